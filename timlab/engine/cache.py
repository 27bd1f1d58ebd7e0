"""numba's cache on disk, with a checksum on each file, so that a damaged one is compiled again.

Catching errors wouldn't do: damaged machine code can unpickle, and then crash Python.
"""

import hashlib
import io
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from numba.core.caching import FunctionCache, IndexDataCacheFile

from timlab.engine import linking

_CHECKSUM_BYTES = hashlib.sha256().digest_size


def _is_intact(path: str) -> bool:
    try:
        data = Path(path).read_bytes()
    except OSError:
        return False
    return hashlib.sha256(data[:-_CHECKSUM_BYTES]).digest() == data[-_CHECKSUM_BYTES:]


class _CheckedFiles(IndexDataCacheFile):  # type: ignore[misc]
    """The checksum follows the pickle, where unpickling doesn't look."""

    @contextmanager
    def _open_for_write(self, filepath: str) -> Iterator[io.BytesIO]:
        content = io.BytesIO()
        yield content
        with super()._open_for_write(filepath) as file:
            file.write(content.getvalue() + hashlib.sha256(content.getvalue()).digest())

    def _load_index(self) -> Any:
        return super()._load_index() if _is_intact(self._index_path) else {}

    def _load_data(self, name: str) -> Any:
        return super()._load_data(name) if _is_intact(self._data_path(name)) else None


class CheckedCache(FunctionCache):  # type: ignore[misc]
    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        stamp = self._impl.locator.get_source_stamp()
        self._cache_file = _CheckedFiles(self.cache_path, self._impl.filename_base, stamp)
        self.lock_path = Path(self.cache_path, f"{self._impl.filename_base}.lock")

    def has(self, signature: Any, context: Any) -> bool:
        return self._index_key(signature, context.codegen()) in self._cache_file._load_index()

    def _load_overload(self, signature: Any, context: Any) -> Any:
        data = self._cache_file.load(self._index_key(signature, context.codegen()))
        if data is None:
            return None
        linking.load_host(signature)
        return self._impl.rebuild(context, data)

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with suppress(OSError):  # A full disk only means compiling again next time.
            super().save_overload(signature, compiled)
