"""What `read_cages` would guess about a sheet, spelt out so that it can be shown and changed."""

import json
from dataclasses import replace
from typing import Any

from timlab.errors import TimlabError, attempt, quiet
from timlab.experiment.cages.sheets import vocabulary
from timlab.experiment.cages.sheets.durations import duration_role
from timlab.experiment.cages.sheets.given import Given, block_columns, cage_columns, columns_in
from timlab.experiment.cages.sheets.long import Layout, guess_layout
from timlab.experiment.cages.sheets.long_amounts import amount_columns
from timlab.experiment.cages.sheets.opening import open_sheet
from timlab.experiment.cages.sheets.reading import read_cages
from timlab.experiment.cages.sheets.roles import census_columns
from timlab.experiment.common import guessing, headers
from timlab.io.table import Table
from timlab.lab.cage_roles import has_timed_censuses
from timlab.lab.sheet import Reading, Sheet

FILE_OPTIONS = ("sheet", "encoding", "decimal")
_AMOUNTS = ("initial", "final", "level", "amount")


def cells_of(sheet: Sheet, *, corrected: bool = True) -> Table:
    names = (*FILE_OPTIONS, "corrections") if corrected else FILE_OPTIONS
    return open_sheet(sheet.file, **{n: sheet.reading[n] for n in names if n in sheet.reading})


def spelt_out(sheet: Sheet) -> Reading:
    """The sheet's choices, with a guess or else "none" for each role that they leave open."""
    table = cells_of(sheet)
    said = _in_own_columns(sheet.reading, table)
    design = columns_in([said.get("treatment"), said.get("factors")])
    said.setdefault("block", block_columns(table, None))
    said.setdefault("cage", cage_columns(table, None, [*design, *columns_in(said["block"])]))
    measure: Any = said.get("measure") or next(iter(guessing.guess_censuses(table.header)), None)
    given = Given(
        cage=columns_in(said["cage"]),
        block=columns_in(said["block"]),
        factors=design,
        measure=measure,
        rows=said.get("rows"),
    )
    said = _layout(table, given, said) | said
    layout = Layout(said["species"], said["census"])
    if "final" not in said and "amount" not in said:
        said |= _amounts(table, layout, given)
    if "duration" not in said:
        duration = attempt(lambda: duration_role(table, None))
        is_timed = has_timed_censuses(sheet.with_reading(said).reading, table)
        is_free = isinstance(duration, str) and duration != layout.census and not is_timed
        said["duration"] = duration if is_free else ""
        if is_free:
            said.setdefault("time_unit", guessing.time_unit_in(str(duration)) or "day")
    if "factors" not in said:
        said["factors"] = _factors(sheet, table, said)
    return sheet.with_reading(said).reading


def first_guess(sheet: Sheet) -> Reading:
    """What is guessed when nothing is said but how to open the file, and what a row is."""
    said = {name: x for name, x in sheet.reading.items() if name in (*FILE_OPTIONS, "rows")}
    return spelt_out(sheet.with_reading(said))


def with_rows(sheet: Sheet, kind: str) -> Reading:
    """Where a row's kind changes which columns hold the amounts, they are guessed anew."""
    old = spelt_out(sheet)
    if kind in ("cage", "sample") and not (old.species or old.census):
        return old.updated(rows=kind)
    stale = [*_AMOUNTS, "species", "census", "between", "unit_mass"]
    if kind == "census":
        stale += ["duration", "time_unit"]
    kept = {name: x for name, x in old.items() if name not in stale}
    return spelt_out(sheet.with_reading(kept | {"rows": kind}))


def _in_own_columns(reading: Reading, table: Table) -> dict[str, Any]:
    """Earlier labs name a long sheet's columns as they are once it has a row for each cage."""
    said = {name: x for name, x in reading.items() if x is not None}
    is_long = reading.species or reading.census
    if is_long and set(columns_in([reading.initial, reading.final])) - set(table.header):
        said = {name: x for name, x in said.items() if name not in _AMOUNTS}
    if is_long and set(columns_in(reading.duration)) - set(table.header):
        del said["duration"]
    return said


def _layout(table: Table, given: Given, said: dict[str, Any]) -> dict[str, str]:
    species, census = (guessing.guess_column(table.header, x) for x in ("species", "census"))
    if given.rows in ("cage", "sample") or (not given.rows and "final" in said):
        layout = Layout()
    elif given.rows == "species":
        layout = Layout(species)
    elif given.rows == "census":
        layout = Layout(species, census)
    else:
        layout = guess_layout(table, given)
    guesses = {"species": layout.species, "census": layout.census}
    return {role: x if x and x not in given.labels else "" for role, x in guesses.items()}


def _amounts(table: Table, layout: Layout, given: Given) -> dict[str, Any]:
    none: dict[str, Any] = {"initial": {}, "final": {}, "level": {}}
    if given.measure:
        none["measure"] = given.measure
    if not layout and given.rows in ("species", "census"):
        return none
    if not layout:
        found = attempt(lambda: census_columns(replace(table, notes=[]), given))
        if isinstance(found, TimlabError):
            return none
        # Where the headers name no species, it is called after its end, until the user names it.
        names = {guessing.UNNAMED: found.ends.get(guessing.UNNAMED, guessing.UNNAMED)}
        roles: dict[str, dict[str, Any]] = {
            "initial": found.starts,
            "final": found.ends,
            "level": found.levels,
        }
        return none | {
            role: {names.get(name, name): x for name, x in by_species.items()}
            for role, by_species in roles.items()
        }
    columns = attempt(lambda: amount_columns(table, layout, given, is_guess=True))
    if isinstance(columns, TimlabError):
        return none
    return none | (columns if layout.species else {"final": columns})


def _factors(sheet: Sheet, table: Table, said: dict[str, Any]) -> list[str]:
    """Those of the reader if it gets that far, and else those that their headers name."""
    options: dict[str, Any] = {**said, "exclude": None}
    with quiet():
        cages = attempt(lambda: read_cages(sheet.file, **options))
    if not isinstance(cages, TimlabError):
        return list(json.loads(cages.attrs["roles"]).get("factors", []))
    own = list(headers.columns_for("factor", table.header).values())
    spent = columns_in([said.get(x) for x in (*_AMOUNTS, "treatment", "cage", "block")])
    return own or [x for x in table.header if vocabulary.is_treatment(x) and x not in spent][:1]
