"""Delayed, cue-mediated, modulated and antagonistic TIMs, against the oracle."""

from functools import cache, partial
from itertools import pairwise

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import solve_ivp

import timlab as tl
from tests import oracle
from tests.engine.test_against_oracle import numerical_jacobian
from tests.webs import random_form, random_web, starts
from timlab.engine.batches import Batches, run_batch
from timlab.engine.schedule import Schedule
from timlab.engine.sensitivities import jacobian_slopes, tim_effects, whole_jacobian
from timlab.engine.system import System
from timlab.engine.tuning import Tunable
from timlab.model.forms import FORMS
from timlab.model.parts import TARGETS

KINDS = ("lag", "cue", "modulator", "antagonistic", "all")
FEAR = ("plant", "snail", "crab")


@cache
def web_with(kind, seed, linear=False):
    web, draws = random_web(seed, linear=linear), np.random.default_rng([seed, 1])

    def gets(one):
        return kind in (one, "all") and draws.random() < 0.7

    tims = []
    for tim in web.tims.values():
        others = draws.permutation([name for name in web.species if name != tim.modifier]).tolist()
        if gets("lag"):
            tim = tim.replace(lag=10 ** draws.uniform(-1, 1))
        if gets("cue"):
            tim = tim.replace(cue={n: draws.uniform(0.2, 1) for n in (tim.modifier, *others[1:3])})
        if gets("modulator"):
            form = random_form(draws, list(FORMS.values())[draws.integers(len(FORMS))], "attack")
            tim = tim.replace(modulator=others[0], modulation=form)
        tims.append(tim)
    if kind == "antagonistic" or (kind == "all" and seed % 2):
        web = web.replace(combine="antagonistic", antagonism=draws.uniform(1, 6))
    return web.replace(tims=tims)


def oracle_run(web, times, state=None, web_at=None):
    run = solve_ivp(
        lambda t, y: oracle.rates_with_lags(web_at(t) if web_at else web, np.maximum(y, 0)),
        (times[0], times[-1]),
        oracle.with_lags_at_rest(web, starts(web)) if state is None else state,
        method="LSODA",
        t_eval=times,
        rtol=1e-10,
        atol=1e-13,
    )
    assert run.success
    return run.y.T


def shore(crab=1.0, held=False, **kinds):
    species = [
        tl.Species("plant", growth=1, self_limitation=1, biomass=0.6),
        tl.Species("snail", growth=-0.1, self_limitation=0.1, biomass=0.4),
        tl.Species("crab", growth=0.5, self_limitation=0.5, biomass=crab, held=held),
    ]
    link = tl.Link("plant", "snail", attack=1, efficiency=0.5)
    return tl.FoodWeb(species, [link], [tl.TIM(*FEAR, tl.forms.Reciprocal(1), **kinds)])


def test_the_random_webs_cover_each_kind_on_every_target_and_form():
    for kind in KINDS[:3]:
        webs = [web_with(kind, seed) for seed in range(12)]
        tims = [tim for web in webs for tim in web.tims.values() if getattr(tim, kind)]
        assert {tim.target for tim in tims} == set(TARGETS)
        assert {type(tim.modulation or tim.form) for tim in tims} == set(FORMS.values())


@pytest.mark.parametrize("kind", KINDS)
def test_rates(kind):
    for seed in range(12):
        web, draws = web_with(kind, seed), np.random.default_rng(seed)
        system = System(web)
        for absent in (0, 0.3):
            state = draws.lognormal(-0.5, 0.7, len(web.species))
            state[draws.random(state.size) < absent] = 0
            expected = oracle.rates(web, state)
            assert_allclose(state * system.per_capita(state), expected, rtol=1e-11, atol=1e-13)


@pytest.mark.parametrize("kind", KINDS)
def test_jacobian(kind):
    for seed in range(8):
        web = web_with(kind, seed)
        system, state = System(web), starts(web)
        expected = numerical_jacobian(partial(oracle.rates, web), state)
        free = np.ix_(system.free, system.free)
        assert_allclose(system.jacobian(state), expected[free], rtol=1e-7, atol=1e-8)


@pytest.mark.parametrize("kind", ["lag", "all"])
def test_the_jacobian_with_the_states_of_lags(kind):
    for seed in range(4):
        web = web_with(kind, seed)
        system, size = System(web), len(web.species)
        expected = numerical_jacobian(
            partial(oracle.rates_with_lags, web), oracle.with_lags_at_rest(web, starts(web))
        )
        matrix, rates = system.stability_matrix(system.start), system.linearise(system.start)[0]
        matrix[: rates.size, : rates.size] += np.diag(rates)
        # The lags come in another order, so compare how a disturbance spreads among the species.
        free, biomass = np.flatnonzero(system.free), system.start[system.free]
        for power in (1, 2, 3, 4):
            ours = np.linalg.matrix_power(matrix, power)[: free.size, : free.size]
            theirs = np.linalg.matrix_power(expected, power)[:size, :size][np.ix_(free, free)]
            limit = 1e-7 * np.abs(theirs).max()
            assert_allclose(biomass[:, None] * ours / biomass, theirs, rtol=1e-6, atol=limit)


@pytest.mark.filterwarnings("ignore:.*blow-up")
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(
    "seeds", [range(2), pytest.param(range(2, 12), marks=pytest.mark.slow)], ids=["few", "more"]
)
def test_trajectories(kind, seeds):
    for seed in seeds:
        web = web_with(kind, seed)
        times = np.linspace(0, 0.9 * tl.simulate(web, 3, threshold=0).time[-1].item(), 7)
        run = tl.simulate(web, times[-1], threshold=0, tolerance=1e-11, times=times, fluxes=True)
        expected = oracle_run(web, times)
        assert_allclose(run.biomass, expected[:, : len(web.species)], rtol=1e-6, atol=1e-10)
        keys = [*web.species, *(tim.key for tim in oracle.lagged_tims(web))]
        seen = dict(zip(keys, np.maximum(expected[-1], 0), strict=True))
        mu = [oracle.tim_mu(tim, seen) for tim in web.tims.values()]
        assert_allclose(run.modification[-1], mu, rtol=1e-5)


@pytest.mark.slow
def test_a_stiff_run_with_slow_and_fast_lags():
    web = web_with("all", 0)
    fast, tim = web.species["s0"], oracle.lagged_tims(web)[0]
    web = web.update(
        fast.replace(growth=1e6 * fast.growth, self_limitation=1e6), tim.replace(lag=1e-5)
    )
    run = tl.simulate(web, 10, threshold=0, tolerance=1e-10, times=11)
    assert run.attrs["steps"] < 5000
    assert_allclose(run.biomass, oracle_run(web, run.time.values)[:, : len(web.species)], 1e-6)


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_the_pairwise_and_frozen_representations(seed):
    web = web_with("all", seed, linear=True)
    state, frozen = 1.3 * starts(web), dict(zip(web.species, starts(web), strict=True))
    for representation, expected in (
        ("none", oracle.rates(web, state, frozen)),
        ("pairwise", oracle.pairwise_rates(web, state)),
    ):
        system = System(web, representation=representation)
        assert_allclose(state * system.per_capita(state), expected, rtol=1e-11, atol=1e-13)


@pytest.mark.parametrize("seed", [0, 1])
def test_sensitivities(seed):
    web = web_with("all", seed)
    system, state = System(web), starts(web)
    for tim, effect in zip(web.tims.values(), tim_effects(system, state), strict=True):

        def through_one_tim(x, tim=tim):
            seen = dict(zip(web.species, state, strict=True))
            seen[tim.key] = oracle.cue(tim, seen | {tim.modifier: x[0]})
            return oracle.rates(web, state, seen)

        expected = numerical_jacobian(through_one_tim, state[[system.names.index(tim.modifier)]])
        assert_allclose(effect[system.free], expected[system.free, 0], rtol=1e-6, atol=1e-8)
    units, found = np.eye(state.size), dict(jacobian_slopes(system, state, species=web.species))
    for name, step in zip(web.species, 1e-6 * units, strict=True):
        slopes = [[found[name].between(row, column) for column in units] for row in units]
        change = whole_jacobian(system, state + step) - whole_jacobian(system, state - step)
        assert_allclose(slopes, change / 2e-6, rtol=1e-5, atol=1e-6)


@pytest.mark.parametrize("seed", [0, 1, 2, 3])
def test_slopes_dont_depend_on_their_batches(seed, monkeypatch):
    web = web_with("all", seed)
    system, state = System(web), starts(web)
    left, right = np.random.default_rng(seed).normal(size=(2, state.size))

    def slopes():
        found = jacobian_slopes(system, state, species=web.species, tims=web.tims.values())
        return {key: slope.between(left, right) for key, slope in found}

    together = slopes()
    assert set(together) == {*web.species, *web.tims}
    monkeypatch.setattr("timlab.engine.sensitivities._REACH_AT_ONCE", 6)
    monkeypatch.setattr("timlab.engine.sensitivities._REACH_PER_LINK", 0)
    assert slopes() == pytest.approx(together, rel=1e-11)


@pytest.mark.parametrize("seed", [0, 1, 4])
def test_each_kind_has_the_plain_tim_as_its_limit(seed):
    web = random_web(seed)
    plain = tl.simulate(web, 2, times=5, tolerance=1e-10).biomass
    web = web.add(tl.Species("other", biomass=0, held=True))
    for change in (
        lambda tim: tim.replace(lag=1e-9),
        lambda tim: tim.replace(cue={tim.modifier: 1}),
        lambda tim: tim.replace(cue={tim.modifier: 1, "other": 2}),
        lambda tim: tim.replace(cue={tim.modifier: 2}, form=tim.form.rescaled(2)),
        lambda tim: tim.replace(modulator="other", modulation=tl.forms.Linear(1)),
    ):
        changed = web.replace(tims=map(change, web.tims.values()))
        run = tl.simulate(changed, 2, times=5, tolerance=1e-10)
        assert_allclose(run.biomass[:, :-1], plain, rtol=1e-6)


@pytest.mark.parametrize(("p", "mu"), [(1, 2 * 3 / 4), (1 + 1e-9, 2 * 3 / 4), (1e6, 3 / 4)])
def test_antagonism_runs_from_multiplying_to_the_strongest_each_way(p, mu):
    forms = {
        "plant": tl.forms.Linear(1),
        "snail": tl.forms.Linear(2),
        "crab": tl.forms.Reciprocal(3),
    }
    tims = [tl.TIM("plant", "snail", name, form) for name, form in forms.items()]
    web = shore().replace(tims=tims, combine="antagonistic", antagonism=p)
    assert System(web).fluxes(np.ones(3))[0] == pytest.approx([mu])


def test_a_lone_antagonistic_tim_keeps_its_slope_where_it_is_idle():
    web = shore().replace(tims=[tl.TIM(*FEAR, tl.forms.LogLinear(0.5))])
    other = web.replace(combine="antagonistic", antagonism=3)
    assert_allclose(System(other).jacobian(starts(web)), System(web).jacobian(starts(web)))


@pytest.mark.parametrize(
    ("lag", "boundary", "leading"),
    [
        (1e-12, -0.21362, -0.005844),
        (1e-6, -0.21362, -0.005844),
        (1, -0.22257, -0.005355),
        (10, -0.32237, -0.001562),
        (100, -0.32324, -0.001555),
    ],
)
def test_a_lag_changes_stability_but_not_the_equilibrium(lag, boundary, leading):
    web = tl.examples.cycling_chain()
    (key,) = web.tims
    plain = web.set(("c", *key), -0.4)
    lagged = plain.set(("lag", *key), lag)
    found = tl.equilibrium(lagged)
    assert found.leading_eigenvalue == pytest.approx(leading, abs=5e-7)
    assert_allclose(found.biomass, tl.equilibrium(plain).biomass, rtol=1e-12)
    swept = tl.sweep(lagged, ("c", *key), [-0.4, -0.2])
    assert swept.boundary.values == pytest.approx([boundary], abs=5e-6)


def test_a_sweep_of_the_lag_finds_where_cycles_begin():
    web = tl.examples.cycling_chain()
    (key,) = web.tims
    swept = tl.sweep(web.set(("c", *key), -0.22257), ("lag", *key), [0, 0.5, 10])
    assert swept.stability.values.tolist() == ["stable", "stable", "unstable"]
    assert swept.boundary.values == pytest.approx([1], abs=1e-3)
    assert "cycles" in swept.cause.item()


@pytest.mark.parametrize("at", [0, 5])
def test_a_lag_starts_at_nothing_follows_a_pulse_and_outlasts_its_modifier(at):
    web, bounds = shore(crab=0, lag=4), [at, 10, 20]
    events = [tl.events.Pulse("crab", at=at, add=2), tl.events.Pulse("crab", at=10, factor=0)]
    run = tl.simulate(web, 20, times=[20], events=events, fluxes=True, tolerance=1e-10)
    state = oracle_run(web, [0, at])[-1] if at else np.append(starts(web), 0)
    for times, crab in zip(pairwise(bounds), (2, 0), strict=True):
        state[2] = crab
        state = oracle_run(web, times, state)[-1]
    assert_allclose(run.biomass[-1], state[:3], rtol=1e-7, atol=1e-12)
    assert run.modification.item() == pytest.approx(1 / (1 + state[3])) and state[3] > 0.05
    assert_allclose(Schedule(web, events).run([[], []], [20])[:, 0], [state[:3]] * 2, 1e-6, 1e-12)


def test_a_lag_survives_an_extinction_and_pruning(monkeypatch):
    monkeypatch.setattr("timlab.engine.trajectory._FIRST_SLICE", 1e3)
    web = shore(lag=20).set(("growth", "crab"), -3)
    web = web.add(tl.Link("snail", "crab", attack=0.1, efficiency=0.1))
    run = tl.simulate(web, 40, times=5, threshold=1e-12, fluxes=True)
    expected = oracle_run(web, run.time.values)
    assert run.extinction_time.sel(species="crab") < 10
    assert_allclose(run.biomass, expected[:, :3], rtol=1e-6, atol=1e-11)
    assert_allclose(run.modification[:, 0], 1 / (1 + expected[:, 3]), rtol=1e-6)


def test_lags_and_modulations_are_tuned_in_batches():
    web = shore(crab=0.1, modulator="plant", modulation=tl.forms.Linear(1))
    addresses = [(number, *FEAR) for number in ("lag", "c", "modulation_c")]
    system, values = Tunable(web, addresses), np.array([[3, 1, 1], [0, 2, 1], [0.5, 1, 3]])
    ends = run_batch(system, starts(web), [6], values, tolerance=1e-10)[:, 0]
    rates = Batches(system).per_capita(starts(web)[np.newaxis], values)[:, 0]
    for row, end, rate in zip(values, ends, rates, strict=True):
        one = web
        for address, value in zip(addresses, row, strict=True):
            one = one.set(address, value)
        assert_allclose(end, oracle_run(one, [0, 6])[-1, :3], rtol=1e-7)
        assert_allclose(rate * starts(web), oracle.rates(one, starts(web)))


@pytest.mark.parametrize("number", ["lag", "c", "modulation_slope"])
def test_seasons_in_a_lag_or_a_modulation(number):
    web = shore(crab=0.1, lag=2, modulator="plant", modulation=tl.forms.Gompertz(1, 0.1, 1))
    address = (number, *FEAR)
    events = [tl.events.Seasons(address, period=3, amplitude=0.5)]
    run = tl.simulate(web, 4, times=[4], events=events)

    def web_at(time):
        return web.set(address, web.get(address) * np.exp(0.5 * np.sin(2 * np.pi * time / 3)))

    assert_allclose(run.biomass[-1], oracle_run(web, [0, 4], web_at=web_at)[-1, :3], rtol=1e-6)


def test_each_species_of_a_cue_exerts_the_tim_in_robustness():
    result = tl.robustness(shore(cue={"crab": 1, "plant": 0.5}))
    assert result.interfering_tims.values.tolist() == [1, 0, 1]


@pytest.mark.parametrize("protocol", ["scaled", "published"])
def test_robustness_waits_for_a_long_lag(protocol):
    """The snail needs the crab's help, which lingers long after the crab has gone."""
    help_ = tl.TIM(*FEAR, tl.forms.Logistic(0.05, 1, 50, 0.2), lag=1000)
    web = shore(held=True).replace(tims=[help_])
    result = tl.robustness(web, targets=["crab"], protocol=protocol).sel(target="crab")
    assert result.settled and result.extinct.values.tolist() == [False, True, True]
    assert result.extinction_time.sel(species="snail") > 1000 * np.log(5)
