"""A limit on the visitors' kernels, each of which takes hundreds of megabytes."""

import time
from typing import Any
from uuid import uuid4

from jupyter_server.services.kernels.kernelmanager import AsyncMappingKernelManager
from tornado.web import HTTPError
from traitlets import Dict, Float, Int, Set, Unicode


class LimitedKernels(AsyncMappingKernelManager):
    """A visitor who is one too many takes a vanished page's place, or gets template/503.html."""

    max_kernels = Int().tag(config=True)
    grace_seconds = Float(120)
    _starting = Set(Unicode())  # Visitors who arrive together mustn't all get the last place.
    _last_seen = Dict(Float())

    async def start_kernel(self, **options: Any) -> str:  # type: ignore[override]
        places = len(self._starting.union(self.list_kernel_ids()))
        is_full = places >= self.max_kernels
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

    def _longest_abandoned(self) -> str | None:
        self._last_seen = {x: seen for x, seen in self._last_seen.items() if x in self}
        abandoned = {
            kernel_id: seen
            for kernel_id, seen in self._last_seen.items()
            if not self._kernel_connections.get(kernel_id)
            and time.monotonic() - seen >= self.grace_seconds
        }
        return min(abandoned, key=abandoned.__getitem__, default=None)
