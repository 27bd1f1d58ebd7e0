"""The dynamic index and the intraspecific dynamic index (Palmer 2014, chapter 2)."""

import threading
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from timlab.errors import caution
from timlab.experiment.cages.dataset import estimate_attributes
from timlab.experiment.cages.estimates.comparing import (
    Groups,
    as_name_list,
    focal_groups,
    note_columns,
    zero_warnings,
)
from timlab.experiment.cages.estimates.flags import sheet_notes
from timlab.experiment.cages.estimates.growth import Zeros
from timlab.experiment.cages.estimates.shared_noise import treatment_attributes
from timlab.experiment.cages.estimates.treatments import Step, Treatments
from timlab.experiment.cages.rows import rows_of
from timlab.experiment.inference.welch import Floats, holm
from timlab.notes import Note
from timlab.tasks.progress import Progress, long_running


@long_running("dynamic index")
def dynamic_index(
    cages: xr.Dataset,
    *,
    zeros: Zeros = "drop",
    pool: Sequence[str] = (),
    progress: Progress = False,
    cancel: threading.Event | None = None,
) -> pd.DataFrame:
    """Estimate per-capita interaction strengths from cages that differ in one species' level.

    Parameters
    ----------
    cages : xarray.Dataset
        From `read_cages` or `virtual_experiment`.
    zeros : {"drop", "plus_one", "keep"}, default "drop"
        A final amount of 0 has no logarithm. "drop" leaves those cages out, and "plus_one" adds
        one to every final amount, in the sheet's units. "keep" takes the logarithm of each group's
        mean instead, as `treatment_effects` does.
    pool : sequence of str, optional
        Species or factors whose levels are merged.
    progress : bool or callable, optional
        Left out, a bar appears if the work is slow. True always shows one, and False never. A
        function is given the steps done and their total.
    cancel : threading.Event, optional
        Setting it stops the work with a `CancelledError`.

    Returns
    -------
    pandas.DataFrame
        A row for each `focal` species, `source`, pair of levels (`low` and `high`, with `n_low`
        and `n_high` cages) and `background` of the other levels and factors. It has the `kind`
        ("interspecific" or "intraspecific"), `estimate`, `se`, `df`, `ci_low`, `ci_high` and `p`,
        which are NaN where the data can't give them, and a `note` with its `note_codes`.
        `p_holm` has Holm's correction over the rows of one focal species and source.

    Warns
    -----
    TimlabWarning
        If the choice of `zeros` decides a sign (code "sign-depends-on-zeros"), if dropping zeros
        changes a conclusion ("conclusion-depends-on-zeros"), or if the one that is added is large
        beside the amounts ("one-is-large").

    Notes
    -----
    Each cage gives y = ln(final / initial) / duration for a focal species. Then::

        index = (mean y, high − mean y, low) / (mean start of the source, high − low)

    The error and the 95% interval are Welch's, and take no account of blocks. With
    `zeros="keep"`, a group's mean y is ln(Σ final / Σ initial) / duration, and its error is by
    the delta method. A species with no start is taken to start at 1.

    References
    ----------
    Palmer (2014), PhD thesis, University College Cork, chapter 2.

    Examples
    --------
    >>> invented = pd.DataFrame({
    ...     "aphid_initial": [100, 100, 100, 100, 100, 100],
    ...     "aphid_final": [210, 190, 200, 95, 105, 100],
    ...     "lacewing_initial": [0, 0, 0, 4, 4, 4],
    ... })
    >>> cages = tl.read_cages(invented, duration=2)
    >>> tl.dynamic_index(cages)[["focal", "source", "estimate", "se"]].round(3)
       focal    source  estimate     se
    0  aphid  lacewing    -0.087  0.005
    """
    everyone = focal_groups(cages, zeros, pool)
    rows, notes, warnings = list[dict[str, Any]](), sheet_notes(cages), list[Note]()
    for groups in everyone:
        found = list(_rows(groups))
        rows += found
        notes += groups.notes()
        warnings += zero_warnings((row["note_codes"] for row in found), "estimate", groups.focal)
        warnings += groups.growth.scale_warnings()
    for warning in warnings:
        caution(warning)
    indices = pd.DataFrame(rows)
    by_effect = indices.groupby(["focal", "source"])["p"]
    p_holm = by_effect.transform(lambda p: holm(p.to_numpy()))
    indices.insert(list(indices).index("p") + 1, "p_holm", p_holm)
    indices.attrs.update(
        estimate_attributes(cages, notes + warnings, zeros=zeros, pool=as_name_list(pool))
    )
    indices.attrs.update(treatment_attributes(everyone))
    return indices


def describe_step(focal: str, treatments: Treatments, step: Step) -> dict[str, Any]:
    source = step.source
    return {
        "focal": focal,
        "source": source,
        "kind": "intraspecific" if source == focal else "interspecific",
        "low": treatments.level(step.low, source),
        "high": treatments.level(step.high, source),
        "background": treatments.levels(step.low, source),
    }


def _rows(groups: Groups) -> Iterator[dict[str, Any]]:
    treatments, summary = groups.treatments, groups.summary
    steps = treatments.steps()
    columns, row_notes = groups.compare(lambda summary: treatments.index_weights(summary, steps))
    one = groups.growth.cages.get("unit_mass", xr.DataArray(np.ones(len(treatments.species))))
    for k, step in enumerate(steps):
        row, s = (
            describe_step(groups.focal, treatments, step),
            treatments.species.index(step.source),
        )
        notes = row_notes[k]
        means = summary.start[[step.low, step.high], s]
        nominal = np.array([row["low"], row["high"]]) * one.values[s]
        if np.isfinite(means).all() and np.abs(means - nominal).max() > 1e-9 * nominal[1]:
            notes.append(Note("starts-off-level", f"mean starts {means[0]:.4g} and {means[1]:.4g}"))
        yield {
            **row,
            "n_low": int(summary.size[step.low]),
            "n_high": int(summary.size[step.high]),
            **{name: values[k] for name, values in columns.items()},
            **note_columns(notes),
        }


def cage_indices(cages: xr.Dataset, indices: pd.DataFrame) -> list[tuple[Floats, Floats]]:
    """For each row of `dynamic_index`, its low and its high cages on the index's scale.

    Each is (y − the low group's mean y) / the difference in starts, so the low cages average 0
    and the high ones the index.
    """
    everyone = {
        g.focal: g for g in focal_groups(cages, indices.attrs["zeros"], indices.attrs["pool"])
    }
    points = []
    for row in rows_of(indices):
        groups = everyone[row.focal]
        treatments, summary = groups.treatments, groups.summary
        low, high = (
            treatments.find({**row.background, row.source: level}) for level in (row.low, row.high)
        )
        starts = summary.start[:, treatments.species.index(row.source)]
        rates = np.where(np.isinf(groups.rates), np.nan, groups.rates)
        baseline = summary.mean[low] if np.isfinite(summary.mean[low]) else np.nan
        scaled = (rates - baseline) / (starts[high] - starts[low] or np.nan)
        points.append((scaled[treatments.cages[low]], scaled[treatments.cages[high]]))
    return points
