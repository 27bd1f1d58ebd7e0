"""The report's text, figures and tables, put together."""

import os
from collections.abc import Iterable, Iterator, Sequence
from html import escape
from pathlib import Path

import pandas as pd
import xarray as xr

from timlab.errors import quiet
from timlab.experiment.cages.estimates import tables
from timlab.experiment.cages.estimates.comparing import as_name_list
from timlab.experiment.cages.estimates.findings import (
    CLEARLY,
    DOTS,
    POOLED,
    describe_effect,
    findings,
)
from timlab.experiment.cages.estimates.flags import flag_cages
from timlab.experiment.cages.estimates.growth import Zeros
from timlab.experiment.cages.estimates.matrix import Blocks
from timlab.experiment.cages.estimates.overview import overview
from timlab.experiment.cages.report.forest import forest_svg
from timlab.experiment.cages.report.methods import describe_cages, methods_paragraphs
from timlab.experiment.cages.sheets.writing import sheet_of
from timlab.storage import write_atomically

_MOST_DRAWN = 40


def experiment_report(
    cages: xr.Dataset,
    path: str | os.PathLike[str] | None = None,
    *,
    title: str = "Interaction strengths",
    zeros: Zeros = "drop",
    pool: Sequence[str] = (),
    blocks: Blocks = "fixed",
) -> str:
    """Write the findings, figures, tables, exclusions, methods and data as one page.

    Parameters
    ----------
    cages : xarray.Dataset
        From `read_cages` or `virtual_experiment`.
    path : str or path-like, optional
        Where to save it too.
    title : str, default "Interaction strengths"
        The page's heading.
    zeros : {"drop", "plus_one"}, default "drop"
        A final amount of 0 has no logarithm. "drop" leaves those cages out, and "plus_one" adds
        one to every final amount, in the sheet's units.
    pool : sequence of str, optional
        Species or factors whose levels are merged.
    blocks : {"fixed", "random", "none"}, default "fixed"
        Whether the regression has a term for each block, a random intercept fitted by REML, or
        neither.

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
        found = overview(cages, zeros=zeros, pool=pool, blocks=blocks)
    source = cages.attrs.get("source")
    body = [
        _tag("h1", title),
        _tag("p", "These data are simulated.", "warning") if cages.attrs.get("simulated") else "",
        _tag("p", describe_cages(cages) + (f" Source: {source}." if source else "")),
        _tag("h2", "Findings"),
    ]
    headline = found.matrix if found.matrix is not None else found.indices
    body += [_list(findings(x)) for x in (headline, found.tests) if x is not None]
    if found.matrix is not None:
        body.append(_tag("p", POOLED))
    flags = flag_cages(cages, zeros=zeros)
    body += [_tag("h2", "Exclusions, zeros and outliers")]
    body += [_frame(flags) if len(flags) else _tag("p", "There are none.")]
    body += [_tag("h2", "Notes"), _list(found.notes)] if found.notes else []
    if found.matrix is not None:
        body += [_tag("h2", f"Pooled estimates, {found.matrix.attrs['units']}")]
        body += [_table(*tables.matrix_table(found.matrix))]
    if found.indices is not None:
        body += [_tag("h2", f"Dynamic indices, {found.indices.attrs['units']}")]
        body += [_tag("p", f"{DOTS} {CLEARLY}"), '<div class="figures">']
        body += [*_figures(found.indices, cages), "</div>"]
        body += [_table(*tables.index_table(found.indices))]
    if found.tests is not None and len(found.tests):
        body += [_tag("h2", "Tests for modification")]
        body += [_table(*tables.modification_table(found.tests))]
    body += [_tag("h2", "Methods")]
    body += [
        _tag("p", text) for text in methods_paragraphs(cages, zeros, as_name_list(pool), blocks)
    ]
    body += [_tag("h2", "Data"), _frame(sheet_of(cages).drop(columns="notes"))]
    page = "\n".join(
        [
            '<!doctype html>\n<html lang="en">\n<meta charset="utf-8">',
            '<meta name="viewport" content="width=device-width, initial-scale=1">',
            '<link rel="icon" href="data:,">',
            _tag("title", title),
            f"<style>\n{Path(__file__).with_name('style.css').read_text()}</style>",
            *filter(None, body),
            "</html>\n",
        ]
    )
    if path is not None:
        write_atomically(path, page.encode())
    return page


def _tag(name: str, text: str, style: str = "") -> str:
    attribute = f' class="{style}"' if style else ""
    return f"<{name}{attribute}>{escape(text)}</{name}>"


def _list(items: Sequence[str]) -> str:
    return f"<ul>{''.join(_tag('li', item) for item in items)}</ul>" if items else ""


def _table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = ["".join(_tag("th", name) for name in header)]
    lines += [
        "".join(_tag("td", cell, "long" if len(cell) > 30 else "") for cell in cells)
        for cells in rows
    ]
    return '<div class="scroll"><table><tr>' + "</tr>\n<tr>".join(lines) + "</tr></table></div>"


def _frame(frame: pd.DataFrame) -> str:
    rows = (
        [tables.format_number(cell, 8) if isinstance(cell, float) else str(cell) for cell in cells]
        for cells in frame.itertuples(index=False)
    )
    return _table([name[0].upper() + name[1:] for name in frame.columns], rows)


def _figures(indices: pd.DataFrame, cages: xr.Dataset) -> Iterator[str]:
    for (focal, source), rows in indices.groupby(["focal", "source"], sort=False):
        cut = f" The first {_MOST_DRAWN} are drawn." if len(rows) > _MOST_DRAWN else ""
        heading = _tag("h3", f"T{describe_effect(str(focal), str(source))[1:]}")
        caption = _tag("figcaption", findings(rows)[0] + cut)
        yield f"<figure>{heading}{caption}{forest_svg(rows.head(_MOST_DRAWN), cages)}</figure>"
