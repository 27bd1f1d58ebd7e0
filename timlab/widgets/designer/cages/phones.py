"""Counting on phones: the link to the cards, the counts that have come in, and their conflicts."""

from collections.abc import Callable
from functools import partial

import ipywidgets as ipw

from timlab.counting.address import app_address
from timlab.counting.cards import cards_of
from timlab.counting.entries import Conflict, Tally, new_id, sheet_file, tally
from timlab.counting.page import counting_page
from timlab.counting.store import Counting, open_countings, start_counting
from timlab.errors import TimlabError, count
from timlab.io.files import File
from timlab.lab.lab import Lab
from timlab.lab.required import required_design
from timlab.widgets.toolkit.closing import discard
from timlab.widgets.toolkit.controls import Choice, button
from timlab.widgets.toolkit.feedback import Banner
from timlab.widgets.toolkit.markup import Link, QRCode, Text, column, row, show
from timlab.widgets.toolkit.transfer import Download

_SCAN = (
    "Scan this with each phone, on the same network as this computer. The page then works out of "
    "reach of the network too, and sends its counts when it is back."
)
_NO_PHONES = (
    "Phones can't reach this computer. Join their network, and start timlab with --host 0.0.0.0. "
    "This counting will still be here."
)
_AS_FILE = (
    "The counting page is one file, with a card for each cage, and needs no network. Send it to "
    "each phone, and open it in a browser. Then upload the CSV file that it saves."
)
_MOST_CONFLICTS = 10


class Phones(ipw.Box):
    """`opener` goes among the step's buttons. `receive` is given the counts, as a data sheet."""

    def __init__(self, lab: Lab, banner: Banner, receive: Callable[[File], None]) -> None:
        self._lab, self._banner, self._receive = lab, banner, receive
        self._address = app_address()
        self._counting: Counting | None = None
        self._wants_file = self._can_close = False
        self.opener = button("Count on phones", banner, self._start)
        self._offered = Choice("Still open", banner).add_class("timlab-names")
        self._offer = row(self._offered, button("Go on with this counting", banner, self._resume))
        self._progress, self._advice = Text(style="reading"), Text()
        self._network = Choice("Address", banner, lambda _: self._show_link())
        self._code, self._url, self._link = QRCode(), Text(style="hint"), Link()
        self._conflicts = column()
        self._questions: dict[tuple[str, ...], ipw.Box] = {}
        self._close = button("Close the counting", banner, self._finish)
        fetch = button("Fetch the counts", banner, self._fetch, button_style="primary")
        self._panel = column(
            *(self._advice, self._code, self._url, self._network, self._link),
            *(self._progress, self._conflicts, row(fetch, self._close)),
            style="preview",
        )
        download = Download("Download the counting page", banner, self._page)
        self._as_file = column(Text(_AS_FILE), row(download), style="preview")
        super().__init__([self._offer, self._panel, self._as_file])
        self.add_class("timlab-column")

    def refresh(self) -> None:
        is_idle = self._address is not None and self._counting is None
        offered = [(_title(x), x.id) for x in open_countings()] if is_idle else []
        self._offered.offer(offered)
        show(self.opener, self._lab.design is not None)
        show(self._offer, bool(offered))
        show(self._panel, self._counting is not None)
        show(self._as_file, self._wants_file)
        show(self, bool(offered) or self._counting is not None or self._wants_file)
        if self._counting:
            self._show_counts(self._counting)

    def _start(self) -> None:
        if self._address is None:
            self._wants_file = not self._wants_file
            self.refresh()
            return
        cards = cards_of(required_design(self._lab))
        same = [counting for counting in open_countings() if counting.cards == cards]
        self._open(same[0] if same else start_counting(cards))

    def _resume(self) -> None:
        self._open(Counting(self._offered.value))

    def _open(self, counting: Counting) -> None:
        assert self._address
        self._counting, path = counting, f"/count/{counting.id}"
        self._network.offer((url.split("/")[2], url) for url in self._address.phone_urls(path))
        self._link.point("Open the cards on this device", self._address.link(path))
        self._show_link()
        self.refresh()

    def _show_link(self) -> None:
        url = self._network.value or ""
        self._advice.say(_SCAN if url else _NO_PHONES)
        self._code.encode(url)
        self._url.say(url)
        show(self._network, len(self._network.options) > 1)

    def _show_counts(self, counting: Counting) -> None:
        entries = counting.entries()
        counted = tally(counting.cards, entries)
        lines = [f"{counted.finished} of {count(len(counted.rows), 'cage')} counted."]
        if counted.conflicts:
            lines.append(
                f"Phones disagree about {count(len(counted.conflicts), 'value')}. "
                "Each is left blank until someone chooses."
            )
        self._progress.say(" ".join(lines))
        self._ask_about(counted.conflicts[:_MOST_CONFLICTS])
        sheet = self._lab.sheet
        is_fetched = sheet is not None and sheet.file == _file(counting, counted)
        self._can_close = not entries or (is_fetched and not counted.conflicts)
        show(self._close, self._can_close)

    def _ask_about(self, conflicts: list[Conflict]) -> None:
        """A question that still stands keeps its buttons, or a click on its way would be lost."""
        old = self._questions
        self._questions = {}
        for conflict in conflicts:
            key = (conflict.cage, conflict.label, *(entry.id for entry in conflict.entries))
            self._questions[key] = old.pop(key) if key in old else self._question(conflict)
        self._conflicts.children = list(self._questions.values())
        for line in old.values():
            for part in (*line.children, line):
                discard(part)

    def _question(self, conflict: Conflict) -> ipw.Box:
        choices = [
            button(f"Use {text}", self._banner, partial(self._settle, conflict, value))
            for value, text in conflict.choices.items()
        ]
        return row(Text(f"Cage {conflict.cage}, {conflict.label}:", "label"), *choices)

    def _settle(self, conflict: Conflict, value: str) -> None:
        if self._counting:
            self._counting.add([conflict.settled_as(value)])
            self._fetch()

    def _fetch(self) -> None:
        if self._counting is None:
            return
        entries = self._counting.entries()
        if not entries:
            raise TimlabError("No counts have come in yet. Look for 'All saved' on each phone.")
        self._receive(_file(self._counting, tally(self._counting.cards, entries)))
        self.refresh()

    def _finish(self) -> None:
        self.refresh()
        if not self._can_close:
            raise TimlabError("More counts have come in. Fetch them before you close the counting.")
        if self._counting:
            self._counting.close()
        self._counting = None
        self.refresh()

    def _page(self) -> File:
        page = counting_page(new_id(), cards_of(required_design(self._lab)), is_served=False)
        return File("counting.html", page.encode())


def _title(counting: Counting) -> str:
    return f"{counting.started:%d %b %H:%M}, {counting.cards.title}"


def _file(counting: Counting, counted: Tally) -> File:
    return sheet_file(f"phones-{counting.id[:6]}.csv", counting.cards, counted)
