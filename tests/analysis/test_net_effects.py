"""The figures of Palmer (2014), chapters 3 to 5."""

import numpy as np
import pytest
from pytest import approx

import timlab as tl
from tests.webs import from_links, reversed_web

pytestmark = pytest.mark.filterwarnings("ignore:The web is not feasible")
PARALLEL = [(n, n + 4) for n in range(1, 9)]


def totals(web):
    return tl.net_effects(web).total_net_effect


def test_a_chain_of_three():
    found = totals(tl.allometric_chain(3, q=10))
    assert found.values == approx([59.97501, 599.7001, 60019.99], rel=2e-7)


@pytest.mark.parametrize("order", ["1234", "12354", "123654"])
def test_the_order_of_longer_chains(order):
    def ranked(**options):
        return "".join(
            totals(tl.allometric_chain(len(order), 100, **options)).to_series().sort_values().index
        )

    assert ranked() == order
    assert ranked(consumer_limitation=0) == ranked(limitation="own") == "123456"[: len(order)]


def test_a_chain_takes_one_ratio_for_each_link():
    web = tl.allometric_chain(4, [100, 10, 2])
    assert [link.attack for link in web.links.values()] == approx([1e-2, 1e-5, 5e-7])
    assert [one.self_limitation for one in web.species.values()] == approx([1e-2] + [1e-7] * 3)


@pytest.mark.parametrize(
    ("extra", "expected"),
    [
        ([(5, 10), (5, 11), (5, 12)], [55, 155, 1000, 3000, 560000, 330000]),
        ([(6, 9), (7, 9), (8, 9)], [355, 55, 7000, 1000, 1460000, 430000]),
    ],
)
def test_three_level_webs(extra, expected):
    web = tl.three_level_web(PARALLEL + extra, 10, producer_limitation=2, consumer_limitation=0)
    assert totals(web).sel(source=["1", "2", "5", "6", "9", "10"]).values == approx(expected)


def test_tuesday_lake_by_the_metabolic_recipe(reference):
    web = tl.read_web(reference / "webs/cheddar/TL84")
    roles = tl.structure(web).role
    cannibals = [link for link in web.links if link[0] == link[1]]
    trimmed = web.remove(*roles.species.values[roles == "isolated"].tolist(), *cannibals)
    with pytest.warns(tl.TimlabWarning, match="not feasible"):
        found = tl.net_effects(tl.fill_rates(trimmed, "metabolic"))
    r = np.corrcoef(np.log(found.body_mass), np.log(found.total_net_effect))[0, 1]
    assert r == approx(0.896, abs=5e-4)
    whole = totals(tl.fill_rates(web, "metabolic")).sel(source=found.source)
    assert whole.values == approx(found.total_net_effect.values)


def test_a_gaussian_preference_favours_the_best_mass_ratio():
    web = from_links("AC", "BC")
    for name, mass in zip("ABC", (1, 10, 1000), strict=True):
        web = web.set(("body_mass", name), mass)
    filled = tl.fill_rates(web, "metabolic", preference="gaussian", mass_ratio=100, attack_scale=2)
    shares = np.array([np.exp(-0.5), 1]) / (1 + np.exp(-0.5))
    assert [k.attack for k in filled.links.values()] == approx(2 * shares * [1e3**-0.25, 0.1])
    assert filled.get(("growth", "C")) == approx(-1.1935e-5 * 1000**-0.25)


def test_elasticity_and_the_individual_basis_are_what_a_press_does():
    web = tl.examples.bean_aphid_lacewing()
    found, per_head = tl.net_effects(web), tl.net_effects(web, basis="individual")
    before = tl.equilibrium(web).biomass.values
    for name, one in web.species.items():
        after = tl.equilibrium(web.set(("growth", name), 1.001 * one.growth)).biomass.values
        assert found.elasticity.sel(source=name) == approx(np.abs(after / before - 1).sum() * 1000)
        heads = (after - before) / found.body_mass.values / (0.001 * one.growth)
        assert per_head.net_effect.sel(source=name).values == approx(heads)
    assert per_head.direct_effect.sel(affected="aphid", source="lacewing") == approx(-50 * 0.000195)
    sizes = [2.5, 6, 5]
    assert (found.mean_direct_effect[1], found.direct_effect_variance[1]) == approx(
        (np.mean(sizes), np.var(sizes, ddof=1))
    )
    with pytest.raises(tl.TimlabError, match="body mass of 'plant'"):
        tl.net_effects(tl.examples.linear_chain(), basis="individual")


def test_sign_certainty_is_the_chance_that_the_larger_path_stays_larger():
    species = [tl.Species(name, growth=9, self_limitation=1, biomass=1) for name in "abc"]
    effects = [tl.Effect(*pair, strength=x) for pair, x in (("ab", 1), ("bc", 1), ("ac", -0.5))]
    web = tl.FoodWeb(species, effects=effects)
    found = tl.net_effects(web, uncertainty=2, draws=20_000, seed=1)
    # The sign is that of 1·1 − 0.5·1: four log-uniform factors, whose sum is Irwin–Hall.
    chance = (2.5**4 - 4 * 1.5**4 + 6 * 0.5**4) / 24
    assert found.sign_certainty[2, 0] == approx(chance, abs=0.01) and found.stable_draws == 20_000
    assert (found.sign_certainty == 1).sum() == 8
    assert tl.net_effects(web, uncertainty="sign", draws=20_000).sign_certainty[2, 0] == approx(
        0.5, abs=0.01
    )
    assert (
        tl.net_effects(tl.examples.bean_aphid_lacewing(), uncertainty="sign").sign_certainty == 1
    ).all()


def test_a_simplified_assembly_is_feasible_and_stable_and_eats_by_size():
    web = tl.assemble_web(50, seed=3, assembly="simplified")
    state, mass = tl.equilibrium(web), {n: one.body_mass for n, one in web.species.items()}
    assert len(web.species) == 50 and state.stability == "stable"
    assert state.biomass.values == approx(
        [one.biomass for one in web.species.values()], rel=1e-9, abs=0
    )
    for eater, best in (("herbivore", 9), ("carnivore", 2.1)):
        ratios = [np.log10(mass[j] / mass[i]) for i, j in web.links if j.startswith(eater)]
        assert np.mean(ratios) == approx(best, abs=0.3)


def test_each_step_of_an_extinction_sequence_is_the_survivors_own_analysis():
    web = tl.assemble_web(20, seed=1)
    run = tl.extinction_sequence(web, seed=2)
    assert (
        run.richness[0] == 20 and run.richness[-1] == 0 and (run.richness.diff("step") < -1).any()
    )
    for step in run.step.values[:-1]:
        own = run.sel(step=step)
        left = web.remove(*own.species.values[own.biomass == 0].tolist())
        expected = tl.net_effects(left)
        assert own.biomass.values[own.biomass > 0] == approx(
            tl.equilibrium(left).biomass, rel=1e-9, abs=0
        )
        assert own.mean_net_effect == approx(expected.mean_net_effect.item())


def test_sign_certainty_is_the_same_in_any_order_of_the_species():
    web = tl.examples.omnivory()
    one, other = (tl.net_effects(w, uncertainty=2).sign_certainty for w in (web, reversed_web(web)))
    assert one.values == approx(other.values[::-1, ::-1])
