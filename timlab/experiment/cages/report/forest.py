"""A forest plot as SVG, which needs no script to be seen or printed."""

from html import escape

import numpy as np
import pandas as pd
import xarray as xr

from timlab.experiment.cages.estimates.indices import cage_indices
from timlab.experiment.cages.estimates.tables import index_labels
from timlab.ticks import round_ticks

_WIDTH, _MARGIN, _ROW = 400, 22, 50


def forest_svg(indices: pd.DataFrame, cages: xr.Dataset) -> str:
    points = cage_indices(cages, indices)
    numbers = indices[["estimate", "ci_low", "ci_high"]].to_numpy()
    extent = np.concatenate([[0], numbers.ravel(), *(x for pair in points for x in pair)])
    finite = extent[np.isfinite(extent)]
    low, high = finite.min(), finite.max()
    low, high, bottom = low, high if high > low else low + 1, _ROW * len(indices)

    def x(value: float) -> str:
        return f"{_MARGIN + (value - low) / (high - low) * (_WIDTH - 2 * _MARGIN):.1f}"

    shapes = []
    for tick in round_ticks(low, high, 5):
        shapes.append(f'<path class="{"grid" if tick else "zero"}" d="M{x(tick)} 0V{bottom}"/>')
        shapes.append(f'<text class="middle" x="{x(tick)}" y="{bottom + 14}">{tick:.4g}</text>')
    for k, label in enumerate(index_labels(indices)):
        y, (estimate, left, right) = k * _ROW + 24, numbers[k]
        shapes.append(f'<text x="0" y="{y - 10}">{escape(label)}</text>')
        for kind, drop, values in zip(("low", "high"), (15, 9), points[k], strict=True):
            shapes += [
                f'<circle class="{kind}" cx="{x(value)}" cy="{y + drop}" r="2.2"/>'
                for value in values[np.isfinite(values)]
            ]
        if not np.isnan(left):
            left, right = np.clip([left, right], low, high)  # A bound runs to the edge.
            shapes.append(f'<path class="interval" d="M{x(left)} {y}H{x(right)}"/>')
        if np.isfinite(estimate):
            shapes.append(f'<circle class="estimate" cx="{x(estimate)}" cy="{y}" r="4.5"/>')
    title = escape(f"index, {indices.attrs['units']}")
    shapes.append(f'<text class="middle" x="{_WIDTH / 2}" y="{bottom + 32}">{title}</text>')
    return (
        f'<svg role="img" aria-label="Forest plot" viewBox="0 0 {_WIDTH} {bottom + 38}">'
        f"{''.join(shapes)}</svg>"
    )
