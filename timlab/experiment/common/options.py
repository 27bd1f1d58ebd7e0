"""Refusing a misspelt option, with the nearest right one."""

import functools
import inspect
from collections.abc import Callable
from typing import ParamSpec, TypeVar

from timlab.errors import TimlabError, suggest

P = ParamSpec("P")
T = TypeVar("T")


class UnknownOptionError(TimlabError, TypeError):
    """A keyword that the function doesn't take."""


def refuses_unknown_options(function: Callable[P, T]) -> Callable[P, T]:
    known = list(inspect.signature(function).parameters)

    @functools.wraps(function)
    def checked(*args: P.args, **options: P.kwargs) -> T:
        for name in options:
            if name not in known:
                fix = suggest(name, known, otherwise="Check its spelling.")
                raise UnknownOptionError(f"{function.__name__} has no option `{name}`. {fix}")
        return function(*args, **options)

    return checked
