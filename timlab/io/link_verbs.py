"""Lists such as GloBI's, where each row's verb says whether it is feeding, and who is eaten."""

import re

from timlab.errors import TimlabError, quoted
from timlab.io.link_columns import spelling
from timlab.io.link_rows import side_of
from timlab.io.link_weights import NOT_FEEDING, keep_rows
from timlab.io.networks import Pair
from timlab.io.table import Table, words
from timlab.io.web_options import WebOptions
from timlab.model.exchange import ORIENTATIONS
from timlab.notes import Note

_GLOBI_HEADINGS = ("interactiontypename", "interactiontypeid")
_HEADINGS = ("interactiontype", "interaction", "relation", "verb", "linktype", "type")
_PARASITE = "(endo|ecto|hyper|hemi|root)?(parasite|parasitoid|pathogen)"
# The numbers are the same verbs in the OBO Relation Ontology.
_EATS = re.compile(
    rf"eats?|ate|consumes|(preys?|feeds?|grazes)(up)?on|predatorof|(is)?{_PARASITE}of|hashost"
    r"|parasiti[sz]es|scavenges(on)?|acquiresnutrientsfrom"
    r"|.*ro000(2470|2439|2444|2454|2208|2556|2632|2634|2457)"
)
_EATEN = re.compile(
    r"(is)?((eaten|consumed|preyed(up)?on|predated|grazed|fed(up)?on|parasiti[sz]ed)by"
    rf"|(host|prey|food)of)|has({_PARASITE}|predator)|providesnutrientsfor"
    r"|.*ro000(2471|2458|2445|2453|2209|2557|2633|2635|2469)"
)
_OTHER = re.compile(r"visit|flower|dispers|vector|roost|occurs|adjacent|epiphyt|habitat|eggs")


def _direction(verb: str) -> int:
    """1 if the subject eats, −1 if it is eaten, and 0 otherwise."""
    plain = "".join(words(verb))
    return 1 if _EATS.fullmatch(plain) else -1 if _EATEN.fullmatch(plain) else 0


def _is_other(verb: str) -> bool:
    return bool(NOT_FEEDING.search(verb) or _OTHER.search(verb.casefold()))


def _verbs(table: Table) -> tuple[str, list[str]] | None:
    """The column of verbs, and each row's. GloBI's identifier stands in for a missing name."""
    columns = {spelling(column): column for column in table.header}
    if globi := [columns[name] for name in _GLOBI_HEADINGS if name in columns]:
        rows = list(zip(*map(table.texts, globi), strict=True))
        best = {
            row: row[0] if _is_other(row[0]) else next(filter(_direction, row), row[0] or row[-1])
            for row in set(rows)
        }
        return globi[0], [best[row] for row in rows]
    for column in (columns[name] for name in _HEADINGS if name in columns):
        verbs = table.texts(column)
        if any(map(_direction, set(verbs))) or "sourcetaxonname" in columns:
            return column, verbs
    return None


def follow_verbs(table: Table, ends: Pair, sided: bool, options: WebOptions) -> Pair | None:
    """Keep the feeding rows, and turn them all one way. Gives the resource's column and the
    consumer's, or None if verbs don't settle them. `ends` and `sided` are from `link_ends`."""
    if not (found := _verbs(table)):
        return None
    column, verbs = found
    ways = {verb: _direction(verb) for verb in dict.fromkeys(verbs)}
    i, j = sorted(map(table.position, ends))
    sentence = i < table.position(column) < j and spelling(column) in _GLOBI_HEADINGS
    named = sorted(spelling(end)[:6] for end in ends) == ["source", "target"]
    unknown = [verb for verb, way in ways.items() if not way and not _is_other(verb)]
    if not named and not sentence and spelling(column) not in _GLOBI_HEADINGS and unknown:
        return None  # Kinds of link, such as 'predation', and not verbs.
    if sided and not (named or sentence or {1, -1} <= set(ways.values())):
        keep_rows(table, [bool(ways[verb]) for verb in verbs], f"not feeding, by '{column}'")
        return None
    if named and spelling(table.header[i]).startswith("target"):
        i, j = j, i
    way_of = {number: ways[verb] for (number, _), verb in zip(table.rows, verbs, strict=True)}
    if unknown:
        table.notes.append(
            Note(
                "verbs-unknown",
                f"'{table.name}': {quoted(unknown)} doesn't say who eats whom, so it made no link.",
            )
        )
    others = quoted((verb for verb, way in ways.items() if not way), most=4, last="or")
    keep_rows(table, [bool(ways[verb]) for verb in verbs], f"their verb is {others}")
    _keep_stated_rows(table, (i, j))
    if not table.rows:
        raise TimlabError(
            f"'{table.name}' has no feeding links: '{column}' has {quoted(ways, most=4)}. "
            "A web needs rows with a verb such as 'eats', 'preys on' or 'parasite of'."
        )
    used = {way_of[number] for number, _ in table.rows}
    if len(used) == 1:
        i, j = (i, j)[:: used.pop()]
        if options.orientation not in (None, ORIENTATIONS[i < j]):
            raise TimlabError(
                f"'{table.name}': the verbs in '{column}' contradict "
                f"orientation='{options.orientation}'. Leave it out."
            )
    else:
        _turn_rows(table, i, j, {number for number, way in way_of.items() if way < 0})
    table.notes.append(
        Note("columns-recognised", f"'{table.name}': the verbs in '{column}' say who eats whom.")
    )
    return table.header[j], table.header[i]


def _keep_stated_rows(table: Table, ends: tuple[int, int]) -> None:
    """Leave out the claims that GloBI marks as refuted, and those that name no taxon."""
    columns = {spelling(column): at for at, column in enumerate(table.header)}
    for heading, mark in (("argumenttypeid", "refute"), ("isnegated", "true")):
        if (at := columns.get(heading)) is not None:
            upheld = [mark not in str(cells[at]).casefold() for _, cells in table.rows]
            keep_rows(table, upheld, "refuted")
    for end in ends:
        if (at := columns.get(spelling(table.header[end]).removesuffix("name") + "id")) is not None:
            for _, cells in table.rows:
                cells[end] = cells[end] or cells[at]
    if "interactiontypename" in columns:
        named = [all(cells[end] != "" for end in ends) for _, cells in table.rows]
        keep_rows(table, named, "a taxon has no name", code="unnamed-rows")


def _turn_rows(table: Table, i: int, j: int, numbers: set[int]) -> None:
    """Swap the two names, and whatever else is given for both, such as 'prey mass'."""
    sides = {(side, *rest): at for at, (side, rest) in enumerate(map(side_of, table.header))}
    pairs = {frozenset((i, j))} | {
        frozenset((at, sides["consumer", *key[1:]]))
        for key, at in sides.items()
        if key[0] == "resource" and ("consumer", *key[1:]) in sides
    }
    for number, cells in table.rows:
        for a, b in pairs if number in numbers else ():
            cells[a], cells[b] = cells[b], cells[a]
