"""How does a web change through time?"""

import threading
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from timlab.analysis.output_times import Times, output_times
from timlab.analysis.results import (
    attributes,
    biomass_unit,
    text,
    tim_coordinates,
    time_label,
    time_unit,
    variable,
)
from timlab.engine.packing import require_numbers
from timlab.engine.system import System
from timlab.engine.trajectory import DEFAULT_THRESHOLD_SHARE, integrate
from timlab.errors import TimlabError
from timlab.model.quantities import check_number
from timlab.model.web import FoodWeb, check_web
from timlab.notes import Note
from timlab.tasks.progress import Progress, Reporter, raise_if_cancelled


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
) -> xr.Dataset:
    """Run a web from its biomasses at time 0 to time `until`.

    Returns `biomass(time, species)` and `extinction_time(species)`, which is NaN for survivors.
    With `fluxes`, also `flux(time, link)` and `modification(time, tim)`.

    A species that falls below `threshold` is exactly 0 from then on; None means a millionth of
    its starting biomass. `start` gives some species other starting biomasses. `times` is the
    number of evenly spaced outputs, or the times themselves, or "auto" for times that suit a plot:
    more in a long run, and closer at first if some species are fast. `tolerance` bounds each step's
    relative error in any biomass, and `budget` multiplies the work that a run may take.
    `progress` and `cancel` are heard every fraction of a second.

    `attrs["status"]` is "ok", unless the run blew up or stalled. Then it names the time and the
    species, it is given as a warning, and the result ends at that time.
    """
    check_web(web)
    until = check_number("until", until, above=0)
    tolerance = check_number("tolerance", tolerance, at_least=1e-14)
    budget = check_number("budget", budget, above=0)
    if start is not None:
        if not hasattr(start, "items"):
            raise TimlabError(f"start is {start!r:.40}. Give biomasses by name, as {{'cod': 2}}.")
        web = web.update(*(web.species[name].replace(biomass=x) for name, x in start.items()))
    require_numbers(web, biomass=True)
    columns = len(web.species) + (len(web.links) + len(web.tims) if fluxes else 0)
    system = System(web)
    grid = output_times(times, until, system, columns)
    if threshold is None:
        thresholds = DEFAULT_THRESHOLD_SHARE * system.start
    else:
        thresholds = np.full(len(web.species), check_number("threshold", threshold, at_least=0))
    reporter = Reporter(progress, 100, "% of the time")

    def tell(time: float) -> None:
        raise_if_cancelled(cancel)
        reporter.reach(int(100 * time / until))

    settings: dict[str, Any] = {"threshold": thresholds, "tolerance": tolerance, "budget": budget}
    try:
        tell(0)
        run = integrate(system, system.start, grid, **settings, on_pause=tell)
        reporter.reach(100)
    finally:
        reporter.close()
    notes = []
    if run.status != "ok":
        notes.append(Note("run-stopped-early", f"The run stopped early: {run.status}"))
    unit = biomass_unit(web)
    result = xr.Dataset(
        {
            "biomass": variable(("time", "species"), run.biomass, "biomass", unit),
            "extinction_time": variable("species", run.extinction_time, "extinction time"),
            "threshold": variable("species", thresholds, "extinction threshold", unit),
        },
        # xarray would read a `units` of "days" back from netCDF as a timedelta.
        coords={
            "time": variable("time", run.time, time_label(web)),
            "species": text(web.species),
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
    return _with_fluxes(result, system) if fluxes else result


def _with_fluxes(result: xr.Dataset, system: System) -> xr.Dataset:
    web, biomass = system.web, result["biomass"].to_numpy()
    flux = np.empty((len(biomass), len(web.links)))
    for row, state in zip(flux, biomass, strict=True):
        row[:] = system.fluxes(state)[0]
    unit = f"{biomass_unit(web)} per {time_unit(web)}"
    return result.assign(
        flux=variable(("time", "link"), flux, "biomass eaten", unit),
        modification=variable(("time", "tim"), system.modifications(biomass), "multiplier μ"),
    ).assign_coords(
        link=text(f"{resource} → {consumer}" for resource, consumer in web.links),
        link_resource=("link", text(resource for resource, _ in web.links)),
        link_consumer=("link", text(consumer for _, consumer in web.links)),
        **tim_coordinates(web.tims.values()),
    )
