"""The flags that say how to read a sheet of cages, and the arguments that they stand for."""

import re
import shlex
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

import click

from timlab.errors import TimlabError

Command = Callable[..., None]

# Those not named as in Python.
_FLAGS = {
    "covariates": "covariate",
    "powers": "power",
    "addresses": "rate",
    "events": "add",
    "factors": "factor",
    "corrections": "correct",
    "resolutions": "resolve",
}


def repeatable(*names: str, metavar: str, text: str) -> Callable[[Command], Command]:
    return click.option(*names, multiple=True, metavar=metavar, help=f"{text} Repeatable.")


_OPTIONS = (
    repeatable("--final", metavar="[SPECIES=]COLUMN", text="What was measured at the end."),
    repeatable("--initial", metavar="[SPECIES=]COLUMN", text="The start, or a number, if any."),
    click.option("--duration", help="How long the cages ran: a number or a column."),
    click.option("--time-unit", help="The unit of the duration; days unless its header says."),
    click.option("--treatment", metavar="COLUMN", help="A factor, unless --stocking explains it."),
    repeatable("--stocking", metavar="LABEL[:SPECIES=AMOUNT]", text="What a treatment added."),
    repeatable("--factor", "factors", metavar="COLUMN", text="A treatment other than a species."),
    repeatable("--block", metavar="COLUMN", text="What names a block."),
    repeatable("--cage", metavar="COLUMN", text="What names a cage."),
    repeatable("--where", metavar="COLUMN=VALUE", text="Read only these rows."),
    click.option(
        "--rows",
        type=click.Choice(["cage", "sample", "species", "census"]),
        help="What one row is: a cage, or a sample, species or census within one.",
    ),
    click.option("--species", metavar="COLUMN", help="For a sheet with a row for each species."),
    click.option("--census", metavar="COLUMN", help="For a sheet with a row for each census."),
    click.option("--amount", metavar="COLUMN", help="What was found, with --species or --census."),
    click.option("--between", nargs=2, metavar="FIRST LAST", help="The two censuses to compare."),
    click.option(
        "--dates", type=click.Choice(["day-first", "month-first"]), help="As in 03/06/2024."
    ),
    click.option(
        "--measure", type=click.Choice(["counts", "biomass"]), help="Where there are both."
    ),
    repeatable("--level", metavar="[SPECIES=]COLUMN", text="The stocking, for weighed starts."),
    click.option("--absent", type=float, help="A number that the sheet has for a start of 0."),
    repeatable("--unit-mass", metavar="SPECIES=MASS", text="The mass of one individual."),
    click.option("--biomass-unit", help="The unit of those masses."),
    repeatable("--exclude", metavar="CAGE=REASON", text="Leave a cage out."),
    repeatable("--correct", "corrections", metavar="ROW:COLUMN=TEXT", text="Read this instead."),
    repeatable("--resolve", "resolutions", metavar="CAGE:COLUMN=TEXT", text="Settle a conflict."),
)


def reading_options(command: Command) -> Command:
    for option in reversed(_OPTIONS):
        command = option(command)
    return command


def with_flags(text: str) -> str:
    """A message, with each `argument` of Python's written as its flag."""
    return re.sub(r"`(\w+)`", lambda x: f"--{_FLAGS.get(x[1], x[1]).replace('_', '-')}", text)


@contextmanager
def offering_corrections() -> Iterator[None]:
    """Add the flag that mends a bad cell, or settles a conflict, to a refusal."""
    from timlab.experiment.cages.sheets.conflicts import ConflictError
    from timlab.io.table import BadCellsError

    try:
        yield
    except ConflictError as error:
        first = error.conflicts[0]
        example = shlex.quote(f"{first.cage}:{first.column}={first.values[0][0]}")
        raise TimlabError(
            f"{error.listing} Mend the files, or settle each, as in --resolve {example}."
        ) from None
    except BadCellsError as error:
        row, column = error.cells[0]
        raise TimlabError(
            f"{error} To leave the file as it is, add --correct '{row}:{column}=TEXT'."
        ) from None


def reading_arguments(options: Mapping[str, Any]) -> dict[str, Any]:
    """The arguments of `read_cages`. Options that need no translation are passed on."""
    final = _final(options["final"])
    return {
        **options,
        "final": final,
        "initial": _starts("--initial", options["initial"], final),
        "level": _starts("--level", options["level"], final),
        "unit_mass": dict(_assignment("--unit-mass", x) for x in options["unit_mass"]) or None,
        "stocking": _stocking(options["stocking"]),
        "where": kept_values(options["where"]),
        "corrections": [correction(text) for text in options["corrections"]],
        "resolutions": [_resolution(text) for text in options["resolutions"]],
        "exclude": dict(text.partition("=")[::2] for text in options["exclude"]),
        "duration": options["duration"] and column_or_number(options["duration"]),
        **{name: _columns(options[name]) for name in ("factors", "block", "cage")},
    }


def _columns(texts: Sequence[str]) -> list[str] | None:
    """An empty name turns a guess off."""
    return [text for text in texts if text] if texts else None


def _final(texts: Sequence[str]) -> Any:
    from timlab.experiment.cages.sheets.vocabulary import species_name

    if not any("=" in text for text in texts):
        return texts[0] if len(texts) == 1 else list(texts) or None
    return dict(_assignment("--final", x) if "=" in x else (species_name(x), x) for x in texts)


def _starts(flag: str, texts: Sequence[str], final: Any) -> Any:
    """Several columns for one species are added up."""
    from timlab.experiment.cages.sheets.vocabulary import species_name

    if len(texts) == 1 and "=" not in texts[0]:
        return column_or_number(texts[0])
    starts: dict[str, list[str | float]] = {}
    for text in texts:
        if "=" not in text and isinstance(final, str):
            name, role = species_name(final), column_or_number(text)
        else:
            name, role = _assignment(flag, text)
        starts.setdefault(name, []).append(role)
    return {
        name: roles if len(roles) > 1 and all(isinstance(x, str) for x in roles) else roles[-1]
        for name, roles in starts.items()
    } or None


def _stocking(texts: Sequence[str]) -> dict[str, dict[str, str | float]]:
    stocking: dict[str, dict[str, str | float]] = {}
    for text in texts:
        label, _, plan = text.partition(":")
        stocking.setdefault(label, {}).update([_assignment("--stocking", plan)] if plan else [])
    return stocking


def kept_values(texts: Sequence[str]) -> dict[str, list[str]] | None:
    where: dict[str, list[str]] = {}
    for text in texts:
        column, equals, value = text.partition("=")
        if not (column and equals):
            raise TimlabError(f"--where got '{text}'. Write the column, then '=', then a value.")
        where.setdefault(column, []).append(value)
    return where or None


def correction(text: str) -> tuple[int, str, str]:
    found = re.fullmatch(r"(\d+):(.+)=(.*)", text)
    if not found:
        raise TimlabError(f"--correct got '{text}'. Write the row, column and text, as 7:count=12.")
    return int(found[1]), found[2], found[3]


def _resolution(text: str) -> tuple[str, str, str]:
    found = re.fullmatch(r"([^:]+):(.+)=(.*)", text)
    if not found:
        raise TimlabError(f"--resolve got '{text}'. Write the cage, column and text: 7:count=12.")
    return found[1], found[2], found[3]


def column_or_number(text: str) -> str | float:
    try:
        return float(text)
    except ValueError:
        return text


def _assignment(option: str, text: str) -> tuple[str, str | float]:
    name, equals, role = text.rpartition("=")
    if not (equals and name and role):
        raise TimlabError(f"{option} got '{text}'. Write the species, then '=', then the value.")
    return name, column_or_number(role)
