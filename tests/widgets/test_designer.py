import html
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import timlab as tl
from tests.webs import AWKWARD
from timlab.apps.visit import first_lab
from timlab.errors import quiet
from timlab.io.files import File

pytestmark = pytest.mark.slow

SHEET = Path(__file__).parent.parent / "data/cages.csv"
STEPS = ("1 Design", "2 Power", "3 Data", "4 Estimates")


def step(designer, number):
    designer._tabs.select(STEPS[number - 1])
    return designer._tabs.pages[STEPS[number - 1]]


def as_file(frame):
    return File("sheet.csv", frame.to_csv(index=False).encode())


def test_a_design_its_plan_and_typed_counts_are_saved(tmp_path):
    designer = tl.ExperimentDesigner(first_lab(field=True), field=True)
    step(designer, 1)._example.click()
    step(designer, 2).search._goals["budget"].value = "100"
    data = step(designer, 3)
    data._start_typing()
    data._cells._edited([(0, 3, "41")])
    data._start_typing()
    designer.lab.save(tmp_path / "lab.json")
    lab = first_lab(tmp_path / "lab.json", field=True)
    assert (lab.design, lab.plan) == (tl.palmer_design(), {"budget": 100})
    assert lab.cages.final[0, 1] == approx(41 * 0.000264) and not lab.can_undo


def test_typed_counts_are_replaced_only_after_asking():
    designer = tl.ExperimentDesigner(tl.Lab(tl.examples.bean_aphid_lacewing()))
    lab, banner = designer.lab, designer._banner
    lab.design = tl.palmer_design()
    data = step(designer, 3)
    data._type.click()
    data._cells._edited([(0, 3, "41")])
    typed = lab.sheet
    data._simulate.click()
    assert "would replace" in banner.message
    banner._choices.children[0].click()
    assert lab.sheet is typed and not banner.message
    data._simulate.click()
    banner._choices.children[1].click()
    assert lab.cages.attrs["simulated"]
    data._type.click()
    assert lab.cages.final.isnull().all() and not banner.message
    data.receive(as_file(pd.read_csv(SHEET).drop(columns="simulated", errors="ignore")))
    data.chooser.button.click()
    data._type.click()
    assert "would replace the counts of" in banner.message and lab.cages.final.notnull().any()


def test_only_a_copy_of_the_same_cages_keeps_their_exclusions():
    designer, sheet = tl.ExperimentDesigner(), pd.read_csv(SHEET)
    data = step(designer, 3)
    data.receive(as_file(sheet))
    data.chooser.button.click()
    data._exclude("c7", "heron")
    data.receive(as_file(sheet.replace({"aphid_final": {410: 401}})[::-1]))
    assert designer.lab.cages.excluded.sel(cage="c7") == "heron"
    data.receive(as_file(sheet.assign(aphid_final=sheet.aphid_final + 3)))
    assert "excluded" not in designer.lab.cages


def test_a_long_sheet_with_a_typo_and_doubtful_dates_is_put_right_on_screen():
    rows = [
        (cage, name, date, number)
        for cage, left in enumerate(["9", "8", "3", "2x"])
        for name, date, number in [
            ("goby", "03/06/2024", 10),
            ("goby", "05/06/2024", left),
            ("cod", "03/06/2024", cage // 2),
        ]
    ]
    designer = tl.ExperimentDesigner()
    data = step(designer, 3)
    data.receive(as_file(pd.DataFrame(rows, columns=["tank", "species", "date", "count"])))
    assert "reads two ways" in data.chooser.verdict.value
    data.chooser.replies.children[0].click()
    assert "row 12" in data.chooser.verdict.value
    data._cells._edited([(10, 1, "2")])
    data.chooser.button.click()
    assert step(designer, 4).found.indices.estimate.item() == approx(np.log(2.5 / 8.5) / 2)


def test_awkward_names_go_through_every_step_as_text():
    food, eater, cue = AWKWARD[0], AWKWARD[1], AWKWARD[3]
    designer = tl.ExperimentDesigner()
    designer.lab.design = tl.Design(
        {food: [20], eater: [0, 2], cue: [0, 1]}, requires={eater: food}, cues=[cue]
    )
    power = step(designer, 2)
    power._guess.click()
    assert power.judged.answer and html.escape(cue) in power._heading.value
    step(designer, 3)._simulate.click()
    report = step(designer, 4)._report().data.decode()
    assert "&lt;i&gt;x&lt;/i&gt; on =1+1" in report and "<i>" not in report
    assert "These data are simulated" in report and designer._banner.message == ""


def test_estimates_reach_a_relative_web_by_matching_names_and_anchoring():
    lab = tl.Lab(tl.examples.linear_chain().replace(tims=[]))
    lab.cages = tl.read_cages(SHEET)
    use = step(tl.ExperimentDesigner(lab), 4)._use
    use._match([(0, 1, "grazer"), (1, 1, "predator")])
    for number, typed in (("growth", "0.4"), ("biomass", "850")):
        use._units._anchors[number][1].value = typed
    names = {"tl": tl, "web": lab.web, "matrix": tl.interaction_matrix(lab.cages, zeros="keep")}
    names["tests"] = use._found.tests
    use._button.click()
    with quiet():
        exec(html.unescape(re.sub("</?pre>", "", use._outcome._listing.value)), names)
    assert names["web"] == lab.web and names["run"].sizes["species"] == 3
    index = names["matrix"].estimate.sel(source="lacewing").item()
    assert lab.web.get(("attack", "grazer", "predator")) == approx(-index)
    assert lab.web.get(("biomass", "grazer")) == approx(200) and lab.web.time_unit == "day"


@pytest.mark.parametrize(
    ("typed", "levels"),
    [("0,4,8", (0, 4, 8)), ("8 4, 0", (0, 4, 8)), ("0,5; 1,5", (0.5, 1.5)), ("0.5,2", (0.5, 2))],
)
def test_levels_are_typed_with_either_decimal_mark(typed, levels):
    designer = tl.ExperimentDesigner(first_lab(field=True))
    step(designer, 1)._example.click()
    step(designer, 1).editor._species._apply([(2, 1, typed), (1, 0, "thrips")])
    design = designer.lab.design
    assert design.levels["lacewing"] == levels and design.requires["lacewing"] == ("thrips",)


def test_levels_may_be_no_and_yes_blocks_have_names_and_consumers_are_maintained():
    designer = tl.ExperimentDesigner()
    editor = step(designer, 1).editor
    for row, name in enumerate(["barnacle", "snail", "crab scent"]):
        editor._species.apply([(row, 0, name)])
    editor._species.apply([(1, 3, "maintained")])
    editor._species.apply([(2, 1, "No, yes")])
    editor._numbers["blocks"].value = "north, south"
    editor._numbers["replicates"].value = "2"
    design = designer.lab.design
    assert (design.cues, design.maintained) == (("crab scent",), ("snail",))
    assert design.levels["crab scent"] == (0, 1) and design.block_names == ("north", "south")
    assert editor._species.view["rows"][2][1] == {"text": "no, yes"}


def test_bias_is_drawn_only_where_it_is_more_than_the_simulations_error():
    def bias_is_drawn(web, design):
        lab = tl.Lab(web)
        lab.design = design
        search = step(tl.ExperimentDesigner(lab), 2).search
        assert search.recommendation.design
        return search._frames[1].layout.display != "none"

    assert bias_is_drawn(tl.examples.bean_aphid_lacewing(), tl.palmer_design())
    # Where the prey only decline at a constant rate, the index is exact.
    steady = tl.feeding_web("barnacle", "snail", offered=50, eaten=3, duration=7)
    design = tl.Design({"barnacle": [50], "snail": [0, 10]}, maintained=["snail"], duration=7)
    assert not bias_is_drawn(steady, design)
