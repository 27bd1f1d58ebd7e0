"""Values that the browser kept go back by name, and are checked as if typed."""

import pandas as pd
import pytest

import timlab as tl
from timlab.widgets.toolkit.replay import Replay


def put_back(widget, route, block, **place):
    replay = Replay({"typed in": (widget, widget._banner)})
    return replay.put_back(
        {"place": {"widget": "typed in", "route": route, **place}, "block": block}
    )


def test_a_link_is_found_by_its_species_wherever_its_row_now_is():
    builder = tl.WebBuilder(tl.examples.linear_chain())
    row = [["Resource", "grazer"], ["Consumer", "predator"]]
    place = {"table": "links", "row": row, "index": 0, "columns": ["Attack"]}
    assert put_back(builder, ["Links"], [["0,75"]], **place) == ""
    assert builder.lab.web == tl.examples.linear_chain().set(("attack", "grazer", "predator"), 0.75)


@pytest.mark.parametrize(
    ("route", "name", "column", "text", "problem"),
    [
        ("Species", "newt", "Biomass", "1", "no one row"),
        ("Species", "plant", "Height", "1", "no one column 'Height'"),
        ("Elsewhere", "plant", "Biomass", "1", "no longer there"),
        ("Species", "plant", "Biomass", "many", "'many' is not a number"),
    ],
)
def test_a_value_with_no_place_changes_nothing_and_says_why(route, name, column, text, problem):
    builder = tl.WebBuilder(tl.examples.linear_chain())
    place = {"table": "species", "row": [["Name", name]], "index": 0, "columns": [column]}
    assert problem in put_back(builder, [route], [[text]], **place)
    assert not builder.lab.can_undo


def test_counts_of_a_series_go_back_though_their_step_was_never_shown():
    lab = tl.Lab(tl.examples.linear_chain())
    lab.series = pd.DataFrame({"day": range(30), "plant": 1.0})
    designer = tl.ExperimentDesigner(lab, kind="cages")
    route = ["series", "3 Data", "Type or correct cells"]
    row = [["Row", str(lab.series.index[20])]]
    place = {"table": "data", "row": row, "index": 20, "columns": ["plant"]}
    assert put_back(designer, route, [["7"], [None], ["9"]], **place) == ""
    assert lab.series["plant"].tolist() == [1] * 20 + [7, 1, 9] + [1] * 7


def test_a_box_with_no_name_is_never_guessed_at():
    editor = tl.TIMEditor(tl.examples.linear_chain())
    route = ['["grazer", "predator", "plant", "attack"]']
    assert "isn't certain" in put_back(editor, route, [["3"]], entry="")
    assert not editor.lab.can_undo
