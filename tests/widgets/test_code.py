"""Shown code and exported notebooks give the numbers that were on screen."""

from html import unescape
from pathlib import Path

import nbformat
import pandas as pd
import pytest
import xarray as xr

import timlab as tl
from tests.webs import AWKWARD, random_web
from timlab.lab.calls import IMPORTS, definition
from timlab.widgets.explorer.widget import _VIEWS

SHEET = Path(__file__).parent.parent / "data/cages.csv"
pytestmark = pytest.mark.filterwarnings("ignore::timlab.TimlabWarning")


def run_notebook(lab, folder):
    """The variables after each section."""
    lab.export_notebook(folder / "lab.ipynb")
    notebook, variables, sections = nbformat.read(folder / "lab.ipynb", 4), {}, {}
    nbformat.validate(notebook)
    for heading, cell in zip(notebook.cells[::2], notebook.cells[1::2], strict=True):
        exec(cell.source, variables)
        sections[heading.source.lstrip("# ").casefold()] = dict(variables)
    return sections


@pytest.mark.parametrize("seed", range(8))
def test_any_web_is_made_again_by_its_code(seed):
    web = random_web(seed).replace(title='"""\n; raise SystemExit')
    for old, new in zip(list(web.species), AWKWARD[seed % 4 :], strict=False):
        web = web.rename(old, new)
    variables = {}
    exec(f"{IMPORTS}\nweb = {definition(web)}", variables)
    assert variables["web"] == web and variables["web"].title == web.title


@pytest.mark.slow
def test_every_view_is_worked_out_again_and_survives_netcdf(tmp_path):
    web = tl.examples.linear_chain().rename("plant", 'O\'Brien "big"').rename("grazer", "=1+1")
    lab = tl.Lab(web)
    explorer, shown = tl.ResultsExplorer(lab), {}
    for name in _VIEWS:
        explorer._tabs.select(name)
        view = explorer._tabs.pages[name]
        if name == "Studies":
            view._size.put("3")
            view.recompute()
        if name == "What if?":
            view.predict()
        assert view.result is not None, name
        shown[view.code._section.casefold()] = view.result
        (tmp_path / "result.nc").write_bytes(view._dataset().data)
        saved = xr.load_dataset(tmp_path / "result.nc")
        if name == "TIM ranking":
            assert saved["modifier"].values.tolist() == view.result["modifier"].tolist()
        else:
            xr.testing.assert_equal(saved, view.result)
    sections = run_notebook(lab, tmp_path)
    for title, result in shown.items():
        again = sections[title]["full_result" if title == "extinctions" else "result"]
        assert again.equals(result if "rank" in title else result[list(again.data_vars)]), title
    plain = explorer._tabs.pages["Net effects"].without
    assert sections["net effects"]["without_tims"].equals(plain)
    lab.web = web.set(("growth", "=1+1"), -0.9)
    assert "equilibrium" not in run_notebook(lab, tmp_path)


def test_the_code_under_a_result_runs_on_a_saved_lab(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    explorer = tl.ResultsExplorer(tl.examples.linear_chain().rename("plant", "<i>x</i>"))
    explorer._tabs.select("TIM strength")
    view, variables = explorer._tabs.pages["TIM strength"], {}
    explorer.lab.save(explorer._toolbar._file().name)
    view.code.unfold()
    assert "<i>" not in view.code._listing.value
    exec(unescape(view.code._listing.value[5:-6]), variables)
    xr.testing.assert_equal(variables["result"], view.result)


@pytest.mark.slow
def test_estimates_and_power_are_worked_out_again(tmp_path):
    lab = tl.Lab(tl.examples.bean_aphid_lacewing())
    lab.edit(design=tl.palmer_design(), cages=tl.read_cages(SHEET))
    designer = tl.ExperimentDesigner(lab)
    for step in ("2 Power", "4 Estimates"):
        designer._tabs.select(step)
    sections, pages = run_notebook(lab, tmp_path), designer._tabs.pages
    pd.testing.assert_frame_equal(
        sections["estimates"]["indices"], pages["4 Estimates"].found.indices
    )
    xr.testing.assert_equal(sections["estimates"]["matrix"], pages["4 Estimates"].found.matrix)
    assert sections["power"]["best"].design == pages["2 Power"].search.recommendation.design
    assert sections["power"]["scores"].equals(pages["2 Power"].search._scores)
