import io
import json
from pathlib import Path

import pandas as pd
import pytest
from pytest import approx

import timlab as tl
from timlab.apps.visit import first_lab
from timlab.io.files import File
from timlab.widgets.builder.fields import apply_edits
from timlab.widgets.designer.base.choices import (
    BLANK_SERIES,
    choose,
    expected_response,
    plan_series,
    planned_series,
)

pytestmark = pytest.mark.slow

SHOWN = "Shown above"
SHEET = "scent;Initial;Killed\n" + "".join(
    f"{scent};{offered};{eaten}\n"
    for scent, counts in (("none", [3, 4, 6, 7, 9, 11]), ("fish", [1, 2, 2, 4, 5, 5]))
    for offered, eaten in zip([5, 5, 10, 10, 30, 30], counts, strict=True)
)


def page(designer, kind, step):
    designer._go_to(step, kind)
    assert designer._banner.message == ""
    return designer._tabs.pages[designer._tabs.current]


def run_notebook(lab):
    names = {}
    for cell in json.loads(lab._notebook())["cells"]:
        if cell["cell_type"] == "code":
            exec("".join(cell["source"]), names)
    return names


def test_a_slip_is_cited_by_its_row_and_corrected_and_the_fit_is_saved(tmp_path):
    designer = tl.ExperimentDesigner()
    data = page(designer, "trials", "3 Data")
    data.receive(File("trials.csv", SHEET.replace("10;7", "10;70").encode()))
    assert "row 5, column &#x27;Killed&#x27;" in data.chooser.verdict.value
    assert data.chooser.button.disabled
    data._edited([(3, 3, "7")])
    data.chooser.grid.assign("scent", "modifier")
    step = page(designer, "trials", "4 Estimates")
    assert step.fit is None
    data.chooser.button.click()
    step._choices["target"].value = "flux"
    step._rank()
    fit = step.fit
    assert fit.attrs["levels"] == ["none", "fish"] and fit.attrs["target"] == "flux"
    assert "fish&#x27; clearly weakens" in step.reading.value

    marked = [row[0] for row in map(step._table._row, range(len(step.ranking))) if SHOWN in row[4]]
    assert len(marked) == 1 and marked[0].endswith("exponential TIM on flux")
    step._pick([(0, 3, "Show")])
    assert SHOWN in step._table._row(0)[4]
    designer.lab.undo()

    names = run_notebook(designer.lab)
    assert names["fit"].aic == fit.aic
    pd.testing.assert_frame_equal(names["ranking"], step.ranking)
    designer.lab.save(tmp_path / "lab.json")
    lab = tl.Lab()
    lab.open(tmp_path / "lab.json")
    pd.testing.assert_frame_equal(lab.trials, designer.lab.trials)
    assert tl.ExperimentDesigner(lab)._tabs.pages["4 Estimates"].fit.aic == fit.aic


def test_a_fit_with_no_optimum_is_marked_and_cannot_be_applied():
    designer = tl.ExperimentDesigner(tl.examples.linear_chain())
    designer.lab.trials = pd.DataFrame({"offered": [2, 4, 8, 16] * 2, "eaten": [2, 4, 8, 16] * 2})
    step = page(designer, "trials", "4 Estimates")
    assert "Not a clean result" in step.problem.value and step._use._button.disabled
    designer.lab.undo()
    assert step.fit is None and "no feeding trials" in step.problem.value
    designer.lab.redo()
    assert page(designer, "trials", "4 Estimates").fit is not None


def test_typed_levels_make_the_sheet_that_is_read_back():
    designer = tl.ExperimentDesigner()
    design = page(designer, "trials", "1 Design")
    design._levels["offered"].value = "4,8,16"
    design._levels["modifier"].value = "0; 0,5"
    design._unit.value = "hour"
    data = page(designer, "trials", "3 Data")
    data.receive(design._sheet())
    assert len(designer.lab.trials) == 24 and "Fill in the counts" in data.chooser.verdict.value
    data._edited([(i, 6, str(1 + i % 3)) for i in range(24)])
    fit = page(designer, "trials", "4 Estimates").fit
    assert fit.attrs["time_unit"] == "hour" and set(fit.residuals["modifier"]) == {0, 0.5}


def test_a_web_is_made_of_a_series_columns_fitted_and_given_its_rates():
    truth = tl.FoodWeb([tl.Species("yeast", growth=0.5, self_limitation=0.01, biomass=1)])
    table = tl.simulate(truth, 20, times=11).biomass.to_pandas().round(2).reset_index()
    designer = tl.ExperimentDesigner()
    designer.lab.series = table
    page(designer, "series", "3 Data")._new_web()
    step = page(designer, "series", "4 Estimates")
    fit = step.fit
    assert run_notebook(designer.lab)["fit"].rss == fit.rss
    step._apply()
    assert designer.lab.web.species["yeast"].growth == approx(0.5, rel=0.01) and step.fit is fit
    assert run_notebook(designer.lab)["run"].biomass[-1].item() == approx(50, rel=0.01)


def test_a_series_with_a_row_for_each_species_is_read_by_its_roles():
    lines = [f"{jar},{t},yeast,{n}" for jar in "AB" for t, n in enumerate([1, 3, 7, 9])]
    designer = tl.ExperimentDesigner(kind="series")
    data = page(designer, "series", "3 Data")
    data.receive(File("jars.csv", "\n".join(["vessel,when,who,cells", *lines]).encode()))
    grid = data.chooser.grid
    assert "Which column has the time" in data.chooser.verdict.value
    grid.set_rows("species")
    roles = {"vessel": "series", "when": "time", "who": "species", "cells": "abundance"}
    for column, role in roles.items():
        grid.assign(column, role)
    data._new_web()
    assert {name: column.role for name, column in grid.columns.items()} == roles
    assert "8 counts of yeast, in 2 series" in data.chooser.verdict.value
    grid.keep("vessel", ["B"])
    assert "4 counts of yeast, in 1 series" in data.chooser.verdict.value
    step = page(designer, "series", "4 Estimates")
    assert step.fit is None
    data.chooser.button.click()
    assert len(step.fit.residuals) == 4


@pytest.mark.parametrize("kind", ["trials", "series"])
def test_a_table_is_replaced_only_after_asking_once_it_is_typed_in(kind):
    designer = tl.ExperimentDesigner(tl.examples.linear_chain(), kind=kind)
    data, lab, banner = page(designer, kind, "3 Data"), designer.lab, designer._banner
    blank, simulated = data.sources().values()
    data._make(simulated)
    data._make(blank)
    assert not banner.message and not getattr(lab, kind).attrs["simulated"]
    data._edited([(1, 5, "3")])
    typed = getattr(lab, kind)
    data._make(blank)
    assert "would replace" in banner.message and getattr(lab, kind) is typed
    banner._choices.children[1].click()
    assert getattr(lab, kind).iat[1, 4] != 3


def test_a_planned_duration_is_kept_for_the_sheet_and_sets_the_expected_rates():
    designer = tl.ExperimentDesigner(kind="trials")
    design = page(designer, "trials", "1 Design")
    design._duration.value, design._unit.value = "40", "hour"
    assert expected_response(designer.lab).eaten(80, duration=40) == approx(15.6, abs=0.1)
    data = page(designer, "trials", "3 Data")
    data.receive(File("trials.csv", SHEET.encode()))
    assert "1 consumer for 40 hours" in data.chooser.verdict.value


def test_series_are_planned_saved_and_simulated_with_the_rates_chosen(tmp_path):
    designer = tl.ExperimentDesigner(tl.examples.linear_chain(), kind="series")
    design = page(designer, "series", "1 Design")
    design._edited([(0, 1, "0,5; 1; 2"), (2, 0, "")])
    design._numbers["replicates"].value = "2"
    assert "3 treatments × 2 replicates = 6 series" in design._summary.value
    assert pd.read_excel(io.BytesIO(design._file().data), engine="openpyxl").shape == (66, 6)
    power = page(designer, "series", "2 Power")
    power._noise.value = "30"
    power._rates._edited([(power._rates._listed.index(("growth", "plant")), 2, "fitted")])
    table = run_notebook(designer.lab)["result"]
    assert table.attrs["measurement"] == approx(0.3) and table["parameter"].nunique() == 2
    assert f"is {table.query('replicates == 2')['power'].iloc[0]:.0%} for" in power.verdict.value

    designer.lab.save(tmp_path / "lab.json")
    (lab := tl.Lab()).open(tmp_path / "lab.json")
    designer = tl.ExperimentDesigner(lab)
    page(designer, "series", "3 Data")._simulate()
    fit = page(designer, "series", "4 Estimates").fit
    assert fit.residuals["series"].nunique() == 6 and fit.parameters["address"].count() == 2


def test_power_for_series_says_what_it_lacks():
    designer = tl.ExperimentDesigner(kind="series")
    assert "nothing is known yet" in page(designer, "series", "2 Power").verdict.value
    designer.lab.web = tl.examples.chain()
    assert "Choose the rates" in page(designer, "series", "2 Power").verdict.value


def test_series_of_species_of_ones_own_go_from_design_to_fit_and_back_in_the_field_app():
    designer = tl.ExperimentDesigner(first_lab(field=True), field=True, kind="series")
    design = page(designer, "series", "1 Design")
    design._adopt(BLANK_SERIES.replace(replicates=1))
    design._edited([(0, 0, "Daphnia"), (1, 0, "Hydra")])
    power = page(designer, "series", "2 Power")
    assert power._foods["Hydra"] == "Daphnia"
    power._guess()
    lab = designer.lab
    assert list(lab.web.links) == [("Daphnia", "Hydra")] and "As planned" in power.verdict.value

    data = page(designer, "series", "3 Data")
    data._blank()
    assert "no counts yet" in data.chooser.verdict.value
    sheet = tl.virtual_series(lab.web, planned_series(lab), measurement=0.02).assign(notes=None)
    sheet.loc[3, "notes"], sheet.loc[5, "Daphnia"] = "cloudy", 10 * sheet.loc[5, "Daphnia"]
    data.adopt(sheet)
    assert data._columns == ["Daphnia", "Hydra"]
    choose(lab, "series_model", addresses=[["attack", "Daphnia", "Hydra"]])
    step = page(designer, "series", "4 Estimates")
    assert "typo: Daphnia at time 10 in treatment 1" in step.reading.value
    step._plan.click()
    assert lab.web.get(("attack", "Daphnia", "Hydra")) == step.fit.parameters["estimate"].iloc[0]
    assert designer._tabs.current == "2 Power"


def test_a_new_name_is_carried_into_the_designs_and_keeps_its_counts():
    web = tl.examples.linear_chain()
    lab = tl.Lab(web)
    plan_series(lab, planned_series(lab).replace(replicates=1))
    choose(lab, "series_model", addresses=[["growth", "grazer"]])
    lab.series = tl.virtual_series(web, planned_series(lab))
    lab.design = tl.propose_design(web, ("grazer", "predator"))
    designer = tl.ExperimentDesigner(lab)
    before = page(designer, "series", "4 Estimates").fit
    apply_edits(lab, [(web.species["grazer"], "name", "snail")])
    after = page(designer, "series", "4 Estimates").fit
    assert after.rss == approx(before.rss) and after.parameters.index[0] == "growth of snail"
    assert "snail" in planned_series(lab).levels and lab.design.requires["predator"] == ("snail",)


def test_correcting_a_cell_does_not_turn_the_page():
    designer = tl.ExperimentDesigner()
    eaten = ["x" if i in (13, 30) else 1 for i in range(40)]
    designer.lab.trials = pd.DataFrame({"offered": [5, 10] * 20, "eaten": eaten})
    data = page(designer, "trials", "3 Data")
    assert data._cells.view["first"] == 12
    data._cells._on_message(None, {"type": "edit", "row": 13, "column": 2, "block": [["2"]]}, [])
    assert data._cells.view["first"] == 12 and len(data._wrong) == 1
    data._mistakes.click()
    assert data._cells.view["first"] == 24


def test_plans_and_fits_saved_as_format_version_1_open_whole():
    (lab := tl.Lab()).open(Path(__file__).parent.parent / "data/fits_version_1.json")
    assert (lab.design.cages, lab.plan["budget"], planned_series(lab).censuses) == (20, 30, 5)
    assert expected_response(lab).form(2) == approx(0.4)
    designer = tl.ExperimentDesigner(lab)
    assert page(designer, "series", "2 Power").call.options["measurement"] == 0.05
    series, trials = (page(designer, kind, "4 Estimates").fit for kind in ("series", "trials"))
    assert series.attrs["scale"] == "raw"
    assert series.parameters["estimate"]["growth of plant"] == approx(4, rel=0.1)
    assert len(trials.residuals) == 12 and "c" in trials.parameters.index
