"""Choosing among the screened designs, and finding the limit that binds if none will do."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any, Literal

import numpy as np

from timlab.errors import TimlabError, attempt
from timlab.experiment.cages.planning.practicality import (
    MOST_REMOVAL,
    effort,
    is_too_large,
    strains,
)
from timlab.experiment.cages.planning.question import MOST_BIAS
from timlab.experiment.cages.planning.screening import Screen, approximate_power
from timlab.experiment.cages.planning.stockings import LONGEST_DAYS, Limits

Limit = Literal["cages", "longest", "most", "cage_size", "density", "distortion"]
Choice = dict[Any, Any]  # A candidate's row, with its `replicates` and `approximate_power`.

_SPARE_POWER, _BENEFIT_OF_DOUBT = 0.6, 0.04  # The first is a share of the way to 100%.
_TELLING_GAIN = 0.1
_MOST_CAGES_NAMED = 1000
_LONGER, _DENSER = 6, 30


class Search:
    """A design that strains something is chosen only where that more than halves the cages."""

    def __init__(self, screen: Screen, limits: Limits) -> None:
        self.screen, self.limits = screen, limits
        measures, question = screen.measures, screen.question
        found = screen.candidates(limits)
        too_large = is_too_large(found, measures) & (limits.cage_size is None)
        distorted = (found["bias"].abs() > 0.9 * MOST_BIAS) | (found["removal"] > MOST_REMOVAL)
        # What every candidate falls foul of, if anything. The least bad are then kept.
        self.breaks: Limit | None = None
        if too_large.all():
            self.breaks = "cage_size"
        else:
            found, distorted = found[~too_large], distorted[~too_large]
        if distorted.all():
            self.breaks = self.breaks or "distortion"
            badness = found["bias"].abs() / MOST_BIAS + found["removal"] / MOST_REMOVAL
            found = found[badness <= 1.1 * badness.min()]
        else:
            found = found[~distorted]
        self._found = found.assign(
            strains=strains(found, measures, question), effort=effort(found, measures, question)
        )
        self._treatments = len(screen.treatments)
        self._replicates = limits.replicates(self._treatments)
        self._supply = self._supply_in_replicates()
        if self._supply.max() < self._replicates[0]:
            self.breaks = "most"
            self._supply = np.where(self._supply == self._supply.max(), self._replicates[0], 0)
        if self.cages(self._replicates[0]) > limits.cages:
            self.breaks = "cages"
        self._power = {n: self._power_with(n) for n in self._replicates if n <= self._supply.max()}

    def cages(self, replicates: int) -> int:
        return self._treatments * replicates * self.limits.blocks

    def _supply_in_replicates(self) -> Any:
        """How many replicates of each candidate can be stocked from what can be collected."""
        supply = np.full(len(self._found), np.inf)
        holding = self.screen.treatments.sum(axis=0) * self.limits.blocks
        for (role, name), cages in zip(self.screen.question.roles.items(), holding, strict=True):
            most = self.limits.most.get(name, np.inf)
            supply = np.minimum(supply, most / (cages * self._found[role].to_numpy()) + 1e-9)
        return supply

    def _power_with(self, replicates: int) -> Any:
        power = approximate_power(self._found, replicates, self.limits.blocks)
        return np.where(self._supply >= replicates, power, -1)

    def _choice(self, row: int, replicates: int) -> Choice:
        power = float(self._power[replicates][row])
        own = {"replicates": replicates, "cages": self.cages(replicates)}
        return {**self._found.iloc[row].to_dict(), **own, "approximate_power": power}

    def finalists(self, needed: float) -> Iterator[Choice]:
        """The best for each number of cages and of strains, the cheapest first."""
        strained, efforts = self._found["strains"].to_numpy(), self._found["effort"].to_numpy()
        groups = [(n, level) for n in self._power for level in np.unique(strained)]
        for replicates, level in sorted(groups, key=lambda x: (x[0] * 2.0 ** x[1], x[1])):
            power = np.where(strained == level, self._power[replicates], -1)
            ample = power >= needed + _SPARE_POWER * (1 - needed)
            if power.max() >= max(needed - _BENEFIT_OF_DOUBT, 0):
                near_best = ample if ample.any() else power >= power.max() - 0.005
                yield self._choice(int(np.where(near_best, efforts, np.inf).argmin()), replicates)

    def strongest(self) -> Choice:
        """The most practical of those within 2 points of the most power."""
        replicates = max(self._power, key=lambda n: (self._power[n].max(), n))
        power = self._power[replicates]
        cost = 100 * self._found["strains"].to_numpy() + self._found["effort"].to_numpy()
        near_best = power >= max(power.max() - 0.02, 0)
        return self._choice(int(np.where(near_best, cost, np.inf).argmin()), replicates)

    def cages_needed(self, target: float) -> int | None:
        """About the fewest over the budget that would do, if the other limits allow any."""
        if self.breaks not in (None, "cages"):
            return None
        roomier = replace(self.limits, cages=max(_MOST_CAGES_NAMED, 5 * self.limits.cages))
        for replicates in roomier.replicates(self._treatments):
            is_over = self.cages(replicates) > self.limits.cages
            if is_over and self._power_with(replicates).max() >= target:
                return self.cages(replicates)
        return None

    def binding_limit(self, target: float) -> Limit:
        """The first whose easing would be enough, or else the one whose easing helps most."""
        if self.breaks:
            return self.breaks
        now = self.strongest()["approximate_power"]
        gains: dict[Limit, float] = {}
        for limit, eased in self._eased_limits():
            other = attempt(partial(Search, self.screen, eased))
            if isinstance(other, TimlabError) or other.breaks:
                continue
            gains[limit] = other.strongest()["approximate_power"] - now
            if gains[limit] > 0.05 and now + gains[limit] >= target:
                return limit
        gains["cages"] = _TELLING_GAIN
        return max(gains, key=gains.__getitem__)

    def _eased_limits(self) -> Iterator[tuple[Limit, Limits]]:
        limits, days = self.limits, self.screen.measures.days
        if limits.most:
            yield "most", replace(limits, most={})
        if limits.cage_size is not None:
            yield "cage_size", replace(limits, cage_size=None)
        longest = limits.longest or (LONGEST_DAYS / days if days else None)
        if longest:
            yield (
                "longest",
                replace(limits, longest=max(_LONGER * longest, LONGEST_DAYS / days if days else 0)),
            )
        yield "density", replace(limits, times=_DENSER * limits.times)
