"""How much things vary once a web has settled into its cycles."""

from collections.abc import Callable

import numpy as np

from timlab.engine.packing import Floats
from timlab.engine.stability import deciding_roots
from timlab.engine.system import System
from timlab.engine.trajectory import integrate
from timlab.errors import TimlabError, quoted
from timlab.notes import Note

_CYCLES, _SAMPLES, _DOUBLINGS, _AGREEMENT = 40, 1500, 7, 2e-3
_NEUTRAL = Note(
    "variation-depends-on-start",
    "The equilibrium is neutral, so the variation depends on the start.",
)


def attractor_variation(
    system: System, equilibrium: Floats, measure: Callable[[Floats, Floats], Floats]
) -> tuple[Floats, list[Note]]:
    """Standard deviation over mean, for each column that `measure` makes of biomasses and lags.

    The web runs on from its own biomasses, twice as long each time, until two stretches agree.
    The notes are its caveats.
    """
    roots = deciding_roots(system.stability_matrix(equilibrium))
    leading = max(roots, key=lambda root: (round(root.real / abs(roots).max(), 9), root.imag))
    slowest = abs(leading) or np.abs(roots).max() or 1.0
    stretch = _CYCLES * 2 * np.pi / slowest
    lead_in = min(8 / leading.real, 50 * stretch) if leading.real > 1e-9 * slowest else 0.0
    state = np.where(system.start > 0, system.start, equilibrium)
    if np.allclose(state, equilibrium, rtol=1e-4, atol=0):
        uneven = np.cos(np.argsort(np.argsort(system.names)) + 1.0)
        state = state * (1 + 0.02 * uneven * system.free)
    previous = None
    for doubling in range(_DOUBLINGS):
        shares = np.linspace(0, 1, round(_SAMPLES * 1.3**doubling))
        delay = lead_in if doubling == 0 else 0.0
        times = delay + stretch * (2**doubling + 1.3**doubling * shares)
        run = integrate(system, state, times, threshold=1e-30 * state, tolerance=1e-7, budget=0.1)
        if run.status != "ok":
            raise TimlabError(f"The run to the attractor stopped early: {run.status}")
        lost = ~np.isnan(run.extinction_time)
        if lost.any():
            names = quoted(np.array(system.names)[lost])
            raise TimlabError(f"The equilibrium is not stable, and a run from it loses {names}.")
        # A window that tapers to its ends makes a part of a cycle harmless.
        weights = np.sin(np.pi * shares) ** 2
        values, state = measure(run.biomass, run.lagged), run.biomass[-1]
        mean = np.average(values, axis=0, weights=weights)
        spread = np.sqrt(np.average((values - mean) ** 2, axis=0, weights=weights))
        found = np.divide(spread, mean, out=np.zeros_like(mean), where=mean > 0)
        found[found < 1e-9] = 0
        if previous is not None and np.allclose(found, previous, rtol=_AGREEMENT, atol=1e-6):
            return found, [] if lead_in else [_NEUTRAL]
        change = 0.0 if previous is None else np.abs(found - previous).max() / found.max()
        previous = found
    unsettled = f"The coefficients of variation still changed by {change:.1%} between runs."
    return found, [Note("variation-unsettled", unsettled)]
