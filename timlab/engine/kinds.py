"""TIMs that are delayed, act through a cue, or are modulated.

Each has a cue C = Σ w B, if only of one species. A lag has a state Z, with dZ/dt = (C − Z) / lag,
which is not a species: it may be 0, and never dies out. Scratch arrays without a place for those
states have every lag at rest, with Z = C.
"""

import math

from timlab.engine.compiling import inlined, inner
from timlab.engine.exponential import exp
from timlab.engine.packing import Floats, Packed, PackedKinds
from timlab.engine.references import Ref
from timlab.engine.scratch import Scratch
from timlab.model.forms import LN_ZERO

_TRACE = 1e-150  # Stands for X = 0, so that dμ/dX can be had from dμ/d(ln X).


@inlined
def cue_of(kinds: PackedKinds, k: int, biomass: Floats) -> float:
    total = 0.0
    for c in range(kinds.cue_bounds[k], kinds.cue_bounds[k + 1]):
        total += kinds.cue_weight[c] * biomass[kinds.cue_species[c]]
    return total


@inner
def sense(web: Ref[Packed], work: Ref[Scratch]) -> None:
    """Set the X that each of these TIMs' forms acts on, and that of each modulation."""
    kinds, modifier = web[0].kinds, web[0].tims.modifier
    state, now, cues = work[0].state, work[0].tims, work[0].cues
    for k in range(kinds.tim.size):
        x = cues.level[k] = cue_of(kinds, k, state.biomass)
        if k < cues.lagged.size and kinds.lag[k] > 0.0:
            x = cues.lagged[k]
        t, m = kinds.tim[k], kinds.modulation[k]
        now.x[t], now.ln_x[t] = max(x, _TRACE), math.log(x) if x > 0.0 else LN_ZERO
        if m:
            now.x[m], now.ln_x[m] = state.biomass[modifier[m]], state.ln_biomass[modifier[m]]


@inner
def modulate(web: Ref[Packed], work: Ref[Scratch]) -> None:
    """Raise each modulated μ to its ν, and set the slopes aside for `linearise`.

    With a slope of 1, a TIM's own column of the Jacobian is the derivative with respect to its μ.
    """
    kinds, now, cues = web[0].kinds, work[0].tims, work[0].cues
    for k in range(kinds.tim.size):
        t, m = kinds.tim[k], kinds.modulation[k]
        mu, slope = now.mu[t], now.slope[t]
        if m and mu > 0.0:
            ln_mu = math.log(mu)
            now.mu[t] = exp(now.mu[m] * ln_mu)
            slope = slope / mu * now.mu[m] * now.mu[t]
            now.slope[m] = now.slope[m] * ln_mu * now.mu[t]
        elif m:
            now.mu[t] = 0.0 if now.mu[m] > 0.0 else 1.0
            slope, now.slope[m] = 0.0, 0.0
        cues.slope[k], now.slope[t] = slope / now.x[t], 1.0
