"""Saying which rates each covariate acts on, and what its value is in the web."""

from functools import partial

import ipywidgets as ipw

from timlab.errors import TimlabError
from timlab.experiment.trials.result import ResponseFit
from timlab.lab.lab import Lab
from timlab.lab.trial_options import fitted_rates
from timlab.widgets.designer.base import choices
from timlab.widgets.toolkit.closing import discard
from timlab.widgets.toolkit.controls import Choice, Entry, Ticks, required_number
from timlab.widgets.toolkit.feedback import Banner
from timlab.widgets.toolkit.markup import show

_RATES = {
    "attack": "attack rate",
    "handling": "handling time",
    "interference": "interference",
    "mortality": "background deaths",
    "growth": "prey's growth",
}
_POWER = "power"


class CovariateRates(ipw.Box):
    """A line of ticks for each covariate."""

    def __init__(self, lab: Lab, banner: Banner) -> None:
        super().__init__()
        self._lab, self._banner = lab, banner
        self.lines: dict[str, Ticks] = {}
        self.add_class("timlab-column")

    def refresh(self) -> None:
        covariates = self._lab.fits.trials.covariates
        if list(covariates) != list(self.lines):
            old = self.lines.values()
            self.lines = {
                name: Ticks(f"{name} may change the:", self._banner, partial(self._tick, name))
                for name in covariates
            }
            self.children = list(self.lines.values())
            for line in old:
                discard(line)
        labels = {str(rate): _RATES[rate] for rate in fitted_rates(self._lab)}
        labels[_POWER] = "as a power (for body sizes)"
        for name, covariate in covariates.items():
            power = [_POWER] if covariate.power else []
            self.lines[name].offer(labels, [*covariate.rates, *power])
        show(self, bool(covariates))

    def _tick(self, column: str, ticked: list[str]) -> None:
        rates = [rate for rate in ticked if rate != _POWER]
        if not rates:
            self.refresh()
            raise TimlabError(
                f"That would leave '{column}' nothing to change. Tick another rate first, or set "
                "the column to “not used”."
            )
        changed = {column: {"rates": rates, "power": _POWER in ticked}}
        choices.choose(
            self._lab, "trials", covariates={**self._lab.fits.trials.covariates, **changed}
        )


class CovariateValues(ipw.Box):
    """The conditions that hold in the web, which has one value of each rate."""

    def __init__(self, banner: Banner) -> None:
        super().__init__()
        self._banner = banner
        self.controls: dict[str, Choice | Entry] = {}
        self.add_class("timlab-row").add_class("timlab-controls")

    def ask(self, fit: ResponseFit) -> None:
        old, self.controls = self.controls, {}
        for column, usual in fit.attrs.get("at", {}).items():
            label = f"In the web, {column} is"
            if isinstance(usual, str):
                self.controls[column] = Choice(label, self._banner, None, _levels(fit, column))
                continue
            typed = old[column].value if isinstance(old.get(column), Entry) else ""
            entry = Entry(label, self._banner, value=typed, placeholder=f"such as {usual:g}")
            self.controls[column] = entry
        self.children = list(self.controls.values())
        for control in old.values():
            discard(control)
        show(self, bool(self.controls))

    def stated(self) -> dict[str, str | float]:
        return {
            column: required_number(f"The web's {column}", control.value)
            if isinstance(control, Entry)
            else control.value
            for column, control in self.controls.items()
        }


def _levels(fit: ResponseFit, column: str) -> list[str]:
    """The reference level, and then each that has a parameter, as 'attack:sex[male]'."""
    terms = [name.partition(":")[2] for name in fit.parameters.index]
    others = [term[len(column) + 1 : -1] for term in terms if term.startswith(f"{column}[")]
    return list(dict.fromkeys([fit.attrs["at"][column], *others]))
