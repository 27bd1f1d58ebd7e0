"""Terms that explain themselves, and the check that the walks through the screens rely on."""

import pytest
from playwright.sync_api import expect

from tests.browser.accessibility import expect_accessible, serious_faults
from tests.browser.driving import arrive, press, screenshot, settle, type_in
from timlab.widgets.toolkit.terms import TERMS

pytestmark = pytest.mark.browser
PLANT = """(lab) => lab.insertAdjacentHTML("beforeend", `<input>
    <p style="color: #333; margin-top: 100vh">Too dark for the dark theme</p>
    <p style="color: #ccc">Too pale for the light theme</p>`)"""


def see_a_term_explain_itself(page):
    term = page.locator(".timlab-term[tabindex]", has_text="equilibrium")
    tip = page.get_by_role("tooltip")
    term.hover()
    expect(tip).to_have_text(TERMS["equilibrium"])
    expect(tip).to_be_in_viewport(ratio=1)
    screenshot(page, "term", as_seen=True)
    expect_accessible(page, "a term's meaning")
    page.mouse.move(0, 0)
    expect(tip).to_be_hidden()

    term.focus()
    page.keyboard.press("Shift+Tab")
    page.keyboard.press("Tab")
    expect(tip).to_have_text(TERMS["equilibrium"])
    page.keyboard.press("Escape")
    expect(tip).to_be_hidden()

    term.blur()
    box = term.bounding_box()
    finger = {"x": box["x"] + 5, "y": box["y"] + 5}
    screen = page.context.new_cdp_session(page)
    screen.send("Input.dispatchTouchEvent", {"type": "touchStart", "touchPoints": [finger]})
    screen.send("Input.dispatchTouchEvent", {"type": "touchEnd", "touchPoints": []})
    expect(tip).to_have_text(TERMS["equilibrium"])


def test_terms_explain_themselves_and_planted_faults_are_found(page, app_url):
    arrive(page, app_url)
    settle(page)
    expect_accessible(page, "the start screen")
    press(page, "Try an example web")
    expect(page.locator(".timlab-status")).to_contain_text("equilibrium", timeout=180_000)
    settle(page)
    see_a_term_explain_itself(page)

    name = "<b>TIM</b> crab"
    for _ in range(2):  # The second is refused, in a banner.
        type_in(page, "New species", name)
        expect(page.locator(".timlab-title")).to_contain_text("4 species")
    expect(page.locator(".timlab-banner")).to_contain_text(name)
    expect_accessible(page, "a banner")
    assert page.locator(".timlab b, .timlab-banner .timlab-term").count() == 0
    press(page, "Dismiss")
    settle(page)

    page.locator(".timlab").first.evaluate(PLANT)
    found = {fault.split(":")[0]: fault for fault in serious_faults(page)}
    assert set(found) == {"label, light", "color-contrast, light", "color-contrast, dark"}
    assert "Too pale" in found["color-contrast, light"]
    assert "Too dark" in found["color-contrast, dark"]
