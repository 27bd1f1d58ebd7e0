"""Regressing one web's log total net effects on log mass and links (Palmer 2014, chapter 3)."""

from typing import Literal, NamedTuple

import numpy as np

from timlab.engine.packing import Floats
from timlab.experiment.cages.estimates.regression import Regression, fixed_blocks
from timlab.experiment.inference.welch import ALPHA

RegressionName = Literal["stepwise", "fixed"]

_COLLINEAR = 0.7
_CHI_SQUARED = 3.841  # The 5% point, with one degree of freedom.
_MODELS = ("mass", "mass + links", "mass × links")


class TraitFit(NamedTuple):
    """`slope` and `p` are by mass and links, and NaN for links that the model leaves out."""

    slope: Floats
    p: Floats
    model: str
    link_sign: int  # 0 unless the link slope is clear.


def standardised(mass: Floats, links: Floats) -> Floats:
    terms = np.stack([np.log10(mass), links], axis=-1)
    return np.asarray((terms - terms.mean(axis=0)) / np.maximum(terms.std(axis=0, ddof=1), 1e-300))


def correlation(x: Floats, y: Floats) -> float:
    return float(np.corrcoef(x, y)[0, 1]) if x.size > 2 and np.ptp(x) and np.ptp(y) else np.nan


def fit_traits(mass: Floats, links: Floats, total: Floats, regression: RegressionName) -> TraitFit:
    traits = standardised(mass, links)
    terms = np.column_stack([traits, traits.prod(axis=1)])
    fits = {
        size: fixed_blocks(terms[:, :size], np.log10(total), np.zeros(total.size))
        for size in (1, 2, 3)
    }
    if regression == "fixed":
        size, model = 2, _MODELS[1]
    elif abs(correlation(traits[:, 0], traits[:, 1])) > _COLLINEAR:
        size, model = 1, "mass (collinear with links)"
    else:
        size = 3
        while size > 1 and not _fits_better(fits[size], fits[size - 1], total.size):
            size -= 1
        model = _MODELS[size - 1]
    fit = fits[size].terms
    slope, p = np.append(fit.estimate, np.nan)[1:3], np.append(fit.p(), np.nan)[1:3]
    is_clear = p[1] < ALPHA if regression == "fixed" else np.isfinite(slope[1])
    return TraitFit(slope, p, model, int(np.sign(slope[1])) if is_clear else 0)


def _fits_better(large: Regression, small: Regression, species: int) -> bool:
    """The likelihood-ratio test, n ln(RSS_small / RSS_large) > χ²."""
    squares = [fit.residual_sd**2 * fit.terms.df[1] for fit in (small, large)]
    return bool(squares[0] > squares[1] * np.exp(_CHI_SQUARED / species))
