"""The methods of an analysis, in words that could go into a paper."""

import json
from collections.abc import Iterator, Sequence

import numpy as np
import xarray as xr

from timlab.errors import count, join
from timlab.experiment.cages.dataset import exclusions, species_names
from timlab.experiment.cages.estimates.growth import Zeros
from timlab.experiment.cages.estimates.matrix import Blocks
from timlab.experiment.common.units import describe_duration
from timlab.version import __version__

_ZEROS = {
    "drop": "Cages in which the focal species ended at 0 were left out for that species.",
    "plus_one": "One was added to every final amount, so that cages ending at 0 could be kept.",
}
_BLOCKS = {
    "fixed": "by least squares, with blocks as fixed terms",
    "random": "with blocks as a random intercept, by restricted maximum likelihood, with errors "
    "from (XᵀV⁻¹X)⁻¹ and Satterthwaite's degrees of freedom",
    "none": "by least squares, with no term for blocks",
}


def describe_cages(cages: xr.Dataset) -> str:
    durations, unit = cages["duration"].to_numpy(), cages.attrs.get("time_unit")
    shortest, longest = np.nanmin(durations), np.nanmax(durations)
    length = describe_duration(longest, unit)
    if shortest < longest:
        length = f"{shortest:.4g} to {length}"
    blocks = np.unique(cages["block"]).size if "block" in cages else 1
    excluded = int((exclusions(cages) != "").sum())
    summary = (
        f"{count(cages.sizes['cage'], 'cage')} in {count(blocks, 'block')}, with "
        f"{join(species_names(cages))}, ran for {length}."
    )
    if excluded:
        summary += f" {excluded} of them {'was' if excluded == 1 else 'were'} excluded."
    return summary


def methods_paragraphs(
    cages: xr.Dataset, zeros: Zeros, pool: Sequence[str], blocks: Blocks
) -> Iterator[str]:
    pooled = f" The levels of {join(pool)} were pooled." if pool else ""
    yield (
        "For each focal species, each cage gave a per-capita growth rate y = ln(final / initial) "
        f"/ duration. {_ZEROS[zeros]} Within each treatment, the most extreme rate was flagged if "
        "it failed Grubbs's two-sided test at 5%; such cages were kept unless listed as excluded."
    )
    yield (
        "The dynamic index (Palmer 2014, PhD thesis, University College Cork, chapter 2) is the "
        "difference in mean y between two treatments that differ only in the level of one species, "
        "over the difference in that species' mean starting amount. Errors and 95% intervals are "
        f"Welch's, and take no account of blocks.{pooled}"
    )
    yield (
        "The pooled estimates come from regressing y on every starting amount that varied, and on "
        f"any factors, {_BLOCKS[blocks]}. They assume linear effects and equal variances. "
        "Intervals for ratios are Fieller's."
    )
    yield (
        "A test for modification is the difference between two indices, with Welch–Satterthwaite "
        "degrees of freedom. Holm's correction covers all the distinct tests. An index is exact "
        "only as the duration tends to 0: in a long run, densities drift and indirect effects "
        "arrive."
    )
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
    yield f"Computed with timlab {__version__}."
