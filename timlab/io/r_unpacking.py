"""Recognising R's files, and decompressing them no further than the limit."""

import bz2
import gzip
import io
import lzma
import re
import zlib

from timlab import limits
from timlab.errors import TimlabError
from timlab.io.files import File
from timlab.io.r_values import damaged

# save() writes the first line, and saveRDS() doesn't. The format's version follows the letter.
HEADER = re.compile(rb"(RD[XA][23]\r?\n)?(X\n(?=\0\0\0[\2\3])|A\r?\n(?=[23]\r?\n\d{6}\r?\n))")
_ENDINGS = (".rda", ".rdata", ".rds")
_XZ_MEMORY = 200_000_000  # R's strongest compression needs 65 MB, and a header can ask for 4 GB.
_FAULTS = (OSError, EOFError, zlib.error, lzma.LZMAError)


def is_r_file(file: File) -> bool:
    try:
        if HEADER.match(_start(file.data, 32)):
            return True
    except _FAULTS:
        pass
    return file.name.casefold().endswith(_ENDINGS) and b"\0" in file.data[:1000]


def unpack(file: File) -> bytes:
    try:
        data = _start(file.data, limits.FILE_BYTES + 1)
    except _FAULTS:
        raise damaged(file.name) from None
    if len(data) > limits.FILE_BYTES:
        raise TimlabError(
            f"'{file.name}', unpacked, has more than the limit of {limits.FILE_BYTES:,} bytes. "
            "In R, save the web alone, with saveRDS()."
        )
    return data


def _start(data: bytes, size: int) -> bytes:
    """The first bytes, unpacked. If there are fewer than `size`, their checksum has passed."""
    if data.startswith(b"\x1f\x8b"):
        return gzip.GzipFile(fileobj=io.BytesIO(data)).read(size)
    if data.startswith(b"BZh"):
        return bz2.BZ2File(io.BytesIO(data)).read(size)
    if data.startswith(b"\xfd7zXZ\0"):
        unpacker = lzma.LZMADecompressor(memlimit=_XZ_MEMORY)
        start = unpacker.decompress(data, size)
        if len(start) < size and not unpacker.eof:
            raise EOFError
        return start
    return data[:size]
