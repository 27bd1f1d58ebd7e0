"""The line that says whether a web is feasible and stable, and offers the fix."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import ipywidgets as ipw
import numpy as np
from numpy.typing import NDArray

from timlab.analysis.coexistence import RESTARTS
from timlab.analysis.equilibrium import NoEquilibriumError, equilibrium
from timlab.engine.packing import missing_numbers
from timlab.engine.stability import leading_root
from timlab.engine.stability.matrices import stability_matrix
from timlab.engine.system import System
from timlab.errors import ChoiceNeededError, TimlabError, attempt, count, join, quoted
from timlab.generate.body_masses import has_body_masses
from timlab.generate.ecopath import suits_ecopath
from timlab.generate.recipes import fill_rates
from timlab.lab.lab import Lab
from timlab.model.event_words import duration
from timlab.model.topology import UnfedError, drop_unfed, starving, unfed_species
from timlab.model.web import FoodWeb
from timlab.widgets.filling import FillingOptions
from timlab.widgets.toolkit.controls import button
from timlab.widgets.toolkit.feedback import Banner, Job
from timlab.widgets.toolkit.markup import Text, show
from timlab.widgets.toolkit.watch import Watch

Fix = tuple[str, Callable[[FoodWeb], FoodWeb]]
_FILL: Fix = ("Fill rates", partial(fill_rates, refill=True))
_REFILL: Fix = ("Refill assumed rates", _FILL[1])


class Verdict(NamedTuple):
    text: str
    fixes: tuple[Fix, ...] = ()
    good: bool = False


def is_runnable(web: FoodWeb) -> bool:
    return bool(web.species) and not missing_numbers(web, biomass=True)


def judge_web(web: FoodWeb, restarts: int = RESTARTS) -> Verdict:
    if not web.species:
        return Verdict("The web is empty. Add species, open a file or choose an example.")
    helped = {effect.target for effect in web.effects.values() if (effect.strength or 0) > 0}
    hungry = (name for name in starving(web) if name not in helped)
    if unfed := [name for name in hungry if (web.species[name].growth or 0) <= 0]:
        text = f"Nothing feeds {quoted(unfed)}. Draw a link from a resource, or:"
        fixes = (
            "Make it a producer" if len(unfed) == 1 else "Make them producers",
            partial(_as_producers, unfed),
        )
        return Verdict(text, (fixes, _removal(unfed)))
    if missing := missing_numbers(web, biomass=True):
        if loop := unfed_species(web):
            return Verdict(f"{UnfedError(loop).reason}.", (("Leave them out", drop_unfed),))
        lacks = join(missing) if len(missing) < 4 else count(len(missing), "number")
        text = f"The web can't run yet: it lacks {lacks.replace('self_lim', 'self-lim')}."
        if suits_ecopath(web):
            text += " timlab can work them out from its Ecopath model."
        elif len(missing) >= 4:
            text += " timlab can assume them, and will mark them as assumed."
        return Verdict(text, (_FILL,))
    refill = (_REFILL,) if _has_assumed(web) else ()
    try:
        state = equilibrium(web, restarts=restarts)
    except NoEquilibriumError as error:
        return Verdict(
            error.reason, (*refill, *([_removal(list(error.lost))] if error.lost else []))
        )
    stability = state["stability"].item()
    if stability != "stable":
        fate = "neither returns to it nor moves further off"
        if stability == "unstable":
            fate = _departure(web, state["biomass"].values)
        text = f"The web won't hold steady. Its equilibrium is {stability}"
        return Verdict(f"{text}: after a small disturbance, the web {fate}.", refill)
    starts = [one.biomass or 0.0 for one in web.species.values()]
    if absent := [n for n, one in web.species.items() if not (one.biomass or one.held)]:
        text = f"There is a stable equilibrium, but starting at 0, {quoted(absent)} can't reach it."
        return Verdict(f"{text} Type a biomass above 0.")
    there = np.allclose(state["biomass"], starts, rtol=1e-6, atol=0)
    text = _coexistence(web, state["halving_time"].item(), is_there=there)
    return Verdict(text, () if there else refill, True)


def _coexistence(web: FoodWeb, halving: float, *, is_there: bool) -> str:
    size = len(web.species)
    lead = {1: "The species can persist", 2: "Both species can coexist"}.get(
        size, f"All {count(size, 'species')} can coexist"
    )
    place = "a stable equilibrium" + ("" if is_there else ", away from the starting biomasses")
    text = f"{lead}, at {place}."
    if _has_assumed(web):  # Filling balances a web, so its balance is no finding.
        caveat = "were chosen to balance the web" if is_there else "may decide this"
        return f"{text} The assumed rates {caveat}."
    if halving > 0:
        text += f" A small disturbance fades, with a half-life of up to {_about(web, halving)}."
    return text


def _about(web: FoodWeb, time: float) -> str:
    rounded = float(f"{time:.2g}")
    unit = "" if web.time_unit else " time unit" if rounded == 1 else " time units"
    text = duration(web, rounded)
    if 1000 <= rounded < 1e12:
        text = text.replace(f"{rounded:g}", f"{rounded:,.0f}", 1)
    return text + unit


def _has_assumed(web: FoodWeb) -> bool:
    groups = web.species.values(), web.links.values(), web.effects.values()
    return any(part.assumed for group in groups for part in group)


def _departure(web: FoodWeb, biomass: NDArray[np.float64]) -> str:
    """How a web leaves an unstable equilibrium."""
    leading = leading_root(stability_matrix(System(web), biomass))
    if abs(leading.imag) <= leading.real:  # It is gone before it has swung back.
        return "moves away"
    return f"begins to cycle, with a period of about {_about(web, 2 * np.pi / abs(leading.imag))}"


def _as_producers(names: list[str], web: FoodWeb) -> FoodWeb:
    return web.update(*(web.species[n].replace(kind="producer", growth=None) for n in names))


def _removal(names: list[str]) -> Fix:
    who = names[0] if len(names) == 1 else f"these {len(names)} species"
    return f"Remove {who}", lambda web: web.remove(*names)


class StatusLine(ipw.Box):
    """A `quick` one keeps up with a slider, by searching less widely for an equilibrium.

    With `offers_refill`, rates that depend on body masses can be refilled even when all is well.
    """

    def __init__(
        self, lab: Lab, banner: Banner, *, quick: bool = False, offers_refill: bool = False
    ) -> None:
        self._banner, self._offers_refill = banner, offers_refill
        self._options = FillingOptions(banner)
        self._restarts = 0 if quick else RESTARTS
        self._lab, self._watch, self._text = lab, Watch(), Text("Checking the web…")
        self._fixes: tuple[Fix, ...] = ()
        self._buttons = [button("", banner, partial(self._apply, i)) for i in range(2)]
        super().__init__([self._text, self._options, *self._buttons])
        self.add_class("timlab-row").add_class("timlab-status")
        self._judging = Job(banner, self, withdraw=lambda reason: self._show(Verdict(str(reason))))
        self._fixing = Job(banner, self._buttons[0], withdraw=None)
        self._show(Verdict("Checking the web…"))

    def refresh(self) -> None:
        if self._watch.changed(self._lab.web):
            self._judging.submit(partial(judge_web, self._lab.web, self._restarts), self._show)

    def _show(self, verdict: Verdict) -> None:
        web = self._lab.web
        has_masses = has_body_masses(web)
        if self._offers_refill and verdict.good and has_masses and _has_assumed(web):
            verdict = verdict._replace(fixes=(_REFILL,))
        self._fixes = verdict.fixes
        self._options.offer(web)
        has_choice = has_masses or suits_ecopath(web)
        show(self._options, has_choice and (_FILL in self._fixes or _REFILL in self._fixes))
        self._text.say(verdict.text)
        (self.add_class if verdict.good else self.remove_class)("timlab-good")
        for i, control in enumerate(self._buttons):
            show(control, i < len(verdict.fixes))
            if i < len(verdict.fixes):
                control.description = verdict.fixes[i][0]
                control.button_style = "primary" if verdict.fixes[i] is _FILL else ""

    def _apply(self, number: int) -> None:
        self._fix(self._fixes[number], self._lab.web, {})

    def _fix(self, fix: Fix, web: FoodWeb, answers: dict[str, str]) -> None:
        def adopt(fixed: FoodWeb | TimlabError) -> None:
            if self._lab.web is not web:
                raise TimlabError("The web changed in the meantime. Press the button again.")
            if isinstance(fixed, ChoiceNeededError):
                option = fixed.option
                self._banner.ask(fixed, lambda x: self._fix(fix, web, answers | {option: x}))
                return
            if isinstance(fixed, TimlabError):
                raise fixed
            if fixed == web:
                raise TimlabError(
                    "Refilling changes nothing: the given numbers lead to these rates."
                )
            self._lab.edit(web=fixed)

        fills = fix in (_FILL, _REFILL)
        work = self._options.filling(web, **answers) if fills else partial(fix[1], web)
        self._fixing.submit(partial(attempt, work), adopt)
