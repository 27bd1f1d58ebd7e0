"""Which TIMs would be worth measuring, before any has been?"""

import threading
from collections.abc import Iterable
from typing import Any, Literal, get_args

import numpy as np
import pandas as pd

from timlab import limits
from timlab.analysis.equilibrium import require_coexistence
from timlab.analysis.inverses import clean_inverses
from timlab.analysis.options import refuses_unknown_options
from timlab.analysis.results import attributes, text_array
from timlab.analysis.tims.position import Indices, position_metrics
from timlab.analysis.tims.priority import (
    MECHANISMS,
    Mechanism,
    Priorities,
    check_mechanisms,
    priorities,
    sentence,
)
from timlab.analysis.tims.unit_effects import unit_tim_effects
from timlab.engine.packing import Floats
from timlab.engine.stability import classify
from timlab.engine.system import System
from timlab.errors import TimlabError, check_choice, quoted
from timlab.generate.assuming import guessed_biomasses
from timlab.model.quantities import check_count, check_number
from timlab.model.tim_kinds import sources_of
from timlab.model.topology import link_ends
from timlab.model.web import FoodWeb, check_web
from timlab.notes import Note, note_attributes
from timlab.tasks.progress import Progress, long_running

Order = Literal["direct_effect", "priority"]

# ψ costs S steps for each row, and S² for each modifier.
_MOST_BY_ROW, _MOST_BY_MODIFIER = 10_000_000, 100_000_000


@long_running("candidate TIMs")
@refuses_unknown_options
def candidate_tims(
    web: FoodWeb,
    *,
    top: int | None = None,
    slope: float = 0.25,
    involving: str | None = None,
    by: Order = "direct_effect",
    mechanisms: Mechanism | Iterable[Mechanism] | None = None,
    progress: Progress = False,
    cancel: threading.Event | None = None,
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
    by : {"direct_effect", "priority"}, default "direct_effect"
        The order. "priority" lists only candidates with a mechanism, and doesn't favour rare
        modifiers.
    mechanisms : str or iterable of str, optional
        With `by="priority"`, keeps only the rows of these mechanisms: "fear", "shared prey",
        "other prey" or "food of prey".
    progress : bool or callable, optional
        Left out, a bar appears if the work is slow. True always shows one, and False never. A
        function is given the steps done and their total.
    cancel : threading.Event, optional
        Setting it stops the work with a `CancelledError`.

    Returns
    -------
    pandas.DataFrame
        A row for each candidate, with its `rank`, `resource`, `consumer` and `modifier`, in order
        of `direct_effect`. That is the link's `flux` over the `modifier_biomass`. `psi_change` is
        what a `LogLinear` TIM of this `slope` would do to ψ: minus the share of net effects whose
        sign it would change, averaged over an interfering and a facilitating one. `in_web` marks
        those that the web has already, and the rest is as in `tim_position`.

        By priority, each row also has a `sentence`, its `mechanism`, `exposure`, `leverage` and
        `priority`. Equal priorities share a `rank`, and are marked as `tied`.

    Notes
    -----
    F_ij / B_k is the size of modifier k's direct effect on resource i for each unit of log-linear
    slope [1]_. It favours rare modifiers, because it assumes that a TIM responds to relative
    change. A note with the code "assumed-biomasses" names any assumed biomass that the order rests
    on.

    Priority is timlab's own heuristic, and has no units. For k on the link i → j, the exposure is
    the largest of these shares of the fluxes at equilibrium::

        fear          k eats j           k's share of all that is eaten of j
        shared prey   k eats i           k's share of all that is eaten of i
        other prey    k is eaten by j    k's share of j's diet
        food of prey  k is eaten by i    k's share of i's diet

        leverage = mean over all species of |∂ ln B* / ∂ ln μ_ij|
        priority = exposure × leverage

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
    >>> best = tl.candidate_tims(tl.examples.omnivory(), by="priority", mechanisms="fear")
    >>> best.sentence[0], best.priority.round(2).tolist()
    ('z may frighten y off its food, x.', [1.87])
    """
    check_web(web)
    check_choice("by", by, get_args(Order))
    if mechanisms is not None and by != "priority":
        raise TimlabError("Only candidates by priority have mechanisms. Add by='priority'.")
    slope = check_number("The slope", slope, above=0)
    top = None if top is None else check_count("top", top, at_least=1)
    system = System(web)
    biomass, names, (i, j) = require_coexistence(system), text_array(web.species), link_ends(web)
    flux = system.fluxes(biomass)[0]
    if involving is not None and not isinstance(involving, str):
        raise TimlabError(f"`involving` is {involving!r:.40}. Give one species' name.")
    chosen = None if involving is None else list(web.species).index(web.species[involving].name)
    if by == "priority":
        found = priorities(system, biomass, check_mechanisms(mechanisms), chosen, top)
        e, k = found.link, found.modifier
        rank, priority_columns = found.rank, _priority_columns(web, found)
    else:
        e, k = _by_direct_effect(web, biomass, flux, chosen, top)
        rank, priority_columns = np.arange(e.size) + 1, {}

    places, reasons = position_metrics(web, e, k)
    psi, notes = _psi_changes(system, biomass, e, k, slope)
    stability = classify(system.stability_matrix(biomass))[1]
    if stability != "stable":
        notes.append(
            Note(
                "not-stable",
                f"The equilibrium is {stability}, so its net effects and ψ are only formal.",
            )
        )
    if web.combine == "antagonistic" and web.tims:
        text = (
            "Each candidate is taken to multiply its link's attack rate. As this web's TIMs are "
            "antagonistic, one on a link that already has a TIM may be partly masked."
        )
        notes.append(Note("candidates-multiply", text))
    links, place = {key: n for n, key in enumerate(web.links)}, {x: n for n, x in enumerate(names)}
    known = [
        links[tim.link] * names.size + place[name]
        for tim in web.tims.values()
        for name in sources_of(tim)
    ]
    table = pd.DataFrame(
        {
            "rank": rank,
            "resource": names[i[e]],
            "consumer": names[j[e]],
            "modifier": names[k],
            **priority_columns,
            "direct_effect": flux[e] / biomass[k],
            "flux": flux[e],
            "modifier_biomass": biomass[k],
            "psi_change": psi,
            **places,
            "in_web": np.isin(e * names.size + k, known),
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


def _by_direct_effect(
    web: FoodWeb, biomass: Floats, flux: Floats, involving: int | None, top: int | None
) -> tuple[Indices, Indices]:
    """The links and modifiers of the best candidates."""
    names, (i, j) = text_array(web.species), link_ends(web)
    # Sorted by name first, so that ties don't depend on the web's order.
    links = np.lexsort((names[j], names[i], -flux))
    links, modifiers = links[(i != j)[links]], np.lexsort((names, biomass))
    modifiers = modifiers[biomass[modifiers] > 0]
    groups = [(links, modifiers)]
    if involving is not None:
        own = ((i == involving) | (j == involving))[links]
        groups = [(links[own], modifiers), (links[~own], modifiers[modifiers == involving])]
    if top is None:
        size, fix = sum(a.size * b.size for a, b in groups), "Ask for the best ones, with top=1000."
        limits.check_limit("The list", size, limits.CANDIDATES, "rows", fix)
    grids = (np.meshgrid(a[:top], b[: top and top + 2], indexing="ij") for a, b in groups)
    e, k = np.hstack([np.reshape(grid, (2, -1)) for grid in grids])
    third = (k != i[e]) & (k != j[e])
    e, k = e[third], k[third]
    order = np.argsort(-flux[e] / biomass[k], kind="stable")[:top]
    return e[order], k[order]


def _priority_columns(web: FoodWeb, found: Priorities) -> dict[str, Any]:
    names, links = list(web.species), list(web.links)
    mechanisms = [MECHANISMS[number] for number in found.mechanism]
    rows = zip(mechanisms, found.link, found.modifier, strict=True)
    return {
        "sentence": text_array([sentence(how, links[e], names[k]) for how, e, k in rows]),
        "mechanism": text_array(mechanisms),
        "exposure": found.exposure,
        "leverage": found.leverage,
        "priority": found.exposure * found.leverage,
        "tied": found.tied,
    }


def _psi_changes(
    system: System, biomass: Floats, e: Indices, k: Indices, slope: float
) -> tuple[Floats, list[Note]]:
    """A TIM adds s u to column k of J, so that by Sherman and Morrison its inverse N becomes
    N − w N[k, :] s / (1 + s w_k), with w = N u. No matrix need be inverted again."""
    free, changes = system.free, np.full(e.size, np.nan)
    if not e.size or not free.any():
        return np.zeros(e.size), []
    jacobian, size = system.jacobian(biomass), int(free.sum())
    jacobian -= np.diag(system.per_capita(biomass)[free])  # Rounding error, which has no sign.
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
    pushes = unit_tim_effects(system.web, biomass, links)[:, free]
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
