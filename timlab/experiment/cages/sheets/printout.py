"""A design as a page to print, for a clipboard."""

from html import escape

import xarray as xr

from timlab.errors import TimlabError
from timlab.experiment.cages.dataset import cage_names
from timlab.experiment.cages.sheets.blanks import DEFAULT_TITLE, blanks_of, sites_of, treatments_of
from timlab.io.files import File

_MOST_UPRIGHT = 3  # With more columns to fill in, the page is turned on its side.
_STYLE = """
@page { margin: 14mm 12mm; @bottom-right {
  content: "Page " counter(page) " of " counter(pages); font: 9pt sans-serif; } }
body { font: 10pt sans-serif; color: #000; background: #fff; }
table { width: 100%; border-collapse: collapse; }
tr { break-inside: avoid; }
th, td { border: 0.3mm solid #000; padding: 0 1.5mm; text-align: left; overflow-wrap: anywhere; }
tbody td { height: 11mm; }
tbody th { font-size: 13pt; text-align: center; }
.columns th { padding: 1.5mm; vertical-align: bottom; }
.top { border: hidden; border-bottom: 0.3mm solid #000; padding: 0 0 2mm; font-weight: normal; }
h1 { font-size: 15pt; margin: 0; }
.top p { margin: 2mm 0 0; }
.top .who { display: flex; gap: 3mm; margin-top: 6mm; }
.who span { flex: 1; border-bottom: 0.3mm solid #000; }
.cage { width: 11mm; white-space: nowrap; }
.site { min-width: 16mm; }
.treatment { min-width: 55mm; }
.amount { width: 21mm; min-width: 12mm; }
.notes { width: 18%; min-width: 25mm; }
.none { background: #ddd; text-align: center; print-color-adjust: exact; }
"""


def printout_file(
    name: str, cages: xr.Dataset, *, title: str = DEFAULT_TITLE, date: str = "", observer: str = ""
) -> File:
    if not name.casefold().endswith((".html", ".htm")):
        raise TimlabError(
            f"A printout is a web page, and can't be called '{name}'. End it in .html, and print "
            "it or save it as PDF from a browser."
        )
    blanks, sites, treatments = blanks_of(cages), sites_of(cages), treatments_of(cages)
    headings = [
        '<th class="cage">Cage</th>',
        *(['<th class="site">Site</th>'] if any(sites) else []),
        '<th class="treatment">Treatment</th>',
        *(f'<th class="amount">{escape(blank.wording)}</th>' for blank in blanks),
        '<th class="notes">Notes</th>',
    ]
    rows = []
    for i, cage in enumerate(cage_names(cages)):
        labels = [f"<td>{escape(text)}</td>" for text in (sites[i], treatments[i]) if text]
        boxes = ["<td></td>" if x.planned[i] else '<td class="none">–</td>' for x in blanks]
        rows.append(f"<tr><th>{escape(cage)}</th>{''.join([*labels, *boxes])}<td></td></tr>\n")
    orientation = "landscape" if len(blanks) > _MOST_UPRIGHT else "portrait"
    title, date, observer = (escape(str(text)) for text in (title, date, observer))
    # A browser repeats the table's head on each page, so the title and observer are in it.
    page = f"""<!doctype html>
<html lang="en"><head><meta charset="utf-8"><title>{title}</title>
<style>{_STYLE}@page {{ size: {orientation}; }}</style></head>
<body><table><thead>
<tr><th class="top" colspan="{len(headings)}"><h1>{title}</h1>
<p class="who">Date <span>{date}</span> Observer <span>{observer}</span></p>
<p>Write 0 where there were none. A blank means not counted. Grey boxes were not stocked.</p>
</th></tr>
<tr class="columns">{"".join(headings)}</tr>
</thead><tbody>
{"".join(rows)}</tbody></table></body></html>
"""
    return File(name, page.encode())
