"""The page shows slow work and hears Cancel. Events order each test, and nothing is timed."""

import threading
import time
from types import SimpleNamespace

import ipywidgets as ipw
import pytest

import timlab as tl
from timlab.watching import Stage, check_in
from timlab.widgets.toolkit import activity, feedback, turns

LONG = 20  # Seconds, which only a failing test waits.


@pytest.fixture
def banner(monkeypatch):
    """As in a kernel that is dealing with a message from the page."""
    kernel = SimpleNamespace(get_parent=lambda: {"header": {"msg_type": "comm_msg"}})
    for module in (feedback, turns):
        monkeypatch.setattr(module, "get_ipython", lambda: SimpleNamespace(kernel=kernel))
    for module in (activity, turns):
        monkeypatch.setattr(module, "PATIENCE", 0)
    return feedback.Banner()


def eventually(condition):
    deadline = time.monotonic() + LONG
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


def test_a_stuck_job_is_shown_and_can_be_cancelled_and_run_again(banner):
    release, shown, notice = threading.Event(), [], banner.activity

    def stuck():
        with Stage("finding eigenvalues"):
            return release.wait(LONG)

    feedback.Job(banner, ipw.Box(), withdraw=shown.append).submit(stuck, shown.append)
    eventually(lambda: "finding eigenvalues" in notice.text.value and notice.layout.display is None)
    notice.button.click()
    eventually(lambda: "Cancelled" in notice.text.value)
    assert isinstance(shown.pop(), tl.CancelledError) and not banner.message
    release.set()
    notice._again.click()
    eventually(lambda: shown == [True] and notice.layout.display == "none")


def test_a_slow_action_frees_the_kernel_and_those_behind_it_keep_their_order(banner):
    done, notice = [], banner.activity

    def endless():
        for _ in range(100 * LONG):
            check_in()
            time.sleep(0.01)
        done.append("never")

    banner.guard(endless)()
    for number in range(3):
        banner.guard(done.append)(number)
    eventually(lambda: notice.layout.display is None)
    assert done == []
    notice.button.click()
    eventually(lambda: done == [0, 1, 2] and "timlab-stale" not in notice._dom_classes)
    assert notice.layout.display == "none"
