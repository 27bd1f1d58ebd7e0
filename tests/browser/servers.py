"""Starting the app and JupyterLab."""

import os
import re
import socket
import subprocess
import sys
import time
import warnings
from contextlib import contextmanager
from pathlib import Path

from playwright.sync_api import Error as BrowserError

_JUPYTERLAB = [
    *("jupyterlab", "--no-browser", "--ip=127.0.0.1", "--LabApp.expose_app_in_browser=True"),
    *("--LabApp.news_url=None", "--LabApp.extension_manager=readonly"),
    "--LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate",
    *(["--allow-root"] if hasattr(os, "geteuid") and os.geteuid() == 0 else []),
]
# JupyterLab's status label ignores the messages of a kernel's start, so it needn't come to "idle".
_NOTEBOOK_ANSWERS = """() => {
    const shell = window.jupyterapp?.shell;
    const panel = [...(shell?.widgets("main") ?? [])].find((widget) => widget.sessionContext);
    const kernel = panel?.sessionContext.session?.kernel;
    window.opening = { app: !!shell, panel: !!panel, kernel: kernel?.connectionStatus };
    if (!panel?.context.isReady || kernel?.connectionStatus !== "connected") return false;
    if (!window.answered) kernel.requestKernelInfo().then((reply) => (window.answered ||= reply));
    if (shell.currentWidget !== panel) shell.activateById(panel.id);
    return window.answered && shell.currentWidget === panel;
}"""


def _listening_at(log):
    """JupyterLab prints its address before it listens there."""
    found = re.search(r"(http://127\.0\.0\.1:(\d+)/\S*token=\S+)\s", log)
    with socket.socket() as probe:
        return found and probe.connect_ex(("127.0.0.1", int(found[2]))) == 0 and found[1]


@contextmanager
def server(arguments, folder, program=(sys.executable, "-m"), **environment):
    """Run a Python module or another program, and give the address that it prints."""
    with server_process(arguments, folder, program, **environment) as (url, _):
        yield url


@contextmanager
def server_process(arguments, folder, program=(sys.executable, "-m"), **environment):
    """Like `server`, but gives the process too."""
    log = Path(folder) / "server.log"
    with log.open("w") as output:
        process = subprocess.Popen(
            list(map(str, [*program, *arguments])),
            cwd=folder,
            stdout=output,
            stderr=subprocess.STDOUT,
            env={**os.environ, "TIMLAB_HOME": str(Path(folder) / "timlab-home"), **environment},
        )
    try:
        deadline = time.monotonic() + 90
        while not (url := _listening_at(log.read_text())):
            assert process.poll() is None and time.monotonic() < deadline, log.read_text()
            time.sleep(0.2)
        yield url, process
    finally:
        print(log.read_text()[-3000:])  # pytest shows it if the test fails.
        process.terminate()
        try:
            process.wait(20)
        except subprocess.TimeoutExpired:
            process.kill()


def wait_for_kernel(page):
    page.wait_for_function(_NOTEBOOK_ANSWERS, polling=500, timeout=60_000)


@contextmanager
def running_notebook(page, folder, path, **options):
    """Open a notebook in JupyterLab, run its cells, and give the server's address.

    JupyterLab is started again, once and with a warning, if it never reaches its kernel. No cell
    has run by then, so that hides no fault of timlab's.
    """
    for attempt in (1, 2):
        config = str(folder / f"config-{attempt}")
        with server(_JUPYTERLAB, folder, JUPYTER_CONFIG_DIR=config, **options) as url:
            try:
                page.goto(url.replace("/lab?", f"/lab/tree/{path}?"), timeout=60_000)
                wait_for_kernel(page)
            except BrowserError as error:
                state = page.evaluate("window.opening")
                report = f"JupyterLab didn't open {path}: {state}, {page.errors}, {error}"
                assert attempt == 1, report
                warnings.warn(report, stacklevel=1)
                page.goto("about:blank")
                continue
            page.evaluate("jupyterapp.commands.execute('notebook:run-all-cells')")
            yield url
            return
