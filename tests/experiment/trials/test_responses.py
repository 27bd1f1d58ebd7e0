"""Fits to simulated feeding trials."""

import threading
import warnings

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.integrate import solve_ivp
from scipy.optimize import approx_fprime, minimize_scalar

import timlab as tl
from timlab.experiment.common.tim_forms import FORM_NAMES
from timlab.experiment.trials.counts import Counts
from timlab.experiment.trials.data import read_trials
from timlab.experiment.trials.likelihood import TrialLikelihood
from timlab.experiment.trials.model import Mechanism
from timlab.model.parts import TARGETS

DESIGN = tl.TrialDesign(offered=[4, 8, 16, 32, 64, 128], modifier=[0, 1, 2, 4], replicates=4)
TRUTH = tl.Response(attack=1.2, handling=0.04, form=tl.forms.Exponential(-0.3), overdispersion=0.08)
TRIALS = tl.virtual_trials(TRUTH, DESIGN, seed=1)
FEW = pd.DataFrame({"offered": [2, 4, 8, 16, 32], "eaten": [1, 2, 3, 5, 6]})


@pytest.mark.parametrize("hill", [1, 1.00001, 1.6, 3])
def test_depletion_is_the_integral_of_the_feeding_rate(hill):
    rng = np.random.default_rng(0)
    for _ in range(10):
        a, h, w, prey, consumers, time = 10 ** rng.uniform(
            [-3, -4, -2, 0, 0, -1], [1, 1, 1, 3, 1, 1]
        )

        def loss(_, ln, a=a, h=h, w=w, consumers=consumers):
            n = np.exp(ln)
            return -a * n ** (hill - 1) * consumers / (1 + a * h * n**hill + w * consumers)

        end = solve_ivp(loss, (0, time), [np.log(prey)], rtol=1e-11, atol=1e-12, method="LSODA")
        response = tl.Response(attack=a, handling=h, hill=hill, interference=w)
        eaten = response.eaten(prey, consumers=consumers, duration=time)
        assert eaten == pytest.approx(prey - np.exp(end.y[0, -1]), rel=1e-6)


@pytest.mark.parametrize("spread", [1e-5, 1e-3, 0.1, 5])
def test_likelihoods_are_scipys(spread):
    offered, eaten, u = np.array([[1.0, 10, 200, 30], [1, 0, 70, 30], [0.5, 0.01, 0.4, 3]])
    p, mean = 1 - np.exp(-u), u * offered
    expected = {
        "binomial": stats.binom.logpmf(eaten, offered, p),
        "beta-binomial": stats.betabinom.logpmf(eaten, offered, p / spread, (1 - p) / spread),
        "poisson": stats.poisson.logpmf(eaten, mean),
        "negative-binomial": stats.nbinom.logpmf(eaten, 1 / spread, 1 / (1 + spread * mean)),
    }
    for name, values in expected.items():
        found = Counts(offered, eaten, name).log_likelihood(u, spread * ("-" in name))[0]
        assert found == pytest.approx(values, abs=1e-7)


@pytest.mark.parametrize("likelihood", ["beta-binomial", "negative-binomial"])
@pytest.mark.parametrize("target", TARGETS)
def test_gradients_are_exact(target, likelihood):
    replaced = likelihood == "negative-binomial"
    sheet = TRIALS.assign(consumers=1 + TRIALS["trial"] % 3)
    trials = read_trials(sheet, replaced=replaced, modifier="modifier")
    for response in ("type3", "interference"):
        model = Mechanism(trials, response, tl.forms.Saturating, target, replaced=replaced)
        surface = TrialLikelihood(model, trials.eaten, likelihood)
        z = surface.starts()[2] + 0.05
        slopes = approx_fprime(z, lambda x, surface=surface: surface.loss(x)[0], 1e-7)
        assert surface.loss(z)[1] == pytest.approx(slopes, rel=1e-3, abs=1e-3)


def test_an_interval_ends_where_the_profile_has_fallen_by_the_critical_amount():
    fit = tl.fit_response(FEW, likelihood="binomial")
    for attack in fit.parameters.loc["attack", ["ci_low", "ci_high"]]:

        def loss(h, attack=attack):
            share = tl.Response(attack=attack, handling=h).eaten(FEW["offered"]) / FEW["offered"]
            return -stats.binom.logpmf(FEW["eaten"], FEW["offered"], share).sum()

        best = minimize_scalar(loss, bounds=(0, 1), method="bounded", options={"xatol": 1e-9})
        assert 2 * (fit.log_likelihood + best.fun) == pytest.approx(3.8415, abs=0.005)


@pytest.mark.slow
def test_default_intervals_cover_the_true_c_and_binomial_ones_do_not():
    covered = []
    for seed in range(400):
        fit = tl.fit_response(tl.virtual_trials(TRUTH, DESIGN, seed), modifier="modifier")
        _, _, low, high = fit.parameters.loc["c"]
        covered.append(low < -0.3 < high)
    print("coverage", np.mean(covered))
    assert 0.92 <= np.mean(covered) <= 0.98
    naive = tl.trial_power(TRUTH, DESIGN, repeats=100, likelihood="binomial")
    assert naive.set_index("parameter").loc["c", "coverage"] < 0.85


@pytest.mark.slow
@pytest.mark.parametrize(("target", "c"), [("attack", -0.45), ("handling", 0.4), ("flux", -0.4)])
def test_the_ranking_usually_picks_the_true_target(target, c):
    form, design = tl.forms.Exponential(c), DESIGN.replace(replicates=8)
    truth = tl.Response(attack=1.5, handling=0.04, form=form, target=target, overdispersion=0.03)
    picked = []
    for seed in range(6):
        with warnings.catch_warnings(action="ignore", category=tl.TimlabWarning):
            ranking = tl.compare_responses(
                tl.virtual_trials(truth, design, seed),
                modifier="modifier",
                responses="type2",
                forms=["exponential", "linear"],
            )
        picked.append(ranking["target"][0])
    assert picked.count(target) >= 5


@pytest.mark.slow
def test_a_full_comparison_reports_progress_and_counts_one_curve_once():
    done = []
    ranking = tl.compare_responses(TRIALS, modifier="modifier", progress=lambda *x: done.append(x))
    assert done[-1] == (len(ranking),) * 2 and set(ranking["form"]) == {None, *FORM_NAMES}
    assert ranking["aicc"].is_monotonic_increasing and ranking["weight"].sum() == pytest.approx(1)
    assert "beats the best one with no TIM" in ranking.attrs["reading"]
    rows = ranking.set_index(["response", "form", "target"]).sort_index()
    twins = rows.loc[[("type2", "exponential", target) for target in ("attack", "interference")]]
    assert twins["weight"].nunique() == 1 and "same curve" in twins["note"].iloc[1]
    assert rows.loc[("type2", "exponential", "attack"), "aicc"] == pytest.approx(
        tl.fit_response(TRIALS, modifier="modifier").aicc
    )


def test_a_comparison_can_be_cancelled():
    stop = threading.Event()
    with pytest.raises(tl.CancelledError):
        tl.compare_responses(
            TRIALS, modifier="modifier", progress=lambda *_: stop.set(), cancel=stop
        )


def test_the_spline_exposes_a_shape_that_no_form_has():
    rng, sheet = np.random.default_rng(0), DESIGN.layout()
    share = np.where(sheet["modifier"].isin([1, 2]), 0.6, 0.2)
    humped = sheet.assign(eaten=rng.binomial(sheet["offered"].astype(int), share))
    with pytest.warns(tl.TimlabWarning) as caught:  # The best model also runs off without end.
        tl.compare_responses(humped, modifier="modifier", responses="type2", forms="exponential")
    assert any("spline surface fits better" in str(one.message) for one in caught)
    spline = tl.fit_response(humped, modifier="modifier", response="spline")
    assert spline.predict(100, [0, 1, 4]) == pytest.approx([20, 60, 20], abs=5)


def test_replaced_prey_and_interference_are_recovered():
    truth = tl.Response(attack=2, handling=0.02, interference=0.5, overdispersion=0.05)
    design = tl.TrialDesign(
        offered=[2.5, 10, 40, 160], consumers=[1, 2, 6], replicates=15, replaced=True
    )
    fit = tl.fit_response(tl.virtual_trials(truth, design), response="interference", replaced=True)
    for name, (_, _, low, high) in fit.parameters.iterrows():
        assert low < getattr(truth, name) < high
    assert fit.overdispersion == pytest.approx(0.05, rel=0.5) and fit.dispersion > 2


def test_a_text_modifier_is_a_factor_whose_control_comes_first():
    names = TRIALS["modifier"].map({0: "none", 1: "a cue", 2: "a cue", 4: "fish"})
    fit = tl.fit_response(TRIALS.assign(scent=names), modifier="scent")
    assert list(fit.parameters.index) == ["attack", "handling", "c[a cue]", "c[fish]"]
    two = tl.fit_response(TRIALS.assign(scent=names)[names != "a cue"], modifier="scent")
    amounts = tl.fit_response(TRIALS[names != "a cue"], modifier="modifier")
    assert two.parameters["estimate"]["c"] == pytest.approx(4 * amounts.parameters["estimate"]["c"])
    assert fit.as_response("fish", 4).eaten(20, 4) == pytest.approx(fit.predict(20, "fish"))
    with pytest.raises(tl.TimlabError, match="Did you mean 'fish'"):
        fit.predict(20, "fsh")


def test_the_band_surrounds_the_curve_and_no_prey_means_none_eaten():
    band = tl.fit_response(TRIALS, modifier="modifier").band([0, 10, 100], 2)
    assert band.iloc[0].tolist() == [0, 0, 0, 0]
    assert (band["ci_low"] < TRUTH.eaten(band["offered"], 2))[1:].all()
    assert (band["ci_high"] > TRUTH.eaten(band["offered"], 2))[1:].all()


def spoiled(row, column, value):
    sheet = TRIALS.astype({column: object})
    sheet.loc[row - 1, column] = value
    return sheet


@pytest.mark.parametrize(
    ("sheet", "options", "message"),
    [
        (spoiled(7, "eaten", 999), {}, "row 7, column 'eaten': '999' is more than the"),
        (spoiled(3, "eaten", 0.5), {}, "row 3, column 'eaten': '0.5' is not a whole number"),
        (spoiled(3, "eaten", -1), {}, "row 3, column 'eaten': '-1' must be 0 or more"),
        (spoiled(5, "modifier", "2o"), {"modifier": "modifier"}, "row 5, .*not a number"),
        (TRIALS[TRIALS["offered"] == 16], {}, r"single prey density \(16\)"),
        (TRIALS.assign(modifier=2), {"modifier": "modifier"}, "never varies: it is 2"),
        (TRIALS, {"response": "interference"}, "different numbers of consumers"),
        (TRIALS, {"eaten": "eatn"}, "Did you mean 'eaten'"),
        (TRIALS, {"likelihood": "poisson"}, "replaced=False"),
        (TRIALS, {"modifier": "modifier", "form": "exponentail"}, "Did you mean 'exponential'"),
        (TRIALS, {"modifer": "modifier"}, "no option `modifer`"),
        (FEW[:3], {}, "3 trials can't give 3 parameters"),
        (DESIGN.layout(), {}, "Fill in the counts"),
    ],
)
@pytest.mark.parametrize("function", [tl.fit_response, tl.compare_responses])
def test_bad_trials_are_refused_with_the_reason(function, sheet, options, message):
    if function is tl.compare_responses:
        options = {k + "s" * (k in ("form", "response")): v for k, v in options.items()}
    with pytest.raises(tl.TimlabError, match=message):
        function(sheet, **options)


def test_a_blank_count_is_left_out_by_row_and_survivors_do_as_well_as_the_eaten():
    with pytest.warns(tl.TimlabWarning, match=r"blank cell: 1 trial \(row 4\)"):
        assert len(tl.fit_response(spoiled(4, "eaten", None)).residuals) == len(TRIALS) - 1
    survivors = pd.DataFrame({"density": FEW["offered"], "alive": FEW["offered"] - FEW["eaten"]})
    assert tl.fit_response(survivors).aic == tl.fit_response(FEW).aic


def test_an_optimum_at_infinity_is_never_a_clean_result():
    two = TRIALS[TRIALS["modifier"] <= 1]
    stopped = two.assign(eaten=two["eaten"] * (two["modifier"] == 0))
    with pytest.warns(tl.TimlabWarning, match="no finite optimum for 'c'"):
        fit = tl.fit_response(stopped, modifier="modifier")
    estimate, _, low, high = fit.parameters.loc["c"]
    assert not fit.converged and np.isnan(estimate) and low == -np.inf and high < -3
    assert "NOT A CLEAN RESULT" in repr(fit) and "NOT A CLEAN RESULT" in fit._repr_html_()
    with pytest.raises(tl.TimlabError, match="can't go into a web"):
        fit.apply(arena(), "prey", "hunter", "plant")


def arena(**units):
    return tl.FoodWeb(
        [
            tl.Species("prey", growth=0, self_limitation=0, biomass=1, body_mass=0.002),
            tl.Species("hunter", biomass=1, body_mass=0.3, held=True),
            tl.Species("plant", biomass=1, body_mass=7, held=True),
        ],
        [tl.Link("prey", "hunter", attack=9, efficiency=1, handling=5, interference=3)],
        [tl.TIM("prey", "hunter", "plant", tl.forms.Linear(5), target="flux")],
        **{"time_unit": "day", "biomass_unit": "individuals"} | units,
    )


@pytest.mark.parametrize(
    ("response", "form", "target"),
    [
        ("type2", "exponential", "attack"),
        ("type1", "reciprocal", "flux"),
        ("type2", "power", "handling"),
        ("type3", "exponential", "hill"),
        ("type3", "log_linear", "attack"),
        ("interference", "linear", "interference"),
    ],
)
def test_the_engine_eats_as_many_as_the_fit_predicts(response, form, target):
    truth = tl.Response(
        attack=0.5, handling=0.04, hill=1.6, interference=0.4, form=TRUTH.form, overdispersion=0.02
    )
    trials = tl.virtual_trials(truth, DESIGN.replace(consumers=[1, 3], duration=0.5))
    fit = tl.fit_response(trials, modifier="modifier", response=response, form=form, target=target)
    for units, mass, hours in (
        ({}, np.ones(3), 1),
        ({"time_unit": "hour", "biomass_unit": "g"}, np.array([0.002, 0.3, 7]), 24),
    ):
        web = fit.apply(arena(**units), "prey", "hunter", "plant")
        assert len(web.tims) == 1
        for prey, hunters, plants in ((5, 1, 0), (40, 3, 2), (128, 2, 4)):
            start = dict(zip(web.species, mass * [prey, hunters, plants], strict=True))
            left = tl.simulate(web, 0.5 * hours, start=start).biomass[-1, 0].item() / mass[0]
            expected = fit.predict(prey, plants, consumers=hunters)
            assert prey - left == pytest.approx(expected, rel=1e-6)


def test_a_relative_web_is_anchored_first_and_keeps_its_balance():
    bare = tl.FoodWeb(map(tl.Species, ["prey", "hunter", "plant"]), [tl.Link("prey", "hunter")])
    fit, web = tl.fit_response(TRIALS, modifier="modifier"), tl.fill_rates(bare)
    with pytest.raises(tl.TimlabError, match="Anchor it"):
        fit.apply(web, "prey", "hunter", "plant")
    anchor = {("growth", "plant"): 0.1, ("biomass", "plant"): 3}
    new = fit.apply(web, "prey", "hunter", "plant", anchor=anchor)
    assert new.links["prey", "hunter"].attack == pytest.approx(fit.parameters["estimate"]["attack"])
    assert tl.equilibrium(new).biomass.values == pytest.approx(
        [one.biomass for one in new.species.values()]
    )


@pytest.mark.slow
def test_power_rises_with_replicates_and_is_five_percent_with_no_tim():
    design = tl.TrialDesign(offered=[5, 20, 80], modifier=[0, 1])
    table = tl.trial_power(TRUTH, design, replicates=[3, 30], repeats=60, seed=2)
    few, many = table[table["parameter"] == "c"].itertuples()
    assert few.power < 0.3 < many.power and many.rmse < few.rmse / 2 and many.trials == 180
    none = tl.Response(**vars(TRUTH) | {"form": tl.forms.Exponential(0)})
    assert 0.02 <= tl.trial_power(none, DESIGN, repeats=200)["power"].iloc[-1] <= 0.09


def test_units_and_consumers_are_taken_from_their_headers():
    sheet = tl.virtual_trials(
        TRUTH, DESIGN.replace(time_unit="hour", consumers=[1, 3], replicates=1)
    )
    fit = tl.fit_response(sheet.rename(columns={"consumers": "Predators"}), response="type1")
    assert fit.attrs["time_unit"] == "hour" and set(fit.residuals["consumers"]) == {1, 3}
    per_day = fit.apply(arena().replace(tims=[]), "prey", "hunter").links["prey", "hunter"].attack
    assert per_day == pytest.approx(24 * fit.parameters["estimate"]["attack"])
    with pytest.raises(tl.TimlabError, match="Make them agree"):
        tl.fit_response(sheet, time_unit="day")
    with pytest.warns(tl.TimlabWarning, match="If 'Time' is its length"):
        tl.fit_response(FEW.assign(Time=24))


@pytest.mark.parametrize("labels", [("no fish", "fish"), ("-", "+"), (False, True), ("N", "Y")])
def test_the_level_without_the_modifier_is_the_baseline(labels):
    sheet = TRIALS.assign(fish=[labels[x > 1] for x in TRIALS["modifier"]])
    fit = tl.fit_response(sheet, modifier="fish", response="type1")
    assert fit.parameters["estimate"]["c"] < 0 and fit.predict(9, labels[1]) < fit.predict(9)


def test_a_guessed_baseline_and_a_slip_of_case_are_warned_of():
    sheet = TRIALS.assign(cover=np.where(TRIALS["modifier"] > 1, "dense", "sparse"))
    sheet.loc[sheet.index[sheet["cover"] == "dense"][0], "cover"] = "Dense."
    with pytest.warns(tl.TimlabWarning, match="read 'Dense.' as 'dense'"):
        fit = tl.fit_response(sheet, modifier="cover", response="type1")
    with pytest.warns(tl.TimlabWarning, match="'dense' was taken for the level without"):
        fit.apply(arena(), "prey", "hunter", "plant")


def test_amounts_that_span_decades_and_lone_prey_give_clean_fits():
    truth = tl.Response(attack=1, handling=0.05, form=tl.forms.Saturating(0.2, 1))
    design = DESIGN.replace(modifier=[0, 0.1, 1, 10, 100, 1000, 1e4], replicates=2)
    fit = tl.fit_response(tl.virtual_trials(truth, design), modifier="modifier", form="saturating")
    assert fit.parameters.loc["half", "ci_low"] < 1 < fit.parameters.loc["half", "ci_high"] < 10
    lone = tl.fit_response(pd.DataFrame({"offered": 1, "eaten": [0, 1] * 6}), response="type1")
    assert lone.parameters["estimate"]["attack"] == pytest.approx(np.log(2))
