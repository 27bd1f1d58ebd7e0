"""Serving the lab with Voilà."""

import json
import logging
import os
import secrets
import sys
import tempfile
import webbrowser
from pathlib import Path
from threading import Thread
from typing import Any
from urllib.parse import urlencode
from uuid import uuid4

from jupyter_client.kernelspec import KernelSpecManager
from traitlets.config import Config
from voila.app import Voila

from timlab.apps.kernels import LimitedKernels
from timlab.apps.visit import OPENING, first_lab
from timlab.errors import TimlabError

_HERE = Path(__file__).parent
_SOCKET_PATH_BYTES = 104  # On macOS. Linux allows 108.
# Warnings that no user can act on. Trust concerns stored outputs, which our notebook lacks, and
# Tornado reads Jupyter's milliseconds as seconds.
_NOISE = ("is not trusted", "The websocket_ping_timeout")


class _OwnKernel(KernelSpecManager):
    """Offers only this Python, since another environment's kernel may lack timlab."""

    def _kernel_dirs_default(self) -> list[str]:
        return []


class _App(Voila):
    ip: str
    template_paths: list[str]
    visit_browser = False

    def setup_template_dirs(self) -> None:
        super().setup_template_dirs()
        self.template_paths = [str(_HERE / "template"), *self.template_paths]

    def launch_browser(self) -> None:
        """Called once the port is known. Voilà's own would leave out the token."""
        host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(self.ip, self.ip)
        host = f"[{host}]" if ":" in host else host
        url = f"http://{host}:{self.port}/"
        if self.token:
            url += "?" + urlencode({"token": self.token})
        print(f"timlab is running at {url}\nPress Ctrl+C to stop it.", flush=True)
        if self.visit_browser:
            Thread(target=webbrowser.open, args=(url,), daemon=True).start()


def _kernel_transport() -> str:
    """Sockets in Voilà's private folder, where they fit, and otherwise ports.

    Other users can listen on a kernel's ports, and if one is taken meanwhile, the page never loads.
    """
    longest = Path(tempfile.gettempdir(), "voila_12345678", f"kernel-{uuid4()}-ipc-5")
    return "ipc" if sys.platform != "win32" and len(bytes(longest)) < _SOCKET_PATH_BYTES else "tcp"


def _set_xsrf_cookie(request: Any, **_: Any) -> None:
    """Without it, a page that closes is refused when it asks to stop its kernel."""
    request.set_cookie("_xsrf", request.xsrf_token.decode())


def serve(
    path: str | None,
    *,
    host: str,
    port: int,
    token: str | None,
    browser: bool,
    max_kernels: int,
    **options: Any,
) -> None:
    """Run until interrupted. A `token` of None is drawn at random, and "" asks for none."""
    if path is not None:
        first_lab(path, **options)  # A bad file is refused here, and not in the browser.
        path = str(Path(path).expanduser().resolve())  # The kernel starts in another folder.
    os.environ[OPENING] = json.dumps({"path": path, **options})
    config = Config()
    config.VoilaConfiguration.kernel_spec_manager_class = _OwnKernel
    config.VoilaConfiguration.multi_kernel_manager_class = LimitedKernels
    config.LimitedKernels.max_kernels = max_kernels
    config.KernelManager.transport = _kernel_transport()
    config.VoilaConfiguration.file_allowlist = []
    config.VoilaConfiguration.allow_template_override = "NO"
    config.VoilaConfiguration.prelaunch_hook = _set_xsrf_cookie
    # For a page that vanished without a word, as on a phone. Open pages are never culled.
    config.MappingKernelManager.cull_idle_timeout = 3600
    app = _App(
        config=config,
        config_file_paths=[],
        notebook_path=str(_HERE / "lab.ipynb"),
        ip=host,
        port=port,
        token=secrets.token_urlsafe(24) if token is None else token,
        open_browser=True,
        log_level=logging.WARNING,
    )
    app.visit_browser = browser
    app.initialize([])
    for log in (app.log, logging.getLogger("tornado.general")):
        log.addFilter(lambda record: not any(text in record.getMessage() for text in _NOISE))
    try:
        app.start()
    except OSError as error:
        raise TimlabError(
            f"Can't listen on {host}, port {port}: {error.strerror}. Check --host and --port."
        ) from None
