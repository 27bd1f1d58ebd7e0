"""A cage sheet's species one by one, to and from the arguments of `read_cages`."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

from timlab.experiment.cages.sheets.given import columns_in
from timlab.experiment.cages.sheets.vocabulary import species_name
from timlab.experiment.common import guessing
from timlab.io.table import Table, words
from timlab.lab.sheet import Reading


class Counted(NamedTuple):
    """A species, with the column or constant of each of its numbers."""

    name: str
    start: str | float | list[str] | None = None  # Several columns are added up.
    end: str | None = None
    level: str | float | None = None


def species_of(reading: Reading) -> list[Counted]:
    """Those that have columns of their own, and not rows."""
    starts, ends, levels = (_by_name(reading.get(role)) for role in ("initial", "final", "level"))
    names = dict.fromkeys([*starts, *ends])
    return [Counted(name, starts.get(name), ends.get(name), levels.get(name)) for name in names]


def _by_name(given: object) -> Mapping[str, Any]:
    return given if isinstance(given, Mapping) else {}


def with_species(reading: Reading, species: Iterable[Counted]) -> Reading:
    """One with neither a start nor an end is dropped, and its mass with it."""
    kept = [one for one in species if one.start is not None or one.end]
    gone = {one.name for one in species_of(reading)} - {one.name for one in kept}
    masses = {name: x for name, x in (reading.unit_mass or {}).items() if name not in gone}
    starts = {one.name: one.start for one in kept if one.start is not None}
    return reading.updated(
        initial=starts or {one.name: None for one in kept},  # Given {}, the reader would guess.
        final={one.name: one.end for one in kept if one.end},
        level={x.name: x.level for x in kept if x.level is not None and x.start is not None},
        unit_mass=masses or None,
    )


def without_column(species: Iterable[Counted], column: str) -> list[Counted]:
    return [
        one._replace(
            start=None if column in columns_in(one.start) else one.start,
            end=None if one.end == column else one.end,
            level=None if one.level == column else one.level,
        )
        for one in species
    ]


def with_edits(reading: Reading, edits: Sequence[tuple[Counted, Counted]]) -> Reading:
    """`edits` has each species that remains, as it was and as it is to be."""
    species = [new for _, new in edits]
    for i, (old, new) in enumerate(edits):
        if new.start != old.start:
            new = new._replace(level=None)
        newly = [x for x, was in ((new.start, old.start), (new.end, old.end)) if x != was]
        for column in newly:
            if isinstance(column, str):
                species = without_column(species, column)
        if new != old:
            species[i] = new
        if not old.name and new.start is None and not new.end:
            species[i] = new._replace(start=1.0)  # Or the new row would vanish as it was named.
    names = {old.name: new.name for old, new in edits}
    masses = {names.get(name, name): x for name, x in (reading.unit_mass or {}).items()}
    return with_species(reading.updated(unit_mass=masses or None), species)


def with_column(species: Sequence[Counted], column: str, *, is_end: bool) -> list[Counted]:
    """The column joins the species whose other column is named like it, or else is a new one."""
    name = species_name(column)
    lacking = [one for one in species if (one.end if is_end else one.start) is None]
    partners = [one for one in lacking if one.name.casefold() == name.casefold()]
    partners = partners or [one for one in lacking if _may_be_one(one, column)]
    if len(partners) == 1:
        (old,) = partners
        new = old._replace(end=column) if is_end else old._replace(start=column)
        return [new if one is old else one for one in species]
    if any(one.name == name for one in species):
        name = column
    while any(one.name == name for one in species):
        name += " 2"
    return [*species, Counted(name, end=column) if is_end else Counted(name, start=column)]


def _may_be_one(species: Counted, column: str) -> bool:
    """Whether the two headers share a word, or one names no species, as 'N0' doesn't."""
    names = [guessing.species_in(x) for x in (species.end or str(species.start), column)]
    return guessing.UNNAMED in names or bool(set(words(names[0])) & set(words(names[1])))


def stocked_species(reading: Reading) -> list[str]:
    plans = (reading.stocking or {}).values()
    return list(dict.fromkeys(name for plan in plans for name in plan or ()))


def species_names(reading: Reading, table: Table) -> list[str]:
    in_rows = filter(None, table.texts(reading.species)) if reading.species else ()
    in_columns = (one.name for one in species_of(reading))
    return list(dict.fromkeys([*in_rows, *in_columns, *stocked_species(reading)]))
