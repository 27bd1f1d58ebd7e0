"""Buttons, lists and boxes that tell the user's changes from the program's."""

import math
from collections.abc import Callable, Iterable
from typing import Any

import ipywidgets as ipw

from timlab.errors import TimlabError
from timlab.io.numbers import is_ambiguous, parse_number
from timlab.widgets.parts.feedback import Banner


def button(label: str, banner: Banner, action: Callable[[], None], **options: Any) -> ipw.Button:
    made = ipw.Button(description=label, **options)
    made.on_click(banner.handler(action))
    return made


def typed_number(what: str, text: str) -> float | None:
    """What was typed, with either decimal mark; None if it is blank."""
    text = text.strip()
    if "," in text and is_ambiguous(text):
        raise TimlabError(
            f"{what}: '{text}' reads two ways. Type {text.replace(',', '')} or "
            f"{text.replace(',', '.')}."
        )
    value = parse_number(text)
    if value is None or (math.isnan(value) and text.casefold() == "nan"):
        raise TimlabError(f"{what}: '{text}' is not a number. Type one such as 0.25 or 2.5e-4.")
    return None if math.isnan(value) else value


class _Control:
    """`changed` is called for the user's changes, and not for those made with `put`."""

    _putting = False
    value: Any
    observe: Callable[..., None]

    def _listen(self, banner: Banner, changed: Callable[[Any], None] | None) -> None:
        if changed:
            guarded = banner.guard(changed)
            self.observe(lambda change: None if self._putting else guarded(change.new), "value")

    def put(self, value: Any, **traits: Any) -> None:
        self._putting = True
        try:
            for name, setting in traits.items():
                setattr(self, name, setting)
            self.value = value
        finally:
            self._putting = False


class Choice(_Control, ipw.Dropdown):
    def __init__(
        self,
        label: str,
        banner: Banner,
        changed: Callable[[Any], None] | None = None,
        options: Iterable[Any] = (),
    ) -> None:
        super().__init__(description=label, options=tuple(options))
        self._listen(banner, changed)

    def offer(self, options: Iterable[Any], *preferred: Any) -> None:
        """List labels or (label, value) pairs. Choose the first of `preferred` that is among
        them, or else the present choice, or else the first."""
        pairs = tuple(o if isinstance(o, tuple) else (o, o) for o in options)
        values = [value for _, value in pairs]
        chosen = next((v for v in (*preferred, self.value, *values) if v in values), None)
        self.put(chosen, **({} if pairs == self.options else {"options": pairs}))


class Entry(_Control, ipw.Text):
    """Text that counts once Enter is pressed or the box is left."""

    def __init__(
        self,
        label: str,
        banner: Banner,
        changed: Callable[[str], None] | None = None,
        **options: Any,
    ) -> None:
        super().__init__(description=label, continuous_update=changed is None, **options)
        self._listen(banner, changed)


class Tick(_Control, ipw.Checkbox):
    def __init__(
        self, label: str, banner: Banner, changed: Callable[[bool], None], value: bool = False
    ) -> None:
        super().__init__(description=label, value=value, indent=False)
        self._listen(banner, changed)


class Slider(_Control, ipw.FloatSlider):
    def __init__(self, label: str, banner: Banner, changed: Callable[[float], None]) -> None:
        super().__init__(description=label, readout=False, step=0.01)
        self._listen(banner, changed)
