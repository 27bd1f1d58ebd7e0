"""The controls that give a TIM a lag, a shared cue or a modulator."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import ipywidgets as ipw

from timlab.errors import TimlabError
from timlab.lab.lab import Lab
from timlab.model.addresses import MODULATION
from timlab.model.forms import FORMS, Form, Reciprocal, RelativeForm
from timlab.model.parts import TIM
from timlab.model.tim_kinds import cue_biomass
from timlab.widgets.tim_editor.form_controls import FormControls, typical_form
from timlab.widgets.toolkit.closing import discard
from timlab.widgets.toolkit.controls import Choice, Entry, typed_number
from timlab.widgets.toolkit.feedback import Banner
from timlab.widgets.toolkit.markup import Text, column, format_number, row, show
from timlab.widgets.toolkit.measurements import format_error, typed_error

_NOBODY = ""  # No species has this name.


class KindControls(ipw.Box):
    """`selected` gives the TIM in hand, and `change_error` takes the name of one of its numbers."""

    def __init__(
        self,
        lab: Lab,
        banner: Banner,
        selected: Callable[[], TIM],
        change_error: Callable[[str, float | None], None],
    ) -> None:
        self._lab, self._banner = lab, banner
        self._tim, self._change_error = selected, change_error
        self._lag = Entry("Lag", banner, self._change_lag, placeholder="none")
        self._lag_error = Entry(
            "Its standard error", banner, lambda text: change_error("lag", typed_error("lag", text))
        )
        self._joining = Choice("Add to the cue", banner, self._join)
        self._weights: dict[str, Entry] = {}
        self._cue, self._cue_hint = row(), Text(style="hint")
        self._modulator = Choice("Modulator", banner, self._change_modulator)
        self._form = Choice("Its form", banner, self._change_modulation, FORMS)
        self._formula, self._parameters = Text(style="hint"), column()
        self._controls: dict[type[Form], FormControls] = {}
        super().__init__(
            [
                Text("Does the effect take time?", "heading"),
                row(self._lag, self._lag_error),
                Text(
                    "After a change in the modifier, about two thirds of it is felt within one "
                    "lag. It doesn't move the equilibrium, but can start or stop cycles.",
                    "hint",
                ),
                Text("Do other species give off the same cue?", "heading"),
                row(self._joining),
                self._cue,
                self._cue_hint,
                Text("Does another species change this TIM's strength?", "heading"),
                row(self._modulator, self._form),
                self._formula,
                self._parameters,
            ]
        )
        self.add_class("timlab-column")

    def display(self, tim: TIM) -> None:
        web = self._lab.web
        label = f"Lag ({web.time_unit or 'time units'})"
        self._lag.put(format_number(tim.lag, 6), description=label)
        self._lag_error.put(format_error(web.errors.get(("lag", *tim.key))))
        show(self._lag_error, tim.lag is not None)
        others = [name for name in sorted(web.species, key=str.casefold) if name not in tim.weights]
        free = [name for name in others if name != tim.modulator]
        self._joining.offer([("choose a species", _NOBODY), *free], _NOBODY)
        self._modulator.offer([("none", _NOBODY), *others], tim.modulator or _NOBODY)
        self._display_cue(tim.cue or {})
        self._display_modulation(tim)

    def _display_cue(self, cue: Mapping[str, float]) -> None:
        if list(cue) != list(self._weights):
            old = self._weights.values()
            self._weights = {
                name: Entry(f"Weight of {name}", self._banner, partial(self._change_weight, name))
                for name in cue
            }
            self._cue.children = list(self._weights.values())
            for entry in old:
                discard(entry)
        for name, entry in self._weights.items():
            entry.put(format_number(cue[name], 6))
        hint = "The cue is the sum of each biomass times its weight. Type 0 to take a species out."
        self._cue_hint.say(hint if cue else "")

    def _display_modulation(self, tim: TIM) -> None:
        show(self._form, tim.modulator is not None)
        if tim.modulator is None or tim.modulation is None:
            self._formula.say("")
            self._parameters.children = []
            return
        web, kind = self._lab.web, type(tim.modulation)
        self._form.put(kind.__name__)
        self._formula.say(
            "The TIM's μ is raised to the power ν: 0 switches it off, and 1 leaves it as it is.",
            f"{kind.formula.replace('μ', 'ν')}; X is the biomass of {tim.modulator}.",
        )
        if kind not in self._controls:
            self._controls[kind] = FormControls(
                kind,
                self._banner,
                self._change_parameter,
                lambda name, error: self._change_error(MODULATION + name, error),
                symbol="ν",
            )
        errors = {name: web.errors.get((MODULATION + name, *tim.key)) for name in kind._sliders()}
        biomass = web.species[tim.modulator].biomass or 1.0
        self._controls[kind].display(tim.modulation, biomass, errors)
        self._parameters.children = [self._controls[kind]]

    def _adopt(self, **changes: Any) -> None:
        self._lab.edit(web=self._lab.web.update(self._tim().replace(**changes)))

    def _change_lag(self, text: str) -> None:
        self._adopt(lag=typed_number("The lag", text))

    def _join(self, name: str) -> None:
        if name != _NOBODY:
            self._change_cue({**self._tim().weights, name: 1.0})

    def _change_weight(self, name: str, text: str) -> None:
        tim, weight = self._tim(), typed_number(f"The weight of {name}", text)
        if not weight and name == tim.modifier:
            raise TimlabError(
                f"This is the TIM of '{name}', so its weight must be above 0. "
                "To do without it, delete the TIM and add one for another species."
            )
        cue = {**tim.weights, name: weight}
        self._change_cue({one: share for one, share in cue.items() if share})

    def _change_cue(self, cue: Mapping[str, float]) -> None:
        """A form that was 1 at the starting biomasses stays so."""
        tim, species = self._tim(), self._lab.web.species
        form, now = tim.form, cue_biomass(tim.replace(cue=cue), species)
        if now and isinstance(form, RelativeForm) and form.reference == cue_biomass(tim, species):
            form = replace(form, reference=now)
        self._adopt(cue=cue, form=form)

    def _change_modulator(self, name: str) -> None:
        if name == _NOBODY:
            self._adopt(modulator=None)
        else:
            modulation = self._tim().modulation
            self._modulate(name, type(modulation) if modulation else Reciprocal)

    def _change_modulation(self, name: str) -> None:
        self._modulate(self._modulator.value, FORMS[name])

    def _modulate(self, name: str, kind: type[Form]) -> None:
        tim = self._tim()
        absent, abundant = tim.modulation._ends() if tim.modulation else (1.0, 1.0)
        try:
            biomass = self._lab.web.species[name].biomass
            form = typical_form(kind, name, biomass, rising=abundant > absent)
            self._adopt(modulator=name, modulation=form)
        except TimlabError:
            self.display(tim)
            raise

    def _change_parameter(self, name: str, value: Any) -> None:
        tim = self._tim()
        if tim.modulation is not None:
            changed = tim.replace(modulation=replace(tim.modulation, **{name: value}))
            self._lab.edit(web=self._lab.web.update(changed), merge=(tim.key, MODULATION + name))
