"""Where do all the species coexist, and is that state stable?"""

import threading
from collections.abc import Sequence

import numpy as np
import xarray as xr

from timlab.analysis.coexistence import RESTARTS, find_coexistence, long_run
from timlab.analysis.options import refuses_unknown_options
from timlab.analysis.results import attributes, biomass_unit, text_array, time_unit, variable
from timlab.engine.packing import Floats, is_lotka_volterra
from timlab.engine.stability import classify
from timlab.engine.stability.matrices import jacobian, stability_matrix
from timlab.engine.system import System
from timlab.errors import TimlabError, quoted
from timlab.model.quantities import check_count
from timlab.model.web import FoodWeb, check_web
from timlab.tasks.progress import Progress, long_running


class NoEquilibriumError(TimlabError):
    """Not all the species can coexist.

    Parameters
    ----------
    reason : str
        Why there is no equilibrium with all the species.
    lost : sequence of str, optional
        The species that die out when the web is run. `web.remove(*error.lost)` gives the survivors.

    Examples
    --------
    >>> web = tl.examples.chain().set(("growth", "z"), -10)
    >>> try:
    ...     tl.equilibrium(web)
    ... except tl.NoEquilibriumError as error:
    ...     print(error.lost)
    ('z',)
    """

    def __init__(self, reason: str, lost: Sequence[str] = ()) -> None:
        super().__init__(reason, lost)
        self.reason, self.lost = reason, tuple(lost)

    def __str__(self) -> str:
        if not self.lost:
            return self.reason
        names = ", ".join(map(repr, self.lost)) if len(self.lost) <= 8 else "*error.lost"
        return f"{self.reason} To analyse the survivors, use web.remove({names})."


@long_running("equilibrium")
@refuses_unknown_options
def equilibrium(
    web: FoodWeb,
    *,
    restarts: int = RESTARTS,
    progress: Progress = False,
    cancel: threading.Event | None = None,
) -> xr.Dataset:
    """Find the state at which all species coexist, whether it is stable or not.

    Parameters
    ----------
    web : FoodWeb
        A web with all its rates. The search starts at its biomasses, which thus choose among
        several equilibria.
    restarts : int, default 24
        How many scattered points to search from if the first searches fail. With fewer, it fails
        sooner, and may miss an unstable equilibrium.
    progress : bool or callable, optional
        Left out, a bar appears if the work is slow. True always shows one, and False never. A
        function is given the steps done and their total.
    cancel : threading.Event, optional
        Setting it stops the work with a `CancelledError`.

    Returns
    -------
    xarray.Dataset
        `biomass(species)`; `jacobian(affected, source)`, among the species that aren't held;
        `leading_eigenvalue`, the largest real part; `stability`, which is "stable", "neutral" or
        "unstable"; and `halving_time`, the half-life of the slowest disturbance, which is NaN
        unless the state is stable.

    Raises
    ------
    NoEquilibriumError
        If none is found. It says who is lost.

    Notes
    -----
    The equilibrium B > 0 solves (dB_i/dt) / B_i = 0 for each species that isn't held, and the
    Jacobian is J_ik = ∂(dB_i/dt)/∂B_k. With λ the leading eigenvalue, the halving time is ln 2 /
    −λ. A real part within rounding of 0 is neutral.

    A TIM's lag leaves the equilibrium alone, and `jacobian` has each lag at rest, as net effects
    need. The leading eigenvalue, the stability and the halving time take in the lags' own states,
    so with a lag they are not those of `jacobian`. Antagonistic TIMs that share a link have a
    corner where a μ is exactly 1. The slopes there are averages, so confirm the stability with
    `simulate`.

    A Lotka–Volterra web is solved outright. For others, Newton's method starts from the web's
    biomasses, then from a long run, then from the scattered points.

    From 500 species, only the rightmost eigenvalue is sought. It is accepted once any further to
    the right has been ruled out, and otherwise all are found, which is much slower.

    Examples
    --------
    >>> state = tl.equilibrium(tl.examples.chain())
    >>> state.biomass.round(1).values.tolist()
    [800.0, 20.0, 79.0]
    >>> state.stability.item()
    'stable'
    """
    check_web(web)
    system = System(web)
    biomass = require_coexistence(system, restarts)
    leading, stability = classify(stability_matrix(system, biomass))
    free, rate = text_array(web.species)[system.free], f"per {time_unit(web)}"
    slopes = jacobian(system, biomass)
    halving = np.log(2) / -leading if stability == "stable" else np.nan
    return xr.Dataset(
        {
            "biomass": variable("species", biomass, "equilibrium biomass", biomass_unit(web)),
            "jacobian": variable(("affected", "source"), slopes, "Jacobian", rate),
            "leading_eigenvalue": variable((), leading, "real part of leading eigenvalue", rate),
            "stability": variable((), stability, "local stability"),
            "halving_time": variable(
                (), halving, "slowest disturbance's half-life", time_unit(web)
            ),
        },
        coords={"species": text_array(web.species), "affected": free, "source": free},
        attrs=attributes(web),
    )


def require_coexistence(system: System, restarts: int = RESTARTS) -> Floats:
    biomass = find_coexistence(system, restarts=check_count("restarts", restarts, at_least=0))
    if biomass is None:
        raise _no_equilibrium_error(system)
    return biomass


def _no_equilibrium_error(system: System) -> NoEquilibriumError:
    if is_lotka_volterra(system.web):
        opening = "There is no equilibrium with all the species:"
    else:
        opening = "No equilibrium with all the species was found:"
    run = long_run(system)
    if run.exploding:
        return NoEquilibriumError(
            f"{opening} {quoted(run.exploding)} would grow without bound. "
            "Give them more self-limitation, or a consumer."
        )
    early, late = run.biomass[: len(run.time) // 2 + 1], run.biomass[-len(run.time) // 4 :]
    fading = late.max(axis=0) < 0.9 * early.min(axis=0)
    gone = np.isfinite(run.extinction_time)
    lost = [system.names[i] for i in np.flatnonzero(gone if gone.any() else fading)]
    if lost:
        return NoEquilibriumError(f"{opening} {quoted(lost)} would be lost.", lost)
    return NoEquilibriumError(
        f"{opening} none died out in a run to t = {run.time[-1]:.3g}, but they didn't settle. "
        "Look at the dynamics, and start from other biomasses."
    )
