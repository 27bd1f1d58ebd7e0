"""Cages grouped by their levels, and the comparisons that the groups allow.

The arithmetic takes leading axes, so that `power` analyses many repeats as one sheet would be.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from timlab import limits
from timlab.experiment.cages.dataset import Levels
from timlab.experiment.inference.welch import Contrast, Floats, welch

Key = tuple[Any, ...]
Weights = tuple[NDArray[Any], Floats]  # By contrast, its treatments and the weight of each.
_TOO_MANY = "Pool the levels of a species or factor."


class Summary(NamedTuple):
    """By treatment, over the cages that gave a rate. `start` is by treatment and species."""

    size: Floats
    mean: Floats
    variance: Floats
    start: Floats


class Step(NamedTuple):
    """Two treatments that differ only in the level of `source`."""

    source: str
    low: int
    high: int


class Change(NamedTuple):
    """The same index at two levels of `modifier`, or over two ranges of its own source."""

    modifier: str
    before: Step
    after: Step

    @property
    def treatments(self) -> tuple[int, ...]:
        return *self.before[1:], *self.after[1:]


class Treatments:
    def __init__(self, levels: Levels, chosen: NDArray[np.bool_], species: Sequence[str]) -> None:
        self.names, self.species = list(levels), list(species)
        cages = np.flatnonzero(chosen)
        # An unknown level is never taken for 0: such cages are compared only with one another.
        columns = [np.where(pd.isna(x), np.array(None), x)[cages].tolist() for x in levels.values()]
        groups: dict[Key, list[int]] = defaultdict(list)
        for cage, *key in zip(cages.tolist(), *columns, strict=True):
            groups[tuple(key)].append(cage)
        self.keys = sorted(groups, key=_order)
        self.cages = [np.array(groups[key]) for key in self.keys]
        self._number = {key: t for t, key in enumerate(self.keys)}

    def levels(self, treatment: int, *without: str) -> dict[str, Any]:
        pairs = zip(self.names, self.keys[treatment], strict=True)
        return {name: level for name, level in pairs if name not in without}

    def level(self, treatment: int, name: str) -> Any:
        return self.keys[treatment][self.names.index(name)]

    def find(self, levels: Mapping[str, Any]) -> int:
        return self._number[tuple(levels[name] for name in self.names)]

    def ladders(self, name: str) -> list[list[int]]:
        """The sets of treatments that differ only in this name, each in rising order."""
        k, ladders = self.names.index(name), defaultdict(list)
        for t, key in enumerate(self.keys):
            if key[k] is not None:
                ladders[key[:k] + key[k + 1 :]].append(t)
        return [ladders[background] for background in sorted(ladders, key=_order)]

    def steps(self) -> list[Step]:
        ladders = [
            (s, ladder) for s in self.species if s in self.names for ladder in self.ladders(s)
        ]
        size = sum(len(ladder) * (len(ladder) - 1) // 2 for _, ladder in ladders)
        limits.check_limit("The analysis", size, limits.CONTRASTS, "comparisons", _TOO_MANY)
        return [Step(s, *pair) for s, ladder in ladders for pair in combinations(ladder, 2)]

    def changes(self, focal: str) -> list[Change]:
        found = []
        for change in self._changes(focal):
            found.append(change)
            limits.check_limit("The test", len(found), limits.CONTRASTS, "or more rows", _TOO_MANY)
        return found

    def _changes(self, focal: str) -> Iterator[Change]:
        steps = self.steps()
        for k, name in enumerate(self.names):
            above = {
                t: ladder[i + 1 :] for ladder in self.ladders(name) for i, t in enumerate(ladder)
            }
            for step in steps:
                if name == step.source:
                    for top in above[step.high]:
                        yield Change(name, step, Step(name, step.high, top))
                # A species changing the intraspecific index is the same contrast as the focal
                # density changing that species' index.
                elif step.source != focal or name not in self.species:
                    high = self.keys[step.high]
                    for low in above.get(step.low, ()):
                        key = (*high[:k], self.keys[low][k], *high[k + 1 :])
                        if key in self._number:
                            yield Change(name, step, Step(step.source, low, self._number[key]))

    def rates_of_means(self, start: Floats, end: Floats, duration: Floats | float) -> Floats:
        """Rates by (..., cage) whose mean in each treatment is the growth rate of its total.

        They are that rate plus each cage's linearised residual, so their variance gives the delta
        method's error. Where a whole treatment ended at 0, they are −∞.
        """
        order, sizes = np.concatenate(self.cages), [group.size for group in self.cages]
        bounds = np.cumsum([0, *sizes[:-1]])
        rates = np.full(end.shape, np.nan)
        start, end, time = (x[..., order] for x in np.broadcast_arrays(start, end, duration))
        used = (start > 0) & ~np.isnan(end + time)

        def total(values: Floats | float) -> Floats:
            sums = np.add.reduceat(np.where(used, values, 0.0), bounds, -1)
            return np.repeat(sums, sizes, axis=-1)

        with np.errstate(divide="ignore", invalid="ignore"):
            observed, size = total(time * end), total(1.0)
            rate = np.log(observed / total(time * start)) * size / total(time)
            for _ in range(50):  # One pass is enough unless the durations differ.
                mean = start * np.exp(rate * time)
                expected, information = total(time * mean), total(time**2 * mean)
                step = np.log(observed / expected) * expected / information
                if not (np.abs(step * time) > 1e-12).any():
                    break
                rate += step
            residual = np.where(np.abs(end - mean) > 1e-12 * mean, end - mean, 0)
            own = np.where(observed > 0, rate + size * time * residual / information, -np.inf)
        rates[..., order] = np.where(used, own, np.nan)
        return rates

    def summarise(self, rates: Floats, starts: Floats) -> Summary:
        """`rates` is by (..., cage), and `starts` by (..., cage, species)."""
        order, sizes = np.concatenate(self.cages), [group.size for group in self.cages]
        bounds = np.cumsum([0, *sizes[:-1]])

        def mean(values: Floats, known: NDArray[np.bool_], axis: int) -> tuple[Floats, Floats]:
            number = np.add.reduceat(known, bounds, axis, dtype=float)
            return np.add.reduceat(np.where(known, values, 0), bounds, axis) / number, number

        y, x = rates[..., order], starts[..., order, :]
        used = ~np.isnan(y)
        with np.errstate(divide="ignore", invalid="ignore"):
            means, size = mean(y, used, -1)
            squares = mean((y - np.repeat(means, sizes, axis=-1)) ** 2, used, -1)[0]
            # Identical values can have a variance of rounding error, which is evidence of nothing.
            variance = squares * (squares > (1e-13 * means) ** 2) * size / (size - 1)
            start = mean(x, used[..., None] & ~np.isnan(x), -2)[0]
        return Summary(size, means, variance, start)

    def index_weights(self, summary: Summary, steps: Sequence[Step]) -> Weights:
        groups = np.array([step[1:] for step in steps], dtype=int).reshape(-1, 2)
        source = np.array([self.species.index(step.source) for step in steps], dtype=int)
        low, high = (summary.start[..., group, source] for group in groups.T)
        gap = np.where(np.abs(high - low) > 1e-13 * high, high - low, np.nan)
        return groups, np.array([-1.0, 1.0]) / gap[..., None]

    def indices(self, summary: Summary, steps: Sequence[Step]) -> Contrast:
        return contrast_of(summary, self.index_weights(summary, steps))

    def differences(self, summary: Summary, changes: Sequence[Change]) -> Contrast:
        return contrast_of(summary, self.difference_weights(summary, changes))

    def difference_weights(self, summary: Summary, changes: Sequence[Change]) -> Weights:
        first, before = self.index_weights(summary, [change.before for change in changes])
        second, after = self.index_weights(summary, [change.after for change in changes])
        # Two ranges of one source share their middle treatment, which must count once.
        shared = first[:, 1] == second[:, 0]
        before[..., shared, 1] -= after[..., shared, 0]
        after[..., shared, 0] = 0
        return np.hstack([first, second]), np.concatenate([-before, after], -1)


def contrast_of(summary: Summary, weighted: Weights) -> Contrast:
    groups, weights = weighted
    size, mean, variance = (values[..., groups] for values in summary[:3])
    return welch(size, np.where(np.isinf(mean), np.nan, mean), variance, weights)


def _order(key: Key) -> list[tuple[bool, Any]]:
    return [(level is None, 0 if level is None else level) for level in key]
