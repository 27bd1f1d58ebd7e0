"""How strong is each TIM? (Terry, Morris & Bonsall 2017; Terry, Bonsall & Morris 2020)"""

import threading
from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from timlab.analysis.assumed import format_result
from timlab.analysis.coexistence import RESTARTS
from timlab.analysis.options import refuses_unknown_options
from timlab.analysis.results import attributes, text_array, tim_coordinates, variable
from timlab.analysis.tims.metrics import STRENGTHS, StrengthMetric, Strengths
from timlab.errors import TimlabError, suggest
from timlab.model.parts import TIM
from timlab.model.quantities import check_count
from timlab.model.web import FoodWeb, check_web
from timlab.notes import Note, note_attributes
from timlab.tasks.progress import Progress, long_running
from timlab.watching import watched

_OF_MODIFIER = [name for name in STRENGTHS if name.startswith(("jac", "net", "impact", "modifier"))]
_OF_MODIFIER.append("direct_effect")


@long_running("TIM strength")
@refuses_unknown_options
def tim_strength(
    web: FoodWeb,
    *,
    tims: Sequence[Any] | None = None,
    metrics: StrengthMetric | Sequence[StrengthMetric] | None = None,
    restarts: int = RESTARTS,
    progress: Progress = False,
    cancel: threading.Event | None = None,
) -> xr.Dataset:
    """Measure each TIM's strength, at the equilibrium where all species coexist.

    Parameters
    ----------
    web : FoodWeb
        A web with all its rates.
    tims : sequence of TIM or of their keys, optional
        Limits the work to these TIMs.
    metrics : str or sequence of str, optional
        Limits the work to these variables.
    restarts : int, default 24
        As in `equilibrium`.
    progress : bool or callable, optional
        Left out, a bar appears if the work is slow. True always shows one, and False never. A
        function is given the steps done and their total.
    cancel : threading.Event, optional
        Setting it stops the work with a `CancelledError`.

    Returns
    -------
    xarray.Dataset
        Each metric by `tim`. Its `long_name` says what it is, and docs/tims.md defines it. A metric
        that doesn't exist is NaN. `reason(tim)` says why, as does the `reason` in the variable's
        own attrs.

    See Also
    --------
    tim_position : Where each TIM sits in the web.
    rank_tims : The TIMs in order of any metric.

    Notes
    -----
    The metrics are those of [1]_ and [2]_. For resource i, consumer j and modifier k, with the flux
    F and the Jacobian J, they include::

        direct_flux_ratio           F_ij with the TIM over that without, at the same biomasses
        flux_ratio                  the same, each at its own equilibrium
        direct_effect               the part of J_ik that is due to this TIM
        jacobian_slope_on_resource  ∂J_ij/∂B_k
        net_slope_on_resource       entry ij of ∂(−J⁻¹)/∂B_k

    Slopes are against the modifier's biomass, and exact. The metrics that end in "_cv" are standard
    deviations over means on the attractor, and 0 at a stable equilibrium.

    A lag changes only those. For the rest it has run its course. For a cue, k is its first species.

    References
    ----------
    .. [1] Terry, Morris & Bonsall (2017). Trophic interaction modifications: an empirical and
       theoretical framework. Ecology Letters.
    .. [2] Terry, Bonsall & Morris (2020). Identifying important interaction modifications in
       ecological systems.

    Examples
    --------
    >>> strength = tl.tim_strength(tl.examples.linear_chain())
    >>> round(strength.direct_flux_ratio.item(), 2), round(strength.flux_ratio.item(), 2)
    (1.36, 0.79)
    """
    check_web(web)
    names: Sequence[str]
    if metrics is None:
        names = list(STRENGTHS)
    else:
        names = [metrics] if isinstance(metrics, str) else metrics
    for name in names:
        if name not in STRENGTHS:
            raise TimlabError(f"There is no metric '{name}'. {suggest(name, STRENGTHS)}")
    listed: Any = [tims] if isinstance(tims, TIM) else list(web.tims if tims is None else tims)
    listed = [listed] if listed and isinstance(listed[0], str) else listed
    keys = (tim.key if isinstance(tim, TIM) else tuple(tim) for tim in listed)
    strengths = Strengths(web, list({web.tims[key].key: web.tims[key] for key in keys}.values()))
    strengths.restarts = check_count("restarts", restarts, at_least=0)
    strengths.progress = progress
    variables = {name: variable("tim", strengths[name], STRENGTHS[name]) for name in watched(names)}
    by_tim: list[list[Note]] = [[] for _ in strengths.tims]
    for name, reasons in strengths.reasons.items():
        variables[name].attrs["reason"] = " ".join(dict.fromkeys(reasons.values()))
        for t, reason in reasons.items():
            if reason not in by_tim[t]:
                by_tim[t].append(reason)
    why = text_array(" ".join(reasons) for reasons in by_tim)
    caveats = [*strengths.notes, *cue_notes(strengths.tims, names)]
    notes = dict.fromkeys([*(reason for reasons in by_tim for reason in reasons), *caveats])
    return xr.Dataset(
        variables | {"reason": variable("tim", why, "why any metric is missing")},
        coords=tim_coordinates(strengths.tims),
        attrs=attributes(web) | note_attributes(notes),
    )


def cue_notes(tims: Sequence[TIM], metrics: Sequence[str]) -> list[Note]:
    if not any(name in _OF_MODIFIER for name in metrics):
        return []
    return [
        Note(
            "first-of-cue",
            f"The {tim.label} has a cue of several species. Its slopes, direct effects and "
            f"modifier's biomass are those of '{tim.modifier}', with the others held still.",
        )
        for tim in tims
        if len(tim.weights) > 1
    ]


def describe_strength(result: xr.Dataset) -> list[str]:
    """The first TIM of a result of `tim_strength`, in sentences."""
    one = {name: x.to_numpy()[0] for name, x in result.variables.items()}
    direct, whole, resource = one["direct_flux_ratio"], one["flux_ratio"], one["resource_ratio"]
    if abs(direct - 1) < 1e-9:
        return [
            f"The TIM leaves the equilibrium as it is, and acts when {one['modifier']} changes."
        ]
    first = (
        f"At equilibrium, the TIM multiplies the feeding of {one['consumer']} on {one['resource']}"
    )
    sentences = []
    if np.isfinite(direct):
        sentences.append(f"{first} by {format_result(direct, 3)}.")
    if np.isfinite(whole):
        sentences.append(
            f"Once the web has adjusted, the flux is {format_result(whole, 3)} times what it "
            f"would be without the TIM, and {one['resource']} is {format_result(resource, 3)} "
            "times as abundant."
        )
    return sentences
