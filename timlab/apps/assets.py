"""The page's scripts and styles: compressed once, and kept by the browser where that is safe."""

import gzip
import re
from functools import lru_cache
from pathlib import Path
from typing import Any, ClassVar, NoReturn

from jinja2 import BaseLoader, BytecodeCache, Environment, TemplateNotFound
from jinja2.bccache import Bucket
from tornado.web import StaticFileHandler

# No screen has TeX on it, so this stands in for MathJax, a seventh of the page's scripts.
NO_MATHJAX = (
    "data:text/javascript,"
    "window.MathJax={Hub:{Config(){},Configured(){},Queue(){},Register:{StartupHook(){}}}};//"
)
_FOLDERS = ("/voila/static/", "/voila/templates/", "/voila/labextensions/")
_COMPRESSIBLE = (".js", ".css", ".svg", ".ttf")
# Such a name changes with the file's content, so no upgrade can leave a browser with a stale copy.
_HASHED = re.compile(r"\.[0-9a-f]{8,}\.js$")


@lru_cache(maxsize=512)
def _compressed(path: str, modified: object) -> bytes:
    return gzip.compress(Path(path).read_bytes(), compresslevel=5, mtime=0)


class _Compressing(StaticFileHandler):
    """Voilà's own handler still finds the file, and decides whether it may be served."""

    def _zipped(self) -> bytes | None:
        headers, path = self.request.headers, self.absolute_path or ""
        if "gzip" not in headers.get("Accept-Encoding", "") or "Range" in headers:
            return None
        return _compressed(path, self.modified) if path.endswith(_COMPRESSIBLE) else None

    def set_headers(self) -> None:
        super().set_headers()
        self.set_header("Vary", "Accept-Encoding")
        if self._zipped():
            self.set_header("Content-Encoding", "gzip")
        if _HASHED.search(self.request.path):
            self.set_header("Cache-Control", "public, max-age=31536000, immutable")

    def get_content_size(self) -> int:
        zipped = self._zipped()
        return len(zipped) if zipped else super().get_content_size()

    def get_content(self, *where: Any) -> Any:  # type: ignore[override]
        return self._zipped() or super().get_content(*where)

    def compute_etag(self) -> None:
        """The date is enough, and Tornado would read and hash the whole file."""


def quickened(routes: list[Any]) -> list[Any]:
    """Voilà's routes, with those for its static files compressing them."""
    return [
        (pattern, type(handler.__name__, (_Compressing, handler), {}), *rest)
        if pattern.startswith(_FOLDERS)
        else (pattern, handler, *rest)
        for pattern, handler, *rest in routes
    ]


class _CompiledTemplates(BytecodeCache):
    _codes: ClassVar[dict[str, bytes]] = {}

    def load_bytecode(self, bucket: Bucket) -> None:
        if bucket.key in self._codes:
            bucket.bytecode_from_string(self._codes[bucket.key])

    def dump_bytecode(self, bucket: Bucket) -> None:
        self._codes[bucket.key] = bucket.bytecode_to_string()


class TemplateKeeper(BaseLoader):
    """Voilà compiles its templates for each visitor. This finds none, but has them kept."""

    def load(self, environment: Environment, name: str, *_: Any, **__: Any) -> NoReturn:
        environment.bytecode_cache = _CompiledTemplates()
        raise TemplateNotFound(name)
