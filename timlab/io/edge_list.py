"""Edge lists: a row per link, perhaps with rates, masses and densities."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from itertools import chain, compress, islice
from pathlib import PurePath
from typing import Any

import numpy as np

from timlab import limits
from timlab.errors import ChoiceNeededError, TimlabError, quoted, suggest
from timlab.io.decoding import tidy
from timlab.io.grids import check_rows, text_cells
from timlab.io.link_columns import heads_list, is_mangal, link_ends, neutral_pair, oriented
from timlab.io.link_rows import name_columns, read_links, side_of
from timlab.io.link_verbs import follow_verbs
from timlab.io.link_weights import keep_feeding_rows, keep_rows, link_weights, with_shares
from timlab.io.networks import Pair, check_size, similar_name_notes
from timlab.io.numbers import is_missing
from timlab.io.table import SUMMARY, Table, words
from timlab.io.web_options import WebOptions
from timlab.model.metabolism import Metabolism, metabolism_named
from timlab.model.parts import Species
from timlab.model.units import GRAMS, name_of_mass
from timlab.model.web import FoodWeb
from timlab.notes import Note

_TRAITS = {
    **dict.fromkeys(("mass", "bodymass", "m"), "body_mass"),
    **dict.fromkeys(("density", "abundance", "n"), "density"),
    "biomass": "biomass",
}
_FILLER = {"body", "mean", "average", *GRAMS}


def read_edge_list(
    table: Table, options: WebOptions, nodes: Sequence[Species] = (), unit: str | None = None
) -> FoodWeb:
    """`nodes` are the species from a table of their own, and `unit` that of their masses."""
    ends, sided = link_ends(table, options)
    if not table.rows:
        raise TimlabError(f"'{table.name}' has a header but no links. Add a row for each link.")
    title = _choose_web(table, options.sheet)
    _drop(table, ends, options.drop, [one.name for one in nodes])
    ends = follow_verbs(table, ends, sided, options) or oriented(
        table, ends, sided, options.orientation
    )
    resource, consumer = ends
    if is_mangal(table.header):  # Its pollinators, with no link, would be taken for producers.
        keep_feeding_rows(table, resource)
    sides = {"resource": resource, "consumer": consumer}
    measured, mass_unit = _measurements(table, sides)
    classes = _metabolisms(table, sides)
    listed = {one.name: one for one in nodes}
    named = chain(listed, chain.from_iterable(zip(*map(table.texts, ends), strict=True)))
    names = dict.fromkeys(name for name in named if name and name not in options.drop)
    check_size(table.name, len(names))
    if not is_mangal(table.header):
        keep_feeding_rows(table, resource)
    if not table.rows:
        raise TimlabError(f"'{table.name}' has no feeding links. {table.notes[-1]}")
    weights = link_weights(table, ends, options)
    links = read_links(table, resource, consumer, _producers(table, consumer))
    links = with_shares(links, weights, options)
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
    species = [
        listed.get(name) or Species(name, **traits[name], metabolism=classes.get(name))
        for name in names
    ]
    mass_unit = unit if nodes else mass_unit
    return FoodWeb(species, links, title=title, notes=table.notes, mass_unit=mass_unit)


def _drop(table: Table, ends: Pair, labels: Sequence[str], listed: Sequence[str]) -> None:
    if not labels:
        return
    pairs = list(zip(*map(table.texts, ends), strict=True))
    names = dict.fromkeys(chain(listed, *pairs))
    for label in labels:
        if label not in names:
            fix = suggest(label, names, otherwise="Take it out of drop.")
            raise TimlabError(f"'{table.name}' has no '{label}' to drop. {fix}")
    reason = f"{quoted(labels)} was to be dropped"
    keep_rows(table, list(map(set(labels).isdisjoint, pairs)), reason, "labels-dropped")


def _producers(table: Table, consumer: str) -> list[Species]:
    """The consumers that a column such as 'consumer kind' declares to be producers."""
    names = set()
    for column in table.header:
        side, rest = side_of(column)
        if side == "consumer" and rest and rest[-1] in ("kind", "type", "category"):
            pairs = zip(table.texts(consumer), table.texts(column), strict=True)
            names |= {name for name, kind in pairs if name and "producer" in kind.casefold()}
    return [Species(name, kind="producer") for name in sorted(names)]


def check_list_size(name: str, text: str, options: WebOptions) -> None:
    """Refuse a list that is past the limits, before the slower work of reading it."""
    lines = max(map(text.rstrip().count, "\r\n"))
    check_rows(name, lines)
    if lines < 10 * limits.SPECIES:
        return
    check_listed_pairs(name, text_cells(text, options.separator), options)


def check_listed_pairs(
    name: str, rows: Iterator[Sequence[str]], options: WebOptions | None = None
) -> None:
    options = options or WebOptions()
    top = (list(map(tidy, row)) for row in islice(rows, 100))
    header = next((row for row in top if heads_list(options, row)), None)
    if header is None or (options.sheet is not None and any(map(_names_web, header))):
        return
    resources, consumers = name_columns(header)
    if options.resource in header and options.consumer in header:
        sides = str(options.resource), str(options.consumer)
    elif resources and consumers:
        sides = resources[0], consumers[0]
    elif pair := neutral_pair(header):
        sides = pair
    else:
        return
    i, j = map(header.index, sides)
    pairs = {(row[i].strip(), row[j].strip()) for row in rows if len(row) > max(i, j)} - {sides}
    names = set(chain.from_iterable(pairs))
    if unnamed := {"", *options.drop, *filter(SUMMARY.fullmatch, names)} & names:
        pairs = set(filter(unnamed.isdisjoint, pairs))
        names = set(chain.from_iterable(pairs))
    check_size(name, len(set(map(tidy, names))), len(pairs))


def _names_web(column: str) -> bool:
    return "".join(words(column)) in ("foodwebname", "foodweb", "web", "webname")


def _choose_web(table: Table, sheet: str | int | None) -> str:
    """Keep the rows of one web, if a column names several. Gives its title."""
    for column in filter(_names_web, table.header):
        texts = table.texts(column)
        titles = list(dict.fromkeys(filter(None, texts)))
        if sheet in titles:
            table.rows = list(compress(table.rows, (text == sheet for text in texts)))
            return str(sheet)
        if len(titles) > 1:
            problem = f"'{table.name}' holds {len(titles)} webs, by its column '{column}'."
            if table.separator is None:  # There, `sheet` names a part of the file.
                raise TimlabError(f"{problem} Save it as CSV, and choose one when asked.")
            raise ChoiceNeededError(problem, "sheet", {title: title for title in titles})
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
