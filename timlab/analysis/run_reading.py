"""What happened in a run of `simulate`."""

from typing import Any

import numpy as np
import xarray as xr

from timlab.analysis.assumed import format_result
from timlab.errors import join

_NOTHING_CHANGES = (
    "Nothing changes: the web starts at its equilibrium. Disturb a species to see it respond."
)


def starting_biomass(run: xr.Dataset) -> Any:
    """The first output won't do if an event has already changed it."""
    return run["start"].to_numpy() if "start" in run else run["biomass"].to_numpy()[0]


def largest_departures(run: xr.Dataset) -> Any:
    """How far each species strays from its start, as the largest |ln ratio|."""
    biomass, start = run["biomass"].to_numpy(), starting_biomass(run)
    ratio = np.divide(biomass, start, out=np.ones_like(biomass), where=start > 0)
    ratio[(start == 0) & (biomass > 0)] = 1e12  # An arrival is as great a change as a loss.
    return np.abs(np.log(np.maximum(ratio, 1e-12))).max(axis=0)


def has_moved(run: xr.Dataset) -> bool:
    return bool(largest_departures(run).max() > 1e-5)


def describe_run(run: xr.Dataset, undisturbed: Any = None, units: str = "time units") -> str:
    """Who was lost, or else who ends furthest from the start or from `undisturbed` biomasses."""
    if not has_moved(run):
        return _NOTHING_CHANGES
    names, deaths = run["species"].to_numpy(), run["extinction_time"].to_numpy()
    first, last = starting_biomass(run), run["biomass"].to_numpy()[-1]
    dead = [
        f"{names[i]} (after {format_result(deaths[i], 3)} {units})"
        for i in np.argsort(deaths)
        if deaths[i] > 0 or (deaths[i] == 0 and first[i] > 0)
    ]
    if dead:
        return f"The web loses {join(dead, most=5)}."
    base, what = (first, "start") if undisturbed is None else (undisturbed, "undisturbed biomass")
    ratio = np.divide(
        last, base, out=np.ones_like(first), where=(first > 0) & (base > 0) & (last > 0)
    )
    most = int(np.argmax(np.abs(np.log(ratio))))
    fate = "No other species is lost" if (first == 0).any() else "Every species survives"
    fate += f" over {run['time'].to_numpy()[-1]:,g} {units}"
    if abs(ratio[most] - 1) < 0.005:
        return f"{fate}, and each ends at its {what}."
    times = format_result(ratio[most], 3)
    return f"{fate}. {names[most]} ends furthest from its {what}, at {times} times as much."
