"""Stressors as a table to fill in: who is hit, in which process, and by how much."""

from typing import Any

from timlab.errors import TimlabError
from timlab.lab.lab import Lab
from timlab.model.addresses import Address, rates_of
from timlab.model.parts import Link, Species
from timlab.model.web import FoodWeb
from timlab.widgets.toolkit.controls import required_number
from timlab.widgets.toolkit.feedback import Banner
from timlab.widgets.toolkit.markup import format_number
from timlab.widgets.toolkit.table import Cell, Edit, Table

Row = list[Any]  # A stressor's name, an address, and a change in per cent.
_HEADER = ["Stressor", "Hits", "In its", "Change (%)"]
_USUAL = 20.0


def _processes(web: FoodWeb, name: str) -> dict[str, Address]:
    """Those of a species that a factor can change, in words."""
    parts: list[Species | Link] = [web.species[name]]
    parts += sorted((k for k in web.links.values() if k.consumer == name), key=lambda k: k.key)
    found: dict[str, Address] = {}
    for part in parts:
        for rate in (rate for rate in rates_of(part) if getattr(part, rate)):
            word = "mortality" if rate == "growth" and getattr(part, rate) < 0 else rate
            if isinstance(part, Link):
                found[f"{word.replace('_', ' ')} on {part.resource}"] = (rate, *part.key)
            else:
                found[word.replace("_", "-")] = (rate, name)
    return found


def _harm(web: FoodWeb, address: Address) -> float:
    lowers = address[0] in ("attack", "efficiency", "growth") and (web.get(address) or 0) > 0
    return -_USUAL if lowers else _USUAL


def _first_row(web: FoodWeb, stressor: str, name: str) -> Row:
    address = next(iter(_processes(web, name).values()))
    return [stressor, list(address), _harm(web, address)]


class StressorTable(Table):
    def __init__(self, lab: Lab, banner: Banner) -> None:
        super().__init__("stressors", banner, self._apply, page_size=20, cards=True)
        self._lab = lab

    def stressors(self) -> dict[str, dict[Address, float]]:
        """Bring the table up to date. Rows with one name are one stressor."""
        web, found = self._lab.web, dict[str, dict[Address, float]]()
        self._names = sorted(
            (n for n, one in web.species.items() if any(getattr(one, r) for r in rates_of(one))),
            key=str.casefold,
        )
        planned: list[Row] = [
            [stressor, address, percent]
            for stressor, address, percent in self._lab.plan.stressors
            if address[-1] in self._names and address in _processes(web, address[-1]).values()
        ]
        self._rows = planned or self._examples(web)
        cells: list[list[Cell]] = []
        for stressor, address, percent in self._rows:
            processes = _processes(web, address[-1])
            word = next(word for word, own in processes.items() if own == tuple(address))
            cells.append(
                [
                    {"text": stressor},
                    {"text": address[-1], "choices": self._names},
                    {"text": word, "choices": list(processes)},
                    {"text": format_number(percent, 8)},
                ]
            )
            factors = found.setdefault(stressor, {})
            factors[tuple(address)] = factors.get(tuple(address), 1.0) * (1 + percent / 100)
        cells.append([{"text": "", "placeholder": "add a stressor"}, "", "", ""])
        self.list_rows(_HEADER, cells)
        return found

    def _examples(self, web: FoodWeb) -> list[Row]:
        """Two that hit the most abundant consumer that nothing eats, or else any species."""
        eaten, eaters = ({link[end] for link in web.links if link[0] != link[1]} for end in (0, 1))
        ranked = sorted(
            self._names, key=lambda n: (n in eaters, n not in eaten, web.species[n].biomass)
        )
        if not ranked:
            return []
        processes = list(_processes(web, ranked[-1]).values())
        attacks = [address for address in processes if address[0] == "attack"]
        main = max(
            attacks,
            key=lambda a: (web.get(a) or 0) * (web.species[a[1]].biomass or 0),
            default=processes[-1],
        )
        return [
            _first_row(web, "harvest", ranked[-1]),
            ["disturbance", list(main), _harm(web, main)],
        ]

    def _apply(self, edits: list[Edit]) -> None:
        web = self._lab.web
        if not self._names:
            raise TimlabError("No species has a rate to change. Give the web its rates first.")
        rows = [*map(list, self._rows), _first_row(web, "", self._names[0])]
        for i, j, text in edits:
            if j == 0:
                rows[i][0] = text
            elif j == 1:
                rows[i] = _first_row(web, rows[i][0], web.species[text].name)
            elif j == 2:
                processes = _processes(web, rows[i][1][-1])
                if text not in processes:
                    raise TimlabError(f"'{rows[i][1][-1]}' has no '{text}'. Choose from the list.")
                rows[i][1:] = list(processes[text]), _harm(web, processes[text])
            else:
                percent = required_number("The change", text.removesuffix("%"))
                if percent < -100:
                    raise TimlabError(
                        f"The change is {percent:g}%. A rate can fall by at most 100%."
                    )
                rows[i][2] = percent
        self._lab.edit(plan=self._lab.plan.updated(stressors=[row for row in rows if row[0]]))
