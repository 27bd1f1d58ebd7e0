"""The start screen: what timlab is, and the four jobs that it does."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Literal, Protocol

import anywidget
import ipywidgets as ipw

from timlab.io.files import File
from timlab.widgets.toolkit.controls import button
from timlab.widgets.toolkit.feedback import Banner
from timlab.widgets.toolkit.markup import Text, column, row
from timlab.widgets.toolkit.transfer import Upload

DataKind = Literal["cages", "trials", "series"]

_TIMLAB = "timlab helps you to plan feeding experiments, analyse their data and explore food webs."
_TIM = (
    "A TIM (trophic interaction modification) is one species changing how much a second eats a "
    "third, as when crabs put snails off eating barnacles."
)
# What each kind is, and the labels for opening a file and for its example.
_DATA: dict[DataKind, tuple[str, str, str]] = {
    "cages": (
        "Cages, plots or tanks, counted at the start and the end",
        "Open a cage sheet…",
        "Try simulated cages",
    ),
    "trials": (
        "Feeding trials: how many prey were eaten, of those offered",
        "Open feeding trials…",
        "Try simulated trials",
    ),
    "series": (
        "Time series: populations counted again and again",
        "Open a time series…",
        "Try a simulated series",
    ),
}


class Jobs(Protocol):
    def ask_question(self) -> None: ...
    def draw_web(self) -> None: ...
    def open_data(self, kind: DataKind, name: str, files: list[File]) -> None: ...
    def open_web(self, name: str, files: list[File]) -> None: ...
    def try_example(self, name: str) -> None: ...


class KeptWork(anywidget.AnyWidget):
    """While this is shown, the browser makes its offer of recovered work here."""

    _esm = Path(__file__).with_name("kept_work.js")
    _css = Path(__file__).with_name("start.css")


class StartPage(ipw.Box):
    def __init__(self, jobs: Jobs, banner: Banner) -> None:
        def example(label: str, name: str) -> ipw.Button:
            return button(label, banner, partial(jobs.try_example, name))

        def upload(label: str, receive: Callable[[str, list[File]], None]) -> Upload:
            made = Upload(label, banner, receive, multiple=True)
            made.add_class("timlab-primary")
            return made

        plan = _card(
            "Plan an experiment",
            "Say who eats whom, and what might change it. You get the number of cages that you "
            "need, and a data sheet to take to the field.",
            row(
                button("Ask my question", banner, jobs.ask_question, button_style="primary"),
                example("Try an example question", "question"),
            ),
        )
        kinds = [
            row(
                Text(what),
                upload(opening, partial(jobs.open_data, kind)),
                example(trying, kind),
                style="data-kind",
            )
            for kind, (what, opening, trying) in _DATA.items()
        ]
        analyse = _card(
            "Analyse my data",
            "Open your Excel or CSV sheet as it is. You get each effect, and how sure it is.",
            *kinds,
        )
        explore = _card(
            "Explore a food web",
            "Open a list of links, a matrix or an Ecopath model. See whether its species can "
            "coexist, and ask what would happen if one of them changed.",
            row(
                upload("Open a web…", jobs.open_web),
                example("Try an example web", "web"),
                button("Draw or choose a web", banner, jobs.draw_web),
            ),
        )
        carry_on = _card(
            "Carry on where I left off",
            "Open the file that you got by pressing Save.",
            row(upload("Open a saved lab…", jobs.open_web)),
            KeptWork().add_class("timlab-kept-work"),
        )
        cards = ipw.Box([plan, analyse, explore, carry_on]).add_class("timlab-jobs")
        super().__init__([Text(_TIMLAB, "lead"), Text(_TIM, "definition"), cards])
        self.add_class("timlab-column").add_class("timlab-start")

    def refresh(self) -> None:
        """Nothing here depends on the lab."""


def _card(title: str, purpose: str, *ways: ipw.Widget) -> ipw.Box:
    return column(Text(title, "heading"), Text(purpose), *ways, style="job")
