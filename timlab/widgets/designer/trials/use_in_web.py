"""Putting a fitted response and its TIM on a link of the web."""

from typing import Any

import ipywidgets as ipw

from timlab.errors import TimlabError
from timlab.experiment.trials.result import ResponseFit, apply_response
from timlab.lab.calls import Call
from timlab.lab.lab import Lab
from timlab.widgets.designer.base.into_web import Anchors, Outcome
from timlab.widgets.designer.trials.covariates import CovariateValues
from timlab.widgets.toolkit.closing import discard
from timlab.widgets.toolkit.controls import Choice, Entry, button, required_number
from timlab.widgets.toolkit.feedback import Banner
from timlab.widgets.toolkit.markup import Text, column, row, show
from timlab.widgets.toolkit.watch import Watch


def _has_tim(fit: ResponseFit) -> bool:
    """Of a modifier. Switching between prey has a form too."""
    return bool(fit.attrs["form"] and fit.attrs["modifier"])


class UseResponse(ipw.Box):
    def __init__(self, lab: Lab, banner: Banner) -> None:
        self._lab, self._watch = lab, Watch()
        self._fit: ResponseFit | None = None
        self._link = Choice("The link", banner, lambda _: self._offer_modifiers())
        self._modifier = Choice("The modifier is", banner)
        self._level = Choice("The level", banner)
        self._amount = Entry("is this many of it", banner, value="1").add_class("timlab-short")
        self._factor, self._hint = row(self._level, self._amount), Text(style="hint")
        self._units, self._outcome = Anchors(banner), Outcome(lab, banner)
        self._button = button("Put this in the web", banner, self._apply, button_style="primary")
        self._at, self._banner, self._others = CovariateValues(banner), banner, row()
        links = row(self._link, self._modifier)
        parts = links, self._others, self._factor, self._at, self._hint, self._units
        super().__init__([column(*parts, row(self._button), self._outcome.report), self._outcome])
        self.add_class("timlab-row").add_class("timlab-panes")

    def display(self, fit: ResponseFit) -> None:
        self._fit = fit
        self._at.ask(fit)
        first, *others = fit.attrs.get("prey", [""])
        self._link.description = f"The link for '{first}'" if others else "The link"
        old = self._others.children
        self._others.children = [Choice(f"'{name}' is", self._banner) for name in others]
        show(self._others, bool(others))
        for choice in old:
            discard(choice)
        self._outcome.clear()
        self.refresh()

    def refresh(self) -> None:
        web, fit = self._lab.web, self._fit
        if fit is None or not self._watch.changed(web, fit):
            return
        self._outcome.refresh()
        selected: Any = self._lab.selection or ()
        links = [(f"{i} → {j}", (i, j)) for i, j in sorted(web.links)]
        self._link.offer(
            links, self._link.value, selected[:2], *(t.link for t in web.tims.values())
        )
        self._offer_modifiers()
        self._level.offer(fit.attrs["levels"][1:])
        show(self._modifier, _has_tim(fit))
        show(self._factor, bool(fit.attrs["form"] and fit.attrs["levels"]))
        self._button.disabled = not links or not fit.converged
        self._hint.say(
            "The link gets the fitted rates. Assumed rates will be filled afresh."
            if links
            else "Add the prey, the consumer and their link in the Web tab first."
        )
        self._units.ask(web, fit.attrs)

    def _offer_modifiers(self) -> None:
        web, link = self._lab.web, self._link.value or ()
        names = sorted(web.species, key=lambda name: (name in link, name.casefold()))
        known = [tim.modifier for tim in web.tims.values() if tim.link == link]
        present = None if self._modifier.value in link else self._modifier.value
        self._modifier.offer(names, present, *known, *names[:1])
        diet = [i for i, j in sorted(web.links) if link and j == link[1] and i != link[0]]
        for place, choice in enumerate(self._others.children):
            choice.offer(diet, choice.value, *diet[place:])

    def _apply(self) -> None:
        assert self._fit
        options, (resource, consumer) = self._units.options(), self._link.value
        modifier = self._modifier.value if _has_tim(self._fit) else None
        if self._others.children:
            resource = [resource, *(choice.value for choice in self._others.children)]
            if None in resource or len(set(resource)) < len(resource):
                raise TimlabError(
                    f"These prey go in the web together, so {consumer} needs a link to a "
                    "different species for each. Choose them, or add the links in the Web tab."
                )
        if self._level.value:
            amount = required_number("The amount of the modifier", self._amount.value)
            options |= {"level": self._level.value, "amount": amount}
        if self._at.controls:
            options["at"] = self._at.stated()
        web = self._lab.web
        applied = apply_response(self._fit, web, resource, consumer, modifier, **options)
        call = Call(self._fit.apply, web, resource, consumer, modifier, **options)
        self._outcome.adopt(applied, call.on("fit"), rescaled=bool(options["anchor"]))
