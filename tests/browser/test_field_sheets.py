"""The form and the printout go out, and two people's sheets come back."""

import io

import pandas as pd
import pytest
from playwright.sync_api import expect

from tests.browser.driving import download, press, screenshot, settle, upload
from tests.widgets.test_coded_sheet import coded_sheet

pytestmark = pytest.mark.browser


def test_two_sheets_are_merged_and_their_conflict_is_asked_about(phone, tmp_path):
    page = phone
    press(page, "See an example")
    expect(page.get_by_text("14 treatments × 2 replicates × 3 blocks = 84")).to_be_visible()
    assert download(page, "Sheet to print").count(b"<tr><th>") == 84
    form = pd.ExcelFile(io.BytesIO(download(page, "Form for Kobo or ODK")), engine="calamine")
    assert form.sheet_names == ["survey", "choices", "settings"]
    sheet = pd.read_excel(io.BytesIO(download(page, "Download the data sheet")), engine="calamine")
    page.get_by_role("button", name="Form for Kobo or ODK").scroll_into_view_if_needed()
    screenshot(page, "field-downloads", as_seen=True)

    ends = [column for column in sheet if column.startswith("final")]
    for column in ends:
        level = sheet["level: " + column.removeprefix("final: ").rpartition(" (")[0]]
        sheet[column] = (level + sheet["cage"] % 5).where(level > 0)
    sheet.loc[40, ends[0]] = 17
    sheet[:41].to_excel(tmp_path / "ann.xlsx", index=False)
    sheet.loc[40, ends[0]] = 71
    sheet[40:].to_csv(tmp_path / "bo.csv", index=False, float_format="%g")
    press(page, "I already have data")
    upload(page, "Upload a data sheet…", [tmp_path / "ann.xlsx", tmp_path / "bo.csv"])
    expect(page.get_by_text(f"Which is right for '{ends[0]}' in cage 41?")).to_be_visible()
    screenshot(page, "field-conflict", as_seen=True)
    press(page, "71 (bo.csv, row 2)")
    expect(page.get_by_text("ann + bo (merged).csv has 84 rows.")).to_be_visible()
    settle(page)
    read = pd.read_excel(
        io.BytesIO(download(page, "Download the cages as read")), engine="calamine"
    )
    pd.testing.assert_frame_equal(read[ends], sheet[ends], check_dtype=False)


@pytest.mark.release
def test_a_link_to_another_step_brings_its_target_into_sight(phone, tmp_path):
    (tmp_path / "beck.csv").write_bytes(coded_sheet().data)
    press(phone, "I already have data")
    upload(phone, "Upload a data sheet…", [tmp_path / "beck.csv"])
    press(phone, "Leave that cell blank")
    press(phone, "Confirm and see the estimates")
    press(phone, "Say what each treatment stocked")
    expect(phone.get_by_text("For a scent or other")).to_be_in_viewport()
    expect(phone.get_by_role("button", name="3 Data")).not_to_be_in_viewport()
    press(phone, "Next: see the estimates")
    expect(phone.get_by_role("button", name="4 Estimates")).to_be_in_viewport()
