"""Candidate TIMs that have a mechanism, in order of exposure times leverage."""

from collections.abc import Iterable, Mapping
from typing import Literal, NamedTuple, get_args

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from timlab import limits
from timlab.analysis.inverses import invert_community_matrix
from timlab.analysis.tims.position import Indices
from timlab.analysis.tims.unit_effects import unit_tim_effects
from timlab.engine.packing import Floats
from timlab.engine.system import System
from timlab.errors import TimlabError, check_choice, quoted
from timlab.model.topology import link_ends
from timlab.watching import check_in

Mechanism = Literal["fear", "shared prey", "other prey", "food of prey"]
MECHANISMS: tuple[Mechanism, ...] = get_args(Mechanism)
_SENTENCES: Mapping[Mechanism, str] = {
    "fear": "{modifier} may frighten {consumer} off its food, {resource}.",
    "shared prey": "{modifier} also eats {resource}, and may change how much {consumer} gets.",
    "other prey": "{modifier} may distract {consumer} from eating {resource}.",
    "food of prey": "Foraging for {modifier} may expose {resource} to {consumer}.",
}
_CELLS_AT_ONCE = 250_000
_TIE = 1e-9  # Relative differences smaller than this are rounding.


class Priorities(NamedTuple):
    """By candidate, best first."""

    link: Indices
    modifier: Indices
    mechanism: Indices
    exposure: Floats
    leverage: Floats
    rank: Indices
    tied: NDArray[np.bool_]


def check_mechanisms(mechanisms: Mechanism | Iterable[Mechanism] | None) -> list[Mechanism]:
    if mechanisms is None:
        return list(MECHANISMS)
    if isinstance(mechanisms, str) or not isinstance(mechanisms, Iterable):
        mechanisms = [mechanisms]
    chosen = list(mechanisms)
    if not chosen:
        raise TimlabError(f"`mechanisms` is empty. Choose from {quoted(MECHANISMS, last='or')}.")
    for one in chosen:
        check_choice("A mechanism", one, MECHANISMS)
    return chosen


def sentence(mechanism: Mechanism, link: tuple[str, str], modifier: str) -> str:
    resource, consumer = link
    return _SENTENCES[mechanism].format(resource=resource, consumer=consumer, modifier=modifier)


def priorities(
    system: System,
    biomass: Floats,
    mechanisms: list[Mechanism],
    involving: int | None,
    top: int | None,
) -> Priorities:
    size, (i, j) = biomass.size, link_ends(system.web)
    of_losses, of_diet = _flux_shares(system, biomass)
    links = np.flatnonzero(i != j)
    leverage = np.zeros(i.size)
    leverage[links] = _leverages(system, biomass, links)
    # No exposure is above 1, so once enough are found, links of less leverage can be skipped.
    links = links[np.argsort(-leverage[links], kind="stable")]
    wanted = np.isin(MECHANISMS, mechanisms)

    found, exposure, floor = np.zeros((3, 0), dtype=np.intp), np.zeros(0), 0.0
    step = max(1, _CELLS_AT_ONCE // size)
    for first in range(0, links.size, step):
        check_in()
        e = links[first : first + step]
        if leverage[e[0]] < floor:
            break
        shares = np.stack([of_losses[j[e]], of_losses[i[e]], of_diet[j[e]], of_diet[i[e]]])
        largest = shares.max(axis=0)
        mechanism = (shares >= largest * (1 - _TIE)).argmax(axis=0)
        kept = (largest > 0) & wanted[mechanism] & (largest * leverage[e, None] >= floor)
        kept[np.arange(e.size), i[e]] = kept[np.arange(e.size), j[e]] = False
        if involving is not None:
            in_link = (i[e] == involving) | (j[e] == involving)
            kept &= in_link[:, None] | (np.arange(size) == involving)
        row, k = np.nonzero(kept)
        found = np.hstack([found, [e[row], k, mechanism[row, k]]])
        exposure = np.append(exposure, largest[row, k])
        if top is None:
            fix = "Ask for the best ones, with top=1000."
            limits.check_limit("The list", exposure.size, limits.CANDIDATES, "rows", fix)
        elif exposure.size > top:
            priority = exposure * leverage[found[0]]
            floor = np.partition(priority, -top)[-top] * (1 - 2 * _TIE)
            found, exposure = found[:, priority >= floor], exposure[priority >= floor]

    e, k, _ = found
    rank = _shared_ranks(exposure * leverage[e])
    tied = np.bincount(rank)[rank] > 1
    # Ties are listed by name, so that the order doesn't depend on the web's.
    alphabet = np.argsort(np.argsort(system.names))
    order = np.lexsort((alphabet[k], alphabet[j[e]], alphabet[i[e]], rank))[:top]
    e, k, mechanism = found[:, order]
    return Priorities(e, k, mechanism, exposure[order], leverage[e], rank[order], tied[order])


def exposed(system: System, biomass: Floats, least: float) -> tuple[Indices, Indices, Floats]:
    """The link, modifier and exposure of each candidate whose exposure is at least `least`."""
    i, j = link_ends(system.web)
    shares = np.maximum(*_flux_shares(system, biomass))
    shares = sparse.csr_array(np.where(shares >= least, shares, 0))
    found = shares[i].maximum(shares[j]).tocoo()
    e, k = found.row.astype(np.intp), found.col.astype(np.intp)
    kept = np.flatnonzero((i[e] != j[e]) & (k != i[e]) & (k != j[e]))
    kept = kept[np.lexsort((k[kept], e[kept]))]
    return e[kept], k[kept], found.data[kept]


def _flux_shares(system: System, biomass: Floats) -> tuple[Floats, Floats]:
    """By (species, other): the other's share of what is eaten of it, and of its diet."""
    flux = np.zeros((biomass.size, biomass.size))
    flux[link_ends(system.web)] = system.fluxes(biomass)[0]
    return _row_shares(flux), _row_shares(flux.T)


def _row_shares(flux: Floats) -> Floats:
    totals = flux.sum(axis=1, keepdims=True)
    return np.asarray(flux / np.where(totals > 0, totals, 1))


def _leverages(system: System, biomass: Floats, links: Indices) -> Floats:
    """For each link, the mean over species of |∂ ln B* / ∂ ln μ|. Held species don't move."""
    free = system.free
    if not links.size or not free.any():
        return np.zeros(links.size)
    names = [name for name, moves in zip(system.names, free, strict=True) if moves]
    inverse = invert_community_matrix(system.linearise(biomass)[1], names)[0]
    responses = _pushes(system, biomass, links)[:, free] @ (inverse / biomass[free]).T
    return np.asarray(np.abs(responses).sum(axis=1) / biomass.size)


def _pushes(system: System, biomass: Floats, links: Indices) -> sparse.csr_array:
    """By link and species, ∂(dB/dt) / ∂ ln μ.

    On a link with no handling time and no TIM, that is just its loss and its gain. Only the others
    need a trial TIM, which is slow for thousands of links.
    """
    web, (i, j), (loss, gain) = system.web, link_ends(system.web), system.fluxes(biomass)
    modified = {tim.link for tim in web.tims.values()}
    is_plain = np.array([not (x.handling or key in modified) for key, x in web.links.items()])
    rows, others = np.flatnonzero(is_plain[links]), np.flatnonzero(~is_plain[links])
    plain = links[rows]
    entries = [(-loss[plain], rows, i[plain]), (gain[plain], rows, j[plain])]
    if others.size:
        tried = unit_tim_effects(web, biomass, links[others])
        row, column = np.nonzero(tried)
        entries.append((tried[row, column], others[row], column))
    values, row, column = map(np.concatenate, zip(*entries, strict=True))
    return sparse.csr_array((values, (row, column)), shape=(links.size, biomass.size))


def _shared_ranks(priority: Floats) -> Indices:
    """1, 2, 2, 4, from the largest down."""
    order = np.argsort(-priority)
    falling = priority[order]
    is_new = np.ones(priority.size, dtype=bool)
    is_new[1:] = falling[1:] < falling[:-1] * (1 - _TIE)
    rank = np.empty(priority.size, dtype=np.intp)
    rank[order] = np.maximum.accumulate(np.where(is_new, np.arange(priority.size) + 1, 0))
    return rank
