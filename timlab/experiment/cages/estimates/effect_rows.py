"""The rows of `treatment_effects`: each term's estimate, and what it means as a per cent change."""

from collections.abc import Iterator
from itertools import combinations
from math import prod
from typing import Any, NamedTuple

import numpy as np

from timlab.experiment.cages.estimates.comparing import WIPED_OUT, note_columns
from timlab.experiment.cages.estimates.effect_model import EffectModel
from timlab.experiment.cages.estimates.regression import fieller
from timlab.experiment.cages.estimates.terms import Column
from timlab.experiment.cages.estimates.wipeouts import BoundedFit
from timlab.experiment.inference.welch import ALPHA, Floats
from timlab.notes import Note

INTERACTION, MODIFICATION = "interaction", "modification"
MIXTURE, REPLACEMENT = "mixture", "replacement"
_NO_ESTIMATE = {
    "not-converged": "the fit did not converge",
    "none-left": "every cage ended at 0",
    "constant-term": "it is the same in every cage",
    "never-combined": "no cage has this combination",
    "confounded-with-blocks": "it is the same throughout each block; with blocks='cluster', "
    "whole blocks are compared",
    "confounded": "it changes together with other terms, so their effects can't be told apart",
    "wiped-out": "everything died in the treatments that it compares",
}


class _Corner(NamedTuple):
    """The treatment at which a term is greatest. For each variable: its level there, its column's
    value, and how far that is towards its highest."""

    levels: list[Any]
    spans: list[float]
    rises: list[float]


class EffectRows:
    def __init__(self, model: EffectModel, fit: BoundedFit) -> None:
        self._model, self._fit = model, fit
        self._weights = np.array([model.weights({column.key: 1}) for column in model.columns])
        self._statistics = fit.columns(self._weights)
        self._number = {column.key: k for k, column in enumerate(model.columns)}
        self._corners = {column.key: self._corner(column) for column in model.columns}

    def __iter__(self) -> Iterator[dict[str, Any]]:
        for k, column in enumerate(self._model.columns):
            if not self._model.asked_for and not column.values().any():
                continue
            statistics = {name: values[k] for name, values in self._statistics.items()}
            row = {
                **self._describe(column),
                **statistics,
                **self._percents(statistics, prod(self._corners[column.key].spans)),
                **note_columns(self._notes(column, self._weights[k], statistics)),
            }
            if len(column.variables) == 1:
                yield row | self._average(column)
            elif self._is_mixture(column):
                yield row | {"kind": MIXTURE}
            elif len(column.variables) == 2:
                yield row | self._pair(column)
            else:
                yield row
        yield from self._replacements()

    def _containing(self, column: Column) -> list[Column]:
        return [other for other in self._model.columns if other.key > column.key]

    def _corner(self, column: Column) -> _Corner:
        """Everything at its highest, unless no cage is like that, as in a replacement design."""
        parts, levels = column.parts(), self._model.levels
        rises = np.array(
            [
                one.columns[:, level] if one.kind == "factor" else one.rise(levels[one.name])
                for one, level in parts
            ]
        )
        cage = rises.prod(axis=0).argmax()
        if not 0 < rises[:, cage].prod() < 1:
            highs = [one.highs[level] for one, level in parts]
            return _Corner(highs, [one.span for one, _ in parts], [1.0] * len(parts))
        alike = (rises == rises[:, [cage]]).all(axis=0)
        return _Corner(
            [levels[one.name].tolist()[cage] for one, _ in parts],
            [float(one.columns[alike, level].mean()) for one, level in parts],
            rises[:, cage].tolist(),
        )

    def _describe(self, column: Column) -> dict[str, Any]:
        own = [variable.name for variable in column.variables]
        wider = self._containing(column)
        p = self._statistics["p"]
        return {
            "focal": self._model.focal,
            "term": column.label(),
            "kind": column.variables[0].kind if len(own) == 1 else INTERACTION,
            "source": own[0],
            "modifier": own[1] if len(own) == 2 else "",
            "low": {variable.name: variable.low for variable in column.variables},
            "high": dict(zip(own, self._corners[column.key].levels, strict=True)),
            "background": {
                variable.name: variable.low
                for other in wider
                for variable in other.variables
                if variable.name not in own
            },
            "modified": any(p[self._number[other.key]] < ALPHA for other in wider),
            "n": int(self._model.used.sum()),
        }

    def _percent(self, estimate: float, span: float) -> float:
        with np.errstate(over="ignore", invalid="ignore"):
            return float(100 * np.expm1(estimate * span * self._model.duration))

    def _percents(self, statistics: dict[str, float], span: float) -> dict[str, float]:
        estimate, low, high = (statistics[name] for name in ("estimate", "ci_low", "ci_high"))
        if low == -np.inf:
            estimate = low
        ends = sorted(self._percent(end, span) for end in (low, high))
        percent = self._percent(estimate, span)
        return {"percent": percent, "percent_low": ends[0], "percent_high": ends[1]}

    def _average(self, column: Column) -> dict[str, float]:
        """The effect with whatever it interacts with at its mean, and not at its baseline."""
        wider = self._containing(column)
        if not wider or any(self._is_mixture(other) for other in wider):
            return {}
        own = column.variables[0]
        means = {
            other.key: prod(one.mean(level) for one, level in other.parts() if one is not own)
            for other in [column, *wider]
        }
        average = self._fit.contrast(self._model.weights(means)[None])
        statistics = {name: values[0] for name, values in average.columns().items()}
        found = self._percents(statistics, own.span) | {"p": statistics["p"]}
        return {f"average_{name}": value for name, value in found.items()}

    def _pair(self, column: Column) -> dict[str, Any]:
        """The source's effect at the modifier's two levels. A consumer is taken as the source."""
        estimate, p = self._statistics["estimate"], self._statistics["p"]
        mains = [self._number[frozenset([(one.name, level)])] for one, level in column.parts()]

        def rank(side: int) -> tuple[bool, bool, bool, float]:
            one, k = column.variables[side], mains[side]
            own, species = one.name == self._model.focal, one.kind == "species"
            lowers = species and estimate[k] < 0 and p[k] < ALPHA
            return own, not lowers, not species, estimate[k] * one.span if lowers else 0

        side = min((0, 1), key=rank)
        source, modifier = column.variables[side], column.variables[1 - side]
        spans = self._corners[column.key].spans
        k, before = self._number[column.key], self._weights[mains[side]]
        weights = np.array([before + spans[1 - side] * self._weights[k], before])
        effects, covariance = self._fit.contrast(weights).estimate, self._fit.covariance(weights)
        # With the interaction's degrees of freedom, the interval excludes 1 just when p < 0.05.
        ratio = fieller(effects, covariance, 0, self._statistics["df"][k])[:, 1]
        consumes = not any(rank(side)[:2]) and modifier.name != self._model.focal
        return {
            "kind": MODIFICATION if consumes else INTERACTION,
            "source": source.name,
            "modifier": modifier.name,
            "mirrored": consumes and not rank(1 - side)[1],
            "percent_before": self._percent(effects[1], spans[side]),
            "percent_after": self._percent(effects[0], spans[side]),
            **dict(zip(("ratio", "ratio_low", "ratio_high"), ratio, strict=True)),
        }

    def _is_mixture(self, column: Column) -> bool:
        """Whether two species, where they are together, each replace part of the other."""
        added = [one.kind == "species" and one.low == 0 for one in column.variables]
        return added == [True, True] and abs(sum(self._corners[column.key].rises) - 1) < 0.02

    def _replacements(self) -> Iterator[dict[str, Any]]:
        """At a constant total, no species has an effect of its own, but they can be compared."""
        known = self._fit.in_design(self._weights)
        tangled = [
            (column, weights)
            for column, weights, ok in zip(self._model.columns, self._weights, known, strict=True)
            if not ok and [one.kind for one in column.variables] == ["species"]
            if column.values().any()
        ]
        tangled.sort(key=lambda pair: pair[0].variables[0].name == self._model.focal)
        for (column, added), (other, removed) in combinations(tangled, 2):
            new, old = column.variables[0], other.variables[0]
            weights = (added - removed * old.span / new.span)[None]
            opposed = np.corrcoef(column.values(), other.values())[0, 1] < 0
            if not (opposed and self._fit.in_design(weights)[0]):
                continue
            statistics = {name: x[0] for name, x in self._fit.columns(weights).items()}
            yield {
                **self._describe(column),
                "term": f"{new.name} in place of {old.name}",
                "kind": REPLACEMENT,
                "modifier": old.name,
                "low": {new.name: new.low, old.name: old.highs[0]},
                "high": {new.name: new.highs[0], old.name: old.low},
                "background": {},
                **statistics,
                **self._percents(statistics, new.span),
                **note_columns(self._notes(column, weights[0], statistics)),
            }

    def _notes(self, column: Column, weights: Floats, statistics: dict[str, float]) -> list[Note]:
        if np.isnan(statistics["estimate"]):
            if not np.isnan(statistics["p"]):
                return [WIPED_OUT]
            code = self._why_no_estimate(column, weights)
            return [Note(code, f"no estimate, as {_NO_ESTIMATE[code]}")]
        if np.isnan(statistics["se"]):
            unit = "block" if self._model.blocks == "cluster" else "cage"
            return [Note(f"single-{unit}", f"no interval, as it rests on a single {unit}")]
        if statistics["se"] == 0:
            return [Note("identical-replicates", "no interval, as the replicates are identical")]
        return []

    def _why_no_estimate(self, column: Column, weights: Floats) -> str:
        if not column.values().any():
            varied = all(variable.columns.any() for variable in column.variables)
            return "never-combined" if varied else "constant-term"
        if not self._fit.in_design(weights)[0]:
            by_blocks = self._model.confounded_with_blocks(column)
            return "confounded-with-blocks" if by_blocks else "confounded"
        if self._fit.failed:
            return "not-converged"
        return "none-left" if self._fit.wiped_out.all() else "wiped-out"


def why_no_estimate(code: str) -> str:
    return _NO_ESTIMATE.get(code, "the cages can't give it")
