"""A cage experiment's results as text for a terminal, with the answer first."""

import json
from collections.abc import Iterator, Sequence
from typing import Any

import pandas as pd
import xarray as xr

from timlab.cli.reports import note_lines, text_table
from timlab.cli.sheet_options import with_flags
from timlab.errors import TimlabError, count, join, suggest
from timlab.experiment.cages.dataset import levels_of
from timlab.experiment.cages.estimates import answer, tables
from timlab.experiment.cages.estimates.findings import findings
from timlab.experiment.cages.estimates.overview import Overview
from timlab.experiment.cages.report.methods import describe_cages
from timlab.experiment.cages.species_notes import species_of

_MOST_ROWS, _MOST_SPECIES = 16, 2
_MOST_INDICES, _MOST_TESTS = 12, 4
_HOLM = "Holm p is p after Holm's correction for the number of comparisons. Verdicts use it."


def analysis_options(
    cages: xr.Dataset, terms: Sequence[str], baseline: Sequence[str], **others: Any
) -> dict[str, Any]:
    """The flags as arguments of `overview`. A name may itself have a colon."""
    known = levels_of(cages)
    crossed = [(term,) if term in known else tuple(term.split(":")) for term in terms]
    levels = {}
    for text in baseline:
        name, equals, level = text.partition("=")
        if not equals:
            raise TimlabError(f"--baseline got '{text}'. Write the factor, '=', then the level.")
        levels[name] = level
    return {"terms": crossed or None, "baseline": levels, **others}


def index_report(
    found: Overview, focal: str | None = None, *, everything: bool = False, piped: bool = False
) -> str:
    """Without `everything`, long tables are cut short, and so is a long list of species.

    Output that is `piped` keeps every per-capita row, since programs read them.
    """
    most_rows = None if everything else _MOST_ROWS
    if focal is not None:
        if focal not in found.focals():
            fix = suggest(focal, found.focals())
            raise TimlabError(f"There are no effects on '{focal}'. {fix}")
        found = found.about(focal)
    focals = found.focals()
    shown = focals if everything or len(focals) <= _MOST_SPECIES else focals[:1]
    lines = [describe_cages(found.cages)]
    for name in shown:
        own = found.about(name)
        lines += ["", *answer.answer_sentences(own), *_warnings(found, name)]
        if name == shown[0]:
            lines += _warnings(found, None)
        lines += ["", *_table(tables.means_table(found.cages, name), most_rows)]
        if own.effects is not None:
            table = tables.effects_table(own.effects)
            lines += ["", f"Per cent changes in {name}:", *_table(table, most_rows)]
    if len(shown) < len(focals):
        rest = join(focals[len(shown) :])
        lines += ["", f"For the per cent changes in {rest}, add --focal SPECIES or --all."]
    lines += _per_capita(found, everything or piped)
    notes = [note for note in answer.other_notes(found) if species_of(note) in (None, *shown)]
    return "\n".join([*lines, *_columns(found.cages), *note_lines(*map(with_flags, notes))])


def _warnings(found: Overview, focal: str | None) -> list[str]:
    return [f"Warning: {with_flags(note)}" for note in answer.warnings_about(found, focal)]


def _per_capita(found: Overview, everything: bool) -> Iterator[str]:
    most_rows = None if everything else _MOST_ROWS
    first = found.matrix if found.indices is None else found.indices
    caveat = "" if first is None else answer.zeros_caveat(found, first)
    if caveat:
        yield from ("", "Per-capita strengths follow.")
        yield f"Warning: {caveat} With --zeros keep, these figures keep the zeros too."
    if found.indices is not None:
        table = tables.index_table(found.indices)
        yield from _heading("Dynamic indices", found.indices)
        yield from _table(table, None if everything else _MOST_INDICES)
        if "Holm p" in table.header:
            yield _HOLM
    if found.matrix is not None:
        yield from _heading("All cages pooled", found.matrix)
        yield from _table(tables.matrix_table(found.matrix), most_rows)
    if found.tests is not None and len(found.tests):
        yield from _heading("Tests for modification, after Holm's correction", found.tests)
        yield from findings(found.tests)
        if everything or len(found.tests) <= _MOST_TESTS:
            yield text_table(*tables.modification_table(found.tests))
        else:
            yield f"Add --all for the table of these tests, which has {len(found.tests)} rows."


def _heading(title: str, result: pd.DataFrame | xr.Dataset) -> list[str]:
    return ["", f"{title}, {result.attrs['units']}:"]


def _table(table: tables.TextTable, most_rows: int | None) -> Iterator[str]:
    rows = table.rows[:most_rows]
    yield text_table(table.header, rows)
    if len(rows) < len(table.rows):
        yield f"Add --all for {count(len(table.rows) - len(rows), 'more row')}."


def _columns(cages: xr.Dataset) -> Iterator[str]:
    by_role: dict[str, list[str]] = {}
    for name, role in json.loads(cages.attrs.get("columns", "{}")).items():
        by_role.setdefault(role, []).append(name)
    if by_role:
        each = (f"{join(names)} ({role})" for role, names in by_role.items())
        yield ""
        yield f"Columns: {'; '.join(each)}."
