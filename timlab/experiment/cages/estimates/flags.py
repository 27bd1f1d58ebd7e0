"""Cages that deserve a second look. Nothing here leaves one out."""

import threading

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray
from scipy import special

from timlab.experiment.cages.dataset import (
    cage_names,
    exclusions,
    levels_of,
    remarks_on,
    species_names,
)
from timlab.experiment.cages.estimates.growth import Growth, Zeros, focal_species
from timlab.experiment.cages.estimates.treatments import Treatments
from timlab.experiment.inference.welch import ALPHA
from timlab.notes import Note, notes_of
from timlab.tasks.progress import Progress, long_running
from timlab.watching import check_in

POSSIBLE_TYPO = "possible-typo"


def outliers(growth: Growth) -> NDArray[np.bool_]:
    """In each treatment, the most extreme rate, if it fails Grubbs's (1969) two-sided test."""
    odd, cages = np.zeros(growth.usable.size, dtype=bool), growth.cages
    for group in Treatments(levels_of(cages), ~np.isnan(growth.rates), species_names(cages)).cages:
        check_in()
        rates, n = growth.rates[group], group.size
        if n < 3 or np.ptp(rates) <= 1e-12 * np.abs(rates).max():
            continue
        distance = np.abs(rates - rates.mean()) / rates.std(ddof=1)
        t = special.stdtrit(n - 2, ALPHA / (2 * n))
        critical = (n - 1) / np.sqrt(n) * np.sqrt(t**2 / (n - 2 + t**2))
        odd[group[distance.argmax()]] = distance.max() > critical
    return odd


def possible_typos(cages: xr.Dataset) -> dict[int, tuple[str, str]]:
    """By cage, a start, duration or block that no other has where the rest are well replicated, as
    after a slip of the finger. Each comes with its species, if it has one."""
    found, kept, names = {}, exclusions(cages) == "", species_names(cages)
    columns = {name: cages["level"].sel(species=name).to_numpy() for name in names}
    for name, values in {**columns, "": cages["duration"].to_numpy()}.items():
        known = np.flatnonzero(kept & ~np.isnan(values))
        _, which, sizes = np.unique(values[known], return_inverse=True, return_counts=True)
        lone = known[sizes[which] == 1]
        if not name and known.size:  # Durations often differ a little.
            lone = known[np.abs(np.log(values[known] / np.median(values[known]))) > np.log(2.5)]
            lone = lone[np.isin(lone, known[sizes[which] == 1])]
        if lone.size <= 0.2 * known.size:
            for c in lone.tolist():
                what = "was stocked at {:.6g}" if name else "ran for {:.6g}"
                found[c] = name, f"{what.format(values[c])}, unlike any other cage"
    blocks = cages["block"].to_numpy()[kept] if "block" in cages else np.zeros(0)
    _, which, sizes = np.unique(blocks, return_inverse=True, return_counts=True)
    lone = sizes[which] == 1
    if lone.sum() <= 0.2 * lone.size:
        for c, block in zip(np.flatnonzero(kept)[: lone.size][lone], blocks[lone], strict=True):
            if block:  # The reader has noted blank ones.
                found.setdefault(int(c), ("", f"is alone in block '{block}'"))
    return found


@long_running("checking cages")
def flag_cages(
    cages: xr.Dataset,
    *,
    zeros: Zeros = "drop",
    progress: Progress = False,
    cancel: threading.Event | None = None,
) -> pd.DataFrame:
    """List the cages that deserve a second look.

    Parameters
    ----------
    cages : xarray.Dataset
        From `read_cages` or `virtual_experiment`.
    zeros : {"drop", "plus_one", "keep"}, default "drop"
        With "plus_one", one is added to every final amount, in the sheet's units, before looking
        for outliers. Otherwise a cage that ended at 0 is flagged only as a zero.
    progress : bool or callable, optional
        Left out, a bar appears if the work is slow. True always shows one, and False never. A
        function is given the steps done and their total.
    cancel : threading.Event, optional
        Setting it stops the work with a `CancelledError`.

    Returns
    -------
    pandas.DataFrame
        A row for each `cage` and `species` with a `flag`, and the `detail` in words. The flag is
        "excluded", "odd", "zero", "outlier", "missing" or "remark". An odd cage has a level,
        duration or block all of its own, which may be a typo. A remark is what the sheet had
        under Notes.

    Notes
    -----
    An outlier is the most extreme growth rate y of a treatment of three cages or more, if
    Grubbs's (1969) two-sided test of `G = max |y − mean y| / sd` rejects it at 5%. It stays in
    every analysis unless it is passed to `exclude_cages`.

    Examples
    --------
    >>> invented = pd.DataFrame({"aphid_initial": 100, "aphid_final": [210, 190, 0]})
    >>> tl.flag_cages(tl.read_cages(invented, duration=2))
        cage species  flag              detail
    0  row 3   aphid  zero  went from 100 to 0
    """
    focals, names = focal_species(cages, zeros), cage_names(cages)
    reasons = zip(names, exclusions(cages).tolist(), strict=True)
    rows = [(name, "", "excluded", reason) for name, reason in reasons if reason]
    rows += [(names[c], who, "odd", detail) for c, (who, detail) in possible_typos(cages).items()]
    for growth in focals:
        check_in()
        own = cages.sel(species=growth.name)
        start, end = (
            own[name].to_numpy() / float(own.get("unit_mass", 1.0)) for name in ("initial", "final")
        )
        change = "went from {0:.6g} to {1:.6g}" if growth.has_start else "ended at {1:.6g}"
        for flag, chosen, detail in (
            ("zero", growth.zero, change),
            ("outlier", outliers(growth), f"{change}, unlike its replicates"),
            ("missing", growth.incomplete, "lacks a start, an end or a duration"),
        ):
            rows += [
                (names[c], growth.name, flag, detail.format(start[c], end[c]))
                for c in np.flatnonzero(chosen)
            ]
    remarks = zip(names, remarks_on(cages), strict=True)
    rows += [(name, "", "remark", f"has the note: {remark}") for name, remark in remarks if remark]
    return pd.DataFrame(rows, columns=["cage", "species", "flag", "detail"])


def sheet_notes(cages: xr.Dataset) -> list[Note]:
    """What every analysis of these cages should mention."""
    names = cage_names(cages)
    reasons = zip(names, exclusions(cages), strict=True)
    return [
        *notes_of(cages),
        *(
            Note("cage-excluded", f"Cage {name} is excluded: {reason}")
            for name, reason in reasons
            if reason
        ),
        *(
            Note(POSSIBLE_TYPO, f"Check cage {names[c]} for a typo: {who or 'it'} {detail}.")
            for c, (who, detail) in possible_typos(cages).items()
        ),
    ]
