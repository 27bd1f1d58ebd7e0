"""Real files, against their independently listed links."""

import csv
import json

import pytest

import timlab as tl

NEEDS = {
    "chile_TI": "resource-consumer",
    "lake_constance": "consumer-resource",
    "mojave": "consumer-resource",
    "barents_boreal": "resource-consumer",
    "barents_arctic": "resource-consumer",
}
SHEETS = {"barents_boreal": 0, "barents_arctic": 1}


def listed(folder, entry):
    with (folder / entry["expected_links"]).open(encoding="utf-8") as stream:
        return {tuple(row[:2]) for row in list(csv.reader(stream))[1:] if row[3:4] != ["0"]}


@pytest.fixture
def entries(reference):
    return {
        one["id"]: one
        for one in json.loads((reference / "webs/expected.json").read_text("utf-8"))["files"]
    }


def test_every_feeding_web(reference, entries):
    folder = reference / "webs"
    webs = {name: one for name, one in entries.items() if "NTI" not in name}
    assert len(webs) >= 19
    for name, entry in webs.items():
        path, sheet = folder / entry["path"], SHEETS.get(name)
        assert (name in NEEDS) == (entry["orientation_from_file_alone"] is False)
        if name in NEEDS:
            with pytest.raises(tl.TimlabError, match=r"basal species.*basal species"):
                tl.read_web(path, sheet=sheet)
        web = tl.read_web(path, orientation=NEEDS.get(name), sheet=sheet)
        assert len(web.species) == entry["species_count"], name
        if entry["link_count"]:
            assert set(web.links) == listed(folder, entry), name
        assert all(web.species[one].kind == "nonliving" for one in entry.get("non_living", []))


def test_the_chilean_layers(reference, entries):
    folder = reference / "webs"
    web = tl.read_web(folder / "chile/chilean_TI.txt", orientation="resource-consumer")
    for name, strength in (("chile_NTIpos", 0.01), ("chile_NTIneg", -0.01)):
        path = folder / entries[name]["path"]
        with pytest.raises(tl.TimlabError, match="who affects whom"):
            tl.read_effects(web, path)
        layered = tl.read_effects(web, path, orientation="target-source", strength=strength)
        assert set(layered.effects) == listed(folder, entries[name])
        assert {effect.strength for effect in layered.effects.values()} == {strength}
    weighed = tl.read_traits(web, folder / "chile/chilean_metadata.csv")
    assert weighed.species["acanthina monodon"].body_mass == 8
    assert all("Spec" in one.columns for one in weighed.species.values())
    assert "by its column 'Spec'" in " ".join(weighed.notes)
