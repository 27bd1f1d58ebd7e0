"""A TIM's multiplier against its modifier's biomass."""

import bqplot as bq
import numpy as np
from numpy.typing import ArrayLike, NDArray

from timlab.errors import join
from timlab.model.meaning import source_of, starting_power
from timlab.model.parts import TIM
from timlab.model.tim_kinds import cue_biomass
from timlab.model.web import FoodWeb
from timlab.plots.chart import Chart, shorten
from timlab.plots.colours import GREY, row_colours

_RATES = {
    "attack": "attack rate",
    "handling": "handling time",
    "hill": "Hill exponent",
    "interference": "interference",
    "flux": "feeding",
}


def multiplier(web: FoodWeb, tim: TIM, amounts: ArrayLike) -> NDArray[np.float64]:
    """At these amounts of the modifier or cue, with any modulator at its starting biomass."""
    with np.errstate(over="ignore"):
        return np.asarray(np.minimum(np.power(tim.form(amounts), starting_power(web, tim)), 1e100))


def describe_doubling(web: FoodWeb, tim: TIM) -> str:
    """The curve in a sentence: what twice the modifier's present biomass would do."""
    amount = cue_biomass(tim, web.species)
    if not amount:
        return ""
    now, doubled = multiplier(web, tim, [amount, 2 * amount])
    if not now > 0:
        return ""
    ratio = doubled / now
    change = f"{abs(ratio - 1):.0%} {'higher' if ratio > 1 else 'lower'}"
    if abs(ratio - 1) < 0.005:
        change = "about the same"
    elif ratio >= 3:
        change = f"{ratio:.2g} times as high"
    return (
        f"With twice as much {join(tim.weights)} as now, the {_RATES[tim.target]} of "
        f"{tim.consumer} on {tim.resource} would be {change}."
    )


class ModificationChart(Chart):
    def __init__(self, *, height: int = 280) -> None:
        super().__init__(height=height, left=60)
        self.neutral = bq.Lines(
            scales=self.both, colors=[GREY], stroke_width=1, line_style="dotted"
        )
        self.curve = bq.Lines(scales=self.both, stroke_width=2.2)
        self.present = bq.Scatter(scales=self.both, default_size=90)
        self.marks = [self.neutral, self.curve, self.present]

    def show(self, web: FoodWeb, tim: TIM) -> None:
        now = cue_biomass(tim, web.species) or 0.0
        x = np.linspace(0, 3 * (now or 1.0), 241)
        mu = multiplier(web, tim, x)
        unit = f" ({web.biomass_unit})" if web.biomass_unit else ""
        self.across.fit(x, shorten(source_of(tim), 37) + unit, pad=0.02, ticks=4)
        self.up.fit(np.append(mu, [0, 1]), f"multiplier μ, on {tim.target}", ticks=5)
        points: dict[bq.Mark, tuple[ArrayLike, ArrayLike]] = {
            self.neutral: (x[[0, -1]], [1, 1]),
            self.curve: (x, mu),
            self.present: ([now], multiplier(web, tim, [now])),
        }
        for mark, (across, up) in points.items():
            with mark.hold_sync():
                mark.x, mark.y = self.across(across), self.up(up)
        self.curve.colors = self.present.colors = [row_colours(web.species)[tim.modifier]]


def modification(web: FoodWeb, tim: TIM) -> bq.Figure:
    """Draw the curve of a TIM in a web, with a dot at the modifier's present biomass.

    Parameters
    ----------
    web : FoodWeb
        The web, which gives the modifier's biomass.
    tim : TIM
        One of its TIMs.

    Returns
    -------
    bqplot.Figure
        The chart. `save` writes it as PDF, SVG or PNG, and `close` frees its widgets.

    Examples
    --------
    >>> web = tl.examples.linear_chain()
    >>> (tim,) = web.tims.values()
    >>> figure = tl.plots.modification(web, tim)
    >>> [axis.label for axis in figure.axes]
    ['biomass of plant', 'multiplier μ, on attack']
    """
    chart = ModificationChart()
    chart.show(web, tim)
    return chart
