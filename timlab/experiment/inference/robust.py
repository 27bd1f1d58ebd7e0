"""Sandwich errors that hold in small samples, for any model fitted by weighted least squares.

With the Jacobian J, the residuals e and the hat matrix H = J (JᵀJ)⁻¹ Jᵀ, over the clusters g::

    covariance = (JᵀJ)⁻¹ [Σ_g J_gᵀ A_g e_g e_gᵀ A_g J_g] (JᵀJ)⁻¹

A_g is (I − H_gg)^(−1/2) for CR2, and (I − H_gg)⁻¹ for CR3, the linearised jackknife. With one row
to a cluster these are HC2 and HC3. Every array may have leading axes, for many fits at once.
"""

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from timlab.experiment.inference.welch import Contrast, Floats

Kind = Literal["CR2", "CR3"]
_POWERS = {"CR2": -0.5, "CR3": -1.0}
_NEGLIGIBLE = 1e-7


@dataclass(frozen=True)
class RobustCovariance:
    """`contrasts` are by (..., contrast, parameter), and default to each parameter alone."""

    covariance: Floats  # By (..., parameter, parameter).
    leverage: Floats  # By (..., row).
    _basis: Floats  # Orthonormal columns that span the Jacobian's.
    _influence: Floats  # A J (JᵀJ)⁻¹, by (..., row, parameter).
    _unchecked: Floats  # The part of J (JᵀJ)⁻¹ that leaves no residual.
    _unseen: Floats  # The projection on the scaled parameters that the Jacobian can't see.
    _scale: Floats
    _members: list[NDArray[np.intp]] | None

    def contrast(
        self, parameters: Floats, contrasts: Floats | None = None, variances: Floats | None = None
    ) -> Contrast:
        """Estimates with their errors, which are NaN where the data can't give them."""
        weights = self._or_each(contrasts)
        known = self.estimable(weights)
        estimate = np.where(known, (weights @ parameters[..., None])[..., 0], np.nan)
        variance = np.maximum(((weights @ self.covariance) * weights).sum(axis=-1), 0)
        se = np.where(known & self.replicated(weights), np.sqrt(variance), np.nan)
        return Contrast(estimate, se, np.where(se > 0, self.df(weights, variances), np.nan))

    def estimable(self, contrasts: Floats | None = None) -> NDArray[np.bool_]:
        """Whether the data determine each contrast."""
        scaled = self._or_each(contrasts) / self._scale[..., None, :]
        unseen = np.linalg.norm(scaled @ self._unseen, axis=-1)
        return np.asarray(unseen <= 1e-6 * np.linalg.norm(scaled, axis=-1))

    def replicated(self, contrasts: Floats | None = None) -> NDArray[np.bool_]:
        """False where a contrast rests on a cluster that is fitted exactly, whatever its noise."""
        weights = self._or_each(contrasts).swapaxes(-1, -2)
        unchecked = np.linalg.norm(self._unchecked @ weights, axis=-2)
        return np.asarray(unchecked <= 1e-2 * np.linalg.norm(self._influence @ weights, axis=-2))

    def df(self, contrasts: Floats | None = None, variances: Floats | None = None) -> Floats:
        """Satterthwaite's degrees of freedom, for independent rows with these `variances`.

        With equal variances, the default, they are Bell and McCaffrey's. With each group's own
        variance, in a model of group means, they are Welch's.
        """
        weights = self._or_each(contrasts) @ self._influence.swapaxes(-1, -2)
        variances = np.ones_like(self.leverage) if variances is None else variances
        basis = self._basis[..., None, :, :]
        spread = variances[..., None, :, None] * basis
        # The clusters' scores have the covariance diag(own) + left rightᵀ, which is never formed.
        own = _totals((weights**2 * variances[..., None, :])[..., None], self._members)[..., 0]
        plain = _totals(weights[..., None] * basis, self._members)
        weighted = _totals(weights[..., None] * spread, self._members)
        left = np.concatenate([plain @ (basis.swapaxes(-1, -2) @ spread) - weighted, -plain], -1)
        right = np.concatenate([plain, weighted], -1)
        shared, cycle = (left * right).sum(axis=-1), right.swapaxes(-1, -2) @ left
        squares = (own * (own + 2 * shared)).sum(axis=-1)
        squares += (cycle * cycle.swapaxes(-1, -2)).sum(axis=(-1, -2))
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.asarray(np.maximum((own + shared).sum(axis=-1) ** 2 / squares, 1))

    def _or_each(self, contrasts: Floats | None) -> Floats:
        return np.eye(self._scale.shape[-1]) if contrasts is None else np.atleast_2d(contrasts)


def robust_covariance(
    jacobian: Floats, residuals: Floats, clusters: ArrayLike | None = None, kind: Kind = "CR2"
) -> RobustCovariance:
    """From the weighted (Pearson) `jacobian`, by (..., row, parameter), and `residuals`.

    `clusters` labels each row. A row that is 0 in both arrays has no effect, so that is how to
    leave one out of a single fit in a batch. Everything must be finite.
    """
    scale = np.linalg.norm(jacobian, axis=-2)
    scale = np.where(scale > 0, scale, 1.0)
    basis, sizes, directions = np.linalg.svd(jacobian / scale[..., None, :], full_matrices=False)
    seen = sizes > _NEGLIGIBLE
    basis, directions = basis * seen[..., None, :], directions * seen[..., None]
    to_parameters = directions / np.where(seen, sizes, 1)[..., None] / scale[..., None, :]
    leverage = (basis**2).sum(axis=-1)
    members = None if clusters is None else _members(clusters)
    if members is None:
        inflation, exact = _inflation(leverage[..., None], kind)
        adjusted, unchecked = basis * inflation, basis * exact
    else:
        adjusted, unchecked = np.empty_like(basis), np.empty_like(basis)
        for size in {rows.size for rows in members}:  # Clusters of one size are done at once.
            alike = np.array([rows for rows in members if rows.size == size])
            own = basis[..., alike, :]
            axes, lengths, turn = np.linalg.svd(own, full_matrices=False)
            inflation, exact = _inflation(lengths[..., None, :] ** 2, kind)
            adjusted[..., alike, :] = (axes * lengths[..., None, :] * inflation) @ turn
            unchecked[..., alike, :] = (axes * lengths[..., None, :] * exact) @ turn
    influence = adjusted @ to_parameters
    scores = _totals(influence * residuals[..., None], members)
    return RobustCovariance(
        scores.swapaxes(-1, -2) @ scores,
        leverage,
        basis,
        influence,
        unchecked @ to_parameters,
        np.eye(scale.shape[-1]) - directions.swapaxes(-1, -2) @ directions,
        scale,
        members,
    )


def _members(clusters: ArrayLike) -> list[NDArray[np.intp]]:
    labels, numbers = np.unique(np.asarray(clusters), return_inverse=True)
    return [np.flatnonzero(numbers == number) for number in range(labels.size)]


def _inflation(leverage: Floats, kind: Kind) -> tuple[Floats, NDArray[Any]]:
    """What makes up for a residual's shrinkage, and where nothing is left of the residual."""
    exact = 1 - leverage < _NEGLIGIBLE
    return np.where(exact, np.inf, 1 - leverage) ** _POWERS[kind], exact


def _totals(values: Floats, members: list[NDArray[np.intp]] | None) -> Floats:
    """Sums within clusters, along the last axis but one."""
    if members is None:
        return values
    bounds = np.cumsum([0, *(rows.size for rows in members[:-1])])
    return np.add.reduceat(values[..., np.concatenate(members), :], bounds, axis=-2)
