"""Published webs by name. Every download here is from a server that the test starts."""

import hashlib
import shutil
import socket
import threading
from functools import partial
from http.server import HTTPServer, SimpleHTTPRequestHandler
from pathlib import Path

import pytest

import timlab as tl
from timlab import datasets

LINKS = Path(__file__).parent / "data" / "webs" / "links.rda"


@pytest.fixture
def mirror(tmp_path, monkeypatch):
    """The folder that is served."""
    (folder := tmp_path / "served").mkdir()
    server = HTTPServer(("127.0.0.1", 0), partial(SimpleHTTPRequestHandler, directory=folder))
    threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
    monkeypatch.setenv("TIMLAB_MIRROR", f"http://127.0.0.1:{server.server_port}/")
    monkeypatch.setenv("TIMLAB_DATA", str(tmp_path / "kept"))
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    yield folder
    server.shutdown()
    server.server_close()


@pytest.fixture
def pond(mirror, monkeypatch):
    """An invented dataset, and where its file is served from."""
    digest = hashlib.sha256(LINKS.read_bytes()).hexdigest()
    entry = datasets._DATASETS["benguela"]._replace(title="Pond", file="pond.rda", sha256=digest)
    monkeypatch.setitem(datasets._DATASETS, "pond", entry)
    return Path(shutil.copy(LINKS, mirror / "pond.rda"))


def test_every_web_has_a_source_a_licence_and_a_hash():
    table = datasets.catalogue()
    assert table.title.is_unique
    assert table.citation.str.contains(r"\(\d{4}\)").all()
    assert table.licence.str.len().min() > 0
    assert table.sha256.str.fullmatch("[0-9a-f]{64}").all()


def test_a_web_is_downloaded_once(pond):
    web = datasets.load("pond")
    pond.unlink()
    assert datasets.load("Pond") == web
    assert (web.title, len(web.links)) == ("Pond", 2)
    assert "BSD 2-clause" in web.citation


def test_a_damaged_copy_is_replaced(pond, tmp_path):
    web = datasets.load("pond")
    (tmp_path / "kept" / "pond.rda").write_bytes(b"cut")
    assert datasets.load("pond") == web


def test_a_file_with_another_hash_is_not_kept(pond, tmp_path):
    pond.write_text("<html>Log in to the campus network</html>")
    with pytest.raises(tl.TimlabError, match="not the published file"):
        datasets.load("pond")
    assert not list((tmp_path / "kept").iterdir())


def test_a_mirror_without_the_file(mirror):
    with pytest.raises(tl.TimlabError, match="error 404"):
        datasets.load("tuesday_lake")


@pytest.mark.parametrize("listening", [False, True])
def test_offline_the_message_says_what_to_put_where(pond, tmp_path, monkeypatch, listening):
    monkeypatch.setattr(datasets, "_SECONDS_TO_ANSWER", 0.05)
    monkeypatch.delenv("TIMLAB_DATA")
    monkeypatch.setenv("TIMLAB_HOME", str(tmp_path))
    place = tmp_path.resolve() / "datasets" / "pond.rda"
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        if listening:
            silent.listen()
        monkeypatch.setenv("TIMLAB_MIRROR", f"http://127.0.0.1:{silent.getsockname()[1]}")
        with pytest.raises(tl.TimlabError, match="offline") as refusal:
            datasets.load("pond")
        assert datasets.catalogue().address["pond"] in str(refusal.value)
        assert str(place) in str(refusal.value)
        shutil.copy(LINKS, place)
        assert len(datasets.load("pond").links) == 2


def test_a_folder_that_cant_be_made(pond, monkeypatch):
    monkeypatch.setenv("TIMLAB_DATA", str(pond / "inside a file"))
    with pytest.raises(tl.TimlabError, match="Set TIMLAB_DATA"):
        datasets.load("pond")


def test_a_misspelt_name():
    with pytest.raises(tl.TimlabError, match="Did you mean 'tuesday_lake'"):
        datasets.load("tuesday")


@pytest.mark.slow
def test_every_published_web_opens_the_right_way_up(reference, mirror):
    for path in (reference / "collections").glob("*/*.[rR][dD]*"):
        shutil.copy(path, mirror)
    webs = {name: datasets.load(name) for name in datasets.catalogue().index}
    assert (len(webs["tuesday_lake"].species), len(webs["tuesday_lake"].links)) == (56, 269)
    assert len(webs["gulf_of_alaska"].links) == 493
    assert ("Trisopterus esmarkii", "Gadus morhua") in webs["marine_celtic_sea"].links
    assert ("Cephalopoda nd", "Xiphias gladius") in webs["marine_sw_pacific_ocean"].links
    for name, web in webs.items():
        eaters = {consumer.casefold() for resource, consumer in web.links if resource != consumer}
        assert not eaters & {"phytoplankton", "cladophora sp.", "algae", "bacillariophyta"}, name
