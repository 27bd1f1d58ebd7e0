"""A blank data sheet as one word, which a form sends with each submission."""

import base64
import zlib
from typing import Annotated, Self

import pandas as pd
from pydantic import BaseModel, ConfigDict, Field, model_validator

from timlab import limits
from timlab.io.grids import Cell
from timlab.io.table import frame_table

FIELD = "timlab_design"
OBSERVER = "observer"
_PREFIX = "v1."


class PackedDesign(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True)

    columns: dict[str, Annotated[list[Cell], Field(min_length=1, max_length=limits.CAGES)]]
    questions: list[str]  # The column that each numbered question fills, from Q1 on.

    @model_validator(mode="after")
    def _is_a_sheet(self) -> Self:
        is_square = len({len(cells) for cells in self.columns.values()}) == 1
        has_roles = {"cage", OBSERVER} <= set(self.questions) <= self.columns.keys()
        if not (is_square and has_roles):
            raise ValueError("not a data sheet")
        return self


def pack(sheet: pd.DataFrame, questions: list[str]) -> str:
    table = frame_table(sheet)
    columns = {column: table.cells(column) for column in table.header}
    text = PackedDesign(columns=columns, questions=questions).model_dump_json()
    return _PREFIX + base64.urlsafe_b64encode(zlib.compress(text.encode(), 9)).decode()


def unpack(word: str) -> PackedDesign | None:
    """None if it is damaged."""
    if not word.startswith(_PREFIX):
        return None
    try:
        stream = zlib.decompressobj()
        packed = base64.urlsafe_b64decode(word.removeprefix(_PREFIX))
        text = stream.decompress(packed, limits.FILE_BYTES // 10)
        return PackedDesign.model_validate_json(text) if stream.eof else None
    except (ValueError, zlib.error):
        return None
