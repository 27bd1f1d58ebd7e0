"""Links that share their work, and the Jacobian without its matrix, against the plain forms."""

import sys

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import timlab as tl
from tests import oracle
from tests.engine.test_against_oracle import numerical_jacobian
from tests.engine.test_kinds import web_with
from tests.webs import random_web, starts
from timlab.engine.jacobian import jacobian_diagonal
from timlab.engine.pruning import prune
from timlab.engine.scratch import scratch_for
from timlab.engine.sensitivities import _interpreted
from timlab.engine.system import System, evaluate, lags_at_rest
from timlab.engine.tuning import Tunable


def mostly_alike(seed):
    """Hill exponents go by resource and interference by consumer, but for a few links."""
    web, draws = random_web(seed), np.random.default_rng(seed)
    hill = {name: draws.choice([1, 1.2, 2]) for name in web.species}
    crowding = {name: draws.choice([0, 0.7]) for name in web.species}
    links = [
        link.replace(hill=hill[i], interference=crowding[j], gain_interference=0)
        for (i, j), link in web.links.items()
        if draws.random() < 0.85
    ]
    return web.update(*links).replace(tims=list(web.tims.values())[: seed % 3])


def test_the_webs_have_links_that_share_beside_links_that_do_not():
    diets = [System(mostly_alike(seed)).packed.diets for seed in range(20)]
    assert sum(one.apart.size > 0 and one.interference.size > 0 for one in diets) > 10
    assert any(one.hill.size and one.interference.any() for one in diets)


@pytest.mark.parametrize("seed", range(20))
def test_links_that_share_have_the_oracles_rates_and_slopes(seed):
    web = mostly_alike(seed)
    system, state = System(web), starts(web)
    assert_allclose(system.per_capita(state) * state, oracle.rates(web, state), atol=1e-13)
    exact = numerical_jacobian(lambda x: oracle.rates(web, x), state)
    assert_allclose(system.jacobian(state), exact[np.ix_(system.free, system.free)], atol=1e-7)
    state[seed % 3] = 0
    apart = System(web, varying=frozenset(web.links))
    assert_allclose(system.fluxes(state), apart.fluxes(state), atol=1e-14)
    assert_allclose(system.linearise(state)[1], apart.linearise(state)[1], atol=1e-13)


@pytest.mark.parametrize("name", ["attack", "efficiency", "handling", "hill", "interference"])
def test_a_link_that_shared_can_be_tuned_alone(name):
    web = random_web(5).replace(tims=[])
    alike = {"handling": 0.5, "hill": 2, "interference": 2, "gain_interference": 0}
    web = web.update(*(link.replace(**alike) for link in web.links.values()))
    address, value = (name, *list(web.links)[-1]), 0.9 if name == "efficiency" else 1.3
    system, state = Tunable(web, [address]), starts(web)
    system.tune([value])
    expected = oracle.rates(web.set(address, value), state)
    assert_allclose(system.per_capita(state) * state, expected, atol=1e-13)


@pytest.mark.parametrize("seed", range(16))
def test_pruning_leaves_the_rates_and_slopes_of_the_living(seed):
    web = web_with("all", seed) if seed % 4 == 3 else mostly_alike(seed)
    packed, state = System(web).packed, starts(web)
    before, after = np.empty((2, state.size, state.size))
    for dead in (2, seed % 2):
        state[dead] = 0
        whole = evaluate(System(web).packed, scratch_for(System(web).packed), state, before)
        packed, scratch = prune(packed, evaluate(packed, scratch_for(packed), state))
        rates, alive = evaluate(packed, scratch, state, after).state.per_capita, state > 0
        assert packed.diets.link.size < len(web.links)
        assert_allclose(rates[alive], whole.state.per_capita[alive], atol=1e-13)
        assert_allclose(after[alive][:, alive], before[alive][:, alive], atol=1e-13)


def test_a_simulation_is_the_dataset_that_xarray_would_build(monkeypatch):
    quick = tl.simulate(tl.examples.chain(), 1)
    monkeypatch.setattr(sys.modules["timlab.analysis.simulate"], "dataset", xr.Dataset)
    plain = tl.simulate(tl.examples.chain(), 1)
    xr.testing.assert_identical(quick, plain)
    assert repr(quick) == repr(plain)
    assert quick.sel(time=1, species=plain.species[0]).biomass == plain.biomass[-1, 0]


def test_changing_one_packing_of_a_web_leaves_the_next_alone():
    web = tl.examples.chain()
    System(web).packed.links.attack[:] = 0
    assert System(web).packed.links.attack.tolist() == [x.attack for x in web.links.values()]


@pytest.mark.parametrize("seed", range(24))
def test_the_diagonal_and_sparse_forms_equal_the_matrix(seed):
    web = web_with("all", seed) if seed % 3 else mostly_alike(seed)
    system, state = System(web), starts(web)
    packed, scratch = system.packed, scratch_for(system.packed, lags=True)
    scratch.cues.lagged[:] = 1.3 * lags_at_rest(packed, state)
    size = state.size + scratch.cues.lagged.size
    matrix, out = np.empty((size, size)), np.empty(size)
    evaluate(packed, scratch, state, matrix)
    evaluate(packed, scratch, 2 * state)  # Later rates must not disturb the slopes.
    if not web.tims:
        _interpreted(jacobian_diagonal)([packed], [scratch], out)
        assert_allclose(out, matrix.diagonal(), atol=1e-13)

    rates, sparse = system.sparse_linearise(state)
    assert_allclose(rates, system.linearise(state)[0])
    assert_allclose(sparse.multiplied_out().toarray(), system.linearise(state)[1], atol=1e-11)
    dense, sparse = system.stability_matrix(state), system.sparse_stability_matrix(state)
    assert_allclose(sparse.times(np.eye(len(dense))), dense, atol=1e-11)
    assert_allclose(sparse.transposed().times(np.eye(len(dense))), dense.T, atol=1e-11)
