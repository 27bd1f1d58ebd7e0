"""A closed figure leaves no widget behind in the kernel."""

import doctest
import inspect

import numpy as np
import pandas as pd
import pytest
from ipywidgets.widgets import widget

import timlab as tl
from timlab.plots.lines import line_chart


def example_figure(name):
    names = {"tl": tl, "np": np, "pd": pd}
    text = inspect.getdoc(getattr(tl.plots, name))
    for example in doctest.DocTestParser().get_examples(text):
        exec(example.source, names)
    return names["figure"]


def assert_closing_frees_all(draw):
    before = set(widget._instances)
    figure = draw()
    assert figure.marks and set(widget._instances) > before
    figure.close()
    figure.close()
    assert [type(widget._instances[key]) for key in set(widget._instances) - before] == []
    assert set(widget._instances) == before


@pytest.mark.parametrize("name", tl.plots.__all__)
def test_closing_a_figure_frees_every_widget_that_it_made(name):
    assert_closing_frees_all(lambda: example_figure(name))


def test_symbols_labels_and_rules_are_freed_too():
    lines = {name: [0, i] for i, name in enumerate("abc")}
    assert_closing_frees_all(
        lambda: line_chart([0, 1], lines, ("x", "y"), verticals=[0.5], level=1, dot=(0.5, 1))
    )
