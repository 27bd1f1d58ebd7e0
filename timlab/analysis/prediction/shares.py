"""Each input's share of the variance of a change: its first-order Sobol' index.

For a standard-normal input z, the change's coefficients on the first two Hermite polynomials of z
are the means of g and of g z / √2, where g is its slope against z (Stein's lemma). So slopes that
are averaged over draws give the share, where the slope at the centre alone would miss curvature.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtri

from timlab.analysis.prediction.responses import Response, Solved
from timlab.analysis.prediction.sampler import UNBALANCED, UNSTABLE, Sampler
from timlab.engine.packing import Floats
from timlab.errors import TimlabError

_DRAWS, _MOST_ROUNDS, _FEWEST_DRAWS = 96, 3, 8
# Each slope costs a balance, so only the leading inputs are followed through many draws.
_SHORTLISTS, _SLOPES_PER_ROUND = (24, 10), 300
_TAIL = 4.0  # In robust standard deviations: where extreme changes stop counting for more.
_NO_SPREAD = 1e-9


class Shares(NamedTuple):
    share: Floats  # By input. All are 0 if the change is the same in every draw.
    changes: Floats  # By draw.


class _Background(NamedTuple):
    z: Floats
    solved: Solved


def variance_shares(sampler: Sampler, response: Response) -> Shares:
    draws = _backgrounds(sampler, response)
    z = np.array([one.z for one in draws])
    changes = np.array([one.solved.change for one in draws])
    tamed = _tamed(changes)
    if tamed is None:
        return Shares(np.zeros(z.shape[1]), changes)
    outcome, steepness = tamed
    slopes = _slopes(sampler, response, draws, steepness)
    linear, curved = _coefficients(slopes, z)
    # What the slopes explain is known far better than a few draws could tell.
    rest = outcome - z @ linear - (z**2 - 1) @ curved / np.sqrt(2)
    explained = linear**2 + curved**2
    variance = explained.sum() + min(rest.var(), max(outcome.var() - explained.sum() / 2, 0.0))
    explained[_measured(sampler)] = _with_correlations(sampler, linear, explained)
    return Shares(np.minimum(explained / (variance or 1.0), 1.0), changes)


def _backgrounds(sampler: Sampler, response: Response) -> list[_Background]:
    """Usable draws, evenly spread and in opposite pairs, so that few are enough."""
    random, half = np.random.default_rng(sampler.seed), _DRAWS // 2
    levels = np.tile(ndtri(0.5 + (np.arange(half) + 0.5) / _DRAWS), (len(sampler.inputs), 1)).T
    found: list[_Background] = []
    reasons: list[str] = []
    for _ in range(_MOST_ROUNDS):
        z = random.permuted(levels, axis=0) * random.choice([-1.0, 1.0], levels.shape)
        z = np.stack([z, -z], axis=1).reshape(_DRAWS, -1)
        draws = sampler.from_normals(z)
        reasons += draws.reasons.tolist()
        for row in np.flatnonzero(draws.usable):
            solved = response.solve(draws.values[row])
            if not np.isnan(solved.change):
                found.append(_Background(z[row], solved))
        if len(found) >= half:
            break
    sampler.report(len(reasons), reasons.count(UNBALANCED), reasons.count(UNSTABLE))
    if len(found) < _FEWEST_DRAWS:
        raise TimlabError(
            f"Only {len(found)} of {len(reasons)} draws of the web gave a prediction, which is too "
            "few to rank anything. Try a smaller event or a smaller unknown_tims."
        )
    return found


def _tamed(changes: Floats) -> tuple[Floats, Floats] | None:
    """The changes with their tails drawn in, and the slope of that against each change.

    Otherwise a few draws on the edge of a collapse would be all the variance.
    """
    steepness = np.ones(changes.size)
    if np.isinf(changes).mean() > 0.04:  # Losses reach into the range, so it has no log scale.
        changes = steepness = np.exp(np.minimum(changes, 30))
    low, middle, high = np.quantile(changes, [0.05, 0.5, 0.95], method="nearest")
    if high - low < _NO_SPREAD:
        return None
    reach = _TAIL * (high - low) / 3.29
    outcome = np.tanh((changes - middle) / reach)
    return outcome, steepness * (1 - outcome**2) / reach


def _slopes(
    sampler: Sampler, response: Response, draws: list[_Background], steepness: Floats
) -> Floats:
    """By draw and input, with NaN where it wasn't worked out."""
    size = len(sampler.inputs)
    tims = slice(size - sampler.slope_errors.size, size)
    slopes, z = np.full((len(draws), size), np.nan), np.array([one.z for one in draws])
    informative = [b for b, one in enumerate(draws) if np.isfinite(one.solved.change)]
    if sampler.slope_errors.size:
        for b in informative if response.has_exact_tim_slopes else informative[:4]:
            slopes[b, tims] = steepness[b] * response.tim_slopes(draws[b].solved)

    chosen, waiting = np.arange(tims.start), list(informative)
    contenders = tims.start if response.has_exact_tim_slopes else size
    for shortlist in (*_SHORTLISTS, 0):
        if chosen.size > _SLOPES_PER_ROUND / 4:
            typical = _slopes_at_centre(sampler, response, chosen) * np.median(steepness)
            slopes[waiting[0], chosen] = typical
            waiting = waiting[1:]
        elif chosen.size:
            count = min(_SLOPES_PER_ROUND // chosen.size, len(informative) // 3 + 1)
            for b in waiting[:count]:
                slopes[b, chosen] = steepness[b] * _nudged(sampler, response, draws[b], chosen)
            waiting = waiting[count:]
        known = np.isfinite(slopes[:, :contenders])
        squares = np.where(known, slopes[:, :contenders], 0.0) ** 2
        chosen = np.argsort(-squares.sum(axis=0) / np.maximum(known.sum(axis=0), 1))[:shortlist]
    # A draw that loses the species has no slope, and counts towards the mean as 0.
    return np.where(np.isfinite(slopes), slopes, np.nan) * len(informative) / len(z)


def _slopes_at_centre(sampler: Sampler, response: Response, chosen: NDArray[np.intp]) -> Floats:
    z = np.zeros(len(sampler.inputs))
    solved = response.solve(sampler.from_normals(z[np.newaxis], check=False).values[0])
    if not np.isfinite(solved.change):
        return np.full(chosen.size, np.nan)
    return _nudged(sampler, response, _Background(z, solved), chosen)


def _nudged(
    sampler: Sampler, response: Response, draw: _Background, chosen: NDArray[np.intp]
) -> Floats:
    slopes = np.empty(chosen.size)
    for first in range(0, chosen.size, 100):
        part = chosen[first : first + 100]
        z = np.tile(draw.z, (part.size, 1))
        z[np.arange(part.size), part] += response.step
        nearby = sampler.from_normals(z, check=False)
        shifts = response.shifts(draw.solved, nearby.values)
        slopes[first : first + 100] = np.where(nearby.usable, shifts / response.step, np.nan)
    return slopes


def _coefficients(slopes: Floats, z: Floats) -> tuple[Floats, Floats]:
    """On z and on (z² − 1) / √2. The second is kept only as far as it stands above its noise."""
    known = np.isfinite(slopes)
    count = np.maximum(known.sum(axis=0), 1)
    linear = np.where(known, slopes, 0.0).sum(axis=0) / count
    products = np.where(known, (slopes - linear) * z, 0.0) / np.sqrt(2)
    curved = products.sum(axis=0) / count
    noise = (products**2).sum(axis=0) / count**2
    return linear, np.sign(curved) * np.sqrt(np.maximum(curved**2 - 2 * noise, 0.0))


def _measured(sampler: Sampler) -> list[int]:
    drawn = set(sampler.addresses)
    return [k for k, one in enumerate(sampler.inputs) if one.address in drawn]


def _with_correlations(sampler: Sampler, linear: Floats, explained: Floats) -> Floats:
    """Learning one number of a fit also narrows those that are correlated with it."""
    measured = _measured(sampler)
    if len(measured) < 2:
        return explained[measured]
    z = np.zeros((len(measured) + 1, len(sampler.inputs)))
    z[np.arange(len(measured)), measured] = 1e-3
    place = {address: k for k, address in enumerate(sampler.addresses)}
    columns = [place[sampler.inputs[k].address or ()] for k in measured]
    values = sampler.from_normals(z, check=False).values[:, columns]
    loadings = values[:-1] - values[-1]
    loadings /= np.maximum(np.linalg.norm(loadings, axis=0), 1e-300)
    own = linear[measured]
    return np.asarray((own @ loadings) ** 2 + (explained[measured] - own**2))
