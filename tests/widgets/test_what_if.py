"""The "What if?" view, from its sentence to its answer."""

import math
import re
from html import unescape

import numpy as np
import pytest
import xarray as xr

import timlab as tl
from timlab.events import Press, Pulse, Warming
from timlab.io.files import File
from timlab.io.webs import web_from_files
from timlab.lab.question import ask_about
from timlab.lab.renaming import renamed
from timlab.lab.what_if import Scenario

pytestmark = pytest.mark.filterwarnings("ignore::timlab.TimlabWarning")
ATTACK = ("attack", "grazer", "predator")


def chain(error=0.2):
    web = tl.examples.linear_chain().replace(time_unit="day")
    return web.set(ATTACK, web.get(ATTACK), error=error * web.get(ATTACK))


def open_view(lab, name="What if?"):
    return tl.ResultsExplorer(lab, view=name)._tabs.pages[name]


def events(view):
    return Scenario(view.lab.plan.what_if, view.lab.web).events()


def test_nothing_is_worked_out_or_changed_until_it_is_asked_for():
    lab = tl.Lab(chain())
    tabs = lab._workbench()._tabs
    tabs.select("Results")
    assert tabs.pages["Results"]._tabs.current == "What if?"
    view = tabs.pages["Results"]._tabs.pages["What if?"]
    assert view.result is None and "press Predict" in view.reading.value and not lab.can_undo


def test_each_sentence_gives_its_events_in_the_webs_own_time():
    view = open_view(tl.Lab(chain()))
    form = view.form
    assert events(view) == [Press(("biomass", "predator"), factor=0.5)]
    form.when.value = "later"
    form.spans["start"].value = "2 weeks"
    form.how.value = "once"
    assert events(view) == [Pulse("predator", at=14, factor=0.5)]
    form.how.value = (1.0, "year")
    assert events(view)[0].add == pytest.approx(math.log(0.5) / 365.25, rel=1e-5)
    form.action.value = "deaths"
    form.species.value = "grazer"
    form.when.value = "while"
    form.spans["lasting"].value = "3,5"
    assert events(view) == [Press(("growth", "grazer"), factor=1.5, end=3.5)]
    form.action.value = "warm"
    assert events(view) == [Warming(2)] and view.banner.message == ""
    view.lab.undo()
    assert form.action.value == "deaths" and form.spans["lasting"].value == "3.5 days"
    view.lab.web = view.lab.web.rescale(time_unit="hour")
    assert events(view)[0].end == pytest.approx(84)


@pytest.mark.parametrize(
    ("box", "text", "message"),
    [
        ("size", "150", "can&#x27;t be removed"),
        ("size", "0", "above 0"),
        ("until", "1 hour", "too short"),
    ],
)
def test_a_question_that_makes_no_sense_is_refused(box, text, message):
    view = open_view(tl.Lab(chain()))
    view.form.when.value = "later"
    view.form.spans.get(box, view.form.size).value = text
    view._predict.click()
    assert view.result is None and message in view.reading.value


def fished_bay():
    groups = b"Group,Type,Biomass,PB,QB,Nets\nCod,0,2,0.5,2.5,0.4\nKrill,0,3,4,20,0\n"
    groups += b"Algae,1,20,50,,0\nNets,3,,,,\n"
    diets = b"Group,Cod,Krill\nCod,0,0\nKrill,1,0\nAlgae,0,1\nImport,0,0\n"
    files = [File("base.csv", groups), File("diet.csv", diets)]
    return tl.fill_rates(web_from_files("bay", files), "ecopath")


def test_an_ecopath_models_own_death_rates_are_raised_alike_in_every_draw():
    view = open_view(lab := tl.Lab(fished_bay()))
    view.form.action.value = "deaths"
    assert events(view) == [Press(("growth", "Cod"), add=-0.25)]
    view.form.action.value = "fishing"
    assert events(view) == [Press(("growth", "Cod"), add=-0.1)]
    assert "Cod rises from 0.2 to 0.3 a year" in view._scenario.words()
    lab.web = lab.web.rescale(time_unit="day")
    assert events(view)[0].add == pytest.approx(-0.1 / 365.25, rel=1e-5)
    lab.web = chain()
    view._predict.click()
    assert "No species has a fishing mortality" in view.reading.value
    view.form.action.value = "remove"
    assert "fishing" not in dict(view.form.action.options).values()


def test_the_vulnerability_of_an_ecopath_model_can_be_changed():
    view = open_view(lab := tl.Lab(fished_bay()))
    box = view.form.vulnerability
    assert box.value == "2"
    box.value = "11"
    assert lab.web.get(("interference", "Krill", "Cod")) == pytest.approx(1 / (10 * 2))
    view._predict.click()
    assert "of 11 as exact" in view._rest.value
    assert "Plan it" not in view.worth._hint.value
    lab.undo()
    lab.undo()
    assert box.value == "2"
    box.value = "1"
    assert "vulnerability" in view.banner.message and lab.web == fished_bay()


def test_a_time_needs_a_unit_that_the_web_can_convert():
    view = open_view(tl.Lab(tl.examples.linear_chain()))
    for text, message in (("2 years", "bare number"), ("soon", "Type a time"), ("-1", "than 0")):
        view.form.spans["until"].value = text
        assert message in view.banner.message and view.lab.plan.what_if is None


def test_the_question_is_saved_and_follows_a_new_name(tmp_path):
    lab = tl.Lab(chain())
    view = open_view(lab)
    view.form.species.value, view._focal.value = "grazer", "plant"
    lab.edit(web=lab.web.rename("grazer", "snail"), **renamed(lab, {"grazer": "snail"}))
    lab.save(tmp_path / "lab.json")
    (again := tl.Lab()).open(tmp_path / "lab.json")
    view = open_view(again)
    assert (view.form.species.value, view._focal.value) == ("snail", "plant")


def test_the_dynamics_never_open_flat_and_show_the_question():
    web = tl.fill_rates(tl.examples.linear_chain())
    rest = tl.equilibrium(web).biomass.to_series()
    for name, biomass in rest.items():
        web = web.set(("biomass", name), biomass)
    view = open_view(lab := tl.Lab(web), "Dynamics")
    assert view.result.biomass[0].values.tolist() == pytest.approx(rest * [1, 1, 0.5])
    lab.plan = {"what_if": {"percent": 20.0}}
    assert view.result.biomass[-1, 2] == pytest.approx(0.8 * rest["predator"])
    assert "tl.events.Press" in view.code._script()


@pytest.mark.slow
def test_the_tim_that_was_planned_for_goes_into_the_web_and_the_question_is_asked_again():
    lab = tl.Lab(tl.fill_rates(chain().replace(tims=[])))
    lab.plan = {"what_if": {"species": "predator", "focal": "grazer", "unknown_tims": True}}
    ask_about(lab, item := ("grazer", "predator", "plant"))
    tabs = tl.ExperimentDesigner(lab)._tabs
    tabs.select("3 Data")
    tabs.pages["3 Data"]._simulate.click()
    tabs.select("4 Estimates")
    use = tabs.pages["4 Estimates"]._use
    use._button.click()
    assert ("c", *item) in lab.web.errors
    assert "Before these estimates, the 90% range for grazer" in use._outcome.what_if.verdict.value
    lab.undo()
    assert use._outcome.what_if.layout.display == "none"


@pytest.mark.slow
def test_the_answer_its_code_and_what_a_measurement_does_to_it():
    lab = tl.Lab(chain())
    view = open_view(lab)
    view._focal.value = "grazer"
    view._predict.click()
    assert "in the long run grazer" in view.reading.value
    code, variables = view.code._script(), {"web": lab.web, "tl": tl}
    exec(code.partition("web = lab.web")[2], variables)
    xr.testing.assert_equal(variables["result"], view.result)
    xr.testing.assert_equal(variables["course"], view.course.result)
    assert variables["worth_measuring"].equals(view.worth.result)

    view.worth.table.apply([(0, 2, "Plan it")])
    assert lab.plan.question.item == ATTACK[1:] and view.result is not None
    lab.web = chain(error=0.05)
    assert view.result is None and "has changed" in view.reading.value
    view._predict.click()
    narrower = re.search(r"(\d+)% narrower", unescape(view._learnt.value))
    before, after = (
        float((np.exp(x["high"]) - np.exp(x["low"])).sel(species="grazer"))
        for x in (variables["result"], view.result)
    )
    assert int(narrower[1]) == round(100 * (1 - after / before)) > 50
