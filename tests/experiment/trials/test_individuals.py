"""Consumers that were each used in several trials."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import timlab as tl

FISH = Path(__file__).parents[2] / "data" / "sheets" / "08_predator_reused.csv"
pytestmark = pytest.mark.filterwarnings("ignore::timlab.errors.TimlabWarning")


def simulated(rng, individuals=16, slope=0.08, spread=0.4):
    """Each animal is kept at one temperature, and has its own appetite, which averages 1."""
    animal = np.repeat(np.arange(individuals), 8)
    offered, warming = np.tile([5, 15, 40, 100], 2 * individuals), 4.0 * (animal % 4)
    appetite = rng.lognormal(-(spread**2) / 2, spread, individuals)[animal]
    attack = 0.5 * np.exp(slope * warming)
    eaten = rng.poisson(appetite * attack * offered / (1 + attack * 0.04 * offered))
    return pd.DataFrame({"animal": animal, "warming": warming, "offered": offered, "eaten": eaten})


def test_six_fish_show_no_effect_of_warming():
    options = {"modifier": "warming", "target": "flux"}
    plain = tl.fit_response(FISH, **options)
    fit = tl.fit_response(FISH, individual="predator_id", **options)
    c = fit.parameters.loc["c"]
    assert c["estimate"] == pytest.approx(plain.parameters["estimate"]["c"])
    assert c["se"] == pytest.approx(0.0358, rel=0.15)  # Welch's, on each fish's own rate.
    assert c["ci_low"] < 0 < plain.parameters["ci_low"]["c"]
    assert "few-individuals" in fit.attrs["note_codes"]
    assert fit.band(40)["ci_high"][0] > plain.band(40)["ci_high"][0]


def test_a_ranking_does_not_take_differences_between_animals_for_a_tim():
    plain, robust = (
        tl.compare_responses(FISH, modifier="warming", responses="type2", individual=individual)
        for individual in (None, "predator_id")
    )
    assert "beats the best one with no TIM" in plain.attrs["reading"]
    assert "no clear evidence" in robust.attrs["reading"]
    assert robust["form"][0] is None


def test_too_few_individuals_are_refused():
    with pytest.raises(tl.TimlabError, match="only 3 individuals"):
        tl.fit_response(simulated(np.random.default_rng(1), 3), individual="animal", replaced=True)


def test_a_level_with_one_individual_has_no_error():
    trials = simulated(np.random.default_rng(1))
    trials["kind"] = np.where(trials["animal"] == 0, "rare", "common")
    fit = tl.fit_response(trials, individual="animal", replaced=True, covariates={"attack": "kind"})
    assert fit.parameters.loc["attack:kind[rare]", ["ci_low", "ci_high"]].tolist() == [
        -np.inf,
        np.inf,
    ]
    assert "one-individual" in fit.attrs["note_codes"]


@pytest.mark.slow
@pytest.mark.release
def test_intervals_cover_with_reused_individuals():
    rng, truth, covered = np.random.default_rng(20), np.array([0.5, 0.04, 0.08]), []
    for _ in range(300):
        table = tl.fit_response(
            simulated(rng), covariates={"attack": "warming"}, individual="animal", replaced=True
        ).parameters
        covered.append((table["ci_low"] <= truth) & (truth <= table["ci_high"]))
    shares = np.mean(covered, axis=0)
    assert ((shares >= 0.92) & (shares <= 0.98)).all(), shares


def test_lobsters_have_the_error_of_a_jackknife(reference):
    sheets = reference / "sheets"
    values = json.loads((sheets / "expected.json").read_text("utf-8"))["csik"]["values"]
    options = {"offered": "Initial", "eaten": "Killed", "individual": "lobster_id"}
    fit = tl.fit_response(sheets / "csik.csv", modifier="temp", **options)
    jackknife = values["csik_c_se_jackknife_by_lobster"]
    assert fit.parameters["se"]["c"] == pytest.approx(jackknife, rel=0.15)
    covariates = {"attack": "temp", "handling": "temp"}
    both = tl.fit_response(sheets / "csik.csv", covariates=covariates, **options)
    rates, expected = both.as_response(at={"temp": 0}), values["csik_both"]
    found = [rates.attack, rates.handling, *both.parameters["estimate"][2:]]
    names = ("a", "h", "c_attack", "c_handling")
    assert found == pytest.approx([expected[name] for name in names], rel=0.005)
    assert both.log_likelihood == pytest.approx(expected["ll"], abs=1e-3)


@pytest.mark.slow
def test_several_prey_take_covariates_and_individuals():
    rng, animal = np.random.default_rng(1), np.repeat(np.arange(8), 8)
    trials = pd.DataFrame({"a": [10, 30] * 32, "b": [10, 10, 30, 30] * 16, "animal": animal})
    trials["warming"] = 5 * (animal % 2)
    search = 0.5 * np.exp(0.08 * trials["warming"]) / (1 + 0.02 * (trials["a"] + trials["b"]))
    for prey in "ab":
        trials[f"e{prey}"] = rng.binomial(trials[prey], -np.expm1(-search))
    options = {"individual": "animal", "covariates": {"attack": "warming"}}
    fit = tl.fit_response(trials, offered=["a", "b"], eaten=["ea", "eb"], **options)
    assert "robust-by-individual" in fit.attrs["note_codes"]
    assert sum("degree of warming" in sentence for sentence in fit.findings) == 2
