"""Do these stressors add up? (after Beauchesne, Gravel & Archambault)"""

import threading
from collections.abc import Mapping
from functools import partial
from itertools import combinations
from math import comb
from typing import Any, Literal, get_args

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from timlab import limits
from timlab.analysis.assumed import format_result
from timlab.analysis.coexistence import refine_equilibrium
from timlab.analysis.equilibrium import require_coexistence
from timlab.analysis.options import refuses_unknown_options
from timlab.analysis.results import attributes, biomass_unit, text_array, variable
from timlab.analysis.survivors import settled_equilibrium, stability_at
from timlab.engine.packing import Floats
from timlab.engine.system import System
from timlab.errors import TimlabError, attempt, check_choice, join, quoted
from timlab.model import addresses
from timlab.model.addresses import Address
from timlab.model.parts import Part
from timlab.model.quantities import check_count, check_number
from timlab.model.web import FoodWeb, check_web
from timlab.notes import Note
from timlab.tasks.progress import Progress, long_running, tracked

INTERACTIONS = ("none", "dominant", "additive", "reversed", "synergistic", "antagonistic")
NullModel = Literal["additive", "multiplicative"]
NULLS = get_args(NullModel)
TOLERANCE = 0.01
_MOST_NOTES = 8
Stressors = Mapping[str, Mapping[Address, float]]


@long_running("stressors")
@refuses_unknown_options
def stress(
    web: FoodWeb,
    stressors: Stressors,
    *,
    null: NullModel = "additive",
    tolerance: float = TOLERANCE,
    most: int | None = None,
    progress: Progress = False,
    cancel: threading.Event | None = None,
) -> xr.Dataset:
    """Find how stressors, alone and in every combination, change each species.

    Parameters
    ----------
    web : FoodWeb
        A web with all its rates. Its species must be able to coexist.
    stressors : mapping of str to mapping
        For each stressor's name, the addresses of the numbers that it multiplies, and by how much,
        as in ``{"fishing": {("growth", "cod"): 1.2}}``.
    null : {"additive", "multiplicative"}, default "additive"
        Whether the expected change is the sum of the single changes, or their product.
    tolerance : float, default 0.01
        Changes within this many percentage points count as equal.
    most : int, optional
        The most stressors in one combination. By default there is no limit.
    progress : bool or callable, optional
        Left out, a bar appears if the work is slow. True always shows one, and False never. A
        function is given the steps done and their total.
    cancel : threading.Event, optional
        Setting it stops the work with a `CancelledError`.

    Returns
    -------
    xarray.Dataset
        By combination and species, `change` is the per cent change in equilibrium biomass, and −100
        for a species that is lost. `excess` is that minus the `expected` change. `interaction` is
        the first that holds of "none" (one stressor, or no change at all), "dominant" (as one
        stressor alone), "additive", "reversed" (opposite in sign to the expected), "synergistic"
        (larger in size) and "antagonistic" (smaller). There are also the stressed `biomass`, the
        `baseline`, each combination's `stability`, and which stressors are `active` in it.
        `variance` is the trophic variance, which is NaN for a single stressor.

    Warns
    -----
    TimlabWarning
        With the code "no-equilibrium" or "not-stable", naming the combination.

    Notes
    -----
    With c_s the per cent change under stressor s alone, the expected change is Σ c_s if additive,
    and 100 (Π (1 + c_s / 100) − 1) if multiplicative. With S = change / 100, the trophic
    variance of n stressors is Σ (S / n − S_s)² [1]_. It is 0 if they add up and each does as much.

    References
    ----------
    .. [1] Beauchesne et al. (2021). On the sensitivity of food webs to multiple stressors. Ecology
       Letters.

    Examples
    --------
    >>> stressors = {"fishing": {("growth", "z"): 1.2}, "noise": {("attack", "y", "z"): 0.8}}
    >>> both = tl.stress(tl.examples.chain(), stressors).sel(combination="fishing + noise")
    >>> both.change.round(1).values.tolist()
    [-12.5, 50.0, 9.2]
    >>> both.interaction.values.tolist()
    ['synergistic', 'synergistic', 'antagonistic']
    """
    check_web(web)
    check_choice("null", null, NULLS)
    tolerance = check_number("tolerance", tolerance, at_least=0)
    factors = _checked_stressors(web, stressors)
    names = list(factors)
    most = len(names) if most is None else check_count("most", most, at_least=1)
    sizes = range(1, 1 + min(len(names), most))
    fix = "Use fewer stressors, or only their pairs, with most=2."
    total = sum(comb(len(names), size) for size in sizes)
    limits.check_limit("The analysis", total, limits.COMBINATIONS, "combinations", fix)
    groups = [group for size in sizes for group in combinations(names, size)]
    labels, system = text_array(" + ".join(group) for group in groups), System(web)
    before = require_coexistence(system)
    after, stability, notes = np.full((total, before.size), np.nan), [], []
    for c, group in enumerate(tracked(groups, "stressors", progress, cancel)):
        stressed = System(_stressed_web(web, [factors[name] for name in group], labels[c]))
        found = attempt(partial(_new_equilibrium, stressed, before))
        if isinstance(found, TimlabError):
            notes.append(Note("no-equilibrium", f"Under '{labels[c]}': {found}"))
        else:
            after[c] = found
        stability.append("" if isinstance(found, TimlabError) else stability_at(stressed, found))
    unstable = labels[text_array(stability) == "unstable"].tolist()
    if stability_at(system, before) == "unstable":
        unstable.insert(0, "no stressor")
    if unstable:
        notes.append(
            Note(
                "not-stable",
                f"The equilibrium is unstable under {quoted(unstable, most=4)}, "
                "so the web won't rest there.",
            )
        )
    if len(notes) > _MOST_NOTES:
        notes = [*notes[:_MOST_NOTES], notes[-1]]
    change = 100 * (after - before) / np.where(before > 0, before, 1)
    change[np.abs(change) < 1e-10] = 0
    change[(after == 0) & (before > 0)] = -100
    active = np.array([[name in group for name in names] for group in groups])
    expected, kind = classify_interactions(change, change[: len(names)], active, null, tolerance)
    variance = trophic_variance(change / 100, change[: len(names)] / 100, active)
    grid = ("combination", "species")
    return xr.Dataset(
        {
            "change": variable(grid, change, "change in equilibrium biomass", "%"),
            "expected": variable(grid, expected, f"change expected if {null}", "%"),
            "excess": variable(grid, change - expected, "change minus that expected", "%"),
            "variance": variable(grid, variance, "trophic variance"),
            "interaction": variable(
                grid, text_array([*INTERACTIONS, ""])[kind], "how they combine"
            ),
            "biomass": variable(grid, after, "equilibrium under stress", biomass_unit(web)),
            "baseline": variable("species", before, "unstressed equilibrium", biomass_unit(web)),
            "stability": variable(
                "combination", text_array(stability), "stability of the survivors"
            ),
            "active": variable(("combination", "stressor"), active, "whether the stressor acts"),
        },
        coords={
            "combination": labels,
            "species": text_array(web.species),
            "stressor": text_array(names),
        },
        attrs=attributes(web, notes, null=null, tolerance=tolerance),
    )


def trophic_variance(change: Floats, singles: Floats, active: NDArray[np.bool_]) -> Floats:
    """By (combination, species): how far the single changes are from equal parts of the joint."""
    sizes = active.sum(axis=1)[:, None]
    squares = np.where(active[:, :, None], ((change / sizes)[:, None] - singles) ** 2, 0)
    return np.where(sizes > 1, squares.sum(axis=1), np.nan)


def classify_interactions(
    change: Floats, singles: Floats, active: NDArray[np.bool_], null: NullModel, tolerance: float
) -> tuple[Floats, NDArray[np.intp]]:
    """By (combination, species): the expected change, and the place in INTERACTIONS, or −1."""
    acting = active[:, :, None]
    own = np.where(acting, singles, 0)
    expected = own.sum(axis=1) if null == "additive" else 100 * (np.prod(1 + own / 100, 1) - 1)
    idle = (np.abs(own) <= tolerance).all(axis=1) & (np.abs(change) <= tolerance)
    tests = [
        np.isnan(change + expected),
        idle | (acting.sum(axis=1) < 2),
        (acting & (np.abs(own - change[:, None]) <= tolerance)).any(axis=1),
        np.abs(change - expected) <= tolerance,
        (change * expected < 0) & (np.minimum(np.abs(change), np.abs(expected)) > tolerance),
        np.abs(change) > np.abs(expected),
    ]
    return expected, np.select(tests, range(-1, 5), 5)


def _checked_stressors(web: FoodWeb, stressors: Any) -> dict[str, dict[Address, float]]:
    example = "as in {'fishing': {('growth', 'cod'): 1.2}}"
    if not isinstance(stressors, Mapping) or not stressors:
        raise TimlabError(f"The stressors are {stressors!r:.60}. Name at least one, {example}.")
    checked = {}
    for name, factors in stressors.items():
        if not isinstance(name, str) or not name.strip() or " + " in name:
            raise TimlabError(f"A stressor can't be called {name!r}. Give text, with no ' + '.")
        if not isinstance(factors, Mapping) or not factors:
            raise TimlabError(f"Stressor '{name}' changes nothing. Give its factors, {example}.")
        try:
            for address in factors:
                _check_address(web, address)
        except TimlabError as error:
            raise TimlabError(f"Stressor '{name}': {error}") from None
        checked[name] = {
            address: check_number(f"Stressor '{name}': the factor of {address}", factor)
            for address, factor in factors.items()
        }
    return checked


def _check_address(web: FoodWeb, address: Address) -> None:
    part, what = addresses.locate(web, address), addresses.describe_address(web, address)
    if not web.get(address):
        raise TimlabError(f"the {what} is 0 or unknown, so no factor changes it. Set it first.")
    if len(address) >= 4:  # Any parameter of a TIM's form will do.
        return
    rates = addresses.rates_of(part)
    if address[0] not in rates:
        raise TimlabError(
            f"the {what} doesn't move the equilibrium. Use {quoted(rates, last='or')}."
        )


def _stressed_web(web: FoodWeb, stressors: list[dict[Address, float]], label: str) -> FoodWeb:
    totals: dict[tuple[int, str], float] = {}
    parts: dict[int, Part] = {}
    for address, factor in (pair for stressor in stressors for pair in stressor.items()):
        part = addresses.locate(web, address)
        parts[id(part)] = part
        totals[id(part), address[0]] = totals.get((id(part), address[0]), 1.0) * factor
    try:
        for (key, number), factor in totals.items():
            now = addresses.number_in(parts[key], number) or 0.0
            parts[key] = addresses.with_number(parts[key], number, now * factor)
    except TimlabError as error:
        raise TimlabError(f"Under '{label}': {error}") from None
    return web.update(*parts.values())


def _new_equilibrium(system: System, before: Floats) -> Floats:
    start = np.where(system.free, before, system.start)
    found = refine_equilibrium(system, start)
    found = settled_equilibrium(system, start) if found is None else found
    # A species exactly at its limit is left with nothing but rounding error.
    return np.where(system.free & (found < 1e-11 * start), 0.0, found)


def describe_stress(result: xr.Dataset, combination: str) -> str:
    own = result.sel(combination=combination)
    change, kinds = own["change"].to_series(), own["interaction"].to_series()
    if change.isna().all():
        return "The web has no equilibrium under this stress."
    lost, worst = list(change.index[change == -100]), str(change.abs().idxmax())
    verb = "rises" if change[worst] >= 0 else "falls"
    outcome = (
        f"Under {combination}, {join(lost, most=5)} would be lost."
        if lost
        else f"Under {combination}, {worst} changes most: it {verb} by "
        f"{format_result(abs(change[worst]), 3)}%."
    )
    if own["active"].sum() < 2:
        return outcome
    effects = {
        "synergistic": "more than expected (synergistic)",
        "antagonistic": "less than expected (antagonistic)",
        "reversed": "in the opposite direction to that expected (reversed)",
    }
    mixed = [
        f"{join(map(str, kinds.index[kinds == kind]), most=2)} {words}"
        for kind, words in effects.items()
        if (kinds == kind).any()
    ]
    if not mixed:
        return f"{outcome}\nTogether, the stressors do no more and no less than expected."
    return f"{outcome}\nTogether, the stressors change {'; '.join(mixed)}."
