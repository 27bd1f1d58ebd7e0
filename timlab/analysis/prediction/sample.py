"""Which webs are consistent with what is known?"""

import threading
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, overload

import numpy as np

from timlab.analysis.options import refuses_unknown_options
from timlab.analysis.prediction.sampler import UNBALANCED, UNSTABLE, Draws, Sampler
from timlab.engine.packing import Floats
from timlab.errors import count
from timlab.generate.spreads import Input
from timlab.limits import check_limit
from timlab.model.addresses import MODULATION, Address, locate
from timlab.model.parts import TIM, Part
from timlab.model.quantities import check_count
from timlab.model.web import FoodWeb
from timlab.notes import Note
from timlab.tasks.progress import Progress, long_running
from timlab.watching import watched

__all__ = ["Draws", "Input", "SampledWebs", "Sampler", "sample_webs"]

_MOST_NUMBERS = 250_000_000
_BATCH = 100


@dataclass(frozen=True, eq=False, repr=False)
class SampledWebs(Sequence[FoodWeb]):
    """Webs that differ only in their numbers. Each is built when it is asked for."""

    web: FoodWeb
    addresses: list[Address]
    values: Floats  # By (draw, address).
    unbalanced: int
    unstable: int
    notes: tuple[Note, ...]

    @property
    def left_out(self) -> int:
        return self.unbalanced + self.unstable

    def __len__(self) -> int:
        return len(self.values)

    @overload
    def __getitem__(self, index: int) -> FoodWeb: ...
    @overload
    def __getitem__(self, index: slice) -> "SampledWebs": ...
    def __getitem__(self, index: int | slice) -> "FoodWeb | SampledWebs":
        if isinstance(index, slice):
            return replace(self, values=self.values[index])
        changes: dict[int, tuple[Part, dict[str, Any]]] = {}
        for address, value in zip(self.addresses, self.values[index].tolist(), strict=True):
            part = locate(self.web, address)
            changes.setdefault(id(part), (part, {}))[1][address[0]] = value
        parts = [_with_numbers(part, numbers) for part, numbers in changes.values()]
        return self.web.update(*parts) if parts else self.web

    def __repr__(self) -> str:
        return (
            f"<{count(len(self), 'sampled web')}: {count(len(self.addresses), 'number')} drawn, "
            f"{count(self.left_out, 'draw')} left out>"
        )


def _with_numbers(part: Part, numbers: dict[str, Any]) -> Part:
    if not isinstance(part, TIM):
        return part.replace(**numbers, assumed=part.assumed)
    own = dict(numbers)
    lag, modulation = own.pop("lag", part.lag), part.modulation
    if modulation is not None:
        names = [name for name in own if name.startswith(MODULATION)]
        modulation = replace(modulation, **{n.removeprefix(MODULATION): own.pop(n) for n in names})
    return part.replace(form=replace(part.form, **own), lag=lag, modulation=modulation)


@long_running("drawing webs")
@refuses_unknown_options
def sample_webs(
    web: FoodWeb,
    draws: int = 500,
    *,
    seed: int = 0,
    unknown_tims: float = 0,
    spread: Mapping[str, Any] | None = None,
    progress: Progress = False,
    cancel: threading.Event | None = None,
) -> SampledWebs:
    """Draw webs that are consistent with what is known about this one.

    A number with a standard error is drawn from it, and one given without an error is fixed. For
    assumed numbers, the loss rates, diets, biomasses and self-limitation behind them are drawn,
    and the web is balanced again, so that every draw holds the given biomasses.

    Parameters
    ----------
    web : FoodWeb
        A web with all its rates, whether given or filled.
    draws : int, default 500
        How many to draw. Those that can't be balanced, or aren't stable, are left out.
    seed : int, default 0
        The same seed gives the same webs, and more draws only add to them.
    unknown_tims : float, default 0
        If above 0, each plausible TIM that the web lacks, of exposure 0.05 or more, is added as a
        `LogLinear` one. Its slope is normal, with a standard deviation of this times its exposure
        (see `candidate_tims`).
    spread : dict, optional
        How far assumed inputs may be out. "loss_rate" (0.7), "diet_share" (1) and "biomass" (1)
        are standard deviations of natural logarithms. "self_limitation" (0.02, 0.95) has the ends
        of a log-uniform share of the loss rate.
    progress : bool or callable, optional
        Left out, a bar appears if the work is slow. True always shows one, and False never. A
        function is given the steps done and their total.
    cancel : threading.Event, optional
        Setting it stops the work with a `CancelledError`.

    Returns
    -------
    sequence of FoodWeb
        The webs that were kept. Its `values` has their numbers by (draw, address), for its
        `addresses`. `unbalanced` and `unstable` count the draws left out, and `notes` says what
        to bear in mind.

    Raises
    ------
    TimlabError
        If no draw is both balanced and stable.

    Warns
    -----
    TimlabWarning
        With the code "most-draws-left-out", if more than half are.

    Notes
    -----
    A measured number x that must be positive is log-normal, with the median x and a standard
    deviation of ln x of r = error / x. Where r is above 1, that is √(1 + ln r).

    The default spreads are timlab's own, and no guarantee that the true web lies among the draws.

    Examples
    --------
    >>> bare = tl.FoodWeb([tl.Species("kelp", biomass=50), tl.Species("urchin", biomass=4)])
    >>> webs = tl.sample_webs(tl.fill_rates(bare.add(tl.Link("kelp", "urchin"))), 100)
    >>> webs
    <100 sampled webs: 5 numbers drawn, 0 draws left out>
    >>> tl.equilibrium(webs[7]).biomass.round(6).values.tolist()
    [50.0, 4.0]
    """
    draws = check_count("The number of draws", draws, at_least=1)
    sampler = Sampler(web, seed=seed, unknown_tims=unknown_tims, spread=spread)
    size = draws * max(len(sampler.addresses), 1)
    check_limit("The ensemble", size, _MOST_NUMBERS, "numbers", "Ask for fewer draws.")
    values = np.empty((draws, len(sampler.addresses)))
    kept = unbalanced = unstable = 0
    for first in watched(range(0, draws, _BATCH), "drawing webs"):
        batch = sampler.draw(first, min(_BATCH, draws - first))
        usable = batch.values[batch.usable]
        values[kept : kept + len(usable)] = usable
        kept += len(usable)
        unbalanced += int((batch.reasons == UNBALANCED).sum())
        unstable += int((batch.reasons == UNSTABLE).sum())
    notes = sampler.report(draws, unbalanced, unstable)
    values.flags.writeable = False
    return SampledWebs(
        sampler.web, sampler.addresses, values[:kept], unbalanced, unstable, tuple(notes)
    )
