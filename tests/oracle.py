"""The model's equations once more, slowly and plainly, to check the engine against."""

from math import e, exp, inf, log, log10, prod

import numpy as np

from timlab import forms


def mu(form, x):
    match form:
        case forms.Linear(c=c):
            return max(0, 1 + c * x)
        case forms.Exponential(c=c):
            return exp(c * x)
        case forms.Power(c=c, scale=scale):
            return (1 + x / scale) ** c
        case forms.Reciprocal(c=c):
            return 1 / (1 + c * x)
        case forms.Saturating(limit=limit, half=half):
            return (half + limit * x) / (half + x)
        case forms.Logistic(start=start, end=end, steepness=steepness, midpoint=midpoint):
            return start + (end - start) / (1 + exp(-steepness * (x - midpoint)))
        case forms.DoseResponse(c=c, half=half, exponent=n):
            return 1 + c * x**n / (x**n + half**n)
        case forms.LogLinear(c=c):
            return max(0, 1 + c * log(max(x / form.reference, form.floor)))
        case forms.Gompertz(slope=slope, threshold=threshold, span=span):
            rho = max(x / form.reference, form.floor)
            s = -1 if form.mirrored else 1
            k = s * slope * e / span
            rise = exp(-exp(-k * (log10(rho) - threshold))) - exp(-exp(k * threshold))
            return 10 ** (s * span * rise)
    raise AssertionError(f"the oracle doesn't know {form}")


def cue(tim, biomass):
    return sum(weight * biomass[name] for name, weight in (tim.cue or {tim.modifier: 1}).items())


def tim_mu(tim, biomass):
    """`biomass` may also have a lag's state, under its TIM's key. If not, the lag is at rest."""
    value = mu(tim.form, biomass.get(tim.key, cue(tim, biomass)))
    return value ** mu(tim.modulation, biomass[tim.modulator]) if tim.modulator else value


def antagonistic(values, p):
    if 0 in values:
        return 0
    up = sum(log(value) ** p for value in values if value > 1) ** (1 / p)
    down = sum((-log(value)) ** p for value in values if value < 1) ** (1 / p)
    return exp(up - down)


def multiplier(web, link, target, biomass):
    values = [
        tim_mu(tim, biomass)
        for tim in web.tims.values()
        if (tim.resource, tim.consumer, tim.target) == (link.resource, link.consumer, target)
    ]
    if web.combine == "multiply":
        return prod(values)
    if web.combine == "add":
        return max(0, 1 + sum(value - 1 for value in values))
    if web.combine == "antagonistic":
        return antagonistic(values, web.antagonism)
    return max(values, key=lambda value: abs(log(value)) if value else inf, default=1)


def fluxes(web, biomass, modifiers=None):
    """Each link's F and G. `modifiers` are the biomasses that the TIMs see, if they differ."""

    def times(link, target):
        return multiplier(web, link, target, modifiers or biomass)

    def found(link):
        hill = max(1, link.hill * times(link, "hill"))
        food = biomass[link.resource]
        shift = (food / link.hill_pivot) ** (hill - link.hill) if food else 0
        return link.attack * times(link, "attack") * food**link.hill * shift

    result = {}
    for key, link in web.links.items():
        hunters = biomass[link.consumer]
        diet = [other for other in web.links.values() if other.consumer == link.consumer]
        d = 1 + sum(found(other) * other.handling * times(other, "handling") for other in diet)
        d += link.interference * hunters + times(link, "interference") - 1
        f = times(link, "flux") * found(link) * hunters / d
        result[key] = f, link.efficiency * f * d / (d + link.gain_interference * hunters)
    return result


def rates(web, state, modifiers=None):
    biomass = dict(zip(web.species, state, strict=True))
    change = {
        name: biomass[name] * (one.growth - one.self_limitation * biomass[name])
        for name, one in web.species.items()
    }
    for effect in web.effects.values():
        change[effect.target] += biomass[effect.target] * effect.strength * biomass[effect.source]
    for (resource, consumer), (loss, gain) in fluxes(web, biomass, modifiers).items():
        change[resource] -= loss
        change[consumer] += gain
    return np.array([0.0 if one.held else change[name] for name, one in web.species.items()])


def lagged_tims(web):
    return [tim for tim in web.tims.values() if tim.lag]


def with_lags_at_rest(web, state):
    biomass = dict(zip(web.species, state, strict=True))
    return np.array([*state, *(cue(tim, biomass) for tim in lagged_tims(web))])


def rates_with_lags(web, state):
    """`state` has the biomasses, and then each lag's state."""
    tims = lagged_tims(web)
    seen = dict(zip([*web.species, *(tim.key for tim in tims)], state, strict=True))
    catching_up = [(cue(tim, seen) - seen[tim.key]) / tim.lag for tim in tims]
    return np.array([*rates(web, state[: len(web.species)], seen), *catching_up])


def pairwise_rates(web, state):
    """Each TIM as two direct effects, for linear links whose TIMs are on attack."""
    biomass = dict(zip(web.species, state, strict=True))
    start = {name: one.biomass for name, one in web.species.items()}
    change = dict(zip(web.species, rates(web, state, modifiers=start), strict=True))
    for tim in web.tims.values():
        link, i, j = web.links[tim.link], tim.resource, tim.consumer
        attack = link.attack * multiplier(web, link, "attack", start)
        excess = tim_mu(tim, biomass) / tim_mu(tim, start) - 1
        change[i] -= biomass[i] * attack * start[j] * excess
        change[j] += biomass[j] * link.efficiency * attack * start[i] * excess
    return np.array([0.0 if one.held else change[name] for name, one in web.species.items()])
