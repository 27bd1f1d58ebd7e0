"""Small inputs that break other tools in this field."""

import math

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from pytest import approx

import timlab as tl
from tests.webs import from_links, random_web, reversed_web


def species(name, growth, biomass, limitation=0, **options):
    return tl.Species(name, growth=growth, self_limitation=limitation, biomass=biomass, **options)


def link(resource, consumer, **rates):
    return tl.Link(resource, consumer, attack=1, efficiency=1, **rates)


def test_the_weaker_competitor_dies_once_and_stays_dead():
    web = tl.FoodWeb(
        [species("plant", 1, 0.5, 1), species("first", -0.2, 0.5), species("second", -0.3, 0.5)],
        [link("plant", "first"), link("plant", "second")],
    )
    run = tl.simulate(web, 2000, threshold=1e-6)
    death = run.extinction_time.sel(species="second").item()
    loser = run.biomass.sel(species="second")
    assert death == approx(135.9, abs=0.05)
    assert (loser[run.time > death] == 0).all() and (loser[run.time < death] >= 1e-6).all()
    assert run.biomass[-1].values == approx([0.2, 0.8, 0])
    assert run.extinction_time[:2].isnull().all()


def test_a_consumer_with_no_food_dies_on_time():
    run = tl.simulate(tl.FoodWeb([species("fox", -0.1, 1)]), 200, threshold=1e-6)
    assert run.extinction_time.item() == approx(10 * math.log(1e6), rel=1e-9)
    assert run.threshold.item() == 1e-6
    assert ((run.biomass[:, 0] == 0) == (run.time > run.extinction_time.item())).all()


def test_a_grazer_that_starts_at_zero_is_absent_and_its_predator_is_lost():
    run = tl.simulate(tl.examples.linear_chain().set(("biomass", "grazer"), 0), 50)
    assert (run.biomass.sel(species="grazer") == 0).all()
    assert run.extinction_time.values == approx([math.nan, 0, math.log(1e6)], nan_ok=True)


@pytest.mark.parametrize("threshold", [None, 0])
def test_a_crashing_resource_under_a_fractional_hill_exponent(threshold):
    web = tl.FoodWeb(
        [species("prey", -50, 1), species("eater", -0.1, 1)],
        [link("prey", "eater", hill=1.2, handling=0.5)],
    )
    run = tl.simulate(web, 100, threshold=threshold, fluxes=True)
    assert run.attrs["status"] == "ok" and run.attrs["steps"] < 500
    assert (run.biomass >= 0).all() and (run.flux >= 0).all()
    assert run.biomass[-1, 0] == 0


def test_mutualists_blow_up_promptly_and_by_name():
    web = tl.FoodWeb(
        [species("bee", 1, 1), species("clover", 1, 1), species("moss", 1, 0.5, 1)],
        effects=[tl.Effect("bee", "clover", strength=1), tl.Effect("clover", "bee", strength=1)],
    )
    with pytest.warns(tl.TimlabWarning, match="blow-up"):
        run = tl.simulate(web, 10)
    assert run.attrs["status"].startswith("blow-up at t = 0.693147: 'bee' and 'clover' grew")
    assert run.time[-1].item() == approx(math.log(2)) and run.attrs["steps"] < 5000
    assert np.isfinite(run.biomass).all()


@pytest.mark.parametrize("start", [0, 1])
@pytest.mark.parametrize(
    "form", [tl.forms.LogLinear(-0.3, reference=1), tl.forms.Gompertz(-1, 0, 2, reference=1)]
)
def test_a_modifier_that_is_absent_or_dies_leaves_mu_at_its_floor(form, start):
    web = tl.FoodWeb(
        [species("plant", 1, 0.5, 1), species("grazer", -0.2, 0.5), species("ghost", -1, start)],
        [link("plant", "grazer")],
        [tl.TIM("plant", "grazer", "ghost", form)],
    )
    run = tl.simulate(web, 50, fluxes=True)
    assert run.biomass[-1, 2] == 0 and np.isfinite(run.modification).all()
    assert run.modification[-1].item() == approx(form(1e-3))


@pytest.mark.parametrize("fill_first", [True, False])
def test_a_grazer_that_loses_its_plant_starves_and_is_no_producer(fill_first):
    web = from_links("AB", "CD", "BE", "DE")
    web = (tl.fill_rates(web) if fill_first else web).remove("E")
    assert tl.structure(web).components == 2
    web = web.remove("A")
    assert web.species["B"].kind == "consumer" and tl.structure(web).components == 2
    with pytest.warns(tl.TimlabWarning, match="'B' can't be balanced"):
        web = tl.fill_rates(web, refill=True)
    run = tl.simulate(web, 5000)
    assert run.extinction_time.dropna("species").species.values.tolist() == ["B"]
    with pytest.raises(tl.NoEquilibriumError, match=r"'B' would be lost.*web\.remove\('B'\)"):
        tl.equilibrium(web)


def test_a_held_modifier_adds_no_zero_eigenvalue():
    web = tl.FoodWeb(
        [species("plant", 1, 0.5, 1), species("grazer", -0.2, 0.5)],
        [link("plant", "grazer")],
    ).add(
        tl.Species("cue", biomass=2, held=True),
        tl.TIM("plant", "grazer", "cue", tl.forms.Linear(-0.25)),
    )
    state = tl.equilibrium(web)
    assert state.stability == "stable" and state.leading_eigenvalue.item() == approx(-0.2)
    assert state.biomass.values == approx([0.4, 1.2, 2])
    assert state.jacobian.shape == tl.net_effects(web).net_effect.shape == (2, 2)
    assert (tl.simulate(web, 10).biomass.sel(species="cue") == 2).all()


@pytest.mark.parametrize("generator", [tl.niche_web, tl.cascade_web])
def test_an_impossible_web_is_refused_by_its_constraint(generator):
    with pytest.raises(tl.TimlabError, match="a connected web needs 4.*connectance.*0.16"):
        generator(5, 0.02, seed=1)


def test_levels_in_a_loop():
    levels = tl.structure(from_links("AB", "AC", "BC", "CB")).trophic_level
    assert levels.values.tolist() == [1, 3, 3]


@pytest.mark.parametrize("call", [tl.structure, tl.fill_rates])
def test_species_that_eat_only_each_other_are_named(call):
    with pytest.raises(tl.TimlabError, match="^'B' and 'C' have no trophic level"):
        call(from_links("AD", "BC", "CB"))


def assert_same_by_name(first, second):
    order = {dim: first[dim] for dim in first.dims if dim != "time"}
    xr.testing.assert_allclose(first, second.sel(order), rtol=1e-6, atol=1e-12)


@pytest.mark.parametrize("seed", range(9))
def test_the_order_of_the_species_changes_no_run(seed):
    web = random_web(seed)
    assert_same_by_name(*(tl.simulate(w, 10, fluxes=True) for w in (web, reversed_web(web))))


@pytest.mark.parametrize("seed", range(3))
def test_the_order_of_the_species_changes_no_rate_or_analysis(seed):
    bare = tl.niche_web(15, 0.15, seed=seed)
    eaten, eater = next(iter(bare.links))
    tim = tl.TIM(eaten, eater, "sp15", tl.forms.Gompertz(0.5, 0, 1))
    webs = [tl.fill_rates(web).add(tim) for web in (bare, reversed_web(bare))]
    for address in webs[0].assumed:
        assert webs[1].get(address) == approx(webs[0].get(address), rel=1e-9)
    assert_same_by_name(*map(tl.equilibrium, webs))
    assert_same_by_name(*map(tl.net_effects, webs))
    assert_same_by_name(*(tl.structure(web)[["trophic_level"]] for web in webs))


def test_rogers_equation_does_not_overflow():
    assert tl.Response(attack=2, handling=0.5).eaten(1000) == approx(1.998, abs=5e-4)
    assert tl.Response(attack=1e9, handling=0.5).eaten(1e9) == approx(2)


def test_rogers_equation_holds_with_no_handling_time_and_for_any_duration():
    assert tl.Response(attack=1).eaten(20) == approx(12.6424, abs=5e-5)
    eaten = tl.Response(attack=1, handling=0.1).eaten(20, duration=[1, 2])
    assert eaten == approx([6.2518, 11.4739], abs=5e-5)


@pytest.mark.parametrize("likelihood", ["binomial", None])
def test_the_unit_of_time_changes_no_fitted_curve(likelihood):
    trials = pd.DataFrame({"offered": [2, 4, 8, 16, 32], "eaten": [1, 2, 3, 5, 6]})
    days, seconds = (tl.fit_response(trials, duration=t, likelihood=likelihood) for t in (1, 86400))
    assert days.converged and seconds.predict([1, 50]) == approx(days.predict([1, 50]), rel=1e-6)
    scaled = days.parameters.mul([1 / 86400, 86400], axis=0)
    assert seconds.parameters.to_numpy() == approx(scaled.to_numpy(), rel=1e-4)


@pytest.mark.parametrize("likelihood", ["binomial", None])
def test_when_every_prey_is_eaten_there_are_only_bounds(likelihood):
    trials = pd.DataFrame({"offered": [2, 4, 8, 16, 32] * 2, "eaten": [2, 4, 8, 16, 32] * 2})
    with pytest.warns(tl.TimlabWarning, match="only bounds can be estimated.*more prey.*less time"):
        fit = tl.fit_response(trials, likelihood=likelihood)
    assert not fit.converged and fit.parameters["estimate"].isna().all()
    attack, handling = fit.parameters[["ci_low", "ci_high"]].to_numpy()
    assert 1 < attack[0] < 5 and attack[1] == math.inf and handling[0] == 0 and handling[1] < 0.1
