"""Refusing a misspelt option, with the nearest right one, and events that can't be taken."""

import functools
import inspect
from collections.abc import Callable
from typing import ParamSpec, TypeVar

from timlab.errors import TimlabError, suggest
from timlab.model.events import Event

P = ParamSpec("P")
T = TypeVar("T")


class UnknownOptionError(TimlabError, TypeError):
    """A keyword that the function doesn't take."""


def refuses_unknown_options(function: Callable[P, T]) -> Callable[P, T]:
    known = list(inspect.signature(function).parameters)

    @functools.wraps(function)
    def checked(*args: P.args, **options: P.kwargs) -> T:
        if "events" not in known and ("events" in options or any(map(_holds_events, args))):
            raise UnknownOptionError(
                f"{function.__name__} can't take events. Give them to simulate or predict, or "
                "make a lasting change with web.set(address, value)."
            )
        for name in options:
            if name not in known:
                meant = "events" if name == "pulses" else name
                fix = suggest(meant, known, otherwise="Check its spelling.")
                raise UnknownOptionError(f"{function.__name__} has no option `{name}`. {fix}")
        return function(*args, **options)

    return checked


def _holds_events(argument: object) -> bool:
    items = argument[:1] if isinstance(argument, list | tuple) else [argument]
    return any(isinstance(item, Event) for item in items)
