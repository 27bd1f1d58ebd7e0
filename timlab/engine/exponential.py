"""An exponential that the compiler can vectorise. Calls to the C library's can't be."""

import math
from collections.abc import Callable

import numpy as np
from numba.extending import overload

from timlab.engine.compiling import inlined
from timlab.model import forms

_LOG2_E = 1 / math.log(2)
# ln 2 in two parts, the first with so few bits that a whole multiple of it is exact.
_LN_2_HIGH, _LN_2_LOW = 6.93147180369123816490e-01, 1.90821492927058770002e-10
# Adding this rounds to a whole number, and leaves its biased exponent in the lowest bits.
_ROUNDER = 1.5 * 2.0**52 + 1023
_T = tuple(1 / math.factorial(n) for n in range(14))


@inlined
def exp(x: float) -> float:
    """e^x to within rounding; 0 below −708, and e^709 above 709."""
    clamped = 709.0 if x > 709.0 else x
    clamped = -708.0 if clamped < -708.0 else clamped
    rounded = clamped * _LOG2_E + _ROUNDER
    k = rounded - _ROUNDER
    r = (clamped - k * _LN_2_HIGH) - k * _LN_2_LOW
    r2 = r * r
    r4 = r2 * r2
    # The Taylor series, grouped so that its terms can be worked out side by side.
    low = (_T[2] + r * _T[3]) + r2 * (_T[4] + r * _T[5])
    middle = (_T[6] + r * _T[7]) + r2 * (_T[8] + r * _T[9])
    high = (_T[10] + r * _T[11]) + r2 * (_T[12] + r * _T[13])
    series = 1.0 + (r + r2 * (low + r4 * (middle + r4 * high)))
    two_to_k = np.int64(np.float64(rounded).view(np.int64) << 52).view(np.float64)
    value: float = series * two_to_k
    return 0.0 if x < -708.0 else value


def _for_forms(x: float) -> Callable[[float], float]:
    def compiled(x: float) -> float:
        return exp(x)

    return compiled


overload(forms.exp, jit_options={"forceinline": True, "_nrt": False}, strict=False)(_for_forms)
