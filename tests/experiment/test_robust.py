"""The sandwich errors, against their definitions written out in full."""

import numpy as np
import pytest
from scipy import linalg, stats

from timlab.experiment.inference.robust import robust_covariance


def regression(seed=0, rows=18):
    rng = np.random.default_rng(seed)
    x = np.column_stack([np.ones(rows), rng.normal(size=(rows, 2)) * [1e-4, 1e3]])
    y = rng.normal(size=rows) * rng.uniform(0.2, 3, rows)
    return x, y, y - x @ np.linalg.lstsq(x, y)[0]


@pytest.mark.parametrize("clusters", [None, np.tile([3, 1, 1, 2, 7, 7, 7, 0, 5], 2)])
@pytest.mark.parametrize(("kind", "power"), [("CR2", -0.5), ("CR3", -1)])
def test_covariance_and_df_follow_their_definitions(clusters, kind, power):
    x, _, e = regression()
    labels = np.arange(len(x)) if clusters is None else clusters
    solve = np.linalg.pinv(x).T
    rest = np.eye(len(x)) - x @ solve.T
    maps = np.array(
        [
            rest[:, own]
            @ linalg.fractional_matrix_power(rest[np.ix_(own, own)], power)
            @ solve[own]
            for own in (labels == label for label in set(labels))
        ]
    ).real
    found = robust_covariance(x, e, clusters, kind)
    np.testing.assert_allclose(found.covariance, (e @ maps).T @ (e @ maps), rtol=1e-6)
    for variances in (np.ones(len(x)), np.linspace(1, 9, len(x))):
        grams = [maps[..., k] * variances @ maps[..., k].T for k in range(3)]
        expected = [np.trace(gram) ** 2 / (gram**2).sum() for gram in grams]
        np.testing.assert_allclose(found.df(variances=variances), expected, rtol=1e-6)


def test_two_groups_give_welchs_test():
    low, high = np.array([1.0, 2, 4]), np.array([3.0, 9, 4, 12, 7])
    x = np.column_stack([np.ones(8), np.repeat([0, 1], [3, 5])])
    found = robust_covariance(x, np.r_[low - low.mean(), high - high.mean()]).contrast(
        np.array([low.mean(), high.mean() - low.mean()]),
        variances=np.repeat([low.var(ddof=1), high.var(ddof=1)], [3, 5]),
    )
    expected = stats.ttest_ind(high, low, equal_var=False)
    assert (found.df[1], found.p()[1]) == pytest.approx((expected.df, expected.pvalue))


def test_a_batch_is_its_fits_one_by_one_and_rows_of_zeros_count_for_nothing():
    fits, clusters = [regression(seed) for seed in range(3)], np.arange(20) // 2
    x = np.array([np.pad(fit[0], ((0, 2), (0, 0))) for fit in fits])
    batch = robust_covariance(x, np.array([np.pad(fit[2], (0, 2)) for fit in fits]), clusters)
    for k, (x, _, e) in enumerate(fits):
        alone = robust_covariance(x, e, clusters[:18])
        np.testing.assert_allclose(batch.covariance[k], alone.covariance)
        np.testing.assert_allclose(batch.df()[k], alone.df())


def test_confounded_terms_have_no_estimate_and_lone_rows_no_error():
    group = np.array([0, 0, 1, 1, 2, 3, 3])
    x = np.column_stack([np.ones(7), group == 1, group == 2, group == 3, 2 * (group == 3)])
    found = robust_covariance(x, np.array([1.0, -1, 2, -2, 0, 1, -1])).contrast(np.ones(5))
    assert np.isnan(found.estimate).tolist() == [False, False, False, True, True]
    assert np.isnan(found.se).tolist() == [False, False, True, True, True]
