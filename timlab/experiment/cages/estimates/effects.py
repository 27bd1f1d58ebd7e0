"""How much each treatment changed each species' mean amount."""

import threading
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from timlab.errors import TimlabError, caution, check_choice, join
from timlab.experiment.cages.dataset import estimate_attributes, exclusions
from timlab.experiment.cages.estimates.effect_model import EFFECT_BLOCKS, EffectBlocks, EffectModel
from timlab.experiment.cages.estimates.effect_rows import EffectRows
from timlab.experiment.cages.estimates.flags import sheet_notes
from timlab.experiment.cages.estimates.growth import focal_species, require_counts
from timlab.experiment.cages.estimates.terms import (
    checked_baselines,
    checked_terms,
    with_lower_orders,
)
from timlab.experiment.inference.welch import holm
from timlab.notes import Note
from timlab.tasks.progress import Progress, long_running

_COLUMNS = [
    *("focal", "term", "estimate", "se", "df", "ci_low", "ci_high", "p", "p_holm"),
    *("percent", "percent_low", "percent_high", "n"),
    *("kind", "source", "modifier", "low", "high", "background", "modified", "mirrored"),
    *("average_percent", "average_percent_low", "average_percent_high"),
    *("average_p", "average_p_holm", "percent_before", "percent_after"),
    *("ratio", "ratio_low", "ratio_high", "note", "note_codes"),
]


@long_running("treatment effects")
def treatment_effects(
    cages: xr.Dataset,
    terms: Sequence[str | Sequence[str]] | None = None,
    *,
    blocks: EffectBlocks = "fixed",
    baseline: Mapping[str, Any] | None = None,
    progress: Progress = False,
    cancel: threading.Event | None = None,
) -> pd.DataFrame:
    """Estimate how each treatment changed each species' mean amount, keeping cages that ended at 0.

    Parameters
    ----------
    cages : xarray.Dataset
        From `read_cages` or `virtual_experiment`. No starting amount is needed.
    terms : sequence of str or tuple, optional
        Species (their starting amounts), factors, and tuples of these for interactions, as in
        `["heat", "salt", ("heat", "salt")]`. An interaction brings the terms that it is made of.
        By default, every species and factor that varies, and each pair that can be estimated.
    blocks : {"fixed", "none", "cluster"}, default "fixed"
        "fixed" gives each block a term, and "none" ignores blocks. "cluster" gives them no terms,
        but takes the block as the replicate for the errors.
    baseline : mapping, optional
        The level of a factor with which its others are compared, as in `{"fence": "open"}`. By
        default it is a level such as "control" or "no", or else the first in sorted order.
    progress : bool or callable, optional
        Left out, a bar appears if the work is slow. True always shows one, and False never. A
        function is given the steps done and their total.
    cancel : threading.Event, optional
        Setting it stops the work with a `CancelledError`.

    Returns
    -------
    pandas.DataFrame
        A row for each `focal` species and `term`, such as "crab", "heat[yes]" or
        "heat[yes]:salt[yes]".

        - `estimate`, `se`, `df`, `ci_low`, `ci_high` and `p` are per unit of time, and for a
          species per unit of its amount. `p_holm` has Holm's correction over the whole table.
        - `percent`, `percent_low` and `percent_high` are the change over the whole run, from the
          levels in `low` to those in `high`.
        - Beside an interaction, a term's effect is that at the baselines in `background`.
          `average_percent`, with its interval and `average_p`, is its effect averaged over them,
          and `modified` says whether any of those interactions has p < 0.05.
        - For a pair, `percent_before` and `percent_after` are the effect of the `source` at the
          low and the high level of the `modifier`. `ratio` is the second over the first, as rates,
          with Fieller's interval from `ratio_low` to `ratio_high`.
        - `kind` is "species", "factor", "covariate", "interaction", "modification" (an
          interaction whose source is a species that clearly lowers the focal one; `mirrored` if
          the modifier does too), "mixture" or "replacement".
        - What the `n` cages can't give is NaN, and `note` and `note_codes` say why. Where
          everything died in a treatment, one end of the interval is infinite.

    Warns
    -----
    TimlabWarning
        If a species' fit does not converge (code "not-converged").

    See Also
    --------
    findings : The same results in sentences.

    Notes
    -----
    Each focal species is fitted by Poisson pseudo-likelihood, which needs no whole numbers and
    assumes no distribution::

        E[final] = initial × exp(duration × (intercept + Σ terms + block))

    Errors are HC2, or CR2 by block, with Satterthwaite's degrees of freedom. In a full factorial
    that is Welch's test on the logarithms of the means, by the delta method.

    A species' baseline is its lowest level. A numeric factor with more than six values, or with
    mostly unreplicated ones, is a slope, unless it is given a `baseline`.

    Examples
    --------
    >>> invented = pd.DataFrame({
    ...     "snail_initial": 20,
    ...     "snail_final": [18, 20, 17, 19, 6, 0, 9, 5],
    ...     "crab_initial": [0, 0, 0, 0, 1, 1, 1, 1],
    ... })
    >>> effects = tl.treatment_effects(tl.read_cages(invented, duration=2))
    >>> effects[["focal", "term", "estimate", "se", "percent"]].round(2)
       focal  term  estimate    se  percent
    0  snail  crab     -0.65  0.19   -72.97
    """
    check_choice("blocks", blocks, EFFECT_BLOCKS)
    focals = focal_species(cages, "keep")
    require_counts(focals)
    baselines, notes = checked_baselines(cages, baseline), sheet_notes(cages)
    if blocks == "cluster":
        _require_clusters(cages)
    wanted = None
    if terms is not None:
        listed = checked_terms(cages, terms)
        wanted = with_lower_orders(listed)
        added = [":".join(term) for term in wanted if term not in listed]
        if added:
            text = f"The model also has {join(added)}, which the interactions are made of."
            notes.append(Note("terms-added", text))
    models = [EffectModel(growth, wanted, blocks, baselines) for growth in focals]
    rows = [row for model in models if model.fit for row in EffectRows(model, model.fit)]
    notes += [note for model in models for note in model.notes]
    if not rows:
        reasons = "".join(f" {note}" for model in models for note in model.notes)
        raise TimlabError(
            "There is nothing to compare: no species or factor differs between the cages that have "
            f"a final amount.{reasons} Say which column holds the treatment, or add control cages."
        )
    for note in notes:
        if note.code == "not-converged":
            caution(note)
    effects = pd.DataFrame([{"mirrored": False} | row for row in rows], columns=_COLUMNS)
    effects["p_holm"] = holm(effects["p"].to_numpy())
    averaged = holm(effects["average_p"].fillna(effects["p"]).to_numpy())
    effects["average_p_holm"] = np.where(effects["average_p"].isna(), np.nan, averaged)
    tests = int(effects["p"].count())
    effects.attrs.update(estimate_attributes(cages, notes, blocks=blocks, tests=tests))
    return effects


def _require_clusters(cages: xr.Dataset) -> None:
    kept = exclusions(cages) == ""
    if "block" not in cages or np.unique(cages["block"].to_numpy()[kept]).size < 2:
        raise TimlabError(
            "Errors can't be clustered by block, as the cages are all in one. Say which column "
            "holds the block, or use blocks='none'."
        )
