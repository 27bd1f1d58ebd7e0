"""The assembly and the regression of Palmer (2014), chapter 3."""

import numpy as np
import pytest
from pytest import approx
from scipy import stats

import timlab as tl
from timlab.experiment.cages.estimates.regression import random_blocks
from timlab.studies.net_effects_regression import fit_traits, standardised
from timlab.studies.summaries import describe_study

QUIET = {"progress": False, "workers": 1}


def test_producers_keep_their_equilibrium_by_growing_slower_once_they_stop_competing():
    web = tl.assemble_web(20, seed=2)
    assert not web.effects and web == tl.assemble_web(20, 2)
    for name, one in web.species.items():
        pace = one.body_mass**-0.25
        if name.startswith("producer"):
            assert 0 < one.growth < 0.99 * 0.0041 * pace
            assert one.self_limitation == approx(10**0.7 * pace**2)
        else:
            assert (one.growth, one.self_limitation) == approx((-1.1935e-5 * pace, 10**-3.5 * pace))
            diet = [(i, link) for (i, j), link in web.links.items() if j == name]
            shares = [link.attack * web.species[i].body_mass ** 0.25 / pace for i, link in diet]
            assert sum(shares) == approx(1)


def test_an_assembled_web_is_at_a_stable_equilibrium():
    web = tl.assemble_web(50, seed=0)
    biomass, growth = np.transpose([(one.biomass, one.growth) for one in web.species.values()])
    terms = tl.net_effects(web).direct_effect.values * biomass
    assert biomass.size == 50 and biomass.min() > 0 and tl.equilibrium(web).stability == "stable"
    assert (abs(growth + terms.sum(axis=1)) < 1e-10 * abs(terms).sum(axis=1)).all()


def test_the_first_releases_results_are_an_option():
    old = tl.studies.net_effects(
        1, species=20, sequences=0, assembly="simplified", regression="fixed", **QUIET
    )
    assert old.slope.values[0] == approx([2.13948985, 0.09235346])
    del old.attrs["assembly"], old.attrs["regression"]  # As that release saved it.
    assert "clearly negative in 0" in describe_study(old)[1]
    last = tl.assemble_web(20, 1, assembly="simplified").species["producer 13"]
    assert last.growth == approx(2.4840855015865566)


@pytest.mark.parametrize(
    ("call", "option"),
    [
        (tl.assemble_web, "assembly"),
        (tl.studies.net_effects, "assembly"),
        (tl.studies.net_effects, "regression"),
    ],
)
def test_an_unknown_method_is_refused_by_name(call, option):
    with pytest.raises(tl.TimlabError, match=f"{option}.*old|old.*{option}"):
        call(**{option: "old"})


def test_stepwise_deletion_agrees_with_plain_least_squares():
    draws, models = np.random.default_rng(0), set()
    for _ in range(60):
        log_mass = draws.uniform(-12, 0, 50)
        links = draws.poisson(8 - draws.uniform(0, 2) * log_mass)
        mass, degree = stats.zscore([log_mass, links], axis=1, ddof=1)
        x = np.column_stack([np.ones(50), mass, degree, mass * degree])
        y = x @ [5, 2, *draws.normal(0, 0.15, 2)] + draws.normal(0, 0.5, 50)
        fits = {size: np.linalg.lstsq(x[:, :size], y) for size in (2, 3, 4)}
        kept = [k for k in (3, 4) if 50 * np.log(fits[k - 1][1] / fits[k][1]) > 3.841]
        size = 2 if abs(np.corrcoef(mass, degree)[0, 1]) > 0.7 else max(kept, default=2)
        found = fit_traits(10**log_mass, links, 10**y, "stepwise")
        assert found.slope == approx([*fits[size][0], np.nan][1:3], nan_ok=True)
        assert found.link_sign == np.nan_to_num(np.sign(found.slope[1]))
        models.add(found.model)
    assert len(models) == 4


def test_fits_within_groups_use_only_the_webs_with_a_negative_link_slope():
    found = tl.studies.net_effects(8, species=20, sequences=0, **QUIET)
    own = found.isel(web=found.slope.sel(term="links").values < 0)
    assert 1 < own.sizes["web"] < 8 and own.link_effect.all()
    terms = np.array(list(map(standardised, own.body_mass.values, own.links.values)))
    basal = own.trophic_group.values == "basal"
    fit = random_blocks(
        terms[basal], np.log10(own.total_net_effect.values[basal]), np.nonzero(basal)[0]
    )
    assert found.group_slope.sel(group="basal").values == approx(fit.terms.estimate[1:])


@pytest.mark.filterwarnings("ignore:The web is not feasible")
def test_tuesday_lake_still_disagrees_with_the_thesis_as_the_docs_say(reference):
    web = tl.read_web(reference / "webs/cheddar/TL84")
    roles, cannibals = tl.structure(web).role, [link for link in web.links if link[0] == link[1]]
    trimmed = web.remove(*roles.species.values[roles == "isolated"].tolist(), *cannibals)
    found = tl.net_effects(tl.fill_rates(trimmed, "metabolic"))
    mass, total = found.body_mass.values, found.total_net_effect.values
    fit = fit_traits(mass, found.links.values, total, "stepwise")
    r = np.corrcoef(np.log(mass), np.log(found.total_direct_effect))[0, 1]
    assert (fit.slope[1], r) == approx((-0.34, -0.43), abs=0.005)


@pytest.mark.slow
@pytest.mark.release
def test_mean_net_effect_grows_with_size_in_most_of_100_assembled_webs():
    found = tl.studies.net_effects(executor="processes", progress=False)
    assert found.sizes["web"] == 100 and found.sizes["species"] == 50 and found.failed == 0
    assert (found.size_correlation > 0).sum() >= 85
    assert (found.slope.sel(term="mass") > 0).sum() >= 95
