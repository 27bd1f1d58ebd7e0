"""The model's equations, as per-capita growth rates. docs/model.md states them."""

from timlab.engine.compiling import inlined, inner, shared
from timlab.engine.diets import APART, LINEAR, SHARED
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


@shared
def per_capita(web: Ref[Packed], work: Ref[Scratch]) -> None:
    """Set `per_capita` from the biomasses in the scratch state."""
    packed, scratch = web[0], work[0]
    species, links, diets = packed.species, packed.links, packed.diets
    biomass, rate = scratch.state.biomass, scratch.state.per_capita
    multiplier = scratch.tims.multiplier
    for i in range(rate.size):
        rate[i] = species.growth[i] - species.self_limitation[i] * biomass[i]
    for k in range(species.effect_strength.size):
        source, target = species.effect_source[k], species.effect_target[k]
        rate[target] += species.effect_strength[k] * biomass[source]
    if packed.tims.slot.size:
        modify(web, work)
    pairwise = packed.tims.combine == PAIRWISE
    for c in range(diets.consumer.size if links.linear.size else 0):
        j, gain = diets.consumer[c], 0.0
        hunters = biomass[j]
        for p in range(diets.bounds[c, LINEAR], diets.bounds[c, APART]):
            e, i = diets.link[p], diets.resource[p]
            attack = links.attack[e]
            if pairwise:
                extra = attack * (multiplier[e] - 1.0)
                gain += links.efficiency[e] * (attack * biomass[i] + extra * species.start[i])
                rate[i] -= attack * hunters + extra * species.start[j]
            else:
                attack = attack * multiplier[e]
                gain += links.efficiency[e] * attack * biomass[i]
                rate[i] -= attack * hunters
        rate[j] += gain
    if packed.responses.curved.size:
        _curved_feeding(web, work)


@inner
def _curved_feeding(web: Ref[Packed], work: Ref[Scratch]) -> None:
    packed, scratch = web[0], work[0]
    links, responses, diets = packed.links, packed.responses, packed.diets
    state, feeding, multiplier = scratch.state, scratch.feeding, scratch.tims.multiplier
    biomass, rate, size = state.biomass, state.per_capita, links.attack.size
    for j in range(biomass.size):
        state.saturation[j] = 0.0
    for e in diets.apart:
        i, hill = links.resource[e], responses.hill[e]
        n = hill_exponent(hill, multiplier[HILL * size + e])
        power = 1.0
        if n != 1.0 or hill != 1.0:
            power = exp((n - 1.0) * state.ln_biomass[i] - (n - hill) * responses.ln_pivot[e])
        feeding.power[e] = power
        found = links.attack[e] * multiplier[e] * power * biomass[i]
        handling = responses.handling[e] * multiplier[HANDLING * size + e]
        state.saturation[links.consumer[e]] += found * handling
    if diets.interference.size:
        _shared_feeding(web, work)
    for e in diets.apart:
        i, j = links.resource[e], links.consumer[e]
        crowding = responses.interference[e] * biomass[j]
        denominator = state.saturation[j] + crowding + multiplier[INTERFERENCE * size + e]
        search = multiplier[FLUX * size + e] * links.attack[e] * multiplier[e] * feeding.power[e]
        loss = search * biomass[j] / denominator
        divisor = denominator + responses.gain_interference[e] * biomass[j]
        gain = links.efficiency[e] * search * biomass[i] / divisor
        feeding.denominator[e], feeding.loss[e], feeding.gain[e] = denominator, loss, gain
        rate[i] -= loss
        rate[j] += gain


@inner
def _shared_feeding(web: Ref[Packed], work: Ref[Scratch]) -> None:
    """The same equations, with one power for each resource and one division for each consumer."""
    packed, state = web[0], work[0].state
    diets, handling = packed.diets, packed.responses.handling
    attack, efficiency = packed.links.attack, packed.links.efficiency
    biomass, power, food, risk = state.biomass, state.power, state.food, state.risk
    for i in range(diets.hill.size):
        power[i] = exp((diets.hill[i] - 1.0) * state.ln_biomass[i])
    for i in range(biomass.size):
        food[i], risk[i] = power[i] * biomass[i], 0.0
    for c in range(diets.interference.size):
        j, first, last = diets.consumer[c], diets.bounds[c, SHARED], diets.bounds[c, LINEAR]
        saturation, gain = state.saturation[j], 0.0
        for p in range(first, last):
            e = diets.link[p]
            found = attack[e] * food[diets.resource[p]]
            saturation += found * handling[e]
            gain += found * efficiency[e]
        searching = 1.0 / (saturation + (1.0 + diets.interference[c] * biomass[j]))
        state.saturation[j] = saturation
        state.per_capita[j] += gain * searching
        hunters = biomass[j] * searching
        for p in range(first, last):
            risk[diets.resource[p]] += attack[diets.link[p]] * hunters
    for i in range(biomass.size):
        state.per_capita[i] -= power[i] * risk[i]


@inner
def each_link(web: Ref[Packed], work: Ref[Scratch]) -> None:
    """After `per_capita`, complete `feeding` with the links for which that has no need of it."""
    packed, scratch = web[0], work[0]
    links, diets, start = packed.links, packed.diets, packed.species.start
    state, feeding, biomass = scratch.state, scratch.feeding, scratch.state.biomass
    for e in links.linear:
        i, j, multiplier = links.resource[e], links.consumer[e], scratch.tims.multiplier[e]
        hunters, food = biomass[j] * multiplier, biomass[i] * multiplier
        if packed.tims.combine == PAIRWISE:
            hunters = biomass[j] + start[j] * (multiplier - 1.0)
            food = biomass[i] + start[i] * (multiplier - 1.0)
        feeding.loss[e] = links.attack[e] * hunters
        feeding.gain[e] = links.efficiency[e] * links.attack[e] * food
    for c in range(diets.interference.size):
        j = diets.consumer[c]
        denominator = state.saturation[j] + (1.0 + diets.interference[c] * biomass[j])
        for p in range(diets.bounds[c, SHARED], diets.bounds[c, LINEAR]):
            e, i = diets.link[p], diets.resource[p]
            search = links.attack[e] * state.power[i] / denominator
            feeding.loss[e] = search * biomass[j]
            feeding.gain[e] = links.efficiency[e] * search * biomass[i]
            feeding.power[e], feeding.denominator[e] = state.power[i], denominator
