"""Designs for time series, and their power against fits to simulated counts."""

import numpy as np
import pytest

import timlab as tl
from timlab.experiment.fitting.series_design import propose_series

WEB = tl.examples.aphid_parasitoid()
WASP, HOST, OTHER = WEB.species
C, GROWTH = ("c", HOST, WASP, OTHER), ("growth", HOST)
DESIGN = tl.SeriesDesign({WASP: 2, HOST: 60, OTHER: [0, 10]}, duration=6, censuses=5, replicates=2)


def test_the_sheet_reads_back_with_no_options_and_gives_the_true_rates(tmp_path):
    blank = DESIGN.layout()
    assert len(blank) == 20 and blank[WASP].isna().all() and (blank[OTHER] == 0).sum() == 10
    tl.virtual_series(WEB, DESIGN, noise=0).to_csv(tmp_path / "series.csv", index=False)
    fit = tl.fit_series(WEB.set(C, 0.01), tmp_path / "series.csv", [C], starts=2, compare=False)
    assert fit.web.get(C) == pytest.approx(WEB.get(C), rel=1e-4)
    assert fit.residuals["series"].nunique() == 4


def test_the_errors_are_those_of_a_fit_with_little_noise():
    planned = tl.series_power(WEB, DESIGN, [C, GROWTH], noise=1e-3)
    data = tl.virtual_series(WEB, DESIGN, noise=1e-3)
    fit = tl.fit_series(WEB, data, [C, GROWTH], starts=1, compare=False)
    noise = np.sqrt(fit.rss / (len(fit.residuals) - len(fit.parameters)))
    assert planned["se"].values == pytest.approx(fit.parameters["se"][:2] * 1e-3 / noise, rel=0.01)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::timlab.TimlabWarning")
def test_the_power_is_the_share_of_simulated_fits_that_are_clear():
    web, repeats = tl.examples.linear_chain(c=0.06), 200
    design = propose_series(web).replace(censuses=6, replicates=1)
    (power,) = tl.series_power(web, design)["power"]
    sheets = (tl.virtual_series(web, design, seed=seed) for seed in range(repeats))
    fits = (tl.fit_series(web, sheet, starts=1, compare=False) for sheet in sheets)
    clear = [(fit.parameters.iloc[0][["ci_low", "ci_high"]].prod() > 0) for fit in fits]
    assert 0.2 < power < 0.9
    assert np.mean(clear) == pytest.approx(power, abs=3 * np.sqrt(power * (1 - power) / repeats))


def test_no_effect_has_the_power_of_chance_and_the_unit_of_time_changes_nothing():
    assert tl.series_power(WEB.set(C, 0), DESIGN, [C])["power"][0] == pytest.approx(0.05)
    days = WEB.replace(time_unit="day")
    hours = days.rescale(time_unit="hour"), DESIGN.replace(duration=6 * 24)
    one, other = (tl.series_power(*x, [C], noise=1)["power"][0] for x in ((days, DESIGN), hours))
    assert one == pytest.approx(other, rel=1e-3) and 0.06 < one < 0.99


def test_a_tim_whose_modifier_is_left_out_cannot_be_measured():
    design = DESIGN.replace(levels={WASP: 2, HOST: 60})
    with pytest.warns(tl.TimlabWarning, match="says nothing of"):
        table = tl.series_power(WEB.set(("biomass", OTHER), 0), design, [C, GROWTH])
    assert table["se"][0] == np.inf and table["power"].tolist() == [0, pytest.approx(1)]


def test_a_large_web_is_proposed_only_the_species_of_its_tim():
    web = tl.add_random_tims(tl.fill_rates(tl.niche_web(20, 0.15, seed=1)), 0.01, seed=1)
    design, key = propose_series(web), next(iter(web.tims))
    assert set(design.levels) == set(key[:3]) and len(design.levels[key[2]]) == 2


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"levels": {}}, "no species to count"),
        ({"levels": {HOST: [0]}}, "never stocked"),
        ({"levels": {HOST: [-1]}}, f"A level of '{HOST}'"),
        ({"levels": {"Time": [1]}}, "can't head"),
        ({"levels": {"heron": [1]}}, "heron"),
        ({"censuses": 1}, "censuses"),
        ({"replicates": 10**7}, "fewer levels"),
    ],
)
def test_a_bad_design_is_refused_by_name(changes, message):
    with pytest.raises(tl.TimlabError, match=message):
        tl.series_power(WEB, DESIGN.replace(**changes))
