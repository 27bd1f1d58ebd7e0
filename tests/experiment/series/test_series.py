"""Fits to simulated time series."""

import threading
from functools import partial

import numpy as np
import pandas as pd
import pytest

import timlab as tl
from timlab.engine.system import System
from timlab.engine.tuning import Tunable
from timlab.experiment.inference import least_squares
from timlab.experiment.inference.unknowns import fittable_addresses

WASP, HOST, OTHER = tl.examples.aphid_parasitoid().species
C = ("c", HOST, WASP, OTHER)
START = {WASP: 2, HOST: 60, OTHER: 10}
PLANT = tl.FoodWeb([tl.Species("plant")], time_unit="day", biomass_unit="g")


def counted(web, until, seed=0, sd=0.1, **options):
    run = tl.simulate(web, until, times=26, **options)
    noise = np.random.default_rng(seed).lognormal(0, sd, run.biomass.shape)
    return (run.biomass * noise).to_pandas().reset_index()


def logistic(start=1.0, seed=0):
    web = PLANT.update(tl.Species("plant", growth=0.5, self_limitation=0.01, biomass=start))
    return counted(web, 25, seed, 0.05)


def test_a_noiseless_series_gives_back_its_c_from_a_wrong_guess():
    run = tl.simulate(tl.examples.aphid_parasitoid(), 12, start=START, times=25)
    fit = tl.fit_series(tl.examples.aphid_parasitoid(c=0.001), run, [C], starts=4)
    assert fit.web.get(C) == pytest.approx(0.0434, rel=1e-5) and fit.converged
    assert fit.parameters["estimate"][f"start of {HOST}"] == pytest.approx(60, rel=1e-5)


def test_a_noisy_series_gives_back_its_c_and_prefers_the_tim():
    data = counted(tl.examples.aphid_parasitoid(), 20, start=START)
    addresses = [C, ("growth", WASP), ("growth", HOST)]
    fit = tl.fit_series(tl.examples.aphid_parasitoid(c=0.5), data, addresses, starts=5)
    estimate, _, low, high = fit.parameters.iloc[0, :4]
    assert low < 0.0434 < high and estimate == pytest.approx(0.0434, rel=0.15)
    assert fit.comparison["model"].tolist() == ["with TIMs", "no TIM"]
    assert fit.comparison["delta"][1] > 20 and fit.without_tims.rss > fit.rss
    assert fit.rss == pytest.approx(
        (np.log(fit.residuals.observed / fit.residuals.fitted) ** 2).sum()
    )


def test_the_sparse_search_for_many_series_finds_the_same_fit(monkeypatch):
    web = tl.examples.aphid_parasitoid()
    runs = [counted(web, 20, seed, start=START).assign(series=seed) for seed in range(3)]
    fit = partial(tl.fit_series, web, pd.concat(runs), [C, ("growth", HOST)], starts=2)
    dense = fit().parameters
    monkeypatch.setattr(least_squares, "_MOST_FOR_SVD", 0)
    sparse = fit().parameters
    assert len(dense) == 11
    assert sparse["estimate"].tolist() == pytest.approx(dense["estimate"].tolist(), rel=1e-5)
    assert sparse["se"].tolist() == pytest.approx(dense["se"].tolist(), rel=1e-4)


def test_tuning_in_place_is_the_same_as_setting_each_address():
    web = tl.examples.aphid_parasitoid()
    addresses = fittable_addresses(web)
    values, tuned = np.random.default_rng(0).uniform(1, 2, len(addresses)), Tunable(web, addresses)
    tuned.tune(values)
    for address, value in zip(addresses, values, strict=True):
        web = web.set(address, value)
    assert tuned.per_capita(tuned.start) == pytest.approx(System(web).per_capita(tuned.start))


def test_wide_long_and_listed_series_are_one_fit_whatever_the_units():
    first, second = logistic(), logistic(90, seed=1)
    wide = pd.concat([first.assign(replicate="a"), second.assign(replicate="b")])
    long = wide.melt(["time", "replicate"], var_name="species", value_name="count")
    fits = [tl.fit_series(PLANT, data, starts=3) for data in (wide, long, [first, second])]
    assert [fit.rss for fit in fits] == pytest.approx([fits[0].rss] * 3)
    assert fits[0].web.get(("growth", "plant")) == pytest.approx(0.5, rel=0.05)
    seconds = wide.assign(time=86400 * (wide["time"] + 7), plant=1e-9 * wide["plant"])
    assert tl.fit_series(PLANT, seconds, starts=3).rss == pytest.approx(fits[0].rss)


def test_the_band_follows_the_fit_and_applying_converts_the_units():
    fit = tl.fit_series(PLANT, logistic(), starts=3)
    band = fit.predict(fit.residuals["time"]).isel(series=0, species=0)
    assert band["biomass"].values == pytest.approx(fit.residuals["fitted"].values)
    assert ((band["ci_low"] < band["biomass"]) & (band["ci_high"] < 1.1 * band["biomass"])).all()
    web = fit.apply(PLANT.rescale(time_unit="week"))
    assert web.species["plant"].growth == pytest.approx(7 * fit.parameters["estimate"].iloc[0])
    assert tl.equilibrium(web).biomass.item() == pytest.approx(50, rel=0.05)


def test_rates_that_the_data_cannot_tell_apart_are_named():
    web = PLANT.add(tl.Species("shade", biomass=2, held=True), tl.Effect("shade", "plant"))
    with pytest.warns(tl.TimlabWarning, match="tell apart.*growth of plant and strength of shade"):
        fit = tl.fit_series(web, logistic(), starts=3)
    assert not fit.converged
    assert fit.parameters["estimate"].isna().tolist() == [True, False, True, False]


def test_zeros_are_counted_and_a_search_can_be_cancelled():
    data = logistic()
    data.loc[3, "plant"] = 0
    with pytest.warns(tl.TimlabWarning, match="1 zero left out"):
        assert len(tl.fit_series(PLANT, data, starts=2).residuals) == 25
    assert len(tl.fit_series(PLANT, data, starts=2, scale="raw").residuals) == 26
    stop = threading.Event()
    with pytest.raises(tl.CancelledError):
        tl.fit_series(PLANT, data, progress=lambda *_: stop.set(), cancel=stop)


@pytest.mark.parametrize(
    ("change", "addresses", "message"),
    [
        (lambda x: x.rename(columns={"plant": "x"}), None, "abundance={species: column}"),
        (lambda x: x.assign(plant=-x["plant"]), None, "Row 1, column 'plant'.*0 or more"),
        (lambda x: x[:3], None, "3 observations can't give 3 parameters"),
        (lambda x: x.assign(time=1), None, "single time"),
        (lambda x: x, [("growth", "plant")], "lacks the self_limitation of 'plant'"),
        (lambda x: x, [("body_mass", "plant")], "doesn't enter the dynamics"),
        (lambda x: x, [("growth", "plnt")], "Did you mean 'plant'"),
    ],
)
def test_bad_series_are_refused_with_the_reason(change, addresses, message):
    with pytest.raises(tl.TimlabError, match=message):
        tl.fit_series(PLANT, change(logistic()), addresses)


def test_units_in_headers_and_dates_are_converted_to_the_webs():
    data = logistic()
    expected = tl.fit_series(PLANT, data, starts=2).parameters["estimate"].to_numpy()
    weeks = pd.DataFrame({"time (weeks)": data["time"] / 7, "Plants (mg)": 1000 * data["plant"]})
    dates = pd.DataFrame({"Date": pd.date_range("2024-01-20", periods=26), "plant": data["plant"]})
    for table in (weeks, dates):
        found = tl.fit_series(PLANT, table, starts=2).parameters["estimate"].to_numpy()
        assert found == pytest.approx(expected, rel=1e-4)
    with pytest.raises(tl.TimlabError, match="dates as numbers"):
        tl.fit_series(PLANT, dates.assign(Date=dates["Date"].dt.strftime("%Y%m%d").astype(int)))


def test_runs_are_told_apart_by_every_column_that_names_them_or_else_warned_of():
    runs = [
        logistic(start, seed).assign(treatment=name, tank=seed)
        for name, start in (("few", 1), ("many", 90))
        for seed in (1, 2)
    ]
    fit = tl.fit_series(PLANT, pd.concat(runs), starts=2)
    assert (
        fit.residuals["series"].nunique() == 4
        and "start of plant in few, tank 2" in fit.parameters.index
    )
    with pytest.warns(tl.TimlabWarning, match="Times repeat in (few|many)"):
        tl.fit_series(PLANT, pd.concat(runs), series="treatment", starts=2)


def test_a_species_that_one_series_lacks_is_warned_of():
    web = tl.examples.aphid_parasitoid()
    data = counted(web, 5, start=START)
    with pytest.warns(tl.TimlabWarning, match=f"Not counted in series 2.*{OTHER}.*Enter 0"):
        tl.fit_series(web, [data, data.drop(columns=OTHER)], [C], starts=1, compare=False)
