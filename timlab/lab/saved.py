"""A lab's saved file. docs/files.md describes the format, and io/migrations.py its history."""

import dataclasses
import re
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, cast

from timlab.errors import TimlabError, suggest
from timlab.experiment.cages.planning.design import Design
from timlab.io.document import dump_document, load_document
from timlab.io.files import File
from timlab.lab.checked import ByName, Checked, Number
from timlab.lab.fit_settings import Fits
from timlab.lab.journal.journal import Journal
from timlab.lab.journal.saved import journal_data, journal_from
from timlab.lab.saved_data import (
    cages_data,
    cages_from,
    frame_data,
    frame_from,
    sheet_data,
    sheet_from,
)
from timlab.lab.settings import Plan
from timlab.lab.state import Changes, Layout, State


def dump_state(state: State, journal: Journal, started_from: str | None = None) -> str:
    """`started_from` is the digest of the web in the cell, for a lab that has its own file."""
    extras: dict[str, Any] = {}
    if started_from:
        extras["started_from"] = started_from
    if journal:
        extras["journal"] = journal_data(journal)
    return dump_document(
        state.web,
        layout=dict(state.layout),
        sheet=state.sheet and sheet_data(state.sheet),
        cages=None if state.cages is None else cages_data(state.cages),
        design=state.design and state.design._stated(),
        plan=dict(state.plan),
        trials=None if state.trials is None else frame_data(state.trials),
        series=None if state.series is None else frame_data(state.series),
        fits=dict(state.fits),
        **extras,
    )


class _Positions(Checked):
    layout: ByName[tuple[Number, Number]]


def _layout_from(data: object) -> Layout:
    return _Positions.of({"layout": data}, "lab").layout


def _design_from(data: object) -> Design:
    if not isinstance(data, Mapping):
        raise TimlabError(f"`design` is {data!r:.60}. It must be an entry in braces.")
    known = [field.name for field in dataclasses.fields(Design) if field.init]
    for name in data:
        if name not in known:
            raise TimlabError(f"timlab has no setting `design.{name}`. {suggest(name, known)}")
    try:
        return Design(**data)
    except (TypeError, ValueError, OverflowError) as error:
        raise TimlabError(f"`design` is incomplete or malformed ({error}).") from None


def _digest_from(data: object) -> str:
    if not isinstance(data, str) or not re.fullmatch("[0-9a-f]{64}", data):
        raise TimlabError(f"`started_from` is {data!r:.60}. It must be a web's digest.")
    return data


_READERS: dict[str, Callable[[object], object]] = {
    "layout": _layout_from,
    "sheet": sheet_from,
    "cages": cages_from,
    "design": _design_from,
    "plan": partial(Plan.of, where="plan"),
    "trials": partial(frame_from, where="trials"),
    "series": partial(frame_from, where="series"),
    "fits": partial(Fits.of, where="fits"),
    "journal": journal_from,
    "started_from": _digest_from,
}
_EMPTY = State._field_defaults | {"journal": Journal(), "started_from": None}
_HEADING = ("format", "format_version", "web")


def read_saved(file: File) -> tuple[Changes, str | None]:
    """What a saved file changes, and its `started_from`. A lone web leaves the data alone."""
    document = load_document(file)
    changes: dict[str, Any] = {"web": document["web"], "layout": {}}
    for name, data in document.items():
        if name in _HEADING:
            continue
        if name not in _READERS:
            fix = suggest(name, _READERS, otherwise="Remove it.")
            raise TimlabError(f"'{file.name}' has the unknown section '{name}'. {fix}")
        try:
            changes[name] = _EMPTY[name] if data is None else _READERS[name](data)
        except TimlabError as error:
            raise TimlabError(
                f"'{file.name}' wasn't opened. {error} Correct the file, open an earlier copy, or "
                f"remove its section '{name}' to open the rest."
            ) from None
    started_from = changes.pop("started_from", None)
    return cast(Changes, changes), started_from
