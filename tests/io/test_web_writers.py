"""Every writer and converter, read back."""

from pathlib import Path

import networkx as nx
import openpyxl
import pandas as pd
import pytest

import timlab as tl
from tests.webs import AWKWARD, random_web

NAMES = [*AWKWARD, " padded ", "007", "two\nlines", "<r>x</r>", '""', "_x0041_", "Import", "TRUE"]


def awkward_web(seed):
    columns = {"depth": 3, "note": "é", "Growth": "fast", "empty": ""}
    web = random_web(seed).add(tl.Species("new", growth=-999, columns=columns))
    web = web.add(tl.Link("s0", "new", handling=None)).replace(title="=T", time_unit="day")
    for old, new in zip(list(web.species), (NAMES * 3)[seed % len(NAMES) :], strict=False):
        web = web.rename(old, new)
    return tl.fill_rates(web.remove(*web.tims)) if seed % 3 == 0 else web


@pytest.mark.parametrize("seed", range(24))
def test_any_web_comes_back_equal(seed, tmp_path):
    web = awkward_web(seed)
    for name in ("web.xlsx", "web.graphml"):
        tl.write_web(web, tmp_path / name)
        back = tl.read_web(tmp_path / name)
        assert back == web and back.title == web.title and list(back.species) == list(web.species)
    assert tl.FoodWeb.from_frames(**web.to_frames()) == web
    assert tl.FoodWeb.from_networkx(web.to_networkx()) == web


@pytest.mark.parametrize("seed", range(6))
def test_any_lab_comes_back_equal(seed, tmp_path):
    lab, back = tl.Lab(awkward_web(seed)), tl.Lab()
    lab.edit(layout={next(iter(lab.web.species)): (0.1, 1 / 3)}, design=tl.palmer_design())
    lab.save(tmp_path / "lab.json")
    back.open(tmp_path / "lab.json")
    assert (back.web, back.layout, back.design) == (lab.web, lab.layout, lab.design)


@pytest.mark.parametrize(
    ("name", "layout"),
    [
        *(("w.csv", None), ("w.tsv", None), ("w.xlsx", "edge_list")),
        *(("w.csv", "matrix"), ("w.xlsx", "matrix"), ("w.zip", None), ("w", "cheddar")),
    ],
)
@pytest.mark.parametrize(
    "names", [AWKWARD[:3], AWKWARD[-3:], ["1", "2", "3"], ["prey", "predator", "x"]]
)
def test_other_tools_layouts_keep_the_links_and_say_what_they_lose(name, layout, names, tmp_path):
    web = tl.examples.linear_chain()
    for old, new in zip(list(web.species), names, strict=True):
        web = web.rename(old, f"{old}'").rename(f"{old}'", new.strip() + "§")
    for new in names:
        web = web.rename(new.strip() + "§", new.strip())
    with pytest.warns(
        tl.TimlabWarning, match=r"(edge list|matrix|Cheddar format) has no place for 1 TIM"
    ):
        tl.write_web(web, tmp_path / name, layout=layout)
    back = tl.read_web(tmp_path / name)
    assert list(back.links) == list(web.links)
    assert layout == "matrix" or back.links == web.links


def test_a_formula_stays_text(tmp_path):
    web = tl.FoodWeb(map(tl.Species, ["=1+1", "@x"]), [tl.Link("=1+1", "@x")])
    tl.write_web(web, tmp_path / "web.xlsx")
    cell = openpyxl.load_workbook(tmp_path / "web.xlsx")["species"]["A2"]
    assert (cell.value, cell.data_type) == ("=1+1", "s")
    tl.write_web(web, tmp_path / "web.csv")
    assert (tmp_path / "web.csv").read_text("utf-8-sig").splitlines()[1] == " =1+1, @x"


def test_a_workbook_edited_in_excel(tmp_path):
    path = tmp_path / "web.xlsx"
    tl.write_web(tl.examples.linear_chain(), path)
    book = openpyxl.load_workbook(path)
    book["species"]["B2"], book["links"]["C2"], book["links"]["A3"] = "4,5", None, "grazer "
    book["species"].insert_rows(1)
    book["species"]["A1"] = "My pond"
    book.save(path)
    web = tl.read_web(path)
    assert web.get(("growth", "plant")) == 4.5 and web.get(("attack", "plant", "grazer")) is None
    assert web.notes[-1] == "The attack is unknown in row 2 of the links."
    book["species"]["B3"], book["TIMs"]["E2"] = "fast", "Liner"
    book.save(path)
    with pytest.raises(
        tl.TimlabError, match=r"Row 3 of the species.*fast.*Row 2 of the TIMs.*Linear"
    ):
        tl.read_web(path)


def test_a_producer_that_eats_is_cited_and_nothing_is_flipped(tmp_path):
    species = pd.DataFrame({"name": ["oak", "deer"], "kind": ["producer", None]})
    (tmp_path / "nodes.csv").write_text("node,category\noak,producer\ndeer,vert.endo\n")
    (tmp_path / "trophic.links.csv").write_text("resource,consumer\ndeer,oak\n")
    (tmp_path / "list.csv").write_text("resource,consumer,consumer kind\ndeer,oak,producer\n")
    links = pd.DataFrame({"resource": ["deer"], "consumer": ["oak"]})
    for read in (
        lambda: tl.FoodWeb.from_frames(species, links),
        lambda: tl.read_web(tmp_path),
        lambda: tl.read_web(tmp_path / "list.csv"),
    ):
        with pytest.warns(tl.TimlabWarning, match=r"row \d of .* 'oak' eats 'deer'.*swapped"):
            assert list(read().links) == [("deer", "oak")]


def test_plain_graphs_and_frames():
    graph = nx.DiGraph([(1, 2, {"attack": 0.5})])
    link = tl.FoodWeb.from_networkx(graph, orientation="consumer-resource").links["2", "1"]
    assert link == tl.Link("2", "1", attack=0.5)
    with pytest.raises(tl.TimlabError, match="DiGraph"):
        tl.FoodWeb.from_networkx(graph.to_undirected())
    links = pd.DataFrame({"Resource": [1, 2], "Consumer": [2, 3], "attack": [1, None]})
    web = tl.FoodWeb.from_frames(links=links, time_unit="day")
    assert web.get(("attack", "2", "3")) is None and "unknown in row 2" in web.notes[0]
    levels = nx.trophic_levels(web.to_networkx())
    assert levels == {"1": 1, "2": 2, "3": 3}


@pytest.mark.filterwarnings("ignore::timlab.TimlabWarning")
def test_a_failed_save_leaves_a_cheddar_folder_as_it_was(tmp_path, monkeypatch):
    tl.write_web(tl.examples.chain(), tmp_path / "web", layout="cheddar")
    before, write = {p: p.read_bytes() for p in (tmp_path / "web").iterdir()}, Path.write_bytes
    room = iter([True])

    def fill_the_disk(path, data):
        if not next(room, False):
            raise OSError("No space left on device")
        write(path, data)

    monkeypatch.setattr(Path, "write_bytes", fill_the_disk)
    with pytest.raises(tl.TimlabError, match="No space left"):
        tl.write_web(tl.examples.linear_chain(), tmp_path / "web", layout="cheddar")
    assert {p: p.read_bytes() for p in (tmp_path / "web").iterdir()} == before
