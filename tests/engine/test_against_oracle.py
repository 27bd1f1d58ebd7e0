"""Seeded property tests of the compiled engine."""

from itertools import product

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.differentiate import jacobian
from scipy.integrate import solve_ivp

import timlab as tl
from tests import oracle
from tests.webs import random_web, starts
from timlab.engine.system import System
from timlab.model.forms import FORMS
from timlab.model.parts import TARGETS
from timlab.model.web import COMBINATIONS

SEEDS = range(120)


def numerical_jacobian(rates, state):
    columns = lambda states: np.apply_along_axis(rates, 0, states)  # noqa: E731
    return jacobian(columns, state, order=4, initial_step=1e-5, maxiter=1).df


def test_the_random_webs_cover_every_form_target_combination_and_response():
    webs = [random_web(seed) for seed in SEEDS]
    seen = {(type(t.form), t.target, w.combine) for w in webs for t in w.tims.values()}
    wanted = set(product(FORMS.values(), TARGETS, COMBINATIONS[:3]))  # See also test_kinds.py.
    # Reciprocal falls below 1, so it can't act on interference.
    assert seen == {w for w in wanted if w[:2] != (tl.forms.Reciprocal, "interference")}
    responses = {
        (link.handling > 0, link.hill > 1, link.interference > 0, link.gain_interference > 0)
        for web in webs
        for link in web.links.values()
    }
    assert len(responses) == 16
    assert any(one.held for web in webs for one in web.species.values())


@pytest.mark.parametrize("seed", SEEDS)
def test_rates_and_fluxes(seed):
    web, draws = random_web(seed), np.random.default_rng(seed)
    system = System(web)
    for absent in (0, 0, 0.3):
        state = draws.lognormal(-0.5, 0.7, len(web.species))
        state[draws.random(state.size) < absent] = 0
        expected = oracle.rates(web, state)
        assert_allclose(state * system.per_capita(state), expected, rtol=1e-11, atol=1e-13)
        flows = oracle.fluxes(web, dict(zip(web.species, state, strict=True)))
        assert_allclose(np.transpose(system.fluxes(state)), list(flows.values()), 1e-11, 1e-15)


@pytest.mark.parametrize("seed", SEEDS)
def test_jacobian(seed):
    web = random_web(seed)
    system, state = System(web), starts(web)
    expected = numerical_jacobian(lambda x: oracle.rates(web, x), state)
    free = np.ix_(system.free, system.free)
    assert_allclose(system.jacobian(state), expected[free], rtol=1e-7, atol=1e-8)


@pytest.mark.parametrize("seed", range(30))
def test_the_pairwise_and_frozen_representations(seed):
    web = random_web(seed, linear=True)
    state = starts(web) * np.random.default_rng(seed).lognormal(0, 0.4, len(web.species))
    frozen = dict(zip(web.species, starts(web), strict=True))
    for representation, rates in (
        ("none", lambda x: oracle.rates(web, x, frozen)),
        ("pairwise", lambda x: oracle.pairwise_rates(web, x)),
    ):
        system = System(web, representation=representation)
        assert_allclose(state * system.per_capita(state), rates(state), rtol=1e-11, atol=1e-13)
        expected = numerical_jacobian(rates, state)[np.ix_(system.free, system.free)]
        assert_allclose(system.jacobian(state), expected, rtol=1e-7, atol=1e-8)


def test_the_pairwise_representation_refuses_a_curved_link():
    with pytest.raises(tl.TimlabError, match="'grazer' → 'predator' has no pairwise.*not linear"):
        System(tl.examples.saturating_chain(), representation="pairwise")


def reference_run(web, times, method):
    run = solve_ivp(
        lambda _, y: oracle.rates(web, np.exp(y)) / np.exp(y),
        (0, times[-1]),
        np.log(starts(web)),
        method=method,
        t_eval=times,
        rtol=1e-11,
        atol=1e-11,
    )
    assert run.success
    return np.exp(run.y.T)


@pytest.mark.filterwarnings("ignore:.*blow-up")
@pytest.mark.parametrize("seed", range(45))
def test_trajectories(seed):
    web = random_web(seed)
    # A consumer that facilitates its own feeding may blow up: then compare the time before that.
    scout = tl.simulate(web, 5, threshold=0)
    until = 0.9 * scout.time[-1].item()
    assert scout.attrs["status"] == "ok" or scout.attrs["status"].startswith("blow-up")
    run = tl.simulate(web, until, threshold=0, tolerance=1e-11, times=21)
    expected = reference_run(web, run.time.values, "DOP853")
    assert_allclose(run.biomass, expected, rtol=1e-7)
    assert_allclose(tl.simulate(web, until, threshold=0, times=21).biomass, expected, rtol=1e-5)


@pytest.mark.parametrize("seed", [0, 1, 3, 4, 6, 7])
def test_stiff_trajectories(seed):
    web = random_web(seed)
    fast = web.species["s0"]
    web = web.update(fast.replace(growth=1e6 * fast.growth, self_limitation=1e6))
    run = tl.simulate(web, 30, threshold=0, tolerance=1e-10, times=31)
    assert run.attrs["steps"] < 20_000  # An explicit method alone would need ten million.
    assert_allclose(run.biomass, reference_run(web, run.time.values, "LSODA"), rtol=1e-7)


def test_a_large_stiff_web_which_goes_through_lapack():
    web = tl.fill_rates(tl.niche_web(90, 0.08, seed=1))
    plant = web.species["sp1"]
    web = web.update(
        plant.replace(growth=1e6 * plant.growth, self_limitation=1e6 * plant.self_limitation)
    )
    run, system = tl.simulate(web, 50, threshold=0, times=11), System(web)
    expected = solve_ivp(
        lambda _, y: system.per_capita(np.exp(y)),
        (0, 50),
        np.log(starts(web)),
        method="LSODA",
        t_eval=run.time,
        rtol=1e-11,
        atol=1e-11,
    )
    assert run.attrs["steps"] < 5000
    assert_allclose(run.biomass, np.exp(expected.y.T), rtol=1e-6)
