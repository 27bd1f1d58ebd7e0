"""Exact derivatives of the per-capita growth rates, kept link by link and TIM by TIM."""

from timlab.engine.antagonism import antagonistic_slopes
from timlab.engine.compiling import inner, shared
from timlab.engine.diets import LINEAR, SHARED
from timlab.engine.modifications import combined_slopes
from timlab.engine.packing import (
    ANTAGONISTIC,
    ATTACK,
    FLUX,
    HANDLING,
    HILL,
    INTERFERENCE,
    PAIRWISE,
    Packed,
)
from timlab.engine.rates import hill_exponent
from timlab.engine.references import Ref
from timlab.engine.scratch import (
    BUSY,
    GAIN,
    LOSS,
    MODULATED,
    RELAXING,
    RELIEF,
    SENSED,
    Scratch,
)


@shared
def linearise(web: Ref[Packed], work: Ref[Scratch]) -> None:
    """Set `slopes` where `per_capita` was last called. Later calls of that leave them as they are.

    Pruning makes new scratch arrays, so this must be called again after it.
    """
    packed, scratch = web[0], work[0]
    species, links, kinds, slopes = packed.species, packed.links, packed.kinds, scratch.slopes
    biomass, lags = scratch.state.biomass, scratch.cues.lagged.size
    for i in range(biomass.size):
        slopes.own[i], slopes.slowing[i] = -species.self_limitation[i] * biomass[i], 0.0
    for k in range(species.effect_strength.size):
        slopes.effect[k] = species.effect_strength[k] * biomass[species.effect_source[k]]
    pairwise = packed.tims.combine == PAIRWISE
    for e in links.linear:
        attack = links.attack[e] if pairwise else links.attack[e] * scratch.tims.multiplier[e]
        p = packed.diets.position[e]
        slopes.link[p, LOSS] = -attack * biomass[links.consumer[e]]
        slopes.link[p, GAIN] = links.efficiency[e] * attack * biomass[links.resource[e]]
    if packed.responses.curved.size:
        _curved_links(web, work)
    if packed.tims.slot.size:
        _tims(web, work)
    for k in range(kinds.tim.size):
        m = kinds.modulation[k]
        slopes.kind[k, SENSED] = scratch.cues.slope[k]
        slopes.kind[k, MODULATED] = scratch.tims.slope[m] if m else 0.0
        slopes.kind[k, RELAXING] = 1.0 / kinds.lag[k] if k < lags and kinds.lag[k] > 0.0 else 0.0
    for c in range(kinds.cue_weight.size):
        slopes.cue[c] = kinds.cue_weight[c] * biomass[kinds.cue_species[c]]


@inner
def _curved_links(web: Ref[Packed], work: Ref[Scratch]) -> None:
    packed, scratch = web[0], work[0]
    links, responses, diets = packed.links, packed.responses, packed.diets
    state, feeding, multiplier = scratch.state, scratch.feeding, scratch.tims.multiplier
    biomass, size = state.biomass, links.attack.size
    own, slowing, by = scratch.slopes.own, scratch.slopes.slowing, scratch.slopes.link
    for c in range(diets.interference.size):
        j = diets.consumer[c]
        crowding = diets.interference[c] * biomass[j]
        searching = 1.0 / (state.saturation[j] + (1.0 + crowding))
        hunters, uncrowded, gains = biomass[j] * searching, 1.0 - crowding * searching, 0.0
        for p in range(diets.bounds[c, SHARED], diets.bounds[c, LINEAR]):
            e, i = diets.link[p], diets.resource[p]
            n = diets.hill[i] if diets.hill.size else 1.0
            found = links.attack[e] * state.food[i]
            loss = links.attack[e] * state.power[i] * hunters
            gain, busy = found * links.efficiency[e] * searching, found * responses.handling[e]
            by[p, GAIN], by[p, BUSY] = gain * n, busy * n
            by[p, LOSS], by[p, RELIEF] = -loss * uncrowded, loss * searching
            own[i] -= loss * (n - 1.0)
            gains += gain
        own[j] -= gains * crowding * searching
        slowing[j] -= gains * searching
    for e in diets.apart:
        i, j, p = links.resource[e], links.consumer[e], diets.position[e]
        loss, gain, denominator = feeding.loss[e], feeding.gain[e], feeding.denominator[e]
        crowding = responses.interference[e] * biomass[j]
        rivalry = responses.gain_interference[e] * biomass[j]
        relief, slowed = loss / denominator, gain / (denominator + rivalry)
        n = hill_exponent(responses.hill[e], multiplier[HILL * size + e])
        found = links.attack[e] * multiplier[e] * feeding.power[e] * biomass[i]
        busy = found * responses.handling[e] * multiplier[HANDLING * size + e]
        by[p, GAIN], by[p, BUSY] = gain * n, busy * n
        by[p, LOSS], by[p, RELIEF] = -loss * (1.0 - crowding / denominator), relief
        own[i] -= loss * (n - 1.0)
        own[j] -= slowed * (crowding + rivalry)
        slowing[j] -= slowed


@inner
def _tims(web: Ref[Packed], work: Ref[Scratch]) -> None:
    """A linear link is here one whose power and denominator are 1."""
    packed, scratch = web[0], work[0]
    links, responses, tims, size = (
        packed.links,
        packed.responses,
        packed.tims,
        packed.links.attack.size,
    )
    feeding, multiplier, by = scratch.feeding, scratch.tims.multiplier, scratch.slopes.tim
    biomass = packed.species.start if tims.combine == PAIRWISE else scratch.state.biomass
    combined = scratch.slopes.by_tim
    if tims.combine == ANTAGONISTIC:
        antagonistic_slopes(web, work, combined)
    else:
        combined_slopes(tims, scratch.tims, combined)
    for t in range(tims.slot.size):
        e, slot, slope = tims.link[t], tims.slot[t], combined[t]
        i, j, denominator = links.resource[e], links.consumer[e], feeding.denominator[e]
        # Each is first without its multipliers, and then its slope against that of this slot.
        loss = gain = busy = 0.0
        if slope != 0.0:
            search = slope * links.attack[e] * feeding.power[e]
            loss, gain = search * biomass[j], links.efficiency[e] * search * biomass[i]
        if slope != 0.0 and responses.curved.size:
            divisor = denominator + responses.gain_interference[e] * biomass[j]
            loss, gain = loss / denominator, gain / divisor
            busy = search * biomass[i] * responses.handling[e]
            attack, flux = multiplier[e], multiplier[FLUX * size + e]
            handling = multiplier[HANDLING * size + e]
            if slot == ATTACK * size + e:
                loss, gain, busy = loss * flux, gain * flux, busy * handling
            elif slot == HANDLING * size + e:
                loss, gain, busy = 0.0, 0.0, busy * attack
            elif slot == FLUX * size + e:
                loss, gain, busy = loss * attack, gain * attack, 0.0
            elif slot == INTERFERENCE * size + e:
                loss, gain = -loss * attack * flux / denominator, -gain * attack * flux / divisor
                busy = 0.0
            else:
                lever, hill = 0.0, responses.hill[e]
                if hill_exponent(hill, multiplier[slot]) > 1.0 and biomass[i] > 0.0:
                    lever = attack * hill * (scratch.state.ln_biomass[i] - responses.ln_pivot[e])
                loss, gain, busy = loss * flux * lever, gain * flux * lever, busy * handling * lever
        elif slot != e:  # A linear link has no handling time to change.
            loss = gain = 0.0
        by[t, LOSS], by[t, GAIN], by[t, BUSY] = -loss, gain, busy
