"""What fits have in common."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from html import escape
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import stats

from timlab.engine.packing import Floats
from timlab.errors import TimlabError
from timlab.model.quantities import check_count
from timlab.notes import Note

CLEAR_AICC_GAP = 4.0
COLUMNS = ("estimate", "se", "ci_low", "ci_high")


@dataclass(frozen=True, eq=False, repr=False)
class Fit:
    """The result of `fit_cages`, `fit_response` or `fit_series`.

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

    Notes
    -----
    For n observations,

        aic = 2 k − 2 ln L
        aicc = 2 k n / (n − k − 1) − 2 ln L

    and `aicc` is infinite where n is k + 1 or less.

    Examples
    --------
    >>> trials = pd.DataFrame({"offered": [5, 10, 20, 40, 80] * 2, "cover": [0] * 5 + [1] * 5})
    >>> trials["eaten"] = [4, 7, 11, 15, 17, 2, 3, 6, 10, 13]  # Made-up counts.
    >>> fit = tl.fit_response(trials, modifier="cover")
    >>> isinstance(fit, tl.Fit), fit.converged, round(fit.aicc)
    (True, True, 49)
    """

    title: str
    parameters: pd.DataFrame
    residuals: pd.DataFrame
    log_likelihood: float
    size: int
    converged: bool
    boundary: tuple[str, ...]
    notes: tuple[Note, ...]
    attrs: dict[str, Any]

    @property
    def aic(self) -> float:
        return 2 * self.size - 2 * self.log_likelihood

    @property
    def aicc(self) -> float:
        return aicc(self.log_likelihood, self.size, len(self.residuals))

    def _heading(self) -> str:
        state = "" if self.converged else " NOT A CLEAN RESULT."
        return (
            f"{self.title}.{state} Log-likelihood {self.log_likelihood:.6g}, AICc {self.aicc:.6g}."
        )

    def _units(self) -> Mapping[str, str]:
        """By parameter, for those that have one."""
        return {}

    def _table(self) -> pd.DataFrame:
        table, units = self.parameters[list(COLUMNS)], self._units()
        return table.assign(unit=[units.get(name, "") for name in table.index]) if units else table

    def __repr__(self) -> str:
        table = self._table().to_string(float_format="{:.5g}".format)
        return "\n".join([self._heading(), table, *self.notes])

    def _repr_html_(self) -> str:
        table = self._table().to_html(float_format="{:.4g}".format)
        notes = "".join(f"<p>{escape(note)}</p>" for note in self.notes)
        return f"<p><b>{escape(self._heading())}</b></p>{table}{notes}"

    def _require_clean(self) -> None:
        if not self.converged:
            raise TimlabError(f"This fit can't go into a web or a plan. {self.notes[0]}")


def replicate_numbers(given: Any, planned: int) -> list[int]:
    listed = [planned] if given is None else np.ravel(np.array(given, dtype=object)).tolist()
    if not listed:
        raise TimlabError("`replicates` is empty. Give some numbers, or leave it out.")
    return sorted({check_count("replicates", number, at_least=1) for number in listed})


def aicc(log_likelihood: float, size: int, observations: int) -> float:
    """Infinite where there are too few observations for it."""
    spare = observations - size - 1
    return 2 * size * observations / spare - 2 * log_likelihood if spare > 0 else math.inf


def akaike_weights(scores: ArrayLike) -> tuple[Floats, Floats]:
    """Each score's distance from the best, and its weight."""
    values = np.asarray(scores, dtype=float)
    if not np.isfinite(values).any():
        return values * np.nan, values * np.nan
    delta = values - values.min()
    weights = np.exp(-delta / 2)
    return delta, weights / weights.sum()


def ranked_by_aicc(fits: Mapping[str, Fit], numbers: Sequence[str]) -> pd.DataFrame:
    """A row for each named fit, with these of its attributes, the best first."""
    table = pd.DataFrame(
        [{"model": name} | {n: getattr(fit, n) for n in numbers} for name, fit in fits.items()]
    )
    table["delta"], table["weight"] = akaike_weights(table["aicc"])
    return table.sort_values("aicc", ignore_index=True)


def two_sided_power(effects: Floats, errors: Floats, df: float, inflation: float = 1.0) -> Floats:
    """Of a t test at 5%, whose estimated errors are `inflation` times the true `errors`."""
    critical = inflation * stats.t.ppf(0.975, max(df, 1))
    shift = np.minimum(effects / errors, 1e3)
    chance = sum(stats.nct.sf(critical, max(df, 1), side * shift) for side in (1, -1))
    return np.where(np.isinf(errors), 0 * effects, chance)
