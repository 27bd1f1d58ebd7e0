"""Planning feeding trials: their layout, simulated counts, and power."""

import dataclasses
import itertools
import math
import threading
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from timlab import limits
from timlab.errors import TimlabError
from timlab.experiment.trials import counts
from timlab.experiment.trials.response import Response
from timlab.experiment.trials.result import ResponseFit
from timlab.model.forms import Exponential
from timlab.model.quantities import check_count, check_number
from timlab.tasks.progress import Progress, long_running


@dataclass(frozen=True, kw_only=True)
class TrialDesign:
    """Feeding trials at each combination of prey `offered`, `modifier` and `consumers`.

    Parameters
    ----------
    offered : sequence of float
        The numbers of prey. They must be whole unless prey are replaced.
    modifier : sequence of float, default (0,)
        The amounts of the modifier.
    consumers : sequence of float, default (1,)
        The numbers of consumers.
    replicates : int, default 3
        The number of trials at each combination.
    duration : float, default 1.0
        The length of a trial.
    time_unit : str, default "day"
        The unit of the duration.
    replaced : bool, default False
        Whether prey are replaced as they are eaten.

    Examples
    --------
    >>> tl.TrialDesign(offered=[5, 10, 20, 40], modifier=[0, 2], replicates=4).trials
    32
    """

    offered: Sequence[float]
    modifier: Sequence[float] = (0,)
    consumers: Sequence[float] = (1,)
    replicates: int = 3
    duration: float = 1.0
    time_unit: str = "day"
    replaced: bool = False

    def __post_init__(self) -> None:
        for name in ("offered", "modifier", "consumers"):
            bound = {"at_least" if name == "modifier" else "above": 0.0}
            given = np.ravel(np.array(getattr(self, name), dtype=object))
            levels = sorted({check_number(f"A level of `{name}`", x, **bound) for x in given})
            if not levels:
                raise TimlabError(f"`{name}` has no levels. Give one or more.")
            if name == "offered" and not self.replaced and any(x % 1 for x in levels):
                raise TimlabError("The prey offered must be whole numbers. Round them.")
            object.__setattr__(self, name, tuple(levels))
        check_count("replicates", self.replicates, at_least=1)
        check_number("duration", self.duration, above=0)
        limits.check_limit("The design", self.trials, limits.CAGES, "trials", "Use fewer levels.")

    @property
    def trials(self) -> int:
        return len(self.offered) * len(self.modifier) * len(self.consumers) * self.replicates

    def replace(self, **changes: Any) -> "TrialDesign":
        """Copy the design, with some changes.

        Parameters
        ----------
        **changes
            New values for any of the arguments of `TrialDesign`.

        Returns
        -------
        TrialDesign
            The changed copy.
        """
        return dataclasses.replace(self, **changes)

    def layout(self, seed: int = 0) -> pd.DataFrame:
        """Make a data sheet in random order, which `fit_response` reads once it is filled in.

        Parameters
        ----------
        seed : int, default 0
            The seed of the order. Each replicate is a whole block.

        Returns
        -------
        DataFrame
            A row for each trial, with the `eaten` column blank.
        """
        rows = list(itertools.product(self.offered, self.modifier, self.consumers))
        rng = np.random.default_rng(check_count("The seed", seed, at_least=0))
        # Each replicate is a whole block, so that a drift in time is not taken for an effect.
        shuffled = np.vstack([rng.permutation(rows) for _ in range(self.replicates)])
        sheet = pd.DataFrame(shuffled, columns=["offered", "modifier", "consumers"])
        sheet.insert(0, "trial", np.arange(self.trials) + 1)
        return sheet.assign(**{f"duration ({self.time_unit})": self.duration, "eaten": np.nan})


@long_running("virtual trials")
def virtual_trials(
    response: Response | ResponseFit,
    design: TrialDesign,
    seed: int = 0,
    *,
    progress: Progress = False,
    cancel: threading.Event | None = None,
) -> pd.DataFrame:
    """Fill a design's data sheet with simulated counts.

    Parameters
    ----------
    response : Response or ResponseFit
        The true response. A pilot's fit can stand for it.
    design : TrialDesign
        The trials.
    seed : int, default 0
        The seed of the order and the counts.
    progress : bool or callable, optional
        Left out, a bar appears if the work is slow. True always shows one, and False never. A
        function is given the steps done and their total.
    cancel : threading.Event, optional
        Setting it stops the work with a `CancelledError`.

    Returns
    -------
    DataFrame
        The design's `layout`, with the numbers `eaten`.

    Notes
    -----
    Counts are beta-binomial, or negative binomial if prey are replaced, with the response's
    `overdispersion`.

    Examples
    --------
    >>> design = tl.TrialDesign(offered=[5, 10, 20, 40], replicates=4)
    >>> sheet = tl.virtual_trials(tl.Response(attack=1, handling=0.05), design)
    >>> len(sheet), bool((sheet["eaten"] <= sheet["offered"]).all())
    (16, True)
    """
    truth, sheet = expected_response(response, design), design.layout(seed)
    rng, offered = np.random.default_rng([seed, 1]), sheet["offered"].to_numpy()
    mean = expected_counts(truth, design, sheet)
    sheet["eaten"] = counts.draw(mean, offered, truth.overdispersion, design.replaced, rng)
    sheet.attrs = {"name": "simulated trials", "simulated": True, "seed": seed}
    return sheet


def default_guesses(design: TrialDesign) -> dict[str, Any]:
    """Rates at which some prey are eaten in a trial, and not all."""
    length = design.duration
    rates = {"attack": float(f"{1 / length:.2g}"), "handling": float(f"{length / 20:.2g}")}
    return rates | {"change": 0.5, "target": "attack", "variation": 0.05}


def guess_response(design: TrialDesign, guess: Mapping[str, Any]) -> Response:
    """The TIM is exponential, and multiplies its target by `change` at the highest level."""
    levels = design.modifier
    return Response(
        attack=guess["attack"],
        handling=guess["handling"],
        form=Exponential(math.log(guess["change"]) / levels[-1]) if levels[1:] else None,
        target=guess["target"],
        overdispersion=guess["variation"],
    )


def expected_counts(truth: Response, design: TrialDesign, sheet: pd.DataFrame) -> Any:
    return truth.eaten(
        sheet["offered"],
        sheet["modifier"],
        consumers=sheet["consumers"],
        duration=design.duration,
        replaced=design.replaced,
    )


def expected_response(response: Response | ResponseFit, design: TrialDesign) -> Response:
    if not isinstance(design, TrialDesign):
        raise TimlabError(f"Expected a TrialDesign, not a {type(design).__name__}. Make one.")
    if isinstance(response, ResponseFit):
        if response.attrs["time_unit"] != design.time_unit:
            raise TimlabError(
                f"The fit's time is in '{response.attrs['time_unit']}' and the design's in "
                f"'{design.time_unit}'. Give the design's duration in the fit's unit."
            )
        if response.attrs["replaced"] != design.replaced:
            raise TimlabError(
                "Prey are replaced in only one of the fit and the design, and overdispersion "
                "means something else then. Use fit.as_response(), with a value of your own."
            )
        response = response.as_response()
    if not isinstance(response, Response):
        raise TimlabError(f"Expected a Response or a fit, not a {type(response).__name__}.")
    if response.overdispersion >= 1 and not design.replaced:
        raise TimlabError(
            f"The overdispersion is {response.overdispersion:g}. Where prey aren't replaced it is "
            "a correlation: give one below 1, such as 0.05."
        )
    return response
