import io
import json

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from pytest import approx

import timlab as tl


def test_palmers_design(palmer):
    layout = palmer.layout(seed=1)
    assert (len(palmer.treatments), len(layout), palmer.cages) == (14, 84, 84)
    assert (layout.groupby(["block", "treatment"]).size() == 2).all()
    assert not ((layout.lacewing > 0) & (layout.aphid == 0)).any()
    assert layout.equals(palmer.layout(seed=1)) and not layout.equals(palmer.layout(seed=2))
    assert layout.treatment[:28].tolist() != layout.treatment[28:56].tolist()
    assert palmer.organisms.to_dict() == {"bean": 168, "aphid": 10800, "lacewing": 288}
    assert tl.palmer_design().replace(time_unit=None, biomass_unit=None, weighed=[]) == palmer
    assert tl.Design(**json.loads(json.dumps(palmer._stated()))) == palmer


@pytest.mark.filterwarnings("ignore:A consumer's saturation")
@pytest.mark.parametrize("seed", range(12))
def test_a_design_says_exactly_what_its_analysis_will_estimate(web, palmer, seed):
    draws = np.random.default_rng(seed)
    levels = {
        name: [*draws.choice([0, 1, 2], draws.integers(0, 3), replace=False), 3]
        for name in palmer.levels
    }
    levels["aphid"] = sorted({*levels["aphid"], 2})
    design = palmer.replace(levels=levels, cues=["lacewing"] * (seed % 2), factors={"shade": "ab"})
    cages, promised = tl.virtual_experiment(web, design), design.coefficients
    found = tl.dynamic_index(cages)[["focal", "source"]].itertuples(index=False)
    assert set(found) == {(r.focal, r.source) for r in promised.itertuples() if r.estimable}
    tests = tl.modification_test(cages)[["focal", "source", "modifier"]].itertuples(index=False)
    assert set(tests) == {
        (r.focal, r.source, k) for r in promised.itertuples() for k in r.modifiers
    }
    assert (promised.estimable == (promised.reason == "")).all()


FORMATS = [("sheet.xlsx", ","), ("sheet.csv", ";"), ("sheet.csv", ","), ("sheet.tsv", ",")]


def assert_same(read, cages):
    for name in ("initial", "final", "level", "duration"):
        xr.testing.assert_allclose(read[name].drop_vars("row"), cages[name], rtol=1e-12, atol=0)
    assert read.block.values.tolist() == cages.block.values.tolist()
    assert (read.time_unit, read.biomass_unit) == (cages.time_unit, cages.biomass_unit)


@pytest.mark.parametrize(("name", "separator"), FORMATS)
def test_a_filled_sheet_reads_back_with_no_options(web, palmer, noise, tmp_path, name, separator):
    cages = tl.virtual_experiment(web, palmer.replace(weighed=["bean"]), noise, seed=3)
    cages = tl.exclude_cages(cages, {7: "=flooded; lid off"})
    tl.write_cages(cages, tmp_path / name, separator=separator)
    read = tl.read_cages(tmp_path / name)
    assert_same(read, cages)
    assert read.excluded.sel(cage="7") == "=flooded; lid off" and read.simulated


@pytest.mark.parametrize("name", ["filled.xlsx", "filled.csv"])
def test_the_blank_sheet_filled_in_elsewhere_reads_back(web, palmer, tmp_path, name):
    palmer.write_sheet(tmp_path / "blank.xlsx")
    sheet = pd.read_excel(tmp_path / "blank.xlsx", engine="openpyxl")
    cages = tl.virtual_experiment(web, palmer, tl.Noise(counts=["aphid", "lacewing"]))
    for species, mass in palmer.unit_mass.items():
        assert sheet[f"final: {species} (count)"].isna().all()
        sheet[f"final: {species} (count)"] = cages.final.sel(species=species).values / mass
    if name.endswith("xlsx"):
        sheet.to_excel(tmp_path / name, index=False)
    else:
        sheet.to_csv(tmp_path / name, index=False, sep=";", decimal=",")
    assert_same(tl.read_cages(tmp_path / name, biomass_unit="g"), cages)
    assert tl.read_cages(tmp_path / name).biomass_unit == "mass unit"


@pytest.mark.parametrize(("name", "separator"), FORMATS)
def test_awkward_names_and_units_survive_a_sheet(tmp_path, name, separator):
    names = ["=1+1", "start (B) g", '<i>Ö</i>; "x", y', "NA"]
    design = tl.Design(
        {name: [0, 1.125] for name in names},
        factors={"final depth": [1, 2.5], "sun": ["-", "null"]},
        replicates=1,
        time_unit="generation",
        biomass_unit="kg m^-3",
    )
    design.write_sheet(tmp_path / name, separator=separator)
    assert_same(tl.read_cages(tmp_path / name), design.blank_cages())


def test_each_virtual_cage_is_the_web_run_alone(web, palmer):
    cages = tl.virtual_experiment(web, palmer)
    for cage in cages.cage.values[:10]:
        one = cages.sel(cage=cage)
        run = tl.simulate(web, 7, start=one.initial.to_series().to_dict())
        assert one.final.values == approx(run.biomass[-1].values, rel=1e-5)


def test_a_cue_modifies_but_neither_feeds_nor_changes(web, palmer):
    scared = web.add(tl.TIM("bean", "aphid", "lacewing", tl.forms.Linear(-400)))
    cages = tl.virtual_experiment(scared, palmer.replace(cues=["lacewing"], duration=1e-5))
    found = tl.dynamic_index(cages).query("focal == 'bean' and source == 'aphid'")
    lacewings = np.array([levels["lacewing"] for levels in found.background]) * 0.000195
    compared = (found.low > 0) | (lacewings == 0)
    assert found.estimate[compared].values == approx(-2.5 * (1 - 400 * lacewings[compared]), 1e-3)
    assert cages.final.sel(species="lacewing").isnull().all()


def test_a_designs_units_become_the_webs(web, palmer):
    cages = tl.virtual_experiment(web, palmer)
    restated = web.rescale(time_unit="hour", biomass_unit="mg")
    for design in (tl.palmer_design(), palmer.replace(unit_mass={}, time_unit="day")):
        other = tl.virtual_experiment(restated, design)
        assert other.final.values == approx(1000 * cages.final.values, rel=1e-5)
        assert (other.duration == 168).all() and other.time_unit == "hour"


def test_each_kind_of_noise_has_its_stated_size():
    web = tl.FoodWeb([tl.Species("a", growth=1, self_limitation=0, biomass=1)])
    design = tl.Design({"a": [2]}, replicates=20, blocks=1000)

    def run(**noise):
        cages = tl.virtual_experiment(web, design, tl.Noise(**noise), seed=5)
        return (cages[name].values.reshape(1000, 20) for name in ("initial", "final"))

    for name, spread in (("cage", 0.3), ("block", 0)):
        rates = np.log(list(run(**{name: 0.3}))[1] / 2)
        assert (rates.mean(), rates.std(), rates.std(1, ddof=1).mean()) == approx(
            (1, 0.3, spread), abs=0.025
        )
    start, end = run(stocking=0.2)
    assert (start.mean(), start.std()) == approx((2, 0.4), rel=0.02) and end == approx(start * np.e)
    start, end = run(measurement={"a": 0.2})
    assert (end.mean(), end.std()) == approx((2 * np.e, 0.4 * np.e), rel=0.02)
    start, end = run(counts=True)
    assert (end % 1 == 0).all() and (end == 0).any() and end.var() == approx(2 * np.e, rel=0.05)


def test_a_seed_repeats_and_results_survive_netcdf(web, palmer, noise, tmp_path):
    cages = tl.exclude_cages(tl.virtual_experiment(web, palmer, noise, 4), {1: "lost"})
    assert cages.final.equals(tl.virtual_experiment(web, palmer, noise, 4).final)
    assert not cages.final.equals(tl.virtual_experiment(web, palmer, noise, 5).final)
    for result in (cages, tl.interaction_matrix(cages, blocks="random")):
        result.to_netcdf(tmp_path / "result.nc")
        xr.testing.assert_equal(xr.load_dataset(tmp_path / "result.nc"), result)


def test_a_blow_up_is_a_missing_end_with_a_warning():
    pair = [tl.Species(name, growth=1, self_limitation=0) for name in "ab"]
    web = tl.FoodWeb(
        pair, effects=[tl.Effect("a", "b", strength=1), tl.Effect("b", "a", strength=1)]
    )
    with pytest.warns(tl.TimlabWarning, match="blew up or stalled in 3 cages"):
        cages = tl.virtual_experiment(web, tl.Design({"a": [1], "b": [0, 1]}, duration=2))
    alone = cages.level.values[:, 1] == 0
    assert cages.final[~alone].isnull().all() and cages.final[alone, 0].values == approx(np.e**2)


def test_noise_comes_back_from_a_pilot(web, palmer):
    true = tl.Noise(block=0.1, stocking={"bean": 0.02}, measurement=0.15, counts=["aphid"])
    pilot = tl.virtual_experiment(web, palmer.replace(blocks=100, duration=3), true)
    found = tl.Noise.from_cages(pilot, web, counts=["aphid"])
    assert found.block == approx(0.1, rel=0.2) and found.stocking == approx({"bean": 0.02}, rel=0.1)
    assert dict(found.measurement) == approx(dict.fromkeys(palmer.levels, 0.15), rel=0.1)
    alone = tl.Noise.from_cages(pilot)
    assert alone.block == 0 and alone.measurement["aphid"] > found.measurement["aphid"]


@pytest.mark.parametrize("name", tl.examples.__all__)
def test_a_proposed_design_can_estimate_its_link_or_tim(name):
    web = getattr(tl.examples, name)()
    for key in (*web.links, *((*link, third) for link in web.links for third in web.species)):
        design = tl.propose_design(web, key)
        row = design.coefficients.set_index(["focal", "source"]).loc[key[:2]]
        assert row.estimable and set(key[2:]) <= set(row.modifiers)
        assert design.time_unit == (web.time_unit or "relative")


def test_a_guessed_web_runs_its_design(palmer):
    web = tl.guess_web(palmer.replace(unit_mass={}))
    assert list(web.links) == [("bean", "aphid"), ("aphid", "lacewing")]
    assert tl.equilibrium(web).biomass.values == approx([2, 150, 6])
    assert ("attack", "bean", "aphid") in web.assumed and web.biomass_unit == "individuals"


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"levels": {}}, "has no species"),
        ({"levels": [1, 2]}, "Give a mapping"),
        ({"levels": {"aphid": [0]}}, "'aphid' is never stocked"),
        ({"levels": {"aphid": [1, -1]}}, "A level of 'aphid' is -1"),
        ({"levels": {"aphid": [1, 1]}}, "level 1.0 twice"),
        ({"levels": {"block": [1]}}, "its own 'block'"),
        ({"requires": {"aphid": "been"}}, "Did you mean 'bean'"),
        ({"unit_mass": {"bean": 1}}, "unit mass of 'aphid' and 'lacewing'"),
        ({"cues": ["bean", "aphid", "lacewing"]}, "empty or unfed"),
        ({"replicates": 2.5}, "whole number"),
        ({"replicates": 10**9}, "the limit is 100,000"),
        ({"factors": {str(n): [1, 2] for n in range(40)}}, "the limit is 100,000"),
        ({"duration": 0}, "duration is 0"),
    ],
)
def test_a_bad_design_is_refused_by_name(palmer, changes, message):
    with pytest.raises(tl.TimlabError, match=message):
        palmer.replace(**changes)


def test_a_virtual_experiment_refuses_what_doesnt_fit(web, palmer, crossed):
    for action, message in [
        (lambda: tl.virtual_experiment(web.rename("aphid", "aphids"), palmer), "mean 'aphids'"),
        (lambda: tl.virtual_experiment(web, palmer, tl.Noise(counts="wasp")), "names 'wasp'"),
        (lambda: tl.virtual_experiment(web, palmer, 0.1), "Expected a Noise"),
        (lambda: tl.Noise(cage=-1), "cage noise is -1"),
        (lambda: tl.power(tl.examples.linear_chain(), crossed, tl.Noise(counts=True)), "whole"),
        (lambda: palmer.write_sheet("sheet.pdf"), "End it in .xlsx or .csv"),
        (lambda: tl.read_cages(io.StringIO("cage,days\n1,2\n")), "no clear pair"),
    ]:
        with pytest.raises(tl.TimlabError, match=message):
            action()


def test_a_cue_cant_feed_so_its_tim_comes_with_no_warning_of_lookalikes():
    question = ("barnacle", "snail", "crab")
    web = tl.feeding_web(*question, offered=50, eaten=3, duration=7)
    web = web.replace(tims=[tl.TIM(*question, tl.forms.Linear(-0.5))])
    levels = {"barnacle": [50], "snail": [0, 6], "crab": [0, 1]}
    design = tl.Design(levels, duration=7, replicates=4, cues=["crab"], maintained=["snail"])
    cages = tl.virtual_experiment(web, design, tl.Noise(measurement=0.02))
    tests = tl.modification_test(cages)
    assert tests["p"].max() < 0.05
    assert "tim-lookalikes" not in [note.code for note in tl.notes_of(tests)]

    cages.attrs["cues"] = ""
    with pytest.warns(tl.TimlabWarning, match="can look like a TIM"):
        tl.modification_test(cages)


def test_counted_animals_are_stocked_whole(tmp_path):
    web, noise = tl.examples.bean_aphid_lacewing(), tl.Noise(stocking=0.5, counts=True)
    cages = tl.virtual_experiment(web, tl.palmer_design(), noise)
    assert ((cages["initial"] > 0) == (cages["level"] > 0)).all()
    tl.write_cages(cages, tmp_path / "cages.csv")
    numbers = pd.read_csv(tmp_path / "cages.csv").filter(like="(count)")
    assert numbers.shape[1] >= 4 and (numbers % 1 == 0).all(axis=None)
    assert numbers.filter(regex="initial.*aphid").iloc[:, 0].nunique() > 10
