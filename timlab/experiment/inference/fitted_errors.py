"""The errors that estimates take into a web."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np
from numpy.typing import ArrayLike

from timlab.engine.packing import Floats
from timlab.errors import join
from timlab.experiment.inference.fit import Fit
from timlab.model import uncertainty
from timlab.model.addresses import Address, describe_address
from timlab.model.web import FoodWeb
from timlab.notes import Note


def with_errors(web: FoodWeb, addresses: Sequence[Address], covariance: ArrayLike) -> FoodWeb:
    """These numbers get this covariance, in place of any that they had with anything."""
    errors, correlations = uncertainty.with_covariance(web, addresses, covariance)
    return web.replace(errors=errors, correlations=correlations)


def completed(covariance: Floats, stand_ins: Floats) -> Floats:
    """An estimate whose variance is 0 or not finite gets its stand-in as an independent error."""
    variances = np.diag(covariance)
    known = np.isfinite(variances) & (variances > 0)
    kept = np.where(np.outer(known, known), np.nan_to_num(covariance), 0.0)
    return np.asarray(kept + np.diag(np.where(known, 0.0, stand_ins**2)))


def stand_in_errors(
    values: Floats, at_bound: ArrayLike, reaches: Floats, units: Floats | float
) -> Floats:
    """For estimates that have no standard error, so that they don't pass for exact.

    One that is at a bound takes its `reach`: how far the data let it rise, as a standard error.
    Any other is as doubtful as it is large. `units` are sizes that matter, for estimates of 0.
    """
    sizes = np.where(values != 0, np.abs(values), units)
    return np.where(np.asarray(at_bound) & np.isfinite(reaches) & (reaches > 0), reaches, sizes)


def stand_in_notes(
    web: FoodWeb, at_bound: Sequence[Address], without: Sequence[Address]
) -> list[Note]:
    def listed(addresses: Sequence[Address]) -> str:
        return join([f"the {describe_address(web, address)}" for address in addresses], most=6)

    notes = []
    if at_bound:
        text = (
            f"the estimate is the least possible for {listed(at_bound)}. The error in the web "
            "says how much higher the data allow it to be."
        )
        notes.append(Note("error-at-bound", text))
    if without:
        text = (
            f"the data give no standard error for {listed(without)}. Until you type one, the "
            "error is taken to be as large as the estimate."
        )
        notes.append(Note("error-assumed", text))
    return notes


def notes_on_fit(fit: Fit, web: FoodWeb, places: Mapping[Address, Address]) -> list[Note]:
    """On the stand-ins among the fitted numbers that went to these `places` in the web."""
    rows = fit.parameters[~(fit.parameters["se"] > 0)]
    lacking = {label: places[a] for label, a in rows["address"].items() if a in places}
    return stand_in_notes(
        web,
        [address for label, address in lacking.items() if label in fit.boundary],
        [address for label, address in lacking.items() if label not in fit.boundary],
    )


def slopes_of(function: Callable[[Floats], Floats], at: Floats, lowest: Floats) -> Floats:
    """By (result, argument), for the delta method. The arguments are of order 1."""
    columns = []
    for step in 1e-6 * np.eye(at.size):
        above, below = at + step, np.maximum(at - step, lowest)
        columns.append((function(above) - function(below)) / (above - below).sum())
    return np.column_stack(columns)
