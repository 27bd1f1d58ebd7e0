"""A virtual experiment: a design's cages, in a web's units and with simulated counts."""

import json
import threading

import numpy as np
import xarray as xr

from timlab.analysis.options import refuses_unknown_options
from timlab.errors import TimlabError, caution, quoted
from timlab.experiment.cages.dataset import which_cages
from timlab.experiment.cages.planning.design import Design, check_design
from timlab.experiment.cages.planning.noise import Noise, check_noise
from timlab.experiment.cages.planning.virtual_cages import VirtualCages
from timlab.experiment.cages.stock import web_in_cages
from timlab.experiment.common.spaces import size_in_web
from timlab.experiment.common.units import (
    INDIVIDUALS,
    RELATIVE,
    SOME_MASS,
    biomass_factors,
    time_factor,
)
from timlab.experiment.inference.welch import Floats
from timlab.generate.random_webs import Seed, random_generator
from timlab.model.web import FoodWeb
from timlab.notes import Note, note_attributes
from timlab.tasks.progress import Progress, long_running


def web_units(web: FoodWeb, design: Design) -> tuple[float, Floats]:
    """The web's time in one unit of the design's, and its biomass in one of each species' level."""
    names = list(design.levels)
    time = time_factor(design.time_unit, web) if design.time_unit and web.time_unit else 1.0
    one = np.array([design.unit_mass.get(name, 1.0) for name in names])
    unit = design.biomass_unit
    if unit is None and not design.unit_mass and _is_whole(design):
        unit = INDIVIDUALS
    if web.biomass_unit == INDIVIDUALS and design.unit_mass:
        return time, np.ones(len(names))
    if web.biomass_unit is None or unit in (None, SOME_MASS):
        return time, one
    size = size_in_web(design.cage_size, design.size_unit, str(unit), web)
    return time, one * biomass_factors(str(unit), web, names, size)


def _is_whole(design: Design) -> bool:
    return all(float(x).is_integer() for levels in design.levels.values() for x in levels)


def set_up_cages(web: FoodWeb, design: Design, noise: Noise | None) -> VirtualCages:
    check_design(design)
    web_in_cages(web, list(design.levels))
    noise, (time, one) = check_noise(noise), web_units(web, design)
    if noise.counts and not (design.unit_mass or _is_whole(design)):
        raise TimlabError(
            f"Only individuals can be counted, and the levels of {quoted(design.levels)} are not "
            "all whole. Give whole numbers with a `unit_mass`, or use measurement noise."
        )
    cages, unit = design.blank_cages(), web.biomass_unit or RELATIVE
    cages["unit_mass"].values = one
    cages["initial"].values = cages["level"].to_numpy() * one
    cages["duration"].values *= time
    cages["duration"].attrs["long_name"] = f"duration ({web.time_unit or RELATIVE})"
    cages["initial"].attrs["units"] = cages["final"].attrs["units"] = unit
    cages.attrs |= {"time_unit": web.time_unit or RELATIVE, "biomass_unit": unit}
    return VirtualCages(web, cages, **vars(noise))


@long_running("virtual experiment")
@refuses_unknown_options
def virtual_experiment(
    web: FoodWeb,
    design: Design,
    noise: Noise | None = None,
    seed: Seed = 0,
    *,
    progress: Progress = False,
    cancel: threading.Event | None = None,
) -> xr.Dataset:
    """Simulate a design's cages.

    Each cage holds only what the design stocks, and runs through the engine with its own noise.

    Parameters
    ----------
    web : FoodWeb
        The rates that you expect. It must have every species of the design.
    design : Design
        The cages to stock.
    noise : Noise, optional
        How the cages vary. By default they don't.
    seed : int, SeedSequence, Generator or None, default 0
        Draws the noise. The design's own seed shuffles the layout, so the cages match its data
        sheet.
    progress : bool or callable, optional
        Left out, a bar appears if the work is slow. True always shows one, and False never. A
        function is given the steps done and their total.
    cancel : threading.Event, optional
        Setting it stops the work with a `CancelledError`.

    Returns
    -------
    xarray.Dataset
        Cages as `read_cages` would give them, in the web's units and marked as simulated. A held
        species, a maintained consumer and a cue have no final amount.

    Examples
    --------
    >>> web = tl.examples.bean_aphid_lacewing()
    >>> cages = tl.virtual_experiment(web, tl.palmer_design(), tl.Noise(measurement=0.1), seed=1)
    >>> cages["final"].shape
    (84, 3)
    """
    experiment = set_up_cages(web, design, noise)
    cages = experiment.cages
    starts, ends = experiment.run(random_generator(seed), 1, cages["duration"].to_numpy()[:1])
    cages["initial"].values, cages["final"].values = starts[0], ends[0, 0]
    notes = [Note("simulated", "These cages are simulated.")]
    failed = np.isnan(ends[0, 0][:, experiment.system.free]).any(axis=1)
    if failed.any():
        notes.append(
            Note(
                "run-failed",
                f"The run blew up or stalled in {which_cages(cages, failed)}, so their ends are "
                "missing. Shorten it, or give the species more self-limitation.",
            )
        )
        caution(notes[-1])
    cages.attrs |= {
        "source": "a virtual experiment",
        "simulated": 1,
        "design": json.dumps(design._stated(), ensure_ascii=False),
        "noise": json.dumps(check_noise(noise)._stated(), ensure_ascii=False),
        **note_attributes(notes),
        **({"seed": seed} if isinstance(seed, int) else {}),
    }
    return cages
