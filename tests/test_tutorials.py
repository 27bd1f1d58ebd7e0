import re
import shutil
from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient
from nbconvert import HTMLExporter

from timlab.cli import main

TUTORIALS = sorted(Path(__file__).parent.parent.glob("notebooks/*.ipynb"))
CHECK = Path(__file__).with_name("tutorial_check.py").read_text(encoding="utf-8")


@pytest.mark.parametrize("path", TUTORIALS, ids=lambda path: path.stem)
def test_a_tutorial_asks_a_question_ends_with_something_to_try_and_has_no_outputs(path):
    cells = nbformat.read(path, 4).cells
    assert "?" in cells[0].source.splitlines()[0]
    assert "## Try it" in cells[-1].source
    assert not any(cell.get("outputs") for cell in cells)


# In CI it is the manual's build that runs the tutorials. Any error or warning fails it.
@pytest.mark.release
@pytest.mark.slow
@pytest.mark.parametrize("path", TUTORIALS, ids=lambda path: path.stem)
def test_a_tutorial_runs_without_a_warning_and_shows_its_figures_through_nbconvert(
    path, tmp_path, monkeypatch, request
):
    notebook = nbformat.read(path, 4)
    code = "\n".join(cell.source for cell in notebook.cells if cell.cell_type == "code")
    if "tl.datasets.load" in code:
        reference = request.getfixturevalue("reference")
        shutil.copy(reference / "collections/cheddar_rdata/TL84.RData", tmp_path)
        monkeypatch.setenv("TIMLAB_DATA", str(tmp_path))
    notebook.cells.append(nbformat.v4.new_code_cell(CHECK))
    resources = {"metadata": {"path": tmp_path}}
    NotebookClient(notebook, timeout=300, resources=resources, store_widget_state=False).execute()
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", ())]
    assert [output.text for output in outputs if output.get("name") == "stderr"] == []

    page, _ = HTMLExporter().from_notebook_node(notebook)
    assert page.count("jp-RenderedImage jp-OutputArea-output") == code.count("tl.plots.") > 0
    assert "&lt;Figure of" not in re.sub(r'alt="[^"]*"', "", page)
    assert ("This was the lab when the cell was run." in page) == ("tl.Lab(" in code)


def test_the_tutorials_are_copied_and_never_over_someones_work(tmp_path, capsys):
    folder = tmp_path / "new" / "course"
    assert main(["tutorials", str(folder)]) == main(["tutorials", str(folder)]) == 0
    assert sorted(path.name for path in folder.iterdir()) == [path.name for path in TUTORIALS]
    (edited := folder / TUTORIALS[2].name).write_text("mine")
    assert main(["tutorials", str(folder)]) == 1 and edited.read_text() == "mine"
    assert edited.name in capsys.readouterr().err
    assert main(["tutorials", str(edited)]) == 1
