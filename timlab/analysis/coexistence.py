"""The search for biomasses at which every species' per-capita growth is 0."""

from collections.abc import Iterator

import numpy as np
from scipy import linalg

from timlab.engine.equilibration import equilibrate
from timlab.engine.packing import Floats, is_lotka_volterra
from timlab.engine.stability.matrices import as_dense, diagonal, linearised, row_sums
from timlab.engine.stability.solving import solve_iteratively
from timlab.engine.system import System
from timlab.engine.trajectory import Trajectory, integrate
from timlab.watching import check_in

RESTARTS = 24


def first_guess(system: System) -> Floats:
    """The web's biomasses, with a typical one for each species that is absent or unknown."""
    known = system.start > 0
    typical = np.median(system.start[known]) if known.any() else 1.0
    return np.where(known | ~system.free, system.start, typical)


def long_run(system: System) -> Trajectory:
    """The web's fate when every species starts out present."""
    guess = first_guess(system)
    rates, matrix = linearised(system, guess)
    growth = system.packed.species.growth[system.free]
    lags = system.packed.kinds.lag
    speeds = np.abs(np.concatenate([growth, rates, diagonal(matrix)]))
    speeds = speeds[np.isfinite(speeds) & (speeds > 1e-9 * np.nanmax(speeds))]
    until = max(2000 / (speeds.min() if speeds.size else 1.0), 100 * lags.max(initial=0))
    times = np.linspace(0, until, 400)
    return integrate(system, guess, times, threshold=1e-30 * guess, tolerance=1e-5, budget=0.01)


def find_coexistence(system: System, *, restarts: int = RESTARTS) -> Floats | None:
    """An equilibrium with every species present, stable or not; None if none is found."""
    guess = first_guess(system)
    if not system.free.any():
        return guess
    with np.errstate(all="ignore"):
        found = _newton(system, guess)
        # Newton's method solves a linear system outright, so other starts can add nothing.
        if found is not None or is_lotka_volterra(system.web):
            return found
        for start in _other_starts(system, guess, restarts):
            found = _newton(system, start)
            if found is None and restarts and guess.size <= 100:
                found = _newton(system, _least_squares(system, start))
            if found is not None:
                return found
    return None


def refine_equilibrium(system: System, near: Floats) -> Floats | None:
    """The equilibrium by these biomasses, to rounding error; None if it lacks a species."""
    with np.errstate(all="ignore"):
        return _newton(system, near) if system.free.any() else near


def _newton_step(rates: Floats, matrix: Floats) -> Floats:
    """The relative change in each biomass that would bring the linearised rates to 0."""
    # One pass of scaling is far cheaper than equilibrating, and usually enough.
    rows = 1 / np.where(matrix.any(axis=1), np.abs(matrix).sum(axis=1), 1)
    by_rows = rows[:, None] * matrix
    columns = 1 / np.maximum(np.abs(by_rows).sum(axis=0), 1e-300)
    lu, pivots, info = linalg.lapack.dgetrf(by_rows * columns)
    if info == 0 and linalg.lapack.dgecon(lu, 1.0)[0] > 1e-8:
        return np.asarray(columns * linalg.lapack.dgetrs(lu, pivots, -rows * rates)[0])
    scaled, own_rows, columns = equilibrate(matrix)
    lu, pivots, info = linalg.lapack.dgetrf(scaled)
    if info == 0 and linalg.lapack.dgecon(lu, np.abs(scaled).sum(axis=0).max())[0] > 1e-14:
        step: Floats = columns * linalg.lapack.dgetrs(lu, pivots, -own_rows * rates)[0]
        return step
    # There may be a whole line of equilibria: head for the nearest.
    return np.asarray(np.linalg.lstsq(by_rows, -rows * rates, rcond=1e-13)[0], dtype=float)


def _newton(system: System, guess: Floats) -> Floats | None:
    biomass, free = guess.copy(), system.free
    growth = np.abs(system.packed.species.growth[free])
    previous, iterates = np.inf, True
    for attempt in range(80):
        check_in()
        rates, matrix = linearised(system, biomass)
        slopes = row_sums(matrix)
        if not (np.isfinite(rates).all() and np.isfinite(slopes).all()):
            return None
        # Each species' rate is judged against the size of the terms that make it up.
        residual = np.max(np.abs(rates) / (growth + slopes + 1e-300))
        step = None
        if not isinstance(matrix, np.ndarray):
            # A singular matrix is left to the dense method, which picks the nearest solution.
            if iterates and (attempt or solve_iteratively(matrix) is not None):
                step = solve_iteratively(matrix, -rates)
            iterates = step is not None
        if step is None:
            step = _newton_step(rates, as_dense(matrix))
        size = np.abs(step).max()
        if not np.isfinite(size):
            return None
        if size < 1e-14 or (size < 1e-6 and size > 0.5 * previous):
            return biomass if residual < 1e-11 else None
        # The further one species falls, the further it has to go, and it holds back all the others.
        if -step.min() > 1.2 * previous > 1e6:
            return None
        previous = size
        biomass[free] *= 1 + step * min(1.0, 0.9 / max(-step.min(), 1e-300))
        # A species that the steps keep driving down has no place in this equilibrium.
        if np.any(biomass[free] < 1e-30 * guess[free]):
            return None
        if step.min() < -0.9 and residual < 1e-15:
            return None
    return None


def _least_squares(system: System, guess: Floats) -> Floats:
    """A trust-region search in ln B: slower than Newton's method, but harder to lead astray."""
    from scipy import optimize  # Seldom needed, and slow to import.

    free, biomass = system.free, guess.copy()
    rates, matrix = system.linearise(guess)
    scale = np.abs(rates) + np.abs(matrix).sum(axis=1) + 1e-300

    def residuals(ln_ratio: Floats) -> tuple[Floats, Floats]:
        biomass[free] = guess[free] * np.exp(np.clip(ln_ratio, -40, 40))
        rates, matrix = system.linearise(biomass)
        return np.nan_to_num(rates / scale), np.nan_to_num(matrix / scale[:, None])

    options = {"maxiter": 60, "factor": 1.0}
    found = optimize.root(residuals, np.zeros(len(scale)), jac=True, method="lm", options=options)
    residuals(found.x)
    return biomass


def _other_starts(system: System, guess: Floats, restarts: int) -> Iterator[Floats]:
    run = long_run(system)
    # A cycle surrounds its equilibrium, so its mean is a good start.
    for state in (run.biomass[-1], run.biomass[len(run.time) // 2 :].mean(axis=0)):
        if np.all(state[system.free] > 0):
            yield state
    # Drawn in the order of the names, so that the order of the species doesn't matter.
    rank = np.argsort(np.argsort(system.names))
    draws = np.random.default_rng(0)
    for attempt in range(restarts if guess.size <= 30 else min(restarts, 2)):
        spread = 0.5 + attempt / 5
        yield guess * np.exp(spread * draws.normal(size=guess.size)[rank] * system.free)
