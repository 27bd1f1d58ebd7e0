import numpy as np
import pytest
from pytest import approx

import timlab as tl
from tests.webs import starts


def number(name):
    return int(name.removeprefix("sp"))


@pytest.mark.parametrize("seed", range(10))
def test_niche_webs_are_connected_fed_and_interval(seed):
    web = tl.niche_web(30, 0.12, seed=seed)
    assert tl.structure(web).components == 1 and web.species["sp1"].kind == "producer"
    could_be_cannibal = 0
    for consumer in web.species:
        diet = {number(i) for i, j in web.links if j == consumer}
        assert number(consumer) not in diet
        if diet:
            assert set(range(min(diet), max(diet) + 1)) - diet <= {number(consumer)}
        could_be_cannibal += not diet or min(diet) - 1 <= number(consumer) <= max(diet) + 1
    assert 0.97 * 108 - could_be_cannibal <= len(web.links) <= 1.03 * 108


@pytest.mark.parametrize("seed", range(5))
def test_cascade_webs_run_one_way(seed):
    web = tl.cascade_web(30, 0.12, seed=seed)
    assert all(number(i) < number(j) for i, j in web.links)
    assert tl.structure(web).connectance == approx(0.12, rel=0.03)
    assert tl.structure(web).components == 1


@pytest.mark.parametrize("generator", [tl.niche_web, tl.cascade_web])
def test_the_seed_decides_the_web(generator):
    assert generator(20, 0.15, seed=1) == generator(20, 0.15, seed=1) != generator(20, 0.15, seed=2)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((100, 0.0101, 1), "attempts.*were not connected"),
        ((4, 0.28, 1), "no whole number is within 3%"),
        ((20, 0.6, 1), "connectance below 0.5"),
        ((20.5, 0.1, 1), "whole number"),
        ((20, 0.1, -1), "seed is -1"),
        ((9000, 0.01, 1), "limit is 5,000"),
    ],
)
def test_what_cannot_be_drawn_is_refused(arguments, message):
    with pytest.raises(tl.TimlabError, match=message):
        tl.niche_web(*arguments)


@pytest.mark.parametrize("name", tl.examples.__all__)
def test_examples_are_cited_and_start_near_but_not_at_equilibrium(name):
    web = getattr(tl.examples, name)()
    assert web.citation
    assert 0.02 < np.abs(np.log(starts(web) / tl.equilibrium(web).biomass)).max() < 0.35


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("chain", [800, 20, 79]),
        ("omnivory", [428.571, 571.429, 142.857]),
        ("exploitative_competition", [401.993, 29.900, 29.900]),
        ("apparent_competition", [50, 50, 95]),
        ("partly_connected", [100, 90, 1000]),
        ("disconnected", [1000, 1000, 1000]),
    ],
)
def test_the_motifs_equilibria(name, expected):
    state = tl.equilibrium(getattr(tl.examples, name)())
    assert state.biomass.sel(species=list("xyz")).values == approx(expected, abs=5e-4)


def test_palmers_estimates_are_not_marked_as_assumed():
    web = tl.examples.bean_aphid_lacewing()
    for address, value in {
        ("self_limitation", "bean"): 0.009,
        ("attack", "bean", "aphid"): 2.5,
    }.items():
        assert web.get(address) == value and address not in web.assumed
    assert ("attack", "aphid", "lacewing") in web.assumed
