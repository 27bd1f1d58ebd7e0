import multiprocessing
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pytest
import xarray as xr
from distributed import Client, LocalCluster
from numpy.testing import assert_allclose
from pytest import approx

import timlab as tl
from tests import oracle
from tests.webs import starts
from timlab.cli import main
from timlab.studies import communities, robustness_study


@pytest.fixture(scope="module")
def small():
    return tl.studies.robustness(3, seed=5, progress=False)


@pytest.mark.slow
def test_fresh_communities_give_the_published_means():
    result = tl.studies.robustness(60, progress=False)
    means = result.mean_extinctions.to_pandas()
    assert means.values == approx([1.87, 5.75, 11.38, 6.86], rel=0.2)
    assert means["sparse_pairwise"] > means["sparse"] > means["none"]
    assert (result.share_settled > 0.9).all() and result.attrs["failed"] == 0
    assert not result.lost_without_target.sel(scenario="none").any()
    dense = result.sel(scenario="dense")
    assert tl.extinction_regression(dense).percent["interfering"] > 0
    paired = tl.compare_extinctions(
        *(result.sel(scenario=s) for s in ("sparse_pairwise", "sparse"))
    )
    assert paired.difference["extinctions"] > 0 and paired.p["extinctions"] < 1e-4
    with pytest.raises(tl.TimlabError, match="Choose one scenario"):
        tl.loss_distances(result)


@pytest.mark.parametrize("seed", range(3))
def test_a_community_is_connected_and_at_its_equilibrium(seed):
    web = communities.draw_community(np.random.default_rng(seed))
    assert len(web.species) >= 18 and tl.structure(web).components == 1
    assert_allclose(oracle.rates(web, starts(web)) / starts(web), 0, atol=1e-12)


@pytest.mark.slow
def test_other_processes_give_the_same_result(small):
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
        result = tl.studies.robustness(3, seed=5, executor=pool, progress=False)
    xr.testing.assert_identical(result, small)


@pytest.mark.slow
@pytest.mark.release
def test_a_dask_cluster_gives_the_same_result_by_client_and_by_command(small, tmp_path, capsys):
    options = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1"}
    with (
        LocalCluster(dashboard_address="127.0.0.1:0", **options) as cluster,
        Client(cluster) as client,
    ):
        result = tl.studies.robustness(3, seed=5, executor=client, progress=False)
        arguments = ["--communities", "3", "--seed", "5", "--out", str(tmp_path / "results.nc")]
        assert (
            main(["study", "robustness", *arguments, "--scheduler", cluster.scheduler_address]) == 0
        )
    xr.testing.assert_identical(result, small)
    xr.testing.assert_identical(xr.load_dataset(tmp_path / "results.nc"), small)
    assert f"{small.mean_extinctions[3].item():.3f}" in capsys.readouterr().out


def test_a_failed_community_is_counted_and_a_checkpoint_keeps_it(small, monkeypatch, tmp_path):
    whole = robustness_study._test_one_community

    def fragile(mortality, protocol, index, seed):
        return 1 / 0 if index == 1 else whole(mortality, protocol, index, seed)

    monkeypatch.setattr(robustness_study, "_test_one_community", fragile)
    for _ in range(2):
        with pytest.warns(tl.TimlabWarning, match="1 task failed. Community 1: ZeroDivision"):
            result = tl.studies.robustness(3, seed=5, checkpoint=tmp_path, progress=False)
        assert [note.code for note in tl.notes_of(result)] == ["tasks-failed"]
        assert result.attrs["failed"] == 1 and result.failed_community.item() == 1
        xr.testing.assert_equal(result.extinct, small.extinct.isel(test=small.community != 1))
        monkeypatch.undo()
    with pytest.raises(tl.TimlabError, match="mortality is 1.0 there and 2.0 here"):
        tl.studies.robustness(3, seed=5, mortality=2, checkpoint=tmp_path, progress=False)


def test_an_output_that_cant_be_written_is_refused_before_the_work(tmp_path, capsys):
    assert main(["study", "robustness", "--out", str(tmp_path / "no/such.nc")]) == 1
    assert "Can't write" in capsys.readouterr().err
