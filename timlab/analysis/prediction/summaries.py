"""What the draws of a prediction say together."""

import numpy as np

from timlab.engine.packing import Floats
from timlab.watching import check_in

LEVEL = 0.9
_QUANTILES = {"median": 0.5, "low": (1 - LEVEL) / 2, "high": (1 + LEVEL) / 2}
_CELLS_AT_ONCE = 50_000


def log_ratio(changed: Floats, unchanged: Floats, noise: float) -> Floats:
    """ln(changed / unchanged), in place. It is 0 within `noise`, and where both are absent."""
    absent = (changed == 0) & (unchanged == 0)
    with np.errstate(divide="ignore", invalid="ignore"):
        np.log(np.divide(changed, unchanged, out=changed), out=changed)
    changed[absent | ((changed > -noise) & (changed < noise))] = 0.0
    return changed


def summarise(change: Floats) -> dict[str, Floats]:
    """Quantiles and chances over the first axis, among the draws that aren't NaN."""
    table = change.reshape(len(change), -1)
    found = {name: np.empty(table.shape[1]) for name in (*_QUANTILES, "chance_up", "chance_lost")}
    # Sorting takes a copy, so only a few columns are done at a time.
    width = max(1, _CELLS_AT_ONCE // len(table))
    for first in range(0, table.shape[1], width):
        check_in()
        part = slice(first, first + width)
        ordered = table[:, part].T.copy()
        ordered.sort(axis=1)
        known = len(table) - np.isnan(ordered).sum(axis=1)
        for name, share in _QUANTILES.items():
            found[name][part] = _quantile(ordered, share * np.maximum(known - 1, 0))
        with np.errstate(invalid="ignore"):
            found["chance_up"][part] = (ordered > 0).sum(axis=1) / known
            found["chance_lost"][part] = (ordered == -np.inf).sum(axis=1) / known
    return {name: values.reshape(change.shape[1:]) for name, values in found.items()}


def _quantile(ordered: Floats, place: Floats) -> Floats:
    """As NumPy's, but beside an infinite draw it is the nearer one, where NumPy gives NaN."""
    rows, weight = np.arange(len(ordered)), place % 1
    below, above = (ordered[rows, step(place).astype(int)] for step in (np.floor, np.ceil))
    with np.errstate(invalid="ignore"):
        between = below + weight * (above - below)
    nearer = np.where(weight <= 0.5, below, above)
    return np.asarray(np.where(np.isfinite(between), between, nearer))
