"""Compiling the engine ahead of its first use."""

import numpy as np

from timlab.engine.compiling import is_loaded
from timlab.engine.multistep import advance_far
from timlab.engine.system import System
from timlab.engine.trajectory import integrate
from timlab.model.parts import Species
from timlab.model.web import FoodWeb


def is_prepared() -> bool:
    return is_loaded(advance_far)


def prepare() -> None:
    """Compile the kernels, or load them from the cache."""
    system = System(FoodWeb([Species("plant", growth=1, self_limitation=1, biomass=0.5)]))
    system.linearise(system.start)
    integrate(system, system.start, np.array([1.0]))
