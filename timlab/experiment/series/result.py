"""A web fitted to time series: its predictions, and its way into a web."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike
from scipy import stats

from timlab.analysis.results import biomass_unit, text_array, time_label, variable
from timlab.engine.packing import Floats
from timlab.errors import TimlabError
from timlab.experiment.common.applied import Applied, refill_assumed_rates, with_estimate
from timlab.experiment.inference.fit import Fit, ranked_by_aicc
from timlab.experiment.inference.fitted_errors import notes_on_fit, with_errors
from timlab.experiment.series.model import FINAL_TOLERANCE, SeriesModel
from timlab.model.addresses import Address
from timlab.model.quantities import check_number
from timlab.model.web import FoodWeb, check_web


@dataclass(frozen=True, eq=False, repr=False)
class SeriesFit(Fit):
    """A web fitted to time series, as `fit_series` returns it.

    Errors are Gauss–Newton ones, which take residuals for independent.

    Parameters
    ----------
    title : str
        What was fitted to what.
    parameters : DataFrame
        A row for each, with its `estimate`, `se` and 95% interval, `ci_low` to `ci_high`.
    residuals : DataFrame
        A row for each observation.
    log_likelihood : float
        The logarithm of the likelihood L, at its maximum.
    size : int
        The number k of all that was estimated, as `aic` and `aicc` count it.
    converged : bool
        False where the search didn't settle or there is no one finite optimum. The first of the
        `notes` then says why, and an estimate that means nothing is NaN.
    boundary : tuple of str
        The parameters that are at their least possible value.
    notes : tuple of Note
        What needs care, each with its code.
    attrs : dict
        The settings, and the `notes` and `note_codes` as text.
    rss : float
        The residual sum of squares.
    web : FoodWeb
        The web with the fitted rates.
    without_tims : SeriesFit or None
        The same fit with no TIM. `comparison` ranks the two by AICc.

    Examples
    --------
    >>> web = tl.FoodWeb([tl.Species("yeast")])
    >>> counts = pd.DataFrame({"time": [0, 2, 4, 6, 8], "yeast": [5, 21, 48, 73, 78]})  # Made up.
    >>> fit = tl.fit_series(web, counts, [("growth", "yeast"), ("self_limitation", "yeast")])
    >>> round(fit.predict([20])["biomass"].item())
    80
    """

    rss: float
    web: FoodWeb
    without_tims: "SeriesFit | None"
    _model: SeriesModel
    _optimum: tuple[Floats, Floats]

    @property
    def comparison(self) -> pd.DataFrame:
        """The fits with and without TIMs, ranked by AICc."""
        fits = {"with TIMs" if self.web.tims else "no TIM": self}
        fits |= {"no TIM": self.without_tims} if self.without_tims else {}
        return ranked_by_aicc(fits, ("size", "rss", "log_likelihood", "aicc", "converged"))

    def predict(self, times: ArrayLike | None = None) -> xr.Dataset:
        """Run the fitted web from each series' fitted start.

        Parameters
        ----------
        times : array_like, optional
            By default, 201 times from the first census to the last.

        Returns
        -------
        Dataset
            `biomass(series, time, species)`, with its 95% interval `ci_low` to `ci_high` by the
            delta method. It is NaN before a series began.
        """
        model, (z, covariance) = self._model, self._optimum
        seen = self.residuals["time"]
        asked = np.linspace(seen.min(), seen.max(), 201) if times is None else np.ravel(times)
        grid = np.unique([check_number("A time", time) for time in asked.tolist()])
        shape = (len(model.data), grid.size, len(model.names))

        since = grid - np.array(model.origins)[:, np.newaxis]

        def ln_biomass(points: Floats) -> Floats:
            out = model.runs(points, since.clip(0), FINAL_TOLERANCE)
            out[:, since < 0] = np.nan
            return np.log(np.maximum(out, 1e-300)).reshape(len(points), -1)

        series = np.indices(shape)[0].ravel()
        ln, slopes = ln_biomass(z[np.newaxis])[0], model.jacobian(ln_biomass, z, series, 1e-6)
        variance = np.einsum("ti,ij,tj->t", slopes, covariance, slopes).clip(0)
        reach = stats.t.ppf(0.975, len(seen) - z.size) * np.sqrt(variance)
        reach = np.where(reach > 100, np.inf, reach)
        reach = reach if self.converged else reach * np.nan
        ends = {"biomass": ln, "ci_low": ln - reach, "ci_high": ln + reach}
        titles = ("fitted biomass", "lower 95% limit", "upper 95% limit")
        dims, unit = ("series", "time", "species"), biomass_unit(self.web)
        return xr.Dataset(
            {
                name: variable(dims, np.where(ln < -690, 0, np.exp(x)).reshape(shape), title, unit)
                for (name, x), title in zip(ends.items(), titles, strict=True)
            },
            coords={
                "series": text_array(one.name for one in model.data),
                "time": variable("time", grid, time_label(self.web)),
                "species": text_array(model.names),
            },
            attrs=self.attrs,
        )

    def apply(self, web: FoodWeb) -> FoodWeb:
        """Put the fitted numbers into a web, converted to its units.

        Parameters
        ----------
        web : FoodWeb
            A web that has the fitted species, links and TIMs.

        Returns
        -------
        FoodWeb
            A new web, with its assumed rates filled afresh. It keeps the estimates' standard
            errors and correlations.
        """
        return apply_series(self, web).web


def _check_same_kinds(source: FoodWeb, web: FoodWeb, fitted: list[Address]) -> None:
    """A TIM's numbers mean something else if it reads other species."""
    for key in dict.fromkeys(address[1:] for address in fitted if len(address) > 3):
        ours, theirs = source.tims[key], web.tims[key]
        if (ours.cue, ours.modulator) != (theirs.cue, theirs.modulator):
            raise TimlabError(
                f"The web's {theirs.label} has another cue or modulator than the one that was "
                "fitted. Make them alike, or fit this web."
            )


def apply_series(fit: SeriesFit, web: FoodWeb) -> Applied:
    fit._require_clean()
    check_web(web)
    for unit in ("time_unit", "biomass_unit"):
        if getattr(web, unit) is None and getattr(fit.web, unit):
            raise TimlabError(
                f"The fit's {unit} is '{getattr(fit.web, unit)}' and the web's is relative. "
                "Restate the web with web.rescale(...)."
            )
    source = fit.web.rescale(time_unit=web.time_unit, biomass_unit=web.biomass_unit)
    _check_same_kinds(source, web, fit._model.fitted)
    new, changes = web, []
    for address in fit._model.fitted:
        new, change = with_estimate(new, address, source.get(address) or 0.0)
        changes.append(change)
    fitted = fit._model.fitted
    new = with_errors(new, fitted, source.covariance(fitted))
    changes += notes_on_fit(fit, new, {address: address for address in fitted})
    for name, one in web.species.items():
        if one.biomass is None and name in source.species:
            new = new.set(("biomass", name), source.species[name].biomass)
    return refill_assumed_rates(new, web, changes, [])
