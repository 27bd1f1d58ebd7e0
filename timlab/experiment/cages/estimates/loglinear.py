"""The model ln E[amount] = offset + x β, fitted by Poisson pseudo-likelihood, with robust errors.

It keeps amounts of 0, needs no whole numbers, and gives the same β in any unit of amount.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from timlab.experiment.inference.robust import RobustCovariance, robust_covariance
from timlab.experiment.inference.welch import Contrast, Floats
from timlab.watching import check_in

_VANISHED = 1e-9  # Of the mean amount.
_MOST_STEPS = 200


class Sample(NamedTuple):
    """`x` is by (..., cage, term). Cages with the same number in `treatment` are replicates."""

    x: Floats
    offset: Floats
    amount: Floats
    treatment: NDArray[np.intp]
    cluster: NDArray[Any] | None = None

    def select(self, cages: NDArray[np.bool_]) -> "Sample":
        cluster = None if self.cluster is None else self.cluster[cages]
        chosen = self.x[cages], self.offset[cages], self.amount[cages], self.treatment[cages]
        return Sample(*chosen, cluster)

    def rescaled(self) -> "Sample":
        """In the unit that makes the mean amount 1, so that tolerances mean the same in any."""
        unit = self.amount.mean(axis=-1, keepdims=True)
        unit = np.where(unit > 0, unit, 1)
        return self._replace(offset=self.offset - np.log(unit), amount=self.amount / unit)


class LogLinearFit:
    """The errors of a fit. A cage whose `mean` is 0 counts for nothing."""

    def __init__(self, sample: Sample, parameters: Floats, mean: Floats) -> None:
        self.parameters, self.mean = parameters, mean
        root = np.sqrt(mean)
        self.residuals = (sample.amount - mean) / np.where(mean > 0, root, np.inf)
        jacobian = sample.x * root[..., None]
        self.robust: RobustCovariance = robust_covariance(jacobian, self.residuals, sample.cluster)
        self._sizes = np.linalg.norm(jacobian, axis=-2)
        self._variances = self._working_variances(sample.treatment)

    def contrast(self, weights: Floats) -> Contrast:
        estimate, se, df = self.robust.contrast(self.parameters, weights, self._variances)
        # Identical replicates leave an error of rounding, which is evidence of nothing.
        sizes = np.where(self._sizes > 0, self._sizes, np.inf)[..., None, :]
        se = np.where(se < 1e-7 * np.linalg.norm(weights / sizes, axis=-1), 0, se)
        return Contrast(estimate, se, np.where(se > 0, df, np.nan))

    def _working_variances(self, treatment: NDArray[np.intp]) -> Floats:
        """Each cage's treatment's variance of Pearson residuals, or without replicates everyone's.

        They set only the degrees of freedom, and make those Welch's in a full factorial.
        """
        member = (treatment[:, None] == np.unique(treatment)).astype(float)
        counted = self.mean > 0
        squares, freedom = self.residuals**2 @ member, (1 - self.robust.leverage) * counted @ member
        replicated = (counted @ member > 1) & (freedom > 1e-6)
        with np.errstate(divide="ignore", invalid="ignore"):
            pooled = squares.sum(axis=-1, keepdims=True) / freedom.sum(axis=-1, keepdims=True)
            variances = np.where(replicated, squares / freedom, pooled)
        return np.asarray(np.nan_to_num(variances, posinf=0, neginf=0) @ member.T)


def column_space(x: Floats) -> tuple[Floats, Floats]:
    """Orthonormal columns that span those of `x`, and the matrix that `x` times gives them."""
    scale = np.linalg.norm(x, axis=0)
    scale[scale == 0] = 1
    basis, sizes, directions = np.linalg.svd(x / scale, full_matrices=False)
    seen = sizes > 1e-7
    return basis[:, seen], (directions[seen] / sizes[seen, None] / scale).T


def fit_loglinear(sample: Sample) -> LogLinearFit | None:
    """One fit, of cages from which wiped-out treatments are gone. None if it doesn't converge."""
    from statsmodels.genmod.families import Poisson
    from statsmodels.genmod.generalized_linear_model import GLM

    sample = sample.rescaled()
    amount, offset = sample.amount, sample.offset
    basis, to_parameters = column_space(sample.x)
    with np.errstate(all="ignore"):
        found = basis.T @ (np.log(amount) - offset)
        # statsmodels takes an exact fit for a fault, and warns of it.
        if not np.allclose(np.exp(offset + basis @ found), amount, rtol=0, atol=2e-8):
            try:
                fit = GLM(amount, basis, Poisson(), offset=offset).fit(
                    maxiter=_MOST_STEPS, tol=1e-7, tol_criterion="params"
                )
            except (ValueError, np.linalg.LinAlgError):
                return None
            if not fit.converged:
                return None
            found = fit.params
        mean = np.exp(offset + basis @ found)
    if not np.isfinite(mean).all():
        return None
    return LogLinearFit(sample, to_parameters @ found, mean)


def fit_many(sample: Sample) -> LogLinearFit:
    """The same fit along a leading axis of repeats, for which statsmodels would be too slow.

    Cages with a NaN are left out. What a wiped-out treatment would make infinite is NaN.
    """
    used = np.isfinite(sample.offset + sample.amount + sample.x.sum(axis=-1))
    sample = sample._replace(
        x=np.where(used[..., None], sample.x, 0),
        offset=np.where(used, sample.offset, -np.inf),
        amount=np.where(used, sample.amount, 0),
    ).rescaled()
    parameters, mean, converged = newton(sample.x, sample.offset, sample.amount)
    vanished = (sample.amount == 0) & (mean < _VANISHED)
    return LogLinearFit(sample, parameters, np.where(vanished | ~converged[:, None], 0, mean))


def newton(x: Floats, offset: Floats, amount: Floats) -> tuple[Floats, Floats, NDArray[np.bool_]]:
    """By repeat: the parameters, the means, and whether they settled. Amounts average about 1."""
    scale = np.maximum(np.abs(x).max(axis=-2, keepdims=True), 1e-300)
    x, used = x / scale, np.isfinite(offset)
    ridge = 1e-12 * np.eye(x.shape[-1])  # For terms that the cages can't tell apart.

    def solve(x: Floats, weights: Floats, scores: Floats) -> Floats:
        across = x.swapaxes(-1, -2)
        information = (across * weights[:, None]) @ x
        size = 1 + information.max(axis=(-1, -2), keepdims=True, initial=0)
        return np.linalg.solve(information + ridge * size, across @ scores[..., None])

    def means(repeats: Any) -> Floats:
        logs = offset[repeats] + (x[repeats] @ parameters[repeats])[..., 0]
        return np.asarray(np.exp(np.minimum(logs, 100)))

    first = (amount + 0.1) * used
    parameters = solve(x, first, first * np.where(used, np.log(amount + 0.1) - offset, 0))
    moving = np.ones(len(x), dtype=bool)
    for _ in range(_MOST_STEPS):
        check_in()
        mean = means(moving)
        step = solve(x[moving], mean, amount[moving] - mean)
        change = (x[moving] @ step)[..., 0] * (np.maximum(mean, amount[moving]) >= _VANISHED)
        # A full step can overshoot only upwards.
        parameters[moving] += step / np.maximum(change.max(axis=-1) / 2, 1)[:, None, None]
        moving[moving] = np.abs(change).max(axis=-1) > 1e-7
        if not moving.any():
            break
    return parameters[..., 0] / scale[:, 0], means(slice(None)), ~moving
