"""A slider and a box for each parameter of a TIM's form."""

from collections.abc import Callable, Mapping
from dataclasses import fields, replace
from functools import partial
from typing import Any

import ipywidgets as ipw

from timlab.errors import TimlabError
from timlab.model.forms import Form, RelativeForm
from timlab.model.quantities import quantities
from timlab.widgets.toolkit.controls import Entry, Slider, Tick, typed_number
from timlab.widgets.toolkit.feedback import Banner
from timlab.widgets.toolkit.markup import Text, column, format_number, row
from timlab.widgets.toolkit.measurements import format_error, typed_error


def typical_form(kind: type[Form], species: str, biomass: float | None, *, rising: bool) -> Form:
    """A curve with a clear effect around this biomass of a species."""
    if biomass is None:
        raise TimlabError(
            f"A TIM's strength depends on the biomass of '{species}', which is unknown. "
            "Type it in, or fill the rates first."
        )
    form = kind._typical(biomass or 1.0, rising=rising)
    return replace(form, reference=biomass or 1.0) if isinstance(form, RelativeForm) else form


class FormControls(ipw.Box):
    """The controls for one kind of form.

    Sliders work in units of the modifier's biomass, so that their range suits any web. The boxes
    show the true values.
    """

    def __init__(
        self,
        kind: type[Form],
        banner: Banner,
        change: Callable[[str, Any], None],
        change_error: Callable[[str, float | None], None],
        symbol: str = "μ",
    ) -> None:
        self._change_error, self._errors = change_error, dict[str, Entry]()
        self._kind, self._change, self._biomass = kind, change, 1.0
        self._sliders: dict[str, Slider] = {}
        self._positions: dict[str, float] = {}
        self._boxes: dict[str, Entry | Tick] = {}
        rows, rules = [], quantities(kind)
        for name in [f.name for f in sorted(fields(kind), key=lambda f: bool(f.kw_only))]:
            if name not in rules:
                self._boxes[name] = Tick(name, banner, partial(change, name))
                rows.append(self._boxes[name])
                continue
            slides = name in kind._sliders()
            self._boxes[name] = Entry("" if slides else name, banner, partial(self._typed, name))
            if slides:
                self._boxes[name].named(f"Value of {name}")
            meaning = rules[name].meaning
            if symbol != "μ":
                meaning = meaning.replace("μ", symbol).replace("modifier", "modulator")
            self._boxes[name].tooltip = f"{name}: {meaning}"
            hint = Text(meaning, "hint")
            if slides:
                error = Entry("Standard error", banner, partial(self._typed_error, name))
                error.tooltip = f"The standard error of {name}. Blank means that it is exact."
                self._errors[name] = error
                self._sliders[name] = Slider(name, banner, partial(self._slid, name))
                controls = row(self._sliders[name], self._boxes[name], style="parameter")
                rows.append(column(controls, row(hint, error, style="spread")))
            else:
                rows.append(row(self._boxes[name], hint))
        super().__init__(rows)
        self.add_class("timlab-column")
        self._sliding: str | None = None

    def _unit(self, name: str) -> float:
        return float(self._biomass ** quantities(self._kind)[name].biomass)

    def display(self, form: Form, biomass: float, errors: Mapping[str, float | None]) -> None:
        self._biomass = biomass
        for name, entry in self._errors.items():
            entry.put(format_error(errors[name]))
        for name, box in self._boxes.items():
            value = getattr(form, name)
            box.put(value if isinstance(box, Tick) else format_number(value, 6))
        for name, slider in self._sliders.items():
            self._positions[name] = getattr(form, name) / self._unit(name)
            if name != self._sliding:  # Setting the slider in hand would make it jump back.
                usual, position = self._kind._sliders()[name], self._positions[name]
                with slider.hold_sync():
                    slider.put(
                        position, max=max(usual.high, position), min=min(usual.low, position)
                    )

    def _slid(self, name: str, position: float) -> None:
        # A browser rounds a slider to its step when it first draws it, and sends that back.
        if abs(position - self._positions[name]) <= 0.501 * self._sliders[name].step:
            return
        self._sliding = name
        try:
            self._change(name, float(f"{position * self._unit(name):.4g}"))
        finally:
            self._sliding = None

    def _typed_error(self, name: str, text: str) -> None:
        self._change_error(name, typed_error(name, text))

    def _typed(self, name: str, text: str) -> None:
        value = typed_number(name, text)
        if value is None and not quantities(self._kind)[name].optional:
            raise TimlabError(f"{name} is blank. Type a number.")
        self._change(name, value)
