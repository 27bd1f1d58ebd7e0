"""What would these events do, and how sure is that?"""

import hashlib
import os
import threading
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from timlab import limits
from timlab.analysis.output_times import Times, output_times
from timlab.analysis.prediction.ensemble import Ensemble
from timlab.analysis.prediction.resting import Ending
from timlab.analysis.prediction.sampler import UNBALANCED, UNSTABLE, Sampler
from timlab.analysis.prediction.summaries import LEVEL, summarise
from timlab.analysis.results import attributes, text_array, time_label, variable
from timlab.engine.packing import Floats, require_numbers
from timlab.engine.system import System
from timlab.errors import TimlabError, caution, count
from timlab.generate.assuming import guessed_biomasses
from timlab.model.events import Event, check_events, event_notes
from timlab.model.forms import RelativeForm
from timlab.model.quantities import check_count, check_number
from timlab.model.records import record_of
from timlab.model.web import FoodWeb, check_web
from timlab.notes import Note, note_attributes
from timlab.tasks.checkpoint import Arrays
from timlab.tasks.executors import ExecutorChoice
from timlab.tasks.progress import Progress, long_running
from timlab.tasks.runner import run_tasks

_FAINT = 0.01
_LONG_NAMES = {
    "median": "median change in ln biomass",
    "low": "5th percentile of the change in ln biomass",
    "high": "95th percentile of the change in ln biomass",
    "chance_up": "share of draws in which it rises",
    "chance_lost": "share of draws in which the events cause its loss",
}


@long_running("prediction")
def predict(
    web: FoodWeb,
    events: Event | Iterable[Event],
    *,
    until: float | None = None,
    draws: int = 500,
    seed: int = 0,
    unknown_tims: float = 0,
    spread: Mapping[str, Any] | None = None,
    times: Times = 101,
    workers: int | None = None,
    executor: ExecutorChoice = None,
    checkpoint: str | os.PathLike[str] | None = None,
    progress: Progress = False,
    cancel: threading.Event | None = None,
) -> xr.Dataset:
    """Predict what events do to each species, with a range that reflects what isn't known.

    Each draw is one web that `sample_webs` could give. It is run with the events and without them.

    Parameters
    ----------
    web : FoodWeb
        A web with all its rates and biomasses.
    events : Event or iterable of Event
        What happens, from `timlab.events`.
    until : float, optional
        Follow the change through time, to this time. By default, give the change in the state that
        the web settles to.
    draws : int, default 500
        How many webs to draw. Those that can't be balanced or aren't stable are left out.
    seed : int, default 0
        Decides the draws, and the noise of any fluctuation.
    unknown_tims : float, default 0
        How strong the TIMs that nobody has measured may be, as in `sample_webs`. Try 0.25.
    spread : mapping, optional
        Other spreads for the assumed numbers, as in `sample_webs`.
    times : int, array_like or "auto", default 101
        With `until`, the number of evenly spaced times, or the times themselves, as in `simulate`.
    workers : int, optional
        How many threads to use. By default there is one for each core.
    executor : Executor, Dask Client or str, optional
        Where else to run: "processes", an executor, or a Dask client or scheduler's address.
    checkpoint : path, optional
        A folder that keeps finished batches, from which the same call resumes.
    progress : bool or callable, optional
        Left out, a bar appears if the work is slow. True always shows one, and False never. A
        function is given the steps done and their total.
    cancel : threading.Event, optional
        Setting it stops the work with a `CancelledError`.

    Returns
    -------
    xarray.Dataset
        `change(draw, species)` is ln(biomass with the events / the same draw without), and −inf
        for a species that is lost. By species, there are its `median`, its 90% range from `low` to
        `high`, `chance_up` and `chance_lost`. With `until`, all of these are by `time` too.
        `ending(draw)` is "steady", "cycling", "unsettled" or "failed"; with `until`, "finished" or
        "failed". The attrs count the draws: `draws`, `used`, `left_out`, `losing_species`,
        `cycling`, `unsettled` and `failed`.

    Raises
    ------
    TimlabError
        If an event doesn't suit the web or the run, or if no draw is stable.

    Warns
    -----
    TimlabWarning
        With the code "most-draws-left-out", "draws-unsettled" or "draws-failed".

    Notes
    -----
    The range reflects the stated errors and spreads, and is no guarantee: it knows nothing of
    missing species or links, or of equations of the wrong form.

    Where a draw cycles, or has seasons or fluctuations, its long-run mean biomass is used. A
    species is lost once it falls below a millionth of its starting biomass.

    Examples
    --------
    >>> web = tl.examples.chain()
    >>> death = web.get(("growth", "z"))
    >>> web = web.set(("growth", "z"), death, error=0.1 * abs(death))
    >>> result = tl.predict(web, tl.events.Press(("growth", "z"), factor=1.2), draws=100)
    >>> result.chance_up.values.tolist()
    [0.0, 1.0, 0.0]
    >>> np.expm1(result["median"].sel(species="y")).round(2).item()
    0.2
    """
    check_web(web)
    require_numbers(web, biomass=True)
    until = None if until is None else check_number("until", until, above=0)
    draws, seed = check_count("draws", draws, at_least=1), check_count("seed", seed, at_least=0)
    listed = check_events(web, events, until)
    if not listed:
        raise TimlabError(
            "There is no event to predict the effect of. Give one from timlab.events."
        )
    size = len(web.species)
    grid = None if until is None else output_times(times, until, System(web), size)
    shape = (draws, size) if grid is None else (draws, grid.size, size)
    fix = "Ask for fewer draws or times."
    limits.check_limit("The output", 8 * int(np.prod(shape)), limits.OUTPUT_BYTES, "bytes", fix)
    sampler = Sampler(web, seed=seed, unknown_tims=unknown_tims, spread=spread)
    ensemble = Ensemble(sampler, listed, grid, draws, seed)
    change = np.empty(shape)

    def receive(batch: int, arrays: Arrays) -> Arrays:
        change[ensemble.rows(batch)] = arrays["change"]
        return {name: array for name, array in arrays.items() if name != "change"}

    settings: dict[str, Any] = {
        "events": "\n".join(event.describe(web) for event in listed),
        "draws": draws,
        "unknown_tims": float(unknown_tims),
        **({} if until is None else {"until": until}),
    }
    identity = {} if checkpoint is None else _identity(sampler, listed, grid)
    outcome = run_tasks(
        "prediction",
        ensemble.run_batch,
        ensemble.batches,
        seed=seed,
        settings=settings | identity,
        executor=executor,
        workers=workers,
        checkpoint=checkpoint,
        progress=progress,
        cancel=cancel,
        receive=receive,
    )
    if outcome.failures:
        raise TimlabError(next(iter(outcome.failures.values())))
    reasons, endings = (
        np.resize(np.concatenate([batch[name] for batch in outcome.results.values()]), draws)
        for name in ("reason", "ending")
    )
    settings |= {"seed": seed, "level": LEVEL, "varied": len(sampler.addresses)}
    left_out = (int((reasons == reason).sum()) for reason in (UNBALANCED, UNSTABLE))
    notes = sampler.report(draws, *left_out)
    for note in (*event_notes(web, listed), *_faint_tim_notes(web)):
        caution(note)
        notes.append(note)
    return _as_dataset(web, change, reasons, endings, grid, notes, settings)


def _faint_tim_notes(web: FoodWeb) -> list[Note]:
    """A strength copied from another web does next to nothing if the biomasses' scale differs."""
    notes = []
    for tim in web.tims.values():
        if tim.cue or isinstance(tim.form, RelativeForm):
            continue
        biomass = web.get(("biomass", tim.modifier)) or 0.0
        if guessed_biomasses(web, [tim.modifier]) and 0 < abs(tim.form(biomass) - 1) < _FAINT:
            text = (
                f"The {tim.label} changes that feeding by under {_FAINT:.0%}, because its strength "
                f"is per unit of '{tim.modifier}', whose guessed biomass is {biomass:.2g}. A form "
                "such as forms.LogLinear(-0.5) has the same strength whatever the biomass."
            )
            notes.append(Note("tim-faint", text))
    return notes


def _identity(sampler: Sampler, events: Iterable[Event], times: Floats | None) -> dict[str, str]:
    """What else a checkpoint must share with the run that resumes from it."""
    web = sampler.web
    groups = (web.species, web.links, web.effects, web.tims)
    parts = [record_of(part, web.errors) for group in groups for part in group.values()]
    combine = web.combine if web.antagonism is None else (web.combine, web.antagonism)
    described = {
        "web": (parts, combine, web.temperature),
        "spreads": (sampler.addresses, sampler.draw(0, 1).values.astype(np.float32).tolist()),
        "event_details": list(events),
        "times": None if times is None else times.tolist(),
    }
    return {
        name: hashlib.sha256(repr(value).encode()).hexdigest()[:12]
        for name, value in described.items()
    }


def _as_dataset(
    web: FoodWeb,
    change: Floats,
    reasons: NDArray[np.str_],
    endings: NDArray[np.int8],
    times: Floats | None,
    notes: list[Note],
    settings: Mapping[str, Any],
) -> xr.Dataset:
    used = np.flatnonzero(reasons == "")

    for row, draw in enumerate(used):  # In place, where indexing would hold the result twice.
        if row != draw:
            change[row] = change[draw]
    change, endings = change[: used.size], endings[used]
    final = change if times is None else change[:, -1]
    counts = {
        "used": used.size,
        "left_out": reasons.size - used.size,
        "losing_species": int((final == -np.inf).any(axis=1).sum()),
        **{one.name.lower(): int((endings == one).sum()) for one in list(Ending)[1:]},
    }
    labels = text_array(one.name.lower() for one in Ending).tolist()
    coords: dict[str, Any] = {"draw": used, "species": text_array(web.species)}
    dims: tuple[str, ...] = ("species",)
    if times is not None:
        labels[Ending.STEADY], dims = "finished", ("time", "species")
        coords["time"] = variable("time", times, time_label(web))
    summaries, warnings = summarise(change), _ending_notes(counts)
    return xr.Dataset(
        {
            "change": variable(("draw", *dims), change, "ln(biomass with the events / without)"),
            **{name: variable(dims, summaries[name], text) for name, text in _LONG_NAMES.items()},
            "ending": variable("draw", text_array(labels)[endings], "how the draw's runs ended"),
        },
        coords=coords,
        attrs=attributes(web, warnings, **settings, **counts) | note_attributes(notes + warnings),
    )


def _ending_notes(counts: Mapping[str, int]) -> list[Note]:
    notes, used = [], count(counts["used"], "draw")
    if counts["unsettled"]:
        text = (
            f"In {counts['unsettled']:,} of {used}, the web was still changing when the run ended, "
            "so the mean of its last stretch is used. To see why, follow the change through time."
        )
        notes.append(Note("draws-unsettled", text))
    if counts["failed"]:
        text = (
            f"In {counts['failed']:,} of {used}, a species grew without bound or changed too fast "
            "to follow. The ranges lack what those runs didn't reach, so they may be too narrow."
        )
        notes.append(Note("draws-failed", text))
    return notes
