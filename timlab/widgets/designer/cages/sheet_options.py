"""What fewer sheets need: long layouts, blocks, masses, and a number that stands for none."""

import re
from collections.abc import Callable
from functools import partial
from typing import Any

import ipywidgets as ipw

from timlab.errors import TimlabError
from timlab.experiment.common import guessing
from timlab.lab.sheet import Reading
from timlab.widgets.designer.cages.sheet_choices import species_in
from timlab.widgets.toolkit.controls import Choice, Entry, required_number, typed_number
from timlab.widgets.toolkit.feedback import Banner
from timlab.widgets.toolkit.markup import Text, format_number, row, show
from timlab.widgets.toolkit.table import Cell, Edit, Table

_LINE = re.compile(r"(\S+)\s+\+\s+(\S+?)\s*[*×]?\s*x?", re.IGNORECASE)
_HINT = (
    "Masses turn counts into biomass. For a line, as from fresh to dry mass, type 0.27 + 0.06 x."
)


class SheetOptions(ipw.Box):
    """Calls `change` with new arguments for `read_cages`, and `reshape` with a new layout."""

    def __init__(
        self, banner: Banner, change: Callable[..., None], reshape: Callable[..., None]
    ) -> None:
        self._change = change
        self._layout = {
            name: Choice(label, banner, partial(lambda role, x: reshape(**{role: x}), name))
            for name, label in (
                ("species", "A row for each species in"),
                ("census", "A row for each census in"),
            )
        }
        self._block = Choice("Blocks are named in", banner, lambda name: change(block=name))
        self._absent = Entry("A start that means none", banner, self._set_absent, placeholder="0")
        self._masses = Table("masses", banner, self._edit_masses, page_size=30)
        self._unit = Choice("Masses are in", banner, lambda unit: change(biomass_unit=unit or None))
        choices = row(*self._layout.values(), self._block, self._absent.add_class("timlab-short"))
        super().__init__([choices, self._masses, Text(_HINT, "hint"), self._unit])
        self.add_class("timlab-column")

    def display(self, header: list[str], reading: Reading) -> None:
        self._reading = reading
        columns = [("no column", ""), *(n for n in header if n and header.count(n) == 1)]
        for name, choice in self._layout.items():
            choice.offer(columns, reading.get(name) or "")
        self._block.offer(columns, reading.get("block", guessing.guess_column(header, "block")), "")
        self._absent.put(format_number(reading.absent, 8))
        masses = reading.unit_mass or {}
        rows: list[list[Cell]] = [
            [name, {"text": _shown(masses.get(name))}] for name in species_in(reading)
        ]
        self._masses.list_rows(["Species", "Mass of one"], rows)
        show(self._masses, bool(rows))
        units = [("the sheet's unit", ""), "µg", "mg", "g", "kg"]
        self._unit.offer(units, reading.biomass_unit or "")

    def _set_absent(self, text: str) -> None:
        self._change(absent=typed_number("The start that means none", text) or None)

    def _edit_masses(self, edits: list[Edit]) -> None:
        names = species_in(self._reading)
        masses: dict[str, object] = dict(self._reading.unit_mass or {})
        for i, _, text in edits:
            what, line = f"The mass of '{names[i]}'", _LINE.fullmatch(text)
            if line:
                masses[names[i]] = [required_number(what, part) for part in line.groups()]
            elif "+" in text.replace("e+", ""):
                raise TimlabError(f"{what}: '{text}' is no line. Type one as 0.27 + 0.06 x.")
            else:
                masses[names[i]] = typed_number(what, text)
        self._change(unit_mass={n: x for n, x in masses.items() if x is not None} or None)


def _shown(mass: Any) -> str:
    return (
        f"{mass[0]:g} + {mass[1]:g} x" if isinstance(mass, list | tuple) else format_number(mass, 8)
    )
