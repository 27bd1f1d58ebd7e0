"""A table of nodes beside a list of links, as Ecological Archives and Gephi have them."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from timlab.errors import TimlabError, quoted, suggest
from timlab.io.edge_list import read_edge_list
from timlab.io.link_columns import link_ends, spelling
from timlab.io.link_rows import name_columns, side_of
from timlab.io.networks import Network, check_size
from timlab.io.table import Table, words
from timlab.io.web_options import WebOptions
from timlab.model.metabolism import metabolism_named
from timlab.model.parts import Species
from timlab.model.units import GRAMS
from timlab.model.web import FoodWeb
from timlab.notes import Note

_KEY = re.compile(r"(node|species|taxon|sp|vertex|group)?(id|code|number|no|index)|node")
_NAMES = (
    *("workingname", "name", "label", "speciesname", "nodename", "taxonname", "scientificname"),
    *("originalname", "taxon", "species", "commonname", "group"),
)
_TRAITS = {
    **dict.fromkeys(("bodymass", "mass", "bodyweight"), "body_mass"),
    **dict.fromkeys(("density", "abundance"), "density"),
    "biomass": "biomass",
}


def heads_nodes(header: Sequence[str]) -> bool:
    return any(_KEY.fullmatch(word) or word in _NAMES for word in map(spelling, header))


def _with_node_columns(links: Table, nodes: Table, options: WebOptions) -> WebOptions:
    """Of ConsumerNodeID and ConsumerSpeciesID, the one that tells the nodes apart."""
    keys = [spelling(c) for c in nodes.header if c and len(set(nodes.texts(c))) == len(nodes.rows)]
    sides = [{"".join(side_of(c)[1]): c for c in side} for side in name_columns(links.header)]
    key = next((key for key in keys if key in sides[0] and key in sides[1]), None)
    if key is None or options.resource or options.consumer:
        return options
    return replace(options, resource=sides[0][key], consumer=sides[1][key])


def _key_column(nodes: Table, end: str, used: set[str]) -> str | None:
    """The column that holds most of what the links call their ends."""
    spelled = "".join(side_of(end)[1])
    ranked = [
        (spelling(c) == spelled, len(used.intersection(nodes.texts(c))), -at, c)
        for at, c in enumerate(nodes.header)
        if c and (spelling(c) == spelled or heads_nodes([c]))
    ]
    return max((rank for rank in ranked if 2 * rank[1] > len(used)), default=[None])[-1]


def read_nodes_and_links(links: Table, nodes: Table, options: WebOptions) -> FoodWeb | None:
    """None if the nodes are not those of the links."""
    options = _with_node_columns(links, nodes, options)
    ends = link_ends(links, options)[0]
    used = {text for end in ends for text in links.texts(end)} - {""}
    if (key := _key_column(nodes, ends[0], used)) is None:
        return None
    rows: dict[str, int] = {}
    for index, node in enumerate(nodes.texts(key)):
        if node:
            rows.setdefault(node, index)
    check_size(nodes.name, len(rows))
    for end in () if spelling(key) in _NAMES else ends:  # A name needs no look-up.
        for index, node in enumerate(links.texts(end)):
            if node and node not in rows:
                fix = suggest(node, rows, otherwise="Add it there.") if index < 50 else "Add it."
                links.complain(index, end, f"is not in {nodes.name} ({fix.rstrip('.')})")
    links.check()
    links.notes += nodes.notes
    names = _distinct(nodes.name, _labels(nodes, key, rows), options, links.notes)
    for at in map(links.position, ends):
        for (_, cells), node in zip(links.rows, links.texts(links.header[at]), strict=True):
            cells[at] = names.get(node, node)
    if lone := [name for node, name in names.items() if node not in used]:
        problem = f"'{nodes.name}' lists {quoted(lone, most=4)}, which no link names."
        links.notes.append(Note("unlinked-nodes", problem))
    species, unit = _species(nodes, {name: rows[node] for node, name in names.items()})
    return read_edge_list(links, options, species, unit)


def _labels(nodes: Table, key: str, rows: dict[str, int]) -> dict[str, str]:
    """Stages of one species are told apart by the column 'Stage'."""
    columns = {spelling(column): column for column in nodes.header}
    worded = (columns[n] for n in _NAMES if n in columns and not nodes.is_numeric(columns[n]))
    texts = nodes.texts(key if spelling(key) in _NAMES else next(worded, key))
    labels = {node: texts[index] or node for node, index in rows.items()}
    if column := columns.get("stage") or columns.get("lifestage"):
        stages, times = nodes.texts(column), Counter(labels.values())
        for node, index in rows.items():
            if times[labels[node]] > 1 and stages[index]:
                labels[node] += f" ({stages[index]})"
    return labels


def _distinct(
    file: str, labels: dict[str, str], options: WebOptions, notes: list[Note]
) -> dict[str, str]:
    """Each node's name. Repeated ones are numbered, unless they are to be merged."""
    network = Network(file)
    numbered = {node: network.add_node(label) for node, label in labels.items()}
    if not network.repeats:
        return labels
    start = f"'{file}' has more than one {quoted(dict.fromkeys(network.repeats.values()))}."
    if options.repeated == "merge":
        text = f"{start} Each name was made one species, with the traits in its last row."
        notes.append(Note("names-merged", text))
        return labels
    text = f"{start} The later ones were numbered. If they are one species, use repeated='merge'."
    notes.append(Note("names-numbered", text))
    return numbered


def _species(nodes: Table, rows: dict[str, int]) -> tuple[list[Species], str | None]:
    traits, others, unit = dict[str, Any](), dict[str, Any](), None
    for column in filter(None, nodes.header):
        grams = next((word for word in words(column) if word in GRAMS), None)
        word = "".join(w for w in words(column.partition("(")[0]) if w not in GRAMS)
        trait = "body_mass" if word == "bodysize" and grams else _TRAITS.get(word)
        numeric = nodes.is_numeric(column)
        if trait and numeric and trait not in traits:
            traits[trait] = nodes.numbers(column, at_least=0).tolist()
            unit = grams if trait == "body_mass" else unit
        else:
            others[column] = nodes.numbers(column).tolist() if numeric else nodes.texts(column)
    nodes.check()
    stated = (c for c in others if spelling(c) in ("metabolism", "metabolictype"))
    classes = next(map(nodes.texts, stated), [""] * len(nodes.rows))
    try:
        return [
            Species(
                name,
                **{trait: values[i] for trait, values in traits.items() if values[i] > 0},
                metabolism=metabolism_named(classes[i].removesuffix("s")),
                columns={
                    column: values[i]
                    for column, values in others.items()
                    if values[i] not in ("", name) and values[i] == values[i]
                },
            )
            for name, i in rows.items()
        ], unit
    except TimlabError as error:
        raise TimlabError(f"'{nodes.name}': {error}") from None
