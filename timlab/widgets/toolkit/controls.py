"""Buttons, lists and boxes that tell the user's changes from the program's."""

import math
import re
from collections.abc import Callable, Container, Iterable, Mapping, Sequence
from typing import Any, Self

import ipywidgets as ipw

from timlab.errors import TimlabError
from timlab.io.numbers import is_ambiguous, parse_number
from timlab.widgets.toolkit.closing import discard
from timlab.widgets.toolkit.feedback import Banner
from timlab.widgets.toolkit.markup import Text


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


def required_number(what: str, text: str) -> float:
    value = typed_number(what, text)
    if value is None:
        raise TimlabError(f"{what} is blank. Type a number.")
    return value


def typed_levels(what: str, text: str) -> list[float]:
    """'0, 4, 8' or '0,4,8', and with decimal commas '0,5; 1,5' or '0,5 1,5'."""
    text = text.strip(" ,;")
    parts = re.split(r"\s*;\s*|,?\s+" if re.search(r"[\s;]", text) else ",", text)
    return [required_number(what, part) for part in parts]


def whole_number(what: str, text: str) -> int:
    value = typed_number(what, text)
    if value is None or not value.is_integer():
        raise TimlabError(f"{what} is '{text}'. Type a whole number.")
    return int(value)


class _Control:
    """`changed` is called for the user's changes, and not for those made with `put`."""

    _putting = False
    value: Any
    description: str
    observe: Callable[..., None]
    add_class: Callable[[str], Any]

    def _listen(self, banner: Banner, changed: Callable[[Any], None] | None) -> None:
        if changed:
            guarded = banner.guard(changed)
            self.observe(lambda change: None if self._putting else guarded(change.new), "value")

    def named(self, name: str) -> Self:
        """Name it for screen readers, where the words around it are label enough for the eye."""
        self.description = name
        self.add_class("timlab-unlabelled")
        return self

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
        if changed:  # The browser keeps the text of this class until it is saved.
            options["_dom_classes"] = ["timlab-entry"]
        super().__init__(description=label, continuous_update=changed is None, **options)
        self._listen(banner, changed)


class SuggestingEntry(Entry, ipw.Combobox):
    """Any text can be typed. Its `options` are suggested."""


class Tick(_Control, ipw.Checkbox):
    def __init__(
        self, label: str, banner: Banner, changed: Callable[[bool], None], value: bool = False
    ) -> None:
        super().__init__(description=label, value=value, indent=False)
        self._listen(banner, changed)


class Ticks(ipw.Box):
    """A tick for each name. `changed` gets those that are ticked."""

    def __init__(self, label: str, banner: Banner, changed: Callable[[list[Any]], None]) -> None:
        super().__init__()
        self._label, self._banner, self._changed = Text(label), banner, changed
        self._ticks: dict[Any, Tick] = {}
        self.add_class("timlab-row")

    @property
    def chosen(self) -> list[Any]:
        return [key for key, tick in self._ticks.items() if tick.value]

    def offer(self, labels: Mapping[Any, str] | Sequence[str], chosen: Container[Any]) -> None:
        labels = labels if isinstance(labels, Mapping) else {name: name for name in labels}
        if list(labels) != list(self._ticks):
            old = self._ticks.values()
            self._ticks = {key: Tick("", self._banner, self._toggled) for key in labels}
            self.children = [self._label, *self._ticks.values()] if labels else []
            for tick in old:
                discard(tick)
        for key, tick in self._ticks.items():
            tick.put(key in chosen, description=labels[key])

    def _toggled(self, _: bool) -> None:
        self._changed(self.chosen)


class Slider(_Control, ipw.FloatSlider):
    def __init__(self, label: str, banner: Banner, changed: Callable[[float], None]) -> None:
        super().__init__(description=label, readout=False, step=0.01)
        self._listen(banner, changed)
