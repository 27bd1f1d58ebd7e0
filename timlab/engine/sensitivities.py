"""How the Jacobian depends on the TIMs and their modifiers, exactly.

The equations aren't written again. Each TIM's part comes from the compiled Jacobian. For second
derivatives, the kernels' own source is run by Python, on dual numbers.
"""

import builtins
import dis
from collections import defaultdict
from collections.abc import Callable, Container, Hashable, Iterable
from functools import cache, partial
from types import FunctionType, SimpleNamespace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from timlab.engine import duals
from timlab.engine.duals import Dual, value_of
from timlab.engine.jacobian import log_jacobian
from timlab.engine.packing import Floats, tim_order
from timlab.engine.rates import per_capita
from timlab.engine.scratch import scratch_for
from timlab.engine.system import System, evaluate
from timlab.model.forms import Form
from timlab.model.parts import TIM

_TRACE = 1e-30  # Stands for a held species' 0, since the kernels differentiate by ln B.
_STAND_INS_AT_ONCE = 256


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
    """A sparse matrix."""

    rows: NDArray[np.intp]
    columns: NDArray[np.intp]
    values: Floats


def jacobian_slopes(
    system: System, biomass: Floats, *, species: Iterable[str] = (), tims: Iterable[TIM] = ()
) -> dict[Hashable, Entries]:
    """∂J/∂B by the name of each of `species`. And by the key of each of `tims`, the same for its
    modifier, if that changed nothing but the value of this TIM's μ."""
    species, keys = set(species), {tim.key for tim in tims}
    amounts = np.maximum(biomass, _TRACE * (biomass == 0)).tolist()
    state = [
        Dual(amount, {name: 1.0}) if name in species else amount
        for name, amount in zip(system.names, amounts, strict=True)
    ]
    packed, scratch = _as_objects(system.packed), _as_objects(scratch_for(system.packed))
    curves = _curves(system, keys)
    packed = packed._replace(tims=packed.tims._replace(constants=curves))
    scratch.state.biomass[:], scratch.state.ln_biomass[:] = state, list(map(duals.log, state))
    matrix = np.empty((len(state), len(state) + packed.kinds.tim.size), dtype=object)
    _interpreted(per_capita)([packed], [scratch])
    _interpreted(log_jacobian)([packed], [scratch], matrix)

    found: dict[Hashable, list[tuple[int, int, float]]] = defaultdict(list)
    for r, row in enumerate(matrix[:, : len(state)].tolist()):
        row[r] = row[r] + scratch.state.per_capita[r]
        for c, entry in enumerate(row):
            if isinstance(entry, Dual) or entry:
                entry = entry if r == c else entry * (state[r] / state[c])
                for direction, slope in getattr(entry, "slopes", {}).items():
                    found[direction].append((r, c, slope))
    tables = {key: np.reshape(found[key], (-1, 3)).T for key in (*species, *keys)}
    return {
        key: Entries(r.astype(np.intp), c.astype(np.intp), x) for key, (r, c, x) in tables.items()
    }


def _curves(system: System, varied: Container[Hashable]) -> dict[int, Callable[..., Any]]:
    """By place in the packed web: each TIM's form, and each modulation."""
    tims, kinds = tim_order(system.web), system.packed.kinds
    weights = np.ones(len(tims))
    weights[kinds.tim] = kinds.cue_weight[kinds.cue_bounds[:-1]]
    curves: dict[int, Callable[..., Any]] = {
        t: partial(_curve, tim.form, tim.key if tim.key in varied else None, float(weights[t]))
        for t, tim in enumerate(tims)
    }
    for t, m in zip(kinds.tim.tolist(), kinds.modulation.tolist(), strict=True):
        if (form := tims[t].modulation) is not None:
            curves[m] = partial(_curve, form, None, 1.0)
    return curves


def _curve(form: Form, key: Hashable, weight: float, x: Any, ln_x: Any) -> tuple[Any, Any]:
    mu, slope = _interpreted(type(form)._curve)(x, ln_x, form._constants())
    return mu + Dual(0.0, {key: weight * value_of(slope) / value_of(x)}) if key else mu, slope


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
