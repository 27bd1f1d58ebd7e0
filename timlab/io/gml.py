"""GML, through networkx."""

import re

from timlab.errors import TimlabError
from timlab.io.graphml import check_directed, web_from_graph
from timlab.io.networks import check_size
from timlab.io.web_options import WebOptions
from timlab.model.web import FoodWeb

_START = re.compile(r"^[ \t]*graph\s*\[", re.MULTILINE)
# igraph writes 1e-05, NaN and Inf. networkx would read the first as 1, and refuse the others.
_NUMBER = re.compile(r'"[^"]*"|(?<![\w.])(\d+(?=[eE][+-]?\d)|NaN\b|Inf\b)')


def is_gml(start: str) -> bool:
    return bool(_START.search(start[:5000]))


def _respelled(found: re.Match[str]) -> str:
    if found[1] is None:
        return found[0].replace("\n", " ")
    return f"{found[1]}.0" if found[1].isdigit() else found[1].upper()


def read_gml(name: str, text: str, options: WebOptions) -> FoodWeb:
    import networkx as nx

    nodes, edges = (sum(1 for _ in re.finditer(rf"{key}\s*\[", text)) for key in ("node", "edge"))
    check_size(name, nodes - 3, edges)
    # Where a file doesn't say, its edges' ends are taken to be in one order, and the user is asked.
    settings = {"multigraph", "directed"} - set(re.findall(r"(multigraph|directed)\s+[01]", text))
    text = _START.sub("graph [ " + "".join(f"{key} 1 " for key in settings), text, count=1)
    try:
        graph = nx.parse_gml(_NUMBER.sub(_respelled, text), label=None)
    except (
        nx.NetworkXError,
        ValueError,
        LookupError,
        TypeError,
        AttributeError,
        RecursionError,
    ) as error:
        raise TimlabError(
            f"'{name}' can't be read as GML ({str(error)[:100]}). Export it again."
        ) from None
    check_directed(name, graph)
    return web_from_graph(name, graph, options)
