"""The builder by keyboard, with pasted rates, and with real files."""

import nbformat
import pytest
from playwright.sync_api import expect

import timlab as tl
from tests.browser.driving import (
    choose,
    confirm_web,
    download,
    drawn,
    press,
    screenshot,
    type_in,
    upload,
)
from timlab.io.files import File

pytestmark = pytest.mark.browser
PASTE = """(cell, text) => {
    const clipboardData = new DataTransfer();
    clipboardData.setData("text/plain", text);
    cell.focus();
    cell.dispatchEvent(new ClipboardEvent("paste", { clipboardData, bubbles: true }));
}"""


def tab_to(page, target, key="Tab"):
    expect(target).to_be_visible()
    for _ in range(80):
        if target.evaluate("(element) => element === document.activeElement"):
            return
        page.keyboard.press(key)
    raise AssertionError(f"{key} doesn't reach {target}")


def test_a_web_is_built_with_the_keyboard_and_given_a_block_of_rates(app):
    page, keys = app, app.keyboard
    grass, hare, lynx = "=1+1", "<i>x</i>", "lynx"

    def enter(target, key="Tab"):
        tab_to(page, target, key)
        keys.press("Enter")

    enter(page.get_by_role("button", name="New", exact=True))
    expect(page.locator(".timlab-title")).to_contain_text("0 species")
    tab_to(page, page.get_by_label("New species"))
    for name in (grass, hare, lynx):
        keys.type(name)
        keys.press("Enter")
        expect(drawn(page, name)).to_be_visible()
        expect(page.get_by_label("New species")).to_have_value("")
    enter(page.get_by_role("button", name="Draw link"))
    for resource, consumer in ((grass, hare), (hare, lynx)):
        enter(drawn(page, resource))
        enter(drawn(page, consumer))
        expect(page.locator(".timlab-inspector")).to_contain_text(f"{consumer} eats {resource}")
    enter(page.get_by_role("button", name="Fill rates"), "Shift+Tab")
    expect(page.locator(".timlab-status")).to_contain_text("All 3 species can coexist")

    press(page, "Links")
    cells = page.get_by_role("table", name="links").locator("input")
    cells.first.evaluate(PASTE, "0,25\t0.5\r\n2\t0.75\r\n")
    expect(cells.nth(1)).to_have_value("0.5")
    press(page, "Direct effects")
    choose(page, "Effect of", lynx)
    choose(page, "on", grass)
    type_in(page, "Strength (below 0 for competition)", "-0.01")
    press(page, "Add effect")
    expect(page.locator(".timlab-title")).to_contain_text("1 direct effect")
    screenshot(page, "builder-effects")
    press(page, "Units and export")
    type_in(page, "Time unit", "day")
    press(page, "Matrix")
    expect(page.locator(".timlab-matrix .down")).to_contain_text(hare)
    web = tl.read_web(File("web.xlsx", download(page, "Export")))
    assert [(x.attack, x.efficiency) for x in web.links.values()] == [(0.25, 0.5), (2, 0.75)]
    assert (web.time_unit, web.get(("strength", lynx, grass))) == ("day", -0.01)
    screenshot(page, "builder-export")

    press(page, "Results")
    press(page, "Dynamics")
    press(page.locator(".timlab-dynamics"), "Show code")
    expect(page.locator(".timlab-listing")).to_contain_text("tl.simulate(web")
    screenshot(page, "show-code")
    notebook = nbformat.reads(download(page, "Export notebook").decode(), 4)
    assert any("name='<i>x</i>'" in cell.source for cell in notebook.cells)


def test_the_chilean_web_and_one_species_prey(app, reference):
    page, folder = app, reference / "webs/chile"
    upload(page, "Open file…", folder / "chilean_TI.txt")
    page.get_by_role("button", name="Rows eat columns").click()
    preview = page.locator(".timlab-preview")
    expect(preview).to_contain_text("106 species, 1,362 links")
    page.get_by_label("Who eats whom").select_option(label="columns eat rows")
    expect(preview).to_contain_text("which eat nothing: adenocystis")
    screenshot(page, "chile")
    confirm_web(page)
    type_in(page, "Search", "concholepas")
    web = tl.read_web(folder / "chilean_TI.txt", orientation="resource-consumer")
    prey = sorted(food for food, eater in web.links if eater == "concholepas concholepas")
    expect(page.locator(".timlab-inspector")).to_contain_text(f"Eats {len(prey)}: {prey[0]}, ")
    expect(page.locator(".timlab-inspector")).to_contain_text(prey[-1])
    screenshot(page, "chile-selected")
    press(page, "Matrix")
    lit = page.locator(".timlab-matrix .down .near")
    expect(lit).to_have_count(len({*prey, "concholepas concholepas"}))
    screenshot(page, "chile-matrix")

    upload(page, "Add masses from a table…", folder / "chilean_metadata.csv")
    expect(page.get_by_label("acanthina monodon: Body mass")).to_have_value("8")
    press(page, "Direct effects")
    upload(page, "Add a layer from a file…", folder / "chilean_NTIpos.txt")
    page.get_by_role("button", name="Columns affect rows").click()
    expect(page.locator(".timlab-title")).to_contain_text("172 direct effects")
