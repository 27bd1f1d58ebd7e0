"""Time series of abundance, read from tables."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, TypeAlias, Unpack, cast

import numpy as np
import pandas as pd
import xarray as xr

from timlab.engine.packing import Floats
from timlab.errors import TimlabError, quoted
from timlab.experiment.common.census_times import census_times
from timlab.experiment.common.guessing import amount_unit_in, time_unit_in
from timlab.experiment.common.tables import (
    Data,
    column_for,
    guess_column,
    keep_rows,
    labels_of,
    series_columns,
)
from timlab.experiment.series.additions import added_by_row, pulses_in
from timlab.experiment.series.layouts import TITLE, open_series
from timlab.experiment.series.species_columns import species_by_row, species_columns
from timlab.io.numbers import parse_number
from timlab.io.table import Table, TableOptions, words
from timlab.model.events import Pulse
from timlab.model.units import GRAMS, conversion, split_mass
from timlab.model.web import FoodWeb
from timlab.notes import Note

SeriesData: TypeAlias = Data | xr.Dataset
_ADDING = {"immigration", "immigrants", "added", "addition", "additions", "restocked"}
_CONDITIONS = {"temp", "temperature", "salinity", "light", "nutrient", "nutrients", "ph", "volume"}


class Series(NamedTuple):
    """One run of a community. Repeated counts of one census are further observations."""

    name: str
    time: Floats
    species: Any  # For each observation, the species' position in the web.
    amount: Floats
    pulses: tuple[Pulse, ...] = ()


def read_series(
    web: FoodWeb,
    data: SeriesData | Sequence[SeriesData],
    *,
    time: str | None,
    abundance: Mapping[str, str] | str | None,
    species: str | None,
    series: str | Sequence[str] | None,
    dates: str | None = None,
    where: Mapping[str, object] | None = None,
    additions: Mapping[str, str] | str | None = None,
    added: Mapping[str, float] | None = None,
    **reading: Unpack[TableOptions],
) -> tuple[list[Series], list[Note]]:
    """With notes. A table has a column for each species, or a row with a `species` column."""
    is_several = isinstance(data, list) or type(data) is tuple  # An uploaded File is a tuple too.
    sources = cast(Sequence[SeriesData], data if is_several else [data])
    found, notes, names = list[Series](), list[Note](), list(web.species)
    for number, source in enumerate(sources, 1):
        if isinstance(source, xr.Dataset):
            if "biomass" not in source or set(source["biomass"].dims) != {"time", "species"}:
                raise TimlabError("The Dataset has no biomass(time, species). Give a table.")
            source = pd.DataFrame(
                source["biomass"].transpose("time", ...).to_pandas()
            ).reset_index()
        table = open_series(source, time, **reading)
        keep_rows(table, where)
        clock = column_for(table, "time", time)
        times = _times(table, clock, dates, web)
        amounts, counted, used = _amounts(table, web, abundance, species)
        groups = (
            _series_columns(table, [clock, *used]) if series is None else np.ravel(series).tolist()
        )
        stocked = added_by_row(table, web, additions, added, counted)
        labels = _labels(table, [column for column in groups if column])
        has_entry = ~np.isnan(list(amounts.values())).all(axis=0)
        has_entry |= np.nansum(list(stocked.values()), axis=0) > 0
        for i in np.flatnonzero(np.isnan(times) & has_entry):
            table.complain(int(i), clock, "is blank; fill in the time")
        table.check()
        used += [*additions.values()] if isinstance(additions, Mapping) else [additions or ""]
        notes += table.notes + _ignored_notes(table, [clock, *used, *groups], labels)
        who = np.repeat([names.index(name) for name in amounts], times.size)
        when, what = np.tile(times, len(amounts)), np.concatenate(list(amounts.values()))
        for label in dict.fromkeys(labels.tolist()):
            own = np.tile(labels == label, len(amounts)) & ~np.isnan(what)
            name = f"{label or 'series'} {number}" if len(sources) > 1 else label
            if own.any():
                pulses = pulses_in(stocked, times, labels == label)
                found.append(Series(name, when[own], who[own], what[own], pulses))
                if len(set(zip(when[own], who[own], strict=True))) < own.sum():
                    text = (
                        f"Times repeat in {name or 'the series'}, and count as recounts of one "
                        "run. If they are separate runs, say which columns tell the `series` "
                        "apart, or choose one with `where`."
                    )
                    notes.append(Note("times-repeat", text))
    if not found:
        raise TimlabError("There are no abundances to fit. Fill them in, or choose other columns.")
    return found, notes


def _labels(table: Table, columns: list[str]) -> Any:
    parts = [
        [f"{column} {x}" if x[:1].isdigit() else x for x in labels_of(table, column, required=True)]
        for column in columns
    ]
    return np.array(
        [", ".join(words) for words in zip(*parts, strict=True)] or [""] * len(table.rows)
    )


def _times(table: Table, column: str, dates: str | None, web: FoodWeb) -> Floats:
    """In the web's unit, where both it and the table have one. Dates count from the first."""
    if 2 * sum(parse_number(cell) is None for cell in table.cells(column)) > len(table.rows):
        values, unit = census_times(table, column, dates)
        times = np.array(values) - min(values)
    else:
        times, unit = table.numbers(column), time_unit_in(column)
        if ((times > 1900_0000) & (times < 2200_0000) & (times % 10_000 < 1232)).all():
            raise TimlabError(
                f"'{column}' seems to hold dates as numbers. Write them as 2024-05-31."
            )
    return np.asarray(times * _factor("time", column, unit, web.time_unit))


def _column(table: Table, column: str, web: FoodWeb) -> Floats:
    unit = amount_unit_in(column)
    factor = _factor("biomass", column, unit if unit in GRAMS else None, web.biomass_unit)
    return table.numbers(column, at_least=0) * factor


def _factor(dimension: str, column: str, unit: str | None, wanted: str | None) -> float:
    if not unit or not wanted:
        return 1.0
    try:
        return conversion(dimension, unit, split_mass(wanted)[0], None)[0]
    except TimlabError:
        raise TimlabError(
            f"'{column}' is in '{unit}' and the web in '{wanted}', with no known conversion. "
            "Restate one of them."
        ) from None


def _amounts(
    table: Table, web: FoodWeb, abundance: Mapping[str, str] | str | None, species: str | None
) -> tuple[dict[str, Floats], list[str] | None, list[str]]:
    """By species; each row's species, if it counts only one; and the columns that were read."""
    if isinstance(abundance, Mapping) and abundance:
        columns = {web.species[name].name: column for name, column in abundance.items()}
    else:
        columns = {} if species or abundance else species_columns(table, list(web.species))
    if columns:
        return {n: _column(table, c, web) for n, c in columns.items()}, None, [*columns.values()]
    naming, who = species_by_row(table, list(web.species), species)
    column = abundance if isinstance(abundance, str) else guess_column(table.header, "abundance")
    if not column:
        raise TimlabError(
            f"Can't tell which column of '{table.name}' has the abundance. Give `abundance=` one "
            f"of {quoted(filter(None, table.header), most=20, last='or')}, and leave out any other "
            "rows with `where=`."
        )
    values, names = _column(table, column, web), np.array(who)
    amounts = {name: np.where(names == name, values, np.nan) for name in dict.fromkeys(who) if name}
    return amounts, who, [naming, column]


def _series_columns(table: Table, used: Sequence[str]) -> list[str]:
    """With censuses across, each row is a run of its own, whatever its labels are called."""
    known = series_columns(table.header)
    if TITLE not in table.header:
        return known
    labels = [c for c in table.header[: table.header.index(TITLE)] if c not in used]
    return labels if not known or _repeats(table, [*known, *filter(None, used)]) else known


def _repeats(table: Table, columns: Sequence[str]) -> bool:
    keys = list(zip(*(table.texts(c) for c in columns if c != "abundance"), strict=True))
    return len(set(keys)) < len(keys)


def _ignored_notes(table: Table, used: Sequence[str], labels: Any) -> list[Note]:
    notes, spent = [], {table.position(column) for column in used if column}
    for j, column in enumerate(table.header):
        if j in spent or not column or table.header.count(column) > 1:
            continue
        texts, named = table.texts(column), set(words(column))
        if len(set(texts)) < 2:
            continue
        if named & _ADDING:
            text = f"'{column}' was not used. If it records what was added, give it as `additions`."
            notes.append(Note("unused-additions-column", text))
        elif named & _CONDITIONS and len(set(zip(labels, texts, strict=True))) == len(set(labels)):
            text = (
                f"The series differ in '{column}', but were fitted with the same rates. To fit one "
                "level at a time, choose it with `where`."
            )
            notes.append(Note("unused-design-column", text))
    return notes
