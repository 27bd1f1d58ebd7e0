"""From a question to a data sheet, on a phone."""

import io

import pytest
from playwright.sync_api import expect

import timlab as tl
from tests.browser.driving import download, press, screenshot, settle, type_in
from tests.browser.test_designer import look
from timlab.experiment.cages.planning.question import question_power

pytestmark = pytest.mark.browser
# The browser itself counts each box that is changed and each button that is pressed.
COUNT_ACTIONS = """() => {
    window.actions = 0;
    addEventListener("change", (event) => (window.actions += event.isTrusted), true);
    addEventListener("click", (event) => (window.actions += event.isTrusted), true);
}"""
ANSWERS = {
    "Does": "crab scent",
    "change how much": "snails",
    "eat": "barnacles",
    "Cages, at most": "40",
    "Sites (a number, or names)": "3",
    "Time, at most": "4 weeks",
    "One eats about": "4",
}


def look_at_both_widths(page, name):
    page.set_viewport_size({"width": 1366, "height": 768})
    screenshot(page, f"{name}-1366")
    page.set_viewport_size({"width": 390, "height": 800})
    look(page, f"{name}-390")


def test_the_crab_question_gives_an_adequate_sheet_in_ten_actions(phone):
    page = phone
    look_at_both_widths(page, "question-empty")
    page.evaluate(COUNT_ACTIONS)
    for label, text in ANSWERS.items():
        type_in(page, label, text)
    settle(page)
    expect(page.locator(".timlab-proposal > .timlab-good")).to_be_visible(timeout=120_000)
    sheet = tl.read_cages(io.BytesIO(download(page, "Download the data sheet")))
    assert 0 < page.evaluate("window.actions") <= len(ANSWERS) + 1 <= 10
    look_at_both_widths(page, "question-answered")

    lab = tl.Lab()
    lab.open(io.BytesIO(download(page, "Save")))
    design = lab.design
    assert (sheet.level == design.blank_cages().level).all()
    assert design.cages <= 40 and design.blocks == 3
    assert design.time_unit == "day" and design.duration <= 28
    item = ("barnacles", "snails", "crab scent")
    web = tl.feeding_web(*item, offered=50, eaten=4, duration=7)
    assert question_power(web, design, item, seed=7).power >= 0.8

    page.wait_for_function("Object.values(localStorage).some((v) => v.includes('proposed'))")
    page.reload()
    press(page, "Restore")
    expect(page.get_by_label("Does", exact=True)).to_have_value("crab scent")
    expect(page.get_by_label("Sites (a number, or names)")).to_have_value("3")
    press(page, "2 Power")
    verdict = page.locator(".timlab-question-power .timlab-status")
    expect(verdict.and_(page.locator(".timlab-good"))).to_be_visible(timeout=120_000)
    look_at_both_widths(page, "question-power")

    press(page, "1 Design")
    press(page, "Set the levels and replicates yourself")
    expect(page.get_by_label("crab scent: Levels to stock")).to_have_value("no, yes")
    type_in(page, "crab scent: Levels to stock", "yes")
    look_at_both_widths(page, "question-edited")
    press(page, "2 Power")
    expect(page.get_by_role("button", name="Add the control")).to_be_visible()
    expect(page.locator(".timlab-good")).to_have_count(0)
    look(page, "question-no-control")
    press(page, "Add the control")
    expect(page.locator(".timlab-good")).to_be_visible(timeout=120_000)

    press(page, "3 Data")
    press(page, "Try simulated counts")
    press(page, "Next: see the estimates")
    expect(page.locator(".timlab-answer")).to_contain_text("crab scent")
    look(page, "question-simulated")
