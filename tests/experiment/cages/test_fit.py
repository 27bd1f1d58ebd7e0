"""Fitting a web's dynamics to cages. All the cages here are simulated or made up."""

import math
import threading

import numpy as np
import pandas as pd
import pytest

import timlab as tl
from timlab.experiment.cages import solving
from timlab.experiment.cages.describe import cage_findings
from timlab.experiment.cages.model import web_for_cages
from timlab.experiment.cages.result import apply_cage_fit

pytestmark = pytest.mark.filterwarnings("ignore::timlab.TimlabWarning")

BEANS = tl.examples.bean_aphid_lacewing().add(
    tl.TIM("aphid", "lacewing", "bean", tl.forms.Linear(-0.2))
)
NOISE = tl.Noise(cage=0.1, stocking=0.05, measurement=0.1)
C = ("c", "aphid", "lacewing", "bean", "attack")
RATES = [
    *((rate, name) for rate in ("growth", "self_limitation") for name in BEANS.species),
    *((rate, *link) for rate in ("attack", "efficiency") for link in BEANS.links),
    C,
]
ATTACK = ("attack", "barnacle", "snail")
SCENT = ("barnacle", "snail", "crab")


def codes(result):
    return {note.code for note in tl.notes_of(result)}


def shore(crabs=(0, 2), snails=(0, 4), days=7.0):
    """Barnacles grow by 0.01 a day, a snail takes 0.04, and each crab cuts that by a quarter."""
    rows = [(s, k, f) for s in snails for k in crabs for f in (0.9, 1.0, 1.1)]
    table = pd.DataFrame(rows, columns=["snail_initial", "crab_initial", "scatter"])
    rate = 0.01 - 0.04 * table["snail_initial"] * (1 - 0.25 * table["crab_initial"])
    table = table.assign(barnacle_initial=200, days=days)
    table["barnacle_final"] = 200 * np.exp(rate * table["days"]) * table.pop("scatter")
    return table


def fit_shore(table, tims=(SCENT,), **reading):
    cages = tl.read_cages(table, duration="days", time_unit="day", **reading)
    return tl.fit_cages(web_for_cages(cages, {"snail": "barnacle"}, tims), cages)


def two_predators(handling):
    species = [
        tl.Species("prey", growth=0, self_limitation=0),
        *(tl.Species(name, biomass=1, held=True) for name in ("bug", "newt")),
    ]
    links = [
        tl.Link("prey", name, attack=attack, efficiency=0, handling=handling)
        for name, attack in (("bug", 0.6), ("newt", 0.4))
    ]
    return tl.FoodWeb(species, links, time_unit="day", biomass_unit="individuals")


def two_predator_cages(seed, handling=0.05):
    design = tl.Design({"prey": [20, 40, 80, 160], "bug": [0, 2], "newt": [0, 2]}, replicates=4)
    noise = tl.Noise(cage=0.1, measurement=0.05)
    cages = tl.virtual_experiment(two_predators(handling), design, noise, seed=seed)
    return cages, web_for_cages(cages, {"bug": "prey", "newt": "prey"}, [("prey", "bug", "newt")])


@pytest.mark.parametrize("wrong", [0.01, 100])
def test_every_rate_is_recovered_from_guesses_that_are_a_hundred_times_off(wrong):
    web = BEANS
    for address in RATES:
        web = web.set(address, wrong * BEANS.get(address))
    fit = tl.fit_cages(web, tl.virtual_experiment(BEANS, tl.palmer_design()), RATES, compare=False)
    assert fit.converged
    assert [fit.web.get(a) for a in RATES] == pytest.approx([BEANS.get(a) for a in RATES], rel=5e-3)


def test_estimates_and_errors_match_a_gamma_glm_where_the_dynamics_are_exponential():
    import statsmodels.api as sm

    table = shore(crabs=[0], snails=[0, 2, 4], days=[3.0, 5, 7] * 3).drop(columns="crab_initial")
    cages = tl.read_cages(table, duration="days", time_unit="day")
    web = web_for_cages(cages, {"snail": "barnacle"})
    ours = tl.fit_cages(web, cages, [("growth", "barnacle"), ATTACK]).parameters
    x = np.column_stack([table["days"], -table["days"] * table["snail_initial"]])
    y = table["barnacle_final"] / 200
    glm = sm.GLM(y, x, sm.families.Gamma(sm.families.links.Log())).fit()
    jackknife = sm.OLS(glm.resid_pearson, x).fit(cov_type="HC3")
    assert ours["estimate"].tolist() == pytest.approx(glm.params.tolist(), rel=1e-3)
    assert ours["se"].tolist() == pytest.approx(jackknife.bse.tolist(), rel=1e-3)


def test_the_findings_lead_with_the_answer_in_field_terms():
    fit = fit_shore(shore())
    tim, feeding = cage_findings(fit)
    assert tim.startswith("With 2 crab, each snail eats 50% fewer barnacle (95% interval ")
    assert feeding.startswith("With no crab, one snail removes 3.9% of the barnacle a day (95% ")
    assert fit.feeding["percent"][0] == pytest.approx(100 * (1 - math.exp(-0.04)), rel=1e-3)
    assert fit.comparison["model"].tolist() == ["with TIMs", "no TIM"]
    assert np.sqrt(np.diag(fit.covariance)) == pytest.approx(fit.parameters["se"].to_numpy())
    assert fit.held["self_limitation", "barnacle"] == ["growth of barnacle"]
    assert {"rate-held", "species-not-counted"} <= codes(fit)


def test_zeros_are_kept_and_give_the_logarithm_of_the_mean():
    table = shore(crabs=[0]).drop(columns="crab_initial")
    table["barnacle_final"] = [190, 200, 210, 0, 0, 30]
    fit = fit_shore(table, ())
    assert fit.web.get(ATTACK) == pytest.approx(math.log(200 / 10) / 28, rel=2e-3)
    assert "zeros-kept" in codes(fit)


def test_a_treatment_that_was_wiped_out_says_so_and_spares_the_rest():
    table = shore(crabs=[0]).drop(columns="crab_initial")
    table["barnacle_final"] = [190, 200, 210, 0, 0, 0]
    fit = fit_shore(table, ())
    assert fit.notes[0].code == "wiped-out"
    assert fit.parameters["estimate"].isna().tolist() == [False, True]
    assert fit.parameters["se"]["growth of barnacle"] > 0
    assert fit.notes[0] in cage_findings(fit)
    assert [note.code for note in apply_cage_fit(fit, fit.web).problems] == ["no-estimate"]


def test_without_controls_feeding_is_not_told_from_growth():
    fit = fit_shore(shore(snails=[4]))
    assert {ATTACK, ("c", *SCENT, "attack")} <= set(fit.held)
    assert fit.feeding.empty
    assert all(sentence.startswith("There is no estimate") for sentence in cage_findings(fit))


def test_consumers_that_are_always_together_are_not_given_one_anothers_feeding():
    table = shore(crabs=[0]).assign(crab_initial=lambda t: t["snail_initial"] / 2)
    cages = tl.read_cages(table, duration="days", time_unit="day")
    web = web_for_cages(cages, {"snail": "barnacle", "crab": "barnacle"})
    fit = tl.fit_cages(web, cages)
    assert "includes the attack of crab on barnacle" in cage_findings(fit)[0]
    assert "confounded" in [note.code for note in apply_cage_fit(fit, web).problems]
    both = tl.fit_cages(
        web, cages, [("growth", "barnacle"), ATTACK, ("attack", "barnacle", "crab")]
    )
    assert not both.converged
    assert both.parameters["estimate"].isna().tolist() == [False, True, True]


def test_blocks_and_factors_shift_growth():
    table = pd.concat(
        shore().assign(block=block, heat=heat, extra=by_block + by_heat)
        for block, by_block in (("A", 0.02), ("B", -0.02))
        for heat, by_heat in (("control", 0), ("added", 0.05))
    )
    table["barnacle_final"] *= np.exp(7 * table.pop("extra"))
    fit = fit_shore(table.reset_index(drop=True), factors=["heat"])
    assert fit.parameters["estimate"].tolist() == pytest.approx(
        [0.01, 0.04, -0.25, 0.02, 0.05], rel=2e-3
    )
    assert "factor-shifts-growth" in codes(fit)


def test_an_excluded_cage_has_no_effect():
    table = shore()
    table.loc[0, "barnacle_final"] = 9000
    cages = tl.read_cages(table, duration="days", time_unit="day")
    web = web_for_cages(cages, {"snail": "barnacle"}, [SCENT])
    fit = tl.fit_cages(web, tl.exclude_cages(cages, {cages["cage"].item(0): "torn"}))
    assert fit.web.get(ATTACK) == pytest.approx(fit_shore(table[1:]).web.get(ATTACK), rel=1e-3)


def test_a_cue_modifies_but_does_not_feed():
    web = fit_shore(shore()).web
    web = web.add(tl.Link("snail", "crab", attack=0.5, efficiency=0.1))
    design = tl.Design(
        {"barnacle": [200], "snail": [0, 4], "crab": [0, 2]}, cues=["crab"], duration=7
    )
    fit = tl.fit_cages(web, tl.virtual_experiment(web, design), [ATTACK, ("c", *SCENT)])
    assert fit.parameters["estimate"].tolist() == pytest.approx([0.04, -0.25], rel=2e-3)


def test_one_species_unit_does_not_change_the_fit():
    cages = tl.virtual_experiment(BEANS, tl.palmer_design(), NOISE.replace(counts=True), seed=3)
    scaled = cages.copy(deep=True)
    for name in ("initial", "final"):
        scaled[name].loc[{"species": "lacewing"}] *= 1e4
    foods = {"aphid": "bean", "lacewing": "aphid"}
    one, other = (tl.fit_cages(web_for_cages(c, foods), c, compare=False) for c in (cages, scaled))
    grazing = ("attack", "bean", "aphid")
    assert other.web.get(grazing) == pytest.approx(one.web.get(grazing), rel=1e-3)


def test_fitting_in_a_webs_units_is_the_same_as_converting_afterwards():
    cages, own = two_predator_cages(0)
    masses = {"prey": 0.002, "bug": 0.05, "newt": 3.0}
    web = own.replace(time_unit="hour", biomass_unit="g m^-2")
    web = web.update(*(web.species[name].replace(body_mass=x) for name, x in masses.items()))
    web = web.rename("bug", "Notonecta")
    options = {"names": {"bug": "Notonecta"}, "cage_size": 0.25}
    direct, in_cages = tl.fit_cages(web, cages, **options), tl.fit_cages(own, cages)
    converted = in_cages.apply(web, **options)
    fitted = direct.parameters["address"].tolist()
    assert {"attack", "handling", "c"} <= {address[0] for address in fitted}
    for address, se in zip(fitted, direct.parameters["se"], strict=True):
        assert converted.get(address) == pytest.approx(direct.web.get(address), abs=0.05 * se)
    assert direct.feeding["percent"].tolist() == pytest.approx(
        in_cages.feeding["percent"], rel=0.01
    )


def test_type_ii_feeding_is_not_taken_for_a_tim():
    cages, web = two_predator_cages(0)
    fit = tl.fit_cages(web, cages)
    assert fit.comparison["model"][0].startswith("type II")
    assert "type-ii-fitted" in codes(fit)
    assert fit.web.get(("handling", "prey", "bug")) == pytest.approx(0.05, rel=0.2)
    assert not fit.tims["clear"][0]
    linear = [("attack", "prey", "bug"), ("attack", "prey", "newt"), ("c", "prey", "bug", "newt")]
    forced = tl.fit_cages(web, cages, linear)
    assert "type-ii-better" in codes(forced)
    assert not forced.tims["clear"][0]


def test_a_search_that_did_not_settle_gives_no_answer(monkeypatch):
    for name in ("descend", "refine"):
        real = getattr(solving, name)
        monkeypatch.setattr(
            solving, name, lambda *a, real=real, **k: real(*a, **k)._replace(settled=False)
        )
    fit = fit_shore(shore())
    assert (fit.converged, fit.notes[0].code) == (False, "not-converged")
    assert cage_findings(fit) == [f"There is no result. {fit.notes[0]}"]
    with pytest.raises(tl.TimlabError, match="didn't converge"):
        fit.apply(fit.web)


def test_refusals_name_the_fix():
    cages = tl.read_cages(shore(), duration="days", time_unit="day")
    web = web_for_cages(cages, {"snail": "barnacle"})
    for bad_web, bad_cages, words in (
        (web, cages.assign_attrs(no_start="barnacle"), "none for 'barnacle'.*treatment_effects"),
        (web, cages.assign_attrs(time_unit="experiment"), "no duration"),
        (web.remove("crab"), cages, "hold 'crab'.*`names`"),
        (web, cages.isel(cage=[0, 11]), "2 final amounts"),
        (web.replace(time_unit=None).set(ATTACK, 1), cages, "Anchor"),
    ):
        with pytest.raises(tl.TimlabError, match=words):
            tl.fit_cages(bad_web, bad_cages)
    stop = threading.Event()
    stop.set()
    with pytest.raises(tl.CancelledError):
        tl.fit_cages(web, cages, cancel=stop)


@pytest.mark.slow
@pytest.mark.release
def test_palmers_design_gives_unbiased_rates_and_honest_intervals():
    scores = tl.power(BEANS, tl.palmer_design(), NOISE, analysis="fit", repeats=500, workers=1)
    sought = scores[[address[0] in ("attack", "c") for address in scores["address"]]]
    assert len(sought) == 3
    assert (sought["relative_bias"].abs() < 0.1).all()
    assert sought["coverage"].between(0.92, 0.98).all()
    assert sought["power"].iloc[-1] >= 0.65


@pytest.mark.slow
@pytest.mark.release
def test_independent_type_ii_predators_seldom_raise_a_false_tim():
    """The web that is fitted has type I feeding, and so has to find the type II for itself."""
    alarms = []
    for seed in range(300):
        cages, web = two_predator_cages(seed)
        alarms.append(tl.fit_cages(web, cages, starts=1).tims["clear"][0])
    assert np.mean(alarms) <= 0.08
