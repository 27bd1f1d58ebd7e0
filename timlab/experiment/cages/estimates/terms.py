"""The species and factors of a model of treatment effects, and the columns that they make."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations, product
from typing import Any, Literal, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from timlab.errors import TimlabError, quoted, suggest
from timlab.experiment.cages.dataset import describe_level, factor_names, levels_of, without_start
from timlab.experiment.cages.estimates.loglinear import column_space
from timlab.experiment.inference.robust import robust_covariance
from timlab.experiment.inference.welch import Floats

Term = tuple[str, ...]
VariableKind = Literal["species", "factor", "covariate"]
_MOST_LEVELS = 6
# The first of these that a level's whole name fits makes it the baseline.
_BASELINES = (
    r"controls?|ctrl|ctl",
    r"(controls?|ctrl)[\W_].*|.*[\W_](controls?|ctrl)",
    r"ambient|baseline|reference|untreated|unmanipulated|none|no|absent|without|false|off",
    r"(no|without)[\W_].*",
)


@dataclass(frozen=True)
class Variable:
    """A species or factor. A species or covariate has one column, and a factor one a level."""

    name: str
    kind: VariableKind
    low: Any
    highs: list[Any]
    columns: Floats  # By (cage, high level). They are 0 at the low level.
    span: float  # A column's value at its high level.

    def rise(self, levels: Floats) -> Floats:
        """For a slope, how far each level is from the low one to the high one."""
        return np.asarray((levels - self.low) / ((self.highs[0] - self.low) or np.inf))

    def mean(self, level: int) -> float:
        """Of a column. A factor's levels count alike, however many cages each has."""
        if self.kind == "factor":
            return 1 / (1 + len(self.highs))
        return float(self.columns[:, level].mean())


class Column(NamedTuple):
    """A product of variables, each at one of its high levels."""

    variables: tuple[Variable, ...]
    levels: tuple[int, ...]

    @property
    def key(self) -> frozenset[tuple[str, int]]:
        return frozenset((one.name, level) for one, level in self.parts())

    def parts(self) -> list[tuple[Variable, int]]:
        return list(zip(self.variables, self.levels, strict=True))

    def values(self) -> Floats:
        return np.asarray(np.prod([one.columns[:, level] for one, level in self.parts()], axis=0))

    def label(self) -> str:
        return ":".join(
            f"{one.name}[{describe_level(one.highs[level])}]" if one.kind == "factor" else one.name
            for one, level in self.parts()
        )


def is_continuous(levels: NDArray[Any]) -> bool:
    """Whether these are measurements, or a gradient, and not a few replicated levels."""
    if levels.dtype.kind not in "fiu":
        return False
    distinct = np.unique(levels[~np.isnan(levels)]).size
    return distinct > _MOST_LEVELS or distinct > max(2, levels.size / 2)


def replicate_groups(levels: Iterable[NDArray[Any]], cages: int) -> NDArray[np.intp]:
    """A number for each combination of the levels that aren't continuous."""
    codes = [pd.factorize(values)[0] for values in levels if not is_continuous(values)]
    table = np.column_stack([np.zeros(cages, dtype=int), *codes])
    return np.unique(table, axis=0, return_inverse=True)[1].ravel()


def checked_terms(cages: xr.Dataset, terms: Sequence[str | Sequence[str]]) -> list[Term]:
    known, found = levels_of(cages), dict[frozenset[str], Term]()
    listed = [terms] if isinstance(terms, str) or not isinstance(terms, Iterable) else list(terms)
    for term in listed:
        names = tuple(term) if isinstance(term, list | tuple) else (term,)
        for name in names:
            if name in without_start(cages):
                raise TimlabError(f"'{name}' has no starting amount, so it can't be a term.")
            if not isinstance(name, str) or name not in known:
                raise TimlabError(
                    f"The cages have no species or factor {name!r}. {suggest(name, known)} "
                    "An interaction is a tuple of names, such as ('heat', 'salt')."
                )
        if not names or len(set(names)) < len(names):
            raise TimlabError(f"The term {term!r} must name each species or factor once.")
        found.setdefault(frozenset(map(str, names)), tuple(map(str, names)))
    if not found:
        raise TimlabError("`terms` is empty. Name a species or factor, or leave it out for all.")
    return list(found.values())


def with_lower_orders(terms: Sequence[Term]) -> list[Term]:
    """An interaction has no meaning without the terms that it is made of."""
    found = {frozenset(term): term for term in terms}
    for term in terms:
        for size in range(1, len(term)):
            for part in combinations(term, size):
                found.setdefault(frozenset(part), part)
    return sorted(found.values(), key=len)


def checked_baselines(cages: xr.Dataset, baseline: Mapping[str, Any] | None) -> dict[str, Any]:
    """Each level as the cages have it, so that 22, 22.0 and "22" all name the same one."""
    if not isinstance(baseline, Mapping | None):
        raise TimlabError(f"Give `baseline` by factor, as in {{'fence': 'open'}}: {baseline!r}.")
    found, factors = {}, factor_names(cages)
    for name, wanted in (baseline or {}).items():
        if name not in factors:
            raise TimlabError(
                f"Only a factor has a baseline to choose, and '{name}' isn't one. "
                f"{suggest(name, factors)}".strip()
            )
        levels = _sorted_levels(cages[name].to_numpy())
        matches = [x for x in levels if x == wanted or describe_level(x) == describe_level(wanted)]
        if not matches:
            choices = quoted(map(describe_level, levels), last="or")
            raise TimlabError(f"'{name}' has no level '{wanted}'. Use {choices}.")
        found[name] = matches[0]
    return found


def _sorted_levels(values: NDArray[Any]) -> list[Any]:
    levels = set(values[~pd.isna(values)].tolist())
    if values.dtype.kind in "fiub":
        return sorted(levels)
    return sorted(levels, key=lambda level: (str(level).casefold(), str(level)))


def usual_baseline(levels: Sequence[Any]) -> Any:
    for pattern in _BASELINES:
        for level in levels:
            if re.fullmatch(pattern, str(level).strip().casefold()):
                return level
    return levels[0]


def slope_variable(name: str, kind: VariableKind, levels: Floats, amounts: Floats) -> Variable:
    low, high = float(levels.min()), float(levels.max())
    bottom, top = (amounts[levels == level].mean() for level in (low, high))
    column = amounts - bottom if high > low else np.zeros(amounts.size)
    return Variable(name, kind, low, [high], column[:, None], float(top - bottom))


def factor_variable(name: str, values: NDArray[Any], baseline: Any = None) -> Variable:
    if baseline is None and is_continuous(values):
        return slope_variable(name, "covariate", values, values.astype(float))
    levels = _sorted_levels(values)
    low = baseline if baseline in levels else usual_baseline(levels)
    highs = [level for level in levels if level != low] or [low]
    columns = np.column_stack([(values == level) & (level != low) for level in highs])
    return Variable(name, "factor", low, highs, columns.astype(float), 1.0)


def columns_of(variables: Sequence[Variable]) -> list[Column]:
    choices = product(*(range(len(one.highs)) for one in variables))
    return [Column(tuple(variables), levels) for levels in choices]


def design_matrix(columns: Sequence[Column], blocks: Floats) -> Floats:
    return np.column_stack([*(column.values() for column in columns), blocks])


def estimable_pairs(
    variables: Sequence[Variable], mains: Sequence[Column], blocks: Floats
) -> list[Column]:
    """The columns of the pairs that the cages can tell from each other and from the main effects.

    There are none if they would use up every cage, and leave nothing to measure the error by.
    """
    pairs = [columns_of(pair) for pair in combinations(variables, 2)]
    pairs = [pair for pair in pairs if _all_estimable([pair], mains, blocks) == [True]]
    distinct = _all_estimable(pairs, mains, blocks)
    columns = [column for pair, ok in zip(pairs, distinct, strict=True) if ok for column in pair]
    rank = column_space(design_matrix([*columns, *mains], blocks))[0].shape[1]
    return columns if rank < len(blocks) else []


def _all_estimable(
    pairs: Sequence[Sequence[Column]], mains: Sequence[Column], blocks: Floats
) -> list[bool]:
    """For each pair, in a model of them all. Combinations that no cage has aren't counted."""
    x = design_matrix([*(column for pair in pairs for column in pair), *mains], blocks)
    estimable, present = (
        robust_covariance(x, np.zeros(len(x))).estimable(),
        np.asarray(x.any(axis=0)),
    )
    ends = np.cumsum([len(pair) for pair in pairs], dtype=int)
    owns = (slice(end - len(pair), end) for pair, end in zip(pairs, ends, strict=True))
    return [bool(present[own].any() and estimable[own][present[own]].all()) for own in owns]
