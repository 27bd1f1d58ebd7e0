"""The data step of time series."""

from collections.abc import Callable, Sequence

import ipywidgets as ipw
import pandas as pd

from timlab.errors import TimlabError, count, join, quoted
from timlab.experiment.common.guessing import time_unit_in
from timlab.experiment.series.data import read_series
from timlab.experiment.series.design import virtual_series
from timlab.experiment.series.open_web import fully_linked_web
from timlab.lab import table_roles
from timlab.lab.additions import column_options
from timlab.lab.required import required_table
from timlab.lab.table_columns import series_options
from timlab.notes import Note
from timlab.widgets.designer.base import choices
from timlab.widgets.designer.base.table_step import TableStep
from timlab.widgets.designer.series.additions import AdditionsMade
from timlab.widgets.toolkit.controls import Choice, button
from timlab.widgets.toolkit.markup import Text, row, show
from timlab.widgets.toolkit.table import Cell, Edit, Table

_DATES = [("as written", ""), ("day first", "day-first"), ("month first", "month-first")]
_UNMATCHED = "(choose…)"
_NEW_WEB = "Make a new web of the species in this table"


class SeriesData(TableStep):
    kind = "series"
    ticked = "series"
    welcome = (
        "Bring a sheet with a row for each census, and columns for its time and for each species. "
        "The censuses may run across the columns instead. Several series can share a sheet. Excel, "
        "CSV and text all work."
    )

    def sources(self) -> dict[str, Callable[[], None]]:
        return {"Type the counts": self._blank, "Try a simulated series": self._simulate}

    def details(self) -> list[ipw.Widget]:
        banner = self.banner
        self._dates = Choice("Dates are", banner, lambda x: self.change(dates=x or None), _DATES)
        self._matching = Table("species in the columns", banner, self._match, page_size=10)
        self._units = Text(style="hint")
        self._own, self._own_place = button(_NEW_WEB, banner, self._new_web), row()
        return [row(self._dates), self._matching, self._units, self._own_place]

    def folds(self) -> list[ipw.Widget]:
        self._additions = AdditionsMade(self.lab, self.banner)
        return [self._additions]

    def assign(self, column: str, role: str) -> None:
        self.lab.edit(fits=table_roles.with_series_role(self.lab, column, role))

    def set_rows(self, kind: str) -> None:
        fits = self.lab.fits.updated(series_columns={"rows": kind})
        self.lab.edit(fits=choices.with_confirmed(fits, self.kind, False))

    def show_choices(self, frame: pd.DataFrame) -> None:
        lab, options, web = self.lab, series_options(self.lab), self.lab.web
        self.chooser.grid.display(
            self.columns(table_roles.series_roles(lab), said=lab.fits.series),
            table_roles.offered_series_roles(lab),
            table_roles.SERIES_ROWS,
            table_roles.series_rows(lab),
            is_kind_guessed=not self.confirmed and not lab.fits.series_columns.rows,
        )
        self._additions.refresh()
        self._dates.put(options.get("dates", ""))
        show(self._dates, "time" in options and frame[options["time"]].dtype != float)
        self._columns = table_roles.counted_columns(lab)
        named = {c: n for n, c in options["abundance"].items()} if self._columns else {}
        names = [_UNMATCHED, *sorted(web.species, key=str.casefold)]
        rows: list[list[Cell]] = [
            [column, {"text": named.get(column, _UNMATCHED), "choices": names}]
            for column in self._columns
        ]
        self._matching.list_rows(["Column", "Species of the web"], rows)
        show(self._matching, bool(rows and web.species))
        matched = bool(options["abundance"] and web.species)
        self._offer_new_web(is_needed=not matched)
        units = join(filter(None, (web.time_unit, web.biomass_unit)))
        self._units.say(
            f"The table is read in the web's units ({units}), unless its headers give others."
            if units and matched
            else "",
            "In a new web, every species may affect every other, and the fit finds out how much.",
        )

    def _offer_new_web(self, *, is_needed: bool) -> None:
        """When it is the way forward, the button is right under the question."""
        self._own.button_style = "primary" if is_needed else ""
        self._remedies.children = [self._own] if is_needed else []
        self._own_place.children = [] if is_needed else [self._own]
        show(self._remedies, is_needed)

    def describe(self) -> tuple[str, Sequence[str]]:
        options, frame = series_options(self.lab), required_table(self.lab, self.kind)
        if "time" not in options:
            raise TimlabError("Which column has the time or date? Choose that above it.")
        if "species" in options and not options["species"]:
            raise TimlabError("Which column has the species' names? Choose that above it.")
        if not options["abundance"] and not self._columns:
            raise TimlabError("Which column has the amount of a species? Choose that above it.")
        if self._columns and not frame[self._columns].fillna(0).to_numpy().any():
            raise TimlabError("There are no counts yet. Type them in below.")
        if not self.lab.web.species:
            counted = (
                f" The amounts seem to be in {quoted(self._columns)}." if self._columns else ""
            )
            raise TimlabError(
                f"The counts will be fitted with a food web, and there is none yet.{counted} "
                f"Check the columns below, and then press “{_NEW_WEB}”."
            )
        for column in self._columns:
            if column not in options["abundance"].values():
                raise TimlabError(
                    f"Which species of the web does '{column}' count? Choose it under the "
                    "columns below, set the column to “not used”, or make a new web."
                )
        options |= column_options(self.lab.fits.additions)
        found, notes = read_series(self.lab.web, frame, **{"species": None} | options)
        notes = list(map(_in_app_words, notes))
        names = list(self.lab.web.species)
        seen = dict.fromkeys(names[i] for one in found for i in one.species)
        total = count(sum(one.time.size for one in found), "count")
        if any(not one.amount[one.species == i].any() for one in found for i in one.species):
            text = "A species that is 0 throughout a series is treated as absent from that series."
            notes.append(Note("zeros-taken-for-absent", text))
        return f"There are {total} of {join(seen)}, in {len(found)} series.", notes

    def is_warning(self, note: str) -> bool:
        return getattr(note, "code", "") in ("unused-additions-column", "unused-design-column")

    def _match(self, edits: list[Edit]) -> None:
        species = {self._columns[i]: None if x == _UNMATCHED else x for i, _, x in edits}
        self.lab.edit(fits=table_roles.with_series_species(self.lab, species))

    def _new_web(self) -> None:
        lab, options, counted = self.lab, series_options(self.lab), self._columns
        frame, long = required_table(lab, self.kind), options.get("species")
        names = [str(n) for n in frame[long].dropna().unique()] if long else counted
        if not long:
            species = [_species_in(frame, column) for column in counted]
            if len(set(species)) == len(counted):
                names = species
        web = fully_linked_web(names, time_unit_in(options.get("time", "")), frame.attrs["name"])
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


def _in_app_words(note: Note) -> Note:
    text = note.replace("give it as `additions`", "say so under “Additions to a culture”")
    return Note(note.code, text.replace("with `where`", "with the ticks under its column"))


def _species_in(frame: pd.DataFrame, column: str) -> str:
    """'Volume_Species1' counts whatever the column 'Species1' names, if there is one."""
    for other in frame.columns:
        names = frame[other].dropna().unique()
        if other != column and other in column and len(names) == 1 and isinstance(names[0], str):
            return names[0]
    return column
