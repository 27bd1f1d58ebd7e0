"""From a question about a real lake to an experiment, and back to a narrower answer."""

import re

import pytest
from playwright.sync_api import expect

from tests.browser.driving import choose, open_web, press, screenshot, settle

pytestmark = pytest.mark.browser
LONG = 180_000


def test_following_the_top_suggestion_narrows_the_range(app, reference):
    page = app
    page.set_viewport_size({"width": 1366, "height": 768})
    open_web(page, reference / "webs/cheddar/TL84")
    press(page, "Fill rates")
    expect(page.locator(".timlab-status")).to_contain_text(
        "All 56 species can coexist", timeout=LONG
    )
    press(page, "Results")
    view = page.locator(".timlab-what-if")
    expect(view).to_contain_text("press Predict")
    choose(page, "The species", "Umbra limi")
    screenshot(page, "what-if-empty")
    press(page, "Predict")
    expect(view.locator(".timlab-answer")).to_contain_text("90% range", timeout=LONG)
    best = page.get_by_role("table", name="what to measure").get_by_role("row").nth(1)
    expect(best).to_be_visible(timeout=LONG)
    expect(view.locator(".bqplot.figure")).to_have_count(2, timeout=LONG)
    screenshot(page, "what-if")
    screenshot(page, "what-if-as-seen", as_seen=True)
    for part in (best, *view.locator(".bqplot.figure").all()):
        expect(part).to_be_in_viewport(ratio=1)

    press(best, "Plan it")
    expect(page.locator(".timlab-proposal > .timlab-good")).to_be_visible(timeout=LONG)
    screenshot(page, "what-if-design")
    press(page, "3 Data")
    press(page, "Try simulated counts")
    press(page, "Next: see the estimates")
    press(page, "Use in the web")
    settle(page)
    press(page, "Put these in the web")
    verdict = page.locator(".timlab-learnt .timlab-status")
    expect(verdict).to_contain_text("Before these estimates", timeout=LONG)
    screenshot(page, "what-if-learnt")
    assert re.search(r"\d+% narrower", verdict.inner_text()), verdict.inner_text()
