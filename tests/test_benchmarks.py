"""Every benchmark runs, at a tiny size. Nothing is timed."""

import re
import runpy
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
SHARED = {"released", "__init__", "baseline", "peer_solvers", "r_files", "timing"}
BENCHMARKS = sorted({path.stem for path in ROOT.glob("benchmarks/*.py")} - SHARED)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::timlab.TimlabWarning")
@pytest.mark.parametrize(
    "name",  # The page's needs a browser, a server and a kernel.
    [pytest.param(x, marks=[pytest.mark.release] if x == "page" else []) for x in BENCHMARKS],
)
def test_a_benchmark_runs_and_prints_figures(name, monkeypatch, capsys):
    if name == "waiting" and sys.platform == "win32":
        pytest.skip("it forks, and sends signals to a thread")
    monkeypatch.setattr(sys, "argv", [name, "--tiny"])
    runpy.run_module(f"benchmarks.{name}", run_name="__main__")
    printed = capsys.readouterr().out
    assert re.search(r"\d\.\d", printed)
    assert not re.search(r"\b(nan|inf)\b", printed)


def test_the_docs_give_the_command_of_each_benchmark():
    page = (ROOT / "docs/benchmarks.md").read_text(encoding="utf-8")
    assert sorted(set(re.findall(r"python -m benchmarks\.(\w+)", page))) == BENCHMARKS
