"""`timlab fit`: feeding trials or time series, with the answer first."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from timlab.cli.fit_options import addition, given_options, numbers_by_name, trial_arguments
from timlab.cli.reports import note_lines, text_table, wrapped
from timlab.cli.sheet_options import offering_corrections, with_flags
from timlab.errors import TimlabError, attempt
from timlab.experiment.common.guessing import time_unit_in
from timlab.experiment.common.tables import guess_column, keep_rows
from timlab.experiment.inference.fit import Fit
from timlab.experiment.series.describe import series_findings
from timlab.experiment.series.fit import fit_series
from timlab.experiment.series.layouts import open_series
from timlab.experiment.series.open_web import fully_linked_web
from timlab.experiment.trials.fit import fit_response
from timlab.experiment.trials.ranking import compare_responses
from timlab.io.webs import read_web
from timlab.io.writers import table_file, workbook
from timlab.lab.fit_tables import estimate_rows, fit_sheets, response_units
from timlab.model.events import Pulse
from timlab.model.web import FoodWeb
from timlab.storage import check_writable, write_atomically

_OF_ONE_MODEL = ("response", "form", "target", "fixed")
_READING = ("sheet", "encoding", "decimal")
_MODELS_SHOWN = 8


def fit_report(file: str, out: str | None, **options: Any) -> str:
    if out:
        _check_out(file, out)
    is_series, given = given_options(options)
    is_series = is_series or _looks_like_series(file, given)
    lines, sheets = _series(file, given) if is_series else _trials(file, given)
    if out:
        is_workbook = Path(out).suffix.lower() == ".xlsx"
        data = workbook(sheets) if is_workbook else table_file(out, sheets["estimates"]).data
        write_atomically(out, data)
    return "\n".join(lines)


def _check_out(file: str, out: str) -> None:
    if Path(out).suffix.lower() not in (".csv", ".xlsx"):
        raise TimlabError(
            f"`out` is '{out}'. End it in .csv for the estimates, or .xlsx for the whole fit."
        )
    if Path(out).resolve() == Path(file).resolve():
        raise TimlabError(f"`out` is '{out}', which holds the data. Give another name.")
    check_writable(out)


def _trials(file: str, given: dict[str, Any]) -> tuple[list[str], dict[str, pd.DataFrame]]:
    compare, arguments = given.pop("compare", False), trial_arguments(given)

    with offering_corrections():
        fit = fit_response(file, **arguments)
    lines = _report(fit, fit.findings, fit.parameters, response_units(fit))
    sheets = fit_sheets(fit, fit.findings)
    if compare:
        shared = {name: x for name, x in arguments.items() if name not in _OF_ONE_MODEL}
        sheets["ranking"] = compare_responses(file, **shared)
        lines += _ranking_lines(sheets["ranking"])
    return lines, sheets


def _reading(given: dict[str, Any]) -> dict[str, Any]:
    return {name: given[name] for name in _READING if name in given}


def _looks_like_series(file: str, given: dict[str, Any]) -> bool:
    """Only when no flag says which kind of table it is."""
    if given.keys() - {*_READING, "where"}:
        return False
    table = attempt(lambda: open_series(file, **_reading(given)))
    if isinstance(table, TimlabError):
        return False
    has = {
        role for role in ("time", "eaten", "left", "offered") if guess_column(table.header, role)
    }
    return has == {"time"}


def _ranking_lines(ranking: pd.DataFrame) -> list[str]:
    rows = [
        [
            *(model[key] or "-" for key in ("response", "form", "target")),
            f"{model['delta']:.1f}",
            f"{model['weight']:.0%}",
            "" if model["converged"] else "not a clean result",
        ]
        for model in ranking.head(_MODELS_SHOWN)
        .fillna({"form": "", "target": ""})
        .to_dict("records")
    ]
    header = ["Response", "TIM", "On", "AICc above the best", "Weight", ""]
    return ["", wrapped(ranking.attrs["reading"]), text_table(header, rows)]


def _series(file: str, given: dict[str, Any]) -> tuple[list[str], dict[str, pd.DataFrame]]:
    texts = given.pop("abundance", ())
    if "species" in given and len(texts) == 1:
        given["abundance"] = texts[0]
    elif texts:
        given["abundance"] = _columns_by_species(texts)
    if columns := given.get("additions"):
        is_shared = len(columns) == 1 and "=" not in columns[0]
        given["additions"] = columns[0] if is_shared else _columns_by_species(columns)
    if "added" in given:
        given["added"] = numbers_by_name("--added", given["added"], "yeast=5")
    web = read_web(given.pop("web")) if "web" in given else _web_from_table(file, given)
    additions = map(addition, given.pop("events", ()))
    pulses = [Pulse(name, add=x, at=time) for name, x, times in additions for time in times]
    addresses: Any = [tuple(text.split(":")) for text in given.pop("addresses", ())]
    fit = fit_series(web, file, addresses or None, events=pulses, **given)
    answer = series_findings(fit)
    return _report(fit, answer, fit.parameters.dropna(subset="address"), {}), fit_sheets(
        fit, answer
    )


def _columns_by_species(texts: Sequence[str]) -> dict[str, str]:
    return {text.rpartition("=")[0] or text: text.rpartition("=")[2] for text in texts}


def _web_from_table(file: str, given: dict[str, Any]) -> FoodWeb:
    table = open_series(file, given.get("time"), **_reading(given))
    keep_rows(table, given.get("where"))
    who = given.get("species") or guess_column(table.header, "species")
    if isinstance(given.get("abundance"), dict):
        names = list(given["abundance"])
    elif who:
        names = [name for name in dict.fromkeys(table.texts(who)) if name]
    else:
        raise TimlabError(
            "Which species were counted? Name each one's column with `abundance`, or the column "
            "of their names with `species`, or give a `web`. If these are feeding trials, name "
            "the columns of prey `offered` and `eaten`."
        )
    clock = given.get("time") or guess_column(table.header, "time") or ""
    return fully_linked_web(names, time_unit_in(clock), table.name)


def _report(
    fit: Fit, answer: Sequence[str], estimates: pd.DataFrame, units: dict[str, str]
) -> list[str]:
    doubts = [] if fit.converged else [f"Not a clean result. {with_flags(fit.notes[0])}"]
    notes = map(with_flags, fit.notes[len(doubts) :])
    return [
        *map(wrapped, [*doubts, *answer]),
        "",
        wrapped(fit._heading()),
        text_table(*estimate_rows(estimates, units)),
        *map(wrapped, note_lines(*notes)),
    ]
