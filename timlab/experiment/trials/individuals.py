"""Errors and intervals for consumers that were each used in several trials."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from timlab.engine.packing import Floats
from timlab.errors import TimlabError, count, quoted
from timlab.experiment.inference.maximising import Likelihood, Peak
from timlab.experiment.inference.robust import robust_covariance
from timlab.experiment.inference.welch import critical_t
from timlab.experiment.trials.data import Trials
from timlab.notes import Note

_LEAST, _FEW = 4, 10


class Reuse(NamedTuple):
    """What reuse does to a fit's errors. Each array is by unknown, on the search scale."""

    covariance: Floats
    inflation: Floats  # The robust variance over that for independent trials.
    t: Floats  # The 97.5% point, on Satterthwaite's degrees of freedom.
    unreplicated: NDArray[np.bool_]  # It rests on a single individual.
    effective_size: float  # Takeuchi's number of parameters, tr(information × covariance).

    @property
    def penalty(self) -> float:
        """What is added to an AIC, which otherwise takes the trials to be independent."""
        return 2 * (self.effective_size - self.inflation.size)

    @property
    def falls(self) -> Floats:
        """The fall in log-likelihood at the ends of each 95% interval."""
        return self.inflation * self.t**2 / 2


def count_individuals(trials: Trials) -> int:
    assert trials.individual is not None
    return int(np.unique(trials.individual[trials.conditions.consumers > 0]).size)


def check_individuals(trials: Trials) -> None:
    if trials.individual is not None and count_individuals(trials) < _LEAST:
        raise TimlabError(
            f"'{trials.columns['individual']}' names only "
            f"{count(count_individuals(trials), 'individual')}, which is too few to show how "
            f"individuals differ: robust errors need {_LEAST} or more. Add individuals, or leave "
            "`individual` out and read the result as true only of these animals."
        )


def allow_for_reuse(surface: Likelihood, peak: Peak, trials: Trials) -> Reuse:
    """The CR2 sandwich, from nothing but the likelihood's scores, so that it suits any model."""
    assert trials.individual is not None
    free = ~peak.boundary & ~peak.loose
    covariance, inflation = peak.covariance.copy(), np.ones(free.size)
    t = np.full(free.size, float(critical_t(np.array(count_individuals(trials) - 1.0))))
    unreplicated = np.zeros(free.size, dtype=bool)
    if not free.any():
        return Reuse(covariance, inflation, t, unreplicated, float(free.size))
    plain = peak.covariance[np.ix_(free, free)]
    jacobian, residuals, clusters = _as_least_squares(surface, peak, free, trials.individual)
    robust = robust_covariance(jacobian, residuals, clusters)
    # The rows give only the leverages faithfully, so the observed information replaces theirs.
    errors = np.sqrt(np.diag(plain))
    swap = plain / errors @ (jacobian.T @ jacobian)
    own = swap @ robust.covariance @ swap.T
    covariance[np.ix_(free, free)] = own
    inflation[free] = np.diag(own) / errors**2
    t[free] = critical_t(np.nan_to_num(robust.df(swap), nan=1.0))
    unreplicated[free] = _rests_on_one(jacobian, clusters)
    inflation[~free] = inflation.max()  # A bound has no error of its own to go by.
    size = float(np.trace(np.linalg.pinv(plain) @ own)) + int((~free).sum())
    return Reuse(covariance, inflation, t, unreplicated, max(size, float(free.size)))


def _as_least_squares(
    surface: Likelihood, peak: Peak, free: NDArray[np.bool_], codes: NDArray[np.int64]
) -> tuple[Floats, Floats, NDArray[np.int64]]:
    """Rows J and e for each individual, such that JᵀJ is its information and Jᵀe its score.

    Each unknown is measured in its plain standard errors.
    """
    scales, individuals = surface.scales, int(codes.max()) + 1
    errors = np.sqrt(np.diag(peak.covariance))[free]

    def scores(z: Floats) -> Floats:
        with np.errstate(all="ignore"):
            each = surface.scores(scales.values(z))[1] * scales.slopes(z)[:, None]
        totals = [np.bincount(codes, row, individuals) for row in np.nan_to_num(each[free])]
        return np.asarray(np.transpose(totals) * errors)

    columns = []
    for step, error in zip(1e-4 * np.eye(free.size)[free], errors, strict=True):
        above, below = scales.inside(peak.z + step), scales.inside(peak.z - step)
        columns.append((scores(below) - scores(above)) * error / (above - below).sum())
    information = np.stack(columns, axis=-1)
    sizes, axes = np.linalg.eigh((information + information.swapaxes(1, 2)) / 2)
    roots = np.sqrt(np.maximum(sizes, 1e-12))
    jacobian = (axes * roots[:, None, :]).swapaxes(1, 2)
    residuals = np.einsum("gij,gi->gj", axes, scores(peak.z)) / roots
    clusters = np.repeat(np.arange(individuals), errors.size)
    return jacobian.reshape(-1, errors.size), residuals.ravel(), clusters


def _rests_on_one(jacobian: Floats, clusters: NDArray[np.int64]) -> NDArray[np.bool_]:
    """Whether leaving out some individual would leave each unknown all but undetermined."""
    size = jacobian.shape[1]
    rows = jacobian.reshape(int(clusters.max()) + 1, size, size)
    each = rows.swapaxes(1, 2) @ rows
    total = each.sum(axis=0) + 1e-9 * np.eye(size)
    without = np.linalg.inv(total - each).diagonal(axis1=1, axis2=2)
    return np.asarray(without.max(axis=0) > 1e3 * np.linalg.inv(total).diagonal())


def robust_limits(surface: Likelihood, peak: Peak, reuse: Reuse, plain: Floats) -> Floats:
    """The `plain` profile limits of z, by (side, unknown), stretched to the robust errors.

    A threshold scaled to those errors holds only near the peak, so it just decides whether an end
    is finite.
    """
    scales, limits = surface.scales, plain.copy()
    stretch = np.sqrt(reuse.falls / surface.critical())
    for i, side in np.ndindex(surface.size, 2):
        floor = 0.0 if scales.floored[i] else -np.inf
        edge, z, end = np.inf if side else floor, peak.z[i], plain[side, i]
        if (
            reuse.unreplicated[i]
            or end == edge
            or np.isinf(surface.limit(peak, i, 2 * side - 1, float(reuse.falls[i]))[0])
        ):
            limits[side, i] = edge
        elif scales.positive[i] or (scales.floored[i] and not side):
            limits[side, i] = np.maximum(z + stretch[i] * (end - z), floor)
        else:
            limits[side, i] = np.arcsinh(np.sinh(z) + stretch[i] * (np.sinh(end) - np.sinh(z)))
    return limits


def reuse_notes(trials: Trials, reuse: Reuse, names: list[str]) -> list[Note]:
    """`names` are those of the unknowns that are reported."""
    number, column = count_individuals(trials), trials.columns["individual"]
    text = f"The errors allow for differences between the {number} individuals of '{column}'."
    widest = float(np.sqrt(reuse.inflation[: len(names)].max()))
    if widest > 1.1:
        text += f" The errors are up to {widest:.1f} times those of independent trials."
    notes = [Note("robust-by-individual", text)]
    if number < _FEW:
        text = (
            f"With only {number} individuals, the differences between them are poorly known, so "
            "the intervals are wide and rough. More individuals would help more than more trials."
        )
        notes.append(Note("few-individuals", text))
    alone = [name for name, x in zip(names, reuse.unreplicated, strict=False) if x]
    if alone:
        text = (
            f"No error can be given for {quoted(alone)}, as a level was tried with a single "
            "individual, whose own appetite can't be told from the effect of that level. Add "
            "individuals at each level."
        )
        notes.append(Note("one-individual", text))
    return notes
