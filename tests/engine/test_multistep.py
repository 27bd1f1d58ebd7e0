import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.integrate import solve_ivp

import timlab as tl
from tests import oracle
from tests.engine.test_kinds import web_with
from timlab.engine import history, schedule, trajectory
from timlab.engine.system import System


def many_paced_web(size, seed=5):
    """Species whose rates span five orders of magnitude, started away from any equilibrium."""
    draws = np.random.default_rng(seed)
    web = tl.fill_rates(tl.niche_web(size, 6 / size, seed=seed))
    pace = dict(zip(web.species, 10 ** draws.uniform(-2, 3, size), strict=True))
    species = [
        one.replace(
            growth=one.growth * pace[name],
            self_limitation=one.self_limitation * pace[name],
            biomass=one.biomass * draws.uniform(0.7, 1.3),
        )
        for name, one in web.species.items()
    ]
    links = [
        link.replace(
            attack=link.attack * pace[i], efficiency=link.efficiency * min(1, pace[j] / pace[i])
        )
        for (i, j), link in web.links.items()
    ]
    return web.update(*species, *links)


def chains(count):
    """Separate copies of one chain with a TIM, so that the oracle need run only one."""
    species, links, tims = [], [], []
    for k in range(count):
        plant, grazer, hunter = (f"{name}{k}" for name in ("plant", "grazer", "hunter"))
        species += [
            tl.Species(plant, growth=1e3, self_limitation=1e3, biomass=0.5),
            tl.Species(grazer, growth=-0.1, self_limitation=0.05, biomass=0.3),
            tl.Species(hunter, growth=-0.05, self_limitation=0.05, biomass=0.1),
        ]
        links += [
            tl.Link(plant, grazer, attack=2, efficiency=0.4, handling=0.5, hill=1.2),
            tl.Link(grazer, hunter, attack=0.5, efficiency=0.3, handling=1),
        ]
        tims.append(tl.TIM(plant, grazer, hunter, tl.forms.Exponential(-0.5)))
    return tl.FoodWeb(species, links, tims=tims)


def test_a_large_stiff_web_follows_the_oracle_without_a_square_matrix():
    one, web = chains(1), chains(700)
    tl.simulate(one, 1)
    System(web)
    tracemalloc.start()
    run = tl.simulate(web, 200, times=11)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    expected = solve_ivp(
        lambda _, y: oracle.rates(one, np.exp(y)) / np.exp(y),
        (0, 200),
        np.log(System(one).start),
        method="LSODA",
        t_eval=run.time,
        rtol=1e-11,
        atol=1e-11,
    )
    assert_allclose(run.biomass, np.tile(np.exp(expected.y.T), 700), rtol=3e-8)
    assert peak < 8 * len(web.species) ** 2 / 4


def test_extinctions_cost_neither_accuracy_nor_many_steps():
    web, still = many_paced_web(60), tl.events.Pulse("sp1", factor=1)
    run = tl.simulate(web, 2000, times=41)
    by_one_step_methods = tl.simulate(web, 2000, times=41, events=[still], tolerance=1e-11)
    assert run.extinction_time.count() > 10 and run.attrs["steps"] < 2000
    assert_allclose(run.extinction_time, by_one_step_methods.extinction_time, rtol=1e-7)
    assert_allclose(run.biomass, by_one_step_methods.biomass, rtol=1e-7)


def test_a_fast_oscillation_that_has_died_away_no_longer_limits_the_step():
    species = [
        tl.Species("alga", growth=101, self_limitation=1, biomass=1),
        tl.Species("rotifer", growth=-100, self_limitation=0, biomass=0.9),
        tl.Species("tree", growth=0.002, self_limitation=0.002, biomass=0.1),
    ]
    links = [
        tl.Link("alga", "rotifer", attack=100, efficiency=1),
        tl.Link("tree", "rotifer", attack=1e-4, efficiency=1),
    ]
    web = tl.FoodWeb(species, links)
    run = tl.simulate(web, 50_000)
    assert run.attrs["steps"] < 30_000  # To follow it throughout would take millions.
    assert_allclose(run.biomass[-1], tl.equilibrium(web).biomass, rtol=1e-8)


@pytest.mark.parametrize("seed", range(8))
def test_a_kept_matrix_gives_the_run_that_differences_of_rates_give(monkeypatch, seed):
    web = web_with("all", seed) if seed % 2 else many_paced_web(40, seed)
    by_matrix = tl.simulate(web, 200, times=21)
    monkeypatch.setattr(history, "SMALL", 0)
    by_differences, exact = (tl.simulate(web, 200, times=21, tolerance=x) for x in (1e-8, 1e-12))
    assert (abs(by_matrix.biomass - exact.biomass) <= 1e-8 * exact.biomass.max("time")).all()
    assert by_matrix.attrs["steps"] < 1.2 * by_differences.attrs["steps"]


def test_pausing_changes_nothing(monkeypatch):
    web = many_paced_web(30)
    whole = tl.simulate(web, 500, threshold=0)
    monkeypatch.setattr(trajectory, "_FIRST_SLICE", 1e3)
    monkeypatch.setattr(trajectory, "_LONGEST_SLICE", 1e4)
    assert_array_equal(tl.simulate(web, 500, threshold=0).biomass, whole.biomass)


EVENTS = {
    "pulse": lambda: tl.events.Pulse("grazer0", at=7, factor=0.2),
    "seasons": lambda: tl.events.Seasons(("growth", "plant0"), period=10, amplitude=0.3),
    "noise": lambda: tl.events.Fluctuation(("growth", "plant0"), sd=0.2, correlation_time=5),
}


@pytest.mark.parametrize("name", EVENTS)
def test_events_act_alike_by_the_method_for_large_webs(monkeypatch, name):
    web, events = chains(2), [EVENTS[name]()]
    expected = tl.simulate(web, 30, times=31, events=events, tolerance=1e-11)
    monkeypatch.setattr(schedule, "_DENSE_UP_TO", 0)
    assert_allclose(tl.simulate(web, 30, times=31, events=events).biomass, expected.biomass, 1e-7)
