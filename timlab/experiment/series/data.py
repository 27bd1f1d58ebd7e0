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
    labels_of,
    open_table,
    series_columns,
)
from timlab.io.numbers import parse_number
from timlab.io.table import Table, TableOptions, words
from timlab.model.events import Pulse
from timlab.model.units import GRAMS, conversion, split_mass
from timlab.model.web import FoodWeb
from timlab.notes import Note

SeriesData: TypeAlias = Data | xr.Dataset


class Series(NamedTuple):
    """One run of a community. Repeated counts of one census are further observations."""

    name: str
    time: Floats
    species: Any  # For each observation, the species' position in the web.
    amount: Floats
    pulses: tuple[Pulse, ...] = ()


def matching_columns(header: Sequence[str], species: Sequence[str]) -> dict[str, str]:
    """For each species, the one column that has its name, or else its epithet.

    Plurals, units in brackets and words such as "count" are ignored.
    """
    found, measures = {}, {"n", "no", "number", "count", "density", "abundance", "biomass", "of"}
    plain = {
        column: {word.removesuffix("s") for word in words(column.partition("(")[0])} - measures
        for column in header
    }
    for name in species:
        own = [word.removesuffix("s") for word in words(name)]
        exact = [column for column in header if words(column) == words(name)]
        for columns in (
            exact,
            [column for column in header if plain[column] == set(own)],
            [column for column in header if own[-1:] and plain[column] - {own[0][0]} == {own[-1]}],
        ):
            if len(columns) == 1:
                found[name] = columns[0]
                break
    taken = list(found.values())
    return {n: c for n, c in found.items() if taken.count(c) == 1 or words(n) == words(c)}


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
        table = open_table(source, where, **reading)
        clock = column_for(table, "time", time)
        times, amounts = _times(table, clock, dates, web), _amounts(table, web, abundance, species)
        groups = series_columns(table.header) if series is None else np.ravel(series).tolist()
        labels = _labels(table, [column for column in groups if column])
        for i in np.flatnonzero(np.isnan(times) & ~np.isnan(list(amounts.values())).all(axis=0)):
            table.complain(int(i), clock, "is blank; fill in the time")
        table.check()
        notes += table.notes
        who = np.repeat([names.index(name) for name in amounts], times.size)
        when, what = np.tile(times, len(amounts)), np.concatenate(list(amounts.values()))
        for label in dict.fromkeys(labels.tolist()):
            own = np.tile(labels == label, len(amounts)) & ~np.isnan(what)
            name = f"{label or 'series'} {number}" if len(sources) > 1 else label
            if own.any():
                found.append(Series(name, when[own], who[own], what[own]))
                if len(set(zip(when[own], who[own], strict=True))) < own.sum():
                    text = (
                        f"Times repeat in {name or 'the series'}, and count as recounts of one "
                        "run. If they are separate runs, say which columns tell the `series` apart."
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
) -> dict[str, Floats]:
    if isinstance(abundance, Mapping) and abundance:
        return {web.species[n].name: _column(table, c, web) for n, c in abundance.items()}
    columns = {} if species or abundance else matching_columns(table.header, list(web.species))
    if columns:
        return {name: _column(table, column, web) for name, column in columns.items()}
    if species is None and guess_column(table.header, "species") is None:
        raise TimlabError(
            f"No column of '{table.name}' is named after a species of the web "
            f"({quoted(web.species)}). Say which is which: abundance={{species: column}}."
        )
    who = np.array(table.texts(column_for(table, "species", species), required=True))
    column = column_for(table, "abundance", abundance if isinstance(abundance, str) else None)
    values = _column(table, column, web)
    return {
        web.species[name].name: np.where(who == name, values, np.nan)
        for name in dict.fromkeys(who.tolist())
        if name
    }
