"""Webs to and from pandas and networkx."""

import json
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, Literal, Self, Unpack, get_args

from timlab.errors import TimlabError, check_choice
from timlab.model.error_records import correlation_entries, read_correlations
from timlab.model.parts import NAME_FIELDS, Link, Species
from timlab.model.records import (
    GROUPS,
    SETTINGS,
    Record,
    Rows,
    field_of,
    numeric_headings,
    record_of,
    settings_of,
    table_headings,
    web_arguments,
)
from timlab.model.uncertainty import Errors
from timlab.model.web_value import WebSettings, WebValue

if TYPE_CHECKING:
    import pandas as pd

Orientation = Literal["resource-consumer", "consumer-resource"]
ORIENTATIONS: tuple[Orientation, ...] = get_args(Orientation)
_UNKNOWN = "unknown"  # Graph files have no null, so this lists the numbers that are None.


class ExchangeableWeb(WebValue):
    """The methods of `FoodWeb` that go to and from tables and graphs."""

    def to_frames(self) -> dict[str, "pd.DataFrame"]:
        """Give the parts as tables.

        Returns
        -------
        dict of str to DataFrame
            One each for the "species", "links", "effects" and "tims". NaN is unknown.

        Examples
        --------
        >>> species = [tl.Species("alga", growth=1), tl.Species("snail")]
        >>> web = tl.FoodWeb(species, [tl.Link("alga", "snail")], time_unit="day")
        >>> web.to_frames()["species"]["growth"].tolist()
        [1.0, nan]
        """
        return _to_frames(self)

    @classmethod
    def from_frames(
        cls,
        species: "pd.DataFrame | dict[str, pd.DataFrame] | None" = None,
        links: "pd.DataFrame | None" = None,
        tims: "pd.DataFrame | None" = None,
        effects: "pd.DataFrame | None" = None,
        **settings: Unpack[WebSettings],
    ) -> Self:
        """Make a web from tables with columns as in `to_frames`.

        Only the columns of names are needed.

        Parameters
        ----------
        species : DataFrame or dict of str to DataFrame, optional
            The species, or all that `to_frames` gave. Left out, the other tables name the species.
        links, tims, effects : DataFrame, optional
            A row for each part.
        **settings
            Any of `combine`, `time_unit`, `biomass_unit`, `title`, `citation` and `notes`, as for
            `FoodWeb`. They overrule those in the `attrs` of the tables.

        Returns
        -------
        FoodWeb
            The web. Its notes name any column that was left out.

        Examples
        --------
        >>> links = pd.DataFrame({"resource": ["alga", "snail"], "consumer": ["snail", "crab"]})
        >>> tl.FoodWeb.from_frames(links=links)
        <FoodWeb: 3 species, 2 links, 0 TIMs>
        """
        frames = {"species": species, "links": links, "effects": effects, "tims": tims}
        given = species if isinstance(species, dict) else frames
        return cls(**_arguments_from_frames(given, settings))

    def to_networkx(self) -> Any:
        """Give the web as a graph, with arrows from resource to consumer.

        Returns
        -------
        networkx.DiGraph
            Numbers are attributes of the nodes and edges. Effects and TIMs are in its `graph`.

        Examples
        --------
        >>> species = [tl.Species("alga", growth=1), tl.Species("snail")]
        >>> web = tl.FoodWeb(species, [tl.Link("alga", "snail")], time_unit="day")
        >>> list(web.to_networkx().edges)
        [('alga', 'snail')]
        """
        return _to_networkx(self)

    @classmethod
    def from_networkx(cls, graph: Any, *, orientation: Orientation = "resource-consumer") -> Self:
        """Make a web from a directed graph.

        Parameters
        ----------
        graph : networkx.DiGraph
            Attributes such as `biomass` and `attack` set those numbers.
        orientation : {"resource-consumer", "consumer-resource"}, default "resource-consumer"
            Which way the arrows run.

        Returns
        -------
        FoodWeb
            A species for each node, and a link for each edge.

        Examples
        --------
        >>> import networkx as nx
        >>> tl.FoodWeb.from_networkx(nx.DiGraph([("alga", "snail")]))
        <FoodWeb: 2 species, 1 link, 0 TIMs>
        """
        return cls(**_arguments_from_graph(graph, orientation))


def _about(web: WebValue) -> Record:
    """What belongs to no one part."""
    about = settings_of(web)
    if web.correlations:
        about["correlations"] = json.dumps(correlation_entries(web))
    return about


def _to_frames(web: WebValue) -> dict[str, "pd.DataFrame"]:
    import pandas as pd

    frames = {}
    for group, kind in GROUPS.items():
        records = [record_of(part, web.errors) for part in getattr(web, group).values()]
        columns = table_headings(kind, records)
        frame = pd.DataFrame(records, columns=columns)
        frames[group] = frame.astype(
            dict.fromkeys(numeric_headings(kind).intersection(columns), float)
        )
        frames[group].attrs.update(_about(web))
    return frames


def _arguments_from_frames(
    frames: Mapping[str, object], settings: Mapping[str, object]
) -> dict[str, Any]:
    import pandas as pd

    rows: dict[str, Rows] = {}
    correlations = {}
    for group, frame in frames.items():
        if frame is None:
            continue
        check_choice("A frame", group, list(GROUPS))
        if not isinstance(frame, pd.DataFrame):
            raise TimlabError(f"The {group} are a {type(frame).__name__}. Give a DataFrame.")
        kind = GROUPS[group]
        saved = {name: frame.attrs[name] for name in SETTINGS if name in frame.attrs}
        if settings.get("combine", "antagonistic") != "antagonistic":
            saved.pop("antagonism", None)
        settings = saved | dict(settings)
        correlations.update(read_correlations(frame.attrs.get("correlations", [])))
        if any(field_of(kind, str(name)) in NAME_FIELDS[kind] for name in frame.index.names):
            frame = frame.reset_index()
        names = [field_of(kind, str(name)) for name in frame.columns]
        if len(set(names)) < len(names):
            raise TimlabError(f"The {group} have two columns '{max(names, key=names.count)}'.")
        cells = frame.astype(object).where(frame.notna(), None).to_numpy().tolist()
        rows[group] = [
            (f"row {number} of the {group}", dict(zip(names, row, strict=True)))
            for number, row in enumerate(cells, 1)
        ]
    arguments = web_arguments(rows, **settings)
    # The attrs outlive the rows that were dropped from a frame.
    left = {end for address in arguments["errors"] or () for end in (address, address[:4])}
    kept = {pair: value for pair, value in correlations.items() if left.issuperset(pair)}
    return {"correlations": kept, **arguments}


def _attributes(part: Species | Link, errors: Errors) -> Record:
    record = record_of(part, errors)
    unknown = [name for name, value in part._stated().items() if value is None]
    kept = {k: v for k, v in record.items() if v is not None and k not in NAME_FIELDS[type(part)]}
    return kept | ({_UNKNOWN: " ".join(unknown)} if unknown else {})


def _to_networkx(web: WebValue) -> Any:
    import networkx as nx

    graph = nx.DiGraph(orientation=ORIENTATIONS[0])
    graph.graph.update({k: v for k, v in _about(web).items() if v not in (None, "")})
    for group in ("effects", "tims"):
        if parts := getattr(web, group):
            graph.graph[group] = json.dumps([record_of(x, web.errors) for x in parts.values()])
    graph.add_nodes_from((name, _attributes(one, web.errors)) for name, one in web.species.items())
    graph.add_edges_from((*key, _attributes(link, web.errors)) for key, link in web.links.items())
    return graph


def _arguments_from_graph(graph: Any, orientation: Orientation) -> dict[str, Any]:
    import networkx as nx

    check_choice("orientation", orientation, ORIENTATIONS)
    if not isinstance(graph, nx.DiGraph):
        raise TimlabError(
            f"A {type(graph).__name__} doesn't say who eats whom. Give a networkx DiGraph."
        )
    roles = orientation.split("-")
    links = []
    for first, second, data in graph.edges(data=True):
        record = {**data, roles[0]: str(first), roles[1]: str(second)}
        record |= dict.fromkeys(str(record.pop(_UNKNOWN, "")).split())
        links.append((f"edge {first!r} → {second!r}", record))
    rows: dict[str, Rows] = {
        "species": [(f"node {n!r}", {**data, "name": str(n)}) for n, data in graph.nodes(True)],
        "links": links,
    }
    for group in ("effects", "tims"):
        try:
            listed = enumerate(json.loads(graph.graph.get(group, "[]")), 1)
            rows[group] = [(f"entry {n} of the {group}", dict(record)) for n, record in listed]
        except (TypeError, ValueError):
            raise TimlabError(f"The graph's '{group}' are damaged. Remove them.") from None
    settings = {name: value for name, value in graph.graph.items() if name in SETTINGS}
    correlations = read_correlations(graph.graph.get("correlations", []))
    return web_arguments(rows, correlations=correlations, **settings)
