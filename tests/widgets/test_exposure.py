"""The view in which the user ticks who is exposed."""

import io

import pandas as pd
import pytest

import timlab as tl
from timlab.lab.renaming import renamed

EVERYONE, COD, MORTALITY, PHYSIOLOGY = 0, 2, 1, 3


@pytest.fixture
def lab():
    """With no rates, and a species that has no link."""
    links = tl.Link("krill", "capelin"), tl.Link("capelin", "cod")
    return tl.Lab(tl.FoodWeb().add(*map(tl.Species, ["krill", "capelin", "cod", "wrack"]), *links))


def open_view(lab):
    return tl.ResultsExplorer(lab, view="Exposure")._tabs.pages["Exposure"]


def test_a_tick_gives_the_answer_the_scores_and_their_code(lab):
    view = open_view(lab)
    assert "No species is exposed yet" in view.reading.value and not lab.can_undo
    view._table.apply([(COD, MORTALITY, "yes")])
    expected = tl.species_profiles(lab.web, exposure={"cod": "mortality"})
    assert view.result.equals(expected)
    assert "most likely to gain is capelin (score +0.01)" in view.reading.value
    assert "no score for wrack" in view.reading.value
    rows = view._table.view["rows"]
    assert rows[1][4] == "0.01" and rows[COD][MORTALITY]["text"] and rows[4][4] == ""
    assert "exposure={'cod': ['mortality']}" in str(view.code._calls["result"])
    download = pd.read_csv(io.BytesIO(view._csv().data))
    assert tl.species_profiles(lab.web, exposure=download).equals(expected)


def test_ticks_are_saved_undone_and_follow_a_species(lab, tmp_path):
    view = open_view(lab)
    view._table.apply([(EVERYONE, PHYSIOLOGY, "yes")])
    view._table.apply([(COD, PHYSIOLOGY, "")])
    assert view.result.exposed.sel(process="physiology").values.tolist() == [1, 1, 0, 1]
    assert not view._table.view["rows"][EVERYONE][PHYSIOLOGY]["text"]
    lab.save(tmp_path / "lab.json")
    opened = tl.Lab()
    opened.open(tmp_path / "lab.json")
    assert open_view(opened).result.equals(view.result)
    view._clear.click()
    assert not view.result.exposed.any()
    lab.undo()
    lab.edit(web=lab.web.rename("krill", "shrimp"), **renamed(lab, {"krill": "shrimp"}))
    assert view.result.exposed.sel(species="shrimp", process="physiology")
    lab.web = tl.examples.chain()
    assert not view.result.exposed.any()
