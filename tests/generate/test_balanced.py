import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pytest import approx

import timlab as tl
from tests import oracle
from tests.webs import from_links, starts


def assert_balanced(web, stability="stable"):
    assert_allclose(oracle.rates(web, starts(web)) / starts(web), 0, atol=1e-9)
    state = tl.equilibrium(web)
    assert_allclose(state.biomass, starts(web), rtol=1e-8)
    assert state.stability == stability


def test_a_chain_worked_by_hand():
    web = tl.fill_rates(from_links("AB", "BC"))
    a, b, c = web.species.values()
    assert [one.body_mass for one in (a, b, c)] == approx([1, 100, 1e4])
    assert starts(web) == approx([1, 0.1, 0.01])
    loss_c = 0.1 / 10**0.5
    eaten_b = loss_c * 0.01 / 0.85
    eaten_a = (0.1 * 0.1 + eaten_b) / 0.45
    assert [link.attack for link in web.links.values()] == approx([eaten_a / 0.1, eaten_b / 1e-3])
    assert [link.efficiency for link in web.links.values()] == [0.45, 0.85]
    assert (b.self_limitation, b.growth, c.growth) == approx((0.5, -0.05, -0.5 * loss_c))
    assert (a.self_limitation, a.growth) == approx((0.1 * 10**0.5, 0.1 * 10**0.5 + eaten_a))
    assert_balanced(web)


def test_every_real_feeding_web_is_feasible_and_stable(reference):
    checked = 0
    for path in sorted((reference / "webs/expected_links").glob("*.csv")):
        rows = pd.read_csv(path, keep_default_na=False)
        if "feeding" in rows:
            rows = rows[rows.feeding == 1]
            web = tl.fill_rates(from_links(*zip(rows.resource, rows.consumer, strict=True)))
            state = tl.equilibrium(web)
            assert state.stability == "stable", path.name
            assert_allclose(state.biomass, starts(web), rtol=1e-8)
            checked += 1
    assert checked == 18


@pytest.mark.parametrize("name", ["TL84", "YthanEstuary", "BroadstoneStream", "Benguela"])
def test_real_masses_and_densities_are_feasible_and_stable(reference, name):
    assert_balanced(tl.fill_rates(tl.read_web(reference / "webs/cheddar" / name)))


@pytest.mark.parametrize("seed", range(12))
def test_curved_links_effects_and_tims_are_balanced_too(seed):
    draws, web = np.random.default_rng(seed), tl.niche_web(10, 0.2, seed=seed)
    curved = [
        link.replace(
            handling=draws.uniform(0, 0.05), hill=draws.choice([1, 2]), gain_interference=0.1
        )
        for link in web.links.values()
    ]
    web = web.update(*curved).add(
        tl.TIM(*curved[0].key, "sp9", tl.forms.Saturating(0.5, 0.01)),
        tl.Effect("sp3", "sp1", strength=-0.01),
    )
    assert_balanced(tl.fill_rates(web))


def test_missing_masses_and_biomasses_come_from_those_known():
    web = from_links("AB", "BC", "CD").update(
        tl.Species("A", body_mass=1e-3, density=5000),
        tl.Species("B", body_mass=1, biomass=2),
        tl.Species("D", biomass=0.1),
    )
    filled = tl.fill_rates(web)
    assert filled.get(("body_mass", "D")) == approx(1e6)
    assert starts(filled) == approx([5, 2, 2, 0.1])
    assert {address for address in filled.assumed if address[1:] == ("B",)} == {
        ("growth", "B"),
        ("self_limitation", "B"),
    }


def flux(web, resource, consumer):
    return oracle.fluxes(web, dict(zip(web.species, starts(web), strict=True)))[resource, consumer][
        0
    ]


def test_diets_follow_their_shares_or_else_biomass():
    web = from_links("AC", "BC", "CC").set(("biomass", "A"), 3).set(("biomass", "B"), 1)
    filled = tl.fill_rates(web)
    assert flux(filled, "A", "C") == approx(3 * flux(filled, "B", "C"))
    assert filled.links["C", "C"].attack == 0 and "cannibal links of 'C'" in filled.notes[-1]
    filled = tl.fill_rates(web.set(("diet_share", "A", "C"), 20).set(("diet_share", "B", "C"), 80))
    assert flux(filled, "B", "C") == approx(4 * flux(filled, "A", "C"))


@pytest.mark.parametrize(("attack", "rest"), [(0.01, True), (50, False)])
def test_a_given_attack_is_kept_and_other_links_make_up_the_rest(attack, rest):
    web = tl.fill_rates(from_links("AC", "BC").set(("attack", "A", "C"), attack))
    assert web.links["A", "C"].attack == attack and (web.links["B", "C"].attack > 0) == rest
    assert web.species["C"].growth < 0
    assert_balanced(web)


def test_a_given_growth_is_kept_with_a_note():
    web = tl.fill_rates(from_links("AB").set(("growth", "A"), 5))
    assert web.species["A"].growth == 5
    assert any("'A'" in note and "not an equilibrium" in note for note in web.notes)


def test_assumed_numbers_are_refilled_after_an_edit_and_given_ones_stay():
    web = tl.fill_rates(from_links("AB", "BC")).set(("biomass", "B"), 0.5)
    assert ("biomass", "B") not in web.assumed and tl.fill_rates(web) is web
    refilled = tl.fill_rates(web, refill=True)
    assert refilled.species["B"].biomass == 0.5 and len(refilled.notes) == len(web.notes)
    assert_balanced(refilled)


def test_a_loop_that_would_eat_up_its_gains_is_rerouted():
    web = from_links("AB", "AC", "BC", "CB")
    for name, biomass in zip("ABC", (1e-3, 1, 1), strict=True):
        web = web.set(("biomass", name), biomass)
    filled = tl.fill_rates(web)
    assert any("feeding loops" in note for note in filled.notes)
    assert_balanced(filled)


def test_a_consumer_too_slow_to_feed_itself_is_named():
    with pytest.raises(tl.TimlabError, match="^'C' can't be balanced.*handling"):
        tl.fill_rates(from_links("AB", "BC").set(("handling", "B", "C"), 1000))


def test_self_limitation_is_raised_if_that_gives_stability():
    web = from_links("AB").add(
        tl.Species("X"), tl.Effect("A", "X", strength=-0.25), tl.Effect("X", "A", strength=-0.25)
    )
    filled = tl.fill_rates(web)
    assert any("self-limitation was raised" in note for note in filled.notes)
    assert_balanced(filled)


def test_a_species_that_starts_absent_can_invade():
    web = tl.fill_rates(from_links("AB", "BC").set(("biomass", "C"), 0))
    assert web.species["C"].biomass == 0 and tl.equilibrium(web).stability == "stable"
