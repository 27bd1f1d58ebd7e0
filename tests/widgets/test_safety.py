"""Nothing on screen misleads, and no work is lost unasked."""

import json
from pathlib import Path

import pytest
from ipywidgets.widgets.widget import _instances

import timlab as tl
from timlab.io.files import File
from timlab.widgets.designer.cages import estimates
from timlab.widgets.explorer import net_effects

DATA = Path(__file__).parent.parent / "data"
GROWTH = ("growth", "plant")


def broken(*arguments, **options):
    raise ZeroDivisionError("planted")


def step(designer, name, kind="cages"):
    designer._go_to(name, kind)
    return designer._tabs.pages[name]


def answer(banner, label):
    next(one for one in banner._choices.children if one.description == label).click()


@pytest.mark.parametrize("part", ["net_effects", "total_net_effects"], ids=["work", "drawing"])
def test_a_failed_view_takes_its_old_result_and_downloads_away(part, monkeypatch):
    explorer = tl.ResultsExplorer(tl.examples.linear_chain(), view="Net effects")
    view = explorer._tabs.pages["Net effects"]
    assert view.body.children
    monkeypatch.setattr(net_effects, part, broken)
    explorer.lab.web = explorer.lab.web.set(GROWTH, 5)
    assert view.result is None and not view.body.children and "no result" in view.reading.value
    assert view._download.layout.display == view._progress.layout.display == "none"
    assert "planted" in explorer._banner.message


def test_failed_estimates_take_the_old_ones_away(monkeypatch):
    lab = tl.Lab()
    lab.cages = cages = tl.read_cages(DATA / "cages.csv")
    page = step(tl.ExperimentDesigner(lab), "4 Estimates")
    assert page._body.children
    monkeypatch.setattr(estimates, "overview", broken)
    lab.cages = cages.isel(cage=slice(1, None))
    assert page.found is None and not page._body.children


OTHER_SHEET = File("other.csv", b"cage,days,a_initial,a_final\n1,2,5,3\n2,2,5,4\n")
SAVED_LAB = File("lab.json", (DATA / "fits_version_1.json").read_bytes())


@pytest.mark.parametrize("upload", [OTHER_SHEET, SAVED_LAB], ids=lambda file: file.name)
def test_an_upload_asks_before_it_replaces_typed_counts(upload):
    lab = tl.Lab()
    lab.design = tl.Design({"aphid": [10, 20]}, replicates=1)
    designer = tl.ExperimentDesigner(lab)
    data = step(designer, "3 Data")
    data._start_typing()
    data._correct([[2, "final: aphid (count)", "12"]])
    typed = lab.sheet
    data.receive(upload)
    assert lab.sheet is typed and "1 value typed" in designer._banner.message
    answer(designer._banner, "Keep them")
    assert lab.sheet is typed
    data.receive(upload)
    answer(designer._banner, "Replace them")
    assert lab.sheet is not typed


def test_every_other_way_of_opening_asks_too():
    lab = tl.Lab()
    lab.trials = File("mine.csv", b"offered,eaten\n5,2\n10,3\n")
    mine, builder, designer = lab.trials, tl.WebBuilder(lab), tl.ExperimentDesigner(lab)
    builder._starts._open("lab.json", [SAVED_LAB])
    step(designer, "3 Data", "trials").receive(File("new.csv", b"offered,eaten\n5,1\n"))
    for banner in (builder._banner, designer._banner):
        assert "2 rows of feeding trials" in banner.message
    assert lab.trials is mine
    only_a_web = {
        k: x for k, x in json.loads(SAVED_LAB.data).items() if "format" in k or k == "web"
    }
    builder._starts._open("web.json", [File("web.json", json.dumps(only_a_web).encode())])
    assert lab.web.species and lab.trials is mine


@pytest.mark.slow
def test_closing_frees_every_widget_and_stops_following_the_lab(few_repeats):
    lab = tl.Lab()
    lab.open(DATA / "lab_version_2.json")
    before = set(_instances)
    lab._repr_mimebundle_()
    tabs = lab._view._tabs
    for name in tabs._makers:
        tabs.select(name)
    for view in tabs.pages["Results"]._tabs._makers:
        tabs.pages["Results"]._tabs.select(view)
    designer = tabs.pages["Experiment"]
    for kind in ("cages", "trials", "series"):
        for name in ("1 Design", "2 Power", "3 Data", "4 Estimates"):
            step(designer, name, kind)
    lab._view.close()
    lab.edit(web=tl.examples.linear_chain(), trials=None)
    assert [type(_instances[key]).__name__ for key in set(_instances) - before] == []
    assert lab._repr_mimebundle_()


@pytest.mark.parametrize("view", ["Net effects", "Equilibrium", "Dynamics", "Structure"])
def test_edits_leak_no_widgets(view):
    explorer = tl.ResultsExplorer(tl.examples.linear_chain(), view=view)
    sizes = []
    for growth in (5, 6, 7):
        explorer.lab.web = explorer.lab.web.set(GROWTH, growth)
        sizes.append(len(_instances))
    assert sizes[1] == sizes[2]


def test_a_late_click_on_the_steps_of_another_kind_does_no_harm():
    designer = tl.ExperimentDesigner(step="Estimates")
    of_cages = designer._tabs
    designer._kind.value = "trials"
    of_cages._buttons["1 Design"].click()
    assert designer._banner.message == ""
