"""How often each species holds each position in a three-species motif, without listing triples."""

from collections.abc import Mapping
from itertools import product

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

Degrees = tuple[int, int]  # How many of the other two a species eats, and how many eat it.
Position = tuple[str, Degrees]

# The names of Stouffer, Camacho, Jiang & Amaral (2007). Their species' degrees tell them apart.
MOTIFS: Mapping[str, tuple[str, tuple[Degrees, ...]]] = {
    "S1": ("chain", ((0, 1), (1, 1), (1, 0))),
    "S2": ("omnivory", ((0, 2), (1, 1), (2, 0))),
    "S3": ("three-species loop", ((1, 1), (1, 1), (1, 1))),
    "S4": ("two consumers, one resource", ((0, 2), (1, 0), (1, 0))),
    "S5": ("one consumer, two resources", ((0, 1), (0, 1), (2, 0))),
    "D1": ("a mutual pair both eat a third", ((0, 2), (2, 1), (2, 1))),
    "D2": ("a third eats both of a mutual pair", ((1, 2), (1, 2), (2, 0))),
    "D3": ("one of a mutual pair eats a third", ((0, 1), (1, 1), (2, 1))),
    "D4": ("a third eats one of a mutual pair", ((1, 2), (1, 1), (1, 0))),
    "D5": ("a loop through a mutual pair", ((1, 2), (1, 1), (2, 1))),
    "D6": ("three mutual pairs", ((2, 2), (2, 2), (2, 2))),
    "D7": ("two mutual pairs and a link", ((1, 2), (2, 2), (2, 1))),
    "D8": ("two mutual pairs", ((1, 1), (1, 1), (2, 2))),
}
POSITIONS = [(name, own) for name, (_, all_) in MOTIFS.items() for own in dict.fromkeys(all_)]
PAIR, APART = "pair", "apart"  # The triples with one link, and with none.

_NAMES = {tuple(sorted(degrees)): name for name, (_, degrees) in MOTIFS.items()} | {
    ((0, 0), (0, 1), (1, 0)): PAIR,
    ((0, 0), (0, 0), (0, 0)): APART,
}
# A relation is (the first eats the second, the second eats the first).
_RELATIONS, _REVERSED, _ANY = ((1, 0), (0, 1), (1, 1), (0, 0)), (1, 0, 2, 3), 3


def position_counts(diet: sparse.csr_array) -> dict[Position, NDArray[np.int64]]:
    """For each species. Motifs are induced subgraphs, and `diet` has no cannibal links."""
    pairs, counts = _ordered_pairs(diet), dict[Position, NDArray[np.int64]]()
    for (x, va), (y, vb), (z, ab) in product(enumerate(_RELATIONS), repeat=3):
        own = va[0] + vb[0], va[1] + vb[1]
        others = (va[1] + ab[0], va[0] + ab[1]), (vb[1] + ab[1], vb[0] + ab[0])
        if name := _NAMES.get(tuple(sorted([own, *others]))):
            counts[name, own] = counts.get((name, own), 0) + pairs[x, y, z]
    return {position: twice // 2 for position, twice in counts.items()}


def _ordered_pairs(diet: sparse.csr_array) -> NDArray[np.int64]:
    """[x, y, z, v]: the pairs (a, b) with relations x from v to a, y from v to b, z from a to b.

    They are counted with "any relation" in place of "none", which takes only sparse products.
    """
    size, mutual = diet.shape[0], sparse.csr_array(diet * diet.T)
    single = sparse.csr_array(diet - mutual)
    links = [single, sparse.csr_array(single.T), mutual]
    degree = [*(matrix.sum(axis=1) for matrix in links), np.full(size, size - 1.0)]
    pairs = np.zeros((4, 4, 4, size))
    for x, z in product(range(3), repeat=2):
        two_steps = links[x] @ links[z]
        for y in range(3):
            pairs[x, y, z] = (two_steps * links[y]).sum(axis=1)
        pairs[x, _ANY, z] = pairs[_ANY, x, _REVERSED[z]] = (
            links[x] @ degree[z] - (x == _REVERSED[z]) * degree[x]
        )
    for z in range(3):
        pairs[_ANY, _ANY, z] = degree[z].sum() - degree[z] - degree[_REVERSED[z]]
    for x, y in product(range(4), repeat=2):
        both = degree[min(x, y)] if x == y or _ANY in (x, y) else 0
        pairs[x, y, _ANY] = degree[x] * degree[y] - both
    for axis in range(3):
        by_relation = np.moveaxis(pairs, axis, 0)
        by_relation[_ANY] -= by_relation[:_ANY].sum(axis=0)
    return np.rint(pairs).astype(np.int64)
