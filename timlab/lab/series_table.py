"""A file of time series as the lab's table, which has one column of times."""

from typing import Any, Unpack

import pandas as pd

from timlab.experiment.common.tables import Data, frame_of, guess_column
from timlab.experiment.series.layouts import TITLE, open_series
from timlab.io.table import TableOptions


def series_table(
    source: Data, **reading: Unpack[TableOptions]
) -> tuple[pd.DataFrame, dict[str, Any]]:
    """With what its layout says about its columns."""
    frame = frame_of(open_series(source, **reading))
    frame.attrs["simulated"] = isinstance(source, pd.DataFrame) and bool(
        source.attrs.get("simulated")
    )
    if not frame.index.is_unique:  # One row of the file has become several.
        frame.index = pd.Index(list(range(2, len(frame) + 2)), name="row")
    header = list(frame.columns)
    if TITLE not in header:
        return frame, {}
    labels = header[: header.index(TITLE) + 1]
    if frame[TITLE].isna().all():
        del frame[labels.pop()]
    species = guess_column(labels, "species")
    return frame, {"series": [name for name in labels if name != species]}
