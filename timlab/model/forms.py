"""TIM forms: each turns the modifier's biomass X into a multiplier μ ≥ 0.

A form is written here and nowhere else. The engine compiles its `_curve`, files store its fields,
and the editor makes a slider of each `parameter`.
"""

import math
from collections.abc import Mapping
from dataclasses import MISSING, dataclass, field, fields, replace
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from timlab.errors import TimlabError
from timlab.model.quantities import Quantity, check_quantities, quantities, quantity

LN_ZERO = -1e300  # Stands for ln 0; being finite, it gives 0 and not NaN when multiplied by 0.
LN_10 = math.log(10)
MAX_CONSTANTS = 6

Constants = tuple[float, ...]
Curve = tuple[float, float]


def exp(x: Any) -> Any:
    """An exponential that saturates instead of overflowing. The engine has its own."""
    if isinstance(x, np.ndarray):
        return np.exp(np.minimum(x, 709.0))
    return math.exp(709.0 if x > 709.0 else x)


def _ln(x: Any) -> Any:
    return np.log(x) if isinstance(x, np.ndarray) else math.log(x)


class Slider(NamedTuple):
    """A parameter's usual range and values, where the modifier's biomass is 1."""

    low: float
    high: float
    falling: float
    rising: float


def parameter(meaning: str, slider: Slider, *, default: Any = MISSING, **rules: Any) -> Any:
    rule = Quantity(meaning, optional=False, **rules)
    return field(default=default, metadata={"quantity": rule, "slider": slider})


@dataclass(frozen=True)
class Form:
    """A monotonic curve μ(X), from a modifier's biomass X to a multiplier μ ≥ 0.

    This is the base of every form. Call a form with a biomass, or an array of them.

    Attributes
    ----------
    formula : str
        The equation, as text.

    Examples
    --------
    >>> fear = tl.forms.Reciprocal(1)
    >>> isinstance(fear, tl.forms.Form), fear(3)
    (True, 0.25)
    """

    formula: ClassVar[str]

    def __post_init__(self) -> None:
        check_quantities(self, type(self).__name__)

    def _constants(self) -> Constants:
        """What `_curve` gets as `p`: the fields, unless a form precomputes something.

        The engine also calls this with arrays for fields, to work out many draws at once.
        """
        return tuple(getattr(self, name) for name in quantities(type(self)))

    @staticmethod
    def _curve(x: float, ln_x: float, p: Constants) -> Curve:
        """μ and dμ/d(ln X), in arithmetic that numba can compile."""
        raise NotImplementedError

    def _at(self, x: float) -> float:
        return self._curve(x, math.log(x) if x else LN_ZERO, self._constants())[0]

    def __call__(self, biomass: ArrayLike) -> Any:
        amounts = np.asarray(biomass, dtype=float)
        if not np.all(amounts >= 0):
            raise TimlabError(f"{self!r}: a modifier's biomass must be a number, 0 or more.")
        values = [self._at(x) for x in amounts.ravel().tolist()]
        return np.reshape(values, amounts.shape) if amounts.ndim else values[0]

    def _ends(self) -> tuple[float, float]:
        """μ without the modifier, and with an endless amount of it."""
        p = self._constants()
        return self._curve(0.0, LN_ZERO, p)[0], self._curve(1e100, 100 * LN_10, p)[0]

    def rescaled(self, biomass: float) -> Self:
        """Give the same curve in another unit of biomass.

        Parameters
        ----------
        biomass : float
            How many new units make one old unit.

        Returns
        -------
        Form
            A form of the same class, with its parameters restated.

        Examples
        --------
        >>> tl.forms.Linear(0.5).rescaled(1000)
        Linear(c=0.0005)
        """
        changes = {
            name: value * biomass**rule.biomass
            for name, rule in quantities(type(self)).items()
            if (value := getattr(self, name)) is not None
        }
        return replace(self, **changes)

    @classmethod
    def _sliders(cls) -> Mapping[str, Slider]:
        return {f.name: f.metadata["slider"] for f in fields(cls) if "slider" in f.metadata}

    @classmethod
    def _typical(cls, biomass: float, *, rising: bool) -> Self:
        """A curve with a clear effect around this biomass of the modifier."""
        values = {name: s.rising if rising else s.falling for name, s in cls._sliders().items()}
        return cls(**values).rescaled(biomass)


@dataclass(frozen=True)
class Linear(Form):
    """A straight line that stops at zero: μ = max(0, 1 + cX).

    Parameters
    ----------
    c : float
        The change in μ per unit of modifier.

    Examples
    --------
    >>> tl.forms.Linear(-0.5)([0, 1, 4]).round(3).tolist()
    [1.0, 0.5, 0.0]
    """

    formula = "μ = max(0, 1 + cX)"
    c: float = parameter("change in μ per unit of modifier", Slider(-1, 3, -0.5, 1), biomass=-1)

    @staticmethod
    def _curve(x: float, ln_x: float, p: Constants) -> Curve:
        change = p[0] * x
        return (1.0 + change, change) if change > -1.0 else (0.0, 0.0)


@dataclass(frozen=True)
class Exponential(Form):
    """An exponential rise or fall: μ = exp(cX).

    Parameters
    ----------
    c : float
        The change in ln μ per unit of modifier.

    Examples
    --------
    >>> tl.forms.Exponential(-1)([0, 1, 2]).round(3).tolist()
    [1.0, 0.368, 0.135]
    """

    formula = "μ = exp(cX)"
    c: float = parameter(
        "change in ln μ per unit of modifier", Slider(-3, 3, -0.7, 0.7), biomass=-1
    )

    @staticmethod
    def _curve(x: float, ln_x: float, p: Constants) -> Curve:
        mu = exp(p[0] * x)
        return mu, mu * p[0] * x


@dataclass(frozen=True)
class Power(Form):
    """A power law: μ = (1 + X / scale)^c.

    Parameters
    ----------
    c : float
        The exponent.
    scale : float, default 1
        The biomass at which μ is 2^c. It must be positive.

    Examples
    --------
    >>> tl.forms.Power(2, scale=10)([0, 10, 20]).round(3).tolist()
    [1.0, 4.0, 9.0]
    """

    formula = "μ = (1 + X / scale)^c"
    c: float = parameter("exponent", Slider(-4, 4, -1, 1))
    scale: float = parameter(
        "biomass at which μ is 2^c", Slider(0.05, 4, 1, 1), default=1.0, above=0, biomass=1
    )

    @staticmethod
    def _curve(x: float, ln_x: float, p: Constants) -> Curve:
        c, scale = p[0], p[1]
        mu = exp(c * math.log1p(x / scale))
        return mu, mu * c * (x / (scale + x))


@dataclass(frozen=True)
class Reciprocal(Form):
    """A hyperbolic fall: μ = 1 / (1 + cX), with c ≥ 0.

    Parameters
    ----------
    c : float
        One over the biomass that halves μ.

    Examples
    --------
    >>> tl.forms.Reciprocal(0.5)([0, 2, 6]).round(3).tolist()
    [1.0, 0.5, 0.25]
    """

    formula = "μ = 1 / (1 + cX)"
    c: float = parameter(
        "one over the biomass that halves μ", Slider(0, 10, 1, 1), at_least=0, biomass=-1
    )

    @staticmethod
    def _curve(x: float, ln_x: float, p: Constants) -> Curve:
        mu = 1.0 / (1.0 + p[0] * x)
        return mu, -p[0] * x * mu * mu


@dataclass(frozen=True)
class Saturating(Form):
    """A change that levels off: μ = (half + limit X) / (half + X).

    Parameters
    ----------
    limit : float
        The value of μ when the modifier abounds, 0 or more.
    half : float
        The biomass that gives half the change. It must be positive.

    Examples
    --------
    >>> tl.forms.Saturating(3, half=2)([0, 2, 198]).round(3).tolist()
    [1.0, 2.0, 2.98]
    """

    formula = "μ = (half + limit X) / (half + X)"
    limit: float = parameter("μ when the modifier abounds", Slider(0, 5, 0.1, 3), at_least=0)
    half: float = parameter(
        "biomass that gives half the change", Slider(0.05, 4, 1, 1), above=0, biomass=1
    )

    @staticmethod
    def _curve(x: float, ln_x: float, p: Constants) -> Curve:
        limit, half = p[0], p[1]
        reached, left = x / (half + x), half / (half + x)
        return left + limit * reached, (limit - 1.0) * reached * left


@dataclass(frozen=True)
class Logistic(Form):
    """A switch: μ = start + (end − start) / (1 + exp(−steepness (X − midpoint))).

    Parameters
    ----------
    start : float
        The value of μ far below the midpoint, 0 or more.
    end : float
        The value of μ far above the midpoint, 0 or more.
    steepness : float
        The sharpness of the switch, per unit of modifier.
    midpoint : float
        The biomass at the switch.

    Examples
    --------
    >>> tl.forms.Logistic(1, 0.2, steepness=5, midpoint=2)([0, 2, 4]).round(3).tolist()
    [1.0, 0.6, 0.2]
    """

    formula = "μ = start + (end − start) / (1 + exp(−steepness (X − midpoint)))"
    start: float = parameter("μ far below the midpoint", Slider(0, 5, 1, 1), at_least=0)
    end: float = parameter("μ far above the midpoint", Slider(0, 5, 0.1, 3), at_least=0)
    steepness: float = parameter("sharpness of the switch", Slider(0, 20, 5, 5), biomass=-1)
    midpoint: float = parameter("biomass at the switch", Slider(0, 3, 1, 1), biomass=1)

    @staticmethod
    def _curve(x: float, ln_x: float, p: Constants) -> Curve:
        start, end, steepness, midpoint = p[0], p[1], p[2], p[3]
        odds = exp(-steepness * (x - midpoint))
        reached = 1.0 / (1.0 + odds)
        slope = (end - start) * (reached * (odds * reached)) * steepness * x
        return start + (end - start) * reached, slope


@dataclass(frozen=True)
class DoseResponse(Form):
    """A Hill curve: μ = 1 + c X^exponent / (X^exponent + half^exponent), with c ≥ −1.

    Parameters
    ----------
    c : float
        The largest change in μ.
    half : float
        The biomass that gives half the change. It must be positive.
    exponent : float
        The sharpness of the switch. It must be positive.

    Examples
    --------
    >>> tl.forms.DoseResponse(-0.8, half=1, exponent=2)([0, 1, 3]).round(3).tolist()
    [1.0, 0.6, 0.28]
    """

    formula = "μ = 1 + c X^exponent / (X^exponent + half^exponent)"
    c: float = parameter("largest change in μ", Slider(-1, 4, -0.9, 2), at_least=-1)
    half: float = parameter(
        "biomass that gives half the change", Slider(0.05, 4, 1, 1), above=0, biomass=1
    )
    exponent: float = parameter("sharpness of the switch", Slider(0.2, 8, 2, 2), above=0)

    def _constants(self) -> Constants:
        return self.c, _ln(self.half), self.exponent

    @staticmethod
    def _curve(x: float, ln_x: float, p: Constants) -> Curve:
        c, ln_half, exponent = p[0], p[1], p[2]
        odds = exp(exponent * (ln_half - ln_x))
        reached = 1.0 / (1.0 + odds)
        return 1.0 + c * reached, c * exponent * reached * (odds * reached)


@dataclass(frozen=True)
class RelativeForm(Form):
    """A form of ρ = max(X / reference, floor), which is 1 where ρ is.

    A `reference` left out becomes the modifier's biomass once the TIM is in a web that knows it.
    """

    reference: float | None = quantity("biomass at which μ is 1", above=0, biomass=1)
    floor: float = quantity("least value of ρ", default=1e-3, above=0, optional=False)

    def _logs(self) -> tuple[float, float]:
        if self.reference is None:
            raise TimlabError(
                f"{type(self).__name__} has no reference biomass yet. "
                "Give reference=..., or put the TIM in a web that has the modifier's biomass."
            )
        return _ln(self.reference), _ln(self.floor)

    def _ends(self) -> tuple[float, float]:
        return Form._ends(self if self.reference else replace(self, reference=1.0))


@dataclass(frozen=True)
class LogLinear(RelativeForm):
    """A line in log biomass: μ = max(0, 1 + c ln ρ) (Terry, Bonsall & Morris 2020).

    Here ρ = max(X / reference, floor).

    Parameters
    ----------
    c : float
        The change in μ per unit of ln ρ.
    reference : float, optional
        The biomass at which μ is 1. Left out, it becomes the modifier's biomass once the TIM is in
        a web that knows it.
    floor : float, default 0.001
        The least value of ρ.

    Examples
    --------
    >>> tl.forms.LogLinear(0.5, reference=2)([1, 2, 4]).round(3).tolist()
    [0.653, 1.0, 1.347]
    """

    formula = "μ = max(0, 1 + c ln ρ), where ρ = X / reference"
    c: float = parameter("change in μ per unit of ln ρ", Slider(-2, 2, -0.5, 0.5))

    def _constants(self) -> Constants:
        return *self._logs(), self.c

    @staticmethod
    def _curve(x: float, ln_x: float, p: Constants) -> Curve:
        ln_rho, ln_floor, c = ln_x - p[0], p[1], p[2]
        mu = 1.0 + c * max(ln_rho, ln_floor)
        return max(mu, 0.0), c if mu > 0.0 and ln_rho > ln_floor else 0.0


@dataclass(frozen=True)
class Gompertz(RelativeForm):
    """A sigmoid on log–log axes (Terry, Morris & Bonsall 2019).

    With ρ = max(X / reference, floor), s = −1 if mirrored and otherwise 1, and k = s slope e /
    span::

        log10 μ = s span [exp(−exp(−k (log10 ρ − threshold))) − exp(−exp(k threshold))]

    Parameters
    ----------
    slope : float
        The steepest slope on log–log axes.
    threshold : float
        The value of log10 ρ where the curve is steepest.
    span : float
        The orders of magnitude that μ covers. It must be positive.
    mirrored : bool, default False
        Whether the sharp and the gentle bend of the curve change places.
    reference : float, optional
        The biomass at which μ is 1. Left out, it becomes the modifier's biomass once the TIM is in
        a web that knows it.
    floor : float, default 0.001
        The least value of ρ.

    Examples
    --------
    >>> tl.forms.Gompertz(1, 0, 1, reference=1)([0.1, 1, 10]).round(3).tolist()
    [0.429, 1.0, 3.701]
    """

    formula = "log μ is a Gompertz curve of log ρ, where ρ = X / reference"
    slope: float = parameter("steepest slope on log–log axes", Slider(-4, 4, -1, 1))
    threshold: float = parameter("log10 ρ where it is steepest", Slider(-1, 1, 0, 0))
    span: float = parameter("orders of magnitude that μ covers", Slider(0.1, 4, 1, 1), above=0)
    mirrored: bool = False

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.mirrored not in (True, False):
            raise TimlabError(f"Gompertz: mirrored is {self.mirrored!r}. Use True or False.")
        object.__setattr__(self, "mirrored", bool(self.mirrored))

    def _constants(self) -> Constants:
        sign = -1.0 if self.mirrored else 1.0
        return *self._logs(), *gompertz_constants(self.slope, self.threshold, self.span, sign)

    @staticmethod
    def _curve(x: float, ln_x: float, p: Constants) -> Curve:
        ln_rho, ln_floor, rate, shift, height, at_one = ln_x - p[0], p[1], p[2], p[3], p[4], p[5]
        inner = exp(shift - rate * max(ln_rho, ln_floor))
        outer = exp(-inner)
        mu = exp(height * (outer - at_one))
        return mu, (outer * inner) * rate * height * mu if ln_rho > ln_floor else 0.0


def gompertz_constants(slope: float, threshold: float, span: float, sign: float) -> Constants:
    """The engine compiles this too, for a curve that changes with the seasons."""
    k = sign * slope * math.e / span
    shift = k * threshold
    return k / LN_10, shift, sign * span * LN_10, exp(-exp(shift))


FORMS: Mapping[str, type[Form]] = {
    form.__name__: form
    for form in (
        Linear,
        Exponential,
        Power,
        Reciprocal,
        Saturating,
        Logistic,
        DoseResponse,
        LogLinear,
        Gompertz,
    )
}
