import json
from unittest import mock
from urllib.parse import quote

from tornado.testing import AsyncHTTPTestCase
from tornado.web import Application

from tests.counting.shore import CARDS, typed
from timlab.apps.counting_routes import counting_routes
from timlab.counting.store import start_counting


class Served(AsyncHTTPTestCase):
    token = "a&b é#"

    def get_app(self):
        self.counting = start_counting(CARDS)
        self.path = f"/count/{self.counting.id}"
        return Application(counting_routes(self.token))

    def send(self, entries, since=0, headers=None, query=""):
        headers = {"X-Timlab-Token": quote(self.token)} if headers is None else headers
        body = json.dumps({"since": since, "entries": entries})
        return self.fetch(f"{self.path}/entries{query}", method="POST", headers=headers, body=body)


class TestWithAToken(Served):
    def test_everything_needs_the_token(self):
        query, entries = f"?token={quote(self.token)}", [typed("Ana", "1").model_dump()]
        for path in (self.path, "/count/worker.js"):
            assert [self.fetch(path + x).code for x in ("", "?token=a", query)] == [403, 403, 200]
        assert self.send(entries, headers={"X-Timlab-Token": "a"}).code == 403
        assert self.send(entries, headers={}, query=query).code == 403
        assert self.fetch(f"/count/{'0' * 16}{query}").code == 404
        assert self.counting.entries() == []

    def test_a_phone_gets_what_it_lacks(self):
        first, second = typed("Ana", "1").model_dump(), typed("Bo", "2").model_dump()
        self.send([first])
        assert json.loads(self.send([first, second], 1).body) == {"since": 1, "entries": [second]}
        assert json.loads(self.send([], 9).body) == {"since": 0, "entries": [first, second]}

    def test_bad_entries_are_refused_whole(self):
        good = typed("Ana", "1").model_dump()
        faults = [{"value": x} for x in ("-1", "nan", "1e9", "1,5", "=A1", "01", "1\n", 1)]
        faults += [{"row": 99}, {"row": -1}, {"column": 0}, {"id": "../x"}, {"who": "a" * 41}]
        for fault in [*faults, {"other": 1}]:
            assert self.send([good, typed("Bo", "2").model_dump() | fault]).code == 400, fault
        assert self.send([good] * 101).code == 400
        assert self.send([good | {"value": "1" * 600_000}]).code == 413
        with mock.patch("timlab.limits.COUNTING_BYTES", 100):
            assert b"the limit is 100" in self.send([good]).body
        assert self.counting.entries() == []


class TestWithNoToken(Served):
    token = ""

    def test_a_plain_form_still_cannot_send_counts(self):
        entries = [typed("Ana", "1").model_dump()]
        assert self.send(entries, headers={}).code == 403
        assert self.send(entries).code == 200
