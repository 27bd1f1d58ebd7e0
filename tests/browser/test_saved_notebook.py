"""A notebook shows its figures and summaries once its kernel has gone."""

import re

import nbformat
import pytest
from nbconvert import HTMLExporter
from playwright.sync_api import expect

from tests.browser.driving import screenshot
from tests.browser.servers import running_notebook

pytestmark = pytest.mark.browser
CELLS = [
    "import timlab as tl\nweb = tl.examples.linear_chain()\n"
    "tl.plots.modification(web, *web.tims.values())",
    "tl.Lab(web)",
]
SAVE_AND_STOP = """async () => {
    const panel = jupyterapp.shell.currentWidget;
    await panel.context.save();
    await panel.sessionContext.shutdown();
}"""


def expect_stand_ins(page):
    expect(page.locator(".jp-OutputArea img:visible")).to_have_count(1, timeout=60_000)
    expect(page.get_by_text("3 species, 2 links").locator("visible=true")).to_have_count(1)


@pytest.mark.release
def test_a_reopened_notebook_shows_pictures_where_its_widgets_were(page, tmp_path):
    notebook = nbformat.v4.new_notebook(cells=list(map(nbformat.v4.new_code_cell, CELLS)))
    notebook.metadata.kernelspec = {"name": "python3", "display_name": "Python 3"}
    nbformat.write(notebook, path := tmp_path / "saved.ipynb")
    page.set_viewport_size({"width": 1200, "height": 1400})
    with running_notebook(page, tmp_path, path.name, JUPYTER_DATA_DIR=str(tmp_path / "data")):
        expect(page.locator(".timlab").first).to_be_visible(timeout=180_000)
        expect(page.locator(".bqplot.figure").first).to_be_visible()
        expect(page.locator(".timlab-stand-in")).to_have_count(2)
        expect(page.locator(".timlab-stand-in:visible")).to_have_count(0)
        screenshot(page, "notebook-running")

        page.evaluate(SAVE_AND_STOP)
        page.reload(timeout=60_000)
        errors = page.get_by_text(re.compile("model not found|Loading widget"))
        expect(errors).to_have_count(2, timeout=60_000)
        expect(errors.locator("visible=true")).to_have_count(0)
        expect_stand_ins(page)
        screenshot(page, "notebook-reopened", as_seen=True)

    # With the widgets' state, nbconvert's page asks the internet for their scripts.
    saved = nbformat.read(path, 4)
    view = "application/vnd.jupyter.widget-view+json"
    models = {cell.outputs[0].data[view]["model_id"]: {} for cell in saved.cells[:2]}
    for state in ({}, models):
        saved.metadata.widgets = {"application/vnd.jupyter.widget-state+json": {"state": state}}
        page.goto("about:blank")
        page.set_content(HTMLExporter().from_notebook_node(saved)[0])
        expect_stand_ins(page)
