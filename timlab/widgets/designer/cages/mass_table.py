"""What few sheets need: masses, their unit, and a number that stands for none."""

import re
from collections.abc import Callable, Sequence
from typing import Any

from timlab.errors import TimlabError
from timlab.io.table import Table as SheetTable
from timlab.lab.cage_species import species_names
from timlab.lab.sheet import Reading
from timlab.widgets.designer.cages.species_table import column_or_number, shown
from timlab.widgets.toolkit.controls import Choice, Entry, required_number, typed_number
from timlab.widgets.toolkit.feedback import Banner
from timlab.widgets.toolkit.fold import Fold
from timlab.widgets.toolkit.markup import Text, row, show
from timlab.widgets.toolkit.table import Cell, Edit, Table

_LINE = re.compile(r"(\S+)\s+\+\s+(\S+?)\s*[*×]?\s*x?", re.IGNORECASE)
_UNITS = [("the sheet's unit", ""), "µg", "mg", "g", "kg"]
_HINT = (
    "Masses turn counts into biomass. Each is a number or a column's name. For a line, as from "
    "fresh to dry mass, type 0.27 + 0.06 x."
)


class MassTable(Fold):
    def __init__(self, banner: Banner, adopt: Callable[[Reading], None]) -> None:
        self._adopt = adopt
        self.table = Table("masses", banner, self._edited, page_size=30)
        self._unit = Choice("Masses are in", banner, self._set_unit)
        self._absent = Entry("A start that means none", banner, self._set_absent, placeholder="0")
        choices = row(self._unit, self._absent.add_class("timlab-short"))
        super().__init__("Masses and units", banner, self.table, Text(_HINT, "hint"), choices)

    def display(self, table: SheetTable, reading: Reading) -> None:
        self._sheet, self._reading = table, reading
        self._names, masses = species_names(reading, table), reading.unit_mass or {}
        rows: list[list[Cell]] = [[name, {"text": _mass(masses.get(name))}] for name in self._names]
        self.table.list_rows(["Species", "Mass of one"], rows)
        show(self.table, bool(rows))
        self._unit.offer(_UNITS, reading.biomass_unit or "")
        self._absent.put(shown(reading.absent))

    def _set_unit(self, unit: str) -> None:
        self._adopt(self._reading.updated(biomass_unit=unit or None))

    def _set_absent(self, text: str) -> None:
        number = typed_number("The start that means none", text)
        self._adopt(self._reading.updated(absent=number or None))

    def _edited(self, edits: list[Edit]) -> None:
        masses: dict[str, Any] = dict(self._reading.unit_mass or {})
        for i, _, text in edits:
            name = self._names[i]
            what, line = f"The mass of '{name}'", _LINE.fullmatch(text)
            if line:
                masses[name] = [required_number(what, part) for part in line.groups()]
            elif "+" in text.replace("e+", "") and self._sheet.find(text) is None:
                raise TimlabError(f"{what}: '{text}' is no line. Type one as 0.27 + 0.06 x.")
            else:
                masses[name] = column_or_number(self._sheet, what, text)
        given = {name: mass for name, mass in masses.items() if mass is not None}
        self._adopt(self._reading.updated(unit_mass=given or None))


def _mass(mass: str | float | Sequence[float] | None) -> str:
    if isinstance(mass, Sequence) and not isinstance(mass, str):
        return f"{mass[0]:g} + {mass[1]:g} x"
    return shown(mass)
