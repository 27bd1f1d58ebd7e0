"""Errors as banners, and work off the main thread."""

import logging
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any, TypeVar

import ipywidgets as ipw
from IPython.core.getipython import get_ipython

from timlab.engine import warmup
from timlab.errors import ChoiceNeededError, TimlabError, quiet
from timlab.locks import SCREEN
from timlab.tasks.abandoning import run_aside
from timlab.tasks.progress import CancelledError
from timlab.watching import CURRENT, Stop, Wait, uninterrupted, within
from timlab.widgets.toolkit.activity import Activity, Notice
from timlab.widgets.toolkit.closing import discard
from timlab.widgets.toolkit.markup import Text, column, row, show
from timlab.widgets.toolkit.turns import in_turn

T = TypeVar("T")

_LULL = 0.025  # Seconds without a new request, after which the work begins.
PREPARING = "Preparing the engine. The first run on a computer takes about 10 seconds."


class Banner(ipw.Box):
    """Shows what went wrong, or asks what a file doesn't say."""

    def __init__(self) -> None:
        self._text, self._choices = Text(), column()
        self.activity = Activity()  # Shown beside the banner, for all that share it.
        dismiss = ipw.Button(description="Dismiss")
        dismiss.on_click(lambda _: self.clear())
        super().__init__([row(self._text, dismiss, style="spread"), self._choices])
        self.add_class("timlab-column").add_class("timlab-banner")
        self.message = ""
        self.clear()

    def say(self, message: str) -> None:
        self.message = message
        self._text.say(message)
        old, self._choices.children = self._choices.children, []
        for button in old:
            discard(button)
        self.remove_class("timlab-question")
        show(self, bool(message))

    def clear(self) -> None:
        self.say("")

    def ask(self, question: ChoiceNeededError, answer: Callable[[str], None]) -> None:
        choices = [(meaning, partial(answer, x)) for x, meaning in question.choices.items()]
        self._offer(f"{question.problem} Choose one:", choices)

    def replace(self, data: str | None, action: Callable[[], None]) -> None:
        """Do what takes the place of the user's `data`. If there are any, ask first."""
        if data is None:
            action()
        else:
            choices = [("Keep them", lambda: None), ("Replace them", action)]
            self._offer(f"This would replace {data}.", choices)

    def _offer(self, message: str, choices: Iterable[tuple[str, Callable[[], None]]]) -> None:
        self.say(message)
        self.add_class("timlab-question")
        for label, action in choices:
            button = ipw.Button(description=label)
            button.on_click(self.handler(action))
            self._choices.children += (button,)

    @contextmanager
    def catching(self) -> Iterator[None]:
        """Without this, an exception in a callback is invisible in Voilà."""
        with SCREEN, quiet():
            try:
                yield
            except TimlabError as error:
                self.say(str(error))
            except Exception as error:
                logging.getLogger("timlab").exception("Unexpected error in a widget")
                self.say(
                    f"timlab failed unexpectedly ({type(error).__name__}: {error}). "
                    "Your work is unchanged: save it, and report this."
                )

    def guard(self, action: Callable[..., None]) -> Callable[..., None]:
        """Wrap something that the user did. It clears the last error, and may raise a new one."""

        def act(arguments: tuple[Any, ...]) -> None:
            with self.watching(), self.catching():
                self.clear()
                action(*arguments)

        return lambda *arguments: in_turn(partial(act, arguments), self.activity)

    @contextmanager
    def watching(self) -> Iterator[None]:
        """If this turns out slow, show that on the page, with Cancel."""
        if CURRENT.get():
            yield
            return
        notice = Notice(Wait(), self.activity)
        try:
            with within(notice.wait):
                yield
        except Stop:
            self.say("Cancelled.")
        finally:
            notice.close()

    def handler(self, action: Callable[[], None]) -> Callable[..., None]:
        """Like `guard`, for an action that doesn't need the event."""
        return self.guard(lambda *_: action())


class Job:
    """Computes in the background. Of a burst of requests, only the last is worked out.

    What is in `area` is dimmed while it is out of date. Outside a kernel there is no screen to
    keep alive, so the work is done at once. If the work or its display fails, `withdraw` is given
    the reason, and must take the previous result off the screen. It is None only where a job
    leaves no result there.

    Slow work appears in the page's notice, with Cancel, unless it `is_hidden`.
    """

    def __init__(
        self,
        banner: Banner,
        area: ipw.DOMWidget,
        *,
        withdraw: Callable[[TimlabError], None] | None,
        is_hidden: bool = False,
    ) -> None:
        self.shown_elsewhere: Callable[[Wait], bool] | None = None
        if is_hidden:
            self.shown_elsewhere = lambda _: True
        self._wait = Wait()  # Of a whole burst of requests. Cancel drops it.
        self._attempt = Wait()  # Of one request. The next drops it.
        self._banner, self._area, self._withdraw = banner, area, withdraw
        self._latest: tuple[Callable[[], Any], Callable[[Any], None]] | None = None
        self._running = False

    def submit(self, compute: Callable[[], T], display: Callable[[T], None]) -> None:
        with SCREEN:
            self.cancel()
            self._latest = compute, display
            self._area.add_class("timlab-stale")
            if self._running:
                return
            self._running, self._wait = True, Wait()
        if getattr(get_ipython(), "kernel", None) is None:
            self._work()
        else:
            threading.Thread(target=self._work, args=(True,), daemon=True).start()

    def cancel(self) -> None:
        """The result is no longer wanted. Its work ends when it next checks in."""
        with SCREEN:
            self._latest, self._attempt.is_dropped = None, True
            self._banner.activity.withdraw_offer(self)

    def interrupt(self) -> None:
        """The user pressed Cancel, and is answered without waiting for the work to end."""
        self._wait.is_dropped = True

    def _wait_for_a_lull(self) -> None:
        seen = None
        while seen is not self._latest:
            seen = self._latest
            time.sleep(_LULL)
            with SCREEN:  # An edit that is under way may be about to ask again.
                pass

    def _work(self, patient: bool = False) -> None:
        while True:
            if patient and self._latest:
                self._wait_for_a_lull()
            with SCREEN:
                request, self._latest = self._latest, None
                if request is None:
                    self._running = False
                    self._area.remove_class("timlab-stale")
                    return
                self._latest, self._attempt = _UNDER_WAY, Wait(outer=self._wait)
            notice = Notice(self._wait, self._banner.activity, self.shown_elsewhere)
            try:
                with within(self._attempt):
                    self._finish(*request, is_aside=patient)
            finally:
                notice.close()
            if self._wait.is_dropped:
                self._wait = Wait()

    def _finish(
        self, compute: Callable[[], Any], display: Callable[[Any], None], *, is_aside: bool
    ) -> None:
        result, failure, is_stopped = None, None, False
        try:
            with quiet():
                # Overtaken work is waited for, or a slider could pile up abandoned threads.
                result = run_aside(compute, self._wait) if is_aside else compute()
        except Stop:
            is_stopped = True
        except Exception as error:
            failure = error
        with uninterrupted(), self._banner.catching():
            if self._latest is _UNDER_WAY:  # Neither overtaken nor cancelled.
                self._latest = None
                if is_stopped:
                    self._stopped(compute, display)
                    return
                try:
                    if failure:
                        raise failure
                    display(result)
                except Exception as error:
                    if self._withdraw:
                        self._withdraw(error if isinstance(error, TimlabError) else _UNEXPECTED)
                    raise

    def _stopped(self, compute: Callable[[], Any], display: Callable[[Any], None]) -> None:
        if self._withdraw:
            self._withdraw(CancelledError("Cancelled."))
        if not self.shown_elsewhere:  # A job with a bar of its own has a Run button too.
            again = self._banner.handler(partial(self.submit, compute, display))
            self._banner.activity.offer_again(self, again)


_UNEXPECTED = TimlabError("There is no result, because timlab failed while working it out.")
_UNDER_WAY: tuple[Callable[[], Any], Callable[[Any], None]] = (lambda: None, lambda _: None)


class Preparing(Text):
    """Says so while the engine compiles, which it starts at once."""

    def __init__(self, banner: Banner) -> None:
        super().__init__("", "preparing")
        if not warmup.is_prepared():
            self.say(PREPARING)
            Job(banner, self, withdraw=lambda _: self.say(""), is_hidden=True).submit(
                warmup.prepare, lambda _: self.say("")
            )
