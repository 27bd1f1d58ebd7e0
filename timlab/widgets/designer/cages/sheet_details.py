"""What a sheet's columns don't say: names, constants, the stocking, and which censuses."""

from collections.abc import Callable
from functools import partial

import ipywidgets as ipw

from timlab.experiment.common import guessing
from timlab.io.numbers import parse_number
from timlab.io.table import Table
from timlab.lab import cage_roles
from timlab.lab.sheet import Reading
from timlab.widgets.designer.base.step import offer_time_units
from timlab.widgets.designer.cages.mass_table import MassTable
from timlab.widgets.designer.cages.species_table import SpeciesTable, shown
from timlab.widgets.designer.cages.stocking_table import StockingTable
from timlab.widgets.toolkit.controls import Choice, Entry, typed_number
from timlab.widgets.toolkit.feedback import Banner
from timlab.widgets.toolkit.markup import row, show


class SheetDetails(ipw.Box):
    """Calls `adopt` with new arguments for `read_cages`."""

    def __init__(self, banner: Banner, adopt: Callable[[Reading], None]) -> None:
        self._adopt = adopt
        self._measure = Choice("Use the", banner, self._choose_measure)
        self.species = SpeciesTable(banner, adopt)
        self.start = Entry(
            "Start of every species", banner, self._set_start, placeholder="optional"
        )
        self.censuses = [
            Choice(label, banner, partial(self._choose_census, end))
            for end, label in enumerate(("Compare the census of", "with that of"))
        ]
        self.duration = Entry("Duration", banner, self._set_duration, placeholder="optional")
        self._unit = Choice("Time is in", banner, self._set_unit)
        self.stocking, self.masses = StockingTable(banner, adopt), MassTable(banner, adopt)
        timing = row(self.start, *self.censuses, self.duration, self._unit)
        super().__init__([row(self._measure), self.species, timing, self.stocking, self.masses])
        self.add_class("timlab-column")

    def display(self, table: Table, reading: Reading) -> None:
        self._table, self._reading = table, reading
        for part in (self.species, self.stocking, self.masses):
            part.display(table, reading)
        measures = guessing.guess_censuses(table.header)
        offers = [(f"{m} ({next(iter(c.final.values()))}, …)", m) for m, c in measures.items()]
        self._measure.offer(offers, reading.measure)
        show(self._measure, len(measures) > 1)

        show(
            self.start,
            cage_roles.row_kind(reading) == "species" and not isinstance(reading.initial, str),
        )
        self.start.put(shown(reading.initial) if isinstance(reading.initial, float) else "")

        censuses = cage_roles.censuses_in(reading, table)
        chosen = reading.between or (None, None)
        for choice, word, census in zip(self.censuses, ("first", "last"), chosen, strict=True):
            choice.offer([(f"each cage's {word}", ""), *censuses], shown(census))
            show(choice, len(censuses) > 2)
        is_column = isinstance(reading.duration, str) and bool(reading.duration)
        self.duration.put("" if is_column else shown(reading.duration))
        is_implied = not reading.duration and cage_roles.has_timed_censuses(reading, table)
        show(self.duration, not is_column and not is_implied)
        offer_time_units(self._unit, reading.time_unit or "day")
        show(self._unit, bool(reading.duration))

    def _choose_measure(self, measure: guessing.Measure) -> None:
        self._adopt(cage_roles.with_measure(self._reading, self._table, measure))

    def _set_start(self, text: str) -> None:
        self._adopt(self._reading.updated(initial=typed_number("The start", text) or {}))

    def _choose_census(self, end: int, census: str) -> None:
        censuses = cage_roles.censuses_in(self._reading, self._table)
        between = list(self._reading.between or (censuses[0], censuses[-1]))
        between[end] = census
        self._adopt(self._reading.updated(between=between if census else None))

    def _set_duration(self, text: str) -> None:
        number, _, word = text.strip().partition(" ")
        unit = guessing.time_unit_in(word) if parse_number(number) is not None else None
        duration = typed_number("Duration", number if unit else text)
        self._adopt(cage_roles.with_duration(self._reading, duration, unit))

    def _set_unit(self, unit: str) -> None:
        self._adopt(self._reading.updated(time_unit=unit))
