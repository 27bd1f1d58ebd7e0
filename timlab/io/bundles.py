"""Several files at once, from a zip, a folder or an upload: which of them is the web."""

import os
import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import PurePosixPath

from timlab import limits
from timlab.errors import ChoiceNeededError, TimlabError, attempt, count, quoted, suggest
from timlab.io import cheddar
from timlab.io.decoding import decode
from timlab.io.edge_list import check_list_size
from timlab.io.files import File
from timlab.io.grids import is_workbook
from timlab.io.link_columns import heads_list, is_header, list_table
from timlab.io.networks import check_size
from timlab.io.node_tables import heads_nodes, read_nodes_and_links
from timlab.io.table import Grid, HeaderTest, find_header, read_grid, table_of
from timlab.io.web_options import WebOptions
from timlab.model.web import FoodWeb
from timlab.notes import Note

Reader = Callable[[File, WebOptions], FoodWeb]

_NO_DATA = re.compile(
    r"^[.~]|^read.?me|^(references?|licen[cs]e|citations?|copying)\b|meta.?data|column.?desc"
    r"|\.(pdf|docx?|rtf|html?|md|rmd|png|jpe?g|gif|svg|tiff?|r|py|m|jl|ipynb|bib|zip|exe)$",
    re.IGNORECASE,
)
_NODES = re.compile(r"(nodes?|species|taxa|vertices)[ _.-]?(list|table|data)?$", re.IGNORECASE)
_MOST_TRIED, _MOST_BYTES_TRIED = 12, 2_000_000


def may_hold_data(name: str) -> bool:
    return not _NO_DATA.search(PurePosixPath(name).name)


def _bare(file: File) -> File:
    return File(PurePosixPath(file.name).name, file.data)


def read_bundle(name: str, files: Sequence[File], options: WebOptions, read: Reader) -> FoodWeb:
    """The files' names may have folders in them. `read` reads a file that stands alone."""
    files = [
        file
        for file in files
        if may_hold_data(file.name)
        and file.data.strip()
        and (not file.data.startswith(b"PK\x03\x04") or attempt(partial(is_workbook, file)) is True)
    ]
    readers = _readers(name, files, read)
    if not readers:
        raise TimlabError(f"'{name}' holds no web. Open a file of links, or a matrix.")
    label, inner = _named_member(name, list(readers), options.sheet)
    if label is None and len(readers) > 1:
        label = _only_web(name, readers, options, sum(len(file.data) for file in files))
    label = label or next(iter(readers))
    try:
        web = readers[label](replace(options, sheet=inner))
    except ChoiceNeededError as question:
        if question.option != "sheet" or len(readers) == 1:
            raise
        choices = {f"{label}/{key}": text for key, text in question.choices.items()}
        raise ChoiceNeededError(question.problem, "sheet", choices) from None
    if options.sheet is None and (others := [other for other in readers if other != label]):
        left = f"No web was found in {quoted(others, most=4)}."
        note = Note("file-chosen", f"'{name}': only '{label}' was read. {left}")
        return web.replace(notes=[*web.notes, note])
    return web


def _readers(
    name: str, files: list[File], read: Reader
) -> dict[str, Callable[[WebOptions], FoodWeb]]:
    """A way to read each file or cheddar folder that could be a web, by its label."""
    readers: dict[str, Callable[[WebOptions], FoodWeb]] = {}
    folders: dict[str, list[File]] = {}
    for file in files:
        folders.setdefault(file.name.rpartition("/")[0], []).append(file)
    for folder, here in folders.items():
        found = {_bare(file).name.casefold() for file in here}
        if cheddar.LINKS in found or found <= set(cheddar.FILES):
            members = list(map(_bare, here))
            readers[folder or name] = partial(cheddar.read_cheddar, folder or name, members)
            continue
        nodes = [file for file in here if _NODES.search(PurePosixPath(file.name).stem)]
        others = nodes or here[:_MOST_TRIED]
        for file in [f for f in here if not _NODES.search(PurePosixPath(f.name).stem)] or here:
            if file.name in readers:
                raise TimlabError(f"'{name}' holds more than one {file.name}. Open one at a time.")
            readers[file.name] = partial(_read_member, file, others, read)
    return readers


def _named_member(
    name: str, labels: list[str], sheet: str | int | None
) -> tuple[str | None, str | int | None]:
    """The member that `sheet` names, and the sheet within it, as in 'webs.xlsx/north'."""
    if sheet is None:
        return None, None
    if isinstance(sheet, str):
        for short in (str, lambda x: PurePosixPath(x).name, lambda x: PurePosixPath(x).stem):
            if len(found := [label for label in labels if short(label) == sheet]) == 1:
                return found[0], None
        if outer := [label for label in labels if sheet.startswith(f"{label}/")]:
            return outer[-1], sheet[len(outer[-1]) + 1 :]
    if len(labels) == 1:
        return labels[0], sheet
    if isinstance(sheet, int) and 0 <= sheet < len(labels):
        return labels[sheet], None
    raise TimlabError(f"'{name}' has no file '{sheet}'. {suggest(sheet, labels)}")


def _only_web(
    name: str, readers: dict[str, Callable[[WebOptions], FoodWeb]], options: WebOptions, size: int
) -> str:
    """Tries each member, if that is quick, and asks unless just one is a web."""

    plain = replace(options, orientation=None, weights=None, drop=(), keep=(), match=None)

    def could_be_web(label: str) -> bool:
        found = attempt(partial(readers[label], plain))
        if isinstance(found, ChoiceNeededError):
            return found.option not in ("resource", "consumer") or "could name" in found.problem
        return isinstance(found, FoodWeb) and bool(found.links)

    labels = list(readers)
    if len(labels) <= _MOST_TRIED and size <= _MOST_BYTES_TRIED:
        labels = list(filter(could_be_web, labels)) or labels
    if len(labels) > 1:
        problem = f"'{name}' holds {count(len(labels), 'file')} that could be the web."
        raise ChoiceNeededError(problem, "sheet", {label: label for label in labels})
    return labels[0]


def _grid(file: File, options: WebOptions) -> Grid:
    return read_grid(
        _bare(file),
        sheet=options.sheet,
        encoding=options.encoding,
        decimal=options.decimal,
        separator=options.separator,
    )


def _read_member(file: File, others: list[File], read: Reader, options: WebOptions) -> FoodWeb:
    """A list of links takes its species from the table of nodes that is named most like it."""

    def likeness(other: File) -> int:
        return len(os.path.commonprefix([other.name.casefold(), file.name.casefold()]))  # noqa: RUF071

    def decoded(member: File) -> str:
        found = attempt(partial(decode, member, options.encoding))
        return "" if isinstance(found, TimlabError) else found[0]

    def headed(grid: Grid, test: HeaderTest) -> bool:
        return find_header(grid.rows[:5], test) is not None

    others = [other for other in others if other is not file]
    if others and (text := decoded(file)):
        check_list_size(_bare(file).name, text, options)
    whole, best = replace(options, sheet=None), max(map(likeness, others), default=0)
    for other in [other for other in others if likeness(other) == best][:_MOST_TRIED]:
        links = attempt(partial(_grid, file, options))
        if not isinstance(links, Grid) or not headed(links, partial(heads_list, options)):
            break
        if (lines := other.data.count(b"\n")) > 10 * limits.SPECIES and decoded(other):
            if _NODES.search(PurePosixPath(other.name).stem):
                check_size(other.name, lines)
            continue
        nodes = attempt(partial(_grid, other, whole))
        if isinstance(nodes, Grid) and headed(nodes, heads_nodes) and not headed(nodes, is_header):
            tables = list_table(links, options), table_of(nodes, heads_nodes)
            if (web := read_nodes_and_links(*tables, whole)) is not None:
                return web
    return read(_bare(file), options)
