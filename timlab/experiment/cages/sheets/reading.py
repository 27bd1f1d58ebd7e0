"""A data sheet as cages."""

import json
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from timlab.analysis.results import text_array
from timlab.errors import TimlabError, count, quoted, suggest
from timlab.experiment.cages.dataset import RESERVED, exclude_cages, make_cages
from timlab.experiment.cages.sheets import amounts
from timlab.experiment.cages.sheets.amounts import Mass
from timlab.experiment.cages.sheets.long import Layout, guess_layout, widen
from timlab.experiment.cages.sheets.opening import Correction, open_sheet
from timlab.experiment.cages.sheets.roles import Role, by_name, census_columns, ignored_species
from timlab.experiment.common import guessing, headers
from timlab.experiment.common.census_times import DateOrder
from timlab.experiment.common.guessing import Measure
from timlab.experiment.common.tables import column_of
from timlab.io.files import Source
from timlab.io.numbers import DecimalMark
from timlab.io.table import Table, words
from timlab.model import units
from timlab.model.quantities import check_number
from timlab.notes import Note, note_attributes

_NO = frozenset({"", "no", "n", "false", "0", "-", "na", "n/a"})


def read_cages(
    source: Source | pd.DataFrame,
    *,
    initial: Mapping[str, Role] | str | None = None,
    final: Mapping[str, Role] | str | None = None,
    duration: Role | None = None,
    measure: Measure | None = None,
    level: Mapping[str, Role] | str | None = None,
    treatment: str | None = None,
    stocking: Mapping[Any, Mapping[str, float]] | None = None,
    block: Role | None = None,
    factors: Sequence[str] | None = None,
    cage: str | None = None,
    species: str | None = None,
    census: str | None = None,
    amount: str | None = None,
    dates: DateOrder | None = None,
    absent: float | None = None,
    unit_mass: Mapping[str, Mass] | None = None,
    time_unit: str | None = None,
    biomass_unit: str | None = None,
    exclude: Mapping[Any, str | None] | None = None,
    corrections: Sequence[Correction] = (),
    sheet: str | int | None = None,
    encoding: str | None = None,
    decimal: DecimalMark | None = None,
) -> xr.Dataset:
    """Read the data sheet of a cage experiment. One that timlab wrote needs no options.

    Each role takes a column or a constant. Roles left out are guessed from headers such as N0_x
    and N1_x, x_initial and x_final, or x_T0 and x_T24. docs/sheets.md has more on each.

    Parameters
    ----------
    source : path, file or pandas.DataFrame
        The sheet.
    initial, final : mapping or str, optional
        By species, the column or constant of its amounts at the start and at the end. A species
        may have only a start. Where each species has its own row, give a plain column name.
    duration : str or float, optional
        How long the cages ran.
    measure : {"counts", "biomass"}, optional
        Which to use, where a sheet has both.
    level : mapping or str, optional
        The intended stocking, for starts that were weighed.
    treatment : str, optional
        The column of labels that `stocking` explains.
    stocking : mapping, optional
        For each label of `treatment`, the amounts by species that it stands for.
    block : str or float, optional
        The column of blocks, or a number for just one block.
    factors : sequence of str, optional
        Columns that become coordinates, whose levels `dynamic_index` keeps apart. A column that
        has no role and isn't listed here is ignored.
    cage : str, optional
        The column of the cages' names. A cage without one is called by its row.
    species, census : str, optional
        In a long sheet, the columns that tell a cage's rows apart. "" turns a guess off.
    amount : str, optional
        In a long sheet, the column of what was found.
    dates : {"day-first", "month-first"}, optional
        How to read a census such as 03/06/2024.
    absent : float, optional
        A number that the sheet has in place of a start of 0.
    unit_mass : mapping, optional
        Turns counts into biomass. For every species, the mass of one individual, or a line's
        (intercept, slope).
    time_unit : str, optional
        Time is in days, unless this or the duration's header says otherwise.
    biomass_unit : str, optional
        The unit of the amounts, after any `unit_mass`. By default it is read from the headers.
    exclude : mapping, optional
        A reason for each cage to leave out, as in `exclude_cages`.
    corrections : sequence of tuple, optional
        Each (row, column, content) to read in place of what the file has.
    sheet : str or int, optional
        The sheet of a workbook that has several.
    encoding : str, optional
        The text encoding, where the file doesn't show it.
    decimal : {".", ","}, optional
        The decimal mark, where the file doesn't show it.

    Returns
    -------
    xarray.Dataset
        With `initial`, `final` and `level` by (cage, species), and `duration` and `block` by
        cage. A blank is missing, never 0. `attrs["roles"]` shows which columns were used.

    Raises
    ------
    ChoiceNeededError
        If the sheet reads two ways, and an option must say which.
    TimlabError
        With every bad cell, by row and column.

    Examples
    --------
    >>> invented = pd.DataFrame({"ttt": ["none", "none", "fish", "fish"], "left": [9, 8, 4, 6]})
    >>> cages = tl.read_cages(
    ...     invented,
    ...     duration=1,
    ...     initial={"goby": 10},
    ...     final={"goby": "left"},
    ...     treatment="ttt",
    ...     stocking={"none": {}, "fish": {"grouper": 1}},
    ... )
    >>> cages["initial"].sel(species="grouper").values.tolist()
    [0.0, 0.0, 1.0, 1.0]
    """
    given = {"initial": initial, "final": final, "level": level, "amount": amount}
    per_row = {role: column for role, column in given.items() if isinstance(column, str)}
    mapped = [roles for roles in (initial, final) if isinstance(roles, Mapping)]
    named = [column for roles in mapped for column in roles.values() if isinstance(column, str)]
    table = open_sheet(
        source,
        named or list(per_row.values()),
        corrections=corrections,
        sheet=sheet,
        encoding=encoding,
        decimal=decimal,
    )
    if factors is None:
        factors = list(headers.columns_for("factor", table.header).values())
    factors = [factors] if isinstance(factors, str) else list(factors)
    layout = Layout() if mapped else guess_layout(table)
    layout = Layout(
        species if species is not None or layout.species == treatment else layout.species,
        census if census is not None else None if "final" in per_row else layout.census,
        dates,
    )
    if layout:
        table = one_row_per_cage(table, layout, per_row, cage, block, factors, measure)
        initial, final, level = (None if isinstance(r, str) else r for r in (initial, final, level))
        measure = None

    starts, ends, levels = census_columns(table, initial, final, measure)
    levels = by_name(level) or levels
    roles = {
        name: role if role is not None else guessing.guess_column(table.header, name)
        for name, role in {"duration": duration, "block": block, "cage": cage}.items()
    }
    if roles["duration"] is None:
        raise TimlabError(
            f"'{table.name}' has no column for how long the cages ran. Give the duration, "
            "as a number or as the name of a column."
        )
    stocked = {name: column_of(table, role, f"initial '{name}'") for name, role in starts.items()}
    _mark_absent(table, stocked, absent)
    for name, added in amounts.stocked_by_treatment(table, treatment, stocking).items():
        if stocked.setdefault(name, added) is not added:
            raise TimlabError(f"'{name}' is in both `initial` and `stocking`. Keep it in one.")
    masses = amounts.masses_on_sheet(table, starts) if unit_mass is None else by_name(unit_mass)
    numbers = _numbers(table, stocked, ends, levels, masses)
    numbers["duration"] = column_of(table, roles["duration"], "duration", positive=True)
    clock = _restate_durations(table, numbers["duration"], roles["duration"], time_unit)
    labels = _labels(table, roles, factors, list(stocked))
    table.check()
    table.notes += ignored_species(table, starts)

    used = {"initial": starts, "final": ends, "level": levels, **roles, **vars(layout)}
    used |= {"treatment": treatment, "stocking": stocking and by_name(stocking)}
    used |= {"factors": factors, "unit_mass": masses}
    cages = make_cages(
        labels,
        list(stocked),
        numbers,
        time_unit=clock,
        biomass_unit=biomass_unit
        or amounts.unit_in_headers([*starts.values(), *ends.values()], masses, measure),
        source=table.name,
        roles=json.dumps({k: v for k, v in used.items() if v}, default=_plain, ensure_ascii=False),
        **note_attributes(table.notes),
    )
    if headers.ORIGIN in table.header and headers.SIMULATED in table.texts(headers.ORIGIN):
        cages.attrs["simulated"] = 1
    if remarks := _remarks(table, labels["cage"]):
        cages.attrs["remarks"] = json.dumps(remarks, ensure_ascii=False)
    return exclude_cages(cages, _reasons(table, labels["cage"]) | _by_cage(exclude))


def one_row_per_cage(
    table: Table,
    layout: Layout,
    columns: Mapping[str, str],
    cage: str | None,
    block: Role | None,
    factors: Sequence[str],
    measure: Measure | None,
) -> Table:
    cage = cage or guessing.guess_column(table.header, "cage")
    block = guessing.guess_column(table.header, "block") if block is None else block
    labels = [label for label in (cage, block) if label and isinstance(label, str)]
    return widen(table, layout, amounts=columns, labels=labels, factors=factors, measure=measure)


def _plain(value: Any) -> Any:
    return value.tolist() if hasattr(value, "tolist") else list(value)


def _restate_durations(table: Table, durations: Any, role: Role | None, unit: str | None) -> str:
    """The time unit. Durations whose header gives another are converted, in place."""
    stated = guessing.time_unit_in(str(role))
    if stated and unit and stated != unit:
        try:
            factor = units.conversion("time", stated, unit, None)[0]
        except TimlabError:
            raise TimlabError(
                f"Column '{role}' is in '{stated}', which doesn't convert to '{unit}'. "
                "Choose another time unit, or rename the column."
            ) from None
        durations *= factor
        if factor != 1:
            table.notes.append(
                Note(
                    "duration-converted",
                    f"Column '{role}' was converted from {stated}s to {unit}s.",
                )
            )
    return unit or stated or "day"


def _mark_absent(table: Table, stocked: Mapping[str, Any], absent: float | None) -> None:
    if absent is not None:
        absent, cells = check_number("`absent`", absent, at_least=0), 0
        for start in stocked.values():
            cells += int((start == absent).sum())
            start[start == absent] = 0
        table.notes.append(
            Note(
                "start-read-as-absent",
                f"A start of {absent:g} was read as 0, in {count(cells, 'cell')}.",
            )
        )


def _numbers(
    table: Table,
    stocked: Mapping[str, Any],
    ends: Mapping[str, Role],
    levels: Mapping[str, Role],
    masses: Mapping[str, Mass],
) -> dict[str, Any]:
    for name in (*ends, *levels, *masses):
        if name not in stocked:
            fix = suggest(name, stocked, otherwise="Give its `initial` column or amount.")
            raise TimlabError(f"'{name}' has no starting amount. {fix}")
    names, blank = list(stocked), np.full(len(table.rows), np.nan)
    start = np.column_stack(list(stocked.values()))
    end = np.column_stack(
        [column_of(table, ends[n], f"final '{n}'") if n in ends else blank for n in names]
    )
    intended = np.column_stack(
        [column_of(table, levels[n], f"level '{n}'") if n in levels else stocked[n] for n in names]
    )
    start[np.isnan(start) & (intended == 0)] = 0  # Nobody weighs what they didn't put in.
    table.notes += amounts.proportion_notes(names, start, end)
    lines = amounts.mass_lines(table, masses, names)
    return {
        "initial": amounts.as_mass(start, lines, names),
        "final": amounts.as_mass(end, lines, names),
        "level": intended,
        "unit_mass": np.median(lines[1], axis=0),
    }


def _labels(
    table: Table, roles: Mapping[str, Any], factors: Sequence[str], species: Sequence[str]
) -> dict[str, Any]:
    """The coordinates along `cage`."""
    rows = [number for number, _ in table.rows]
    names = table.texts(roles["cage"]) if roles["cage"] else []
    block = roles["block"]
    blocks = table.texts(block) if block and isinstance(block, str) else ["1"] * len(rows)
    if any(blocks) and "" in blocks:
        table.notes.append(
            Note(
                "blank-block",
                f"'{table.name}': column '{block}' is blank for {count(blocks.count(''), 'cage')}, "
                "which were taken for a block of their own.",
            )
        )
    if names and len(set(zip(names, blocks, strict=True))) < len(rows):
        times = Counter(zip(names, blocks, strict=True))
        repeats = [name for (name, _), number in times.items() if number > 1]
        table.notes.append(
            Note(
                "repeated-cage-name",
                f"'{table.name}': {quoted(dict.fromkeys(repeats))} appears more than once in "
                f"column '{roles['cage']}'. Each row was taken for a separate cage.",
            )
        )
    elif all(names) and len(set(names)) < len(names):
        names = [f"{name} in block {block}" for name, block in zip(names, blocks, strict=True)]
    if len(set(filter(None, names))) < len(rows):
        times = Counter(zip(names, names, strict=True))
        names = [
            name if name and times[name, name] == 1 else f"row {number}"
            for name, number in zip(names or [""] * len(rows), rows, strict=True)
        ]
    labels = {"cage": text_array(names), "row": np.array(rows), "block": text_array(blocks)}
    for factor in factors:
        column = table.header[table.position(factor)]
        header = headers.parse(column)
        name = header.name if header else column
        if name in RESERVED or name in species:
            raise TimlabError(f"A factor can't be called '{name}'. Rename that column.")
        texts = table.texts(column, required=True)
        numeric = table.is_numeric(column) and "NA" not in texts
        labels[name] = table.numbers(column) if numeric else text_array(texts)
    return labels


def _reasons(table: Table, names: Sequence[str]) -> dict[str, str | None]:
    column = guessing.guess_column(table.header, "excluded")
    reasons = zip(names, table.texts(column), strict=True) if column else ()
    return {str(name): reason for name, reason in reasons if reason.casefold() not in _NO}


def _remarks(table: Table, names: Sequence[str]) -> dict[str, str]:
    columns = [table.texts(name) for name in table.header if guessing.NOTES & set(words(name))]
    joined = (
        "; ".join(x for x in texts if x.casefold() not in _NO)
        for texts in zip(*columns, strict=True)
    )
    return {str(name): remark for name, remark in zip(names, joined, strict=False) if remark}


def _by_cage(exclude: Any) -> dict[str, Any]:
    if exclude is not None and not isinstance(exclude, Mapping):
        raise TimlabError(f"`exclude` is {exclude!r}. Give each a reason: {{'43': 'flooded'}}.")
    return by_name(exclude)
