"""The Python behind a result. A widget runs the same `Call` that it shows."""

import math
import threading
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, Generic, ParamSpec, TypedDict, TypeVar, Unpack

import numpy as np
import pandas as pd
import xarray as xr

from timlab import studies
from timlab.experiment.series.design import SeriesDesign
from timlab.experiment.trials.design import TrialDesign
from timlab.experiment.trials.response import Response
from timlab.model.events import Event
from timlab.model.forms import Form
from timlab.model.parts import TIM, Species
from timlab.model.web import FoodWeb

IMPORTS = """from functools import partial

import numpy as np
import pandas as pd
import xarray as xr

import timlab as tl"""
INPUTS = ("web", "design", "cages", "trials", "series")
_NAMED = {"FoodWeb": "web", "Design": "design", "Dataset": "cages"}
_WIDTH = 88

P = ParamSpec("P")
R = TypeVar("R", covariant=True)


class Running(TypedDict, total=False):
    progress: Callable[[int, int], None]
    cancel: threading.Event


class Name:
    """Stands for something that earlier code has made, or for one of its methods."""

    def __init__(self, name: str) -> None:
        self._name = name

    def __repr__(self) -> str:
        return self._name


class Call(Generic[R]):
    """A public function with its arguments, which are type-checked against it.

    Those added on calling, such as `progress`, don't change the result and aren't shown. A web,
    design or table is shown as the lab's own.
    """

    def __init__(
        self, function: Callable[P, R], /, *arguments: P.args, **options: P.kwargs
    ) -> None:
        self.function: Callable[..., R] = function
        self.arguments: tuple[Any, ...] = arguments
        self.options: dict[str, Any] = options

    def __call__(self, **running: Unpack[Running]) -> R:
        return self.function(*self.arguments, **self.options, **running)

    def is_about(self, inputs: Mapping[str, Any]) -> bool:
        """Whether its web, design or cages are these, and not earlier ones."""
        named = ((_input_name(value), value) for value in self.arguments)
        return all(inputs[name] is value for name, value in named if name)

    def inputs(self) -> list[str]:
        return [name for value in self.arguments if (name := _input_name(value))]

    def __str__(self) -> str:
        return _called(literal(self.function), self.arguments, self.options)

    def on(self, owner: str) -> str:
        """The code of a method's call, where earlier code has named its object."""
        return _called(f"{owner}.{self.function.__name__}", self.arguments, self.options)


class OnChangedWeb(Call[R]):
    """The same call, on what `change`, a call of a method of its web, returns."""

    def __init__(self, call: Call[R], change: Call[FoodWeb], **options: Any) -> None:
        super().__init__(call.function, *call.arguments, **call.options | options)
        self._change = change

    def __call__(self, **running: Unpack[Running]) -> R:
        return self.function(self._change(), *self.arguments[1:], **self.options, **running)

    def __str__(self) -> str:
        web = Name(self._change.on("web"))
        return _called(literal(self.function), (web, *self.arguments[1:]), self.options)


class OnMadeWeb(Call[R]):
    """The same call, on the web that `making` returns in place of the lab's."""

    def __init__(self, call: Call[R], making: Call[FoodWeb]) -> None:
        super().__init__(call.function, Name(str(making)), *call.arguments[1:], **call.options)
        self._making = making

    def __call__(self, **running: Unpack[Running]) -> R:
        return self.function(self._making(), *self.arguments[1:], **self.options, **running)


def _input_name(value: Any) -> str | None:
    """Which of the lab's inputs it is, if any."""
    if isinstance(value, pd.DataFrame):
        return str(value.attrs["role"])
    return _NAMED.get(type(value).__name__)


def _called(name: str, arguments: Any, options: Mapping[str, Any]) -> str:
    items = [*map(literal, arguments), *(f"{k}={literal(v)}" for k, v in options.items())]
    return _enclosed(f"{name}(", items, ")")


def _enclosed(start: str, items: list[str], end: str) -> str:
    line = start + ", ".join(items) + end
    if len(line) <= _WIDTH and "\n" not in line:
        return line
    if all(len(item) < 25 for item in items):
        items = [", ".join(items[n : n + 8]) for n in range(0, len(items), 8)]
    return start + "".join(f"\n{item}," for item in items).replace("\n", "\n    ") + f"\n{end}"


def literal(value: Any) -> str:
    """Python that gives the value. Text goes through `repr`, so no name can become code."""
    if name := _input_name(value):
        return name
    if (
        isinstance(value, np.ndarray)
        and value.ndim == 1
        and value.dtype == float
        and value.size > 3
    ):
        ends = (value[0], value[-1], value.size)
        if np.array_equal(value, np.linspace(*ends)):
            return _called("np.linspace", ends, {})
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, str):
        return repr(str(value))
    if isinstance(value, float) and not math.isfinite(value):
        return f"float('{value}')"
    if isinstance(value, Mapping):
        return _enclosed("{", [f"{literal(k)}: {literal(v)}" for k, v in value.items()], "}")
    if isinstance(value, tuple):
        items = list(map(literal, value))
        return f"({items[0]},)" if len(items) == 1 else _enclosed("(", items, ")")
    if isinstance(value, list):
        return _enclosed("[", list(map(literal, value)), "]")
    if isinstance(value, partial):
        return _called("partial", (value.func, *value.args), value.keywords)
    if isinstance(value, Event):
        return f"tl.events.{value!r}"
    if isinstance(value, Form):
        return _called(f"tl.forms.{type(value).__name__}", (), vars(value))
    if isinstance(value, TIM | Species | Response | TrialDesign | SeriesDesign) or hasattr(
        value, "_stated"
    ):
        return definition(value)
    if callable(value):
        module = "tl.studies" if getattr(studies, value.__name__, None) is value else "tl"
        return f"{module}.{value.__name__}"
    return repr(value)


def definition(value: Any) -> str:
    """Python that makes a web, one of its parts, a design or cages from nothing."""
    if isinstance(value, xr.Dataset):
        return _called("xr.Dataset.from_dict", [value.to_dict()], {})
    if isinstance(value, pd.DataFrame):
        return _called("pd.DataFrame", [value.to_dict("list")], {})
    if isinstance(value, FoodWeb):
        groups = {
            n: list(getattr(value, n).values()) for n in ("species", "links", "tims", "effects")
        }
        options = {k: v for k, v in (vars(value) | groups).items() if v}
    else:
        options = value._stated() if hasattr(value, "_stated") else vars(value)
    return _called(f"tl.{type(value).__name__}", (), options)


def script(calls: Mapping[str, Call[Any]]) -> str:
    """Each call assigned to its name, and the first shown."""
    return "\n".join([*(f"{name} = {call}" for name, call in calls.items()), next(iter(calls))])
