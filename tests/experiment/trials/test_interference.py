"""The ways in which consumers hinder each other, and intervals that may have no end."""

import json
from pathlib import Path

import numpy as np
import pytest
from scipy import integrate, optimize, special, stats

import timlab as tl
from timlab.experiment.trials.counts import Counts
from timlab.experiment.trials.data import Conditions
from timlab.experiment.trials.depletion import feeding

SHEETS = Path(__file__).parents[2] / "data" / "sheets"
FALSE_LIMIT = SHEETS / "04_interference_false_limit.csv"
STRONG = SHEETS / "05_strong_interference.csv"
PER_CONSUMER = {
    "beddington": lambda a, h, c, n, p: a * n / (1 + a * h * n + c * (p - 1)),
    "crowley_martin": lambda a, h, c, n, p: a * n / ((1 + a * h * n) * (1 + c * (p - 1))),
    "arditi_akcakaya": lambda a, h, m, n, p: a * n * p**-m / (1 + a * h * n * p**-m),
    "ratio": lambda a, h, m, n, p: a * n / p / (1 + a * h * n / p),
}


@pytest.mark.parametrize("name", PER_CONSUMER)
def test_each_response_follows_its_equation(name):
    c = 1 if name == "ratio" else 0.7
    response = tl.Response(attack=0.6, handling=0.04, interference=c, response=name)

    def eating(_, n):
        return -3 * PER_CONSUMER[name](0.6, 0.04, c, n, 3)

    left = integrate.solve_ivp(eating, (0, 2), [40], rtol=1e-10, atol=1e-10).y[0, -1]
    assert response.eaten(40, consumers=3, duration=2) == pytest.approx(40 - left, rel=1e-7)
    replaced = response.eaten(40, consumers=3, duration=2, replaced=True)
    assert replaced == pytest.approx(-2 * eating(0, 40))


@pytest.mark.parametrize("target", ["attack", "handling", "hill", "flux", "interference"])
@pytest.mark.parametrize("name", ["interference", *PER_CONSUMER])
def test_derivatives_hold_for_rates_that_differ_by_trial(name, target):
    rng = np.random.default_rng(0)
    at = Conditions(np.array([3.0, 20, 90]), np.zeros(3), np.array([1.0, 2, 5]), np.full(3, 0.5))
    sizes = {"attack": 0.2, "handling": 0.05, "hill": 1.2, "interference": 0.4, "mu": 1.1}
    rates = {key: size * rng.uniform(1, 1.3, 3) for key, size in sizes.items()}
    for replaced in (False, True):
        slopes = feeding(rates, target, rates["mu"], at, replaced, name)[1]
        for key in rates:
            moved = (rates | {key: rates[key] + step} for step in (1e-6, -1e-6))
            high, low = (feeding(x, target, x["mu"], at, replaced, name)[0] for x in moved)
            assert slopes[key] == pytest.approx((high - low) / 2e-6, rel=1e-5, abs=1e-8)


@pytest.mark.parametrize("spread", [1e-5, 1e-3, 0.05, 0.3, 20])
@pytest.mark.parametrize("name", ["beta-binomial", "negative-binomial"])
def test_the_compiled_likelihood_is_scipys_for_small_and_large_counts(name, spread):
    offered, eaten = np.array([[2.0, 9, 60, 60, 900, 5000], [2, 0, 25, 3, 870, 1200]])
    u, counts = np.array([1.0, 0.1, 0.5, 0.02, 3, 0.3]), Counts(offered, eaten, name)
    value, by_u, by_spread = counts.log_likelihood(u, spread)
    if name == "beta-binomial":
        plain = stats.betabinom.logpmf(eaten, offered, -np.expm1(-u) / spread, np.exp(-u) / spread)
    else:
        plain = stats.nbinom.logpmf(eaten, 1 / spread, 1 / (1 + spread * u * offered))
    assert value == pytest.approx(plain, abs=1e-7)
    for slope, (a, b) in ((by_u * u, (1e-4, 0)), (by_spread * spread, (0, 1e-4))):
        high, low = (
            counts.log_likelihood(u * (1 + way * a), spread * (1 + way * b))[0] for way in (1, -1)
        )
        assert slope == pytest.approx((high - low) / 2e-4, rel=1e-4, abs=1e-5)


@pytest.mark.parametrize("replaced", [False, True])
@pytest.mark.parametrize("name", PER_CONSUMER)
def test_simulated_trials_give_back_their_response(name, replaced):
    c = 1 if name == "ratio" else 1.6
    truth = tl.Response(attack=0.8, handling=0.04, interference=c, response=name)
    design = tl.TrialDesign(
        offered=[10, 40, 160], consumers=[1, 2, 6], replicates=20, replaced=replaced
    )
    fit = tl.fit_response(tl.virtual_trials(truth, design), response=name, replaced=replaced)
    for rate, row in fit.parameters.iterrows():
        assert abs(row["estimate"] - getattr(truth, rate)) < 3.5 * row["se"]
    assert fit.as_response().response == name
    power = tl.trial_power(truth, design, repeats=4)
    assert (power["rmse"] < 0.3 * power["truth"]).all()


@pytest.mark.parametrize(
    ("sheet", "expected"), [(FALSE_LIMIT, [0.577, 0.0190, 0.769]), (STRONG, [0.573, 0.0193, 2.87])]
)
def test_counting_rivals_expresses_weak_and_strong_interference(sheet, expected):
    fit = tl.fit_response(sheet, response="beddington", likelihood="binomial")
    assert fit.parameters["estimate"].tolist() == pytest.approx(expected, rel=0.005)
    assert {*PER_CONSUMER, "interference"} < set(tl.compare_responses(sheet)["response"])


def test_a_web_takes_weak_beddington_interference_and_refuses_the_rest():
    web = tl.FoodWeb(
        [tl.Species("prey"), tl.Species("hunter")],
        [tl.Link("prey", "hunter")],
        time_unit="day",
        biomass_unit="individuals",
    )
    fit = tl.fit_response(FALSE_LIMIT, response="beddington")
    link = fit.apply(web, "prey", "hunter").links["prey", "hunter"]
    same = tl.Response(attack=link.attack, handling=link.handling, interference=link.interference)
    assert same.eaten(30, consumers=[1, 4]) == pytest.approx(fit.predict(30, consumers=[1, 4]))
    for name in PER_CONSUMER:
        with pytest.raises(tl.TimlabError, match="can't go in a web"):
            tl.fit_response(STRONG, response=name).apply(web, "prey", "hunter")


def test_an_interval_is_open_where_the_profile_never_falls_far_enough():
    fit = tl.fit_response(FALSE_LIMIT, response="interference", likelihood="binomial")
    assert np.isinf(fit.parameters["ci_high"]).tolist() == [True, False, True]
    assert "no upper limit" in str(fit)
    with pytest.warns(tl.TimlabWarning, match="no finite optimum for 'attack' and 'interference'"):
        fit = tl.fit_response(STRONG, response="interference", likelihood="binomial")
    assert fit.parameters["estimate"].isna().tolist() == [True, False, True]


def plain_profile(trials, fit, i, value):
    """By Rogers' equation and SciPy alone, from starts that include far along the ridge."""
    prey, hunters, eaten = (trials[name].to_numpy() for name in ("offered", "consumers", "eaten"))

    def loss(ln):
        a, h, w = np.insert(np.exp(np.clip(ln, -30, 30)), i, value)
        a = a / (1 + w * hunters)
        k = a * h * prey
        share = 1 - special.wrightomega(np.log(k) + k - a * hunters) / k
        share = np.clip(share, 1e-12, 1 - 1e-12)
        return -(eaten * np.log(share) + (prey - eaten) * np.log1p(-share)).sum()

    best = np.log(fit.parameters["estimate"].fillna(1e6).clip(lower=1e-3).to_numpy())
    starts = [best, np.log([1, 0.02, 1]), np.log([1e8, 0.02, 1e8])]
    starts.append(np.log([value, 0.02, value]))
    found = [optimize.minimize(loss, np.delete(x, i), method="Nelder-Mead").fun for x in starts]
    return np.log(special.comb(prey, eaten)).sum() - min(found)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::timlab.TimlabWarning")
def test_at_every_finite_end_the_profile_is_at_the_threshold():
    design = tl.TrialDesign(offered=[5, 20, 60], consumers=[1, 2, 4], replicates=2)
    threshold, finite, endless = stats.chi2.ppf(0.95, 1) / 2, 0, 0
    for seed in range(24):
        w = (0.3, 1, 3, 10)[seed % 4]
        truth = tl.Response(attack=0.6 * (1 + w), handling=0.02, interference=w)
        trials = tl.virtual_trials(truth, design, seed)
        fit = tl.fit_response(trials, response="interference", likelihood="binomial")
        for (i, _), end in np.ndenumerate(fit.parameters[["ci_low", "ci_high"]].to_numpy()):
            fall = fit.log_likelihood - plain_profile(trials, fit, i, np.clip(end, 1e-9, 1e9))
            if 0 < end < np.inf:
                finite += 1
                assert fall == pytest.approx(threshold, abs=0.01), (seed, i, end)
            else:
                endless += end == np.inf
                assert fall < threshold, (seed, i, end)
    assert finite > 60
    assert endless > 10


@pytest.mark.filterwarnings("ignore::timlab.TimlabWarning")
@pytest.mark.parametrize("study", ["kratina", "chong"])
def test_real_trials_with_several_consumers(reference, study):
    expected = json.loads((reference / "sheets/expected.json").read_text(encoding="utf-8"))[study]
    sheet, values = reference / "sheets" / expected["file"], expected["values"]
    options = expected["roles"] | {"likelihood": "binomial"}
    keys = {"beddington": "BD_Pminus1", "crowley_martin": "CM", "arditi_akcakaya": "AA"}
    for name, key in keys.items():
        fit, own = tl.fit_response(sheet, response=name, **options), values[key]
        assert fit.log_likelihood == pytest.approx(own["ll"], abs=1e-3)
        estimates = fit.parameters["estimate"].tolist()
        assert estimates == pytest.approx([own[x] for x in "ahc"], rel=0.005, abs=1e-9)
    fit = tl.fit_response(sheet, response="ratio", **options)
    assert fit.log_likelihood == pytest.approx(values["ratio_limit_ll"], abs=1e-3)
    fit = tl.fit_response(sheet, response="interference", **options)
    assert fit.parameters["ci_high"]["attack"] == np.inf
