"""Links arranged by consumer, so that they can share work and their sums stay in registers."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray


class Diets(NamedTuple):
    """Most curved links share one power of their resource, and one denominator of their consumer.

    Diet c has the positions from bounds[2c] to bounds[2c + 2], of which those before
    bounds[2c + 1] share. Diets of one length are neighbours, so that the processor can foresee
    where each loop ends.
    """

    consumer: NDArray[np.uint32]  # By diet.
    bounds: NDArray[np.uint32]
    link: NDArray[np.uint32]  # By position.
    resource: NDArray[np.uint32]  # By position.
    position: NDArray[np.uint32]  # By link.
    diet: NDArray[np.uint32]  # By species.
    hill: NDArray[np.float64]  # By species, as a resource. Empty if all are 1.
    interference: NDArray[np.float64]  # By diet, for those that share, which come first.
    apart: NDArray[np.uint32]  # The curved links that don't share.


def arrange(
    species: int,
    resource: NDArray[np.uint32],
    consumer: NDArray[np.uint32],
    hill: NDArray[np.float64],
    interference: NDArray[np.float64],
    *,
    curved: NDArray[np.bool_],
    odd: NDArray[np.bool_],
) -> Diets:
    """`odd` links never share. The others do if their numbers are those of their fellows."""
    shares = curved & ~odd
    hill_of, interference_of = np.ones(species), np.zeros(species)
    if shares.any():
        _set_usual(hill_of, resource[shares], hill[shares])
        _set_usual(interference_of, consumer[shares], interference[shares])
        shares &= (hill == hill_of[resource]) & (interference == interference_of[consumer])
    whole = np.bincount(consumer, minlength=species)
    shared = np.bincount(consumer[shares], minlength=species)
    order = np.lexsort((-whole, -shared))
    diet = np.empty(species, np.uint32)
    diet[order] = np.arange(species)
    eaters = order[: np.count_nonzero(whole)]
    part = 2 * diet[consumer] + ~shares
    link = np.argsort(part, kind="stable").astype(np.uint32)
    position = np.empty_like(link)
    position[link] = np.arange(link.size)
    bounds = np.zeros(2 * eaters.size + 1, np.uint32)
    bounds[1:] = np.bincount(part, minlength=2 * eaters.size).cumsum()
    return Diets(
        consumer=eaters.astype(np.uint32),
        bounds=bounds,
        link=link,
        resource=resource[link],
        position=position,
        diet=diet,
        hill=hill_of if (hill_of != 1).any() else np.zeros(0),
        interference=interference_of[eaters[: np.count_nonzero(shared)]],
        apart=np.flatnonzero(curved & ~shares).astype(np.uint32),
    )


def _set_usual(
    out: NDArray[np.float64], species: NDArray[np.uint32], values: NDArray[np.float64]
) -> None:
    """Give each species the median of its values, which is that of the majority if there is one."""
    counts = np.bincount(species, minlength=out.size)
    if values.min() == values.max():
        out[counts > 0] = values[0]
    else:
        middles = counts.cumsum() - (counts + 1) // 2
        out[counts > 0] = values[np.lexsort((values, species))][middles[counts > 0]]
