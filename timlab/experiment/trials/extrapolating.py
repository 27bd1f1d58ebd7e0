"""Estimates as they are reported. Rates that were searched at a pivot are carried back to μ = 1."""

import math
from typing import NamedTuple

import numpy as np
from scipy import optimize

from timlab.engine.packing import Floats
from timlab.experiment.inference.maximising import Peak
from timlab.experiment.trials.individuals import Reuse
from timlab.experiment.trials.likelihood import TrialLikelihood
from timlab.experiment.trials.model import Mechanism

_LARGEST = 600.0  # Not much past exp of this, a number can't be written.


class Estimates(NamedTuple):
    estimate: Floats
    se: Floats
    ci_low: Floats
    ci_high: Floats


def reported_estimates(
    surface: TrialLikelihood, peak: Peak, limits: Floats, reuse: Reuse | None = None
) -> Estimates:
    """For the model's unknowns, given the profile `limits` of z."""
    model, scales, size = surface.model, surface.scales, surface.size
    errors = np.sqrt(np.diag(peak.covariance)) * scales.slopes(peak.z)
    found = Estimates(
        *(x[:size] for x in (scales.values(peak.z), errors, *map(scales.values, limits)))
    )
    if not isinstance(model, Mechanism) or model.pivot is None:
        return found

    def ln_at_zero(z: Floats, i: int) -> float:
        values = scales.values(z)[:size]
        return math.log(max(values[i], 1e-300)) - float(model.ln_shifts(values)[i])

    ends = [
        surface.profile(peak, i, float(np.clip(limit, scales.low[i], scales.high[i])))
        for (_, i), limit in np.ndenumerate(limits[:, :size])
        if not math.isnan(limit)
    ]
    for i in model.shifted:
        slope = optimize.approx_fprime(peak.z, ln_at_zero, 1e-7, i)
        reaches = (found.ci_low[i] > 0, found.ci_high[i] < math.inf)
        with np.errstate(over="ignore"):
            found.estimate[i] = found.estimate[i] and np.exp(ln_at_zero(peak.z, i))
            found.se[i] = found.estimate[i] * np.sqrt(abs(slope @ peak.covariance @ slope))
            for side, limit, finite in zip((-1, 1), found[2:], reaches, strict=True):
                if finite and reuse is not None:  # No one threshold suits the whole region.
                    margin = reuse.t[:size].max() * found.se[i] / found.estimate[i]
                    limit[i] = found.estimate[i] * np.exp(side * margin)
                elif finite and ends:
                    extreme = surface.furthest(peak, lambda z: side * ln_at_zero(z, i), ends)  # noqa: B023
                    limit[i] = np.exp(side * extreme)
        if abs(model.ln_shifts(scales.values(peak.z)[:size])[i]) > _LARGEST:
            for column in found:
                column[i] = np.nan
    return found
