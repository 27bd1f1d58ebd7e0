"""Refusals, cautions and the wording they share."""

import difflib
import linecache
import sys
import traceback
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from types import FrameType
from typing import TypeVar

from timlab.notes import Note, as_note

T = TypeVar("T")


class TimlabError(Exception):
    """A refusal, whose message names the item and the fix.

    Examples
    --------
    >>> try:
    ...     tl.Species("")
    ... except tl.TimlabError as error:
    ...     print(type(error).__name__)
    TimlabError
    """

    def _render_traceback_(self) -> list[str]:
        """What a notebook shows: the message, and then the user's own lines.

        A whole traceback would push the message off the screen. `traceback.print_last()` gives it.
        """
        lines = [f"{type(self).__name__}: {self}", *getattr(self, "__notes__", ())]
        for frame, number in traceback.walk_tb(self.__traceback__):
            if frame.f_globals.get("__name__") == "__main__":
                source = linecache.getline(frame.f_code.co_filename, number).strip()
                lines += [f"  at line {number}: {source}"] if source else []
        return lines


class TimlabWarning(UserWarning):
    """A result that needs care.

    Attributes
    ----------
    code : str
        The code of the result's note that says the same. It doesn't change between releases.

    Examples
    --------
    >>> tl.TimlabWarning(tl.Note("my-site", "The north plot was flooded.")).code
    'my-site'
    """

    @property
    def code(self) -> str:
        """The code of the result's note that says the same."""
        return as_note(self.args[0] if self.args else "").code


class NotFoundError(TimlabError, KeyError):
    """A look-up by a name that isn't there."""

    __str__ = Exception.__str__  # KeyError would print the message in quotes.


class ChoiceNeededError(TimlabError):
    """A file or a web reads more than one way, and an option must say which.

    Parameters
    ----------
    problem : str
        What is unclear.
    option : str
        The name of the option that settles it.
    choices : mapping of str to str
        Each value of that option, and what it means.

    Examples
    --------
    >>> import io
    >>> try:
    ...     tl.read_web(io.StringIO(",a,b\\na,0,1\\nb,1,0"))
    ... except tl.ChoiceNeededError as question:
    ...     print(question.option)
    orientation
    """

    def __init__(self, problem: str, option: str, choices: Mapping[str, str]) -> None:
        super().__init__(problem, option, choices)
        self.problem, self.option, self.choices = problem, option, dict(choices)

    def spelled(self, pattern: str) -> str:
        """Give the message, with each choice written another way.

        Parameters
        ----------
        pattern : str
            A format for the option and its value, such as "--{} {}".

        Returns
        -------
        str
            The problem, then the choices.
        """
        offers = (
            pattern.format(self.option, value) + (f" ({meaning})" if meaning != value else "")
            for value, meaning in self.choices.items()
        )
        return f"{self.problem} Use {join(offers, most=20, last='or')}."

    def __str__(self) -> str:
        return self.spelled("{}={!r}")


_quiet: ContextVar[bool] = ContextVar("quiet", default=False)
_held_back: ContextVar[list[Note] | None] = ContextVar("held_back", default=None)


@contextmanager
def quiet() -> Iterator[None]:
    """Silence cautions, for callers that show a result's notes themselves.

    Unlike `warnings.catch_warnings`, this is safe in threads.
    """
    token = _quiet.set(True)
    try:
        yield
    finally:
        _quiet.reset(token)


@contextmanager
def held_back(cautions: list[Note]) -> Iterator[None]:
    """Collect cautions, in a thread from which the user's line can't be seen."""
    token = _held_back.set(cautions)
    try:
        yield
    finally:
        _held_back.reset(token)


def caution(note: Note) -> None:
    """Warn, pointing at the user's line."""
    if _quiet.get():
        return
    if (cautions := _held_back.get()) is not None:
        cautions.append(note)
        return
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame and frame.f_globals.get("__name__", "").startswith("timlab."):
        frame, level = frame.f_back, level + 1
    warnings.warn(TimlabWarning(note), stacklevel=level)


def attempt(compute: Callable[[], T]) -> T | TimlabError:
    """A result, or the reason why there is none."""
    try:
        return compute()
    except TimlabError as error:
        return error


def join(items: Iterable[str], *, most: int = 8, last: str = "and") -> str:
    """'a, b and c', cut short after `most` items."""
    words = list(items)
    if len(words) > most + 1:
        words = [*words[:most], f"{len(words) - most} more"]
    if len(words) < 2:
        return "".join(words)
    return f"{', '.join(words[:-1])} {last} {words[-1]}"


def quoted(items: Iterable[object], *, most: int = 8, last: str = "and") -> str:
    return join((f"'{item}'" for item in items), most=most, last=last)


def count(number: int, noun: str) -> str:
    plural = number != 1 and not noun.endswith("species")
    return f"{number:,} {noun}{'s' if plural else ''}"


def suggest(word: object, known: Iterable[str], *, otherwise: str = "") -> str:
    """A sentence offering the nearest known name, or else the choices."""
    names = {name.casefold(): name for name in known}
    close = difflib.get_close_matches(str(word).casefold(), names, n=1)
    if close:
        return f"Did you mean '{names[close[0]]}'?"
    if otherwise or not names:
        return otherwise or "There is none yet: add one first."
    return f"Choose from {quoted(names.values(), most=12, last='or')}."


def check_choice(what: str, value: object, choices: Sequence[str]) -> None:
    if not isinstance(value, str) or value not in choices:
        raise TimlabError(f"{what} can't be {value!r}. Use {quoted(choices, most=20, last='or')}.")
