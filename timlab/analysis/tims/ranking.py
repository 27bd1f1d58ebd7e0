"""Which of a web's TIMs matter most?"""

import threading
from itertools import repeat

import numpy as np
import pandas as pd

from timlab.analysis.options import refuses_unknown_options
from timlab.analysis.results import attributes
from timlab.analysis.tims.cumulative import cumulative_leading, cumulative_psi
from timlab.analysis.tims.metrics import STRENGTHS, StrengthMetric, Strengths
from timlab.analysis.tims.position import POSITIONS, PositionMetric, tim_positions
from timlab.analysis.tims.strength import cue_notes
from timlab.analysis.tims.subsets import Subsets
from timlab.engine.packing import Floats
from timlab.errors import TimlabError, suggest
from timlab.model.quantities import check_count
from timlab.model.web import FoodWeb, check_web
from timlab.notes import Note, note_attributes
from timlab.tasks.progress import Progress, long_running, tracked

METRICS = STRENGTHS | POSITIONS
_SCORES = ["stability_error", "stability_difference", "psi", "psi_gain"]
_NO_RATIO = Note(
    "no-stability-error",
    "no stability error, as λ is 0 with all the TIMs or with these, as in a plain chain",
)
_NO_INVERSE = Note(
    "singular-jacobian", "no ψ, as the Jacobian is singular with all the TIMs or with these"
)


def ranking_size(metric: str, values: Floats) -> Floats:
    """What "larger" means: further from no effect, which is 1 for a ratio and for μ."""
    if metric in POSITIONS:
        return values
    with np.errstate(divide="ignore"):
        return np.abs(np.log(values) if metric == "term" or metric.endswith("_ratio") else values)


@long_running("ranking TIMs")
@refuses_unknown_options
def rank_tims(
    web: FoodWeb,
    by: StrengthMetric | PositionMetric = "direct_effect",
    *,
    ascending: bool = False,
    signed: bool = False,
    top: int | None = None,
    progress: Progress = False,
    cancel: threading.Event | None = None,
) -> pd.DataFrame:
    """Rank a web's TIMs, and score how well the first few stand in for them all.

    Parameters
    ----------
    web : FoodWeb
        A web with all its rates. Its species must be able to coexist.
    by : str, default "direct_effect"
        Any metric of `tim_strength` or `tim_position`.
    ascending : bool, default False
        Whether the smallest comes first, in place of the largest.
    signed : bool, default False
        Whether to rank a strength by its value. Otherwise it is ranked by its distance from no
        effect, which is 1 for a ratio and for μ.
    top : int, optional
        How many TIMs to list. By default all are.
    progress : bool or callable, optional
        Left out, a bar appears if the work is slow. True always shows one, and False never. A
        function is given the steps done and their total.
    cancel : threading.Event, optional
        Setting it stops the work with a `CancelledError`.

    Returns
    -------
    pandas.DataFrame
        A row for each TIM, with its `rank`, its key, the metric, and a `note` on anything missing.
        `stability_error`, `stability_difference`, `psi` and `psi_gain` score the web that keeps
        this TIM and those above it, with the rest frozen at their equilibrium μ. `attrs["none"]`
        has the scores with none kept.

    Notes
    -----
    Let J be the whole web's Jacobian, S that with some TIMs frozen, and λ the largest real part of
    an eigenvalue with the diagonal set to 0::

        stability_error      = |ln(λ(J) / λ(S))|
        stability_difference = λ(S) − λ(J)

    `psi` is the share of the net effects −S⁻¹ that have the sign that they have in −J⁻¹, and
    `psi_gain` is its gain over keeping no TIM.

    References
    ----------
    .. [1] Terry, Bonsall & Morris (2020). Identifying important interaction modifications in
       ecological systems.

    Examples
    --------
    >>> table = tl.rank_tims(tl.examples.linear_chain())
    >>> table[["modifier", "direct_effect", "psi", "psi_gain"]].round(2)
      modifier  direct_effect  psi  psi_gain
    0    plant          -0.07  1.0      0.11
    """
    check_web(web)
    if by not in METRICS:
        raise TimlabError(f"There is no metric '{by}' to rank by. {suggest(by, METRICS)}")
    top = len(web.tims) if top is None else check_count("top", top, at_least=1)
    tims = sorted(web.tims.values(), key=lambda tim: tim.key)  # Ties don't depend on their order.
    columns = ["rank", "resource", "consumer", "modifier", "target", by, *_SCORES, "note"]
    table = pd.DataFrame(columns=columns)
    attrs = attributes(web, by=by, ascending=ascending, signed=signed)
    table.attrs.update(attrs)
    if not tims:
        return table
    strengths = Strengths(web, tims)
    if not strengths.system.free.any():
        raise TimlabError("Every species is held, so no TIM can matter. Release at least one.")
    subsets = Subsets(strengths)
    if by in POSITIONS:
        found, reasons = tim_positions(web, tims)
        values = found[by]
        missing = np.flatnonzero(np.isnan(values)).tolist()
        gaps = dict.fromkeys(missing, reasons[by]) if missing else {}
    else:
        values, gaps = strengths[by], strengths.reasons.get(by, {})
    size = values if signed else ranking_size(by, values)
    order = np.argsort(size if ascending else -size, kind="stable")[:top]
    no_error, leadings = _NO_RATIO, cumulative_leading(subsets, order)
    if lagged := next((tim for tim in tims if tim.lag), None):
        text = f"no stability scores, as their λ can't allow for the lag of the {lagged.label}"
        no_error = Note("lag-has-no-stability-score", text)
        subsets.leading, leadings = np.nan, repeat(np.nan)
    psis, sizes = cumulative_psi(subsets, order), range(order.size + 1)
    leading, psi = np.transpose(
        [(next(leadings), next(psis)) for _ in tracked(sizes, "ranking", progress, cancel)]
    )
    scores = pd.DataFrame(
        np.transpose([subsets.error(leading), leading - subsets.leading, psi, psi - psi[0]]),
        columns=_SCORES,
    )
    table = pd.DataFrame([tims[t].key for t in order], columns=columns[1:5])
    table = table.assign(rank=table.index + 1, **{by: values[order]})
    table[_SCORES] = scores[1:].to_numpy()
    rows = zip(order.tolist(), table["stability_error"], table["psi"], strict=True)
    by_row = [_row_notes(gaps.get(t), error, own_psi, no_error) for t, error, own_psi in rows]
    table["note"] = ["; ".join(notes) for notes in by_row]
    table = table[columns]
    every = [*(note for notes in by_row for note in notes), *cue_notes(tims, [by])]
    attrs |= note_attributes(dict.fromkeys(every))
    table.attrs.update(attrs | {"none": scores.iloc[0].to_dict(), "leading": subsets.leading})
    return table


def _row_notes(
    why_no_metric: Note | None, stability_error: float, psi: float, why_no_error: Note
) -> list[Note]:
    notes = [why_no_metric] if why_no_metric else []
    if np.isnan(stability_error):
        notes.append(why_no_error)
    if np.isnan(psi):
        notes.append(_NO_INVERSE)
    return notes


def describe_ranking(table: pd.DataFrame) -> str:
    first, kept = table.iloc[0], max(1, round(len(table) / 5))
    text = (
        f"By {table.attrs['by'].replace('_', ' ')}, the TIM that ranks first is the effect of "
        f"{first['modifier']} on the feeding of {first['consumer']} on {first['resource']}."
    )
    scores = table[table.attrs["by"]].to_numpy(dtype=float)
    tied = int(np.isclose(scores, scores[0], rtol=1e-9, atol=0).sum())
    if tied > 1:
        text = f"The first {tied} TIMs are tied, so their order means nothing."
    psi, none = table["psi"].iloc[kept - 1], table.attrs["none"]["psi"]
    if np.isnan(psi * none):
        return text
    known = "the first TIM" if kept == 1 else f"the first {kept} of these {len(table):,} TIMs"
    right, without = ("over 99%" if 0.99 < share < 1 else f"{share:.0%}" for share in (psi, none))
    return (
        f"{text}\nA model with only {known} gets the direction of {right} of the net effects "
        f"right, against {without} with no TIMs."
    )
