"""The static form of each figure shows what its bqplot form does."""

import base64
import io
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import bqplot as bq
import matplotlib as mpl
import numpy as np
import pytest
from matplotlib.image import imread
from matplotlib.text import Text
from traitlets import Undefined

import timlab as tl
from tests.plots.test_closing import example_figure
from timlab.plots.dots import dot_chart
from timlab.plots.lines import line_chart

EVERY_MARK = {"scales", "visible", "apply_clip"}
# What the translation reads.
TRANSLATED = {
    bq.Figure: {"marks", "axes", "fig_margin", "layout", "title"},
    bq.Axis: {
        *("scale", "side", "orientation", "label", "label_color", "grid_lines", "grid_color"),
        *("tick_values", "tick_labels", "tick_rotate", "tick_style"),
    },
    bq.Lines: {
        *("x", "y", "colors", "opacities", "stroke_width", "line_style", "labels"),
        *("close_path", "fill", "fill_colors", "fill_opacities", *EVERY_MARK),
    },
    bq.Scatter: {
        *("x", "y", "colors", "opacities", "default_size", "fill", "stroke", "stroke_width"),
        *EVERY_MARK,
    },
    bq.Label: {
        *("x", "y", "text", "colors", "default_size", "font_weight", "align"),
        *("x_offset", "y_offset"),
        *EVERY_MARK,
    },
    bq.GridHeatMap: {"color", "row", "column", "stroke", *EVERY_MARK},
}
# What only a pointer brings out, and what places text in margins that matplotlib measures anew.
NOT_ON_PAPER = {
    *("tooltip", "names", "names_unique", "display_toolbar", "legend_style", "label_offset"),
    *("min_aspect_ratio", "max_aspect_ratio"),
}
# The translation is right only at these values, which aren't bqplot's defaults.
ASSUMED = {"display_names": False, "padding_y": 0}
AWKWARD = [r"$\frac{a$", "$5 or $6", "<b>a_b^c</b> & 50%"]


def untranslated(figure):
    found = []
    for part in (figure, *figure.axes, *figure.marks):
        kind = next((kind for kind in TRANSLATED if isinstance(part, kind)), None)
        if kind is None:
            found.append(type(part).__name__)
            continue
        for name in set(part.keys) - TRANSLATED[kind] - NOT_ON_PAPER:
            value = getattr(part, name)
            if name.startswith("_") or name in ("scale_x", "scale_y", "scales_metadata"):
                continue
            if name == "display_names" and part.names is None:
                continue
            expected = ASSUMED[name] if name in ASSUMED else part.trait_defaults(name)
            if not np.array_equal(value, None if expected is Undefined else expected):
                found.append(f"{kind.__name__}.{name}")
    return sorted(found)


def texts(drawn):
    return {text.get_text() for text in drawn.findobj(Text) if text.get_visible()}


def crowded_lines():
    lines = {name: [0, i, np.nan, i, 2 * i] for i, name in enumerate("abc")}
    options = {"verticals": [0.5], "level": 1, "dot": (0.5, 1), "dashed": [0, 0, 0, 1, 1]}
    return line_chart(range(5), lines, ("x", "y"), **options)


def rings():
    return dot_chart(AWKWARD, [1, 2, 3], "x", compare=[2, 1, 4], intervals=[[0, 2], [1, 3], [2, 5]])


def check(figure, folder):
    assert untranslated(figure) == []
    for ending, start in ((".pdf", b"%PDF"), (".png", b"\x89PNG")):
        figure.save(path := folder / f"figure{ending}")
        assert path.read_bytes().startswith(start)
    picture = imread(path)[..., :3]
    assert np.ptp(picture, axis=2).max() > 0.2, "nothing is drawn in colour"
    for edge in (picture[0], picture[-1], picture[:, 0], picture[:, -1]):
        assert (edge == 1).all(), "something runs off the page"
    words = [axis.label for axis in figure.axes if axis.label]
    words += [text for mark in figure.marks if isinstance(mark, bq.Label) for text in mark.text]
    assert set(words) <= texts(figure.to_matplotlib())


@pytest.mark.parametrize("name", tl.plots.__all__)
def test_every_plot_is_saved_with_all_that_it_uses(name, tmp_path):
    check(example_figure(name), tmp_path)


@pytest.mark.parametrize("draw", [crowded_lines, rings])
def test_so_are_the_optional_marks(draw, tmp_path):
    check(draw(), tmp_path)


def test_a_mark_or_feature_that_is_not_translated_is_noticed(tmp_path):
    figure = rings()
    figure.marks[-1].marker = "square"
    figure.marks = [*figure.marks, bq.Bars(x=[0], y=[1], scales=figure.both)]
    assert untranslated(figure) == ["Bars", "Scatter.marker"]
    with pytest.raises(tl.TimlabError, match="Bars mark has no static form"):
        figure.save(tmp_path / "bars.pdf")
    bundle = figure._repr_mimebundle_()
    assert "image/png" not in bundle and "application/vnd.jupyter.widget-view+json" in bundle


@pytest.mark.parametrize("log", [False, True])
def test_the_matplotlib_figure_is_in_the_units_of_the_data(log):
    run = tl.simulate(tl.examples.linear_chain(), 50)
    (axes,) = tl.plots.dynamics(run, log=log).to_matplotlib().axes
    assert axes.get_yscale() == ("log" if log else "linear")
    assert [line.get_label() for line in axes.lines] == run["species"].to_numpy().tolist()
    for line in axes.lines:
        np.testing.assert_allclose(line.get_xdata()[:-1], run["time"], atol=1e-9)
        np.testing.assert_allclose(line.get_ydata()[:-1], run.biomass.sel(species=line.get_label()))
    shown = [float(label.get_text()) for label in axes.get_yticklabels()]
    np.testing.assert_allclose(axes.get_yticks(), shown, atol=1e-3)


def test_each_cell_of_the_heat_map_is_beside_its_names():
    result = tl.net_effects(tl.examples.linear_chain())
    (axes,) = tl.plots.net_effects(result).to_matplotlib().axes
    names = result["source"].to_numpy().tolist()
    assert [label.get_text() for label in axes.get_xticklabels()] == names
    assert [label.get_text() for label in axes.get_yticklabels()] == names
    upwards = axes.collections[0].get_array()
    np.testing.assert_array_equal(np.sign(upwards), np.sign(result["net_effect"]))


def test_the_regions_of_a_map_get_a_key():
    figure = example_figure("stability_map")
    regions = {mark.labels[0] for mark in figure.marks if isinstance(mark, bq.Lines)}
    assert "stable" in regions and regions <= texts(figure.to_matplotlib())


def test_a_large_heat_map_is_in_order_of_trophic_level_and_has_keys(tmp_path):
    web = tl.fill_rates(tl.niche_web(14, 0.15, seed=1))
    web = web.replace(species=list(web.species.values())[::-1])
    result, levels = tl.net_effects(web), tl.structure(web).trophic_level
    check(figure := tl.plots.net_effects(result), tmp_path)
    (axes,) = (drawn := figure.to_matplotlib()).axes
    names = [label.get_text() for label in axes.get_xticklabels()]
    assert levels.sel(species=names).values.tolist() == sorted(levels.values.tolist())
    effects = result["net_effect"].sel(affected=names, source=names)
    np.testing.assert_array_equal(np.sign(axes.collections[0].get_array()), np.sign(effects))
    assert {"trophic level:", f"+{abs(effects).max().item():.2g}, a rise"} <= texts(drawn)


def test_names_stay_text_whatever_matplotlib_is_set_to(tmp_path):
    lines = line_chart([0, 1], dict.fromkeys(AWKWARD, (0, 1)), (AWKWARD[0], AWKWARD[1]))
    lines.title = AWKWARD[0]
    for figure in (rings(), lines):
        with mpl.rc_context({"svg.fonttype": "none", "text.parse_math": True}):
            figure.save(tmp_path / "names.SVG")
        page = (tmp_path / "names.SVG").read_text("utf-8")
        assert AWKWARD[0] in page and AWKWARD[1] in page and "&lt;b&gt;a_b^c" in page


@pytest.mark.parametrize("name", ["figure.jpg", "figure", "no folder/figure.pdf"])
def test_a_bad_name_is_refused_and_leaves_nothing(name, tmp_path):
    with pytest.raises(tl.TimlabError, match="figure"):
        rings().save(tmp_path / name)
    assert list(tmp_path.iterdir()) == []


def test_threads_draw_the_same_pictures():
    figures = [rings(), crowded_lines()]
    with ThreadPoolExecutor(4) as pool:
        pictures = list(pool.map(lambda figure: figure.png(), figures * 2))
    assert pictures == [figure.png() for figure in figures] * 2


def test_an_output_carries_the_picture_beside_the_widget():
    bundle = crowded_lines()._repr_mimebundle_()
    assert bundle["text/plain"] == "<Figure of y against x>"
    assert "application/vnd.jupyter.widget-view+json" in bundle
    assert imread(io.BytesIO(base64.b64decode(bundle["image/png"]))).shape[1] > 800


@pytest.mark.slow
def test_matplotlib_is_loaded_only_for_a_picture_and_pyplot_never():
    program = """
import sys, timlab as tl
from timlab.apps.visit import first_lab
lab = first_lab()
lab._repr_mimebundle_()
tl.ResultsExplorer(lab)._repr_mimebundle_()
figure = tl.plots.dynamics(tl.simulate(lab.web, 5))
assert "matplotlib" not in sys.modules
figure.png()
assert "matplotlib" in sys.modules and "matplotlib.pyplot" not in sys.modules
"""
    subprocess.run([sys.executable, "-c", program], check=True)
