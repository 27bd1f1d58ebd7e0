"""A field worker's whole job, and the way back into the web."""

import io

import pandas as pd
import pytest
from playwright.sync_api import expect

import timlab as tl
from tests.browser.accessibility import expect_accessible
from tests.browser.driving import (
    choose,
    download,
    expect_new_lines,
    lines,
    press,
    screenshot,
    settle,
    type_in,
    upload,
)

pytestmark = pytest.mark.browser
POND = tl.FoodWeb(
    [
        tl.Species("tadpole", growth=-0.01, self_limitation=1e-4),
        tl.Species("dragonfly", growth=-0.01, self_limitation=0),
    ],
    [tl.Link("tadpole", "dragonfly", attack=0.05, efficiency=0)],
    time_unit="day",
    biomass_unit="individuals",
)


def look(page, name):
    """Nothing may reach beyond the screen, or have to be scrolled sideways."""
    settle(page)
    expect(page.locator(".timlab-banner")).to_be_hidden()
    screenshot(page, name)
    parts = page.locator(".timlab, .timlab-scroll, .timlab-figure")
    assert parts.evaluate_all("(all) => all.every((x) => x.scrollWidth <= x.clientWidth + 1)")


def test_the_whole_job_on_a_phone(phone, tmp_path):
    page = phone
    press(page, "See an example")
    expect(page.get_by_text("14 treatments × 2 replicates × 3 blocks = 84")).to_be_visible()
    look(page, "field-example")
    choose(page, "Start from", "nothing")
    expect(page.get_by_label("Levels to stock")).to_have_count(1)
    page.get_by_label(": Species").press_sequentially("tadpole")
    page.keyboard.press("Tab")
    page.keyboard.type("20, 60\n")
    expect(page.get_by_text("2 treatments")).to_be_visible()
    type_in(page, ": Species", "dragonfly")
    type_in(page, "dragonfly: Levels to stock", "0,2")
    type_in(page, "dragonfly: Needs as food", "tadpole")
    type_in(page, "Replicates in each block", "3")
    type_in(page, "Blocks (a number, or names)", "2")
    expect(page.get_by_text("You will need 960 tadpole and 24 dragonfly.")).to_be_visible()
    press(page, "What it can estimate")
    expect(page.get_by_text("dragonfly needs a second level above 0")).to_be_visible()
    look(page, "field-design")

    press(page, "Next: is it enough?")
    press(page, "Start from guessed rates")
    expect(page.locator(".timlab-power")).to_contain_text("As planned", timeout=120_000)
    type_in(page, "Share of the tadpole that each dragonfly eats (% per day): Expected", "5")
    expect(page.locator(".timlab-power")).to_contain_text("power 100%")
    assert len(lines(page.locator(".timlab-power"))) >= 5
    look(page, "field-power")

    press(page, "1 Design")
    sheet = pd.read_excel(io.BytesIO(download(page, "Download the data sheet")), engine="openpyxl")
    design = tl.Design(
        {"tadpole": [20, 60], "dragonfly": [0, 2]}, requires={"dragonfly": "tadpole"}
    )
    design = design.replace(replicates=3, blocks=2, duration=7)
    cages = tl.virtual_experiment(POND, design, tl.Noise(measurement=0.05), seed=1)
    assert sheet["initial: dragonfly (count)"].tolist() == cages.initial[:, 1].values.tolist()
    counts = cages.final[:, 0].values.round().astype(int).astype(object)
    true, counts[4], counts[15] = counts[15], 1, "1O"
    sheet.assign(**{"final: tadpole (count)": counts}).to_excel(tmp_path / "pond.xlsx", index=False)

    press(page, "3 Data")
    upload(page, "Upload a data sheet…", tmp_path / "pond.xlsx")
    expect(page.get_by_text("row 17, column 'final: tadpole (count)': '1O' is not")).to_be_visible()
    look(page, "field-typo")
    type_in(page, "17: tadpole end", str(true))
    flagged = page.get_by_role("table", name="cages to check").get_by_role("row")
    expect(flagged.filter(has_text="to 1, unlike").get_by_role("cell").first).to_have_text("5")
    expect(page.get_by_text("The numbers look unusual in")).to_be_visible()
    choose(page, "Cage", "5")
    page.get_by_label("because").fill("a heron got in <b>")
    press(page, "Exclude")
    expect(page.get_by_text("Cage 5 is excluded: a heron got in <b>")).to_be_visible()
    look(page, "field-data")

    page.wait_for_function("Object.values(localStorage).some((v) => v.includes('heron'))")
    page.reload()
    press(page, "Restore")
    expect(page.get_by_label("tadpole: Levels to stock")).to_have_value("20, 60")
    press(page, "4 Estimates")
    read = tl.read_cages(
        tmp_path / "pond.xlsx",
        corrections=[(17, "final: tadpole (count)", true)],
        exclude={5: "heron"},
    )
    estimate = tl.interaction_matrix(read).estimate.sel(source="dragonfly").item()
    assert estimate == pytest.approx(-0.05, rel=0.15)
    finding = tl.findings(tl.treatment_effects(read))[0]
    expect(page.locator(".timlab-answer")).to_contain_text(finding)
    press(page, "Dynamic indices")
    look(page, "field-estimates")
    expect_accessible(page, "the field app")

    (tmp_path / "report.html").write_bytes(download(page, "Download the report"))
    page.goto("about:blank")
    page.set_content((tmp_path / "report.html").read_text(encoding="utf-8"))
    expect(page.get_by_text(finding)).to_be_visible()
    for fold in page.locator("summary").all():
        fold.click()
    for text in ("Cage 5 is excluded: a heron got in <b>", "from '1O' to", "Welch's"):
        expect(page.get_by_text(text)).to_be_visible()
    assert page.get_by_role("img").count() == 3 and page.locator("script, b").count() == 0
    screenshot(page, "field-report", "body")
    expect_accessible(page, "the report")


def test_counts_can_be_typed_on_a_phone(phone):
    page = phone
    press(page, "See an example")
    press(page, "3 Data")
    press(page, "Type the counts")
    type_in(page, "1: aphid end", "62")
    expect(page.get_by_label("2: aphid end", exact=True)).to_be_focused()
    page.keyboard.type("0\n")
    type_in(page, "1: bean start (g)", "0,61")
    expect(page.get_by_text("Cages to check")).to_be_visible()
    look(page, "field-typing")
    page.get_by_label("11: aphid end", exact=True).focus()
    page.keyboard.type("11\n12\n13\n14\n15")  # Over the end of the page, without a pause.
    expect(page.get_by_label("15: aphid end", exact=True)).to_be_focused()
    page.keyboard.type("0\n")
    press(page.locator(".timlab-pinned"), "Previous")
    type_in(page, "11: aphid end", "110")
    page.keyboard.type("120\n")
    cages = tl.read_cages(io.BytesIO(download(page, "Download the cages as read")))
    assert cages.final[10:15, 1].values / 0.000264 == pytest.approx([110, 120, 13, 14, 150])
    assert (cages.initial[0, 0], cages.final[0, 1]) == pytest.approx((0.61, 62 * 0.000264))


def test_estimates_go_into_the_web_and_change_its_prediction(app, tmp_path):
    page, true = app, tl.examples.linear_chain(c=2)
    press(page, "Results")
    press(page, "Dynamics")
    dynamics = page.locator(".timlab-dynamics")
    before = lines(dynamics)
    press(page, "Experiment")
    press(page, "Set the levels and replicates yourself")
    choose(page, "Start from", "the TIM of plant on grazer → predator")
    expect(page.get_by_label("plant: Levels to stock")).to_have_value("0.42, 1.3")
    screenshot(page, "designer-design")
    press(page, "2 Power")
    expect(page.get_by_text("Does plant change how much predator eat grazer?")).to_be_visible()
    expect(page.locator(".timlab-question-power")).to_contain_text("%", timeout=120_000)
    screenshot(page, "designer-power")

    design = tl.propose_design(true, ("grazer", "predator", "plant")).replace(duration=0.002)
    cages = tl.virtual_experiment(true, design, tl.Noise(cage=0.01))
    tl.write_cages(cages, tmp_path / "cages.csv", separator=";")
    press(page, "3 Data")
    upload(page, "Upload a data sheet…", tmp_path / "cages.csv")
    press(page, "Next: see the estimates")
    choose(page, "Effects on", "grazer")
    expect(page.get_by_text("These data are simulated.")).to_be_visible()
    press(page, "Use in the web")
    expect(
        page.get_by_label("plant changing the effect of predator on grazer: TIM")
    ).to_be_checked()
    press(page, "Put these in the web")
    expect(page.get_by_text("The TIM of plant on grazer → predator is linear")).to_be_visible()
    shapes = lines(page.locator(".timlab-prediction"))
    assert len(set(shapes)) == 6
    screenshot(page, "designer-applied")
    web = tl.read_web(io.BytesIO(download(page, "Save")))
    assert web.get(("c", "grazer", "predator", "plant")) == pytest.approx(2, rel=0.15)
    press(page, "Results")
    expect_new_lines(dynamics, before)
    run = pd.read_csv(io.BytesIO(download(page, "Download CSV"))).set_index("time")
    assert run.to_numpy() == pytest.approx(tl.simulate(web, run.index[-1], times=len(run)).biomass)
    press(page, "Undo")
    assert tl.read_web(io.BytesIO(download(page, "Save"))) == tl.examples.linear_chain()
