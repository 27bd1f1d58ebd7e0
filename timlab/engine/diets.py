"""Links arranged by consumer, so that they can share work and their sums stay in registers."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

# A diet has the links that share, then the linear ones, then the curved ones that stand apart.
SHARED, LINEAR, APART, END = range(4)


class Diets(NamedTuple):
    """Most curved links share one power of their resource, and one denominator of their consumer.

    Diets of one length are neighbours, so that the processor can foresee where each loop ends.
    """

    consumer: NDArray[np.uint32]  # By diet.
    bounds: NDArray[np.uint32]  # By diet: the position at which each part begins, and the END.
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
    if np.count_nonzero(shares):
        _set_usual(hill_of, resource[shares], hill[shares])
        _set_usual(interference_of, consumer[shares], interference[shares])
        shares &= (hill == hill_of[resource]) & (interference == interference_of[consumer])
    part = np.where(curved, APART * ~shares, LINEAR)
    sizes = np.bincount(4 * consumer + part, minlength=4 * species).reshape(species, 4)
    order = np.lexsort(-sizes.T[::-1])
    diet = np.empty(species, np.uint32)
    diet[order] = np.arange(species)
    eaters = order[: np.count_nonzero(np.bincount(consumer))]
    link = (4 * diet[consumer] + part).argsort(kind="stable").astype(np.uint32)
    position = np.empty_like(link)
    position[link] = np.arange(link.size)
    sizes = sizes[eaters]
    return Diets(
        consumer=eaters.astype(np.uint32),
        bounds=(sizes.cumsum().reshape(-1, 4) - sizes).astype(np.uint32),
        link=link,
        resource=resource[link],
        position=position,
        diet=diet,
        hill=hill_of if np.count_nonzero(hill_of != 1) else np.zeros(0),
        interference=interference_of[eaters[: np.count_nonzero(sizes[:, SHARED])]],
        apart=(curved & ~shares).nonzero()[0].astype(np.uint32),
    )


def only_links(diets: Diets, active: NDArray[np.bool_]) -> Diets:
    """The other links get the last position, which is then in no diet."""
    kept = np.flatnonzero(active[diets.link])
    link, position = diets.link[kept], np.full(active.size, active.size - 1, np.uint32)
    position[link] = np.arange(link.size)
    return diets._replace(
        bounds=np.searchsorted(kept, diets.bounds).astype(np.uint32),
        link=link,
        resource=diets.resource[kept],
        position=position,
        apart=diets.apart[active[diets.apart]],
    )


def _set_usual(
    out: NDArray[np.float64], species: NDArray[np.uint32], values: NDArray[np.float64]
) -> None:
    """Give each species the median of its values, which is that of the majority if there is one."""
    out[species] = values
    if np.count_nonzero(out[species] != values):
        counts = np.bincount(species, minlength=out.size)
        middles = counts.cumsum() - (counts + 1) // 2
        out[counts > 0] = values[np.lexsort((values, species))][middles[counts > 0]]
