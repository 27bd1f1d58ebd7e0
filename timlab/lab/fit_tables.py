"""A fit's tables, as the app and the command line show and save them."""

import math
from collections.abc import Mapping, Sequence

import pandas as pd

from timlab.analysis.assumed import format_result
from timlab.experiment.common.tim_forms import FORM_NAMES
from timlab.experiment.inference.fit import COLUMNS, Fit


def fit_sheets(fit: Fit, answer: Sequence[str]) -> dict[str, pd.DataFrame]:
    estimates = fit.parameters[list(COLUMNS)].rename_axis("parameter").reset_index()
    about = pd.DataFrame({"about": [*answer, fit._heading(), *fit.notes]})
    return {"estimates": estimates, "about": about, "residuals": fit.residuals.reset_index()}


def estimate_rows(
    parameters: pd.DataFrame, units: Mapping[str, str]
) -> tuple[list[str], list[list[str]]]:
    rows = [
        [f"{name}{units.get(str(name), '')}", _number(x) or "unknown", _number(se, 3), _span(*ends)]
        for name, (x, se, *ends) in parameters[list(COLUMNS)].iterrows()
    ]
    return ["Parameter", "Estimate", "Standard error", "95% interval"], rows


def response_units(fit: Fit) -> dict[str, str]:
    """What to write after the name of each parameter of a functional response."""
    time = fit.attrs["time_unit"]
    by_rate = {
        "attack": f" (per consumer per {time})",
        "handling": f" ({time}s per prey)",
        "mortality": f" (per {time})",
        "growth": f" (per {time})",
    }
    if form := fit.attrs["form"]:
        by_rate["c"] = f", in {FORM_NAMES[form].formula}"
    units = {}
    for name in fit.parameters.index:
        rate, _, covariate = name.partition(":")
        if not covariate or "[" in rate:
            units[name] = by_rate.get(rate.partition("[")[0], "")
        elif covariate.startswith("log("):
            units[name] = " (exponent)"
        else:
            units[name] = f" (change in ln {rate}{'' if covariate.endswith(']') else ' per unit'})"
    return units


def _number(value: float, digits: int = 4) -> str:
    return "" if pd.isna(value) else format_result(value, digits)


def _span(low: float, high: float) -> str:
    if pd.isna(low) or pd.isna(high):
        return ""
    if math.isinf(low) and math.isinf(high):
        return "no limit either way"
    if math.isinf(high):
        return f"{_number(low)} or more, with no upper limit"
    if math.isinf(low):
        return f"{_number(high)} or less, with no lower limit"
    return f"{_number(low)} to {_number(high)}"
