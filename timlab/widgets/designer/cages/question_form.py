"""The question, and the few things that a field worker knows about the experiment."""

from collections.abc import Callable
from functools import partial
from typing import Any

import ipywidgets as ipw

from timlab.analysis.feeding_in_words import feeding_in_words, share_eaten_in_words
from timlab.errors import TimlabError
from timlab.lab.lab import Lab
from timlab.lab.question import describe_question, plan_asking, uses_web, web_has_rates
from timlab.lab.settings import Question
from timlab.model.web import FoodWeb
from timlab.widgets.designer.cages.typed_answers import (
    days_text,
    positive_count,
    positive_number,
    sites_text,
    typed_days,
    typed_sites,
)
from timlab.widgets.toolkit.controls import Choice, Entry, SuggestingEntry, Tick
from timlab.widgets.toolkit.feedback import Banner, Job
from timlab.widgets.toolkit.markup import Text, column, format_number, row, show
from timlab.widgets.toolkit.watch import Watch

_NAMES = {
    "modifier": ("Does", "e.g. crab scent"),
    "consumer": ("change how much", "e.g. snails"),
    "resource": ("eat", "e.g. barnacles"),
}
_NUMBERS: dict[str, tuple[str, str, Callable[[str, str], Any]]] = {
    "cages": ("Cages, at most", "The number of cages", positive_count),
    "sites": ("Sites (a number, or names)", "Sites", typed_sites),
    "longest": ("Time, at most", "The longest time", typed_days),
    "eaten": ("One eats about", "The number eaten", positive_number),
    "offered": ("out of", "The number offered", positive_number),
    "eaten_in": ("in", "The time that it takes", typed_days),
}
_HINT = (
    "Type the names in the boxes, and timlab will work out how many cages you need and what to "
    "put in them. Leave the first box blank to ask just how much is eaten."
)
_NO_MODIFIER = "With the first box blank, the question is just: "
_GUESS = "These numbers are only an example. Type your own: a rough guess will do."
_CHANGE = "What is the smallest change worth finding?"


def _rate_in_web(web: FoodWeb, question: Question) -> str:
    link = question.resource, question.consumer
    source = "an assumed rate" if "attack" in web.links[link].assumed else "a rate"
    words = feeding_in_words(web, link) or share_eaten_in_words(web, link)
    return f"The web has {source} for this. {words}"


class ChangeControls(ipw.Box):
    """`changed` gets the ratio of feeding with the modifier to feeding without."""

    def __init__(self, banner: Banner, changed: Callable[[float], None]) -> None:
        self._changed = changed
        self._percent = Entry("A change of", banner, self._read).add_class("timlab-short")
        ways = [("% less eaten", -1), ("% more eaten", 1)]
        self._way = Choice("", banner, self._read, ways).named("Direction of the change")
        super().__init__([Text(_CHANGE, "label"), row(self._percent, self._way)])
        self.add_class("timlab-column")

    def display(self, change: float) -> None:
        self._percent.put(format_number(100 * abs(change - 1), 6))
        self._way.put(1 if change > 1 else -1)

    def _read(self, _: object) -> None:
        percent = positive_number("The smallest change", self._percent.value.removesuffix("%"))
        if self._way.value < 0 and percent >= 100:
            raise TimlabError(
                f"The smallest change is {percent:g}% less eaten. Type a number below 100, or "
                'choose "more eaten".'
            )
        self._changed(round(1 + self._way.value * percent / 100, 10))


class QuestionForm(ipw.Box):
    """`answer` goes beside the numbers, or under them on a narrow screen."""

    def __init__(self, lab: Lab, banner: Banner, answer: ipw.Widget) -> None:
        self._lab, self._watch = lab, Watch()
        self._names = {
            role: SuggestingEntry(label, banner, partial(self._named, role), placeholder=example)
            for role, (label, example) in _NAMES.items()
        }
        self._numbers = numbers = {
            name: Entry(label, banner, partial(self._typed, name))
            for name, (label, *_) in _NUMBERS.items()
        }
        for name in ("cages", "eaten", "offered"):
            numbers[name].add_class("timlab-short")
        self._hint = Text(_HINT, "hint")
        self._feeding, self._in_web = Text(style="label"), Text()
        self._job = Job(banner, self._in_web, withdraw=lambda _: self._in_web.say(""))
        self._own = Tick(
            "Use my own figure instead",
            banner,
            lambda is_own: self._ask(rates="typed" if is_own else "web"),
        )
        self._guess = Text(style="hint")
        meal = row(numbers["eaten"], numbers["offered"], numbers["eaten_in"])
        self._meal = column(meal.add_class("timlab-meal"), self._guess)
        self._change = ChangeControls(banner, lambda change: self._ask(change=change))
        limits = row(numbers["cages"], numbers["sites"], numbers["longest"])
        self._rest = column(
            Text("What can you manage?", "label"),
            limits.add_class("timlab-limits"),
            self._feeding,
            self._in_web,
            self._own,
            self._meal,
            self._change,
        )
        modifier, consumer, resource = self._names.values()
        sentence = row(modifier, consumer, row(resource, Text("?")), style="sentence")
        panes = row(self._rest.add_class("timlab-given"), answer, style="panes")
        super().__init__([Text("What is your question?", "heading"), sentence, self._hint, panes])
        self.add_class("timlab-column").add_class("timlab-asking")

    def refresh(self) -> None:
        web, question = self._lab.web, self._lab.plan.question
        if not self._watch.changed(web, question):
            return
        # These follow the web alone, since a new list wipes what is being typed in its box.
        suggested = {
            "modifier": set(web.species),
            "consumer": {consumer for _, consumer in web.links},
            "resource": {resource for resource, _ in web.links},
        }
        for role, entry in self._names.items():
            entry.put(getattr(question, role), options=sorted(suggested[role], key=str.casefold))
        if not question.is_complete:
            self._hint.say(_HINT)
        else:
            self._hint.say("" if question.modifier else _NO_MODIFIER + describe_question(question))
        show(self._rest, question.is_complete)
        if question.is_complete:
            self._show_numbers(question)

    def _show_numbers(self, question: Question) -> None:
        web = self._lab.web
        texts = {
            "cages": str(question.cages),
            "sites": sites_text(question.sites),
            "longest": days_text(question.longest),
            "eaten": format_number(question.eaten, 8),
            "offered": format_number(question.offered, 8),
            "eaten_in": days_text(question.eaten_in),
        }
        for name, text in texts.items():
            self._numbers[name].put(text)
        from_web, has_rates = uses_web(web, question), web_has_rates(web, question)
        show(self._numbers["longest"], not from_web or web.time_unit is not None)
        self._feeding.say(f"How fast do {question.consumer} eat {question.resource}?")
        if has_rates:
            self._job.submit(partial(_rate_in_web, web, question), self._in_web.say)
        else:
            self._job.cancel()
            self._in_web.say("")
        self._own.put(not from_web)
        show(self._own, has_rates)
        show(self._meal, not from_web)
        self._guess.say("" if {"eaten", "offered", "eaten_in"} & set(question) else _GUESS)
        self._change.display(question.change)
        show(self._change, bool(question.modifier))

    def _ask(self, **changes: Any) -> None:
        self._lab.edit(plan=plan_asking(self._lab, **changes))

    def _named(self, role: str, text: str) -> None:
        name, species = " ".join(text.split()), self._lab.web.species
        alike = [known for known in species if known.casefold() == name.casefold()]
        self._ask(**{role: alike[0] if len(alike) == 1 else name})

    def _typed(self, name: str, text: str) -> None:
        _, what, read = _NUMBERS[name]
        self._ask(**{name: read(what, text)})
