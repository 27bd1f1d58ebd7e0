"""Exact derivatives of the per-capita growth rates with respect to ln B."""

from timlab.engine.antagonism import antagonistic_slopes
from timlab.engine.compiling import inner
from timlab.engine.kinds import spread_columns
from timlab.engine.modifications import combined_slopes
from timlab.engine.packing import (
    ANTAGONISTIC,
    FLUX,
    HANDLING,
    HILL,
    INTERFERENCE,
    PAIRWISE,
    Floats,
    Packed,
)
from timlab.engine.rates import hill_exponent
from timlab.engine.references import Ref
from timlab.engine.scratch import Scratch


@inner
def log_jacobian(web: Ref[Packed], work: Ref[Scratch], out: Floats) -> None:
    """Set out[i, k] = ∂(dB_i/dt / B_i) / ∂ ln B_k, where `per_capita` was last called.

    `out` needs a further row for each lag that is not at rest, and a further column for each TIM
    that is not plain.
    """
    packed, scratch = web[0], work[0]
    species, links, tims, partials = packed.species, packed.links, packed.tims, scratch.partials
    biomass, feeding, size = scratch.state.biomass, scratch.feeding, links.attack.size
    for i in range(out.shape[0]):
        for k in range(out.shape[1]):
            out[i, k] = 0.0
    for i in range(biomass.size):
        out[i, i] = -species.self_limitation[i] * biomass[i]
    for k in range(species.effect_strength.size):
        source, target = species.effect_source[k], species.effect_target[k]
        out[target, source] += species.effect_strength[k] * biomass[source]
    pairwise = tims.combine == PAIRWISE
    partner = species.start if pairwise else biomass
    for e in links.linear:
        i, j = links.resource[e], links.consumer[e]
        attack, conversion = links.attack[e], links.efficiency[e] * links.attack[e]
        out[i, j] -= attack * biomass[j] if pairwise else feeding.loss[e]
        out[j, i] += conversion * biomass[i] if pairwise else feeding.gain[e]
        partials.loss[e], partials.gain[e] = attack * partner[j], conversion * partner[i]
    if packed.responses.curved.size:
        _curved_links(web, work, out)
    slopes = partials.term[size:]
    if tims.combine == ANTAGONISTIC:
        antagonistic_slopes(web, work, slopes)
    else:
        combined_slopes(tims, scratch.tims, slopes)
    for t in range(tims.slot.size):
        slot, e, k = tims.slot[t], tims.link[t], tims.column[t]
        if slopes[t] != 0.0:
            out[links.resource[e], k] -= partials.loss[slot] * slopes[t]
            out[links.consumer[e], k] += partials.gain[slot] * slopes[t]
            slopes[t] *= partials.saturation[slot]
    if packed.responses.terms.size:
        _saturation(web, work, out)
    if packed.kinds.tim.size:
        spread_columns(web, work, out)


@inner
def _curved_links(web: Ref[Packed], work: Ref[Scratch], out: Floats) -> None:
    """Each link's derivatives with its consumer's saturation held still."""
    packed, scratch = web[0], work[0]
    links, responses, size = packed.links, packed.responses, packed.links.attack.size
    biomass, multiplier = scratch.state.biomass, scratch.tims.multiplier
    feeding, by = scratch.feeding, scratch.partials
    for e in responses.curved:
        i, j = links.resource[e], links.consumer[e]
        on_handling, on_hill = HANDLING * size + e, HILL * size + e
        on_flux, on_interference = FLUX * size + e, INTERFERENCE * size + e
        loss, gain, denominator = feeding.loss[e], feeding.gain[e], feeding.denominator[e]
        crowding = responses.interference[e] * biomass[j]
        rivalry = responses.gain_interference[e] * biomass[j]
        shared = denominator + rivalry
        n = hill_exponent(responses.hill[e], multiplier[on_hill])
        out[i, i] -= loss * (n - 1.0)
        out[j, i] += gain * n
        out[i, j] -= loss * (1.0 - crowding / denominator)
        out[j, j] -= gain * (crowding + rivalry) / shared

        search = links.attack[e] * feeding.power[e]
        plain_loss = search * biomass[j] / denominator
        plain_gain = links.efficiency[e] * search * biomass[i] / shared
        plain_busy = search * biomass[i] * responses.handling[e]
        busy = plain_busy * multiplier[e] * multiplier[on_handling]
        by.term[e] = busy * n
        by.loss[e], by.gain[e] = plain_loss * multiplier[on_flux], plain_gain * multiplier[on_flux]
        by.saturation[e] = plain_busy * multiplier[on_handling]
        by.saturation[on_handling] = plain_busy * multiplier[e]
        by.loss[on_flux], by.gain[on_flux] = plain_loss * multiplier[e], plain_gain * multiplier[e]
        by.loss[on_interference] = -loss / denominator
        by.gain[on_interference] = -gain / shared
        lever = 0.0
        if n > 1.0 and biomass[i] > 0.0:
            lever = responses.hill[e] * (scratch.state.ln_biomass[i] - responses.ln_pivot[e])
        by.loss[on_hill], by.gain[on_hill] = loss * lever, gain * lever
        by.saturation[on_hill] = busy * lever


@inner
def _saturation(web: Ref[Packed], work: Ref[Scratch], out: Floats) -> None:
    """Whatever keeps a consumer busy slows its feeding on every resource."""
    packed, scratch = web[0], work[0]
    links, responses, by = packed.links, packed.responses, scratch.partials
    size = links.attack.size
    for e in responses.curved:
        i, j = links.resource[e], links.consumer[e]
        # Saturation enters the denominator just as interference does.
        loss, gain = by.loss[INTERFERENCE * size + e], by.gain[INTERFERENCE * size + e]
        for position in range(responses.bounds[j], responses.bounds[j + 1]):
            term = responses.terms[position]
            k = links.resource[term] if term < size else packed.tims.column[term - size]
            out[i, k] -= loss * by.term[term]
            out[j, k] += gain * by.term[term]
