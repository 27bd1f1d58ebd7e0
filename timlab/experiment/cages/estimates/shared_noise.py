"""What the errors of a table's rows have in common, since they come from the same cages.

An estimate's error is a sum over independent sources of noise, each of variance 1. The weights are
its `Noise`, and two estimates covary by the sum of the products of theirs. Tables hold what is
needed as JSON in their attrs, which outlasts the choosing of rows and any file. Different focal
species are taken to be independent, as are a regression and a comparison of treatments.
"""

import json
import math
from collections.abc import Hashable, Iterable, Mapping, Sequence
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from timlab.errors import TimlabError
from timlab.experiment.cages.estimates.comparing import Groups
from timlab.experiment.inference.welch import Floats

Noise = Mapping[Hashable, float]
_OF_TREATMENTS, _OF_COEFFICIENTS = "treatment_errors", "coefficient_covariances"


class Reading(NamedTuple):
    """An estimate, which carries its error through arithmetic by the delta method."""

    value: float
    noise: Noise

    def times(self, factor: float) -> "Reading":
        return weighted_sum([self], [factor])

    def over(self, other: "Reading") -> "Reading":
        ratio = self.value / other.value
        noise = weighted_sum([self, other], [1 / other.value, -ratio / other.value]).noise
        return Reading(ratio, noise)


def weighted_sum(readings: Iterable[Reading], weights: Iterable[float]) -> Reading:
    total, noise = 0.0, dict[Hashable, float]()
    for reading, weight in zip(readings, map(float, weights), strict=True):
        total += weight * reading.value
        for source, size in reading.noise.items() if weight else ():
            noise[source] = noise.get(source, 0.0) + weight * size
    return Reading(total, noise)


def covariance_of(noises: Sequence[Noise]) -> Floats:
    """NaN for an estimate that has no error."""
    places = {source: k for k, source in enumerate({s: 0 for noise in noises for s in noise})}
    weights = np.zeros((len(noises), len(places)))
    for row, noise in zip(weights, noises, strict=True):
        row[[places[source] for source in noise]] = list(noise.values())
    return weights @ weights.T


def noises_with(covariance: Floats, name: Hashable) -> list[Noise]:
    """Noises that have this covariance, from sources that nothing else shares."""
    errors = np.sqrt(np.diag(covariance))
    sizes, axes = np.linalg.eigh(covariance / np.outer(errors, errors))
    weights = errors[:, None] * axes * np.sqrt(sizes.clip(0))
    return [{(name, k): size for k, size in enumerate(row)} for row in weights.tolist()]


def _label(focal: str, levels: Mapping[str, Any]) -> str:
    named = {name: float(x) if isinstance(x, Real) else str(x) for name, x in levels.items()}
    return repr((str(focal), sorted((str(name), x) for name, x in named.items())))


def treatment_attributes(everyone: Iterable[Groups]) -> dict[str, str]:
    """The standard error of each treatment's mean growth rate."""
    errors = {}
    for groups in everyone:
        summary = groups.summary
        for k, (size, variance) in enumerate(zip(summary.size, summary.variance, strict=True)):
            if size > 1 and math.isfinite(variance):
                label = _label(groups.focal, groups.treatments.levels(k))
                errors[label] = math.sqrt(variance / size)
    return {_OF_TREATMENTS: json.dumps(errors)}


def coefficient_attributes(covariances: Mapping[str, tuple[list[str], Floats]]) -> dict[str, str]:
    """From each focal species' sources, and the covariance of their coefficients."""
    kept = {}
    for focal, (sources, matrix) in covariances.items():
        known = np.flatnonzero(np.isfinite(np.diag(matrix)) & (np.diag(matrix) > 0))
        kept[focal] = [sources[k] for k in known], matrix[np.ix_(known, known)].tolist()
    return {_OF_COEFFICIENTS: json.dumps(kept)}


class TableNoise:
    """The noise in one table's rows. Its size is always the row's own `se`."""

    def __init__(self, table: pd.DataFrame) -> None:
        self._treatments = json.loads(table.attrs.get(_OF_TREATMENTS, "{}"))
        self._coefficients: dict[tuple[str, str], Noise] = {}
        for focal, (sources, rows) in json.loads(table.attrs.get(_OF_COEFFICIENTS, "{}")).items():
            if sources and np.isfinite(rows).all():
                noises = noises_with(np.array(rows), (focal, repr(rows)))
                self._coefficients.update(zip(((focal, x) for x in sources), noises, strict=True))

    def coefficient(self, row: Mapping[Any, Any]) -> Reading:
        if {"background", "low", "high"} <= row.keys():
            pattern = self._step(row, row["background"])
        else:
            pattern = self._coefficients.get((row["focal"], row["source"]), {object(): 1.0})
        noise = Reading(0.0, pattern).times(_scale(row, pattern)).noise
        return Reading(row["estimate"], noise)

    def modification(self, row: Mapping[Any, Any]) -> tuple[Reading, Reading]:
        """The index at the modifier's low level, and its change from there to the high one."""
        low, high = (
            Reading(0.0, self._step(row, {**row.get("background", {}), row["modifier"]: level}))
            for level in (row.get("modifier_low", 0), row.get("modifier_high", 1))
        )
        change = weighted_sum([low, high], [-1, 1])
        scale = _scale(row, change.noise)
        return (
            Reading(row["index_low"], low.times(scale).noise),
            Reading(row["estimate"], change.times(scale).noise),
        )

    def _step(self, row: Mapping[Any, Any], background: Mapping[str, Any]) -> Noise:
        """Treatments whose errors aren't on record are taken to vary alike."""
        noise: dict[Hashable, float] = {}
        for sign, level in ((-1, row["low"]), (1, row["high"])):
            label = _label(row["focal"], {**background, row["source"]: level})
            error = self._treatments.get(label, 1.0)
            noise[label, error] = sign * error  # Another experiment's cages have another error.
        return noise


def _scale(row: Mapping[Any, Any], pattern: Noise) -> float:
    error, length = row.get("se", math.nan), math.hypot(*pattern.values())
    if error < 0:
        raise TimlabError(
            f"The estimate for '{row['source']}' on '{row['focal']}' has the standard error "
            f"{error:g}. It can't be negative: correct it."
        )
    return float(error / length) if length else math.nan
