import gc
import threading
from inspect import getattr_static, isfunction
from pathlib import Path
from types import SimpleNamespace

import ipywidgets as ipw
import pandas as pd
import pytest
import xarray as xr

import timlab as tl
from tests.webs import from_links
from timlab.io.files import File
from timlab.model.forms import FORMS
from timlab.model.parts import TARGETS
from timlab.plots.colours import web_colours
from timlab.widgets.status import judge_web
from timlab.widgets.toolkit import feedback

DATA = Path(__file__).parent.parent / "data"
GROWTH = ("growth", "plant")


@pytest.fixture
def lab():
    return tl.Lab(tl.examples.linear_chain())


def test_edits_are_observed_undone_and_redone(lab):
    seen = []
    lab.observe(lambda change: seen.append(change.new.get(GROWTH)), "web")
    lab.web = lab.web.set(GROWTH, 5)
    lab.selection = "plant"
    lab.web = lab.web.remove("predator")
    for step in (lab.undo, lab.undo, lab.undo, lab.redo):
        step()
    assert seen == [5, 5, 5, 4, 5] and lab.can_redo
    lab.web = lab.web.remove("plant").add(tl.Species("plant", growth=1))
    assert not lab.can_redo


def test_a_sliders_moves_are_one_edit(lab):
    for value in (5, 6, 7):
        lab.edit(web=lab.web.set(GROWTH, value), merge="slider")
    lab.undo()
    assert lab.web.get(GROWTH) == 4 and not lab.can_undo


def test_a_bad_value_changes_nothing_and_a_selection_goes_with_its_part(lab):
    lab.selection = ("plant", "grazer")
    for name, value in (("web", "a web"), ("selection", "plnt"), ("cages", [1])):
        with pytest.raises(tl.TimlabError):
            setattr(lab, name, value)
    assert lab.web == tl.examples.linear_chain() and not lab.can_undo
    lab.web = lab.web.remove("plant")
    assert lab.selection is None


def test_new_cages_are_noticed_and_saved(lab, tmp_path):
    seen, cages = [], tl.read_cages(DATA / "cages.csv", factors=["days"])
    lab.observe(seen.append, "cages")
    lab.cages = cages.isel(cage=[0])
    lab.cages, lab.layout = cages, {"plant": (0.2, 0.1)}
    lab.save(tmp_path / "lab.json")
    other = tl.Lab()
    other.open(tmp_path / "lab.json")
    assert len(seen) == 2 and (other.web, other.layout) == (lab.web, lab.layout)
    xr.testing.assert_identical(other.cages, cages)


def test_a_lab_saved_as_format_version_1_opens_whole(lab):
    lab.open(DATA / "lab_version_1.json")
    assert lab.layout == {"cue": (0.9, 0.5)} and len(lab.web.tims) == 2
    assert lab.sheet.analysis == {"zeros": "plus_one"} and lab.sheet.file.name == "cages.csv"
    xr.testing.assert_equal(lab.cages, tl.read_cages(lab.sheet.file, **lab.sheet.reading))
    assert (
        tl.ExperimentDesigner(lab)._tabs.pages["4 Estimates"].found.indices.n_high.tolist()
        == [3] * 4
    )


ODD_WEBS = {
    "empty": tl.FoodWeb(),
    "no rates": from_links("AB").add(tl.TIM("A", "B", "B", tl.forms.LogLinear(1))),
    "unfed loop": from_links("BC", "CB"),
    "all held": tl.FoodWeb([tl.Species("a", biomass=0, held=True)]),
    "blow-up": tl.FoodWeb([tl.Species("a", growth=1, self_limitation=0, biomass=1e140)]),
    "absent modifier": tl.examples.linear_chain().set(("biomass", "plant"), 0),
    "infeasible": tl.examples.linear_chain().set(("growth", "predator"), -50),
    "unstable": tl.examples.cycling_chain(),
    "disconnected": tl.examples.disconnected(),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", ODD_WEBS)
def test_every_screen_follows_the_lab_to_an_odd_web(lab, name):
    widgets = [kind(lab) for kind in (tl.WebBuilder, tl.TIMEditor, tl.ExperimentDesigner)]
    explorer = tl.ResultsExplorer(lab)
    widgets[1]._worth.unfold()
    lab.web = ODD_WEBS[name]
    for view in explorer._tabs._makers:
        explorer._tabs.select(view)
        assert explorer._tabs.pages[view].reading.value
    assert [widget._banner.message for widget in (*widgets, explorer)] == [""] * 4
    assert len(widgets[0]._canvas.graph["nodes"]) == len(lab.web.species)


@pytest.mark.parametrize("form", FORMS)
def test_the_editor_reaches_every_form_and_target_and_keeps_the_curve(form):
    editor = tl.TIMEditor(tl.examples.saturating_chain(c=-0.4))
    editor._form.value = form
    (shaped,) = editor.lab.web.tims.values()
    assert type(shaped.form).__name__ == form and "weakens" in editor._sentence.value
    for target in TARGETS:
        editor._target.value = target
        (tim,) = editor.lab.web.tims.values()
        if target != "interference":
            assert (tim.form, tim.target) == (shaped.form, target)
        elif editor._banner.message:
            assert "can fall below 1" in editor._banner.message
            assert editor._target.value == tim.target == "flux"
        else:
            assert tim.target == target and "weakens" in editor._sentence.value


def test_unexplained_treatments_are_never_merged_into_the_control():
    tabs = tl.ExperimentDesigner()._tabs
    tabs.select("3 Data")
    designer = tabs.pages["3 Data"]
    designer.receive(File("s.csv", b"ttt,start,end,days\nC,9,8,1\nL,9,2,1\nNL,9,5,1\n"))
    designer.chooser.grid.assign("ttt", "treatment")
    designer.chooser.button.click()
    tabs.select("3 Data")
    stocking = designer.details.stocking.table
    stocking.apply([(0, 0, "cod"), (0, 2, "1")])
    assert designer.lab.cages is None and "&#x27;C&#x27; and" in designer.chooser.verdict.value
    stocking.apply([(0, 3, "2")])
    assert designer.lab.cages.initial.sel(species="cod").values.tolist() == [0, 1, 2]


@pytest.mark.slow
def test_a_long_run_keeps_its_cycles_or_says_that_it_cant():
    view = tl.ResultsExplorer(tl.examples.cycling_chain())._tabs.pages["Dynamics"]
    view._until.value = "20000"
    grazer = view.result.biomass.sel(species="grazer").values
    peaks = view.result.time.values[1:-1][
        (grazer[1:-1] > grazer[:-2]) & (grazer[1:-1] > grazer[2:])
    ]
    assert (
        20000 / peaks.size == pytest.approx(56, abs=3)
        and "faster" not in view._frame._caption.value
    )
    view._until.value = "1e6"
    assert "may cycle faster" in view._frame._caption.value


def test_the_status_line_offers_fixes_that_work():
    web = from_links("AB", "BC").remove("A")
    for label in ("Make it a producer", "Fill rates"):
        offered, fix = judge_web(web).fixes[0]
        assert offered == label
        web = fix(web)
    assert "starting at 0, 'C'" in judge_web(web.set(("biomass", "C"), 0)).text
    assert judge_web(web).text.startswith("Both species can coexist, at a stable equilibrium")


def test_of_a_burst_of_requests_only_the_last_is_worked_out(monkeypatch):
    monkeypatch.setattr(feedback, "get_ipython", lambda: SimpleNamespace(kernel=True))
    job, computed, shown = feedback.Job(feedback.Banner(), ipw.Box(), withdraw=None), [], []
    started, release, finished = (threading.Event() for _ in range(3))
    job.submit(lambda: (started.set(), release.wait(10)), shown.append)
    assert started.wait(10)
    for n in range(5):
        job.submit(lambda n=n: computed.append(n) or n, lambda n: (shown.append(n), finished.set()))
    release.set()
    assert finished.wait(10) and computed == shown == [4]


def test_a_page_that_has_just_loaded_is_sent_what_it_may_have_missed(lab, monkeypatch):
    builder, sent = tl.WebBuilder(lab), []
    lab.edit(web=tl.examples.chain())
    monkeypatch.setattr(ipw.Widget, "send_state", lambda widget, key=None: sent.append(widget))
    builder.children[1]._handle_custom_msg({}, [])
    for part in (builder._status, builder._preview, builder._chart.lines):
        assert sent.count(part) == 1
    assert builder._starts not in sent


def test_plots_work_without_the_widgets(lab):
    web, indices = lab.web, tl.dynamic_index(tl.read_cages(DATA / "cages.csv"), zeros="keep")
    figure = tl.plots.dynamics(tl.simulate(web, 50, start={"grazer": 0}), log=True)
    assert figure.names.text.tolist() == list(web.species)
    assert tl.plots.net_effects(tl.net_effects(web)).marks[0].color.shape == (3, 3)
    assert len(tl.plots.total_net_effects(tl.net_effects(web)).marks[-1].x) == 3
    assert len(tl.plots.indices(indices).marks[-1].x) == 4
    assert len(tl.plots.modification(web, *web.tims.values()).present.x) == 1


def test_named_lines_of_one_colour_are_told_apart_by_symbols():
    names = [f"s{i}" for i in range(21)]
    web = tl.FoodWeb([tl.Species(n, growth=1, self_limitation=1, biomass=0.5) for n in names])
    run = tl.simulate(web, 5)
    figure = tl.plots.dynamics(run, species=["s0", "s10", "s20"])
    assert len(set(figure.lines.colors)) == 3
    figure.show(run, species=["s0", "s10", "s20"], colours=web_colours(web))
    assert figure.names.text.tolist() == ["s0", "● s10", "▲ s20"]
    assert set(figure.symbols.text) == {"●", "▲"} and len(set(figure.symbols.colors)) == 1
    figure.show(run, species=["s0", "s1"])
    assert not figure.symbols.text.size


def test_fitted_curves_that_share_a_colour_get_symbols():
    rows = [(f"pond {i:02}", n, n // 4 + i % 3) for i in range(11) for n in (8, 16, 32, 64)]
    trials = pd.DataFrame(rows, columns=["pond", "offered", "eaten"])
    fit = tl.fit_response(
        trials, offered="offered", eaten="eaten", modifier="pond", likelihood="binomial"
    )
    *_, symbols, names = tl.plots.fitted_response(fit).marks
    assert set(symbols.text) == {"●"} and names.text[[0, -1]].tolist() == ["pond 00", "● pond 10"]


def test_the_dot_of_stability_is_at_the_webs_own_eigenvalue(lab):
    view = tl.ResultsExplorer(lab, view="Stability")._tabs.pages["Stability"]
    assert view.without[1].equals(tl.equilibrium(lab.web)) and "now" in view.code._calls


def test_trying_a_candidate_adds_the_tim_that_was_listed_and_keeps_the_equilibrium():
    web = tl.fill_rates(tl.niche_web(10, 0.2, seed=1))
    editor = tl.TIMEditor(web)
    editor._worth.unfold()
    editor._candidates._act([(0, 6, "Try it")])
    (tim,) = editor.lab.web.tims.values()
    assert (
        tim.form.c == -0.25 and tim.modifier == tl.candidate_tims(web, by="priority")["modifier"][0]
    )
    assert tl.equilibrium(editor.lab.web).biomass.values == pytest.approx(
        tl.equilibrium(web).biomass.values
    )


def test_no_part_of_any_screen_hides_a_method_of_the_widget_it_extends():
    lab = tl.Lab(tl.examples.linear_chain())
    designer, explorer = tl.ExperimentDesigner(lab), tl.ResultsExplorer(lab)
    screens = [tl.WebBuilder(lab), tl.TIMEditor(lab), designer, explorer]
    screens += [make() for make in explorer._tabs._makers.values()]
    for kind in ("cages", "trials", "series"):
        designer._go_to("3 Data", kind)
        screens += [make() for make in designer._tabs._makers.values()]
    methods = {name for name in dir(ipw.Box) if isfunction(getattr_static(ipw.Box, name))}
    ours = [x for x in gc.get_objects() if issubclass(type(x), ipw.Widget)]
    ours = [x for x in ours if x.comm]  # ipywidgets itself hides a method of one that is closed.
    hidden = {(type(x).__name__, name) for x in ours for name in methods & set(vars(x))}
    assert hidden == set() and all(screen._repr_mimebundle_() for screen in screens)
