"""Covariates: the logarithm of a rate is linear in some of the table's columns.

A model that has them appends their `unknowns` to its own. In `feeding` it calls `scaled` for the
rates by trial, and `slopes` to carry its derivatives back to the unknowns.
"""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from timlab.engine.packing import Floats
from timlab.errors import TimlabError, join, quoted, suggest
from timlab.experiment.inference.scales import Unknown
from timlab.experiment.trials.confounding import OF_THE_PREY, check_distinct
from timlab.experiment.trials.data import Conditions, Trials, control_rank
from timlab.io.grids import as_cell
from timlab.io.table import as_text
from timlab.notes import Note

RATES = ("attack", "handling", "interference", "mortality", "growth")
_NEEDS = {
    "handling": "Fit a response that has one, such as 'type2'.",
    "interference": "Fit a response that has it, such as 'beddington'.",
    "mortality": "Add mortality=True.",
    "growth": "Add growth=True.",
}
_MOST_LEVELS = 30
_FURTHEST = 60.0  # In ln of a rate.


class Term(NamedTuple):
    """One coefficient: a slope, an allometric exponent, or the effect of one level of a factor."""

    rate: str
    column: str
    log: bool = False
    level: str | None = None

    @property
    def name(self) -> str:
        if self.level is not None:
            return f"{self.rate}:{self.column}[{self.level}]"
        return f"{self.rate}:log({self.column})" if self.log else f"{self.rate}:{self.column}"


class Stated(Conditions):
    """Conditions for a prediction, with the `design` of its covariates by (term, trial)."""

    design: Floats


class CovariateEffects:
    """The trials' covariates, in a model which has these `rates`.

    The rates themselves are those at the `reference` value of each column. `modified` gives the
    power of the TIM's μ in each rate, if ln μ is linear in the modifier.
    """

    def __init__(
        self, trials: Trials, rates: Sequence[str], modified: Mapping[str, int] | None = None
    ) -> None:
        self._own = trials.conditions
        self.columns: dict[str, Any] = {}
        self.levels: dict[str, list[str]] = {}
        self.reference: dict[str, float | str] = {}
        self.terms: list[Term] = []
        for rate, column, log in trials.terms:
            _check_rate(rate, rates)
            self.terms += self._terms_of(trials, rate, column, log)
        self.design = self.design_at(self.columns, trials.eaten.size)
        self.unknowns = [
            Unknown(term.name, 1 / float(np.ptp(row)), reach=4.5)
            for term, row in zip(self.terms, self.design, strict=True)
        ]
        self._rows = {
            rate: np.flatnonzero([term.rate == rate for term in self.terms])
            for rate in dict.fromkeys(term.rate for term in self.terms)
        }
        self.notes: list[Note] = []
        if self.terms:
            where = [(term.rate, term.column) for term in self.terms]
            self.notes = check_distinct(trials, where, self.design, modified or {})

    def __len__(self) -> int:
        return len(self.terms)

    def _terms_of(self, trials: Trials, rate: str, column: str, log: bool) -> list[Term]:
        values = np.asarray(trials.covariates[column])
        is_factor = values.dtype.kind not in "fiu"
        fed = values[trials.conditions.consumers > 0]  # What a control is called can't feed.
        distinct = np.unique(values if rate in OF_THE_PREY else fed).tolist()
        if not any(term[1] == column and term[0] in OF_THE_PREY for term in trials.terms):
            values = np.where(trials.conditions.consumers > 0, values, fed[0])
        self.columns[column] = values
        if len(distinct) < 2:
            cause = f"'{column}' never varies: it is {describe_value(distinct[0])} in every trial"
            if is_factor:
                cause = f"The factor '{column}' has only one level, '{distinct[0]}'"
            raise TimlabError(
                f"{cause}, so its effect can't be told from the {rate} rate itself. Leave it out "
                "of the covariates, or add trials at another level."
            )
        if not is_factor:
            if log and distinct[0] <= 0:
                row = trials.rows[np.argmax(values == distinct[0])]
                raise TimlabError(
                    f"'{column}' is {distinct[0]:g} in row {row}, which has no logarithm. Correct "
                    "it, or use the column without 'log'."
                )
            self.reference[column] = _reference_value(fed if np.ptp(fed) else values)
            return [Term(rate, column, log)]
        if log:
            raise TimlabError(
                f"'{column}' is text, such as '{distinct[0]}', so it has no logarithm. Use it "
                "without 'log', as a factor."
            )
        if len(distinct) > _MOST_LEVELS:
            raise TimlabError(
                f"'{column}' is text, so it is a factor, and its {len(distinct)} levels are too "
                "many. If it names the animals, give it as `individual`."
            )
        levels = sorted(distinct, key=lambda x: (x not in fed, control_rank(x), x.casefold(), x))
        self.levels[column] = list(dict.fromkeys([*self.levels.get(column, ()), *levels]))
        self.reference[column] = levels[0]
        return [Term(rate, column, level=level) for level in levels[1:]]

    def design_at(self, columns: Mapping[str, Any], size: int) -> Floats:
        """By (term, trial), measured from the reference. A column left out is at its reference."""
        design = np.zeros((len(self.terms), size))
        for row, term in zip(design, self.terms, strict=True):
            reference = self.reference[term.column]
            values = np.asarray(columns.get(term.column, reference))
            if term.level is not None:
                row[:] = values == term.level
            else:
                row[:] = np.log(values / reference) if term.log else values - reference
        return design

    def _design_for(self, at: Conditions) -> Floats:
        if at is self._own:
            return self.design
        return at.design if isinstance(at, Stated) else self.design_at({}, at.offered.size)

    def factors(self, coefficients: Floats, design: Floats) -> dict[str, Floats]:
        """What each rate that has covariates is multiplied by, for each column of the design."""
        return {
            rate: np.exp(np.clip(coefficients[rows] @ design[rows], -_FURTHEST, _FURTHEST))
            for rate, rows in self._rows.items()
        }

    def scaled(
        self, rates: Mapping[str, Any], coefficients: Floats, at: Conditions
    ) -> dict[str, Any]:
        """The rates in each trial, from those at the reference."""
        if not self.terms:
            return dict(rates)
        factors = self.factors(coefficients, self._design_for(at))
        return {**rates, **{rate: rates[rate] * factor for rate, factor in factors.items()}}

    def slopes(
        self, by: Mapping[str, Floats], rates: Mapping[str, Any], values: Floats, at: Conditions
    ) -> tuple[dict[str, Floats], list[Floats]]:
        """Derivatives for the `rates` at the reference, and for the coefficients' `values`.

        `by` has those for the rates in each trial, with the trial as the last axis.
        """
        if not self.terms:
            return dict(by), []
        design = self._design_for(at)
        factors = self.factors(values, design)
        found = {**by, **{rate: by[rate] * factor for rate, factor in factors.items()}}
        pairs = zip(self.terms, design, strict=True)
        return found, [found[term.rate] * rates[term.rate] * row for term, row in pairs]

    def placed(
        self, at: Conditions, columns: Mapping[str, Any], shape: tuple[int, ...]
    ) -> Conditions:
        """These conditions, which had this shape, with the covariates at the given values."""
        if not self.terms:
            return at
        stated = Stated(*at)
        flat = {name: np.broadcast_to(values, shape).ravel() for name, values in columns.items()}
        stated.design = self.design_at(flat, at.offered.size)
        return stated

    def rates_at(
        self,
        rates: Mapping[str, Any],
        values: Mapping[str, float],
        stated: Mapping[str, Any] | None,
    ) -> dict[str, Any]:
        """The rates at one value of each covariate, given the `values` of the unknowns."""
        columns = self.checked(stated)
        for column, value in columns.items():
            if value.size != 1:
                raise TimlabError(f"`at` has {value.size} values of '{column}'. Give one.")
        coefficients = np.array([values[term.name] for term in self.terms])
        factors = self.factors(coefficients, self.design_at(columns, 1))
        return {**rates, **{r: rates[r] * x.item() for r, x in factors.items() if r in rates}}

    def cautions(self, stated: Mapping[str, Any] | None) -> list[Note]:
        """For rates that are put in a web."""
        columns, notes = self.checked(stated), []
        unstated = [
            f"{c} {describe_value(x)}" for c, x in self.reference.items() if c not in columns
        ]
        if unstated:
            text = f"The web has the rates for {join(unstated)}. For other values, give `at`."
            notes.append(Note("covariates-assumed", text))
        for column in [name for name in columns if name not in self.levels]:
            value, low, high = columns[column].item(), *np.quantile(self.columns[column], [0, 1])
            if not low <= value <= high:
                text = (
                    f"'{column}' was {low:g} to {high:g} in the trials, so the rates at {value:g} "
                    "are an extrapolation, and may be much further out than their errors say."
                )
                notes.append(Note("covariate-extrapolated", text))
        return notes

    def unsupported(self, table: pd.DataFrame) -> list[Note]:
        """Why coefficients have no estimate, where their rate itself may be 0."""
        missing = table.index[table["estimate"].isna()]
        lost = [term for term in self.terms if term.name in missing]
        return [
            Note(
                "covariate-of-nothing",
                f"These trials can't tell the {rate} from 0, so they can't show what changes it. "
                f"Fit again with no covariates on {rate}.",
            )
            for rate in dict.fromkeys(term.rate for term in lost)
            if rate in table.index and table["ci_low"][rate] == 0
        ]

    def rounded(self, column: str, value: float) -> float:
        return _rounded(value, self.columns[column])

    def checked(self, stated: Mapping[str, Any] | None) -> dict[str, Any]:
        """The user's `at`, as arrays of numbers or of levels."""
        if not isinstance(stated, Mapping | None):
            raise TimlabError(
                f"`at` is {stated!r:.40}. Give values by column, as {{'temperature': 15}}."
            )
        return {name: self._checked(name, value) for name, value in (stated or {}).items()}

    def _checked(self, column: str, given: Any) -> Any:
        if column not in self.reference:
            fix = suggest(column, self.reference) if self.terms else "Leave `at` out."
            raise TimlabError(f"This fit has no covariate '{column}'. {fix}")
        if column in self.levels:
            names = [as_text(as_cell(name)) for name in np.ravel(given).tolist()]
            for name in names:
                if name not in self.levels[column]:
                    fix = suggest(name, self.levels[column])
                    raise TimlabError(f"'{column}' has no level '{name}'. {fix}")
            return np.reshape(names, np.shape(given))
        try:
            values = np.asarray(given, dtype=float)
        except (TypeError, ValueError):
            values = np.array(np.nan)
        if not np.isfinite(values).all():
            raise TimlabError(f"'{column}' can't be {given!r:.40}. Give a number.")
        if (values <= 0).any() and any(t.log and t.column == column for t in self.terms):
            raise TimlabError(f"The fit uses the logarithm of '{column}'. Give a value above 0.")
        return values

    def describe(self) -> list[str]:
        """Each column with its reference value."""
        return [f"{column} {describe_value(value)}" for column, value in self.reference.items()]


def describe_value(value: Any) -> str:
    value = np.asarray(value).item()
    return f"'{value}'" if isinstance(value, str) else f"{value:g}"


def _check_rate(rate: str, rates: Sequence[str]) -> None:
    if rate not in RATES:
        usable = quoted([name for name in RATES if name in rates], last="or")
        raise TimlabError(f"Covariates can't go on '{rate}'. Put them on {usable}.")
    if rate not in rates:
        raise TimlabError(
            f"This model has no {rate} for covariates to change. {_NEEDS.get(rate, '')}".strip()
        )


def _reference_value(values: Floats) -> float:
    """0 if the trials include it, as a control does, and otherwise their median, rounded."""
    if values.min() <= 0 <= values.max():
        return 0.0
    return _rounded(np.quantile(values, 0.5, method="lower"), values)


def _rounded(value: float, among: Floats) -> float:
    step = min(float(np.ptp(among)), abs(value) or math.inf) / 30
    return round(float(value), -math.floor(math.log10(step)))
