"""The errors that estimates take into a web. All the data here are simulated."""

import numpy as np
import pandas as pd
import pytest

import timlab as tl
from timlab.generate.spreads import Measurements

pytestmark = pytest.mark.filterwarnings("ignore::timlab.TimlabWarning")

LINK = ("barnacle", "snail")
ATTACK, HANDLING, HILL, EFFICIENCY = (
    (number, *LINK) for number in ("attack", "handling", "hill", "efficiency")
)
C, CROWDING = ("c", *LINK, "crab"), ("self_limitation", "barnacle")
SHORE = tl.FoodWeb(
    [
        tl.Species("barnacle", growth=0.05, self_limitation=2e-4, biomass=200, body_mass=0.02),
        tl.Species("snail", growth=-0.01, self_limitation=0, biomass=4, body_mass=2),
        tl.Species("crab", biomass=1, held=True, body_mass=30),
    ],
    [tl.Link(*LINK, attack=0.03, efficiency=0.01)],
    [tl.TIM(*C[1:], tl.forms.Linear(-0.25))],
    time_unit="day",
    biomass_unit="individuals",
)
WEIGHED = SHORE.replace(time_unit="hour", biomass_unit="g")
NOISE = tl.Noise(measurement=0.05)


def cages(replicates=6, seed=0, **levels):
    levels = {"barnacle": [200], "snail": [0, 4], "crab": [0, 2]} | levels
    design = tl.Design(levels, replicates=replicates, duration=4, maintained=["crab"])
    return tl.virtual_experiment(SHORE, design, NOISE, seed=seed)


def codes(web):
    return {note.code for note in web.notes}


def relative(web, addresses):
    values = [web.get(address) for address in addresses]
    return web.covariance(addresses) / np.outer(values, values)


def test_a_tim_from_indices_has_the_delta_methods_errors():
    counted = cages()
    tests = tl.modification_test(counted)
    web = tl.apply_estimates(SHORE, tests, tims=[C[1:]])
    indices = tl.dynamic_index(counted).query("focal == 'barnacle' and source == 'snail'")
    (low, high), errors = indices["estimate"], indices["se"].to_numpy()
    # attack = −low, and c = (high / low − 1) / 2, from independent cages.
    slopes = np.array([[-1, 0], [-high / low**2 / 2, 1 / low / 2]])
    assert web.covariance([ATTACK, C]) == pytest.approx(slopes * errors**2 @ slopes.T)
    weighed = tl.apply_estimates(WEIGHED, tests, tims=[C[1:]])
    assert relative(weighed, [ATTACK, C]) == pytest.approx(relative(web, [ATTACK, C]))


def test_indices_that_share_a_control_are_not_taken_for_independent():
    counted = cages(snail=[0, 2, 4], crab=[1])
    web = tl.apply_estimates(SHORE, tl.dynamic_index(counted), effects=[LINK])
    rates = np.log(counted["final"] / counted["initial"]).sel(species="barnacle") / 4
    snails = counted["level"].sel(species="snail")
    variances = [rates[snails == level].var(ddof=1) / 6 for level in (0, 4)]
    # With three evenly spaced levels, the pooled index is the slope between the outer two.
    assert web.errors[ATTACK] == pytest.approx(np.sqrt(sum(variances)) / 4)


def test_a_regression_keeps_the_covariances_of_its_coefficients():
    counted = cages(barnacle=[100, 300], crab=[1]).isel(cage=slice(5, None))
    matrix = tl.interaction_matrix(counted)
    web = tl.apply_estimates(SHORE, matrix, effects=[LINK, ("barnacle", "barnacle")])
    starts = counted["initial"].sel(species=list(LINK)).to_numpy()
    design = np.column_stack([np.ones(len(starts)), starts])
    variance = float(matrix["residual_sd"].sel(focal="barnacle")) ** 2
    expected = variance * np.linalg.inv(design.T @ design)[1:, 1:]
    assert web.correlations
    assert web.covariance([CROWDING, ATTACK]) == pytest.approx(expected, rel=1e-6, abs=1e-20)


def test_an_efficiency_takes_in_the_error_of_an_earlier_attack_rate():
    table = pd.DataFrame([{"focal": "snail", "source": "barnacle", "estimate": 3e-4, "se": 6e-5}])
    table.attrs.update(time_unit="day", biomass_unit="individuals")
    before = SHORE.replace(errors={ATTACK: 0.003, C: 0.025}, correlations={(ATTACK, C): -0.5})
    web = tl.apply_estimates(before, table)
    expected = [[0.05, -0.01, -0.005], [-0.01, 0.01, 0.005], [-0.005, 0.005, 0.01]]
    assert relative(web, [EFFICIENCY, ATTACK, C]) == pytest.approx(np.array(expected))
    with pytest.raises(tl.TimlabError, match="negative"):
        tl.apply_estimates(before, table.assign(se=-1))


def test_an_unreplicated_estimate_does_not_pass_for_exact():
    web = tl.apply_estimates(SHORE, tl.dynamic_index(cages(1)), effects=[LINK])
    assert web.errors[ATTACK] == pytest.approx(web.get(ATTACK)) and "error-assumed" in codes(web)


def test_a_fit_to_cages_keeps_its_covariance_in_other_units():
    fitted = [("growth", "barnacle"), ATTACK, C]
    fit = tl.fit_cages(SHORE, cages(), fitted, compare=False, starts=1)
    web = fit.apply(SHORE)
    assert web.covariance(fitted) == pytest.approx(
        fit.covariance.to_numpy()[:3, :3], rel=1e-6, abs=1e-20
    )
    assert fit.web.errors == pytest.approx(dict(web.errors))
    assert relative(fit.apply(WEIGHED), fitted) == pytest.approx(relative(web, fitted))
    assert set(fit.apply(SHORE, [ATTACK]).errors) == {ATTACK}


def test_a_handling_time_of_zero_from_cages_keeps_a_doubt():
    counted = cages(barnacle=[50, 300], seed=1)
    counted["final"][(counted["level"][:, 0] == 300) & (counted["level"][:, 1] > 0), 0] *= 0.9
    fit = tl.fit_cages(SHORE, counted, [ATTACK, HANDLING], compare=False, starts=1)
    web = fit.apply(SHORE)
    assert web.get(HANDLING) == 0 and "error-at-bound" in codes(web)
    assert 0 < web.errors[HANDLING] * web.get(ATTACK) * 300 < 0.5


def trials(response):
    offered, crab = np.repeat([4, 8, 16, 32, 64], 12), np.tile([0, 1, 2], 20)
    eaten = np.random.default_rng(3).binomial(offered, response.eaten(offered, crab) / offered)
    return pd.DataFrame({"offered": offered, "crab": crab, "eaten": eaten})


def fit_trials(truth, **options):
    columns = {"offered": "offered", "eaten": "eaten", "modifier": "crab"}
    return tl.fit_response(trials(truth), **columns, time_unit="day", **options)


def test_trials_keep_their_errors_through_a_change_of_units_with_a_hill_exponent():
    truth = tl.Response(attack=0.2, handling=0.05, hill=1.7, form=tl.forms.Exponential(-0.4))
    fit = fit_trials(truth, response="type3")
    addresses = [ATTACK, HANDLING, HILL, C]
    web = fit.apply(SHORE, *C[1:])
    assert [web.errors[a] for a in addresses] == pytest.approx(list(fit.parameters["se"]), 1e-5)
    assert set(web.errors) == set(addresses)
    # Feeding at a given number of prey is as well known in grams as in individuals.
    doubts = []
    for one, prey in ((web, 10), (fit.apply(WEIGHED, *C[1:]), 10 * 0.02)):
        slopes = np.array([1 / one.get(ATTACK), np.log(prey)])
        doubts.append(slopes @ one.covariance([ATTACK, HILL]) @ slopes)
    assert doubts[0] == pytest.approx(doubts[1], 1e-4)


def test_trials_at_a_bound_take_their_error_from_the_upper_limit():
    fit = fit_trials(tl.Response(attack=0.05, hill=1.6, form=tl.forms.Exponential(-0.4)))
    web = fit.apply(SHORE, *C[1:])
    assert fit.boundary == ("handling",) and "error-at-bound" in codes(web)
    assert web.errors[HANDLING] == pytest.approx(fit.parameters["ci_high"]["handling"] / 1.96, 1e-4)


@pytest.mark.parametrize("hill", [1.0, 1.15, 1.7])
def test_draws_of_a_sigmoid_response_feed_alike_in_any_unit(hill):
    truth = tl.Response(attack=0.4, handling=0.05, hill=hill, form=tl.forms.Exponential(-0.4))
    fit = fit_trials(truth, response="type3")
    web = fit.apply(WEIGHED.rescale(biomass_unit="t"), *C[1:])
    measured = Measurements(web)
    normals = np.random.default_rng(0).normal(size=(400, len(measured.addresses)))
    draws = dict(zip(measured.addresses, np.array(list(map(measured.at, normals))).T, strict=True))
    prey = 10 * web.species["barnacle"].body_mass
    met = draws[ATTACK] * prey ** draws[HILL] / (web.get(ATTACK) * prey ** web.get(HILL))
    assert np.log(met).std() < 0.3


@pytest.mark.parametrize("estimate", [0, 1e-16, 1e-4, 3e-3])
def test_an_estimate_near_zero_is_drawn_as_high_as_its_error_allows(estimate):
    measured = Measurements(SHORE.set(EFFICIENCY, estimate, error=0.05))
    assert measured.at(np.array([1.645]))[0] == pytest.approx(1.645 * 0.05, rel=0.15)


@pytest.mark.parametrize("crowding", [0.004, -0.0005])
def test_a_series_keeps_its_errors(crowding):
    time = np.arange(12.0)
    amounts = 0.3 / (crowding + (0.3 / 2 - crowding) * np.exp(-0.3 * time))
    amounts *= np.random.default_rng(0).lognormal(0, 0.03, time.size)
    web = tl.FoodWeb([tl.Species("barnacle", biomass=2)], time_unit="day")
    fitted = [("growth", "barnacle"), CROWDING]
    fit = tl.fit_series(web, pd.DataFrame({"time": time, "barnacle": amounts}), fitted, starts=2)
    weekly = fit.apply(web.rescale(time_unit="week"))
    assert weekly.errors[fitted[0]] == pytest.approx(7 * fit.parameters["se"].iloc[0])
    if crowding > 0:
        assert weekly.errors[CROWDING] == pytest.approx(7 * fit.parameters["se"].iloc[1])
        assert max(weekly.correlations.values()) > 0.5
    else:
        assert weekly.get(CROWDING) == 0 and "error-at-bound" in codes(weekly)
        assert 0 < weekly.errors[CROWDING] / 7 < 0.001
