"""The start screen, and the colours of a large web."""

import pytest

import timlab as tl
from timlab.io.files import File
from timlab.widgets.start.app import App


@pytest.fixture
def app():
    made = App()
    yield made
    made.close()


def choose(app, label):
    (button,) = [x for x in app._banner._choices.children if x.description == label]
    button.click()


def test_only_the_start_screen_is_built_unless_there_is_a_file(app):
    assert list(app._tabs.pages) == ["Start"]
    opened = App(tl.Lab(tl.examples.chain()))
    assert list(opened._tabs.pages) == ["Web"]
    opened.try_example("web")
    assert opened.lab.web == tl.examples.chain() and "your web" in opened._banner.message
    opened.close()


def test_an_example_asks_before_it_replaces_work_and_can_be_undone(app):
    app.try_example("web")
    assert app.lab.web == tl.examples.linear_chain() and not app.lab.can_undo
    app.lab.web = own = app.lab.web.set(("growth", "plant"), 5)
    app.try_example("web")
    choose(app, "Keep my work")
    assert app.lab.web is own
    app.try_example("web")
    choose(app, "Show the example in its place")
    assert app.lab.web == tl.examples.linear_chain()
    app.draw_web()
    app.lab.undo()
    assert app.lab.web is own


def test_the_users_data_never_meet_an_examples_web(app):
    app.try_example("web")
    app.open_data("series", "yeast.csv", [File("yeast.csv", b"day,yeast\n0,5\n1,11\n2,19\n")])
    assert not app.lab.web.species and len(app.lab.series) == 3
    designer = app._tabs.pages[app._tabs.current]
    assert (designer._kind.value, designer._tabs.current) == ("series", "3 Data")


def test_a_large_web_is_coloured_by_trophic_level_with_a_key(app):
    plants = [tl.Species(f"plant {i}", kind="producer") for i in range(10)]
    links = [tl.Link(x.name, "hare") for x in plants] + [tl.Link("hare", "fox")]
    app.lab.web = tl.FoodWeb([tl.Species("fox"), *plants, tl.Species("hare")], links)
    builder = app._tabs.pages["Web"]
    builder._pictures.select("Matrix")
    picture, matrix = builder._canvas.graph, builder._pictures.pages["Matrix"].graph
    key = {colour: level for level, colour in picture["levelKey"]}
    assert [key[node["colour"]] for node in picture["nodes"]] == ["3", *"1" * 10, "2"]
    assert matrix["names"][-2:] == ["hare", "fox"]
    assert [key[colour] for colour in matrix["colours"]] == [*"1" * 10, "2", "3"]
