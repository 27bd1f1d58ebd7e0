"""The rows of a table of estimates, with their cells as attributes."""

from collections.abc import Iterator
from typing import Any, TypeAlias

import pandas as pd

# A table's type doesn't give its columns', so a checker can't know what a cell holds.
Row: TypeAlias = Any


def rows_of(table: pd.DataFrame) -> Iterator[Row]:
    return table.itertuples()
