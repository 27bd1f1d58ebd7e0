import io
import math

import pytest
from pytest import approx

import timlab as tl
from tests.generate.test_balanced import assert_balanced
from timlab.analysis.feeding_in_words import feeding_in_words
from timlab.errors import quiet
from timlab.experiment.common.applied import refill_assumed_rates

POND = tl.FoodWeb(
    [
        tl.Species("alga", body_mass=1e-9, density=1e9),
        tl.Species("flea", body_mass=1e-4, density=5e3),
        tl.Species("fish", body_mass=2, density=0.05, metabolism="ectotherm"),
        tl.Species("grebe", body_mass=200, density=1e-5, metabolism="endotherm"),
    ],
    [tl.Link("alga", "flea"), tl.Link("flea", "fish"), tl.Link("fish", "grebe")],
    biomass_unit="g m^-3",
)


def losses(web):
    consumers = (one for one in web.species.values() if one.kind == "consumer")
    return {one.name: one.self_limitation * one.biomass - one.growth for one in consumers}


def codes(web):
    return [note.code for note in web.notes]


def test_tuesday_lake_in_days(reference):
    web = tl.fill_rates(tl.read_web(reference / "webs/cheddar/TL84"), "allometric", temperature=20)
    expected = {"Daphnia pulex": 0.15368, "Chaoborus punctipennis": 0.11118, "Umbra limi": 0.01482}
    assert {name: losses(web)[name] for name in expected} == approx(expected, abs=5e-6)
    assert (web.time_unit, web.biomass_unit) == ("day", "kg m^-3")
    link = web.links["Unclassified flagellates", "Daphnia pulex"]
    assert link.attack * web.species["Daphnia pulex"].body_mass == approx(13e-6, abs=5e-7)
    assert "It clears 13 mL a day." in feeding_in_words(web, link.key)
    assert_balanced(web)


@pytest.mark.parametrize(
    ("path", "mass_unit"),
    [
        ("cheddar/BroadstoneStream", None),
        ("cheddar/Benguela", "kg"),
        ("edgelist/GATEWAy_Afon_Hafren_2005_extract.csv", "g"),
    ],
)
def test_plausible_webs_draw_no_question(reference, path, mass_unit):
    web = tl.read_web(reference / "webs" / path)
    assert web.mass_unit == mass_unit
    assert "invertebrate" in {one.metabolism for one in web.species.values()}
    assert_balanced(tl.fill_rates(web, "allometric"))


def test_ythans_units_draw_a_question(reference):
    web = tl.read_web(reference / "webs/cheddar/YthanEstuary")
    with pytest.raises(tl.ChoiceNeededError, match="920,000,000 kg of 'Phyllodoce'") as raised:
        tl.fill_rates(web, "allometric")
    assert (raised.value.option, list(raised.value.choices)) == ("mass_unit", ["g", "kg"])
    with pytest.warns(tl.TimlabWarning, match="taken as relative"):
        filled = tl.fill_rates(web, "allometric", mass_unit="g")
    assert (filled.biomass_unit, filled.mass_unit) == (None, "g")
    plover = 2 * math.exp(-3.615) * 63**0.686 * 86400 / (5600 * 63)
    assert losses(filled)["Charadrius hiaticula"] == approx(plover)
    assert "filled-relative-biomass" in codes(tl.fill_rates(filled, refill=True))


def test_the_options_and_the_classes():
    usual = losses(tl.fill_rates(POND, "allometric"))
    cold = losses(tl.fill_rates(POND, "allometric", temperature=0, activity=3, energy_density=4200))
    cooling = (1 / 293.15 - 1 / 273.15) / 8.617333e-5
    for name, energy in {"flea": 0.684, "fish": 0.466, "grebe": 0}.items():
        assert cold[name] == approx(2 * usual[name] * math.exp(energy * cooling))
    assert "filled-assumed-metabolism" in codes(tl.fill_rates(POND, "allometric"))


def test_rates_assumed_in_relative_time_are_replaced_and_given_ones_converted():
    assert tl.fill_rates(tl.fill_rates(POND), "allometric") == tl.fill_rates(POND, "allometric")
    hourly = POND.replace(time_unit="hour").set(("attack", "alga", "flea"), 0.1)
    assert tl.fill_rates(hourly, "allometric").links["alga", "flea"].attack == approx(2.4)


def test_what_is_missing_or_impossible_is_named_and_can_be_answered():
    expected = losses(tl.fill_rates(POND, "allometric"))
    for unit, problem in ((None, "doesn't say what unit"), ("mg m^-3", "'grebe' weighs 200 mg")):
        web = POND.replace(biomass_unit=unit)
        with pytest.raises(tl.ChoiceNeededError, match=problem):
            tl.fill_rates(web, "allometric")
        filled = tl.fill_rates(web, "allometric", mass_unit="g")
        assert losses(filled) == approx(expected) and filled.biomass_unit == (unit and "g m^-3")
    web = POND.set(("body_mass", "fish"), None)
    with pytest.raises(tl.ChoiceNeededError, match="no body mass for 'fish'"):
        tl.fill_rates(web, "allometric")
    with pytest.warns(tl.TimlabWarning, match="'fish' were estimated"):
        tl.fill_rates(web, "allometric", missing_masses="estimate")


def test_masses_in_another_unit_than_measured_biomasses_are_converted():
    species = [tl.Species("alga", biomass=30), tl.Species("snail", biomass=2, body_mass=500)]
    web = tl.FoodWeb(species, [tl.Link("alga", "snail")], biomass_unit="g/m2")
    snail = tl.fill_rates(web, "allometric", mass_unit="mg").species["snail"]
    assert (snail.body_mass, snail.biomass) == (0.5, 2)


@pytest.mark.parametrize(
    ("web", "options", "message"),
    [
        (tl.niche_web(8, 0.2, seed=1), {}, "need body masses"),
        (POND, {"temperature": 293}, "in °C"),
        (POND, {"activity": 0}, "activity"),
        (POND, {"mass_unit": "stone"}, "mass_unit can't be 'stone'"),
        (POND.replace(time_unit="generation"), {}, "no known conversion to days"),
        (POND.replace(biomass_unit="individuals"), {}, "in individuals"),
    ],
)
def test_refusals(web, options, message):
    with pytest.raises(tl.TimlabError, match=message):
        tl.fill_rates(web, "allometric", **options)


@pytest.mark.parametrize(
    "units",
    [{}, {"time_unit": "hour", "biomass_unit": "mg m^-3"}, {"time": 3, "biomass": 7}],
)
def test_a_refill_keeps_each_species_pace(units):
    web = tl.fill_rates(POND, "allometric", temperature=8, activity=3).rescale(**units)
    edited = web.set(("biomass", "fish"), 3 * web.species["fish"].biomass)
    assert losses(tl.fill_rates(edited, refill=True)) == approx(losses(web), rel=1e-5)
    attack = ("attack", "fish", "grebe")
    applied = refill_assumed_rates(web.set(attack, 2 * web.get(attack)), web, ["doubled"], []).web
    for name in ("flea", "fish"):
        assert losses(applied)[name] == approx(losses(web)[name], rel=1e-5)


def test_a_loss_rate_ends_the_filling_from_metabolism():
    web = tl.fill_rates(tl.fill_rates(POND, "allometric"), refill=True, loss_rate=0.1)
    assert web.temperature is None and losses(web) == approx(losses(tl.fill_rates(POND)))


@pytest.mark.parametrize("name", ["web.json", "web.xlsx", "web.graphml"])
def test_a_saved_web_refills_as_before(tmp_path, name):
    pond = POND.update(POND.species["alga"].replace(columns={"metabolism": "protist"}))
    pond = pond.update(POND.species["flea"].replace(columns={"metabolism": "fast"}))
    options = {"temperature": 0, "activity": 1.5, "mass_unit": "g"}
    web = tl.fill_rates(pond.replace(biomass_unit=None), "allometric", **options)
    tl.write_web(web, tmp_path / name)
    back = tl.read_web(tmp_path / name)
    assert back == web == tl.fill_rates(back, refill=True)
    assert {option: getattr(back, option) for option in options} == options


@pytest.mark.parametrize("name", ["web.csv", "web.zip"])
def test_lists_and_cheddar_keep_the_class_and_the_unit(tmp_path, name):
    with quiet():
        tl.write_web(POND.replace(biomass_unit=None, mass_unit="g"), tmp_path / name)
    back = tl.fill_rates(tl.read_web(tmp_path / name), "allometric")
    assert losses(back) == approx(losses(tl.fill_rates(POND, "allometric")))


def test_a_table_of_traits_gives_the_class_and_the_unit():
    traits = io.StringIO("species,mass (mg),metabolism\nfish,2000,ectotherm")
    web = tl.read_traits(tl.FoodWeb([tl.Species("fish")]), traits)
    assert (web.mass_unit, web.species["fish"].metabolism) == ("mg", "ectotherm")


def test_a_class_read_from_a_category_adds_nothing_to_files(tmp_path):
    web = tl.FoodWeb([tl.Species("gull", columns={"category": "vert.endo"})])
    assert web.species["gull"].metabolism == "endotherm"
    tl.write_web(web, tmp_path / "web.json")
    text = (tmp_path / "web.json").read_text("utf-8")
    assert not any(f'"{word}"' in text for word in ("metabolism", "mass_unit", "temperature"))
