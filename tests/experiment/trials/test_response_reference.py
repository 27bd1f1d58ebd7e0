"""Functional responses fitted to real trials, against frair's likelihood in R."""

import json

import pandas as pd
import pytest

import timlab as tl


def joint(fits, trials, **options):
    for name, target in (("no", None), ("attack", "attack"), ("handling", "handling")):
        model = {"target": target} if target else {"modifier": None}
        yield fits["no_modifier" if name == "no" else f"{name}_modified"], trials, options | model


def by_level(fits, trials, column, **options):
    for level, expected in fits.items():
        yield expected, trials[trials[column].astype(str) == level], options


def flores(found, trials):
    for predator, fits in found.items():
        own = trials[trials["predator"] == predator]
        yield from by_level(fits["by_level"], own, "ring_count")
        yield from joint(fits["joint"], own, modifier="ring_count")


def colton(found, trials):
    for version, both in found.items():
        rows = trials if version == "as_published" else trials[trials["Nprey2"] != 720]
        for own, other in ("12", "21"):
            fits, kept = both[f"prey{own}"], rows[rows[f"Nprey{own}"] > 0]
            roles = {"offered": f"Nprey{own}", "eaten": f"Nconsumed{own}", "duration": 1}
            yield from by_level(fits["by_level"], kept, f"Nprey{other}", **roles)
            yield from joint(fits["joint"], kept, modifier=f"Nprey{other}", **roles)


def paterson(found, trials):
    yield from by_level(found["by_level"], trials, "spp", duration=40 / 24)
    yield from joint(found["joint"], trials, modifier="spp", duration=40 / 24)


def bythotrephes(found, trials):
    yield from by_level(found["by_level"], trials, "size", duration=0.5)
    yield found["pooled"], trials, {"duration": 0.5}


def vonesh(found, trials):
    yield found["pooled"], trials, {"consumers": 3, "duration": 14}


STUDIES = {
    "flores2025": (flores, 12),
    "colton1987": (colton, 16),
    "paterson2015": (paterson, 5),
    "bythotrephes": (bythotrephes, 4),
    "vonesh2005_response": (vonesh, 1),
}


@pytest.fixture
def study(reference):
    folder = reference / "experiments"
    studies = json.loads((folder / "expected.json").read_text("utf-8"))["datasets"]
    assert {one["id"] for one in studies if one["kind"] == "B"} == set(STUDIES)
    return {one["id"]: (one["reference"], folder / one["file"]) for one in studies}


@pytest.mark.parametrize("name", STUDIES)
def test_every_binomial_fit_matches(study, name):
    (found, path), (cases, number) = study[name], STUDIES[name]
    cases = list(cases(found, pd.read_csv(path)))
    assert len(cases) == number
    for expected, trials, options in cases:
        fit = tl.fit_response(trials, likelihood="binomial", **options)
        assert fit.converged and len(fit.residuals) == expected["n"]
        assert fit.log_likelihood == pytest.approx(expected["loglik"], abs=1e-3)
        assert fit.aic == pytest.approx(expected["aic"], abs=2e-3)
        assert fit.dispersion == pytest.approx(expected["dispersion"], rel=1e-3)
        assert fit.boundary == ("handling",) * expected["boundary"]
        for row, (estimate, se, low, high) in fit.parameters.iterrows():
            assert estimate == pytest.approx(expected[row[0]], rel=1e-3)
            assert se == pytest.approx(expected[f"se_{row[0]}"] or float("nan"), 0.02, nan_ok=True)
            assert low <= estimate < high


def test_the_ranking_finds_the_sigmoid_response_that_rogers_equation_misses(study):
    path = study["bythotrephes"][1]
    ranking = tl.compare_responses(path, where={"size": "medium"}, duration=0.5)
    assert ranking["response"][0] == "type3"


@pytest.mark.slow
def test_gauses_cultures(study):
    found, path = study["gause1934"]
    web = tl.FoodWeb(
        [tl.Species("1"), tl.Species("2")], effects=[tl.Effect("1", "2"), tl.Effect("2", "1")]
    )
    columns = {"1": "Volume_Species1", "2": "Volume_Species2"}
    mixture = {"where": {"Treatment": "Mixture"}}
    rows = {
        "r1": ("growth of 1", 1),
        "r2": ("growth of 2", 1),
        "a11": ("self limitation of 1", -1),
        "a22": ("self limitation of 2", -1),
        "a12": ("strength of 2 on 1", 1),
        "a21": ("strength of 1 on 2", 1),
    }
    for case, options, suffix in (
        ("mixture_log", mixture, ""),
        ("mixture_raw_scale", mixture | {"scale": "raw"}, ""),
        ("all_three_cultures_log", {}, " in Mixture"),
    ):
        fit, expected = tl.fit_series(web, path, abundance=columns, **options), found[case]
        assert fit.converged and len(fit.residuals) == expected["n_obs"]
        assert fit.rss == pytest.approx(expected["rss"], rel=1e-6)
        starts = {f"N{i}_0": (f"start of {i}{suffix}", 1) for i in "12"}
        for key, (row, sign) in (rows | starts).items():
            estimate, se = fit.parameters.loc[row, ["estimate", "se"]]
            assert sign * estimate == pytest.approx(expected["parameters"][key], rel=1e-3)
            assert se == pytest.approx(expected["se"][key], rel=0.02)
