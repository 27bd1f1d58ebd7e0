import subprocess
import sys
from pathlib import Path

import pytest

PROGRAM = """
import timlab as tl
from timlab.lab.calls import Call

lab = tl.Lab()
lab.web.species
lab.web.speceis
Call(tl.power, lab.web, tl.palmer_design(), repeats=3)
Call(tl.power, lab.web, tl.palmer_design(), repeets=3)
lab.plan.budgit
lab.edit(desing=None)
tl.dynamic_index(tl.read_cages("a.csv"), zeros="dorp")
"""


@pytest.mark.slow
def test_mypy_catches_misspelt_fields_options_and_choices(tmp_path):
    pytest.importorskip("mypy")
    program = tmp_path / "mistakes.py"
    program.write_text(PROGRAM)
    found = subprocess.run(
        [sys.executable, "-m", "mypy", program],
        cwd=Path(__file__).parents[2],
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
    ).stdout
    lines = {int(line.split(":")[1]) for line in found.splitlines() if ": error:" in line}
    assert lines == {7, 9, 10, 11, 12}, found
