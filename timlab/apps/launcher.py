"""Serving the lab with Voilà."""

import io
import json
import logging
import os
import re
import sys
import tempfile
import webbrowser
from functools import cached_property
from pathlib import Path
from threading import Thread
from typing import Any
from uuid import uuid4

import segno
from jupyter_client.kernelspec import KernelSpecManager
from jupyter_server.auth.identity import PasswordIdentityProvider
from jupyter_server.auth.logout import LogoutHandler
from tornado.ioloop import IOLoop
from tornado.routing import Router
from tornado.web import Application, RequestHandler
from traitlets.config import Config
from voila.app import Voila

from timlab.apps import OPENING
from timlab.apps.assets import NO_MATHJAX, Bundle, BundleHandler, TemplateKeeper, quickened
from timlab.apps.kept_token import kept_token
from timlab.apps.kernels import PreheatedKernels, PromptClient
from timlab.counting.address import Address
from timlab.errors import TimlabError
from timlab.storage import home

_HERE = Path(__file__).parent
# Each JupyterLab extension on the computer would be loaded, and some have megabytes.
_EXTENSIONS = [
    "@voila-dashboards/widgets-manager8",
    "@jupyter-widgets/jupyterlab-manager",
    "anywidget",
    "bqplot",
    "bqscales",
]
_SOCKET_PATH_BYTES = 104  # On macOS. Linux allows 108.
# Warnings that no user can act on. Trust concerns stored outputs, which our notebook lacks,
# Tornado reads Jupyter's milliseconds as seconds, and a spare kernel may be stopped as it starts.
_NOISE = (
    "is not trusted",
    "The websocket_ping_timeout",
    "Got events for closed stream",
    "Clearing invalid/expired login cookie",  # `_Logins` doesn't.
)


class _OwnKernel(KernelSpecManager):
    """Offers only this Python, since another environment's kernel may lack timlab."""

    def _kernel_dirs_default(self) -> list[str]:
        return []


class _CountingRouter(Router):
    """The counting pages need pandas and xarray, which the server imports only if they are used."""

    def __init__(self, token: str) -> None:
        self._token = token

    @cached_property
    def _pages(self) -> Application:
        from timlab.apps.counting_routes import counting_routes

        return Application(counting_routes(self._token))

    def find_handler(self, request: Any, **_: Any) -> Any:
        return self._pages.find_handler(request)


class _Logins(PasswordIdentityProvider):
    def clear_login_cookie(self, handler: RequestHandler) -> None:
        """Only on logging out. A stale cookie is refused, but left in place.

        After a restart, the answer to the old page's last request could wipe the new page's cookie.
        """
        if isinstance(handler, LogoutHandler):
            super().clear_login_cookie(handler)


class _App(Voila):
    ip: str
    template_paths: list[str]
    visit_browser = False

    def setup_template_dirs(self) -> None:
        super().setup_template_dirs()
        self.template_paths = [str(_HERE / "template"), *self.template_paths]

    def init_handlers(self) -> list[Any]:
        bundle = Bundle(self.static_paths)
        IOLoop.current().add_callback(lambda: bundle.zipped)  # While the browser is opening.
        self.voila_configuration.page_config_hook = lambda page, **_: page | {"bundle": bundle.url}
        return [
            ("/count/.*", _CountingRouter(self.token)),
            (re.escape(bundle.url), BundleHandler, {"bundle": bundle}),
            *quickened(super().init_handlers()),
        ]

    def launch_browser(self) -> None:
        """Called once the port is known. Voilà's own would leave out the token."""
        address = Address(self.ip, self.port, self.token)
        address.tell_kernels()
        IOLoop.current().add_callback(self.kernel_manager.preheat)
        print(welcome(address), flush=True)
        if self.visit_browser:
            Thread(target=webbrowser.open, args=(address.local_url(),), daemon=True).start()


def welcome(address: Address) -> str:
    lines = [f"timlab is running at {address.local_url()}"]
    urls = address.phone_urls()
    if urls:
        lines.append(f"Phones on the same network can open {urls[0]}")
        drawing = io.StringIO()
        segno.make_qr(urls[0]).terminal(drawing, compact=_can_print("▀▄█"), border=2)
        lines.append(drawing.getvalue().rstrip("\n"))
        lines += [f"On another of this computer's networks, it is {url}" for url in urls[1:]]
    elif address.host in ("0.0.0.0", "::"):
        lines.append("This computer is on no network, so phones can't reach it yet.")
    return "\n".join([*lines, "Press Ctrl+C to stop it."])


def _can_print(text: str) -> bool:
    try:
        text.encode(sys.stdout.encoding or "ascii")
    except UnicodeError:
        return False
    return True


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
    renew_token: bool = False,
    **options: Any,
) -> None:
    """Run until interrupted. A `token` of None is the kept one, and "" asks for none."""
    if renew_token and token is not None:
        raise TimlabError("--token overrides the token that --renew-token replaces. Give only one.")
    if path is not None:
        from timlab.apps.visit import first_lab

        first_lab(path, **options)  # A bad file is refused here, and not in the browser.
        path = str(Path(path).expanduser().resolve())  # The kernel starts in another folder.
    os.environ[OPENING] = json.dumps({"path": path, **options})
    os.environ["TIMLAB_HOME"] = str(home())
    config = Config()
    config.VoilaConfiguration.kernel_spec_manager_class = _OwnKernel
    config.VoilaConfiguration.multi_kernel_manager_class = PreheatedKernels
    config.Voila.identity_provider_class = _Logins
    config.LimitedKernels.max_kernels = max_kernels
    config.AsyncKernelManager.client_factory = PromptClient
    config.KernelManager.transport = _kernel_transport()
    config.VoilaConfiguration.file_allowlist = []
    config.VoilaConfiguration.extension_allowlist = _EXTENSIONS
    config.VoilaConfiguration.allow_template_override = "NO"
    config.VoilaConfiguration.prelaunch_hook = _set_xsrf_cookie
    config.VoilaExporter.extra_loaders = [TemplateKeeper()]
    config.VoilaExecutor.startup_timeout = 600  # A spare kernel may still be reading a large file.
    # For a page that vanished without a word, as on a phone. Open pages are never culled.
    config.MappingKernelManager.cull_idle_timeout = 3600
    app = _App(
        config=config,
        config_file_paths=[],
        notebook_path=str(_HERE / "lab.ipynb"),
        ip=host,
        port=port,
        token=kept_token(renew=renew_token) if token is None else token,
        open_browser=True,
        tornado_settings={"mathjax_url": NO_MATHJAX},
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
