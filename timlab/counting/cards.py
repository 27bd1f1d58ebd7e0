"""A design's data sheet as one card for each cage."""

import csv
import io
from collections.abc import Iterator, Mapping
from typing import Literal

from pydantic import BaseModel

from timlab import limits
from timlab.errors import count, join
from timlab.experiment.cages.dataset import describe_level
from timlab.experiment.cages.planning.design import Design
from timlab.experiment.cages.sheets.writing import sheet_of
from timlab.experiment.common import headers
from timlab.io.writers import table_file


class Cell(BaseModel, frozen=True):
    column: int
    label: str
    kind: Literal["count", "amount", "note"]
    start_column: int | None = None  # What an end is checked against.
    usual: float | None = None  # What a weighed start is checked against.
    is_needed: bool = True


class Card(BaseModel, frozen=True):
    cage: str
    site: str
    treatment: str
    cells: list[Cell]


class Cards(BaseModel, frozen=True):
    """`header` and `rows` are the blank sheet, as its CSV has them. Each row has a card."""

    title: str
    header: list[str]
    rows: list[list[str]]
    cards: list[Card]

    def cell(self, row: int, column: int) -> Cell | None:
        if row >= len(self.cards):
            return None
        return next((cell for cell in self.cards[row].cells if cell.column == column), None)


def cards_of(design: Design) -> Cards:
    fix = "Count it on a data sheet."
    limits.check_limit("The design", design.cages, limits.CARDS, "cages for phones", fix)
    sheet = sheet_of(design.blank_cages())
    text = table_file("sheet.csv", sheet).data.decode("utf-8-sig")
    header, *rows = csv.reader(io.StringIO(text, newline=""))
    cards = []
    for row, planned in zip(rows, design.layout().to_dict("records"), strict=True):
        levels = {name: planned[name] for name in design.levels}
        stocked = [f"{name} {describe_level(x)}" for name, x in levels.items() if x]
        factors = [f"{name}: {describe_level(planned[name])}" for name in design.factors]
        card = Card(
            cage=str(planned["cage"]),
            site=planned["block"] if design.block_names else f"Block {planned['block']}",
            treatment=" · ".join([*stocked, *factors]),
            cells=list(_cells(design, levels, header, row)),
        )
        cards.append(card)
    title = f"{count(design.cages, 'cage')} with {join(design.levels, most=4)}"
    return Cards(title=title, header=header, rows=rows, cards=cards)


def _cells(
    design: Design, levels: Mapping[str, float], header: list[str], row: list[str]
) -> Iterator[Cell]:
    starts = headers.columns_for("initial", header)
    for column, heading in enumerate(header):
        own = headers.parse(heading)
        if not own or own.role not in ("initial", "final") or row[column]:
            continue
        if own.name in (*design.cues, *design.maintained):
            continue
        is_counted = own.unit == headers.COUNT
        is_whole = is_counted and all(float(x).is_integer() for x in design.levels[own.name])
        unit = "" if is_counted else f" ({own.unit})"
        if own.role == "initial":
            usual = levels[own.name] * design.unit_mass[own.name]
            label = f"{own.name} at the start{unit}"
            yield Cell(column=column, label=label, kind="amount", usual=usual)
        else:
            yield Cell(
                column=column,
                label=f"{own.name} at the end{unit}",
                kind="count" if is_whole else "amount",
                start_column=header.index(starts[own.name]),
                is_needed=levels[own.name] > 0,
            )
    yield Cell(column=header.index("notes"), label="Notes", kind="note", is_needed=False)
