"""A web fitted to cages: what it says of feeding and TIMs, and its way into a web."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from timlab.engine.packing import Floats
from timlab.errors import TimlabError, caution, join
from timlab.experiment.cages.feeding import feeding_table, tim_table
from timlab.experiment.cages.solving import Solution
from timlab.experiment.cages.stock import in_real_units
from timlab.experiment.common.applied import Applied, refill_assumed_rates, with_estimate
from timlab.experiment.common.measured_tims import in_place_of_old
from timlab.experiment.common.units import RELATIVE, biomass_factors, time_factor
from timlab.experiment.inference.fit import Fit, ranked_by_aicc
from timlab.experiment.inference.fitted_errors import notes_on_fit, with_errors
from timlab.experiment.inference.unknowns import checked_addresses
from timlab.model import units
from timlab.model.addresses import MODULATION, Address, describe_address, rules_of
from timlab.model.parts import TIM
from timlab.model.web import FoodWeb, check_web
from timlab.notes import Note


@dataclass(frozen=True, eq=False, repr=False)
class CageFit(Fit):
    """A web fitted to cages, as `fit_cages` returns it.

    Parameters
    ----------
    title : str
        What was fitted to what.
    parameters : DataFrame
        A row for each, with its `estimate`, `se`, 95% interval `ci_low` to `ci_high`, `df`, `p`
        against no effect, and `address`. The shifts by blocks and factors have no address.
    residuals : DataFrame
        A row for each final amount. Its `residual` is in units of that species' scatter.
    log_likelihood : float
        That of the deviance residuals, taken for normal. It compares models of the same cages.
    size : int
        The number k of all that was estimated, as `aic` and `aicc` count it.
    converged : bool
        False where the search didn't settle or there is no one finite optimum. The first of the
        `notes` then says why, and an estimate that means nothing is NaN.
    boundary : tuple of str
        The parameters that are at their least possible value.
    notes : tuple of Note
        What needs care, each with its code.
    attrs : dict
        The settings, and the `notes` and `note_codes` as text.
    web : FoodWeb
        The web with the fitted rates.
    covariance : DataFrame
        Of the `parameters`, by their labels.
    held : mapping
        By address, the open rates that weren't fitted, each with the labels of the parameters that
        the design can't tell it from.
    models : mapping of str to CageFit
        Every model that was fitted, by its name in `comparison`.

    Examples
    --------
    >>> web = tl.examples.bean_aphid_lacewing()
    >>> cages = tl.virtual_experiment(web, tl.palmer_design())
    >>> fit = tl.fit_cages(web, cages, missing_tims=False)
    >>> fit.feeding["percent"].round(1).tolist()  # Of the aphids, by one lacewing in a day.
    [1.0]
    """

    web: FoodWeb
    covariance: pd.DataFrame
    held: Mapping[Address, list[str]]
    models: Mapping[str, "CageFit"]
    _solution: Solution
    _type_ii: Solution | None
    _anchor: Mapping[Address, float] | None

    @property
    def comparison(self) -> pd.DataFrame:
        """The fits with and without TIMs, and with type II feeding, ranked by AICc."""
        fits = self.models or {"with TIMs" if self._solution.model.web.tims else "no TIM": self}
        return ranked_by_aicc(fits, ("size", "log_likelihood", "aicc", "converged"))

    @cached_property
    def feeding(self) -> pd.DataFrame:
        """For each fitted link, the `percent` of the resource that one consumer removes in one of
        the cages' time units, with its 95% limits, at the `amounts` on which that depends."""
        return feeding_table(self._solution)

    @cached_property
    def tims(self) -> pd.DataFrame:
        """For each fitted TIM, the `percent` change in feeding from the modifier's `low` amount to
        its `high`, with 95% limits. It is `clear` if `p` < 0.05. That allows for type II feeding,
        which `p_alone` doesn't, and `p_holm` also for the number of TIMs."""
        return tim_table(self._solution, self._type_ii)

    def apply(
        self,
        web: FoodWeb,
        addresses: Sequence[Address] | None = None,
        *,
        names: Mapping[str, str | None] | None = None,
        anchor: Mapping[Address, float] | None = None,
        cage_size: float | None = None,
    ) -> FoodWeb:
        """Put the fitted numbers into a web, converted to its units.

        Parameters
        ----------
        web : FoodWeb
            A web that has the fitted species and links. A TIM that it lacks is added.
        addresses : sequence of tuple, optional
            Those of the fitted numbers that you trust. By default all are used.
        names : mapping, optional
            The web's name for a species of the fit, or None to leave it out.
        anchor : mapping, optional
            For a web in relative units: one growth rate and one biomass in the fit's units, by
            address. By default it is the one given to `fit_cages`.
        cage_size : float, optional
            The cages' area or volume, for a web that is per such a unit where the fit isn't.

        Returns
        -------
        FoodWeb
            A new web, with its assumed rates filled afresh. It keeps the estimates' standard
            errors and correlations, and its `notes` list what was done.

        Warns
        -----
        TimlabWarning
            For each number that is left out, or that means something else in this web.
        """
        applied = apply_cage_fit(
            self, web, addresses, names=names, anchor=anchor, cage_size=cage_size
        )
        for problem in applied.problems:
            caution(problem)
        return applied.web


def confounded_with(fit: CageFit, address: Address) -> list[str]:
    """The held feeding rates, effects and TIMs whose part the estimate at `address` includes."""
    model = fit._solution.model
    web, parts = model.web, {fitted[1:] for fitted in model.fitted}
    return [
        describe_address(web, other)
        for other, like in fit.held.items()
        if describe_address(web, address) in like
        and (other[0] in ("attack", "strength") or (len(other) > 3 and other[1:] not in parts))
    ]


def apply_cage_fit(
    fit: CageFit,
    web: FoodWeb,
    addresses: Sequence[Address] | None = None,
    *,
    names: Mapping[str, str | None] | None = None,
    anchor: Mapping[Address, float] | None = None,
    cage_size: float | None = None,
) -> Applied:
    check_web(web)
    if not fit._solution.settled:
        fit._require_clean()
    model, source = fit._solution.model, fit.web
    wanted = model.fitted if addresses is None else checked_addresses(source, addresses)
    for address in wanted:
        if address not in model.fitted:
            label = describe_address(source, address)
            raise TimlabError(f"The {label} wasn't fitted. Leave it out.")
    matched = {name: (names or {}).get(name, name) for name in model.web.species}
    called = {name: new for name, new in matched.items() if new is not None}
    wanted = [address for address in wanted if set(address[1:4]) <= set(called)]
    species = list(dict.fromkeys(name for address in wanted for name in address[1:4]))
    # The rest of a cue, and a modulator, go with their TIM, whether or not they were caged.
    for name in (name for a in wanted if len(a) > 3 for name in source.tims[a[1:]].species):
        if name not in species and matched.get(name, name) in web.species:
            species.append(name)
            called.setdefault(name, name)
    for name in (called[name] for name in species if called[name] not in web.species):
        raise TimlabError(
            f"The fit is for '{name}', but the web isn't. {web.species.explain(name)} "
            "Match them with `names`."
        )
    time_unit, unit = source.time_unit or RELATIVE, source.biomass_unit or RELATIVE
    if anchor is None and not (web.time_unit and web.biomass_unit):
        anchor = fit._anchor
    before = in_real_units(web, time_unit, unit, anchor)
    time = time_factor(time_unit, before) if before.time_unit else 1.0
    per_cage = None if units.split_mass(unit)[1] else cage_size
    factors = biomass_factors(unit, before, [called[name] for name in species], per_cage)
    sizes = dict(zip(species, factors.tolist(), strict=True))

    new, changes, problems = before, list[str](), list[Note]()
    places: dict[Address, Address] = {}
    for address in wanted:
        there = (address[0], *(called[name] for name in address[1:4]), *address[4:])
        refusal = _why_not(fit, address, before, there, species)
        if refusal:
            problems.append(refusal)
        elif len(address) > 3:
            tim = _restated(source.tims[address[1:]], called, time, sizes)
            tim, losses = in_place_of_old(new, tim)
            new = new.replace(tims={**new.tims, tim.key: tim})
            changes.append(f"the {describe_address(new, there)} is {new.get(there):.4g}.")
            problems += [note for note in losses if note not in problems]
            for number in rules_of(source.tims[address[1:]]):
                places[(number, *address[1:])] = (number, *there[1:])
        else:
            value = (source.get(address) or 0.0) * _factor(source, address, time, sizes)
            new, change = with_estimate(new, there, value)
            places[address] = there
            changes.append(change)
            if address[0] == "attack":
                problems += _mismatches(fit, address[1:], before, called)
    new = with_errors(new, list(places.values()), _covariance(source, list(places), time, sizes))
    changes += notes_on_fit(fit, new, places)
    for name, size in sizes.items():
        if new.species[called[name]].biomass is None:
            new = new.set(("biomass", called[name]), size * (source.species[name].biomass or 0))
    problems += [note for note in fit.notes if note.code in ("type-ii-better", "tim-not-fitted")]
    return refill_assumed_rates(new, before, changes, problems)


def _why_not(
    fit: CageFit, address: Address, web: FoodWeb, there: Address, matched: Sequence[str]
) -> Note | None:
    label, others = describe_address(fit.web, address), confounded_with(fit, address)
    if np.isnan(fit.parameters["estimate"][label]):
        return Note("no-estimate", f"Not applied: the {label}, as the cages give no estimate.")
    if others:
        return Note("confounded", f"Not applied: the {label}, as it includes the {join(others)}.")
    parts = web.effects if len(there) == 3 and there[0] == "strength" else web.links
    if len(there) > 2 and there[1:3] not in parts:
        return Note("no-link", f"Not applied: the {label}, as the web doesn't join those species.")
    needed = fit.web.tims[address[1:]].species if len(address) > 3 else ()
    for name in (name for name in needed if name not in matched):
        return Note("no-species", f"Not applied: the {label}, as it needs '{name}' in the web.")
    return None


def _factor(web: FoodWeb, address: Address, time: float, sizes: Mapping[str, float]) -> float:
    """What restates a rate in other units, in which each species may have a size of its own."""
    if len(address) > 3:
        tim = web.tims[address[1:]]
        rule = rules_of(tim)[address[0]]
        read = str(tim.modulator) if address[0].startswith(MODULATION) else tim.modifier
        return float(time**rule.time * sizes[read] ** rule.biomass)
    first, last = sizes[address[1]], sizes[address[-1]]
    if address[0] == "attack":
        return float(first ** (1 - (web.links[address[1:]].hill or 1)) / (time * last))
    return {
        "growth": 1 / time,
        "self_limitation": 1 / (time * first),
        "strength": 1 / (time * first),
        "efficiency": last / first,
        "handling": time * last / first,
        "hill": 1.0,
        "interference": 1 / last,
        "gain_interference": 1 / last,
    }[address[0]]


def _covariance(
    web: FoodWeb, addresses: list[Address], time: float, sizes: Mapping[str, float]
) -> Floats:
    """In the other units. Those of an attack rate hold the Hill exponent, and so its error."""
    slopes = np.diag([_factor(web, address, time, sizes) for address in addresses])
    for i, address in enumerate(addresses):
        hill = ("hill", *address[1:])
        if address[0] == "attack" and hill in addresses:
            attack = (web.get(address) or 0.0) * slopes[i, i]
            slopes[i, addresses.index(hill)] = -attack * np.log(sizes[address[1]])
    return np.asarray(slopes @ web.covariance(addresses) @ slopes.T)


def _restated(tim: TIM, called: Mapping[str, str], time: float, sizes: Mapping[str, float]) -> TIM:
    """The whole TIM goes in, since one parameter means little without the others."""
    size = sizes[tim.modifier]
    return TIM(
        called[tim.resource],
        called[tim.consumer],
        {called[name]: weight * (size / sizes[name]) for name, weight in tim.weights.items()},
        tim.form.rescaled(size),
        target=tim.target,
        lag=None if tim.lag is None else tim.lag * time,
        modulator=None if tim.modulator is None else called[tim.modulator],
        modulation=tim.modulation.rescaled(sizes[str(tim.modulator)]) if tim.modulation else None,
    )


def _mismatches(
    fit: CageFit, key: tuple[str, ...], web: FoodWeb, called: Mapping[str, str]
) -> list[Note]:
    """Where the web's link has what the fitted one lacked, so that its attack rate differs."""
    model, notes = fit._solution.model, []
    ours, theirs = fit.web.links[key], web.links[tuple(called[name] for name in key)]
    shapes = [n for n in ("handling", "interference") if (n, *key) not in model.fitted]
    differs = any(bool(getattr(ours, n)) != bool(getattr(theirs, n)) for n in shapes)
    if differs or (("hill", *key) not in model.fitted and ours.hill != theirs.hill):
        text = (
            f"{theirs.label} has another functional response than the one fitted, so the attack "
            "rate is only rough. Fit this web to the cages."
        )
        notes.append(Note("curved-response", text))
    fitted = {k for tim in model.web.tims.values() if tim.link == key for k in tim.weights}
    unfitted = {called.get(name) for name in model.web.species if name not in fitted}
    for tim in web.tims.values():
        if tim.link == theirs.key and not unfitted.isdisjoint(tim.weights):
            text = (
                f"The fitted attack rate already includes any {tim.label} in those cages, and the "
                "web applies it again. Fit that TIM too."
            )
            notes.append(Note("tim-counted-twice", text))
    return notes
