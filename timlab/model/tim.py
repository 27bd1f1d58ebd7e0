"""A trophic interaction modification, which may have a lag, a cue or a modulator."""

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Literal, Self, get_args

from timlab.errors import TimlabError, check_choice
from timlab.model.catalogue import Frozen
from timlab.model.forms import FORMS, Form
from timlab.model.quantities import check_number

Target = Literal["attack", "handling", "hill", "flux", "interference"]
TARGETS: tuple[Target, ...] = get_args(Target)
_EMPTY_CUE = "the cue has no species. Give at least one, with its weight."


def check_roles(part: object, *roles: str) -> None:
    for role in roles:
        name = getattr(part, role)
        if not isinstance(name, str) or not name.strip():
            raise TimlabError(
                f"{type(part).__name__}: the {role} is {name!r}. Give a species' name, as text."
            )
        object.__setattr__(part, role, str(name))


@dataclass(frozen=True, init=False, repr=False)
class TIM:
    """A trophic interaction modification: `modifier` changes how `consumer` feeds on `resource`.

    Parameters
    ----------
    resource : str
        The species that is eaten.
    consumer : str
        The species that eats it.
    modifier : str or mapping of str to float
        The species whose biomass changes that feeding. A mapping is taken as the `cue`, and its
        first species as the modifier.
    form : Form
        The curve, from `timlab.forms`, that turns the modifier's biomass into a multiplier μ.
    target : {"attack", "handling", "hill", "flux", "interference"}, default "attack"
        What μ multiplies. With "interference", μ − 1 is instead added to the denominator of the
        functional response, and the form must never be below 1.
    lag : float, optional
        The time that the effect takes to build up and to fade. The form then acts on a state Z,
        with dZ/dt = (X − Z) / lag, which starts at the modifier's biomass X. A lag of 0 is none.
        Its address is ("lag", resource, consumer, modifier).
    cue : mapping of str to float, optional
        Species that give off one cue, the modifier among them, each with a weight above 0. The
        form acts on the weighted sum of their biomasses.
    modulator : str, optional
        Another species, whose biomass strengthens or weakens this TIM.
    modulation : Form, optional
        The curve that turns the modulator's biomass into ν, so that μ becomes μ^ν. Its numbers
        are addressed as in ("modulation_c", resource, consumer, modifier).

    Examples
    --------
    >>> fear = tl.TIM("alga", "snail", "crab", tl.forms.Reciprocal(0.5))
    >>> fear.form(2)  # Two units of crab halve the snail's attack rate.
    0.5
    >>> scent = tl.TIM("alga", "snail", {"crab": 1, "whelk": 0.5}, fear.form, lag=3)
    >>> scent.modifier, scent.species
    ('crab', ('alga', 'snail', 'crab', 'whelk'))
    """

    resource: str
    consumer: str
    modifier: str
    form: Form
    target: Target = field(default="attack", kw_only=True)
    lag: float | None = field(default=None, kw_only=True)
    cue: Mapping[str, float] | None = field(default=None, kw_only=True)
    modulator: str | None = field(default=None, kw_only=True)
    modulation: Form | None = field(default=None, kw_only=True)

    def __init__(
        self,
        resource: str,
        consumer: str,
        modifier: str | Mapping[str, float],
        form: Form,
        *,
        target: Target = "attack",
        lag: float | None = None,
        cue: Mapping[str, float] | None = None,
        modulator: str | None = None,
        modulation: Form | None = None,
    ) -> None:
        if isinstance(modifier, Mapping):
            where = f"TIM on '{resource}' → '{consumer}'"
            if cue is not None:
                raise TimlabError(f"{where} has two cues. Give one species as the modifier.")
            if not modifier:
                raise TimlabError(f"{where}: {_EMPTY_CUE}")
            cue, modifier = modifier, next(iter(modifier))
        vars(self).update(
            resource=resource,
            consumer=consumer,
            modifier=modifier,
            form=form,
            target=target,
            lag=lag,
            cue=cue,
            modulator=modulator,
            modulation=modulation,
        )
        check_roles(self, "resource", "consumer", "modifier")
        check_choice(f"{self.label}: target", self.target, TARGETS)
        if type(self.form) not in FORMS.values():
            raise TimlabError(
                f"{self.label}: {self.form!r} is not a form. Use one such as forms.Linear(0.5)."
            )
        if self.target == "interference" and min(self.form._ends()) < 1:
            raise TimlabError(
                f"{self.label}: {self.form!r} can fall below 1, which would make interference "
                "negative. Use a form that only rises from 1, or the target 'attack'."
            )
        if lag is not None:
            vars(self)["lag"] = check_number(f"{self.label}: lag", lag, at_least=0) or None
        if cue is not None:
            vars(self)["cue"] = self._checked_cue(cue)
        if modulator is not None or modulation is not None:
            self._check_modulation()

    def _checked_cue(self, cue: object) -> Mapping[str, float] | None:
        """With the modifier first. The modifier alone, at a weight of 1, is no cue."""
        if not isinstance(cue, Mapping) or not all(isinstance(name, str) for name in cue):
            raise TimlabError(
                f"{self.label}: the cue is {cue!r:.60}. Give each species' weight, as in "
                f"{{'{self.modifier}': 1}}."
            )
        if not cue:
            raise TimlabError(f"{self.label}: {_EMPTY_CUE}")
        if self.modifier not in cue:
            raise TimlabError(f"{self.label}: the cue lacks '{self.modifier}'. Give it a weight.")
        weights = {
            str(name): check_number(f"{self.label}: the weight of '{name}'", cue[name], above=0)
            for name in dict.fromkeys([self.modifier, *cue])
        }
        return None if weights == {self.modifier: 1} else Frozen(weights)

    def _check_modulation(self) -> None:
        if self.modulator is None:
            raise TimlabError(f"{self.label} has a modulation but no modulator. Name that species.")
        check_roles(self, "modulator")
        if self.modulator in self.weights:
            raise TimlabError(
                f"{self.label} would modulate itself, as '{self.modulator}' is both its modifier "
                "and its modulator. Choose another modulator, or change the form."
            )
        if type(self.modulation) not in FORMS.values():
            raise TimlabError(
                f"{self.label}: the modulation by '{self.modulator}' is {self.modulation!r}. "
                "Give a form, such as forms.Reciprocal(1)."
            )

    def __repr__(self) -> str:
        stated = (f"{name}={value!r}" for name, value in self._stated().items())
        return f"TIM({', '.join(stated)})"

    def _stated(self) -> dict[str, Any]:
        """The arguments that make this TIM again."""
        values = {**vars(self), "cue": dict(self.cue) if self.cue else None}
        return {name: value for name, value in values.items() if value is not None}

    @property
    def is_plain(self) -> bool:
        """Whether it has no lag, cue or modulator."""
        return self.lag is None and self.cue is None and self.modulator is None

    @property
    def weights(self) -> Mapping[str, float]:
        """The species that the form acts on, with their weights: the cue, or the modifier at 1."""
        return self.cue or {self.modifier: 1.0}

    @property
    def species(self) -> tuple[str, ...]:
        """Every species that it involves, once each."""
        modulators = () if self.modulator is None else (self.modulator,)
        return tuple(dict.fromkeys([*self.link, *self.weights, *modulators]))

    @property
    def key(self) -> tuple[str, str, str, Target]:
        return self.resource, self.consumer, self.modifier, self.target

    @property
    def link(self) -> tuple[str, str]:
        return self.resource, self.consumer

    @property
    def label(self) -> str:
        return f"TIM of '{self.modifier}' on '{self.resource}' → '{self.consumer}'"

    @property
    def short_label(self) -> str:
        target = "" if self.target == "attack" else f" ({self.target})"
        return f"{self.modifier} on {self.resource} → {self.consumer}{target}"

    def replace(self, **changes: Any) -> Self:
        """Copy this TIM, with some fields changed.

        Parameters
        ----------
        **changes
            New values, by the names of the fields.

        Returns
        -------
        TIM
            The changed copy.
        """
        if isinstance(changes.get("modifier"), Mapping):
            changes.setdefault("cue", None)
        if changes.get("modulator", "") is None:
            changes.setdefault("modulation", None)
        return dataclasses.replace(self, **changes)
