"""How does a web change through time?"""

import threading
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from timlab.analysis.event_records import event_variables
from timlab.analysis.options import refuses_unknown_options
from timlab.analysis.output_times import Times, output_times, with_jumps
from timlab.analysis.results import (
    attributes,
    biomass_unit,
    dataset,
    text_array,
    tim_coordinates,
    time_label,
    time_unit,
    variable,
)
from timlab.engine.packing import Floats
from timlab.engine.schedule import Schedule
from timlab.engine.system import System
from timlab.engine.trajectory import DEFAULT_THRESHOLD_SHARE, integrate
from timlab.errors import TimlabError
from timlab.model.events import Events, check_events, event_notes
from timlab.model.quantities import check_count, check_number
from timlab.model.web import FoodWeb, check_web
from timlab.notes import Note
from timlab.tasks.progress import Progress, Reporter, long_running, raise_if_cancelled


@long_running("simulation")
@refuses_unknown_options
def simulate(
    web: FoodWeb,
    until: float,
    *,
    threshold: float | None = None,
    fluxes: bool = False,
    start: Mapping[str, float] | None = None,
    times: Times = 501,
    tolerance: float = 1e-8,
    budget: float = 1.0,
    progress: Progress = False,
    cancel: threading.Event | None = None,
    events: Events = (),
    seed: int = 0,
) -> xr.Dataset:
    """Run a web from its biomasses at time 0 to time `until`.

    Parameters
    ----------
    web : FoodWeb
        A web with all its rates and biomasses.
    until : float
        When the run ends, in the web's unit of time.
    threshold : float, optional
        A species that falls below this biomass is exactly 0 from then on. By default it is a
        millionth of each species' starting biomass.
    fluxes : bool, default False
        Whether to record each link's flux and each TIM's multiplier too.
    start : mapping of str to float, optional
        Other starting biomasses for some species, by name. TIMs keep their references.
    times : int, array_like or "auto", default 501
        The number of evenly spaced outputs, or the times themselves. "auto" suits a plot: it has
        more times in a long run, and closer ones at first if some species are fast.
    tolerance : float, default 1e-8
        The bound on each step's relative error in any biomass.
    budget : float, default 1.0
        Multiplies the work that a run may take, which is some tens of seconds.
    progress : bool or callable, optional
        Left out, a bar appears if the work is slow. True always shows one, and False never. A
        function is given the steps done and their total.
    cancel : threading.Event, optional
        Setting it stops the work with a `CancelledError`. It is heard every fraction of a second.
    events : sequence of Event, optional
        What happens during the run, from `timlab.events`. An output at the very time of a pulse or
        a press shows the state just after it.
    seed : int, default 0
        Fixes the noise of any `Fluctuation`.

    Returns
    -------
    xarray.Dataset
        `biomass(time, species)`, `threshold(species)` and `extinction_time(species)`, which is NaN
        for survivors. With `fluxes`, also `flux(time, link)` and `modification(time, tim)`.
        `attrs["status"]` is "ok", unless the run blew up or stalled. Then it names the time and the
        species, and the result ends at that time. Any events are listed along `event`, in words,
        with `event_start`, `event_end` and `event_code`, and `start(species)` is the biomass
        before them all.

    Warns
    -----
    TimlabWarning
        With the code "run-stopped-early", if the status isn't "ok"; "event-on-zero", if an event
        multiplies a number that is 0; or "warming-assumed-metabolism", if a species has no class.

    Notes
    -----
    With F_ij the flux from resource i to consumer j, and G_ij what j gains from it::

        dB_i/dt = B_i (growth_i − self_limitation_i B_i + Σ_k strength_ki B_k)
                  − Σ_j F_ij + Σ_l G_li

    The engine integrates ln B, so biomass stays positive and errors are relative. It uses Adams
    formulas, or BDF formulas where the web is stiff. With events, a web of up to 500 species and
    lags is run by Dormand–Prince 5(4) and RODAS instead. docs/analyses.md describes the methods.

    Examples
    --------
    >>> run = tl.simulate(tl.examples.chain(), until=500, start={"z": 30})
    >>> run.biomass.sel(time=500).round().values.tolist()
    [800.0, 20.0, 79.0]
    >>> run.attrs["status"]
    'ok'
    >>> cull = tl.events.Pulse("z", at=10, factor=0.5)
    >>> tl.simulate(tl.examples.chain(), until=50, events=[cull]).event.values.tolist()
    ['Remove 50% of z at time 10']
    """
    check_web(web)
    until = check_number("until", until, above=0)
    tolerance = check_number("tolerance", tolerance, at_least=1e-14)
    budget = check_number("budget", budget, above=0)
    if start is not None:
        if not hasattr(start, "items"):
            raise TimlabError(f"start is {start!r:.40}. Give biomasses by name, as {{'cod': 2}}.")
        web = web.update(*(web.species[name].replace(biomass=x) for name, x in start.items()))
    system = System(web, biomass=True)
    columns = len(web.species) + (len(web.links) + len(web.tims) if fluxes else 0)
    events, seed = check_events(web, events, until), check_count("seed", seed, at_least=0)
    schedule = Schedule(web, events) if events else None
    system = schedule.system if schedule else system
    grid = output_times(times, until, system, columns)
    if schedule and isinstance(times, str):
        grid = with_jumps(grid, schedule.jumps, events)
    if threshold is not None:
        thresholds = np.full(len(web.species), check_number("threshold", threshold, at_least=0))
    elif schedule:
        thresholds = schedule.thresholds(system.start)
    else:
        thresholds = DEFAULT_THRESHOLD_SHARE * system.start
    reporter = Reporter(progress, 100, "simulation")

    def tell(time: float) -> None:
        raise_if_cancelled(cancel)
        reporter.reach(int(100 * time / until))

    settings: dict[str, Any] = {"threshold": thresholds, "tolerance": tolerance, "budget": budget}
    try:
        tell(0)
        if schedule:
            run = schedule.integrate(grid, seed=seed, **settings, on_pause=tell)
        else:
            run = integrate(system, system.start, grid, **settings, on_pause=tell)
        reporter.reach(100)
    finally:
        reporter.close()
    notes = event_notes(web, events)
    if run.status != "ok":
        notes.append(Note("run-stopped-early", f"The run stopped early: {run.status}"))
    unit = biomass_unit(web)
    result = dataset(
        {
            "biomass": variable(("time", "species"), run.biomass, "biomass", unit),
            "extinction_time": variable("species", run.extinction_time, "extinction time"),
            "threshold": variable("species", thresholds, "extinction threshold", unit),
        },
        # xarray would read a `units` of "days" back from netCDF as a timedelta.
        coords={
            "time": variable("time", run.time, time_label(web)),
            "species": xr.Variable("species", text_array(web.species), fastpath=True),
        },
        attrs=attributes(
            web,
            notes,
            status=run.status,
            until=until,
            tolerance=tolerance,
            steps=run.steps,
        ),
    )
    if events:
        result = result.assign(event_variables(web, events)).assign_attrs(seed=seed)
        result["start"] = variable("species", system.start, "biomass before any event", unit)
    return _with_fluxes(result, run.lagged, system, schedule, seed) if fluxes else result


def _with_fluxes(
    result: xr.Dataset, lagged: Floats, system: System, schedule: Schedule | None, seed: int
) -> xr.Dataset:
    web, biomass = system.web, result["biomass"].to_numpy()
    flux = np.empty((len(biomass), len(web.links)))
    if schedule:
        tuned, modification = schedule.system.copy(), np.empty((len(biomass), len(web.tims)))
        for row, values in enumerate(schedule.values_at(result["time"].to_numpy(), seed)):
            tuned.tune(values)
            flux[row] = tuned.fluxes(biomass[row], lagged[row])[0]
            modification[row] = tuned.modifications(biomass[[row]], lagged[[row]])[0]
    else:
        modification = system.modifications(biomass, lagged)
        for row, state in enumerate(biomass):
            flux[row] = system.fluxes(state, lagged[row])[0]
    unit = f"{biomass_unit(web)} per {time_unit(web)}"
    return result.assign(
        flux=variable(("time", "link"), flux, "biomass eaten", unit),
        modification=variable(("time", "tim"), modification, "multiplier μ"),
    ).assign_coords(
        link=text_array(f"{resource} → {consumer}" for resource, consumer in web.links),
        link_resource=("link", text_array(resource for resource, _ in web.links)),
        link_consumer=("link", text_array(consumer for _, consumer in web.links)),
        **tim_coordinates(web.tims.values()),
    )
