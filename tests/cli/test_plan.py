import pandas as pd
import pytest

import timlab as tl
from timlab.cli import main

CRAB = "--resource barnacle --consumer snail --modifier crab --offered 50 --eaten 3 --duration 7"


@pytest.fixture
def plan(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    tl.write_web(tl.examples.omnivory(), "web.json")
    return lambda flags: (main(["plan", *flags.split()]), *capsys.readouterr())


def test_a_plan_from_no_web_writes_its_sheet(plan):
    status, out, _ = plan(f"{CRAB} --blocks north,mid,south --most snail=200 --out sheet.csv")
    sheet = pd.read_csv("sheet.csv")
    assert status == 0 and out.startswith(f"Use {len(sheet)} cages")
    assert set(sheet["block"]) == {"north", "mid", "south"}


def test_a_web_alone_gets_a_plan_for_its_first_candidate(plan):
    status, out, _ = plan("web.json")
    assert status == 0 and "highest priority" in out and "With z and x" in out


def test_no_sheet_is_written_for_a_plan_that_will_not_do(plan, tmp_path):
    _, out, _ = plan(f"{CRAB} --cages 8 --out sheet.csv")
    assert out.startswith("No design") and not (tmp_path / "sheet.csv").exists()


@pytest.mark.parametrize(
    ("flags", "named"),
    [
        ("--resource a --consumer b --offered 50", "--eaten and --duration"),
        ("web.json --resource x", "--consumer"),
        ("web.json --eaten 3", "--eaten"),
        (f"{CRAB} --temperature 9", "--temperature"),
        (f"{CRAB} --most 200", "snail=200"),
    ],
)
def test_a_refusal_names_the_flag(plan, flags, named):
    status, _, err = plan(flags)
    assert status == 1 and named in err
