"""Edge lists: a row per link, perhaps with rates, masses and densities."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from itertools import chain, islice
from pathlib import PurePath
from typing import Any

import numpy as np

from timlab import limits
from timlab.errors import TimlabError, quoted
from timlab.io.decoding import tidy
from timlab.io.grids import check_rows, text_cells
from timlab.io.link_rows import name_columns, names_both_sides, read_links, side_of
from timlab.io.link_weights import keep_feeding_rows, with_shares
from timlab.io.networks import check_size, orientation_question, similar_name_notes
from timlab.io.numbers import is_missing, parse_number
from timlab.io.table import SUMMARY, Table, as_text, words
from timlab.model.exchange import ORIENTATIONS, Orientation
from timlab.model.metabolism import Metabolism, metabolism_named
from timlab.model.parts import Species
from timlab.model.units import GRAMS, name_of_mass
from timlab.model.web import FoodWeb
from timlab.notes import Note

_NEUTRAL_PAIRS = (
    ("source", "target"),
    ("from", "to"),
    *((f"{word}1", f"{word}2") for word in ("species", "sp", "node", "taxon", "var", "v", "x")),
    ("speciesa", "speciesb"),
)
_TRAITS = {
    **dict.fromkeys(("mass", "bodymass", "m"), "body_mass"),
    **dict.fromkeys(("density", "abundance", "n"), "density"),
    "biomass": "biomass",
}
_FILLER = {"body", "mean", "average", *GRAMS}


def _neutral_pair(header: Sequence[str]) -> tuple[str, str] | None:
    spelled = {"".join(words(column)): column for column in header}
    pairs = ((spelled[a], spelled[b]) for a, b in _NEUTRAL_PAIRS if a in spelled and b in spelled)
    return next(pairs, None)


def is_header(header: Sequence[str]) -> bool:
    return names_both_sides(header) or _neutral_pair(header) is not None


def read_edge_list(table: Table, orientation: Orientation | None) -> FoodWeb:
    resource, consumer = link_columns(table, orientation)
    if not table.rows:
        raise TimlabError(f"'{table.name}' has a header but no links. Add a row for each link.")
    title = _title(table)
    sides = {"resource": resource, "consumer": consumer}
    measured, mass_unit = _measurements(table, sides)
    classes = _metabolisms(table, sides)
    ends = zip(table.texts(resource), table.texts(consumer), strict=True)
    names = dict.fromkeys(filter(None, chain.from_iterable(ends)))
    weights = keep_feeding_rows(table, resource, consumer)
    links = with_shares(read_links(table, resource, consumer, _producers(table, consumer)), weights)
    traits: dict[str, dict[str, Any]] = defaultdict(dict)
    for trait, by_species in measured.items():
        for name, values in by_species.items():
            geometric = trait == "body_mass" and len(values) > 1
            ordered = sorted(values)
            traits[name][trait] = np.exp(np.log(ordered).mean()) if geometric else np.mean(ordered)
        if several := [name for name, values in by_species.items() if len(values) > 1]:
            mean = "geometric mean" if trait == "body_mass" else "mean"
            table.notes.append(
                Note(
                    "trait-averaged",
                    f"'{table.name}' has more than one {trait.replace('_', ' ')} for "
                    f"{quoted(several)}. The {mean} was used.",
                )
            )
    table.notes += similar_name_notes(table.name, list(names))
    lists = (n for n in names if all(part.strip() in names for part in re.split("[,;]", n)))
    if odd := [name for name in lists if is_missing(name) or "," in name or ";" in name]:
        table.notes.append(
            Note(
                "doubtful-name",
                f"'{table.name}': {quoted(odd)} was read as the name of a species. If it means "
                "none, or several, give each link a row of its own.",
            )
        )
    species = [Species(name, **traits[name], metabolism=classes.get(name)) for name in names]
    return FoodWeb(species, links, title=title, notes=table.notes, mass_unit=mass_unit)


def _producers(table: Table, consumer: str) -> list[Species]:
    """The consumers that a column such as 'consumer kind' declares to be producers."""
    names = set()
    for column in table.header:
        side, rest = side_of(column)
        if side == "consumer" and rest and rest[-1] in ("kind", "type", "category"):
            pairs = zip(table.texts(consumer), table.texts(column), strict=True)
            names |= {name for name, kind in pairs if name and "producer" in kind.casefold()}
    return [Species(name, kind="producer") for name in sorted(names)]


def check_list_size(name: str, text: str) -> None:
    """Refuse a list that is past the limits, before the slower work of reading it."""
    lines = max(map(text.rstrip().count, "\r\n"))
    check_rows(name, lines)
    if lines < 10 * limits.SPECIES:
        return
    check_listed_pairs(name, text_cells(text))


def check_listed_pairs(name: str, rows: Iterator[Sequence[str]]) -> None:
    header = next(filter(is_header, (list(map(tidy, row)) for row in islice(rows, 100))), None)
    if header is None:
        return
    sides = _neutral_pair(header) or ("", "")
    if names_both_sides(header):
        sides = name_columns(header)[0][0], name_columns(header)[1][0]
    i, j = map(header.index, sides)
    pairs = {(row[i].strip(), row[j].strip()) for row in rows if len(row) > max(i, j)} - {sides}
    names = set(chain.from_iterable(pairs))
    if unnamed := {"", *filter(SUMMARY.fullmatch, names)} & names:
        pairs = set(filter(unnamed.isdisjoint, pairs))
        names = set(chain.from_iterable(pairs))
    check_size(name, len(set(map(tidy, names))), len(pairs))


def link_columns(table: Table, orientation: Orientation | None) -> tuple[str, str]:
    """The resource's column and the consumer's."""
    resources, consumers = name_columns(table.header)
    if resources and consumers:
        for side, columns in (("resource", resources), ("consumer", consumers)):
            if len(columns) > 1:
                raise TimlabError(
                    f"'{table.name}': each of {quoted(columns)} could name the {side}. "
                    "Rename or remove all but one."
                )
        stated = ORIENTATIONS[table.position(resources[0]) > table.position(consumers[0])]
        if orientation not in (None, stated):
            raise TimlabError(
                f"'{table.name}' has the columns '{resources[0]}' and '{consumers[0]}', which "
                f"contradict orientation='{orientation}'. Leave it out, or correct the header."
            )
        return resources[0], consumers[0]
    first, second = sorted(
        _neutral_pair(table.header) or _headerless_columns(table), key=table.position
    )
    if orientation is not None:
        return (first, second) if orientation == ORIENTATIONS[0] else (second, first)
    readings = f"'{second}' eats '{first}'", f"'{first}' eats '{second}'"
    raise orientation_question(
        table.name, zip(table.texts(first), table.texts(second), strict=True), readings
    )


def _headerless_columns(table: Table) -> tuple[str, str]:
    """The first two columns of a list that has no header, whose first row is then a link."""
    if len(table.header) in (2, 3) and all(table.header[:2]):
        names = {as_text(cell) for _, cells in table.rows for cell in cells[:2]}
        numeric = [
            all(parse_number(name) is not None for name in side)
            for side in (
                [cells[0] for _, cells in table.rows],
                [cells[1] for _, cells in table.rows],
            )
        ]
        if names & set(table.header[:2]) and numeric[0] == numeric[1]:
            table.rows.insert(0, (table.header_row, list(table.header)))
            table.header = ["column 1", "column 2", "column 3"][: len(table.header)]
            return "column 1", "column 2"
    raise TimlabError(
        f"'{table.name}' has no columns for the resource and the consumer: its header is "
        f"{quoted(filter(None, table.header), most=5)}. A web is read from a matrix of numbers, "
        "or a list under the headings 'resource' and 'consumer', or 'prey' and 'predator'."
    )


def _title(table: Table) -> str:
    for column in table.header:
        if "".join(words(column)) in ("foodwebname", "foodweb", "web", "webname"):
            titles = list(dict.fromkeys(filter(None, table.texts(column))))
            if len(titles) > 1:
                raise TimlabError(
                    f"'{table.name}' holds {len(titles)} webs, by its column '{column}': "
                    f"{quoted(titles, most=3)}. Keep the rows of one, or remove that column to "
                    "merge them."
                )
            if titles:
                return titles[0]
    return PurePath(table.name).stem


def _metabolisms(table: Table, sides: dict[str, str]) -> dict[str, Metabolism]:
    """Each species' commonest class, in columns such as GATEWAy's 'con.metabolic.type'."""
    classes: dict[str, Counter[Metabolism]] = defaultdict(Counter)
    for column in table.header:
        side, rest = side_of(column)
        if side and rest in (["metabolism"], ["metabolic", "type"], ["category"]):
            for name, word in zip(table.texts(sides[side]), table.texts(column), strict=True):
                found = metabolism_named(word)
                if found:
                    classes[name][found] += 1
    return {name: counts.most_common(1)[0][0] for name, counts in classes.items()}


def _measurements(
    table: Table, sides: dict[str, str]
) -> tuple[dict[str, dict[str, set[float]]], str | None]:
    """By trait and species, the values in columns such as 'prey mass (g)', and the masses' unit."""
    measured: dict[str, dict[str, set[float]]] = defaultdict(lambda: defaultdict(set))
    grams: dict[str, float] = {}
    for column in table.header:
        side, rest = side_of(column)
        meaning = [word for word in rest if word not in _FILLER]
        if side is None or len(meaning) != 1 or meaning[0] not in _TRAITS:
            continue
        trait = _TRAITS[meaning[0]]
        values = table.numbers(column, at_least=0)
        if unit := next((GRAMS[word] for word in rest if word in GRAMS), None):
            values *= unit / grams.setdefault(trait, unit)
        for name, value in zip(table.texts(sides[side]), values.tolist(), strict=True):
            # A mass of 0 is how some lists say that detritus has none.
            if value > 0 or (value == 0 and trait != "body_mass"):
                measured[trait][name].add(value)
    has_unit = "body_mass" in grams and "body_mass" in measured
    return measured, name_of_mass(grams["body_mass"]) if has_unit else None
