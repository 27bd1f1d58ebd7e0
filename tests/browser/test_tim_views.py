import io

import pytest
from playwright.sync_api import expect

import timlab as tl
from tests.browser.driving import (
    choose,
    download,
    expect_new_lines,
    lines,
    open_web,
    press,
    screenshot,
    settle,
    type_in,
)

pytestmark = pytest.mark.browser


@pytest.mark.release
def test_stability_and_strength_along_a_parameter(app):
    page = app
    choose(page, "Example", "Cycling chain")
    press(page, "Results")
    press(page, "Stability")
    view = page.locator(".timlab-stability")
    expect(view).to_contain_text("At -0.21362, the equilibrium turns from stable to unstable")
    assert len(lines(view)) >= 8
    screenshot(page, "sweep")
    choose(page, "against", "predator eating grazer")
    expect(view).to_contain_text("Stability diagram")
    assert len(lines(view)) > 30
    screenshot(page, "stability-map")

    press(page, "TIM strength")
    view = page.locator(".timlab-tim-strength")
    press(page, "Every measure of its strength")
    expect(view.get_by_role("row").filter(has_text="term cv")).to_contain_text("0.01657")
    before = lines(view)
    type_in(page, "from", "-1")
    settle(page)
    choose(page, "Show", "resource ratio")
    expect(view).to_contain_text("Resource's equilibrium with the TIM")
    expect_new_lines(view, before)
    screenshot(page, "strength")

    press(page, "Studies")
    page.get_by_label("Webs").fill("30")
    press(page, "Run the study")
    view = page.locator(".timlab-studies")
    expect(view).to_contain_text("gives the least stability error")
    expect(view.locator(".dot")).to_have_count(27)
    screenshot(page, "study")


@pytest.mark.release
def test_random_tims_are_ranked_on_a_real_web(app, reference):
    page = app
    open_web(page, reference / "webs/cheddar/TL84")
    press(page, "Fill rates")
    expect(page.locator(".timlab-status")).to_contain_text("All 56 species can coexist")
    press(page, "TIMs")
    press(page, "Which TIMs are worth measuring?")
    expect(page.get_by_text("1–10 of 50")).to_be_visible()
    press(page, "Random TIMs")
    page.get_by_label("Chance (%)").fill("0.2")
    press(page, "Add at random")
    expect(page.locator(".timlab-strength")).to_contain_text("leaves the equilibrium as it is")
    screenshot(page, "lake-candidates")
    saved = tl.read_web(io.BytesIO(download(page, "Save")))
    assert saved == tl.add_random_tims(saved.replace(tims=[]), 0.002, seed=1)  # None was rounded.
    press(page, "Results")
    press(page, "TIM ranking")
    view = page.locator(".timlab-tim-ranking")
    expect(view).to_contain_text("of the net effects right")
    settle(page)
    assert len(lines(view)) == 3
    screenshot(page, "lake-ranking")
    press(page, "Stability")
    expect(page.locator(".timlab-stability")).to_contain_text("equilibrium doesn't move")
    screenshot(page, "lake-sweep")


def test_a_lag_sets_a_stable_chain_cycling(app):
    page = app
    choose(page, "Example", "Cycling chain")
    press(page, "TIMs")
    slope = page.locator(".timlab-parameter:visible").get_by_role("textbox")
    slope.fill("-0.3")
    slope.press("Enter")
    status = page.locator(".timlab-status:visible")
    expect(status).to_contain_text("stable equilibrium")
    screenshot(page, "lag-before")
    press(page, "Lag, shared cue or modulator")
    type_in(page, "Lag (time units)", "10")
    expect(status).to_contain_text("the web begins to cycle")
    expect(page.locator(".timlab-canvas:visible .lag")).to_have_text("lag 10")
    screenshot(page, "lag-after")
