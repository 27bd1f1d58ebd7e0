"""A control for each option of `read_web`, shown where it applies to the file."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import ipywidgets as ipw

from timlab.errors import ChoiceNeededError
from timlab.generate.ecopath import suits_ecopath
from timlab.lab.web_look import Trial
from timlab.model.web import FoodWeb
from timlab.notes import notes_of
from timlab.widgets.toolkit.controls import Choice, Ticks
from timlab.widgets.toolkit.feedback import Banner
from timlab.widgets.toolkit.markup import row, show

_UNSAID = "as the file suggests"
# Each option's label, and the meaning of each of its values.
_LISTS: dict[str, tuple[str, dict[Any, str]]] = {
    "sheet": ("Web or sheet", {}),
    "orientation": ("Who eats whom", {}),
    "match": (
        "Pair rows with columns",
        {"labels": "by exact labels", "similar": "by similar labels", "position": "in order"},
    ),
    "weights": ("Values", {True: "give the shares of each diet", False: "only mark links"}),
    "negative": ("Negative cells", {"links": "are links", "ignore": "are not links"}),
    "repeated": ("Repeated names", {"number": "are different species", "merge": "are one species"}),
    "separator": (
        "Separator",
        {",": "comma", ";": "semicolon", "\t": "tab", " ": "space", "|": "vertical bar"},
    ),
    "decimal": ("Decimal mark", {}),
    "encoding": ("Encoding", {}),
}
_OF_MATRIX = {"resource-consumer": "columns eat rows", "consumer-resource": "rows eat columns"}
_OF_LIST = {
    "resource-consumer": "the second eats the first",
    "consumer-resource": "the first eats the second",
}
_OF_GRAPH = {
    "resource-consumer": "arrows point to the consumer",
    "consumer-resource": "arrows point to the resource",
}
_LABELS = {"drop": "Leave out", "keep": "Keep as a species"}
_DECIDED = {"drop": "'{}' is left out", "keep": "'{}' is a species"}


class ReadingOptions(ipw.Box):
    """`answer` gets an option and its value, and `take_back` the labels that were unticked."""

    def __init__(
        self,
        banner: Banner,
        answer: Callable[[str, Any], None],
        take_back: Callable[[list[str]], None],
    ) -> None:
        labels = {option: label for option, (label, _) in _LISTS.items()} | _LABELS
        self.lists = {x: Choice(label, banner, partial(answer, x)) for x, label in labels.items()}
        self._decided: dict[str, str] = {}
        self._asked: dict[str, dict[str, str]] = {}
        self.ticks = Ticks(
            "Untick to undo:",
            banner,
            lambda ticked: take_back([label for label in self._decided if label not in ticked]),
        )
        super().__init__([row(*self.lists.values()), self.ticks])
        self.add_class("timlab-column")

    def forget(self) -> None:
        self._asked = {}

    def display(self, trial: Trial, given: Mapping[str, Any]) -> None:
        if isinstance(trial.outcome, ChoiceNeededError):
            self._asked[trial.outcome.option] = trial.outcome.choices
        applies = _applicable(trial) | self._asked.keys() | given.keys()
        for option in _LISTS:
            meanings = self._meanings(option, trial)
            if option in given:
                meanings.setdefault(given[option], str(given[option]))
            pairs = [(_UNSAID, ""), *((text, value) for value, text in meanings.items())]
            self.lists[option].offer(pairs, given.get(option, ""))
            show(self.lists[option], option in applies and bool(meanings))
        self._display_labels(trial, given)

    def _meanings(self, option: str, trial: Trial) -> dict[Any, str]:
        if option == "orientation":
            return dict(
                _OF_MATRIX if trial.look.labels else _OF_LIST if trial.look.header else _OF_GRAPH
            )
        if option == "sheet" and trial.sheets:
            return {name: name for name in trial.sheets}
        return dict(_LISTS[option][1] or self._asked.get(option, {}))

    def _display_labels(self, trial: Trial, given: Mapping[str, Any]) -> None:
        self._decided = {
            x: text.format(x) for o, text in _DECIDED.items() for x in given.get(o, ())
        }
        self.ticks.offer(self._decided, self._decided)
        labels = trial.look.labels
        species = trial.outcome.species if isinstance(trial.outcome, FoodWeb) else labels
        notes = notes_of(trial.outcome) if isinstance(trial.outcome, FoodWeb) else []
        paired = " ".join(note for note in notes if note.code == "labels-paired")
        absent = [x for x in labels if x not in species and f"'{x}'" not in paired]
        offers = {"drop": species, "keep": absent}
        for option, names in offers.items():
            left = sorted((x for x in names if x not in given.get(option, ())), key=str.casefold)
            self.lists[option].offer([("choose…", ""), *left], "")
            show(self.lists[option], bool(left))


def _applicable(trial: Trial) -> set[str]:
    look, web = trial.look, trial.outcome
    codes = [note.code for note in notes_of(web)] if isinstance(web, FoodWeb) else []
    # An Ecopath model's diets are part of the model, and not a reading of its numbers.
    links = web.links.values() if isinstance(web, FoodWeb) and not suits_ecopath(web) else ()
    conditions = {
        "sheet": len(trial.sheets) > 1,
        "orientation": bool(look.labels) or "orientation-inferred" in codes,
        "match": bool(look.labels),
        "weights": any(link.diet_share is not None for link in links),
        "negative": look.has_negatives,
        "repeated": "names-numbered" in codes,
        "separator": look.separator is not None,
    }
    return {option for option, applies in conditions.items() if applies}
