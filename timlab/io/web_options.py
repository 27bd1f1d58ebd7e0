"""The answers that a user can give about a web's file."""

from collections.abc import Iterable
from dataclasses import dataclass, fields
from typing import Any, Literal, Self

from timlab.errors import TimlabError, check_choice, suggest
from timlab.io.decoding import tidy
from timlab.io.numbers import DecimalMark
from timlab.model.exchange import ORIENTATIONS, Orientation

Match = Literal["labels", "similar", "position"]
Repeated = Literal["number", "merge"]
Negative = Literal["links", "ignore"]

CHOICES = {
    "orientation": ORIENTATIONS,
    "match": ("labels", "similar", "position"),
    "repeated": ("number", "merge"),
    "negative": ("links", "ignore"),
}
SEPARATORS = {"comma": ",", "semicolon": ";", "tab": "\t", "space": " ", "bar": "|"}


@dataclass(frozen=True, kw_only=True)
class WebOptions:
    """The options of `read_web`, which describes them. `of` makes them from what a user gave."""

    orientation: Orientation | None = None
    sheet: str | int | None = None
    encoding: str | None = None
    decimal: DecimalMark | None = None
    resource: str | None = None
    consumer: str | None = None
    weights: bool | str | None = None
    separator: str | None = None
    drop: tuple[str, ...] = ()
    keep: tuple[str, ...] = ()
    match: Match | None = None
    repeated: Repeated = "number"
    negative: Negative | None = None

    @classmethod
    def of(cls, **given: Any) -> Self:
        """None stands for an option's default, and one label for a list of one."""
        known = [field.name for field in fields(cls)]
        for option in given.keys() - known:
            raise TimlabError(f"There is no option '{option}'. {suggest(option, known)}")
        given = {option: value for option, value in given.items() if value is not None}
        for option in given.keys() & {"drop", "keep"}:
            given[option] = _labels(option, given[option])
        if isinstance(separator := given.get("separator"), str):
            given["separator"] = SEPARATORS.get(separator, separator.replace("\\t", "\t"))
        return cls(**given)

    def __post_init__(self) -> None:
        for option, choices in CHOICES.items():
            if getattr(self, option) is not None:
                check_choice(option, getattr(self, option), choices)
        for option in ("resource", "consumer"):
            if not isinstance(value := getattr(self, option), str | None):
                raise TimlabError(f"{option} can't be {value!r}. Give a column's heading.")
        if not isinstance(self.weights, bool | str | None):
            raise TimlabError(
                f"weights can't be {self.weights!r}. Give True, False or a column's heading."
            )
        mark = self.separator
        if mark is not None and (not isinstance(mark, str) or len(mark) != 1 or mark in '"\r\n'):
            raise TimlabError(
                f"separator can't be {mark!r}. Give one character, such as ';', or 'tab'."
            )
        for label in set(self.drop) & set(self.keep):
            raise TimlabError(f"'{label}' is in both drop and keep. Take it out of one.")


def _labels(option: str, value: object) -> tuple[str, ...]:
    labels = list(value) if isinstance(value, Iterable) and not isinstance(value, str) else [value]
    if not all(isinstance(label, str) for label in labels):
        raise TimlabError(f"{option} can't be {value!r}. Give a label, or a list of labels.")
    return tuple(dict.fromkeys(tidy(str(label)) for label in labels))
