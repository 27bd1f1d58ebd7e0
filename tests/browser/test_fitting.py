"""Feeding trials and time series, from a sheet to the web."""

import re

import pytest
from playwright.sync_api import expect

import timlab as tl
from tests.browser.driving import (
    choose,
    download,
    give_roles,
    lines,
    press,
    screenshot,
    type_in,
    upload,
)

pytestmark = pytest.mark.browser
TRIALS, SERIES = "feeding trials, at several prey densities", "time series, counted again and again"


def test_real_trials_are_fitted_ranked_and_put_in_the_web(app, reference, tmp_path):
    species = [
        tl.Species("Asellus", growth=0.2, self_limitation=0.001, biomass=40),
        tl.Species("Ischnura", growth=-0.05, self_limitation=0.1, biomass=1),
        tl.Species("plant", biomass=2, held=True),
    ]
    link = tl.Link("Asellus", "Ischnura", attack=0.1, efficiency=0.02)
    web = tl.FoodWeb(species, [link], time_unit="day", biomass_unit="individuals")
    tl.write_web(web, tmp_path / "pond.json")
    upload(app, "Open file…", tmp_path / "pond.json")
    press(app, "Experiment")
    press(app, "3 Data")
    upload(app, "Upload a data sheet…", reference / "experiments/flores2025_habitat.csv")
    press(app, "These look like feeding trials: fit their response")
    give_roles(app, {"ring_count": "modifier or treatment", "predator": "only picks rows to keep"})
    expect(app.get_by_text("297 trials at")).to_be_visible()
    app.get_by_label("Keep predator: Notonecta glauca").uncheck()
    expect(app.get_by_text("87 trials at")).to_be_visible()
    screenshot(app, "trials-data")
    press(app, "Confirm and see the fit")
    choose(app, "Counts", "binomial")
    expect(app.get_by_role("cell", name="0.4926", exact=True)).to_be_visible()
    expect(app.get_by_text("More ring_count clearly weakens the feeding")).to_be_visible()
    app.get_by_label("Check against a spline").check()
    expect(app.get_by_text("Dashed is a spline")).to_be_visible()
    press(app, "Compare all models")
    press(app, "Cancel")
    press(app, "Run")
    expect(app.get_by_text("The best model is")).to_be_visible(timeout=90_000)
    press(app, "Use in the web")
    press(app, "Put this in the web")
    expect(app.get_by_text("Exponential on attack, with c = -0.2777")).to_be_visible()
    assert len(set(lines(app.locator(".timlab-prediction")))) > 2
    screenshot(app, "trials-fit")
    (tmp_path / "saved.json").write_bytes(download(app, "Save"))
    saved = tl.read_web(tmp_path / "saved.json")
    assert saved.links["Asellus", "Ischnura"].handling == pytest.approx(0.055689, rel=1e-4)
    assert list(saved.tims) == [("Asellus", "Ischnura", "plant", "attack")]


def test_a_table_with_controls_says_how_temperature_changes_feeding(app, reference):
    app.set_viewport_size({"width": 1366, "height": 768})
    press(app, "Experiment")
    choose(app, "Kind", TRIALS)
    expect(app.get_by_text("60 trials of 1 day")).to_be_visible()
    press(app, "3 Data")
    upload(app, "Upload a data sheet…", reference / "sheets/archer.csv")
    expect(app.get_by_text("were fitted as if they were alike")).to_be_visible()
    screenshot(app, "controls-arrived")
    give_roles(app, {"Time": "duration", "Temperature": "covariate"})
    give_roles(app, dict.fromkeys(["Predator", "Year"], "only picks rows to keep"))
    choose(app, "Time is in", "hours")
    app.get_by_label("Keep Predator: Potamophylax_cingulatus").uncheck()
    app.get_by_label("Keep Year: 2013").uncheck()
    expect(app.get_by_text(re.compile("has 140 trials at.* 147 controls"))).to_be_visible()
    expect(app.get_by_label("Allow for background deaths")).to_be_checked()
    screenshot(app, "controls-data")
    press(app, "Confirm and see the fit")
    answer = app.locator(".timlab-reading").get_by_text(re.compile("Temperature.*95% interval"))
    expect(answer.first).to_be_in_viewport(timeout=90_000)
    expect(app.get_by_role("cell", name="mortality (per hour)")).to_be_visible()
    press(app, "Use in the web")
    expect(app.get_by_label("In the web, Temperature is")).to_be_visible()
    screenshot(app, "controls-fit")


@pytest.mark.release
def test_planned_trials_and_a_simulated_series(app):
    press(app, "Experiment")
    choose(app, "Kind", TRIALS)
    expect(app.get_by_text("60 trials of 1 day")).to_be_visible()
    screenshot(app, "trials-design")
    press(app, "Next: is it enough?")
    expect(app.get_by_text("that the modifier changes the feeding")).to_be_visible(timeout=90_000)
    screenshot(app, "trials-power")
    choose(app, "Kind", SERIES)
    type_in(app, "Replicates", "2")
    expect(app.get_by_text("2 treatments × 2 replicates = 4 series")).to_be_visible()
    screenshot(app, "series-design")
    press(app, "Next: is it enough?")
    expect(app.get_by_text("chance of a clear result is")).to_be_visible()
    screenshot(app, "series-power")
    press(app, "Next: enter the data")
    press(app, "Try a simulated series")
    expect(app.get_by_text("132 counts of plant, grazer and predator")).to_be_visible()
    screenshot(app, "series-data")
    press(app, "Next: see the fit")
    expect(app.get_by_text("The web fits better with its TIMs")).to_be_visible()
    assert len(lines(app.locator(".timlab-fit"))) >= 9
    screenshot(app, "series-fit")
