"""Cages from a table whose species and censuses are side by side."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from timlab.analysis.results import text_array
from timlab.engine.packing import Floats
from timlab.errors import TimlabError, count
from timlab.experiment.cages.dataset import are_measured, exclude_cages, make_cages
from timlab.experiment.cages.sheets import accounting, amounts, labels, patterns, vocabulary
from timlab.experiment.cages.sheets.amounts import Mass
from timlab.experiment.cages.sheets.durations import duration_role, read_durations
from timlab.experiment.cages.sheets.factors import choose_factors
from timlab.experiment.cages.sheets.given import Given, by_name, columns_in, spelt
from timlab.experiment.cages.sheets.grouping import Grouping, RowDesign, group_rows
from timlab.experiment.cages.sheets.long import cage_keys
from timlab.experiment.cages.sheets.reshaping import Reshaped
from timlab.experiment.cages.sheets.roles import (
    Amounts,
    census_columns,
    check_names,
    ignored_species,
    notes_on_losses,
)
from timlab.experiment.cages.sheets.samples import sum_samples
from timlab.experiment.cages.sheets.upkeep import read_upkeep
from timlab.experiment.common import guessing, headers
from timlab.experiment.common.units import INDIVIDUALS, RELATIVE
from timlab.io.table import Table, as_text, words
from timlab.notes import Note, note_attributes


def assemble(
    sheet: Table,
    reshaped: Reshaped,
    *,
    stocking: Mapping[Any, Mapping[str, float]] | None,
    absent: float | None,
    unit_mass: Mapping[str, Mass] | None,
    time_unit: str | None,
    biomass_unit: str | None,
    where: Mapping[str, object] | None,
) -> xr.Dataset:
    """`sheet` is the table before it was reshaped."""
    table, given, layout, _ = reshaped
    found = census_columns(table, given)
    stocked = _stocked(table, given, found, stocking, absent)
    own_masses = amounts.masses_on_sheet(table, {**found.ends, **found.starts})
    masses = own_masses if unit_mass is None else by_name(unit_mass)
    check_names(found, stocked, masses)
    species, numbers = amounts.numbers_by_row(table, stocked, found, masses)
    no_start = [name for name in species if name not in stocked]
    is_plain = found.is_plain and not no_start
    duration = duration_role(table, given.duration)
    numbers["duration"], clock = read_durations(table, duration, time_unit)
    upkeep = read_upkeep(table, list(stocked))
    table.check()

    roles = [
        found.starts,
        found.ends,
        found.levels,
        masses,
        duration,
        layout.census,
        [*upkeep.uses],
    ]
    spent = [
        *given.labels,
        *(spelt(table, c) for c in columns_in(roles) if table.find(c) is not None),
    ]
    levels = {name: _as_labels(x) for name, x in zip(species, numbers["level"].T, strict=True)}
    starts = _stocking_labels(
        levels, cage_keys(table, given) if given.cage else range(len(table.rows))
    )
    factors = choose_factors(
        table, given, starts, spent, has_stocking=bool(stocking), is_plain=is_plain
    )
    spent += factors
    coordinates = labels.factor_levels(table, factors, species)
    blocks = labels.block_labels(table, given.block)
    table.check()

    treatments = {name: [as_text(x) for x in own.tolist()] for name, own in coordinates.items()}
    if stocking and given.treatment:
        treatments[given.treatment] = table.texts(given.treatment)
    added = {name: levels[name] for name in stocked if name not in found.ends}
    counted = {name: levels[name] for name in stocked if name in found.ends}
    design = RowDesign(blocks, treatments | added, counted, _as_labels(numbers["duration"]))
    may_ask = not is_plain or duration is None
    grouping = group_rows(table, given, design, spent, may_ask=may_ask)
    reasons = _exclusions(table, grouping, numbers["final"])
    numbers = sum_samples(table, numbers, grouping.rows, species, no_start)

    table.notes += ignored_species(table, found.starts) + notes_on_losses(found)
    cage_of_row = {row: cage for cage, rows in enumerate(grouping.rows) for row in rows}
    doubts = accounting.unused_design_notes(
        table,
        spent,
        patterns.combined(len(blocks), starts, *treatments.values()),
        blocks,
        [cage_of_row[row] for row in range(len(blocks))],
    )
    table.notes += doubts.values()
    given = replace(given, duration=duration, factors=factors)
    uses = [*_uses(reshaped, given, found, masses, grouping, where), *upkeep.uses.items()]
    firsts = [rows[0] for rows in grouping.rows]
    cages = make_cages(
        {
            "cage": text_array(grouping.names),
            "row": np.array([table.rows[row][0] for row in firsts]),
            "block": text_array(blocks)[firsts],
            **{name: own[firsts] for name, own in coordinates.items()},
        },
        species,
        numbers,
        time_unit=clock,
        biomass_unit=biomass_unit or _unit(given, found, masses, numbers["final"], bool(stocked)),
        source=table.name,
        roles=_as_json(_roles(reshaped, given, found, stocking, masses, where)),
        columns=_as_json(accounting.column_roles(sheet, uses)),
        **upkeep.attrs,
        **note_attributes(table.notes),
    )
    if doubts:
        cages.attrs["doubtful_columns"] = "\n".join(doubts)
    if no_start:
        cages.attrs["no_start"] = "\n".join(no_start)
    if headers.ORIGIN in table.header and headers.SIMULATED in table.texts(headers.ORIGIN):
        cages.attrs["simulated"] = 1
    if remarks := _remarks(table, grouping):
        cages.attrs["remarks"] = _as_json(remarks)
    return exclude_cages(cages, reasons)


def _stocked(
    table: Table,
    given: Given,
    found: Amounts,
    stocking: Mapping[Any, Mapping[str, float]] | None,
    absent: float | None,
) -> dict[str, Floats]:
    stocked = amounts.starts_by_species(table, found.starts)
    amounts.mark_absent(table, stocked, absent)
    for name, added in amounts.stocked_by_treatment(table, given.treatment, stocking).items():
        is_guess = given.initial is None and not found.is_plain
        if name in stocked and not is_guess:
            raise TimlabError(f"'{name}' is in both `initial` and `stocking`. Keep it in one.")
        stocked[name] = added
    return stocked


def _as_labels(values: Floats) -> list[str]:
    return [as_text(value) for value in values.tolist()]


def _stocking_labels(
    levels: Mapping[str, Sequence[str]], cages: patterns.Labels
) -> patterns.Labels:
    """The rows' starts, but for those so various that they were measured rather than set."""
    set_levels: list[patterns.Labels] = []
    for own in levels.values():
        known = [label for _, label in set(zip(cages, own, strict=True)) if label]
        if len(set(known)) < 2:
            continue
        if not are_measured(known):
            set_levels.append(own)
        elif "0" in own:
            set_levels.append([label == "0" for label in own])
    return patterns.combined(len(cages), *set_levels)


def _exclusions(table: Table, grouping: Grouping, ends: Floats) -> dict[str, str]:
    """The reasons by cage. A sample that is excluded alone loses its end, in place."""
    reasons, by_cage, samples = labels.reasons_to_exclude(table), {}, 0
    for name, rows in zip(grouping.names, grouping.rows, strict=True):
        excluded = [row for row in rows if reasons[row]]
        if excluded == rows:
            by_cage[name] = reasons[rows[0]]
        else:
            ends[excluded] = np.nan
            samples += len(excluded)
    if samples:
        table.notes.append(
            Note(
                "samples-excluded",
                f"The sheet excludes {count(samples, 'sample')}. The rest of each cage was used.",
            )
        )
    return by_cage


def _remarks(table: Table, grouping: Grouping) -> dict[str, str]:
    columns = [table.texts(column) for column in labels.remark_columns(table)]
    remarks = [labels.remarks_in(rows, columns) for rows in grouping.rows]
    return {name: text for name, text in zip(grouping.names, remarks, strict=True) if text}


def _unit(
    given: Given, found: Amounts, masses: Mapping[str, Mass], ends: Floats, has_starts: bool
) -> str:
    columns = columns_in([found.starts, found.ends])
    unit = amounts.unit_in_headers(columns, masses, given.measure)
    if unit != INDIVIDUALS or has_starts:
        return unit
    is_cover = any("cover" in words(c) or vocabulary.is_share(c) for c in columns)
    return RELATIVE if is_cover or ((ends % 1 > 0).any() and not _are_counts(columns)) else unit


def _are_counts(columns: Sequence[str]) -> bool:
    return all("count" in words(column) for column in columns)


def _roles(
    reshaped: Reshaped,
    given: Given,
    found: Amounts,
    stocking: Mapping[Any, Mapping[str, float]] | None,
    masses: Mapping[str, Mass],
    where: Mapping[str, object] | None,
) -> dict[str, Any]:
    """The options that were given or guessed."""
    roles = {
        "initial": found.starts,
        "final": found.ends,
        "level": found.levels,
        "duration": given.duration,
        "block": given.block[0] if len(given.block) == 1 else given.block,
        "cage": given.cage[0] if len(given.cage) == 1 else given.cage,
        **vars(reshaped.layout),
        "treatment": given.treatment,
        "stocking": stocking and by_name(stocking),
        "factors": given.factors,
        "unit_mass": masses,
        "where": where,
        "rows": given.rows,
    }
    return {option: role for option, role in roles.items() if role}


def _uses(
    reshaped: Reshaped,
    given: Given,
    found: Amounts,
    masses: Mapping[str, Mass],
    grouping: Grouping,
    where: Mapping[str, object] | None,
) -> list[tuple[object, str]]:
    table, layout = reshaped.table, reshaped.layout
    by_species: dict[str, Mapping[str, object]] = {
        "start of": found.starts,
        "end of": found.ends,
        "intended stocking of": found.levels,
        "mass of one": masses,
    }
    return [
        *reshaped.amounts.items(),
        *((x, f"{what} {name}") for what, own in by_species.items() for name, x in own.items()),
        (given.duration, "duration"),
        (list(given.cage), "cage"),
        (list(grouping.places), "tells cages apart"),
        (list(grouping.samples), "sample within a cage"),
        (list(given.block), "block"),
        (layout.species, "species"),
        (layout.census, "census"),
        ([c for c in given.factors or () if c != given.treatment], "factor"),
        (given.treatment, "treatment"),
        (list(where or ()), "picks the rows"),
        (guessing.guess_column(table.header, "excluded"), "reason to exclude"),
        (labels.remark_columns(table), "remarks"),
        (headers.ORIGIN, "origin of the data"),
    ]


def _as_json(value: Mapping[str, Any]) -> str:
    return json.dumps(value, default=_plain, ensure_ascii=False)


def _plain(value: Any) -> Any:
    if hasattr(value, "tolist"):
        return value.tolist()
    if isinstance(value, Mapping):
        return dict(value)
    return list(value) if hasattr(value, "__iter__") else str(value)
