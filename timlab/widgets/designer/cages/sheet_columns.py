"""The controls that say what a data sheet's columns are for."""

from collections.abc import Callable, Mapping
from typing import Any

import ipywidgets as ipw

from timlab.errors import TimlabError
from timlab.experiment.common import guessing, headers
from timlab.io import table as tables
from timlab.io.numbers import parse_number
from timlab.lab.sheet import Reading
from timlab.widgets.designer.base.step import offer_time_units
from timlab.widgets.designer.cages.sheet_choices import census_of
from timlab.widgets.toolkit.controls import Choice, Entry, Ticks, typed_number
from timlab.widgets.toolkit.feedback import Banner
from timlab.widgets.toolkit.markup import Text, column, format_number, row, show
from timlab.widgets.toolkit.table import Cell, Edit, Table

_MOST_LABELS = 12


class SheetColumns(ipw.Box):
    """Calls `change` with new arguments for `read_cages`."""

    def __init__(self, banner: Banner, change: Callable[..., None]) -> None:
        self._change = change
        self._measure = Choice("Use the", banner, self._choose_measure)
        self._duration = Entry(
            "Duration", banner, self._set_duration, placeholder="number or column"
        )
        self._duration.add_class("timlab-long")
        self._unit = Choice("in", banner, lambda unit: change(time_unit=unit))
        self._species = Table(
            "species columns", banner, self._edit_species, page_size=30, cards=True
        )
        self._treatment = Choice("Treatments are named in", banner, self._choose_treatment)
        self._stocking = Table("stocking", banner, self._edit_stocking, page_size=30, cards=True)
        self._factors = Ticks("Keep apart by", banner, lambda names: change(factors=names))
        hint = "A start is a column or a number. Clear a name to leave that species out."
        species = column(self._species, Text(hint, "hint"))
        design = column(self._treatment, self._stocking, self._factors)
        self._details = row(species, design, style="panes")
        super().__init__([row(self._measure, self._duration, self._unit), self._details])
        self.add_class("timlab-column")

    def display(self, table: tables.Table, reading: Reading) -> None:
        self._table, self._reading = table, reading
        censuses = guessing.guess_censuses(table.header)
        offers = [(f"{m} ({next(iter(c.final.values()))}, …)", m) for m, c in censuses.items()]
        self._measure.offer([("choose…", ""), *offers], reading.measure or "")
        show(self._measure, len(censuses) > 1)
        show(self._details, len(censuses) < 2 or "measure" in reading)
        self._duration.put(_shown(reading.duration))
        offer_time_units(self._unit, reading.time_unit or "day")

        header = [name for name in table.header if name and table.header.count(name) == 1]
        rows: list[list[Cell]] = [
            [
                {"text": name, "placeholder": "" if name else "add a species"},
                {"text": start, "hints": header},
                {"text": end, "choices": ["", *header]},
            ]
            for name, start, end in self._rows()
        ]
        self._species.fill(["Species", "Start", "End"], len(rows), rows.__getitem__)

        used = [reading.duration, *(role for r in self._rows() for role in r[1:])]
        labels = [
            n for n in header if n not in used and 1 < len(set(table.texts(n))) <= _MOST_LABELS
        ]
        self._treatment.offer([("no column", ""), *labels], reading.treatment or "")
        plans: list[list[Cell]] = [
            [label, {"text": name}, {"text": amount}] for label, name, amount in self._plans()
        ]
        self._stocking.fill(
            ["Treatment", "Species added", "How many"], len(plans), plans.__getitem__
        )
        show(self._stocking, bool(plans))

        chosen = list(reading.factors)
        named = [
            guessing.guess_column(table.header, role) for role in ("cage", "block", "excluded")
        ]
        labels = [name for name in labels if name not in named]
        free = (n for n in labels if n != reading.treatment and not guessing.is_census(n))
        stated = headers.columns_for("factor", table.header).values()
        self._factors.offer(list(dict.fromkeys([*stated, *free, *chosen])), chosen)

    def _rows(self) -> list[list[str]]:
        starts, ends = self._reading.initial, self._reading.final
        rows = [[name, _shown(starts.get(name)), ends.get(name, "")] for name in {**starts, **ends}]
        return [*rows, ["", "", ""]]

    def _plans(self) -> list[list[str]]:
        return [
            [label, *_plan_cells(plan)] for label, plan in (self._reading.stocking or {}).items()
        ]

    def _role(self, what: str, text: str) -> str | float | None:
        """Typed text as a column or a constant."""
        if (self._table.find(text) is None and parse_number(text) is not None) or not text:
            return typed_number(what, text)
        return self._table.header[self._table.position(text)]

    def _choose_measure(self, measure: str) -> None:
        if measure:
            self._change(measure=measure, **census_of(self._table, measure))

    def _set_duration(self, text: str) -> None:
        number, _, word = text.strip().partition(" ")
        unit = guessing.time_unit_in(word)
        if unit and parse_number(number) is not None:
            self._change(duration=typed_number("Duration", number), time_unit=unit)
        else:
            self._change(duration=self._role("Duration", text.strip()))

    def _edit_species(self, edits: list[Edit]) -> None:
        rows, levels = self._rows(), self._reading.level
        before = [list(cells) for cells in rows]
        for i, j, text in edits:
            rows[i][j] = text
        rows[-1][0] = rows[-1][0] or (f"species {len(rows)}" if any(rows[-1]) else "")
        kept = [(new, old) for new, old in zip(rows, before, strict=True) if new[0]]
        names = [new[0] for new, _ in kept]
        if len(set(names)) < len(names):
            raise TimlabError(f"'{max(names, key=names.count)}' is listed twice. Rename one.")
        self._change(
            initial={name: self._role(f"The start of '{name}'", x) for (name, x, _), _old in kept},
            unit_mass=self._masses_of({old[0]: new[0] for new, old in kept}),
            final={name: end for (name, _, end), _old in kept if end},
            level={
                new[0]: levels[old[0]] for new, old in kept if old[0] in levels and new[1] == old[1]
            },
        )

    def _masses_of(self, renamed: Mapping[str, str]) -> dict[str, Any] | None:
        """The masses follow their species through a renaming or a removal."""
        listed = self._reading.initial
        masses = (self._reading.unit_mass or {}).items()
        return {renamed.get(n, n): x for n, x in masses if n in renamed or n not in listed} or None

    def _choose_treatment(self, name: str) -> None:
        labels = filter(None, self._table.texts(name)) if name else ()
        factors = [factor for factor in self._reading.factors if factor != name]
        self._change(treatment=name or None, stocking=dict.fromkeys(labels), factors=factors)

    def _edit_stocking(self, edits: list[Edit]) -> None:
        plans = self._plans()
        for i, j, text in edits:
            plans[i][j] = text
        self._change(stocking={cells[0]: _plan(*cells) for cells in plans})


def _plan_cells(plan: Mapping[str, float] | None) -> list[str]:
    """None is a treatment not yet explained, and {} one to which nothing was added."""
    if plan is None:
        return ["", ""]
    return next(([name, format_number(amount, 8)] for name, amount in plan.items()), ["", "0"])


def _plan(label: str, name: str, amount: str) -> dict[str, float] | None:
    number = typed_number(f"The amount in '{label}'", amount)
    if not (name or number):
        return None if number is None else {}
    return {name or label: 1.0 if number is None else number}


def _shown(role: str | float | None) -> str:
    return role if isinstance(role, str) else format_number(role, 8)
