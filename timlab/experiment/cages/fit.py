"""Which rates explain how the cages changed? Fitting a web's own equations to them."""

import threading
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy import stats

from timlab.analysis.options import refuses_unknown_options
from timlab.analysis.results import attributes
from timlab.engine.packing import Floats
from timlab.errors import TimlabError, caution, count, join, quoted
from timlab.experiment.cages.alternatives import (
    clearly_better,
    with_type_ii,
    without_tims,
)
from timlab.experiment.cages.blocks import between_blocks
from timlab.experiment.cages.dataset import cues_of
from timlab.experiment.cages.informed import Choice, choose, freed_by_dynamics, held_notes
from timlab.experiment.cages.missing_tims import (
    added_note,
    intended_tims,
    not_fitted_note,
    untested_tims,
)
from timlab.experiment.cages.model import CageModel
from timlab.experiment.cages.result import CageFit
from timlab.experiment.cages.solving import Solution, solve
from timlab.experiment.cages.stock import check_fittable, in_real_units, take_stock, units_of
from timlab.experiment.inference.fitted_errors import completed, stand_in_errors, with_errors
from timlab.experiment.inference.unknowns import checked_addresses, fittable_addresses
from timlab.model.addresses import Address, describe_address
from timlab.model.forms import Linear
from timlab.model.quantities import check_count
from timlab.model.web import FoodWeb, check_web
from timlab.notes import Note, note_attributes
from timlab.tasks.progress import Progress, Reporter, long_running

# Notes that say how the fit was made, and so need no warning.
_ROUTINE = frozenset(
    {
        "cages-excluded",
        "species-not-counted",
        "on-boundary",
        "rate-not-fitted",
        "zeros-kept",
        "tim-added",
    }
)


@long_running("fitting cages")
@refuses_unknown_options
def fit_cages(
    web: FoodWeb,
    cages: xr.Dataset,
    addresses: Sequence[Address] | None = None,
    *,
    names: Mapping[str, str | None] | None = None,
    anchor: Mapping[Address, float] | None = None,
    cage_size: float | None = None,
    starts: int = 3,
    seed: int = 0,
    compare: bool = True,
    missing_tims: bool = True,
    progress: Progress = False,
    cancel: threading.Event | None = None,
) -> CageFit:
    """Fit a web's own equations to cages, from their known starts to their final amounts.

    Unlike the dynamic index, this allows for all that changes during the experiment, so a long
    run or a strong consumer doesn't bias it.

    Parameters
    ----------
    web : FoodWeb
        The model. It must have every species of the cages, and its rates may be unknown.
    cages : xarray.Dataset
        From `read_cages` or `virtual_experiment`, with starting amounts and a duration.
    addresses : sequence of tuple, optional
        The numbers to fit, such as ("attack", resource, consumer). By default they are the TIMs'
        parameters, and the unknown and assumed rates that the design can inform. Handling times
        are then fitted too, if `compare` finds type II feeding clearly better.
    names : mapping, optional
        The web's name for a species of the cages, or None to leave it out.
    anchor : mapping, optional
        For a web in relative units: one growth rate and one biomass in the cages' units, by
        address, as in `{("growth", "bean"): 0.1, ("biomass", "bean"): 2}`.
    cage_size : float, optional
        The cages' area or volume, for a web that is per such a unit.
    starts : int, default 3
        The number of places at which the search begins. The first comes from the data alone, the
        second is the web's own values, and the rest are random.
    seed : int, default 0
        The seed with which those are drawn.
    compare : bool, default True
        Whether the web is also fitted without its TIMs, and with type II feeding where prey
        densities vary. The verdict on a TIM then allows for type II feeding.
    missing_tims : bool, default True
        Whether to look for TIMs that the cages can test and the web lacks. Without `addresses`, a
        linear TIM is added and fitted if only one is possible, or for a cue that has none. Any
        others are named in a warning. False fits the web just as it is.
    progress : bool or callable, optional
        Left out, a bar appears if the work is slow. True always shows one, and False never. A
        function is given the steps done and their total.
    cancel : threading.Event, optional
        Setting it stops the work with a `CancelledError`.

    Returns
    -------
    CageFit
        The estimates, in the web's units, and the web that has them.

    Warns
    -----
    TimlabWarning
        For a rate that the design can't tell from others, a possible TIM that wasn't fitted, or a
        search that didn't converge.

    Notes
    -----
    The web gives the mean μ of each final amount y. The fit minimises

        Σ_species n ln(deviance / n)

    so that each species is weighed by its own scatter. The deviance is 2 Σ (y/μ − 1 − ln(y/μ)),
    which is close to Σ (ln y − ln μ)². For a species with zeros it is Poisson's,
    2 Σ (y ln(y/μ) − y + μ). Blocks and factors shift each counted species' growth. Errors are
    jackknife (CR3) ones by cage, with Satterthwaite's degrees of freedom.

    Examples
    --------
    >>> web = tl.examples.bean_aphid_lacewing()
    >>> cages = tl.virtual_experiment(web, tl.palmer_design())
    >>> attack = ("attack", "aphid", "lacewing")
    >>> fit = tl.fit_cages(web.set(attack, None), cages, missing_tims=False)
    >>> round(fit.web.get(attack)), web.get(attack)
    (50, 50.0)
    """
    check_web(web)
    check_fittable(cages, [name for name, new in (names or {}).items() if new is None])
    starts, seed = check_count("starts", starts, at_least=1), check_count("seed", seed, at_least=0)
    web = in_real_units(web, *units_of(cages), anchor)
    part, stock, notes = take_stock(web, cages, names or {}, cage_size)
    if missing_tims and addresses is None:
        cues = [(names or {}).get(name) or name for name in cues_of(cages)]
        added = intended_tims(part, stock, cues)
        if added:
            web, part = web.add(*added), part.add(*added)
            notes.append(added_note(added))
    choice = choose(part, stock, addresses_in_cages(web, part, addresses))
    check_enough(choice.model)
    untested = untested_tims(part, stock, choice.model.fitted) if missing_tims else []
    if untested:
        notes.append(not_fitted_note(untested))
    rng, reporter = np.random.default_rng(seed), Reporter(progress, 4 if compare else 1, "models")

    def beside(model: CageModel | None, near: Solution) -> Solution | None:
        found = (
            solve(model, [model.position(near.by_label)], cancel, precision=0.02) if model else None
        )
        reporter.advance(1)
        return found

    try:
        solution = solve(choice.model, _starts(choice.model, starts, rng), cancel)
        solution = _unstuck(solution, cancel)
        wider = freed_by_dynamics(choice, solution.by_label) if solution.settled else choice
        if wider is not choice:
            choice, model = wider, wider.model
            solution = solve(model, [model.position(solution.by_label), model.mild()], cancel)
        reporter.advance(1)
        plain = curved = plain_curved = None
        if compare:
            plain = beside(without_tims(choice.model), solution)
            curved = beside(with_type_ii(choice), solution)
            plain_curved = beside(
                without_tims(curved.model) if curved else None, curved or solution
            )
    finally:
        reporter.close()

    tims = "with TIMs" if part.tims else "no TIM"
    solutions = {tims: solution, f"type II, {tims}": curved}
    if part.tims:
        solutions |= {"no TIM": plain, "type II, no TIM": plain_curved}
    chosen = tims
    if curved and clearly_better(curved, solution):
        text = "Feeding clearly levels off as prey become more abundant (a type II response)"
        if addresses is None:
            chosen = f"type II, {tims}"
            notes.insert(0, Note("type-ii-fitted", f"{text}, so handling times were fitted too."))
        else:
            fix = "so these estimates are biased. Add the handling times to the addresses."
            notes.insert(0, Note("type-ii-better", f"{text}, {fix}"))
    settings = {"starts": starts, "seed": seed}
    fits = {
        name: _result(web, found, choice, notes, settings)
        for name, found in solutions.items()
        if found
    }
    for note in fits[chosen].notes:
        if note.code not in _ROUTINE:
            caution(note)
    fits[tims] = replace(fits[tims], _type_ii=curved)
    fits = {name: replace(fit, _anchor=anchor) for name, fit in fits.items()}
    return replace(fits[chosen], models=fits)


def addresses_in_cages(
    web: FoodWeb, part: FoodWeb, given: Sequence[Address] | None
) -> list[Address] | None:
    if given is None:
        return None
    listed, possible = checked_addresses(web, given), fittable_addresses(part)
    for address in listed:
        if address not in possible:
            raise TimlabError(
                f"The {describe_address(web, address)} plays no part in these cages. "
                "Leave it out of the fit."
            )
    return listed


def check_enough(model: CageModel) -> None:
    seen, size = model.observed.size, len(model.scales.names)
    if seen <= size:
        raise TimlabError(
            f"{count(seen, 'final amount')} can't give {count(size, 'parameter')} with errors, "
            "counting the shifts by blocks and factors. Fit fewer rates, or add replicates."
        )


def _starts(model: CageModel, number: int, rng: np.random.Generator) -> list[Floats]:
    """From mild rates the first step is about the index's regression, whatever the web says."""
    mild = model.mild()
    is_rate = np.arange(mild.size) < len(model.fitted)
    scattered = [mild + 0.5 * is_rate * rng.normal(size=mild.size) for _ in range(number - 2)]
    reflected = [np.where(model.scales.floored, np.abs(z), z) for z in scattered]
    return [mild, model.position(), *reflected][:number]


def _unstuck(solution: Solution, cancel: threading.Event | None) -> Solution:
    """A search that overshoots to where a linear TIM stops all feeding finds no slope back."""
    model, stock = solution.model, solution.model.stock
    stopped = np.zeros(solution.z.size, dtype=bool)
    for i, address in enumerate(model.fitted):
        if address[0] == "c" and isinstance(model.web.tims[address[1:]].form, Linear):
            weights = model.web.tims[address[1:]].weights
            most = (stock.starts @ [weights.get(name, 0.0) for name in stock.species]).max()
            stopped[i] = solution.values[i] * most <= -1
    if not stopped.any():
        return solution
    again = solve(model, [np.where(stopped, model.mild(), solution.z)], cancel)
    return again if again.settled and again.log_likelihood > solution.log_likelihood else solution


def _result(
    web: FoodWeb, solution: Solution, choice: Choice, notes: list[Note], settings: dict[str, Any]
) -> CageFit:
    model, stock, found = solution.model, solution.model.stock, solution.estimates
    labels = np.array(model.scales.names)
    low, high = model.scales.limits(solution.values, stats.t.ppf(0.975, found.df) * found.se)
    parameters = pd.DataFrame(
        {
            "estimate": found.estimate,
            "se": found.se,
            "ci_low": low,
            "ci_high": high,
            "df": found.df,
            "p": solution.p,
            "address": [*model.fitted, *[None] * len(model.shifts)],
        },
        index=model.scales.names,
    )
    held = {
        address: like
        for address, like in choice.held.items()
        if address not in model.fitted and (len(address) < 4 or model.web.tims)
    }
    faults = _faults(solution)
    notes = [*faults, *notes, *held_notes(Choice(model, held)), *_remarks(solution)]
    if choice.model.web.tims and not model.web.tims:
        web = web.replace(
            tims=[tim for k, tim in web.tims.items() if k not in choice.model.web.tims]
        )
    numbers = {("biomass", name): one.biomass for name, one in model.web.species.items()}
    for address, value in numbers.items():
        if web.get(address) is None:
            web = web.set(address, value)
    for held_address in held:
        if web.get(held_address) is None:
            web = web.set(held_address, model.web.get(held_address))
    for fitted, estimate in zip(model.fitted, solution.values.tolist(), strict=False):
        web = web.set(fitted, estimate)
    covariance, size = solution.covariance(), len(model.fitted)
    units = model.scales.slopes(solution.z)
    stand_ins = stand_in_errors(solution.values, solution.boundary, solution.reaches(), units)
    in_web = completed(covariance, stand_ins) + between_blocks(solution)
    web = with_errors(web, model.fitted, in_web[:size, :size])
    attrs = attributes(web, **settings) | note_attributes(notes)
    parameters.attrs.update(attrs)
    residuals = {
        "cage": np.array(stock.cages)[model.cage],
        "species": np.array(stock.species)[model.species],
        "observed": model.observed,
        "fitted": np.exp(solution.ln_expected),
        "residual": solution.residuals,
    }
    return CageFit(
        f"{count(len(model.fitted), 'rate')} fitted to {count(np.unique(model.cage).size, 'cage')}",
        parameters,
        pd.DataFrame(residuals),
        solution.log_likelihood,
        solution.size,
        not faults,
        tuple(labels[solution.boundary].tolist()),
        tuple(notes),
        attrs,
        web,
        pd.DataFrame(covariance, model.scales.names, model.scales.names),
        held,
        {},
        solution,
        None,
        None,
    )


def _faults(solution: Solution) -> list[Note]:
    """Why the fit isn't a clean one."""
    model = solution.model
    if np.isnan(solution.ln_expected).any():
        text = "No values were found at which every cage runs to the end. Check the web's units."
        return [Note("run-failed", text)]
    if not solution.settled:
        text = "The search didn't converge. Fit fewer rates, or use more `starts`."
        return [Note("not-converged", text)]
    if not solution.loose.any():
        return []
    loose = join(np.array(model.scales.names)[solution.loose])
    if solution.vanished.any():
        lost = quoted(np.array(model.stock.species)[np.unique(model.species[solution.vanished])])
        text = (
            f"Some treatments left no {lost} in any cage, so there is no estimate of the {loose}. "
            "A shorter run, or fewer consumers, would give one."
        )
        return [Note("wiped-out", text)]
    text = f"These cages can't tell apart, or say nothing of: {loose}. Fit fewer of these."
    return [Note("not-identifiable", text)]


def _remarks(solution: Solution) -> list[Note]:
    model, stock, notes = solution.model, solution.model.stock, []
    labels = np.array(model.scales.names)
    if stock.factors:
        text = (
            f"The fit lets {quoted(stock.factors)} shift growth, and not feeding. To see whether "
            "feeding differs, fit each level's cages on their own, or use treatment_effects."
        )
        notes.append(Note("factor-shifts-growth", text))
    lone = np.isnan(solution.estimates.se) & ~solution.loose & ~solution.boundary
    lone[len(model.fitted) :] = False
    if lone.any() and np.abs(solution.residuals).max() > 0:
        text = f"No interval, for want of replicates: {join(labels[lone])}."
        notes.append(Note("no-replicates", text))
    if solution.boundary.any():
        text = f"At the least possible value: {join(labels[solution.boundary])}."
        notes.append(Note("on-boundary", text))
    if (model.observed == 0).any():
        which = quoted(np.array(stock.species)[np.unique(model.species[model.observed == 0])])
        text = f"The zeros of {which} are kept, by Poisson pseudo-likelihood."
        notes.append(Note("zeros-kept", text))
    return notes
