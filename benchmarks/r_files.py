"""R files that are past a limit, for `benchmarks.files`."""

import bz2
import gzip
import lzma
import math
from collections.abc import Iterator

import numpy as np

from tests.io import r_bytes as r
from timlab import limits
from timlab.io.files import File


def too_large_for_r() -> Iterator[tuple[str, File]]:
    def saved(value: bytes) -> File:
        return File("web.rds", gzip.compress(r.rds(value), 1))

    zeros = r.rds(r.vector(24, 2 * limits.FILE_BYTES, bytes(2 * limits.FILE_BYTES)))
    yield "R in gzip", File("web.rds", gzip.compress(zeros, 1))
    yield "R in bzip2", File("web.rds", bz2.compress(zeros, 1))
    yield "R in xz", File("web.rds", lzma.compress(zeros, preset=0))
    yield "a false length in R", saved(r.ints(14, 2**31 - 1))
    yield "a sequence in R", saved(r.sequence(2e9))
    yield "nesting in R", saved(r.ints(19, 1) * (limits.FILE_BYTES // 10))
    yield "objects in R", saved(r.r_list([r.numbers([1])] * (limits.FILE_BYTES // 15)))
    yield "texts in R", saved(r.r_list([r.texts(*"a" * 1000)] * (limits.FILE_BYTES // 10_000)))
    rows = r.sequence(limits.TABLE_ROWS + 1)
    yield "rows in R", saved(r.frame(prey=rows, predator=rows))
    many = r.sequence(limits.TABLE_ROWS // 2)
    others = {f"note{n}": many for n in range(20)}
    yield "species in a data frame", saved(r.frame(prey=many, predator=many, **others))

    side = math.isqrt(limits.LINKS) + 1
    tails, heads = np.divmod(np.arange(limits.LINKS + 1), side)
    prey, predator = (r.texts(*(f"s{n}" for n in end)) for end in (tails, heads))
    yield "links in a data frame", saved(r.frame(prey=prey, predator=predator))
    shape = {"dim": r.numbers([side, side])}
    yield "links in an R matrix", saved(r.numbers(np.ones(side**2), shape))
    yield "links in igraph", saved(r.igraph(side, tails, heads))
    yield "species in igraph", saved(r.igraph(10**9, [0], [1]))
