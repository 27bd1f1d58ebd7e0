"""The TIM editor."""

from dataclasses import replace
from typing import Any

import ipywidgets as ipw

from timlab.errors import TimlabError
from timlab.generate.assuming import guessed_biomasses
from timlab.model.forms import FORMS, Form, Linear, LogLinear
from timlab.model.meaning import sentence, source_of
from timlab.model.parts import TARGETS, TIM
from timlab.model.tim_kinds import cue_biomass
from timlab.model.uncertainty import with_typed_errors
from timlab.widgets.base import LabWidget
from timlab.widgets.selected import SelectedPart
from timlab.widgets.status import StatusLine
from timlab.widgets.tim_editor.candidates import Candidates
from timlab.widgets.tim_editor.combining import Combining
from timlab.widgets.tim_editor.form_controls import FormControls, typical_form
from timlab.widgets.tim_editor.kinds import KindControls
from timlab.widgets.tim_editor.preview import TimPreview
from timlab.widgets.tim_editor.random_tims import RandomTims
from timlab.widgets.toolkit.controls import Choice, button
from timlab.widgets.toolkit.fold import Fold
from timlab.widgets.toolkit.markup import Text, column, row
from timlab.widgets.toolkit.watch import Watch
from timlab.widgets.web_view.canvas import Canvas

_DEFINITION = (
    "In a trophic interaction modification (TIM), one species changes how much a second eats of a "
    "third, as when the scent of crabs makes snails eat fewer barnacles."
)


class TIMEditor(LabWidget):
    """Add TIMs and shape them.

    Parameters
    ----------
    lab : Lab or FoodWeb, optional
        The lab to share with other widgets, or a web to work on alone. The default is an empty
        web. Either way, the lab is the widget's `lab` attribute.

    Examples
    --------
    >>> lab = tl.Lab(tl.examples.linear_chain())
    >>> editor = tl.TIMEditor(lab)
    >>> editor.lab is lab
    True
    >>> editor.close()
    """

    _summary_heading = "TIM editor"

    def _build(self) -> list[ipw.Widget]:
        lab, banner = self.lab, self._banner
        self._watch, self._controls = Watch(), dict[type[Form], FormControls]()
        self._status = StatusLine(lab, banner, quick=True)
        self._canvas = Canvas(lab, banner, "tim", self._drawn)
        self._modifier = Choice("More", banner)
        self._verb = Choice("", banner, options=[("weakens", False), ("strengthens", True)])
        self._verb.named("Weakens or strengthens")
        self._consumer = Choice("the feeding of", banner, lambda _: self._list_resources())
        self._resource = Choice("on", banner)
        self._add = button("Add TIM", banner, self._add_listed, button_style="primary")
        self._chosen = Choice("TIM", banner, lambda key: lab.edit(selection=key))
        self._chosen.add_class("timlab-full")
        self._form = Choice("Form", banner, self._change_form, FORMS)
        self._target = Choice("Acts on", banner, self._change_target, TARGETS)
        self._sentence, self._formula = Text(style="heading"), Text(style="hint")
        self._parameters = SelectedPart(lab)
        self._kinds = KindControls(lab, banner, self._tim, self._change_error)
        self._more = Fold("Lag, shared cue or modulator", banner, self._kinds)
        self._combining = Combining(lab, banner)
        together = Fold("Several TIMs on one link", banner, self._combining)
        remove = button("Delete TIM", banner, lambda: lab.edit(web=lab.web.remove(self._tim())))
        settings = column(
            row(self._chosen),
            row(self._form, self._target),
            self._formula,
            self._parameters,
            together,
            row(remove),
        )
        self._preview = TimPreview(self.lab, banner, settings)
        self._editing = column()
        adding = row(
            Text("New TIM:", "label"),
            self._modifier,
            self._verb,
            self._consumer,
            self._resource,
            self._add,
        )
        self._candidates = Candidates(lab, banner)
        self._worth = Fold(
            "Which TIMs are worth measuring?",
            banner,
            self._candidates,
            on_show=self._candidates.refresh,
        )
        at_random = Fold("Random TIMs", banner, RandomTims(lab, banner))
        folds = row(self._worth, at_random, style="folds")
        return [self._status, Text(_DEFINITION), adding, folds, self._editing, self._canvas]

    def refresh(self) -> None:
        """Bring the list of TIMs and the selected one's controls into line with the lab."""
        web, selection = self.lab.web, self.lab.selection
        self._canvas.refresh()
        self._status.refresh()
        if self._worth.shown:
            self._candidates.refresh()
        if not self._watch.changed(web, selection):
            return
        link = selection if selection and selection in web.links else (None, None)
        self._consumer.offer(sorted({j for _, j in web.links}, key=str.casefold), link[1])
        self._list_resources(link[0])
        names = sorted(web.species, key=str.casefold)
        third = [n for n in names if n not in (self._consumer.value, self._resource.value)]
        self._modifier.offer(names, selection, self._modifier.value, *third[:1])
        self._add.disabled = not web.links
        self._chosen.offer([(tim.short_label, key) for key, tim in web.tims.items()], selection)
        if web.tims:
            self._display(self._tim())
        else:
            self._sentence.say("No TIMs yet. Fill in the line above, or draw one on the web below.")
            self._editing.children = [self._sentence]

    def _display(self, tim: TIM) -> None:
        web, kind = self.lab.web, type(tim.form)
        self._form.put(kind.__name__)
        self._target.put(tim.target)
        self._sentence.say(sentence(web, tim))
        idle = tim.target == "handling" and web.links[tim.link].handling == 0
        self._formula.say(
            f"{kind.formula}; X is the {source_of(tim)}.",
            "This link has no handling time to change: give it one in the web." if idle else "",
        )
        if kind not in self._controls:
            self._controls[kind] = FormControls(
                kind, self._banner, self._change_parameter, self._change_error
            )
        errors = {name: web.errors.get((name, *tim.key)) for name in kind._sliders()}
        self._controls[kind].display(tim.form, cue_biomass(tim, web.species) or 1.0, errors)
        self._kinds.display(tim)
        self._combining.refresh()
        self._parameters.now_shows_part(tim.key)
        self._parameters.children = [self._controls[kind], self._more]
        self._preview.display(web, tim)
        self._editing.children = [self._sentence, self._preview]

    def _tim(self) -> TIM:
        tim: TIM = self.lab.web.tims[self._chosen.value]
        return tim

    def _list_resources(self, preferred: str | None = None) -> None:
        eaten = (i for i, j in self.lab.web.links if j == self._consumer.value)
        self._resource.offer(sorted(eaten, key=str.casefold), preferred)

    def _add_listed(self) -> None:
        self._drawn(self._modifier.value, self._resource.value, self._consumer.value)

    def _drawn(self, modifier: str, resource: str, consumer: str) -> None:
        biomass = self.lab.web.species[modifier].biomass
        # A prediction redraws a guessed biomass, and only a relative form keeps its strength then.
        kind = LogLinear if guessed_biomasses(self.lab.web, [modifier]) else Linear
        form = typical_form(kind, modifier, biomass, rising=self._verb.value)
        tim = TIM(resource, consumer, modifier, form)
        if tim.key in self.lab.web.tims:
            self.lab.edit(selection=tim.key)
            raise TimlabError(f"There is already a {tim.label}. Change it below.")
        self.lab.edit(web=self.lab.web.add(tim), selection=tim.key)

    def _change_parameter(self, name: str, value: Any) -> None:
        tim = self._tim()
        changed = tim.replace(form=replace(tim.form, **{name: value}))
        self.lab.edit(web=self.lab.web.update(changed), merge=(tim.key, name))

    def _change_error(self, name: str, error: float | None) -> None:
        web = self.lab.web
        errors, correlations = with_typed_errors(web, {(name, *self._tim().key): error})
        self.lab.edit(web=web.replace(errors=errors, correlations=correlations))

    def _change_form(self, name: str) -> None:
        self._reshape(FORMS[name], self._tim().target)

    def _change_target(self, target: str) -> None:
        self._reshape(type(self._tim().form), target)

    def _reshape(self, kind: type[Form], target: str) -> None:
        """A new target keeps the curve, if it can take it. A new form keeps the curve's trend."""
        web, tim = self.lab.web, self._tim()
        try:
            absent, abundant = tim.form._ends()
            rising, form = abundant > absent or target == "interference", tim.form
            if kind is not type(form) or (target == "interference" and min(absent, abundant) < 1):
                unknown = (name for name in tim.weights if web.species[name].biomass is None)
                name, amount = next(unknown, tim.modifier), cue_biomass(tim, web.species)
                form = typical_form(kind, name, amount, rising=rising)
            new = tim.replace(form=form, target=target)
            if new.key != tim.key and new.key in web.tims:
                raise TimlabError(f"There is already a {tim.label} that acts on {target}.")
            tims = [new if other is tim else other for other in web.tims.values()]
            self.lab.edit(web=web.replace(tims=tims), selection=new.key)
        except TimlabError:
            self._form.put(type(tim.form).__name__)
            self._target.put(tim.target)
            raise
