"""Several prey that are depleted together. All the trials here are simulated."""

import itertools

import numpy as np
import pandas as pd
import pytest

import timlab as tl
from timlab.experiment.trials.integrating import Switching, integrate

ROLES = {"offered": ["fly_offered", "moth_offered"], "eaten": ["fly_eaten", "moth_eaten"]}
TRUTH = {"switching[moth on fly]": -0.02, "switching[fly on moth]": 0.0}


def two_prey(seed, switching=-0.02, replicates=4):
    """Prey are caught one by one, by predators whose appetites differ by 25% between trials."""
    rng, rows = np.random.default_rng(seed), []
    attack, handling = np.array([1.2, 0.7]), np.array([0.02, 0.03])
    for start in list(itertools.product([0, 10, 30, 80], repeat=2))[1:] * replicates:
        left, clock, appetite = np.array(start), 0.0, rng.lognormal(0, 0.25)
        while left.any():
            found = attack * left * [np.exp(switching * left[1]), 1]
            rates = appetite * found / (1 + found @ handling)
            clock += rng.exponential(1 / rates.sum())
            if clock > 1:
                break
            left[int(rng.random() * rates.sum() > rates[0])] -= 1
        rows.append([*start, *(start - left)])
    return pd.DataFrame(rows, columns=ROLES["offered"] + ROLES["eaten"])


@pytest.fixture(scope="module")
def trials():
    return two_prey(1)


@pytest.fixture(scope="module")
def fit(trials):
    return tl.fit_response(trials, **ROLES)


def test_a_simulated_experiment_gives_back_its_switching(fit):
    for name, value in TRUTH.items():
        assert fit.parameters["ci_low"][name] < value < fit.parameters["ci_high"][name]
    assert fit.parameters["ci_high"]["switching[moth on fly]"] < 0
    assert fit.findings[0].startswith("With 30 of 'moth' present, the attack rate on 'fly' is")
    assert fit.findings[1].startswith("There is no clear effect of 'fly'")
    assert "60 trials" in repr(fit)


@pytest.mark.slow
@pytest.mark.release
def test_switching_is_recovered_without_bias_and_its_intervals_cover():
    rows = pd.concat(tl.fit_response(two_prey(seed), **ROLES).parameters for seed in range(2, 14))
    for name, value in TRUTH.items():
        own = rows.loc[name]
        assert own["estimate"].mean() == pytest.approx(value, abs=3 * own["se"].mean() / 12**0.5)
        assert ((own["ci_low"] < value) & (value < own["ci_high"])).sum() >= 10


@pytest.mark.parametrize("how", [Switching(), Switching(False, True), Switching(True, False, True)])
@pytest.mark.parametrize("replaced", [False, True])
def test_the_derivatives_are_those_of_the_course(how, replaced):
    terms = np.array([[[3, 2, 0.4, -0.5, 0.3, 0, -0.05], [1.5, 0.7, 0.1, 0.2, 0.1, 0.03, 0]]])
    offered = np.array([[20.0, 12.0]])
    slopes = integrate(terms, offered, replaced, how)[1]
    for prey, term in np.ndindex(2, 7):
        step = np.zeros_like(terms)
        step[0, prey, term] = 1e-5
        above, below = (integrate(terms + x, offered, replaced, how)[0] for x in (step, -step))
        assert slopes[:, :, prey, term] == pytest.approx((above - below) / 2e-5, rel=1e-4, abs=1e-6)


@pytest.mark.parametrize(
    "options", [{}, pytest.param({"form": "power", "target": "flux"}, marks=pytest.mark.slow)]
)
def test_the_web_eats_what_the_fit_predicts(trials, fit, options):
    fit = tl.fit_response(trials, **ROLES, **options) if options else fit
    masses, start = {"a": 0.002, "b": 0.01, "bug": 0.3}, {"a": 40, "b": 25, "bug": 2}
    species = [
        tl.Species(x, body_mass=m, biomass=m * start[x], growth=0, self_limitation=0)
        for x, m in masses.items()
    ]
    links = [tl.Link(prey, "bug", efficiency=0) for prey in "ab"]
    web = fit.apply(
        tl.FoodWeb(species, links, time_unit="hour", biomass_unit="g"), ["a", "b"], "bug"
    )
    end = tl.simulate(web, 24)["biomass"].isel(time=-1)
    eaten = [start[x] - float(end.sel(species=x)) / masses[x] for x in "ab"]
    assert eaten == pytest.approx(fit.predict([40, 25], consumers=2), rel=1e-4)
    assert len(web.tims) == 2
    assert any({a[0], b[0]} == {"c", "attack"} for a, b in web.correlations)


def test_predictions_and_plots(fit):
    assert fit.predict() == pytest.approx(fit.residuals["fitted"])
    alone, mixed = fit.predict([[30, 0], [30, 80]])
    assert alone[1] == 0
    assert mixed[0] < alone[0] / 2
    band = fit.band([30, 80])
    assert list(band["prey"]) == ["fly", "moth"]
    assert ((band["ci_low"] < mixed) & (mixed < band["ci_high"])).all()
    assert tl.plots.fitted_response(fit).marks
    assert tl.plots.residuals(fit).marks


def test_the_ranking_finds_the_switching(trials, fit):
    ranking = tl.compare_responses(trials, **ROLES, responses="type2", targets="attack")
    assert ranking["form"][0] == "exponential"
    assert ranking["aicc"][0] == pytest.approx(fit.aicc)
    assert ranking["delta"][ranking["form"].isna()].item() > 10


def test_refusals(trials, fit):
    apart = trials[(trials[ROLES["offered"]] == 0).any(axis=1)]
    with pytest.raises(tl.TimlabError, match="never offered together"):
        tl.fit_response(apart, **ROLES)
    with pytest.raises(tl.TimlabError, match="the form can't be 'linear'"):
        tl.fit_response(trials, **ROLES, form="linear")
    with pytest.raises(tl.TimlabError, match="in the order 'fly' and 'moth'"):
        fit.predict(10)
    with pytest.raises(tl.TimlabError, match="go in a web together"):
        fit.apply(tl.examples.bean_aphid_lacewing(), "aphid", "lacewing")
