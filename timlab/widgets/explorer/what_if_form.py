"""The sentence that asks "What if?"."""

import re
from functools import partial
from typing import Any

import ipywidgets as ipw

from timlab.errors import TimlabError
from timlab.generate.ecopath import shared_vulnerability, was_filled_from_ecopath
from timlab.generate.recipes import fill_rates
from timlab.lab.lab import Lab
from timlab.lab.settings import Span, TimeUnit, WhatIf
from timlab.lab.spans import DAYS, every_words, own_unit, span_text, usual_periods
from timlab.lab.what_if import Scenario, fished_species
from timlab.model.quantities import check_number
from timlab.model.web import FoodWeb
from timlab.widgets.toolkit.controls import Choice, Entry, Tick, required_number
from timlab.widgets.toolkit.feedback import Banner
from timlab.widgets.toolkit.markup import Text, format_number, row, show

_ACTIONS = (
    ("Remove", "remove"),
    ("Add", "add"),
    ("Raise fishing by", "fishing"),
    ("Raise deaths by", "deaths"),
    ("Raise growth by", "growth"),
    ("Warm the web by", "warm"),
)
_JOINS = {"remove": "% of", "add": "% to", "deaths": "% in", "growth": "% in", "warm": "°C"}
_JOINS |= {"fishing": "% on"}
_SHORT: dict[str, TimeUnit] = {"s": "second", "min": "minute", "h": "hour", "d": "day"}
_SHORT |= {"y": "year", "yr": "year"}
_SPANS = {"start": "The start", "lasting": "The length of time", "until": "'Follow it for'"}
_HOW = (("and keep it so", "kept"), ("just once", "once"))


def typed_span(what: str, text: str, web: FoodWeb) -> Span | None:
    """Such as '2 years'. A bare number is in the web's own unit, and a blank is None."""
    text, own = text.strip(), own_unit(web)
    if not text:
        return None
    found = re.fullmatch(r"(.*[\d.])\s*([^\W\d]*)", text)
    word = found[2].casefold() if found else "?"
    unit = _SHORT.get(word) or next((u for u in DAYS if word in (u, f"{u}s")), None)
    if word in ("", (web.time_unit or "").casefold()):
        unit = own
    if not found or unit is None:
        example = "'30 days' or '2 years'" if own else "20"
        raise TimlabError(f"{what} is '{text}'. Type a time such as {example}.")
    if unit and not own:
        raise TimlabError(
            f"{what} is '{text}', but the web's time isn't in days or years. Type a bare number, "
            "or name the web's unit of time in the Web tab."
        )
    return check_number(what, required_number(what, found[1]), above=0), unit


def ask(lab: Lab, **changes: Any) -> None:
    """Change the lab's question."""
    question = (lab.plan.what_if or WhatIf()).updated(**changes)
    if question != lab.plan.what_if:
        lab.edit(plan=lab.plan.updated(what_if=question))


class WhatIfForm(ipw.Box):
    """`options` are the controls that aren't part of the sentence, for the caller to place."""

    def __init__(self, lab: Lab, banner: Banner) -> None:
        self._lab = lab
        self.action = Choice("", banner, lambda action: ask(lab, action=action), _ACTIONS)
        self.size = Entry("", banner, self._read_size).add_class("timlab-short")
        self._join = Text()
        self.species = Choice("", banner, lambda name: ask(lab, species=name))
        self.how = Choice("", banner, self._read_how)
        self.when = Choice("", banner, lambda when: ask(lab, when=when))
        self.spans = {name: Entry("", banner, partial(self._read_span, name)) for name in _SPANS}
        self.spans["until"].description = "Follow it for"
        self.unknown = Tick(
            "Allow for TIMs that nobody has measured", banner, lambda on: ask(lab, unknown_tims=on)
        )
        self.vulnerability = Entry("Ecosim vulnerability", banner, self._read_vulnerability)
        self.vulnerability.add_class("timlab-short")
        self.options = row(self.spans["until"], self.vulnerability, self.unknown)
        parts = {
            "The change": self.action,
            "Its size": self.size,
            "The species": self.species,
            "How often": self.how,
            "When": self.when,
            "The start": self.spans["start"],
            "The length of time": self.spans["lasting"],
        }
        for name, part in parts.items():
            part.description = name  # For screen readers: the sentence itself is the label.
            part.add_class("timlab-unlabelled")
        first, second, *rest = parts.values()
        super().__init__([first, second, self._join, *rest])
        self.add_class("timlab-row").add_class("timlab-supposing")

    def display(self, scenario: Scenario) -> None:
        asked, web, warms = scenario.question, scenario.web, scenario.action == "warm"
        can_fish = scenario.action == "fishing" or fished_species(web)
        actions = [pair for pair in _ACTIONS if can_fish or pair[1] != "fishing"]
        self.action.offer(actions, scenario.action)
        self.size.put(format_number(asked.degrees if warms else asked.percent, 8))
        self._join.say(_JOINS[scenario.action])
        self.species.offer(scenario.choices, scenario.species)
        show(self.species, not warms)
        periods = dict.fromkeys([*usual_periods(web), scenario.every])
        self.how.offer(
            [*_HOW, *((every_words(span, web), span) for span in periods if span)],
            scenario.every if scenario.how == "repeated" else scenario.how,
        )
        show(self.how, scenario.moves_biomass and not (scenario.removes_all or scenario.is_held))
        if scenario.is_once:
            times = [("now", "now"), ("in", "later")]
        else:
            times = [("from now on", "now"), ("starting in", "later"), ("for the next", "while")]
        self.when.offer(times if scenario.can_end else times[:2], scenario.when)
        self.spans["start"].put(span_text(scenario.start))
        self.spans["lasting"].put(span_text(scenario.lasting))
        self.spans["until"].put(
            span_text(scenario.until) if scenario.until == asked.until else "",
            placeholder=span_text(scenario.usual_until),
        )
        show(self.spans["start"], scenario.when == "later")
        show(self.spans["lasting"], scenario.when == "while")
        self.unknown.put(asked.unknown_tims)
        vulnerability = shared_vulnerability(web)
        self.vulnerability.put(format_number(vulnerability, 6) if vulnerability else "")
        show(self.vulnerability, was_filled_from_ecopath(web))

    def _read_vulnerability(self, text: str) -> None:
        vulnerability = required_number("The vulnerability", text)
        self._lab.web = fill_rates(self._lab.web, "ecopath", vulnerability=vulnerability)

    def _read_size(self, text: str) -> None:
        size = required_number("The size of the change", text.strip().removesuffix("%"))
        if self.action.value == "warm":
            if abs(size) > 50:
                raise TimlabError(f"The warming is {size:g} °C. Type one between −50 and 50.")
            ask(self._lab, degrees=size)
        else:
            if not -100 <= size <= 1e6:
                raise TimlabError(f"The change is {size:g}%. Type one from −100 to a million.")
            ask(self._lab, percent=size)

    def _read_how(self, chosen: Span | str) -> None:
        if isinstance(chosen, str):
            ask(self._lab, how=chosen)
        else:
            ask(self._lab, how="repeated", every=chosen)

    def _read_span(self, name: str, text: str) -> None:
        ask(self._lab, **{name: typed_span(_SPANS[name], text, self._lab.web)})
