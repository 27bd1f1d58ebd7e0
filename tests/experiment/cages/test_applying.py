import pytest
from pytest import approx

import timlab as tl
from timlab.experiment.common.applied import refill_assumed_rates

pytestmark = pytest.mark.filterwarnings("ignore:A consumer's saturation")
RATES = [
    *(("self_limitation", name) for name in ("bean", "aphid", "lacewing")),
    *(
        (rate, *link)
        for rate in ("attack", "efficiency")
        for link in (("bean", "aphid"), ("aphid", "lacewing"))
    ),
]


def exact(web, design):
    return tl.virtual_experiment(web, design.replace(duration=1e-6))


def wrong(web):
    for address in RATES:
        web = web.set(address, 3 * web.get(address))
    return web


def test_the_assumed_numbers_that_move_with_an_estimate_are_counted():
    web = tl.fill_rates(tl.FoodWeb([tl.Species("a"), tl.Species("b")], [tl.Link("a", "b")]))
    attack = ("attack", "a", "b")
    assert (
        refill_assumed_rates(web.set(attack, web.get(attack)), web, ["the same"], []).refills == 0
    )
    applied = refill_assumed_rates(web.set(attack, 2 * web.get(attack)), web, ["doubled"], [])
    moved = [a for a in web.assumed - {attack} if applied.web.get(a) != approx(web.get(a))]
    assert applied.refills == len(moved) > 0


@pytest.mark.parametrize("analyse", [tl.dynamic_index, tl.interaction_matrix])
@pytest.mark.parametrize("units", [{}, {"time_unit": "hour", "biomass_unit": "mg"}])
def test_estimates_give_the_web_back_in_its_own_units(web, palmer, analyse, units):
    true = web.rescale(**units)
    applied = tl.apply_estimates(wrong(true), analyse(exact(web, palmer)))
    assert [applied.get(a) for a in RATES] == approx([true.get(a) for a in RATES], rel=1e-3)
    assert applied.assumed.isdisjoint(RATES) and len(applied.effects) == 2
    starts = [one.biomass for one in true.species.values()]
    assert tl.equilibrium(applied).biomass.values == approx(starts)
    assert tl.fill_rates(applied, refill=True) == applied
    assert any("the attack rate of aphid on bean is" in note for note in applied.notes)


def test_only_the_effects_listed_are_applied(web, palmer):
    matrix, start = tl.interaction_matrix(exact(web, palmer)), wrong(web)
    applied = tl.apply_estimates(start, matrix, effects=[("aphid", "lacewing")])
    assert [a for a in RATES if applied.get(a) != start.get(a)] == [("attack", "aphid", "lacewing")]
    with pytest.raises(tl.TimlabError, match=r"no estimate for \('aphid', 'heron'\)"):
        tl.apply_estimates(start, matrix, effects=[("aphid", "heron")])


@pytest.fixture
def counted(web, palmer):
    """Estimates per individual and day."""
    cages = exact(web, palmer)
    cages = cages.assign(initial=cages.level, final=cages.final / cages.unit_mass)
    return tl.interaction_matrix(cages.assign_attrs(biomass_unit="individuals"))


def test_individuals_become_mass_or_are_refused(web, counted):
    assert tl.apply_estimates(wrong(web), counted).get(RATES[4]) == approx(50, rel=1e-3)
    per_area = web.replace(biomass_unit="g m^-2")
    assert tl.apply_estimates(per_area, counted, cage_size=0.5).get(RATES[4]) == approx(25, 1e-3)
    for other, message in [
        (web.set(("body_mass", "aphid"), None), "no body mass for 'aphid'"),
        (per_area, "Give the `cage_size`"),
        (web.replace(time_unit="generation"), "'day' and the web's in 'generation'"),
        (web.rename("aphid", "aphids"), "Did you mean 'aphids'"),
        (web.replace(time_unit=None), r"time is relative.*anchor=\{\('growth'"),
    ]:
        with pytest.raises(tl.TimlabError, match=message):
            tl.apply_estimates(other, counted)
    with pytest.raises(tl.TimlabError, match="both matched to 'bean'"):
        tl.apply_estimates(web, counted, names={"aphid": "bean"})
    renamed = tl.apply_estimates(
        wrong(web).rename("aphid", "A"), counted, names={"aphid": "A", "bean": None}
    )
    assert renamed.get(("attack", "A", "lacewing")) == approx(50, rel=1e-3)
    assert renamed.get(("attack", "bean", "A")) == 7.5


def test_a_relative_web_is_anchored_and_stays_so_when_refilled(web, palmer):
    names = ["bean", "aphid", "lacewing", "bird"]
    relative = tl.fill_rates(tl.FoodWeb(map(tl.Species, names), map(tl.Link, names, names[1:])))
    estimates = tl.dynamic_index(exact(web, palmer)).query("focal == 'bean' and source == 'bean'")
    growth = relative.get(("growth", "bird"))
    anchor = {("growth", "bird"): 20 * growth, ("biomass", "bean"): 500}
    applied = tl.apply_estimates(relative, estimates, anchor=anchor)
    assert (applied.time_unit, applied.biomass_unit) == ("day", "g")
    address = ("attack", "lacewing", "bird")
    assert applied.get(address) == approx(relative.get(address) * 20 / 500, rel=1e-5)
    assert applied.get(("biomass", "aphid")) == approx(50)
    assert tl.fill_rates(applied, refill=True) == applied
    with pytest.raises(tl.TimlabError, match="no change of units makes 1"):
        tl.apply_estimates(relative, estimates, anchor={**anchor, ("growth", "bird"): 1})


def test_an_impossible_sign_is_reported_and_not_applied(web, counted):
    flipped = counted.assign(estimate=-counted.estimate).sel(focal=["aphid"])
    with pytest.warns(tl.TimlabWarning, match="Not applied") as caught:
        applied = tl.apply_estimates(web, flipped)
    assert applied == web and len(caught) == 3
    assert "would make the attack rate negative" in " ".join(applied.notes)


def test_a_modification_becomes_a_linear_tim_even_with_no_cage_free_of_it(crossed):
    true = tl.examples.linear_chain(c=0.4)
    cages, start = (
        exact(true, crossed),
        true.replace(tims=[]).set(("attack", "grazer", "predator"), 1),
    )
    tests = tl.modification_test(cages).query("focal == 'grazer'")
    applied = tl.apply_estimates(start, tests)
    assert list(applied.tims) == list(true.tims)
    assert tl.equilibrium(applied).biomass.values == approx(tl.equilibrium(true).biomass, rel=1e-4)
    indices = tl.dynamic_index(cages).query("source == 'predator' and focal == 'grazer'")
    assert tl.apply_estimates(start, [indices, tests]) == applied
    pooled = tl.apply_estimates(start, [tl.interaction_matrix(cages).sel(focal=["grazer"]), tests])
    assert pooled.get(("efficiency", "plant", "grazer")) == approx(1, rel=1e-4)
    with pytest.warns(tl.TimlabWarning, match="already includes any TIM of 'plant'"):
        tl.apply_estimates(true, indices)


def test_with_two_consumers_the_user_says_which_modifies_which():
    plain = tl.FoodWeb(
        [tl.Species(name, growth=-1, self_limitation=0, biomass=1) for name in "ijk"],
        [tl.Link("i", name, attack=2, efficiency=0.5) for name in "jk"],
    )
    true = plain.add(tl.TIM("i", "j", "k", tl.forms.Linear(-0.2)))
    design = tl.Design({"i": [1], "j": [0, 2], "k": [0, 3]})
    tests = tl.modification_test(exact(true, design))
    assert tests.query("focal == 'i'").mirrored.tolist() == [True, True]
    with pytest.raises(tl.TimlabError, match="one contrast.*Choose one: tims="):
        tl.apply_estimates(plain, tests)
    for applied in (
        tl.apply_estimates(plain, tests, tims=[("i", "j", "k")]),
        tl.apply_estimates(plain, tests.query("source == 'j'")),
        tl.apply_estimates(true.set(("c", "i", "j", "k"), 1), tests),
    ):
        assert len(applied.tims) == 1 and applied.get(("c", "i", "j", "k")) == approx(-0.2, 1e-4)
