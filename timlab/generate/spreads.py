"""How far each uncertain number may be out: by its standard error, or by a stated spread."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtr

from timlab.engine.packing import Floats
from timlab.errors import TimlabError, quoted, suggest
from timlab.model.addresses import Address, locate, rules_of
from timlab.model.quantities import check_number
from timlab.model.web import FoodWeb

_WIDEST = 5.0
_NEXT_TO_NOTHING = 20.0  # An error this many times its estimate.
_MAY_BE_ZERO = ("self_limitation", "attack", "efficiency", "handling", "interference")


class Input(NamedTuple):
    """What one standard-normal variate of a draw stands for.

    `kind` is "loss_rate", "diet_share", "biomass", "self_limitation", "tim", or the name of any
    other measured number, such as "attack". Only a measured number has an `address`. A direct
    effect has its source as the `resource`, and its target as the `consumer`.
    """

    kind: str
    resource: str | None = None
    consumer: str | None = None
    modifier: str | None = None
    species: str | None = None
    address: Address | None = None


class Spread(NamedTuple):
    """Standard deviations of natural logarithms, and the ends of a log-uniform share."""

    loss_rate: float = 0.7
    diet_share: float = 1.0
    biomass: float = 1.0
    self_limitation: tuple[float, float] = (0.02, 0.95)

    def limitation_shares(self, z: Floats) -> Floats:
        low, high = self.self_limitation
        return np.asarray(low * (high / low) ** ndtr(z))


def check_spread(spread: Mapping[str, Any] | Spread | None) -> Spread:
    if isinstance(spread, Spread):
        spread = spread._asdict()
    if spread is None:
        return Spread()
    if not isinstance(spread, Mapping):
        raise TimlabError(
            f"`spread` is {spread!r:.40}. Give a dict such as {{'loss_rate': 0.3}}, with any of "
            f"{quoted(Spread._fields)}."
        )
    checked: dict[str, Any] = {}
    for name, value in spread.items():
        if name not in Spread._fields:
            raise TimlabError(f"There is no spread {name!r}. {suggest(str(name), Spread._fields)}")
        if name == "self_limitation":
            checked[name] = _check_shares(value)
            continue
        checked[name] = check_number(f"The spread of '{name}'", value, at_least=0)
        if checked[name] > _WIDEST:
            raise TimlabError(
                f"The spread of '{name}' is {value:g}. It is the standard deviation of a natural "
                f"logarithm, so 0.7 is a factor of two. Give {_WIDEST:g} or less."
            )
    return Spread(**checked)


def _check_shares(value: Any) -> tuple[float, float]:
    what = "The spread of 'self_limitation'"
    fix = "Give its least and greatest share of the loss rate, between 0 and 1, as (0.02, 0.95)."
    if not isinstance(value, tuple | list | np.ndarray) or len(value) != 2:
        raise TimlabError(f"{what} is {value!r:.40}. {fix}")
    low, high = (check_number(what, end) for end in value)
    if not 0 < low <= high < 1:
        raise TimlabError(f"{what} is from {low:g} to {high:g}. {fix}")
    return low, high


class Measurements:
    """The numbers of a web that have a standard error. Each is the median of its draws."""

    def __init__(self, web: FoodWeb) -> None:
        errors = web.errors
        self.addresses = sorted(address for address, error in errors.items() if error > 0)
        self.inputs = [_input_at(address) for address in self.addresses]
        self.values = np.array([web.get(address) for address in self.addresses], dtype=float)
        self._errors = np.array([errors[address] for address in self.addresses], dtype=float)
        self._least = np.array([_least_value(web, address) for address in self.addresses])
        self._logged = (self._least == 0) & (self.values > 0)
        for i, address in enumerate(self.addresses):
            # No ratio lifts an estimate of next to nothing as high as its error allows.
            is_rate = len(address) < 4 and address[0] in _MAY_BE_ZERO
            with_hill = address[0] == "attack" and ("hill", *address[1:]) in errors
            if is_rate and not with_hill and self._errors[i] > _NEXT_TO_NOTHING * self.values[i]:
                self._logged[i] = False
        relative = self._errors / np.where(self._logged, self.values, np.inf)
        self._mixing = _root_of_correlations(web, self.addresses, self._errors)
        self._with_hill = self._split_off_hill(relative)
        # An error larger than its number would otherwise give draws thousands of times too large.
        self._ln_errors = np.minimum(relative, np.sqrt(1 + np.log(np.maximum(relative, 1))))

    def _split_off_hill(self, relative: Floats) -> list[tuple[int, int, float]]:
        """An attack rate's unit holds the Hill exponent, so much of its error may be only that.

        That part must follow the exponent as it is drawn, unshortened, and so it is taken out of
        `relative` and the mixing. Gives each (attack, exponent, slope of ln attack on it).
        """
        places, found = {address: i for i, address in enumerate(self.addresses)}, []
        for address, i in places.items():
            hill = places.get(("hill", *address[1:]))
            if address[0] == "attack" and hill is not None:
                shared = float(self._mixing[i] @ self._mixing[hill])
                found.append((i, hill, shared * relative[i] / self._errors[hill]))
                own = self._mixing[i] - shared * self._mixing[hill]
                length = np.linalg.norm(own)
                self._mixing[i] = own / (length or 1)
                relative[i] *= length
        return found

    def at(self, z: Floats) -> Floats:
        """The numbers of one draw."""
        z = self._mixing @ z
        plain = np.maximum(self.values + self._errors * z, self._least)
        ln_changes = self._ln_errors * z
        for attack, hill, slope in self._with_hill:
            ln_changes[attack] += slope * (plain[hill] - self.values[hill])
        return np.asarray(np.where(self._logged, self.values * np.exp(ln_changes), plain))


def _input_at(address: Address) -> Input:
    number, *names = address
    if len(names) == 1:
        return Input(number, species=names[0], address=address)
    if len(names) == 2:
        return Input(number, names[0], names[1], address=address)
    return Input("tim", names[0], names[1], names[2], address=address)


def _least_value(web: FoodWeb, address: Address) -> float:
    part = locate(web, address)
    rule = rules_of(part)[address[0]]
    return next((x for x in (rule.at_least, rule.above) if x is not None), -np.inf)


def _root_of_correlations(web: FoodWeb, addresses: Sequence[Address], errors: Floats) -> Floats:
    """The symmetric root, which keeps each variate as close as can be to its own number."""
    if not addresses:
        return np.zeros((0, 0))
    sizes, vectors = np.linalg.eigh(web.covariance(addresses) / np.outer(errors, errors))
    root = (vectors * np.sqrt(np.maximum(sizes, 0))) @ vectors.T
    unit_rows: Floats = root / np.linalg.norm(root, axis=1, keepdims=True)
    return unit_rows
