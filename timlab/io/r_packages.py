"""The objects of the R packages igraph, cheddar and Rpath, as webs."""

from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from timlab import limits
from timlab.errors import TimlabError
from timlab.io import ecopath
from timlab.io.cheddar import web_from_community
from timlab.io.ecopath_tables import model_from_rpath
from timlab.io.graphml import web_from_graph
from timlab.io.grids import Cell
from timlab.io.networks import check_size
from timlab.io.r_values import RValue, dense, frame_columns, positions, rows_of
from timlab.io.table import Table
from timlab.io.web_options import WebOptions
from timlab.model.web import FoodWeb

if TYPE_CHECKING:
    import pandas as pd

# From the file's name, the object, a title for a web that has none, and the options.
Reader = Callable[[str, RValue, str, WebOptions], FoodWeb]


def reader_of(value: RValue) -> Reader | None:
    if value.kind != "list":
        return None
    if value.is_a("igraph"):
        return _read_igraph
    if value.is_a("Community") and value.member("nodes").is_frame:
        return _read_community
    if value.member("model").is_frame and value.member("diet").is_frame:
        return _read_rpath_parameters
    if value.is_a("Rpath") and value.member("DC").is_matrix:
        return _read_balanced_rpath
    return None


def _read_igraph(name: str, value: RValue, title: str, options: WebOptions) -> FoodWeb:
    """Every version starts with the size, the directedness and the edges' two ends, and has the
    attributes ninth. The indices between those were dropped in igraph 1.5."""
    import networkx as nx

    parts = value.items
    (size,) = positions(parts[0].numbers(), 2**53).tolist()
    check_size(name, size - 3, len(parts[2].items))  # Three may stand for the world outside.
    if not parts[1].numbers()[0]:
        raise TimlabError(
            f"The graph in '{name}' is undirected, so it doesn't say who eats whom. In R, build it "
            "with directed = TRUE."
        )
    tails, heads = (positions(part.numbers(), size).tolist() for part in parts[2:4])
    of_graph, of_nodes, of_edges = (parts[8].named()[i][1] for i in (1, 2, 3))
    graph = nx.MultiDiGraph(name=next(iter(of_graph.member("name").texts()), title))
    graph.add_nodes_from((n + 1, data) for n, data in enumerate(_records(name, of_nodes, size)))
    edges = zip(tails, heads, _records(name, of_edges, len(tails)), strict=True)
    graph.add_edges_from((tail + 1, head + 1, data) for tail, head, data in edges)
    return web_from_graph(name, graph, options)


def _records(name: str, attributes: RValue, size: int) -> list[dict[str, Cell]]:
    """Each node's or edge's attributes, without those that are missing."""
    records: list[dict[str, Cell]] = [{} for _ in range(size)]
    for key, column in attributes.named():
        if column.is_vector and len(column.items) == size:
            limits.check_limit(
                f"'{name}'", column.text_size(), limits.FILE_BYTES, "letters", "Split it."
            )
            cells = column.texts() if key in ("name", "label") else column.cells()
            for record, cell in zip(records, cells, strict=True):
                if cell != "":
                    record[key] = cell
    return records


def _table(name: str, frame: RValue, part: str) -> Table:
    columns = frame_columns(name, frame)
    return Table(f"{name}${part}", [h for h, _ in columns], rows_of(columns)[1:], 0, decimal=".")


def _read_community(name: str, value: RValue, title: str, options: WebOptions) -> FoodWeb:
    nodes, links = value.member("nodes"), value.member("trophic.links")
    check_size(name, len(nodes.member("node").items), len(links.member("resource").items))
    rows = Table(name, ["resource", "consumer"], [])
    if links.is_frame:
        rows = _table(name, links, "trophic.links")
    properties = {"title": title} | {
        key.casefold(): texts[0]
        for key, item in value.member("properties").named()
        if len(item.items) == 1 and any(texts := item.texts())
    }
    return web_from_community(name, _table(name, nodes, "nodes"), rows, properties, options)


def _frame(name: str, frame: RValue) -> "pd.DataFrame":
    import pandas as pd

    columns = frame_columns(name, frame)
    check_size(name, max((len(column.items) for _, column in columns), default=0) - 1)
    check_size(name, links=sum(int((c.numbers() > 0).sum()) for _, c in columns))
    (_, header), *rows = rows_of(columns)
    return pd.DataFrame([cells for _, cells in rows], columns=header, dtype=object)


def _read_rpath_parameters(name: str, value: RValue, title: str, options: WebOptions) -> FoodWeb:
    tables = (_frame(name, value.member(part)) for part in ("model", "diet"))
    model = model_from_rpath(name, *tables)
    model.title = title
    model.stanzas = _stanzas(value.member("stanzas"), {group.name for group in model.groups})
    return ecopath.web_from_ecopath(model, options.drop)


def _stanzas(value: RValue, groups: set[str]) -> list[ecopath.Stanzas]:
    """A model without stanzas has tables of NA here."""
    populations, stages = value.member("stgroups"), value.member("stindiv")
    numbers, growth = (populations.member(c).numbers() for c in ("StGroupNum", "VBGF_Ksp"))
    belongs, first = (stages.member(c).numbers() for c in ("StGroupNum", "First"))
    names, accumulation = stages.member("Group").texts(), populations.member("BAB").numbers()
    if not (len(numbers) == len(growth) <= len(names) == len(belongs) == len(first) <= len(groups)):
        return []
    found = []
    for i, number in enumerate(numbers):
        own = sorted(np.flatnonzero(belongs == number), key=lambda stage: first[stage])
        if own and all(names[stage] in groups and 0 <= first[stage] < 6000 for stage in own):
            rate = float(np.nan_to_num(accumulation[i])) if len(accumulation) else 0.0
            members = [names[stage] for stage in own]
            found.append(ecopath.Stanzas(members, first[own].tolist(), growth[i], rate))
    return found


def _read_balanced_rpath(name: str, value: RValue, title: str, options: WebOptions) -> FoodWeb:
    """The diet's rows are the groups and then imports, and its columns the living groups."""
    names, types = value.member("Group").texts(), value.member("type").numbers()
    size = int((types < ecopath.FLEET).sum())
    diet = np.nan_to_num(dense(name, value.member("DC")).astype(float))
    check_size(name, size, int(np.count_nonzero(diet[:size])))
    if len(names) != len(types) or not (types[:size] < ecopath.FLEET).all() or len(diet) < size:
        raise ValueError("the groups are not in Rpath's order")

    def totals(*spellings: str) -> list[float]:
        """For each group. Releases before 2020 have the later spellings."""
        part = value.member(*spellings)
        if part.is_matrix:
            return list(np.nansum(dense(name, part).astype(float), axis=1))
        return list(part.numbers()) or [0.0] * size

    numbers = {
        "biomass": totals("Biomass", "BB"),
        "pb": totals("PB"),
        "qb": totals("QB"),
        "ee": totals("EE"),
        "unassimilated": totals("Unassim", "GS"),
        "other_loss": totals("BA"),
        "catch": list(np.add(totals("Landings", "Catch")[:size], totals("Discards")[:size])),
        "imported": [*diet[size:].sum(axis=0), *[0.0] * size],
    }
    groups = [
        ecopath.Group(names[i], types[i], **{key: float(x[i]) for key, x in numbers.items()})
        for i in range(size)
    ]
    shares = {(names[i], names[j]): float(diet[i, j]) for i, j in np.argwhere(diet[:size])}
    title = next(filter(None, value.attribute("eco.name").texts()), title)
    model = ecopath.EcopathModel(name, groups, shares, names[size:], title=title)
    return ecopath.web_from_ecopath(model, options.drop)
