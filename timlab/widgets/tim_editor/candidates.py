"""The TIMs that would be worth measuring, each a step from its experiment."""

from functools import partial

import ipywidgets as ipw
import pandas as pd

from timlab.analysis.equilibrium import NoEquilibriumError
from timlab.analysis.tims.candidates import candidate_tims
from timlab.errors import TimlabError, attempt
from timlab.experiment.cages.rows import rows_of
from timlab.io.files import File
from timlab.io.writers import table_file
from timlab.lab.calls import Call
from timlab.lab.lab import Lab
from timlab.lab.question import ask_about
from timlab.model.forms import LogLinear
from timlab.model.parts import TIM
from timlab.widgets.show_code import ShowCode
from timlab.widgets.status import is_runnable
from timlab.widgets.toolkit.controls import Choice
from timlab.widgets.toolkit.feedback import Banner, Job
from timlab.widgets.toolkit.markup import Text, format_number, row, show
from timlab.widgets.toolkit.table import Cell, Edit, Table
from timlab.widgets.toolkit.transfer import Download
from timlab.widgets.toolkit.watch import Watch

_TOP = 50
_DESIGN, _TRY = "Design an experiment", "Try it"
_HINT = (
    "These are the TIMs that have a likely mechanism, on the links that matter most to the web. "
    "The order is timlab's own heuristic: a guide to where to look, and no evidence that a TIM is "
    "there."
)
_EXPLANATION = (
    "Priority is exposure times leverage. Exposure is how closely the third species is involved, "
    "such as its share of all that is eaten of the consumer. Leverage is the average per cent by "
    "which the species' biomasses move if the link's feeding changes by 1%. 'Signs changed' is the "
    "share of the web's net effects that a moderate TIM would reverse (a log-linear slope of "
    "0.25), and 'Try it' adds one."
)
_MECHANISMS = [
    ("any", ""),
    ("fear: it eats the consumer", "fear"),
    ("shared prey: it eats the resource too", "shared prey"),
    ("other prey: the consumer eats it too", "other prey"),
    ("food of prey: the resource eats it", "food of prey"),
]
_HEADER = ["Candidate", "Mechanism", "Priority", "Exposure", "Signs changed", "", ""]


class Candidates(ipw.Box):
    def __init__(self, lab: Lab, banner: Banner) -> None:
        self._lab, self._watch = lab, Watch()
        self._found = pd.DataFrame()
        self._hint, self._done = Text(style="hint"), Text(style="status")
        self._table = Table("candidate TIMs", banner, self._act, page_size=10, cards=True)
        self._download = row(Download("Download CSV", banner, self._csv))
        self._code = ShowCode(lab, banner, "Candidate TIMs")
        self._species = Choice("Involving", banner, lambda _: self.refresh())
        self._mechanism = Choice("Mechanism", banner, lambda _: self.refresh(), _MECHANISMS)
        self._mechanism.add_class("timlab-kind")
        self._explanation = Text(_EXPLANATION, "hint")
        filters = row(self._mechanism, self._species)
        listing = [self._done, self._table, self._explanation, self._download]
        super().__init__([self._hint, filters, *listing, self._code])
        self.add_class("timlab-column")
        self._job = Job(banner, self, withdraw=self._show)

    def refresh(self) -> None:
        web = self._lab.web
        if not self._watch.changed(web, self._species.value, self._mechanism.value):
            return
        self._species.offer([("any species", ""), *sorted(web.species, key=str.casefold)])
        self._watch.changed(web, self._species.value, self._mechanism.value)
        self._done.say("")
        if is_runnable(web):
            call = Call(
                candidate_tims,
                web,
                by="priority",
                top=_TOP,
                involving=self._species.value or None,
                mechanisms=self._mechanism.value or None,
            )
            self._code.offer(candidates=call)
            self._job.submit(partial(attempt, call), self._show)
        else:
            self._job.cancel()
            self._show(TimlabError("Candidates appear once the web has species and rates."))

    def _show(self, found: pd.DataFrame | TimlabError) -> None:
        self._found = pd.DataFrame() if isinstance(found, TimlabError) else found
        for part in (self._table, self._explanation, self._download):
            show(part, len(self._found) > 0)
        if isinstance(found, TimlabError):
            self._code.offer()
            self._hint.say(found.reason if isinstance(found, NoEquilibriumError) else str(found))
            return
        self._code.keep.offer(self, found)
        if len(found):
            self._hint.say(_HINT)
        elif self._mechanism.value or self._species.value:
            self._hint.say("There is no such candidate. Choose another mechanism or species.")
        else:
            self._hint.say("A candidate needs a link, and a third species linked to either end.")
        self._done.say(found.attrs["notes"])
        rows: list[list[Cell]] = [
            [
                f"{one.rank}{' (tied)' if one.tied else ''}. {one.sentence}",
                one.mechanism,
                format_number(one.priority, 3),
                f"{one.exposure:.0%}",
                "" if one.in_web or pd.isna(one.psi_change) else f"{abs(one.psi_change):.1%}",
                {"text": _DESIGN, "button": True},
                "in the web" if one.in_web else {"text": _TRY, "button": True},
            ]
            for one in rows_of(found)
        ]
        self._table.list_rows(_HEADER, rows)

    def _act(self, edits: list[Edit]) -> None:
        ((i, _, action),), lab = edits, self._lab
        resource, consumer, modifier = self._found.iloc[i][["resource", "consumer", "modifier"]]
        if action == _TRY:
            tim = TIM(resource, consumer, modifier, LogLinear(-self._found.attrs["slope"]))
            lab.edit(web=lab.web.add(tim), selection=tim.key)
            return
        self._done.say("The question is in the experiment designer.", self._found.attrs["notes"])
        ask_about(lab, (resource, consumer, modifier))

    def _csv(self) -> File:
        return table_file("candidate-tims.csv", self._found)
