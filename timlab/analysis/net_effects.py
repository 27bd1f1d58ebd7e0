"""What does a lasting change in one species do to each of the others?"""

import numpy as np
import xarray as xr

from timlab.analysis.coexistence import find_coexistence, first_guess
from timlab.analysis.equilibrium import coexistence
from timlab.analysis.inverses import invert
from timlab.analysis.results import attributes, biomass_unit, text, time_unit, variable
from timlab.engine.packing import is_lotka_volterra
from timlab.engine.stability import classify
from timlab.engine.system import System
from timlab.errors import TimlabError
from timlab.model.web import FoodWeb, check_web


def net_effects(web: FoodWeb) -> xr.Dataset:
    """The response of the equilibrium to a press on each species (Palmer 2014, chapter 3).

    With the community matrix A = diag(B)⁻¹ J as `direct_effect(affected, source)`, the
    `net_effect` is −A⁻¹: the change in the affected species' equilibrium per unit of lasting rise
    in the source's per-capita growth. `total_net_effect(source)` and `total_direct_effect(source)`
    are the absolute column sums, and `mean_net_effect` is the mean size of the entries.
    `condition_number` is that of A once equilibrated. Held species are left out.

    A Lotka–Volterra web needs no equilibrium for this, but a result for a web that is infeasible
    or not stable comes with a warning.
    """
    check_web(web)
    system = System(web)
    if not system.free.any():
        raise TimlabError("Every species is held, so none can respond. Release at least one.")
    biomass = find_coexistence(system) if is_lotka_volterra(web) else coexistence(system)
    state = first_guess(system) if biomass is None else biomass
    matrix = system.linearise(state)[1]
    names = text(web.species)[system.free]
    direct = matrix / state[system.free]
    inverse, condition = invert(direct, names.tolist())
    notes = []
    if biomass is None:
        notes.append(
            "The web is not feasible: it has no equilibrium with all the species. Its net effects "
            "describe the community matrix, not a state that the web can reach."
        )
    elif (stability := classify(matrix)[1]) != "stable":
        notes.append(
            f"The equilibrium is {stability}, so the web won't settle where its net effects point."
        )
    pair, size = ("affected", "source"), np.abs(inverse)
    net_unit = f"{biomass_unit(web)} × {time_unit(web)}"
    direct_unit = f"per {biomass_unit(web)} per {time_unit(web)}"
    totals = np.abs(direct).sum(axis=0)
    return xr.Dataset(
        {
            "net_effect": variable(pair, -inverse, "net effect", net_unit),
            "total_net_effect": variable("source", size.sum(axis=0), "total net effect", net_unit),
            "mean_net_effect": variable((), size.mean(), "mean size of net effects", net_unit),
            "direct_effect": variable(pair, direct, "direct effect", direct_unit),
            "total_direct_effect": variable("source", totals, "total direct effect", direct_unit),
            "condition_number": variable((), condition, "condition number after equilibration"),
        },
        coords={"affected": names, "source": names},
        attrs=attributes(web, notes),
    )
