"""A number with its standard error, as it is shown and as it is typed."""

import math
import re

from timlab.errors import TimlabError
from timlab.widgets.toolkit.controls import typed_number
from timlab.widgets.toolkit.markup import format_number

_PLUS_OR_MINUS = re.compile(r"±|\+/?[-−]")
_MOST_DIGITS = 8


def format_estimate(value: float, error: float) -> str:
    """The value alone, without the digits that its error makes meaningless."""
    digits = math.log10(abs(value)) - math.log10(error) + 2 if value else 0
    return format_number(value, min(max(math.ceil(digits), 3), _MOST_DIGITS))


def format_error(error: float | None) -> str:
    return format_number(error, 3)


def typed_error(what: str, text: str) -> float | None:
    return typed_number(f"{what}'s standard error", _PLUS_OR_MINUS.sub("", text.strip(), count=1))


def typed_measurement(
    what: str, text: str, value: float | None, error: float | None
) -> tuple[float | None, float | None]:
    """From "0.3", "0.3 ± 0.05" or "0.3 +- 0.05", typed over this `value` and `error`.

    A part that is left as it was shown keeps all its digits.
    """
    first, *rest = (piece.strip() for piece in _PLUS_OR_MINUS.split(text, maxsplit=1))
    if rest and not first:
        raise TimlabError(f"{what}: '{text}' has no value. Type both, as in 0.3 ± 0.05.")
    if not (value is not None and error and rest and first == format_estimate(value, error)):
        value = typed_number(what, first)
    if not (rest and rest[0] == format_error(error)):
        error = typed_error(what, rest[0]) if rest else None
    return value, error
