"""Slow calls report and stop. Events order each test, and nothing is timed."""

import signal
import threading
import warnings

import pytest

import timlab as tl
from benchmarks.waiting import experiment_calls, web_calls
from timlab.cli import main
from timlab.errors import attempt, caution
from timlab.tasks import displays
from timlab.tasks.progress import long_running
from timlab.tasks.runner import run_tasks
from timlab.watching import CURRENT, Stage, Stop, Wait, check_in, watched, within

LONG = 20  # Seconds, which only a failing test waits.


@long_running("outer")
def call(work, web=None, *, progress=False, cancel=None):
    return work()


@long_running("inner")
def inner(work, *, progress=False, cancel=None):
    return work()


@pytest.fixture
def drawn(monkeypatch):
    """Bars come at the timer's first tick. This is set once one has been drawn."""
    event, draw = threading.Event(), displays.Bar.draw
    monkeypatch.delenv("TIMLAB_PROGRESS")
    monkeypatch.setattr(displays, "PATIENCE", 0)
    monkeypatch.setattr(displays.Bar, "draw", lambda bar: (draw(bar), event.set()))
    return event


def test_a_slow_call_gets_one_bar_that_names_the_stage_while_it_is_stuck(drawn, capsys):
    def stuck():
        with Stage("counting", 4, done=1), Stage("finding eigenvalues"):
            assert len(displays._TIMER.displays) == 1
            drawn.clear()
            return drawn.wait(LONG)

    assert call(lambda: inner(stuck, progress=True))
    printed = capsys.readouterr()
    assert "outer (finding eigenvalues):  25%" in printed.err and not printed.out
    assert "\n" not in printed.err  # It is wiped, and there was no second line.


def test_a_quick_call_prints_nothing_and_starts_no_thread(monkeypatch, capsys):
    monkeypatch.delenv("TIMLAB_PROGRESS")
    monkeypatch.setattr(displays, "PATIENCE", LONG)
    call(lambda: None)
    monkeypatch.setattr(threading.Thread, "start", lambda _: pytest.fail("a thread started"))
    assert call(threading.get_ident) == threading.get_ident()
    assert capsys.readouterr().err == "" and CURRENT.get() is None
    assert call(lambda: len(displays._TIMER.displays), progress=False) == 0


def test_a_function_hears_from_the_timer_and_can_stop_the_work_by_raising():
    heard, told = [], threading.Event()
    assert call(lambda: told.wait(LONG), progress=lambda *x: (heard.append(x), told.set()))
    assert heard[0] == (0, 1) and heard[-1] == (1, 1)

    def endless():
        for _ in watched(range(100 * LONG)):
            threading.Event().wait(0.01)

    with pytest.raises(ZeroDivisionError):
        call(endless, progress=lambda *_: 1 / 0)


@pytest.fixture
def keyboard():
    """A process that a shell starts in the background ignores Ctrl+C."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


@pytest.mark.parametrize("by_keyboard", [False, True])
def test_a_call_that_cannot_be_interrupted_is_abandoned_and_ends_later(by_keyboard, keyboard):
    if by_keyboard and not hasattr(signal, "pthread_kill"):
        pytest.skip("Windows can't send a signal to a thread")
    cancel, release, stopped = (threading.Event() for _ in range(3))
    caller = threading.get_ident()

    @long_running("large")
    def solve(web, *, cancel=None):
        signal.pthread_kill(caller, signal.SIGINT) if by_keyboard else cancel.set()
        release.wait(LONG)
        with pytest.raises(Stop):
            check_in()
        stopped.set()

    large = tl.FoodWeb([tl.Species(f"s{n}") for n in range(500)])
    with pytest.raises(KeyboardInterrupt if by_keyboard else tl.CancelledError):
        solve(large, cancel=None if by_keyboard else cancel)
    assert not stopped.is_set()
    release.set()
    assert stopped.wait(LONG)


def test_a_cancel_is_never_taken_for_an_inner_refusal_or_a_failed_task():
    cancel = threading.Event()

    def task(*_):
        cancel.set()
        return attempt(lambda: inner(dict))

    for work in (task, lambda: run_tasks("t", task, 4, workers=2)):
        cancel.clear()
        with pytest.raises(tl.CancelledError):
            call(work, cancel=cancel)
    with pytest.raises(tl.TimlabError, match="threading.Event"):
        call(task, cancel=True)


def test_a_warning_from_work_in_another_thread_points_at_the_users_line():
    with pytest.warns(tl.TimlabWarning) as caught:
        call(lambda: caution(tl.Note("x", "Careful.")), cancel=threading.Event())
    assert caught[0].filename == __file__


def test_a_command_has_one_bar_unless_told_not_to(drawn, monkeypatch, capsys):
    def study(**_):
        bars = len(displays._TIMER.displays)
        assert not bars or drawn.wait(LONG)
        raise tl.TimlabError(f"{bars} bars")

    monkeypatch.setattr(tl.studies, "stressors", study)
    main(["study", "stressors"])
    printed = capsys.readouterr().err
    assert "timlab study stressors: working" in printed and "1 bars" in printed
    main(["study", "stressors", "--no-progress"])
    assert capsys.readouterr().err == "timlab: 0 bars\n"


class AtFirstCheck(Wait):
    """Cancelled, but only for what checks in from within the call."""

    def is_cancelled(self):
        return bool(self.stages)


@pytest.fixture(scope="module")
def calls(tmp_path_factory):
    folder = tmp_path_factory.mktemp("waiting")
    with warnings.catch_warnings(action="ignore"):
        return web_calls(12, folder) | experiment_calls(12, folder)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::timlab.TimlabWarning")
def test_every_long_call_reports_and_obeys_cancel(calls, monkeypatch):
    monkeypatch.setattr(displays, "_BEAT", 0)
    for name, work in calls.items():
        heard, cancel = [], threading.Event()
        try:
            work(progress=lambda *x, h=heard, c=cancel: (h.append(x), c.set()), cancel=cancel)
        except tl.CancelledError:
            assert heard, name
        else:  # It was over before it next checked in.
            assert heard[-1][0] == heard[-1][1], name
        with pytest.raises(tl.CancelledError):
            work(cancel=cancel)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::timlab.TimlabWarning")
def test_the_work_of_every_long_call_checks_in(calls):
    deaf = []
    for name, work in calls.items():
        try:
            with within(AtFirstCheck()):
                work()
            deaf.append(name)
        except Stop:
            pass
    assert deaf == []
