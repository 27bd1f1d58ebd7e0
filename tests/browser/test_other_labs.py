"""Other labs' cage sheets, from the upload to the answer, with no Python."""

import io
import json
import math

import pandas as pd
import pytest
from playwright.sync_api import expect

from tests.browser.driving import download, give_roles, press, screenshot, settle, type_in, upload
from timlab.experiment.cages.estimates.answer import ALL_EFFECTS

pytestmark = pytest.mark.browser
CONFIRM = "Confirm and see the estimates"


def bring(page, reference, name):
    """Upload a sheet, and give its independently computed effects as per cent changes."""
    known = json.loads((reference / "sheets/expected.json").read_text(encoding="utf-8"))[name]
    press(page, "3 Data")
    upload(page, "Upload a data sheet…", reference / "sheets" / known["file"])
    return [100 * math.expm1(x) for x, _ in known["treatment_effects (estimate, se)"].values()]


def test_kimbros_tiles_are_summed_by_cage_and_answered(page, field_url, reference):
    verdict = page.locator(".timlab-verdict")
    page.set_viewport_size({"width": 1366, "height": 800})
    page.goto(field_url + "&theme=dark", wait_until="commit")
    expect(page.get_by_label("Kind", exact=True)).to_be_visible(timeout=90_000)
    changes = bring(page, reference, "kimbro")
    expect(page.get_by_role("radio", name="a sample within a cage")).to_be_checked()
    expect(page.get_by_role("button", name=CONFIRM)).to_be_in_viewport(ratio=1)
    expect(page.get_by_text("'site' is not used, but looks like")).to_be_in_viewport(ratio=1)
    screenshot(page, "kimbro-uploaded")
    give_roles(page, {"site": "block"})
    type_in(page, "live: Species", "oyster")
    type_in(page, "oyster: Start", "10")
    expect(verdict).to_contain_text("36 cages in 3 blocks; 3 treatments")
    screenshot(page, "kimbro-chosen")

    press(page, "4 Estimates")
    expect(page.get_by_text("still to be checked and confirmed")).to_be_visible()
    expect(page.locator(".timlab-answer:visible")).to_have_count(0)
    press(page, "Go to the data")
    press(page, CONFIRM)
    answer = page.locator(".timlab-answer")
    expect(answer).to_contain_text("oyster")
    press(page, "Options")
    page.get_by_label("Compare treatment against").select_option(label="np")
    screenshot(page, "kimbro-answer")
    for level, change in zip(("mc", "cc"), changes, strict=True):
        expect(answer).to_contain_text(f"{level} rather than np, oyster ended {change:.0f}% higher")
    press(page, ALL_EFFECTS)
    table = pd.read_csv(io.BytesIO(download(page, "Download CSV")))
    assert sorted(table["percent"]) == pytest.approx(sorted(changes), rel=1e-5)


def test_calls_pre_counts_are_left_out_and_the_rest_answered_on_a_phone(phone, reference):
    page = phone
    changes = bring(page, reference, "call")
    expect(page.locator(".timlab-verdict")).to_contain_text("Which column")
    expect(page.get_by_role("button", name=CONFIRM)).to_be_disabled()
    expect(page.locator(".timlab-verdict")).to_be_in_viewport()
    press(page, "Treatment: treatment or factor (a guess)")
    expect(page.get_by_label("Role of Treatment", exact=True)).to_be_in_viewport()
    screenshot(page, "call-uploaded", as_seen=True)
    give_roles(page, {"Acyrthosiphon": "amount at the end", "Site": "block"})
    field = page.get_by_label("Role of Field", exact=True)
    field.press("b")
    field.press("Enter")
    settle(page)
    expect(field).to_be_focused()
    page.get_by_label("Keep Treatment: Pre-").press("Space")
    expect(page.locator(".timlab-verdict")).to_contain_text("13 blocks; 3 treatments")
    screenshot(page, "call-chosen")
    assert page.locator(".timlab").first.evaluate("(x) => x.scrollWidth <= x.clientWidth + 1")

    press(page, CONFIRM)
    answer = page.locator(".timlab-answer")
    for change in changes:
        expect(answer).to_contain_text(f"{-change:.0f}% lower")
    screenshot(page, "call-answer")
