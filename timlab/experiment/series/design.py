"""Planning time series: their layout, a first design for a web, and simulated counts."""

import dataclasses
import itertools
import math
import re
import threading
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np
import pandas as pd

from timlab import limits
from timlab.analysis.options import refuses_unknown_options
from timlab.analysis.output_times import natural_duration
from timlab.analysis.simulate import simulate
from timlab.engine.packing import Floats
from timlab.errors import TimlabError, quiet
from timlab.experiment.common.placeholder_web import placeholder_web
from timlab.experiment.common.tables import series_columns
from timlab.experiment.common.units import RELATIVE, time_factor
from timlab.model.catalogue import Frozen
from timlab.model.quantities import check_count, check_number
from timlab.model.tim_kinds import sources_of
from timlab.model.web import FoodWeb, check_web
from timlab.tasks.progress import Progress, long_running

_STOCKED = "stocked"
_DETECTABLE = 1e-3  # Of a species' highest level. Logs of less would flatter any design.
_MOST_PROPOSED = 6


@dataclass(frozen=True)
class SeriesDesign:
    """Runs of a community, from each combination of starting `levels`, in the web's unit.

    Parameters
    ----------
    levels : mapping of str to sequence of float
        The starting amounts of each counted species. The web's other species are there at their
        biomass, and aren't counted.
    duration : float
        The time of the last census.
    censuses : int, default 11
        The number of counts. They are evenly spaced, and the first is at time 0.
    replicates : int, default 3
        The number of runs from each start.
    time_unit : str, optional
        The unit of the duration. By default it is the web's own.

    Examples
    --------
    >>> design = tl.SeriesDesign({"alga": [10], "rotifer": [0, 2]}, duration=8, censuses=5)
    >>> len(design.treatments), design.times.tolist()
    (2, [0.0, 2.0, 4.0, 6.0, 8.0])
    """

    levels: Mapping[str, Sequence[float]]
    _: KW_ONLY
    duration: float
    censuses: int = 11
    replicates: int = 3
    time_unit: str | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.levels, Mapping) or not self.levels:
            raise TimlabError("There are no species to count. Give levels, as {'cod': [1, 4]}.")
        object.__setattr__(self, "levels", Frozen(map(_checked_levels, self.levels.items())))
        check_number("duration", self.duration, above=0)
        if not (self.time_unit is None or (isinstance(self.time_unit, str) and self.time_unit)):
            raise TimlabError(f"The time unit is {self.time_unit!r}. Give text, or None.")
        check_count("censuses", self.censuses, at_least=2)
        check_count("replicates", self.replicates, at_least=1)
        rows = math.prod(map(len, self.levels.values())) * self.replicates * self.censuses
        limits.check_limit("The design", rows, limits.CAGES, "censuses", "Use fewer levels.")

    @property
    def treatments(self) -> list[dict[str, float]]:
        """The start of each, leaving out the one with nothing in it."""
        starts = itertools.product(*self.levels.values())
        return [dict(zip(self.levels, start, strict=True)) for start in starts if any(start)]

    @property
    def times(self) -> Floats:
        return np.linspace(0, self.duration, self.censuses)

    def replace(self, **changes: Any) -> "SeriesDesign":
        """Copy the design, with some changes.

        Parameters
        ----------
        **changes
            New values for any of the arguments of `SeriesDesign`.

        Returns
        -------
        SeriesDesign
            The changed copy.
        """
        return dataclasses.replace(self, **changes)

    def layout(self) -> pd.DataFrame:
        """Make a data sheet, which `fit_series` reads once it is filled in.

        Returns
        -------
        DataFrame
            A row for each census of each run, blank but for the species that are left out.
        """
        rows = [
            [number, replicate + 1, float(f"{time:.10g}")]
            + [np.nan if level else 0.0 for level in start.values()]
            + [describe_start(start)]
            for number, start in enumerate(self.treatments, 1)
            for replicate in range(self.replicates)
            for time in self.times
        ]
        clock = f"time ({self.time_unit})" if self.time_unit else "time"
        return pd.DataFrame(rows, columns=["treatment", "replicate", clock, *self.levels, _STOCKED])


def _checked_levels(item: tuple[str, Any]) -> tuple[str, tuple[float, ...]]:
    name, given = item
    plain = isinstance(name, str) and name.strip().casefold() not in ("", _STOCKED)
    if not plain or series_columns([name]) or re.fullmatch(r"t|time\b.*", name, re.IGNORECASE):
        raise TimlabError(f"{name!r} can't head a species' column in the sheet. Rename it.")
    values = np.ravel(np.array(given, dtype=object))
    levels = sorted({check_number(f"A level of '{name}'", x, at_least=0) for x in values})
    if not any(levels):
        raise TimlabError(f"'{name}' is never stocked. Give it a level above 0.")
    return name, tuple(levels)


def describe_start(start: Mapping[str, float]) -> str:
    return ", ".join(f"{name} {level:g}" for name, level in start.items() if level)


def propose_series(web: FoodWeb) -> SeriesDesign:
    """Counts of a small web, or of a TIM's or link's species, from away from their equilibrium."""
    first = next(iter(web.tims.values()), None)
    key = (*first.link, *sources_of(first)) if first else next(iter(web.links), ())
    few = len(web.species) <= _MOST_PROPOSED
    names = list(web.species if few else dict.fromkeys(key) or web.species)[:_MOST_PROPOSED]
    levels = {
        name: [
            float(f"{share * (web.species[name].biomass or 10):.2g}")
            for share in ((0.5, 1.5) if name == (key[2:] or names)[0] else (0.5,))
        ]
        for name in names
    }
    part = web.remove(*(name for name in web.species if name not in levels))
    duration = float(f"{natural_duration(part) / 5:.2g}")
    return SeriesDesign(levels, duration=duration, time_unit=web.time_unit)


def guess_series_web(design: SeriesDesign, foods: Mapping[str, str]) -> FoodWeb:
    """Placeholder rates, at which each consumer eats about 30% of its food in a tenth of a run."""
    clock = design.time_unit or RELATIVE
    return placeholder_web(design.levels, foods, duration=design.duration / 10, time_unit=clock)


def web_times(web: FoodWeb, design: SeriesDesign) -> Floats:
    both = design.time_unit and web.time_unit
    return design.times * (time_factor(design.time_unit or "", web) if both else 1.0)


def log_sd_of(measurement: float) -> float:
    """The standard deviation of ln count, for this coefficient of variation."""
    return math.sqrt(math.log1p(measurement**2))


def expected_series(web: FoodWeb, design: SeriesDesign) -> Floats:
    """The true counts, by (treatment, census, species)."""
    check_web(web)
    if not isinstance(design, SeriesDesign):
        raise TimlabError(f"Expected a SeriesDesign, not a {type(design).__name__}. Make one.")
    runs, times = [], web_times(web, design)
    for start in design.treatments:
        with quiet():
            run = simulate(web, times[-1], start=start, times=times, threshold=0)
        if run.attrs["status"] != "ok":
            raise TimlabError(f"From {describe_start(start)}, the run ends: {run.attrs['status']}")
        runs.append(run["biomass"].sel(species=list(start)).to_numpy())
    least = np.array(
        [min(_DETECTABLE * x[-1], min(filter(None, x))) for x in design.levels.values()]
    )
    return np.where(np.array(runs) < 0.999 * least, 0.0, runs)


@long_running("virtual series")
@refuses_unknown_options
def virtual_series(
    web: FoodWeb,
    design: SeriesDesign,
    *,
    measurement: float = 0.1,
    seed: int = 0,
    progress: Progress = False,
    cancel: threading.Event | None = None,
) -> pd.DataFrame:
    """Fill a design's data sheet with simulated counts.

    Parameters
    ----------
    web : FoodWeb
        The true web.
    design : SeriesDesign
        The runs and censuses.
    measurement : float, default 0.1
        The coefficient of variation of a count.
    seed : int, default 0
        The seed of the errors.
    progress : bool or callable, optional
        Left out, a bar appears if the work is slow. True always shows one, and False never. A
        function is given the steps done and their total.
    cancel : threading.Event, optional
        Setting it stops the work with a `CancelledError`.

    Returns
    -------
    DataFrame
        The design's `layout`, with a count of each species.

    Notes
    -----
    Errors are lognormal, and ln count has the variance ln(1 + measurement²). A held species is
    known exactly. One below its lowest stocking, and below a thousandth of its highest, is counted
    as 0.

    Examples
    --------
    >>> web = tl.FoodWeb([tl.Species("yeast", growth=0.8, self_limitation=0.01, biomass=5)])
    >>> design = tl.SeriesDesign({"yeast": [5]}, duration=8, censuses=5)
    >>> tl.virtual_series(web, design, measurement=0)["yeast"][:5].round().tolist()
    [5.0, 20.0, 50.0, 71.0, 78.0]
    """
    noise = log_sd_of(check_number("measurement", measurement, at_least=0))
    rng = np.random.default_rng(check_count("The seed", seed, at_least=0))
    truth = np.repeat(expected_series(web, design), design.replicates, axis=0)
    spreads = [0.0 if web.species[name].held else noise for name in design.levels]
    sheet = design.layout()
    sheet[list(design.levels)] = np.vstack(list(truth * rng.lognormal(0, spreads, truth.shape)))
    sheet.attrs = {"name": "the planned series", "simulated": True, "seed": seed}
    return sheet
