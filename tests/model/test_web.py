import dataclasses
import math
import pickle

import pytest
from numpy.testing import assert_allclose
from pytest import approx

import timlab as tl
from tests.webs import from_links, random_web, reversed_web
from timlab.model.meaning import sentence

TIM = ("grazer", "predator", "plant")


@pytest.fixture
def web():
    return tl.examples.linear_chain(0.4)


def test_a_web_is_an_immutable_value(web):
    with pytest.raises(TypeError):
        web.species["plant"] = None
    with pytest.raises(dataclasses.FrozenInstanceError):
        web.combine = "add"
    with pytest.raises(dataclasses.FrozenInstanceError):
        web.links["plant", "grazer"].attack = 1
    for same in (pickle.loads(pickle.dumps(web)), reversed_web(web)):
        assert same == web and hash(same) == hash(web)


@pytest.mark.parametrize(
    "address",
    [
        ("growth", "plant"),
        ("attack", "plant", "grazer"),
        ("c", *TIM),
        ("c", *TIM, "attack"),
        ("strength", "plant", "predator"),
    ],
)
def test_an_address_names_one_number(web, address):
    web = web.add(tl.Effect("plant", "predator", strength=0.1))
    before = web.get(address)
    changed = web.set(address, 2.5)
    assert changed.get(address) == 2.5 and web.get(address) == before != 2.5
    assert changed.set(address, before) == web


def test_a_tim_needs_its_target_only_where_that_is_ambiguous(web):
    web = web.add(tl.TIM(*TIM, tl.forms.Linear(0.1), target="flux"))
    assert web.get(("c", *TIM, "flux")) == 0.1
    with pytest.raises(tl.TimlabError, match="Add its target: 'attack' or 'flux'"):
        web.get(("c", *TIM))


@pytest.mark.parametrize(
    ("action", "message"),
    [
        (
            lambda w: w.add(tl.Link("plant", "predater")),
            "Link 'plant' → 'predater': no species is named 'predater'. Did you mean 'predator'?",
        ),
        (lambda w: w.add(tl.Species("plant")), "Species 'plant' appears twice"),
        (lambda w: w.add(tl.Link("plant", "grazer")), "Link 'plant' → 'grazer' appears twice"),
        (lambda w: w.add(tl.TIM(*TIM, tl.forms.Linear(1))), "TIM of 'plant' on .* appears twice"),
        (lambda w: w.set(("biomass", "plant"), -1), "'plant': biomass is -1. It must be 0 or more"),
        (lambda w: w.set(("growth", "plant"), math.nan), "'plant': growth is NaN"),
        (
            lambda w: w.set(("growth", "plant"), "4"),
            "'plant': growth is '4', which is not a number",
        ),
        (lambda w: w.set(("hill", "plant", "grazer"), 0.5), "hill is 0.5. It must be 1 or more"),
        (lambda w: w.set(("c", *TIM), math.inf), "TIM of 'plant'.*c is infinite"),
        (lambda w: w.get(("grwth", "plant")), "Did you mean 'growth'"),
        (lambda w: w.get(("attack", "grazer", "plant")), "but there is 'plant → grazer'"),
        (lambda w: w.get("growth"), "is not an address"),
        (lambda w: w.remove("Plant"), "Did you mean 'plant'"),
        (lambda w: w.rename("plant", "grazer"), "already a species named 'grazer'"),
        (lambda w: w.replace(combine="sum"), "'add', 'strongest' or 'antagonistic'"),
        (lambda w: w.replace(species=["plant"]), "'plant' is not a Species"),
        (lambda w: tl.Species(" "), "Give a species' name"),
        (lambda w: tl.Species("a", kind="plant"), "'producer', 'consumer' or 'nonliving'"),
        (lambda w: tl.TIM(*TIM, 0.4), "0.4 is not a form"),
        (
            lambda w: w.add(tl.TIM("grazer", "plant", "predator", tl.forms.Linear(1))),
            "name the resource first",
        ),
        (
            lambda w: tl.simulate(w.set(("attack", "plant", "grazer"), None), 1),
            "lacks the attack of 'plant' → 'grazer'.*fill_rates",
        ),
        (lambda w: w.rescale(time_unit="day"), "no known conversion from relative time to 'day'"),
    ],
)
def test_refusals_name_the_item_and_the_fix(web, action, message):
    with pytest.raises(tl.TimlabError, match=message):
        action(web)


def test_rates_are_keyword_only_and_a_misspelt_one_raises():
    with pytest.raises(TypeError):
        tl.Species("plant", 1.0)
    with pytest.raises(TypeError):
        tl.Link("a", "b", atack=1)


def test_removing_a_part_removes_what_needs_it(web):
    assert list(web.remove("plant").links) == [("grazer", "predator")]
    assert not web.remove("plant").tims and not web.remove(("grazer", "predator")).tims
    assert web.remove(TIM) == web.remove(web.tims[TIM]) == web.replace(tims=[])


def test_renaming_follows_a_species_everywhere(web):
    renamed = web.rename("plant", "alga")
    assert renamed.get(("c", "grazer", "predator", "alga")) == 0.4
    assert renamed.rename("alga", "plant") == web


def test_a_kind_left_out_follows_the_web():
    web = tl.FoodWeb([tl.Species("a"), tl.Species("b"), tl.Species("c", growth=-1)])
    assert [one.kind for one in web.species.values()] == ["producer", "producer", "consumer"]
    web = web.add(tl.Link("a", "b"), tl.Link("a", "a"))
    assert [one.kind for one in web.species.values()] == ["producer", "consumer", "consumer"]
    assert web.remove(("a", "b")).species["b"].kind == "consumer"


def test_a_reference_is_the_modifiers_first_known_biomass():
    web = from_links("AB", "BC").add(tl.TIM("A", "B", "C", tl.forms.LogLinear(0.3)))
    address = ("reference", "A", "B", "C")
    assert web.get(address) is None
    assert web.set(("biomass", "C"), 2).set(("biomass", "C"), 5).get(address) == 2
    with pytest.raises(tl.TimlabError, match="starts at 0.*positive reference"):
        web.set(("biomass", "C"), 0)


@pytest.mark.parametrize("seed", range(15))
def test_other_units_describe_the_same_dynamics(seed):
    web = random_web(seed)
    restated = web.rescale(time=24, biomass=1e-5)
    run = tl.simulate(restated, 24 * 5, tolerance=1e-10).biomass
    assert_allclose(run, 1e-5 * tl.simulate(web, 5, tolerance=1e-10).biomass, rtol=1e-6)


def test_common_units_convert_by_name():
    web = tl.examples.bean_aphid_lacewing().rescale(time_unit="hours", biomass_unit="mg")
    assert (web.time_unit, web.biomass_unit) == ("hours", "mg")
    assert web.get(("attack", "bean", "aphid")) == approx(2.5 / 24 / 1000)
    assert web.get(("body_mass", "aphid")) == approx(0.264)
    assert web.assumed == tl.examples.bean_aphid_lacewing().assumed


@pytest.mark.parametrize(
    ("target", "verb"),
    [
        ("attack", "strengthens"),
        ("flux", "strengthens"),
        ("handling", "weakens"),
        ("interference", "weakens"),
        ("hill", "weakens"),
    ],
)
def test_a_rising_mu_facilitates_or_interferes_by_its_target(target, verb):
    tim = tl.TIM(*TIM, tl.forms.Linear(1), target=target)
    expected = f"More plant {verb} predator feeding on grazer."
    assert sentence(tl.examples.saturating_chain(), tim) == expected
