"""Saying that a result rests on assumed numbers, and rounding it to suit."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from timlab.errors import count
from timlab.model.web import FoodWeb

_ROUGH_DIGITS = 2
_is_rough = ContextVar("is_rough", default=False)


def describe_assumed(web: FoodWeb) -> str:
    """One sentence, or '' if the web's dynamics rest on nothing assumed or uncertain."""
    assumed, measured = web.assumed, len(getattr(web, "errors", ()))
    sources = []
    if any(address[0] != "body_mass" for address in assumed):
        sources.append(count(len(assumed), "assumed number"))
    if measured:
        sources.append(f"{count(measured, 'number')} measured with an error")
    if not sources:
        return ""
    return f"This rests on {' and '.join(sources)}, so take it as a rough guide."


@contextmanager
def rounding(rough: bool) -> Iterator[None]:
    """Within this, if `rough`, `format_result` gives two significant digits at most."""
    token = _is_rough.set(rough)
    try:
        yield
    finally:
        _is_rough.reset(token)


def is_rough() -> bool:
    return _is_rough.get()


def format_result(value: float, digits: int = 4) -> str:
    if not is_rough():
        return f"{value:.{digits}g}"
    # Written out, so that 1234 reads as 1200 and not as 1.2e+03.
    return f"{float(f'{value:.{min(digits, _ROUGH_DIGITS)}g}'):g}"
