"""A sheet's numbers for each species, and the unit that they come to."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from timlab.errors import TimlabError, count, join, quoted, suggest
from timlab.experiment.cages.sheets.given import Role, Start, by_name
from timlab.experiment.cages.sheets.roles import Amounts
from timlab.experiment.common import guessing, headers
from timlab.experiment.common.guessing import Measure
from timlab.experiment.common.tables import column_of
from timlab.experiment.common.units import INDIVIDUALS, SOME_MASS
from timlab.io.table import Table
from timlab.model.quantities import check_number
from timlab.notes import Note

Floats = NDArray[np.float64]
Mass = Role | Sequence[float]  # Per individual, or a line's intercept and slope.

_UNKNOWN_LABEL = (
    "Leave those rows out with `where`, or drop `stocking` to compare the labels as they are. "
    "List a label with nothing added only if it is the same as a control."
)


def starts_by_species(table: Table, starts: Mapping[str, Start]) -> dict[str, Floats]:
    stocked = {}
    for name, start in starts.items():
        parts: Sequence[object] = start if isinstance(start, list | tuple) and start else [start]
        stocked[name] = np.sum([column_of(table, x, f"initial '{name}'") for x in parts], axis=0)
    return stocked


def mark_absent(table: Table, stocked: Mapping[str, Floats], absent: float | None) -> None:
    if absent is None:
        return
    absent, cells = check_number("`absent`", absent, at_least=0), 0
    for start in stocked.values():
        cells += int((start == absent).sum())
        start[start == absent] = 0
    table.notes.append(
        Note(
            "start-read-as-absent",
            f"A start of {absent:g} was read as 0, in {count(cells, 'cell')}.",
        )
    )


def numbers_by_row(
    table: Table, stocked: Mapping[str, Floats], found: Amounts, masses: Mapping[str, Mass]
) -> tuple[list[str], dict[str, Floats]]:
    """The species, and their starts, ends and levels by row and species."""
    names = list(dict.fromkeys([*(n for n in found.ends if n not in stocked), *stocked]))
    blank = np.full(len(table.rows), np.nan)
    start = np.column_stack([stocked.get(name, blank) for name in names])
    end, intended = np.full_like(start, np.nan), start.copy()
    for s, name in enumerate(names):
        if name in found.ends:
            end[:, s] = column_of(table, found.ends[name], f"final '{name}'")
        if name in found.levels:
            intended[:, s] = column_of(table, found.levels[name], f"level '{name}'")
        elif isinstance(found.starts.get(name), list | tuple):
            intended[:, s] = _intended_totals(table, name, start[:, s])
    start[np.isnan(start) & (intended == 0)] = 0  # Nobody weighs what they didn't put in.
    table.notes += proportion_notes(names, start, end)
    lines = mass_lines(table, masses, names)
    return names, {
        "initial": as_mass(start, lines, names),
        "final": as_mass(end, lines, names),
        "level": intended,
        "unit_mass": np.median(lines[1], axis=0),
    }


def _intended_totals(table: Table, name: str, totals: Floats) -> Floats:
    """The nearest usual total, so that a miscount of the living and dead is no treatment."""
    known = totals[np.isfinite(totals)]
    if not known.size:
        return totals
    usual: list[float] = []
    for total, times in Counter(known.tolist()).most_common():
        is_common = times >= max(2, known.size / 12)
        if is_common and all(abs(total - other) > 0.2 * other for other in usual):
            usual.append(total)
    if 2 * np.isin(known, usual).sum() < known.size:
        return np.full_like(totals, np.median(known))
    levels = np.array(usual)[np.abs(np.nan_to_num(totals)[:, None] - usual).argmin(axis=1)]
    odd = [str(table.rows[r][0]) for r in np.flatnonzero(np.isfinite(totals) & (totals != levels))]
    if odd:
        table.notes.append(
            Note(
                "unusual-total",
                f"The start of '{name}' adds up to an unusual number in "
                f"{count(len(odd), 'row')} ({join(odd)}). It was used as it is.",
            )
        )
    return np.where(np.isnan(totals) & (len(usual) > 1), np.nan, levels)


def stocked_by_treatment(
    table: Table, treatment: str | None, stocking: Mapping[Any, Mapping[str, float]] | None
) -> dict[str, Floats]:
    if not stocking:
        return {}
    if treatment is None:
        raise TimlabError("`stocking` describes treatments. Name their column with `treatment`.")
    plans = {label: by_name(plan) for label, plan in by_name(stocking).items()}
    labels = table.texts(treatment, required=True)
    if unknown := [label for label in dict.fromkeys(labels) if label and label not in plans]:
        raise TimlabError(
            f"'{table.name}', row {table.rows[labels.index(unknown[0])][0]}, column "
            f"'{treatment}': the `stocking` doesn't say what {quoted(unknown)} stands for. "
            + suggest(unknown[0], plans, otherwise=_UNKNOWN_LABEL)
        )
    for label, plan in plans.items():
        for name, amount in plan.items():
            plan[name] = check_number(f"The stocking of '{name}' in '{label}'", amount, at_least=0)
    names = dict.fromkeys(name for plan in plans.values() for name in plan)
    return {n: np.array([plans.get(label, {}).get(n, 0.0) for label in labels]) for n in names}


def masses_on_sheet(table: Table, starts: Mapping[str, Start]) -> dict[str, Mass]:
    """The masses on a sheet that timlab wrote, where a weighed species has none."""
    columns = headers.columns_for(headers.MASS_OF_ONE, table.header)
    own = {name: headers.parse(str(role)) for name, role in starts.items()}
    if not any(header and header.name in columns for header in own.values()):
        return {}
    return {
        name: columns.get(header.name, 1.0)
        for name, header in own.items()
        if header and (header.name in columns or header.unit != headers.COUNT)
    }


def mass_lines(
    table: Table, masses: Mapping[str, Mass], species: Sequence[str]
) -> tuple[Floats, Floats]:
    """The intercepts by species, and the slopes by cage and species."""
    lacking = [name for name in species if name not in masses]
    if masses and lacking:
        raise TimlabError(
            f"`unit_mass` lacks {quoted(lacking)}. Give it for every species, with 1 for any "
            "that was weighed."
        )
    intercepts, slopes = [], []
    for name in species:
        mass, what = masses.get(name, 1.0), f"unit mass of '{name}'"
        line: Sequence[Any] = mass if isinstance(mass, list | tuple) else (0, mass)
        if len(line) != 2:
            raise TimlabError(f"The {what} is {mass!r}. Give a number, or (intercept, slope).")
        intercepts.append(check_number(f"The intercept of the {what}", line[0]))
        slope = column_of(table, line[1], what, positive=True)
        # A mass may be written once, or left blank where the species was absent.
        if np.isnan(slope).all():
            table.complain(0, line[1], "is blank; fill in the mass of one individual")
        else:
            slope[np.isnan(slope)] = np.nanmean(slope)
        slopes.append(slope)
    return np.array(intercepts), np.column_stack(slopes)


def as_mass(amounts: Floats, lines: tuple[Floats, Floats], species: Sequence[str]) -> Floats:
    """None stays none, whatever a line's intercept."""
    mass = np.where(amounts == 0, 0.0, lines[0] + lines[1] * amounts)
    for c, s in np.argwhere((amounts > 0) & (mass <= 0))[:1]:
        raise TimlabError(
            f"The line for '{species[s]}' turns {amounts[c, s]:g} into a mass of {mass[c, s]:.3g}. "
            "Check its intercept, or give `unit_mass` as a mass per individual."
        )
    return mass


def unit_in_headers(
    roles: Sequence[Any], masses: Mapping[str, Mass], measure: Measure | None
) -> str:
    """The unit that the headers give."""
    columns = [role for role in (masses.values() if masses else roles) if isinstance(role, str)]
    units = list(dict.fromkeys(map(guessing.amount_unit_in, columns)))
    named = [unit for unit in units if unit not in (headers.COUNT, SOME_MASS)]
    if len(named) > 1:
        raise TimlabError(
            f"The columns mix the units {quoted(named)}. Restate them in one, or give the "
            "`unit_mass` of each species."
        )
    weighed = masses or measure == "biomass" or SOME_MASS in units
    return named[0] if named else SOME_MASS if weighed else INDIVIDUALS


def proportion_notes(species: Sequence[str], start: Floats, end: Floats) -> list[Note]:
    return [
        Note(
            "final-may-be-proportion",
            f"'{name}' never ends above 1, though it starts at {np.nanmax(x):g}. If its final "
            "column is a proportion, choose the counts instead.",
        )
        for name, x, y in zip(species, start.T, end.T, strict=True)
        if (x >= 5).any() and (y % 1 > 0).any() and not (y > 1).any()
    ]
