"""TIM forms by name, and the parameter that gives each its strength."""

import dataclasses
from typing import TypeAlias

from timlab.errors import TimlabError, suggest
from timlab.model.forms import FORMS, Form

FormChoice: TypeAlias = str | type[Form]
FORM_NAMES = {
    "".join(f"_{c.lower()}" if c.isupper() else c for c in name)[1:]: form
    for name, form in FORMS.items()
}


def form_named(form: FormChoice) -> type[Form]:
    """From "exponential", "DoseResponse" or the class itself."""
    for name, kind in FORM_NAMES.items():
        if form is kind or "".join(filter(str.isalpha, str(form))).lower() == name.replace("_", ""):
            return kind
    raise TimlabError(f"There is no form {form!r}. {suggest(form, FORM_NAMES)}")


def name_of(form: type[Form]) -> str:
    return next(name for name, kind in FORM_NAMES.items() if kind is form)


def strength_of(form: type[Form]) -> tuple[str, float]:
    """The parameter that says how strong a TIM is, and the value at which there is none."""
    name = next(
        (n for n, slider in form._sliders().items() if slider.falling != slider.rising), "c"
    )
    switched_off = dataclasses.replace(form._typical(1.0, rising=True), **{name: 0.0})
    return name, 0.0 if switched_off._ends() == (1, 1) else 1.0
