"""What each treatment stocked: a row for each species added, and a column for each treatment."""

from collections.abc import Callable, Sequence

from timlab.io.table import Table as SheetTable
from timlab.lab import cage_roles
from timlab.lab.cage_species import stocked_species
from timlab.lab.sheet import Reading
from timlab.widgets.toolkit.controls import Choice, typed_number
from timlab.widgets.toolkit.feedback import Banner
from timlab.widgets.toolkit.fold import Fold
from timlab.widgets.toolkit.markup import Text, format_number, row, show
from timlab.widgets.toolkit.table import Cell, Edit, Input, Table, named_rows

_HINT = (
    "If the treatments differ in how many of a species were put in, name it and type the numbers, "
    "with 0 for a control. For a scent or other cue, type 1 where it was present. You then get "
    "the effect of each individual, and whether one species changed the feeding of another."
)


class StockingTable(Fold):
    def __init__(self, banner: Banner, adopt: Callable[[Reading], None]) -> None:
        self._adopt = adopt
        self._column = Choice("The treatments in", banner, self._choose_column)
        self.table = Table("stocking", banner, self._edited, page_size=30, cards=True)
        content = Text(_HINT, "hint"), row(self._column), self.table
        super().__init__("What each treatment stocked (optional)", banner, *content)

    def display(self, table: SheetTable, reading: Reading) -> None:
        self._sheet, self._reading = table, reading
        columns = cage_roles.treatment_columns(reading)
        show(self, bool(columns))
        if not columns:
            return
        self._column.offer(columns, reading.treatment if reading.stocking else None)
        show(self._column, len(columns) > 1)
        self._labels = cage_roles.kept_labels(reading, table, self._column.value)
        rows: list[Sequence[Cell]] = [
            [
                {"text": name, "placeholder": "" if name else "add a species"},
                *(Input(text=amount, numeric=True) for amount in amounts),
            ]
            for name, *amounts in self._rows()
        ]
        self.table.list_rows(["Species added", *(f"Number in {x}" for x in self._labels)], rows)
        if reading.stocking and not self.shown:
            self.unfold()

    def _rows(self) -> list[list[str]]:
        stocking = self._reading.stocking or {}
        plans = [stocking.get(label) for label in self._labels]
        rows = [
            [name, *("" if plan is None else format_number(plan.get(name, 0), 8) for plan in plans)]
            for name in stocked_species(self._reading)
        ]
        return [*rows, [""] * (len(plans) + 1)]

    def _choose_column(self, _: str) -> None:
        if self._reading.stocking:
            self._adopt(cage_roles.with_stocking(self._reading, self._column.value, {}))
        else:
            self.display(self._sheet, self._reading)

    def _edited(self, edits: list[Edit]) -> None:
        amounts = {
            name: {
                label: typed_number(f"The '{name}' in '{label}'", text)
                for label, text in zip(self._labels, texts, strict=True)
            }
            for name, *texts in named_rows(self._rows(), edits)
        }
        self._adopt(cage_roles.with_stocking(self._reading, self._column.value, amounts))
