import nbformat
import pytest
from playwright.sync_api import expect

from tests.browser.accessibility import expect_accessible
from tests.browser.driving import drawn, expect_new_lines, lines, press, screenshot, type_in
from tests.browser.servers import running_notebook, wait_for_kernel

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

        page.evaluate("jupyterapp.commands.execute('notebook:run-all-cells').then(() => null)")
        expect(designer).to_contain_text("I already have data")
        expect(page.locator(".timlab-offer:visible")).to_have_count(1)


JOURNAL_CELLS = [
    "import timlab as tl\nlab = tl.Lab(tl.examples.linear_chain(), file='pond.json')\nlab",
    "lab.journal",
    "print('edited:', lab.web != tl.examples.linear_chain(), len(lab.journal))",
]
NOTE = "Costs $5 or $6, <b>not bold</b>"


def test_the_journal_and_the_edits_outlive_the_kernel(page, tmp_path):
    notebook = nbformat.v4.new_notebook(cells=list(map(nbformat.v4.new_code_cell, JOURNAL_CELLS)))
    notebook.metadata.kernelspec = {"name": "python3", "display_name": "Python 3"}
    nbformat.write(notebook, tmp_path / "pond.ipynb")
    page.set_viewport_size({"width": 1400, "height": 2200})

    def command(name):
        page.evaluate(f"jupyterapp.commands.execute('{name}').then(() => null)")

    def keep(note):
        expect(lab).to_contain_text("Solid with this TIM", timeout=60_000)
        expect(lab.locator(".timlab-stale")).to_have_count(0)
        lab.get_by_label("Note", exact=True).fill(note)
        press(lab, "Keep this result")
        expect(lab).to_contain_text("Kept in the journal.", timeout=60_000)

    with running_notebook(page, tmp_path, "pond.ipynb"):
        lab = page.locator(".timlab").first
        expect(page.get_by_text("edited: False 0")).to_be_visible(timeout=180_000)
        lab.get_by_role("button", name="TIMs", exact=True).first.click()
        keep("As published")
        for _ in range(5):
            lab.get_by_role("slider").first.press("ArrowRight")
        expect(lab).not_to_contain_text("Kept in the journal.")
        page.wait_for_timeout(1000)
        keep(NOTE)
        screenshot(page, "journal-keep", as_seen=True)
        press(lab, "Journal")
        lab.get_by_label("Compare with").select_option(index=2)
        expect(lab).to_contain_text("went from")
        screenshot(page, "journal-tab", as_seen=True)
        expect_accessible(page, "the journal")

        page.locator(".jp-Cell .cm-content").nth(1).click()
        page.keyboard.press("Control+Enter")
        journal = page.locator(".jp-Cell").nth(1).locator(".timlab-journal")
        expect(journal).to_contain_text(NOTE)
        command("docmanager:save")
        page.evaluate("jupyterapp.shell.currentWidget.sessionContext.shutdown()")
        page.reload()
        expect(journal).to_contain_text(NOTE, timeout=60_000)
        assert journal.locator("img").first.evaluate("(image) => image.naturalWidth") >= 600
        expect(journal.locator("b, mjx-container")).to_have_count(0)
        screenshot(page, "journal-reopened", as_seen=True)

        wait_for_kernel(page)
        command("notebook:run-all-cells")
        expect(page.get_by_text("edited: True 2")).to_be_visible(timeout=120_000)
        expect(lab).to_contain_text("The lab picked up your work from 'pond.json'", timeout=60_000)
        expect(lab.locator(".timlab-status")).to_contain_text("equilibrium", timeout=60_000)
        expect(page.locator(".timlab-offer:visible")).to_have_count(0)
        screenshot(page, "journal-run-all", as_seen=True)
