"""Every cage's final amount by treatment, as SVG."""

from html import escape

import xarray as xr

from timlab.experiment.cages.estimates.amounts import amounts_axis, amounts_by_treatment
from timlab.ticks import round_ticks

_WIDTH, _MARGIN, _LINE, _STRIP = 400, 16, 14, 28


def amounts_svg(cages: xr.Dataset, focal: str) -> str:
    treatments = amounts_by_treatment(cages, focal)
    highest = 1.03 * max(float(one.amounts.max()) for one in treatments) or 1.0

    def x(value: float) -> str:
        return f"{_MARGIN + value / highest * (_WIDTH - 2 * _MARGIN):.1f}"

    shapes, bottom = [], 0
    for one in treatments:
        for line in one.label_lines:
            bottom += _LINE
            shapes.append(f'<text x="0" y="{bottom - 2}">{escape(line)}</text>')
        y, bottom = bottom + 10, bottom + _STRIP
        shapes.append(f'<path class="grid" d="M{x(0)} {y}H{x(highest)}"/>')
        shapes += [
            f'<circle class="high" cx="{x(amount)}" cy="{y + 4.5 * offset:.1f}" r="3">'
            f"<title>{escape(cage)}: {amount:.4g}</title></circle>"
            for cage, amount, offset in zip(one.cages, one.amounts, one.offsets(), strict=True)
        ]
        shapes.append(f'<path class="mean" d="M{x(one.mean)} {y - 8}v16"/>')
    grid = []
    for tick in round_ticks(0, highest, 5):
        grid.append(f'<path class="grid" d="M{x(tick)} 0V{bottom}"/>')
        grid.append(f'<text class="middle" x="{x(tick)}" y="{bottom + 14}">{tick:.6g}</text>')
    axis = escape(amounts_axis(cages, focal))
    shapes.append(f'<text class="middle" x="{_WIDTH / 2}" y="{bottom + 32}">{axis}</text>')
    return (
        f'<svg class="amounts" role="img" aria-label="{axis}, by treatment" '
        f'viewBox="0 0 {_WIDTH} {bottom + 38}">{"".join([*grid, *shapes])}</svg>'
    )
