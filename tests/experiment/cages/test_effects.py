"""Treatment effects, and the other estimators with their zeros kept. All the data are invented."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import stats

import timlab as tl
from timlab.errors import quiet
from timlab.experiment.cages.dataset import make_cages
from timlab.experiment.cages.estimates import wipeouts
from timlab.experiment.cages.estimates.loglinear import Sample, fit_many
from timlab.experiment.cages.estimates.wording import percent_size

CRAB, COVER = np.tile(np.repeat([0, 1], 4), 2), np.repeat(["no", "yes"], 8)
FINAL = np.array([18, 20, 17, 19, 3, 0, 5, 4, 15, 17, 19, 14, 10, 8, 12, 9.0])


def cages_of(final, start=20.0, species=None, block="1", duration=1.0, **factors):
    """Of snails, which have no start if it is None."""
    size, species = len(final), species or {}
    starts = [np.full(size, np.nan if start is None else start), *species.values()]
    initial = np.column_stack(starts).astype(float)
    finals = np.full_like(initial, np.nan)
    finals[:, 0] = final
    labels = {"cage": np.arange(size).astype(str), "block": np.full(size, block).astype(str)}
    amounts = {"initial": initial, "level": initial, "final": finals}
    return make_cages(
        labels | {name: np.asarray(levels) for name, levels in factors.items()},
        ["snail", *species],
        amounts | {"duration": np.full(size, duration), "unit_mass": np.ones(len(starts))},
        time_unit="day",
        biomass_unit="individuals",
        no_start="snail" if start is None else "",
    )


def crossed(final=FINAL, **options):
    return cages_of(final, species={"crab": CRAB}, cover=COVER, **options)


def effects_of(cages, *terms, **options):
    return tl.treatment_effects(cages, *terms, **options).set_index("term")


def codes(result):
    return {note.code for note in tl.notes_of(result)}


def delta_welch(groups, weights):
    parts = np.array([g.var(ddof=1) / g.size / g.mean() ** 2 for g in groups]) * np.square(weights)
    df = parts.sum() ** 2 / (parts**2 / [g.size - 1 for g in groups]).sum()
    return np.log([g.mean() for g in groups]) @ weights, np.sqrt(parts.sum()), df


def test_a_factorial_is_welchs_test_on_the_logarithms_of_the_means():
    kept = np.arange(16) != 9
    groups = [FINAL[kept & (np.arange(16) // 4 == g)] for g in range(4)]
    cages = tl.exclude_cages(crossed(duration=2.0), {"9": "flooded"})
    effects = effects_of(cages)
    weights = {
        "crab": [-1, 1, 0, 0],
        "cover[yes]": [-1, 0, 1, 0],
        "crab:cover[yes]": [1, -1, -1, 1],
    }
    assert list(effects.index) == list(weights) and "cage-excluded" in codes(effects)
    for term, row in effects.iterrows():
        estimate, se, df = delta_welch(groups, weights[term])
        assert (2 * row.estimate, 2 * row.se, row.df) == approx((estimate, se, df))
        ends = stats.t.interval(0.95, df, estimate, se)
        assert (row.percent_low, row.percent_high) == approx(100 * np.expm1(ends))
    average, *_ = delta_welch(groups, [-0.5, 0.5, -0.5, 0.5])
    assert effects.average_percent["crab"] == approx(100 * np.expm1(average))
    statistics = ["estimate", "se", "df", "p"]
    index = tl.dynamic_index(cages, zeros="keep").iloc[0]
    test = tl.modification_test(cages, zeros="keep").iloc[0]
    for row, term in ((index, "crab"), (test, "crab:cover[yes]")):
        assert list(row[statistics]) == approx(list(effects.loc[term, statistics]))


@pytest.mark.parametrize("unit", [1e-12, 1e9])
@pytest.mark.parametrize("final", [FINAL, np.where(np.arange(16) // 4 == 1, 0, FINAL)])
def test_the_unit_of_amount_changes_nothing(unit, final):
    usual = effects_of(crossed(final)).select_dtypes(float)
    for start in (20 * unit, None):
        scaled = effects_of(crossed(final * unit, start=start)).select_dtypes(float)
        pd.testing.assert_frame_equal(scaled, usual, rtol=1e-5)


def test_unequal_starts_durations_and_blocks_match_statsmodels():
    from statsmodels.genmod.families import Poisson
    from statsmodels.genmod.generalized_linear_model import GLM

    rng, block = np.random.default_rng(0), np.tile(range(4), 4)
    start, days = rng.uniform(15, 25, 16), rng.uniform(1, 3, 16)
    cages = crossed(start=start, duration=days, block=block)
    x = np.column_stack([CRAB, COVER == "yes", np.eye(4)[block]]) * days[:, None]
    fit = GLM(FINAL, x, Poisson(), exposure=start).fit()
    weighted = x * np.sqrt(fit.mu)[:, None]
    solve = np.linalg.pinv(weighted)
    errors = np.sqrt(solve**2 @ (fit.resid_pearson**2 / (1 - np.diag(weighted @ solve))))
    effects = effects_of(cages, ["crab", "cover"])
    assert list(effects.estimate) == approx(fit.params[:2]) and list(effects.se) == approx(
        errors[:2]
    )
    pooled = tl.interaction_matrix(cages, sources=["crab"], zeros="keep").squeeze()
    assert (pooled.estimate, pooled.se) == approx((fit.params[0], errors[0]))
    two = cages.isel(cage=range(8))
    index = tl.dynamic_index(two, zeros="keep", pool=["snail"]).estimate.item()
    assert index == approx(effects_of(two, ["crab"], blocks="none").estimate.item())


@pytest.mark.parametrize(
    ("levels", "baseline", "terms"),
    [
        (["open", "Caged", "sham"], None, ["plot[open]", "plot[sham]"]),
        (["Full", "Sham", "Control"], None, ["plot[Full]", "plot[Sham]"]),
        (["cull", "no.cull", "half"], None, ["plot[cull]", "plot[half]"]),
        (["a", "control", "z"], {"plot": "z"}, ["plot[a]", "plot[control]"]),
        ([9.0, 25.0, 12.5], None, ["plot[12.5]", "plot[25]"]),
        ([9.0, 25.0, 12.5], {"plot": "25"}, ["plot[9]", "plot[12.5]"]),
    ],
)
def test_a_factors_baseline(levels, baseline, terms):
    cages = cages_of(FINAL[:12], None, plot=np.repeat(levels, 4))
    assert list(effects_of(cages, baseline=baseline).index) == terms


def test_a_factor_with_many_numeric_values_is_a_slope():
    warmth = np.arange(10.0, 26)
    effects = effects_of(cages_of(5 * np.exp(-0.1 * warmth), warmth=warmth))
    assert effects.estimate["warmth"] == approx(-0.1) and "factor-as-slope" in codes(effects)
    assert effects.percent["warmth"] == approx(100 * np.expm1(-1.5))


def test_a_replacement_design_sets_the_mixture_against_the_monocultures():
    groups = FINAL[:4], FINAL[8:12], FINAL[12:]
    species = {"mite": np.repeat([4, 0, 2], 4), "bug": np.repeat([0, 4, 2], 4)}
    effects = effects_of(cages_of(np.concatenate(groups), species=species))
    expected = {"mite:bug": [-0.5, -0.5, 1], "mite in place of bug": [1, -1, 0]}
    for term, weights in expected.items():
        assert effects.percent[term] == approx(100 * np.expm1(delta_welch(groups, weights)[0]))
    assert list(effects.note_codes) == ["confounded", "confounded", "", ""]
    assert effects.kind["mite:bug"] == "mixture"


def test_the_focal_species_can_be_the_one_replaced():
    own = np.repeat([20, 10], 4)
    effects = effects_of(cages_of(FINAL[8:], own, {"limpet": 20 - own}))
    ratio = 2 * FINAL[12:].mean() / FINAL[8:12].mean()
    assert effects.percent["limpet in place of snail"] == approx(100 * (ratio - 1))


def test_an_interaction_brings_the_terms_that_it_is_made_of():
    shade = np.tile(["dark", "dark", "lit", "lit"], 4)
    effects = effects_of(crossed(shade=shade), [("crab", "cover", "shade")])
    means = np.log(FINAL.reshape(2, 2, 2, 2).mean(axis=-1))
    expected = np.diff(np.diff(np.diff(means, axis=0), axis=1), axis=2).item()
    assert effects.estimate["crab:cover[yes]:shade[lit]"] == approx(expected)
    assert len(effects) == 7 and "terms-added" in codes(effects)


def test_a_wiped_out_treatment_has_a_bound_and_the_rest_their_estimates():
    final = np.where(np.arange(16) // 4 == 1, 0, FINAL)
    effects = effects_of(crossed(final))
    crab, both = effects.loc["crab"], effects.loc["crab:cover[yes]"]
    assert np.isnan(crab.estimate) and crab.ci_low == -np.inf and crab.percent == -100
    # None of 74 expected survivors: the exact Poisson limit is 3.69 of them.
    assert crab.percent_high == approx(100 * (3.69 / 74 - 1), abs=0.5) and crab.p < 0.001
    assert both.ci_low > 0 and both.ci_high == np.inf
    assert effects.estimate["cover[yes]"] == approx(np.log(65 / 74))
    assert crab.note_codes == "wiped-out" and "wiped-out" in codes(effects)
    assert "always ended at 0" in tl.findings(effects.reset_index())[0]
    two = crossed(final).isel(cage=range(8))
    bound = effects_of(two).ci_high["crab"]
    for result in (tl.dynamic_index(two, zeros="keep"), tl.interaction_matrix(two, zeros="keep")):
        assert np.nanmax(result["ci_high"]) == approx(bound)
        assert "lowers the growth of snail by at least" in tl.findings(result)[0]


def test_a_few_zeros_beside_patchy_controls_prove_nothing():
    row = effects_of(cages_of([0, 1, 30, 2, 0, 0, 0, 0], species={"crab": CRAB[:8]})).iloc[0]
    assert row.p > 0.05 and row.percent_high > 0


def test_a_wiped_out_block_is_left_out():
    block = np.tile(range(4), 4)
    cages = crossed(np.where(block == 1, 0, FINAL), block=block)
    effects, rest = effects_of(cages), effects_of(cages.isel(cage=block != 1))
    pd.testing.assert_frame_equal(effects.select_dtypes(float), rest.select_dtypes(float))
    assert "wiped-out-block" in codes(effects) and "wiped-out" not in codes(effects)
    assert np.isfinite(tl.interaction_matrix(cages, zeros="keep").growth.item())


@pytest.mark.parametrize(
    ("cages", "terms", "term", "code"),
    [
        (crossed(block=COVER), None, "cover[yes]", "confounded-with-blocks"),
        (crossed(lid=COVER), None, "lid[yes]", "confounded"),
        (crossed(), ["snail", "crab"], "snail", "constant-term"),
        (crossed().isel(cage=range(12)), [("crab", "cover")], "crab:cover[yes]", "never-combined"),
        (crossed(0 * FINAL), None, "crab", "none-left"),
        (crossed().isel(cage=range(5)), None, "crab", "single-cage"),
        (crossed().isel(cage=[0, 4]), None, "crab", "single-cage"),
        (crossed(np.r_[[20] * 4, [7] * 4, FINAL[8:]]), None, "crab", "identical-replicates"),
        (crossed(np.repeat([20, 7, 9, 9], 4)), None, "crab", "identical-replicates"),
    ],
)
def test_a_row_with_no_interval_says_why(cages, terms, term, code):
    effects = tl.treatment_effects(cages, terms)
    row = effects.set_index("term").loc[term]
    assert row.note_codes == code and np.isnan(row.p) and np.isnan(row.ci_low)
    assert not any("nan" in sentence for sentence in tl.findings(effects))


def test_a_fit_that_fails_says_so(monkeypatch):
    monkeypatch.setattr(wipeouts, "fit_loglinear", lambda sample: None)
    with pytest.warns(tl.TimlabWarning, match="did not converge"):
        effects = effects_of(crossed())
    assert set(effects.note_codes) == {"not-converged"} and effects.estimate.isna().all()


def test_cages_with_gaps_are_left_out_and_named():
    final, crab = FINAL.copy(), CRAB.astype(float)
    final[0] = crab[15] = np.nan
    effects = effects_of(cages_of(final, species={"crab": crab}, cover=COVER))
    assert list(effects.se) == approx(list(effects_of(crossed().isel(cage=range(1, 15))).se))
    assert {"missing-number", "missing-level"} <= codes(effects)


def test_clusters_of_one_treatment_count_as_their_totals():
    clustered = cages_of(FINAL, species={"crab": CRAB}, block=np.arange(16) // 2)
    totals = cages_of(FINAL.reshape(8, 2).sum(axis=1), species={"crab": CRAB[::2]})
    found, expected = effects_of(clustered, blocks="cluster"), effects_of(totals)
    assert (found.estimate.item(), found.se.item()) == approx(expected[["estimate", "se"]].iloc[0])
    assert "few-clusters" in codes(effects_of(crossed(block=np.arange(16) % 4), blocks="cluster"))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"terms": ["carb"]}, "crab"),
        ({"terms": ["crab:cover"]}, "tuple"),
        ({"terms": [("crab", "crab")]}, "once"),
        ({"terms": []}, "empty"),
        ({"terms": ["snail"]}, "no starting amount"),
        ({"baseline": {"cover": "some"}}, "'no' or 'yes'"),
        ({"baseline": {"crab": 1}}, "Only a factor"),
        ({"baseline": "no"}, "by factor"),
        ({"blocks": "random"}, "'cluster'"),
        ({"blocks": "cluster"}, "all in one"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(tl.TimlabError, match=message):
        tl.treatment_effects(crossed(start=None), **options)


def test_a_modified_consumer_gets_fiellers_interval():
    effects = tl.treatment_effects(crossed())
    row, groups = effects.iloc[2], list(FINAL.reshape(4, 4))
    assert row.ratio == approx(np.log(39 / 65) / np.log(12 / 74))
    for end in (row.ratio_low, row.ratio_high):
        estimate, se, _ = delta_welch(groups, [end, -end, -1, 1])
        assert abs(estimate) / se == approx(stats.t.ppf(0.975, row.df))
    sentences = tl.findings(effects)
    main, modification = (next(x for x in sentences if word in x) for word in ("84%", "72%"))
    assert main.startswith("With crab, snail ended 84% lower in cages with no cover (95% interval")
    assert modification.startswith("With cover, the feeding of crab on snail was 72% less (95% ")


def test_a_verdict_that_holm_overturns_says_so():
    sheet = pd.DataFrame(
        {
            "moth_initial": np.repeat([50, 100], 8),
            "moth_final": [48, 42, 45, 39, 38, 33, 40, 35, 90, 80, 95, 70, 85, 75, 88, 66],
            "wren_initial": CRAB,
        }
    )
    cages = tl.read_cages(sheet, duration=1)
    indices = tl.dynamic_index(cages).query("source == 'wren'")
    assert indices.p_holm.min() == approx(2 * indices.p.min())
    assert "after Holm's correction" in tl.findings(indices)[0]
    assert "its corrected p is 0.06" in tl.findings(indices)[0]
    sentence = tl.findings(tl.treatment_effects(cages, ["wren", "moth"]))[0]
    assert sentence.startswith("With wren, moth ended") and "no effect" not in sentence
    shaky = tl.treatment_effects(crossed()).assign(p_holm=0.12)
    assert tl.findings(shaky)[0].endswith("Holm's correction for the 3 comparisons, p = 0.12.")


@pytest.mark.parametrize(
    ("percent", "words"),
    [(-66.4, "66%"), (0.24, "0.2%"), (-99.7, "99.7%"), (-99.99, "over 99.9%"), (1680, "1,680%")],
)
def test_rounding_never_claims_all_or_nothing(percent, words):
    assert percent_size(percent) == words


@pytest.mark.parametrize("estimator", [tl.dynamic_index, tl.interaction_matrix])
def test_the_other_ways_with_zeros_warn_where_they_mislead(estimator):
    eaten = cages_of([4, 4, 3, 4, 3, 4, 4, 3, 0, 0, 4, 0, 3, 0, 0, 3], 4, {"crab": np.sort(CRAB)})
    tiny = crossed(FINAL / 1000, start=0.02)
    for cages, zeros, code in (
        (eaten, "drop", "conclusion-depends-on-zeros"),
        (tiny, "plus_one", "one-is-large"),
    ):
        with pytest.warns(tl.TimlabWarning) as caught:
            estimator(cages, zeros=zeros)
        assert code in [warning.message.code for warning in caught]
    kept = estimator(eaten, zeros="keep")
    assert (np.nanmax(kept["estimate"]), np.nanmax(kept["se"])) == approx((-1.06471, 0.49826), 1e-4)


@pytest.mark.parametrize("zeros", ["drop", "plus_one", "keep"])
def test_a_species_with_no_start_has_effects_but_no_growth(zeros):
    started, unstarted = crossed(), crossed(start=None)
    with quiet():
        for estimator in (tl.dynamic_index, tl.modification_test):
            expected = estimator(started, zeros=zeros).estimate
            assert list(estimator(unstarted, zeros=zeros).estimate) == approx(list(expected))
        matrix = tl.interaction_matrix(unstarted, zeros=zeros)
        expected = tl.interaction_matrix(started, zeros=zeros)
    assert matrix.estimate.item() == approx(expected.estimate.sel(source="crab").item())
    assert np.isnan(matrix.growth.item()) and "constant-source" not in codes(expected)
    assert list(tl.flag_cages(unstarted).detail) == ["ended at 0"]


def test_estimates_with_zeros_kept_go_into_the_web(web):
    final = [90, 80, 95, 85, 0, 30, 0, 50]
    cages = cages_of(final, 100, {"lacewing": CRAB[:8]}).assign_coords(
        species=["aphid", "lacewing"]
    )
    cages.attrs["biomass_unit"] = web.biomass_unit
    for estimator in (tl.dynamic_index, tl.interaction_matrix):
        measured = tl.apply_estimates(web, estimator(cages, zeros="keep"))
        assert measured.get(("attack", "aphid", "lacewing")) == approx(np.log(350 / 80))
    with pytest.raises(tl.TimlabError, match="not a web's rates"):
        tl.apply_estimates(web, tl.treatment_effects(cages))
    cages["final"][4:, 0] = 0
    with pytest.warns(tl.TimlabWarning, match="only a bound"):
        tl.apply_estimates(web, tl.dynamic_index(cages, zeros="keep"))


def log_normal(spread):
    return lambda rng, mean: mean * rng.lognormal(-(spread**2) / 2, spread, mean.shape)


def counts(size):
    return lambda rng, mean: rng.negative_binomial(size, size / (size + mean)).astype(float)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("draw", "layout", "limits"),
    [
        (log_normal(0.5), "plain", (93, 97)),
        (log_normal(0.5), "blocks", (93, 97)),
        (counts(2), "plain", (93, 97)),
        (log_normal(0.3), "subsamples", (92, 98)),
        (counts(2), "subsamples", (92, 98)),
    ],
)
def test_intervals_cover_the_truth_with_four_replicates(draw, layout, limits):
    """2,000 simulated 2 × 2 experiments at once, the first few also by the public function."""
    rng, repeats, truth = np.random.default_rng(1), 2000, np.array([-0.7, 0.3, 0.4])
    cage = np.repeat(np.arange(16), 5 if layout == "subsamples" else 1)
    block = {"plain": 0 * cage, "blocks": cage % 4, "subsamples": cage}[layout]
    crab, cover = CRAB[cage], COVER[cage] == "yes"
    terms = np.column_stack([crab, cover, crab * cover])
    shared = rng.normal(0, 0 if layout == "plain" else 0.4, (repeats, 16))[:, block]
    final = draw(rng, 5 * np.exp(terms @ truth + shared))
    clustered = layout == "subsamples"
    intercepts = np.ones((cage.size, 1)) if clustered else np.eye(block.max() + 1)[block]
    x = np.hstack([terms, intercepts])
    sample = Sample(x + np.zeros((repeats, 1, 1)), 0 * final, final, cage // 4)
    fit = fit_many(sample._replace(cluster=block if clustered else None))
    found = fit.contrast(np.eye(x.shape[1])[:3]).columns()
    low, high = found["ci_low"], found["ci_high"]
    # Wiped-out treatments need the public function's bounds. No interval at all counts as a miss.
    for k in np.flatnonzero((np.arange(repeats) < 10) | np.isnan(low).any(axis=1)):
        cages = cages_of(final[k], None, {"crab": crab}, block, cover=COVER[cage])
        effects = tl.treatment_effects(cages, blocks="cluster" if clustered else "fixed")
        known = ~np.isnan(low[k])
        assert effects.ci_low.to_numpy()[known] == approx(low[k, known], abs=1e-5)
        low[k], high[k] = effects.ci_low, effects.ci_high
    coverage = 100 * ((low <= truth) & (truth <= high)).mean(axis=0)
    print(f"{layout}: {coverage.round(1)}% covered, {(final == 0).mean():.0%} zeros")
    assert limits[0] <= coverage.min() and coverage.max() <= limits[1]


def test_a_lowest_level_of_one_is_named_as_an_amount():
    effects = tl.treatment_effects(cages_of(FINAL, species={"crab": CRAB + 1}, cover=COVER))
    assert "in cages with crab at 1," in " ".join(tl.findings(effects))
