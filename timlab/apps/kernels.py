"""The visitors' kernels: a limit on them, as each takes hundreds of megabytes, and a spare."""

import asyncio
import os
import time
from contextlib import suppress
from queue import Empty
from typing import Any
from uuid import uuid4

from jupyter_client.asynchronous.client import AsyncKernelClient
from jupyter_server.services.kernels.kernelmanager import AsyncMappingKernelManager
from tornado.web import HTTPError
from traitlets import Dict, Float, Int, Set, Unicode

_PREHEAT = "--IPKernelApp.exec_lines=import timlab.apps.preheating as _; _.preheat()"
# The next spare waits for the page that took the last, since they may share a processor.
_DRAWING_SECONDS = 2
_LONGEST_LOADING_SECONDS = 20


class PromptClient(AsyncKernelClient):
    async def wait_for_ready(self, timeout: float | None = None) -> None:
        """Jupyter's own ends by waiting for 0.2 s of silence, even from a spare kernel."""
        for _ in range(4):
            self.kernel_info()
            with suppress(Empty):
                await self.iopub_channel.get_msg(timeout=0.025)  # So outputs won't be missed.
                await self.shell_channel.get_msg(timeout=0.025)
                return
        await super().wait_for_ready(timeout)


class LimitedKernels(AsyncMappingKernelManager):
    """A visitor who is one too many takes a vanished page's place, or gets template/503.html."""

    max_kernels = Int().tag(config=True)
    grace_seconds = Float(120)
    _starting = Set(Unicode())  # Visitors who arrive together mustn't all get the last place.
    _last_seen = Dict(Float())

    async def start_kernel(self, **options: Any) -> str:  # type: ignore[override]
        is_full = self._is_full()
        abandoned = self._longest_abandoned() if is_full else None
        if is_full and abandoned is None:
            raise HTTPError(503, "A visitor was turned away. To allow more, raise --max-kernels.")
        kernel_id = str(uuid4())
        self._starting.add(kernel_id)
        try:
            if abandoned is not None:
                del self._last_seen[abandoned]
                await self.shutdown_kernel(abandoned, now=True)  # type: ignore[no-untyped-call]
            await super().start_kernel(**options, kernel_id=kernel_id)
        finally:
            self._starting.discard(kernel_id)
        self._last_seen[kernel_id] = time.monotonic()
        return kernel_id

    def notify_disconnect(self, kernel_id: str) -> None:
        super().notify_disconnect(kernel_id)  # type: ignore[no-untyped-call]
        if kernel_id in self._last_seen:
            self._last_seen[kernel_id] = time.monotonic()

    def _is_full(self) -> bool:
        return len(self._starting.union(self.list_kernel_ids())) >= self.max_kernels

    def _longest_abandoned(self) -> str | None:
        self._last_seen = {x: seen for x, seen in self._last_seen.items() if x in self}
        abandoned = {
            kernel_id: seen
            for kernel_id, seen in self._last_seen.items()
            if not self._kernel_connections.get(kernel_id)
            and time.monotonic() - seen >= self.grace_seconds
        }
        return min(abandoned, key=abandoned.__getitem__, default=None)


class PreheatedKernels(LimitedKernels):
    """While there is a free place, it holds a kernel that no one has used, for the next visitor.

    Voilà's own pool ignores the limit, and can't be combined with a hook for each request.
    """

    _spare: "asyncio.Task[str] | None" = None
    _spare_id: str | None = None
    _is_closing = False

    def preheat(self) -> None:
        if self._spare is None and not self._is_closing and not self._is_full():
            self._spare_id = str(uuid4())
            self._starting.add(self._spare_id)
            self._spare = asyncio.create_task(self._start_spare(self._spare_id))

    async def _start_spare(self, kernel_id: str) -> str:
        environment = {**os.environ, "SERVER_SOFTWARE": "voila"}  # As Voilà tells its own kernels.
        options: dict[str, Any] = {"path": "", "env": environment, "extra_arguments": [_PREHEAT]}
        try:
            await AsyncMappingKernelManager.start_kernel(self, kernel_id=kernel_id, **options)
        finally:
            self._starting.discard(kernel_id)
        return kernel_id

    async def start_kernel(self, **options: Any) -> str:  # type: ignore[override]
        # Taken before anything is awaited, so that two visitors can't both get it.
        spare, self._spare, self._spare_id = self._spare, None, None
        asyncio.get_running_loop().call_later(_LONGEST_LOADING_SECONDS, self.preheat)
        if spare is not None:
            with suppress(Exception):  # A fault that lasts is reported by the start below.
                kernel_id = await spare
                if kernel_id in self:
                    self._last_seen[kernel_id] = time.monotonic()
                    return kernel_id
        return await super().start_kernel(**options)

    async def shutdown_kernel(self, kernel_id: str, *how: Any, **options: Any) -> None:  # type: ignore[override]

        await super().shutdown_kernel(kernel_id, *how, **options)  # type: ignore[no-untyped-call]
        self.preheat()

    def notify_connect(self, kernel_id: str) -> None:
        super().notify_connect(kernel_id)  # type: ignore[no-untyped-call]
        asyncio.get_running_loop().call_later(_DRAWING_SECONDS, self.preheat)

    async def cull_kernel_if_idle(self, kernel_id: str) -> None:
        if kernel_id != self._spare_id:
            await super().cull_kernel_if_idle(kernel_id)  # type: ignore[no-untyped-call]

    async def shutdown_all(self, now: bool = False) -> None:  # type: ignore[override]
        self._is_closing = True
        await super().shutdown_all(now=now)
