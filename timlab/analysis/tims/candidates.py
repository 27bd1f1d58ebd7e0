"""Which TIMs would be worth measuring, before any has been?"""

import numpy as np
import pandas as pd

from timlab import limits
from timlab.analysis.equilibrium import require_coexistence
from timlab.analysis.inverses import clean_inverses
from timlab.analysis.results import attributes, text_array
from timlab.analysis.tims.position import Indices, position_metrics, tim_indices
from timlab.engine.packing import Floats
from timlab.engine.sensitivities import tim_effects
from timlab.engine.stability import classify
from timlab.engine.system import System
from timlab.errors import TimlabError, quoted
from timlab.generate.assuming import guessed_biomasses
from timlab.model.forms import LogLinear
from timlab.model.parts import TIM, Species
from timlab.model.quantities import check_count, check_number
from timlab.model.topology import link_ends
from timlab.model.web import FoodWeb, check_web
from timlab.notes import Note, note_attributes

# ψ costs S steps for each row, and S² for each modifier.
_MOST_BY_ROW, _MOST_BY_MODIFIER = 10_000_000, 100_000_000


def candidate_tims(
    web: FoodWeb, *, top: int | None = None, slope: float = 0.25, involving: str | None = None
) -> pd.DataFrame:
    """Rank the pairs of a link and a third species by how much a TIM there would matter.

    Parameters
    ----------
    web : FoodWeb
        A web with all its rates. Its species must be able to coexist.
    top : int, optional
        How many of the best to list. By default all are, but past 2,000,000 rows this is required.
    slope : float, default 0.25
        The size of the log-linear slope for which `psi_change` is worked out.
    involving : str, optional
        Keeps only the candidates in which this species has a part.

    Returns
    -------
    pandas.DataFrame
        A row for each candidate, with its `rank`, `resource`, `consumer` and `modifier`, in order
        of `direct_effect`. That is the link's `flux` over the `modifier_biomass`. `psi_change` is
        what a `LogLinear` TIM of this `slope` would do to ψ: minus the share of net effects whose
        sign it would change, averaged over an interfering and a facilitating one. `in_web` marks
        those that the web has already, and the rest is as in `tim_position`.

    Notes
    -----
    F_ij / B_k is the size of modifier k's direct effect on resource i for each unit of log-linear
    slope [1]_. It favours rare modifiers, because it assumes that a TIM responds to relative
    change. A note with the code "assumed-biomasses" names any assumed biomass that the order rests
    on.

    References
    ----------
    .. [1] Terry, Bonsall & Morris (2020). Identifying important interaction modifications in
       ecological systems.

    Examples
    --------
    >>> best = tl.candidate_tims(tl.examples.chain())
    >>> best[["resource", "consumer", "modifier", "direct_effect"]].round(2)
      resource consumer modifier  direct_effect
    0        x        y        z           2.03
    1        y        z        x           0.02
    """
    check_web(web)
    slope = check_number("The slope", slope, above=0)
    top = None if top is None else check_count("top", top, at_least=1)
    system = System(web)
    biomass, names, (i, j) = require_coexistence(system), text_array(web.species), link_ends(web)
    flux = system.fluxes(biomass)[0]
    # Sorted by name first, so that ties don't depend on the web's order.
    links = np.lexsort((names[j], names[i], -flux))
    links, modifiers = links[(i != j)[links]], np.lexsort((names, biomass))
    modifiers = modifiers[biomass[modifiers] > 0]
    groups = [(links, modifiers)]
    if involving is not None:
        if not isinstance(involving, str):
            raise TimlabError(f"`involving` is {involving!r:.40}. Give one species' name.")
        chosen = list(web.species).index(web.species[involving].name)
        own = ((i == chosen) | (j == chosen))[links]
        groups = [(links[own], modifiers), (links[~own], modifiers[modifiers == chosen])]
    if top is None:
        size, fix = sum(a.size * b.size for a, b in groups), "Ask for the best ones, with top=1000."
        limits.check_limit("The list", size, limits.CANDIDATES, "rows", fix)
    grids = (np.meshgrid(a[:top], b[: top and top + 2], indexing="ij") for a, b in groups)
    e, k = np.hstack([np.reshape(grid, (2, -1)) for grid in grids])
    third = (k != i[e]) & (k != j[e])
    e, k = e[third], k[third]
    order = np.argsort(-flux[e] / biomass[k], kind="stable")[:top]
    e, k = e[order], k[order]

    places, reasons = position_metrics(web, e, k)
    psi, notes = _psi_changes(system, biomass, e, k, slope)
    stability = classify(system.linearise(biomass)[1])[1]
    if stability != "stable":
        notes.append(
            Note(
                "not-stable",
                f"The equilibrium is {stability}, so its net effects and ψ are only formal.",
            )
        )
    known_e, known_k = tim_indices(web, list(web.tims.values()))
    table = pd.DataFrame(
        {
            "rank": np.arange(e.size) + 1,
            "resource": names[i[e]],
            "consumer": names[j[e]],
            "modifier": names[k],
            "direct_effect": flux[e] / biomass[k],
            "flux": flux[e],
            "modifier_biomass": biomass[k],
            "psi_change": psi,
            **places,
            "in_web": np.isin(e * names.size + k, known_e * names.size + known_k),
        }
    )
    notes += dict.fromkeys(reasons.values())
    roles = table[["resource", "consumer", "modifier"]].to_numpy().ravel().tolist()
    guessed = guessed_biomasses(web, roles)
    if guessed:
        notes.append(
            Note(
                "assumed-biomasses", f"The order rests on assumed biomasses, of {quoted(guessed)}."
            )
        )
    table.attrs.update(attributes(web, slope=slope) | note_attributes(notes))
    return table


def _psi_changes(
    system: System, biomass: Floats, e: Indices, k: Indices, slope: float
) -> tuple[Floats, list[Note]]:
    """A TIM adds s u to column k of J, so that by Sherman and Morrison its inverse N becomes
    N − w N[k, :] s / (1 + s w_k), with w = N u. No matrix need be inverted again."""
    free, changes = system.free, np.full(e.size, np.nan)
    if not e.size or not free.any():
        return np.zeros(e.size), []
    jacobian, size = system.jacobian(biomass), int(free.sum())
    inverse = clean_inverses(jacobian[None], jacobian)[0]
    if np.isnan(inverse).any():
        return changes, [
            Note(
                "singular-jacobian",
                "The Jacobian is singular, so there are no net effects and no ψ.",
            )
        ]
    firsts = np.sort(np.unique(k, return_index=True)[1])
    done = min([e.size, _MOST_BY_ROW // size, *firsts[max(1, _MOST_BY_MODIFIER // size**2) :][:1]])
    links, row = np.unique(e[:done], return_inverse=True)
    pushes = _unit_tim_effects(system.web, biomass, links)[:, free]
    w = pushes @ inverse.T
    w *= np.abs(w) > 1e-13 * (np.abs(pushes) @ np.abs(inverse.T))
    place = np.cumsum(free) - 1
    for modifier in np.unique(k[:done]):
        rows = np.flatnonzero(k[:done] == modifier)
        changes[rows] = 0.0
        if free[modifier]:
            own, s = w[row[rows]], np.array([[-slope], [slope]]) / biomass[modifier]
            shifts = (s / (1 + s * own[:, place[modifier]]))[..., None] * own
            changes[rows] -= (
                _count_sign_flips(inverse, place[modifier], shifts).mean(axis=0) / size**2
            )
    if done == e.size:
        return changes, []
    partial = f"psi_change was worked out for the first {done:,} rows only."
    return changes, [Note("psi-first-rows-only", partial)]


def _unit_tim_effects(web: FoodWeb, biomass: Floats, links: Indices) -> Floats:
    """For each link, what a log-linear TIM of slope 1 adds to dB/dt per unit of ln(modifier)."""
    probe, keys = "?" * (1 + max(map(len, web.species))), list(web.links)
    probed = web.add(
        Species(probe, biomass=1, held=True),
        *(TIM(keys[e][0], keys[e][1], probe, LogLinear(1)) for e in links),
    )
    return tim_effects(System(probed), np.append(biomass, 1.0))[len(web.tims) :, :-1]


def _count_sign_flips(inverse: Floats, k: int, shifts: Floats) -> Floats:
    """How many entries of N − shift N[k, :] differ in sign from N, for shifts along the last axis.

    Entry (r, c) flips where shift_r N[k, c] / N[r, c] > 1, so sorted ratios give each row's count.
    """
    with np.errstate(divide="ignore", invalid="ignore"):
        ratios, bounds = inverse[k] / inverse, 1 / shifts
    filled = np.isinf(ratios).sum(axis=1)  # Entries that were 0, and won't be.
    ratios = np.sort(np.where(np.isfinite(ratios), ratios, 0), axis=1)
    below = np.stack([row.searchsorted(bounds[..., r]) for r, row in enumerate(ratios)], axis=-1)
    flips = np.where(shifts > 0, len(inverse) - below, below) + filled
    return np.asarray((flips * (shifts != 0)).sum(axis=-1))
