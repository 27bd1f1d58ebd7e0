"""Saving a web, in each layout that other tools read."""

import io
import os
import threading
import zipfile
from collections.abc import Callable, Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import Literal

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
from timlab.model.units import GRAMS
from timlab.model.web import FoodWeb, check_web
from timlab.notes import Note
from timlab.storage import replacing, write_atomically
from timlab.tasks.progress import Progress, long_running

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


@long_running("writing a web")
def write_web(
    web: FoodWeb,
    path: str | os.PathLike[str],
    *,
    layout: WebLayout | None = None,
    progress: Progress = False,
    cancel: threading.Event | None = None,
) -> None:
    """Save a web as .json, a .xlsx workbook or .graphml, which `read_web` reads back equal.

    A .csv or .tsv is an edge list, unless `layout="matrix"`. A .zip, or a folder with
    `layout="cheddar"`, is for the R package cheddar. These hold less. A failed save leaves the old
    file whole.

    Parameters
    ----------
    web : FoodWeb
        The web to save.
    path : str or path
        The file, or the folder for cheddar.
    layout : {"json", "workbook", "edge_list", "matrix", "graphml", "cheddar"}, optional
        Left out, it follows the ending of the name.
    progress : bool or callable, optional
        Left out, a bar appears if the work is slow. True always shows one, and False never. A
        function is given the steps done and their total.
    cancel : threading.Event, optional
        Setting it stops the work with a `CancelledError`.

    Warns
    -----
    TimlabWarning
        With the code "not-saved", if the layout can't hold all of the web. It says what was left
        out.

    Examples
    --------
    >>> web = tl.examples.bean_aphid_lacewing()
    >>> tl.write_web(web, "web.json")
    >>> tl.read_web("web.json") == web
    True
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
    if note := unsaved_note(web, layout):
        caution(note)


def layout_for(name: str, layout: WebLayout | None) -> WebLayout:
    ending = Path(name).suffix.casefold()
    if layout is not None:
        check_choice("layout", layout, list(LAYOUTS))
    layouts = [layout] if layout else list(LAYOUTS)
    fitting = [one for one in layouts if ending in LAYOUTS[one] and (ending or layout)]
    if not fitting:
        endings = dict.fromkeys(end for one in layouts for end in LAYOUTS[one] if end)
        raise TimlabError(f"Can't write '{name}'. End the name in {join(endings, last='or')}.")
    return fitting[0]


def web_file(web: FoodWeb, name: str, layout: WebLayout) -> File:
    writers: dict[str, Callable[[], bytes]] = {
        "json": lambda: dump_document(web).encode(),
        "workbook": lambda: web_workbook(web),
        "edge_list": lambda: table_file(name, _edge_list(web)).data,
        "matrix": lambda: table_file(name, _matrix(web)).data,
        "graphml": lambda: graphml_bytes(web),
        "cheddar": lambda: _zipped(_cheddar_files(web)),
    }
    return File(name, writers[layout]())


def unsaved_note(web: FoodWeb, layout: WebLayout) -> Note | None:
    """A note on what the layout can't hold of this web, if anything."""
    if layout in ("json", "workbook", "graphml"):
        return None
    numbers = ["growth", "self_limitation", "held"]
    if layout == "matrix":
        numbers += ["biomass", "body_mass", "density"]
        if _declares_metabolism(web):
            numbers.append("metabolism")
    elif layout == "cheddar" and any(one.density is None for one in web.species.values()):
        numbers.append("biomass")
    given = [n for n in numbers if any(getattr(one, n) for one in web.species.values())]
    unlinked = web.species.keys() - {name for key in web.links for name in key}
    lost = []
    if web.tims:
        lost.append(count(len(web.tims), "TIM"))
    if web.effects:
        lost.append(count(len(web.effects), "direct effect"))
    if unlinked and layout == "edge_list":
        lost.append(f"{count(len(unlinked), 'species')} with no links")
    if given:
        lost.append(f"the species' {', '.join(given).replace('_', ' ')}")
    if layout == "matrix" and any(len(link._stated()) > 2 for link in web.links.values()):
        lost.append("the links' numbers")
    if web.errors:
        lost.append(count(len(web.errors), "standard error"))
    if not lost:
        return None
    fix = "JSON, the workbook and GraphML keep everything."
    saved_as = "Cheddar format" if layout == "cheddar" else layout.replace("_", " ")
    return Note("not-saved", f"The {saved_as} has no place for {join(lost)}. {fix}")


def _links(web: FoodWeb) -> pd.DataFrame:
    stated = {name for link in web.links.values() for name in link._stated()}
    return web.to_frames()["links"][["resource", "consumer", *(r for r in RATES if r in stated)]]


def _edge_list(web: FoodWeb) -> pd.DataFrame:
    frame, mass_unit = _links(web).copy(), web.mass_unit
    for trait in ("body_mass", "density", "biomass"):
        values = {name: getattr(one, trait) for name, one in web.species.items()}
        if all(value is None for value in values.values()):
            continue
        heading = trait.replace("_", " ")
        if trait == "body_mass" and mass_unit in GRAMS:
            heading += f" ({mass_unit})"
        for side in ("resource", "consumer"):
            frame[f"{side} {heading}"] = frame[side].map(values).astype(float)
    if _declares_metabolism(web):
        classes = {name: one.metabolism for name, one in web.species.items()}
        for side in ("resource", "consumer"):
            frame[f"{side} metabolism"] = frame[side].map(classes)
    return frame


def _declares_metabolism(web: FoodWeb) -> bool:
    return any(one._declared_metabolism for one in web.species.values())


def _matrix(web: FoodWeb) -> pd.DataFrame:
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
            "metabolism": one._declared_metabolism or one.columns.get("metabolism"),
        }
        for one in web.species.values()
    ).dropna(axis=1, how="all")
    # cheddar knows only certain categories of animal, so it gets none that the web lacks.
    if "category" in nodes and (nodes["category"] == "consumer").any():
        nodes = nodes.drop(columns="category")
    mass, _, area = (web.biomass_unit or "unknown").partition(" ")
    properties = {"title": web.title or "Untitled web"}
    if "M" in nodes:
        properties["M.units"] = web.mass_unit or mass
    if "N" in nodes:
        properties["N.units"] = area or "unknown"
    frames = (nodes, _links(web), pd.DataFrame([properties]))
    files = map(table_file, cheddar.FILES, frames)
    return [File(name, data.removeprefix(b"\xef\xbb\xbf")) for name, data in files]


def _zipped(files: list[File]) -> bytes:
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED) as archive:
        for file in files:
            archive.writestr(*file)
    return stream.getvalue()
