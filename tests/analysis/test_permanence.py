import threading
from itertools import combinations

import numpy as np
import pytest
import xarray as xr
from pytest import approx
from scipy import optimize

import timlab as tl
from tests.webs import reversed_web


def lotka_volterra(growth, matrix):
    matrix, names = np.array(matrix, dtype=float), [f"s{i}" for i in range(len(growth))]
    species = [
        tl.Species(name, growth=r, self_limitation=-own, biomass=1)
        for name, r, own in zip(names, growth, np.diag(matrix), strict=True)
    ]
    effects = [
        tl.Effect(names[j], names[i], strength=matrix[i, j])
        for i, j in np.argwhere(matrix)
        if i != j
    ]
    return tl.FoodWeb(species, effects=effects)


def plain_margin(growth, matrix):
    size, rates = len(growth), [growth]
    for number in range(1, size):
        for members in map(list, combinations(range(size), number)):
            biomass = np.linalg.solve(matrix[np.ix_(members, members)], -growth[members])
            if (biomass > 0).all():
                rates.append(growth + matrix[:, members] @ biomass)
    rows = np.column_stack([-np.array(rates), np.ones(len(rates))])
    bounds = [(0, None)] * size + [(None, None)]
    best = optimize.linprog([0] * size + [-1], rows, 0 * rows[:, 0], [[1] * size + [0]], 1, bounds)
    return -best.fun, len(rates)


@pytest.mark.parametrize(
    ("web", "margin", "verdict"),
    [
        (tl.examples.chain(), 0.1975, "permanent"),
        (tl.examples.omnivory(), 0.0137931, "permanent"),
        (lotka_volterra([1, 1], [[-1, -2], [-2, -1]]), -0.5, "not shown"),
        (lotka_volterra([0.3], [[-1]]), 0.3, "permanent"),
    ],
)
def test_known_margins(web, margin, verdict, tmp_path):
    found = tl.permanence(web)
    assert found.margin.item() == approx(margin, abs=1e-6) and found.verdict == verdict
    assert tl.permanence(reversed_web(web)).margin.item() == approx(found.margin.item())
    found.to_netcdf(tmp_path / "found.nc")
    xr.testing.assert_equal(xr.load_dataset(tmp_path / "found.nc"), found)


@pytest.mark.parametrize(("beta", "margin"), [(1.3, 0.1 / 3), (1.4, 0), (1.5, -0.1 / 3)])
def test_three_competitors_in_a_cycle_are_permanent_only_if_it_repels(beta, margin):
    matrix = -np.array([np.roll([1, 0.6, beta], shift) for shift in range(3)])
    found = tl.permanence(lotka_volterra([1, 1, 1], matrix))
    assert found.margin.item() == approx(margin) and (found.verdict == "permanent") == (margin > 0)


@pytest.mark.parametrize("seed", range(6))
def test_random_webs_agree_with_one_plain_programme_in_any_units(seed):
    draws = np.random.default_rng(seed)
    growth = draws.uniform(0.5, 1, 9)
    matrix = -np.eye(9) - draws.uniform(0, 0.05 + 0.1 * seed, (9, 9))
    margin, equilibria = plain_margin(growth, matrix)
    for pace, units in ((1, 1), (1e-9, 10 ** draws.uniform(-6, 6, 9))):
        found = tl.permanence(lotka_volterra(pace * growth, pace * matrix * units))
        assert found.margin.item() / pace == approx(margin, abs=1e-9)
        assert found.sizes["equilibrium"] == equilibria


def test_twins_with_a_line_of_equilibria_are_not_called_permanent():
    matrix = [[-0.3, -0.7, -0.7], [0.1, 0, 0], [0.1, 0, 0]]
    assert tl.permanence(lotka_volterra([1, -0.1, -0.1], matrix)).margin == 0


def test_a_held_species_is_part_of_the_growth_of_the_rest():
    species = [
        tl.Species("litter", biomass=4, held=True),
        tl.Species("worm", growth=-0.1, self_limitation=1, biomass=1),
    ]
    found = tl.permanence(
        tl.FoodWeb(species, [tl.Link("litter", "worm", attack=1, efficiency=0.1)])
    )
    assert found.species.values.tolist() == ["worm"] and found.margin.item() == approx(0.3)


@pytest.mark.parametrize(
    ("growth", "matrix"),
    [
        ([1, 1], [[-1, 90], [0.01, -1]]),
        ([1, 1], [[-1, 0], [500, -1]]),
        ([1, -1], [[-0.1, -1], [40, 0]]),
    ],
)
def test_weak_mutualism_commensalism_and_a_high_efficiency_are_bounded(growth, matrix):
    assert tl.permanence(lotka_volterra(growth, matrix)).verdict == "permanent"


@pytest.mark.parametrize(
    ("web", "message"),
    [
        (lotka_volterra([1, 1], [[-1, 110], [0.01, -1]]), "without bound.*'s0' and 's1'"),
        (lotka_volterra([1, -1], [[-1, 0], [2, 0]]), "without bound.*'s0' and 's1'"),
        (lotka_volterra([1, -1], [[0, -1], [0.5, 0]]), "nothing limits the biomass of 's0'"),
        (lotka_volterra([1] * 21, -np.eye(21)), "21 species, and the limit is 20"),
        (tl.examples.linear_chain(), "can't take a TIM of any kind.*plant"),
        (tl.examples.cycling_chain().replace(tims=[]), "isn't linear in.*grazer"),
    ],
)
def test_other_webs_are_refused_by_name(web, message):
    with pytest.raises(tl.TimlabError, match=message):
        tl.permanence(web)


def test_it_reports_progress_and_can_be_cancelled():
    web, stop, told = lotka_volterra([1] * 15, -np.eye(15)), threading.Event(), []
    found = tl.permanence(web, progress=lambda *counts: told.append(counts))
    assert found.sizes["equilibrium"] == 2**15 - 1 and found.margin.item() == approx(1 / 15)
    assert told[-1] == (2, 2)
    with pytest.raises(tl.CancelledError):
        tl.permanence(web, progress=lambda *_: stop.set(), cancel=stop)


@pytest.mark.parametrize("kind", [{"lag": 5}, {"cue": {"plant": 1, "grazer": 0.5}}])
def test_a_delayed_or_cue_mediated_tim_is_refused_too(kind):
    web = tl.examples.linear_chain()
    web = web.replace(tims=[tim.replace(**kind) for tim in web.tims.values()])
    with pytest.raises(tl.TimlabError, match=r"can't take a TIM of any kind.*plant"):
        tl.permanence(web)
