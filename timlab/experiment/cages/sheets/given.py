"""What the user said about a sheet's columns, checked against the sheet."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal, TypeAlias

from timlab.errors import TimlabError
from timlab.experiment.cages.sheets.vocabulary import species_name
from timlab.experiment.common import guessing
from timlab.experiment.common.guessing import Measure
from timlab.io.table import Table

Role = str | float  # A column, or a constant.
Start: TypeAlias = Role | Sequence[str]  # Several columns are added up.
Rows = Literal["cage", "sample", "species", "census"]

ROW_MEANINGS = {
    "cage": "each row is a cage of its own",
    "sample": "the rows are samples within a cage",
    "species": "each row is one species in a cage",
    "census": "the rows are censuses of a cage",
}


@dataclass(frozen=True)
class Given:
    """Columns are spelt as in the header. `cage` and `block` include any that were guessed."""

    initial: Mapping[str, Start] | Role | None = None
    denies_starts: bool = False  # Whether a species was said to have none, so none is guessed.
    final: Mapping[str, Role] | str | None = None
    level: Mapping[str, Role] | str | None = None
    amount: str | None = None
    measure: Measure | None = None
    duration: Role | None = None
    treatment: str | None = None
    factors: Sequence[str] | None = None
    cage: Sequence[str] = ()
    block: Sequence[str] = ()
    cage_is_guessed: bool = False
    rows: Rows | None = None

    @property
    def design(self) -> list[str]:
        return list(dict.fromkeys(filter(None, [self.treatment, *(self.factors or ())])))

    @property
    def labels(self) -> list[str]:
        return [*self.cage, *self.block, *self.design]


def by_name(roles: Any) -> dict[str, Any]:
    if roles is not None and not isinstance(roles, Mapping):
        raise TimlabError(
            f"{roles!r} doesn't say which species it is for. Write {{'aphid': {roles!r}}}."
        )
    return {str(name): role for name, role in (roles or {}).items()}


def columns_in(roles: Any) -> list[str]:
    """Every column that a role, a list of roles or a mapping of them mentions."""
    if isinstance(roles, Mapping):
        roles = list(roles.values())
    if isinstance(roles, list | tuple):
        return [column for role in roles for column in columns_in(role)]
    return [roles] if isinstance(roles, str) and roles else []


def spelt(table: Table, column: str) -> str:
    return table.header[table.position(column)]


def listed_columns(table: Table, option: str, given: object) -> list[str]:
    if isinstance(given, str):
        return [spelt(table, given)] if given else []
    if isinstance(given, Mapping) or not hasattr(given, "__iter__"):
        raise TimlabError(f"`{option}` is {given!r:.40}. Give a column, or a list of columns.")
    return list(dict.fromkeys(spelt(table, column) for column in given))


def by_species(table: Table, final: object) -> dict[str, str]:
    """Columns that each hold a species, by the name that their headers give."""
    columns = listed_columns(table, "final", final)
    names = [species_name(column) for column in columns]
    return dict(zip(names if len(set(names)) == len(names) else columns, columns, strict=True))


def block_columns(table: Table, block: object) -> list[str]:
    if block is None:
        return columns_in(guessing.guess_column(table.header, "block"))
    return [] if isinstance(block, int | float) else listed_columns(table, "block", block)


def cage_columns(table: Table, cage: object, taken: Sequence[str] = ()) -> list[str]:
    if cage is not None:
        return listed_columns(table, "cage", cage)
    column = guessing.guess_column([c for c in table.header if c not in taken], "cage")
    if column is None:
        return []
    # A column 'cage' that says 'open' or 'closed' holds treatments.
    labels = set(table.texts(column))
    are_words = all(len(label) > 1 and not any(map(str.isdigit, label)) for label in labels)
    return [] if are_words and len(labels) <= min(4, len(table.rows) / 2) else [column]
