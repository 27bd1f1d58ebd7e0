"""From a published web to an experiment, and from its counts back into the web."""

import io
import re
from xml.etree import ElementTree

import pandas as pd
import pytest
from playwright.sync_api import expect

import timlab as tl
from tests.browser.driving import download, lines, open_web, press, screenshot, settle, upload

pytestmark = pytest.mark.browser


def net_effects_on_screen(page):
    press(page, "Results")
    press(page, "Net effects")
    expect(page.locator(".timlab-net-effects")).to_contain_text("moves the web most")
    settle(page)
    table = pd.read_csv(io.BytesIO(download(page, "Download CSV")))
    return table.set_index(["affected", "source"])["net_effect"]


def saved_lab(page):
    lab = tl.Lab()
    lab.open(io.BytesIO(download(page, "Save")))
    return lab


def test_the_whole_loop_on_tuesday_lake(app, reference, tmp_path):
    page = app
    open_web(page, reference / "webs/cheddar/TL84")
    press(page, "Fill rates")
    expect(page.locator(".timlab-status")).to_contain_text(
        "All 56 species can coexist", timeout=120_000
    )
    before = net_effects_on_screen(page)

    press(page, "TIMs")
    press(page, "Which TIMs are worth measuring?")
    best = page.get_by_role("table", name="candidate TIMs").get_by_role("row").nth(1)
    press(best, "Design an experiment")
    expect(page.locator(".timlab-proposal > .timlab-good")).to_be_visible(timeout=120_000)
    screenshot(page, "loop-design")
    sheet = pd.read_excel(io.BytesIO(download(page, "Download the data sheet")), engine="openpyxl")
    lab = saved_lab(page)
    web, design = lab.web, lab.design
    top = tl.candidate_tims(web, by="priority").iloc[0]
    resource, consumer, modifier = item = tuple(top[["resource", "consumer", "modifier"]])
    plan = tl.plan_experiment(web, item)
    assert (web.time_unit, web.temperature) == ("day", 20) and not web.tims
    assert design == plan.design

    # Nature has a TIM that halves the feeding, and the sheet is filled with simulated counts.
    assert plan.noise == tl.Noise(cage=0.1, stocking=0.05, measurement=0.1, counts=True)
    cages = tl.virtual_experiment(plan.web, design, plan.noise, seed=1)
    starts, ends = ((cages[x] / cages.unit_mass).round() for x in ("initial", "final"))
    for name in item:
        sheet[f"initial: {name} (count)"] = starts.sel(species=name).values
    sheet[f"final: {resource} (count)"] = ends.sel(species=resource).values
    sheet.to_excel(tmp_path / "filled.xlsx", index=False)
    press(page, "3 Data")
    upload(page, "Upload a data sheet…", tmp_path / "filled.xlsx")
    press(page, "Next: see the estimates")
    answer = page.locator(".timlab-answer p").filter(has_text=re.compile(r"\d+% (less|fewer)"))
    expect(answer).to_contain_text(modifier)
    interval = re.search(r"95% interval (\d+)% to (\d+)% (less|fewer)", answer.inner_text())
    assert 0 < int(interval[1]) < 50 < int(interval[2])
    screenshot(page, "loop-estimates")

    press(page, "Use in the web")
    press(page, "Put these in the web")
    expect(page.get_by_text(f"The TIM of {modifier} on {resource} → {consumer} is")).to_be_visible()
    assert len(set(lines(page.locator(".timlab-prediction")))) > 5
    screenshot(page, "loop")
    learnt = saved_lab(page).web
    assert learnt.get(("c", *item)) == pytest.approx(plan.web.get(("c", *item)), rel=0.4)
    after, expected = net_effects_on_screen(page), tl.net_effects(learnt).net_effect.to_series()
    assert after.to_numpy() == pytest.approx(expected.to_numpy())
    assert after[resource, modifier] != pytest.approx(before[resource, modifier], rel=0.05)

    press(page, "Every species on every other")
    figure = page.locator(".timlab-frame").filter(has_text="All net effects")
    svg = ElementTree.fromstring(download(figure, "SVG"))
    assert {"All net effects", "Umbra limi"} <= set(svg.itertext())
    (picture := tmp_path / "figure.png").write_bytes(download(figure, "PNG"))
    assert picture.read_bytes().startswith(b"\x89PNG") and picture.stat().st_size > 20_000
