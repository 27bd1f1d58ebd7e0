"""Real experiments, against indices computed in R."""

import json

import pytest
from pytest import approx

import timlab as tl

pytestmark = pytest.mark.filterwarnings("ignore:The sign of", "ignore:A consumer's saturation")
STATISTICS = ("estimate", "se", "df", "ci_low", "ci_high", "p")


@pytest.fixture
def experiment(reference):
    folder = reference / "experiments"
    datasets = json.loads((folder / "expected.json").read_text(encoding="utf-8"))["datasets"]
    return {d["id"]: (folder / d["file"], d["reference"]) for d in datasets}.get


def check(estimates, expected, background, **columns):
    rows = estimates[[background.items() <= found.items() for found in estimates.background]]
    for name, value in columns.items():
        rows = rows[rows[name] == value]
    (row,) = rows.itertuples()
    if "n_low" in estimates:
        pairs = (("n_without", "n_low"), ("n_with", "n_high"))
        assert [row.n_low, row.n_high] == [expected.get(a, expected.get(b)) for a, b in pairs]
    for name in STATISTICS:
        assert getattr(row, name) == approx(expected[name], rel=1e-6, abs=0), name


def check_blocked(cages, expected, focal, source):
    matrix = tl.interaction_matrix(cages, sources=[source], blocks="random", factors=[])
    found = matrix.sel(focal=focal, source=source)
    assert found.n == expected["n"] and (found.block_sd == 0) == expected["singular"]
    for name in (*STATISTICS, "block_sd", "residual_sd"):
        value = expected.get(name, expected["df_satterthwaite"])
        if name == "block_sd" and expected["singular"]:
            value = 0  # Where lme4 stopped, at up to 1e-8.
        assert found[name].item() == approx(value, rel=1e-3, abs=0), name


@pytest.mark.filterwarnings("ignore:Leaving out the cages")
@pytest.mark.filterwarnings("ignore:One is large")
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
    single = [case for case in expected["modification"] if "+" not in case["also_present"]]
    assert len(single) == 6
    for case in single:
        tests = tl.modification_test(cages, zeros=case["zeros"])
        names = {"source": case["consumer"], "modifier": case["also_present"]}
        absent = dict.fromkeys(stocked.keys() - names.values(), 0)
        check(tests, case, absent, focal="het", mirrored=True, **names)


@pytest.mark.filterwarnings("ignore:Leaving out the cages")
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
    for case in expected["modification"]:
        tests = tl.modification_test(cages, pool=["Hatch"])
        check(tests, case, {}, source=case["Pred"], modifier="Res", modifier_high="Lo")
    for case in expected["blocked"]:
        chosen = cages.level.sel(species="NL" if case["Pred"] == "L" else "L") == 0
        for name in ("Res", "Hatch"):
            chosen &= (cages[name] == case[name]) | (case[name] == "all")
        check_blocked(cages.isel(cage=chosen.values), case, "frog", case["Pred"])


@pytest.mark.parametrize(("name", "prey"), [("CP", "Colp"), ("DP", "Dexio")])
@pytest.mark.filterwarnings("ignore:Leaving out the cages")
def test_lemmens_protists_straight_from_the_file(experiment, name, prey):
    path, expected = experiment("lemmen2024")
    cages = tl.read_cages(path, absent=1, block="Date")
    cases = {
        kind: [case for case in listed if case["Exp"] == name]
        for kind, listed in expected.items()
        if isinstance(listed, list)
    }
    indices = tl.dynamic_index(cages, pool=[prey])
    for case in cases["dynamic_index_from_rates"]:
        check(indices, case, {"Para": case["paramecium"]}, focal=prey, source="Pred")
    (case,) = cases["intraspecific_index"]
    names = {"focal": prey, "source": prey, "low": case["low"], "high": case["high"]}
    check(tl.dynamic_index(cages), case, {"Para": 0, "Pred": 0}, **names)
    (case,) = cases["modification"]
    names = {"focal": prey, "source": "Pred", "modifier_low": 25, "modifier_high": 210}
    check(tl.modification_test(cages, pool=[prey]), case, {}, **names)
    assert len(cases["blocked"]) == 7
    for case in cases["blocked"]:
        chosen = cages.level.sel(species="Para") == case["paramecium"]
        check_blocked(cages.isel(cage=chosen.values), case, prey, "Pred")
