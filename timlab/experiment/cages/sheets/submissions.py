"""The exports of timlab's form from KoboToolbox and ODK Central, as rows of the data sheet."""

import re
from collections.abc import Sequence

from timlab.errors import TimlabError, count, join
from timlab.experiment.cages.sheets.merging import Part
from timlab.experiment.cages.sheets.packed_design import FIELD, OBSERVER, PackedDesign, unpack
from timlab.experiment.common import headers
from timlab.io.grids import Cell, Row
from timlab.io.numbers import is_ambiguous
from timlab.io.table import Table, as_text, words
from timlab.notes import Note

# A header is a question's name or its label, after those of any groups. The label of a query
# quotes its question's answer, as ${q3_aphid_end}, which matches with no number.
_QUESTION = re.compile(r"\$\{\w+\}|(?<![a-z0-9])q(\d{1,4})[._ ]", re.IGNORECASE)
_CHOICE = re.compile(r"cage[_ ](\d+)\b", re.IGNORECASE)
_REVIEWS = ("reviewstate", "validationstatus")  # Central's, and Kobo's.
_REJECTED = {"rejected", "not approved", "validation status not approved"}
_DOUBTED = {"has issues", "on hold", "validation status on hold"}


def design_column(header: Sequence[str]) -> str | None:
    """The column that makes a table an export of the form."""
    named = (column for column in header if words(column)[-2:] == words(FIELD))
    return next((x for x in named if not headers.parse(x) and not _QUESTION.search(x)), None)


def check_has_design(table: Table) -> None:
    """Without its design, an export would be misread as a sheet with no treatments."""
    named = {" ".join(words(column)) for column in table.header}
    if {"q1 observer", "q2 cage"} <= named and not design_column(table.header):
        raise TimlabError(
            f"'{table.name}' comes from timlab's form, but lacks the column '{FIELD}'. "
            "Export the submissions again, with every field."
        )


def read_submissions(export: Table, carrier: str) -> Part:
    """The design's blank rows, and then a row for each submission."""
    _apply_reviews(export)
    design = _design(export, carrier)
    header = list(design.columns)
    asked = _question_columns(export, design)
    known = set(map(as_text, design.columns["cage"]))
    # The blank rows are numbered below 1, to keep clear of the export's own.
    blank = zip(*design.columns.values(), strict=True)
    rows: list[Row] = [(-i, list(cells)) for i, cells in enumerate(blank)]
    origins = {number: f"the design in {export.name}" for number, _ in rows}
    positions = {column: export.position(question) for column, question in asked.items()}
    for index, (number, cells) in enumerate(export.rows):
        answers = {column: _answer(cells[j]) for column, j in positions.items()}
        choice = _CHOICE.match(as_text(answers["cage"]))
        if not choice or choice[1] not in known:
            export.complain(index, asked["cage"], "is no cage of the form; correct or reject it")
            continue
        answers["cage"] = choice[1]
        rows.append((number, [answers.get(column, "") for column in header]))
        observer = as_text(answers[OBSERVER])
        origins[number] = f"{export.name}, row {number}" + (f", by {observer}" if observer else "")
    export.check()
    return Part(Table(export.name, header, rows, notes=export.notes), origins)


def _answer(cell: Cell) -> Cell:
    """A form never groups thousands, so 1.234 has three decimals, even between semicolons."""
    return float(str(cell).replace(",", ".").replace("−", "-")) if is_ambiguous(cell) else cell


def _apply_reviews(export: Table) -> None:
    rejected, doubted = [], []
    for column in export.header:
        if "".join(words(column)) not in _REVIEWS:
            continue
        for (number, _), text in zip(export.rows, export.texts(column), strict=True):
            state = " ".join(words(text))
            if state in _REJECTED:
                rejected.append(number)
            elif state in _DOUBTED:
                doubted.append(number)
    export.rows = [row for row in export.rows if row[0] not in rejected]
    if not export.rows:
        raise TimlabError(f"Every submission in '{export.name}' is rejected. Approve some.")
    for code, numbers, fate in (
        ("submissions-rejected", rejected, "rejected in review, and left out"),
        ("submissions-in-doubt", doubted, "on hold or with issues, but read"),
    ):
        if numbers:
            rows = join(map(str, numbers), most=50)
            text = f"'{export.name}' has {count(len(numbers), 'submission')} {fate}: row {rows}."
            export.notes.append(Note(code, text))


def _design(export: Table, carrier: str) -> PackedDesign:
    firsts: dict[str, int] = {}
    for (number, _), word in zip(export.rows, export.texts(carrier), strict=True):
        if word:
            firsts.setdefault(word, number)
    designs = {number: unpack(word) for word, number in firsts.items()}
    whole = [design for design in designs.values() if design]
    if not whole or len(whole) < len(designs):
        row = next((number for number, x in designs.items() if not x), export.rows[0][0])
        raise TimlabError(
            f"'{export.name}', row {row}: the design in '{carrier}' is missing or damaged. "
            "Export the submissions again, and leave that column as it is."
        )
    if any(design != whole[0] for design in whole):
        raise TimlabError(
            f"'{export.name}' has submissions to different designs, first in rows "
            f"{join(map(str, designs))}. Put each design's rows in a file of its own."
        )
    return whole[0]


def _question_columns(export: Table, design: PackedDesign) -> dict[str, str]:
    """For each column of the data sheet that the form asks about, the export's column."""
    numbered = [(found, x) for x in export.header if (found := _QUESTION.search(x))]
    asked = {}
    for number, column in enumerate(design.questions, 1):
        matches = [x for found, x in numbered if found[1] == str(number)]
        if len(matches) != 1:
            raise TimlabError(
                f"'{export.name}' has {count(len(matches), 'column')} for question Q{number}, "
                f"'{column}', and needs one. Export every field, with XML names as the headers."
            )
        asked[column] = matches[0]
    return asked


def unsubmitted_notes(parts: Sequence[Part], merged: Table) -> list[Note]:
    """The cages of a form that have no submission, nor a count on any sheet beside it."""
    planned: dict[str, None] = {}
    submitted: set[str] = set()
    for table, origins in parts:
        if origins is not None:
            cages = table.texts("cage")
            planned |= dict.fromkeys(cages)
            submitted |= {x for x, (row, _) in zip(cages, table.rows, strict=True) if row > 0}
    if not planned:
        return []
    for column in headers.columns_for("final", merged.header).values():
        ends = zip(merged.texts("cage"), merged.texts(column), strict=True)
        submitted |= {cage for cage, end in ends if end}
    lacking = [cage for cage in planned if cage not in submitted]
    if not lacking:
        return []
    text = (
        f"There is no submission for {len(lacking):,} of the {count(len(planned), 'cage')}: "
        f"{join(lacking, most=50)}. Their counts are missing. Check that every phone has sent its "
        "forms."
    )
    return [Note("cages-not-submitted", text)]
