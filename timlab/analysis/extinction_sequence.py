"""How do net effects change as a web loses its species one by one? (Palmer 2014, chapter 3)"""

import threading
from functools import partial

import numpy as np
import xarray as xr

from timlab.analysis.coexistence import refine_equilibrium
from timlab.analysis.equilibrium import require_coexistence
from timlab.analysis.inverses import invert_community_matrix
from timlab.analysis.options import refuses_unknown_options
from timlab.analysis.results import attributes, biomass_unit, text_array, variable
from timlab.analysis.survivors import settled_equilibrium, stability_at, without_species
from timlab.engine.packing import Floats
from timlab.engine.system import System
from timlab.errors import TimlabError, attempt
from timlab.generate.random_webs import Seed, random_generator
from timlab.model.web import FoodWeb, check_web
from timlab.notes import Note
from timlab.tasks.progress import Progress, long_running
from timlab.watching import check_in

_COLLAPSE = 1e-3


@long_running("extinction sequence")
@refuses_unknown_options
def extinction_sequence(
    web: FoodWeb,
    seed: Seed = 0,
    *,
    progress: Progress = False,
    cancel: threading.Event | None = None,
) -> xr.Dataset:
    """Remove a web's species one by one at random, and follow its net effects.

    Each step removes a species, lets the web settle, and drops any species that fell by 99.9%. This
    is repeated until none is left. Held species are never removed.

    Parameters
    ----------
    web : FoodWeb
        A web with all its rates. Its species must be able to coexist.
    seed : int, SeedSequence, Generator or None, default 0
        Decides the order of removal.
    progress : bool or callable, optional
        Left out, a bar appears if the work is slow. True always shows one, and False never. A
        function is given the steps done and their total.
    cancel : threading.Event, optional
        Setting it stops the work with a `CancelledError`.

    Returns
    -------
    xarray.Dataset
        Each `step` has the species `removed`, the `richness` and `biomass` that are left, and their
        `total_net_effect` and `mean_net_effect`, as in `net_effects`. Those two are NaN where the
        survivors have no stable equilibrium. Step 0 is the whole web.

    Warns
    -----
    TimlabWarning
        With the code "sequence-ended-early", if the survivors of a step settle at no equilibrium.

    References
    ----------
    .. [1] Palmer (2014). Interaction strengths and net effects in food web models. PhD thesis,
       University College Cork. Chapter 3.

    Examples
    --------
    >>> steps = tl.extinction_sequence(tl.examples.chain(), seed=0)
    >>> steps.removed.values.tolist()
    ['', 'z', 'y', 'x']
    >>> steps.richness.values.tolist()
    [3, 2, 1, 0]
    """
    check_web(web)
    system, draws, names = System(web), random_generator(seed), text_array(web.species)
    states, removed = [require_coexistence(system)], [""]
    notes: list[Note] = []
    while (states[-1][system.free] > 0).any():
        check_in()
        left = np.flatnonzero(system.free & (states[-1] > 0))
        victim = draws.choice(left[np.argsort(names[left])])
        start = np.where(names == names[victim], 0.0, states[-1])
        found = attempt(partial(_survivors_equilibrium, system, start))
        if isinstance(found, TimlabError):
            notes.append(
                Note(
                    "sequence-ended-early",
                    f"The sequence ended on removing '{names[victim]}'. {found}",
                )
            )
            break
        states.append(found)
        removed.append(names[victim])
    totals = np.array([_total_net_effects(system, state) for state in states])
    richness, grid = (system.free & (np.array(states) > 0)).sum(axis=1), ("step", "species")
    means = np.where(np.isnan(totals).all(axis=1), np.nan, np.nansum(totals, axis=1))
    return xr.Dataset(
        {
            "removed": variable("step", text_array(removed), "species removed"),
            "richness": variable("step", richness, "species left"),
            "biomass": variable(grid, states, "equilibrium biomass", biomass_unit(web)),
            "total_net_effect": variable(grid, totals, "total net effect"),
            "mean_net_effect": variable(
                "step", means / np.maximum(richness, 1) ** 2, "mean size of net effects"
            ),
        },
        coords={"step": np.arange(len(states)), "species": names},
        attrs=attributes(web, notes),
    )


def _survivors_equilibrium(system: System, start: Floats) -> Floats:
    """A stable equilibrium of all that are left is taken without a run."""
    floor = _COLLAPSE * start * system.free
    while True:
        check_in()
        rest = without_species(system, start == 0, start)
        found = refine_equilibrium(rest, start)
        if found is None or stability_at(system, found) != "stable":
            found = settled_equilibrium(system, start)
        collapsed = (found > 0) & (found < floor)
        if not collapsed.any():
            return found
        start = found * ~collapsed


def _total_net_effects(system: System, biomass: Floats) -> Floats:
    rest, totals = without_species(system, biomass == 0, biomass), np.full(biomass.size, np.nan)
    if rest.free.any() and stability_at(system, biomass) == "stable":
        direct = rest.linearise(biomass)[1] / biomass[rest.free]
        found = attempt(
            lambda: invert_community_matrix(direct, text_array(system.names)[rest.free].tolist())[0]
        )
        if not isinstance(found, TimlabError):
            totals[rest.free] = np.abs(found).sum(axis=0)
    return totals
