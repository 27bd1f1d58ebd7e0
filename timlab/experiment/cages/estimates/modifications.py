"""Whether an index changes with a third species, a factor, or a density."""

import threading
from collections.abc import Hashable, Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from timlab.errors import caution
from timlab.experiment.cages.dataset import cues_of, estimate_attributes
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
from timlab.experiment.cages.estimates.treatments import Change, Treatments
from timlab.experiment.cages.rows import rows_of
from timlab.experiment.inference.welch import ALPHA, Floats, holm
from timlab.notes import Note
from timlab.tasks.progress import Progress, long_running
from timlab.watching import check_in

THIRD_SPECIES, FACTOR = "third species", "factor"
FOCAL_DENSITY, SOURCE_DENSITY = "focal density", "source density"
LOOKALIKES = Note(
    "tim-lookalikes",
    "A consumer's saturation, or depletion by a second consumer, can look like a TIM. "
    "A shorter run, or a modifier that can't feed, tells them apart.",
)
_NOTHING = Note(
    "no-modification-to-test",
    "No index was measured at two levels of anything else, so there is no modification to test. "
    "Cross the consumer with a third species, a factor or a second density.",
)
_COLUMNS = [
    *("focal", "source", "modifier", "kind", "low", "high", "modifier_low", "modifier_high"),
    *("background", "start_low", "start_high", "index_low", "index_high", "n"),
    *("estimate", "se", "df", "ci_low", "ci_high", "p", "p_holm", "contrast", "mirrored", "note"),
    "note_codes",
]


@long_running("modification test")
def modification_test(
    cages: xr.Dataset,
    *,
    zeros: Zeros = "drop",
    pool: Sequence[str] = (),
    progress: Progress = False,
    cancel: threading.Event | None = None,
) -> pd.DataFrame:
    """Test whether a dynamic index changes with a third species, a factor or a density.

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
        A row for each `focal` species, `source` and `modifier`, at each of their levels. Besides
        the statistics of `dynamic_index`, it has `index_low`, `index_high`, the modifier's mean
        starts `start_low` and `start_high`, `n` and `p_holm`. Its `kind` says what the modifier
        is: a "third species" or a "factor" (a TIM), or the "focal density" or "source density"
        (a curved response).

    Warns
    -----
    TimlabWarning
        If a third species that isn't a cue has p < 0.05, since saturation or depletion can look
        like a TIM (code "tim-lookalikes"), and about `zeros` as in `dynamic_index`.

    Notes
    -----
    The error is Welch's, with Satterthwaite's degrees of freedom, for::

        estimate = index at modifier_high − index at modifier_low

    For "source density", the two indices run from `low` to `modifier_low`, and from there to
    `high`.

    "j modifies k" and "k modifies j" are one test. Both rows are listed, `mirrored` and with one
    `contrast` number, and `p_holm`, Holm's correction over the whole table, counts them once.

    Examples
    --------
    >>> invented = pd.DataFrame({
    ...     "aphid_initial": 100,
    ...     "aphid_final": [210, 190, 95, 105, 205, 195, 145, 155],
    ...     "lacewing_initial": [0, 0, 4, 4, 0, 0, 4, 4],
    ...     "shade": ["no"] * 4 + ["yes"] * 4,
    ... })
    >>> cages = tl.read_cages(invented, duration=2, factors=["shade"])
    >>> tests = tl.modification_test(cages)
    >>> tests[["modifier", "index_low", "index_high", "estimate"]].round(3)
      modifier  index_low  index_high  estimate
    0    shade     -0.087      -0.036     0.051
    """
    everyone = focal_groups(cages, zeros, pool)
    changes = [(one, one.treatments.changes(one.focal)) for one in everyone]
    tests = pd.DataFrame([row for pair in changes for row in _rows(*pair)], columns=_COLUMNS)
    contrast = number_contrasts([(one.focal, change) for one, own in changes for change in own])
    tests["contrast"] = contrast
    tests["mirrored"] = np.bincount(contrast)[contrast] > 1
    tests["p_holm"] = holm_by_contrast(tests["p"].to_numpy(dtype=float), contrast)
    for row in rows_of(tests[tests["mirrored"]]):
        twin = f"the same contrast as '{row.source}' modifying the effect of '{row.modifier}'"
        tests.at[row.Index, "note"] = f"{twin}; {row.note}" if row.note else twin
        tests.at[row.Index, "note_codes"] = f"mirrored {row.note_codes}".strip()

    notes = [*sheet_notes(cages), *(note for one in everyone for note in one.notes())]
    # A cue can't feed, so it is already the remedy that the warning gives.
    has_cue = tests[["source", "modifier"]].isin(cues_of(cages)).any(axis=1)
    possible = tests[(tests["kind"] == THIRD_SPECIES) & ~has_cue]
    warnings = zero_warnings(tests["note_codes"], "difference")
    warnings += [note for one, own in changes if own for note in one.growth.scale_warnings()]
    if (possible["p"] < ALPHA).any():
        warnings.append(LOOKALIKES)
    for warning in warnings:
        caution(warning)
    notes += warnings
    if tests.empty:
        notes.append(_NOTHING)
    tests.attrs.update(estimate_attributes(cages, notes, zeros=zeros, pool=as_name_list(pool)))
    tests.attrs.update(treatment_attributes(everyone))
    return tests


def number_contrasts(changes: Sequence[tuple[str, Change]]) -> NDArray[np.intp]:
    """One number for the changes that use the same treatments of the same focal species."""
    numbers: dict[Hashable, int] = {}
    keys = ((focal, frozenset(change.treatments)) for focal, change in changes)
    return np.array([numbers.setdefault(key, len(numbers)) for key in keys], dtype=np.intp)


def holm_by_contrast(p: Floats, contrast: NDArray[np.intp]) -> Floats:
    """Weighed starts give the two readings of a contrast slightly different p: take the larger."""
    largest = np.full((contrast.max(initial=-1) + 1, *p.shape[:-1]), np.nan)
    np.fmax.at(largest, contrast, np.moveaxis(p, -1, 0))
    return np.where(np.isnan(p), np.nan, holm(np.moveaxis(largest, 0, -1))[..., contrast])


def describe_change(focal: str, treatments: Treatments, change: Change) -> dict[str, Any]:
    modifier, before, after = change
    source = before.source
    kind = THIRD_SPECIES if modifier in treatments.species else FACTOR
    return {
        "focal": focal,
        "source": source,
        "modifier": modifier,
        "kind": {focal: FOCAL_DENSITY, source: SOURCE_DENSITY}.get(modifier, kind),
        "low": treatments.level(before.low, source),
        "high": treatments.level(after.high, source),
        "modifier_low": treatments.level(before.high, modifier),
        "modifier_high": treatments.level(after.high, modifier),
        "background": treatments.levels(before.low, source, modifier),
    }


def _rows(groups: Groups, changes: list[Change]) -> Iterator[dict[str, Any]]:
    treatments, summary = groups.treatments, groups.summary
    statistics, notes = groups.compare(lambda own: treatments.difference_weights(own, changes))
    columns = {
        "index_low": treatments.indices(summary, [change.before for change in changes]).estimate,
        "index_high": treatments.indices(summary, [change.after for change in changes]).estimate,
        **statistics,
    }
    for k, change in enumerate(changes):
        check_in()
        used, starts = change.treatments, np.full(2, np.nan)
        if change.modifier in treatments.species:
            amounts = summary.start[list(used), treatments.species.index(change.modifier)]
            starts = amounts.reshape(2, 2).mean(axis=1)
        yield {
            **describe_change(groups.focal, treatments, change),
            "start_low": starts[0],
            "start_high": starts[1],
            "n": int(summary.size[list(set(used))].sum()),
            **{name: values[k] for name, values in columns.items()},
            **note_columns(notes[k]),
        }
