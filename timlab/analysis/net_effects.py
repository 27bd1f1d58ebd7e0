"""What does a lasting change in one species do to each of the others?"""

import threading
from typing import Any, Literal, get_args

import numpy as np
import xarray as xr

from timlab.analysis.coexistence import find_coexistence, first_guess
from timlab.analysis.equilibrium import require_coexistence
from timlab.analysis.inverses import invert_community_matrix
from timlab.analysis.options import refuses_unknown_options
from timlab.analysis.results import attributes, biomass_unit, text_array, time_unit, variable
from timlab.analysis.sign_certainty import Uncertainty, sign_certainty
from timlab.engine.packing import is_lotka_volterra
from timlab.engine.stability import classify
from timlab.engine.system import System
from timlab.errors import TimlabError, check_choice, quoted
from timlab.model.tim_kinds import require_plain
from timlab.model.topology import diets, rough_levels
from timlab.model.web import FoodWeb, check_web
from timlab.notes import Note
from timlab.tasks.progress import Progress, long_running

Basis = Literal["biomass", "individual"]

_ENOUGH_STABLE_DRAWS = 50
CERTAIN = 0.95  # The share of draws in which a sign must hold.


@long_running("net effects")
@refuses_unknown_options
def net_effects(
    web: FoodWeb,
    *,
    basis: Basis = "biomass",
    uncertainty: Uncertainty | None = None,
    draws: int = 1000,
    seed: int = 0,
    progress: Progress = False,
    cancel: threading.Event | None = None,
) -> xr.Dataset:
    """Find how the equilibrium responds to a lasting press on each species.

    Parameters
    ----------
    web : FoodWeb
        A web with all its rates. Its held species are left out of the result.
    basis : {"biomass", "individual"}, default "biomass"
        "individual" restates everything per capita, through body mass.
    uncertainty : float or "sign", optional
        Asks how sure each sign is. In each draw, each entry of the community matrix is multiplied
        by a log-uniform factor of up to this much either way. With "sign", it keeps its sign and
        gets a size from U(0, 1).
    draws : int, default 1000
        How many matrices to draw, if there is an `uncertainty`.
    seed : int, default 0
        The seed of those draws.
    progress : bool or callable, optional
        Left out, a bar appears if the work is slow. True always shows one, and False never. A
        function is given the steps done and their total.
    cancel : threading.Event, optional
        Setting it stops the work with a `CancelledError`.

    Returns
    -------
    xarray.Dataset
        `net_effect(affected, source)` is the change in the affected species' equilibrium per unit
        of lasting rise in the source's per-capita growth, and `direct_effect(affected, source)` is
        the community matrix. `total_net_effect(source)` and `total_direct_effect(source)` are their
        absolute column sums, and `mean_net_effect` is the mean size of the net effects. Each source
        also has its `mean_direct_effect`, `direct_effect_variance`, `elasticity`, `body_mass`,
        `links` and `trophic_level`.
        `condition_number` is that of the community matrix, once equilibrated. With an
        `uncertainty`, `sign_certainty(affected, source)` is the share of the `stable_draws` in
        which a net effect keeps its sign.

    Raises
    ------
    NoEquilibriumError
        If the species can't coexist, unless the web is Lotka–Volterra, whose community matrix needs
        no equilibrium.
    TimlabError
        If the community matrix is singular. It names the species that nothing limits.

    Warns
    -----
    TimlabWarning
        With the code "infeasible", "not-stable" or "few-stable-draws".

    Notes
    -----
    With the Jacobian J at the equilibrium B::

        direct_effect = A = diag(B)⁻¹ J
        net_effect    = N = −A⁻¹
        elasticity_k  = Σ_i |N_ik growth_k / B_i|

    References
    ----------
    .. [1] Palmer (2014). Interaction strengths and net effects in food web models. PhD thesis,
       University College Cork. Chapter 3.

    Examples
    --------
    A lasting boost to the predator z lowers the grazer y, and so raises the plant x.

    >>> effects = tl.net_effects(tl.examples.chain())
    >>> effects.net_effect.sel(source="z").round().values.tolist()
    [2000.0, -200.0, 200.0]
    """
    check_web(web)
    check_choice("basis", basis, get_args(Basis))
    if uncertainty is not None:  # Its draws are of a matrix by species, which holds no lag.
        require_plain(web, "Sign certainty", allow=("cue", "modulator"))
    system = System(web)
    if not system.free.any():
        raise TimlabError("Every species is held, so none can respond. Release at least one.")
    biomass = find_coexistence(system) if is_lotka_volterra(web) else require_coexistence(system)
    state = first_guess(system) if biomass is None else biomass
    matrix = system.linearise(state)[1]
    names = text_array(web.species)[system.free]
    direct = matrix / state[system.free]
    inverse, condition = invert_community_matrix(direct, names.tolist())
    stability = classify(system.stability_matrix(state))[1]
    notes = []
    if biomass is None:
        notes.append(
            Note(
                "infeasible",
                "The web is not feasible: it has no equilibrium with all the species. Its net "
                "effects describe the community matrix, not a state that the web can reach.",
            )
        )
    elif stability != "stable":
        notes.append(
            Note(
                "not-stable",
                f"The equilibrium is {stability}, so the web won't settle where its net effects "
                "point.",
            )
        )
    members = [one for one in web.species.values() if not one.held]
    mass = np.array([one.body_mass for one in members], dtype=float)
    relative = np.abs(inverse) / (np.nan if biomass is None else biomass[system.free, None])
    elasticity = relative.sum(axis=0) * np.abs(system.packed.species.growth[system.free])
    unit = biomass_unit(web)
    if basis == "individual":
        if np.isnan(mass).any():
            raise TimlabError(
                f"Effects per individual need the body mass of {quoted(names[np.isnan(mass)])}. "
                "Set it, or use basis='biomass'."
            )
        direct, inverse, unit = direct * mass, inverse / mass[:, None], "individual"
    pair, size, strength = ("affected", "source"), np.abs(inverse), np.abs(direct)
    net_unit, direct_unit = f"{unit} × {time_unit(web)}", f"per {unit} per {time_unit(web)}"
    spread = strength.var(axis=0, ddof=1) if names.size > 1 else [np.nan]
    diet = diets(web)
    links = (diet.sum(axis=0) + diet.sum(axis=1))[system.free].astype(int)
    variables = {
        "net_effect": variable(pair, -inverse, "net effect", net_unit),
        "total_net_effect": variable("source", size.sum(axis=0), "total net effect", net_unit),
        "mean_net_effect": variable((), size.mean(), "mean size of net effects", net_unit),
        "direct_effect": variable(pair, direct, "direct effect", direct_unit),
        "total_direct_effect": variable(
            "source", strength.sum(axis=0), "total direct effect", direct_unit
        ),
        "mean_direct_effect": variable(
            "source", strength.mean(axis=0), "mean size of direct effects", direct_unit
        ),
        "direct_effect_variance": variable("source", spread, "variance in size of direct effects"),
        "elasticity": variable("source", elasticity, "elasticity"),
        "body_mass": variable("source", mass, "body mass"),
        "links": variable("source", links, "number of links"),
        "trophic_level": variable("source", rough_levels(web)[system.free], "trophic level"),
        "condition_number": variable((), condition, "condition number after equilibration"),
    }
    settings: dict[str, Any] = {"basis": basis}
    if uncertainty is not None:
        order = np.argsort(names)  # So that a seed gives one answer, in any order of the species.
        by_name = matrix[np.ix_(order, order)]
        certainty, stable = sign_certainty(by_name, uncertainty, draws, seed, progress, cancel)
        certainty = certainty[np.ix_(np.argsort(order), np.argsort(order))]
        variables["sign_certainty"] = variable(pair, certainty, "share of draws with this sign")
        variables["stable_draws"] = variable((), stable, "draws that were stable")
        settings |= {"uncertainty": uncertainty, "draws": draws, "seed": seed}
        if stable < min(_ENOUGH_STABLE_DRAWS, draws):
            notes.append(
                Note(
                    "few-stable-draws",
                    f"Only {stable} of {draws:,} draws were stable, which is too few to trust the "
                    "sign certainty. Use more draws, or less uncertainty.",
                )
            )
    return xr.Dataset(
        variables, {"affected": names, "source": names}, attributes(web, notes, **settings)
    )


def reversed_signs(one: xr.Dataset, other: xr.Dataset) -> int:
    """How many net effects have opposite signs in two results for the same species."""
    now, then = one["net_effect"].to_numpy(), other["net_effect"].to_numpy()
    unit = np.abs(now).max(axis=1, keepdims=True)  # So that the affected's unit doesn't matter.
    now, then = now / unit, then / unit
    # An effect that is zero but for rounding has no sign to reverse.
    clear = np.minimum(abs(now), abs(then)) > 1e-12 * np.abs(now).max(axis=0)
    return int((clear & (now * then < 0)).sum())


def describe_certainty(result: xr.Dataset) -> str:
    if "sign_certainty" not in result or not result["stable_draws"]:
        return ""
    sure = (result["sign_certainty"] >= CERTAIN).to_numpy()[result["net_effect"].to_numpy() != 0]
    return (
        f"{sure.mean():.0%} of the net effects keep their sign in at least 95% of the "
        f"{result['stable_draws'].item():,} stable draws."
    )
