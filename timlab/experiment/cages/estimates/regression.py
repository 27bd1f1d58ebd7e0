"""Least squares with blocks, as fixed terms or as a random intercept.

Both come from the cross-products within blocks and the blocks' means, so the cost is linear in the
number of cages however many blocks there are.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import optimize

from timlab.experiment.inference.welch import Contrast, Floats, critical_t
from timlab.watching import check_in

_NEGLIGIBLE = 1e-11


class Regression(NamedTuple):
    """The intercept comes first. Terms that the data can't tell apart are NaN."""

    terms: Contrast
    covariance: Floats
    residual_sd: Floats
    block_sd: float = np.nan
    wiped_out: NDArray[np.bool_] | None = None  # The terms that a total loss leaves unbounded.
    converged: bool = True


class _Blocks(NamedTuple):
    """Of the columns (terms, y), each divided by its `scale`."""

    within: Floats
    means: Floats
    sizes: Floats
    scale: Floats


def _by_block(x: Floats, y: Floats, block: NDArray[Any]) -> _Blocks:
    order = np.argsort(block, kind="stable")
    _, bounds, lengths = np.unique(block[order], return_index=True, return_counts=True)
    data = np.concatenate([x, y[..., None]], axis=-1)[..., order, :]
    used = ~np.isnan(data).any(axis=-1, keepdims=True)
    data = np.where(used, data, 0)
    scale = np.abs(data).reshape(-1, data.shape[-1]).max(axis=0)
    scale[scale == 0] = 1
    data /= scale
    sizes = np.add.reduceat(used, bounds, -2, dtype=float)
    means = np.add.reduceat(data, bounds, -2) / np.maximum(sizes, 1)
    centred = (data - np.repeat(means, lengths, axis=-2)) * used
    return _Blocks(centred.swapaxes(-1, -2) @ centred, means, sizes[..., 0], scale)


def _inverse(products: Floats, size: Any) -> tuple[Floats, Floats, Floats]:
    """The pseudo-inverse, the projection on what it can't see, and the eigenvalues it kept."""
    values, vectors = np.linalg.eigh(products)
    kept = values > _NEGLIGIBLE * np.maximum(size, 1)
    values, across = np.where(kept, values, np.inf), vectors.swapaxes(-1, -2)
    return (
        (vectors / values[..., None, :]) @ across,
        (vectors * ~kept[..., None, :]) @ across,
        values,
    )


def _restated(
    beta: Floats, covariance: Floats, df: Any, known: NDArray[np.bool_], scale: Floats
) -> tuple[Contrast, Floats]:
    factor = np.where(known, scale[-1] / np.append(1, scale[:-1]), np.nan)
    covariance = covariance * factor[..., :, None] * factor[..., None, :]
    se = np.sqrt(np.diagonal(covariance, axis1=-2, axis2=-1))
    return Contrast(beta * factor, se, np.where(se > 0, df, np.nan)), covariance


def fixed_blocks(x: Floats, y: Floats, block: NDArray[Any]) -> Regression:
    """`x` is by (..., cage, term) and `y` by (..., cage). The intercept is the blocks' mean."""
    within, means, sizes, scale = _by_block(x, y, block)
    cages, filled = sizes.sum(axis=-1), (sizes > 0).sum(axis=-1)
    inverse, blind, values = _inverse(within[..., :-1, :-1], cages[..., None])
    slopes = (inverse @ within[..., :-1, -1:])[..., 0]
    squares = within[..., -1, -1] - (slopes * within[..., :-1, -1]).sum(axis=-1)
    squares = np.where(squares > 1e-13 * within[..., -1, -1] + 1e-26 * cages, squares, 0)
    df = cages - filled - np.isfinite(values).sum(axis=-1)
    with np.errstate(divide="ignore", invalid="ignore"):
        variance = np.where(df > 0, squares / df, np.nan)
        centre = means.sum(axis=-2) / filled[..., None]
        own = np.where(sizes > 0, 1 / sizes, 0).sum(axis=-1) / filled**2
    # Each term, the intercept included, as a combination of the slopes.
    identity = np.broadcast_to(np.eye(slopes.shape[-1]), inverse.shape)
    combine = np.concatenate([-centre[..., None, :-1], identity], axis=-2)
    beta = (combine @ slopes[..., None])[..., 0]
    beta[..., 0] += centre[..., -1]
    covariance = combine @ inverse @ combine.swapaxes(-1, -2)
    covariance[..., 0, 0] += own
    known = np.abs(combine @ blind).max(axis=-1, initial=0) < 1e-6
    covariance *= variance[..., None, None]
    terms = _restated(beta, covariance, df[..., None], known, scale)
    return Regression(*terms, np.sqrt(variance) * scale[-1])


def fieller(estimates: Floats, covariance: Floats, top: int, df: Floats) -> Floats:
    """estimates[top] over each estimate, and the two ends of its 95% interval (Fieller 1954).

    That is the range of r for which a − r b may be 0, and is infinite where b itself may be.
    """
    a, b, t2 = estimates[top], estimates, critical_t(df) ** 2
    square = b**2 - t2 * np.diag(covariance)
    cross, own = a * b - t2 * covariance[top], a**2 - t2 * covariance[top, top]
    with np.errstate(divide="ignore", invalid="ignore"):
        reach = np.sqrt(cross**2 - square * own)
        ends = [np.where(square <= 0, s * np.inf, (cross + s * reach) / square) for s in (-1, 1)]
        return np.array([a / b, *ends])


class _Mixed:
    """The model for one ratio θ of the blocks' standard deviation to the residual one."""

    def __init__(self, blocks: _Blocks, theta: float) -> None:
        check_in()
        means = np.column_stack([np.ones(len(blocks.means)), blocks.means])
        spread = 1 + blocks.sizes * theta**2
        products = np.pad(blocks.within, (1, 0)) + (means.T * blocks.sizes / spread) @ means
        cages = blocks.sizes.sum()
        self.inverse, self.blind, values = _inverse(products[:-1, :-1], cages / spread.max())
        self.beta = self.inverse @ products[:-1, -1]
        self.squares = max(products[-1, -1] - self.beta @ products[:-1, -1], 1e-300)
        self.df = cages - np.isfinite(values).sum()
        self.sigma = np.sqrt(self.squares / self.df)
        self._determinants = np.log(spread).sum() + np.log(values[np.isfinite(values)]).sum()

    def deviance(self, sigma: float | None = None) -> float:
        """−2 × the restricted log-likelihood, less a constant."""
        sigma = sigma or self.sigma
        return float(self._determinants + 2 * self.df * np.log(sigma) + self.squares / sigma**2)


def random_blocks(x: Floats, y: Floats, block: NDArray[Any]) -> Regression:
    """REML, with errors from (XᵀV⁻¹X)⁻¹ and Satterthwaite's degrees of freedom, as in lmerTest."""
    blocks = _by_block(x, y, block)
    # The deviance can have two dips, so a grid finds the deeper one first.
    grid = np.append(0, np.geomspace(1e-2, 1e3, 41))
    best = int(np.argmin([_Mixed(blocks, theta).deviance() for theta in grid]))
    found = optimize.minimize_scalar(
        lambda theta: _Mixed(blocks, theta).deviance(),
        bounds=(grid[max(best - 1, 0)], grid[min(best + 1, grid.size - 1)]),
        options={"xatol": 1e-9},
    )
    theta = found.x if found.fun < _Mixed(blocks, 0).deviance() - 1e-9 else 0.0
    fit = _Mixed(blocks, theta)
    df = _satterthwaite(blocks, theta, fit.sigma) if theta else fit.df
    known = np.abs(fit.blind).max(axis=-1) < 1e-6
    terms = _restated(fit.beta, fit.inverse * fit.sigma**2, df, known, blocks.scale)
    residual = fit.sigma * blocks.scale[-1]
    return Regression(*terms, np.asarray(residual), theta * residual)


def _satterthwaite(blocks: _Blocks, theta: float, sigma: float) -> Floats:
    """2 v² / var(v) for each term's variance v, by central differences in θ and ln σ."""
    h, step = 1e-3, 1e-3 * max(theta, 0.3)
    fits = [_Mixed(blocks, theta + k * step) for k in (-1, 0, 1)]
    d = np.array([[fit.deviance(sigma * np.exp(k * h)) for k in (-1, 0, 1)] for fit in fits])
    cross = (d[2, 2] - d[2, 0] - d[0, 2] + d[0, 0]) / (4 * step * h)
    along = np.diff(d[:, 1], 2)[0] / step**2, np.diff(d[1], 2)[0] / h**2
    covariance = 2 * np.linalg.pinv([[along[0], cross], [cross, along[1]]])
    low, middle, high = (np.diag(fit.inverse) for fit in fits)
    slopes = np.stack([(high - low) / (2 * step), 2 * middle])
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.asarray(2 * middle**2 / np.einsum("it,ij,jt->t", slopes, covariance, slopes))
