"""The one table from a web's addresses to the places of their numbers in a packed web."""

import copy
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from timlab.engine.packing import Floats, Indices, Packed, tim_order
from timlab.errors import TimlabError
from timlab.model.addresses import Address, curve_of, describe_address, locate
from timlab.model.forms import Form
from timlab.model.parts import TIM
from timlab.model.quantities import quantities
from timlab.model.web import FoodWeb

# For each number but those of a TIM's form: its group and its array in `Packed`.
_ARRAYS = {
    "growth": ("species", "growth"),
    "self_limitation": ("species", "self_limitation"),
    "biomass": ("species", "start"),
    "strength": ("species", "effect_strength"),
    "attack": ("links", "attack"),
    "efficiency": ("links", "efficiency"),
    "handling": ("responses", "handling"),
    "hill": ("responses", "hill"),
    "hill_pivot": ("responses", "ln_pivot"),
    "interference": ("responses", "interference"),
    "gain_interference": ("responses", "gain_interference"),
    "lag": ("kinds", "lag"),
}
_TIM_CONSTANTS = ("tims", "constants")


def _array(packed: Packed, group: str, name: str) -> Floats:
    array: Floats = getattr(getattr(packed, group), name)
    return array


def _offsets(packed: Packed) -> Mapping[tuple[str, str], int]:
    """Where each array begins, when they are laid end to end."""
    offsets, end = {}, 0
    for place in (*_ARRAYS.values(), _TIM_CONSTANTS):
        offsets[place] = end
        end += _array(packed, *place).size
    return offsets


def flatten(packed: Packed) -> tuple[Packed, Floats]:
    """A copy of a packed web, and the one array of which all its numbers are views."""
    offsets = _offsets(packed)
    numbers = np.concatenate([_array(packed, *place).ravel() for place in offsets])
    groups: dict[str, Any] = packed._asdict()
    for (group, name), offset in offsets.items():
        original = _array(packed, group, name)
        view = numbers[offset : offset + original.size].reshape(original.shape)
        groups[group] = groups[group]._replace(**{name: view})
    return Packed(**groups), numbers


class _VariedTIM(NamedTuple):
    place: int  # Among the packed TIMs and modulations.
    form: Form
    columns: dict[str, int]  # Of each parameter, among the addresses.

    def likeness(self) -> tuple[Any, ...]:
        """What TIMs must share to be worked out together."""
        numbers = quantities(type(self.form))
        switches = (value for name, value in vars(self.form).items() if name not in numbers)
        return type(self.form), tuple(sorted(self.columns)), *switches


class _AlikeTIMs:
    """TIMs of one form, in which the same parameters vary."""

    def __init__(self, tims: Sequence[_VariedTIM]) -> None:
        self._form = tims[0].form
        self.places = np.array([tim.place for tim in tims])
        self.constants_each = len(self._form._constants())
        self._columns = {n: np.array([tim.columns[n] for tim in tims]) for n in tims[0].columns}
        self._fixed = {
            name: np.array([getattr(tim.form, name) for tim in tims], dtype=float)
            for name in quantities(type(self._form))
            if name not in self._columns
        }

    def constants(self, values: Floats) -> Floats:
        """By row of `values`: the first constant of each TIM, then the second, and so on."""
        varied = {name: values.take(columns, axis=1) for name, columns in self._columns.items()}
        for name, numbers in varied.items():
            if numbers.size:  # The form refuses a number out of bounds, in its own words.
                for end in {float(numbers.min()), float(numbers.max())}:
                    replace(self._form, **{name: end})
        many = copy.copy(self._form)
        vars(many).update(self._fixed, **varied)
        constants = np.empty((len(values), self.constants_each, self.places.size))
        for row, constant in enumerate(many._constants()):
            constants[:, row] = constant
        return constants.reshape(len(values), self.constants_each * self.places.size)


class Slots:
    """Where some addresses lie among the numbers of `flatten`.

    `numbers[slots.positions] = slots.encode(values)[row]` sets them. There may be more positions
    than addresses, because a TIM's parameters are packed as constants that depend on them all.
    """

    def __init__(self, web: FoodWeb, packed: Packed, addresses: Sequence[Address]) -> None:
        self.addresses = list(addresses)
        self.start_columns: dict[int, int] = {}  # For each species whose biomass is an address.
        plain_columns: list[int] = []
        self._logged: list[int] = []  # Among the plain columns.
        offsets, tims = _offsets(packed), tim_order(web)
        groups = (web.species.values(), web.links.values(), web.effects.values(), tims)
        order = {id(part): index for group in groups for index, part in enumerate(group)}
        kind_of = {t: k for k, t in enumerate(packed.kinds.tim.tolist())}
        positions: list[int] = []
        seen = set()
        forms: dict[int, _VariedTIM] = {}
        for column, address in enumerate(addresses):
            part, number = locate(web, address), address[0]
            index = order[id(part)]
            if (number, id(part)) in seen:
                raise TimlabError(
                    f"The {describe_address(web, address)} is given twice. Leave one out."
                )
            seen.add((number, id(part)))
            if number == "lag":
                index = kind_of[index]
            elif isinstance(part, TIM):
                curve, name = curve_of(part, number)
                if name != number:
                    index = int(packed.kinds.modulation[kind_of[index]])
                forms.setdefault(index, _VariedTIM(index, curve, {})).columns[name] = column
                continue
            if number not in _ARRAYS:
                raise TimlabError(
                    f"The {describe_address(web, address)} doesn't enter the dynamics. "
                    "Leave it out."
                )
            if number == "biomass":
                self.start_columns[index] = column
            if number == "hill_pivot":
                self._logged.append(len(positions))
            plain_columns.append(column)
            positions.append(offsets[_ARRAYS[number]] + index)
        alike: dict[tuple[Any, ...], list[_VariedTIM]] = {}
        for varied in forms.values():
            alike.setdefault(varied.likeness(), []).append(varied)
        self._forms = [_AlikeTIMs(members) for members in alike.values()]
        stride = packed.tims.constants.shape[1]
        for form in self._forms:
            for row in range(form.constants_each):
                positions += (offsets[_TIM_CONSTANTS] + row * stride + form.places).tolist()
        self._plain_columns = np.array(plain_columns, dtype=np.intp)
        self.positions: Indices = np.array(positions, dtype=np.uint32)

    def encode(self, values: Floats) -> Floats:
        """From values by (row, address) to the numbers to pack, by (row, position)."""
        if values.ndim != 2 or values.shape[1] != len(self.addresses):
            raise ValueError(f"Values of shape {values.shape} for {len(self.addresses)} addresses")
        numbers = values.take(self._plain_columns, axis=1)
        if self._logged:
            numbers[:, self._logged] = np.log(numbers[:, self._logged])
        if self._forms:
            numbers = np.hstack([numbers, *(form.constants(values) for form in self._forms)])
        return np.ascontiguousarray(numbers, dtype=float)
