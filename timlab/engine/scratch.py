"""The arrays that kernels write to. Each run has its own, so a packed web can be shared."""

from typing import NamedTuple

import numpy as np

from timlab.engine.packing import ANTAGONISTIC, Floats, Packed
from timlab.model.parts import TARGETS


class State(NamedTuple):
    biomass: Floats
    ln_biomass: Floats
    per_capita: Floats
    saturation: Floats  # For each consumer, Σ attack handling B^hill.
    # For each resource, on the links that share: B^(hill − 1), B^hill, and its loss per B^hill.
    power: Floats
    food: Floats
    risk: Floats


class Modifications(NamedTuple):
    x: Floats
    ln_x: Floats
    mu: Floats
    slope: Floats  # dμ/d(ln X) of each TIM alone.
    multiplier: Floats  # By slot: the TIMs on one target of one link, combined.
    ties: Floats  # By slot: how many TIMs are the strongest.
    norms: Floats  # By (up or down, slot), where TIMs are antagonistic.


class Cues(NamedTuple):
    """For the TIMs that are not plain."""

    level: Floats
    slope: Floats  # dμ/dX
    lagged: Floats  # Each lag's state. Empty while lags are at rest.


class Feeding(NamedTuple):
    """By link. `per_capita` keeps these for the links that stand apart, and `each_link` for all."""

    loss: Floats  # F / B_i
    gain: Floats  # G / B_j
    power: Floats  # B_i^(hill − 1)
    denominator: Floats


# For a link i → j, the slopes of: j's rate and j's saturation against ln B_i, and i's rate against
# ln B_j and against j's saturation. A TIM has the first three, against its own ln X or μ.
GAIN, BUSY, LOSS, RELIEF = range(4)
# For a TIM that is not plain: dμ/dX, dμ/d(ln modulator), and 1 / lag or else 0.
SENSED, MODULATED, RELAXING = range(3)


class Slopes(NamedTuple):
    """The Jacobian in pieces. Each but `slowing` and RELIEF holds all saturations still."""

    own: Floats  # Of each species' rate against its own ln B.
    slowing: Floats  # Of each consumer's rate against its saturation.
    effect: Floats
    link: Floats  # By position among the diets.
    tim: Floats
    kind: Floats
    cue: Floats  # Of a cue against the ln B of each of its terms.
    by_tim: Floats  # Room for working.


class Scratch(NamedTuple):
    state: State
    tims: Modifications
    feeding: Feeding
    slopes: Slopes
    cues: Cues


def scratch_for(packed: Packed, *, lags: bool = False) -> Scratch:
    """Lags are at rest, unless `lags` gives their states a place."""
    species, links = packed.species.growth.size, packed.links.attack.size
    tims, slots = packed.tims.slot.size, len(TARGETS) * links
    curves, cues = packed.tims.modifier.size, packed.kinds.tim.size
    modifications = Modifications(
        x=np.zeros(curves),
        ln_x=np.zeros(curves),
        mu=np.ones(curves),
        slope=np.zeros(curves),
        multiplier=np.ones(slots),
        ties=np.zeros(slots),
        norms=np.zeros((2, slots if packed.tims.combine == ANTAGONISTIC else 0)),
    )
    modifications.mu[:tims] = packed.tims.start_mu
    state = State(*np.zeros((7, species)))
    state.power[:] = 1.0
    slopes = Slopes(
        own=np.zeros(species),
        slowing=np.zeros(species),
        effect=np.zeros(packed.species.effect_strength.size),
        link=np.zeros((links, 4)),
        tim=np.zeros((tims, 3)),
        kind=np.zeros((cues, 3)),
        cue=np.zeros(packed.kinds.cue_weight.size),
        by_tim=np.zeros(tims),
    )
    return Scratch(
        state,
        modifications,
        Feeding(np.zeros(links), np.zeros(links), np.ones(links), np.ones(links)),
        slopes,
        Cues(np.zeros(cues), np.zeros(cues), np.zeros(packed.kinds.lag.size if lags else 0)),
    )
