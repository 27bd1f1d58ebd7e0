"""What the indices and the tests for modification share: each focal species' groups, with notes."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from timlab.errors import TimlabError, count, join, quoted, suggest
from timlab.experiment.cages.dataset import (
    Levels,
    describe_background,
    describe_level,
    levels_of,
    species_names,
    which_cages,
)
from timlab.experiment.cages.estimates.flags import outliers
from timlab.experiment.cages.estimates.growth import (
    OTHER_WAY,
    Growth,
    Zeros,
    conclusions_differ,
    dropping_warning,
    flip_warning,
    focal_species,
    require_counts,
    starts_of,
)
from timlab.experiment.cages.estimates.loglinear import Sample
from timlab.experiment.cages.estimates.treatments import Summary, Treatments, Weights, contrast_of
from timlab.experiment.cages.estimates.wipeouts import BoundedFit
from timlab.experiment.cages.species_notes import SpeciesNote
from timlab.experiment.inference.welch import Floats
from timlab.notes import Note

SIGN_FLIPS = Note(
    "sign-depends-on-zeros", "the other way of treating zeros gives the opposite sign"
)
OVERTURNED = Note("conclusion-depends-on-zeros", "keeping the zeros gives another conclusion")
WIPED_OUT = Note("wiped-out", "everything died in a treatment, so there is only a bound")
ALL_WIPED_OUT = Note("wiped-out", "no estimate, as everything died in the treatments compared")
_MOST_LEVELS = 40


class Groups:
    """One focal species' cages, by treatment."""

    def __init__(self, growth: Growth, levels: Levels) -> None:
        self.growth, self.focal, self._levels = growth, growth.name, levels
        self.treatments = Treatments(levels, growth.usable, species_names(growth.cages))
        self.rates = self._rates_if(growth.zeros)
        self.summary = self.treatments.summarise(self.rates, starts_of(growth.cages))
        self._zeros = [int(growth.zero[cages].sum()) for cages in self.treatments.cages]

    def _rates_if(self, zeros: Zeros) -> Floats:
        growth = self.growth
        if zeros == "keep":
            return self.treatments.rates_of_means(growth.start, growth.end, growth.duration)
        return growth.rates_if(zeros)

    def compare(
        self, weigh: Callable[[Summary], Weights]
    ) -> tuple[dict[str, Floats], list[list[Note]]]:
        """The statistics of some contrasts of the treatments, and each one's notes."""
        zeros, used = self.growth.zeros, weigh(self.summary)[0]
        columns = self._columns_if(zeros, weigh)
        if zeros == "keep":
            self._add_bounds(columns, weigh(self.summary))
        flips = overturned = np.zeros(len(used), dtype=bool)
        if any(self._zeros) and zeros != "keep":
            flips = self._columns_if(OTHER_WAY[zeros], weigh)["estimate"] * columns["estimate"] < 0
        if any(self._zeros) and zeros == "drop":
            overturned = conclusions_differ(columns, self._columns_if("keep", weigh))
            overturned = (overturned | self._partly_wiped_out(used)) & ~flips
        notes = []
        for k, own in enumerate(used.tolist()):
            bounded = not np.isnan(columns["p"][k])
            notes.append(
                self._zero_notes(own, flips[k], overturned[k])
                + self._gap_notes(own, columns["estimate"][k], columns["se"][k], bounded)
            )
        return columns, notes

    def _columns_if(self, zeros: Zeros, weigh: Callable[[Summary], Weights]) -> dict[str, Floats]:
        summary = self.treatments.summarise(self._rates_if(zeros), starts_of(self.growth.cages))
        return contrast_of(summary, weigh(summary)).columns()

    def _partly_wiped_out(self, used: NDArray[np.intp]) -> NDArray[np.bool_]:
        """For each contrast, whether everything died in some of its treatments, but not in all."""
        wiped_out = np.array([self.growth.zero[cages].all() for cages in self.treatments.cages])
        return np.asarray(wiped_out[used].any(axis=1) & ~wiped_out[used].all(axis=1))

    def _add_bounds(self, columns: dict[str, Floats], weighted: Weights) -> None:
        used, weights = weighted
        for k in np.flatnonzero(self._partly_wiped_out(used) & np.isfinite(weights).all(axis=1)):
            for name, values in self._bound(used[k], weights[k]).items():
                columns[name][k] = values[0]

    def _bound(self, used: NDArray[np.intp], weights: Floats) -> dict[str, Floats]:
        growth = self.growth
        distinct, which = np.unique(used, return_inverse=True)
        groups = [self.treatments.cages[t] for t in distinct]
        cages = np.concatenate(groups)
        treatment = np.repeat(np.arange(len(groups)), [group.size for group in groups])
        x = np.eye(len(groups))[treatment] * growth.duration[cages, None]
        fit = BoundedFit(Sample(x, np.log(growth.start[cages]), growth.end[cages], treatment))
        return fit.columns(np.bincount(which, weights).astype(float)[None])

    def _zero_notes(self, used: Sequence[int], flips: bool, overturned: bool) -> list[Note]:
        zeros = sum(self._zeros[t] for t in set(used))
        if not zeros or self.growth.zeros == "keep":
            return []
        fate = "left out" if self.growth.zeros == "drop" else "kept by adding one"
        notes = [Note("ended-at-zero", f"{count(zeros, 'cage')} ending at 0 {fate}")]
        if flips:
            notes.append(SIGN_FLIPS)
        if overturned:
            notes.append(OVERTURNED)
        return notes

    def _gap_notes(self, used: list[int], estimate: float, se: float, bounded: bool) -> list[Note]:
        """Why a contrast of these treatments has no estimate, or no interval."""
        if np.isinf(self.summary.mean[used]).any():
            return [WIPED_OUT if bounded else ALL_WIPED_OUT]
        notes, smallest = [], self.summary.size[used].min()
        if smallest == 0:
            notes.append(Note("empty-group", "no estimate, as a group has no cage left"))
        elif np.isnan(estimate):
            notes.append(
                Note(
                    "same-starts", "no estimate, as the two levels' starts are the same or unknown"
                )
            )
        elif smallest == 1:
            notes.append(Note("single-cage", "no interval, as a group has only one cage"))
        elif se == 0:
            notes.append(
                Note("identical-replicates", "no interval, as the replicates are identical")
            )
        return notes

    def notes(self) -> Iterator[Note]:
        growth, treatments, focal = self.growth, self.treatments, self.focal
        yield from growth.notes()
        for name, levels in self._levels.items():
            unknown = growth.usable & pd.isna(levels)
            if unknown.any():
                which = which_cages(growth.cages, unknown)
                yield SpeciesNote(
                    "missing-level",
                    f"'{focal}': '{name}' is missing for {which}: compared only with one another.",
                    self.focal,
                )
        odd = outliers(growth)
        if odd.any():
            which = which_cages(growth.cages, odd)
            yield SpeciesNote(
                "outlier",
                f"'{focal}' grew unlike the rest of its treatment in {which}: kept.",
                self.focal,
            )
        sizes = [cages.size for cages in treatments.cages]
        usual = max(Counter(sizes).items(), key=lambda pair: pair[::-1])[0]
        if short := [t for t, size in enumerate(sizes) if size < usual]:
            each = (f"{sizes[t]} with {_describe(treatments, t)}" for t in short)
            yield SpeciesNote(
                "short-treatments",
                f"'{focal}': treatments usually have {usual} cages, but there are {_list(each)}.",
                self.focal,
            )
        for source in treatments.species:
            if source in treatments.names and source != focal:
                yield from self._control_note(source)

    def _control_note(self, source: str) -> Iterator[Note]:
        treatments = self.treatments
        present = {treatments.level(t, source) for t in range(len(treatments.keys))} - {None}
        if len(present) < 2:
            return
        lone = [t for t, *rest in treatments.ladders(source) if not rest]
        lone = [t for t in lone if treatments.level(t, source) > min(present)]
        if lone:
            missing = _missing_treatment(treatments, source, lone[-1])
            yield SpeciesNote(
                "unmatched-treatments",
                f"'{self.focal}': {count(len(lone), 'treatment')} with '{source}' had nothing "
                f"to be compared with. {missing} are missing.",
                self.focal,
            )
        elif not any((self._levels[s] == 0).any() for s in treatments.species if s in self._levels):
            yield SpeciesNote(
                "no-control",
                f"'{self.focal}' was never without '{source}', so that index compares two "
                "densities, with no control.",
                self.focal,
            )


def note_columns(notes: Sequence[Note]) -> dict[str, str]:
    """A row's notes in words, and their codes with spaces between."""
    return {"note": "; ".join(notes), "note_codes": " ".join(note.code for note in notes)}


def zero_warnings(note_codes: Iterable[str], noun: str, focal: str | None = None) -> list[Note]:
    """For rows with these codes, each of which is a `noun`."""
    codes = Counter(code for own in note_codes for code in own.split())
    whose = f" for '{focal}'" if focal else ""
    return [
        warn(count(codes[note.code], noun) + whose)
        for note, warn in ((SIGN_FLIPS, flip_warning), (OVERTURNED, dropping_warning))
        if codes[note.code]
    ]


def focal_groups(cages: xr.Dataset, zeros: Zeros, pool: Sequence[str]) -> list[Groups]:
    """The groups of each focal species. Refuses cages that allow no comparison at all."""
    focals = focal_species(cages, zeros)
    levels = unpooled(levels_of(cages), pool)
    require_counts(focals)
    for name in species_names(cages):
        if name in levels:
            _check_grouped(name, levels[name])
    groups = [Groups(growth, levels) for growth in focals]
    if not any(one.treatments.steps() for one in groups):
        raise TimlabError(_why_no_contrast(groups[0].treatments))
    return groups


def as_name_list(pool: Sequence[str]) -> list[str]:
    return [pool] if isinstance(pool, str) else list(pool)


def unpooled(levels: Levels, pool: Sequence[str]) -> Levels:
    for name in as_name_list(pool):
        if name not in levels:
            raise TimlabError(
                f"Can't pool '{name}': it is no species or factor. {suggest(name, levels)}"
            )
    return {name: values for name, values in levels.items() if name not in as_name_list(pool)}


def _check_grouped(name: str, levels: Floats) -> None:
    stocked = levels[levels > 0]
    distinct = np.unique(stocked).size
    if distinct > _MOST_LEVELS or distinct > max(3, 0.7 * stocked.size):
        raise TimlabError(
            f"'{name}' started at {distinct} different amounts, so there are no groups of "
            f"replicates to compare. Add a column '{name}_level' with its intended stocking, or "
            "pool it."
        )


def _describe(treatments: Treatments, treatment: int) -> str:
    return describe_background(treatments.levels(treatment)) or "nothing added"


def _list(items: Iterator[str]) -> str:
    words = list(items)
    if len(words) > 4:
        words = [*words[:4], f"and {len(words) - 4} more like these"]
    return "; ".join(words)


def _missing_treatment(treatments: Treatments, source: str, lone: int | None = None) -> str:
    """The `lone` treatment, or else that with the most of the source, but with the least."""
    known = [t for t in range(len(treatments.keys)) if treatments.level(t, source) is not None]
    known.sort(key=lambda t: treatments.level(t, source))
    least = treatments.level(known[0], source)
    others = describe_background(treatments.levels(lone or known[-1], source))
    amount = f"{source} {describe_level(least)}" if least else f"no {source}"
    return f"Cages with {join(filter(None, [others, amount]))}"


def _why_no_contrast(treatments: Treatments) -> str:
    distinct = (set(levels) - {None} for levels in zip(*treatments.keys, strict=True))
    varying = [name for name, seen in zip(treatments.names, distinct, strict=True) if len(seen) > 1]
    species = [name for name in treatments.species if name in treatments.names]
    sources = [name for name in varying if name in species]
    if sources and len(varying) > 1:
        return (
            f"No two treatments differ in just one species: {quoted(varying)} change together. "
            f"{_missing_treatment(treatments, sources[-1])} are missing: add them, or pool all "
            "but one."
        )
    if varying and not sources:
        return (
            "An index is the effect of a species' starting amount, and no species was varied. For "
            f"the effect of {quoted(varying)}, use treatment_effects."
        )
    if not species:
        return "There is nothing to compare: every species is pooled. Keep one of them apart."
    return (
        f"There is nothing to compare: {quoted(species)} started the same in every cage that has "
        "a final count. Add control cages without the consumer, or say which column holds the "
        "treatment."
    )
