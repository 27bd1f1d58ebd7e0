"""GraphML, through networkx."""

import io
import re
import warnings
from collections import Counter
from numbers import Real
from typing import Any
from xml.etree.ElementTree import ParseError

from timlab.errors import TimlabError, quoted, suggest
from timlab.io.decoding import tidy
from timlab.io.networks import Network, check_size, web_from_network
from timlab.io.table import words
from timlab.io.web_options import WebOptions
from timlab.model.exchange import ORIENTATIONS
from timlab.model.web import FoodWeb
from timlab.notes import Note

_NUMBERS = {
    "biomass": "biomass",
    "bodymass": "body_mass",
    "mass": "body_mass",
    "density": "density",
}
_WEIGHTS = ("dietshare", "proportion", "weight", "flow", "flux", "value")
_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")


def is_graphml(start: str) -> bool:
    return start.lstrip().startswith("<") and "<graphml" in start.replace("!DOCTYPE ", "")


def _parse(name: str, text: str) -> Any:
    import networkx as nx

    if "<!DOCTYPE" in text or "<!ENTITY" in text:
        raise TimlabError(
            f"'{name}' declares a DOCTYPE or entities, which aren't read. Remove them."
        )
    check_size(name, text.count("<node ") - 3, text.count("<edge "))
    if len(re.findall(r"<graph[\s>]", text)) > 1:
        raise TimlabError(f"'{name}' holds more than one graph. Save one in a file of its own.")
    try:
        with warnings.catch_warnings(action="ignore"):
            graph = nx.parse_graphml(text)
    except (ParseError, nx.NetworkXError, ValueError, LookupError, TypeError) as error:
        raise TimlabError(
            f"'{name}' can't be read as GraphML ({error}). Export it again."
        ) from None
    check_directed(name, graph)
    return graph


def check_directed(name: str, graph: Any) -> None:
    if not graph.is_directed():
        raise TimlabError(
            f"'{name}' is undirected, so it doesn't say who eats whom. Export arrows."
        )


def _known_attributes(data: dict[str, Any]) -> dict[str, Any]:
    """By name in lower case, without what is missing."""
    return {"".join(words(key)): value for key, value in data.items() if value == value != ""}


def read_graphml(name: str, text: str, options: WebOptions) -> FoodWeb:
    graph = _parse(name, text)
    if (way := graph.graph.get("orientation")) in ORIENTATIONS:
        if options.orientation not in (None, way):
            raise TimlabError(f"'{name}' says that it runs {way}. Leave orientation out.")
        return FoodWeb.from_networkx(graph, orientation=way)
    return web_from_graph(name, graph, options)


def web_from_graph(name: str, graph: Any, options: WebOptions) -> FoodWeb:
    """A directed networkx graph, with whatever attributes its author gave it."""
    network = Network(name, title=str(graph.graph.get("name", "")))
    names, levels = {}, {}
    for node, data in graph.nodes(data=True):
        known = _known_attributes(data)
        names[node] = tidy(str(known.get("name") or known.get("label") or node))
        numbers = {k: v for k, v in known.items() if isinstance(v, Real) and float(v) > 0}
        used = {"name", "label", "id", "eco", *_NUMBERS}
        others = {k: v for k, v in data.items() if _known_attributes({k: v}).keys() - used}
        names[node] = network.add_node(
            names[node],
            **{field: numbers[key] for key, field in _NUMBERS.items() if key in numbers},
            columns={k: v if type(v) in (int, float) else str(v) for k, v in others.items()},
        )
        if "eco" in numbers:
            network.classify(names[node], float(numbers["eco"]))
        if level := numbers.get("trophiclevel") or numbers.get("tl"):
            levels[node] = float(level)
    edges = [(a, b, _known_attributes(data)) for a, b, data in graph.edges(data=True)]
    shared = set.intersection(*(set(data) for *_, data in edges)) if edges else set()
    weight = next((key for key in _WEIGHTS if key in shared), "")
    if (
        isinstance(options.weights, str)
        and (weight := "".join(words(options.weights))) not in shared
    ):
        fix = suggest(weight, sorted(shared), otherwise="Leave weights out.")
        raise TimlabError(f"'{name}': not every edge has a '{options.weights}'. {fix}")
    for first, second, data in edges:
        value = data.get(weight, 1)
        if not isinstance(value, int | float):
            raise TimlabError(f"'{name}': an edge has the {weight} '{value}'. Make it a number.")
        network.add_arc(names[first], names[second], value)
        if not weight:
            network.arcs[names[first], names[second]] = 1
    if unused := len(edges) - len(network.arcs):
        network.notes.append(
            Note(
                "edges-left-out", f"'{name}': {unused:,} of its edges are repeats or carry nothing."
            )
        )
    rising = Counter(
        levels[a] < levels[b]
        for a, b, _ in edges
        if {a, b} <= levels.keys()
        and levels[a] != levels[b]
        and (names[a], names[b]) in network.arcs
    )
    for up, way in zip((True, False), ORIENTATIONS, strict=True):
        if rising[up] > 2 * rising[not up]:
            network.evidence = way, "of its nodes' trophic levels"
    return web_from_network(network, options)


def graphml_bytes(web: FoodWeb) -> bytes:
    import networkx as nx

    stream = io.BytesIO()
    nx.write_graphml_xml(web.to_networkx(), stream)
    if _NOT_IN_XML.search(stream.getvalue().decode()):
        odd = quoted(map(ascii, filter(_NOT_IN_XML.search, web.species))) or "its text"
        raise TimlabError(f"GraphML can't hold the control characters in {odd}. Save as JSON.")
    return stream.getvalue()
