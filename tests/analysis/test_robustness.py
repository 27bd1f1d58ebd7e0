import math
import threading

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from pytest import approx
from scipy import optimize, stats

import timlab as tl
from tests import communities
from tests.webs import from_links, random_web, reversed_web
from timlab.engine.pruning import prune
from timlab.engine.system import System
from timlab.studies.communities import draw_community

pytestmark = pytest.mark.filterwarnings("ignore:.*didn't settle", "ignore:.*even with no target")


@pytest.fixture(scope="module")
def tangled():
    return tl.add_random_tims(draw_community(np.random.default_rng(1)), 0.08, span=(0.1, 2), seed=1)


def lost(result, target):
    row = result.extinct.sel(target=target)
    return row.species[row].values.tolist()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("scenario", "exact"), [("none", 0.99), ("dense", 0.97), ("sparse", 0), ("sparse_pairwise", 0)]
)
def test_the_authors_communities(reference, scenario, exact):
    tests = []
    for number in communities.numbers(reference):
        result = tl.robustness(
            communities.community(reference, number, scenario),
            mortality=1,
            protocol="published",
            representation=communities.SCENARIOS[scenario][1],
        )
        ours = result[["extinctions", "settled"]].to_dataframe()
        tests.append(
            ours.join(communities.outcomes(reference, number, scenario).add_suffix("_theirs"))
        )
    tests = pd.concat(tests)
    both = tests[tests.settled & tests.finished_theirs]
    assert len(tests) == 1978 and tests.settled.mean() >= 0.92
    assert (both.extinctions == both.extinctions_theirs).mean() >= exact
    theirs = tests.extinctions_theirs[tests.finished_theirs].mean()
    assert tests.extinctions[tests.settled].mean() == approx(theirs, rel=0.03)


def test_a_chain_falls_from_the_target_up():
    web = tl.fill_rates(from_links("AB", "BC", "CD"))
    result = tl.robustness(web)
    assert [lost(result, name) for name in "ABCD"] == [list("ABCD"[i:]) for i in range(4)]
    assert result.extinctions.values.tolist() == [4, 3, 2, 1] and result.mean_extinctions == 2.5
    assert result.trophic_distance.sel(target="B").values.tolist() == [1, 0, 1, 2]
    assert result.settled.all() and not result.lost_without_target.any()
    survivors = tl.equilibrium(web.remove("D")).biomass
    assert result.biomass.sel(target="D")[:3].values == approx(survivors.values, rel=1e-2)


@pytest.mark.parametrize("protocol", ["scaled", "published"])
def test_mortality_can_thin_a_target_and_release_its_prey(protocol):
    web = tl.FoodWeb(
        [
            tl.Species("plant", growth=1, self_limitation=1, biomass=0.05),
            tl.Species("grazer", growth=-0.05, self_limitation=0, biomass=0.95),
        ],
        [tl.Link("plant", "grazer", attack=1, efficiency=1)],
    )
    result = tl.robustness(web, mortality=0.88, targets=["grazer"], protocol=protocol).squeeze()
    assert result.biomass.values == approx([0.93, 0.07], rel=1e-2)
    assert (result.extinctions, result.functional_extinctions, result.explosions) == (0, 1, 1)


def test_a_fixed_benefit_doesnt_keep_a_consumer_without_food():
    web = tl.fill_rates(from_links("AB", "BC", "DE"))
    # Without E, D rises, and as a pairwise effect that alone would feed C for ever.
    web = web.set(("self_limitation", "D"), 0.01).set(("biomass", "D"), 0.01)
    web = web.add(tl.TIM("B", "C", "D", tl.forms.Saturating(50, 1)))
    result = tl.robustness(web, representation="pairwise", targets=["B"])
    assert {"B", "C"} <= set(lost(result, "B")) and result.settled.all()
    assert result.extinction_time.sel(species="C") >= 2 * result.attrs["window"]


def test_frozen_tims_are_the_web_without_them(tangled):
    frozen = tl.robustness(tangled, representation="none")
    plain = tl.robustness(tangled.replace(tims=[]))
    assert (frozen.extinct == plain.extinct).all()
    assert tl.robustness(tangled).mean_extinctions > plain.mean_extinctions


@pytest.mark.parametrize("representation", ["full", "pairwise", "none"])
def test_units_order_and_threads_change_nothing(tangled, representation):
    def run(web, mortality, workers):
        result = tl.robustness(
            web, mortality=mortality, representation=representation, workers=workers
        )
        return result.sel(target=list(tangled.species), species=list(tangled.species))

    result = run(tangled, 1, 1)
    xr.testing.assert_identical(run(tangled, 1, 3), result)
    restated = run(reversed_web(tangled).rescale(time=3600, biomass=1e-9), 1 / 3600, 2)
    assert restated.attrs["window"] == approx(3600 * result.attrs["window"])
    both = result.settled & restated.settled
    assert both.mean() > 0.8 and (restated.extinct[both] == result.extinct[both]).all()


def test_a_run_that_never_settles_is_reported_and_left_out_of_the_mean():
    web = tl.examples.linear_chain(c=0).set(("self_limitation", "plant"), 0.5)
    web = web.add(tl.Species("weed", growth=1, self_limitation=0, biomass=1))
    web = web.add(tl.Link("weed", "predator", attack=1, efficiency=1))
    with pytest.warns(tl.TimlabWarning, match="didn't settle.*'predator'"):
        result = tl.robustness(web, targets=["weed", "predator"])
    assert result.settled.values.tolist() == [True, False]
    assert result.status.sel(target="predator").item().startswith("blow-up")
    assert result.mean_extinctions == result.extinctions[0]


def test_losses_that_need_no_target_are_told_apart():
    web = tl.examples.linear_chain().set(("growth", "predator"), -50)
    with pytest.warns(tl.TimlabWarning, match="'predator' would be lost even with no target"):
        assert tl.robustness(web).lost_without_target.values.tolist() == [False, False, True]


def test_held_and_absent_species(tmp_path):
    web = tl.examples.linear_chain().add(
        tl.Species("cue", biomass=1, held=True),
        tl.Species("ghost", growth=-1, self_limitation=0, biomass=0),
    )
    result = tl.robustness(web)
    assert lost(result, "cue") == ["cue"] and "ghost" not in result.target
    assert "cue" not in tl.robustness(web, mortality=1).target
    result.to_netcdf(tmp_path / "result.nc")
    xr.testing.assert_identical(xr.load_dataset(tmp_path / "result.nc"), result)


@pytest.mark.parametrize("seed", range(20))
def test_dropping_idle_links_changes_no_living_species_rate(seed):
    web = random_web(seed, linear=seed % 4 > 0)
    system = System(web, representation=["full", "full", "pairwise", "none"][seed % 4])
    state = system.start * 1.3
    state[2] = 0
    rates = system.per_capita(state)
    system.packed, system._scratch = prune(system.packed, system._scratch)
    assert np.delete(system.per_capita(state), 2) == approx(np.delete(rates, 2), rel=1e-13)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"representation": "pairwise"}, "no pairwise equivalent.*not linear"),
        ({"representation": "pairs"}, "'full', 'none' or 'pairwise'"),
        ({"protocol": "2019"}, "'scaled' or 'published'"),
        ({"mortality": -1}, "mortality is -1"),
        ({"targets": ["plnt"]}, "Did you mean 'plant'"),
        ({"targets": []}, "no species to target"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(tl.TimlabError, match=message):
        tl.robustness(tl.examples.saturating_chain(), **options)


def test_it_can_be_cancelled(tangled):
    cancel = threading.Event()
    with pytest.raises(tl.CancelledError, match="Cancelled after"):
        tl.robustness(tangled, cancel=cancel, progress=lambda *_: cancel.set())


def test_distances_and_effects_in_a_chain_worked_by_hand():
    web = tl.fill_rates(from_links("AB", "BC", "CD"))
    web = web.add(tl.TIM("C", "D", "A", tl.forms.LogLinear(0.01)))
    result = tl.robustness(web)
    distances = tl.loss_distances(result)
    assert distances.to_dict("list") == {"losses": [3, 2, 1], "pairs": [6, 4, 2]}
    assert distances.attrs["mean_losses"] == approx(10 / 6)
    # The six losses are B, C twice and D thrice. A benefits D and harms C.
    effects = tl.effects_on_losses(result)
    assert effects.observed.values == approx([3 / 6, 2 / 6, 1 / 6, 1 / 6])
    assert effects.expected.values == approx(np.repeat([9 / 6 / 6, 6 / 6 / 12], 2))
    test = stats.ttest_rel([0, 0, 0, 1, 1, 1], np.array([2, 2, 2, 1, 1, 1]) / 6)
    assert effects.iloc[0][["t", "p"]].values == approx([test.statistic, test.pvalue])


def test_the_regression_and_the_paired_test(tangled):
    full, none = (tl.robustness(tangled, representation=name) for name in ("full", "none"))
    settled = full.isel(target=full.settled)
    x, y = (settled.facilitating_tims + settled.interfering_tims).values, settled.extinctions.values
    slope = optimize.brentq(lambda b: y @ x / y.sum() - np.average(x, weights=np.exp(b * x)), -2, 2)
    fit = tl.extinction_regression(full)
    assert (fit.estimate["all"], fit.percent["all"]) == approx((slope, 100 * math.expm1(slope)))
    both = full.settled & none.settled
    test = stats.ttest_rel(full.extinctions[both], none.extinctions[both])
    paired = tl.compare_extinctions(full, none.isel(target=slice(None, None, -1)))
    assert paired.loc["extinctions", ["t", "p"]].values == approx([test.statistic, test.pvalue])
    with pytest.raises(tl.TimlabError, match="different targets"):
        tl.compare_extinctions(full, none.isel(target=[0]))
    with pytest.raises(tl.TimlabError, match="Too few targets differ"):
        tl.extinction_regression(tl.robustness(tangled.replace(tims=[])))
