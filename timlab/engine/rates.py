"""The model's equations, as per-capita growth rates. docs/model.md states them."""

from timlab.engine.compiling import inlined, inner
from timlab.engine.exponential import exp
from timlab.engine.modifications import modify
from timlab.engine.packing import (
    FLUX,
    HANDLING,
    HILL,
    INTERFERENCE,
    PAIRWISE,
    Packed,
)
from timlab.engine.references import Ref
from timlab.engine.scratch import Scratch


@inlined
def hill_exponent(hill: float, multiplier: float) -> float:
    return max(hill * multiplier, 1.0)


@inner
def per_capita(web: Ref[Packed], work: Ref[Scratch]) -> None:
    """Set `per_capita`, and each link's loss and gain, from the biomasses in the scratch state."""
    packed, scratch = web[0], work[0]
    species, links, state, feeding = packed.species, packed.links, scratch.state, scratch.feeding
    biomass, rate, multiplier = state.biomass, state.per_capita, scratch.tims.multiplier
    for i in range(rate.size):
        rate[i] = species.growth[i] - species.self_limitation[i] * biomass[i]
    for k in range(species.effect_strength.size):
        source, target = species.effect_source[k], species.effect_target[k]
        rate[target] += species.effect_strength[k] * biomass[source]
    if packed.tims.slot.size:
        modify(web, work)
    pairwise = packed.tims.combine == PAIRWISE
    for e in links.linear:
        i, j = links.resource[e], links.consumer[e]
        if pairwise:
            hunters = biomass[j] + species.start[j] * (multiplier[e] - 1.0)
            food = biomass[i] + species.start[i] * (multiplier[e] - 1.0)
        else:
            hunters, food = biomass[j] * multiplier[e], biomass[i] * multiplier[e]
        loss, gain = links.attack[e] * hunters, links.efficiency[e] * links.attack[e] * food
        feeding.loss[e], feeding.gain[e] = loss, gain
        rate[i] -= loss
        rate[j] += gain
    if packed.responses.curved.size:
        _curved_feeding(web, work)


@inner
def _curved_feeding(web: Ref[Packed], work: Ref[Scratch]) -> None:
    links, responses, state, feeding = (
        web[0].links,
        web[0].responses,
        work[0].state,
        work[0].feeding,
    )
    multiplier = work[0].tims.multiplier
    biomass, size = state.biomass, links.attack.size
    for j in range(biomass.size):
        state.saturation[j] = 0.0
    for e in responses.curved:
        i, hill = links.resource[e], responses.hill[e]
        n = hill_exponent(hill, multiplier[HILL * size + e])
        power = 1.0
        if n != 1.0 or hill != 1.0:
            power = exp((n - 1.0) * state.ln_biomass[i] - (n - hill) * responses.ln_pivot[e])
        feeding.power[e] = power
        found = links.attack[e] * multiplier[e] * power * biomass[i]
        handling = responses.handling[e] * multiplier[HANDLING * size + e]
        state.saturation[links.consumer[e]] += found * handling
    for e in responses.curved:
        i, j = links.resource[e], links.consumer[e]
        crowding = responses.interference[e] * biomass[j]
        denominator = state.saturation[j] + crowding + multiplier[INTERFERENCE * size + e]
        search = multiplier[FLUX * size + e] * links.attack[e] * multiplier[e] * feeding.power[e]
        loss = search * biomass[j] / denominator
        shared = denominator + responses.gain_interference[e] * biomass[j]
        gain = links.efficiency[e] * search * biomass[i] / shared
        feeding.denominator[e], feeding.loss[e], feeding.gain[e] = denominator, loss, gain
        state.per_capita[i] -= loss
        state.per_capita[j] += gain
