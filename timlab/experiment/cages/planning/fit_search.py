"""Searching replicates and durations for a fit: by expected errors, and then by simulation."""

import threading
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from timlab.errors import TimlabError, attempt
from timlab.experiment.cages.estimates.findings import describe_effect
from timlab.experiment.cages.planning.design import Design
from timlab.experiment.cages.planning.planned_fit import PlannedFit
from timlab.experiment.cages.planning.repeats import Effect, effects_of
from timlab.tasks.progress import raise_if_cancelled

Option = tuple[int, float]  # The replicates and the duration.
_MOST_SIMULATIONS = 5
_NEAR = 0.03  # In power. So small a difference may be the approximation's, or chance.
_FAR = 0.15


@dataclass
class FitSearch:
    design: Design
    plan: Callable[[Design], PlannedFit]
    simulate: Callable[[PlannedFit], pd.DataFrame]
    wanted: Sequence[Effect]
    target: float
    max_bias: float
    cancel: threading.Event | None
    _scores: dict[Option, pd.DataFrame] = field(default_factory=dict)
    _expected: dict[Option, float] = field(default_factory=dict)

    def run(self, most: int, durations: Sequence[float]) -> pd.DataFrame:
        """A row for each effect in each option tried. Only a `simulated` one can be `enough`."""
        for replicates in {min(self.design.replicates, most), most}:
            for duration in durations:
                self._expected_power((replicates, duration))
        fewest, needed, usable = 1, self.target - _NEAR, list(durations)
        for _ in range(_MOST_SIMULATIONS):
            option = self._first_with(needed, fewest, most, usable)
            if option is None:
                break
            rows = self._record(option, self.simulate(self._plan(option)), simulated=True)
            if rows["enough"].all():
                break
            overestimate = self._expected[option] - rows["power"].min()
            is_fair = (rows["relative_bias"].abs() <= self.max_bias).all()
            if is_fair and overestimate < _FAR and option[0] < most:
                fewest, needed = option[0] + 1, self.target + min(overestimate, 0.1) - _NEAR
            else:
                usable.remove(option[1])
        table = pd.concat([self._scores[option] for option in sorted(self._scores)])
        return table.sort_values("effect", kind="stable", ignore_index=True)

    def _first_with(
        self, power: float, fewest: int, most: int, durations: list[float]
    ) -> Option | None:
        """The fewest replicates that promise this power, and about the shortest run that does."""

        def powers(replicates: int) -> list[float]:
            return [self._expected_power((replicates, duration)) for duration in durations]

        if not durations or max(powers(most)) < power:
            return None
        while fewest < most:
            middle = (fewest + most) // 2
            if max(powers(middle)) >= power:
                most = middle
            else:
                fewest = middle + 1
        best = max(powers(most))
        least = max(best - _NEAR, min(best, self.target + _NEAR))
        return most, next(d for d, p in zip(durations, powers(most), strict=True) if p >= least)

    def _plan(self, option: Option) -> PlannedFit:
        return self.plan(self.design.replace(replicates=option[0], duration=option[1]))

    def _expected_power(self, option: Option) -> float:
        """The least of any effect. It is 0 with too few cages, or in a run that blows up."""
        if option not in self._expected:
            raise_if_cancelled(self.cancel)
            plan, self._expected[option] = attempt(lambda: self._plan(option)), 0.0
            if not isinstance(plan, TimlabError):
                rows = self._record(option, plan.expected_errors(), simulated=False)
                if set(effects_of(rows)) == set(self.wanted):
                    self._expected[option] = float(rows["power"].fillna(0).min())
        return self._expected[option]

    def _record(self, option: Option, rows: pd.DataFrame, *, simulated: bool) -> pd.DataFrame:
        rows = rows[[effect in self.wanted for effect in effects_of(rows)]]
        if not simulated:
            rows = rows.assign(relative_bias=np.nan)
        rows = rows.assign(
            replicates=option[0],
            cages=self.design.cages // self.design.replicates * option[0],
            duration=option[1],
            simulated=simulated,
            enough=(rows["power"] >= self.target) & (rows["relative_bias"].abs() <= self.max_bias),
        )
        rows.insert(0, "effect", [describe_effect(*effect) for effect in effects_of(rows)])
        self._scores[option] = rows
        return rows
