"""The estimators on simulated cages, where the truth is known."""

import threading

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from pytest import approx
from scipy import stats
from statsmodels.stats.multitest import multipletests

import timlab as tl

pytestmark = pytest.mark.filterwarnings("ignore:A consumer's saturation")
TRUE = np.array([[-0.009, -2.5, 0], [0.25, -6, -50], [0, 5, -30]])
MEASURED = tl.Noise(cage=0.1, measurement=0.05)


def test_without_noise_the_estimates_tend_to_the_webs_coefficients(web, palmer):
    errors, names = [], list(web.species)
    for duration in (1e-1, 1e-2, 1e-3, 1e-4, 1e-5):
        cages = tl.virtual_experiment(web, palmer.replace(duration=duration))
        matrix, indices = tl.interaction_matrix(cages), tl.dynamic_index(cages)
        true = TRUE[indices.focal.map(names.index), indices.source.map(names.index)]
        errors.append([abs(matrix.estimate - TRUE).max(), abs(indices.estimate - true).max()])
    assert np.array(errors[1:]) / errors[:-1] == approx(0.1, rel=0.1)
    assert matrix.estimate.values == approx(TRUE, rel=2e-3, abs=1e-4)
    assert matrix.growth.values == approx([0.118, -0.2, -0.164], rel=1e-3)
    assert matrix.ratio.sel(focal="aphid", source="lacewing") == approx(6 / 50, rel=1e-3)


def test_intervals_cover_the_truth_and_no_tim_is_found_where_there_is_none(web, palmer):
    table = tl.power(web, palmer.replace(duration=0.05), MEASURED, repeats=2000, seed=1)
    tests = table[table.analysis == "modification_test"]
    assert len(table) == 136 and (tests.truth == 0).all()
    assert table.truth[:9].values == approx(TRUE.ravel())
    assert table.coverage.between(0.93, 0.97).all()
    assert tests.power.between(0.03, 0.07).all() and tests.power_holm.max() < 0.01


def test_dynamic_index_itself_covers_the_truth_in_2000_experiments(crossed):
    """They are the blocks of one, kept apart as a factor."""
    cages = tl.virtual_experiment(
        tl.examples.linear_chain(c=0), crossed.replace(blocks=2000), MEASURED, seed=2
    )
    cages = cages.assign_coords(repeat=cages.block)
    cages["final"].loc[{"species": ["plant", "predator"]}] = np.nan
    indices = tl.dynamic_index(cages).query("source == 'predator'")
    assert len(indices) == 4000
    assert 0.93 <= ((indices.ci_low < -5) & (indices.ci_high > -5)).mean() <= 0.97


def test_a_strong_tim_is_found(crossed):
    web, design = tl.examples.linear_chain(c=2), crossed.replace(duration=0.05)
    table = tl.power(web, design, MEASURED, repeats=2000)
    row = table.query("focal == 'grazer' and source == 'predator' and modifier == 'plant'").iloc[0]
    assert row.truth == approx(-5 * 2) and row.power > 0.7
    tests = tl.modification_test(tl.virtual_experiment(web, design.replace(blocks=3), MEASURED))
    assert "More plant clearly strengthens the effect of predator on grazer" in " ".join(
        tl.findings(tests[tests.source == "predator"])
    )


@pytest.mark.parametrize(("replicates", "error"), [(4, 0.01), (12, 0.015), (30, 0.04)])
def test_power_agrees_with_the_noncentral_t(replicates, error):
    design = tl.Design(
        {"grazer": [0.2], "predator": [0, 0.3]}, replicates=replicates, duration=0.01
    )
    table = tl.power(tl.examples.linear_chain(), design, tl.Noise(measurement=error), repeats=4000)
    rows = table.query("focal == 'grazer' and source == 'predator'").set_index("analysis")
    df, se = 2 * replicates - 2, np.sqrt(np.log1p(error**2) * 2 / replicates) / (0.01 * 0.3)
    critical = stats.t.ppf(0.975, df)
    expected = stats.ncf.sf(critical**2, 1, df, ((rows.truth + rows.bias).iloc[0] / se) ** 2)
    exact, welch = rows.loc["interaction_matrix"], rows.loc["dynamic_index"]
    assert 0.2 < expected < 0.9 and exact.rmse == approx(se, rel=0.04)
    assert exact.power == approx(expected, abs=3 * exact.power_se)
    if replicates >= 12:  # With few cages, Welch's test has fewer degrees of freedom.
        assert welch.power == approx(expected, abs=3 * welch.power_se)


@pytest.mark.filterwarnings("ignore:The sign of", "ignore:Leaving out the", "ignore:One is large")
@pytest.mark.parametrize(
    "options", [{}, {"zeros": "plus_one"}, {"zeros": "keep"}, {"pool": ["bean"]}]
)
def test_a_repeat_of_power_is_analysed_as_its_sheet_would_be(web, palmer, noise, options):
    noise, design = noise.replace(counts=["lacewing"]), palmer.replace(factors={"sun": [1, 2]})
    table = tl.power(web, design, noise, repeats=1, seed=9, **options)
    cages = tl.virtual_experiment(web, design, noise, np.random.SeedSequence(9, spawn_key=(0,)))
    assert (cages.final[:, 2] == 0).sum() > (cages.level[:, 2] == 0).sum()
    matrix = tl.interaction_matrix(cages, zeros=options.get("zeros", "drop")).to_dataframe()
    sheets = [matrix, tl.dynamic_index(cages, **options), tl.modification_test(cages, **options)]
    found = pd.concat(
        [sheet.reset_index()[["estimate", "p", "ci_low", "ci_high"]] for sheet in sheets]
    )
    assert (table.truth + table.bias).values == approx(found.estimate.values, nan_ok=True)
    assert (table.power.values == (found.p < 0.05)).all()
    covered = (found.ci_low.values <= table.truth) & (table.truth <= found.ci_high.values)
    assert (table.coverage.fillna(0) == covered).all() and table.crashed.max() > 0


def test_power_is_the_same_on_any_number_of_threads_and_can_be_cancelled(web, palmer, noise):
    one, two = (tl.power(web, palmer, noise, repeats=300, workers=n) for n in (1, 2))
    assert one.equals(two)
    stop = threading.Event()
    stop.set()
    with pytest.raises(tl.CancelledError):
        tl.power(web, palmer, noise, cancel=stop)


@pytest.mark.slow
def test_the_recommendation_is_the_fewest_cages_that_do(web, palmer, noise):
    design = palmer.replace(blocks=1)
    found = tl.recommend_design(web, design, noise, budget=400, repeats=300)
    assert found.effects == (("bean", "aphid"), ("aphid", "lacewing"))
    best, enough = found.design, found.table.groupby(["replicates", "duration"]).enough.all()
    assert not enough[best.replicates - 1].any() and enough[best.replicates, best.duration]
    assert f"Use {best.cages} cages" in found.text
    check = tl.power(web, best, noise, seed=7).iloc[[1, 5]]
    assert (check.power > 0.74).all() and (check.relative_bias.abs() < 0.23).all()
    curve = found.table.query("source == 'aphid' and replicates == 28")
    assert curve.relative_bias.abs().iloc[3:].is_monotonic_increasing


def test_a_hopeless_experiment_is_said_to_be_so(web, palmer):
    found = tl.recommend_design(web, palmer, tl.Noise(measurement=0.8), repeats=100)
    assert found.design is None and "No design of up to 168 cages" in found.text
    assert "For the effect of lacewing on aphid" in found.text
    for options, message in [
        ({"budget": 20}, "which takes 42"),
        ({"target": 80}, "such as 0.8"),
        ({"effects": [("bean", "lacewing")]}, "is 0 in the web"),
    ]:
        with pytest.raises(tl.TimlabError, match=message):
            tl.recommend_design(web, palmer, **options)


@pytest.fixture
def cages(web, palmer, noise):
    design = palmer.replace(factors={"sun": ["a", "b", "c"]}, blocks=5, replicates=1)
    return tl.virtual_experiment(web, design, noise, 1).isel(cage=slice(17, None))


def frame_of(cages):
    frame = cages.initial.to_pandas().assign(block=cages.block, sun=cages.sun)
    return frame.assign(y=np.log(cages.final[:, 1] / cages.initial[:, 1]).values / 7).dropna()


def test_fixed_blocks_are_statsmodels_least_squares(cages):
    formula = "y ~ bean + aphid + lacewing + C(block, Sum) + C(sun, Sum)"
    fit = smf.ols(formula, frame_of(cages)).fit()
    found, names = tl.interaction_matrix(cages).sel(focal="aphid"), ["bean", "aphid", "lacewing"]
    for ours, theirs in (("estimate", fit.params), ("se", fit.bse), ("p", fit.pvalues)):
        assert found[ours].values == approx(theirs[names].values, rel=1e-8, abs=0)
    assert (found.growth, found.growth_se) == approx((fit.params.Intercept, fit.bse.Intercept))
    for end in (found.ratio_low[2].item(), found.ratio_high[2].item()):
        assert fit.t_test(f"aphid - {end} * lacewing = 0").pvalue == approx(0.05)


@pytest.mark.filterwarnings("ignore::statsmodels.tools.sm_exceptions.ConvergenceWarning")
def test_random_blocks_are_statsmodels_reml(cages):
    frame = frame_of(cages)
    model = smf.mixedlm("y ~ bean + aphid + lacewing + C(sun, Sum)", frame, groups=frame.block)
    fit, found = model.fit(), tl.interaction_matrix(cages, blocks="random").sel(focal="aphid")
    assert found.estimate.values == approx(fit.params[["bean", "aphid", "lacewing"]].values, 1e-4)
    assert found.block_sd**2 == approx(fit.cov_re.iloc[0, 0], rel=1e-2)


def test_holm_counts_a_mirrored_pair_once(web, palmer):
    tests = tl.modification_test(tl.virtual_experiment(web, palmer, MEASURED))
    once = tests.drop_duplicates("contrast")
    assert len(once) == len(tests) - tests.mirrored.sum() / 2 < len(tests)
    assert once.p_holm.values == approx(multipletests(once.p, method="holm")[1])
    assert (tests.groupby("contrast").p.std().fillna(0) < 1e-9).all()


def test_a_saturating_consumer_shows_as_a_curved_response():
    web = tl.examples.saturating_chain(c=0)
    design = tl.Design({"grazer": [0.2, 0.6], "predator": [0, 0.1, 0.3]}, duration=1e-6)
    web = web.set(("interference", "grazer", "predator"), 2)
    tests = tl.modification_test(tl.virtual_experiment(web, design))
    tests = tests.query("focal == 'grazer' and source == 'predator' and low == 0 and high == 0.3")

    def loss(grazer, predator):
        return -6 * predator / (1 + 2.4 * grazer + 2 * predator)

    assert tests.kind.tolist() == ["focal density", "source density", "source density"]
    bend = (loss(0.2, 0.3) - loss(0.2, 0.1)) / 0.2 - loss(0.2, 0.1) / 0.1
    assert tests.estimate[:2].values == approx(
        [(loss(0.6, 0.3) - loss(0.2, 0.3)) / 0.3, bend], 1e-4
    )


def test_three_levels_of_a_source_share_their_middle_group():
    y = {0: [1.0, 1.2, 0.9], 1: [0.5, 0.9, 0.4, 0.7], 3: [0.1, 0.3]}
    rows = [(1, np.exp(value), level, 1) for level in y for value in y[level]]
    cages = tl.read_cages(pd.DataFrame(rows, columns=["a start", "a end", "b start", "days"]))
    (row,) = tl.modification_test(cages).itertuples()
    weights = {0: 1, 1: -1.5, 3: 0.5}
    assert row.estimate == approx(sum(w * np.mean(y[x]) for x, w in weights.items()))
    assert row.se**2 == approx(sum(w**2 * stats.sem(y[x]) ** 2 for x, w in weights.items()))
