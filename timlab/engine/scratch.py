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
    loss: Floats  # F / B_i
    gain: Floats  # G / B_j
    power: Floats  # B_i^(hill − 1)
    denominator: Floats


class Partials(NamedTuple):
    """Derivatives of loss, gain and saturation with respect to each slot's multiplier."""

    loss: Floats
    gain: Floats
    saturation: Floats
    term: Floats  # The slope of a consumer's saturation against ln B, by link and then by TIM.


class Scratch(NamedTuple):
    state: State
    tims: Modifications
    feeding: Feeding
    partials: Partials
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
    return Scratch(
        State(*np.zeros((4, species))),
        modifications,
        Feeding(*np.zeros((4, links))),
        Partials(np.zeros(slots), np.zeros(slots), np.zeros(slots), np.zeros(links + tims)),
        Cues(np.zeros(cues), np.zeros(cues), np.zeros(packed.kinds.lag.size if lags else 0)),
    )
