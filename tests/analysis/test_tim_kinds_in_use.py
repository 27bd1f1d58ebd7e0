"""Each kind of TIM in each analysis: against the oracle or a finite difference, or refused."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.optimize import fsolve

import timlab as tl
from tests import oracle
from timlab.analysis.tims.metrics import Strengths
from timlab.analysis.tims.subsets import Subsets
from timlab.errors import quiet
from timlab.forms import Exponential, Linear, LogLinear, Saturating

LINK = ("grazer", "predator")
KEY = (*LINK, "plant")
ATTACK = ("attack", *LINK)
FORM = Exponential(-0.5)
NAMES = ["plant", "grazer", "predator", "weed"]
BARE = tl.FoodWeb(
    [
        tl.Species("plant", growth=1.0, self_limitation=0.5, biomass=1.0),
        tl.Species("grazer", growth=-0.1, self_limitation=0.2, biomass=0.5),
        tl.Species("predator", growth=-0.1, self_limitation=0.1, biomass=0.4),
        tl.Species("weed", growth=0.8, self_limitation=0.6, biomass=0.9),
    ],
    [
        tl.Link("plant", "grazer", attack=0.8, efficiency=0.6),
        tl.Link(*LINK, attack=1.5, efficiency=0.5, handling=0.3),
    ],
    effects=[tl.Effect("plant", "weed", strength=-0.2)],
    time_unit="day",
    biomass_unit="g",
)
MODULATED = tl.TIM(*KEY, FORM, modulator="weed", modulation=Saturating(2, 1))
WEBS = {
    "lag": BARE.add(tl.TIM(*KEY, FORM, lag=3)),
    "cue": BARE.add(tl.TIM(*LINK, {"plant": 0.8, "weed": 0.5}, FORM)),
    "modulator": BARE.add(MODULATED),
    "antagonistic": BARE.add(tl.TIM(*KEY, FORM), tl.TIM(*LINK, "weed", Linear(-0.3))).replace(
        combine="antagonistic", antagonism=3
    ),
}
each_kind = pytest.mark.parametrize("web", WEBS.values(), ids=WEBS)


def start_of(web):
    return np.array([one.biomass for one in web.species.values()])


def at_rest(web):
    found = fsolve(
        lambda x: oracle.rates(web, np.exp(x)) / np.exp(x), np.log(start_of(web)), xtol=1e-12
    )
    return np.exp(found)


def slopes(function, x, step=1e-5):
    moves = step * np.eye(len(x))
    return np.array([(function(x + d) - function(x - d)) / (2 * step) for d in moves]).T


def jacobian(web, state, modifiers=None):
    return slopes(lambda x: oracle.rates(web, x, modifiers), state)


def leading(web, state):
    matrix = slopes(lambda x: oracle.rates_with_lags(web, x), oracle.with_lags_at_rest(web, state))
    return np.linalg.eigvals(matrix).real.max()


def run(web, start, times, before=None):
    """The species and then the lags, which start at rest with the biomasses `before`."""
    state = oracle.with_lags_at_rest(web, start if before is None else before)
    state[: len(start)] = start
    return solve_ivp(
        lambda _, x: oracle.rates_with_lags(web, x),
        (0, times[-1]),
        state,
        "DOP853",
        times,
        rtol=1e-8,
        atol=1e-12,
    ).y.T


def named(web, state):
    return dict(zip(web.species, state, strict=True))


def codes(result):
    return {note.code for note in tl.notes_of(result)}


def strength(web):
    state, found = at_rest(web), tl.tim_strength(web).isel(tim=0)
    tim, amounts = web.tims[KEY], named(web, state)
    flux = oracle.fluxes(web, amounts)[LINK][0]
    plain = web.remove(tim)
    more, less = (jacobian(web, state + d * np.eye(4)[0]) for d in (1e-3, -1e-3))
    through_tims = slopes(lambda x: oracle.rates(web, state, named(web, x)), state)
    expected = {
        "term": oracle.tim_mu(tim, amounts),
        "direct_flux_ratio": flux / oracle.fluxes(plain, amounts)[LINK][0],
        "flux_ratio": flux / oracle.fluxes(plain, named(web, at_rest(plain)))[LINK][0],
        "jacobian_on_resource": jacobian(web, state)[1, 0],
        "direct_effect": through_tims[1, 0],
        "jacobian_slope_on_resource": (more - less)[1, 2] / 2e-3,
        "impact_on_direct_effect": (more - less)[1, 2] / 2e-3,
        "net_slope_on_resource": (np.linalg.inv(less) - np.linalg.inv(more))[1, 2] / 2e-3,
    }
    assert {name: found[name].item() for name in expected} == pytest.approx(expected, rel=1e-4)
    assert ("first-of-cue" in codes(found)) == bool(tim.cue)


def net_effects(web):
    state = at_rest(web)
    expected = -np.linalg.inv(jacobian(web, state) / state[:, None])
    assert tl.net_effects(web).net_effect.values == pytest.approx(expected, abs=1e-6)
    if web.tims[KEY].lag:
        with pytest.raises(tl.TimlabError, match=r"Sign certainty .* 'plant' .* has a lag"):
            tl.net_effects(web, uncertainty=2)


def stress(web):
    found = tl.stress(web, {"hunger": {ATTACK: 0.9}}).biomass.values[0]
    assert found == pytest.approx(at_rest(web.set(ATTACK, 1.35)), rel=1e-7)


def position(web):
    found = tl.tim_position(web).isel(tim=0)
    if web.tims[KEY].cue:
        assert np.isnan(found.modifier_level)
        assert "TIM of 'plant'" in found.modifier_level.attrs["reason"]
    else:
        assert found.modifier_level == 1
    assert found.interaction_level == 2.5


def ranking(web):
    state = at_rest(web)
    frozen = Subsets(Strengths(web, list(web.tims.values()))).matrix([])
    assert frozen == pytest.approx(jacobian(web, state, named(web, state)), abs=1e-7)
    table, has_lag = tl.rank_tims(web), bool(web.tims[KEY].lag)
    assert table["stability_difference"].isna().all() == has_lag
    assert ("lag-has-no-stability-score" in codes(table)) == has_lag
    tl.plots.ranking(table, "stability_difference")


def candidates(web):
    table = tl.candidate_tims(web, by="priority").query("consumer == 'predator'")
    more, less = (np.log(at_rest(web.set(ATTACK, 1.5 * np.exp(d)))) for d in (1e-4, -1e-4))
    assert table["leverage"].iloc[0] == pytest.approx(np.abs(more - less).mean() / 2e-4, rel=1e-5)
    known = tl.candidate_tims(web).query("in_web")["modifier"]
    assert set(known) == ({"plant"} if web.tims[KEY].lag else {"plant", "weed"})


def filling(web):
    filled = tl.fill_rates(web.update(*(tl.Species(n, biomass=1.0 + len(n)) for n in NAMES)))
    assert oracle.rates(filled, start_of(filled)) == pytest.approx(0, abs=1e-9)
    assert leading(filled, start_of(filled)) < 0


def prediction(web):
    press, pressed = tl.events.Press(ATTACK, factor=0.9), web.set(ATTACK, 1.35)
    found = tl.predict(web, press, draws=2)["median"].values
    assert found == pytest.approx(np.log(at_rest(pressed) / at_rest(web)), abs=1e-7)
    start, cut = start_of(web), tl.events.Pulse("plant", factor=0.2)
    ends = run(web, start * [0.2, 1, 1, 1], [4], start) / run(web, start, [4])
    found = tl.predict(web, cut, until=4, draws=2)["median"].values[-1]
    assert found == pytest.approx(np.log(ends[0, :4]), abs=1e-5)


def uncertain_number(web):
    tim = web.tims[KEY]
    return ("lag" if tim.lag else "modulation_limit" if tim.modulator else "c", *KEY)


def draws(web):
    address = uncertain_number(web)
    web = web.set(address, web.get(address), error=0.1)
    values = [one.get(address) for one in tl.sample_webs(web, 100)]
    assert np.median(values) == pytest.approx(web.get(address), abs=0.04)
    assert np.std(values) == pytest.approx(0.1, rel=0.25)
    cut = tl.events.Pulse("plant", factor=0.2)
    table = tl.what_to_measure(web, cut, "predator", until=4, unknown_tims=0)
    kind = {"lag": "lag", "c": "tim", "modulation_limit": "modulation"}[address[0]]
    assert list(table["kind"]) == [kind]
    assert table["share"].iloc[0] > 0.9


def cages(web):
    for names in (NAMES, NAMES[:3], NAMES[1:]):
        design = tl.Design({name: [0.7] for name in names}, duration=3, replicates=1)
        found = tl.virtual_experiment(web, design).final.values[0]
        caged = np.isin(NAMES, names)
        assert found == pytest.approx(run(web, 0.7 * caged, [3])[0, :4][caged], rel=1e-4)


def series(web):
    address = uncertain_number(web)
    levels = {"plant": [0.2, 3.0], "grazer": [0.5], "predator": [0.4], "weed": [0.2, 2.0]}
    design = tl.SeriesDesign(levels, duration=15, replicates=2, time_unit="day")
    sheet = tl.virtual_series(web, design, measurement=0.05)
    wrong = web.set(address, 0)
    fit = tl.fit_series(wrong, sheet, [address, ATTACK], starts=3, compare=False)
    row = fit.parameters.iloc[0]
    assert abs(row["estimate"] - web.get(address)) < 3 * row["se"] < 0.5 * abs(web.get(address))
    in_hours = fit.apply(wrong.rescale(time_unit="hour"))
    assert in_hours.get(address) == pytest.approx(
        row["estimate"] * (24 if web.tims[KEY].lag else 1)
    )


def fitted_cages(web):
    levels = {"plant": [0.2, 3.0], "grazer": [0.5, 1.5], "predator": [0, 0.4], "weed": [0.2, 2.0]}
    design = tl.Design(levels, duration=3, replicates=1, time_unit="day", biomass_unit="g")
    address = ("c", *KEY)
    fit = tl.fit_cages(
        web.set(address, -0.1), tl.virtual_experiment(web, design), [address], compare=False
    )
    other = web.rescale(time_unit="hour", biomass_unit="mg")
    applied = fit.apply(other.remove(KEY)).tims[KEY]
    assert applied.form.c == pytest.approx(-0.5e-3, rel=1e-3)
    assert applied.replace(form=other.tims[KEY].form) == other.tims[KEY]


QUICK = [strength, net_effects, stress, position, ranking, candidates, filling, prediction, cages]
SLOW = [pytest.param(one, marks=pytest.mark.slow) for one in (draws, series, fitted_cages)]


@each_kind
@pytest.mark.parametrize("analysis", [*QUICK, *SLOW])
def test_each_analysis_is_right_or_refuses(analysis, web):
    with quiet():
        analysis(web)


def lagged_chain(lag):
    """Stable without a lag, and not with a long one."""
    return tl.examples.cycling_chain().set(("c", *KEY), -0.25).set(("lag", *KEY), lag)


@pytest.mark.filterwarnings("ignore::timlab.TimlabWarning")
@pytest.mark.parametrize("lag", [0, 10])
def test_a_lag_that_unsettles_a_web_is_noticed(lag):
    web = lagged_chain(lag)
    unstable = leading(web, tl.equilibrium(web).biomass.values) > 0
    assert unstable == bool(lag)
    for result in (
        tl.net_effects(web),
        tl.candidate_tims(web),
        tl.stress(web, {"hunger": {ATTACK: 0.999}}),
    ):
        assert ("not-stable" in codes(result)) == unstable
    ending = tl.predict(web, tl.events.Press(ATTACK, factor=0.999), draws=1).ending.item()
    assert ending == ("cycling" if unstable else "steady")


@pytest.mark.slow
@pytest.mark.release
def test_variation_on_the_attractor_is_that_of_the_lagged_term():
    web = lagged_chain(10)
    states = run(web, start_of(web), np.linspace(4000, 8000, 8000))
    terms = np.exp(-0.25 * states[:, 3])
    found = tl.tim_strength(web, metrics="term_cv").term_cv.item()
    assert found == pytest.approx(terms.std() / terms.mean(), rel=0.02)


def test_draws_count_a_lag_towards_stability():
    web = tl.FoodWeb(
        [tl.Species(name, biomass=1) for name in NAMES[:3]],
        [tl.Link("plant", "grazer"), tl.Link(*LINK)],
        [tl.TIM(*KEY, LogLinear(-2), lag=10)],
    )
    filled = tl.fill_rates(web)
    sample = tl.sample_webs(filled, 20)
    assert sample.unstable > tl.sample_webs(filled.set(("lag", *KEY), 0), 20).unstable
    assert all(leading(one, start_of(one)) < 0 for one in sample)


def test_a_lag_outlasts_its_modifier_in_the_long_run():
    """The weed hides the grazer. If that outlasts the weed, its removal can't save the predator."""
    web = BARE.update(BARE.species["weed"].replace(held=True))
    removal, lost = tl.events.Press(("biomass", "weed"), factor=0), []
    for lag in (0, 1000):
        hidden = web.add(tl.TIM(*LINK, "weed", Exponential(-10), lag=lag))

        with quiet():
            found = tl.predict(hidden, removal, draws=1)
        lost.append(found.change.sel(species="grazer").item())
    assert lost[0] < -0.5
    assert lost[1] == pytest.approx(0, abs=1e-6)


def test_a_reference_follows_the_guessed_biomasses_of_a_cue():
    tim = tl.TIM(
        *LINK,
        {"plant": 2, "grazer": 1},
        LogLinear(0.1),
        modulator="predator",
        modulation=LogLinear(1),
    )
    links = [tl.Link("plant", "grazer"), tl.Link(*LINK)]
    web = tl.fill_rates(tl.FoodWeb(map(tl.Species, NAMES[:3]), links, [tim]))
    for one in tl.sample_webs(web, 5):
        amounts, drawn = named(one, start_of(one)), one.tims[KEY]
        assert drawn.form.reference == pytest.approx(oracle.cue(drawn, amounts))
        assert drawn.modulation.reference == pytest.approx(amounts["predator"])
        assert oracle.rates(one, start_of(one)) / start_of(one) == pytest.approx(0, abs=1e-9)


@pytest.mark.parametrize("absent", [0.0, 0.4])
def test_a_cage_without_the_modulator_has_the_exponent_for_none_of_it(absent):
    modulation = tl.forms.Logistic(absent, 2, 2000, 0.35)
    web = BARE.add(MODULATED.replace(modulation=modulation))
    design = tl.Design({name: [0.7, 1.5] for name in NAMES[:3]}, duration=3, replicates=1)
    found = tl.virtual_experiment(web, design)
    expected = run(web, np.append(found.initial.values[0], 0), [3])[0, :3]
    assert found.final.values[0] == pytest.approx(expected, rel=1e-4)
    if absent:
        with pytest.raises(tl.TimlabError, match="lack its modulator, 'weed'"):
            tl.fit_cages(web, found)


def test_a_fit_refuses_cages_that_lack_the_first_species_of_a_cue():
    design = tl.Design({name: [0.7, 1.5] for name in NAMES[1:]}, duration=3)
    with pytest.raises(tl.TimlabError, match="Make 'weed' the first species"):
        tl.fit_cages(WEBS["cue"], tl.virtual_experiment(WEBS["cue"], design))


def test_an_estimate_keeps_the_lag_and_says_that_the_cue_is_lost():
    web = WEBS["cue"].set(("lag", *KEY), 3)
    levels = {"grazer": [0.5], "predator": [0, 0.4], "plant": [0, 1.0]}
    design = tl.Design(levels, duration=0.5, cues=["plant"], time_unit="day", biomass_unit="g")
    found = tl.virtual_experiment(web, design, tl.Noise(measurement=0.01))
    with quiet():
        new = tl.apply_estimates(web, tl.modification_test(found), tims=[KEY])
    assert (new.tims[KEY].lag, new.tims[KEY].cue) == (3, None)
    assert "tim-made-plain" in codes(new)
