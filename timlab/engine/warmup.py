"""Compiling the engine ahead of its first use."""

from contextlib import suppress

import numpy as np

from timlab.engine import background
from timlab.engine.compiling import is_loaded
from timlab.engine.multistep import advance_far
from timlab.engine.system import System
from timlab.engine.trajectory import integrate
from timlab.model.parts import Species
from timlab.model.web import FoodWeb


def is_prepared() -> bool:
    return is_loaded(advance_far)


def _plant() -> System:
    return System(FoodWeb([Species("plant", growth=1, self_limitation=1, biomass=0.5)]))


def prepare() -> None:
    """Compile the solver and the equations, or load them from the cache."""
    system = _plant()
    integrate(system, system.start, np.array([1.0]))


def lend_a_hand() -> None:
    """Compile whichever of those two another process has not begun."""
    with suppress(background.UnderWayError), background.giving_way():
        _plant().per_capita(np.ones(1))
    with suppress(background.UnderWayError), background.giving_way():
        prepare()
