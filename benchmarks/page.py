"""Seconds until the app's server listens, and until a page is usable, against the first release.

A page is usable once it states the equilibrium and has drawn the dynamics. The cache of compiled
code is warm, and the server is idle before each visit. It needs Playwright and Chromium.
"""

import os
import shutil
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack, suppress
from pathlib import Path

import numpy as np
import psutil
from playwright.sync_api import Browser, sync_playwright

from benchmarks.released import RELEASE, ROOT, export
from benchmarks.timing import run
from tests.browser.servers import server

# The example web and its dynamics. Where there is a start screen, they are a click away.
_IS_USABLE = """() => {
    const example = [...document.querySelectorAll(".timlab-start button")]
        .find((button) => button.textContent === "Try an example web");
    if (example && !window.isPressed) example.click();
    window.isPressed ||= !!example;
    return document.querySelector(".timlab-status")?.textContent.includes("equilibrium")
        && document.querySelector(".bqplot .line");
}"""
_BYTES = "performance.getEntriesByType('resource').reduce((sum, x) => sum + x.transferSize, 0)"
_COMPILE = "import timlab as tl; w = tl.examples.chain(); tl.simulate(w, 1), tl.equilibrium(w)"


def processor_seconds() -> dict[int, float]:
    """Of the browser, the servers and their kernels."""
    used = {}
    for process in psutil.Process().children(recursive=True):
        with suppress(psutil.Error):
            used[process.pid] = sum(process.cpu_times()[:2])
    return used


def spent_since(before: dict[int, float]) -> float:
    return sum(now - before.get(pid, 0) for pid, now in processor_seconds().items())


def wait_until_idle() -> None:
    while True:
        before = processor_seconds()
        time.sleep(1)
        if spent_since(before) < 0.05:
            return


def visits(browser: Browser, url: str, tiny: bool) -> list[tuple[float, float, float]]:
    """Seconds, processor seconds and megabytes, for a new browser and then for the same again."""
    found = []
    with browser.new_context(viewport={"width": 1400, "height": 950}) as context:
        page = context.new_page()
        for _ in range(1 if tiny else 2):
            if not tiny:
                wait_until_idle()
            began, before = time.perf_counter(), processor_seconds()
            page.goto(url, wait_until="commit")
            page.wait_for_function(_IS_USABLE, polling=50, timeout=180_000)
            took = time.perf_counter() - began
            found.append((took, spent_since(before), page.evaluate(_BYTES) / 1e6))
            page.goto("about:blank")
    return found


def main(tiny: bool) -> None:
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        roots = {"today": ROOT}
        if not tiny:
            for commit in (RELEASE, *os.environ.get("TIMLAB_COMPARE", "").split()):
                if export(folder / commit, commit):
                    roots[commit] = folder / commit
        chromium = shutil.which(os.environ.get("TIMLAB_CHROMIUM", "chromium"))
        browser = stack.enter_context(sync_playwright()).chromium.launch(executable_path=chromium)
        urls = {}
        for name, root in roots.items():
            (home := folder / f"{name}-home").mkdir()
            own = {"PYTHONPATH": str(root), "TIMLAB_NO_BACKGROUND_COMPILING": "1"}
            if not tiny:
                for program in (_COMPILE, "import timlab.apps.launcher, timlab.widgets.workbench"):
                    command = [sys.executable, "-c", program]
                    subprocess.run(command, cwd=home, env=os.environ | own, check=True)
                wait_until_idle()
            began = time.perf_counter()
            urls[name] = stack.enter_context(server(["timlab", "app", "--no-browser"], home, **own))
            print(f"{name:9}listens after {time.perf_counter() - began:.1f} s")
        rounds = [
            [visits(browser, url, tiny) for url in urls.values()] for _ in range(1 if tiny else 3)
        ]
        print(f"{'':24}seconds  CPU s     MB  today's share of the seconds, and of the CPU")
        medians = np.median(rounds, axis=0)
        for name, figures in zip(urls, medians, strict=True):
            for kind, row, today in zip(("first", "return"), figures, medians[0], strict=False):
                shares = f"{today[0] / row[0]:6.2f} {today[1] / row[1]:6.2f}"
                print(
                    f"{name:9}{kind + ' visit':15}{row[0]:7.2f}{row[1]:7.2f}{row[2]:7.2f}{shares}"
                )


if __name__ == "__main__":
    run(main, __doc__)
