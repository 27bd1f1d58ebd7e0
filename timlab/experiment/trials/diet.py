"""Several prey that are depleted together, share the consumer's time, and modify its feeding."""

import dataclasses
import itertools
import math
from collections.abc import Mapping, Sequence
from functools import partial

import numpy as np

from timlab.engine.packing import Floats
from timlab.errors import TimlabError, check_choice, quoted
from timlab.experiment.common.tim_forms import name_of
from timlab.experiment.inference.scales import Unknown
from timlab.experiment.trials.course import own_terms
from timlab.experiment.trials.data import Conditions, Trials
from timlab.experiment.trials.integrating import SWITCHING, Switching, integrate
from timlab.experiment.trials.model import Mechanism, MechanismName
from timlab.model.forms import Exponential, Form, Power
from timlab.model.parts import Target
from timlab.model.quantities import check_number

SWITCHING_FORMS: tuple[type[Form], ...] = (Exponential, Power)
SWITCHING_TARGETS: tuple[Target, ...] = ("attack", "handling", "flux")


def model_of(
    trials: Trials,
    response: MechanismName,
    form: type[Form] | None,
    target: Target,
    fixed: Mapping[str, float] | None = None,
) -> Mechanism:
    kind = Diet if trials.prey else Mechanism
    return kind(trials, response, form, target, replaced=trials.replaced, fixed=fixed)


class Diet(Mechanism):
    """Each prey has a `Mechanism` of its own, in `parts`, and only interference is common to all.

    Its `trials` have a row for each prey that was offered in each trial. The form and target are
    those of the switching, and of any modifier.
    """

    def __init__(
        self,
        trials: Trials,
        response: MechanismName,
        form: type[Form] | None,
        target: Target,
        *,
        replaced: bool,
        fixed: Mapping[str, float] | None = None,
    ) -> None:
        assert trials.offered_by_prey is not None
        self.prey, self.offered = trials.prey, trials.offered_by_prey
        self.trial_of, self.prey_of = np.nonzero(self.offered)
        _check(trials, form, target)
        if not isinstance(fixed, Mapping | None):
            raise TimlabError(f"`fixed` is {fixed!r:.40}. Give values by name, as {{'hill': 2}}.")
        fixed = dict(fixed or {})
        pairs = itertools.permutations(range(len(self.prey)), 2) if form else ()
        # The effect of prey j on feeding on prey i.
        self.pairs = {f"switching[{self.prey[j]} on {self.prey[i]}]": (i, j) for i, j in pairs}
        self._held = {
            name: check_number(f"The fixed {name}", fixed[name])
            for name in self.pairs
            if name in fixed
        }
        rest = {name: x for name, x in fixed.items() if name not in self._held}
        own_form = form if trials.modifier else None
        self.parts = [
            self._part(trials, i, response, own_form, target, rest) for i in range(len(self.prey))
        ]
        first = self.parts[0]
        self.trials, self.response, self.replaced = _by_prey(trials), response, replaced
        self.form, self.target, self.fixed = form, target, fixed
        self.hindrance, self.background = first.hindrance, first.background
        self.covariates, self.pivot, self.shifted = first.covariates, None, []
        self._switching = Switching(target != "handling", target != "flux", form is Power)
        self._name_unknowns()

    def _part(
        self,
        trials: Trials,
        i: int,
        response: MechanismName,
        form: type[Form] | None,
        target: Target,
        fixed: Mapping[str, float],
    ) -> Mechanism:
        own = {}
        for name, value in fixed.items():
            if not any(name.endswith(f"[{other}]") for other in self.prey if other != self.prey[i]):
                own[name.removesuffix(f"[{self.prey[i]}]")] = value
        if "scale" in own or any(name.startswith("interference[") for name in fixed):
            raise TimlabError(
                "With several prey, `scale` and one prey's interference can't be fixed."
            )
        alone = _alone(trials, i)
        try:
            part = Mechanism(alone, response, form, target, replaced=trials.replaced, fixed=own)
        except TimlabError as error:
            raise TimlabError(f"For '{self.prey[i]}': {error}") from None
        if part.pivot is not None:
            raise TimlabError(
                f"'{trials.modifier}' is far from 0 in every trial, and with several prey the "
                f"rates can't be carried back to 0. Subtract {part.pivot:g} from it, or give it "
                "in `covariates`."
            )
        return part

    def _name_unknowns(self) -> None:
        found: dict[str, Unknown] = {}
        self.places = []  # For each part, where its unknowns are among all.
        for prey, part in zip(self.prey, self.parts, strict=True):
            names = [
                one.name if one.name.startswith("interference") else f"{one.name}[{prey}]"
                for one in part.unknowns
            ]
            for name, one in zip(names, part.unknowns, strict=True):
                found.setdefault(name, one._replace(name=name))
            self.places.append(np.array([list(found).index(name) for name in names], dtype=int))
        self._free = [name for name in self.pairs if name not in self._held]
        for name in self._free:
            most = float(self.offered[:, self.pairs[name][1]].max())
            unit = 1 / (math.log1p(most) if self.form is Power else most)
            found[name] = Unknown(name, unit, reach=4.5)
        self.unknowns = list(found.values())

    def switching(self, values: Floats) -> Floats:
        """c by (prey that is fed on, prey that modifies)."""
        found = np.zeros((len(self.prey),) * 2)
        free = zip(self._free, values[values.size - len(self._free) :].tolist(), strict=True)
        for name, value in (self._held | dict(free)).items():
            found[self.pairs[name]] = value
        return found

    def course(
        self, values: Floats, offered: Floats, conditions: Sequence[Conditions]
    ) -> tuple[Floats, Floats]:
        """The feeding by (trial, prey), and its derivatives by (unknown, trial, prey).

        Each prey has its `conditions`, whose amount offered is above 0 even where it is absent.
        """
        trials, prey = offered.shape
        terms, slopes = np.empty((trials, prey, SWITCHING + prey)), []
        terms[:, :, SWITCHING:] = self.switching(values)
        for i, (part, at) in enumerate(zip(self.parts, conditions, strict=True)):
            own, own_slopes = own_terms(partial(part.term, values[self.places[i]], at))
            present = offered[:, i] > 0
            terms[:, i, :SWITCHING] = own * present[:, None]
            slopes.append(own_slopes * present)
        found, by_term = integrate(terms, offered, self.replaced, self._switching)
        total = np.zeros((values.size, trials, prey))
        for i, own_slopes in enumerate(slopes):
            by_own = by_term[:, :, i, :SWITCHING]
            total[self.places[i]] += np.einsum("tpa,aut->utp", by_own, own_slopes)
        for place, name in enumerate(self._free, values.size - len(self._free)):
            i, j = self.pairs[name]
            total[place] = by_term[:, :, i, SWITCHING + j]
        return found, total

    def feeding(self, values: Floats, at: Conditions) -> tuple[Floats, Floats]:
        """In the trials themselves. For other conditions there is `course`."""
        assert at is self.trials.conditions
        conditions = [part.trials.conditions for part in self.parts]
        found, slopes = self.course(values, self.offered, conditions)
        return found[self.trial_of, self.prey_of], slopes[:, self.trial_of, self.prey_of]

    def starts(self) -> list[list[float]]:
        found = []
        for starts in zip(*(part.starts() for part in self.parts), strict=True):
            values = np.zeros(len(self.unknowns))
            for places, start in zip(self.places, starts, strict=True):
                values[places] = start
            found.append(values.tolist())
        return found


def _check(trials: Trials, form: type[Form] | None, target: Target) -> None:
    assert trials.offered_by_prey is not None
    present = trials.offered_by_prey[trials.conditions.consumers > 0] > 0
    for name, column in zip(trials.prey, present.T, strict=True):
        if not column.any():
            raise TimlabError(f"'{name}' is never offered to a consumer. Leave its columns out.")
    if form is None:
        return
    if form not in SWITCHING_FORMS:
        usable = quoted(map(name_of, SWITCHING_FORMS), last="or")
        raise TimlabError(
            f"With several prey, the form can't be '{name_of(form)}'. Use {usable}, or None for "
            "no switching."
        )
    check_choice("With several prey, the target", target, SWITCHING_TARGETS)
    for i, j in itertools.combinations(range(len(trials.prey)), 2):
        if not (present[:, i] & present[:, j]).any():
            raise TimlabError(
                f"'{trials.prey[i]}' and '{trials.prey[j]}' are never offered together, so the "
                "trials can't show switching. Add mixed trials, or fit with form=None."
            )


def _alone(trials: Trials, i: int) -> Trials:
    """One prey's columns. Where it is absent a typical trial stands in, for the search's scales."""
    assert trials.offered_by_prey is not None
    assert trials.eaten_by_prey is not None
    offered, eaten = trials.offered_by_prey[:, i], trials.eaten_by_prey[:, i]
    fed = trials.conditions.consumers > 0
    tried = np.flatnonzero((offered > 0) & fed)
    typical = tried[np.argsort(offered[tried])[tried.size // 2]]
    at = trials.conditions._replace(offered=np.where(offered > 0, offered, offered[typical]))
    controls = ~fed & (offered > 0)
    if not controls.any():  # Those of the other prey say nothing of this one.
        at = at._replace(consumers=np.where(fed, at.consumers, at.consumers[typical]))
    eaten = np.where(offered > 0, eaten, eaten[typical] * fed)
    return dataclasses.replace(trials, conditions=at, eaten=eaten, prey=())


def _by_prey(trials: Trials) -> Trials:
    assert trials.offered_by_prey is not None
    assert trials.eaten_by_prey is not None
    trial, prey = np.nonzero(trials.offered_by_prey)
    at = Conditions(*(column[trial] for column in trials.conditions))
    return dataclasses.replace(
        trials,
        conditions=at._replace(offered=trials.offered_by_prey[trial, prey]),
        eaten=trials.eaten_by_prey[trial, prey],
        rows=trials.rows[trial],
        covariates={name: values[trial] for name, values in trials.covariates.items()},
        individual=None if trials.individual is None else trials.individual[trial],
    )
