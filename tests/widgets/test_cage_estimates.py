import html
import re

import numpy as np
import pytest
from pytest import approx

import timlab as tl
from tests.cage_sheets import CASES
from timlab.errors import quiet

ATTACK = ("attack", "aphid", "lacewing")


def estimates(cages, web=None, field=False, **analysis):
    lab = tl.Lab(web)
    lab.edit(cages=cages, plan={"analysis": analysis})
    return tl.ExperimentDesigner(lab, field=field)._tabs.pages["4 Estimates"]


def is_shown(widget):
    return widget.layout.display != "none"


def run_code(listing, **names):
    code = html.unescape(re.sub("</?pre>", "", listing.value))
    with quiet():
        exec(re.sub(r"lab = tl.Lab\(\)\nlab.open.*\n", "", code), names)
    return names


@pytest.fixture(scope="module")
def step():
    return estimates(CASES["02"].cages(), zeros="drop")


@pytest.mark.parametrize("case", CASES.values(), ids=CASES)
def test_each_sheet_gives_its_answer_with_the_rest_folded(step, case):
    step.lab.cages = cages = case.cages()
    assert not step.banner.message and "timlab-answer" in step._answer._dom_classes
    assert tl.findings(tl.treatment_effects(cages))[0] in html.unescape(step._answer.value)
    assert step._amounts._holder.children[0].marks[1].x.size == cages.sizes["cage"]
    tables = step._details._tables.values()
    assert not case.missing_from(" ".join(x for t in tables for r in t.view["rows"] for x in r))
    assert not any(fold.shown for fold in step._details._folds.values())


def test_new_work_keeps_zeros_and_a_lab_of_version_1_does_not(tmp_path):
    step = estimates(CASES["02"].cages())
    assert step.found.indices.estimate.item() == approx(-1.06471, abs=1e-5)
    step.lab.save(path := tmp_path / "lab.json")
    path.write_text(re.sub(r'"format_version": \d+', '"format_version": 1', path.read_text()))
    step.lab.open(path)
    assert step.found.indices.estimate.item() == approx(-0.0839, abs=1e-4)
    assert "leave out the 5 cages" in step._details._caveats["indices"].value


def test_options_and_the_names_of_the_report_are_saved(tmp_path):
    step = estimates(CASES["12"].cages())
    options = step._options
    hidden = options._zeros, options._blocks, step._use_fold, step._dynamics_fold
    assert not any(map(is_shown, hidden)) and not step._suggestion.value
    options._terms._ticks["heat",].value = False
    assert "is needed" in step.banner.message and len(options._terms.chosen) == 3
    options._terms._ticks["heat", "salt"].value = False
    options._baselines["heat"].value = "yes"
    step._title.value, step._author.value = "Hot <brine>", "Shrimp lab"
    step.lab.save(tmp_path / "lab.json")
    lab = tl.Lab()
    lab.open(tmp_path / "lab.json")
    step = tl.ExperimentDesigner(lab)._tabs.pages["4 Estimates"]
    assert step.found.effects.term.tolist() == ["heat[no]", "salt[yes]"]
    page = step._report().data.decode()
    assert "<h1>Hot &lt;brine&gt;</h1>" in page and "Shrimp lab" in page and "heat[no]" in page
    lab.cages = CASES["13"].cages()  # The old choices name nothing in these.
    assert step.found.effects.term.tolist() == ["mite", "bug", "mite:bug"]


def test_the_fit_is_suggested_only_after_large_changes(step):
    step.lab.cages = CASES["10"].cages()
    assert not step._suggestion.value
    step.lab.cages = CASES["13"].cages()
    assert "bias" in step._suggestion.value


def test_the_labs_web_is_fitted_and_takes_the_rates():
    true = tl.examples.bean_aphid_lacewing()
    cages = tl.virtual_experiment(true, tl.palmer_design(), tl.Noise(cage=0.02))
    step = estimates(cages, web := true.set(ATTACK, None))
    fold, lab = step._dynamics, step.lab
    assert not is_shown(fold._diets)
    fold._button.click()
    assert "lacewing removes" in fold._reading.value
    fold._code.unfold()
    names = run_code(fold._code._listing, lab=lab)
    fold._use.click()
    assert lab.web.get(ATTACK) == approx(true.get(ATTACK), rel=0.1) and fold.fit is not None
    assert run_code(fold._outcome._listing, **names | {"web": web})["web"] == lab.web
    lab.cages = cages.isel(cage=slice(1, None))
    assert fold.fit is None and not fold._area.children and not step.banner.message


@pytest.mark.parametrize("field", [False, True])
def test_without_a_web_it_asks_who_eats_whom(field):
    step = estimates(CASES["13"].cages(), field=field)
    fold = step._dynamics
    fold._button.click()
    assert "who eats whom" in step.banner.message
    for eater in ("mite", "bug"):
        fold._diets._links._ticks["fly", eater].value = True
    fold._diets._tims._ticks["fly", "mite", "bug"].value = True
    assert step.lab.plan.analysis.tims == (("fly", "mite", "bug"),)
    fold._button.click()
    attack = ("attack", "fly", "bug")
    assert fold.fit.web.get(attack) == approx(np.log(284 / 121) / 2, rel=0.02)
    assert "no TIM" in str(fold._ranking.view["rows"])
    if not field:
        fold._code.unfold()
        again = run_code(fold._code._listing, lab=step.lab)["fit"]
        fold._use.click()
        assert step.lab.web == again.web and fold.fit is not None and not step.banner.message


@pytest.mark.slow
def test_power_can_be_that_of_a_fit():
    design = tl.Design({"aphid": [40], "lacewing": [0, 2]}, requires={"lacewing": "aphid"})
    lab = tl.Lab(tl.guess_web(design))
    lab.edit(design=design, plan={"estimator": "fit"})
    designer = tl.ExperimentDesigner(lab, step="Power")
    power = designer._tabs.pages["2 Power"].search
    assert not designer._banner.message and "lacewing on aphid: power" in power._planned.value
    assert "attack of lacewing on aphid" in str(power._table.view["rows"]) and power._csv().data
    assert "analysis='fit'" in str(power._code._calls["best"])
    power._estimator.value = "index"
    assert lab.plan.estimator == "index" and "Levels" in power._table.view["header"]
