"""The cages' designer, from the question to the data sheet."""

import io
from html import unescape

import pytest
from pytest import approx

import timlab as tl
from tests.widgets.test_designer import step
from timlab.apps.visit import first_lab
from timlab.errors import quiet
from timlab.lab.question import ask_about, has_own_design
from timlab.lab.renaming import renamed
from timlab.widgets.designer.cages.typed_answers import days_text, typed_days, typed_sites

pytestmark = pytest.mark.slow

CRAB = {"modifier": "crab scent", "consumer": "snails", "resource": "barnacles"}
WEAK = tl.Design(
    {"barnacles": [50], "snails": [0, 1], "crab scent": [0, 1]},
    requires={"snails": "barnacles"},
    cues=["crab scent"],
    duration=7,
)


def is_green(text):
    return "timlab-good" in text._dom_classes


def is_shown(widget):
    return widget.layout.display != "none"


def asking(lab=None, **answers):
    lab = lab or first_lab(field=True)
    lab.plan = {"question": CRAB | answers}
    return tl.ExperimentDesigner(lab, field=True)


def test_the_field_app_opens_on_nothing_and_the_sheet_adopts_the_design(tmp_path):
    designer = tl.ExperimentDesigner(first_lab(field=True), field=True)
    lab, design = designer.lab, step(designer, 1)
    assert not is_shown(design.proposal) and not design._tables.shown
    design.form._numbers["sites"].value = "north, middle, south"
    for role, name in CRAB.items():
        design.form._names[role].value = f" {name} "
    plan = design.proposal.plan
    assert plan.is_enough and is_green(design.proposal.verdict) and lab.design is None
    cages = tl.read_cages(io.BytesIO(design.proposal._download.file().data))
    assert set(cages.block.values) == {"north", "middle", "south"}
    assert lab.design == plan.design and not lab.web.species
    lab.save(tmp_path / "lab.json")
    opened = first_lab(tmp_path / "lab.json", field=True)
    assert opened.plan.question == lab.plan.question and not has_own_design(opened)


def test_going_on_adopts_each_proposal_but_never_over_an_edited_design():
    designer = asking()
    lab, design = designer.lab, step(designer, 1)
    judged = step(designer, 2).judged
    assert lab.design == design.proposal.plan.design and is_green(judged.verdict)
    assert judged.answer.power == design.proposal.plan.power
    step(designer, 1).form._numbers["sites"].value = "2"
    step(designer, 3)
    assert lab.design.blocks == 2

    step(designer, 1).editor._numbers["duration"].value = "0.1"
    mine = lab.design
    design.form._numbers["sites"].value = "3"
    step(designer, 2)
    assert lab.design is mine and judged.answer.power < 0.2 and not is_green(judged.verdict)
    judged.better.click()
    assert is_shown(design.proposal._use) and not is_shown(design.proposal._download)
    assert not is_green(design.proposal.verdict)
    design.proposal._use.click()
    assert lab.design.blocks == 3 and not designer._banner.message


def test_a_design_with_a_cue_is_judged_by_the_cue_and_not_by_the_feeding():
    lab = tl.Lab(
        tl.feeding_web("barnacles", "snails", "crab scent", offered=50, eaten=15, duration=7)
    )
    lab.design = WEAK
    power = step(tl.ExperimentDesigner(lab), 2)
    assert "Does crab scent change how much snails eat barnacles?" in power._heading.value
    assert power.judged.answer.power < 0.3 and not is_green(power.judged.verdict)
    power._others.unfold()
    assert power.search.recommendation.effects == (("barnacles", "snails", "crab scent"),)
    assert not is_green(power.search._verdict) and not lab.web.tims


def test_a_missing_control_is_named_and_added():
    lab = tl.Lab()
    lab.design = WEAK.replace(levels={**WEAK.levels, "crab scent": [1]})
    judged = step(asking(lab), 2).judged
    assert "crab scent" in judged.verdict.value and not is_green(judged.verdict)
    judged.fix.click()
    assert lab.design.levels["crab scent"] == (0, 1) and judged.answer


def test_simulated_counts_have_the_supposed_tim_though_there_is_no_web():
    designer = asking(change=0.3)
    step(designer, 3)._simulate.click()
    cages = designer.lab.cages
    left = cages.final.sel(species="barnacles") / cages.initial.sel(species="barnacles")
    fed, scented = (cages.level.sel(species=name) > 0 for name in ("snails", "crab scent"))
    assert left[fed & scented].mean() > left[fed & ~scented].mean() + 0.15
    assert left[fed & ~scented].std() > 0 and not designer.lab.web.species
    diets = step(designer, 4)._dynamics._diets
    assert diets.chosen == [("barnacles", "snails"), ("barnacles", "snails", "crab scent")]
    diets._tims._ticks["barnacles", "snails", "crab scent"].value = False
    assert diets.chosen == [("barnacles", "snails")]


def test_a_candidate_is_asked_about_with_the_webs_rates_and_follows_a_new_name():
    web = tl.examples.linear_chain()
    lab = tl.Lab(web)
    designer = tl.ExperimentDesigner(lab, kind="trials")
    ask_about(lab, ("plant", "grazer", "predator"))
    design = step(designer, 1)
    assert "all the grazer together eat plant" in design.form._in_web.value and not is_shown(
        design.form._meal
    )
    assert "no unit of time" in design._missing._text.value
    step(designer, 2)
    assert lab.web is web and lab.design == design.proposal.plan.design
    lab.edit(web=web.rename("grazer", "vole"), **renamed(lab, {"grazer": "vole"}))
    assert lab.plan.question.consumer == "vole" and "vole" in lab.design.levels
    assert not has_own_design(lab)
    step(designer, 1).form._own.value = True
    assert design.proposal.plan.design.time_unit and not is_shown(design._missing)


def test_a_scent_can_be_asked_about_on_a_link_of_the_web(tmp_path, monkeypatch):
    web = tl.examples.bean_aphid_lacewing()
    lab = tl.Lab(web)
    lab.plan = {"question": {"modifier": "ant scent", "consumer": "lacewing", "resource": "aphid"}}
    proposal = step(tl.ExperimentDesigner(lab), 1).proposal
    assert proposal.plan.design.levels["ant scent"] == (0, 1) and lab.web is web
    variables = {"tl": tl, "web": web}
    with quiet():
        assert eval(str(proposal._call), variables).design == proposal.plan.design


def test_the_code_of_a_plan_needs_no_web():
    lab = tl.Lab()
    lab.plan = {"question": CRAB}
    proposal, variables = step(tl.ExperimentDesigner(lab), 1).proposal, {}
    proposal._code.unfold()
    exec(unescape(proposal._code._listing.value[5:-6]), variables)
    assert variables["plan"].design == proposal.plan.design


def test_a_missing_mass_is_named_and_can_be_typed():
    web = tl.examples.bean_aphid_lacewing()
    lab = tl.Lab(web.update(web.species["lacewing"].replace(body_mass=None)))
    missing = step(asking(lab, modifier="", consumer="lacewing", resource="aphid"), 1)._missing
    assert "lacewing" in missing._text.value and is_shown(missing)
    missing._mass.value = "0.0002"
    assert lab.web.species["lacewing"].body_mass == 0.0002 and not is_shown(missing)


@pytest.mark.parametrize(
    ("text", "days"), [("4 weeks", 28), ("10", 10), ("36h", 1.5), ("1,5 Days", 1.5), ("2 wks", 14)]
)
def test_times_are_typed_with_their_units(text, days):
    assert typed_days("It", text) == approx(days) == typed_days("It", days_text(days))


@pytest.mark.parametrize("text", ["", "a while", "3 moons", "0 days", "-2", "5 s"])
def test_what_is_no_time_is_refused(text):
    with pytest.raises(tl.TimlabError, match="It"):
        typed_days("It", text)


@pytest.mark.parametrize("text", ["", "0", "2.5", "three", "bay, bay"])
def test_what_is_no_number_or_list_of_sites_is_refused(text):
    with pytest.raises(tl.TimlabError):
        typed_sites("Sites", text)


def test_with_no_modifier_it_asks_how_much_is_eaten_and_a_refusal_is_never_green():
    designer = asking(modifier="")
    design = step(designer, 1)
    assert list(design.proposal.plan.design.levels) == ["barnacles", "snails"]
    assert is_green(design.proposal.verdict) and not is_shown(design.form._change)
    design.form._numbers["eaten"].value = "60"
    assert design.proposal.plan is None and not is_green(design.proposal.verdict)
    assert "none is left" in design.proposal.verdict.value
    step(designer, 2)
    assert designer.lab.design is None and not designer._banner.message


def test_too_few_cages_are_not_green():
    designer = asking(cages=12, longest=1, change=0.9)
    assert not is_green(step(designer, 1).proposal.verdict)
    assert not is_green(step(designer, 2).judged.verdict)


def test_the_example_asks_before_it_replaces_a_design_and_its_rates():
    lab = tl.Lab(tl.guess_web(WEAK))
    lab.design = WEAK
    designer = tl.ExperimentDesigner(lab, field=True)
    step(designer, 1)._example.click()
    assert lab.design is WEAK and "would replace your design" in designer._banner.message
