"""A data sheet as cages."""

import json
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from timlab.analysis.results import text, variable
from timlab.errors import ChoiceNeededError, TimlabError, check_choice, quoted, suggest
from timlab.experiment import guessing
from timlab.io.files import Source
from timlab.io.table import Table, frame_table, read_table
from timlab.model.quantities import check_number
from timlab.version import __version__

Floats = NDArray[np.float64]
Role = str | float  # A column, or a constant.
_RESERVED = (
    "cage",
    "species",
    "initial",
    "final",
    "level",
    "duration",
    "block",
    "unit_mass",
    "row",
)


def read_cages(
    source: Source | pd.DataFrame,
    *,
    initial: Mapping[str, Role] | None = None,
    final: Mapping[str, Role] | None = None,
    duration: Role | None = None,
    measure: str | None = None,
    level: Mapping[str, Role] | None = None,
    treatment: str | None = None,
    stocking: Mapping[Any, Mapping[str, float]] | None = None,
    block: Role | None = None,
    factors: Sequence[str] = (),
    cage: str | None = None,
    unit_mass: Mapping[str, float] | None = None,
    time_unit: str | None = None,
    biomass_unit: str | None = None,
    sheet: str | int | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
) -> xr.Dataset:
    """Read a sheet with a row per cage, from a file or a DataFrame.

    Returns `initial`, `final` and `level` by (cage, species), and `duration` and `block` by cage.
    `factors` names columns that become coordinates, which `dynamic_index` keeps apart.

    Each role takes a column or a constant. Roles left out are guessed from headers such as N0_x
    and N1_x, x_initial and x_final, or x_T0 and x_T24, and `attrs["roles"]` shows what was used.
    Where a sheet has both, `measure` chooses "counts" or "biomass". `level` is the intended
    stocking, for starts that were weighed. `stocking` gives the amounts that each label of the
    `treatment` column stands for. `unit_mass` turns counts into biomass. Time is in days, unless
    `time_unit` or the duration's header says otherwise.
    """
    named = [
        c for roles in (initial, final) for c in _mapping(roles).values() if isinstance(c, str)
    ]
    table = open_sheet(source, named, sheet=sheet, encoding=encoding, decimal=decimal)
    starts, ends, levels = _census_columns(table, initial, final, measure)
    levels = _mapping(level) or levels
    roles = {
        "duration": duration
        if duration is not None
        else guessing.guess_column(table.header, "duration"),
        "block": block if block is not None else guessing.guess_column(table.header, "block"),
        "cage": cage or guessing.guess_column(table.header, "cage"),
        "treatment": treatment,
    }
    if roles["duration"] is None:
        raise TimlabError(
            f"'{table.name}' has no column for how long the cages ran. Give the duration, "
            "as a number or as the name of a column."
        )

    stocked = {name: _amounts(table, role, f"initial '{name}'") for name, role in starts.items()}
    for name, amounts in _stocking(table, treatment, stocking).items():
        if stocked.setdefault(name, amounts) is not amounts:
            raise TimlabError(f"'{name}' is in both `initial` and `stocking`. Keep it in one.")
    masses = _mapping(unit_mass)
    for name in (*ends, *levels, *masses):
        if name not in stocked:
            fix = suggest(name, stocked, otherwise="Give its `initial` column or amount.")
            raise TimlabError(f"'{name}' has no starting amount. {fix}")
    species, blank = list(stocked), np.full(len(table.rows), np.nan)
    start = np.column_stack(list(stocked.values()))
    end = np.column_stack(
        [_amounts(table, ends[n], f"final '{n}'") if n in ends else blank for n in species]
    )
    intended = np.column_stack(
        [_amounts(table, levels[n], f"level '{n}'") if n in levels else stocked[n] for n in species]
    )
    durations = _amounts(table, roles["duration"], "duration", positive=True)
    coords = _labels(table, roles, [factors] if isinstance(factors, str) else factors, species)
    table.check()
    table.notes += _ignored_species(table, starts)

    per_individual = _unit_masses(masses, species)
    unit = biomass_unit or ("mass unit" if masses else _biomass_unit(starts, ends, measure))
    clock = time_unit or guessing.time_unit_in(str(roles["duration"])) or "day"
    used = {"initial": starts, "final": ends, "level": levels, **roles, "factors": factors}
    grid = ("cage", "species")
    return xr.Dataset(
        {
            "initial": variable(grid, start * per_individual, "amount at the start", unit),
            "final": variable(grid, end * per_individual, "amount at the end", unit),
            "level": variable(grid, intended, "intended stocking"),
            "duration": variable("cage", durations, f"duration ({clock})"),
            "block": variable("cage", coords.pop("block")[1], "block"),
            "unit_mass": variable("species", per_individual, "amount per unit on the sheet"),
        },
        coords={**coords, "species": text(species)},
        attrs={
            "source": table.name,
            "time_unit": clock,
            "biomass_unit": unit,
            "roles": json.dumps(
                {k: v for k, v in used.items() if v}, default=_plain, ensure_ascii=False
            ),
            "notes": "\n".join(table.notes),
            "timlab_version": __version__,
        },
    )


def open_sheet(source: Source | pd.DataFrame, columns: Sequence[str] = (), **options: Any) -> Table:
    """The table whose header has these columns, or else a start and an end for some species."""
    wanted = {column.strip().casefold() for column in columns}

    def is_header(header: Sequence[str]) -> bool:
        if wanted:
            return wanted <= {name.casefold() for name in header}
        return bool(guessing.guess_censuses(header))

    if isinstance(source, pd.DataFrame):
        table = frame_table(source, decimal=options.get("decimal"))
    else:
        table = read_table(source, is_header=is_header, **options)
    if not table.rows:
        raise TimlabError(f"'{table.name}' has a header but no cages. Add a row for each cage.")
    return table


def _plain(value: Any) -> Any:
    return value.tolist() if hasattr(value, "tolist") else list(value)


def _mapping(roles: Any) -> dict[str, Any]:
    if roles is not None and not isinstance(roles, Mapping):
        raise TimlabError(
            f"{roles!r} doesn't say which species it is for. Write {{'aphid': {roles!r}}}."
        )
    return {str(name): role for name, role in (roles or {}).items()}


def _census_columns(
    table: Table, initial: Any, final: Any, measure: str | None
) -> tuple[dict[str, Role], dict[str, Role], dict[str, Role]]:
    """The columns of the starts, ends and levels: those given, or else those guessed."""
    if measure is not None:
        check_choice("measure", measure, guessing.MEASURES)
    starts, ends = _mapping(initial), _mapping(final)
    if starts and ends:
        return starts, ends, {}
    censuses = guessing.guess_censuses(table.header)
    if starts:
        pairs = {c.initial[n]: c.final[n] for c in censuses.values() for n in c.final}
        ends = {name: pairs[column] for name, column in starts.items() if column in pairs}
        if not ends:
            raise TimlabError(f"'{table.name}': say which columns hold the `final` amounts.")
        return starts, ends, {}
    if ends:
        for census in censuses.values():
            names = {
                n: mine for mine in ends for n in census.final if census.final[n] == ends[mine]
            }
            if names:
                return {names.get(n, n): column for n, column in census.initial.items()}, ends, {}
        return {}, ends, {}
    if measure is None and len(censuses) > 1:
        raise ChoiceNeededError(
            f"'{table.name}' has both counts and biomass.",
            "measure",
            {m: f"columns such as {next(iter(c.final.values()))}" for m, c in censuses.items()},
        )
    if not censuses or (measure or next(iter(censuses))) not in censuses:
        raise TimlabError(
            f"'{table.name}' has no clear pair of start and end columns "
            f"of {measure or 'counts or biomass'} among {quoted(filter(None, table.header))}. "
            "Head them like 'aphid_initial' and 'aphid_final', or say which they are with "
            "`initial` and `final`."
        )
    census = censuses[measure or next(iter(censuses))]
    column = guessing.guess_column(table.header, "species")
    if guessing.UNNAMED in census.final and column and len(set(table.texts(column))) > 1:
        raise TimlabError(
            f"'{table.name}' has a row for each of its column '{column}'. Give it one row per "
            "cage, with a start and an end column for each species."
        )
    return {**census.initial}, {**census.final}, {**census.level}


def _ignored_species(table: Table, starts: Mapping[str, Role]) -> list[str]:
    """A note on start columns that weren't asked for, since their treatments get merged."""
    used = {table.position(role) for role in starts.values() if isinstance(role, str)}
    for census in guessing.guess_censuses(table.header).values():
        columns = census.initial.values()
        ignored = [
            c for c in columns if table.position(c) not in used and len(set(table.cells(c))) > 1
        ]
        if ignored and any(table.position(column) in used for column in columns):
            return [f"Cages that differ only in {quoted(ignored)} were taken for replicates."]
    return []


def _amounts(table: Table, role: Any, what: str, *, positive: bool = False) -> Floats:
    bound = {"above" if positive else "at_least": 0.0}
    if isinstance(role, str):
        return table.numbers(role, **bound)
    return np.full(len(table.rows), check_number(f"The {what}", role, **bound))


def _stocking(
    table: Table, treatment: str | None, stocking: Mapping[Any, Mapping[str, float]] | None
) -> dict[str, Floats]:
    if not stocking:
        return {}
    if treatment is None:
        raise TimlabError("`stocking` describes treatments. Name their column with `treatment`.")
    plans = {label: _mapping(plan) for label, plan in _mapping(stocking).items()}
    labels = table.texts(treatment, required=True)
    if unknown := [label for label in dict.fromkeys(labels) if label and label not in plans]:
        raise TimlabError(
            f"'{table.name}', row {table.rows[labels.index(unknown[0])][0]}, column "
            f"'{treatment}': the stocking doesn't say what {quoted(unknown)} stands for. "
            + suggest(unknown[0], plans, otherwise="Add it, with {} if nothing was added.")
        )
    for label, plan in plans.items():
        for name, amount in plan.items():
            plan[name] = check_number(f"The stocking of '{name}' in '{label}'", amount, at_least=0)
    names = dict.fromkeys(name for plan in plans.values() for name in plan)
    return {n: np.array([plans.get(label, {}).get(n, 0.0) for label in labels]) for n in names}


def _labels(
    table: Table, roles: Mapping[str, Any], factors: Sequence[str], species: Sequence[str]
) -> dict[str, tuple[str, Any]]:
    """The coordinates along `cage`."""
    rows = [number for number, _ in table.rows]
    names = table.texts(roles["cage"]) if roles["cage"] else []
    block = roles["block"]
    blocks = table.texts(block) if isinstance(block, str) else [str(block or 1)] * len(rows)
    if names and len(set(zip(names, blocks, strict=True))) < len(rows):
        times = Counter(zip(names, blocks, strict=True))
        repeats = [name for (name, _), number in times.items() if number > 1]
        table.notes.append(
            f"'{table.name}': {quoted(dict.fromkeys(repeats))} appears more than once in column "
            f"'{roles['cage']}'. Each row was taken for a separate cage."
        )
    if len(set(filter(None, names))) < len(rows):
        names = [f"row {number}" for number in rows]
    coords = {"cage": text(names), "row": np.array(rows), "block": text(blocks)}
    for factor in factors:
        name = table.header[table.position(factor)]
        if name in _RESERVED or name in species:
            raise TimlabError(f"A factor can't be called '{name}'. Rename that column.")
        labels = table.texts(name, required=True)
        coords[name] = (
            table.numbers(name) if table.is_numeric(name) and "NA" not in labels else text(labels)
        )
    return {name: ("cage", values) for name, values in coords.items()}


def _unit_masses(masses: Mapping[str, Any], species: Sequence[str]) -> Floats:
    if masses and (lacking := [name for name in species if name not in masses]):
        raise TimlabError(
            f"`unit_mass` lacks {quoted(lacking)}. Give it for every species, with 1 for any "
            "that was weighed."
        )
    return np.array(
        [check_number(f"The unit mass of '{n}'", masses.get(n, 1), above=0) for n in species]
    )


def _biomass_unit(starts: Mapping[str, Role], ends: Mapping[str, Role], measure: str | None) -> str:
    columns = [role for role in (*starts.values(), *ends.values()) if isinstance(role, str)]
    units = list(dict.fromkeys(filter(None, map(guessing.mass_unit_in, columns))))
    if len(units) > 1:
        raise TimlabError(
            f"The columns mix the units {quoted(units)}. Restate them in one, or give the "
            "`unit_mass` of each species."
        )
    weighed = measure == "biomass" or "biomass" in guessing.guess_censuses(columns)
    return units[0] if units else "mass unit" if weighed else "individuals"


def factor_names(cages: xr.Dataset) -> list[str]:
    return [str(n) for n, c in cages.coords.items() if c.dims == ("cage",) and n not in _RESERVED]
