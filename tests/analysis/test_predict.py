import tracemalloc

import numpy as np
import pytest
import xarray as xr
from pytest import approx
from scipy import stats

import timlab as tl
from timlab.analysis.prediction.summaries import summarise
from timlab.analysis.prediction.wording import describe_change, format_change
from timlab.events import Fluctuation, Press, Pulse, Seasons, Warming

CHAIN = tl.examples.chain()
ATTACK = ("attack", "y", "z")
UNSURE = CHAIN.set(ATTACK, CHAIN.get(ATTACK), error=0.1 * CHAIN.get(ATTACK))
FILLED = tl.fill_rates(tl.niche_web(8, 0.2, seed=2))
TOP = [name for name, one in FILLED.species.items() if one.kind == "consumer"][-1]
PLANT = tl.FoodWeb([tl.Species("plant", growth=1, self_limitation=1, biomass=1)])


def ln_ratio(changed, unchanged):
    with np.errstate(divide="ignore"):
        return np.log(np.asarray(changed) / np.asarray(unchanged))


@pytest.mark.parametrize("factor", [1.0001, 1.2, 3])
def test_with_nothing_uncertain_it_equals_stress(factor):
    result = tl.predict(CHAIN, Press(("growth", "z"), factor=factor), draws=3)
    stressed = tl.stress(CHAIN, {"fishing": {("growth", "z"): factor}})
    expected = ln_ratio(stressed.biomass[0], stressed.baseline)
    for name in ("median", "low", "high"):
        assert result[name].values == approx(expected, abs=1e-10)
    assert result.change.shape == (3, 3)


def test_a_crash_on_the_way_loses_species_that_the_new_equilibrium_would_keep():
    press = Press(("growth", "z"), factor=500)
    assert tl.stress(CHAIN, {"fishing": {press.address: 500}}).biomass[0, 0] > 0
    assert not tl.simulate(CHAIN, 5000, events=[press]).biomass[-1].any()
    assert tl.predict(CHAIN, press).chance_lost.values.tolist() == [1, 1, 1]


def test_with_nothing_uncertain_it_equals_simulate():
    web = CHAIN.set(("biomass", "z"), 30)
    events = [
        Press(("growth", "z"), factor=1.5, start=5, end=20),
        Pulse("y", at=10, factor=0.5),
        Seasons(("growth", "x"), amplitude=0.2, period=7),
        Fluctuation(ATTACK, sd=0.1, correlation_time=3),
    ]
    result = tl.predict(web, events, until=40, draws=2, seed=4)
    changed = tl.simulate(web, 40, events=events, seed=4, times=101).biomass.sel(time=result.time)
    expected = ln_ratio(changed, tl.simulate(web, 40, times=101).biomass)
    assert result.change[0].values == approx(expected, abs=1e-6)
    assert abs(result.change[1].values - expected).max() > 0.01


@pytest.mark.slow
def test_one_uncertain_rate_gives_the_quantiles_of_the_closed_form():
    # y rests at z's loss rate / (efficiency × attack), so it changes by −ln(1 + added / attack).
    attack, draws = CHAIN.get(ATTACK), 600
    result = tl.predict(UNSURE, Press(ATTACK, add=0.3 * attack), draws=draws).sel(species="y")
    drawn = tl.sample_webs(UNSURE, draws).values[:, 0]
    assert result.change.values == approx(-np.log1p(0.3 * attack / drawn), abs=1e-10)
    for name, share in {"low": 0.05, "median": 0.5, "high": 0.95}.items():
        assert result[name].item() == approx(np.quantile(result.change, share), abs=1e-14)
        implied = 0.3 / np.expm1(-result[name].item())
        reached = stats.norm.cdf(np.log(implied) / 0.1)
        assert reached == approx(share, abs=3 * np.sqrt(share * (1 - share) / draws))


@pytest.mark.parametrize("left", [0.5, 0])
def test_each_draw_ends_where_a_long_simulation_of_it_does(left):
    events = [Press(("biomass", TOP), factor=left, start=3), Warming(4, start=1)]
    with tl.errors.quiet():
        result = tl.predict(FILLED, events, draws=6)
        for change, web in zip(result.change, tl.sample_webs(FILLED, 6), strict=True):
            run = tl.simulate(web, 1e7, events=events, times=2).biomass
            assert change.values == approx(ln_ratio(run[-1], run[0]), abs=1e-6)


def test_what_passes_leaves_no_change_unless_it_loses_a_species():
    passing = [Pulse(TOP, at=2, factor=0.1), Press(("growth", TOP), factor=1.2, end=5)]
    assert not tl.predict(FILLED, passing, draws=5).change.any()
    result = tl.predict(FILLED, Pulse(TOP, at=2, factor=0), draws=5)
    assert result.chance_lost.sel(species=TOP) == 1
    assert result.attrs["losing_species"] == result.attrs["used"] == 5
    assert describe_change(result, TOP) == f"{TOP} is lost in every draw."


def test_a_pulse_can_tip_a_web_into_its_other_stable_state():
    rivals = [
        tl.Species(n, growth=1, self_limitation=1, biomass=b) for n, b in (("a", 1), ("b", 0))
    ]
    web = tl.FoodWeb(
        rivals, effects=[tl.Effect("a", "b", strength=-2), tl.Effect("b", "a", strength=-2)]
    )
    assert tl.predict(web, Pulse("b", add=0.5))["median"].values.tolist() == [0, 0]
    assert tl.predict(web, Pulse("b", add=2))["median"].values.tolist() == [-np.inf, np.inf]


def test_enrichment_into_cycles_gives_their_mean_and_not_the_unstable_equilibrium():
    web = tl.FoodWeb(
        [
            tl.Species("alga", growth=1, self_limitation=0.5, biomass=1),
            tl.Species("flea", growth=-0.25, self_limitation=0, biomass=1),
        ],
        [tl.Link("alga", "flea", attack=1, efficiency=0.5, handling=1)],
    )
    press = Press(("self_limitation", "alga"), factor=0.5)
    result = tl.predict(web, press, draws=2)
    run = tl.simulate(web, 20_000, events=[press], times=40_001).biomass[4000:]
    assert result["median"].values == approx(np.log(run.mean("time")), abs=5e-3)
    assert result["median"].sel(species="alga") > 0.2
    assert result.attrs["cycling"] == 2


def test_seasons_give_the_long_run_mean():
    # A logistic population's mean is its mean growth rate over its self-limitation.
    seasons = Seasons(("growth", "plant"), amplitude=1, period=3)
    result = tl.predict(PLANT, [seasons, Press(("growth", "plant"), add=-0.5, start=9)])
    assert result["median"].item() == approx(np.log(np.i0(1) - 0.5), abs=1e-4)


def test_a_fluctuation_gives_the_long_run_mean():
    noise = Fluctuation(("growth", "plant"), sd=0.6, correlation_time=1)
    assert tl.predict(PLANT, noise, draws=20).change.mean() == approx(0.6**2 / 2, abs=0.05)


def test_a_draw_that_blows_up_is_counted():
    with pytest.warns(tl.TimlabWarning) as caught:
        result = tl.predict(PLANT, Press(("self_limitation", "plant"), factor=0), draws=2)
    assert [warning.message.code for warning in caught] == ["draws-failed"]
    assert result.attrs["failed"] == 2
    assert result["median"].item() == np.inf


def test_quantiles_cope_with_losses_and_gaps():
    change = np.tile(np.linspace(-1, 1, 20)[:, None], 4)
    change[:3, 1], change[:, 2], change[10:, 3] = -np.inf, -np.inf, np.nan
    found = summarise(change)
    assert found["low"] == approx([-0.9, -np.inf, -np.inf, np.quantile(change[:10, 3], 0.05)])
    assert found["high"][:3] == approx([0.9, 0.9, -np.inf])
    assert found["chance_lost"] == approx([0, 0.15, 1, 0])
    assert found["chance_up"] == approx([0.5, 0.5, 0, 0])


@pytest.mark.parametrize(
    ("factor", "text"),
    [(1.123, "+12%"), (0.5, "−50%"), (1.004, "+0.4%"), (1e-5, "−99.9%"), (34, "×34"), (0, "lost")],
)
def test_changes_are_written_in_per_cent(factor, text):
    assert format_change(ln_ratio(factor, 1.0)) == text


def noisy_prediction(until, **options):
    events = [Press(("growth", TOP), factor=2)]
    if until:
        events.append(Fluctuation(("growth", TOP), sd=0.2, correlation_time=5))
    return tl.predict(FILLED, events, until=until, draws=55, seed=3, unknown_tims=0.05, **options)


@pytest.mark.parametrize("until", [None, 10])
def test_one_thread_and_two_agree(until):
    xr.testing.assert_identical(*(noisy_prediction(until, workers=n) for n in (1, 2)))


@pytest.mark.slow
def test_a_dask_cluster_agrees():
    from distributed import Client, LocalCluster

    options = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1"}
    with (
        LocalCluster(dashboard_address="127.0.0.1:0", **options) as cluster,
        Client(cluster) as client,
    ):
        for until in (None, 10):
            result = noisy_prediction(until, executor=client)
            xr.testing.assert_identical(result, noisy_prediction(until, workers=1))


def test_a_cancelled_prediction_resumes_and_another_is_refused(tmp_path):
    seen, press = [], Press(ATTACK, factor=1.1)

    class AfterOneBatch:
        def is_set(self):
            return any(tmp_path.glob("batch-*"))

    options = {"draws": 55, "workers": 1, "checkpoint": tmp_path}
    with pytest.raises(tl.CancelledError):
        tl.predict(UNSURE, press, cancel=AfterOneBatch(), **options)
    result = tl.predict(UNSURE, press, progress=lambda *done: seen.append(done), **options)
    assert (seen[0], seen[-1]) == ((1, 2), (2, 2))
    xr.testing.assert_identical(result, tl.predict(UNSURE, press, draws=55))
    with pytest.raises(tl.TimlabError, match="other settings"):
        tl.predict(UNSURE.set(("growth", "x"), 1.1), press, **options)


@pytest.mark.slow
def test_memory_is_that_of_the_result_and_no_web_is_built_for_a_draw(monkeypatch):
    built, build = [], tl.FoodWeb.__init__
    monkeypatch.setattr(tl.FoodWeb, "__init__", lambda *a, **k: built.append(1) or build(*a, **k))
    options = {"until": 5, "times": 1001, "workers": 1}
    tl.predict(UNSURE, Press(ATTACK, factor=1.1), draws=2, **options)
    for_two = len(built)
    tracemalloc.start()
    result = tl.predict(UNSURE, Press(ATTACK, factor=1.1), draws=600, **options)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 1.3 * result.change.nbytes
    assert len(built) == 2 * for_two


@pytest.mark.parametrize(
    ("events", "options", "message"),
    [
        ([], {}, "no event"),
        (Pulse("cod", factor=0), {}, "cod"),
        (Pulse("z", at=20, factor=0), {"until": 10}, "outside the run"),
        (Pulse("z", factor=0), {"draws": 0}, "draws"),
        (Pulse("z", factor=0), {"until": 1, "draws": 10**8}, "fewer draws"),
    ],
)
def test_refusals(events, options, message):
    with pytest.raises(tl.TimlabError, match=message):
        tl.predict(CHAIN, events, **options)


def test_changes_in_per_cent():
    web, halve = tl.examples.chain(), tl.events.Press(("biomass", "z"), factor=0.5)
    result = tl.predict(web, halve, draws=5)
    table = tl.percent_changes(result)
    settled = tl.simulate(web, 2000)["biomass"].sel(species="z")[-1].item()
    change = 100 * (0.5 * web.species["z"].biomass / settled - 1)
    assert table.loc["z"].tolist() == pytest.approx([change] * 3 + [0, 0], abs=0.01)
    assert tl.percent_changes(result.sel(species="y")).equals(table.loc[["y"]])
    removed = tl.predict(web, tl.events.Press(("biomass", "z"), factor=0), until=2, draws=5)
    assert tl.percent_changes(removed).loc[(2, "z"), "median_percent"] == -100
    with pytest.raises(tl.TimlabError, match="needs a prediction"):
        tl.percent_changes(web)
