"""Whether the trials can tell the effects of covariates apart."""

from collections.abc import Mapping, Sequence

import numpy as np

from timlab.engine.packing import Floats
from timlab.errors import TimlabError, join
from timlab.experiment.trials.data import Trials
from timlab.notes import Note

OF_THE_PREY = ("mortality", "growth")
_SAME, _CLOSE = 1e-6, 0.05  # The share of a column's variance that the others leave unexplained.


def check_distinct(
    trials: Trials, terms: Sequence[tuple[str, str]], design: Floats, modified: Mapping[str, int]
) -> list[Note]:
    """Refuse covariates that are confounded, and note those that nearly are.

    `terms` has the rate and the column of each row of the `design`.
    """
    at, rates = trials.conditions, list(dict.fromkeys([*(rate for rate, _ in terms), *modified]))

    def stacked(values: Floats, powers: Mapping[str, int]) -> Floats:
        """The change in ln of each rate, over the trials in which that rate matters."""
        parts = [values if rate in OF_THE_PREY else values[at.consumers > 0] for rate in rates]
        return np.concatenate(
            [powers.get(rate, 0) * (x - x.mean()) for rate, x in zip(rates, parts, strict=True)]
        )

    earlier: list[tuple[str, Floats]] = []
    if modified:
        dummies = [1.0 * (at.modifier == i) for i in range(1, len(trials.levels))]
        name = f"the modifier '{trials.modifier}'"
        earlier += [(name, stacked(x, modified)) for x in dummies or [at.modifier]]
    notes = []
    for (rate, column), row in zip(terms, design, strict=True):
        name, own = f"'{column}'", stacked(row, {rate: 1})
        if np.abs(own).max() < 1e-9 * np.ptp(row):
            raise TimlabError(
                f"{name} doesn't vary enough among the trials that have a consumer to show its "
                f"effect on {rate}. Leave it out, or keep only the levels that have such trials."
            )
        left, partners = _unexplained(own, earlier)
        others = join(one for one in partners if one != name)
        if left < _SAME:
            raise TimlabError(
                f"The effects of {name} and {others or 'its logarithm'} on {rate} can't be told "
                "apart, because in these trials one follows exactly from the rest. Leave one "
                "out, or add trials in which they vary separately."
            )
        if left < _CLOSE and others:
            text = (
                f"{name} and {others} vary almost together in these trials (correlation "
                f"{np.sqrt(1 - left):.3f}), so their effects on {rate} are hard to tell apart. "
                "Each may look unclear even if together they matter."
            )
            notes.append(Note("covariates-correlated", text))
        earlier.append((name, own))
    return notes


def _unexplained(own: Floats, earlier: list[tuple[str, Floats]]) -> tuple[float, list[str]]:
    """The share of its variance that the earlier columns leave, and which explain the rest."""
    if not earlier:
        return 1.0, []
    others = np.column_stack([x / (np.linalg.norm(x) or 1.0) for _, x in earlier])
    own = own / np.linalg.norm(own)
    weights = np.linalg.lstsq(others, own, rcond=None)[0]
    names = [name for (name, _), x in zip(earlier, weights, strict=True) if abs(x) > 0.05]
    return float(((own - others @ weights) ** 2).sum()), list(dict.fromkeys(names))
