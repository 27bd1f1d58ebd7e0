"""`timlab predict`: from its flags to the answer in sentences, and a file."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from timlab.analysis.assumed import describe_assumed
from timlab.analysis.prediction.percent import percent_changes
from timlab.analysis.prediction.predict import predict
from timlab.analysis.prediction.what_to_measure import what_to_measure
from timlab.analysis.prediction.wording import (
    at_end,
    describe_change,
    describe_draws,
    format_chance,
    format_change,
)
from timlab.cli.event_flags import FLAGS, events_from_flags
from timlab.cli.filling import filled_web
from timlab.cli.reports import text_table, web_note_lines, wrapped
from timlab.errors import TimlabError, attempt, count
from timlab.io.writers import table_file
from timlab.model.events import Event, Press, Pulse
from timlab.model.web import FoodWeb
from timlab.notes import notes_of
from timlab.storage import check_writable, replacing, write_atomically

_SETTINGS = ("until", "draws", "seed", "unknown_tims", "workers", "executor", "checkpoint")
_COLUMNS = ("median", "low", "high", "chance_up", "chance_lost")
_SENTENCES, _SUGGESTIONS, _ROWS = 3, 5, 15


def prediction_report(
    file: str,
    *,
    focal: str | None,
    everything: bool,
    out: str | None,
    **options: Any,
) -> str:
    flags, settings = ({name: options.pop(name) for name in names} for names in (FLAGS, _SETTINGS))
    if out:
        if Path(out).suffix.lower() not in (".nc", ".csv", ".xlsx"):
            raise TimlabError(
                f"`out` is '{out}'. End it in .csv or .xlsx for the table, or .nc for every draw."
            )
        check_writable(out)
    web = filled_web(file, prefer_days=True, **options)
    if focal is not None:
        web.species[focal]
    events = events_from_flags(web, **flags)
    result = predict(web, events, **settings)
    if out:
        _save(result, out)
    ranked = _by_size(result)
    others = [name for name in ranked if name not in _targets(events)] or ranked
    answers = [
        describe_change(result, name) for name in ([focal] if focal else others[:_SENTENCES])
    ]
    if not np.any(at_end(result)["change"].to_numpy()):
        answers = ["No species changes."]
        if settings["until"] is None:
            answers = ["Nothing changes for good. To see any passing effect, add --until."]
    lines = [
        *map(wrapped, [_question(web, events, settings["until"]), *answers]),
        "",
        _table(result, ranked if everything else ranked[:_ROWS]),
    ]
    if not everything and len(ranked) > _ROWS:
        lines.append(f"For the other {count(len(ranked) - _ROWS, 'species')}, add --all.")
    if focal and result.attrs["varied"]:
        lines += ["", *map(wrapped, _advice(web, events, focal, settings))]
    caveats = f"{describe_assumed(web)} {describe_draws(result)}".strip()
    lines += ["", wrapped(caveats)]
    return "\n".join([*lines, *map(wrapped, web_note_lines(web, result.attrs["notes"]))])


def _question(web: FoodWeb, events: Sequence[Event], until: float | None) -> str:
    when = "In the long run" if until is None else f"At {web.time_unit or 'time'} {until:g}"
    happenings = " ".join(f"{event.describe(web)}." for event in events)
    return f"{happenings} {when}, compared with leaving the web alone:"


def _advice(
    web: FoodWeb, events: Sequence[Event], focal: str, settings: Mapping[str, Any]
) -> list[str]:
    """What to measure, under the same assumptions as the ranges."""
    same = {name: settings[name] for name in ("until", "seed", "unknown_tims")}
    table = attempt(lambda: what_to_measure(web, events, focal, top=_SUGGESTIONS, **same))
    if isinstance(table, TimlabError):
        return [f"What to measure couldn't be worked out. {table}"]
    heading = [] if table.empty else [f"To narrow the range for {focal}:"]
    return [*heading, *(f"- {sentence}" for sentence in table["sentence"]), *notes_of(table)]


def _targets(events: Sequence[Event]) -> set[str]:
    """The species whose change was the question, and so is no answer."""
    held = (event for event in events if isinstance(event, Press) and event.address[0] == "biomass")
    removed = (event for event in events if isinstance(event, Pulse) and event.factor == 0)
    return {event.address[1] for event in held} | {event.species for event in removed}


def _by_size(result: xr.Dataset) -> list[str]:
    final = at_end(result)
    sizes = [np.abs(final[name].to_numpy()) for name in ("low", "high", "median")]
    order = np.lexsort((-np.maximum(*sizes[:2]), -sizes[2]))
    return [str(name) for name in final["species"].to_numpy()[order]]


def _table(result: xr.Dataset, names: Sequence[str]) -> str:
    table = at_end(result)[list(_COLUMNS)].to_dataframe().loc[list(names), list(_COLUMNS)]
    rows = (
        [
            str(name),
            format_change(median),
            f"{format_change(low)} to {format_change(high)}" if low != high else "",
            format_chance(up),
            format_chance(lost),
        ]
        for name, median, low, high, up, lost in table.itertuples()
    )
    return text_table(["species", "change", "90% range", "chance of a rise", "of loss"], rows)


def _save(result: xr.Dataset, path: str) -> None:
    if Path(path).suffix.lower() == ".nc":
        with replacing(path) as draft:
            result.to_netcdf(draft, engine="h5netcdf")
        return
    write_atomically(path, table_file(path, percent_changes(result).reset_index()).data)
