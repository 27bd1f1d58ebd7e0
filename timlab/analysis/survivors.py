"""Where a disturbed web ends up, with or without all its species."""

import numpy as np
from numpy.typing import NDArray

from timlab.analysis.coexistence import long_run, refine_equilibrium
from timlab.engine.packing import Floats
from timlab.engine.stability import classify
from timlab.engine.stability.matrices import stability_matrix
from timlab.engine.system import System
from timlab.errors import TimlabError

_EXTINCT_SHARE = 1e-12  # As a share of the start.


def without_species(system: System, lost: NDArray[np.bool_], start: Floats) -> System:
    """The lost species stay in the equations at 0, so that their TIMs take their value at 0."""
    other = system.copy()
    other.free, other.start = system.free & ~lost, np.where(lost, 0.0, start)
    return other


def stability_at(system: System, biomass: Floats) -> str:
    """Among the species that are present."""
    return classify(stability_matrix(without_species(system, biomass == 0, biomass), biomass))[1]


def settled_equilibrium(system: System, start: Floats) -> Floats:
    """Run from `start`, and give the equilibrium of the survivors, with 0 for the rest."""
    present = without_species(system, start == 0, start)
    if not present.free.any():
        return start
    run = long_run(present)
    if run.exploding:
        raise TimlabError(f"There is no equilibrium: {run.status}")
    late = run.biomass[len(run.time) // 2 :]
    mean, lost = late.mean(axis=0), system.free & (late[-1] <= _EXTINCT_SHARE * start)
    with np.errstate(divide="ignore", invalid="ignore"):
        trend = np.log(late[len(late) // 2 :].max(axis=0) / late.max(axis=0))
    while True:
        rest = without_species(system, lost, mean)
        if not rest.free.any():
            return rest.start
        for guess in (np.where(lost, 0, late[-1]), rest.start):
            found = refine_equilibrium(rest, guess)
            if found is not None:
                return found
        # A species close to its limit declines too slowly for any run to finish it off.
        fading = np.flatnonzero(rest.free & (trend < 0))
        if not fading.size:
            return _equilibrium_without_one(present, start)
        lost[fading[trend[fading].argmin()]] = True


def _equilibrium_without_one(system: System, start: Floats) -> Floats:
    """For a run too stiff to finish: a stable equilibrium that its lost species can't invade."""
    for species in np.flatnonzero(system.free):
        gone = np.arange(start.size) == species
        found = refine_equilibrium(without_species(system, gone, start), start * ~gone)
        if found is not None and stability_at(system, found) == "stable":
            rare = np.where(gone, _EXTINCT_SHARE * start, found)
            if (system.linearise(rare)[0][gone[system.free]] < 0).all():
                return found
    raise TimlabError("The survivors settled at no equilibrium. Look at their dynamics.")
