"""Structure, net effects and stressors, with 56 long names."""

import io

import pandas as pd
import pytest
from playwright.sync_api import expect

import timlab as tl
from tests.browser.driving import (
    choose,
    download,
    open_web,
    press,
    screenshot,
    settle,
    type_in,
)

pytestmark = pytest.mark.browser
OVERLAPS = """(view) => [...view.querySelectorAll(".bqplot .axis")].flatMap((axis) => {
    const figure = axis.closest("svg").getBoundingClientRect();
    const ticks = [...axis.querySelectorAll(".tick text")];
    const labels = ticks.filter((label) => /^[A-Z]/.test(label.textContent));
    const boxes = labels.map((label) => label.getBoundingClientRect());
    const crowded = (box, n) =>
        n && box.height < 20 && Math.abs(box.top - boxes[n - 1].top) < box.height - 2;
    const bad = boxes.map((box, n) => box.left < figure.left - 1 || crowded(box, n));
    return labels.filter((_, n) => bad[n]).map((label) => label.textContent);
})"""


def check_readable(page, name):
    """No name on an axis is cut off, or printed over its neighbour."""
    settle(page)
    view = page.locator(f".timlab-{name}")
    expect(view.locator(".tick text").first).to_be_visible()
    page.wait_for_timeout(600)
    assert view.evaluate(OVERLAPS) == []
    screenshot(page, f"lake-{name}")


def test_the_three_views_on_tuesday_lake(app, reference):
    page = app
    open_web(page, reference / "webs/cheddar/TL84")
    press(page, "Results")
    press(page, "Structure")
    expect(
        page.get_by_text("S5 (one consumer, two resources), with 1,505 of 3,527")
    ).to_be_visible()
    choose(page, "Order species by", "Trophic level")
    press(page, "Every species")
    species = page.get_by_role("table", name="measures of the species").get_by_role("row")
    expect(species.nth(1)).to_contain_text("Umbra limi")
    check_readable(page, "structure")

    page.get_by_label("Rates", exact=True).select_option(index=1)  # In relative time.
    press(page, "Fill rates")
    press(page, "Net effects")
    view = page.locator(".timlab-net-effects")
    press(page, "Do large or well-linked species matter more?")
    expect(view).to_contain_text("Total net effect against body mass")
    expect(view.locator(".bqplot.figure").nth(2).locator(".dot")).to_have_count(56)
    choose(page, "Test the signs", "if rates are out by a factor of 2")
    expect(view).to_contain_text("keep their sign in at least 95%")
    check_readable(page, "net-effects")

    press(page, "Stressors")
    view = page.locator(".timlab-stressors")
    expect(view).to_contain_text("Response to harvest + disturbance")
    choose(page, "harvest: Hits", "Phoxinus eos")
    page.get_by_label("harvest: Change (%)").fill("150")
    settle(page)  # The kernel's answer to the choice must leave the typing alone.
    page.keyboard.press("Enter")
    expect(page.get_by_label("harvest: Change (%)")).to_have_value("150")
    choose(page, "disturbance: Hits", "Chaoborus punctipennis")
    choose(page, "disturbance: In its", "attack on Daphnia pulex")
    type_in(page, ": Stressor", "warming")
    choose(page, "warming: Hits", "Unclassified flagellates")
    expect(page.get_by_label("warming: Change (%)")).to_have_value("-20")
    expect(view).to_contain_text("Response to harvest + disturbance + warming")
    check_readable(page, "stressors")
    expect(view.locator(".tick text").filter(has_text="▲").first).to_be_visible()
    expected = tl.stress(
        tl.read_web(io.BytesIO(download(page, "Save"))),
        {
            "harvest": {("growth", "Phoxinus eos"): 2.5},
            "disturbance": {("attack", "Daphnia pulex", "Chaoborus punctipennis"): 0.8},
            "warming": {("growth", "Unclassified flagellates"): 0.8},
        },
    )
    shown = pd.read_csv(io.BytesIO(download(page, "Download CSV")))
    assert shown.change.values == pytest.approx(expected.change.values.ravel())
