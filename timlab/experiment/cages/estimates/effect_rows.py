"""The rows of `treatment_effects`: each term's estimate, and what it means as a per cent change."""

from collections.abc import Iterator
from math import prod
from typing import Any

import numpy as np

from timlab.experiment.cages.estimates.comparing import WIPED_OUT, note_columns
from timlab.experiment.cages.estimates.effect_model import EffectModel
from timlab.experiment.cages.estimates.regression import fieller
from timlab.experiment.cages.estimates.terms import Column, Variable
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


class EffectRows:
    def __init__(self, model: EffectModel, fit: BoundedFit) -> None:
        self._model, self._fit = model, fit
        self._weights = np.array([model.weights({column.key: 1}) for column in model.columns])
        self._statistics = fit.columns(self._weights)
        self._number = {column.key: k for k, column in enumerate(model.columns)}
        self._spans = np.array([self._span(column) for column in model.columns])

    def __iter__(self) -> Iterator[dict[str, Any]]:
        for k, column in enumerate(self._model.columns):
            if not self._model.asked_for and not column.values().any():
                continue
            statistics = {name: values[k] for name, values in self._statistics.items()}
            row = {
                **self._describe(column),
                **statistics,
                **self._percents(statistics, self._spans[k]),
                **note_columns(self._notes(column, statistics)),
            }
            if len(column.variables) == 1:
                yield row | self._average(column)
            elif self._is_mixture(column):
                yield row | self._mixture(column)
                yield from self._replacement(column)
            elif len(column.variables) == 2:
                yield row | self._pair(column)
            else:
                yield row

    def _containing(self, column: Column) -> list[Column]:
        return [other for other in self._model.columns if other.key > column.key]

    def _span(self, column: Column) -> float:
        if self._is_mixture(column):
            return float(column.values()[self._mixed_cages(column)].mean())
        return prod(variable.span for variable in column.variables)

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
            "high": {variable.name: variable.highs[level] for variable, level in column.parts()},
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

    def _estimate(self, weights: Floats) -> dict[str, float]:
        return {name: x[0] for name, x in self._fit.contrast(weights[None]).columns().items()}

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
        statistics = self._estimate(self._model.weights(means))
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
        k, before = self._number[column.key], self._weights[mains[side]]
        weights = np.array([before + modifier.span * self._weights[k], before])
        effects, covariance = self._fit.contrast(weights).estimate, self._fit.covariance(weights)
        # With the interaction's degrees of freedom, the interval excludes 1 just when p < 0.05.
        ratio = fieller(effects, covariance, 0, self._statistics["df"][k])[:, 1]
        consumes = not any(rank(side)[:2]) and modifier.name != self._model.focal
        return {
            "kind": MODIFICATION if consumes else INTERACTION,
            "source": source.name,
            "modifier": modifier.name,
            "mirrored": consumes and not rank(1 - side)[1],
            "percent_before": self._percent(effects[1], source.span),
            "percent_after": self._percent(effects[0], source.span),
            **dict(zip(("ratio", "ratio_low", "ratio_high"), ratio, strict=True)),
        }

    def _shares(self, column: Column) -> Floats:
        """By (species, cage), the level as a share of the species' highest."""
        levels = [self._model.levels[one.name] / one.highs[0] for one in column.variables]
        return np.array(levels)

    def _is_mixture(self, column: Column) -> bool:
        """Whether two species, where they are together, each replace part of the other."""
        variables = column.variables
        if len(variables) != 2 or not all(map(_is_added_species, variables)):
            return False
        shares = self._shares(column)
        together = shares.all(axis=0)
        return bool(together.any() and np.allclose(shares.sum(axis=0)[together], 1, atol=0.02))

    def _mixed_cages(self, column: Column) -> Any:
        """Those with the most even mixture."""
        shares = self._shares(column)
        return (shares == shares[:, [shares.prod(axis=0).argmax()]]).all(axis=0)

    def _mixture(self, column: Column) -> dict[str, Any]:
        cage = self._mixed_cages(column).argmax()
        names = [one.name for one in column.variables]
        return {"kind": MIXTURE, "high": {n: float(self._model.levels[n][cage]) for n in names}}

    def _replacement(self, column: Column) -> Iterator[dict[str, Any]]:
        """Without controls, neither species has an effect of its own, but they can be compared."""
        new, old = column.variables
        mains = self._weights[[self._number[frozenset([(one.name, 0)])] for one in (new, old)]]
        weights = mains[0] - mains[1] * old.span / new.span
        statistics = self._estimate(weights)
        if not self._fit.in_design(mains).any() and np.isfinite(statistics["estimate"]):
            yield {
                **self._describe(column),
                "term": f"{new.name} in place of {old.name}",
                "kind": REPLACEMENT,
                **statistics,
                **self._percents(statistics, new.span),
                **note_columns(self._notes(column, statistics)),
            }

    def _notes(self, column: Column, statistics: dict[str, float]) -> list[Note]:
        if np.isnan(statistics["estimate"]):
            if not np.isnan(statistics["p"]):
                return [WIPED_OUT]
            code = self._why_no_estimate(column)
            return [Note(code, f"no estimate, as {_NO_ESTIMATE[code]}")]
        if np.isnan(statistics["se"]):
            unit = "block" if self._model.blocks == "cluster" else "cage"
            return [Note(f"single-{unit}", f"no interval, as it rests on a single {unit}")]
        if statistics["se"] == 0:
            return [Note("identical-replicates", "no interval, as the replicates are identical")]
        return []

    def _why_no_estimate(self, column: Column) -> str:
        if not column.values().any():
            varied = all(variable.columns.any() for variable in column.variables)
            return "never-combined" if varied else "constant-term"
        if not self._fit.in_design(self._weights[self._number[column.key]])[0]:
            by_blocks = self._model.confounded_with_blocks(column)
            return "confounded-with-blocks" if by_blocks else "confounded"
        if self._fit.failed:
            return "not-converged"
        return "none-left" if self._fit.wiped_out.all() else "wiped-out"


def why_no_estimate(code: str) -> str:
    return _NO_ESTIMATE.get(code, "the cages can't give it")


def _is_added_species(variable: Variable) -> bool:
    return variable.kind == "species" and variable.low == 0 and variable.highs[0] > 0
