"""Which measurement would narrow a prediction most?"""

import threading
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from timlab.analysis.output_times import natural_duration
from timlab.analysis.prediction.responses import Response, SettledResponse, TimedResponse
from timlab.analysis.prediction.sampler import Sampler
from timlab.analysis.prediction.shares import variance_shares
from timlab.analysis.results import attributes
from timlab.engine.packing import Floats, require_numbers
from timlab.errors import TimlabError
from timlab.generate.spreads import Input
from timlab.model.addresses import MODULATION, describe_address
from timlab.model.events import Event, Fluctuation, Press, Pulse, Seasons, check_events
from timlab.model.quantities import check_count, check_number
from timlab.model.web import FoodWeb, check_web
from timlab.notes import Note, note_attributes
from timlab.tasks.progress import Progress, long_running

_NEGLIGIBLE = 1e-6
_SCATTERED = 0.2  # If the rows together explain less, the result says so.
_WORDS = {
    "link": "how fast {consumer} eats {resource}",
    "tim": "whether {modifier} changes how fast {consumer} eats {resource}",
    "lag": "how long {modifier} takes to change how fast {consumer} eats {resource}",
    "modulation": "how much {species} changes the effect of {modifier} on {consumer} eating "
    "{resource}",
    "biomass": "the biomass of {species}",
    # The web holds a loss rate as growth and self-limitation, and neither alone fixes it.
    "loss_rate": "how fast {species} loses biomass without predators, when scarce and when common",
    "self_limitation": "how much crowding slows the growth of {species}",
}


class _Item(NamedTuple):
    kind: str
    resource: str | None
    consumer: str | None
    modifier: str | None
    species: str | None


@long_running("what to measure")
def what_to_measure(
    web: FoodWeb,
    events: Event | Iterable[Event],
    focal: str,
    *,
    unknown_tims: float = 0.25,
    top: int | None = 10,
    until: float | None = None,
    seed: int = 0,
    spread: Mapping[str, Any] | None = None,
    progress: Progress = False,
    cancel: threading.Event | None = None,
) -> pd.DataFrame:
    """Rank what could be measured by how much it would narrow one species' predicted change.

    An item's share is the part of the variance of `predict`'s change that would go, on average,
    if that item alone were known exactly. It is estimated from the change's slopes in 36 to 200
    draws, so it is rough, and shares that are close may swap places with the seed. Extreme draws
    count for less than in a plain variance.

    Parameters
    ----------
    web : FoodWeb
        With all its rates, as from `fill_rates`.
    events : Event or iterable of Event
        Presses, pulses and warming from `timlab.events`, or with `until`, seasons too.
    focal : str
        The species whose change is wanted.
    unknown_tims : float, default 0.25
        The spread of the TIMs that nobody has measured, as in `sample_webs`. 0 leaves them out.
    top : int or None, default 10
        The most rows to give. None gives all.
    until : float, optional
        The time of the change. By default it is the long run. If the events leave no lasting
        change, as after a cull, it is the time at which the change is least certain.
    seed : int, default 0
        With the other arguments, it decides the result.
    spread : mapping, optional
        Other spreads for the assumed numbers, as in `sample_webs`.
    progress : bool or callable, optional
        Left out, a bar appears if the work is slow. True always shows one, and False never. A
        function is given the steps done and their total.
    cancel : threading.Event, optional
        Setting it stops the work with a `CancelledError`.

    Returns
    -------
    pandas.DataFrame
        The largest `share` first, each with a `sentence`. `kind` is "link", "tim", "biomass",
        "loss_rate", "self_limitation", or the name of another number that has an error. Whichever
        of `resource`, `consumer`, `modifier` and `species` don't apply are None. A link's or a
        TIM's row can be given to `plan_experiment`. If nothing would help, there are no rows, and
        ``attrs["notes"]`` says why. A TIM's "lag" and "modulation" have rows of their own.

    Examples
    --------
    >>> web = tl.examples.linear_chain()
    >>> rate = ("attack", "plant", "grazer")
    >>> web = web.set(rate, web.get(rate), error=0.1 * web.get(rate))
    >>> cull = tl.events.Press(("growth", "predator"), factor=1.1)
    >>> rows = tl.what_to_measure(web, cull, "plant", unknown_tims=0)
    >>> rows[["kind", "resource", "consumer"]].values.tolist()
    [['link', 'plant', 'grazer']]
    """
    check_web(web)
    require_numbers(web, biomass=True)
    if not isinstance(focal, str):
        raise TimlabError(f"The focal species is {focal!r:.40}. Give one species' name.")
    index = list(web.species).index(web.species[focal].name)
    top = None if top is None else check_count("top", top, at_least=1)
    until = None if until is None else check_number("until", until, above=0)
    listed = _checked(web, events, until)
    sampler = Sampler(web, seed=seed, unknown_tims=unknown_tims, spread=spread)
    settings: dict[str, Any] = {
        "focal": focal,
        "events": "\n".join(event.describe(web) for event in listed),
        "unknown_tims": float(unknown_tims),
        "seed": seed,
    }
    if not sampler.inputs:
        text = "Nothing in this web is assumed or has an error, so there is nothing to measure."
        return _table([], attributes(web, **settings), [Note("nothing-uncertain", text)])

    response = _response(sampler, listed, index, until)
    notes, subject = [], f"the change in {focal}"
    if isinstance(response, TimedResponse):
        settings["until"] = response.until
        moment = f"{web.time_unit or 'time'} {response.until:g}"
        subject += f" at {moment}"
        if until is None:
            text = f"The effect fades, so this is for {moment}, when it is least certain."
            notes.append(Note("measure-at-least-certain-time", text))
    found = variance_shares(sampler, response)
    rows = _rows(web, sampler.inputs, found.share, subject, top)
    if not rows:
        notes.append(Note("nothing-would-help", _why_nothing(focal, found.changes)))
    elif len(rows) == top and top >= 5 and sum(row[-2] for row in rows) < _SCATTERED:
        text = "The uncertainty is spread over many numbers, so no few measurements will end it."
        notes.append(Note("uncertainty-scattered", text))
    return _table(rows, attributes(web, **settings, draws=found.changes.size), notes)


def _checked(web: FoodWeb, events: Event | Iterable[Event], until: float | None) -> Sequence[Event]:
    listed = check_events(web, events, until)
    if not listed:
        raise TimlabError(
            "There is no event to rank measurements for. Give one from timlab.events."
        )
    for event in listed:
        if isinstance(event, Fluctuation):
            raise TimlabError(
                f"Measurements can't be ranked for the Fluctuation '{event.describe(web)}', "
                "because what it does is a matter of chance. Leave it out, or use a press."
            )
        if isinstance(event, Seasons) and until is None:
            raise TimlabError(
                f"The web never settles under the Seasons '{event.describe(web)}'. Give a time, "
                "with `until`, to rank measurements for the change by then."
            )
    return listed


def _lasts(web: FoodWeb, event: Event) -> bool:
    if isinstance(event, Pulse):
        return (event.factor == 0 and not event.add) or not web.species[event.species].biomass
    if isinstance(event, Press) and event.end is not None:
        emptied = event.address[0] == "biomass" and event.factor == 0 and not event.add
        return emptied and not web.species[event.address[1]].held
    return True


def _response(
    sampler: Sampler, events: Sequence[Event], focal: int, until: float | None
) -> Response:
    web = sampler.web
    if until is not None:
        return TimedResponse(sampler, events, focal, until)
    lasting = [event for event in events if _lasts(web, event)]
    if lasting:
        # A species that is kept out for a while doesn't come back.
        return SettledResponse(sampler, [_for_good(event) for event in lasting], focal)
    began = min(e.at if isinstance(e, Pulse) else getattr(e, "start", 0) for e in events)
    ended = max(e.at if isinstance(e, Pulse) else getattr(e, "end", 0) for e in events)
    waits = np.geomspace(1e-3, 1, 22) * (ended - began + natural_duration(web))
    times = np.unique([began + float(f"{wait:.2g}") for wait in waits])
    response, pilot = TimedResponse(sampler, events, focal, times[-1]), sampler.draw(0, 24)
    if pilot.usable.any():
        changes = np.nan_to_num(response.changes(pilot.values[pilot.usable], times)).clip(-30, 30)
        widths = np.ptp(np.quantile(changes, [0.15, 0.85], axis=0), axis=0)
        response.until = float(times[widths.argmax()])
    return response


def _for_good(event: Event) -> Event:
    if isinstance(event, Press) and event.end is not None:
        return Pulse(event.address[1], at=event.start, factor=0)
    return event


def _rows(
    web: FoodWeb, inputs: Sequence[Input], shares: Floats, subject: str, top: int | None
) -> list[tuple[Any, ...]]:
    totals: dict[_Item, float] = {}
    leading: dict[_Item, Input] = {}
    for k in np.argsort(-shares, kind="stable")[: int((shares > _NEGLIGIBLE).sum())]:
        item = _item(web, inputs[k])
        totals[item] = min(totals.get(item, 0.0) + float(shares[k]), 1.0)
        leading.setdefault(item, inputs[k])
    ranked = sorted(totals, key=totals.__getitem__, reverse=True)[:top]
    return [(*x, totals[x], _sentence(web, x, leading[x], totals[x], subject)) for x in ranked]


def _item(web: FoodWeb, one: Input) -> _Item:
    """One experiment gives a link's rate, or all the parameters of one of a TIM's curves."""
    if one.address is not None and one.address[0] == "lag":
        return _Item("lag", *one[1:5])
    if one.address is not None and one.address[0].startswith(MODULATION):
        modulator = web.tims[one.address[1:]].modulator
        return _Item("modulation", one.resource, one.consumer, one.modifier, modulator)
    kind = "link" if one.kind in ("diet_share", "attack") else one.kind
    if kind == "loss_rate" and web.species[str(one.species)].kind != "consumer":
        kind = "self_limitation"  # It is all that a producer's assumed loss rate sets.
    return _Item("tim" if one.modifier else kind, *one[1:5])


def _sentence(web: FoodWeb, item: _Item, one: Input, share: float, subject: str) -> str:
    if one.address is not None and item.kind not in _WORDS:
        what = f"the {describe_address(web, one.address)}"
    else:
        what = _WORDS[item.kind].format(**item._asdict())
    if one.address is not None and item.kind == "tim":
        what = what.replace("whether", "how much", 1)
    advice = f"Measure {what}"
    if one.address is not None:
        advice += " more precisely" if what.startswith("the ") else ", more precisely"
    amount = "under 1%" if share < 0.01 else f"about {share:.0%}"
    if share > 0.95:
        amount = "nearly all"
    return f"{advice}. It accounts for {amount} of the uncertainty about {subject}."


def _why_nothing(focal: str, changes: Floats) -> str:
    if np.mean(changes == -np.inf) > 0.9:
        return f"{focal} is lost in nearly every draw, so no measurement would change the answer."
    if np.median(np.abs(changes)) < _NEGLIGIBLE:
        return f"These events leave {focal} as it is, whatever the uncertain numbers are."
    return f"The change in {focal} doesn't depend on any of the uncertain numbers."


def _table(rows: list[tuple[Any, ...]], attrs: dict[str, Any], notes: list[Note]) -> pd.DataFrame:
    table = pd.DataFrame(rows, columns=[*_Item._fields, "share", "sentence"], dtype=object)
    table = table.astype({"share": float})
    table.attrs.update(attrs | note_attributes(notes))
    return table
