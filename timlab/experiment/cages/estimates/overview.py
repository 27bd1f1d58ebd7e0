"""Every analysis of one set of cages. One that is refused doesn't hold up the others."""

from collections.abc import Sequence
from functools import partial
from typing import Any, NamedTuple

import pandas as pd
import xarray as xr

from timlab.errors import TimlabError, attempt, check_choice
from timlab.experiment.cages.dataset import factor_names
from timlab.experiment.cages.estimates.comparing import as_name_list
from timlab.experiment.cages.estimates.growth import Zeros
from timlab.experiment.cages.estimates.indices import dynamic_index
from timlab.experiment.cages.estimates.matrix import BLOCKS, Blocks, interaction_matrix
from timlab.experiment.cages.estimates.modifications import modification_test
from timlab.experiment.cages.species_notes import species_notes_of
from timlab.notes import Note


class Overview(NamedTuple):
    indices: pd.DataFrame | None
    matrix: xr.Dataset | None
    tests: pd.DataFrame | None
    notes: list[Note]  # Those of each result, and why any is missing.
    calls: Sequence[partial[Any]] = ()  # What gave the first three.


def overview(
    cages: xr.Dataset, *, zeros: Zeros = "drop", pool: Sequence[str] = (), blocks: Blocks = "fixed"
) -> Overview:
    check_choice("blocks", blocks, BLOCKS)
    calls: list[partial[Any]] = [partial(dynamic_index, cages, zeros=zeros, pool=pool)]
    indices = attempt(calls[0])
    if isinstance(indices, TimlabError) and not isinstance(cages, xr.Dataset):
        raise indices
    factors = [name for name in factor_names(cages) if name not in as_name_list(pool)]
    calls.append(partial(interaction_matrix, cages, zeros=zeros, blocks=blocks, factors=factors))
    calls.append(partial(modification_test, cages, zeros=zeros, pool=pool))
    matrix = attempt(calls[1])
    if isinstance(indices, TimlabError) and isinstance(matrix, TimlabError):
        raise indices
    tests = attempt(calls[2])
    notes = []
    for result in (indices, matrix, tests):
        if isinstance(result, TimlabError):
            notes.append(Note("analysis-refused", str(result)))
        else:
            notes += species_notes_of(result)
    return Overview(
        None if isinstance(indices, TimlabError) else indices,
        None if isinstance(matrix, TimlabError) else matrix,
        None if isinstance(tests, TimlabError) else tests,
        list(dict.fromkeys(notes)),
        calls,
    )
