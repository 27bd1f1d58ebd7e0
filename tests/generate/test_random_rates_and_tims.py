import numpy as np
import pytest
from pytest import approx

import timlab as tl
from tests.webs import from_links, reversed_web


@pytest.fixture(scope="module")
def web():
    return tl.fill_rates(tl.niche_web(35, 0.14, seed=2), "bioenergetic", seed=1)


def test_bioenergetic_rates_follow_body_mass(web):
    for name, one in web.species.items():
        diet = [link for link in web.links.values() if link.consumer == name]
        assert one.biomass == 10
        if diet:
            assert one.growth == approx(-0.1 * one.body_mass**-0.25)
            assert 100 <= 1 / one.self_limitation <= 1000
            assert [k.attack for k in diet] == approx(
                [one.body_mass**-0.25 / len(diet)] * len(diet)
            )
            assert all(0.05 <= link.efficiency <= 0.15 for link in diet)
        else:
            assert (one.growth, one.body_mass) == (1, 1) and 2 <= 1 / one.self_limitation <= 20


def test_bioenergetic_masses_follow_the_level_rounded_half_up():
    pairs = [(f"{low}{i}", f"{high}{i}") for i in range(400) for low, high in ("AB", "AC", "BC")]
    web = tl.fill_rates(from_links(*pairs), "bioenergetic", seed=0)
    b, c = (np.log10([web.species[f"{n}{i}"].body_mass for i in range(400)]) for n in "BC")
    assert b.min() > 0 and b.mean() == approx(0.745, abs=0.06)  # A normal cut off at 0.
    assert (c.mean(), c.std()) == approx((0.65 + 2.73, 0.5), abs=0.07)


def test_the_seed_and_not_the_order_decides_the_draws_and_given_numbers_stay():
    bare = tl.niche_web(12, 0.2, seed=1).set(("body_mass", "sp12"), 16)

    def draw(web, seed):
        return tl.add_random_tims(tl.fill_rates(web, "bioenergetic", seed=seed), 0.1, seed=seed)

    assert draw(bare, 1) == draw(reversed_web(bare), 1) != draw(bare, 2)
    assert draw(bare, 1).species["sp12"].growth == approx(-0.05)


def test_dense_tims(web):
    tims = tl.add_random_tims(web, 0.08, slope=(-3, 3), span=(0.1, 3), seed=0).tims.values()
    assert len(tims) == approx(0.08 * len(web.links) * 33, rel=0.15)
    assert all(tim.modifier not in tim.link and tim.form(10) == approx(1) for tim in tims)
    assert {tim.modifier for tim in tims} == set(web.species)
    shapes = np.array([(t.form.slope, t.form.span, t.form.threshold) for t in tims])
    assert np.ravel([shapes.min(0), shapes.max(0)]) == approx([-3, 0.1, -1, 3, 3, 1], abs=0.1)
    assert np.mean([tim.form.mirrored for tim in tims]) == approx(0.5, abs=0.08)


@pytest.mark.parametrize("probability", [0, 0.01, 0.05])
def test_sparse_tims_are_one_to_a_link(web, probability):
    tims = tl.add_random_tims(web, probability, one_per_link=True, seed=0).tims.values()
    expected = min(len(web.links), int(probability * len(web.links) * 33))
    assert len(tims) == len({tim.link for tim in tims}) == expected


def test_other_forms_and_the_webs_own_tims():
    web = tl.add_random_tims(tl.examples.linear_chain(0.4), 1, form=tl.forms.LogLinear, c=0.2)
    assert [tim.form.c for tim in web.tims.values()] == [0.4, 0.2]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"probability": 2}, "from 0 to 1"),
        ({"slop": (0, 1)}, "Did you mean 'slope'"),
        ({"form": tl.forms.Linear(1)}, "Give a class"),
        ({"span": (-2, -1)}, "span is -1.*more than 0"),
    ],
)
def test_bad_options_are_refused(web, options, message):
    with pytest.raises(tl.TimlabError, match=message):
        tl.add_random_tims(web, seed=0, **options)
