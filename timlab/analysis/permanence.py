"""Will every species recover from being rare, even if the web never settles?"""

import threading

import numpy as np
import xarray as xr

from timlab import limits
from timlab.analysis.boundary_equilibria import boundary_equilibria
from timlab.analysis.boundedness import require_bounded
from timlab.analysis.options import refuses_unknown_options
from timlab.analysis.results import attributes, biomass_unit, text_array, time_unit, variable
from timlab.engine.packing import Floats, curved_links
from timlab.engine.system import System
from timlab.errors import TimlabError, join
from timlab.model.web import FoodWeb, check_web
from timlab.tasks.progress import Progress, long_running, raise_if_cancelled

_ROUNDING = 1e-11
_ROWS_AT_ONCE, _ADDED_AT_ONCE = 2**14, 100
_TOLERANCES = {"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10}


@long_running("permanence")
@refuses_unknown_options
def permanence(
    web: FoodWeb, *, progress: Progress = False, cancel: threading.Event | None = None
) -> xr.Dataset:
    """Try to prove that no species is ever lost, from any start at which all are present.

    A permanent web need not be stable: it may cycle, but stays clear of extinction.

    Parameters
    ----------
    web : FoodWeb
        A bounded Lotka–Volterra web with all its rates: it has linear feeding and no TIMs. It may
        have up to 20 species, besides any that are held.
    progress : bool or callable, optional
        Left out, a bar appears if the work is slow. True always shows one, and False never. A
        function is given the steps done and their total.
    cancel : threading.Event, optional
        Setting it stops the work with a `CancelledError`.

    Returns
    -------
    xarray.Dataset
        The `margin`, and the `verdict`: "permanent" if the margin is above 0, and otherwise "not
        shown", which doesn't prove that a species can be lost. Each species' `weight`. For each
        `equilibrium` that lacks a species, its `biomass`, the `invasion_rate` of each species, and
        their `weighted_rate`, whose least value is the margin. Held species are left out.

    Raises
    ------
    TimlabError
        If the web has a TIM, a link that isn't linear or too many species, or may be unbounded.

    Notes
    -----
    With dB/dt = B (r + A B), the margin is the largest z for which some weights p ≥ 0, with
    Σp = 1, give::

        p · (r + A b) ≥ z

    at every equilibrium b ≥ 0 that lacks a species, the origin included. This is Jansen's test, as
    described in [1]_.

    References
    ----------
    .. [1] Palmer (2014). Interaction strengths and net effects in food web models. PhD thesis,
       University College Cork. Chapter 1.

    Examples
    --------
    >>> result = tl.permanence(tl.examples.chain())
    >>> result["verdict"].item(), round(result["margin"].item(), 4)
    ('permanent', 0.1975)
    """
    check_web(web)
    _require_lotka_volterra(web)
    names = [name for name, one in web.species.items() if not one.held]
    if not names:
        raise TimlabError("permanence needs a species that isn't held. Add or release one.")
    fix = "permanence tries every subset of them, so remove or hold some."
    limits.check_limit("The web", len(names), limits.PERMANENCE_SPECIES, "species", fix)
    growth, matrix = _coefficients(System(web))
    require_bounded(growth, matrix, names)
    biomass = boundary_equilibria(growth, matrix, progress, cancel)
    rates = _invasion_rates(growth, matrix, biomass)
    weights = _best_weights(rates, cancel)
    weighted = _weighted_rates(rates, weights)
    margin, unit = float(weighted.min()), f"per {time_unit(web)}"
    by_state = ("equilibrium", "species")
    return xr.Dataset(
        {
            "margin": variable((), margin, "least weighted invasion rate", unit),
            "verdict": variable((), "permanent" if margin > 0 else "not shown", "permanence"),
            "weight": variable("species", weights, "weight that gives the margin"),
            "biomass": variable(by_state, biomass, "equilibrium biomass", biomass_unit(web)),
            "invasion_rate": variable(by_state, rates, "per-capita growth when rare", unit),
            "weighted_rate": variable("equilibrium", weighted, "weighted invasion rate", unit),
        },
        coords={"species": text_array(names)},
        attrs=attributes(web),
    )


def _require_lotka_volterra(web: FoodWeb) -> None:
    if web.tims:
        raise TimlabError(
            "permanence needs a Lotka–Volterra web, so it can't take a TIM of any kind: this web "
            f"has {join(tim.label for tim in web.tims.values())}. Use web.replace(tims=[]) to test "
            "the web without them, or simulate it."
        )
    curved = curved_links(web)
    if curved:
        labels = join(link.label for key, link in web.links.items() if key in curved)
        raise TimlabError(
            f"permanence needs a Lotka–Volterra web, and the feeding isn't linear in {labels}. "
            "Set handling and interference to 0 and the Hill exponent to 1, or simulate the web."
        )


def _coefficients(system: System) -> tuple[Floats, Floats]:
    """r and A of the species that aren't held. The effects of the held ones are part of r."""
    growth = system.per_capita(np.where(system.free, 0.0, system.start))[system.free]
    return growth, system.linearise(np.where(system.free, 1.0, system.start))[1]


def _invasion_rates(growth: Floats, matrix: Floats, biomass: Floats) -> Floats:
    """r + A b, which is exactly 0 for a resident, and wherever rounding could decide its sign."""
    rates = np.empty_like(biomass)
    for first in range(0, len(biomass), _ROWS_AT_ONCE):
        rows = slice(first, first + _ROWS_AT_ONCE)
        net = growth + biomass[rows] @ matrix.T
        gross = np.abs(growth) + biomass[rows] @ np.abs(matrix).T
        rates[rows] = np.where((biomass[rows] == 0) & (np.abs(net) > _ROUNDING * gross), net, 0.0)
    return rates


def _weighted_rates(rates: Floats, weights: Floats) -> Floats:
    """Rounding must not pass for a proof, so a sum that all but cancels is 0."""
    net = rates @ weights
    gross = np.concatenate(
        [
            np.abs(rates[first : first + _ROWS_AT_ONCE]) @ weights
            for first in range(0, len(rates), _ROWS_AT_ONCE)
        ]
    )
    return np.where(np.abs(net) > _ROUNDING * gross, net, 0.0)


def _best_weights(rates: Floats, cancel: threading.Event | None) -> Floats:
    """Few of the equilibria bind, so the programme takes in only those that its weights fail."""
    included = np.zeros(len(rates), dtype=bool)
    included[0] = True
    while True:
        raise_if_cancelled(cancel)
        weights = _maximin(rates[included])
        weighted = rates @ weights
        least = weighted[included].min()
        failed = np.flatnonzero(weighted < least - _ROUNDING * abs(least))
        if not failed.size:
            return weights
        included[failed[np.argsort(weighted[failed])[:_ADDED_AT_ONCE]]] = True


def _maximin(rates: Floats) -> Floats:
    """The weights that make the least weighted row as large as it can be."""
    from scipy import optimize

    states, size = rates.shape
    # The solver's tolerances are absolute, and the answer mustn't depend on the unit of time.
    typical = np.median(np.abs(rates[rates != 0])) if rates.any() else 1.0
    found = optimize.linprog(
        np.append(np.zeros(size), -1.0),
        A_ub=np.column_stack([-rates / typical, np.ones(states)]),
        b_ub=np.zeros(states),
        A_eq=np.append(np.ones(size), 0.0)[None],
        b_eq=np.ones(1),
        bounds=[(0, None)] * size + [(None, None)],
        options=_TOLERANCES,
    )
    if not found.success:
        raise TimlabError(
            "permanence found no weights, as the web's rates span too many orders of magnitude. "
            "Check their units, or hold the fastest species."
        )
    weights = np.maximum(found.x[:size], 0.0)
    return np.asarray(weights / weights.sum())
