"""A web as a model of cages: from the known starts to the expected ends."""

import copy
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Self

import numpy as np
import xarray as xr

from timlab.engine.batches import run_batch
from timlab.engine.packing import Floats
from timlab.engine.tuning import Tunable
from timlab.errors import TimlabError, suggest
from timlab.experiment.cages.dataset import cues_of, maintained_in, species_names
from timlab.experiment.cages.stock import Shift, Stock, check_fittable, take_stock, units_of
from timlab.experiment.common.units import RELATIVE
from timlab.experiment.inference.scales import Scales, Unknown
from timlab.experiment.inference.unknowns import no_effect, unknown_at
from timlab.model.addresses import Address
from timlab.model.forms import Linear
from timlab.model.parts import TIM, Link, Species
from timlab.model.web import FoodWeb

_TOLERANCE, _STEP = 1e-6, 1e-4  # The step of the differences is well above the integrator's error.
_BUDGET = 0.05  # A wild guess is given up after a millisecond or two in each cage.
_REACH = 9.0  # Some thousands of times a rate that matters, which stands for infinity.
_MILD = 0.2  # On the search scale.


def web_for_cages(
    cages: xr.Dataset,
    foods: Mapping[str, str | Sequence[str]],
    tims: Sequence[TIM | Sequence[str]] = (),
) -> FoodWeb:
    """Make a web for `fit_cages` to fit, from who eats whom in the cages.

    Parameters
    ----------
    cages : xarray.Dataset
        From `read_cages` or `virtual_experiment`, with starting amounts and a duration.
    foods : mapping
        For each consumer, the species that it eats, or a list of them.
    tims : sequence, optional
        The TIMs to test. Each is a `TIM`, or a (resource, consumer, modifier) for a linear one.

    Returns
    -------
    FoodWeb
        The cages' species, in the cages' units, with every rate unknown.

    Examples
    --------
    >>> invented = pd.DataFrame({
    ...     "aphid_initial": [100, 100, 100, 100, 100, 100],
    ...     "aphid_final": [210, 190, 200, 95, 105, 100],
    ...     "lacewing_initial": [0, 0, 0, 4, 4, 4],
    ... })
    >>> web = tl.web_for_cages(tl.read_cages(invented, duration=2), {"lacewing": "aphid"})
    >>> list(web.links)
    [('aphid', 'lacewing')]
    """
    check_fittable(cages)
    names, held = species_names(cages), [*cues_of(cages), *maintained_in(cages)]
    pairs = [
        (food, eater)
        for eater, diet in foods.items()
        for food in ([diet] if isinstance(diet, str) else diet)
    ]
    for name in (name for pair in pairs for name in pair if name not in names):
        raise TimlabError(
            f"'{name}' eats or is eaten, but is not in the cages. {suggest(name, names)}"
        )
    modifications = []
    for tim in tims:
        if isinstance(tim, TIM):
            modifications.append(tim)
        elif isinstance(tim, str) or len(tim) != 3:
            raise TimlabError(f"{tim!r} is not a TIM. Write (resource, consumer, modifier).")
        else:
            modifications.append(TIM(tim[0], tim[1], tim[2], Linear(0.0)))
    time_unit, biomass_unit = (None if unit == RELATIVE else unit for unit in units_of(cages))
    web = FoodWeb(
        [Species(name, held=name in held) for name in names],
        [Link(*pair) for pair in dict.fromkeys(pairs)],
        modifications,
        time_unit=time_unit,
        biomass_unit=biomass_unit,
        title="The web in the cages",
    )
    part = take_stock(web, cages, {}, None)[0]
    return web.update(
        *(web.species[name].replace(biomass=one.biomass) for name, one in part.species.items())
    )


class CageModel:
    """The unknowns z are the `fitted` addresses, and then the `shifts`.

    The rows are the ends that were measured, in the order of `cage` and `species`.
    """

    def __init__(
        self, web: FoodWeb, stock: Stock, fitted: Sequence[Address], shifts: Sequence[Shift]
    ) -> None:
        self.fitted, self.shifts = list(fitted), list(shifts)
        typical, pace = stock.typical(), float(np.median(stock.durations))
        unknowns = [unknown_at(web, address, typical, pace) for address in fitted]
        unknowns += [Unknown(one.label, 1 / (pace * np.abs(one.weights).max())) for one in shifts]
        self.scales = Scales([one._replace(reach=_REACH) for one in unknowns])
        self.nothing = np.array([*(no_effect(web, a) for a in fitted), *[0.0] * len(shifts)])
        self._guesses = [web.get(address) for address in fitted]
        for address, value in zip(fitted, self.scales.values(self.mild()).tolist(), strict=False):
            if web.get(address) is None:
                web = web.set(address, value)
        growths = [("growth", stock.species[one.species]) for one in shifts]
        self._tuned: list[Address] = list(dict.fromkeys([*fitted, *growths]))
        self._shifted = [self._tuned.index(address) for address in growths]
        self.web, self.system, self._pace = web, Tunable(web, self._tuned), pace
        self._observe(stock)

    def _observe(self, stock: Stock) -> None:
        self.stock = stock
        self.cage, self.species = np.nonzero(np.isfinite(stock.ends))
        self.observed: Floats = stock.ends[self.cage, self.species]
        # A number can act only where its species are, which spares many of the runs.
        measured = np.isfinite(stock.ends).any(axis=1)
        acts = [measured & stock.holding(*address[1:3]) for address in self._tuned]
        self._moved, self._moved_in = np.nonzero(np.reshape(acts, (-1, measured.size)))

    def with_stock(self, stock: Stock) -> Self:
        """The same unknowns, for other amounts in the same cages."""
        other = copy.copy(self)
        other._observe(stock)
        return other

    def with_durations(self, share: float) -> Self:
        return self.with_stock(replace(self.stock, durations=share * self.stock.durations))

    def mild(self) -> Floats:
        """Rates that change the measured amounts only a little, whatever the web says."""
        z = np.where(self.scales.floored, _MILD, 0.0)
        inactive = np.array([len(a) > 3 for a in self.fitted] + [False] * len(self.shifts))
        inactive &= np.isfinite(self.nothing)
        return np.where(inactive, self.scales.position(np.nan_to_num(self.nothing)) + 1e-3, z)

    def position(self, known: Mapping[str, float] | None = None) -> Floats:
        """The z of the web's own values, or of those `known` by their labels."""
        values = self.scales.values(self.mild())
        for i, label in enumerate(self.scales.names):
            guess = self._guesses[i] if i < len(self.fitted) else None
            value = (known or {}).get(label, guess)
            if value is not None:
                values[i] = value
        return self.scales.position(values)

    def rates(self, z: Floats) -> Floats:
        """The system's values, before any shift."""
        rates = self.system.web_values.copy()
        rates[: len(self.fitted)] = self.scales.values(z)[: len(self.fitted)]
        return rates

    def _rates_by_cage(self, z: Floats) -> Floats:
        rates = np.tile(self.rates(z), (len(self.stock.starts), 1))
        sizes = self.scales.values(z)[len(self.fitted) :]
        for column, shift, size in zip(self._shifted, self.shifts, sizes, strict=True):
            rates[:, column] += size * shift.weights
        return rates

    def _ln_ends(self, starts: Floats, durations: Floats, rates: Floats) -> Floats:
        ends = run_batch(
            self.system,
            starts,
            durations[:, None],
            rates,
            tolerance=_TOLERANCE,
            threshold_share=0,
            budget=_BUDGET,
        )
        return np.log(np.maximum(ends[:, 0], 1e-300))

    def ln_expected(self, z: Floats) -> Floats:
        """For each row. It is NaN where the run failed."""
        ends = self._ln_ends(self.stock.starts, self.stock.durations, self._rates_by_cage(z))
        return np.asarray(ends[self.cage, self.species])

    def slopes(self, z: Floats) -> Floats:
        """Of `ln_expected`, by (row, unknown), from one batch of runs."""
        size, cages = len(self.fitted), len(self.stock.starts)
        per_z, steps = self.scales.slopes(z), np.full(len(self._tuned), _STEP / self._pace)
        steps[:size] = _STEP * per_z[:size]
        runs = np.concatenate([np.arange(cages), self._moved_in])
        rates = self._rates_by_cage(z)[runs]
        rates[np.arange(cages, runs.size), self._moved] += steps[self._moved]
        ends = self._ln_ends(self.stock.starts[runs], self.stock.durations[runs], rates)
        changes = np.zeros((*self.stock.starts.shape, len(self._tuned)))
        changes[self._moved_in, :, self._moved] = ends[cages:] - ends[self._moved_in]
        by_rate = np.nan_to_num(changes[self.cage, self.species]) / steps
        by_shift = [
            by_rate[:, column] * shift.weights[self.cage]
            for column, shift in zip(self._shifted, self.shifts, strict=True)
        ]
        return np.asarray(np.column_stack([by_rate[:, :size], *by_shift]) * per_z)
