"""The whole path, on Tuesday Lake and on Schneider, Scheu & Brose's microcosms."""

import io

import pandas as pd
import pytest
from playwright.sync_api import expect

import timlab as tl
from tests.browser.driving import (
    choose,
    download,
    drawn,
    expect_new_lines,
    lines,
    open_web,
    press,
    screenshot,
    settle,
    type_in,
    upload,
)

pytestmark = pytest.mark.browser
FISH, MIDGE, FLEA = "Umbra limi", "Chaoborus punctipennis", "Daphnia pulex"


def table(page):
    return pd.read_csv(io.BytesIO(download(page, "Download CSV")))


def net_effects(page):
    return table(page).set_index(["affected", "source"])["net_effect"]


@pytest.mark.release
def test_from_tuesday_lake_to_cage_indices(app, reference):
    page, status = app, app.locator(".timlab-status")
    open_web(page, reference / "webs/cheddar/TL84")
    expect(page.locator(".timlab-title")).to_contain_text("56 species, 269 links")
    expect(status).to_contain_text("can't run yet")
    press(page, "Fill rates")
    expect(status).to_contain_text("All 56 species can coexist, at a stable equilibrium")
    expect(page.locator(".timlab-canvas .node")).to_have_count(56)
    screenshot(page, "lake-web")
    choose(page, "Select", MIDGE)
    expect(page.locator(".timlab-inspector")).to_contain_text(MIDGE)
    screenshot(page, "lake-selected")

    press(page, "Results")
    press(page, "Dynamics")
    dynamics, effects = page.locator(".timlab-dynamics"), page.locator(".timlab-net-effects")
    expect(dynamics).to_contain_text(f"{FISH} starts at half its biomass")
    choose(page, "Start with", "no disturbance")
    expect(dynamics).to_contain_text("Nothing changes")
    still, still_lines = table(page).set_index("time"), lines(dynamics)
    assert still.shape[1] == 56
    assert (still / still.iloc[0] - 1).abs().max().max() < 1e-6
    screenshot(page, "lake-dynamics-before")
    press(page, "Net effects")
    press(page, "Every species on every other")
    expect(effects.locator(".heatmapcell")).to_have_count(56 * 56)
    before = net_effects(page)
    screenshot(page, "lake-net-effects-before")

    press(page, "TIMs")
    choose(page, "More", FISH)
    choose(page, "the feeding of", MIDGE)
    choose(page, "on", FLEA)
    press(page, "Add TIM")
    sentence = f"More {FISH} weakens {MIDGE} feeding on {FLEA}."
    expect(drawn(page, sentence)).to_be_attached()
    expect(page.get_by_text("where μ = 0.5.")).to_be_visible()
    slider = page.get_by_role("slider")
    slider.press("PageDown")
    expect(page.get_by_text("where μ = 0.5.")).to_have_count(0)
    settle(page)
    screenshot(page, "lake-tim")
    web = tl.read_web(io.BytesIO(download(page, "Save")))
    assert web.get(("c", FLEA, MIDGE, FISH)) * web.species[FISH].biomass < -0.5

    press(page, "Results")
    expect(effects).to_contain_text("The TIMs reverse the sign of")
    settle(page)
    after = net_effects(page)
    assert after[FLEA, FISH] == pytest.approx(
        tl.net_effects(web).net_effect.sel(affected=FLEA, source=FISH).item()
    )
    assert after[FLEA, FISH] != pytest.approx(before[FLEA, FISH], rel=0.05)
    screenshot(page, "lake-net-effects-after")
    press(page, "Dynamics")
    expect(dynamics).to_contain_text("ends furthest from its start")
    expect_new_lines(dynamics, still_lines)
    assert table(page)[FLEA].iloc[-1] > 1.05 * still[FLEA].iloc[-1]
    screenshot(page, "lake-dynamics-after")
    press(page, "Equilibrium")
    expect(page.locator(".timlab-equilibrium")).to_contain_text("The equilibrium is stable")
    screenshot(page, "lake-equilibrium")

    press(page, "Experiment")
    press(page, "3 Data")
    upload(page, "Upload a data sheet…", reference / "experiments/schneider2012_microcosms.txt")
    expect(page.get_by_label("Use the")).to_have_value("counts (N1_het, …)")
    screenshot(page, "sheet-uploaded")
    expect(page.get_by_label("het: End")).to_have_value("N1_het")
    type_in(page, "Duration", "48")
    expect(page.get_by_role("table", name="cages to check")).to_contain_text(
        "het went from 912 to 0"
    )
    screenshot(page, "sheet-columns")
    press(page, "Confirm and see the estimates")
    expect(page.locator(".timlab-answer")).to_contain_text("95% interval")
    screenshot(page, "sheet-answer")
    press(page, "Options")
    choose(page, "In the indices, zeros", "are left out")
    press(page, "Dynamic indices")
    press(page, "Notes")
    mites_alone = page.get_by_role("table", name="indices").get_by_role("row").nth(1)
    expect(mites_alone).to_contain_text("-0.000140598")
    expect(mites_alone).to_contain_text("1.9105e-05")
    expect(page.get_by_text("ended at 0 in 1 cage (43): left out")).to_be_visible()
    expect(page.locator(".timlab-banner")).to_be_hidden()
    screenshot(page, "sheet-indices")
