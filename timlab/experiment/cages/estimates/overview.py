"""Every analysis of one set of cages. One that is refused doesn't hold up the others."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Literal, Self, get_args

import pandas as pd
import xarray as xr

from timlab.errors import TimlabError, attempt, check_choice
from timlab.experiment.cages.dataset import (
    check_cages,
    describe_level,
    factor_names,
    levels_of,
    species_names,
)
from timlab.experiment.cages.estimates.comparing import as_name_list, unpooled
from timlab.experiment.cages.estimates.effect_rows import MIXTURE
from timlab.experiment.cages.estimates.effects import treatment_effects
from timlab.experiment.cages.estimates.growth import ZEROS, Zeros
from timlab.experiment.cages.estimates.indices import dynamic_index
from timlab.experiment.cages.estimates.matrix import interaction_matrix
from timlab.experiment.cages.estimates.modifications import (
    LOOKALIKES,
    THIRD_SPECIES,
    modification_test,
)
from timlab.experiment.cages.estimates.terms import checked_baselines, checked_terms
from timlab.experiment.cages.rows import rows_of
from timlab.experiment.cages.species_notes import SpeciesNote, species_notes_of, species_of
from timlab.experiment.inference.welch import ALPHA
from timlab.notes import Note

AnyBlocks = Literal["fixed", "random", "none", "cluster"]
Terms = Sequence[str | tuple[str, ...]]

NO_ANSWER = "answer-refused"
# These say that the design can't answer a question which it never asked.
_UNASKED = ("constant-source", "no-modification-to-test")


@dataclass(frozen=True)
class Overview:
    cages: xr.Dataset
    effects: pd.DataFrame | None
    indices: pd.DataFrame | None
    matrix: xr.Dataset | None
    tests: pd.DataFrame | None
    notes: list[Note]  # Those of each result, and why any is missing.
    calls: Mapping[str, partial[Any]]  # What gave each result that there is, by its field's name.

    def focals(self) -> list[str]:
        """The species with results, the one most clearly eaten first."""
        results = (self.effects, self.indices, self.matrix)
        names = [str(n) for x in results if x is not None for n in x["focal"].to_numpy()]
        if self.indices is not None:
            eaten = self.indices.query("kind == 'interspecific' and estimate < 0")
            names = [*eaten.sort_values("p")["focal"][:1], *names]
        return list(dict.fromkeys(names))

    def about(self, focal: str) -> Self:
        """Only what concerns one species."""

        def own_rows(table: pd.DataFrame | None) -> pd.DataFrame | None:
            rows = None if table is None else table[table["focal"] == focal]
            return None if rows is None or rows.empty else rows

        matrix = None
        if self.matrix is not None and focal in self.matrix["focal"]:
            matrix = self.matrix.sel(focal=[focal])
        return replace(
            self,
            effects=own_rows(self.effects),
            indices=own_rows(self.indices),
            matrix=matrix,
            tests=own_rows(self.tests),
            notes=[note for note in self.notes if species_of(note) in (None, focal)],
        )


def overview(
    cages: xr.Dataset,
    *,
    zeros: Zeros = "drop",
    pool: Sequence[str] = (),
    blocks: AnyBlocks = "fixed",
    terms: Terms | None = None,
    baseline: Mapping[str, Any] | None = None,
) -> Overview:
    """The effects take "random" blocks as "fixed", and the matrix takes "cluster" as "random"."""
    check_cages(cages)
    check_choice("zeros", zeros, ZEROS)
    check_choice("blocks", blocks, get_args(AnyBlocks))
    # A slip in an option is refused outright, where a limit of the design only draws a note.
    unpooled(levels_of(cages), pool)
    checked_baselines(cages, baseline)
    if terms is not None:
        checked_terms(cages, terms)
    factors = [name for name in factor_names(cages) if name not in as_name_list(pool)]
    calls: dict[str, partial[Any]] = {
        "effects": partial(
            treatment_effects,
            cages,
            terms=terms,
            blocks="fixed" if blocks == "random" else blocks,
            baseline=baseline or None,
        )
    }
    if any(name in species_names(cages) for name in varied_names(cages)):
        calls["indices"] = partial(dynamic_index, cages, zeros=zeros, pool=pool)
        calls["matrix"] = partial(
            interaction_matrix,
            cages,
            zeros=zeros,
            blocks="random" if blocks == "cluster" else blocks,
            factors=factors,
        )
        calls["tests"] = partial(modification_test, cages, zeros=zeros, pool=pool)
    outcomes = {name: attempt(call) for name, call in calls.items()}
    results = {name: x for name, x in outcomes.items() if not isinstance(x, TimlabError)}
    if not results:
        raise outcomes["effects"]
    return Overview(
        cages,
        effects=results.get("effects"),
        indices=results.get("indices"),
        matrix=results.get("matrix"),
        tests=results.get("tests"),
        notes=_relevant_notes(outcomes, results.get("effects"), results.get("tests")),
        calls={name: calls[name] for name in results},
    )


def varied_names(cages: xr.Dataset) -> list[str]:
    """The species and factors that have more than one level."""
    return [name for name, levels in levels_of(cages).items() if pd.Series(levels).nunique() > 1]


def terms_of(effects: pd.DataFrame) -> list[tuple[str, ...]]:
    """The names that each term of `treatment_effects` crosses."""
    return list(dict.fromkeys(tuple(levels) for levels in effects["high"]))


def baselines_of(effects: pd.DataFrame) -> dict[str, str]:
    """The level of each factor that its others were compared against, in words."""
    factors = rows_of(effects[effects["kind"] == "factor"])
    return {row.source: describe_level(row.low[row.source]) for row in factors}


def _relevant_notes(
    outcomes: Mapping[str, Any], effects: pd.DataFrame | None, tests: pd.DataFrame | None
) -> list[Note]:
    notes: list[Note] = []
    for name, outcome in outcomes.items():
        if not isinstance(outcome, TimlabError):
            notes += map(_with_its_scope, species_notes_of(outcome))
        elif name == "effects":
            notes.append(Note(NO_ANSWER, f"There are no per cent changes. {outcome}"))
        elif name == "indices":
            notes.append(Note("analysis-refused", f"There are no dynamic indices. {outcome}"))
        elif name == "matrix":
            notes.append(Note("analysis-refused", f"There are no pooled coefficients. {outcome}"))
        elif not isinstance(outcomes["indices"], TimlabError):
            notes.append(Note("analysis-refused", f"Modification wasn't tested. {outcome}"))
    unwanted = set(_UNASKED)
    if tests is None or not (tests.loc[tests["kind"] == THIRD_SPECIES, "p"] < ALPHA).any():
        unwanted.add(LOOKALIKES.code)
    if effects is not None and (effects["kind"] == MIXTURE).any():
        unwanted.add("unmatched-treatments")  # A replacement design lacks them on purpose.
    return [note for note in dict.fromkeys(notes) if note.code not in unwanted]


def _with_its_scope(note: Note) -> Note:
    """Beside an answer that keeps the zeros, a note that they were left out must say where."""
    if isinstance(note, SpeciesNote) and note.code == "ended-at-zero":
        return SpeciesNote(note.code, f"For the indices and coefficients, {note}", note.species)
    return note
