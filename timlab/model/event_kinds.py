"""The five things that can happen to a web during a run."""

import math
from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, field, fields
from typing import Any

import numpy as np
from numpy.typing import NDArray

from timlab.errors import TimlabError, check_choice
from timlab.model import event_words as words
from timlab.model.addresses import Address, describe_address
from timlab.model.catalogue import Frozen
from timlab.model.metabolism import METABOLISMS
from timlab.model.quantities import check_count, check_number
from timlab.model.web import FoodWeb

KNOTS_PER_CORRELATION_TIME = 32
_MOST_KNOTS = 10_000_000
_WIDEST_SWING = 10.0  # In ln units.
_NOISE_KEY = 0x4F55  # Keeps the noise apart from all else that is drawn with the same seed.


@dataclass(frozen=True, repr=False)
class Event:
    """Something that happens to a web during a run: the base of all five events.

    Examples
    --------
    >>> isinstance(tl.events.Warming(2), tl.events.Event)
    True
    """

    def describe(self, web: FoodWeb) -> str:
        """Say what happens, in plain words.

        Parameters
        ----------
        web : FoodWeb
            The web that it happens to, which gives the units.

        Returns
        -------
        str
            An instruction with no full stop, such as "Remove 50% of cod at time 10".
        """
        return self._describe(web)

    def _describe(self, web: FoodWeb) -> str:
        raise NotImplementedError

    def __repr__(self) -> str:
        arguments = []
        for one in fields(self):
            value = getattr(self, one.name)
            if isinstance(value, Mapping):
                value = dict(value)
            if not one.kw_only:
                arguments.append(repr(value))
            elif value != one.default and value != {}:
                arguments.append(f"{one.name}={value!r}")
        return f"{type(self).__name__}({', '.join(arguments)})"

    def _number(self, name: str, *, optional: bool = False, **bounds: float) -> None:
        value = getattr(self, name)
        if value is not None or not optional:
            number = check_number(f"{type(self).__name__}: {name}", value, **bounds)
            object.__setattr__(self, name, number)

    def _address(self, address: Any) -> None:
        is_list = isinstance(address, tuple | list)
        if not is_list or len(address) < 2 or not all(isinstance(word, str) for word in address):
            raise TimlabError(
                f"{type(self).__name__}: {address!r:.60} is not an address. Write one such as "
                "('growth', species), ('biomass', species) or ('attack', resource, consumer)."
            )
        object.__setattr__(self, "address", tuple(map(str, address)))

    def _change(self, factor: float | None, add: float | None, **bounds: float) -> None:
        if factor is None and add is None:
            raise TimlabError(
                f"{type(self).__name__}: there is no change. Give a factor to multiply by, as in "
                "factor=0.5, or an amount to add."
            )
        self._number("factor", optional=True, **bounds)
        self._number("add", optional=True)

    def _swing(self, name: str, size: float) -> None:
        self._number(name, at_least=0)
        if size > _WIDEST_SWING:
            raise TimlabError(
                f"{type(self).__name__}: {name} is {size:g}, which is too large. It is on a log "
                "scale, so give 0.2 for a swing of about 20%."
            )


@dataclass(frozen=True, repr=False)
class Press(Event):
    """A lasting change of one number, which becomes `factor` times itself, plus `add`.

    A press on ``("biomass", name)`` holds that species at the changed level, worked out from its
    biomass at time 0. At `end` it is let go from that level.

    Parameters
    ----------
    address : tuple of str
        The number, as in `FoodWeb.get`.
    factor : float, optional
        What it is multiplied by.
    add : float, optional
        What is then added. A negative amount on ``("growth", name)`` is added mortality.
    start : float, default 0
        When the press begins.
    end : float, optional
        When it is lifted. By default it never is.

    Examples
    --------
    >>> tl.events.Press(("biomass", "z"), factor=0.5, start=10).describe(tl.examples.chain())
    'Hold z at 50% of its starting biomass from time 10 on'
    """

    address: Address
    _: KW_ONLY
    factor: float | None = None
    add: float | None = None
    start: float = 0
    end: float | None = None

    def __post_init__(self) -> None:
        self._address(self.address)
        bounds = {"at_least": 0.0} if self.address[0] == "biomass" else {}
        self._change(self.factor, self.add, **bounds)
        self._number("start", at_least=0)
        self._number("end", optional=True)
        if self.end is not None and self.end <= self.start:
            raise TimlabError(
                f"Press: it ends at {self.end:g} and starts at {self.start:g}. Give a later end."
            )

    def _describe(self, web: FoodWeb) -> str:
        if self.address[0] == "biomass":
            return f"{self._holding(web)} {words.period(web, self.start, self.end)}"
        return f"{self._changing(web)} {words.period(web, self.start, self.end)}"

    def _holding(self, web: FoodWeb) -> str:
        name = self.address[1]
        if self.factor == 0:
            return (
                f"Hold {name} at {words.amount(web, self.add)}" if self.add else f"Keep {name} out"
            )
        share = "" if self.factor is None else f"{words.percent(self.factor)} of "
        text = f"Hold {name} at {share}its starting biomass"
        if self.add:
            text += f" {'plus' if self.add > 0 else 'minus'} {words.amount(web, abs(self.add))}"
        return text

    def _changing(self, web: FoodWeb) -> str:
        number, add = words.named(web, self.address), self.add or 0.0
        if self.factor is None and self.address[0] == "growth" and add < 0:
            unit = f" per {web.time_unit}" if web.time_unit else ""
            return f"Add a death rate of {-add:g}{unit} to {self.address[1]}"
        if self.factor is None:
            number = f"the {describe_address(web, self.address)}"
            return f"{'Lower' if add < 0 else 'Raise'} {number} by {abs(add):g}"
        if add or self.factor <= 0 or self.factor == 1:
            return f"Multiply {number} by {self.factor:g}" + (f" and add {add:g}" if add else "")
        verb = "Raise" if self.factor > 1 else "Lower"
        return f"{verb} {number} by {words.percent(abs(self.factor - 1))}"


@dataclass(frozen=True, repr=False)
class Pulse(Event):
    """A stocking, cull or removal: a biomass becomes `factor` times itself, plus `add`.

    Adding to a species that is absent or extinct brings it in. Taking more than there is leaves 0.

    Parameters
    ----------
    species : str
        The species' name.
    at : float, default 0
        When it happens.
    factor : float, optional
        What the biomass is multiplied by: 0.5 is a cull of half, and 0 a removal.
    add : float, optional
        The biomass that is then added, or taken if it is negative.

    Examples
    --------
    >>> tl.events.Pulse("z", at=10, factor=0.2).describe(tl.examples.chain())
    'Remove 80% of z at time 10'
    """

    species: str
    _: KW_ONLY
    at: float = 0
    factor: float | None = None
    add: float | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.species, str):
            raise TimlabError(
                f"Pulse: the species is {self.species!r:.60}. Give its name, as text."
            )
        object.__setattr__(self, "species", str(self.species))
        self._change(self.factor, self.add, at_least=0)
        self._number("at", at_least=0)

    def _describe(self, web: FoodWeb) -> str:
        steps = []
        if self.factor is not None and self.factor > 1:
            steps.append(f"increase {self.species} by {words.percent(self.factor - 1)}")
        elif self.factor is not None:
            share = words.percent(1 - self.factor) if self.factor else "all"
            steps.append(f"remove {share} of {self.species}")
        if self.add is not None:
            verb = "remove" if self.add < 0 else "add"
            steps.append(f"{verb} {words.amount(web, abs(self.add))} of {self.species}")
        text = " and ".join(steps)
        when = f"at {words.moment(web, self.at)}" if self.at else "at the start"
        return f"{text[0].upper()}{text[1:]} {when}"


@dataclass(frozen=True, repr=False)
class Seasons(Event):
    """A regular swing: a number is multiplied by exp(amplitude sin(2π t / period + phase)).

    Parameters
    ----------
    address : tuple of str
        The number, as in `FoodWeb.get`. It can be the biomass of a held species.
    amplitude : float
        The size of the swing, on a log scale: 0.2 is about 20% each way.
    period : float
        The length of one cycle, in the web's unit of time.
    phase : float, default 0
        In radians. At 0 the number starts at its usual value, and rises.

    Examples
    --------
    >>> tl.events.Seasons(("growth", "x"), amplitude=0.2, period=12).describe(tl.examples.chain())
    'Swing the growth of x between 82% and 122% of its usual value, with a period of 12'
    """

    address: Address
    _: KW_ONLY
    amplitude: float
    period: float
    phase: float = 0

    def __post_init__(self) -> None:
        self._address(self.address)
        self._swing("amplitude", check_number("Seasons: amplitude", self.amplitude))
        self._number("period", above=0)
        self._number("phase")

    def _describe(self, web: FoodWeb) -> str:
        low, high = math.exp(-self.amplitude), math.exp(self.amplitude)
        return (
            f"Swing {words.named(web, self.address)} between {low:.0%} and {high:.0%} of its usual "
            f"value, with a period of {words.duration(web, self.period)}"
        )


@dataclass(frozen=True, repr=False)
class Fluctuation(Event):
    """A random swing: a number is multiplied by exp(x), where x is Ornstein–Uhlenbeck noise.

    The noise is drawn exactly 32 times in each correlation time, and is straight in between. It
    depends on the run's seed, and not on its length or its output times.

    Parameters
    ----------
    address : tuple of str
        The number, as in `FoodWeb.get`. It can be the biomass of a held species.
    sd : float
        The standard deviation of x: 0.1 is about 10%.
    correlation_time : float
        The time in which the autocorrelation of x falls to 1/e.

    Examples
    --------
    >>> weather = tl.events.Fluctuation(("growth", "x"), sd=0.1, correlation_time=2)
    >>> time, x = weather.path(until=5000, seed=1)
    >>> float(x.std().round(2))
    0.1
    """

    address: Address
    _: KW_ONLY
    sd: float
    correlation_time: float

    def __post_init__(self) -> None:
        self._address(self.address)
        self._swing("sd", check_number("Fluctuation: sd", self.sd))
        self._number("correlation_time", above=0)

    def _describe(self, web: FoodWeb) -> str:
        spell = words.duration(web, self.correlation_time)
        return (
            f"Let {words.named(web, self.address)} vary at random by about "
            f"{words.percent(self.sd)}, in spells of about {spell}"
        )

    def path(
        self, until: float, *, seed: int = 0, draw: int = 0, position: int = 0
    ) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        """Give the very noise that a run uses.

        Parameters
        ----------
        until : float
            The end of the run.
        seed : int, default 0
            The run's seed.
        draw : int, default 0
            Which draw of an ensemble. `simulate` uses draw 0.
        position : int, default 0
            How many fluctuations come before this one among the run's events.

        Returns
        -------
        time : numpy.ndarray
            Evenly spaced times, from 0 to just past `until`.
        x : numpy.ndarray
            The noise at each. ``numpy.interp(t, time, x)`` gives it at any time t.
        """
        from scipy.signal import lfilter  # Slow to import, and only fluctuations need it.

        knots = self._knots(check_number("until", until, at_least=0))
        key = (
            _NOISE_KEY,
            check_count("position", position, at_least=0),
            check_count("draw", draw, at_least=0),
        )
        source = np.random.SeedSequence(check_count("seed", seed, at_least=0), spawn_key=key)
        shocks = self.sd * np.random.default_rng(source).standard_normal(knots)
        memory = math.exp(-1 / KNOTS_PER_CORRELATION_TIME)
        shocks[1:] *= math.sqrt(1 - memory**2)
        return self._spacing * np.arange(knots, dtype=float), lfilter([1], [1, -memory], shocks)

    @property
    def _spacing(self) -> float:
        return self.correlation_time / KNOTS_PER_CORRELATION_TIME

    def _knots(self, until: float) -> int:
        if until > _MOST_KNOTS * self._spacing:
            raise TimlabError(
                f"Fluctuation: a correlation time of {self.correlation_time:g} is too short to "
                f"follow until {until:g}. Give a longer one, or run for less time."
            )
        return int(until / self._spacing) + 2


@dataclass(frozen=True, repr=False)
class Warming(Event):
    """A lasting change of temperature, which multiplies rates by Boltzmann factors.

    From T to T′ kelvin, a number with the activation energy E is multiplied by
    exp(E (1/T − 1/T′) / k). A species' growth (a consumer's loss rate) and self-limitation share
    the energy of its metabolic class. Endotherms, their feeding and nonliving pools don't change.

    Parameters
    ----------
    degrees : float
        The rise in °C. A negative one is a cooling.
    start : float, default 0
        When it happens.
    attack : float, default 0.48
        The activation energy of attack rates, in eV.
    handling : float, default -0.19
        That of handling times. Both defaults are fitted to the FoRAGE database.
    energies : mapping of str to float, optional
        Other energies for some metabolic classes. The defaults are those of `fill_rates`:
        "invertebrate" 0.684, "ectotherm" 0.466, "protist" 0.387, "plant" 0 and "endotherm" 0.
        A consumer with no class is taken as an invertebrate, and a producer as a plant, or as a
        protist if it weighs under a milligram.
    temperature : float, optional
        The temperature before any warming, in °C. By default it is the web's, or else 20.

    Examples
    --------
    >>> tl.events.Warming(3, start=50).describe(tl.examples.chain())
    'Warm the web by 3 °C from time 50 on'
    """

    degrees: float
    _: KW_ONLY
    start: float = 0
    attack: float = 0.48
    handling: float = -0.19
    energies: Mapping[str, float] = field(default_factory=Frozen)
    temperature: float | None = None

    def __post_init__(self) -> None:
        self._number("degrees")
        self._number("start", at_least=0)
        self._number("temperature", optional=True)
        if not isinstance(self.energies, Mapping | None):
            raise TimlabError(
                f"Warming: energies is {self.energies!r:.40}. Give them by metabolic class, as "
                "{'plant': 0.3}."
            )
        energies = {}
        for name, energy in (self.energies or {}).items():
            check_choice("Warming: a metabolic class", name, METABOLISMS)
            energies[name] = _energy(name, energy)
        object.__setattr__(self, "energies", Frozen(energies))
        for name in ("attack", "handling"):
            object.__setattr__(self, name, _energy(name, getattr(self, name)))

    def _describe(self, web: FoodWeb) -> str:
        verb = "Cool" if self.degrees < 0 else "Warm"
        return f"{verb} the web by {abs(self.degrees):g} °C {words.period(web, self.start, None)}"


def _energy(name: str, value: object) -> float:
    energy = check_number(f"Warming: the energy for '{name}'", value)
    if abs(energy) > 5:
        raise TimlabError(
            f"Warming: the energy for '{name}' is {energy:g}. Give it in eV, which is usually "
            "below 1. One eV is 96.5 kJ per mole."
        )
    return energy
