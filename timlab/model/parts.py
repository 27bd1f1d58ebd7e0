"""What a food web is made of: species, links, direct effects and TIMs."""

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Literal, Self, get_args

from timlab.errors import TimlabError, check_choice, quoted
from timlab.model.catalogue import Frozen
from timlab.model.metabolism import METABOLISMS, InferredMetabolism, Metabolism, metabolism_in
from timlab.model.quantities import check_number, check_quantities, quantities, quantity
from timlab.model.tim import TARGETS as TARGETS
from timlab.model.tim import TIM as TIM
from timlab.model.tim import Target as Target
from timlab.model.tim import check_roles
from timlab.watching import check_in

SpeciesKind = Literal["producer", "consumer", "nonliving"]
KINDS: tuple[SpeciesKind, ...] = get_args(SpeciesKind)


@dataclass(frozen=True, repr=False)
class RatedPart:
    """A part with numbers. `assumed` names those that were filled in and not given."""

    assumed: frozenset[str] = field(default=frozenset(), kw_only=True)

    @property
    def label(self) -> str:
        raise NotImplementedError

    def _check_numbers(self) -> None:
        check_in()
        check_quantities(self, self.label)
        object.__setattr__(self, "assumed", frozenset(self.assumed))
        if unknown := self.assumed - quantities(type(self)).keys():
            raise TimlabError(
                f"{self.label} has no number {quoted(sorted(unknown))}. Take it out of `assumed`."
            )

    def replace(self, **changes: Any) -> Self:
        """Copy this part, with some fields changed.

        Parameters
        ----------
        **changes
            New values, by the names of the fields. A number set here is no longer assumed.

        Returns
        -------
        Species, Link or Effect
            A part of the same class.

        Examples
        --------
        >>> tl.Species("cod", growth=-0.1, assumed={"growth"}).replace(growth=-0.2)
        Species(name='cod', growth=-0.2)
        """
        changes.setdefault("assumed", self.assumed - changes.keys())
        return dataclasses.replace(self, **changes)

    def _stated(self) -> dict[str, Any]:
        """The arguments that make this part again, less those at their defaults."""
        values = {}
        for f in sorted(dataclasses.fields(self), key=lambda f: (f.kw_only, f.name == "assumed")):
            value = getattr(self, f.name)
            if isinstance(value, frozenset | Frozen):
                if value:
                    values[f.name] = sorted(value) if isinstance(value, frozenset) else dict(value)
            elif value != f.default:
                values[f.name] = value
        return values

    def __repr__(self) -> str:
        arguments = ", ".join(f"{name}={value!r}" for name, value in self._stated().items())
        return f"{type(self).__name__}({arguments})"


class InferredKind(str):
    """A kind that a web worked out, and works out afresh whenever it changes."""

    __slots__ = ()


@dataclass(frozen=True, repr=False)
class Species(RatedPart):
    """A population, or a pool such as detritus.

    Alone, its biomass B follows dB/dt = B (growth − self_limitation B). A number left as None is
    unknown.

    Parameters
    ----------
    name : str
        The name by which links, effects, TIMs and addresses refer to it.
    assumed : collection of str, optional
        The names of the numbers that were filled in and not given.
    growth : float, optional
        Per-capita growth when rare and alone. It is negative for a species that starves without
        food.
    self_limitation : float, optional
        The fall in growth per unit of its own biomass, 0 or more.
    biomass : float, optional
        The starting biomass, 0 or more.
    body_mass : float, optional
        The mass of one individual.
    density : float, optional
        Individuals per unit of area or volume.
    kind : {"producer", "consumer", "nonliving"}, optional
        Left out, a web takes the species for a consumer if it eats another or its growth is
        negative, and otherwise for a producer.
    held : bool, default False
        Whether it keeps its biomass, as a caged predator does.
    columns : mapping of str to str or float, optional
        Whatever else a file said about it.
    metabolism : {"invertebrate", "ectotherm", "endotherm", "protist", "plant"}, optional
        Its class, for the "allometric" recipe of `fill_rates`. Ectotherms are fish, amphibians and
        reptiles. Left out, it is read from a column "metabolism", "metabolic type" or "category".
        No equation uses it, so it plays no part in equality.

    Examples
    --------
    >>> alga = tl.Species("alga", growth=1, self_limitation=0.1)
    >>> alga.growth / alga.self_limitation  # The carrying capacity.
    10.0
    """

    name: str
    growth: float | None = quantity("per-capita growth when rare and alone", time=-1)
    self_limitation: float | None = quantity(
        "fall in growth per unit of own biomass", at_least=0, time=-1, biomass=-1
    )
    biomass: float | None = quantity("starting biomass", at_least=0, biomass=1)
    body_mass: float | None = quantity("mass of one individual", above=0, biomass=1)
    density: float | None = quantity("individuals per unit of area or volume", at_least=0)
    kind: SpeciesKind | None = field(default=None, kw_only=True)
    held: bool = field(default=False, kw_only=True)
    columns: Mapping[str, str | float] = field(default_factory=Frozen, kw_only=True)
    metabolism: Metabolism | None = field(default=None, kw_only=True, compare=False)

    def __post_init__(self) -> None:
        check_roles(self, "name")
        self._check_numbers()
        if self.kind is not None:
            check_choice(f"{self.label}: kind", self.kind, KINDS)
        if self.held not in (True, False):
            raise TimlabError(f"{self.label}: held is {self.held!r}. Use True or False.")
        object.__setattr__(self, "held", bool(self.held))
        columns = {
            str(name): value
            if isinstance(value, str)
            else check_number(f"{self.label}: column '{name}'", value)
            for name, value in dict(self.columns).items()
        }
        object.__setattr__(self, "columns", Frozen(columns))
        if self._declared_metabolism is None:
            object.__setattr__(self, "metabolism", metabolism_in(columns))
        else:
            check_choice(f"{self.label}: metabolism", self.metabolism, METABOLISMS)

    @property
    def key(self) -> str:
        return self.name

    @property
    def label(self) -> str:
        return f"Species '{self.name}'"

    @property
    def _declared_kind(self) -> SpeciesKind | None:
        return None if isinstance(self.kind, InferredKind) else self.kind

    @property
    def _declared_metabolism(self) -> Metabolism | None:
        return None if isinstance(self.metabolism, InferredMetabolism) else self.metabolism

    def _stated(self) -> dict[str, Any]:
        values = super()._stated()
        if self._declared_kind is None:
            values.pop("kind", None)
        if self._declared_metabolism is None:
            values.pop("metabolism", None)
        return values


@dataclass(frozen=True, repr=False)
class Link(RatedPart):
    """A feeding link: `consumer` eats `resource`.

    With biomass B, resource i loses F and consumer j gains G, where the sum is over all the
    resources l of j::

        F = attack B_i^hill B_j / D
        D = 1 + Σ_l attack_l handling_l B_l^hill_l + interference B_j
        G = efficiency F D / (D + gain_interference B_j)

    With the defaults, the response is Lotka–Volterra's. A number left as None is unknown.

    Parameters
    ----------
    resource : str
        The species that is eaten.
    consumer : str
        The species that eats it.
    assumed : collection of str, optional
        The names of the numbers that were filled in and not given.
    attack : float, optional
        The attack rate, 0 or more.
    efficiency : float, optional
        The consumer gained per unit of resource eaten.
    handling : float, default 0
        The handling time. Above 0, it gives a type II response.
    hill : float, default 1
        The Hill exponent, 1 or more. Above 1, with handling, it gives a type III response.
    interference : float, default 0
        Interference among consumers. Above 0, it gives a Beddington–DeAngelis response.
    gain_interference : float, default 0
        Interference that lowers the gain but not the kill, as among parasitoids.
    diet_share : float, optional
        The resource's share of the consumer's diet.
    hill_pivot : float, default 1
        The resource's biomass at which a TIM on the Hill exponent changes nothing.

    Examples
    --------
    >>> link = tl.Link("alga", "snail", attack=0.5, efficiency=0.2, handling=0.25)
    >>> link.key, 1 / link.handling  # The most that a unit of snail can eat in a unit of time.
    (('alga', 'snail'), 4.0)
    """

    resource: str
    consumer: str
    # The dimension of `attack` in biomass is −hill, which rescaling sees to.
    attack: float | None = quantity("attack rate", at_least=0, time=-1)
    efficiency: float | None = quantity("consumer gained per unit of resource eaten", at_least=0)
    handling: float | None = quantity("handling time", default=0.0, at_least=0, time=1)
    hill: float | None = quantity("Hill exponent: above 1 for type III", default=1.0, at_least=1)
    interference: float | None = quantity(
        "interference among consumers", default=0.0, at_least=0, biomass=-1
    )
    gain_interference: float | None = quantity(
        "interference that lowers the gain but not the kill", default=0.0, at_least=0, biomass=-1
    )
    diet_share: float | None = quantity("share of the consumer's diet", at_least=0)
    hill_pivot: float = quantity(
        "resource biomass at which a TIM on the Hill exponent changes nothing",
        default=1.0,
        above=0,
        biomass=1,
        optional=False,
    )

    def __post_init__(self) -> None:
        check_roles(self, "resource", "consumer")
        self._check_numbers()

    @property
    def key(self) -> tuple[str, str]:
        return self.resource, self.consumer

    @property
    def label(self) -> str:
        return f"Link '{self.resource}' → '{self.consumer}'"


@dataclass(frozen=True, repr=False)
class Effect(RatedPart):
    """Direct competition (negative) or facilitation (positive) of `target` by `source`.

    It adds strength × the source's biomass to the target's per-capita growth.

    Parameters
    ----------
    source : str
        The species that has the effect.
    target : str
        The species whose growth changes.
    assumed : collection of str, optional
        The names of the numbers that were filled in and not given.
    strength : float, optional
        The change in the target's growth per unit of source. None is unknown.

    Examples
    --------
    >>> tl.Effect("mussel", "barnacle", strength=-0.3).label
    "Effect of 'mussel' on 'barnacle'"
    """

    source: str
    target: str
    strength: float | None = quantity(
        "change in the target's growth per unit of source", time=-1, biomass=-1
    )

    def __post_init__(self) -> None:
        check_roles(self, "source", "target")
        self._check_numbers()

    @property
    def key(self) -> tuple[str, str]:
        return self.source, self.target

    @property
    def label(self) -> str:
        return f"Effect of '{self.source}' on '{self.target}'"


Part = Species | Link | Effect | TIM

# The fields of each kind of part that hold a species' name.
NAME_FIELDS: Mapping[type, tuple[str, ...]] = {
    Species: ("name",),
    Link: ("resource", "consumer"),
    Effect: ("source", "target"),
    TIM: ("resource", "consumer", "modifier"),
}


def names_in(part: Part) -> list[str]:
    return [getattr(part, role) for role in NAME_FIELDS[type(part)]]


def species_in(part: Part) -> list[str]:
    """Those of its key, and a TIM's cue and modulator."""
    return list(part.species) if isinstance(part, TIM) else names_in(part)


def renamed(part: Part, old: str, new: str) -> Part:
    roles = [*NAME_FIELDS[type(part)], *(["modulator"] if isinstance(part, TIM) else [])]
    changes: dict[str, Any] = {role: new for role in roles if getattr(part, role) == old}
    if isinstance(part, TIM) and part.cue and old in part.cue:
        changes["cue"] = {new if name == old else name: w for name, w in part.cue.items()}
    return part.replace(**changes) if changes else part
