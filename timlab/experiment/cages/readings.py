"""One value for each coefficient and modification, out of tables that may have many."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd
import xarray as xr

from timlab.errors import TimlabError
from timlab.experiment.cages.estimates.findings import coefficient_rows
from timlab.experiment.cages.estimates.modifications import THIRD_SPECIES
from timlab.experiment.cages.estimates.shared_noise import Reading, TableNoise, weighted_sum
from timlab.experiment.inference.welch import ALPHA
from timlab.model.web import FoodWeb

Estimates: TypeAlias = pd.DataFrame | xr.Dataset
ROLES = ["focal", "source", "modifier"]


class Modification(NamedTuple):
    without: Reading  # The index without the modifier.
    slope: Reading  # Of the index, per unit of modifier.


@dataclass
class Readings:
    """Keyed by (focal, source) and by (focal, source, modifier), in the estimates' units."""

    time_unit: str
    biomass_unit: str
    coefficients: dict[tuple[str, str], Reading] = field(default_factory=dict)
    modifications: dict[tuple[str, str, str], Modification] = field(default_factory=dict)
    company: dict[tuple[str, str], set[str | None]] = field(default_factory=dict)  # Also there.
    other_modifiers: list[str] = field(default_factory=list)  # Factors and densities.
    bounded: list[tuple[str, ...]] = field(default_factory=list)  # In the cages' names.


def read_estimates(
    estimates: Estimates | Sequence[Estimates],
    names: Mapping[str, str | None],
    effects: Sequence[Sequence[str]] | None = None,
) -> Readings:
    """Where two tables have the same coefficient, the first is used."""
    given = list(estimates) if isinstance(estimates, list | tuple) else [estimates]
    tables = [_table(one) for one in given or [None]]
    tables = tables if effects is None else _only_effects(effects, tables)
    units = {(table.attrs["time_unit"], table.attrs["biomass_unit"]) for table in tables}
    if len(units) > 1:
        raise TimlabError("The estimates are in different units. Apply them one after another.")
    readings = Readings(*units.pop())
    own = {name for table in tables for role in ROLES if role in table for name in table[role]}
    matched = [names.get(name, name) for name in own if names.get(name, name) is not None]
    if len(set(matched)) < len(matched):
        raise TimlabError(
            f"Two species of the cages are both matched to '{max(matched, key=matched.count)}'. "
            "Match one of them to another species, or leave it out."
        )
    for table in tables:
        bounded = table[table["estimate"].isna() & table.get("p", table["estimate"]).notna()]
        keys = map(tuple, bounded.filter(ROLES).to_numpy())
        readings.bounded += [key for key in keys if None not in (names.get(n, n) for n in key)]
        noise = TableNoise(table)
        for key, rows in _by_effect(table):
            renamed: Any = tuple(names.get(name, name) for name in key)
            if None in renamed:
                continue
            rows = _simplest(rows)
            if len(key) == 2:
                readings.coefficients.setdefault(renamed, _coefficient(rows, noise))
                others = {names.get(name, name) for name in _present(rows, table)}
                readings.company.setdefault(renamed, others)
            elif rows["kind"].iloc[0] == THIRD_SPECIES:
                readings.modifications.setdefault(renamed, _modification(rows, noise))
            else:
                readings.other_modifiers.append(key[2])
    return readings


def suggested_uses(
    web: FoodWeb, tables: Sequence[pd.DataFrame], names: Mapping[str, str | None]
) -> dict[tuple[str, ...], tuple[str, bool]]:
    """What each estimate would become in the web, and whether it is clear enough to use unasked.

    A direct effect never is, since an indirect one looks the same; nor is either of two TIMs that
    are one contrast.
    """
    found: dict[tuple[str, ...], tuple[str, bool]] = {}
    for table in tables:
        for key, rows in _by_effect(table):
            pair = tuple(names.get(name, name) for name in key[:2])
            if any(names.get(name, name) not in web.species for name in key):
                continue
            clear = bool((rows.get("p_holm", rows["p"]) < ALPHA).any())
            if len(key) == 2:
                if key[0] == key[1]:
                    found[key] = "self-limitation", clear
                elif pair in web.links:
                    found[key] = "attack rate", clear
                elif pair[::-1] in web.links:
                    found[key] = "efficiency", clear
                else:
                    found[key] = "direct effect", False
            elif pair in web.links and rows["kind"].iloc[0] == THIRD_SPECIES:
                rival = rows["mirrored"].any() and (pair[0], names.get(key[2], key[2])) in web.links
                found[key] = (
                    ("TIM, or else its mirror: tick one", False) if rival else ("TIM", clear)
                )
    return found


def _only_effects(
    effects: Sequence[Sequence[str]], tables: list[pd.DataFrame]
) -> list[pd.DataFrame]:
    """A modification's mirror comes with it, being the same contrast."""
    keys = [list(map(tuple, table.filter(ROLES).to_numpy())) for table in tables]
    known, wanted = {key for own in keys for key in own}, set()
    for effect in effects if isinstance(effects, Iterable) else [effects]:
        key = tuple(map(str, np.ravel(effect)))
        if key not in known:
            raise TimlabError(
                f"There is no estimate for {effect!r}. Give `effects` as a list of (focal, source) "
                "or (focal, source, modifier), with the cages' names."
            )
        wanted |= {key, (key[0], *key[:0:-1])}
    rows = (np.array([key in wanted for key in own], dtype=bool) for own in keys)
    return [table[kept] for table, kept in zip(tables, rows, strict=True)]


def _by_effect(table: pd.DataFrame) -> Any:
    roles = [role for role in ROLES if role in table]
    return table.dropna(subset="estimate").groupby(roles, sort=False)


def _table(estimates: Any) -> pd.DataFrame:
    table = estimates
    if isinstance(estimates, xr.Dataset) and {"focal", "source"} <= set(estimates.dims):
        table = coefficient_rows(estimates)
    if isinstance(table, pd.DataFrame) and "term" in table:
        raise TimlabError(
            "Treatment effects compare treatments, and are not a web's rates. Give the result of "
            "dynamic_index, interaction_matrix or modification_test, with zeros='keep'."
        )
    if not isinstance(table, pd.DataFrame) or not {"focal", "source", "estimate"} <= set(table):
        raise TimlabError(
            f"Expected estimates, not {type(estimates).__name__}. Give the result of "
            "dynamic_index, interaction_matrix or modification_test, or a list of them."
        )
    if not {"time_unit", "biomass_unit"} <= table.attrs.keys():
        raise TimlabError(
            "The estimates have no units. Set `time_unit` and `biomass_unit` in their attrs."
        )
    return table


def _simplest(rows: pd.DataFrame) -> pd.DataFrame:
    """The rows with the fewest other species present, which are least open to indirect effects."""
    if "background" not in rows:
        return rows
    present = rows["background"].map(lambda levels: sum(map(bool, levels.values())))
    fewest: pd.DataFrame = rows[present == present.min()]
    return fewest


def _present(rows: pd.DataFrame, table: pd.DataFrame) -> set[str]:
    if "background" not in rows:
        return set(table["source"])
    named = {name for levels in rows["background"] for name, level in levels.items() if level}
    return named | set(table.attrs.get("pool", ()))


def _coefficient(rows: pd.DataFrame, noise: TableNoise) -> Reading:
    """The mean, weighted by each row's precision if all cages vary alike."""
    weights: Any = np.ones(len(rows))
    if {"n_low", "n_high", "low", "high"} <= set(rows):
        weights = (rows["high"] - rows["low"]) ** 2 / (1 / rows["n_low"] + 1 / rows["n_high"])
    return weighted_sum(map(noise.coefficient, rows.to_dict("records")), weights / weights.sum())


def _modification(rows: pd.DataFrame, noise: TableNoise) -> Modification:
    """A line through the two indices, followed back to no modifier if that wasn't a treatment."""
    span = rows["start_high"] - rows["start_low"]
    weights = rows["n"] * (span * (rows["high"] - rows["low"])) ** 2
    intercepts, slopes = [], []
    for row, width in zip(rows.to_dict("records"), span.to_numpy(), strict=True):
        low, change = noise.modification(row)
        slopes.append(change.times(1 / width))
        intercepts.append(weighted_sum([low, slopes[-1]], [1, -row["start_low"]]))
    return Modification(*(weighted_sum(x, weights / weights.sum()) for x in (intercepts, slopes)))
