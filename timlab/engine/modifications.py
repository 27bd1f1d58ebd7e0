"""Each TIM's μ, and how the TIMs on one target of one link combine."""

from collections.abc import Callable

from timlab.engine.antagonism import antagonise
from timlab.engine.compiling import inlined, inner
from timlab.engine.exponential import exp  # Importing it also gives the forms their compiled exp.
from timlab.engine.kinds import modulate, sense
from timlab.engine.packing import (
    ADD,
    ANTAGONISTIC,
    MULTIPLY,
    PAIRWISE,
    STRONGEST,
    Floats,
    Indices,
    Packed,
    PackedTIMs,
)
from timlab.engine.references import Ref
from timlab.engine.scratch import Modifications, Scratch
from timlab.model.forms import FORMS, Form, Gompertz

FormLoop = Callable[[Indices, Floats, Floats, Floats, Floats, Floats], None]


@inlined
def _no_forms(
    bounds: Indices, p: Floats, x: Floats, ln_x: Floats, mu: Floats, slope: Floats
) -> None:
    pass


def _with_form(earlier: FormLoop, number: int, form: type[Form]) -> FormLoop:
    """Extend a kernel by one form. Each has a loop of its own, which can be vectorised."""
    curve = inlined(form._curve)

    @inlined
    def loop(
        bounds: Indices, p: Floats, x: Floats, ln_x: Floats, mu: Floats, slope: Floats
    ) -> None:
        earlier(bounds, p, x, ln_x, mu, slope)
        for t in range(bounds[number], bounds[number + 1]):
            constants = (p[0, t], p[1, t], p[2, t], p[3, t], p[4, t], p[5, t])
            mu[t], slope[t] = curve(x[t], ln_x[t], constants)

    return loop


def _with_gompertz(earlier: FormLoop, number: int) -> FormLoop:
    """`Gompertz._curve` in three loops: in one, each exp would wait for the one before."""

    @inlined
    def loop(
        bounds: Indices, p: Floats, x: Floats, ln_x: Floats, mu: Floats, slope: Floats
    ) -> None:
        earlier(bounds, p, x, ln_x, mu, slope)
        first, last = bounds[number], bounds[number + 1]
        for t in range(first, last):
            ln_rho, ln_floor, rate = ln_x[t] - p[0, t], p[1, t], p[2, t]
            inside = exp(p[3, t] - rate * max(ln_rho, ln_floor))
            mu[t], slope[t] = inside, rate * p[4, t] if ln_rho > ln_floor else 0.0
        for t in range(first, last):
            outer = exp(-mu[t])
            mu[t], slope[t] = p[4, t] * (outer - p[5, t]), (outer * mu[t]) * slope[t]
        for t in range(first, last):
            value = exp(mu[t])
            mu[t], slope[t] = value, slope[t] * value

    return loop


_BOUNDS = len(FORMS) + 1
_all_forms: FormLoop = _no_forms
for _number, _form in enumerate(FORMS.values()):
    if _form is Gompertz:
        _all_forms = _with_gompertz(_all_forms, _number)
    else:
        _all_forms = _with_form(_all_forms, _number, _form)


@inner
def modify(packed: Ref[Packed], scratch: Ref[Scratch]) -> None:
    """Set each TIM's μ and each slot's multiplier for the biomasses in the scratch arrays."""
    tims, state, out = packed[0].tims, scratch[0].state, scratch[0].tims
    slot, mu, multiplier = tims.slot, out.mu, out.multiplier
    for t in range(slot.size):
        out.x[t] = state.biomass[tims.modifier[t]]
        out.ln_x[t] = state.ln_biomass[tims.modifier[t]]
        multiplier[slot[t]] = 1.0
    all_plain = packed[0].kinds.tim.size == 0
    if not all_plain:
        sense(packed, scratch)
    for first in range(0, tims.form_bounds.size, _BOUNDS):  # The TIMs, then any modulations.
        _all_forms(tims.form_bounds[first:], tims.constants, out.x, out.ln_x, mu, out.slope)
    if not all_plain:
        modulate(packed, scratch)
    if tims.combine == MULTIPLY:
        for t in range(slot.size):
            multiplier[slot[t]] *= mu[t]
    elif tims.combine == ADD:
        for t in range(slot.size):
            multiplier[slot[t]] += mu[t] - 1.0
        for t in range(slot.size):
            multiplier[slot[t]] = max(multiplier[slot[t]], 0.0)
    elif tims.combine == PAIRWISE:
        for t in range(slot.size):
            if tims.start_mu[t] > 0.0:
                multiplier[slot[t]] += mu[t] / tims.start_mu[t] - 1.0
    elif tims.combine == ANTAGONISTIC:
        antagonise(packed, scratch)
    else:
        for t in range(slot.size):
            low, high = min(multiplier[slot[t]], mu[t]), max(multiplier[slot[t]], mu[t])
            # A tie in |ln μ| goes to the smaller μ, whatever the order of the TIMs.
            multiplier[slot[t]] = low if low * high <= 1.0 else high


@inlined
def combined_slopes(tims: PackedTIMs, now: Modifications, out: Floats) -> None:
    """For each TIM, the slope of its slot's multiplier against ln X, through that TIM alone."""
    if tims.combine == STRONGEST:
        for slot in tims.slot:
            now.ties[slot] = 0.0
        for t in range(tims.slot.size):
            now.ties[tims.slot[t]] += now.mu[t] == now.multiplier[tims.slot[t]]
    for t in range(tims.slot.size):
        together, mu, slope = now.multiplier[tims.slot[t]], now.mu[t], now.slope[t]
        if tims.combine == MULTIPLY:
            out[t] = slope / mu * together if mu > 0.0 else 0.0
        elif tims.combine == ADD:
            out[t] = slope if together > 0.0 else 0.0
        elif tims.combine == PAIRWISE:
            out[t] = slope / tims.start_mu[t] if tims.start_mu[t] > 0.0 else 0.0
        else:
            # Equally strong TIMs share the slope. Ties are usual: many forms start at μ = 1.
            out[t] = slope / now.ties[tims.slot[t]] if mu == together else 0.0
