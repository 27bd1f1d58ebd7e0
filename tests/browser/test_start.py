"""From the start screen, each job's first result is at most three clicks away."""

import re
from pathlib import Path

import pytest
from playwright.sync_api import expect

from tests.browser.driving import (
    arrive,
    confirm_web,
    download,
    press,
    screenshot,
    settle,
    type_in,
    upload,
)

pytestmark = pytest.mark.browser

CAGES = Path(__file__).parents[1] / "data" / "cages.csv"
# Choosing a file in the system's dialogue isn't a click on the page.
COUNT_CLICKS = "window.clicks = 0; addEventListener('click', (e) => (clicks += e.isTrusted), true)"


@pytest.fixture
def start(page, app_url):
    page.set_viewport_size({"width": 1366, "height": 650})
    arrive(page, app_url)
    page.evaluate(COUNT_CLICKS)
    yield page
    assert page.outside == [] and page.errors == []


def expect_result(page, sentence, clicks):
    """The result is shown after so many clicks. Then go back for the next job."""
    expect(page.get_by_text(re.compile(sentence)).first).to_be_visible(timeout=120_000)
    settle(page)
    assert page.evaluate("clicks") == clicks <= 3
    screenshot(page, "start-" + "".join(filter(str.isalnum, sentence))[:20], as_seen=True)
    press(page, "Start")
    expect(page.locator(".timlab-start")).to_be_visible()
    page.evaluate("clicks = 0")


def test_each_jobs_example_is_one_click_away_and_so_is_earlier_work(start, app_url):
    page = start
    for job in ("Ask my question", "Open a cage sheet…", "Open a web…", "Open a saved lab…"):
        expect(page.get_by_role("button", name=job)).to_be_in_viewport(ratio=1)
    press(page, "Try an example question")
    sheet = page.get_by_role("button", name="Download the data sheet")
    expect(sheet).to_be_in_viewport(ratio=1, timeout=120_000)
    expect_result(page, r"Use \d+ cages for 28 days", clicks=1)
    press(page, "Try simulated cages")
    expect(page.get_by_text("These data are simulated.")).to_be_visible()
    expect(page.get_by_role("button", name="Download the report")).to_be_in_viewport(ratio=1)
    expect_result(page, r"With crab scent, the feeding of snails on barnacles was \d+% less", 1)
    press(page, "Try an example web")
    expect(page.locator(".timlab-key")).to_be_in_viewport(ratio=1)
    type_in(page, "plant: Growth", "5")
    page.wait_for_function("Object.values(localStorage).some((v) => v.includes(': 5.0'))")
    expect_result(page, "All 3 species can coexist", clicks=1)

    arrive(page, app_url)
    page.evaluate(COUNT_CLICKS)
    expect(page.locator(".timlab-job .timlab-offer")).to_be_in_viewport(ratio=1)
    press(page, "Restore")
    expect(page.get_by_label("plant: Growth")).to_have_value("5")
    expect_result(page, "All 3 species can coexist", clicks=1)


@pytest.mark.release
def test_the_users_own_question_web_and_saved_lab(start, app_url, tmp_path):
    page = start
    press(page, "Ask my question")
    for label, name in (("Does", "fish odour"), ("change how much", "mayflies"), ("eat", "algae")):
        type_in(page, label, name)
    expect_result(page, r"Use \d+ cages for", clicks=1)

    (tmp_path / "links.csv").write_text("prey,predator\ngrass,hare\nhare,lynx\nhare,fox\n")
    upload(page, "Open a web…", tmp_path / "links.csv")
    confirm_web(page)
    press(page, "Fill rates")
    expect_result(page, "All 4 species can coexist", clicks=3)

    (tmp_path / "lab.json").write_bytes(download(page, "Save"))
    arrive(page, app_url)
    page.evaluate(COUNT_CLICKS)
    upload(page, "Open a saved lab…", tmp_path / "lab.json")
    expect_result(page, r"Use \d+ cages for", clicks=1)


@pytest.mark.release
def test_each_kind_of_the_users_own_data_on_a_phone(start, tmp_path):
    page = start
    page.set_viewport_size({"width": 390, "height": 800})
    screenshot(page, "start-phone")
    assert page.evaluate("document.documentElement.scrollWidth") <= 390
    press(page, "Try simulated trials")
    expect_result(page, "The attack rate is", clicks=1)
    press(page, "Try a simulated series")
    expect_result(page, "4 rates fitted to", clicks=1)

    upload(page, "Open a cage sheet…", CAGES)
    press(page, "Confirm and see the estimates")
    expect_result(page, r"lacewing.* aphid.*95% interval", clicks=2)

    eaten = {4: (3, 4, 2), 8: (5, 6, 7), 16: (9, 7, 10), 32: (11, 13, 9), 64: (12, 15, 13)}
    rows = [f"{offered},{n}" for offered, counts in eaten.items() for n in counts]
    (tmp_path / "trials.csv").write_text("\n".join(["Initial,Killed", *rows]))
    upload(page, "Open feeding trials…", tmp_path / "trials.csv")
    press(page, "Confirm and see the fit")
    expect_result(page, "The attack rate is", clicks=2)

    rows = [f"{day},{n}" for day, n in enumerate((5, 11, 19, 37, 52, 71, 74, 83, 78))]
    (tmp_path / "yeast.csv").write_text("\n".join(["day,yeast", *rows]))
    upload(page, "Open a time series…", tmp_path / "yeast.csv")
    press(page, "Make a new web of the species in this table")
    settle(page)
    press(page, "Confirm and see the fit")
    expect_result(page, "2 rates fitted to", clicks=3)
