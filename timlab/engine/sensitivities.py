"""How the Jacobian depends on the TIMs and their modifiers, exactly.

The equations aren't written again. Each TIM's part comes from the compiled Jacobian. For second
derivatives, the kernels' own source is run by Python, on dual numbers.
"""

import builtins
import dis
from array import array
from collections import Counter
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping
from functools import cache, partial
from itertools import accumulate, groupby
from operator import attrgetter
from types import FunctionType, SimpleNamespace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from timlab.engine import duals
from timlab.engine.duals import Dual, value_of
from timlab.engine.packing import Floats, tim_order
from timlab.engine.rates import per_capita
from timlab.engine.scratch import BUSY, GAIN, LOSS, MODULATED, RELIEF, SENSED, scratch_for
from timlab.engine.slopes import linearise
from timlab.engine.system import System, evaluate
from timlab.model.forms import Form
from timlab.model.parts import TIM
from timlab.model.web import FoodWeb

_TRACE = 1e-30  # Stands for a held species' 0, since the kernels differentiate by ln B.
_STAND_INS_AT_ONCE = 256
# Pairs of a link and a direction in one batch. More would take fewer passes, but more memory.
_REACH_AT_ONCE, _REACH_PER_LINK = 20_000, 5


def tim_effects(system: System, biomass: Floats) -> Floats:
    """By (TIM, species): the part of ∂(dB/dt)/∂B_modifier that passes through that TIM alone.

    Each TIM is given its own stand-in for its modifier, whose column of the Jacobian is its part.
    """
    packed, size, kinds = system.packed, biomass.size, system.packed.kinds
    biomass = np.maximum(biomass, _TRACE * (biomass == 0))
    effects = np.empty((packed.tims.slot.size, size))
    for first in range(0, len(effects), _STAND_INS_AT_ONCE):
        chunk = slice(first, min(first + _STAND_INS_AT_ONCE, len(effects)))
        modifier = packed.tims.modifier.copy()
        seen = biomass[modifier[chunk]]
        modifier[chunk] = size + np.arange(seen.size)
        column, cue_species = modifier[: len(effects)].copy(), kinds.cue_species.copy()
        column[kinds.tim] = packed.tims.column[kinds.tim] + seen.size
        cue_species[kinds.cue_bounds[:-1]] = modifier[kinds.tim]  # A cue begins with the modifier.
        species = packed.species
        padded = {
            name: np.append(getattr(species, name), np.zeros(seen.size))
            for name in ("growth", "self_limitation", "start")
        }
        wider = packed._replace(
            species=species._replace(**padded),
            tims=packed.tims._replace(modifier=modifier, column=column),
            kinds=kinds._replace(cue_species=cue_species),
        )
        matrix = np.empty((size + seen.size,) * 2)
        evaluate(wider, scratch_for(wider), np.append(biomass, seen), matrix)
        effects[chunk] = matrix[:size, size:].T * biomass / seen[:, None]
    position = {tim.key: t for t, tim in enumerate(tim_order(system.web))}
    return effects[[position[key] for key in system.web.tims]]


def whole_jacobian(system: System, biomass: Floats) -> Floats:
    """The Jacobian with rows and columns for held species too, as if they could change."""
    biomass, matrix = np.maximum(biomass, _TRACE * (biomass == 0)), np.empty((biomass.size,) * 2)
    scratch = evaluate(system.packed, scratch_for(system.packed), biomass, matrix)
    return np.asarray(biomass[:, None] * matrix / biomass + np.diag(scratch.state.per_capita))


class Entries(NamedTuple):
    """A sparse square matrix. Entries in the same place add up."""

    rows: NDArray[np.int32]
    columns: NDArray[np.int32]
    values: Floats

    def times(self, vector: Floats) -> Floats:
        return np.asarray(np.bincount(self.rows, self.values * vector[self.columns], vector.size))

    def after(self, vector: Floats) -> Floats:
        return np.asarray(np.bincount(self.columns, self.values * vector[self.rows], vector.size))


class Factors(NamedTuple):
    """J = direct + slowed @ busy, as in `SparseJacobian`; or the slopes of those three."""

    direct: Entries
    slowed: Entries
    busy: Entries


class JacobianSlope(NamedTuple):
    """A derivative of J. Multiplied out, it would join every two resources of a consumer."""

    factors: Factors
    slopes: Factors

    def between(self, left: Floats, right: Floats) -> float:
        """left @ ∂J @ right"""
        (_, slowed, busy), slopes = self
        return float(
            left @ slopes.direct.times(right)
            + slopes.slowed.after(left) @ busy.times(right)
            + slowed.after(left) @ slopes.busy.times(right)
        )


def jacobian_slopes(
    system: System, biomass: Floats, *, species: Iterable[str] = (), tims: Iterable[TIM] = ()
) -> Iterator[tuple[Hashable, JacobianSlope]]:
    """∂J/∂B with the name of each of `species`. And with the key of each of `tims`, the same for
    its modifier, if that changed nothing but the value of this TIM's μ.

    They come a batch at a time, in an order of their own, so that few need be in memory.
    """
    amounts = np.maximum(biomass, _TRACE * (biomass == 0)).tolist()
    for batch in _batches(system.web, species, tims):
        yield from _slopes_of(system, amounts, batch)


def _batches(web: FoodWeb, species: Iterable[str], tims: Iterable[TIM]) -> Iterator[list[Hashable]]:
    """A direction reaches only the links of the consumers whose feeding it has a part in."""
    diet = Counter(consumer for _, consumer in web.links)
    parts = {*web.links, *((name, name) for name in diet)}
    for tim in web.tims.values():
        parts.update((name, tim.consumer) for name in (*tim.weights, tim.modulator) if name)
    reach: Counter[Hashable] = Counter()
    for name, consumer in parts:
        reach[name] += diet[consumer]
    sizes: dict[Hashable, int] = {name: reach[name] for name in species}
    sizes |= {tim.key: diet[tim.consumer] for tim in sorted(tims, key=attrgetter("consumer"))}
    most = max(_REACH_AT_ONCE, _REACH_PER_LINK * len(web.links))
    reached = zip(sizes, accumulate(sizes.values()), strict=True)
    for _, batch in groupby(reached, key=lambda pair: pair[1] // most):
        yield [direction for direction, _ in batch]


def _slopes_of(
    system: System, amounts: list[float], batch: list[Hashable]
) -> Iterator[tuple[Hashable, JacobianSlope]]:
    numbers = {direction: d for d, direction in enumerate(batch)}
    state = [
        Dual(amount, {numbers[name]: 1.0}) if name in numbers else amount
        for name, amount in zip(system.names, amounts, strict=True)
    ]
    packed, scratch = _as_objects(system.packed), _as_objects(scratch_for(system.packed))
    packed = packed._replace(tims=packed.tims._replace(constants=_curves(system, numbers)))
    scratch.state.biomass[:], scratch.state.ln_biomass[:] = state, list(map(duals.log, state))
    _interpreted(per_capita)([packed], [scratch])
    _interpreted(linearise)([packed], [scratch])
    tables = _Table(len(batch)), _Table(len(batch)), _Table(len(batch))
    _fill(packed, scratch, *tables)
    factors = Factors(*(table.values.entries() for table in tables))
    for d, direction in enumerate(batch):
        slopes = Factors(*(table.slopes[d].entries() for table in tables))
        yield direction, JacobianSlope(factors, slopes)


class _Growing:
    """`Entries` in the making, at 16 bytes each."""

    def __init__(self) -> None:
        self._rows, self._columns, self._values = array("i"), array("i"), array("d")

    def add(self, row: int, column: int, value: float) -> None:
        self._rows.append(row)
        self._columns.append(column)
        self._values.append(value)

    def entries(self) -> Entries:
        return Entries(np.asarray(self._rows), np.asarray(self._columns), np.asarray(self._values))


class _Table:
    """A matrix of dual numbers, as one matrix of values and one of slopes for each direction."""

    def __init__(self, directions: int) -> None:
        self.values, self.slopes = _Growing(), [_Growing() for _ in range(directions)]

    def add(self, row: int, column: int, entry: Any) -> None:
        if isinstance(entry, Dual):
            for d, slope in entry.slopes.items():
                self.slopes[d].add(row, column, slope)
            entry = entry.value
        if entry:
            self.values.add(row, column, entry)


def _fill(packed: Any, scratch: Any, direct: _Table, slowed: _Table, busy: _Table) -> None:
    """Put what `linearise` found in its places in J, which is against B and not ln B."""
    species, links, slopes = packed.species, packed.links, scratch.slopes
    biomass = scratch.state.biomass.tolist()

    def add(row: int, column: int, slope: Any) -> None:
        direct.add(
            row, column, slope if row == column else slope * (biomass[row] / biomass[column])
        )

    for i, amount in enumerate(biomass):
        add(i, i, slopes.own[i] + scratch.state.per_capita[i])
        slowed.add(i, i, slopes.slowing[i] * amount)
    for effect in zip(species.effect_target, species.effect_source, slopes.effect, strict=True):
        add(*effect)
    by_link = slopes.link[packed.diets.position.astype(np.intp)].tolist()
    for i, j, by in zip(links.resource, links.consumer, by_link, strict=True):
        add(i, j, by[LOSS])
        add(j, i, by[GAIN])
        slowed.add(i, j, by[RELIEF] * biomass[i])
        busy.add(j, i, by[BUSY] / biomass[i])
    for t, k, moved in _tim_inputs(packed, slopes):
        e, by = packed.tims.link[t], slopes.tim[t]
        add(links.resource[e], k, by[LOSS] * moved)
        add(links.consumer[e], k, by[GAIN] * moved)
        busy.add(links.consumer[e], k, by[BUSY] * moved / biomass[k])


def _tim_inputs(packed: Any, slopes: Any) -> Iterator[tuple[int, int, Any]]:
    """A TIM, a species, and the slope against its ln B of a plain TIM's ln X, or any other's μ."""
    kinds, modifier = packed.kinds, packed.tims.modifier
    for t in sorted({*range(packed.tims.slot.size)} - {*kinds.tim}):
        yield t, modifier[t], 1.0
    for k, t in enumerate(kinds.tim):
        for c in range(kinds.cue_bounds[k], kinds.cue_bounds[k + 1]):
            yield t, kinds.cue_species[c], slopes.kind[k, SENSED] * slopes.cue[c]
        if kinds.modulation[k]:
            yield t, modifier[kinds.modulation[k]], slopes.kind[k, MODULATED]


def _curves(system: System, varied: Mapping[Hashable, int]) -> dict[int, Callable[..., Any]]:
    """By place in the packed web: each TIM's form, and each modulation."""
    tims, kinds = tim_order(system.web), system.packed.kinds
    weights = np.ones(len(tims))
    weights[kinds.tim] = kinds.cue_weight[kinds.cue_bounds[:-1]]
    curves: dict[int, Callable[..., Any]] = {
        t: partial(_curve, tim.form, varied.get(tim.key), float(weights[t]))
        for t, tim in enumerate(tims)
    }
    for t, m in zip(kinds.tim.tolist(), kinds.modulation.tolist(), strict=True):
        if (form := tims[t].modulation) is not None:
            curves[m] = partial(_curve, form, None, 1.0)
    return curves


def _curve(form: Form, direction: int | None, weight: float, x: Any, ln_x: Any) -> tuple[Any, Any]:
    mu, slope = _interpreted(type(form)._curve)(x, ln_x, form._constants())
    if direction is not None:
        mu = mu + Dual(0.0, {direction: weight * value_of(slope) / value_of(x)})
    return mu, slope


def _all_forms(_: Any, curves: Any, x: Any, ln_x: Any, mu: Any, slope: Any) -> None:
    for t, curve in curves.items():
        mu[t], slope[t] = curve(x[t], ln_x[t])


_STAND_INS = {
    "exp": duals.exp,
    "math": SimpleNamespace(log=duals.log, log1p=duals.log1p),
    "_all_forms": _all_forms,
}


@cache
def _interpreted(kernel: Any) -> Callable[..., Any]:
    """A kernel as plain Python, calling plain Python in its turn."""
    source = getattr(kernel, "py_func", kernel)
    loaded = (step.argval for step in dis.get_instructions(source) if step.opname == "LOAD_GLOBAL")
    used = {name: source.__globals__[name] for name in loaded if name in source.__globals__}
    names = {
        name: _STAND_INS.get(name) or (_interpreted(item) if callable(item) else item)
        for name, item in used.items()
    }
    return FunctionType(source.__code__, {**names, "__builtins__": builtins})


def _as_objects(value: Any) -> Any:
    if isinstance(value, tuple):
        return type(value)(*map(_as_objects, value))
    return value.astype(object) if isinstance(value, np.ndarray) else value
