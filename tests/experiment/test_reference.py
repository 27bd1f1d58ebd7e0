"""Real experiments, against indices computed in R."""

import json

import pandas as pd
import pytest
from pytest import approx

import timlab as tl

pytestmark = pytest.mark.filterwarnings("ignore:The sign of")
STATISTICS = ("estimate", "se", "df", "ci_low", "ci_high", "p")


@pytest.fixture
def experiment(reference):
    folder = reference / "experiments"
    datasets = json.loads((folder / "expected.json").read_text(encoding="utf-8"))["datasets"]
    return {d["id"]: (folder / d["file"], d["reference"]) for d in datasets}.get


def check(indices, expected, background, **columns):
    rows = indices[[background.items() <= found.items() for found in indices.background]]
    for name, value in columns.items():
        rows = rows[rows[name] == value]
    (row,) = rows.itertuples()
    sizes = [
        expected.get(a, expected.get(b)) for a, b in (("n_without", "n_low"), ("n_with", "n_high"))
    ]
    assert [row.n_low, row.n_high] == sizes
    for name in STATISTICS:
        assert getattr(row, name) == approx(expected[name], rel=1e-6, abs=0), name


def test_schneiders_microcosms(experiment):
    path, expected = experiment("schneider2012")
    cages = tl.read_cages(path, duration=48, measure="counts")
    stocked = {"hypo": 350, "pard": 4, "lith": 2}
    assert len(expected["dynamic_index"]) == 15
    for case in expected["dynamic_index"]:
        others = {n: x * (n in case["also_present"]) for n, x in stocked.items()}
        del others[case["consumer"]]
        indices = tl.dynamic_index(cages, zeros=case["zeros"])
        check(indices, case, others, focal="het", source=case["consumer"])


def test_schneiders_weighed_predators_are_grouped_by_their_counts(experiment):
    path, _ = experiment("schneider2012")
    with pytest.raises(tl.TimlabError, match="measure='counts'.*measure='biomass'"):
        tl.read_cages(path, duration=48)
    indices = tl.dynamic_index(tl.read_cages(path, duration=48, measure="biomass"))
    assert (indices.focal == "het").sum() == 12


def test_voneshs_reed_frogs(experiment):
    path, expected = experiment("vonesh2005_predation")
    cages = tl.read_cages(
        path,
        duration=1,
        initial={"frog": "density"},
        final={"frog": "surv"},
        treatment="pred",
        stocking={"no": {}, "pred": {"predator": 1}},
        factors=["size"],
    )
    indices = tl.dynamic_index(cages)
    for case in expected["dynamic_index"]:
        check(indices, case, {"size": case["size"], "frog": case["density"]}, source="predator")
    for case in expected["intraspecific_index"]:
        background = {"size": case["size"], "predator": case["pred"] == "pred"}
        check(indices, case, background, kind="intraspecific", low=case["low"], high=case["high"])


def test_touchons_tree_frogs(experiment):
    path, expected = experiment("touchon_treefrog")
    cages = tl.read_cages(
        path,
        duration=1,
        initial={"frog": 50},
        final={"frog": "NumAlive"},
        treatment="Pred",
        stocking={"C": {}, "L": {"L": 1}, "NL": {"NL": 1}},
        factors=["Res", "Hatch"],
    )
    for case in expected["dynamic_index"]:
        factors = {name: case[name] for name in ("Res", "Hatch") if case[name] != "all"}
        indices = tl.dynamic_index(cages, pool={"Res", "Hatch"} - factors.keys())
        check(indices, case, factors, source=case["Pred"])


def test_lemmens_protists(experiment):
    path, expected = experiment("lemmen2024")
    sheet = pd.read_csv(path).replace({"Para_T0.dens.ml": {1: 0}})
    sheet = sheet[~sheet.Type.isin(["Para_Con", "Para_FR"])]
    for name, prey in (("CP", "Colp"), ("DP", "Dexio")):
        cages = tl.read_cages(sheet[sheet.Exp == name])
        indices = tl.dynamic_index(cages, pool=[prey])
        for case in expected["dynamic_index_from_rates"]:
            if case["Exp"] == name:
                check(indices, case, {"Para": case["paramecium"]}, focal=prey, source="Pred")
