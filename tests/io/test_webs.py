import json
import os
import shutil
from pathlib import Path

import pandas as pd
import pytest
from pytest import approx

import timlab as tl
from tests.webs import AWKWARD, from_links, random_web

DATA = Path(__file__).parent.parent / "data"


@pytest.fixture
def read(tmp_path):
    def read(content, name="web.csv", **options):
        (tmp_path / name).write_text(content, encoding="utf-8")
        return tl.read_web(tmp_path / name, **options)

    return read


@pytest.fixture
def pond(tmp_path):
    folder = tmp_path / "pond"
    folder.mkdir()
    (folder / "nodes.csv").write_text(
        "node,category,M,N,family\nalga,producer,0.5,100,\nsnail,invertebrate,2,3,Physidae\n"
        "midge,invertebrate,1,,\nsilt,,,,\n"
    )
    (folder / "trophic.links.csv").write_text("resource,consumer\nalga,snail\nsilt,snail\n")
    (folder / "properties.csv").write_text("title,M.units,N.units\nPond,mg,m^-2\n")
    return folder


def test_real_edge_lists_and_cheddar_folders(reference):
    files = json.loads((reference / "webs/expected.json").read_text(encoding="utf-8"))["files"]
    files = [file for file in files if file["layout"].startswith(("edge_list", "cheddar"))]
    assert len(files) == 8
    for file in files:
        orientation = None if file["orientation_from_file_alone"] else "consumer-resource"
        web = tl.read_web(reference / "webs" / file["path"], orientation=orientation)
        links = pd.read_csv(reference / "webs" / file["expected_links"], keep_default_na=False)
        assert len(web.species) == file["species_count"]
        assert set(web.links) == set(zip(links.resource, links.consumer, strict=True))
        assert tl.equilibrium(tl.fill_rates(web)).stability == "stable"


@pytest.mark.parametrize(
    "content",
    [
        "resource,consumer\nA,B\nB,C\n",
        "Predator;Prey\nB;A\nC;B\n",
        "id,con.taxonomy,con.taxonomy.level,res.taxonomy\n1,B,species,A\n2,C,genus,B\n",
        "prey_id,pred_id,PreyName,PredatorName\n1,2,A,B\n2,3,B,C\n",
        "Smith et al., 1984\nprey,predator\nA,B\nB,C\nA,B\n",
    ],
)
def test_headers_say_who_eats_whom(read, content):
    assert read(content) == from_links("AB", "BC")


@pytest.mark.parametrize("header", ["Source,Target\n", ""])
def test_a_list_that_doesnt_say_needs_an_orientation(read, header):
    content = header + "fox,hare\nhare,grass\n"
    basal = "resource-consumer'.*are 'fox'.*consumer-resource'.*are 'grass'"
    with pytest.raises(tl.TimlabError, match=basal):
        read(content)
    links = read(content, orientation="consumer-resource").links
    assert list(links) == [("hare", "fox"), ("grass", "hare")]


def test_rates_masses_and_blanks(read):
    web = read(
        "prey,predator,attack rate,prey mass (mg),predator mass (g),prey density\n"
        "A,B,0.5,2,4,10\nB,C,,1000,9,\n"
    )
    assert [link.attack for link in web.links.values()] == [0.5, None]
    assert [one.body_mass for one in web.species.values()] == approx([2, 2000, 9000])
    assert web.species["A"].density == 10
    assert "more than one body mass for 'B'" in web.notes[1]
    assert "attack is unknown in row 3" in web.notes[0]


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("prey,predator\nA,B\n,C\nB,D\n", {}, "row 3, column 'prey': the cell is blank"),
        ("prey,predator\nA,B\nC,\n", {}, "row 3, column 'predator': the cell is blank"),
        ("prey,predator,attack\nA,B,1\nA,B,2\n", {}, "rows 2 and 3, with different numbers"),
        ("prey,predator,attack\nA,B,-1\n", {}, "row 2, column 'attack': '-1' must be 0 or more"),
        ("prey,predator\n", {}, "no links"),
        ("site,depth,who\nA,deep,me\n", {}, "no columns for the resource"),
        ("prey,predator\nA,B\n", {"orientation": "consumer-resource"}, "contradict"),
        ("prey,predator\nA,B\n", {"orientation": "rows"}, "orientation can't be 'rows'"),
        ("prey,predator,web\nA,B,lake\nA,C,sea\n", {}, "holds 2 webs"),
    ],
)
def test_bad_lists_are_refused(read, content, options, message):
    with pytest.raises(tl.TimlabError, match=message):
        read(content, **options)


def test_names_that_look_alike_are_pointed_out(read):
    assert "'Perch' and 'perch'" in read("prey,predator\nA,Perch\nperch,B\n").notes[0]


def test_a_cheddar_folder_or_its_zip(pond, tmp_path):
    web = tl.read_web(pond)
    assert (web.title, web.biomass_unit) == ("Pond", "mg m^-2")
    assert [one.biomass for one in web.species.values()] == [50, 6, None, None]
    kinds = [one.kind for one in web.species.values()]
    assert kinds == ["producer", "consumer", "producer", "nonliving"]
    assert web.species["snail"].columns["family"] == "Physidae" and "'midge'" in web.notes[0]
    assert tl.read_web(shutil.make_archive(tmp_path / "pond", "zip", tmp_path, "pond")) == web


def test_faults_in_a_cheddar_folder(pond):
    (pond / "trophic.links.csv").write_text("resource,consumer\nalga,snale\n")
    with pytest.raises(tl.TimlabError, match="row 2.*'snale' is not in nodes.csv.*'snail'"):
        tl.read_web(pond)
    (pond / "nodes.csv").write_text("node,M\nalga,1\nalga,2\n")
    with pytest.raises(tl.TimlabError, match="row 3.*'alga' is also in row 2"):
        tl.read_web(pond)
    (pond / "nodes.csv").unlink()
    with pytest.raises(tl.TimlabError, match="has no 'nodes.csv'"):
        tl.read_web(pond)
    with pytest.raises(tl.TimlabError, match="no file.*Did you mean 'properties.csv'"):
        tl.read_web(pond / "propertes.csv")


@pytest.mark.parametrize("seed", range(20))
def test_any_web_comes_back_equal_from_json(seed, tmp_path):
    web = random_web(seed).add(tl.Species("new", columns={"depth": 3, "note": "é"}))
    web = web.add(tl.Link("s0", "new", handling=None)).replace(title="T", time_unit="day")
    for old, new in zip(list(web.species), AWKWARD, strict=False):
        web = web.rename(old, new)
    if seed % 2:
        web = tl.fill_rates(web.remove(*web.tims))
    tl.write_web(web, tmp_path / "web.json")
    back = tl.read_web(tmp_path / "web.json")
    assert back == web and list(back.species) == list(web.species)
    assert (back.title, back.notes, back.assumed) == (web.title, web.notes, web.assumed)


def test_a_web_saved_as_format_version_1_opens():
    web = tl.read_web(DATA / "lab_version_1.json")
    assert web.get(("c", "grazer", "predator", "plant")) == 0.4
    assert web.get(("reference", "plant", "grazer", "cue")) == 2
    assert web.species["cue"].held and ("growth", "cue") in web.assumed
    assert web.effects["cue", "plant"].strength == -0.01


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"format_version": ', '"format_version": 7', "format_version 7.*Upgrade timlab"),
        ('"format_version"', '"version"', "not saved by timlab"),
        ('"growth": 4.0', '"grwth": 4.0', "Species 1 has the unknown field 'grwth'.*'growth'"),
        ('"growth": 4.0', '"growth": NaN', "'plant': growth is NaN"),
        ('"growth": 4.0', '"growth": 4, "growth": 5', "'growth' is given twice"),
        ('"name": "plant", ', "", "Species 1 is incomplete.*name"),
        ('"Linear"', '"Liner"', "Did you mean 'Linear'"),
        ('"effects": []', '"effects": 3', "malformed"),
        ('"tims"', "tims", "not valid JSON.*line"),
    ],
)
def test_damaged_json_is_refused(read, tmp_path, old, new, message):
    tl.write_web(tl.examples.linear_chain(), tmp_path / "good.json")
    text = (tmp_path / "good.json").read_text(encoding="utf-8")
    assert old in text
    with pytest.raises(tl.TimlabError, match=message):
        read(text.replace(old, new), "web.json")


def test_a_failed_save_leaves_the_old_file_whole(tmp_path, monkeypatch):
    path, web = tmp_path / "web.json", tl.examples.chain()
    tl.write_web(web, path)

    def full_disk(_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(os, "fsync", full_disk)
    with pytest.raises(tl.TimlabError, match="No space left"):
        tl.write_web(tl.examples.omnivory(), path)
    assert tl.read_web(path) == web and list(tmp_path.iterdir()) == [path]
    with pytest.raises(tl.TimlabError, match=r"End the name in \.json"):
        tl.write_web(web, tmp_path / "web.doc")
