"""Fitting a web that lacks a TIM which its cages can test. All the cages are simulated."""

import numpy as np
import pandas as pd
import pytest

import timlab as tl
from timlab.experiment.cages.describe import cage_findings

pytestmark = pytest.mark.filterwarnings("ignore::timlab.TimlabWarning")

SCENT = ("barnacle", "snail", "crab")
FOODS = {"snail": "barnacle"}


def shore(fish=(1,)):
    """Each crab cuts the snails' feeding by a quarter."""
    rows = [(s, c, f) for s in (0, 4) for c in (0, 2) for f in fish for _ in range(5)]
    table = pd.DataFrame(rows, columns=["snail_initial", "crab_initial", "fish_initial"])
    rate = 0.01 - 0.04 * table["snail_initial"] * (1 - 0.25 * table["crab_initial"])
    scatter = np.random.default_rng(0).lognormal(0, 0.1, len(table))
    table = table.assign(barnacle_initial=200, barnacle_final=200 * np.exp(7 * rate) * scatter)
    return tl.read_cages(table, duration=7, time_unit="day")


def codes(fit):
    return {note.code for note in fit.notes}


def test_the_only_possible_tim_is_fitted_and_reaches_the_web():
    cages = shore()
    web = tl.web_for_cages(cages, FOODS)
    fit = tl.fit_cages(web, cages)
    told = tl.fit_cages(tl.web_for_cages(cages, FOODS, [SCENT]), cages)
    assert "tim-added" in codes(fit) and "tim-not-fitted" not in codes(fit)
    assert fit.tims["percent_low"][0] < -50 < fit.tims["percent_high"][0] < 0
    assert fit.apply(web).get(("c", *SCENT)) == pytest.approx(told.web.get(("c", *SCENT)))
    as_given = tl.fit_cages(web, cages, missing_tims=False)
    assert not as_given.web.tims and not codes(as_given) & {"tim-added", "tim-not-fitted"}


@pytest.mark.parametrize(
    ("fish", "addresses"), [((0, 1), None), ((1,), [("attack", "barnacle", "snail")])]
)
def test_a_tim_that_is_not_added_is_named_at_the_fit_and_in_its_use(fish, addresses):
    cages = shore(fish)
    web = tl.web_for_cages(cages, FOODS)
    question = "crab changes how snail feeds on barnacle"
    with pytest.warns(tl.TimlabWarning, match=question):
        fit = tl.fit_cages(web, cages, addresses)
    assert not fit.web.tims and any(question in text for text in cage_findings(fit))
    with pytest.warns(tl.TimlabWarning, match=question):
        fit.apply(web)
