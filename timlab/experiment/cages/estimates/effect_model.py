"""One focal species' model of treatment effects: its cages, its terms and its fit."""

from collections.abc import Mapping, Sequence
from typing import Any, Literal, get_args

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from timlab import limits
from timlab.errors import count, join, quoted
from timlab.experiment.cages.dataset import (
    describe_level,
    factor_names,
    levels_of,
    which_cages,
)
from timlab.experiment.cages.estimates.growth import Growth
from timlab.experiment.cages.estimates.loglinear import Sample
from timlab.experiment.cages.estimates.terms import (
    Column,
    Term,
    Variable,
    columns_of,
    design_matrix,
    estimable_pairs,
    factor_variable,
    is_continuous,
    replicate_groups,
    slope_variable,
)
from timlab.experiment.cages.estimates.wipeouts import BoundedFit
from timlab.experiment.cages.species_notes import SpeciesNote
from timlab.experiment.inference.welch import Floats
from timlab.notes import Note
from timlab.watching import check_in

EffectBlocks = Literal["fixed", "none", "cluster"]
EFFECT_BLOCKS: tuple[EffectBlocks, ...] = get_args(EffectBlocks)
_FEW_CLUSTERS = 6


class EffectModel:
    """`fit` is None if nothing varies among the focal species' cages. `terms` None means all."""

    def __init__(
        self,
        growth: Growth,
        terms: Sequence[Term] | None,
        blocks: EffectBlocks,
        baselines: Mapping[str, Any],
    ) -> None:
        check_in()
        self.focal, self.notes = growth.name, list[Note](growth.notes())
        self._cages, self.blocks = growth.cages, blocks
        self.asked_for = terms is not None
        self._levels = levels_of(self._cages)
        self._amounts = {
            name: self._cages["initial"].sel(species=name).to_numpy()
            for name in self._levels
            if name not in factor_names(self._cages)
        }
        if terms is None:
            terms = [(name,) for name in self._varied(growth.usable)]
        names = list(dict.fromkeys(name for term in terms for name in term))
        self.used = used = self._complete(growth.usable, names)
        self.columns = list[Column]()
        self.fit: BoundedFit | None = None
        if not names or not used.any():
            return
        self.levels = {name: self._levels[name][used] for name in names}
        self.variables = {name: self._variable(name, baselines.get(name)) for name in names}
        self.columns = [
            column for term in terms for column in columns_of([self.variables[n] for n in term])
        ]
        self._block = np.zeros(used.sum(), dtype=str)
        if "block" in self._cages:
            self._block = self._cages["block"].to_numpy()[used]
        intercepts = self._intercepts()
        if not self.asked_for:
            self.columns += estimable_pairs(self._crossable(), self.columns, intercepts)
        duration = growth.duration[used]
        self.duration = float(duration.mean())
        self.fit = BoundedFit(
            Sample(
                design_matrix(self.columns, intercepts) * duration[:, None],
                np.log(growth.start[used]),
                growth.end[used],
                replicate_groups(self.levels.values(), duration.size),
                self._block if blocks == "cluster" else None,
            )
        )
        self._note_fit(self.fit)

    def weights(self, amounts: Mapping[frozenset[tuple[str, int]], float]) -> Floats:
        """The contrast that has these amounts of the columns with these keys."""
        assert self.fit is not None
        weights = np.zeros(self.fit.sample.x.shape[1])
        weights[: len(self.columns)] = [amounts.get(column.key, 0) for column in self.columns]
        return weights

    def confounded_with_blocks(self, column: Column) -> bool:
        if self.blocks != "fixed" or np.unique(self._block).size < 2:
            return False
        return bool((pd.Series(column.values()).groupby(self._block).nunique() == 1).all())

    def _note(self, code: str, text: str) -> None:
        self.notes.append(SpeciesNote(code, text, self.focal))

    def _unknown(self, name: str) -> NDArray[np.bool_]:
        return np.asarray(pd.isna(self._levels[name]) | pd.isna(self._amounts.get(name, 0.0)))

    def _varied(self, usable: NDArray[np.bool_]) -> list[str]:
        names = []
        for name, levels in self._levels.items():
            known = usable & ~self._unknown(name)
            if pd.unique(levels[known]).size < 2:
                continue
            if known.sum() >= 0.75 * usable.sum():
                names.append(name)
            else:
                self._note(
                    "source-often-blank",
                    f"'{name}' is blank in many cages, so its effect on '{self.focal}' is not in "
                    "the model. Name it in `terms` to use just the cages that have it.",
                )
        return names

    def _complete(self, usable: NDArray[np.bool_], names: Sequence[str]) -> NDArray[np.bool_]:
        used = usable.copy()
        for name in names:
            unknown = used & self._unknown(name)
            if unknown.any():
                self._note(
                    "missing-level",
                    f"'{name}' is missing for {which_cages(self._cages, unknown)}, which the "
                    f"effects on '{self.focal}' leave out.",
                )
            used &= ~unknown
        return used

    def _variable(self, name: str, baseline: Any) -> Variable:
        levels = self.levels[name]
        if name in self._amounts:
            return slope_variable(name, "species", levels, self._amounts[name][self.used])
        variable = factor_variable(name, levels, baseline)
        if variable.kind == "covariate":
            self.notes.append(
                Note(
                    "factor-as-slope",
                    f"'{name}' has many numeric values, so its effect is a slope, per unit. To "
                    "compare its values one by one, give it a baseline.",
                )
            )
        elif baseline is not None and variable.low != baseline:
            self._note(
                "baseline-absent",
                f"No cage with '{name}' {describe_level(baseline)} has an amount of "
                f"'{self.focal}', so its baseline is {describe_level(variable.low)}.",
            )
        return variable

    def _crossable(self) -> list[Variable]:
        """The focal species' own start is no treatment if it was merely measured."""
        return [
            variable
            for name, variable in self.variables.items()
            if name != self.focal or not is_continuous(self.levels[name])
        ]

    def _intercepts(self) -> Floats:
        labels = np.unique(self._block) if self.blocks == "fixed" else self._block[:1]
        size = self._block.size * (labels.size + len(self.columns) + len(self.variables) ** 2)
        fix = "Use fewer terms, or blocks='cluster'."
        limits.check_limit("The model", size, limits.CELLS, "cells", fix)
        if self.blocks != "fixed":
            return np.ones((self._block.size, 1))
        return np.asarray(self._block[:, None] == labels, dtype=float)

    def _note_fit(self, fit: BoundedFit) -> None:
        focal, wiped_out = self.focal, fit.wiped_out.copy()
        if fit.failed:
            self._note(
                "not-converged",
                f"The fit for '{focal}' did not converge, so it has no estimates. Check its "
                "amounts for an extreme value, or use fewer terms.",
            )
        if wiped_out.all():
            self._note("none-left", f"'{focal}' ended at 0 in every cage.")
            return
        if self.blocks == "fixed":
            empty = [b for b in np.unique(self._block) if wiped_out[self._block == b].all()]
            if empty:
                self._note(
                    "wiped-out-block",
                    f"'{focal}' ended at 0 throughout {count(len(empty), 'block')} "
                    f"({quoted(empty)}), so the effects on it come from the other blocks.",
                )
            wiped_out &= ~np.isin(self._block, empty)
        if wiped_out.any():
            levels = pd.DataFrame(self.levels)[wiped_out].drop_duplicates()
            treatments = [
                join(f"{name} {describe_level(level)}" for name, level in row.items())
                for row in levels.to_dict("records")
            ]
            self._note(
                "wiped-out",
                f"'{focal}' ended at 0 in every cage with "
                f"{join(treatments, most=4, last='or with')}. An effect that rests on those cages "
                "has at most a bound.",
            )
        clusters = np.unique(self._block).size
        if self.blocks == "cluster" and clusters < _FEW_CLUSTERS:
            self._note(
                "few-clusters",
                f"The errors for '{focal}' rest on only {count(clusters, 'block')}, so the "
                "intervals are wide and approximate.",
            )
