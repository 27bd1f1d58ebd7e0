"""Each input's share of the variance of a change: its first-order Sobol' index.

For a standard-normal input z, the change's coefficients on the first two Hermite polynomials of z
are the means of g and of g z / √2, where g is its slope against z (Stein's lemma). So slopes that
are averaged over draws give the share, where the slope at the centre alone would miss curvature.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from timlab.analysis.prediction.responses import Response, Solved, TimedResponse
from timlab.analysis.prediction.sampler import UNBALANCED, UNSTABLE, Sampler
from timlab.analysis.tims.position import Indices
from timlab.engine.packing import Floats
from timlab.errors import TimlabError
from timlab.watching import check_in, watched

# Each slope costs a balance, so only the leading inputs are followed through many draws.
_SHORTLISTS = (24, 10)
# By the most inputs that a web has: the draws, and the slopes in each round, that it can afford.
_EFFORTS = {4: (64, 100), 80: (200, 900), 400: (96, 400), math.inf: (36, 180)}
_MOST_ROUNDS, _FEWEST_DRAWS = 8, 8
_STEEPEST = 4.0  # Times the median. Steeper slopes lie at some threshold, and don't last.
_CLEAR = 0.02
_TAIL = 3.0  # In robust standard deviations: where extreme changes stop counting for more.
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
    linear, curved = _hermite_coefficients(sampler, response, draws, steepness)
    explained = linear**2 + curved**2
    # The variance of the leading terms is known exactly, which corrects that of so few draws.
    clear = explained > _CLEAR * outcome.var()
    fitted = z[:, clear] @ linear[clear] + (z[:, clear] ** 2 - 1) @ curved[clear] / np.sqrt(2)
    variance = max(outcome.var() - fitted.var() + explained[clear].sum(), explained.sum())
    explained[_measured(sampler)] = _with_correlations(sampler, linear, explained)
    return Shares(np.minimum(explained / (variance or 1.0), 1.0), changes)


def _effort(sampler: Sampler) -> tuple[int, int]:
    return next(effort for most, effort in _EFFORTS.items() if len(sampler.inputs) <= most)


def _backgrounds(sampler: Sampler, response: Response) -> list[_Background]:
    """Usable draws, evenly spread and in opposite pairs, so that few are enough."""
    random, wanted = np.random.default_rng(sampler.seed), _effort(sampler)[0]
    upper_half = ndtri(0.5 + (np.arange(wanted // 2) + 0.5) / wanted)
    levels = np.tile(upper_half, (len(sampler.inputs), 1)).T
    found: list[_Background] = []
    reasons: list[str] = []
    for _ in range(_MOST_ROUNDS):
        z = random.permuted(levels, axis=0) * random.choice([-1.0, 1.0], levels.shape)
        z = np.stack([z, -z], axis=1).reshape(wanted, -1)
        draws = sampler.from_normals(z)
        reasons += draws.reasons.tolist()
        for row in watched(np.flatnonzero(draws.usable)[: wanted - len(found)], "solving draws"):
            solved = response.solve(draws.values[row])
            if not np.isnan(solved.change):
                found.append(_Background(z[row], solved))
        if len(found) >= 0.85 * wanted:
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


def _hermite_coefficients(
    sampler: Sampler, response: Response, draws: list[_Background], steepness: Floats
) -> tuple[Floats, Floats]:
    size = len(sampler.inputs)
    first_tim = size - sampler.slope_errors.size
    z = np.array([one.z for one in draws])
    slopes = np.full(z.shape, np.nan)  # It stays NaN where it isn't worked out.
    # A draw that loses the species has no slope, and counts towards the means as 0.
    waiting = [b for b, one in enumerate(draws) if np.isfinite(one.solved.change)]
    kept = len(waiting) / len(draws)

    def record(rows: list[int], columns: Indices, found: list[Floats]) -> None:
        if rows and columns.size:
            scaled = np.array(found) * steepness[rows, np.newaxis]
            slopes[np.array(rows)[:, np.newaxis], columns] = _clipped(scaled)

    if first_tim < size:
        rows = waiting if response.has_exact_tim_slopes else waiting[:6]
        tims = np.arange(first_tim, size)
        record(rows, tims, [response.tim_slopes(draws[b].solved) for b in rows])
    budget, chosen = _effort(sampler)[1], np.arange(first_tim)
    screened = np.zeros(size)
    if 2 * chosen.size > budget and waiting:
        central = _slopes_at_centre(sampler, response, chosen, otherwise=draws[waiting[0]])
        screened[chosen] = central * np.median(steepness[waiting])
        chosen = chosen[:0]
    contenders = first_tim if response.has_exact_tim_slopes else size
    most = len(waiting) // 3 + 1
    for shortlist in (*_SHORTLISTS, 0):
        count = min(budget // chosen.size, most) if chosen.size else 0
        rows, waiting = waiting[:count], waiting[count:]
        nudging = watched(rows, "varying each number")
        record(rows, chosen, [_nudged(sampler, response, draws[b], chosen) for b in nudging])
        tried = np.isfinite(slopes).sum(axis=0)
        promise = np.where(tried, np.abs(np.nansum(slopes, axis=0)) / np.maximum(tried, 1), 0.0)
        if not promise[:first_tim].any():
            promise += np.abs(screened)
        chosen = np.argsort(-promise[:contenders], kind="stable")[:shortlist]

    linear, curved = _coefficients(slopes, z)
    # Among thousands of TIMs, some would otherwise lead by chance.
    linear[first_tim:] = _above_noise(slopes[:, first_tim:], 1)
    # Slopes at the centre overstate the mean slope, by about as much as the shortlist's did.
    followed = np.isfinite(slopes).any(axis=0) & (screened != 0)
    if followed.any():
        screened *= min(np.median(np.abs(linear[followed] / screened[followed])), 1.0)
    return kept * np.where(np.isfinite(slopes).any(axis=0), linear, screened), kept * curved


def _clipped(slopes: Floats) -> Floats:
    lengths = np.sqrt(np.nansum(slopes**2, axis=1, keepdims=True))
    if not lengths.any():
        return slopes
    longest = _STEEPEST * np.median(lengths[lengths > 0])
    return np.asarray(slopes * longest / np.maximum(lengths, longest))


def _slopes_at_centre(
    sampler: Sampler, response: Response, chosen: Indices, otherwise: _Background
) -> Floats:
    z = np.zeros(len(sampler.inputs))
    # A run from an unstable centre wanders off, and then every input seems to matter.
    centre = sampler.from_normals(z[np.newaxis], check=isinstance(response, TimedResponse))
    solved = response.solve(centre.values[0])
    if not (centre.usable[0] and np.isfinite(solved.change)):
        return np.nan_to_num(_nudged(sampler, response, otherwise, chosen))
    return np.nan_to_num(_nudged(sampler, response, _Background(z, solved), chosen))


def _nudged(sampler: Sampler, response: Response, draw: _Background, chosen: Indices) -> Floats:
    slopes = np.empty(chosen.size)
    for first in range(0, chosen.size, 100):
        check_in()
        part = chosen[first : first + 100]
        z = np.tile(draw.z, (part.size, 1))
        z[np.arange(part.size), part] += response.step
        nearby = sampler.from_normals(z, check=False)
        shifts = response.shifts(draw.solved, nearby.values)
        slopes[first : first + 100] = np.where(nearby.usable, shifts / response.step, np.nan)
    return slopes


def _coefficients(slopes: Floats, z: Floats) -> tuple[Floats, Floats]:
    """On z and on (z² − 1) / √2."""
    linear = np.nansum(slopes, axis=0) / np.maximum(np.isfinite(slopes).sum(axis=0), 1)
    return linear, _above_noise((slopes - linear) * z / np.sqrt(2), 2)


def _above_noise(values: Floats, strictness: float) -> Floats:
    """Each column's mean, made smaller so that chance adds nothing to its square."""
    count = np.maximum(np.isfinite(values).sum(axis=0), 1)
    mean = np.nansum(values, axis=0) / count
    noise = np.nansum((values - mean) ** 2, axis=0) / (count * np.maximum(count - 1, 1))
    return np.asarray(np.sign(mean) * np.sqrt(np.maximum(mean**2 - strictness * noise, 0.0)))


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
