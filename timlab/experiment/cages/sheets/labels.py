"""The labels of a sheet's rows: blocks, factors, exclusions and remarks."""

import difflib
import re
from collections import Counter
from collections.abc import Collection, Sequence
from typing import Any

from numpy.typing import NDArray

from timlab.analysis.results import text_array
from timlab.errors import TimlabError, count, join
from timlab.experiment.cages.dataset import RESERVED
from timlab.experiment.common import guessing, headers
from timlab.io.table import Table, words
from timlab.notes import Note

_NO = frozenset({"", "no", "n", "false", "0", "-", "na", "n/a"})
_BEFORE = frozenset({"pre", "before", "initial", "precount", "pretreatment"})


def tidy_labels(table: Table, column: str, *, required: bool = False) -> list[str]:
    """A column's text, with spellings that differ in case, spacing or a final stop made one."""
    texts = table.texts(column, required=required)
    times, usual, spelling = Counter(texts), dict[str, str](), dict[str, str]()
    for text, number in times.most_common():
        first = usual.setdefault(re.sub(r"[ _]|\.$", "", text.casefold()), text)
        # Short codes such as AA, Aa and aa may differ on purpose.
        is_code = len(text) < 3 and 2 * number > times[first]
        spelling[text] = text if is_code else first
    respelt = sorted(f"'{old}' as '{new}'" for old, new in spelling.items() if old != new)
    if respelt:
        note = Note("labels-merged", f"In '{column}', read {join(respelt)}.")
        if note not in table.notes:
            table.notes.append(note)
    return [spelling[text] for text in texts]


def joined_labels(table: Table, columns: Sequence[str]) -> list[str]:
    """One label for each row, from several columns. It is blank if all of them are."""
    parts = zip(*(tidy_labels(table, column) for column in columns), strict=True)
    return [" / ".join(texts) if any(texts) else "" for texts in parts]


def block_labels(table: Table, columns: Sequence[str]) -> list[str]:
    if not columns:
        return ["1"] * len(table.rows)
    for column in columns:
        texts = tidy_labels(table, column)
        _query_slips(table, column, texts)
        if any(texts) and "" in texts:
            table.notes.append(
                Note(
                    "blank-block",
                    f"'{table.name}': column '{column}' is blank for "
                    f"{count(texts.count(''), 'cage')}, which were taken for a block of their own.",
                )
            )
    return joined_labels(table, columns)


def factor_levels(
    table: Table, columns: Sequence[str], species: Collection[str]
) -> dict[str, NDArray[Any]]:
    levels: dict[str, NDArray[Any]] = {}
    for column in columns:
        header = headers.parse(column)
        name = header.name if header else column
        if name in species:
            raise TimlabError(
                f"A factor can't be called '{name}', as a species is. Rename that column, or "
                "leave it out of `factors`."
            )
        if name in RESERVED:
            name = f"{name} type"
        if table.is_numeric(column) and "NA" not in table.texts(column, required=True):
            levels[name] = table.numbers(column)
        else:
            texts = tidy_labels(table, column, required=True)
            levels[name] = text_array(texts)
            _query_slips(table, column, texts)
            _query_levels(table, column, texts)
    return levels


def _query_slips(table: Table, column: str, texts: Sequence[str]) -> None:
    times = Counter(texts)
    for text, number in times.items():
        common = (
            [
                other
                for other in times
                if times[other] >= 3 * number
                and re.findall(r"\d+", other) == re.findall(r"\d+", text)
            ]
            if number <= 2
            else []
        )
        # 'block A' and 'block B' are alike, but neither is a slip.
        close = [
            c for c in difflib.get_close_matches(text, common, cutoff=0.75) if c[:-1] != text[:-1]
        ]
        if close:
            table.notes.append(
                Note(
                    "label-may-be-slip",
                    f"Row {table.rows[texts.index(text)][0]} has '{text}' in '{column}', which was "
                    f"kept apart from '{close[0]}'. If it is a slip, mend it in the sheet or with "
                    "`corrections`.",
                )
            )


def _query_levels(table: Table, column: str, texts: Sequence[str]) -> None:
    levels = dict.fromkeys(texts)
    for level in levels:
        if level == "NA":
            other_meaning = "it means that the treatment is unknown"
        elif "".join(words(level)) in _BEFORE and len(levels) > 2:
            other_meaning = "those rows were counted before the treatments began"
        else:
            continue
        table.notes.append(
            Note(
                "level-may-be-no-treatment",
                f"'{level}' in '{column}' was taken for a treatment. If {other_meaning}, pick "
                "the other rows with `where`.",
            )
        )


def is_reason(text: str) -> bool:
    return text.casefold() not in _NO


def reasons_to_exclude(table: Table) -> list[str]:
    column = guessing.guess_column(table.header, "excluded")
    texts = table.texts(column) if column else [""] * len(table.rows)
    return [text if is_reason(text) else "" for text in texts]


def remark_columns(table: Table) -> list[str]:
    return [name for name in table.header if guessing.NOTES & set(words(name))]


def remarks_in(rows: Sequence[int], columns: Sequence[Sequence[str]]) -> str:
    texts = dict.fromkeys(column[row] for row in rows for column in columns)
    return "; ".join(text for text in texts if text.casefold() not in _NO)
