"""The methods of an analysis, in words that could go into a paper."""

import json
from collections.abc import Iterator

import numpy as np
import pandas as pd
import xarray as xr

from timlab.errors import count, join
from timlab.experiment.cages.dataset import exclusions, species_names, without_start
from timlab.experiment.cages.estimates.answer import cages_at_zero
from timlab.experiment.cages.estimates.overview import Overview, baselines_of, terms_of
from timlab.experiment.common.units import EXPERIMENT, describe_duration
from timlab.version import __version__

_RATES = "each cage gave a per-capita growth rate y = ln(final / initial) / duration"
_ZEROS = {
    "drop": "Cages in which the focal species ended at 0 were left out for that species.",
    "plus_one": "One was added to every final amount, so that cages ending at 0 could be kept.",
}
_BLOCKS = {
    "fixed": "Blocks were fixed terms.",
    "random": "Blocks were a random intercept, fitted by restricted maximum likelihood, with "
    "errors from (XᵀV⁻¹X)⁻¹ and Satterthwaite's degrees of freedom.",
    "cluster": "Blocks had no terms, and errors were clustered by block (CR2).",
    "none": "Blocks were ignored.",
}
# The reader's notes on how the sheet's rows became cages.
_READING = (
    *("rows-picked", "long-sheet", "last-census-used", "middle-censuses-unused"),
    *("samples-summed", "samples-scaled", "samples-excluded"),
)


def describe_cages(cages: xr.Dataset) -> str:
    summary = f"There were {count(cages.sizes['cage'], 'cage')}"
    if _block_count(cages) > 1:
        summary += f" in {count(_block_count(cages), 'block')}"
    durations, unit = cages["duration"].to_numpy(), cages.attrs.get("time_unit")
    if unit != EXPERIMENT:
        shortest, longest = np.nanmin(durations), np.nanmax(durations)
        length = describe_duration(longest, unit)
        if shortest < longest:
            length = f"{shortest:.4g} to {length}"
        summary += f", which ran for {length}"
    excluded = int((exclusions(cages) != "").sum())
    if excluded:
        summary += f". Of these, {excluded} {'was' if excluded == 1 else 'were'} excluded"
    blank = cages["final"].isnull().all("species").to_numpy() & (exclusions(cages) == "")
    if blank.any():
        summary += f". Nothing was recorded at the end for {count(int(blank.sum()), 'cage')}"
    return f"{summary}."


def _block_count(cages: xr.Dataset) -> int:
    return np.unique(cages["block"]).size if "block" in cages else 1


def methods_paragraphs(found: Overview) -> Iterator[str]:
    """Of only those analyses that gave a result."""
    reading = [note for note in found.notes if note.code in _READING]
    yield " ".join([describe_cages(found.cages), *reading, *_conversion(found.cages)])
    if found.effects is not None:
        yield " ".join(_on_effects(found, found.effects))
    if found.indices is not None:
        yield " ".join(_on_indices(found, found.indices))
    if found.matrix is not None:
        yield " ".join(_on_matrix(found, found.matrix))
    if found.tests is not None and len(found.tests):
        yield (
            "A test for modification is the difference between two indices, with "
            "Welch–Satterthwaite degrees of freedom. Holm's correction covers all the distinct "
            "tests."
        )
    if any(note.code == "outlier" for note in found.notes):
        yield (
            "Within each treatment, the most extreme growth rate was flagged if it failed Grubbs's "
            "two-sided test at 5%. Flagged cages were kept."
        )
    yield f"The analysis used timlab {__version__}."


def _on_effects(found: Overview, effects: pd.DataFrame) -> Iterator[str]:
    focals = effects["focal"].unique().tolist()
    each = ", each on its own," if len(focals) > 1 else ""
    yield (
        f"The mean final amount of {join(focals, most=50)}{each} was modelled by Poisson "
        "pseudo-likelihood with a log link, which assumes no distribution."
    )
    unstarted = [name for name in focals if name in without_start(found.cages)]
    if len(unstarted) < len(focals):
        but = f", except for {join(unstarted)}" if unstarted else ""
        yield f"The logarithm of the starting amount was an offset{but}."
    if np.unique(found.cages["duration"].dropna("cage")).size > 1:
        yield "Each term was multiplied by the cage's duration."
    yield f"The terms were {join(map(' × '.join, terms_of(effects)), most=50)}."
    baselines = [f"{name} {level}" for name, level in baselines_of(effects).items()]
    if baselines:
        yield f"Levels were compared against {join(baselines, most=50)}."
    blocks = effects.attrs["blocks"]
    if _block_count(found.cages) > 1:
        yield _BLOCKS[blocks]
    if blocks == "cluster":
        yield "The 95% intervals use Satterthwaite's degrees of freedom."
    else:
        yield (
            "Errors were robust (HC2) with the cage as the replicate, and the 95% intervals use "
            "Satterthwaite's degrees of freedom."
        )
    if cages_at_zero(found):
        yield "Cages that ended at 0 were kept."
    yield "A per cent change is over the whole run, between the two levels that it names."
    if effects.attrs["tests"] > 1:
        yield (
            f"Holm's correction covers the {effects.attrs['tests']} tests. The intervals are not "
            "corrected."
        )


def _on_indices(found: Overview, indices: pd.DataFrame) -> Iterator[str]:
    zeros, pool = indices.attrs["zeros"], indices.attrs["pool"]
    if zeros == "keep":
        yield (
            "For the dynamic index (Palmer 2014, PhD thesis, University College Cork, chapter 2), "
            "each treatment gave a per-capita growth rate y from the logarithm of its mean, "
            "ln(final / initial) / duration."
        )
    else:
        yield (
            "For the dynamic index (Palmer 2014, PhD thesis, University College Cork, chapter 2), "
            f"{_RATES}, which was averaged within treatments."
        )
    if zeros == "plus_one" or (zeros == "drop" and cages_at_zero(found)):
        yield _ZEROS[zeros]
    yield (
        "The index is the difference in y between two treatments that differ only in the level of "
        "one species, over the difference in that species' mean starting amount."
    )
    method = "Welch's, by the delta method" if zeros == "keep" else "Welch's"
    blocked = ", and take no account of blocks" if _block_count(found.cages) > 1 else ""
    yield f"Errors and 95% intervals are {method}{blocked}."
    if pool:
        yield f"The levels of {join(pool)} were pooled."
    yield (
        "An index is exact only as the duration tends to 0: in a long run, densities drift and "
        "indirect effects arrive."
    )


def _on_matrix(found: Overview, matrix: xr.Dataset) -> Iterator[str]:
    blocks, factors = matrix.attrs["blocks"], found.calls["matrix"].keywords["factors"]
    terms = "every starting amount that varied"
    if factors:
        terms += f", and on {join(factors)}"
    if matrix.attrs["zeros"] == "keep":
        yield (
            "The pooled coefficients come from a Poisson pseudo-likelihood regression, with robust "
            f"errors and no interactions, on {terms}."
        )
        blocks = "cluster" if blocks == "random" else blocks
    else:
        yield (
            f"For the pooled coefficients, {_RATES}. That was regressed on {terms}, assuming "
            "linear effects and equal variances."
        )
    if _block_count(found.cages) > 1:
        yield _BLOCKS[blocks]
    if matrix["ratio"].notnull().any():
        yield "Intervals for ratios are Fieller's."


def _conversion(cages: xr.Dataset) -> Iterator[str]:
    masses = json.loads(cages.attrs.get("roles", "{}")).get("unit_mass")
    if masses and "unit_mass" in cages:
        each = zip(species_names(cages), cages["unit_mass"].to_numpy(), strict=True)
        lines = [
            f"{name} {masses[name][0]:g} + {one:g} × the amount"
            if isinstance(masses.get(name), list)
            else f"{name} × {one:g}"
            for name, one in each
        ]
        yield f"Amounts were turned into {cages.attrs['biomass_unit']}: {join(lines, most=50)}."
