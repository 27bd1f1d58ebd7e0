"""Designs for time series, and their power against fits to simulated counts."""

from functools import partial

import numpy as np
import pytest
from scipy.optimize import approx_fprime

import timlab as tl
from timlab.experiment.series.design import propose_series

WEB = tl.examples.aphid_parasitoid()
WASP, HOST, OTHER = WEB.species
C, GROWTH = ("c", HOST, WASP, OTHER), ("growth", HOST)
DESIGN = tl.SeriesDesign({WASP: 2, HOST: 60, OTHER: [0, 10]}, duration=6, censuses=5, replicates=2)


def test_the_sheet_reads_back_with_no_options_and_gives_the_true_rates(tmp_path):
    blank = DESIGN.layout()
    assert len(blank) == 20 and blank[WASP].isna().all() and (blank[OTHER] == 0).sum() == 10
    tl.virtual_series(WEB, DESIGN, measurement=0).to_csv(tmp_path / "series.csv", index=False)
    fit = tl.fit_series(WEB.set(C, 0.01), tmp_path / "series.csv", [C], starts=2, compare=False)
    assert fit.web.get(C) == pytest.approx(WEB.get(C), rel=1e-4)
    assert fit.residuals["series"].nunique() == 4


def test_the_errors_are_those_of_a_fit_with_little_noise():
    planned = tl.series_power(WEB, DESIGN, [C, GROWTH], measurement=1e-3)
    data = tl.virtual_series(WEB, DESIGN, measurement=1e-3)
    fit = tl.fit_series(WEB, data, [C, GROWTH], starts=1, compare=False)
    noise = np.sqrt(fit.rss / (len(fit.residuals) - len(fit.parameters)))
    assert planned["se"].values == pytest.approx(fit.parameters["se"][:2] * 1e-3 / noise, rel=0.01)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::timlab.TimlabWarning")
def test_the_power_is_the_share_of_simulated_fits_that_are_clear():
    web, repeats = tl.examples.linear_chain(c=0.06), 150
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
    hours = days.rescale(time_unit="hour"), DESIGN.replace(time_unit="day")
    one, other = (
        tl.series_power(*x, [C], measurement=1)["power"][0] for x in ((days, DESIGN), hours)
    )
    assert one == pytest.approx(other, rel=1e-3) and 0.06 < one < 0.99


def test_a_tim_whose_modifier_is_left_out_cannot_be_measured():
    design = DESIGN.replace(levels={WASP: 2, HOST: 60})
    with pytest.warns(tl.TimlabWarning, match="says nothing of"):
        table = tl.series_power(WEB.set(("biomass", OTHER), 0), design, [C, GROWTH])
    assert table["se"][0] == np.inf and table["power"].tolist() == [0, pytest.approx(1)]


def test_too_few_counts_for_any_error_draw_a_warning():
    with pytest.warns(tl.TimlabWarning, match="more often"):
        design = tl.SeriesDesign({HOST: 60}, duration=1, censuses=2, replicates=1)
        assert tl.series_power(WEB, design, [GROWTH])["se"][0] == np.inf


def test_the_error_of_a_held_species_counts_is_in_the_fits_errors():
    web, attack = tl.examples.linear_chain(), ("attack", "plant", "grazer")
    web = web.update(web.species["plant"].replace(held=True))
    design = tl.SeriesDesign({"plant": 1, "grazer": 0.3, "predator": 0.3}, duration=5, replicates=2)
    data = tl.virtual_series(web, design, measurement=0.05)
    assert (data["plant"] == 1).all()
    data["plant"] *= np.random.default_rng(0).lognormal(0, 0.05, len(data))
    rate = tl.fit_series(web, data, [attack], starts=1, compare=False).parameters.iloc[0]
    # The grazer's gain is attack × plant, so it is no surer than the mean of the plant's counts.
    assert 0.5 < rate["se"] / rate["estimate"] / (0.05 / np.sqrt(len(data))) < 2


def test_moving_a_start_of_every_series_at_once_gives_the_whole_jacobian():
    fit = tl.fit_series(WEB, tl.virtual_series(WEB, DESIGN), [C, GROWTH], starts=1, compare=False)
    model, z = fit._model, fit._optimum[0]
    misses = partial(model.residuals, tolerance=1e-11)
    expected = approx_fprime(z, misses, 1e-6)
    assert model.jacobian(misses, z, model.series, 1e-6) == pytest.approx(expected, abs=1e-6)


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
        ({"levels": {"Culture": [1]}}, "can't head"),
        ({"time_unit": 3}, "time unit"),
        ({"levels": {"heron": [1]}}, "heron"),
        ({"censuses": 1}, "censuses"),
        ({"replicates": 10**7}, "fewer levels"),
    ],
)
def test_a_bad_design_is_refused_by_name(changes, message):
    with pytest.raises(tl.TimlabError, match=message):
        tl.series_power(WEB, DESIGN.replace(**changes))
