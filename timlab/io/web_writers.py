"""Saving a web, in each layout that other tools read."""

import io
import os
import zipfile
from collections.abc import Callable, Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import Any, Literal

import numpy as np
import pandas as pd

from timlab.errors import TimlabError, caution, check_choice, count, join
from timlab.io import cheddar
from timlab.io.document import dump_document
from timlab.io.files import File
from timlab.io.graphml import graphml_bytes
from timlab.io.link_rows import RATES
from timlab.io.web_workbook import web_workbook
from timlab.io.writers import table_file
from timlab.model.topology import link_ends
from timlab.model.web import FoodWeb, check_web
from timlab.storage import replacing, write_atomically

WebLayout = Literal["json", "workbook", "edge_list", "matrix", "graphml", "cheddar"]

# The first layout that takes an ending is its default.
LAYOUTS: Mapping[WebLayout, tuple[str, ...]] = {
    "json": (".json",),
    "workbook": (".xlsx",),
    "edge_list": (".csv", ".tsv", ".txt", ".xlsx"),
    "matrix": (".csv", ".tsv", ".txt", ".xlsx"),
    "graphml": (".graphml",),
    "cheddar": (".zip", ""),
}


def write_web(web: FoodWeb, path: str | os.PathLike[str], *, layout: str | None = None) -> None:
    """Save a web as .json, a .xlsx workbook or .graphml, which `read_web` reads back equal.

    A .csv or .tsv is an edge list, unless `layout="matrix"`. A .zip, or a folder with
    `layout="cheddar"`, is for the R package cheddar. These hold less, and a warning says what was
    left out. A failed save leaves the old file whole.
    """
    check_web(web, allow_empty=True)
    if not isinstance(path, str | os.PathLike):
        raise TimlabError(f"Can't write to {path!r}. Give a path, such as 'web.json'.")
    target = Path(path).expanduser()
    layout = layout_for(target.name, layout)
    if target.suffix:
        write_atomically(target, web_file(web, target.name, layout).data)
    else:
        files = _cheddar_files(web)
        try:
            target.mkdir(exist_ok=True)
        except OSError as error:
            raise TimlabError(f"Can't make '{path}': {error.strerror}. Choose another.") from None
        with ExitStack() as drafts:  # No file is replaced until all are written.
            for file in files:
                drafts.enter_context(replacing(target / file.name)).write_bytes(file.data)
    if note := left_out(web, layout):
        caution(note)


def layout_for(name: str, layout: str | None) -> str:
    ending = Path(name).suffix.casefold()
    if layout is not None:
        check_choice("layout", layout, list(LAYOUTS))
    layouts = [layout] if layout else list(LAYOUTS)
    fitting = [one for one in layouts if ending in LAYOUTS[one] and (ending or layout)]
    if not fitting:
        endings = dict.fromkeys(end for one in layouts for end in LAYOUTS[one] if end)
        raise TimlabError(f"Can't write '{name}'. End the name in {join(endings, last='or')}.")
    return fitting[0]


def web_file(web: FoodWeb, name: str, layout: str) -> File:
    writers: dict[str, Callable[[], bytes]] = {
        "json": lambda: dump_document(web).encode(),
        "workbook": lambda: web_workbook(web),
        "edge_list": lambda: table_file(name, _edge_list(web)).data,
        "matrix": lambda: table_file(name, _matrix(web)).data,
        "graphml": lambda: graphml_bytes(web),
        "cheddar": lambda: _zipped(_cheddar_files(web)),
    }
    return File(name, writers[layout]())


def left_out(web: FoodWeb, layout: str) -> str:
    """A sentence on what the layout can't hold of this web, if anything."""
    if layout in ("json", "workbook", "graphml"):
        return ""
    lone = web.species.keys() - {name for key in web.links for name in key}
    numbers = ["growth", "self_limitation", "held"]
    numbers += {
        "matrix": ["biomass", "body_mass", "density"],
        "cheddar": ["biomass"] * any(one.density is None for one in web.species.values()),
    }.get(layout, [])
    given = [n for n in numbers if any(getattr(one, n) for one in web.species.values())]
    rated = layout == "matrix" and any(len(link._stated()) > 2 for link in web.links.values())
    lost = [
        *[count(len(web.tims), "TIM")] * bool(web.tims),
        *[count(len(web.effects), "direct effect")] * bool(web.effects),
        *[f"{count(len(lone), 'species')} with no links"] * bool(lone and layout == "edge_list"),
        *[f"the species' {', '.join(given).replace('_', ' ')}"] * bool(given),
        *["the links' numbers"] * rated,
    ]
    fix = "JSON, the workbook and GraphML keep everything."
    return f"The {layout.replace('_', ' ')} leaves out {join(lost)}. {fix}" if lost else ""


def _links(web: FoodWeb) -> Any:
    stated = {name for link in web.links.values() for name in link._stated()}
    return web.to_frames()["links"][["resource", "consumer", *(r for r in RATES if r in stated)]]


def _edge_list(web: FoodWeb) -> Any:
    frame = _links(web).copy()
    for trait in ("body_mass", "density", "biomass"):
        values = {name: getattr(one, trait) for name, one in web.species.items()}
        for side in ("resource", "consumer") * any(x is not None for x in values.values()):
            frame[f"{side} {trait.replace('_', ' ')}"] = frame[side].map(values).astype(float)
    return frame


def _matrix(web: FoodWeb) -> Any:
    cells = np.zeros((len(web.species),) * 2, dtype=np.int8)
    cells[link_ends(web)] = 1
    frame = pd.DataFrame(cells, columns=list(web.species))
    frame.insert(0, "resource \\ consumer", list(web.species), allow_duplicates=True)
    return frame


def _cheddar_files(web: FoodWeb) -> list[File]:
    categories = {"producer": "producer", "nonliving": "", "consumer": "consumer"}
    nodes = pd.DataFrame(
        {
            "node": one.name,
            **{k: v for k, v in one.columns.items() if k.casefold() not in ("node", "m", "n")},
            "M": one.body_mass,
            "N": one.density,
            "category": one.columns.get("category", categories[str(one.kind)]),
        }
        for one in web.species.values()
    ).dropna(axis=1, how="all")
    # cheddar knows only certain categories of animal, so it gets none that the web lacks.
    if "category" in nodes and (nodes["category"] == "consumer").any():
        nodes = nodes.drop(columns="category")
    mass, _, area = (web.biomass_unit or "unknown").partition(" ")
    properties = {"title": web.title or "Untitled web"}
    properties |= {"M.units": mass} if "M" in nodes else {}
    properties |= {"N.units": area or "unknown"} if "N" in nodes else {}
    frames = (nodes, _links(web), pd.DataFrame([properties]))
    files = map(table_file, cheddar.FILES, frames)
    return [File(name, data.removeprefix(b"\xef\xbb\xbf")) for name, data in files]


def _zipped(files: list[File]) -> bytes:
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED) as archive:
        for file in files:
            archive.writestr(*file)
    return stream.getvalue()
