"""Entries as HTML that needs no kernel, script or other file. All text is escaped here."""

from collections.abc import Iterable, Sequence
from html import escape

from timlab.lab.journal.numbers import Cell, Numbers
from timlab.lab.journal.record import Record
from timlab.model.web import FoodWeb, describe_size

_ROWS_SHOWN, _COLUMNS_SHOWN = 12, 8
_MOST_DIFFERENCES = 20
_TEXT = "white-space: pre-wrap; overflow-wrap: anywhere; margin: 4px 0; line-height: 1.45"
_FAINT = f"{_TEXT}; opacity: 0.75; font-size: 90%"
_NOTE = f"{_TEXT}; border-left: 3px solid #1976d2; padding-left: 8px; font-size: 110%"
_CODE = f"{_TEXT}; font-family: monospace; font-size: 12px"
_CELL = "padding: 1px 8px; text-align: right; line-height: 1.5"


def _text(tag: str, text: str, style: str = _TEXT) -> str:
    return f'<{tag} style="{style}">{escape(text)}</{tag}>' if text else ""


def _folded(heading: str, content: str) -> str:
    return f"<details>{_text('summary', heading)}{content}</details>" if content else ""


def describe_web(web: FoodWeb) -> str:
    return f"{web.title or 'Untitled web'} ({describe_size(web)})"


def _shown(value: Cell) -> str:
    if value is None:
        return ""
    return f"{value:g}" if isinstance(value, float) else str(value)


def _row(tag: str, values: Iterable[Cell]) -> str:
    cells = "".join(f"<{tag}>{escape(_shown(value))}</{tag}>" for value in values)
    return f"<tr>{cells}</tr>"


def _table(table: Numbers, whole: bool) -> str:
    rows = table.rows if whole else table.rows[:_ROWS_SHOWN]
    width = len(table.columns) if whole else _COLUMNS_SHOWN
    remark = table.shortfall
    if len(rows) < len(table.rows) or width < len(table.columns):
        remark += (
            f" This is a corner of the {len(table.rows):,} by {len(table.columns):,} values kept."
            " The journal's exports have them all."
        )
    body = _row("th", table.columns[:width]) + "".join(_row("td", row[:width]) for row in rows)
    return (
        _text("p", table.title, f"{_TEXT}; margin-top: 10px; font-weight: 600")
        + '<div tabindex="0" style="overflow-x: auto">'
        + '<table style="margin: 0; border-spacing: 14px 0; '
        + f'table-layout: auto; {_CELL}">{body}</table></div>'
        + _text("p", remark.strip(), _FAINT)
    )


def entry_html(record: Record, web: FoodWeb, *, whole: bool = False) -> str:
    """Unless it is to be `whole`, only a corner of each large table is shown."""
    parts = [
        _text("h3", record.title),
        _text("p", f"{record.when}, with {describe_web(web)}", _FAINT),
        _text("p", record.note, _NOTE),
        *(_text("p", line) for line in record.reading),
    ]
    for picture in record.figures:
        parts.append(
            f'<img src="data:image/png;base64,{picture.png}" alt="The kept figure" '
            'style="max-width: 100%; max-height: 460px; background: white">'
        )
        parts.append(_text("p", picture.caption, _FAINT))
    parts.append(_folded("Numbers", "".join(_table(table, whole) for table in record.numbers)))
    parts.append(_folded("Code", _text("pre", record.code, _CODE)))
    return f'<div style="border-top: 1px solid #8886; padding: 6px 0 12px">{"".join(parts)}</div>'


def differences_html(differences: Sequence[str]) -> str:
    if not differences:
        return _text("p", "The two entries have the same web.")
    lines = [_text("p", line) for line in differences]
    rest = lines[_MOST_DIFFERENCES:]
    return (
        _text("h3", "From the first entry's web to the second's")
        + "".join(lines[:_MOST_DIFFERENCES])
        + _folded(f"And {len(rest):,} more", "".join(rest))
    )


def side_by_side(*parts: str) -> str:
    panes = "".join(f'<div style="flex: 1 1 320px; min-width: 0">{part}</div>' for part in parts)
    return f'<div style="display: flex; flex-wrap: wrap; gap: 20px">{panes}</div>'


def as_output(html: str) -> str:
    """Jupyter would otherwise typeset whatever lies between a note's dollar signs."""
    classes = "timlab-journal tex2jax_ignore mathjax_ignore"
    return f'<div class="{classes}" style="width: 100%">{html}</div>'


def as_page(html: str) -> str:
    policy = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
    return (
        '<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8">'
        f'<meta http-equiv="Content-Security-Policy" content="{policy}">'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        "<title>Lab journal</title></head>"
        '<body style="font: 15px sans-serif; max-width: 900px; margin: auto; padding: 16px">'
        f"<h1>Lab journal</h1>{html}</body></html>\n"
    )
