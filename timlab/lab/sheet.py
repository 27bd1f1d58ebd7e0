"""A data sheet as it was uploaded, with the choices made about it."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal

from timlab.experiment.common.census_times import DateOrder
from timlab.io.files import File
from timlab.io.numbers import DecimalMark
from timlab.lab.checked import ByName, Checked, Number, Text, Whole
from timlab.lab.settings import Analysis
from timlab.model.catalogue import Frozen

Role = Text | Number  # A column, or a constant.
Columns = tuple[Text, ...]
Correction = tuple[Whole, Text, Text | Number | None]  # A row's number, a column and its content.


class Reading(Checked):
    """The arguments of `read_cages`. A None inside one stands for what is still to be said."""

    initial: ByName[Role | Columns | None] | Role = Frozen()
    final: ByName[Text] | Columns | Text = Frozen()
    level: ByName[Role] | Text = Frozen()
    duration: Role | None = None
    measure: Literal["counts", "biomass"] | None = None
    treatment: Text | None = None
    stocking: ByName[ByName[Number] | None] | None = None
    block: Role | Columns | None = None
    factors: tuple[Text, ...] = ()
    cage: Text | Columns | None = None
    species: Text | None = None
    census: Text | None = None
    amount: Text | None = None
    dates: DateOrder | None = None
    absent: Number | None = None
    unit_mass: ByName[Role | tuple[Number, Number]] | None = None
    time_unit: Text | None = None
    biomass_unit: Text | None = None
    exclude: ByName[Text | None] | None = None
    corrections: tuple[Correction, ...] = ()
    sheet: Text | Whole | None = None
    encoding: Text | None = None
    decimal: DecimalMark | None = None
    where: ByName[Role | tuple[Role, ...]] | None = None
    between: tuple[Role, Role] | None = None
    rows: Literal["cage", "sample", "species", "census"] | None = None


@dataclass(frozen=True, init=False)
class Sheet:
    file: File
    reading: Reading
    analysis: Analysis
    confirmed: bool  # If not, the reading is still a guess, and nothing is estimated from it.

    def __init__(
        self,
        file: File,
        reading: Mapping[str, Any] = Frozen(),
        analysis: Mapping[str, Any] = Frozen(),
        confirmed: bool = True,
    ) -> None:
        vars(self).update(
            file=file,
            reading=Reading.of(reading, "sheet.reading"),
            analysis=Analysis.of(analysis, "sheet.analysis"),
            confirmed=confirmed,
        )

    def with_reading(self, reading: Mapping[str, Any]) -> "Sheet":
        return Sheet(self.file, reading, self.analysis, self.confirmed)

    def with_confirmed(self, confirmed: bool) -> "Sheet":
        return Sheet(self.file, self.reading, self.analysis, confirmed)
