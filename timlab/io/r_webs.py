"""The webs in R's .rda, .RData and .rds files: finding them, and choosing one."""

from collections import Counter
from collections.abc import Callable, Iterator
from pathlib import PurePath

import numpy as np

from timlab import limits
from timlab.errors import ChoiceNeededError, TimlabError, attempt, suggest
from timlab.io import r_packages
from timlab.io.edge_list import check_listed_pairs
from timlab.io.files import File
from timlab.io.grids import Row, filled_rows
from timlab.io.link_rows import name_columns
from timlab.io.networks import check_size
from timlab.io.r_values import RValue, damaged, rows_of, table_columns
from timlab.io.table import Grid
from timlab.io.web_options import WebOptions
from timlab.model.web import FoodWeb
from timlab.notes import Note

Fits = Callable[[list[Row]], bool]
_MOST_TRIED = 20


def read_r(file: File, options: WebOptions, fits: Fits) -> FoodWeb | Grid:
    """The web, or the cells of a data frame or matrix, to be read as a CSV's are."""
    from timlab.io.r_parser import parse

    top, notes = parse(file, options.encoding)
    try:
        members = _members(top)
        chosen = _choose(file.name, members, options.sheet, fits)
        if options.sheet is None and len(members) > 1:
            notes.append(Note("sheet-chosen", f"'{file.name}': only its '{chosen}' was read."))
        value = members[chosen]
        title = chosen if len(members) > 1 else None
        reader = r_packages.reader_of(value)
        if reader is None:
            # As in a CSV, `sheet` may name one of several webs in a file's only table.
            whole = options.sheet in (None, 0, chosen) or len(members) > 1
            rows, separator = _rows(file.name, value, whole), "," if len(members) == 1 else None
            return Grid(file.name, rows, separator, options.decimal, notes, title)
        web = reader(file.name, value, title or PurePath(file.name).stem, options)
    except (ValueError, IndexError):  # Parts of an object disagree, in length or in kind.
        raise damaged(file.name) from None
    return web.replace(notes=[*notes, *web.notes]) if notes else web


def _walk(value: RValue, path: tuple[str, ...]) -> Iterator[tuple[tuple[str, ...], RValue]]:
    if r_packages.reader_of(value) or value.is_frame or value.is_matrix:
        yield path, value
    # Any other class is something like a fitted model, whose inner tables are no webs.
    elif "class" not in value.attributes or value.is_a("list", "CommunityCollection", "mgraph"):
        for number, (name, member) in enumerate(value.named(), 1):
            yield from _walk(member, (*path, name[:200] or f"item {number}"))


def _members(top: RValue) -> dict[str, RValue]:
    """By their own names, or as R spells the way to them where two share a name."""
    found = list(_walk(top, ()))
    uses = Counter(path[-1:] for path, _ in found)
    members, seen = {}, Counter[str]()
    for path, value in found:
        own = len(path) > 0 and uses[path[-1:]] == 1 and not path[-1].startswith("item ")
        name = path[-1] if own else "$".join(path[-4:])
        seen[name] += 1
        members[name if seen[name] == 1 else f"{name} ({seen[name]})"] = value
    return members


def _choose(name: str, members: dict[str, RValue], sheet: str | int | None, fits: Fits) -> str:
    names = list(members)
    if not names:
        raise TimlabError(
            f"'{name}' holds no data frame or matrix, and no object of igraph, cheddar or Rpath. "
            "In R, save the web as one of those."
        )
    if isinstance(sheet, int) and 0 <= sheet < len(names):
        return names[sheet]
    if sheet is not None:
        for spelling in (str(sheet), str(sheet).rpartition("$")[2]):
            if spelling in members:
                return spelling
        if names != [""] and not (len(names) == 1 and members[names[0]].is_frame):
            raise TimlabError(f"'{name}' has no member '{sheet}'. {suggest(sheet, names)}")
    if 1 < len(names) <= _MOST_TRIED:
        names = [n for n in names if _may_be_web(name, members[n], fits)] or names
    if len(names) > 1:
        raise ChoiceNeededError(
            f"'{name}' holds more than one web.", "sheet", {n: n for n in names}
        )
    return names[0]


def _may_be_web(name: str, value: RValue, fits: Fits) -> bool:
    if not value.is_frame:
        return True
    return attempt(lambda: fits(rows_of(table_columns(name, value), 100))) is not False


def _rows(name: str, value: RValue, whole: bool) -> list[Row]:
    columns = table_columns(name, value)
    if whole and columns and len(columns[0][1].items) >= 10 * limits.SPECIES:
        resources, consumers = name_columns([heading for heading, _ in columns])
        ends = [one for one in columns if one[0] in resources[:1] + consumers[:1]] or columns[:3]
        if resources and consumers:  # Counting numbers is far quicker than writing them out.
            numbers = (column.numbers() for _, column in ends if not column.is_a("factor"))
            check_size(name, max((len(np.unique(n[n > 0])) for n in numbers), default=0))
        check_listed_pairs(name, zip(*([head, *c.texts()] for head, c in ends), strict=True))
    if len(rows := filled_rows(rows_of(columns))) < 2:
        raise TimlabError(f"The table in '{name}' is empty. Check what was saved.")
    return rows
