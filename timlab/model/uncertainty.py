"""The standard errors of a web's numbers, and the correlations among those of one fit.

Errors and correlations are kept, not covariances, so that an error reads back as it was typed.
"""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import ArrayLike, NDArray

from timlab.errors import NotFoundError, TimlabError, join
from timlab.model.addresses import (
    Address,
    address_of,
    curve_of,
    describe_address,
    locate,
    number_in,
)
from timlab.model.catalogue import Frozen
from timlab.model.contents import WebContents
from timlab.model.parts import TARGETS, TIM
from timlab.model.quantities import check_number

Pair = tuple[Address, Address]
Matrix = NDArray[np.float64]
_ROUNDING = 1e-6  # How far rounding may take a correlation past 1, or an eigenvalue below 0.
_MOST_CORRELATED = 2000


class Errors(Frozen[Address, float]):
    """Standard errors by address. A TIM's number is found with or without its target."""

    def __init__(
        self,
        items: Mapping[Address, float] | Iterable[tuple[Address, float]] = (),
        aliases: Mapping[Address, Address] | None = None,
    ) -> None:
        super().__init__(items)
        self._aliases = dict(aliases or {})

    def __contains__(self, key: object) -> bool:
        return key in self._items or key in self._aliases

    def __getitem__(self, key: Address) -> float:
        if key not in self:
            raise NotFoundError(f"{key!r} has no standard error. Give one with web.set(error=).")
        return self._items[self._aliases.get(key, key)]


class Uncertainty(NamedTuple):
    errors: Mapping[Address, float]
    correlations: Mapping[Pair, float]


class UncertainWeb(WebContents, Protocol):
    @property
    def errors(self) -> Errors: ...

    @property
    def correlations(self) -> Frozen[Pair, float]: ...


def full_address(web: WebContents, address: Address) -> Address:
    """With a TIM's target, so that it means the same number whatever TIMs are added."""
    return address_of(locate(web, address), address[0])


def short_address(web: WebContents, address: Address) -> Address:
    """Without a TIM's target, unless another TIM needs it to be told apart."""
    full = full_address(web, address)
    if len(full) == 5 and sum((*full[1:4], target) in web.tims for target in TARGETS) == 1:
        return full[:4]
    return full


def checked(web: WebContents, errors: Any, correlations: Any) -> tuple[Errors, Frozen[Pair, float]]:
    """The errors and correlations as a web keeps them. An error of 0 is no error."""
    for name, given in (("errors", errors), ("correlations", correlations)):
        if not isinstance(given, Mapping):
            raise TimlabError(f"The web's {name} are {given!r:.60}. Give a dict, by address.")
    kept: dict[Address, float] = {}
    for address, error in errors.items():
        key = short_address(web, address)
        if key in kept:
            raise TimlabError(f"The {describe_address(web, key)} has two errors. Keep one.")
        kept[key] = _checked_error(web, key, error)
    kept = {address: error for address, error in kept.items() if error}
    pairs: dict[Pair, float] = {}
    for pair, correlation in correlations.items():
        ends, value = _checked_correlation(web, kept, pair, correlation)
        if pairs.setdefault(ends, value) != value:
            raise TimlabError(f"{_describe_pair(web, ends)} is given twice. Keep one.")
    pairs = {pair: value for pair, value in pairs.items() if value}
    _check_possible(web, pairs)
    aliases = {full_address(web, address): address for address in kept if len(address) == 4}
    return Errors(kept, aliases), Frozen(pairs)


def _checked_error(web: WebContents, address: Address, error: Any) -> float:
    part, name = locate(web, address), describe_address(web, address)
    size = check_number(f"The standard error of the {name}", error, at_least=0)
    if not math.isfinite(size * size):
        raise TimlabError(f"The standard error of the {name} is {size:g}. Give a smaller one.")
    if size and number_in(part, address[0]) is None:
        raise TimlabError(f"The {name} has a standard error but no value. Give its value too.")
    if size and not isinstance(part, TIM) and address[0] in part.assumed:
        raise TimlabError(
            f"The {name} has a standard error, but is marked as assumed. If it was measured, "
            "take it out of 'assumed'. Otherwise remove the error."
        )
    return size


def _describe_pair(web: WebContents, pair: Pair) -> str:
    first, second = (describe_address(web, address) for address in pair)
    return f"The correlation between the {first} and the {second}"


def _checked_correlation(
    web: WebContents, errors: Mapping[Address, float], pair: Any, correlation: Any
) -> tuple[Pair, float]:
    if not isinstance(pair, tuple) or len(pair) != 2:
        raise TimlabError(f"A correlation is given for {pair!r:.80}. Give a pair of addresses.")
    first, second = sorted(end if end in errors else short_address(web, end) for end in pair)
    known = first in errors and second in errors and first != second
    if known and type(correlation) is float and abs(correlation) <= 1:
        return (first, second), correlation
    name = _describe_pair(web, (first, second))
    value = check_number(name, correlation)
    if first == second:
        raise TimlabError(f"{name} joins a number to itself. Remove it.")
    if abs(value) > 1:
        raise TimlabError(f"{name} is {value:g}. It must be from -1 to 1.")
    if value and not known:
        raise TimlabError(f"{name} needs a standard error for both. Give them, or remove it.")
    return (first, second), value


def correlated_groups(pairs: Iterable[Pair]) -> list[list[Address]]:
    """The sets of numbers that correlations join, which are usually those of one fit."""
    groups: dict[Address, list[Address]] = {}
    for first, second in pairs:
        one, other = groups.setdefault(first, [first]), groups.setdefault(second, [second])
        if one is not other:
            if len(one) < len(other):
                one, other = other, one
            one += other
            groups.update(dict.fromkeys(other, one))
    return list({id(group): group for group in groups.values()}.values())


def _correlation_matrix(pairs: Mapping[Pair, float], addresses: Sequence[Address]) -> Matrix:
    distinct = {address: place for place, address in enumerate(dict.fromkeys(addresses))}
    matrix = np.eye(len(distinct))
    for (first, second), value in pairs.items():
        if first in distinct and second in distinct:
            i, j = distinct[first], distinct[second]
            matrix[i, j] = matrix[j, i] = value
    places = np.array([distinct[address] for address in addresses], dtype=int)
    return np.asarray(matrix[np.ix_(places, places)])


def _check_possible(web: WebContents, pairs: Mapping[Pair, float]) -> None:
    for group in correlated_groups(pairs):
        if len(group) > _MOST_CORRELATED:
            raise TimlabError(
                f"Correlations join {len(group):,} numbers, and timlab takes up to "
                f"{_MOST_CORRELATED:,} in one group. Remove the weakest."
            )
        if len(group) > 2 and np.linalg.eigvalsh(_correlation_matrix(pairs, group))[0] < -_ROUNDING:
            names = join([f"the {describe_address(web, address)}" for address in group], most=4)
            raise TimlabError(
                f"The correlations among {names} contradict each other: their matrix is not "
                "positive semi-definite. Give them all, unrounded, from one fit, or remove them."
            )


def covariance(web: UncertainWeb, addresses: Iterable[Address]) -> Matrix:
    keys = [short_address(web, address) for address in addresses]
    errors = np.array([web.errors.get(key, 0.0) for key in keys])
    return np.asarray(_correlation_matrix(web.correlations, keys) * np.outer(errors, errors))


def moved(web: UncertainWeb, move: Callable[[Address], Address | None]) -> Uncertainty:
    """Under the addresses that `move` makes of the full ones. Where it gives None, they go."""
    moves = {address: move(full_address(web, address)) for address in web.errors}
    new = {old: address for old, address in moves.items() if address is not None}
    return Uncertainty(
        {address: web.errors[old] for old, address in new.items()},
        {(new[a], new[b]): r for (a, b), r in web.correlations.items() if a in new and b in new},
    )


def surviving(
    old: UncertainWeb, new: WebContents, new_keys: Mapping[Address, Address] | None = None
) -> Uncertainty:
    """Those of the numbers that are in the new web as they were in the old."""

    def if_unchanged(address: Address) -> Address | None:
        before, number = locate(old, address), address[0]
        if new_keys:
            address = (number, *new_keys.get(address[1:], address[1:]))
        try:
            after = locate(new, address)
        except TimlabError:
            return None
        if isinstance(after, TIM):
            alike = isinstance(before, TIM) and (
                number == "lag"
                or type(curve_of(before, number)[0]) is type(curve_of(after, number)[0])
            )
        else:
            alike = number not in after.assumed
        return address if alike and number_in(before, number) == number_in(after, number) else None

    return moved(old, if_unchanged)


def renamed(web: UncertainWeb, old: str, new: str) -> Uncertainty:
    return moved(web, lambda a: (a[0], *(new if x == old else x for x in a[1:4]), *a[4:]))


def with_typed_errors(web: UncertainWeb, typed: Mapping[Address, float | None]) -> Uncertainty:
    """Another error keeps its number's correlations. None or 0 takes both away."""
    new = {full_address(web, address): error for address, error in typed.items()}
    errors, correlations = moved(web, lambda a: a if new.get(a, True) else None)
    return Uncertainty({**errors, **{a: error for a, error in new.items() if error}}, correlations)


def with_covariance(
    web: UncertainWeb, addresses: Sequence[Address], matrix: ArrayLike
) -> Uncertainty:
    """With this covariance among these numbers, which are then independent of all the others."""
    keys = [full_address(web, address) for address in addresses]
    replaced = set(keys)
    rest = moved(web, lambda address: None if address in replaced else address)
    errors, correlations = dict(rest.errors), dict(rest.correlations)
    covariances = np.asarray(matrix, dtype=float)
    sizes = np.sqrt(np.diag(covariances).clip(0))
    errors.update(zip(keys, sizes.tolist(), strict=True))
    for i, j in zip(*np.nonzero(np.triu(covariances, 1)), strict=True):
        if sizes[i] and sizes[j]:
            value = float(covariances[i, j] / sizes[i] / sizes[j])
            if 1 < abs(value) < 1 + _ROUNDING:
                value = math.copysign(1, value)
            correlations[keys[i], keys[j]] = value
    return Uncertainty(errors, correlations)
