"""The counting pages and their entries, which the server handles with no kernel.

No cookie is accepted. Entries come with the token in a header, which another site's page can't
send, even where the token is empty.
"""

from collections.abc import Callable
from functools import lru_cache
from hmac import compare_digest
from typing import Annotated, Any
from urllib.parse import unquote

from pydantic import BaseModel, Field, ValidationError
from tornado.web import Finish, RequestHandler, stream_request_body

from timlab.counting.entries import Entry, Index
from timlab.counting.page import counting_page, service_worker
from timlab.counting.store import COUNTING_ID, Counting
from timlab.errors import TimlabError

_REQUEST_BYTES = 500_000
_CACHE_SECONDS = 30 * 24 * 3600


class _Exchange(BaseModel, strict=True, extra="forbid"):
    since: Index  # How much of the log the phone has.
    entries: Annotated[list[Entry], Field(max_length=100)]


class _Route(RequestHandler):
    def initialize(self, token: str, find: Callable[[str], Counting]) -> None:
        self._token, self._find = token, find

    def set_default_headers(self) -> None:
        self.set_header("X-Content-Type-Options", "nosniff")
        self.set_header("Content-Security-Policy", "frame-ancestors 'none'")
        self.set_header("Cache-Control", "no-store")

    def offered_token(self) -> str | None:
        return self.get_query_argument("token", "", strip=False)

    def prepare(self) -> None:
        offered = self.offered_token()
        if offered is None or not (
            self._token == "" or compare_digest(offered.encode(), self._token.encode())
        ):
            raise self.refusal(403, "This link is out of date. Scan the QR code again.")

    def refusal(self, status: int, problem: str) -> Finish:
        self.set_status(status)
        self.set_header("Content-Type", "text/plain; charset=utf-8")
        return Finish(problem)

    def counting(self, id: str) -> Counting:
        try:
            return self._find(id)
        except TimlabError as error:
            raise self.refusal(404, str(error)) from None


class _Page(_Route):
    def get(self, id: str) -> None:
        page = counting_page(id, self.counting(id).cards, is_served=True)
        # Over plain HTTP, this is what opens the page when the server is out of reach.
        self.set_header("Cache-Control", f"private, max-age={_CACHE_SECONDS}, immutable")
        self.finish(page)


class _Worker(_Route):
    def get(self) -> None:
        self.set_header("Content-Type", "text/javascript")
        self.finish(service_worker())


@stream_request_body  # So that a request is refused before its body is read.
class _Entries(_Route):
    def offered_token(self) -> str | None:
        header = self.request.headers.get("X-Timlab-Token")
        return None if header is None else unquote(header)

    def refusal(self, status: int, problem: str) -> Finish:
        self.set_status(status)
        return Finish({"problem": problem})

    def prepare(self) -> None:
        super().prepare()
        self._body = bytearray()

    def data_received(self, chunk: bytes) -> None:
        if len(self._body) <= _REQUEST_BYTES:
            self._body += chunk

    def post(self, id: str) -> None:
        if len(self._body) > _REQUEST_BYTES:
            raise self.refusal(413, "Too much was sent at once.")
        counting = self.counting(id)
        try:
            exchange = _Exchange.model_validate_json(self._body)
            counting.add(exchange.entries)
            log = counting.entries()
        except ValidationError:
            raise self.refusal(400, "The server can't read what this page sent.") from None
        except TimlabError as error:
            raise self.refusal(400, str(error)) from None
        except OSError as error:
            raise self.refusal(507, f"The server can't store counts: {error.strerror}.") from None
        since = exchange.since if exchange.since <= len(log) else 0
        self.finish({"since": since, "entries": [entry.model_dump() for entry in log[since:]]})


def counting_routes(token: str) -> list[Any]:
    shared = {"token": token, "find": lru_cache(maxsize=16)(Counting)}
    return [
        (r"/count/worker\.js", _Worker, shared),
        (rf"/count/({COUNTING_ID})", _Page, shared),
        (rf"/count/({COUNTING_ID})/entries", _Entries, shared),
    ]
