"""The dynamic index and the intraspecific dynamic index (Palmer 2014, chapter 2)."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from timlab.errors import caution, count
from timlab.experiment.cages.dataset import estimate_attributes
from timlab.experiment.cages.estimates.comparing import (
    Groups,
    as_name_list,
    count_sign_flips,
    focal_groups,
    note_columns,
)
from timlab.experiment.cages.estimates.flags import sheet_notes
from timlab.experiment.cages.estimates.growth import Zeros, flip_warning
from timlab.experiment.cages.estimates.treatments import Step, Treatments
from timlab.experiment.cages.rows import rows_of
from timlab.experiment.inference.welch import Floats
from timlab.notes import Note


def dynamic_index(
    cages: xr.Dataset, *, zeros: Zeros = "drop", pool: Sequence[str] = ()
) -> pd.DataFrame:
    """Estimate per-capita interaction strengths from cages that differ in one species' level.

    Parameters
    ----------
    cages : xarray.Dataset
        From `read_cages` or `virtual_experiment`.
    zeros : {"drop", "plus_one"}, default "drop"
        A final amount of 0 has no logarithm. "drop" leaves those cages out, and "plus_one" adds
        one to every final amount, in the sheet's units.
    pool : sequence of str, optional
        Species or factors whose levels are merged.

    Returns
    -------
    pandas.DataFrame
        A row for each `focal` species, `source`, pair of levels (`low` and `high`, with `n_low`
        and `n_high` cages) and `background` of the other levels and factors. It has the `kind`
        ("interspecific" or "intraspecific"), `estimate`, `se`, `df`, `ci_low`, `ci_high` and `p`,
        which are NaN where the data can't give them, and a `note` with its `note_codes`.

    Warns
    -----
    TimlabWarning
        If the choice of `zeros` decides a sign (code "sign-depends-on-zeros").

    Notes
    -----
    Each cage gives y = ln(final / initial) / duration for a focal species. Then::

        index = (mean y, high − mean y, low) / (mean start of the source, high − low)

    The error and the 95% interval are Welch's, and take no account of blocks.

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
        flips = count_sign_flips(row["note_codes"] for row in found)
        if flips:
            warnings.append(flip_warning(f"{count(flips, 'estimate')} for '{groups.focal}'"))
    for warning in warnings:
        caution(warning)
    indices = pd.DataFrame(rows)
    indices.attrs.update(
        estimate_attributes(cages, notes + warnings, zeros=zeros, pool=as_name_list(pool))
    )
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
    contrast = treatments.indices(summary, steps)
    columns, other = contrast.columns(), treatments.indices(groups.other_summary, steps).estimate
    one = groups.growth.cages.get("unit_mass", xr.DataArray(np.ones(len(treatments.species))))
    for k, step in enumerate(steps):
        row, s = (
            describe_step(groups.focal, treatments, step),
            treatments.species.index(step.source),
        )
        notes = groups.row_notes(step[1:], contrast.estimate[k], contrast.se[k], other[k])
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
        scaled = (groups.growth.rates - summary.mean[low]) / (starts[high] - starts[low] or np.nan)
        points.append((scaled[treatments.cages[low]], scaled[treatments.cages[high]]))
    return points
