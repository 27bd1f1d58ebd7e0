"""The page's scripts and styles: compressed once, and kept by the browser where that is safe."""

import gzip
import hashlib
import re
from collections.abc import Iterable
from functools import cached_property, lru_cache
from pathlib import Path
from typing import Any, ClassVar, NoReturn

from jinja2 import BaseLoader, BytecodeCache, Environment, TemplateNotFound
from jinja2.bccache import Bucket
from tornado.web import RequestHandler, StaticFileHandler

# No screen has TeX on it, so this stands in for MathJax, a seventh of the page's scripts.
NO_MATHJAX = (
    "data:text/javascript,"
    "window.MathJax={Hub:{Config(){},Configured(){},Queue(){},Register:{StartupHook(){}}}};//"
)
_FOLDERS = ("/voila/static/", "/voila/templates/", "/voila/labextensions/")
_COMPRESSIBLE = (".js", ".css", ".svg", ".ttf")
# Such a name changes with the file's content, so no upgrade can leave a browser with a stale copy.
_HASHED = re.compile(r"\.[0-9a-f]{8,}\.js$")
_FOR_EVER = "public, max-age=31536000, immutable"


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
            self.set_header("Cache-Control", _FOR_EVER)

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


class Bundle:
    """The 55 or so pieces that Voilà's script asks for as it starts, as one file.

    Each piece announces itself to that script, which then asks only for any that are missing.
    """

    def __init__(self, folders: Iterable[str]) -> None:
        pieces = []
        for folder in map(Path, folders):
            if (script := folder / "voila.js").exists():
                numbers = sorted(set(re.findall(r"\.e\((\d+)\)", script.read_text("utf-8"))))
                pieces = [folder / f"{number}.voila.js" for number in numbers]
                break
        self.plain = b"\n;".join(piece.read_bytes() for piece in pieces if piece.exists())
        self.url = f"/voila/bundle.{hashlib.sha256(self.plain).hexdigest()[:16]}.js"

    @cached_property
    def zipped(self) -> bytes:
        return gzip.compress(self.plain, compresslevel=5, mtime=0)


class BundleHandler(RequestHandler):
    def initialize(self, bundle: Bundle) -> None:
        self._bundle = bundle

    def get(self) -> None:
        is_zipped = "gzip" in self.request.headers.get("Accept-Encoding", "")
        self.set_header("Content-Type", "text/javascript; charset=utf-8")
        self.set_header("Cache-Control", _FOR_EVER)
        self.set_header("Vary", "Accept-Encoding")
        if is_zipped:
            self.set_header("Content-Encoding", "gzip")
        self.write(self._bundle.zipped if is_zipped else self._bundle.plain)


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
