"""The report's text, figures and tables, put together."""

import os
import re
import threading
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr

from timlab.errors import quiet
from timlab.experiment.cages.estimates import answer, tables
from timlab.experiment.cages.estimates.amounts import AMOUNTS_KEY
from timlab.experiment.cages.estimates.findings import (
    CLEARLY,
    DOTS,
    POOLED,
    describe_effect,
    findings,
)
from timlab.experiment.cages.estimates.flags import flag_cages
from timlab.experiment.cages.estimates.growth import Zeros
from timlab.experiment.cages.estimates.overview import AnyBlocks, Overview, Terms, overview
from timlab.experiment.cages.report.amounts import amounts_svg
from timlab.experiment.cages.report.forest import forest_svg
from timlab.experiment.cages.report.markup import bullets, fold, frame_table, table, tag
from timlab.experiment.cages.report.methods import describe_cages, methods_paragraphs
from timlab.experiment.cages.sheets.writing import sheet_of
from timlab.storage import write_atomically
from timlab.tasks.progress import Progress, long_running

DEFAULT_TITLE = "Interaction strengths"
_MOST_DRAWN = 40


@long_running("report")
def experiment_report(
    cages: xr.Dataset,
    path: str | os.PathLike[str] | None = None,
    *,
    title: str = DEFAULT_TITLE,
    author: str = "",
    zeros: Zeros = "drop",
    pool: Sequence[str] = (),
    blocks: AnyBlocks = "fixed",
    terms: Terms | None = None,
    baseline: Mapping[str, Any] | None = None,
    progress: Progress = False,
    cancel: threading.Event | None = None,
) -> str:
    """Write an experiment's results as one page, with the answer first.

    For each species it gives the per cent changes of `treatment_effects`, then every cage's amount
    by treatment. The other analyses, the notes, the methods and the data are folded below.

    Parameters
    ----------
    cages : xarray.Dataset
        From `read_cages` or `virtual_experiment`.
    path : str or path-like, optional
        Where to save it too.
    title : str, default "Interaction strengths"
        The page's heading.
    author : str, optional
        Who did the experiment.
    zeros : {"drop", "plus_one", "keep"}, default "drop"
        How the indices, the pooled coefficients and the tests treat a final amount of 0, as in
        `dynamic_index`. The per cent changes always keep it.
    pool : sequence of str, optional
        Species or factors whose levels are merged for the indices and the tests.
    blocks : {"fixed", "random", "none", "cluster"}, default "fixed"
        As in `treatment_effects` and `interaction_matrix`. The first takes "random" as "fixed",
        and the second takes "cluster" as "random".
    terms, baseline : optional
        As in `treatment_effects`.
    progress : bool or callable, optional
        Left out, a bar appears if the work is slow. True always shows one, and False never. A
        function is given the steps done and their total.
    cancel : threading.Event, optional
        Setting it stops the work with a `CancelledError`.

    Returns
    -------
    str
        HTML that needs no other file.

    Examples
    --------
    >>> invented = pd.DataFrame({
    ...     "aphid_initial": [100, 100, 100, 100, 100, 100],
    ...     "aphid_final": [210, 190, 200, 95, 105, 100],
    ...     "lacewing_initial": [0, 0, 0, 4, 4, 4],
    ... })
    >>> cages = tl.read_cages(invented, duration=2)
    >>> page = tl.experiment_report(cages, "report.html", title="Lacewings in May")
    >>> "<h1>Lacewings in May</h1>" in page
    True
    """
    with quiet():  # The report has the notes.
        found = overview(
            cages, zeros=zeros, pool=pool, blocks=blocks, terms=terms, baseline=baseline
        )
    source = cages.attrs.get("source")
    parts = [
        '<!doctype html>\n<html lang="en">\n<meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        '<link rel="icon" href="data:,">',
        tag("title", title),
        f"<style>\n{Path(__file__).with_name('style.css').read_text('utf-8')}</style>",
        tag("h1", title),
        tag("p", author, "author"),
        tag("p", describe_cages(cages) + (f" The data are from {source}." if source else "")),
        *(tag("p", _for_a_reader(note), "warning") for note in answer.warnings_about(found, None)),
        *(part for focal in found.focals() for part in _answer(found.about(focal), focal)),
        tag("h2", "Details"),
        *_analyses(found),
        *_records(found, zeros),
        "</html>\n",
    ]
    page = "\n".join(filter(None, parts))
    if path is not None:
        write_atomically(path, page.encode())
    return page


def _for_a_reader(note: str) -> str:
    """Less any last sentence that names an `argument`, which is advice for the analyst."""
    *facts, last = re.split(r"(?<=\.) (?=[A-Z])", note)
    return " ".join(facts) if facts and "`" in last else note.replace("`", "")


def _answer(found: Overview, focal: str) -> Iterator[str]:
    yield tag("h2", f"Effects on {focal}")
    yield from (
        tag("p", _for_a_reader(note), "warning") for note in answer.warnings_about(found, focal)
    )
    yield bullets(answer.answer_sentences(found), "timlab-answer")
    yield f"<figure>{amounts_svg(found.cages, focal)}{tag('figcaption', AMOUNTS_KEY)}</figure>"
    yield fold("Means by treatment", table(tables.means_table(found.cages, focal)))
    if found.effects is not None:
        yield fold(
            answer.ALL_EFFECTS,
            bullets(answer.further_effects(found)),
            tag("p", answer.effects_explained(found.effects)),
            table(tables.effects_table(found.effects)),
        )


def _analyses(found: Overview) -> Iterator[str]:
    if found.indices is not None:
        yield fold(
            f"Dynamic indices, {found.indices.attrs['units']}",
            tag("p", answer.zeros_caveat(found, found.indices), "warning"),
            tag("p", f"{answer.INDEX_EXPLAINED} {DOTS} {CLEARLY}"),
            f'<div class="figures">{"".join(_figures(found.indices, found.cages))}</div>',
            table(tables.index_table(found.indices)),
        )
    if found.matrix is not None:
        yield fold(
            f"Pooled coefficients, {found.matrix.attrs['units']}",
            tag("p", answer.zeros_caveat(found, found.matrix), "warning"),
            bullets(findings(found.matrix)),
            tag("p", POOLED),
            table(tables.matrix_table(found.matrix)),
        )
    if found.tests is not None and len(found.tests):
        yield fold(
            "Tests for modification",
            tag("p", answer.zeros_caveat(found, found.tests), "warning"),
            tag("p", f"{answer.TESTS_EXPLAINED} {CLEARLY}"),
            bullets(findings(found.tests)),
            table(tables.modification_table(found.tests)),
        )


def _records(found: Overview, zeros: Zeros) -> Iterator[str]:
    cages = found.cages
    yield fold("Notes", bullets([_for_a_reader(note) for note in answer.other_notes(found)]))
    yield fold("Exclusions, zeros and outliers", frame_table(flag_cages(cages, zeros=zeros)))
    yield fold("Columns used", table(tables.columns_table(cages)))
    yield fold("Methods", *(tag("p", text) for text in methods_paragraphs(found)))
    yield fold("Data", frame_table(sheet_of(cages).drop(columns="notes")))


def _figures(indices: pd.DataFrame, cages: xr.Dataset) -> Iterator[str]:
    for (focal, source), rows in indices.groupby(["focal", "source"], sort=False):
        cut = f" The first {_MOST_DRAWN} are drawn." if len(rows) > _MOST_DRAWN else ""
        heading = tag("h3", describe_effect(str(focal), str(source), capital=True))
        caption = tag("figcaption", findings(rows)[0] + cut)
        yield f"<figure>{heading}{caption}{forest_svg(rows.head(_MOST_DRAWN), cages)}</figure>"
