import copy
import functools
import json
import random
import tempfile
from pathlib import Path

import pytest

import timlab as tl
from tests.screens import visit_every_step
from timlab.io import migrations
from timlab.io.files import File
from timlab.lab.lab import snapshot

pytestmark = pytest.mark.usefixtures("few_repeats")

DATA = Path(__file__).parent.parent / "data"
SAVED = sorted(DATA.glob("*_version_*.json"))


def document(name="lab_version_1.json"):
    return json.loads((DATA / name).read_text(encoding="utf-8"))


def opened(content):
    lab = tl.Lab(tl.examples.cycling_chain())
    lab.open(File("lab.json", json.dumps(content).encode()))
    return lab


@pytest.mark.parametrize("path", SAVED, ids=lambda path: path.name)
def test_a_saved_lab_is_saved_again_with_nothing_lost(path, tmp_path):
    before = document(path.name)
    opened(before).save(tmp_path / "again.json")
    after = json.loads((tmp_path / "again.json").read_text(encoding="utf-8"))
    assert after["format_version"] == migrations.FORMAT_VERSION
    assert before["web"].items() <= after["web"].items()
    for name in before.keys() - {"web", "format_version"}:
        assert after[name] == before[name], name


def test_every_format_has_a_saved_lab_among_the_test_data():
    versions = {document(path.name)["format_version"] for path in SAVED}
    assert versions == set(range(1, migrations.FORMAT_VERSION + 1))


def test_notes_of_version_1_get_codes_so_that_a_refill_replaces_them():
    web = opened(document()).web
    assert {note.code for note in web.notes} == {"filled-rates"}
    refilled = tl.fill_rates(web.set(("biomass", "grazer"), 0.4), refill=True)
    assert len(set(refilled.notes)) == len(refilled.notes)


def test_a_notes_code_is_saved(tmp_path):
    lab = tl.Lab(tl.examples.linear_chain().replace(notes=[tl.Note("my-site", "Flooded.")]))
    lab.save(tmp_path / "lab.json")
    assert [note.code for note in tl.read_web(tmp_path / "lab.json").notes] == ["my-site"]


@pytest.mark.parametrize(
    ("section", "content", "message"),
    [
        ("plan", {"analysis": {"path": "x"}}, "no setting `plan.analysis.path`"),
        ("plan", {"budgit": 3}, "`plan.budgit`. Did you mean 'budget'"),
        ("plan", {"budget": "many"}, "`plan.budget` can't be 'many'"),
        ("plan", {"noise": {"cage": -1}}, "`plan.noise` .* cage noise"),
        ("plan", {"stressors": [["heat", [], 5]]}, "`plan.stressors.0.1`"),
        ("plan", {"what_if": {"checkpoint": "x"}}, "no setting `plan.what_if.checkpoint`"),
        ("plan", {"what_if": {"start": [1, "aeon"]}}, "`plan.what_if.start.1`"),
        ("fits", {"trials model": {"respons": "type1"}}, "Did you mean 'response'"),
        ("fits", {"series model": {"checkpoint": "x"}}, "`fits.series model.checkpoint`"),
        ("fits", {"design": {"replicates": 0}}, "`fits.design` .* replicates"),
        ("design", {"levels": {"a": [1]}, "replicas": 2}, "Did you mean 'replicates'"),
        ("layout", {"plant": [1]}, "layout.plant"),
        ("plans", {}, "unknown section 'plans'. Did you mean 'plan'"),
    ],
)
def test_a_wrong_setting_is_refused_by_name_and_the_work_is_kept(section, content, message):
    lab = tl.Lab(web := tl.examples.cycling_chain())
    with pytest.raises(tl.TimlabError, match=message):
        lab.open(File("lab.json", json.dumps(document() | {section: content}).encode()))
    assert lab.web is web and not lab.can_undo


@pytest.mark.parametrize("part", ["reading", "analysis"])
def test_a_sheets_choices_cant_name_a_file(part):
    content = document()
    content["sheet"][part]["path"] = "x"
    with pytest.raises(tl.TimlabError, match=f"no setting `sheet.{part}.path`"):
        opened(content)


def test_programs_still_use_the_settings_as_mappings():
    lab = tl.Lab()
    assert lab.plan == {} == lab.fits and not lab.plan
    lab.plan = {**lab.plan, "effect": ("a", "b")} | {"budget": 30}
    lab.fits = lab.fits | {"series model": {"scale": "raw"}}
    assert lab.plan == {"budget": 30, "effect": ["a", "b"]} and lab.plan.get("target") is None
    assert json.dumps(dict(lab.fits)) == '{"series model": {"scale": "raw"}}'
    assert (lab.plan.target, lab.fits.series_model.scale) == (0.8, "raw")
    with pytest.raises(tl.TimlabError, match="no setting `plan.path`"):
        lab.plan = {"path": "x"}


ODD_VALUES = [
    None,
    True,
    -1,
    0,
    1,
    2.5,
    1e308,
    10**30,
    "",
    "x",
    "written.html",
    [],
    [[]],
    ["x"],
    {},
]
ODD_KEYS = ["path", "out", "checkpoint", "source", "file", "progress", "executor"]


def places(value, path):
    """Every entry, but only the first two of a list, so that long columns don't take over."""
    yield path
    if isinstance(value, dict):
        for key, item in value.items():
            yield from places(item, (*path, key))
    elif isinstance(value, list):
        for index, item in enumerate(value[:2]):
            yield from places(item, (*path, index))


def mutated(content, section, draws):
    content = copy.deepcopy(content)
    *above, last = draws.choice(list(places(content[section], (section,))))
    holder = content
    for step in above:
        holder = holder[step]
    how = draws.choice(["replace"] * 4 + ["remove", "add", "misspell"])
    if how == "remove":
        del holder[last]
    elif how == "add" and isinstance(holder[last], dict):
        holder[last][draws.choice(ODD_KEYS)] = "written.html"
    elif how == "misspell" and isinstance(last, str):
        holder[last + "s"] = holder.pop(last)
    else:
        holder[last] = copy.deepcopy(draws.choice(ODD_VALUES))
    return content, (how, *above, last)


SECTIONS = ["web", "layout", "sheet", "cages", "design", "plan", "trials", "series", "fits"]
SECTIONS += ["journal", "started_from"]


@functools.cache
def with_a_journal():
    """The saved lab, with the sections that a lab gains from a journal and its own file."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "lab.json")
        lab = tl.Lab(tl.examples.linear_chain(), file=path)
        lab.keep(tl.equilibrium(lab.web), "Before.")
        lab.web = lab.web.set(("growth", "plant"), 5)
        lab.keep(tl.simulate(lab.web, 5), "After.")
        gained = json.loads(path.read_text(encoding="utf-8"))
    return document("lab_version_2.json") | {name: gained[name] for name in SECTIONS[-2:]}


def check_mutants(section, seed, opening, tmp_path, monkeypatch):
    """Until `opening` of them have opened, since those that are refused cost nothing."""
    monkeypatch.chdir(tmp_path)
    whole, draws, refused = with_a_journal(), random.Random(f"{section}{seed}"), 0
    assert whole.keys() - {"format", "format_version"} == set(SECTIONS)
    if section != "journal":
        whole = whole | {"journal": None}
    for _ in range(30 * opening):
        content, change = mutated(whole, section, draws)
        try:
            lab = opened(content)
        except tl.TimlabError:
            refused += 1
            continue
        assert visit_every_step(lab, section) == [], change
        opening -= 1
        if opening <= 0 and refused:
            break
    assert refused and list(tmp_path.iterdir()) == []


@pytest.mark.slow
@pytest.mark.parametrize("section", SECTIONS)
def test_a_mutated_lab_works_or_is_refused_and_writes_no_file(section, tmp_path, monkeypatch):
    check_mutants(section, 0, 3, tmp_path, monkeypatch)


@pytest.mark.slow
@pytest.mark.release
@pytest.mark.parametrize("section", SECTIONS)
def test_many_more_mutants(section, tmp_path, monkeypatch):
    check_mutants(section, 1, 50, tmp_path, monkeypatch)


WHAT_IF = {
    "action": "remove",
    "species": "grazer",
    "percent": 20.0,
    "degrees": 2.0,
    "how": "repeated",
    "every": [1.0, ""],
    "when": "later",
    "start": [2.0, ""],
    "lasting": [3.0, ""],
    "until": [10.0, ""],
    "focal": "plant",
    "unknown_tims": False,
}


@pytest.mark.slow
@pytest.mark.parametrize("mutants", [40, pytest.param(600, marks=pytest.mark.release)])
def test_a_mutated_what_if_is_answered_or_refused(mutants, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    lab = tl.Lab(tl.examples.linear_chain())
    lab.plan = {"what_if": WHAT_IF}
    whole, draws, opening = json.loads(snapshot(lab)()), random.Random(0), 0
    for _ in range(mutants):
        content, change = mutated(whole, "plan", draws)
        try:
            lab = opened(content)
        except tl.TimlabError:
            continue
        opening += 1
        assert visit_every_step(lab, "what_if") == [], change
    assert 0 < opening < mutants and list(tmp_path.iterdir()) == []


def test_a_series_with_one_census_is_drawn():
    content = document("lab_version_2.json")
    content["series"]["columns"]["treatment"][0] = "x"
    assert visit_every_step(opened(content), "series") == []
