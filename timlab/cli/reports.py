"""Results as text for a terminal."""

import textwrap
from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd

from timlab.analysis.assumed import describe_assumed, format_result, rounding
from timlab.analysis.equilibrium import NoEquilibriumError, equilibrium
from timlab.analysis.net_effects import net_effects
from timlab.analysis.structure import structure
from timlab.cli.web_options import spell_flags
from timlab.errors import TimlabError
from timlab.io.web_notes import needs_attention
from timlab.model.web import FoodWeb, describe_size

_WIDTH = 100


def wrapped(line: str) -> str:
    indent = "  " if line.startswith("- ") else ""
    return textwrap.fill(
        line, _WIDTH, subsequent_indent=indent, break_long_words=False, break_on_hyphens=False
    )


def text_table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = [header, *rows]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    return "\n".join("  ".join(map(str.ljust, line, widths)).rstrip() for line in lines)


def _format_number(value: float, digits: int = 6) -> str:
    return "-" if np.isnan(value) else format_result(value, digits)


def note_lines(*notes: str) -> list[str]:
    lines = [f"Note: {line}" for note in notes for line in note.splitlines()]
    return ["", *lines] if lines else []


def web_note_lines(web: FoodWeb, *others: str) -> list[str]:
    """The routine notes come first, so that those which need attention end the report."""
    routine = [f"- {spell_flags(note)}" for note in web.notes if not needs_attention(note)]
    doubtful = [spell_flags(note) for note in web.notes if needs_attention(note)]
    heading = ["", "Routine notes on reading the file:"] if routine else []
    return [*heading, *routine, *note_lines(*doubtful, *others)]


def web_report(web: FoodWeb) -> str:
    with rounding(bool(describe_assumed(web))):
        return _web_report(web)


def _web_report(web: FoodWeb) -> str:
    shape = structure(web)
    columns = pd.DataFrame({"trophic level": shape["trophic_level"].to_series()})
    notes: list[str] = []
    try:
        state = equilibrium(web)
        columns["equilibrium"] = state["biomass"].to_series()
        leading = _format_number(state["leading_eigenvalue"].item())
        verdict = f"The equilibrium is {state['stability'].item()} (leading eigenvalue {leading})."
    except NoEquilibriumError as error:
        verdict = error.reason
    try:
        effects = net_effects(web)
        columns["total net effect"] = effects["total_net_effect"].to_series()
        notes.append(effects.attrs["notes"])
    except TimlabError as error:
        if not isinstance(error, NoEquilibriumError):  # The verdict has said so.
            notes.append(str(error))
    rows = ([name, *map(_format_number, values)] for name, *values in columns.itertuples())
    connectance, unit = shape["connectance"].item(), web.biomass_unit or "relative units"
    if web.temperature is not None and web.time_unit:
        unit += f", and rates are per {web.time_unit}"
    return "\n".join(
        [
            f"{web.title or 'Web'}: {describe_size(web)}; connectance {connectance:.4g}.",
            f"Biomass is in {unit}. {describe_assumed(web) or 'No rate is assumed.'}",
            verdict,
            "",
            text_table(["species", *columns], rows),
            *web_note_lines(web, *notes),
        ]
    )
