"""R's serialisation, through rdata's parser, which is given limits here. Nothing is evaluated.

rdata trusts each length that a file states, and recurses without bound. It also makes several
objects for each text, and stops at raw vectors and some compiled functions, which a saved
workspace often has.
"""

import struct
import warnings
from collections.abc import Iterator
from itertools import islice
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray
from rdata.parser._ascii import ParserASCII
from rdata.parser._parser import (
    DEFAULT_ALTREP_MAP,
    CharFlags,
    Parser,
    RObject,
    RObjectInfo,
    RObjectType,
    parse_r_object_info,
)
from rdata.parser._xdr import ParserXDR

from timlab import limits
from timlab.io.decoding import decode, tidy
from timlab.io.files import File
from timlab.io.r_unpacking import HEADER, unpack
from timlab.io.r_values import NOTHING, RValue, damaged
from timlab.notes import Note
from timlab.watching import check_in

_FAULTS = (
    ArithmeticError,
    AssertionError,
    AttributeError,
    LookupError,
    NameError,
    RuntimeError,
    StopIteration,
    TypeError,
    ValueError,
    struct.error,
)
_BASE_NAMESPACE, _PACKAGE, _UNBOUND = 250, 248, 252
_NUMBERS = (RObjectType.LGL.value, RObjectType.INT.value, RObjectType.REAL.value)
_CALLS_WITH_ATTRIBUTES = (RObjectType.ATTRLANG.value, RObjectType.ATTRLIST.value)
_CALLS = (RObjectType.LANG.value, RObjectType.LIST.value, *_CALLS_WITH_ATTRIBUTES)
_NA, _HAS_ATTRIBUTES = -(2**31), 1 << 9
_LATIN1 = int(CharFlags.LATIN1) << 12
_TOO_LARGE = "In R, save the web alone, with saveRDS()."


def parse(file: File, encoding: str | None) -> tuple[RValue, list[Note]]:
    """The object in an .rds, or a list of the variables in an .rda."""
    data = unpack(file)
    if not (header := HEADER.match(data)):
        raise damaged(file.name)
    kind = _Binary if header[2].startswith(b"X") else _Text
    parser = kind(file.name, data[header.end() :], encoding)
    try:
        with warnings.catch_warnings(action="ignore"):
            top = parser.parse_all().object
        parser.check_complete()
        return _value(top), list(dict.fromkeys(parser.notes))
    except _FAULTS:
        raise damaged(file.name) from None


class _Limited(Parser):
    def __init__(self, name: str, data: bytes, encoding: str | None) -> None:
        compact = {
            b"compact_intseq": self._sequence,
            b"compact_realseq": self._sequence,
            b"deferred_string": self._numbers_as_texts,
        }
        # The next class in line is the parser of one format, which takes the data.
        super().__init__(  # type: ignore[misc]
            memoryview(data),  # type: ignore[arg-type]
            expand_altrep=True,
            altrep_constructor_dict={**DEFAULT_ALTREP_MAP, **compact},
        )
        self.name, self.data, self.encoding = name, data, encoding
        self.notes: list[Note] = []
        self.objects = self.texts = self.expanded = self.depth = 0
        self.put_back: int | None = None

    def _next_int(self) -> int:
        raise NotImplementedError

    def _raw_texts(self, length: int) -> Iterator[tuple[int, bytes]]:
        """The flags and bytes of each text in a vector."""
        raise NotImplementedError

    def _skip_bytes(self, length: int) -> None:
        raise NotImplementedError

    def parse_int(self) -> int:
        number, self.put_back = self.put_back, None
        return self._next_int() if number is None else number

    def _check(self, size: int, limit: int, unit: str) -> None:
        limits.check_limit(f"'{self.name}'", size, limit, unit, _TOO_LARGE)

    def _length(self) -> int:
        if not 0 <= (length := self.parse_int()) <= len(self.data):
            raise ValueError("a length runs past the end")
        return length

    def _parse_array(self, dtype: DTypeLike) -> NDArray[Any]:
        length = self._length()
        if len(values := self._parse_array_values(dtype, length)) != length:
            raise ValueError("a vector is cut short")
        return values

    def _parse_numbers(self, kind: int) -> NDArray[np.float64]:
        if kind == RObjectType.REAL.value:
            return self._parse_array(np.float64)
        whole = self._parse_array(np.int32)
        return np.where(whole == _NA, np.nan, whole)

    def _skip_bytecode(self, references: list[RObject]) -> None:
        """R compiles a function once it has run, so a saved workspace often has some."""
        self.parse_int()
        kind, pending = RObjectType.BCODE.value, 0
        while True:
            check_in()
            self._count_objects(1)
            if kind == RObjectType.BCREPDEF.value:
                _, kind = self.parse_int(), self.parse_int()
            if kind == RObjectType.BCREPREF.value:
                self.parse_int()
            else:
                self.parse_R_object(references)
            if kind in _CALLS_WITH_ATTRIBUTES:
                self.parse_R_object(references)
            if kind in _CALLS:
                pending += 2
            elif kind == RObjectType.BCODE.value:
                pending += self._length()
            if not pending:
                return
            kind, pending = self.parse_int(), pending - 1

    def _count_objects(self, more: int) -> None:
        self.objects += more
        self._check(self.objects, limits.R_OBJECTS, "R objects or more")

    def _count_texts(self, more: int) -> None:
        self.texts += more
        self._check(self.texts, limits.R_TEXTS, "texts or more")

    def parse_R_object(
        self, reference_list: Any = None, bytecode_rep_list: Any = None, info_int: int | None = None
    ) -> RObject:
        references = [] if reference_list is None else reference_list
        self._count_objects(1)
        self.depth += 1
        self._check(self.depth, limits.R_DEPTH, "levels of nesting or more")
        found = self._parse_own(references) or super().parse_R_object(references)
        self.depth -= 1
        return found

    def _parse_own(self, references: list[RObject]) -> RObject | None:
        """The next object, unless it is one to leave to rdata."""
        flags = self.parse_int()
        kind = flags & 0xFF
        if kind in (_BASE_NAMESPACE, _UNBOUND):
            return _object(RObjectType.NIL, None)
        if kind == _PACKAGE:
            self.put_back = RObjectType.NAMESPACE.value  # It is written in the same way.
            return None
        if kind == RObjectType.LIST.value:
            return self._parse_pairs(flags, references)
        if kind == RObjectType.STR.value:
            found = _object(RObjectType.STR, self._parse_texts())
        elif kind in _NUMBERS:
            found = _object(RObjectType.REAL, self._parse_numbers(kind))
        elif kind == RObjectType.RAW.value:
            self._skip_bytes(self._length())
            found = _object(RObjectType.NIL, None)
        elif kind == RObjectType.BCODE.value:
            self._skip_bytecode(references)
            found = _object(RObjectType.NIL, None)
        elif kind == RObjectType.WEAKREF.value:
            references.append(found := _object(RObjectType.NIL, None))
        else:
            self.put_back = flags
            return None
        if flags & _HAS_ATTRIBUTES:
            found.attributes = self.parse_R_object(references)
        return found

    def _parse_pairs(self, flags: int, references: list[RObject]) -> RObject:
        """A pairlist in a loop, so that a workspace's length doesn't count as depth."""
        cells = []
        while flags & 0xFF == RObjectType.LIST.value:
            info = parse_r_object_info(flags)
            attributes = self.parse_R_object(references) if info.attributes else None
            tag = self.parse_R_object(references) if info.tag else None
            cells.append(RObject(info, self.parse_R_object(references), attributes, tag))
            flags = self.parse_int()
        self.put_back = flags
        rest = self.parse_R_object(references)
        for cell in reversed(cells):
            cell.value, rest = (cell.value, rest), cell
        return rest

    def _parse_texts(self) -> list[str]:
        length = self._length()
        self._count_texts(length)
        known: dict[tuple[int, bytes], str] = {}
        return [
            known.get(raw) or known.setdefault(raw, self._decoded(*raw))
            for raw in self._raw_texts(length)
        ]

    def _decoded(self, flags: int, raw: bytes) -> str:
        if flags & 0xFF != RObjectType.CHAR.value:
            raise ValueError("a text is missing")
        try:
            return tidy(raw.decode("cp1252" if flags & _LATIN1 else "utf-8"))
        except UnicodeDecodeError:
            self._count_objects(1)
            text, notes = decode(File(self.name, raw), self.encoding)
            self.notes = self.notes or notes
            return tidy(text)

    def _sequence(self, state: RObject) -> tuple[Any, Any]:
        length, start, step = state.value
        self.expanded += max(int(length), 0)
        self._check(self.expanded, limits.CELLS, "numbers or more")
        return parse_r_object_info(RObjectType.REAL.value), start + step * np.arange(int(length))

    def _numbers_as_texts(self, state: RObject) -> tuple[Any, Any]:
        numbers = _value(state.value[0])
        self._count_texts(4 * len(numbers.items))  # Writing a number takes that much longer.
        return parse_r_object_info(RObjectType.STR.value), numbers.texts()


class _Binary(_Limited, ParserXDR):
    def _next_int(self) -> int:
        return int(struct.unpack(">i", self.file.read(4))[0])

    def _raw_texts(self, length: int) -> Iterator[tuple[int, bytes]]:
        data, end, header = self.data, self.file.tell(), struct.Struct(">ii").unpack_from
        for _ in range(length):
            flags, size = header(data, end)
            start = end + 8
            end = start + size if size > 0 else start
            yield flags, data[start:end]
        self._skip_bytes(end - self.file.tell())

    def _skip_bytes(self, length: int) -> None:
        if self.file.seek(length, 1) > len(self.data):
            raise ValueError("a vector is cut short")


class _Text(_Limited, ParserASCII):
    """What R writes with ascii = TRUE: a line for each number."""

    def _next_int(self) -> int:
        return int(self._readline())

    def _readline(self) -> str:
        if not (line := self.file.readline()).endswith("\n"):
            raise ValueError("a line is cut short")
        return line[:-1]

    def _parse_array_values(self, dtype: DTypeLike, length: int) -> NDArray[Any]:
        self._count_texts(length)
        if np.dtype(dtype).kind == "c":
            self._skip_bytes(2 * length)
            return np.zeros(length, dtype)
        missing = np.nan if np.dtype(dtype).kind == "f" else _NA
        lines = islice(self.file, length)
        return np.array([missing if line == "NA\n" else float(line) for line in lines], dtype)

    def _raw_texts(self, length: int) -> Iterator[tuple[int, bytes]]:
        self._count_texts(3 * length)  # Each takes three lines, and its escapes.
        for _ in range(length):
            flags, size = self._next_int(), self._next_int()
            yield flags, self.parse_string(size) if size >= 0 else b""

    def _skip_bytes(self, length: int) -> None:
        self._count_texts(length)
        for _ in range(length):
            self._readline()


def _object(kind: RObjectType, value: Any) -> RObject:
    return RObject(RObjectInfo(kind, False, False, False, 0, 0), value, None)


def _pairs(cell: RObject | None) -> Iterator[tuple[str, RValue]]:
    while cell is not None and cell.info.type is RObjectType.LIST:
        symbol = cell.tag and (cell.tag.referenced_object or cell.tag)
        name = symbol.value.value[:500].decode(errors="replace") if symbol else ""
        yield name, _value(cell.value[0])
        cell = cell.value[1]


def _value(found: RObject) -> RValue:
    """References, environments and code are not followed, so the result is a finite tree."""
    kind = found.info.type
    if kind is RObjectType.LIST:
        names, values = zip(*_pairs(found), strict=True)
        return RValue("list", list(values), {"names": RValue("texts", list(names))})
    attributes = dict(_pairs(found.attributes))
    if kind is RObjectType.REAL:
        return RValue("numbers", found.value, attributes)
    if kind is RObjectType.STR:
        return RValue("texts", found.value, attributes)
    if kind is RObjectType.VEC:
        return RValue("list", list(map(_value, found.value)), attributes)
    return RValue("other", (), attributes) if kind is RObjectType.S4 else NOTHING
