"""R's serialisation, byte by byte, for files that R itself wouldn't write."""

import struct

import numpy as np

NULL = struct.pack(">i", 254)


def ints(*numbers):
    return struct.pack(f">{len(numbers)}i", *numbers)


def rds(value):
    return b"X\n" + ints(2, 0x40000, 0x20300) + value


def _text(text):
    return ints(0x40009, len(text)) + text.encode()


def pairs(members):
    cells = (ints(0x402, 1) + _text(name) + value for name, value in members.items())
    return b"".join(cells) + NULL


def vector(kind, length, body, attributes=None):
    if not attributes:
        return ints(kind, length) + body
    return ints(kind | 0x200, length) + body + pairs(attributes)


def texts(*items):
    return vector(16, len(items), b"".join(map(_text, items)))


def numbers(items, attributes=None):
    return vector(13, len(items), np.asarray(items, ">i4").tobytes(), attributes)


def factor(codes, levels):
    return numbers(codes, {"levels": texts(*levels), "class": texts("factor")})


def r_list(items, attributes=None):
    return vector(19, len(items), b"".join(items), attributes)


def frame(**columns):
    return r_list(list(columns.values()), {"names": texts(*columns), "class": texts("data.frame")})


def sequence(length):
    """1:length, which R saves as three numbers."""
    name = ints(2, 1) + _text("compact_intseq") + NULL
    return ints(238) + name + vector(14, 3, struct.pack(">3d", length, 1, 1)) + NULL


def igraph(size, tails, heads):
    """As releases before 1.5 saved it, with its indices."""
    attributes = r_list([numbers([1, 0, 1]), *[r_list([])] * 3])
    parts = [[size], [1], tails, heads, [0], [0], [0], [0]]
    return r_list([*map(numbers, parts), attributes], {"class": texts("igraph")})
