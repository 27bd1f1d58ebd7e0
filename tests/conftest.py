import os
from pathlib import Path

import pytest

# Each worker has one core, and idle BLAS threads would spin on the others.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
# Whether a call is slow enough for a bar depends on the machine, and what is printed must not.
os.environ["TIMLAB_PROGRESS"] = "0"
os.environ["TIMLAB_NO_BACKGROUND_COMPILING"] = "1"


@pytest.fixture(scope="session")
def reference():
    """Real data with independently computed results, which isn't ours to distribute."""
    folder = os.environ.get("TIMLAB_REFERENCE")
    if not folder or not Path(folder).is_dir():
        pytest.skip("TIMLAB_REFERENCE doesn't name the folder of reference data")
    return Path(folder).resolve()


@pytest.fixture(scope="session", autouse=True)
def _temporary_home(tmp_path_factory):
    """No test touches the user's own token or counts."""
    os.environ["TIMLAB_HOME"] = str(tmp_path_factory.mktemp("timlab-home"))
    os.environ.pop("TIMLAB_DATA", None)


def pytest_collection_modifyitems(items):
    """The longest go first, so that no worker is left alone with them at the end."""
    items.sort(key=lambda item: item.get_closest_marker("browser") is None)


def pytest_sessionfinish(session):
    if hasattr(session.config, "workerinput"):
        return
    skipped = session.config.pluginmanager.get_plugin("terminalreporter").stats.get("skipped")
    if skipped and os.environ.get("TIMLAB_NO_SKIPS"):
        print(f"\n{len(skipped)} skipped, which TIMLAB_NO_SKIPS forbids")
        session.exitstatus = pytest.ExitCode.TESTS_FAILED


@pytest.fixture
def few_repeats(monkeypatch):
    """For tests that walk through the power step of feeding trials without reading its answer."""
    monkeypatch.setattr("timlab.widgets.designer.trials.power._REPEATS", 3)


def pytest_make_parametrize_id(val, argname):
    """A workbook's bytes hold the time it was made, so the workers would name its test apart."""
    return argname if isinstance(val, bytes) else None
