"""What the indices and the tests for modification share: each focal species' groups, with notes."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence

import numpy as np
import pandas as pd
import xarray as xr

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
    Growth,
    Zeros,
    focal_species,
    require_counts,
    starts_of,
)
from timlab.experiment.cages.estimates.treatments import Treatments
from timlab.experiment.cages.species_notes import SpeciesNote
from timlab.experiment.inference.welch import Floats
from timlab.notes import Note

SIGN_FLIPS = Note(
    "sign-depends-on-zeros", "the other way of treating zeros gives the opposite sign"
)
_MOST_LEVELS = 40


class Groups:
    """One focal species' cages, by treatment."""

    def __init__(self, growth: Growth, levels: Levels) -> None:
        self.growth, self.focal, self._levels = growth, growth.name, levels
        self.treatments = Treatments(levels, growth.usable, species_names(growth.cages))
        starts = starts_of(growth.cages)
        self.summary = self.treatments.summarise(growth.rates, starts)
        self.other_summary = self.treatments.summarise(growth.other_rates, starts)
        self._zeros = [int(growth.zero[cages].sum()) for cages in self.treatments.cages]

    def row_notes(
        self, used: Sequence[int], estimate: float, se: float, other: float
    ) -> list[Note]:
        """What to bear in mind about a contrast of these treatments."""
        notes, smallest = [], self.summary.size[list(used)].min()
        zeros = sum(self._zeros[t] for t in set(used))
        if zeros:
            fate = "left out" if self.growth.zeros == "drop" else "kept by adding one"
            notes.append(Note("ended-at-zero", f"{count(zeros, 'cage')} ending at 0 {fate}"))
            if other * estimate < 0:
                notes.append(SIGN_FLIPS)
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


def count_sign_flips(note_codes: Iterable[str]) -> int:
    return sum(SIGN_FLIPS.code in codes.split() for codes in note_codes)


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
    if not species:
        return "There is nothing to compare: every species is pooled. Keep one of them apart."
    return (
        f"There is nothing to compare: {quoted(species)} started the same in every cage that has "
        "a final count. Add control cages without the consumer, or say which column holds the "
        "treatment."
    )
