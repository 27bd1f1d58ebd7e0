"""What an expert would write instead of `simulate`: numba rates under the best compiled solvers.

It reads only a web's public fields and shares no code with timlab. Like timlab, it works in ln B.
No species is ever removed, so it matches `simulate(web, until, threshold=0)`. Each solver takes a
`Model`, the times and a tolerance on ln B, and gives biomass by (time, species).
"""

from functools import cache, partial
from importlib.util import find_spec
from typing import Any

import numba
import numpy as np
from numba.extending import intrinsic

_compiled = numba.njit(error_model="numpy", fastmath={"contract"}, _nrt=False)
_MOST_STEPS, _RELATIVE = 200_000, 1e-14


class Model:
    """A web without TIMs as arrays, with room for working."""

    def __init__(self, web: Any) -> None:
        start, *tables = _arrays(web)
        self.ln_start, self.arrays = np.log(start), (*tables, *_workspace(*tables[:3]))
        # A C callback is given one pointer, so this says where each array is, and its width.
        self.addresses = np.array([(a.ctypes.data, a.shape[1]) for a in self.arrays]).ravel()


def cvode(model: Model, times: np.ndarray, tolerance: float, *, dense: bool) -> np.ndarray:
    """SUNDIALS' BDF with exact derivatives: a dense LU, or GMRES with a diagonal preconditioner."""
    from sksundae.cvode import CVODE, CVODEJacTimes, CVODEPrecond

    arrays, (diagonal, unit, column) = model.arrays, np.zeros((3, model.ln_start.size))

    def slope(t, y, out):
        _per_capita(y, out, *arrays)

    def jacobian(t, y, rates, out):
        _jacobian(out, unit, column, *arrays)

    def product(t, y, rates, vector, out):
        _jacobian_times(vector, out, *arrays)

    def prepare(t, y, rates, reuse, fresh, gamma):
        fresh[0] = True
        _damping(diagonal, *arrays)

    def precondition(t, y, rates, residual, out, gamma, delta, side):
        _divide(residual, out, gamma, diagonal)

    options = {"jacfn": jacobian}
    if not dense:
        options = {"linsolver": "gmres", "krylov_dim": 30}
        options["jactimes"] = CVODEJacTimes(None, product)
        options["precond"] = CVODEPrecond(prepare, precondition)
    solver = CVODE(slope, rtol=_RELATIVE, atol=tolerance, max_num_steps=_MOST_STEPS, **options)
    run = solver.solve(times, model.ln_start)
    if not run.success:
        raise RuntimeError(run.message)
    return np.exp(run.y)


def numbalsoda(model: Model, times: np.ndarray, tolerance: float, *, method: str) -> np.ndarray:
    """LSODA or DOP853, which call the compiled rates with no Python between."""
    import numbalsoda

    data = model.addresses.view(np.float64)
    y, success = getattr(numbalsoda, method)(
        _callback().address, model.ln_start, times, data, _RELATIVE, tolerance, _MOST_STEPS
    )
    if not success:
        raise RuntimeError(f"{method} failed")
    return np.exp(y)


def scipy_lsoda(model: Model, times: np.ndarray, tolerance: float) -> np.ndarray:
    from scipy.integrate import odeint

    out = np.empty_like(model.ln_start)

    def slope(y, t):
        _per_capita(y, out, *model.arrays)
        return out

    settings = {"rtol": _RELATIVE, "atol": tolerance, "mxstep": _MOST_STEPS}
    return np.exp(odeint(slope, model.ln_start, times, **settings))


def solvers(species: int) -> dict[str, Any]:
    """Those that are installed, but for dense ones where their matrix makes them hopeless."""
    found: dict[str, Any] = {}
    if find_spec("sksundae"):
        found["CVODE, GMRES"] = partial(cvode, dense=False)
        if species <= 250:
            found["CVODE, dense"] = partial(cvode, dense=True)
    if find_spec("numbalsoda"):
        found["DOP853"] = partial(numbalsoda, method="dop853")
        if species <= 250:
            found["LSODA"] = partial(numbalsoda, method="lsoda")
    return found or {"SciPy's LSODA": scipy_lsoda}


@intrinsic
def _pointer(typing_context, address):
    def generate(context, builder, signature, arguments):
        return builder.inttoptr(arguments[0], context.get_value_type(signature.return_type))

    return numba.types.voidptr(address), generate


@cache
def _callback() -> Any:
    doubles, whole = numba.types.CPointer(numba.float64), numba.types.CPointer(numba.int64)

    @numba.njit(inline="always")
    def table(at, k, rows):
        return numba.carray(_pointer(at[2 * k]), (rows, at[2 * k + 1]), np.float64)

    @numba.cfunc(numba.void(numba.float64, doubles, doubles, whole), error_model="numpy")
    def slope(t, y, out, at):
        ends = numba.carray(_pointer(at[6]), (2, at[7]), np.uint32)
        _per_capita(
            numba.carray(y, at[1]),
            numba.carray(out, at[1]),
            table(at, 0, 2),
            table(at, 1, 2),
            table(at, 2, 2),
            ends,
            table(at, 4, 3),
            table(at, 5, 6),
            table(at, 6, 6),
            table(at, 7, 6),
        )

    return slope


def _arrays(web: Any) -> tuple[np.ndarray, ...]:
    species, links = web.species.values(), web.links.values()
    if web.tims or web.effects or any(one.held or not one.biomass for one in species):
        raise ValueError("The peer takes no TIMs, direct effects, or held or absent species.")
    if any(link.gain_interference for link in links):
        raise ValueError("The peer takes no gain_interference.")
    place = {name: i for i, name in enumerate(web.species)}
    # Links share one power for each (resource, hill), and one denominator for each
    # (consumer, interference).
    foods: dict[tuple[int, float], int] = {}
    eaters: dict[tuple[int, float], int] = {}
    ends = [
        (
            foods.setdefault((place[link.resource], link.hill), len(foods)),
            eaters.setdefault((place[link.consumer], link.interference), len(eaters)),
        )
        for link in links
    ]
    rates = [(x.attack, x.attack * x.handling, x.attack * x.efficiency) for x in links]
    return (
        np.array([one.biomass for one in species], dtype=float),
        _columns([(one.growth, one.self_limitation) for one in species], 2, float),
        _columns(list(foods), 2, float),
        _columns(list(eaters), 2, float),
        _columns(ends, 2, np.uint32),
        _columns(rates, 3, float),
    )


def _columns(rows: list, width: int, dtype: Any) -> np.ndarray:
    return np.array(rows, dtype=dtype).reshape(-1, width).T.copy()


def _workspace(species: np.ndarray, foods: np.ndarray, eaters: np.ndarray) -> list[np.ndarray]:
    """`_per_capita` leaves its terms in the first three rows; the rest are for their changes."""
    return [np.zeros((6, table.shape[1])) for table in (species, foods, eaters)]


@_compiled
def _per_capita(y, out, species, foods, eaters, ends, rates, by_species, by_food, by_eater):
    biomass, saturation = by_species[0], by_species[1]
    power, food, loss = by_food[0], by_food[1], by_food[2]
    share, gain, hunters, handled = by_eater[0], by_eater[1], by_eater[2], by_eater[3]
    for i in range(y.size):
        biomass[i], saturation[i] = np.exp(y[i]), 1.0
        out[i] = species[0, i] - species[1, i] * biomass[i]
    for f in range(food.size):
        i, hill = int(foods[0, f]), foods[1, f]
        power[f] = 1.0 if hill == 1.0 else np.exp((hill - 1.0) * y[i])
        food[f], loss[f] = power[f] * biomass[i], 0.0
    _gather(handled, gain, food, ends, rates)
    for c in range(gain.size):
        saturation[int(eaters[0, c])] += handled[c]
    for c in range(gain.size):
        j = int(eaters[0, c])
        share[c] = 1.0 / (saturation[j] + eaters[1, c] * biomass[j])
        hunters[c] = share[c] * biomass[j]
        out[j] += share[c] * gain[c]
    for e in range(ends.shape[1]):
        loss[ends[0, e]] += rates[0, e] * hunters[ends[1, e]]
    for f in range(food.size):
        out[int(foods[0, f])] -= power[f] * loss[f]


@_compiled
def _gather(handled, gain, food, ends, rates):
    handled[:], gain[:] = 0.0, 0.0
    for e in range(ends.shape[1]):
        found, c = food[ends[0, e]], ends[1, e]
        handled[c] += rates[1, e] * found
        gain[c] += rates[2, e] * found


@_compiled
def _jacobian_times(v, out, species, foods, eaters, ends, rates, by_species, by_food, by_eater):
    """The change in the rates along v, at the state that `_per_capita` last saw."""
    biomass, d_saturation = by_species[0], by_species[3]
    power, food, loss, d_food, d_loss = by_food[0], by_food[1], by_food[2], by_food[3], by_food[4]
    share, gain, hunters = by_eater[0], by_eater[1], by_eater[2]
    d_handled, d_gain, d_hunters = by_eater[3], by_eater[4], by_eater[5]
    for i in range(v.size):
        out[i], d_saturation[i] = -species[1, i] * biomass[i] * v[i], 0.0
    for f in range(food.size):
        d_food[f], d_loss[f] = foods[1, f] * food[f] * v[int(foods[0, f])], 0.0
    _gather(d_handled, d_gain, d_food, ends, rates)
    for c in range(gain.size):
        d_saturation[int(eaters[0, c])] += d_handled[c]
    for c in range(gain.size):
        j = int(eaters[0, c])
        d_ln_share = -share[c] * (d_saturation[j] + eaters[1, c] * biomass[j] * v[j])
        d_hunters[c] = hunters[c] * (d_ln_share + v[j])
        out[j] += share[c] * (d_ln_share * gain[c] + d_gain[c])
    for e in range(ends.shape[1]):
        d_loss[ends[0, e]] += rates[0, e] * d_hunters[ends[1, e]]
    for f in range(food.size):
        i = int(foods[0, f])
        out[i] -= power[f] * (d_loss[f] + (foods[1, f] - 1.0) * v[i] * loss[f])


@_compiled
def _damping(out, species, foods, eaters, ends, rates, by_species, by_food, by_eater):
    """The stabilising terms of the Jacobian's diagonal, with their sign reversed."""
    for i in range(out.size):
        out[i] = species[1, i] * by_species[0, i]
    for f in range(foods.shape[1]):
        out[int(foods[0, f])] += (foods[1, f] - 1.0) * by_food[0, f] * by_food[2, f]
    for c in range(eaters.shape[1]):
        out[int(eaters[0, c])] += eaters[1, c] * by_eater[0, c] * by_eater[1, c] * by_eater[2, c]


@_compiled
def _divide(residual, out, gamma, diagonal):
    for i in range(out.size):
        out[i] = residual[i] / (1.0 + gamma * diagonal[i])


@_compiled
def _jacobian(
    out, unit, column, species, foods, eaters, ends, rates, by_species, by_food, by_eater
):
    for k in range(unit.size):
        unit[k] = 1.0
        _jacobian_times(
            unit, column, species, foods, eaters, ends, rates, by_species, by_food, by_eater
        )
        unit[k] = 0.0
        for i in range(unit.size):
            out[i, k] = column[i]
