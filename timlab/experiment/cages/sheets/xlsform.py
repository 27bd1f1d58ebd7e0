"""A design as an XLSForm, for KoboCollect and ODK Collect.

Questions are numbered in both name and label, as q3_aphid and "Q3. aphid…", because an export
may be headed by either. Users' text is in labels only, and never in an expression.
"""

import re
import zlib
from collections.abc import Mapping

import numpy as np
import pandas as pd
import xarray as xr

from timlab.errors import TimlabError
from timlab.experiment.cages.dataset import cage_names
from timlab.experiment.cages.sheets.blanks import (
    DEFAULT_TITLE,
    Blank,
    blanks_of,
    sites_of,
    treatments_of,
)
from timlab.experiment.cages.sheets.packed_design import FIELD, OBSERVER, pack
from timlab.experiment.cages.sheets.writing import sheet_of
from timlab.experiment.common import headers
from timlab.io.files import File
from timlab.io.grids import as_cell
from timlab.io.writers import workbook
from timlab.model.quantities import check_number

Line = dict[str, str]

QUERY_ABOVE = 3.0
_OBSERVER, _CAGE, _FIRST_AMOUNT = "q1_observer", "q2_cage", 3
_LONGEST_CELL = 32_000
_WORD_JOINER = "\u2060"


def form_file(
    name: str, cages: xr.Dataset, *, title: str = DEFAULT_TITLE, query_above: float = QUERY_ABOVE
) -> File:
    if not name.casefold().endswith(".xlsx"):
        raise TimlabError(f"A form is a workbook, and can't be called '{name}'. End it in .xlsx.")
    query_above = check_number("`query_above`", query_above, at_least=1)
    blanks = dict(enumerate(blanks_of(cages), _FIRST_AMOUNT))
    amounts = [str(as_cell(blank.header)) for blank in blanks.values()]
    design = pack(
        sheet_of(cages).assign(**{OBSERVER: ""}),
        [OBSERVER, "cage", *amounts, headers.EXCLUDED, "notes"],
    )
    if len(design) > _LONGEST_CELL:
        raise TimlabError(
            f"{cages.sizes['cage']:,} cages are too many for one form. Use the data sheet, or "
            "make a design for each site."
        )
    sites = {site: f"site_{n}" for n, site in enumerate(dict.fromkeys(sites_of(cages)), 1)}
    settings = {
        "form_title": _inert(str(title)) or DEFAULT_TITLE,
        # Another layout is another form, so that a server never mixes their submissions.
        "form_id": f"timlab_{zlib.crc32(design.encode()):08x}",
        "version": "1",
        "instance_name": f"concat('Cage ', substring-after(${{{_CAGE}}}, '_'))",
    }
    pages = {
        "survey": _survey(blanks, design, query_above, asks_site=len(sites) > 1),
        "choices": _choices(cages, blanks, sites),
        "settings": [settings],
    }
    return File(name, workbook({x: pd.DataFrame(lines) for x, lines in pages.items()}, exact=True))


def _line(kind: str, name: str, label: str = "", **others: str) -> Line:
    return {"type": kind, "name": name, "label": label, **others}


def _survey(
    blanks: Mapping[int, Blank], design: str, query_above: float, *, asks_site: bool
) -> list[Line]:
    has_starts = any(blank.is_start for blank in blanks.values())
    last = max(blanks)
    excluded = f"q{last + 1}_excluded"
    remembered = f"${{last-saved#{_OBSERVER}}}"
    lines = [
        _line("today", "counted_on"),
        _line("text", _OBSERVER, "Q1. Observer", required="yes", default=remembered),
    ]
    cage = _line("select_one cages", _CAGE, "Q2. Cage", required="yes", appearance="autocomplete")
    if asks_site:
        lines.append(_line("select_one sites", "site", "Site", required="yes"))
        cage["choice_filter"] = "in_site = ${site}"
    lines.append(cage)
    if has_starts:
        lines.append(_line("select_one visits", "visit", "Which visit is this?", required="yes"))
    for number in blanks:
        lookup = f"instance('cages')/root/item[name = ${{{_CAGE}}}]/planned_{number}"
        lines.append(_line("calculate", f"stocked_{number}", calculation=lookup))
    lines.append(_line("begin_group", "counts", "Counts", appearance="field-list"))
    gaps = []
    for number, blank in blanks.items():
        question, query = _amount(number, blank, query_above, has_starts)
        lines += [question, query]
        gaps.append(f"({question['relevant']} and string-length(${{{question['name']}}}) = 0)")
    return [
        *lines,
        _line(
            "text",
            excluded,
            f"Q{last + 1}. Reason to leave this cage out",
            hint="Only if it is spoilt, as by a torn net.",
        ),
        _line("text", f"q{last + 2}_notes", f"Q{last + 2}. Notes"),
        _line("end_group", ""),
        _line(
            "select_one sure",
            "sure_of_blanks",
            "A count is blank, which means not counted. If there were none, go back and enter 0. "
            "Is the blank right?",
            required="yes",
            relevant=f"string-length(${{{excluded}}}) = 0 and ({' or '.join(gaps)})",
        ),
        _line("calculate", FIELD, calculation=f"'{design}'"),
    ]


def _amount(number: int, blank: Blank, query_above: float, has_starts: bool) -> tuple[Line, Line]:
    """The question, and the query that follows an unlikely answer."""
    slug = "_".join(re.findall(r"[a-z0-9]+", blank.header.name.casefold()))[:20] or "species"
    name = f"q{number}_{slug}_{'start' if blank.is_start else 'end'}"
    answer, stocked, factor = f"${{{name}}}", f"${{stocked_{number}}}", _decimal(query_above)
    relevant = f"{stocked} > 0"
    if has_starts:
        relevant += f" and ${{visit}} = '{blank.header.role}'"
    is_whole = blank.header.unit == headers.COUNT and not (blank.planned % 1).any()
    unlikely = f"{answer} > {factor} * {stocked}"
    if blank.is_start:
        unlikely += f" or {answer} * {factor} < {stocked}"
    question = _line(
        "integer" if is_whole else "decimal",
        name,
        f"Q{number}. {_as_label(blank.wording)}",
        hint=f"Planned at the start: {stocked}",
        relevant=relevant,
        constraint=". > 0" if blank.is_start else ". >= 0",
        constraint_message="Enter more than 0." if blank.is_start else "Enter 0 or more.",
    )
    query = _line(
        "select_one sure",
        f"sure_{number}",
        f"{answer} is far from the {stocked} planned at the start. Is it right?",
        required="yes",
        required_message="Correct the number, or confirm it.",
        relevant=f"{relevant} and ({unlikely})",
    )
    return question, query


def _choices(
    cages: xr.Dataset, blanks: Mapping[int, Blank], sites: Mapping[str, str]
) -> list[Line]:
    def choice(listed: str, name: str, label: str, **others: str) -> Line:
        return {"list_name": listed, "name": name, "label": _as_label(label), **others}

    lines = []
    described = zip(cage_names(cages), sites_of(cages), treatments_of(cages), strict=True)
    for i, (name, site, treatment) in enumerate(described):
        label = " · ".join(filter(None, [f"Cage {name}", site, treatment]))
        planned = {f"planned_{n}": _decimal(blank.planned[i]) for n, blank in blanks.items()}
        lines.append(choice("cages", f"cage_{name}", label, in_site=sites[site], **planned))
    if len(sites) > 1:
        lines += [choice("sites", name, site) for site, name in sites.items()]
    if any(blank.is_start for blank in blanks.values()):
        lines += [choice("visits", "initial", "The start"), choice("visits", "final", "The end")]
    return [*lines, choice("sure", "yes", "Yes, I checked")]


def _decimal(number: float) -> str:
    """XPath has no exponents."""
    return np.format_float_positional(number, precision=6, fractional=False, trim="-")


def _inert(text: str) -> str:
    """An invisible character breaks up what would be a reference, a tag, an entity or a link."""
    printable = "".join(c if c.isprintable() or c in "\u200c\u200d" else " " for c in text)
    starts = r"\$(?=\{)|<(?=\S)|&(?=\S)|\](?=\()|instance(?=\s*\()"
    return re.sub(starts, rf"\g<0>{_WORD_JOINER}", " ".join(printable.split()))


def _as_label(text: str) -> str:
    """Labels are Markdown."""
    return re.sub(r"[\\*_#]", r"\\\g<0>", _inert(text))
