"""A fit's estimates as a `Response`, with the errors that go with them into a web."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from timlab.engine.packing import Floats
from timlab.errors import TimlabError, quoted
from timlab.experiment.inference.maximising import Peak
from timlab.experiment.trials.diet import Diet
from timlab.experiment.trials.individuals import Reuse
from timlab.experiment.trials.likelihood import TrialLikelihood
from timlab.experiment.trials.model import Mechanism
from timlab.experiment.trials.response import (
    Response,
    ResponseErrors,
)
from timlab.experiment.trials.spline import Spline
from timlab.model.quantities import check_number

_FURTHEST = 50.0  # In ln μ.
_NORMAL_95 = 1.96


@dataclass(frozen=True, eq=False)
class FittedRates:
    """`level`, `amount` and `at` mean what they do in `ResponseFit.as_response`."""

    surface: TrialLikelihood
    peak: Peak
    reuse: Reuse | None
    overdispersion: float
    level: str | None
    amount: float
    at: Mapping[str, Any] | None

    def values(self, z: Floats) -> Floats:
        return self.surface.scales.values(z)[: self.surface.size]

    def response_at(self, z: Floats) -> Response:
        model = self.surface.model
        if isinstance(model, Spline):
            raise TimlabError("A spline has no rates. Fit a response such as 'type2'.")
        if isinstance(model, Diet):
            raise TimlabError(
                "A response has one prey, and this fit has several. To plan trials with one of "
                "them, give its rates to `Response`."
            )
        return self.response_of(model, self.values(z))

    def rates_of(self, model: Mechanism, values: Floats) -> dict[str, Any]:
        by_name = {one.name: x for one, x in zip(model.unknowns, values, strict=True)}
        return model.covariates.rates_at(model.rates(values), by_name, self.at)

    def response_of(self, model: Mechanism, values: Floats) -> Response:
        shifts = model.ln_shifts(values)
        if np.abs(shifts).max() > _FURTHEST:
            raise TimlabError(
                f"With '{model.trials.modifier}' at 0 the rates are too extreme to compute with. "
                "Subtract its lowest level from it, and fit again."
            )
        values = values * np.exp(-shifts)
        forms, levels = model.forms(values), model.trials.levels[1:]
        level = self.level
        if levels and forms:
            if level not in levels and (level is not None or len(levels) > 1):
                raise TimlabError(
                    f"Say which `level` is the TIM, to `apply` or `as_response`: "
                    f"{quoted(levels, last='or')}."
                )
            amount = check_number("The amount of the modifier", self.amount, above=0)
            forms = [forms[0 if level is None else levels.index(level)].rescaled(amount)]
        rates = self.rates_of(model, values) | {"overdispersion": self.overdispersion}
        rates = {name: x for name, x in rates.items() if name not in model.background}
        return Response(
            **rates, form=forms[0] if forms else None, target=model.target, response=model.hindrance
        )

    def errors(self, boundary: Sequence[str]) -> ResponseErrors:
        """`boundary` names the estimates that are at their least possible value."""
        at_bound = [name for name in boundary if "[" not in name or f"[{self.level}]" in name]
        return ResponseErrors(
            self.response_at,
            self.peak.z,
            self.surface.scales.low,
            self._covariance_for_web(),
            [name.partition("[")[0] for name in at_bound],
        )

    def _covariance_for_web(self) -> Floats:
        """Of z. An estimate at its bound gets the error that its upper 95% limit implies.

        The others move with it as they do on the way to that limit, so that the curve still fits.
        """
        surface, peak = self.surface, self.peak
        covariance = peak.covariance.copy()
        for i in np.flatnonzero(peak.boundary[: surface.size]).tolist():
            fall = surface.critical() if self.reuse is None else float(self.reuse.falls[i])
            limit = surface.limit(peak, i, 1, fall)[0]
            if not 0 < limit < np.inf:
                limit = 1.0  # A size that matters.
            shift = surface.profile(peak, i, limit) - peak.z
            shift[i] = np.sinh(limit)  # At the bound, the slope of the scale is 1.
            covariance += np.outer(shift, shift) / _NORMAL_95**2
        return covariance
