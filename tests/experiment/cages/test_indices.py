import io
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from pytest import approx
from scipy import stats

import timlab as tl

SHEET = Path(__file__).parents[2] / "data/cages.csv"


@pytest.fixture
def sheet():
    return pd.read_csv(SHEET)


def indices(frame, **options):
    return tl.dynamic_index(tl.read_cages(frame), **options)


def test_a_sheet_with_usual_headers_needs_no_options(sheet, tmp_path):
    cages = tl.read_cages(SHEET)
    assert cages.initial.sel(cage="c10").values.tolist() == [200, 4]
    assert cages.final.sel(species="lacewing").isnull().all()
    assert cages.block.values[:3].tolist() == ["1", "2", "3"] and (cages.duration == 7).all()
    assert (cages.time_unit, cages.biomass_unit) == ("day", "individuals")
    xr.testing.assert_equal(tl.read_cages(sheet).drop_vars("row"), cages.drop_vars("row"))
    cages.to_netcdf(tmp_path / "cages.nc")
    xr.testing.assert_identical(xr.load_dataset(tmp_path / "cages.nc"), cages)


@pytest.mark.parametrize(
    ("start", "end", "name"),
    [
        ("N0_aphid", "N1_aphid", "aphid"),
        ("Initial aphids", "Final aphids", "aphids"),
        ("A. pisum start", "A. pisum end", "A. pisum"),
        ("B. napus start", "B. napus end", "B. napus"),
        ("species B initial", "species B final", "species B"),
        ("Colp_T0.dens.ml", "Colp_T24.dens.ml", "Colp"),
        ("aphidStart", "aphidEnd", "aphid"),
        ("initial", "survived", "focal"),
    ],
)
def test_roles_are_guessed_from_headers(start, end, name):
    cages = tl.read_cages(pd.DataFrame({end: [5], start: [3], "Time (h)": [2], "start date": [1]}))
    assert cages.species.values.tolist() == [name] and cages.time_unit == "hour"
    assert (cages.initial.item(), cages.final.item()) == (3, 5)


@pytest.mark.filterwarnings("ignore:Leaving out the cages")
def test_the_index_is_welchs_test_rescaled(sheet):
    found = indices(sheet)
    assert found[["source", "kind", "low", "high"]].values.tolist() == [
        *[["aphid", "intraspecific", 100, 200]] * 2,
        *[["lacewing", "interspecific", 0, 4]] * 2,
    ]
    row, rate = found.iloc[2], np.log(sheet.aphid_final[:6] / 100) / 7 / 4
    test = stats.ttest_ind(rate[3:], rate[:3], equal_var=False)
    assert row.background == {"aphid": 100}
    assert (row.estimate / row.se, row.df, row.p) == approx((test.statistic, test.df, test.pvalue))
    assert (row.ci_low, row.ci_high) == approx(test.confidence_interval())


def test_short_simulated_cages_give_back_the_webs_coefficients():
    web, rows = tl.examples.bean_aphid_lacewing(), []
    for bean, aphid in np.ndindex(2, 2):
        start = {"bean": 1.0 + bean, "aphid": 0.03 * (1 + aphid)}
        end = tl.simulate(web, 1e-4, start=start, tolerance=1e-13).biomass[-1].values
        rows.append([*start.values(), *end[:2], 1e-4])
    header = ["bean start", "aphid start", "bean end", "aphid end", "duration"]
    found = indices(pd.DataFrame(rows, columns=header)).groupby(["focal", "source"]).estimate.mean()
    assert found["bean"].to_dict() == approx({"bean": -0.009, "aphid": -2.5}, rel=1e-3)
    assert found["aphid"].to_dict() == approx({"bean": 0.25, "aphid": -6}, rel=1e-3)


@pytest.mark.filterwarnings("ignore:Leaving out the cages")
def test_zeros_are_counted_either_way(sheet):
    dropped, kept = indices(sheet[6:]).iloc[0], indices(sheet[6:], zeros="plus_one").iloc[0]
    assert dropped.n_high == 2 and dropped.note.startswith("1 cage ending at 0 left out")
    assert (kept.n_high, kept.note) == (3, "1 cage ending at 0 kept by adding one")
    rate = np.log(sheet.aphid_final[6:] + 1)
    assert kept.estimate == approx((rate[3:].mean() - rate[:3].mean()) / 28)


def test_a_sign_that_hangs_on_the_zeros_is_a_warning(sheet):
    sheet.loc[[9, 11], "aphid_final"] = [800, 900]
    with pytest.warns(tl.TimlabWarning, match="sign of 1 estimate for 'aphid'"):
        assert "opposite sign" in indices(sheet[6:]).note[0]


def test_pooling_merges_levels(sheet):
    (row,) = indices(sheet, pool=["aphid"]).itertuples()
    assert (row.source, row.n_low, row.n_high, row.background) == ("lacewing", 6, 5, {})


def test_a_species_left_out_of_the_roles_is_pointed_out(sheet):
    cages = tl.read_cages(sheet, initial={"a": "aphid_initial"}, final={"a": "aphid_final"})
    assert "differ only in 'lacewing_initial'" in tl.dynamic_index(cages).attrs["notes"]


def test_counts_become_biomass(sheet):
    cages = tl.read_cages(sheet, unit_mass={"aphid": 0.2, "lacewing": 0.5}, biomass_unit="mg")
    weighed, counted = tl.dynamic_index(cages, zeros="plus_one"), indices(sheet, zeros="plus_one")
    assert weighed.estimate.values == approx(counted.estimate / [0.2, 0.2, 0.5, 0.5])
    assert weighed.attrs["units"] == "per mg per day"


@pytest.mark.filterwarnings("ignore:Leaving out the cages")
def test_weighed_starts_need_their_levels(sheet):
    weighed = sheet.assign(lacewing_initial=sheet.lacewing_initial * np.linspace(1, 1.1, 12))
    with pytest.raises(tl.TimlabError, match="'lacewing' started at 6 different.*lacewing_level"):
        indices(weighed)
    row = indices(weighed.assign(lacewing_level=sheet.lacewing_initial)).iloc[2]
    gap = weighed.lacewing_initial[3:6].mean()
    assert (row.high, row.estimate) == approx((4, indices(sheet).estimate[2] * 4 / gap))


def test_thin_data_gives_a_result_with_a_note(sheet):
    single = indices(sheet.iloc[[0, 1, 3]]).iloc[0]
    assert single.estimate < 0 and np.isnan(single.se) and "only one cage" in single.note
    identical = indices(sheet.iloc[[0, 0, 0, 3, 3, 3]].drop(columns="cage")).iloc[0]
    assert np.isnan(identical.p) and "identical" in identical.note
    assert (
        "'lacewing' is missing for 12"
        in indices(sheet.assign(lacewing_initial=None)).attrs["notes"]
    )
    sheet.loc[0, "aphid_final"] = None
    sheet.loc[3, "lacewing_initial"] = None
    gappy = indices(sheet[:6])
    assert (gappy.n_low[0], gappy.n_high[0]) == (2, 2)
    assert "(c1)" in gappy.attrs["notes"] and "(c4)" in gappy.attrs["notes"]


@pytest.mark.parametrize(
    ("action", "message"),
    [
        (lambda s: indices(s[:3]), "nothing to compare.*Add control cages"),
        (
            lambda s: indices(s.iloc[[0, 1, 9, 11]]),
            "Cages with aphid 200 and no lacewing are missing",
        ),
        (lambda s: indices(s.assign(aphid_final=None)), "No cage has both"),
        (lambda s: indices(s, pool=["afid"]), "Did you mean 'aphid'"),
        (lambda s: indices(s, zeros="omit"), "'drop', 'plus_one' or 'keep'"),
        (lambda s: tl.dynamic_index(s), "Use read_cages"),
        (lambda s: tl.read_cages(s, duration=0), "duration is 0"),
        (lambda s: tl.read_cages(s[["cage", "days"]]), "no clear pair of start and end"),
        (lambda s: tl.read_cages(s, initial={"a": 1}, final={"a": "afid_final"}), "'aphid_final'"),
        (lambda s: tl.read_cages(s, initial={"a": 1}, final={"b": "days"}), "'b' has no starting"),
        (
            lambda s: tl.read_cages(s, treatment="block", stocking={1: {}, 2: {"wasp": 1}}),
            "row 3, column 'block'.*'3' stands for",
        ),
        (
            lambda s: tl.read_cages(
                io.StringIO(SHEET.read_text("utf-8").replace("410", "41O").replace("150", "-150"))
            ),
            "Row 2, column 'aphid_final': '41O'.*Row 5.*'-150' must be 0 or more",
        ),
    ],
)
def test_refusals_name_the_cell_or_the_missing_treatment(sheet, action, message):
    with pytest.raises(tl.TimlabError, match=message):
        action(sheet)
