"""The feeding-trial steps on tables with controls, covariates and slips."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import timlab as tl
from tests.widgets.test_fitting import page, run_notebook
from timlab.io.files import File
from timlab.lab.additions import addition_options
from timlab.lab.fit_tables import estimate_rows
from timlab.widgets.designer.base.choices import choose

pytestmark = pytest.mark.slow
DATA = Path(__file__).parents[1] / "data" / "sheets"


def opened(name, web=None):
    designer = tl.ExperimentDesigner(web) if web else tl.ExperimentDesigner()
    data = page(designer, "trials", "3 Data")
    data.receive(File(name, (DATA / name).read_bytes()))
    return designer, data


def fitted(designer, data, likelihood=None):
    data.chooser.button.click()
    step = page(designer, "trials", "4 Estimates")
    if likelihood:
        step._choices["likelihood"].value = likelihood
    return step


def test_controls_turn_background_deaths_on_and_unticking_them_is_queried():
    designer, data = opened("01_control_rows.csv")
    data.chooser.grid.assign("P0", "consumers")
    assert data._mortality.value and "controls with no consumer" in data.chooser.verdict.value
    estimates = fitted(designer, data, "binomial").fit.parameters["estimate"]
    assert [estimates["attack"], estimates["mortality"]] == approx([0.752, 0.151], rel=5e-3)
    data = page(designer, "trials", "3 Data")
    data.chooser.grid.assign("predator", "filter")
    data.chooser.grid.keep("predator", ["beetle"])
    assert "the ticks leave them all out" in data.chooser._warnings.value
    assert not data._mortality.value


def test_covariates_are_fitted_saved_exported_and_stated_for_the_web(tmp_path):
    designer, data = opened("19_two_covariates.csv", tl.examples.linear_chain())
    for column in ("warming", "size"):
        data.chooser.grid.assign(column, "covariates")
    data._covariates.lines["size"]._ticks["attack"].value = False
    step = fitted(designer, data, "binomial")
    assert step.fit.parameters["estimate"]["attack:warming"] == approx(0.117, abs=1e-3)
    assert "warming" in step.reading.value
    assert run_notebook(designer.lab)["fit"].aic == step.fit.aic
    designer.lab.save(tmp_path / "lab.json")
    lab = tl.Lab()
    lab.open(tmp_path / "lab.json")
    assert lab.fits.trials.covariates["size"].rates == ("handling",)
    asked = step._use._at
    with pytest.raises(tl.TimlabError, match="warming is blank"):
        asked.stated()
    asked.controls["warming"].value, asked.controls["size"].value = "2", "little"
    assert asked.stated() == {"warming": 2, "size": "little"}


def test_a_power_of_size_has_its_exponent():
    designer, data = opened("18_allometry.csv")
    data.chooser.grid.assign("mass_mg", "covariates")
    data._covariates.lines["mass_mg"]._ticks["attack"].value = False
    data._covariates.lines["mass_mg"]._ticks["power"].value = True
    estimates = fitted(designer, data).fit.parameters["estimate"]
    assert estimates["handling:log(mass_mg)"] == approx(-0.75, abs=0.01)


def test_a_miscount_is_left_out_and_put_back():
    designer, data = opened("17_one_miscount.csv")
    assert data.chooser.button.disabled
    data._left_out.number.value, data._left_out.reason.value = "3", "miscounted"
    data._left_out.button.click()
    fit = fitted(designer, data, "binomial").fit
    assert fit.parameters["estimate"]["attack"] == approx(1.310, rel=5e-3)
    data = page(designer, "trials", "3 Data")
    data._left_out.table.apply([(0, 2, "Put back")])
    assert data.chooser.button.disabled


def test_amounts_that_are_not_counts_need_no_choice():
    designer, data = opened("16_concentrations.csv")
    assert "fitted as measurements" in data.chooser.verdict.value
    assert fitted(designer, data).fit.parameters["estimate"]["attack"] == approx(0.899, rel=5e-3)


def test_two_prey_are_paired_and_fitted_together():
    rng = np.random.default_rng(0)
    a, b = (x.ravel() for x in np.meshgrid([5, 10, 20, 40] * 2, [5, 20, 40]))
    share = 1 - np.exp(-np.array([[1.0], [0.4]]) / (1 + 0.03 * (a + 0.4 * b)))
    eaten = rng.binomial([a, b], share)
    species = [tl.Species(name, growth=1, self_limitation=0.01, biomass=20) for name in "ab"]
    species.append(tl.Species("bug", growth=-0.2, self_limitation=0.1, biomass=1))
    links = [tl.Link(name, "bug", attack=0.1, efficiency=0.02) for name in "ab"]
    web = tl.FoodWeb(species, links, time_unit="day", biomass_unit="individuals")
    designer = tl.ExperimentDesigner(web)
    data = page(designer, "trials", "3 Data")
    data.adopt(pd.DataFrame({"a_in": a, "a_out": eaten[0], "b_in": b, "b_out": eaten[1]}))
    for column, role in {"a_in": "offered", "a_out": "eaten", "b_in": "other_offered"}.items():
        data.chooser.grid.assign(column, role)
    assert "Each further prey needs" in data.chooser.verdict.value
    data.chooser.grid.assign("b_out", "other_counted")
    direct = tl.fit_response(
        designer.lab.trials, offered=["a_in", "b_in"], eaten=["a_out", "b_out"]
    )
    step = fitted(designer, data)
    assert step.fit.aic == direct.aic and "Switching" in step._choices["form"].description
    step._use._button.click()
    assert designer._banner.message == ""
    assert designer.lab.web.links == direct.apply(web, ["a", "b"], "bug").links
    assert {key[:3] for key in designer.lab.web.tims} == {("a", "bug", "b"), ("b", "bug", "a")}


def test_an_interval_with_no_end_says_so():
    row = {"estimate": 2.5, "se": 3.0, "ci_low": 0.62, "ci_high": np.inf}
    _, rows = estimate_rows(pd.DataFrame([row], index=["attack"]), {})
    assert rows[0][3] == "0.62 or more, with no upper limit"


def test_additions_to_a_culture_reach_the_fit_and_the_notebook():
    web = tl.FoodWeb([tl.Species("yeast", growth=0.4, self_limitation=0.01, biomass=2)])
    added = [tl.events.Pulse("yeast", add=15, at=day) for day in (2.5, 6.5)]
    run = tl.simulate(web, 10, times=11, events=added)["biomass"].to_pandas().reset_index()
    designer = tl.ExperimentDesigner(web)
    data = page(designer, "series", "3 Data")
    data.adopt(run)
    choose(designer.lab, "series_model", addresses=[("growth", "yeast")])
    data._additions.amount.value, data._additions.times.value = "15", "2.5, 6.5"
    data._additions.button.click()
    data.chooser.button.click()
    fit = page(designer, "series", "4 Estimates").fit
    assert fit.rss < 1e-6 and run_notebook(designer.lab)["fit"].rss == approx(fit.rss, abs=1e-9)


def test_censuses_across_the_columns_are_stacked_and_saved(tmp_path):
    designer = tl.ExperimentDesigner()
    data = page(designer, "series", "3 Data")
    data.receive(File("dishes.csv", (DATA / "21_days_across.csv").read_bytes()))
    data._own.click()
    assert "20 counts of ciliate and hunter, in 2 series" in data.chooser.verdict.value
    designer.lab.save(tmp_path / "lab.json")
    lab = tl.Lab()
    lab.open(tmp_path / "lab.json")
    pd.testing.assert_frame_equal(lab.series, designer.lab.series)


def test_a_column_that_marks_additions_is_queried_and_then_used(reference):
    designer = tl.ExperimentDesigner()
    data = page(designer, "series", "3 Data")
    data.receive(File("gause.csv", (reference / "sheets/gause32.csv").read_bytes()))
    for column in ("Paper", "Figure"):
        data.chooser.grid.assign(column, "")
    data._own.click()
    assert "Additions to a culture" in data.chooser._warnings.value
    form = data._additions
    for name in designer.lab.web.species:
        form.species.value, form.amount.value, form.when.value = name, "1", "Immigration"
        form.button.click()
    assert data.chooser._warnings.value == "" and not data.chooser.button.disabled
    assert addition_options(designer.lab)["added"] == dict.fromkeys(designer.lab.web.species, 1)
