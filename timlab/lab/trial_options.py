"""What was chosen for feeding trials, as the arguments of `fit_response`."""

from collections.abc import Collection
from typing import Any

import numpy as np

from timlab.errors import TimlabError, attempt, count
from timlab.experiment.common.tables import open_table
from timlab.lab.fit_settings import Rate
from timlab.lab.lab import Lab
from timlab.lab.required import required_table
from timlab.lab.table_columns import columns_of

_TRANSLATED = ("other_offered", "other_counted", "covariates", "mortality", "growth", "exclude")


def trial_options(lab: Lab) -> dict[str, Any]:
    """The arguments that say how to read the table. Those left at their defaults are left out."""
    chosen = lab.fits.trials
    options = {k: x for k, x in columns_of(lab, "trials").items() if k not in _TRANSLATED}
    if "offered" not in options:
        raise TimlabError("Which column has the prey offered? Choose that above it.")
    if not {"eaten", "left"} & set(options):
        raise TimlabError("Which column has the prey eaten, or left? Choose that above it.")
    if len(chosen.other_offered) != len(chosen.other_counted):
        raise TimlabError(
            "Each further prey needs one column of “another prey offered” and one of “another "
            "prey eaten or left”. Choose the missing one above it."
        )
    if chosen.other_offered:
        counted = "eaten" if "eaten" in options else "left"
        options["offered"] = [options["offered"], *chosen.other_offered]
        options[counted] = [options[counted], *chosen.other_counted]
    others = {
        "covariates": _covariates(lab, fitted_rates(lab)),
        "mortality": has_mortality(lab),
        "growth": chosen.growth,
        "exclude": dict(chosen.exclude),
    }
    return options | {name: value for name, value in others.items() if value}


def fitted_rates(lab: Lab) -> list[Rate]:
    """Those of the chosen model that a covariate can act on."""
    response = lab.fits.trials_model.response
    has: dict[Rate, bool] = {
        "attack": True,
        "handling": response != "type1",
        "interference": response not in ("type1", "type2", "type3", "ratio", "spline"),
        "mortality": has_mortality(lab),
        "growth": lab.fits.trials.growth,
    }
    return [rate for rate, is_fitted in has.items() if is_fitted]


def has_mortality(lab: Lab) -> bool:
    chosen = lab.fits.trials
    if chosen.mortality is None:
        return bool(controls(lab)) and not (chosen.growth or chosen.replaced)
    return chosen.mortality


def controls(lab: Lab, *, everywhere: bool = False) -> int:
    """How many of the rows that are kept, or else of all the rows, had no consumer."""
    options = columns_of(lab, "trials")
    if not isinstance(options.get("consumers"), str):
        return 0
    where = None if everywhere else options.get("where")
    table = attempt(lambda: open_table(required_table(lab, "trials"), where))
    if isinstance(table, TimlabError):
        return 0
    return int(np.sum(table.numbers(options["consumers"]) == 0))


def unticked_controls(lab: Lab) -> str:
    """A warning, if picking one predator's rows has taken all the controls away."""
    total = controls(lab, everywhere=True)
    if not total or controls(lab):
        return ""
    return (
        f"The table has {count(total, 'trial')} with no consumer, and the ticks leave them all "
        "out. Keep those of this experiment, so that background deaths aren't taken for feeding."
    )


def _covariates(lab: Lab, rates: Collection[Rate]) -> dict[str, list[str | tuple[str, str]]]:
    by_rate: dict[str, list[str | tuple[str, str]]] = {}
    for column, covariate in lab.fits.trials.covariates.items():
        for rate in covariate.rates:
            if rate in rates:
                by_rate.setdefault(rate, []).append(("log", column) if covariate.power else column)
    return by_rate
