"""The power step of feeding trials."""

from functools import partial

import ipywidgets as ipw
import pandas as pd

from timlab.errors import TimlabError
from timlab.experiment.trials.describe import judge_trials
from timlab.experiment.trials.power import trial_power
from timlab.lab.calls import Call
from timlab.model.quantities import check_number
from timlab.plots import replicate_power
from timlab.widgets.designer.base import choices
from timlab.widgets.designer.base.power_step import FitPowerStep
from timlab.widgets.toolkit.controls import Choice, Entry, required_number
from timlab.widgets.toolkit.markup import Text, format_number, row, show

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


class TrialPowerStep(FitPowerStep):
    title = "Power of feeding trials"

    def expectations(self) -> list[ipw.Widget]:
        banner = self.banner
        self._numbers = {
            name: Entry(label, banner, partial(self._typed, name)).add_class("timlab-short")
            for name, label in _NUMBERS.items()
        }
        attack, handling, change, variation = self._numbers.values()
        self._target = Choice(
            "The largest amount of the modifier multiplies",
            banner,
            lambda target: choices.choose(self.lab, "expected", target=target),
            _TARGETS,
        )
        self._tim, self._hint = row(self._target, change), Text(style="paragraphs")
        return [row(attack, handling, variation), self._tim, self._hint]

    def refresh(self) -> None:
        design, truth = choices.planned_design(self.lab), choices.expected_response(self.lab)
        expected = choices.expectations(self.lab)
        if not self.watch.changed(repr((design, expected))):
            return
        for name, entry in self._numbers.items():
            entry.put(format_number(expected[name], 12))
        self._target.put(expected["target"])
        show(self._tim, truth.form is not None)
        ends = design.offered[0], design.offered[-1]
        few, many = truth.eaten(ends, duration=design.duration, replaced=design.replaced)
        self._numbers["attack"].description = f"Attack rate (per {design.time_unit})"
        self._numbers["handling"].description = f"Handling time ({design.time_unit}s)"
        self._hint.say(
            f"At these rates, one consumer would eat {few:.2g} of "
            f"{ends[0]:g} prey and {many:.3g} of {ends[1]:g} in a trial. Change the rates until "
            "that looks right for your animals.",
            "An overdispersion of 0 means that all consumers feed alike; 0.05 to 0.2 is usual.",
        )
        if many > 0.98 * ends[1] and not design.replaced:
            self.refuse("Nearly every prey would be eaten. Offer more, or give less time.")
            return
        sizes = [max(1, design.replicates // 2), design.replicates, 2 * design.replicates]
        self.run(Call(trial_power, truth, design, replicates=sizes, repeats=_REPEATS))

    def _typed(self, name: str, text: str) -> None:
        what, zero = _NUMBERS[name].replace("by a", "The"), name in ("handling", "variation")
        bound = {"at_least" if zero else "above": 0.0}
        value = check_number(what, required_number(what, text), **bound)
        if name == "variation" and value >= 1:
            raise TimlabError(f"{what} is {text}. Type a number below 1, such as 0.1.")
        choices.choose(self.lab, "expected", **{name: value})

    def present(self, table: pd.DataFrame) -> bool:
        design = self.call.arguments[1]
        verdict = judge_trials(table, design.replicates)
        self.verdict.say(*verdict.sentences)
        self.frame.put(
            "Power: the chance of a clear result",
            replicate_power.trial_power(table),
            f"This comes from {_REPEATS} simulated experiments of each size. "
            "The letter c stands for the strength of the modifier's effect.",
        )
        self.scores.list_rows(
            ["Parameter", "Expected", "Typical error", "Bias", "Intervals that hold the truth"],
            [
                [
                    r.parameter,
                    *(format_number(x, 2) for x in (r.truth, r.rmse, r.bias)),
                    f"{r.coverage:.0%}".replace("nan%", ""),
                ]
                for r in table[table["replicates"] == design.replicates].itertuples()
            ],
        )
        return verdict.is_enough
