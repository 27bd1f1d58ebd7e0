"""The flags that say how to read a web, for every command that opens one."""

import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import click

from timlab.errors import TimlabError

Command = Callable[..., None]

_COLUMNS = {"resource": "what is eaten", "consumer": "what eats it"}
_ANSWERS = {"yes": True, "true": True, "no": False, "false": False}
_OPTION = re.compile(
    r"(?<![\w'\"-])`?(orientation|sheet|encoding|decimal|resource|consumer|weights|separator|drop"
    r"""|keep|match|repeated|negative)=(\[[^\]]*\]|'[^']*'|"[^"]*"|\w*)`?"""
)

drop_unfed_option = click.option(
    "--drop-unfed",
    is_flag=True,
    default=None,
    help="Leave out species to which no chain of links leads from a basal species.",
)


def _labels(flag: str, text: str) -> Callable[[Command], Command]:
    return click.option(
        flag,
        multiple=True,
        metavar="LABEL",
        callback=lambda _context, _option, labels: list(labels) or None,
        help=f"{text} Repeatable.",
    )


def _weights(_context: object, _option: object, text: str | None) -> bool | str | None:
    return None if text is None else _ANSWERS.get(text.casefold(), text)


_OPTIONS = (
    click.option(
        "--orientation",
        type=click.Choice(["resource-consumer", "consumer-resource"]),
        help="Rows then columns, or the first column then the second, if the file doesn't say.",
    ),
    click.option(
        "--weights",
        metavar="yes|no|COLUMN",
        callback=_weights,
        help="Whether the values give each food's share of a diet, or the column that does.",
    ),
    click.option("--separator", help="What stands between cells, such as ';' or tab."),
    _labels("--drop", "A row or column that is not a species."),
    _labels("--keep", "A row or column that is a species, whatever it looks like."),
    click.option(
        "--match",
        type=click.Choice(["labels", "similar", "position"]),
        help="Pair a matrix's rows and columns by exact labels, by similar ones, or in order.",
    ),
    click.option(
        "--repeated",
        type=click.Choice(["number", "merge"]),
        help="Whether species that share a name are numbered (the default) or merged.",
    ),
    click.option(
        "--negative",
        type=click.Choice(["links", "ignore"]),
        help="Whether a matrix's negative cells are links.",
    ),
)


def web_options(*, short_columns: bool = True) -> Callable[[Command], Command]:
    """A command whose own --resource and --consumer name species has no `short_columns`."""
    columns = [
        click.option(
            *([f"--{side}"] if short_columns else []),
            f"--{side}-column",
            f"{side}_column",
            metavar="COLUMN",
            help=f"In a list of links, the column that names {meaning}.",
        )
        for side, meaning in _COLUMNS.items()
    ]

    def with_options(command: Command) -> Command:
        for option in reversed([*columns, *_OPTIONS]):
            command = option(command)
        return command

    return with_options


def web_arguments(options: dict[str, Any]) -> dict[str, Any]:
    """The flags' values, under the names that `read_web` has for them."""
    return {name.removesuffix("_column"): value for name, value in options.items()}


def _flag(option: str) -> str:
    return f"--{option}-column" if option in _COLUMNS else f"--{option}"


def spell_flags(text: str) -> str:
    """A reader's message, with each option='value' of Python's written as a flag."""

    def as_flag(found: re.Match[str]) -> str:
        values = re.findall(r"""'[^']*'|"[^"]*"|\w+""", found[2]) or [""]
        plain = ({"True": "yes", "False": "no"}.get(value, value) for value in values)
        return " ".join(f"{_flag(found[1])} {value}".strip() for value in plain)

    return _OPTION.sub(as_flag, text)


@contextmanager
def naming_flags() -> Iterator[None]:
    """Make a reader's question or refusal name the flag that settles it."""
    try:
        yield
    except TimlabError as error:
        raise TimlabError(spell_flags(str(error))) from None
