"""The power step of feeding trials."""

from functools import partial

import ipywidgets as ipw
import pandas as pd

from timlab.errors import TimlabError, count
from timlab.experiment.fitting.trial_power import trial_power
from timlab.model.quantities import check_number
from timlab.plots import fits
from timlab.widgets.code import Call
from timlab.widgets.fitting import choices
from timlab.widgets.parts.controls import Choice, Entry, required_number
from timlab.widgets.parts.frame import Frame
from timlab.widgets.parts.long_job import LongJob
from timlab.widgets.parts.markup import Text, column, figures, row, show
from timlab.widgets.parts.show_code import ShowCode
from timlab.widgets.parts.table import Table
from timlab.widgets.steps.step import DATA, DESIGN, Step

_NUMBERS = {
    "attack": "Attack rate",
    "handling": "Handling time",
    "change": "by a factor of",
    "variation": "Overdispersion",
}
_TARGETS = [
    ("the attack rate", "attack"),
    ("the handling time", "handling"),
    ("the flux (all feeding)", "flux"),
]
_REPEATS = 150


class TrialPowerStep(Step):
    def build(self) -> list[ipw.Widget]:
        banner = self.banner
        self._numbers = {
            name: Entry(label, banner, partial(self._typed, name)).add_class("timlab-short")
            for name, label in _NUMBERS.items()
        }
        attack, handling, change, variation = self._numbers.values()
        self._target = Choice(
            "The top level multiplies",
            banner,
            lambda target: choices.choose(self.lab, "expected", target=target),
            _TARGETS,
        )
        self._tim, self._hint = row(self._target, change), Text(style="hint")
        self._verdict, self._frame = Text(style="status"), Frame(fluid=True)
        self._table = Table("power", banner, cards=True)
        self._code = ShowCode(self.lab, banner, "Power of feeding trials")
        self._details = row(self._frame, self._table, style="panes")
        self._area = column(self._verdict)
        self._job = LongJob(banner, self._area, self._show)
        return [
            Text("What I expect to happen", "heading"),
            row(attack, handling, variation),
            self._tim,
            self._hint,
            self._job,
            self._area,
            *[self._code] * (not self.field),
            row(self.link("Back to the design", DESIGN), self.link("Next: enter the data", DATA)),
        ]

    def refresh(self) -> None:
        design, truth = choices.planned_design(self.lab), choices.expected_response(self.lab)
        expected = choices.expectations(self.lab)
        if not self.watch.changed(repr((design, expected))):
            return
        for name, entry in self._numbers.items():
            entry.put(figures(expected[name], 12))
        self._target.put(expected["target"])
        show(self._tim, truth.form is not None)
        ends = design.offered[0], design.offered[-1]
        few, many = truth.eaten(ends, duration=design.duration, replaced=design.replaced)
        self._numbers["attack"].description = f"Attack rate (per {design.time_unit})"
        self._numbers["handling"].description = f"Handling time ({design.time_unit}s)"
        self._hint.say(
            f"At these rates, one consumer would eat {few:.2g} of "
            f"{ends[0]:g} prey and {many:.3g} of {ends[1]:g} in a trial. An overdispersion of 0 "
            "means that all consumers feed alike; 0.05 to 0.2 is usual."
        )
        if many > 0.98 * ends[1] and not design.replaced:
            self._job.stop()
            self._show(
                TimlabError("Nearly every prey would be eaten. Offer more, or give less time.")
            )
            return
        sizes = [max(1, design.replicates // 2), design.replicates, 2 * design.replicates]
        self._call = Call(trial_power, truth, design, replicates=sizes, repeats=_REPEATS)
        self._job.run(self._call)

    def _typed(self, name: str, text: str) -> None:
        what, zero = _NUMBERS[name].replace("by a", "The"), name in ("handling", "variation")
        bound = {"at_least" if zero else "above": 0.0}
        value = check_number(what, required_number(what, text), **bound)
        if name == "variation" and value >= 1:
            raise TimlabError(f"{what} is {text}. Type a number below 1, such as 0.1.")
        choices.choose(self.lab, "expected", **{name: value})

    def _show(self, table: pd.DataFrame | TimlabError) -> None:
        self._verdict.remove_class("timlab-good")
        if isinstance(table, TimlabError):
            self._verdict.say(str(table))
            self._area.children = [self._verdict]
            self._code.offer()
            return
        self._code.offer(result=self._call)
        design = self._call.arguments[1]
        tim = "c" in set(table["parameter"])
        sought = table[table["parameter"] == ("c" if tim else "handling")].set_index("replicates")
        planned, enough = sought.loc[design.replicates], sought[sought["power"] >= 0.8]
        self._verdict.say(
            f"As planned, {count(design.trials, 'trial')} have a {planned['power']:.0%} chance of "
            f"showing {'the modification' if tim else 'saturation'} clearly.",
            f"The least size tried that reaches 80% is {count(enough.index[0], 'replicate')}."
            if len(enough)
            else "Even twice as many fall short of 80%. Widen the range of the levels.",
            f"{planned['failed']:.0%} of the fits have no finite optimum."
            * bool(planned["failed"] > 0.05),
        )
        if planned["power"] >= 0.8:
            self._verdict.add_class("timlab-good")
        self._frame.put(
            "Power: the chance of a clear result",
            fits.trial_power(table),
            f"From {_REPEATS} simulated experiments of each size. c is the modifier's effect.",
        )
        self._table.list_rows(
            ["As planned", "Expected", "Typical error", "Bias", "Intervals that cover it"],
            [
                [
                    r.parameter,
                    *(figures(x, 2) for x in (r.truth, r.rmse, r.bias)),
                    f"{r.coverage:.0%}".replace("nan%", ""),
                ]
                for r in table[table["replicates"] == design.replicates].itertuples()
            ],
        )
        self._area.children = [self._verdict, self._details]
