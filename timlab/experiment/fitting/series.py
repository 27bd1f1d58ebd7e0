"""Time series of abundance, read from tables."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd
import xarray as xr

from timlab.engine.packing import Floats
from timlab.errors import TimlabError, quoted
from timlab.experiment.fitting.tables import Data, column_for, guess_column, open_table
from timlab.io.table import Table, words
from timlab.model.web import FoodWeb

SeriesData: TypeAlias = Data | xr.Dataset


class Series(NamedTuple):
    """One run of a community. Repeated counts of one census are further observations."""

    name: str
    time: Floats
    species: Any  # For each observation, the species' position in the web.
    amount: Floats


def matching_columns(header: Sequence[str], species: Sequence[str]) -> dict[str, str]:
    """For each species, the one column that has its name, or else its last word."""
    found = {}
    for name in species:
        own = words(name)
        for test in (lambda w: w == own, lambda w: set(own) <= set(w), lambda w: own[-1] in w):  # noqa: B023
            if own and len(columns := [column for column in header if test(words(column))]) == 1:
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
    series: str | None,
    **reading: Any,
) -> tuple[list[Series], list[str]]:
    """With notes. A table has a column for each species, or a row with a `species` column."""
    sources = list(data) if isinstance(data, list) or type(data) is tuple else [data]
    found, notes, names = [], [], list(web.species)
    for number, source in enumerate(sources, 1):
        if isinstance(source, xr.Dataset):
            if "biomass" not in source or set(source["biomass"].dims) != {"time", "species"}:
                raise TimlabError("The Dataset has no biomass(time, species). Give a table.")
            source = pd.DataFrame(
                source["biomass"].transpose("time", ...).to_pandas()
            ).reset_index()
        table = open_table(source, **reading)
        clock = column_for(table, "time", time)
        times, amounts = table.numbers(clock), _amounts(table, web, abundance, species)
        group = guess_column(table.header, "series") if series is None else series
        labels = np.array(table.texts(group, required=True) if group else [""] * times.size)
        for i in np.flatnonzero(np.isnan(times) & ~np.isnan(list(amounts.values())).all(axis=0)):
            table.complain(int(i), clock, "is blank; fill in the time")
        table.check()
        notes += table.notes
        who = np.repeat([names.index(name) for name in amounts], times.size)
        when, what = np.tile(times, len(amounts)), np.concatenate(list(amounts.values()))
        for label in dict.fromkeys(labels.tolist()):
            own = np.tile(labels == label, len(amounts)) & ~np.isnan(what)
            name = f"{label or 'series'} {number}" if len(sources) > 1 else label
            name = f"{group} {name}" if name[:1].isdigit() else name
            if own.any():
                found.append(Series(name, when[own], who[own], what[own]))
    if not found:
        raise TimlabError("There are no abundances to fit. Fill them in, or choose other columns.")
    return found, notes


def _amounts(
    table: Table, web: FoodWeb, abundance: Mapping[str, str] | str | None, species: str | None
) -> dict[str, Floats]:
    if isinstance(abundance, Mapping) and abundance:
        return {web.species[n].name: table.numbers(c, at_least=0) for n, c in abundance.items()}
    columns = {} if species or abundance else matching_columns(table.header, list(web.species))
    if columns:
        return {name: table.numbers(column, at_least=0) for name, column in columns.items()}
    if species is None and guess_column(table.header, "species") is None:
        raise TimlabError(
            f"No column of '{table.name}' is named after a species of the web "
            f"({quoted(web.species)}). Say which is which: abundance={{species: column}}."
        )
    who = np.array(table.texts(column_for(table, "species", species), required=True))
    column = column_for(table, "abundance", abundance if isinstance(abundance, str) else None)
    values = table.numbers(column, at_least=0)
    return {
        web.species[name].name: np.where(who == name, values, np.nan)
        for name in dict.fromkeys(who.tolist())
        if name
    }
