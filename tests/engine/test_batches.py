"""Tuning and batches, against setting each address on the web and simulating it."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import timlab as tl
from tests.webs import random_form, random_web, starts
from timlab.engine.batches import run_batch
from timlab.engine.system import System
from timlab.engine.tuning import Tunable
from timlab.model.forms import FORMS
from timlab.model.quantities import quantities

TIMES = [0.4, 1.5]
OUTSIDE_THE_DYNAMICS = ("body_mass", "density", "diet_share")


def every_address(web):
    addresses = [
        (number, *np.atleast_1d(part.key).tolist())
        for group in (web.tims, web.effects, web.links, web.species)
        for part in group.values()
        for number in quantities(type(getattr(part, "form", part)))
    ]
    return [address for address in addresses if address[0] not in OUTSIDE_THE_DYNAMICS]


def other_values(web, addresses, runs, draws):
    """Above the web's own, and so within bounds. A rate of 0 is switched on in most runs."""
    own = np.array([web.get(address) for address in addresses])
    shape = (runs, len(addresses))
    switched = draws.uniform(0.1, 0.6, shape) * (np.arange(runs)[:, None] != 1)
    return np.where(own == 0, switched, own * draws.uniform(1.05, 1.4, shape))


def with_values(web, addresses, values):
    for address, value in zip(addresses, values, strict=True):
        web = web.set(address, value)
    return web


def simulated(web, times=TIMES):
    run = tl.simulate(web, times[-1], times=times, tolerance=1e-10)
    return run.biomass.sel(time=times).to_numpy()


def linear_web_with_every_form():
    """The TIMs aren't in the order in which they are packed."""
    draws, web = np.random.default_rng(0), random_web(0, linear=True)
    places = [(*link, modifier) for modifier in web.species for link in web.links]
    forms = [random_form(draws, kind, "attack") for kind in reversed(FORMS.values())]
    tims = [tl.TIM(*place, form) for place, form in zip(places, forms, strict=False)]
    assert len(tims) == len(FORMS)
    return web.replace(tims=tims, effects=[tl.Effect("s1", "s0", strength=-0.2)])


LINEAR = linear_web_with_every_form()


@pytest.mark.parametrize("number", sorted({address[0] for address in every_address(LINEAR)}))
def test_each_kind_of_address_alone_acts_as_it_does_in_the_web(number):
    web, draws = LINEAR, np.random.default_rng(1)
    if number == "hill_pivot":
        web = web.add(tl.TIM(*next(iter(web.links)), "s0", tl.forms.Linear(1), target="hill"))
    if number == "floor":
        web = with_values(web, [a for a in every_address(web) if a[0] == "floor"], [3.0, 3.0])
    addresses = [address for address in every_address(web) if address[0] == number]
    values = other_values(web, addresses, 3, draws)
    found = run_batch(Tunable(web, addresses), starts(web), TIMES, values, tolerance=1e-10)
    for run, own in zip(found, values, strict=True):
        assert_allclose(run, simulated(with_values(web, addresses, own)), rtol=1e-7)
    assert not np.allclose(found[0], simulated(web), rtol=1e-5, atol=0)


@pytest.mark.parametrize("seed", range(9))
def test_each_run_has_its_own_start_times_and_values_of_everything(seed):
    web, draws = random_web(seed), np.random.default_rng(seed)
    addresses = [address for address in every_address(web) if address[0] != "biomass"]
    addresses = [addresses[i] for i in draws.permutation(len(addresses))]
    values = other_values(web, addresses, 3, draws)
    stocked = starts(web) * draws.uniform(0.5, 1.5, (3, len(web.species)))
    stocked[1, -1] = 0
    times = np.outer([1, 0.5, 1.2], TIMES)
    found = run_batch(Tunable(web, addresses), stocked, times, values, tolerance=1e-10)
    biomasses = [("biomass", name) for name in web.species]
    for run, own, start, when in zip(found, values, stocked, times, strict=True):
        changed = with_values(web, addresses + biomasses, [*own, *start])
        assert_allclose(run, simulated(changed, when), rtol=1e-6)


@pytest.mark.parametrize("seed", range(6))
def test_tuning_gives_the_rates_and_jacobian_of_the_changed_web(seed):
    web = random_web(seed, linear=seed % 2)
    addresses = every_address(web)
    (values,) = other_values(web, addresses, 1, np.random.default_rng(seed))
    untouched = Tunable(web, addresses)
    tuned = untouched.copy()
    tuned.tune(values)
    for ours, same in ((tuned, with_values(web, addresses, values)), (untouched, web)):
        assert_array_equal(ours.start, starts(same))
        pairs = zip(ours.linearise(ours.start), System(same).linearise(ours.start), strict=True)
        for found, expected in pairs:
            assert_allclose(found, expected, atol=1e-12)


PLANT = tl.FoodWeb([tl.Species("plant", growth=1, self_limitation=0, biomass=2)])


def test_a_run_that_blows_up_is_missing_from_then_on_and_spares_the_next():
    system = Tunable(PLANT, [("growth", "plant")])
    found = run_batch(system, [2], [0, 0.1, 2], [[1], [500], [-1]], tolerance=1e-9)[..., 0]
    expected = 2 * np.exp([[0, 0.1, 2], [0, 50, np.nan], [0, -0.1, -2]])
    assert_allclose(found, expected)


def test_the_threshold_can_be_lifted_and_a_run_can_take_no_time():
    system = Tunable(PLANT, [("growth", "plant")])
    assert run_batch(system, [2], [1], [-20], tolerance=1e-9).item() == 0
    smooth = run_batch(system, [2], [[1], [0]], [-20], tolerance=1e-9, threshold_share=0)
    assert_allclose(smooth.ravel(), [2 * np.exp(-20), 2])


def test_threads_share_a_system_and_leave_it_as_it_was():
    addresses = every_address(LINEAR)
    system = Tunable(LINEAR, addresses)
    before = system.per_capita(starts(LINEAR))

    def run(seed):
        values = other_values(LINEAR, addresses, 50, np.random.default_rng(seed))
        return run_batch(system, starts(LINEAR), TIMES, values, tolerance=1e-6)

    with ThreadPoolExecutor(4) as pool:
        assert_array_equal(list(pool.map(run, range(4))), list(map(run, range(4))))
    assert_array_equal(system.per_capita(starts(LINEAR)), before)


def test_addresses_and_shapes_that_make_no_sense_are_refused():
    growth = ("growth", "plant")
    with pytest.raises(tl.TimlabError, match="body mass of plant"):
        Tunable(PLANT, [("body_mass", "plant")])
    with pytest.raises(tl.TimlabError, match="growth of plant"):
        Tunable(PLANT, [growth, growth])
    system = Tunable(PLANT, [growth])
    for start, times, values in (([1, 1], [1], [1]), ([1], [2, 1], [1]), ([1], [1], [1, 1])):
        with pytest.raises(ValueError):
            run_batch(system, start, times, values, tolerance=1e-6)
