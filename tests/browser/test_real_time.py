"""Rates from metabolism and the candidates that follow, on real webs."""

import pytest
from playwright.sync_api import expect

from tests.browser.driving import drawn, open_web, press, screenshot

pytestmark = [pytest.mark.browser, pytest.mark.release]


def test_tuesday_lake_in_days_and_the_question_about_ythan(app, reference):
    page, status = app, app.locator(".timlab-status")
    open_web(page, reference / "webs/cheddar/TL84")
    expect(page.get_by_label("Temperature (°C)")).to_have_value("20")
    expect(status).to_contain_text("can't run yet")
    screenshot(page, "fill-rates")
    press(page, "Fill rates")
    expect(status).to_contain_text("All 56 species can coexist", timeout=120_000)
    drawn(page, "Daphnia pulex eats Unclassified flagellates").press("Enter")
    expect(page.locator(".timlab-inspector")).to_contain_text("It clears 13 mL a day")
    screenshot(page, "link-in-words")

    press(page, "TIMs")
    press(page, "Which TIMs are worth measuring?")
    best = page.get_by_role("table", name="candidate TIMs").get_by_role("row").nth(1)
    expect(best).to_contain_text("1. Foraging for Unclassified flagellates may expose")
    screenshot(page, "lake-priorities")
    page.get_by_label("Mechanism", exact=True).select_option(index=1)
    expect(best).to_contain_text("1. Tropocyclops prasinus may frighten Polyarthra vulgaris")

    press(page, "Web")
    page.set_viewport_size({"width": 390, "height": 800})
    open_web(page, reference / "webs/cheddar/YthanEstuary")
    press(page, "Fill rates")
    expect(page.locator(".timlab-question")).to_contain_text("units can't be right")
    screenshot(page, "ythan-units", as_seen=True)
    page.get_by_role("button", name="masses in g:").click()
    expect(status).to_contain_text("All 92 species can coexist")
