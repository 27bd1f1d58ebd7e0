"""A data sheet's cells, from one file or several, with any corrections typed over them."""

from collections.abc import Sequence
from typing import Any, TypeAlias, Unpack

import pandas as pd

from timlab.errors import TimlabError
from timlab.experiment.cages.sheets import selection, submissions
from timlab.experiment.cages.sheets.merging import Part, Resolution, RowNames, merge
from timlab.experiment.common import guessing, headers
from timlab.experiment.common.corrections import Correction, correct
from timlab.io.files import File, Source
from timlab.io.table import Table, TableOptions, frame_table, read_table

Sources: TypeAlias = Source | pd.DataFrame | Sequence[Source | pd.DataFrame]


def open_sheet(
    source: Sources,
    columns: Sequence[str] = (),
    *,
    corrections: Sequence[Correction] = (),
    resolutions: Sequence[Resolution] = (),
    row_names: RowNames | None = None,
    **options: Unpack[TableOptions],
) -> Table:
    """Several sheets, and a form's submissions, are merged by cage."""
    sources: list[Any] = [source]
    if isinstance(source, list | tuple) and not isinstance(source, File):
        sources = list(source)
    if not sources:
        raise TimlabError("The list of sheets is empty. Give at least one.")
    tables = [_open_table(one, columns, options) for one in sources]
    _tell_names_apart(tables)
    table = tables[0]
    if len(tables) > 1 or submissions.design_column(table.header):
        parts = [_as_part(one) for one in tables]
        name = " + ".join(one.name for one in tables)
        table = merge(name, parts, row_names or RowNames(), resolutions)
        table.notes += submissions.unsubmitted_notes(parts, table)
    elif resolutions:
        raise TimlabError("One sheet has no conflicts. Use `corrections`, not `resolutions`.")
    correct(table, corrections, "cage")
    return table


def _as_part(table: Table) -> Part:
    selection.drop_empty_lines(table)
    carrier = submissions.design_column(table.header)
    if carrier:
        return submissions.read_submissions(table, carrier)
    return Part(table)


def _tell_names_apart(tables: Sequence[Table]) -> None:
    names = [table.name for table in tables]
    for number, table in enumerate(tables, 1):
        if names.count(table.name) > 1:
            is_unnamed = table.name == "the table"
            table.name = f"table {number}" if is_unnamed else f"{table.name} (file {number})"


def _open_table(
    source: Source | pd.DataFrame, columns: Sequence[str], options: TableOptions
) -> Table:
    """The table whose header has these columns, or else looks like a data sheet's."""
    wanted = {column.strip().casefold() for column in columns}

    def is_header(header: Sequence[str]) -> bool:
        if wanted and wanted <= {name.casefold() for name in header}:
            return True
        if submissions.design_column(header):
            return True
        long = all(guessing.guess_column(header, role) for role in ("cage", "census"))
        return long or bool(guessing.guess_censuses(header))

    if isinstance(source, pd.DataFrame):
        table = frame_table(source, decimal=options.get("decimal"))
    else:
        table = read_table(source, is_header=is_header, **options)
    if not table.rows:
        raise TimlabError(f"'{table.name}' has a header but no cages. Add a row for each cage.")
    submissions.check_has_design(table)
    _tell_headers_apart(table)
    return table


def _tell_headers_apart(table: Table) -> None:
    """A copy of a column loses its header. Columns that differ are numbered, and never guessed."""
    for name in dict.fromkeys(filter(None, table.header)):
        positions = [j for j, other in enumerate(table.header) if other == name]
        if len(positions) == 1:
            continue
        are_copies = all(len({cells[j] for j in positions}) == 1 for _, cells in table.rows)
        for j in positions:
            if not are_copies:
                table.header[j] = headers.repeated(name, j)
            elif j != positions[0]:
                table.header[j] = ""
