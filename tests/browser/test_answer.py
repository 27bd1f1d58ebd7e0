"""The Estimates step and the report, on other labs' cages."""

import pytest
from playwright.sync_api import expect

import timlab as tl
from tests.browser.driving import download, press, screenshot, type_in, upload
from timlab.errors import quiet

pytestmark = pytest.mark.browser
SHEETS = {
    "schneider": (
        "experiments/schneider2012_microcosms.txt",
        {"measure": "counts", "duration": 48},
    ),
    "kimbro": (
        "sheets/kimbro.csv",
        {
            "final": {"oyster": "live"},
            "treatment": "treatment",
            "block": "site",
            "cage": ["site", "cage.number"],
        },
    ),
    "tempxnut": (
        "sheets/tempxnut.csv",
        {"final": {"bacteria": "Spec"}, "factors": ["Protist", "Temp", "Nutrient"]},
    ),
}


@pytest.fixture
def show_sheet(phone, reference, tmp_path):
    def show(name):
        path, options = SHEETS[name]
        lab = tl.Lab()
        with quiet():
            lab.cages = tl.read_cages(reference / path, **options)
        lab.save(tmp_path / f"{name}.json")
        upload(phone, "Open…", tmp_path / f"{name}.json")
        press(phone, "4 Estimates")
        expect(phone.locator(".timlab-answer")).to_contain_text("95% interval")

    return show


def look(page, name, whole=".timlab"):
    for width in (1200, 390):
        page.set_viewport_size({"width": width, "height": 800})
        screenshot(page, f"{name}-{width}", whole)
    assert page.locator(whole).first.evaluate("(all) => all.scrollWidth") <= 390


def look_at_the_report(page, name):
    report = download(page, "Download the report").decode()
    page.goto("about:blank")
    page.set_content(report)
    expect(page.locator(".timlab-answer").first).to_be_visible()
    expect(page.get_by_role("table")).to_have_count(0)
    look(page, f"{name}-report", "body")


def test_schneiders_cages_are_fitted_on_a_phone(phone, show_sheet):
    show_sheet("schneider")
    look(phone, "schneider")
    press(phone, "Fit the cages' dynamics")
    for label in ("hypo eats het", "lith eats hypo", "lith might change how hypo feeds on het"):
        phone.get_by_label(label).check()
    expect(phone.get_by_label("lith might change how hypo feeds on het")).to_be_checked()
    press(phone, "Fit")
    fit = phone.locator(".timlab-fitted-dynamics")
    expect(fit).to_contain_text("Observed against fitted", timeout=180_000)
    look(phone, "schneider-fit")
    look_at_the_report(phone, "schneider")


@pytest.mark.release
def test_kimbros_tiles_give_one_dot_for_each_cage(phone, show_sheet):
    show_sheet("kimbro")
    expect(phone.locator(".timlab-amounts .dot")).to_have_count(36)
    look(phone, "kimbro")
    look_at_the_report(phone, "kimbro")


@pytest.mark.release
def test_a_three_way_term_and_a_title_reach_the_report(phone, show_sheet):
    show_sheet("tempxnut")
    press(phone, "Options")
    phone.get_by_label("Protist × Temp × Nutrient").check()
    press(phone, "Table of per cent changes")
    expect(phone.get_by_role("table", name="effects")).to_contain_text("Protist[Yes]:Temp")
    type_in(phone, "Title", "Protists, warming and nutrients")
    look(phone, "tempxnut")
    look_at_the_report(phone, "tempxnut")
    expect(phone.get_by_role("heading", level=1)).to_have_text("Protists, warming and nutrients")
