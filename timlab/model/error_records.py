"""A web's standard errors and their correlations, as files and tables hold them."""

import json
from collections.abc import Iterable, Mapping
from typing import Any

from timlab.errors import TimlabError
from timlab.model.addresses import Address
from timlab.model.uncertainty import Pair, UncertainWeb

SUFFIX = "_standard_error"  # In a table, an error stands beside its number.
CORRELATION_HEADINGS = ("first", "second", "correlation")


def error_entries(web: UncertainWeb) -> list[dict[str, Any]]:
    return [{"address": list(address), "error": error} for address, error in web.errors.items()]


def correlation_entries(web: UncertainWeb) -> list[dict[str, Any]]:
    return [
        {"first": list(first), "second": list(second), "correlation": value}
        for (first, second), value in web.correlations.items()
    ]


def read_errors(entries: Any) -> dict[Address, Any]:
    """The numbers are checked by the web that they go into."""
    found = _read(entries, "errors", ("address", "error"))
    return {address: error for (address,), error in found.items()}


def read_correlations(entries: Any) -> dict[Pair, Any]:
    """From entries, or from JSON text of them."""
    found = _read(_parsed(entries), "correlations", CORRELATION_HEADINGS)
    return {(first, second): value for (first, second), value in found.items()}


def _parsed(value: Any) -> Any:
    try:
        return json.loads(value) if isinstance(value, str) else value
    except (ValueError, RecursionError):
        return value


def _read(entries: Any, noun: str, fields: tuple[str, ...]) -> dict[tuple[Address, ...], Any]:
    """The last field of each entry, by the addresses in the others."""
    if not isinstance(entries, list):
        raise TimlabError(f"The web's {noun} are {entries!r:.40}. Give a list, or remove them.")
    found = {}
    for number, entry in enumerate(entries, 1):
        where = f"Entry {number} of the {noun}"
        if not isinstance(entry, Mapping) or set(entry) != set(fields):
            raise TimlabError(f"{where} is {entry!r:.60}. It must have {', '.join(fields)}.")
        key = tuple(_address(where, entry[name]) for name in fields[:-1])
        if key in found:
            raise TimlabError(f"{where} repeats an earlier one, for {key[0]}. Keep one.")
        found[key] = entry[fields[-1]]
    return found


def _address(where: str, given: Any) -> Address:
    words = _parsed(given)
    if not isinstance(words, list) or not all(isinstance(word, str) for word in words):
        raise TimlabError(
            f"{where} has the address {given!r:.60}. "
            'Write one such as ["attack", "aphid", "lacewing"].'
        )
    return tuple(words)


def correlation_rows(web: UncertainWeb) -> Iterable[list[Any]]:
    """For a sheet, with each address in one cell."""
    for pair, value in web.correlations.items():
        yield [*(json.dumps(address, ensure_ascii=False) for address in pair), value]
