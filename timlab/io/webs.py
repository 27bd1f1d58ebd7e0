"""Opening webs, whatever their layout."""

import os
import threading
from collections.abc import Sequence
from pathlib import Path, PurePath
from typing import Any

from timlab.io import cheddar, edge_list, flows, gml, graphml, matrices
from timlab.io.bundles import may_hold_data, read_bundle
from timlab.io.decoding import decode
from timlab.io.document import is_document, load_document
from timlab.io.ecopath import web_from_ecopath
from timlab.io.ecopath_database import is_access, is_eiixml, read_access, read_eiixml
from timlab.io.ecopath_files import read_ecopath_grid, read_ecopath_tables
from timlab.io.files import File, Source, load, load_all, unzip, zip_members
from timlab.io.grids import Row, is_workbook, sheet_names
from timlab.io.layers import lists_species, species_rows, stated_mass_unit
from timlab.io.link_columns import is_header, is_plain_list, list_table
from timlab.io.matrix_layout import find_layout, is_numbering, is_surely_matrix, with_labels_first
from timlab.io.networks import web_from_network
from timlab.io.numbers import DecimalMark
from timlab.io.r_unpacking import is_r_file
from timlab.io.r_webs import read_r
from timlab.io.table import Grid, find_header, read_grid, table_of
from timlab.io.web_options import Match, Negative, Repeated, WebOptions
from timlab.io.web_workbook import is_web_workbook, read_web_workbook
from timlab.model.exchange import Orientation
from timlab.model.web import FoodWeb
from timlab.notes import Note
from timlab.tasks.progress import Progress, long_running


@long_running("reading a web")
def read_web(
    path: Source,
    *,
    orientation: Orientation | None = None,
    sheet: str | int | None = None,
    encoding: str | None = None,
    decimal: DecimalMark | None = None,
    resource: str | None = None,
    consumer: str | None = None,
    weights: bool | str | None = None,
    separator: str | None = None,
    drop: str | Sequence[str] | None = None,
    keep: str | Sequence[str] | None = None,
    match: Match | None = None,
    repeated: Repeated = "number",
    negative: Negative | None = None,
    progress: Progress = False,
    cancel: threading.Event | None = None,
) -> FoodWeb:
    r"""Read a web from a list of links, a matrix, a graph file, R data, or an Ecopath model.

    Parameters
    ----------
    path : str, path or open file
        The file, or a folder or zip of files. Its contents show its layout.
    orientation : {"resource-consumer", "consumer-resource"}, optional
        Who eats whom, where the file doesn't show it: for rows then columns, or the first column
        then the second.
    sheet : str or int, optional
        Which of several webs to read: a workbook's sheet, a file in a zip or folder, or a member
        of an R list. Give its name, or its position from 0.
    encoding : str, optional
        The text's encoding, such as "cp1251". It is needed only where the file doesn't show it.
    decimal : {".", ","}, optional
        The decimal mark. It is needed only where the file doesn't show it.
    resource, consumer : str, optional
        The headings of a list's columns for the eaten and the eater.
    weights : bool or str, optional
        False if the values only mark links, True to make diet shares of them, or the heading of
        the list's column that holds them.
    separator : str, optional
        The character between cells, or "comma", "semicolon", "tab", "space" or "bar".
    drop : str or list of str, optional
        Labels to leave out, such as a row of totals.
    keep : str or list of str, optional
        Labels that are species, whatever they look like.
    match : {"labels", "similar", "position"}, optional
        How a matrix's columns pair with its rows: by labels exactly as written, by labels that
        differ a little, or in order.
    repeated : {"number", "merge"}, default "number"
        Whether species that share a name are numbered or made one.
    negative : {"links", "ignore"}, optional
        Whether a matrix's negative cells are links.
    progress : bool or callable, optional
        Left out, a bar appears if the work is slow. True always shows one, and False never. A
        function is given the steps done and their total.
    cancel : threading.Event, optional
        Setting it stops the work with a `CancelledError`.

    Returns
    -------
    FoodWeb
        The web. Its `notes` say whatever was merged, left out or assumed.

    Raises
    ------
    ChoiceNeededError
        If the file reads more than one way. It names the option that settles it.

    Examples
    --------
    >>> import io
    >>> web = tl.read_web(io.StringIO("prey,predator\nalga,snail\nsnail,crab\nalga,snail"))
    >>> list(web.links)
    [('alga', 'snail'), ('snail', 'crab')]
    >>> [note.code for note in web.notes]
    ['repeated-links']
    """
    name, files = gather(path)
    return web_from_files(
        name,
        files,
        orientation=orientation,
        sheet=sheet,
        encoding=encoding,
        decimal=decimal,
        resource=resource,
        consumer=consumer,
        weights=weights,
        separator=separator,
        drop=drop,
        keep=keep,
        match=match,
        repeated=repeated,
        negative=negative,
    )


def gather(path: Source) -> tuple[str, list[File]]:
    """The name of a file or a folder, and what it holds."""
    if isinstance(path, str | os.PathLike) and os.path.isdir(Path(path).expanduser()):  # noqa: PTH112
        folder = Path(path).expanduser()
        paths = sorted(entry for entry in folder.glob("*") if may_hold_data(entry.name))
        if any(entry.name.casefold() == cheddar.LINKS for entry in paths):
            paths = [entry for entry in paths if entry.name.casefold() in cheddar.FILES]
        return folder.resolve().name, load_all(folder.resolve().name, paths)
    file = load(path)
    return file.name, [file]


def web_from_files(name: str, files: Sequence[File], **given: Any) -> FoodWeb:
    """The options are those of `read_web`."""
    options = WebOptions.of(**given)
    if len(files) == 1 and zip_members(files[0]) is not None and not is_workbook(files[0]):
        files = unzip(files[0])
    elif len(files) == 1 and files[0].name.casefold() not in (cheddar.NODES, cheddar.PROPERTIES):
        return _read_file(files[0], options)
    if ecopath := read_ecopath_tables(files, options):
        return ecopath
    return read_bundle(name, files, options, _read_file)


def _read_file(file: File, options: WebOptions) -> FoodWeb:
    if is_r_file(file):
        held = read_r(file, options, holds_web)
        return held if isinstance(held, FoodWeb) else _read_grid(held, options)
    if is_access(file):
        return web_from_ecopath(read_access(file), options.drop)
    if is_document(file):
        web: FoodWeb = load_document(file)["web"]
        return web
    if is_workbook(file):
        if options.sheet is None and is_web_workbook(sheet_names(file)):
            return read_web_workbook(file)
    elif not zip_members(file) and (found := _read_text_format(file, options)):
        return found
    grid = read_grid(
        file,
        fits=holds_web,
        sheet=options.sheet,
        encoding=options.encoding,
        decimal=options.decimal,
        separator=options.separator,
    )
    return _read_grid(grid, options)


def _read_text_format(file: File, options: WebOptions) -> FoodWeb | None:
    """The web, unless the file is a table."""
    text, notes = decode(file, options.encoding)
    start = text[:200_000]
    if graphml.is_graphml(start):
        web = graphml.read_graphml(file.name, text, options)
    elif is_eiixml(start):
        web = web_from_ecopath(read_eiixml(file.name, text), options.drop)
    elif gml.is_gml(start):
        web = gml.read_gml(file.name, text, options)
    elif flows.is_pajek(start):
        web = web_from_network(flows.read_pajek(file.name, text), options)
    elif flows.is_scor(file.name, start):
        web = web_from_network(flows.read_scor(file.name, text), options)
    else:
        edge_list.check_list_size(file.name, text, options)
        matrices.check_matrix_size(file.name, text)
        return None
    return web.replace(notes=[*notes, *web.notes]) if notes else web


def holds_web(rows: list[Row]) -> bool:
    if find_header(rows, is_header) is not None:
        return True
    layout = find_layout(rows)
    return layout is not None and is_surely_matrix(layout)


def _read_grid(grid: Grid, options: WebOptions) -> FoodWeb:
    """Rows and columns that share labels make a matrix, even with a species named 'prey'."""
    if options.resource or options.consumer or is_plain_list(grid.rows):
        return edge_list.read_edge_list(list_table(grid, options), options)
    if ecopath := read_ecopath_grid(grid, options):
        return ecopath
    layout = find_layout(grid.rows)
    listed = find_header(grid.rows, is_header) is not None
    if layout and layout.labels == 1 and len(layout.header) > 3 and is_numbering(layout.header[1:]):
        listed = False  # V1 and V2 head a list in R, but also the first columns of a matrix.
    matched = layout is not None and layout.key is not None and len(layout.header) > 2
    matched = matched and not (listed and layout and layout.order_assumed)
    if not (matched or listed) and find_header(grid.rows, lists_species) is not None:
        table = table_of(grid, lists_species)
        note = Note("no-links", f"'{grid.name}' lists species, and no links.")
        title = PurePath(grid.name).stem
        species, unit = species_rows(table), stated_mass_unit(table)
        return FoodWeb(species, title=title, notes=[*table.notes, note], mass_unit=unit)
    if not (matched or listed) and (moved := with_labels_first(grid.rows)):
        layout, matched = moved, True
    if layout is None or not (matched or (not listed and layout.labels == 1)):
        return edge_list.read_edge_list(list_table(grid, options), options)
    network = matrices.read_matrix(grid, layout, options)
    network.title = grid.sheet
    return web_from_network(network, options)
