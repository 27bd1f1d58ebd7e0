"""Prey that die or grow during a trial, and amounts that aren't counts."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import timlab as tl
from timlab.experiment.trials.data import Conditions
from timlab.experiment.trials.depletion import feeding
from timlab.experiment.trials.integrating import integrate

pytestmark = pytest.mark.filterwarnings("ignore:.*likelihood is lognormal")
SHEETS = Path(__file__).parents[2] / "data" / "sheets"
CONTROLS = SHEETS / "01_control_rows.csv"


def codes(result):
    return {note.code for note in result.notes}


def left_in_web(web, offered, consumers, hours):
    web = web.set(("biomass", "prey"), 0.002 * offered).set(("biomass", "bug"), 0.3 * consumers)
    return float(tl.simulate(web, hours)["biomass"].sel(species="prey")[-1]) / 0.002


@pytest.fixture
def arena():
    species = [
        tl.Species(name, body_mass=mass, biomass=1, growth=0, self_limitation=0)
        for name, mass in {"prey": 0.002, "bug": 0.3}.items()
    ]
    link = tl.Link("prey", "bug", efficiency=0, attack=1)
    return tl.FoodWeb(species, [link], time_unit="hour", biomass_unit="g")


@pytest.fixture(scope="module")
def growing():
    """Simulated by Euler's method: attack 0.6, handling 0.02, growth 1 and capacity 800."""
    offered, consumers = np.tile([20.0, 50, 150, 400, 900], 12), np.repeat([0, 1, 3], 20)
    left = offered.copy()
    for _ in range(2000):
        left += left * (1 - left / 800 - 0.6 * consumers / (1 + 0.012 * left)) / 2000
    left *= np.random.default_rng(3).lognormal(0, 0.15, left.size)
    return pd.DataFrame({"offered": offered, "left": left, "consumers": consumers})


def test_the_integrator_is_accurate_when_nearly_all_are_eaten():
    attack = np.array([0.01, 1, 5, 50, 300, 30])
    rates = {"attack": attack, "handling": 0.018, "hill": np.array([1, 1, 1.5, 1, 1, 2])}
    rates["interference"], ones = 0.0, np.ones(6)
    at, terms = Conditions(50 * ones, 0 * ones, ones, ones), np.zeros((6, 1, 5))
    for term in range(3):
        terms[:, 0, term] = feeding(rates, "attack", 1.0, at, False, term=term)[0]
    exact = feeding(rates, "attack", 1.0, at, False)[0]
    assert exact.max() > 25
    assert integrate(terms, at.offered[:, None], False)[0][:, 0] == pytest.approx(exact, rel=1e-6)


def test_controls_give_the_mortality(arena):
    fit = tl.fit_response(CONTROLS, consumers="P0", mortality=True, likelihood="binomial")
    assert list(fit.parameters["estimate"]) == pytest.approx([0.752, 0.0462, 0.151], rel=5e-3)
    assert fit.predict(20) == fit.predict(20, consumers=1)
    assert tl.plots.fitted_response(fit).axes[1].label == "prey eaten or dead"
    web = fit.apply(arena, "prey", "bug")
    assert "mortality-left-out" in codes(web)
    web = web.set(("growth", "prey"), -fit.parameters["estimate"]["mortality"] / 24)
    assert 30 - left_in_web(web, 30, 2, 24) == pytest.approx(fit.predict(30, consumers=2), rel=1e-4)


@pytest.mark.parametrize("label", ["", "control"])
def test_controls_need_no_level_of_the_modifier(label):
    table = pd.read_csv(CONTROLS)
    table["cue"] = np.where(table["P0"] > 0, ["crab", "fish"] * 12, label)
    fit = tl.fit_response(table, consumers="P0", mortality=True, modifier="cue", baseline="crab")
    assert len(fit.residuals) == 24
    assert fit.attrs["levels"] == ["crab", "fish"]


def test_mortality_needs_controls_or_a_known_value():
    options = {"consumers": "P0", "mortality": True, "where": {"predator": "beetle"}}
    with pytest.raises(tl.TimlabError, match="there are no controls"):
        tl.fit_response(CONTROLS, **options)
    none = tl.fit_response(CONTROLS, **options, fixed={"mortality": 0})
    plain = tl.fit_response(CONTROLS, **options | {"mortality": False})
    assert none.log_likelihood == pytest.approx(plain.log_likelihood, abs=1e-6)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"mortality": True, "growth": True}, "only the net change"),
        ({"mortality": True, "response": "spline"}, "spline can't tell"),
        ({"growth": True, "likelihood": "binomial"}, "above their start"),
        ({"growth": True, "replaced": True}, "can't grow"),
    ],
)
def test_what_cannot_be_fitted_is_refused(options, message):
    with pytest.raises(tl.TimlabError, match=message):
        tl.fit_response(CONTROLS, consumers="P0", **options)


def test_growth_is_recovered_and_goes_in_a_web(growing, arena):
    fit = tl.fit_response(growing, growth=True)
    for name, value in {"attack": 0.6, "handling": 0.02, "growth": 1, "capacity": 800}.items():
        assert abs(fit.parameters["estimate"][name] - value) < 3 * fit.parameters["se"][name]
    band = fit.band(50, consumers=0).iloc[0]
    assert band["ci_low"] < band["eaten"] < band["ci_high"] < 0
    assert tl.plots.fitted_response(fit).axes[1].label == "prey left"
    web = fit.apply(arena, "prey", "bug")
    assert left_in_web(web, 90, 2, 24) == pytest.approx(90 - fit.predict(90, consumers=2), rel=1e-4)
    assert web.errors["growth", "prey"] == pytest.approx(fit.parameters["se"]["growth"] / 24, 1e-3)
    ranking = tl.compare_responses(growing, growth=True, responses=["type1", "type2"])
    assert ranking["response"][0] == "type2"


def test_concentrations_are_lognormal():
    fit = tl.fit_response(SHEETS / "16_concentrations.csv")
    assert list(fit.parameters["estimate"]) == pytest.approx([0.899, 0.401], rel=2e-3)
    assert "likelihood-chosen" in codes(fit)


def test_the_unit_of_a_concentration_does_not_matter():
    table = pd.read_csv(SHEETS / "16_concentrations.csv")
    for likelihood in ("lognormal", "normal"):
        one, small = (tl.fit_response(table * x, likelihood=likelihood) for x in (1, 1e-5))
        expected = one.parameters["estimate"] * [1, 1e5]
        assert list(small.parameters["estimate"]) == pytest.approx(list(expected), rel=1e-4)


def test_amounts_too_small_to_measure_are_censored():
    offered = np.tile([0.5, 1.5, 4, 12, 30], 40)
    truth = tl.Response(attack=0.3, handling=0.3)
    eaten = truth.eaten(offered) * np.random.default_rng(1).lognormal(0, 0.4, offered.size)
    eaten = np.where(eaten < 0.2, 0, eaten)
    fit = tl.fit_response(pd.DataFrame({"offered": offered, "eaten": eaten}))
    assert (eaten == 0).sum() > 30
    assert "zeros-censored" in codes(fit)
    assert list(fit.parameters["estimate"]) == pytest.approx([0.3, 0.3], rel=0.15)
    assert fit.attrs["sd"] == pytest.approx(0.4, rel=0.15)


@pytest.fixture
def real(reference):
    known = json.loads((reference / "sheets" / "expected.json").read_text("utf-8"))
    return lambda name: (reference / "sheets" / known[name]["file"], known[name]["values"])


def test_archer(real):
    path, values = real("archer")
    known = values["archer_with_mortality"]
    fit = tl.fit_response(
        path,
        offered="N0",
        eaten="NE",
        consumers="P0",
        duration="Time",
        time_unit="hour",
        mortality=True,
        where={"Predator": ["Limnophora_riparia", "control"], "Year": 2015},
    )
    assert fit.log_likelihood == pytest.approx(known["ll"], abs=1e-3)
    assert list(fit.parameters["estimate"]) == pytest.approx([known[x] for x in "ahm"], rel=5e-3)


def test_eveleigh(real):
    path, known = real("eveleigh")
    roles = {"offered": "Nprey", "eaten": "Nconsumed.mean", "consumers": "Npredator"}
    fit = tl.fit_response(path, **roles, duration="Time", likelihood="normal")
    assert list(fit.parameters["estimate"]) == pytest.approx([known["a"], known["h"]], rel=5e-3)
    assert fit.attrs["sd"] ** 2 * len(fit.residuals) == pytest.approx(known["rss"], rel=1e-5)


def test_daugaard(real):
    path, known = real("daugaard")
    fit = tl.fit_response(
        path,
        offered="Prey_start_density",
        left="Prey_end_density",
        consumers="Predator_start_density",
        duration="Incubation_time",
        growth=True,
        where={"Temperature": 20},
    )
    found = fit.parameters["estimate"][["attack", "handling", "growth", "capacity"]]
    assert list(found) == pytest.approx([known[x] for x in "ahrK"], rel=5e-3)
    assert fit.attrs["sd"] ** 2 * known["n"] == pytest.approx(known["rss_log"], rel=1e-5)
