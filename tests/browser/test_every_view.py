"""Both apps, screen by screen."""

import pytest
from playwright.sync_api import expect

import timlab as tl
from tests.browser.accessibility import expect_accessible
from tests.browser.driving import (
    WATCH_THE_KERNEL,
    choose,
    download,
    press,
    screenshot,
    settle,
    type_in,
    upload,
    visit,
)
from timlab.widgets.explorer.widget import _VIEWS

pytestmark = pytest.mark.browser
RELEASE = pytest.mark.release
CAGES, TRIALS, SERIES = (
    "cages, counted at the start and the end",
    "feeding trials, at several prey densities",
    "time series, counted again and again",
)
# True once every figure has labelled ticks and a mark that covers some of it.
ALL_DRAWN = """(least) => {
    const figures = [...document.querySelectorAll(".timlab .bqplot.figure")];
    const marks = ".line, .dot, .heatmapcell";
    const covers = (mark) => mark.getBoundingClientRect().width > 2;
    return figures.length >= least && figures.every((figure) =>
        [...figure.querySelectorAll(marks)].some(covers) &&
        [...figure.querySelectorAll(".tick text")].some((tick) => tick.textContent));
}"""


def look(page, name, text, figures=0):
    expect(page.get_by_text(text).first).to_be_visible(timeout=120_000)
    settle(page)
    page.wait_for_function(ALL_DRAWN, arg=figures)
    expect(page.locator(".timlab-banner")).to_be_hidden()
    assert page.outside == [] and page.errors == [], name
    screenshot(page, name)
    if not name.startswith("field"):  # The same steps are checked in the lab.
        expect_accessible(page, name)


@pytest.fixture
def saved(request, tmp_path):
    """A lab with a TIM, and simulated data of every kind."""
    if request.param == "chain":
        web = tl.examples.linear_chain()
    else:
        web = tl.read_web(request.getfixturevalue("reference") / "webs/cheddar/TL84")
        roles = "Daphnia pulex", "Chaoborus punctipennis", "Umbra limi"
        web = tl.fill_rates(web)
        web = web.add(tl.TIM(*roles, tl.forms.LogLinear(-0.3)))
    (tim,) = web.tims.values()
    lab, design = tl.Lab(web), tl.propose_design(web, tim.key[:3])
    response = tl.Response(attack=1, handling=0.05, form=tl.forms.Exponential(-0.3))
    start = {tim.modifier: 3 * web.species[tim.modifier].biomass}
    run = tl.simulate(web, 10, start=start, times=8).biomass.to_pandas()
    lab.edit(
        design=design,
        cages=tl.virtual_experiment(web, design, tl.Noise(measurement=0.02)),
        trials=tl.virtual_trials(response, tl.TrialDesign(offered=[5, 20, 80], modifier=[0, 2])),
        series=run[list(tim.key[:3])].map(lambda x: float(f"{x:.3g}")).reset_index(),
        fits={"design": {"offered": [5, 20, 80], "modifier": [0, 2], "replicates": 2}},
    )
    lab.save(path := tmp_path / f"{request.param}.json")
    return path


def see_the_designer(page, name):
    for kind, steps in {
        CAGES: [
            ("1 Design", "× 1 block", 0),
            ("2 Power", "Power wanted", 0),
            ("3 Data", "Measured at the end", 0),
            ("4 Estimates", "Download the report", 1),
        ],
        TRIALS: [
            ("1 Design", "prey in all", 0),
            ("2 Power", "chance of showing", 1),
            ("3 Data", "prey densities and", 0),
            ("4 Estimates", "Which model fits best?", 1),
        ],
        SERIES: [
            ("1 Design", "between censuses", 1),
            ("2 Power", "chance of a clear result is", 1),
            ("3 Data", "in 1 series", 0),
            ("4 Estimates", "residual sum of squares", 1),
        ],
    }.items():
        choose(page, "Kind", kind)
        for step, text, figures in steps:
            press(page, step)
            look(page, f"{name}-{kind[:4]}-{step.split()[-1].lower()}", text, figures)


@pytest.mark.parametrize("saved", ["chain", pytest.param("lake", marks=RELEASE)], indirect=True)
def test_every_view_of_the_lab(app, saved):
    page, name = app, f"all-{saved.stem}"
    upload(page, "Open file…", saved)
    expect(page.get_by_role("button", name="Undo")).to_be_enabled()
    look(page, f"{name}-web", "stable equilibrium", 1)
    for tab, text in {
        "Matrix": "Dynamics",
        "Links": "Attack",
        "Direct effects": "Add a layer",
        "Units and export": "Title",
    }.items():
        press(page, tab)
        look(page, f"{name}-{tab.split()[0].lower()}", text, 1)
    press(page, "TIMs")
    press(page, "Which TIMs are worth measuring?")
    look(page, f"{name}-tims", "Design an experiment", 2)
    press(page, "Experiment")
    see_the_designer(page, name)
    press(page, "Results")
    for view, kind in _VIEWS.items():
        press(page, view)
        if view == "What if?":
            press(page, "Predict")
        if view == "Studies":
            choose(page, "Study", "Where do stressors add up?")
            press(page, "Run the study")
        expect(page.locator(f".timlab-{kind.name}")).to_contain_text("Show code", timeout=120_000)
        look(page, f"{name}-{kind.name}", "Download netCDF", 1)
        for label in ("Download CSV", "SVG", "PNG"):
            expect(page.get_by_role("button", name=label, exact=True).first).to_be_visible()


@pytest.mark.parametrize("saved", ["chain", pytest.param("lake", marks=RELEASE)], indirect=True)
def test_every_view_of_the_field_app(phone, saved):
    upload(phone, "Open…", saved)
    expect(phone.get_by_role("button", name="Undo")).to_be_enabled()
    see_the_designer(phone, f"field-{saved.stem}")


def test_two_visitors_do_not_see_each_others_work(app, app_url, browser):
    type_in(app, "New species", "my heron")
    expect(app.locator(".timlab-title")).to_contain_text("4 species")
    with browser.new_context() as elsewhere:
        elsewhere.add_init_script(WATCH_THE_KERNEL)
        other = elsewhere.new_page()
        visit(other, app_url)
        choose(other, "Example", "Cycling chain")
        expect(other.locator(".timlab-title")).to_contain_text("Cycling chain (3 species")
        assert "heron" not in other.content() and b"heron" not in download(other, "Save")
        other.goto("about:blank")
    assert b"heron" in download(app, "Save") and "Cycling chain (" not in app.content()
