"""The sparse route to the leading eigenvalue gives the dense verdict, or gives way to it."""

from functools import cache

import numpy as np
import pytest
from scipy import linalg

import timlab as tl
from timlab.analysis import coexistence
from timlab.engine.stability import classify, krylov, matrices
from timlab.engine.stability.exclusion import rules_out
from timlab.engine.stability.rightmost import rightmost_root
from timlab.engine.system import System

pytestmark = pytest.mark.filterwarnings("ignore::timlab.TimlabWarning")


@cache
def web_of(seed, size, *, handling=0.3, lags=False):
    draws = np.random.default_rng(seed)
    web = tl.fill_rates(tl.niche_web(size, 7 / size, seed=seed))
    web = web.update(*(link.replace(handling=handling) for link in web.links.values()))
    web = tl.add_random_tims(web, 0.1 / size, seed=seed)
    if lags:
        web = web.update(*(tim.replace(lag=draws.uniform(1, 100)) for tim in web.tims.values()))
    return web


def plain(draws, size=80, **options):
    system = System(web_of(int(draws.integers(10**6)), size, **options))
    return system.stability_matrix(system.start)


def moved(matrix, leading):
    return matrix + (leading - np.linalg.eigvals(matrix).real.max()) * np.eye(len(matrix))


def either_side(draws, low, high):
    return draws.choice([-1, 1]) * 10 ** draws.uniform(low, high)


def oscillatory(draws):
    matrix = plain(draws)
    return matrix - np.diag(matrix.diagonal() * draws.uniform(0.9, 1.0))


def hidden_cycle(draws):
    """A fast cycle just right of many slow, real eigenvalues: what ARPACK is apt to miss."""
    matrix = moved(plain(draws), -1e-3)
    real, turning = either_side(draws, -6, -3.1), 10 ** draws.uniform(-2, 1)
    matrix = linalg.block_diag(matrix, [[real, turning], [-turning, real]])
    matrix[-2:, :-2] = draws.normal(0, 1e-3, len(matrix) - 2)
    return matrix


def nearly_neutral(draws):
    matrix = (plain if draws.random() < 0.5 else oscillatory)(draws)
    return moved(matrix, either_side(draws, -10, -5))


def neutral(draws):
    if draws.random() < 0.5:
        return moved(plain(draws), 0)
    gains = np.triu(plain(draws), 1)  # A Lotka–Volterra web with no self-limitation.
    return gains - gains.T


def stiff(draws):
    matrix = plain(draws)
    return matrix * 10 ** draws.uniform(0, draws.uniform(2, 6), (len(matrix), 1))


def badly_scaled(draws):
    matrix = plain(draws)
    scale = 10 ** draws.uniform(-5, 5, len(matrix))
    return matrix * scale / scale[:, None]


def reducible(draws):
    one = plain(draws, 50)
    other = one if draws.random() < 0.3 else moved(plain(draws, 50), either_side(draws, -5, -2))
    matrix = linalg.block_diag(one, other, np.diag(-draws.uniform(0, 1, 5)))
    if other is not one:
        matrix[len(one) :, : len(one)] = draws.normal(0, 0.01, len(one)) * (one[0] != 0)
    return matrix


def far_from_normal(draws):
    chain = np.diag(-draws.uniform(0.05, 0.06, 30)) + np.eye(30, k=1)
    return linalg.block_diag(moved(plain(draws), -0.1), chain)


def lagged(draws):
    """In the pieces that the engine gives, as are large webs."""
    system = System(web_of(int(draws.integers(10**6)), 80, lags=True))
    return system.sparse_stability_matrix(system.start)


# With each, the least share of its webs that the sparse route must decide.
FAMILIES = {
    plain: 0.9,
    oscillatory: 0.9,
    hidden_cycle: 0.9,
    nearly_neutral: 0.75,
    neutral: 0,
    stiff: 0.5,
    badly_scaled: 0.9,
    reducible: 0.75,
    far_from_normal: 0,
    lagged: 0.9,
}


def check_against_dense(family, number, monkeypatch):
    monkeypatch.setattr(krylov, "BASIS", 30)  # So that small webs need restarts, as large ones do.
    decided = 0
    for seed in range(number):
        given = family(np.random.default_rng(seed))
        matrix = matrices.as_dense(given)
        leading, verdict = classify(matrix)
        root = rightmost_root(matrices.as_sparse(given))
        assert (verdict == "neutral") == (family is neutral)
        if root is not None:
            decided += 1
            assert verdict == ("stable" if root.real < 0 else "unstable"), seed
            roots = np.linalg.eigvals(matrix)
            rounding = 1e-13 * np.abs(roots).max()
            assert root.real == pytest.approx(leading, rel=1e-8, abs=rounding), seed
            assert np.abs(roots - root).min() <= 1e-8 * abs(root) + rounding, seed
    assert decided >= int(FAMILIES[family] * number)
    return decided


@pytest.mark.slow
@pytest.mark.parametrize("family", FAMILIES)
def test_the_verdict_is_the_dense_one(family, monkeypatch):
    check_against_dense(family, 6, monkeypatch)


@pytest.mark.slow
@pytest.mark.release
@pytest.mark.parametrize("family", FAMILIES)
def test_the_verdict_is_the_dense_one_for_many_webs(family, monkeypatch):
    print(family.__name__, check_against_dense(family, 40, monkeypatch), "of 40 were sparse")


@pytest.mark.parametrize("pole", [None, 0.5])
def test_nothing_is_ruled_out_beside_a_root_far_up_the_line(pole):
    roots = np.array([-1e-30 + 7j, -1e-30 - 7j, *[-1.0] * 5])
    assert not rules_out(0.0, roots, 40.0, 100, pole)
    assert rules_out(0.0, roots - 0.01, 40.0, 100, pole)
    assert not rules_out(-0.02, roots - 0.01, 400.0, 100, pole)


def test_the_analyses_agree_by_both_routes(monkeypatch):
    web = web_of(0, 60, handling=0.05, lags=True)
    web = tl.fill_rates(web.replace(tims=[]), refill=True).replace(tims=web.tims)
    address = ("growth", next(iter(web.species)))
    web = web.set(address, 1.02 * web.get(address))

    def results():
        swept = tl.sweep(web, address, web.get(address) * np.array([1, 1.01]))
        return tl.equilibrium(web), swept, tl.stress(web, {"more": {address: 1.01}})

    dense = results()
    monkeypatch.setattr(matrices, "LARGE", 10)
    monkeypatch.setattr(coexistence, "_newton_step", None)
    monkeypatch.setattr(linalg, "matrix_balance", None)
    for ours, theirs in zip(results(), dense, strict=True):
        assert (ours["stability"] == theirs["stability"]).all()
        for name in {"biomass", "leading_eigenvalue", "jacobian"} & set(theirs):
            np.testing.assert_allclose(ours[name], theirs[name], rtol=1e-8, atol=1e-14)


def test_a_line_of_equilibria_is_left_to_the_dense_methods(monkeypatch):
    web = tl.fill_rates(tl.niche_web(50, 0.12, seed=1)).add(
        tl.Species("a", growth=1, self_limitation=1, biomass=0.2),
        tl.Species("b", growth=1, self_limitation=1, biomass=0.5),
        tl.Effect("a", "b", strength=-1),
        tl.Effect("b", "a", strength=-1),
    )
    dense = tl.equilibrium(web)
    monkeypatch.setattr(matrices, "LARGE", 10)
    ours = tl.equilibrium(web)
    assert ours["stability"] == dense["stability"] == "neutral"
    np.testing.assert_allclose(ours["biomass"], dense["biomass"], rtol=1e-9)
