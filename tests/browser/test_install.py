"""timlab as users get it: from a wheel, from git, and on Binder, each in a fresh environment."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from playwright.sync_api import expect

from tests.browser.driving import press, screenshot, visit
from tests.browser.servers import running_notebook, server

pytestmark = [
    pytest.mark.browser,
    pytest.mark.release,
    pytest.mark.skipif(os.name != "posix", reason="uses POSIX permissions and Binder's scripts"),
]
ROOT = Path(__file__).parents[2]


def run(*command, **options):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.fixture
def fresh(tmp_path, monkeypatch):
    """The bin folder of an empty environment, with nothing of ours on its paths."""
    for name in ("PYTHONPATH", "NUMBA_CACHE_DIR", "PYTHONDONTWRITEBYTECODE"):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    monkeypatch.setenv("PIP_CACHE_DIR", run(sys.executable, "-m", "pip", "cache", "dir").strip())
    # Compiling every module of every dependency would take half of the test's time.
    monkeypatch.setenv("PIP_COMPILE", "0")
    monkeypatch.setenv("PYTHONPYCACHEPREFIX", str(tmp_path / "bytecode"))
    run(sys.executable, "-m", "venv", tmp_path / "venv")
    yield tmp_path / "venv/bin"
    run("chmod", "-R", "u+w", tmp_path / "venv")
    shutil.rmtree(tmp_path / "venv")


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_an_installed_copy_works_read_only_and_outside_the_checkout(source, fresh, page, tmp_path):
    if source == "wheel":
        run(sys.executable, "-m", "pip", "wheel", "--no-deps", "--wheel-dir", tmp_path, ROOT)
        (package,) = tmp_path.glob("timlab-*.whl")
    else:
        package = f"git+{ROOT.as_uri()}"
    run(fresh / "python", "-m", "pip", "install", package)
    run("chmod", "-R", "a-w", fresh.parent)
    # Root would write there regardless.
    user = ["setpriv", "--bounding-set=-dac_override"] if os.geteuid() == 0 else []
    assert subprocess.run([*user, "touch", fresh / "x"], capture_output=True).returncode

    (work := tmp_path / "work").mkdir()
    (work / "links.csv").write_text("prey,predator\ngrass,hare\nhare,lynx\n")
    timlab = [*user, fresh / "timlab"]
    assert "is stable" in run(*timlab, "web", "links.csv", cwd=work)
    assert "on aphid" in run(*timlab, "index", ROOT / "tests/data/cages.csv", cwd=work)
    run(*timlab, "tutorials", "course", cwd=work)
    copies = sorted(work.glob("course/*"))
    assert [path.name for path in copies] == sorted(p.name for p in ROOT.glob("notebooks/*.ipynb"))
    assert all(path.stat().st_mode & 0o200 for path in copies)

    with server(["app", "--no-browser"], work, program=timlab) as url:
        visit(page, url)
        expect(page.locator(".timlab-canvas .node")).to_have_count(3)
        assert page.outside == [] and page.errors == []
        assert not re.search("not trusted|ping_timeout", (work / "server.log").read_text())
        page.goto("about:blank")
    with server(["app", "--field", "--no-browser"], work, program=timlab) as url:
        page.goto(url)
        press(page, "3 Data")
        expect(page.get_by_text("Upload a data sheet")).to_be_visible()
        page.goto("about:blank")


def test_binders_steps_give_the_tutorials_and_both_apps(fresh, page, tmp_path, monkeypatch):
    home = tmp_path / "home"
    shutil.copytree(ROOT, home, ignore=shutil.ignore_patterns(".*", "__pycache__", "*venv"))
    monkeypatch.setenv("PATH", f"{fresh}{os.pathsep}{os.environ['PATH']}")
    run(home / "binder/postBuild", cwd=home)
    compiled = {path: path.stat().st_mtime for path in home.rglob("*.nbc")}

    page.set_viewport_size({"width": 1400, "height": 4000})
    tutorial, start = "notebooks/1-first-web-and-tim.ipynb", [home / "binder/start", "python", "-m"]
    with running_notebook(page, home, tutorial, program=start) as url:
        expect(page.get_by_text("Solid with this TIM")).to_be_visible(timeout=90_000)
        expect(page.get_by_role("cell", name="0.732")).to_be_visible()
        screenshot(page, "binder")
        for app, text in (("lab", "Plan an experiment"), ("field", "What is your question?")):
            other = page.context.new_page()
            other.goto(url.replace("/lab?", f"/voila/render/binder/{app}.ipynb?"))
            expect(other.get_by_text(text)).to_be_visible(timeout=90_000)
        assert memory_of(fresh) < 2e9
    assert len(compiled) >= 5
    assert {path: path.stat().st_mtime for path in home.rglob("*.nbc")} == compiled


def memory_of(environment):
    """Of the server and its kernels together, counting shared pages in each."""
    listing = run("ps", "-A", "-ww", "-o", "rss=,args=").splitlines()
    own = [line for line in listing if str(environment) in line or "-m jupyterlab" in line]
    total = 1024 * sum(int(line.split()[0]) for line in own)
    print(f"{len(own)} processes, {total / 1e6:.0f} MB")
    assert len(own) >= 4
    return total
