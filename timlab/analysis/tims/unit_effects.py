"""What a TIM on each link would do, whichever species its modifier is."""

from collections.abc import Sequence

import numpy as np

from timlab.analysis.tims.position import Indices
from timlab.engine.packing import Floats
from timlab.engine.scratch import scratch_for
from timlab.engine.sensitivities import tim_effects, whole_jacobian
from timlab.engine.system import System, evaluate
from timlab.model.forms import LogLinear
from timlab.model.parts import TIM, Species
from timlab.model.web import FoodWeb


def unit_tim_effects(web: FoodWeb, biomass: Floats, links: Indices) -> Floats:
    """For each link, what a log-linear TIM of slope 1 adds to dB/dt per unit of ln(modifier)."""
    if web.combine == "antagonistic":  # Other TIMs would mask the probe.
        web = _with_attack_tims_frozen(web, biomass)
    probe, keys = _unused_name(web), list(web.links)
    form = LogLinear(c=1, reference=1)
    probed = web.add(
        Species(probe, biomass=1, held=True),
        *(TIM(keys[e][0], keys[e][1], probe, form) for e in links),
    )
    return tim_effects(System(probed), np.append(biomass, 1.0))[len(web.tims) :, :-1]


def modulator_effects(web: FoodWeb, biomass: Floats, tims: Sequence[TIM]) -> Floats:
    """By (TIM, species): the part of ∂(dB/dt)/∂B_modulator that passes through that TIM alone."""
    amount, stem = dict(zip(web.species, biomass.tolist(), strict=True)), _unused_name(web)
    twins = [
        Species(f"{stem}{t}", biomass=amount[str(tim.modulator)], held=True)
        for t, tim in enumerate(tims)
    ]
    pairs = zip(tims, twins, strict=True)
    probed = web.add(*twins).update(*(tim.replace(modulator=twin.name) for tim, twin in pairs))
    state = np.append(biomass, [amount[str(tim.modulator)] for tim in tims])
    return whole_jacobian(System(probed), state)[: biomass.size, biomass.size :].T


def _unused_name(web: FoodWeb) -> str:
    return "?" * (1 + max(map(len, web.species)))


def _with_attack_tims_frozen(web: FoodWeb, biomass: Floats) -> FoodWeb:
    packed = System(web).packed
    scratch = evaluate(packed, scratch_for(packed), biomass, np.empty((0, 0)))
    attacks = packed.links.attack * scratch.tims.multiplier[: len(web.links)]
    links = zip(web.links.values(), attacks.tolist(), strict=True)
    return web.replace(
        links=[link.replace(attack=attack) for link, attack in links],
        tims=[tim for tim in web.tims.values() if tim.target != "attack"],
    )
