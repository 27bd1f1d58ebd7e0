import nbformat
import pytest
from playwright.sync_api import expect

from tests.browser.driving import drawn, expect_new_lines, lines, press, screenshot, type_in
from tests.browser.servers import running_notebook

pytestmark = pytest.mark.browser
CELLS = [
    "import timlab as tl\nlab = tl.Lab(tl.examples.chain())\ntl.WebBuilder(lab)",
    "tl.TIMEditor(lab)",
    "tl.ResultsExplorer(lab)",
    "tl.ExperimentDesigner(lab)",
    "lab.web = tl.examples.linear_chain()",
    "print('growth is', lab.web.species['plant'].growth)",
]


def test_widgets_in_different_cells_stay_in_step(page, tmp_path):
    notebook = nbformat.v4.new_notebook(cells=list(map(nbformat.v4.new_code_cell, CELLS)))
    notebook.metadata.kernelspec = {"name": "python3", "display_name": "Python 3"}
    nbformat.write(notebook, tmp_path / "lab.ipynb")
    page.set_viewport_size({"width": 1400, "height": 2600})
    with running_notebook(page, tmp_path, "lab.ipynb"):
        builder, editor, explorer, designer = (page.locator(".timlab").nth(i) for i in range(4))
        expect(explorer).to_contain_text("grazer ends furthest", timeout=180_000)
        expect(editor).to_contain_text("More plant strengthens predator feeding on grazer.")
        expect(designer).to_contain_text("I already have data")

        before = lines(explorer)
        type_in(builder, "plant: Growth", "6")
        expect(editor.get_by_role("button", name="Undo")).to_be_enabled()
        expect(explorer).to_contain_text("plant ends furthest")
        expect_new_lines(explorer, before)
        page.wait_for_function("Object.values(localStorage).some((v) => v.includes(': 6.0'))")
        page.wait_for_function("!Object.keys(localStorage).join().includes('timlab:typed')")
        page.locator(".jp-Cell .cm-content").nth(5).click()
        page.keyboard.press("Control+Enter")
        expect(page.get_by_text("growth is 6.0")).to_be_visible()
        screenshot(page, "jupyterlab")

        for key in "dd":
            drawn(builder, "plant").press(key)
        drawn(builder, "predator").press("Delete")
        expect(editor).to_contain_text("No TIMs yet")
        press(explorer, "Undo")
        expect(drawn(builder, "predator")).to_be_visible()
        assert page.evaluate("jupyterapp.shell.currentWidget.model.cells.length") == len(CELLS)
        expect(page.locator(".timlab-banner:visible")).to_have_count(0)
