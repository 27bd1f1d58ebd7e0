"""Covariates on the rates of a functional response."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import timlab as tl

SHEETS = Path(__file__).parents[2] / "data" / "sheets"
TWO = SHEETS / "19_two_covariates.csv"
BOTH = {"attack": ["warming"], "handling": ["warming", "size"]}
pytestmark = pytest.mark.filterwarnings("ignore::timlab.errors.TimlabWarning")


@pytest.fixture(scope="module")
def fit():
    return tl.fit_response(TWO, covariates=BOTH, likelihood="binomial")


def test_a_number_and_a_factor_change_two_rates(fit):
    expected = [0.542, 0.0496, 0.117, -0.0346, 0.643]
    assert fit.parameters["estimate"].tolist() == pytest.approx(expected, rel=0.005)
    assert fit.attrs["at"] == {"warming": 0, "size": "big"}


def test_an_allometric_exponent_is_the_same_in_any_unit():
    grams, milligrams = (
        tl.fit_response(
            SHEETS / "18_allometry.csv",
            covariates={"handling": [("log", column)]},
            likelihood="binomial",
        ).parameters
        for column in ("mass_g", "mass_mg")
    )
    assert grams["estimate"]["handling:log(mass_g)"] == pytest.approx(-0.750, abs=5e-4)
    np.testing.assert_allclose(grams, milligrams, rtol=1e-4)


def test_a_covariate_stands_beside_a_modifier(fit):
    beside = tl.fit_response(
        TWO, modifier="warming", covariates={"handling": BOTH["handling"]}, likelihood="binomial"
    )
    assert beside.log_likelihood == pytest.approx(fit.log_likelihood, abs=1e-6)
    assert beside.predict(40, 5, at={"warming": 5}) == pytest.approx(
        fit.predict(40, at={"warming": 5}), rel=1e-4
    )


def test_the_answer_comes_first_with_its_interval(fit):
    first = "Each degree of warming raises the attack rate by 12% (95% interval 3.8% to 21%)."
    assert fit.findings[0] == first
    assert repr(fit).startswith(first)
    cold, warm = fit.predict(40, at={"warming": [0, 10]})
    assert f"{cold:.3g} are eaten in 1 day at warming 0, and {warm:.3g} at" in fit.findings[2]


def test_predictions_follow_the_covariates(fit):
    np.testing.assert_allclose(fit.predict(), fit.residuals["fitted"])
    at = {"warming": 7, "size": "little"}
    assert fit.predict(25, at=at) == pytest.approx(fit.as_response(at=at).eaten(25))
    band = fit.band(25, at=at).iloc[0]
    assert band["ci_low"] < fit.predict(25, at=at) < band["ci_high"]


@pytest.mark.parametrize(
    ("at", "message"),
    [
        ({"warmth": 3}, "Did you mean 'warming'"),
        ({"size": "huge"}, "no level 'huge'"),
        ({"warming": "hot"}, "Give a number"),
        ({"warming": [1, 2]}, "Give one"),
        (15, "Give values by column"),
    ],
)
def test_unusable_values_are_refused(fit, at, message):
    with pytest.raises(tl.TimlabError, match=message):
        fit.as_response(at=at)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"covariates": {"attack": ["warming", "fahrenheit"]}}, "'fahrenheit' and 'warming'"),
        ({"covariates": {"attack": ["warming", "room"]}}, "'room' and 'warming'"),
        ({"covariates": {"attack": ["fahrenheit"]}, "modifier": "warming"}, "the modifier"),
        ({"covariates": {"attack": ["site"]}}, "'site' has only one level, 'pond'"),
        ({"covariates": {"attack": [("log", "warming")]}}, "no logarithm"),
        ({"covariates": {"attack": [("log", "size")]}}, "is text"),
        ({"covariates": {"atack": ["size"]}}, "can't go on 'atack'"),
        ({"covariates": {"mortality": ["size"]}}, "mortality=True"),
        ({"covariates": {"handling": ["size"]}, "response": "type1"}, "no handling"),
    ],
)
def test_what_cannot_be_estimated_is_refused_with_its_cause(options, message):
    trials = pd.read_csv(TWO).assign(site="pond")
    trials["fahrenheit"] = 50 + 1.8 * trials["warming"]
    trials["room"] = "room " + trials["warming"].astype(str)
    with pytest.raises(tl.TimlabError, match=message):
        tl.fit_response(trials, **options)


def test_the_label_of_the_controls_is_no_level_of_a_consumers_factor():
    controls = pd.DataFrame(
        {"offered": 40, "eaten": [1, 2, 0, 1], "size": "control", "consumers": 0}
    )
    trials = pd.concat([pd.read_csv(TWO).assign(consumers=1), controls])
    fit = tl.fit_response(trials, covariates={"handling": "size"}, mortality=True)
    assert [name for name in fit.parameters.index if ":" in name] == ["handling:size[little]"]


def test_a_web_eats_the_same_at_the_stated_covariates(fit):
    species = [
        tl.Species("prey", biomass=40, growth=0, self_limitation=0),
        tl.Species("hunter", biomass=1, growth=0, self_limitation=0),
    ]
    link = tl.Link("prey", "hunter", attack=1, efficiency=1e-12)
    web = tl.FoodWeb(species, [link], time_unit="hour", biomass_unit="individuals")
    at = {"warming": 6, "size": "little"}
    applied = fit.apply(web, "prey", "hunter", at=at)
    left = tl.simulate(applied, 24)["biomass"].sel(species="prey")[-1].item()
    assert 40 - left == pytest.approx(fit.predict(40, at=at), rel=1e-4)
    address, table = ("attack", "prey", "hunter"), fit.parameters
    at_reference = fit.apply(web, "prey", "hunter", at=fit.attrs["at"])
    assert at_reference.errors[address] == pytest.approx(table["se"]["attack"] / 24, rel=1e-3)
    assert 0 < applied.errors[address] != at_reference.errors[address]
    for stated, code in (({}, "covariates-assumed"), (at | {"warming": 30}, "extrapolat")):
        with pytest.warns(tl.TimlabWarning) as caught:
            fit.apply(web, "prey", "hunter", at=stated)
        assert any(code in one.message.args[0].code for one in caught)


def test_the_plot_has_a_curve_for_each_value(fit):
    for by, names in ((None, 3), ("size", 2)):
        figure = tl.plots.fitted_response(fit, by=by)
        assert len(figure.marks[-1].text) == names
        figure.close()


def test_dragonflies_scale_with_temperature_and_size(reference):
    sheets = reference / "sheets"
    values = json.loads((sheets / "expected.json").read_text("utf-8"))["davidson"]["values"]
    expected = values["davidson_temp_and_size"]
    fit = tl.fit_response(
        sheets / "davidson.csv",
        offered="N0",
        eaten="NE",
        duration="Time",
        time_unit="hour",
        covariates={"attack": ["Temperature"], "handling": ["Temperature", ("log", "HeadWidth")]},
    )
    rates = fit.as_response(at={"Temperature": 20, "HeadWidth": 1})
    found = [rates.attack, rates.handling, *fit.parameters["estimate"][2:]]
    names = ("a_20C", "h_20C_1mm", "cT_attack", "cT_handling", "size_exponent_h")
    assert found == pytest.approx([expected[name] for name in names], rel=0.005)
    assert fit.log_likelihood == pytest.approx(expected["ll"], abs=1e-3)
