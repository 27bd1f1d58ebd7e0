"""If one species is lost, which others go with it?"""

import threading
from collections.abc import Sequence
from typing import Any, Literal, get_args

import numpy as np
import xarray as xr

from timlab.analysis.exposure import exposure_variables
from timlab.analysis.options import refuses_unknown_options
from timlab.analysis.results import (
    attributes,
    biomass_unit,
    dataset,
    text_array,
    time_unit,
    variable,
)
from timlab.analysis.survivors import without_species
from timlab.engine.packing import Representation, require_numbers
from timlab.engine.settling import SETTLED, Protocol, settle
from timlab.engine.stability import classify
from timlab.engine.system import System
from timlab.errors import TimlabError, check_choice, count, quoted
from timlab.model.quantities import check_number
from timlab.model.topology import rough_levels
from timlab.model.web import FoodWeb, check_web
from timlab.notes import Note
from timlab.tasks.checkpoint import Arrays
from timlab.tasks.progress import Progress, long_running
from timlab.tasks.runner import run_tasks

ProtocolName = Literal["scaled", "published"]

PROTOCOLS = get_args(ProtocolName)
TOLERANCE = 1e-3
_BETWEEN_WINDOWS, _WITHIN_WINDOWS = 1e-4, 1e-10


@long_running("robustness")
@refuses_unknown_options
def robustness(
    web: FoodWeb,
    *,
    mortality: float | None = None,
    representation: Representation = "full",
    protocol: ProtocolName = "scaled",
    targets: Sequence[str] | None = None,
    tolerance: float = TOLERANCE,
    budget: float = 1.0,
    workers: int | None = None,
    progress: Progress = False,
    cancel: threading.Event | None = None,
) -> xr.Dataset:
    """Remove or press each species in turn, and see which others are lost.

    Parameters
    ----------
    web : FoodWeb
        A web with all its rates and biomasses.
    mortality : float, optional
        The extra per-capita mortality that the target gets. By default the target is removed.
    representation : {"full", "none", "pairwise"}, default "full"
        Whether each TIM acts as defined, has its μ frozen at the start, or is replaced by two
        direct effects.
    protocol : {"scaled", "published"}, default "scaled"
        "published" has the absolute thresholds and times of [1]_. "scaled" follows the web's own
        biomasses and speed, so that its units don't matter.
    targets : sequence of str, optional
        The species to target. By default, all that are present, less the held ones if there is a
        `mortality`.
    tolerance : float, default 1e-3
        The bound on each step's error in ln B.
    budget : float, default 1.0
        Multiplies the work allowed for one target.
    workers : int, optional
        How many threads share the targets. By default there is one for each core.
    progress : bool or callable, optional
        Left out, a bar appears if the work is slow. True always shows one, and False never. A
        function is given the steps done and their total.
    cancel : threading.Event, optional
        Setting it stops the work with a `CancelledError`.

    Returns
    -------
    xarray.Dataset
        By target and species: `extinct`, the final `biomass`, `extinction_time` and
        `trophic_distance`. By target: the numbers of `extinctions` (the target included),
        `functional_extinctions` (below a tenth of the start) and `explosions` (above ten times it),
        whether the run `settled`, and its `status`. Also `mean_extinctions` over the settled runs,
        and `lost_without_target(species)`. docs/robustness.md lists the rest.

    Warns
    -----
    TimlabWarning
        With the code "runs-unsettled", "lost-without-target" or "unsettled-without-target".

    See Also
    --------
    loss_distances : How far from the target the losses lie.
    compare_extinctions : Whether two results differ.

    Notes
    -----
    A run lasts up to 500 windows of time, and has settled when no species' mean over a window is
    more than 1% from the one before. A species is extinct below 1e-4 between windows, or below
    1e-10 within one. The published window is 100. The scaled window is `10 / |leading eigenvalue|`
    at the start, or 10 / the smallest non-zero `|growth|` if that isn't stable, and its thresholds
    are shares of each starting biomass.

    References
    ----------
    .. [1] Terry, Morris & Bonsall (2019). Interaction modifications lead to greater robustness than
       pairwise non-trophic effects in food webs.

    Examples
    --------
    Losing the plant takes the whole chain with it.

    >>> result = tl.robustness(tl.examples.linear_chain())
    >>> result.extinctions.to_series().to_dict()
    {'plant': 3, 'grazer': 2, 'predator': 1}
    """
    check_web(web)
    check_choice("protocol", protocol, PROTOCOLS)
    if mortality is not None:
        mortality = check_number("mortality", mortality, at_least=0)
    tolerance = check_number("tolerance", tolerance, at_least=1e-14)
    budget = check_number("budget", budget, above=0)
    require_numbers(web, biomass=True)
    system = System(web, representation=representation)
    chosen = _targets(system, targets, mortality)
    steps = protocol_for(system, protocol, tolerance)

    def test(number: int, _: object) -> Arrays:
        target = chosen[number] if number < len(chosen) else None
        end = settle(system, steps, target=target, mortality=mortality, budget=budget)
        return {name: np.asarray(value) for name, value in vars(end).items()}

    outcome = run_tasks(
        "robustness", test, len(chosen) + 1, workers=workers, progress=progress, cancel=cancel
    )
    if outcome.failures:
        raise TimlabError(f"A robustness test failed: {next(iter(outcome.failures.values()))}")
    settings = {
        "mortality": "removal" if mortality is None else mortality,
        "representation": representation,
        "protocol": protocol,
        "window": steps.window,
        "tolerance": tolerance,
    }
    return _summarise(system, chosen, list(outcome.results.values()), settings)


def protocol_for(system: System, name: ProtocolName, tolerance: float = TOLERANCE) -> Protocol:
    if name == "published":
        scale, window = np.ones(system.start.size), 100.0
    else:
        scale, window = system.start, 10 / _slowest_rate(system)
        window = max(window, float(system.packed.kinds.lag.max(initial=0)))
    return Protocol(window, _BETWEEN_WINDOWS * scale, _WITHIN_WINDOWS * scale, tolerance)


def _slowest_rate(system: System) -> float:
    present = without_species(system, system.start == 0, system.start)
    rates, jacobian = present.linearise(system.start)[0], present.stability_matrix(system.start)
    jacobian[: rates.size, : rates.size] += np.diag(rates)
    if jacobian.size and np.isfinite(jacobian).all():
        leading, stability = classify(jacobian)
        if stability == "stable":
            return -leading
    growth = np.abs(system.packed.species.growth[system.free])
    return float(growth[growth > 0].min()) if growth.any() else 1.0


def _targets(system: System, names: Sequence[str] | None, mortality: float | None) -> list[int]:
    # Mortality can't touch a held species, but it can be taken away.
    able = (system.start > 0) & (system.free | (mortality is None))
    if names is None:
        chosen = np.flatnonzero(able).tolist()
    else:
        names = [names] if isinstance(names, str) else list(dict.fromkeys(names))
        chosen = [system.names.index(system.web.species[name].name) for name in names]
    unable = [system.names[i] for i in chosen if not able[i]]
    if unable:
        raise TimlabError(
            f"{quoted(unable)} can't be a target, being absent or held. Leave it out."
        )
    if not chosen:
        raise TimlabError("There is no species to target. Name one that is present and not held.")
    return list(chosen)


def _summarise(
    system: System, chosen: list[int], runs: list[Arrays], settings: dict[str, Any]
) -> xr.Dataset:
    """The last of `runs` is the one with no target."""
    web, start, names = system.web, system.start, text_array(system.names)
    biomass, deaths, statuses = (
        np.array([run[name] for run in runs]) for name in ("biomass", "extinction_time", "status")
    )
    extinct, settled = (biomass == 0) & (start > 0), statuses == SETTLED
    lost, settled_tests = extinct[:-1].sum(axis=1), settled[:-1]
    notes = []
    unsettled = names[chosen][~settled_tests].tolist()
    if unsettled:
        notes.append(
            Note(
                "runs-unsettled",
                f"{count(len(unsettled), 'run')} didn't settle, and will be left out of means: "
                f"{quoted(unsettled)} as the target.",
            )
        )
    if extinct[-1].any():
        notes.append(
            Note(
                "lost-without-target",
                f"{quoted(names[extinct[-1]].tolist())} would be lost even with no target.",
            )
        )
    if not settled[-1]:
        notes.append(
            Note(
                "unsettled-without-target",
                f"The web doesn't settle even with no target: {statuses[-1]}",
            )
        )
    pair, final = ("target", "species"), biomass[:-1]
    counts = {
        "extinctions": (lost, "species lost, the target included"),
        "functional_extinctions": ((final < start / 10).sum(1), "species below a tenth of start"),
        "explosions": ((final > 10 * start).sum(1), "species above ten times their start"),
        "settled": (settled_tests, "whether the run settled"),
        "status": (statuses[:-1], "how the run ended"),
    }
    mean = lost[settled_tests].mean() if settled_tests.any() else np.nan
    return dataset(
        {
            "extinct": variable(pair, extinct[:-1], "whether the species is lost"),
            **{name: variable("target", *entry) for name, entry in counts.items()},
            "mean_extinctions": variable((), mean, "mean species lost, in runs that settled"),
            "biomass": variable(pair, final, "final biomass", biomass_unit(web)),
            "extinction_time": variable(pair, deaths[:-1], f"time of loss ({time_unit(web)})"),
            "lost_without_target": variable("species", extinct[-1], "lost with no target"),
            "trophic_level": variable("species", rough_levels(web), "trophic level"),
            **exposure_variables(web, chosen),
        },
        coords={
            "target": xr.Variable("target", names[chosen]),
            "species": xr.Variable("species", names),
        },
        attrs=attributes(web, notes, **settings),
    )
