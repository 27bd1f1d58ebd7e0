"""One draw of a web's uncertain numbers, balanced again so that it holds its biomasses."""

from collections.abc import Iterator, Mapping

import numpy as np

from timlab.engine.packing import Floats
from timlab.engine.system import System
from timlab.engine.tuning import Tunable
from timlab.errors import TimlabError, quoted
from timlab.generate.mass_balance import Budget, balance, limitation_scale, turnover
from timlab.generate.recipe_inputs import (
    Mask,
    consumers,
    coverages,
    diets,
    freedoms,
    guessed_diets,
    least_shares,
    loss_rates,
)
from timlab.generate.spreads import Input, Measurements, Spread
from timlab.model.addresses import MODULATION, Address, locate, with_number
from timlab.model.forms import Form, RelativeForm
from timlab.model.topology import trophic_levels
from timlab.model.web import FoodWeb

_BEHIND_BIOMASS = ("body_mass", "density")
_OUTSIDE_DYNAMICS = (*_BEHIND_BIOMASS, "diet_share")


class Redrawer:
    """Turns a standard-normal variate for each of `inputs` into a value for each of `addresses`.

    `biomass` is the state to balance around, which has no species at 0.
    """

    def __init__(self, system: System, biomass: Floats, spread: Spread) -> None:
        web, free = system.web, freedoms(system)
        self.web, self.biomass, self.spread, self.freedoms = web, biomass, spread, free
        self.consumer, self._levels = consumers(web), trophic_levels(web)
        self._measured = Measurements(web)
        self._loss = loss_rates(system, biomass, free)
        self.least = least_shares(system, biomass, free)
        self.coverage = coverages(system, biomass, self._loss, free)
        self.consumer &= self.coverage == 1  # The others live partly as producers do.
        self._diet = diets(system, biomass, free.attack)
        species = system.packed.species
        # With self-limitation given, only the rest of a consumer's loss is a guess.
        crowding = species.self_limitation * biomass
        self._uncrowded_loss = np.where(self._loss > crowding, self._loss - crowding, self._loss)
        self._growth_sets_loss = system.free & ~free.growth
        self._growth_sets_loss &= ~free.limitation | (species.growth < 0)
        self._choose_inputs(system)
        self._choose_addresses(system)
        self.system = Tunable(web, self.addresses)
        # A consumer that needs a subsidy in the web, or at the centre, may have one in any draw.
        self.must_feed = np.zeros(biomass.size, dtype=bool)
        centre = self.system.copy()
        try:
            self.draw(centre, np.zeros(len(self.inputs)))
        except TimlabError:
            centre = self.system
        subsidised = (species.growth > 0) | (centre.packed.species.growth > 0)
        self.must_feed = self.consumer & free.growth & ~subsidised

    def _choose_inputs(self, system: System) -> None:
        free, spread, names = self.freedoms, self.spread, system.names
        links = list(self.web.links)
        basal = ~self.consumer & free.growth & free.limitation
        loses = (free.fed & ~self._growth_sets_loss) | basal
        limited = free.limitation & (free.growth | (free.fed & self._growth_sets_loss))
        low, high = spread.self_limitation
        self._losing = np.flatnonzero(loses & (spread.loss_rate > 0))
        self._sized = np.flatnonzero(free.biomass & (spread.biomass > 0))
        self._limited = np.flatnonzero(limited & (low < high))
        guessed = guessed_diets(system, free.attack, self._diet)
        self._chosen = np.flatnonzero(guessed & (spread.diet_share > 0))
        groups = [
            [Input("loss_rate", species=names[i]) for i in self._losing],
            [Input("biomass", species=names[i]) for i in self._sized],
            [Input("self_limitation", species=names[i]) for i in self._limited],
            [Input("diet_share", *links[e]) for e in self._chosen],
            self._measured.inputs,
        ]
        self.inputs = [one for group in groups for one in group]
        self.assumes = len(self.inputs) > len(self._measured.inputs)
        ends = np.cumsum([len(group) for group in groups])
        self._columns = [slice(end - len(g), end) for end, g in zip(ends, groups, strict=True)]

    def _choose_addresses(self, system: System) -> None:
        web, free, names, measured = self.web, self.freedoms, system.names, self._measured.addresses
        index, links = {name: i for i, name in enumerate(names)}, list(web.links)
        # Measured numbers that act through a biomass or a diet, as (measurement, species or link).
        self._biomass_factors = [
            (m, index[address[1]])
            for m, address in enumerate(measured)
            if self._measured.values[m] > 0 and _scales_biomass(web, address)
        ]
        self._diet_factors = [
            (m, links.index((address[1], address[2])))
            for m, address in enumerate(measured)
            if address[0] == "diet_share" and self._measured.values[m] > 0
        ]
        self._direct = [
            m
            for m, address in enumerate(measured)
            if address[0] not in _OUTSIDE_DYNAMICS
            and not (address[0] == "biomass" and self._measured.values[m] > 0)
        ]
        self.moving = free.biomass.copy()
        self.moving[[i for _, i in self._biomass_factors]] = True
        following = dict(self._following_references(index))
        self._followed = np.zeros((len(following), len(names)))
        for row, weights in zip(self._followed, following.values(), strict=True):
            row[[index[name] for name in weights]] = list(weights.values())
        self.addresses: list[Address] = [
            *(measured[m] for m in self._direct),
            *(("biomass", names[i]) for i in np.flatnonzero(self.moving)),
            *following,
            *(("growth", names[i]) for i in np.flatnonzero(free.growth)),
            *(("self_limitation", names[i]) for i in np.flatnonzero(free.limitation)),
            *(("attack", *links[e]) for e in np.flatnonzero(free.attack)),
        ]
        self._fragile = [
            (column, address)
            for column, address in enumerate(self.addresses[: len(self._direct)])
            if getattr(locate(web, address), "target", None) == "interference" and len(address) > 3
        ]

    def _following_references(
        self, index: Mapping[str, int]
    ) -> Iterator[tuple[Address, Mapping[str, float]]]:
        """Those that were taken from guessed biomasses, each with the weights of its species."""
        measured = {address[:4] for address in self._measured.addresses}
        for tim in self.web.tims.values():
            curves: list[tuple[str, Form | None, Mapping[str, float]]] = [
                ("reference", tim.form, tim.weights),
                (f"{MODULATION}reference", tim.modulation, {str(tim.modulator): 1.0}),
            ]
            for number, form, weights in curves:
                if not isinstance(form, RelativeForm) or (number, *tim.key[:3]) in measured:
                    continue
                stated = sum(w * (self.web.species[k].biomass or 0.0) for k, w in weights.items())
                held = sum(w * self.biomass[index[k]] for k, w in weights.items())
                is_guess = any(self.freedoms.biomass[index[k]] for k in weights)
                if is_guess and np.allclose([stated, held], form.reference or 0, 1e-12, 0):
                    yield (number, *tim.key), weights

    def inputs_at(self, z: Floats) -> tuple[Floats, Floats, Floats, Floats, Floats]:
        """One draw's leading values, biomasses, diets, paces of loss and self-limited shares."""
        spread = self.spread
        z_loss, z_biomass, z_limitation, z_diet, z_measured = (z[part] for part in self._columns)
        measured = self._measured.at(z_measured)
        biomass, diet, pace = self.biomass.copy(), self._diet.copy(), np.ones(self.biomass.size)
        pace[self._losing] = np.exp(spread.loss_rate * z_loss)
        biomass[self._sized] *= np.exp(spread.biomass * z_biomass)
        diet[self._chosen] *= np.exp(spread.diet_share * z_diet)
        for numbers, factors in ((biomass, self._biomass_factors), (diet, self._diet_factors)):
            for m, place in factors:
                numbers[place] *= measured[m] / self._measured.values[m]
        shares = np.zeros(biomass.size)
        shares[self._limited] = z_limitation
        shares = spread.limitation_shares(shares)

        drawn = np.concatenate(
            [measured[self._direct], biomass[self.moving], self._followed @ biomass]
        )
        return drawn, biomass, diet, pace, shares

    def draw(self, system: Tunable, z: Floats) -> tuple[Floats, Floats]:
        """The values and the biomasses of one draw, to which this copy of `self.system` is tuned.

        A draw that can't be balanced raises a TimlabError that says why.
        """
        free, species = self.freedoms, system.packed.species
        drawn, biomass, diet, pace, shares = self.inputs_at(z)
        for column, address in self._fragile:
            with_number(locate(self.web, address), address[0], drawn[column])
        system.tune(np.concatenate([drawn, system.web_values[drawn.size :]]))
        if free.balanced.any() or free.fed.any():
            effects = turnover(system, biomass).effects if self.web.effects else 0.0
            crowding = species.self_limitation * biomass
            loss = self.losses(species.growth, crowding, pace, shares, effects)
            if free.fed.any():
                budget = Budget(
                    biomass, loss, self._levels, diet, free.attack, self.coverage, self.least
                )
                balance(system, budget)
            self._close(system, biomass, loss, shares)
        attack = system.packed.links.attack
        solved = species.growth[free.growth], species.self_limitation[free.limitation]
        return np.concatenate([drawn, *solved, attack[free.attack]]), biomass

    def losses(
        self,
        growth: Floats,
        crowding: Floats,
        pace: Floats,
        shares: Floats,
        effects: Floats | float,
    ) -> Floats:
        free = self.freedoms
        crowded = self.system.free & ~free.limitation & self.consumer
        loss = np.where(crowded, crowding + self._uncrowded_loss * pace, self._loss * pace)
        if not self._growth_sets_loss.any():
            return loss
        implied = np.where(free.limitation, -growth / (1 - shares), crowding - growth) - effects
        return np.where(self._growth_sets_loss & free.fed, implied, loss)

    def _close(self, system: System, biomass: Floats, loss: Floats, shares: Floats) -> None:
        """Set the growth and self-limitation that leave each species' biomass as it is."""
        free, species, now = self.freedoms, system.packed.species, turnover(system, biomass)
        growth, limitation = species.growth, species.self_limitation
        surplus = now.income - now.grazing
        interactions = surplus + now.effects
        # A consumer loses whatever its measured rates bring in.
        loss = np.where(self.consumer & (surplus > 0), surplus, np.abs(loss))
        scale = limitation_scale(self.consumer, system.free, loss, now.grazing, interactions)
        crowding = np.where(free.growth, shares * scale, growth + interactions)
        limitation[free.limitation] = (crowding / biomass)[free.limitation]
        closing = limitation * biomass - interactions
        growth[free.growth] = closing[free.growth]

        terms = np.abs(growth) + now.income + now.grazing + np.abs(now.effects)
        self._refuse(limitation < 0, "more is eaten of {} than the given growth can make up for")
        self._refuse(self.must_feed & (growth > 0), "{} can't live on the given attack rates")
        self._refuse(
            free.balanced & ~(np.abs(growth - closing) <= 1e-6 * terms),
            "the given rates of {} don't fit the biomasses",
        )

    def _refuse(self, failing: Mask, reason: str) -> None:
        if failing.any():
            names = quoted((self.system.names[i] for i in np.flatnonzero(failing)), most=4)
            text = reason.format(names)
            raise TimlabError(
                f"{text[0].upper()}{text[1:]}. Check those rates and biomasses, or blank a rate "
                "and fill the web again."
            )


def _scales_biomass(web: FoodWeb, address: Address) -> bool:
    if address[0] not in _BEHIND_BIOMASS:
        return address[0] == "biomass"
    one = web.species[address[1]]
    return "biomass" in one.assumed and bool(one.density) and "body_mass" not in one.assumed
