"""A limit on the visitors' kernels, each of which takes hundreds of megabytes."""

from typing import Any
from uuid import uuid4

from jupyter_server.services.kernels.kernelmanager import AsyncMappingKernelManager
from tornado.web import HTTPError
from traitlets import Int, Set, Unicode


class LimitedKernels(AsyncMappingKernelManager):
    """A visitor who is one too many gets template/503.html."""

    max_kernels = Int().tag(config=True)
    _starting = Set(Unicode())  # Visitors who arrive together mustn't all get the last place.

    async def start_kernel(self, **options: Any) -> str:  # type: ignore[override]
        if len(self._starting.union(self.list_kernel_ids())) >= self.max_kernels:
            raise HTTPError(503, "A visitor was turned away. To allow more, raise --max-kernels.")
        kernel_id = str(uuid4())
        self._starting.add(kernel_id)
        try:
            return await super().start_kernel(**options, kernel_id=kernel_id)
        finally:
            self._starting.discard(kernel_id)
