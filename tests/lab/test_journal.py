import base64
import io
import json
import re
from pathlib import Path

import nbformat
import pandas as pd
import pytest
from nbconvert.filters import markdown2html
from PIL import Image

import timlab as tl
from timlab.io.files import File
from timlab.lab.differences import web_differences
from timlab.lab.journal.numbers import MOST_CELLS
from timlab.widgets.explorer.widget import _VIEWS
from timlab.widgets.journal_page import JournalPage
from timlab.widgets.keep_result import KeepResult, _in_sight

pytestmark = pytest.mark.usefixtures("few_repeats")

GROWTH = ("growth", "plant")
HOSTILE = "<script>alert(1)</script>\n```\n<img src=x onerror=alert(2)> [a](javascript:b) $x$ **b**"


@pytest.fixture
def lab():
    return tl.Lab(tl.examples.linear_chain())


def test_an_entry_has_the_figure_numbers_code_and_web_and_is_saved(lab, tmp_path):
    web, result = lab.web, tl.equilibrium(lab.web)
    lab.keep(result, note="Before the nutrients.")
    lab.web = web.set(GROWTH, 5)
    lab.save(tmp_path / "lab.json")
    again = tl.Lab()
    again.open(tmp_path / "lab.json")
    (entry,) = again.journal
    assert (entry.title, entry.note, entry.web) == ("Equilibrium", "Before the nutrients.", web)
    assert entry.time == lab.journal[0].time
    assert entry.code == 'lab.keep(result, note="Before the nutrients.")'
    assert Image.open(io.BytesIO(entry.figures[0])).width >= 600
    kept = entry.numbers["by species"].iloc[:, 1]
    assert kept.tolist() == pytest.approx(result["biomass"].to_numpy(), rel=1e-5)
    again.restore(entry)
    assert again.web == web
    again.undo()
    assert again.web.get(GROWTH) == 5


def test_the_usual_results_have_a_figure(lab):
    web, cages = lab.web, tl.read_cages(_cages(), duration=2)
    response = tl.Response(attack=0.5, handling=0.05)
    trials = tl.virtual_trials(response, tl.TrialDesign(offered=[5, 20, 80]), seed=1)
    results = {
        "Dynamics": tl.simulate(web, 10),
        "Net effects": tl.net_effects(web),
        "Stability": tl.sweep(web, GROWTH, [3, 4, 5]),
        "Structure": tl.structure(web),
        "Extinctions": tl.robustness(web),
        "TIM ranking": tl.rank_tims(web),
        "Cages": cages,
        "Dynamic indices": tl.dynamic_index(cages),
        "Feeding trials": tl.fit_response(trials),
    }
    for title, result in results.items():
        entry = lab.keep(result)
        assert entry.title == title and entry.figures and entry.numbers, title
    assert lab.keep({"ratio": 0.5, "part": results["Dynamics"]["biomass"]}).figures == []


def _cages():
    rows = [(n, snail, 50, 50 - 5 * snail + n % 3) for n, snail in enumerate([0, 4] * 4)]
    return pd.DataFrame(rows, columns=["cage", "snail_start", "barnacle_start", "barnacle_end"])


def test_undo_and_opening_keep_entries_and_running_again_adds_none(lab, tmp_path):
    other = tl.Lab(tl.examples.omnivory())
    other.keep(note="Theirs.")
    other.save(tmp_path / "other.json")
    for _ in range(2):
        lab.keep(1.5, "Mine.")
        lab.open(tmp_path / "other.json")
        lab.undo()
    assert [entry.note for entry in lab.journal] == ["Theirs.", "Mine."]
    lab.delete_entry(0)
    assert [entry.note for entry in lab.journal] == ["Mine."]


def test_large_results_are_cut_and_say_so(lab):
    run = tl.simulate(lab.web, 10, times=[n / 1000 for n in range(10_001)])
    tables = lab.keep(run, figure=False).numbers.values()
    assert sum(table.size for table in tables) <= MOST_CELLS
    series = max(tables, key=len)
    assert series["time"].iloc[[0, -1]].tolist() == [0, 10] and "10,001" in series.attrs["notes"]
    assert "evenly spaced rows of 10,001" in lab.journal._repr_html_()


def test_differences_between_webs_are_sentences():
    web = tl.FoodWeb([tl.Species("a", growth=1), tl.Species("b")], [tl.Link("a", "b")])
    changed = web.set(("growth", "a"), 1.00001).remove(("a", "b")).add(tl.Species("c"))
    found = web_differences(web, changed.replace(time_unit="day"))
    assert found[:4] == [
        "Species 'c' was added.",
        "Link 'a' → 'b' was removed.",
        "The web's time unit went from not set to 'day'.",
        "Species 'a': growth went from 1 to 1.00001.",
    ]
    assert web_differences(web, web) == []


def test_notes_and_names_stay_text_everywhere(tmp_path):
    lab = tl.Lab(tl.examples.linear_chain().rename("plant", HOSTILE).replace(title=HOSTILE))
    lab.keep(tl.equilibrium(lab.web), HOSTILE, title=HOSTILE, code=HOSTILE)
    lab.web = lab.web.set(("growth", HOSTILE), 5)
    lab.keep(pd.DataFrame({HOSTILE: [HOSTILE]}), HOSTILE)
    lab.journal.export(tmp_path / "journal.html")
    lab.journal.export(tmp_path / "journal.ipynb")
    notebook = nbformat.read(tmp_path / "journal.ipynb", 4)
    nbformat.validate(notebook)
    markdown = [cell.source for cell in notebook.cells if cell.cell_type == "markdown"]
    pages = [
        lab.journal._repr_html_(),
        lab.journal.compare(0, 1)._repr_html_(),
        (tmp_path / "journal.html").read_text(encoding="utf-8"),
        "".join(markdown2html(re.sub(r"!\[The kept figure.*", "", text)) for text in markdown),
    ]
    for page in pages:
        assert "&lt;script&gt;" in page
        assert not re.search('<script|<img src=.?x|href="javascript|<strong', page)
    names = {}
    for cell in notebook.cells:
        if cell.cell_type == "code":
            exec(cell.source, names)
    assert names["web"] == lab.web and names["web_1"] == lab.journal[0].web


@pytest.mark.parametrize(
    ("field", "value"),
    [
        ("figures", [{"png": '"><script>'}]),
        ("figures", [{"png": base64.b64encode(b"<svg onload='x'/>").decode()}]),
        ("figures", [{"png": base64.b64encode(b"\x89PNG\r\n\x1a\nrest").decode()}]),
        ("time", "yesterday"),
        ("web", 1),
        ("html", "<b>"),
    ],
)
def test_a_wrong_entry_in_a_file_is_refused_by_name(lab, tmp_path, field, value):
    lab.keep(note="Mine.")
    lab.save(tmp_path / "lab.json")
    content = json.loads((tmp_path / "lab.json").read_text(encoding="utf-8"))
    content["journal"]["entries"][0][field] = value
    with pytest.raises(tl.TimlabError, match=f"journal.entries.0.{field}"):
        tl.Lab().open(File("lab.json", json.dumps(content).encode()))


@pytest.mark.parametrize(
    "wrong", [{"result": object()}, {"note": 3}, {"figure": "a.png"}, {"figure": b"x"}, {"web": 1}]
)
def test_what_cant_be_kept_is_refused(lab, wrong):
    with pytest.raises(tl.TimlabError):
        lab.keep(**wrong)
    assert not lab.journal


def press_keep(widget):
    keeps = [part for part in _in_sight(widget) if isinstance(part, KeepResult)]
    for keep in keeps:
        keep._button.click()
    assert widget._banner.message == ""
    widget.close()
    return len(keeps)


@pytest.mark.parametrize("view", [name for name in _VIEWS if name not in ("Studies", "Stressors")])
def test_each_view_keeps_what_it_shows(lab, view):
    explorer = tl.ResultsExplorer(lab, view=view)
    if view == "What if?":
        explorer._tabs.pages[view].predict()
    assert press_keep(explorer) == 1
    (entry,) = lab.journal
    assert entry.figures and entry.numbers and entry.reading and "web = lab.web" in entry.code


@pytest.mark.parametrize("field", [False, True])
def test_estimates_are_kept_in_the_field_too(field):
    lab = tl.Lab()
    lab.cages = tl.read_cages(_cages(), duration=2)
    assert press_keep(tl.ExperimentDesigner(lab, field=field)) == 1
    assert lab.journal[0].figures and "effects" in lab.journal[0].numbers


@pytest.mark.slow
@pytest.mark.parametrize(
    ("kind", "step"),
    [("trials", "Estimates"), ("trials", "Power"), ("series", "Estimates"), ("cages", "Power")],
)
def test_the_designers_other_results_are_kept(kind, step):
    lab = tl.Lab()
    lab.open(Path(__file__).parents[1] / "data/lab_version_2.json")
    pressed = press_keep(tl.ExperimentDesigner(lab, kind=kind, step=step))
    assert len(lab.journal) == pressed > 0 and all(entry.numbers for entry in lab.journal)


def test_a_plan_is_kept_with_its_words(lab):
    web = tl.feeding_web("barnacle", "snail", offered=50, eaten=4, duration=7)
    plan = tl.plan_experiment(web, ("barnacle", "snail"))
    entry = lab.keep(plan, web=web)
    assert entry.reading[0] in plan.text and "stocking" in entry.numbers


def test_the_journal_tab_compares_and_restores(lab):
    web, builder = lab.web, tl.WebBuilder(lab)
    builder._code.keep._button.click()
    lab.web = web.set(GROWTH, 5)
    builder._code.keep._button.click()
    page = JournalPage(lab, builder._banner)
    page.refresh()
    page._second.value = lab.journal[0]
    assert "growth went from 4 to 5" in page._differences.value
    page._panes[0]._restore.click()
    assert lab.web is web and len(lab.journal) == 2
    builder.close()


@pytest.mark.slow
def test_a_hundred_entries_on_tuesday_lake_fit_the_file_and_the_browser(reference, tmp_path):
    web = tl.fill_rates(tl.read_web(reference / "webs/cheddar/TL84"))
    lab, name = tl.Lab(web), next(iter(web.species))
    results = [tl.net_effects(web), tl.simulate(web, 50, start={name: 1e-3}), tl.equilibrium(web)]
    kept = [(result, lab.keep(result).figures[0]) for result in results]
    for number in range(97):
        lab.web = web.set(("growth", name), 1 + number)
        result, figure = kept[number % 3]
        lab.keep(result, f"Run {number}.", figure=figure)
    lab.save(tmp_path / "lab.json")
    print("bytes", size := (tmp_path / "lab.json").stat().st_size)
    assert len(lab.journal) == 100 and size < 20e6
    designer = tl.ExperimentDesigner(lab)
    copy = designer._toolbar._recovery.work["text"]
    recovered = tl.Lab()
    recovered.open(File("copy.json", copy.encode()))
    assert len(copy) < 1.5e6 and recovered.journal[-1].note == "Run 96."
    assert "100 entries" in designer._toolbar._partial.value
    designer.close()
