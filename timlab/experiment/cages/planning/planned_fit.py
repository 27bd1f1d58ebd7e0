"""The fit that a design's cages would get, and the errors to expect of it without simulating."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from timlab.engine.packing import Floats
from timlab.experiment.cages.alternatives import with_type_ii
from timlab.experiment.cages.fit import addresses_in_cages, check_enough
from timlab.experiment.cages.informed import choose, freed_by_dynamics, held_notes
from timlab.experiment.cages.model import CageModel
from timlab.experiment.cages.planning.design import Design
from timlab.experiment.cages.planning.noise import Noise
from timlab.experiment.cages.planning.repeats import Effect, effects_of
from timlab.experiment.cages.planning.virtual import set_up_cages
from timlab.experiment.cages.stock import take_stock
from timlab.experiment.common.tim_forms import strength_of
from timlab.experiment.inference.fit import two_sided_power
from timlab.experiment.inference.least_squares import distinct_columns, precision_of
from timlab.experiment.inference.unknowns import no_effect
from timlab.model.addresses import Address, rates_of
from timlab.model.parts import TIM, names_in
from timlab.model.web import FoodWeb

FIT = "fit_cages"
_SHAPES = ("handling", "hill", "interference", "gain_interference")


class PlannedFit:
    """By default every rate that the design can inform is fitted, even one that the web is sure of.

    `rows` has a row for each, with the effect that it stands for and its `truth`.
    """

    def __init__(
        self,
        web: FoodWeb,
        design: Design,
        noise: Noise | None = None,
        addresses: Sequence[Address] | None = None,
    ) -> None:
        self.experiment = set_up_cages(web, design, noise)
        cages = self.experiment.cages.copy(deep=True)
        cages["final"].values = self.experiment.exact_ends()
        part, stock, _ = take_stock(web, cages, {}, None)
        self.columns = [list(design.levels).index(name) for name in stock.species]
        given = addresses_in_cages(web, part, addresses)
        choice = freed_by_dynamics(choose(part if given else _all_open(part), stock, given), {})
        self.model, self.type_ii = choice.model, with_type_ii(choice)
        self.notes = held_notes(choice)
        check_enough(self.model)
        fitted = self.model.fitted
        self.of_tims = np.array([len(address) > 3 for address in fitted])
        self.rows = pd.DataFrame([_roles(part, address) for address in fitted]).assign(
            parameter=self.model.scales.names[: len(fitted)],
            address=pd.Series(fitted),
            truth=np.array([part.get(address) for address in fitted]),
        )

    @property
    def effects(self) -> list[Effect]:
        """Those that are fitted, and that the web doesn't have as 0."""
        present = self.rows["truth"] != self.model.nothing[: len(self.rows)]
        return list(dict.fromkeys(e for e in effects_of(self.rows[present]) if len(e) > 1))

    def expected_errors(self) -> pd.DataFrame:
        """The `rows`, with the `se` and `power` of the model linearised at the truth."""
        size, model = len(self.rows), self.model
        effects = np.abs(self.rows["truth"].to_numpy() - model.nothing[:size])
        cages, spare = np.unique(model.cage).size, 1 - len(model.scales.names) / model.observed.size

        def power_with(errors: Floats) -> Floats:
            # The jackknife's errors are larger than the true ones by about this much.
            return two_sided_power(effects, errors.clip(1e-100), cages * spare / 2, spare**-0.5)

        errors = self._errors(model)[:size]
        power = power_with(errors)
        if self.type_ii and self.of_tims.any():
            # Half the time a handling time is fitted as 0, and so costs nothing.
            allowing = (power + power_with(self._errors(self.type_ii)[:size])) / 2
            power = np.where(self.of_tims, allowing, power)
        return self.rows.assign(se=errors, power=power)

    def _errors(self, model: CageModel) -> Floats:
        z = model.position()
        slopes, stock, noise = model.slopes(z), model.stock, self.experiment
        counts = model.observed / stock.one[model.species]
        own, is_count = (x[self.columns][model.species] for x in (noise.measurement, noise.counted))
        variances = np.log1p(own**2) + is_count / np.maximum(counts, 1e-9)
        elasticities = self._elasticities()
        total = variances + noise.cage_cv**2 * (elasticities**2).sum(axis=1) + 1e-12
        weights = np.empty(counts.size)
        for species in np.unique(model.species):
            rows = model.species == species
            has_zeros = (is_count * np.exp(-counts))[rows].sum() > np.log(2)
            shape = counts[rows] + 1e-9 if has_zeros else np.ones(rows.sum())
            weights[rows] = shape / np.mean(shape * total[rows])
        weighted = np.sqrt(weights)[:, None] * slopes
        distinct = distinct_columns(weighted, 3e-5)
        influence = np.zeros((z.size, counts.size))
        influence[distinct] = np.linalg.pinv(weighted[:, distinct]) * np.sqrt(weights)
        spread = influence**2 @ variances
        spread += noise.cage_cv**2 * _shared(influence, elasticities, model.cage)
        spread += noise.block_cv**2 * _shared(influence, elasticities, noise.block[model.cage])
        errors = np.sqrt(spread) * model.scales.slopes(z)
        return np.where(precision_of(slopes).loose, np.inf, errors)

    def _elasticities(self) -> Floats:
        """Of each row, to each rate that varies between cages."""
        web = self.model.web
        rates = [
            address
            for address in self.experiment.system.slots.addresses
            if set(address[1:]) <= set(web.species)
            and not (len(address) == 2 and web.species[address[1]].held)
        ]
        varied = CageModel(web, self.model.stock, rates, [])
        z = varied.position()
        return np.asarray(varied.slopes(z) / varied.scales.slopes(z) * varied.scales.values(z))


def _shared(influence: Floats, elasticities: Floats, groups: NDArray[np.intp]) -> Floats:
    """Each estimate's variance, if each rate has a deviation of 1 that a group's rows share."""
    sums = np.zeros((groups.max() + 1, len(influence), elasticities.shape[1]))
    np.add.at(sums, groups, influence.T[:, :, None] * elasticities[:, None, :])
    return np.asarray((sums**2).sum(axis=(0, 2)))


def _all_open(web: FoodWeb) -> FoodWeb:
    """With each rate marked as assumed, but for the shapes that its responses don't have."""
    opened = []
    for part in web._parts():
        if isinstance(part, TIM):
            continue
        addresses = [(number, *names_in(part)) for number in rates_of(part)]
        numbers = {
            a[0] for a in addresses if a[0] not in _SHAPES or web.get(a) != no_effect(web, a)
        }
        opened.append(part.replace(assumed=frozenset(numbers)))
    return web.update(*opened)


def _roles(web: FoodWeb, address: Address) -> dict[str, Any]:
    """As the index would name the effect. A rate that is no effect has only a focal species."""
    number, first, *others = address
    names = [first]
    if len(address) > 3:
        if number == strength_of(type(web.tims[address[1:]].form))[0]:
            names = [first, *others[:2]]
    elif number == "attack":
        names = [first, *others]
    elif number in ("efficiency", "strength"):
        names = [*others, first]
    elif number == "self_limitation":
        names = [first, first]
    focal, source, modifier = [*names, None, None][:3]
    return {"analysis": FIT, "focal": focal, "source": source, "modifier": modifier}
