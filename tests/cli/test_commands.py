import subprocess
import sys
from pathlib import Path

import pytest

import timlab as tl
from timlab.cli import main
from timlab.errors import quiet

SHEET = str(Path(__file__).parent.parent / "data/cages.csv")


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("links.csv").write_text("from,to\ngrass,hare\nhare,lynx\n")
    return lambda *arguments: (main(arguments), *capsys.readouterr())


def test_web_reads_fills_analyses_and_saves(run):
    status, out, err = run(
        "web", "links.csv", "--orientation", "resource-consumer", "--out", "w.json"
    )
    total = tl.net_effects(tl.read_web("w.json")).total_net_effect[2].item()
    assert (status, err) == (0, "")
    assert "3 species, 2 links" in out and "is stable" in out and "time is relative" in out
    assert "assumed numbers, so take it as a rough guide." in out
    assert ["lynx", "3", "0.01", f"{total:.2g}"] in [line.split() for line in out.splitlines()]


def test_web_says_who_is_lost(run):
    tl.write_web(tl.examples.linear_chain().set(("growth", "predator"), -50), "w.json")
    status, out, _ = run("web", "w.json")
    assert status == 0 and "'predator' would be lost" in out


def test_index_shows_its_guess_and_the_estimates(run):
    status, out, _ = run("index", SHEET)
    with quiet():
        estimate = tl.dynamic_index(tl.read_cages(SHEET)).estimate[2]
    assert status == 0 and "aphid_initial" in out.partition("Columns:")[2]
    assert f"{estimate:.6g}" in out and "ended at 0 in 1 cage (c11)" in out


def test_index_takes_roles_and_stocking(run):
    Path("s.csv").write_text("t,alive\nno,9\nno,8\nfish,2\nfish,3\n")
    roles = "--initial goby=10 --final goby=alive --treatment t --stocking no --stocking fish:cod=2"
    status, out, _ = run("index", "s.csv", "--duration", "1", *roles.split())
    assert status == 0 and "-0.621227" in out


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["web", "nothing.csv"], "There is no file"),
        (["app", "nothing.csv"], "There is no file"),
        (["web", "links.csv"], "--orientation 'resource-consumer'"),
        (["web"], "Missing argument"),
        (["index", "links.csv"], "with --initial and --final"),
        (["index", SHEET, "--final", "aphid="], "--final got 'aphid='"),
    ],
)
def test_a_refusal_is_one_line_and_status_1(run, arguments, message):
    status, out, err = run(*arguments)
    assert (status, out, err.count("\n")) == (1, "", 1) and message in err


def test_importing_timlab_loads_nothing_heavy_and_every_public_name_exists():
    program = "import sys, timlab; print({'numba', 'ipywidgets', 'xarray'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", program], text=True).strip() == "set()"
    assert all(getattr(tl, name) for name in tl.__all__)


def test_web_fills_from_metabolism_and_asks_for_the_unit_as_a_flag(run):
    Path("m.csv").write_text("prey,predator,prey mass,predator mass\nalga,snail,0.001,50\n")
    status, _, err = run("web", "m.csv", "--recipe", "allometric")
    assert status == 1 and "--mass-unit 'mg'" in err
    status, out, _ = run("web", "m.csv", "--temperature", "12", "--mass-unit", "mg")
    assert status == 0 and "per day" in out and "12 °C" in out
    status, _, err = run("web", "m.csv", "--recipe", "balanced", "--activity", "3")
    assert status == 1 and "--activity is for --recipe allometric" in err
