"""Workers with another version of timlab are refused, and leave nothing in a checkpoint."""

from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import pytest
from distributed import Client, LocalCluster

import timlab as tl
from tests.tasks.test_runner import draw
from timlab import version
from timlab.tasks.runner import run_tasks

pytestmark = pytest.mark.slow


def pose_as_an_old_release():
    version.__version__ = "0.0.0"


def test_a_dask_worker_is_named_before_any_work(tmp_path):
    options = {"n_workers": 1, "threads_per_worker": 1, "host": "127.0.0.1"}
    with (
        LocalCluster(dashboard_address="127.0.0.1:0", **options) as cluster,
        Client(cluster) as client,
    ):
        assert len(run_tasks("t", draw, 2, executor=client).results) == 2
        (address,) = client.run(pose_as_an_old_release)
        with pytest.raises(tl.TimlabError, match=f"{address} has timlab 0.0.0"):
            run_tasks("t", draw, 2, executor=client, checkpoint=tmp_path)
    assert not list(tmp_path.glob("batch*"))


def test_a_worker_that_couldnt_be_asked_first_refuses_its_batch(tmp_path):
    with (
        ProcessPoolExecutor(1, get_context("spawn"), pose_as_an_old_release) as pool,
        pytest.raises(tl.TimlabError, match="timlab 0.0.0"),
    ):
        run_tasks("t", draw, 3, executor=pool, checkpoint=tmp_path)
    assert len(run_tasks("t", draw, 3, checkpoint=tmp_path).results) == 3
