"""The pooled regression with its zeros kept: a model of the logarithm of the mean."""

import numpy as np
from numpy.typing import NDArray

from timlab import limits
from timlab.experiment.cages.estimates.growth import Growth
from timlab.experiment.cages.estimates.loglinear import Sample
from timlab.experiment.cages.estimates.regression import Regression
from timlab.experiment.cages.estimates.wipeouts import BoundedFit
from timlab.experiment.inference.welch import Contrast, Floats


def regress_means(
    growth: Growth,
    used: NDArray[np.bool_],
    x: Floats,
    treatment: NDArray[np.intp],
    block: NDArray[np.intp],
    clustered: bool,
) -> tuple[Regression, dict[str, Floats]]:
    """With each term's statistics and bounds. The intercept comes first, as the blocks' mean."""
    x, block, end, duration = x[used], block[used], growth.end[used], growth.duration[used]
    groups = np.zeros_like(block) if clustered else block
    labels = np.unique(groups)
    size = len(x) * (x.shape[1] + labels.size)
    limits.check_limit("The model", size, limits.CELLS, "cells", "Use blocks='random' or 'none'.")
    member = groups[:, None] == labels
    design = np.hstack([member, x]) * duration[:, None]
    offset = np.log(growth.start[used])
    fit = BoundedFit(Sample(design, offset, end, treatment, block if clustered else None))
    weights = np.eye(design.shape[1])[labels.size - 1 :]
    surviving = end @ member > 0
    if surviving.any():
        weights[0, : labels.size] = surviving / surviving.sum()
    columns = fit.columns(weights)
    terms = Contrast(columns["estimate"], columns["se"], columns["df"])
    wiped_out = np.isnan(terms.estimate) & fit.in_design(weights) & (not fit.failed)
    spread = np.asarray(_residual_sd(fit, duration))
    found = Regression(terms, fit.covariance(weights), spread, np.nan, wiped_out, not fit.failed)
    return found, columns


def _residual_sd(bounded: BoundedFit, duration: Floats) -> float:
    """Of the growth rate, by the delta method."""
    fit = bounded.fit
    if fit is None or (1 - fit.robust.leverage).sum() < 0.5:
        return np.nan
    relative = fit.residuals / np.sqrt(np.maximum(fit.mean, 1e-300))
    rates = np.where(np.abs(relative) > 1e-7, relative, 0) / duration[~bounded.wiped_out]
    return float(np.sqrt((rates**2).sum() / (1 - fit.robust.leverage).sum()))
