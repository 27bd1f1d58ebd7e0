"""The data step of time series."""

from collections.abc import Callable
from typing import Any

import ipywidgets as ipw
import pandas as pd

from timlab.errors import TimlabError, count, join
from timlab.experiment.common.guessing import NOTES, time_unit_in
from timlab.experiment.series.data import read_series
from timlab.experiment.series.design import virtual_series
from timlab.io.table import words
from timlab.lab.required import required_table
from timlab.lab.table_columns import series_options
from timlab.model.parts import Effect, Species
from timlab.model.web import FoodWeb
from timlab.notes import Note
from timlab.widgets.designer.base import choices
from timlab.widgets.designer.base.table_step import TableStep
from timlab.widgets.toolkit.controls import Choice, Ticks, button
from timlab.widgets.toolkit.markup import Text, row, show
from timlab.widgets.toolkit.table import Cell, Edit, Table

_DATES = [("as written", ""), ("day first", "day-first"), ("month first", "month-first")]
_UNUSED = "(not used)"


class SeriesData(TableStep):
    kind = "series"
    welcome = (
        "Bring a sheet with a row for each census, and columns for its time and for each species. "
        "Several series can share a sheet. Excel, CSV and text all work."
    )

    def sources(self) -> dict[str, Callable[[], None]]:
        return {"Type the counts": self._blank, "Try a simulated series": self._simulate}

    def roles(self) -> list[ipw.Widget]:
        banner = self.banner
        self._time = Choice("Time", banner, lambda x: self.change(time=x or None))
        self._series = Ticks("Runs are told apart by", banner, lambda x: self.change(series=x))
        self._dates = Choice("Dates are", banner, lambda x: self.change(dates=x or None), _DATES)
        self._matching = Table("species in the columns", banner, self._match, page_size=10)
        self._units = Text(style="hint")
        self._own = button("Make a new web of the species in this table", banner, self._new_web)
        return [
            row(self._time, self._dates),
            self._series,
            self._matching,
            self._units,
            row(self._own),
        ]

    def show_roles(self, frame: pd.DataFrame, options: dict[str, Any]) -> None:
        options, web = series_options(self.lab), self.lab.web
        self._time.offer([("choose…", ""), *frame], options.get("time", ""))
        used = (options.get("time"), *options["series"])
        self._dates.put(options.get("dates", ""))
        show(self._dates, "time" in options and frame[options["time"]].dtype != float)
        few = [
            n
            for n in frame.columns
            if n in used[1:] or (n != used[0] and 1 < frame[n].nunique() <= len(frame) / 3)
        ]
        self._series.offer([n for n in few if n != options.get("species")], used)
        self._columns = [n for n in frame.columns if n not in used and _holds_counts(frame[n])]
        wide = "species" not in options
        named = {c: n for n, c in options["abundance"].items()} if wide else {}
        names = [_UNUSED, *sorted(web.species, key=str.casefold)]
        rows: list[list[Cell]] = [
            [column, {"text": named.get(column, _UNUSED), "choices": names}]
            for column in self._columns
        ]
        self._matching.list_rows(["Column", "Counts"], rows)
        show(self._matching, wide)
        matched, units = (
            bool(options["abundance"]),
            join(filter(None, (web.time_unit, web.biomass_unit))),
        )
        self._own.button_style = "" if matched else "primary"
        self._units.say(
            f"The web's units are {units}; so are the table's, unless its headers say otherwise."
            if units and matched
            else "",
            "A new web has every species acting on every other, with all the rates to be fitted.",
        )

    def describe(self) -> str:
        table, options = required_table(self.lab, "series"), series_options(self.lab)
        if "time" not in options:
            raise TimlabError("Choose the column of the time.")
        if self._columns and not table[self._columns].fillna(0).to_numpy().any():
            raise TimlabError("There are no counts yet. Type them in below.")
        if not options["abundance"]:
            raise TimlabError("Say which species each column counts, or make a new web of them.")
        found, notes = read_series(self.lab.web, table, **{"species": None} | options)
        names = list(self.lab.web.species)
        seen = dict.fromkeys(names[i] for one in found for i in one.species)
        total = count(sum(one.time.size for one in found), "count")
        if any(not one.amount[one.species == i].any() for one in found for i in one.species):
            text = "A species that is 0 throughout a series is taken for absent from it."
            notes.append(Note("zeros-taken-for-absent", text))
        return "\n".join([f"{total} of {join(seen)}, in {len(found)} series.", *notes])

    def _match(self, edits: list[Edit]) -> None:
        columns = series_options(self.lab)["abundance"]
        for i, _, name in edits:
            columns = {n: c for n, c in columns.items() if c != self._columns[i]}
            columns |= {} if name == _UNUSED else {name: self._columns[i]}
        unused = set(self.lab.fits.series_columns.unused)
        unused |= {self._columns[i] for i, _, name in edits if name == _UNUSED}
        reading = self.lab.fits.series.updated(abundance=columns)
        left = {"unused": sorted(unused - set(columns.values()))}
        self.lab.edit(fits=self.lab.fits.updated(series=reading, series_columns=left))

    def _new_web(self) -> None:
        lab, options = self.lab, series_options(self.lab)
        table = required_table(lab, "series")
        long = options.get("species")
        unused = lab.fits.series_columns.unused
        counted = [column for column in self._columns if column not in unused]
        names = [str(n) for n in table[long].dropna().unique()] if long else counted
        if not long:
            species = [_species_in(table, column) for column in counted]
            if len(set(species)) == len(counted):
                names = species
        if not 0 < len(names) <= 8:
            raise TimlabError(
                f"The table has {len(names)} species, and this is for 1 to 8, since every pair has "
                "two rates. Build the web in the Web tab."
            )
        effects = [
            Effect(source, target) for source in names for target in names if source != target
        ]
        web = FoodWeb(
            map(Species, names),
            effects=effects,
            time_unit=time_unit_in(options.get("time", "")),
            title=f"From {table.attrs['name']}",
        )
        columns = {} if long else dict(zip(names, counted, strict=True))
        reading = lab.fits.series.updated(abundance=columns)
        lab.edit(web=web, layout={}, fits=lab.fits.updated(series=reading, series_model={}))

    def _blank(self) -> None:
        sheet = choices.planned_series(self.lab).layout()
        sheet.attrs["name"] = "the design"
        self.adopt(sheet)
        self._fold.unfold()

    def _simulate(self) -> None:
        web, design = self.lab.web, choices.planned_series(self.lab)
        if problem := choices.why_no_series(web, design):
            raise TimlabError(f"The series are simulated from the web, and {problem}")
        counts = virtual_series(web, design, measurement=self.lab.fits.counting.measurement)
        names = list(design.levels)
        counts[names] = counts[names].map(lambda x: float(f"{x:.4g}"))
        self.adopt(counts)


def _species_in(frame: pd.DataFrame, column: str) -> str:
    """'Volume_Species1' counts whatever the column 'Species1' names, if there is one."""
    for other in frame.columns:
        names = frame[other].dropna().unique()
        if other != column and other in column and len(names) == 1 and isinstance(names[0], str):
            return names[0]
    return column


def _holds_counts(column: pd.Series) -> bool:
    """A blank column may be one that is yet to be filled in."""
    numbers = column.dropna().map(lambda cell: isinstance(cell, float))
    return not NOTES & set(words(str(column.name))) and (numbers.empty or numbers.mean() > 0.7)
