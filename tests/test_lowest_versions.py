"""The quick tests pass with the oldest release of each dependency that pyproject.toml allows."""

import os
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest
from packaging.requirements import Requirement

ROOT = Path(__file__).parents[1]


def lowest_pins():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    declared = [*project["dependencies"], *project["optional-dependencies"]["test"]]
    pins = []
    for requirement in map(Requirement, declared):
        floors = [bound.version for bound in requirement.specifier if bound.operator == ">="]
        assert len(floors) == 1, f"{requirement} needs one lower bound"
        pins.append(f"{requirement.name}=={floors[0]}")
    return pins


def test_every_dependency_has_a_lower_bound():
    assert any(pin.startswith("numba==") for pin in lowest_pins())


@pytest.mark.slow
@pytest.mark.release
@pytest.mark.skipif(
    sys.version_info >= (3, 13), reason="the oldest releases have no wheels for this Python"
)
def test_the_quick_tests_pass_at_the_lowest_versions(tmp_path):
    inherited = {
        name: value
        for name, value in os.environ.items()
        if name != "PYTHONPATH" and not name.startswith("PYTEST_")
    }
    environment = inherited | {"NUMBA_CACHE_DIR": str(tmp_path / "numba"), "PIP_COMPILE": "0"}

    def run(*command):
        done = subprocess.run(command, cwd=ROOT, env=environment, capture_output=True, text=True)
        assert done.returncode == 0, done.stdout + done.stderr

    run(sys.executable, "-m", "venv", tmp_path / "venv")
    python = tmp_path / "venv" / ("Scripts" if os.name == "nt" else "bin") / "python"
    run(python, "-m", "pip", "install", ".[test]", *lowest_pins())
    run(python, "-m", "pytest", "-q", "--tb=short", "-p", "no:cacheprovider")
