"""A file's bytes as text."""

import codecs
import unicodedata

from timlab.errors import TimlabError
from timlab.io.files import File
from timlab.notes import Note

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def decode(file: File, encoding: str | None = None) -> tuple[str, list[Note]]:
    """The text, and a note if its encoding had to be assumed."""
    notes = []
    encoding = encoding or _marked_encoding(file.data)
    try:
        text = file.data.decode(encoding or "utf-8")
    except LookupError:
        raise TimlabError(f"There is no encoding '{encoding}'. Use one such as 'cp1251'.") from None
    except UnicodeError:
        lenient = file.data.decode("utf-8", errors="replace")
        broken = lenient.count("\ufffd")
        if not encoding and len(lenient) - len(lenient.encode("ascii", "ignore")) > 3 * broken:
            row = lenient[: lenient.index("\ufffd")].count("\n") + 1
            raise TimlabError(
                f"'{file.name}' is UTF-8, but row {row} has a character that isn't. Retype it."
            ) from None
        if encoding:
            raise TimlabError(
                f"'{file.name}' is not valid {encoding} text. Save it again as CSV UTF-8."
            ) from None
        try:
            text, assumed = file.data.decode("cp1252"), "Windows-1252"
        except UnicodeError:
            text, assumed = file.data.decode("latin-1"), "Latin-1"
        notes.append(
            Note(
                "encoding-assumed",
                f"'{file.name}' is not UTF-8, and was read as {assumed}. "
                "If names look wrong, save it as CSV UTF-8 or give its `encoding`.",
            )
        )
    text = text.removeprefix("\ufeff").rstrip("\x1a\x00")
    if "\x00" in text or text.startswith("%PDF"):
        raise TimlabError(f"'{file.name}' is not a table or a web. Save it as CSV or xlsx.")
    return text, notes


def _marked_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows in the zero byte that goes with each Latin letter and digit.
    head = data[:2000]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 16 and min(even, odd) < max(even, odd) / 8:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def tidy(cell: str) -> str:
    """Trim a cell, and spell it one way, so that names which look the same are the same."""
    if cell.isascii():
        return cell.strip()
    cell = cell.replace("\xa0", " ").replace("\u200b", "").replace("\ufeff", "")
    wide_number = not cell.strip().strip("０１２３４５６７８９．，－")
    return unicodedata.normalize("NFKC" if wide_number else "NFC", cell).strip()
