"""Opening and saving webs, whatever their layout."""

import os
from collections.abc import Sequence
from functools import partial
from pathlib import Path

from timlab.errors import TimlabError, check_choice
from timlab.io import cheddar, edge_list
from timlab.io.document import dump_document, is_document, load_document
from timlab.io.files import File, Source, load, unzip, zip_members
from timlab.io.grids import is_workbook
from timlab.io.table import read_table
from timlab.model.web import FoodWeb, check_web
from timlab.storage import write_atomically


def read_web(
    path: Source,
    *,
    orientation: str | None = None,
    sheet: str | int | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
) -> FoodWeb:
    """Read an edge list, a cheddar folder or a zip of one, or timlab's JSON.

    Headers such as resource/consumer or prey/predator say who eats whom. Otherwise `orientation`
    must: "resource-consumer" or "consumer-resource", first column then second. `sheet` chooses
    among a workbook's sheets. `encoding` and `decimal` ("." or ",") are needed only where the
    file doesn't show them. The web's `notes` say whatever was merged, left out or assumed.
    """
    name, files = gather(path)
    return web_from_files(
        name, files, orientation=orientation, sheet=sheet, encoding=encoding, decimal=decimal
    )


def gather(path: Source) -> tuple[str, list[File]]:
    """The name of a file or a cheddar folder, and what it holds."""
    if isinstance(path, str | os.PathLike) and os.path.isdir(Path(path).expanduser()):  # noqa: PTH112
        folder = Path(path).expanduser()
        paths = [entry for entry in folder.glob("*") if entry.name.casefold() in cheddar.FILES]
        return folder.resolve().name, [load(entry) for entry in paths]
    file = load(path)
    return file.name, [file]


def web_from_files(
    name: str,
    files: Sequence[File],
    *,
    orientation: str | None = None,
    sheet: str | int | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
) -> FoodWeb:
    if orientation is not None:
        check_choice("orientation", orientation, edge_list.ORIENTATIONS)
    if len(files) == 1 and zip_members(files[0]) is not None and not is_workbook(files[0]):
        files = unzip(files[0])
    read = partial(read_table, encoding=encoding, decimal=decimal)
    if len(files) != 1 or files[0].name.casefold() in (cheddar.NODES, cheddar.PROPERTIES):
        return cheddar.read_cheddar(name, files, read)
    if is_document(files[0]):
        web: FoodWeb = load_document(files[0])["web"]
        return web
    table = read(files[0], is_header=edge_list.is_header, sheet=sheet)
    return edge_list.read_edge_list(table, orientation)


def write_web(web: FoodWeb, path: str | os.PathLike[str]) -> None:
    """Save a web as JSON, which `read_web` reads back equal. A failed save loses nothing."""
    check_web(web, allow_empty=True)
    if not isinstance(path, str | os.PathLike) or Path(path).suffix.casefold() != ".json":
        raise TimlabError(f"Can't write '{path}': webs are saved as JSON. End the name in .json.")
    write_atomically(path, dump_document(web).encode())
