import threading
from concurrent.futures import Executor, Future, ThreadPoolExecutor

import numpy as np
import pytest

import timlab as tl
from timlab.tasks.progress import long_running
from timlab.tasks.runner import run_tasks


def draw(index, seed):
    if index == 3:
        raise ZeroDivisionError("no luck")
    return {"value": np.random.default_rng(seed).random(2), "name": np.array(f"task {index}")}


def values(outcome):
    return {i: (r["value"].tolist(), str(r["name"])) for i, r in outcome.results.items()}


def test_a_tasks_result_depends_only_on_the_seed_and_its_number():
    alone = run_tasks("t", draw, 9, seed=1, workers=1)
    with ThreadPoolExecutor(3) as pool:
        assert values(run_tasks("t", draw, 9, seed=1, executor=pool, batch_size=4)) == values(alone)
        assert pool.submit(int).result() == 0  # It is the caller's to close.
    assert values(run_tasks("t", draw, 5, seed=1)).items() <= values(alone).items()
    assert values(run_tasks("t", draw, 9, seed=2))[0] != values(alone)[0]
    assert len({tuple(value) for value, _ in values(alone).values()}) == 8


def test_a_failed_task_is_recorded_and_spares_its_batch():
    outcome = run_tasks("t", draw, 6, batch_size=6)
    assert outcome.failures == {3: "ZeroDivisionError: no luck"}
    assert list(outcome.results) == [0, 1, 2, 4, 5]


def test_progress_is_throttled_and_ends_on_the_total(capsys):
    heard = []
    run_tasks("t", draw, 500, progress=lambda *news: heard.append(news))
    assert heard[0] == (0, 500) and heard[-1] == (500, 500) and len(heard) < 250
    long_running("sums")(run_tasks)("sums", draw, 4, progress=True)
    assert "sums: 100%" in capsys.readouterr().err


@pytest.mark.parametrize("interrupt", [False, True])
def test_a_stopped_run_resumes_without_repeating_itself(tmp_path, interrupt):
    cancel, ran = threading.Event(), []

    def task(index, seed):
        if index == 6 and interrupt and not cancel.is_set():
            cancel.set()
            raise KeyboardInterrupt
        if index == 5 and not interrupt:
            cancel.set()
        ran.append(index)
        return draw(index, seed)

    options = {"workers": 1, "checkpoint": tmp_path / "kept", "batch_size": 2}
    with pytest.raises(KeyboardInterrupt if interrupt else tl.CancelledError) as stopped:
        run_tasks("t", task, 10, cancel=cancel, **options)
    assert interrupt or "after 6 of 10 tasks. Run it again to resume" in str(stopped.value)
    resumed = run_tasks("t", task, 10, **options)
    assert ran == list(range(10))
    assert values(resumed) == values(run_tasks("t", draw, 10)) and list(resumed.failures) == [3]


def test_a_damaged_batch_is_done_again(tmp_path):
    first = run_tasks("t", draw, 3, checkpoint=tmp_path)
    batch = sorted(tmp_path.glob("batch*"))[1]
    batch.write_bytes(batch.read_bytes()[:100])
    assert values(run_tasks("t", draw, 3, checkpoint=tmp_path)) == values(first)


def test_a_lost_workers_tasks_are_counted_and_tried_again_on_resuming(tmp_path):
    class Dying(Executor):
        def submit(self, *_):
            future = Future()
            future.set_exception(ConnectionError("worker died"))
            return future

    lost = run_tasks("t", draw, 3, executor=Dying(), checkpoint=tmp_path)
    assert lost.failures == dict.fromkeys(range(3), "ConnectionError: worker died")
    assert len(run_tasks("t", draw, 3, checkpoint=tmp_path).results) == 3


def test_a_checkpoint_from_other_settings_is_refused_and_left_whole(tmp_path):
    run_tasks("t", draw, 2, settings={"size": 1}, checkpoint=tmp_path / "a")
    before = {path: path.read_bytes() for path in (tmp_path / "a").iterdir()}
    with pytest.raises(
        tl.TimlabError, match="seed is 0 there and 7 here and size is 1 there and 2"
    ):
        run_tasks("t", draw, 2, seed=7, settings={"size": 2}, checkpoint=tmp_path / "a")
    assert before == {path: path.read_bytes() for path in (tmp_path / "a").iterdir()}
    with pytest.raises(tl.TimlabError, match="holds other files"):
        run_tasks("t", draw, 2, checkpoint=tmp_path)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"executor": "htp://127.0.0.1:1"}, "No Dask scheduler"),
        ({"workers": 0}, "workers is 0"),
        ({"executor": 4}, "Can't run tasks on 4"),
        ({"seed": -1}, "seed is -1"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(tl.TimlabError, match=message):
        run_tasks("t", draw, 2, **options)
