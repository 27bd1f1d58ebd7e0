"""A web's file as the user is shown it before opening: its first rows, and what was made of it."""

from collections import Counter
from collections.abc import Mapping, Sequence
from functools import partial
from itertools import permutations
from typing import Any, NamedTuple

from timlab.errors import TimlabError, attempt, join
from timlab.io import flows, gml
from timlab.io.bundles import may_hold_data
from timlab.io.decoding import decode
from timlab.io.document import is_document
from timlab.io.files import File, unzip, zip_members
from timlab.io.grids import is_workbook, sheet_names
from timlab.io.link_columns import NUMBERED, heads_list
from timlab.io.matrix_layout import cell_value, find_layout, is_surely_matrix
from timlab.io.r_unpacking import is_r_file
from timlab.io.r_webs import read_r
from timlab.io.table import Grid, as_text, find_header, read_grid
from timlab.io.web_options import WebOptions
from timlab.io.web_workbook import is_web_workbook
from timlab.io.webs import holds_web, web_from_files
from timlab.model.web import FoodWeb, describe_size

_BYTES_LOOKED_AT = 2_000_000
_R_BYTES_LOOKED_AT = 100_000  # An R file can't be read in part, so a look means reading it twice.
_ROWS_COMPARED, _COLUMNS_COMPARED = 200, 80


class Look(NamedTuple):
    """A table's cells as text. Only a matrix has `labels`: those of its rows and columns."""

    header: Sequence[str] = ()
    rows: Sequence[Sequence[str]] = ()
    separator: str | None = None
    labels: Sequence[str] = ()
    has_negatives: bool = False
    is_whole: bool = True


class Trial(NamedTuple):
    """What came of reading the files one way. `sides` has the columns that gave the links."""

    outcome: FoodWeb | TimlabError
    look: Look
    sheets: Sequence[str]
    sides: Mapping[str, str]


def is_own_file(files: Sequence[File]) -> bool:
    """Whether timlab wrote it, so that it leaves nothing to settle."""
    if len(files) != 1:
        return False
    return is_document(files[0]) or is_web_workbook(_sheets(files))


def try_reading(name: str, files: Sequence[File], given: Mapping[str, Any]) -> Trial:
    outcome = attempt(partial(web_from_files, name, files, **given))
    found = attempt(lambda: _look(files, WebOptions.of(**given)))
    look = Look() if isinstance(found, TimlabError) else found
    sides = _link_columns(look, outcome) if isinstance(outcome, FoodWeb) else {}
    return Trial(outcome, look, _sheets(files), sides)


def describe_reading(web: FoodWeb) -> str:
    """Its size and its two ends, by which a web that is upside down is noticed."""
    foods, eaters = ({key[side] for key in web.links if key[0] != key[1]} for side in (0, 1))
    basal, top = (join(sorted(x), most=5) or "none" for x in (foods - eaters, eaters - foods))
    return (
        f"This gives {describe_size(web).removesuffix(', 0 TIMs')}.\n"
        f"Basal species, which eat nothing: {basal}.\n"
        f"Top species, which nothing eats: {top}."
    )


def _sheets(files: Sequence[File]) -> list[str]:
    names = attempt(lambda: sheet_names(files[0]) if is_workbook(files[0]) else [])
    return [] if len(files) != 1 or isinstance(names, TimlabError) else names


def _look(files: Sequence[File], options: WebOptions) -> Look:
    if len(files) == 1 and is_workbook(files[0]):
        return _look_at(read_grid(files[0], sheet=options.sheet, fits=holds_web), options)
    if len(files) == 1 and zip_members(files[0]) is not None:
        files = [file for file in unzip(files[0]) if may_hold_data(file.name)]
    if len(files) > 1:
        files = [file for file in files if file.name == options.sheet]
    if len(files) != 1:
        return Look()
    if is_r_file(files[0]):
        is_small = len(files[0].data) <= _R_BYTES_LOOKED_AT
        held = read_r(files[0], options, holds_web) if is_small else None
        return (
            _look_at(held, options)._replace(separator=None) if isinstance(held, Grid) else Look()
        )
    name, data = files[0]
    is_whole = len(data) <= _BYTES_LOOKED_AT
    start = File(name, data if is_whole else data[: data.rfind(b"\n", 0, _BYTES_LOOKED_AT)])
    text = decode(start, options.encoding)[0][:200_000]
    is_graph = text.lstrip().startswith("<") or gml.is_gml(text)
    if is_graph or flows.is_pajek(text) or flows.is_scor(name, text):
        return Look()
    grid = read_grid(start, encoding=options.encoding, separator=options.separator)
    return _look_at(grid, options)._replace(is_whole=is_whole)


def _look_at(grid: Grid, options: WebOptions) -> Look:
    top = find_header(grid.rows, partial(heads_list, options))
    layout = find_layout(grid.rows) if top is None else None
    if layout and (is_surely_matrix(layout) or (layout.labels == 1 and len(layout.header) > 3)):
        rows = [[as_text(cell) for cell in cells] for _, cells in layout.rows]
        key = layout.key if layout.key is not None else 0
        names = [row[key] for row in rows if layout.labels and key < len(row)]
        labels = [x for x in dict.fromkeys([*names, *layout.header[layout.labels :]]) if x]
        signed = (cell for row in rows for cell in row[layout.labels :] if cell[:1] in "-−")
        has_negatives = any(cell and (cell_value(cell) or 0) < 0 for cell in signed)
        return Look(layout.header, rows, grid.separator, labels, has_negatives)
    header, *rows = ([as_text(cell) for cell in cells] for _, cells in grid.rows[top or 0 :])
    # A first row that is a link must not be offered as headings, or that link would be lost.
    recurs = any(cell in header[:2] for row in rows for cell in row[:2] if cell)
    is_numbered = options.resource in NUMBERED or options.consumer in NUMBERED
    if top is None and len(header) <= len(NUMBERED) and (recurs or is_numbered):
        return Look(NUMBERED[: len(header)], [header, *rows], grid.separator)
    return Look(header, rows, grid.separator)


def _link_columns(look: Look, web: FoodWeb) -> dict[str, str]:
    """Found from the web itself, whichever reader made it. There are none if direction varies."""
    if look.labels:
        return {}
    pairs: Counter[tuple[int, int]] = Counter()
    linked_rows = 0
    for row in look.rows[:_ROWS_COMPARED]:
        cells = row[: min(len(look.header), _COLUMNS_COMPARED)]
        named = [j for j, text in enumerate(cells) if text in web.species]
        found = [(i, j) for i, j in permutations(named, 2) if (row[i], row[j]) in web.links]
        pairs.update(found)
        linked_rows += bool(found)
    for (resource, consumer), rows in pairs.most_common(1):
        if rows == linked_rows:
            return {"resource": look.header[resource], "consumer": look.header[consumer]}
    return {}
