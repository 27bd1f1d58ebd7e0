import io

import numpy as np
import pandas as pd
import pytest
from playwright.sync_api import expect

import timlab as tl
from tests.browser.driving import choose, download, press, screenshot, settle, upload
from timlab.studies.communities import draw_community

pytestmark = [pytest.mark.browser, pytest.mark.filterwarnings("ignore::timlab.TimlabWarning")]


def open_view(page, web, folder):
    tl.write_web(web, folder / "web.json")
    upload(page, "Open file…", folder / "web.json")
    expect(page.locator(".timlab-title")).to_contain_text(f"{len(web.species)} species")
    press(page, "Results")
    press(page, "Extinctions")
    return page.locator(".timlab-extinctions")


def test_the_three_representations_side_by_side(app, tmp_path):
    web = tl.add_random_tims(draw_community(np.random.default_rng(3)), one_per_link=True, seed=3)
    view = open_view(app, web, tmp_path)
    expect(view).to_contain_text("take others with them", timeout=120_000)
    press(app, "Who takes whom")
    choose(app, "Each species in turn is", "given extra mortality")
    for representation in ("full", "pairwise", "none"):
        mean = tl.robustness(web, mortality=1, representation=representation).mean_extinctions
        expect(view).to_contain_text(f"{mean.item():.2g} species lost on average")
    expect(view.locator(".timlab-maps .bqplot.figure")).to_have_count(3)
    settle(app)
    table = pd.read_csv(io.BytesIO(download(app, "Download CSV")))
    assert len(table) == 3 * len(web.species) ** 2
    screenshot(app, "extinctions")


@pytest.mark.release
def test_tuesday_lake(app, reference, tmp_path):
    web = tl.fill_rates(tl.read_web(reference / "webs/cheddar/TL84"))
    view = open_view(app, tl.add_random_tims(web, 0.003, span=(0.1, 1), seed=1), tmp_path)
    expect(view).to_contain_text("of the 56 species take others", timeout=120_000)
    screenshot(app, "lake-extinctions")


def test_a_long_run_can_be_cancelled(app, tmp_path):
    web = tl.add_random_tims(tl.fill_rates(tl.niche_web(250, 0.03, seed=1)), 0.002, seed=1)
    view = open_view(app, web, tmp_path)
    press(app, "Cancel")
    expect(view).to_contain_text("Cancelled.", timeout=120_000)
    expect(app.get_by_role("button", name="Run", exact=True)).to_be_visible()
