"""Modifiers that are far from 0, or have awkward names, on simulated trials."""

import numpy as np
import pytest
from pytest import approx
from scipy import optimize, stats

import timlab as tl

DESIGN = tl.TrialDesign(offered=[5, 10, 20, 40, 80], modifier=[0, 5, 10], replicates=3)


def trials(target, origin=0):
    truth = tl.Response(attack=1, handling=0.04, form=tl.forms.Exponential(0.08), target=target)
    sheet = tl.virtual_trials(truth, DESIGN, seed=1)
    return sheet.assign(modifier=sheet["modifier"] + origin)


def fitted(target, origin=0, **options):
    options |= {"modifier": "modifier", "target": target, "likelihood": "binomial"}
    return tl.fit_response(trials(target, origin), **options)


@pytest.mark.parametrize("origin", [15, 288, 2015])
@pytest.mark.parametrize("target", ["attack", "handling", "flux"])
def test_shifting_the_modifier_changes_only_the_rates_at_0(target, origin):
    near, far = fitted(target), fitted(target, origin)
    assert far.converged and far.log_likelihood == approx(near.log_likelihood, abs=1e-6)
    assert far.parameters.loc["c"].values == approx(near.parameters.loc["c"].values, rel=2e-3)
    assert far.band(40, origin + 5).values == approx(near.band(40, 5).values, rel=1e-4)
    assert f"subtract {origin} from it" in far.notes[0]
    rate = "handling" if target == "handling" else "attack"
    back = np.log(near.parameters["estimate"][rate]) - origin * near.parameters["estimate"]["c"]
    assert np.log(far.parameters["estimate"][rate]) == approx(back, rel=1e-4)
    if origin < 1000:
        assert far.as_response().eaten(40, origin + 5) == approx(near.predict(40, 5), rel=1e-5)
    else:
        with pytest.raises(tl.TimlabError, match="Subtract its lowest level"):
            far.as_response()


@pytest.mark.parametrize("side", ["ci_low", "ci_high"])
def test_the_limits_of_a_rate_at_0_are_those_of_its_profile(side):
    fit, sheet = fitted("attack", 288), trials("attack", 288)
    attack = fit.parameters[side]["attack"]

    def loss(x):
        form = tl.forms.Exponential((x[1] - np.log(attack)) / 293)
        response = tl.Response(attack=attack, handling=np.exp(x[0]), form=form)
        share = response.eaten(sheet["offered"], sheet["modifier"]) / sheet["offered"]
        return -stats.binom.logpmf(sheet["eaten"], sheet["offered"], share).sum()

    best = optimize.minimize(loss, [-3, 0], method="Nelder-Mead")
    assert fit.log_likelihood + best.fun == approx(stats.chi2.ppf(0.95, 1) / 2, abs=0.02)


def test_a_linear_tim_that_stops_the_feeding_among_the_levels_is_found():
    truth = tl.Response(attack=5, handling=0.04, form=tl.forms.Linear(-1 / 21))
    sheet = tl.virtual_trials(truth, DESIGN.replace(modifier=[16, 18, 20, 24, 28]), seed=2)
    table = tl.fit_response(sheet, modifier="modifier", form="linear").parameters
    assert table["ci_low"]["c"] < -1 / 21 < table["ci_high"]["c"] < -1 / 23
    assert 2 < table["ci_low"]["attack"] < 5 < table["ci_high"]["attack"] < 10


def test_power_does_not_depend_on_where_the_modifier_starts():
    def scores(origin):
        rates = {"attack": 1, "handling": 0.04 * np.exp(-0.08 * origin), "target": "handling"}
        truth = tl.Response(**rates, form=tl.forms.Exponential(0.08))
        design = DESIGN.replace(modifier=np.add(DESIGN.modifier, origin))
        return tl.trial_power(truth, design, repeats=6).iloc[-1][["rmse", "power", "failed"]]

    assert scores(288).tolist() == approx(scores(0).tolist(), rel=1e-3)


@pytest.mark.parametrize(
    ("control", "other", "sure"),
    [
        *(("control", other, True) for other in ("N", "-", "No. 2", "No shade")),
        ("no_fish", "fish", True),
        ("N", "Y", True),
        ("N", "P", False),
        ("no fish", "no shade", False),
    ],
)
def test_the_control_is_the_baseline_and_a_guess_is_known_for_one(control, other, sure):
    sheet = trials("attack").query("modifier != 5").replace({"modifier": {0: control, 10: other}})
    fit = tl.fit_response(sheet, modifier="modifier")
    assert fit.attrs["levels"] == [control, other] and fit.parameters["estimate"]["c"] > 0
    assert fit._surface.model.trials.sure_of_baseline == sure


def test_a_negative_modifier_is_refused_with_the_fix():
    with pytest.raises(tl.TimlabError, match=r"is -2 in row \d+.*add 2 to the whole column"):
        fitted("attack", -2)
