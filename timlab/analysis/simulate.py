"""How does a web change through time?"""

import math
import threading
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from timlab import limits
from timlab.analysis.results import (
    attributes,
    biomass_unit,
    text,
    tim_coordinates,
    time_label,
    time_unit,
    variable,
)
from timlab.engine.packing import Floats, require_numbers
from timlab.engine.system import System
from timlab.engine.trajectory import DEFAULT_THRESHOLD_SHARE, integrate
from timlab.errors import TimlabError
from timlab.model.quantities import check_count, check_number
from timlab.model.web import FoodWeb, check_web
from timlab.tasks.progress import Progress, Reporter, obey


def simulate(
    web: FoodWeb,
    until: float,
    *,
    threshold: float | None = None,
    fluxes: bool = False,
    start: Mapping[str, float] | None = None,
    times: int | ArrayLike = 501,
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
    number of evenly spaced outputs, or the times themselves. `tolerance` bounds each step's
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
    grid = _output_times(times, until, columns)
    system = System(web)
    if threshold is None:
        thresholds = DEFAULT_THRESHOLD_SHARE * system.start
    else:
        thresholds = np.full(len(web.species), check_number("threshold", threshold, at_least=0))
    reporter = Reporter(progress, 100, "% of the time")

    def tell(time: float) -> None:
        obey(cancel)
        reporter.reach(int(100 * time / until))

    settings: dict[str, Any] = {"threshold": thresholds, "tolerance": tolerance, "budget": budget}
    try:
        tell(0)
        run = integrate(system, system.start, grid, **settings, on_pause=tell)
        reporter.reach(100)
    finally:
        reporter.close()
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
            [] if run.status == "ok" else [f"The run stopped early: {run.status}"],
            status=run.status,
            until=until,
            tolerance=tolerance,
            steps=run.steps,
        ),
    )
    return _with_fluxes(result, system) if fluxes else result


def natural_duration(web: FoodWeb) -> float:
    """A round length of time that shows most of a web's response to a disturbance."""
    rates = [abs(one.growth) for one in web.species.values() if one.growth and not one.held]
    duration = 50 / math.exp(np.log(rates).mean()) if rates else 50.0
    decade = 10.0 ** math.floor(math.log10(duration))
    return next(step * decade for step in (1, 2, 5, 10) if step * decade >= 0.999 * duration)


def _output_times(times: int | ArrayLike, until: float, columns: int) -> Floats:
    evenly = np.isscalar(times)
    rows = check_count("times", times, at_least=2) if evenly else int(np.size(times))
    fix = "Ask for fewer times, or leave out the fluxes."
    limits.check_limit("The output", 8 * rows * columns, limits.OUTPUT_BYTES, "bytes", fix)
    if evenly:
        return np.linspace(0, until, rows)
    grid = np.array([check_number("A value in `times`", t, at_least=0) for t in np.ravel(times)])
    if not grid.size or np.any(np.diff(grid) <= 0) or grid[-1] > until:
        raise TimlabError(f"`times` must rise, from 0 or later to until={until:g} or earlier.")
    return grid if grid[-1] == until else np.append(grid, until)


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
