"""What a careful user writes today: vectorised NumPy rates under SciPy's odeint.

It covers Lotka–Volterra webs with Gompertz TIMs on attack, and shares no code with the engine.
"""

import numpy as np
from numpy.typing import NDArray
from scipy.integrate import odeint

import timlab as tl

Floats = NDArray[np.float64]
TOLERANCES = {"rtol": 1e-6, "atol": 1e-6, "mxstep": 100_000}


class Baseline:
    def __init__(self, web: tl.FoodWeb) -> None:
        index = {name: i for i, name in enumerate(web.species)}
        link_index = {key: e for e, key in enumerate(web.links)}
        species, links, tims = web.species.values(), web.links.values(), web.tims.values()
        self.growth, self.limitation, self.start = np.array(
            [(s.growth, s.self_limitation, s.biomass) for s in species]
        ).T.copy()
        self.resource, self.consumer = np.array(
            [(index[i], index[j]) for i, j in web.links]
        ).T.copy()
        self.attack, self.efficiency = np.array([(k.attack, k.efficiency) for k in links]).T.copy()
        self.link = np.array([link_index[tim.link] for tim in tims], dtype=int)
        self.modifier = np.array([index[tim.modifier] for tim in tims], dtype=int)
        shapes = [(f.slope, f.threshold, f.span, f.mirrored) for f in (tim.form for tim in tims)]
        slope, self.threshold, span, mirrored = np.reshape(shapes, (-1, 4)).T.copy()
        self.reference = np.array([tim.form.reference for tim in tims])
        sign = 1 - 2 * mirrored
        self.k, self.height = sign * slope * np.e / span, sign * span * np.log(10)
        self.at_start = np.exp(-np.exp(self.k * self.threshold))

    def rates(self, state: Floats, _: float, growth: Floats, fatal: Floats | float) -> Floats:
        biomass = np.where(state > fatal, state, 0.0)
        flux = self.attack * biomass[self.resource] * biomass[self.consumer]
        if self.link.size:
            log_ratio = np.log10(np.maximum(biomass[self.modifier] / self.reference, 1e-3))
            curve = np.exp(-np.exp(self.k * (self.threshold - log_ratio)))
            flux *= np.exp(np.bincount(self.link, self.height * (curve - self.at_start), flux.size))
        gains = np.bincount(self.consumer, self.efficiency * flux, biomass.size)
        losses = np.bincount(self.resource, flux, biomass.size)
        return biomass * (growth - self.limitation * biomass) + gains - losses

    def simulate(self, start: Floats, times: Floats) -> Floats:
        return odeint(self.rates, start, times, (self.growth, 1e-6 * start), **TOLERANCES)

    def extinctions(self, target: int, mortality: float) -> int | None:
        """One test by the published protocol; None if it doesn't settle."""
        growth = self.growth.copy()
        growth[target] -= mortality
        state = odeint(self.rates, self.start, [0, 10], (growth, 1e-10), **TOLERANCES)[-1]
        previous, times = None, np.arange(101.0)
        for _ in range(500):
            state[state < 1e-4] = 0
            run = odeint(self.rates, state, times, (growth, 1e-10), **TOLERANCES)
            state, mean = run[-1], np.where(run > 1e-10, run, 0).mean(axis=0)
            if previous is not None and np.all(np.abs(mean - previous) <= 0.01 * previous):
                state[state < 1e-4] = 0
                fed = np.bincount(self.consumer, state[self.resource], state.size) > 0
                starving = (self.growth < 0) & ~fed & (state > 0)
                if not starving.any():
                    return int((state == 0).sum())
                state[starving] = 0
            previous = mean
        return None
