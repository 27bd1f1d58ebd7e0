"""A design's species and factors, as tables to type in."""

import re
from collections.abc import Callable
from typing import Any

from timlab.experiment.cages.dataset import describe_level
from timlab.experiment.cages.planning.design import Design
from timlab.experiment.common.units import INDIVIDUALS, RELATIVE
from timlab.io.numbers import parse_number
from timlab.widgets.toolkit.controls import required_number, typed_levels
from timlab.widgets.toolkit.feedback import Banner
from timlab.widgets.toolkit.markup import format_number
from timlab.widgets.toolkit.table import Cell, Edit, Table, named_rows

Adopt = Callable[[Design | None], None]
_COUNTED, _WEIGHED, _CUE = "counted", "weighed", "only a cue"
_MEASURED, _MAINTAINED = "measured", "maintained"
_PRESENCE = {"no": "0", "yes": "1"}
_FIRST = {"time_unit": "day", "replicates": 5, "duration": 7}
_COLUMNS = ["Species", "Levels to stock", "Needs as food", "It is", "Mass of one"]


def with_masses(stated: dict[str, Any]) -> dict[str, Any]:
    """Masses not yet typed are 1, since a design has them for every species or for none."""
    masses = {name: stated.get("unit_mass", {}).get(name, 1.0) for name in stated["levels"]}
    return stated | {"unit_mass": masses, "biomass_unit": stated.get("biomass_unit") or "g"}


class SpeciesTable(Table):
    def __init__(self, banner: Banner, adopt: Adopt) -> None:
        super().__init__("species to stock", banner, self._apply, page_size=20, cards=True)
        self._adopt = adopt

    def display(self, design: Design | None) -> None:
        self._design = design
        self._texts = [] if design is None else [_species_row(design, n) for n in design.levels]
        weighs = bool(design and design.unit_mass)
        amounts = _amount_unit(design)
        kinds = [_MEASURED] if amounts else [_COUNTED, _WEIGHED]
        kinds += [_MAINTAINED, _CUE]
        rows: list[list[Cell]] = [
            [
                {"text": name},
                {"text": levels},
                {"text": food, "hints": [row[0] for row in self._texts if row[0] != name]},
                {"text": kind if kind in kinds else kinds[0], "choices": kinds},
                {"text": mass, "assumed": mass == "1"},
            ]
            for name, levels, food, kind, mass in self._texts
        ]
        rows.append([{"text": "", "placeholder": "add a species"}, {"text": ""}, "", "", ""])
        unit = (design and design.biomass_unit) or "mass unit"
        header = [*_COLUMNS[:4], f"{_COLUMNS[4]} ({unit})"]
        if amounts not in ("", RELATIVE):
            header[1] += f" ({amounts})"
        width = 5 if weighs else 4
        self.list_rows(header[:width], [row[:width] for row in rows])

    def _apply(self, edits: list[Edit]) -> None:
        old = self._design
        rows = [*map(list, self._texts), ["", "0, 10" if old else "10", "", _COUNTED, "1"]]
        renamed = {rows[i][0]: text for i, j, text in edits if j == 0}
        for i, j, text in edits:
            if j == 1 and _words(text) & set(_PRESENCE):
                rows[i][3] = _CUE  # Only a cue is there or not, with no number.
        rows = named_rows(rows, edits)
        names = [row[0] for row in rows]
        if not rows:
            self._adopt(None)
            return

        def foods(text: str) -> list[str]:
            listed = [text] if text in (*names, *renamed) else re.split(r"\s*[,;]\s*| or ", text)
            return list(filter(None, (renamed.get(food, food) for food in listed if food)))

        stated: dict[str, Any] = {
            **(old._stated() if old else _FIRST),
            "levels": {name: _typed_levels(name, levels) for name, levels, *_ in rows},
            "requires": {name: foods(food) for name, _, food, *_ in rows},
            "cues": [row[0] for row in rows if row[3] == _CUE],
            "maintained": [row[0] for row in rows if row[3] == _MAINTAINED],
            "weighed": [row[0] for row in rows if row[3] == _WEIGHED],
        }
        if "unit_mass" in stated:
            masses = {row[0]: required_number(f"The mass of '{row[0]}'", row[4]) for row in rows}
            stated["unit_mass"] = masses
        elif stated["weighed"]:
            stated = with_masses(stated)
        self._adopt(Design(**stated))


def _words(text: str) -> set[str]:
    return set(re.findall(r"\w+", text.casefold()))


def _typed_levels(name: str, text: str) -> list[float]:
    numbers = re.sub(r"\w+", lambda word: _PRESENCE.get(word[0].casefold(), word[0]), text)
    return typed_levels(f"A level of '{name}'", numbers)


def is_presence(design: Design, name: str) -> bool:
    """Whether it is a cue that is just there or not."""
    return name in design.cues and set(design.levels[name]) <= {0, 1}


def _levels_text(design: Design, name: str) -> str:
    if is_presence(design, name):
        return ", ".join("yes" if level else "no" for level in design.levels[name])
    return ", ".join(format_number(level, 12) for level in design.levels[name])


def _kind(design: Design, name: str) -> str:
    if name in design.cues:
        return _CUE
    if name in design.maintained:
        return _MAINTAINED
    return _WEIGHED if name in design.weighed else _COUNTED


def _amount_unit(design: Design | None) -> str:
    """The unit of the levels, unless they are numbers of individuals."""
    if design is None or design.unit_mass or design.biomass_unit == INDIVIDUALS:
        return ""
    return design.biomass_unit or ""


def _species_row(design: Design, name: str) -> list[str]:
    return [
        name,
        _levels_text(design, name),
        " or ".join(design.requires.get(name, ())),
        _kind(design, name),
        format_number(design.unit_mass.get(name, 1), 12),
    ]


class FactorTable(Table):
    def __init__(self, banner: Banner, adopt: Adopt) -> None:
        super().__init__("factors", banner, self._apply, cards=True)
        self._adopt = adopt

    def display(self, design: Design) -> None:
        self._design = design
        self._texts = [[n, ", ".join(map(describe_level, x))] for n, x in design.factors.items()]
        rows: list[list[Cell]] = [[{"text": name}, {"text": x}] for name, x in self._texts]
        rows.append([{"text": "", "placeholder": "add one, such as shade"}, {"text": ""}])
        self.list_rows(["Other factor", "Its levels"], rows)

    def _apply(self, edits: list[Edit]) -> None:
        factors: dict[str, Any] = {}
        for name, text in named_rows([*map(list, self._texts), ["", "no, yes"]], edits):
            labels = re.split(r"\s*;\s*" if ";" in text else r"\s*,\s*", text.strip(" ,;"))
            numeric = all(label and parse_number(label) is not None for label in labels)
            factors[name] = [required_number(name, x) for x in labels] if numeric else labels
        self._adopt(self._design.replace(factors=factors))
