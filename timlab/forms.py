"""The curves that turn a modifier's biomass into a multiplier."""

from timlab.model.forms import (
    DoseResponse,
    Exponential,
    Form,
    Gompertz,
    Linear,
    Logistic,
    LogLinear,
    Power,
    Reciprocal,
    Saturating,
)

__all__ = [
    "DoseResponse",
    "Exponential",
    "Form",
    "Gompertz",
    "Linear",
    "LogLinear",
    "Logistic",
    "Power",
    "Reciprocal",
    "Saturating",
]
