"""Species' scores in a real web, given who is exposed to stressors (Beauchesne et al. 2021)."""

import difflib
from collections.abc import Collection, Iterator, Mapping
from typing import Literal, TypeAlias, get_args

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from timlab.analysis.results import attributes, text_array, variable
from timlab.engine.packing import Floats
from timlab.errors import TimlabError, check_choice, count, join, quoted, suggest
from timlab.experiment.common.tables import Data, open_table
from timlab.io.table import Table
from timlab.model.topology import diets
from timlab.model.web import FoodWeb
from timlab.studies.motif_positions import MEMBERS
from timlab.studies.motif_sets import LINKS, parameters_of
from timlab.studies.stress_pathways import PATHWAYS

Process = Literal["mortality", "behaviour", "physiology"]
PROCESSES: tuple[Process, ...] = get_args(Process)
Exposure: TypeAlias = Data | Mapping[str, str | Collection[str]]
Indices: TypeAlias = NDArray[np.intp]

# The times that `motif_triples` gives each triple: a competition comes in both mirror orders.
_REPEATS = {"chain": 1, "omnivory": 1, "exploitative_competition": 2, "apparent_competition": 2}
_YES, _NO = ("1", "yes", "y", "true", "x"), ("0", "no", "n", "false", "")
_NEGLIGIBLE = 1e-12


def exposure_scores(web: FoodWeb, study: xr.Dataset, exposure: Exposure) -> xr.Dataset:
    exposed, size = read_exposure(web, exposure), len(web.species)
    tables = {motif: pathway_scores(study, motif) for motif in _REPEATS}
    scores, triples = np.zeros((size, 2)), np.zeros(size)
    for motif, members in motif_triples(web):
        if np.isnan(tables[motif]).all():
            raise TimlabError(
                f"The web has the motif '{motif}', but the study has no parameter set for it. "
                "Add some to `sets`."
            )
        added = tables[motif][pathway_numbers(motif, exposed[members])].reshape(-1, 2)
        for n in range(2):
            scores[:, n] += np.bincount(members.ravel(), added[:, n], size) / _REPEATS[motif]
        triples += np.bincount(members.ravel(), minlength=size) / _REPEATS[motif]
    scores[np.abs(scores) < _NEGLIGIBLE] = 0
    mean = 100 * scores[:, 0] / np.where(triples > 0, triples, np.nan)
    return xr.Dataset(
        {
            "sensitivity": variable("species", scores[:, 0], "sensitivity score"),
            "amplification": variable("species", scores[:, 1], "amplification score"),
            "mean_change": variable("species", mean, "mean change in one of its triples", "%"),
            "triples": variable("species", triples.astype(np.int64), "triples that are scored"),
            "exposed": variable(("species", "process"), exposed, "whether stressors affect it"),
        },
        coords={"species": text_array(web.species), "process": text_array(PROCESSES)},
        attrs=attributes(web),
    )


def motif_triples(web: FoodWeb) -> Iterator[tuple[str, Indices]]:
    """Batches of a motif's name, and rows of the species that are its x, y and z."""
    eats = diets(web).astype(bool).toarray()
    only_eats, apart = eats & ~eats.T, ~(eats | eats.T)
    np.fill_diagonal(apart, False)
    for centre in range(len(eats)):
        foods, eaters = np.flatnonzero(only_eats[centre]), np.flatnonzero(only_eats[:, centre])
        for motif, place, firsts, seconds, relation in (
            ("chain", 1, foods, eaters, apart),
            ("omnivory", 1, foods, eaters, only_eats.T),
            ("exploitative_competition", 0, eaters, eaters, apart),
            ("apparent_competition", 2, foods, foods, apart),
        ):
            i, j = np.nonzero(relation[np.ix_(firsts, seconds)])
            if i.size:
                yield motif, np.insert(np.column_stack([firsts[i], seconds[j]]), place, centre, 1)


def pathway_numbers(motif: str, exposed: NDArray[np.bool_]) -> Indices:
    """Each triple's pathway, from its exposure by (triple, member, process)."""
    resources, consumers = ([MEMBERS.index(link[end]) for link in LINKS] for end in (0, 1))
    either = exposed[:, resources] | exposed[:, consumers]
    stressed = np.hstack([exposed[:, :, 0], either[:, :, 1], either[:, :, 2]])
    bits = parameters_of(motif) * 2 ** np.arange(stressed.shape[1])
    return np.asarray(stressed @ bits, dtype=np.intp)


def pathway_scores(study: xr.Dataset, motif: str) -> Floats:
    """Sensitivity and amplification by (pathway's number, member, score). NaN without sets."""
    names = ["pathway_sensitivity", "pathway_amplification"]
    if not all(name in study for name in names):
        raise TimlabError(
            "Scores under exposure need each pathway's result, which this study lacks. Pass "
            "studies.stressors(protocol='beauchesne'), or no study."
        )
    own = study[names].sel(motif=motif, pathway=PATHWAYS).to_dataarray("score")
    table = own.transpose("pathway", "member", "score").to_numpy()
    table = np.concatenate([np.full_like(table[:1], np.nan), table])
    return table if np.isnan(table).all() else np.nan_to_num(table)


def read_exposure(web: FoodWeb, exposure: Exposure) -> NDArray[np.bool_]:
    """By (species, process). A species that isn't listed is not exposed."""
    listed = exposure if isinstance(exposure, Mapping) else _listed_in(exposure)
    places = {name: n for n, name in enumerate(web.species)}
    exposed = np.zeros((len(places), len(PROCESSES)), dtype=bool)
    for name, stated in listed.items():
        if name not in places:
            raise TimlabError(
                f"The exposure names '{name}', which isn't in the web. {suggest(name, places)}"
            )
        processes = [stated] if isinstance(stated, str) else stated
        if not isinstance(processes, list | tuple | set | frozenset):
            raise TimlabError(
                f"The exposure of '{name}' is {stated!r:.40}. List what is affected, as in "
                "['mortality', 'behaviour']."
            )
        for process in processes:
            check_choice(f"The exposure of '{name}'", process, PROCESSES)
        exposed[places[name]] = [process in processes for process in PROCESSES]
    return exposed


def _listed_in(source: Data) -> dict[str, list[str]]:
    if isinstance(source, list | tuple | set):
        raise TimlabError(
            "The exposure doesn't say what is affected in each species. Give a table, or a "
            "mapping such as {'cod': ['mortality']}."
        )
    if isinstance(source, pd.DataFrame):
        has_names = "species" in (str(name).strip().casefold() for name in source.columns)
        if not has_names and not isinstance(source.index, pd.RangeIndex):
            source = source.rename_axis("species").reset_index()
    table = open_table(source)
    names, columns = table.texts("species", required=True), _process_columns(table)
    listed: dict[str, list[str]] = {}
    for row, name in enumerate(names):
        if name in listed:
            table.complain(row, "species", "is listed twice; keep one row for each species")
        listed[name] = []
    for process, column in columns.items():
        for row, text in enumerate(table.texts(column)):
            if text.casefold() in _YES:
                listed[names[row]].append(process)
            elif text.casefold() not in _NO:
                table.complain(row, column, "must be 1 or yes if affected, and else 0, no or blank")
    table.check()
    return listed


def _process_columns(table: Table) -> dict[str, str]:
    columns: dict[str, str] = {}
    for column in table.header:
        word = column.casefold().replace("behavior", "behaviour")
        if word in columns:
            raise TimlabError(f"'{table.name}' has two columns for {word}. Keep one.")
        if word in PROCESSES:
            columns[word] = column
        elif difflib.get_close_matches(word, PROCESSES):
            raise TimlabError(f"'{table.name}' has a column '{column}'. {suggest(word, PROCESSES)}")
    if not columns:
        raise TimlabError(
            f"'{table.name}' doesn't say what is affected. Add a column "
            f"{quoted(PROCESSES, last='or')}, with 1 for each species that is."
        )
    return columns


def describe_exposure(result: xr.Dataset) -> list[str]:
    score, amplification = (result[name].to_series() for name in ("sensitivity", "amplification"))
    is_exposed = result["exposed"].any("process").to_series()
    if not result["triples"].any():
        return [
            "No species can be scored, as no three of them form a chain, omnivory or competition."
        ]
    if not is_exposed.any():
        return ["No species is exposed yet. Tick what the stressors affect in each species."]
    losers, winners = score[score < 0].sort_values(), score[score > 0].sort_values(ascending=False)
    lines = [
        f"With {count(int(is_exposed.sum()), 'species')} exposed, "
        + (
            f"the most likely to decline {_named(losers)}."
            if len(losers)
            else "none scores below 0."
        )
    ]
    if len(winners):
        lines[0] += f" The most likely to gain {_named(winners)}."
    indirect = losers[~is_exposed[losers.index]]
    if len(indirect):
        lines.append(
            f"Of the species that aren't exposed, {len(indirect):,} may decline through the web, "
            f"led by {indirect.index[0]}."
        )
    if amplification.min() < 0:
        lines.append(
            f"The stresses make each other worse above all for {amplification.idxmin()} "
            f"(amplification {amplification.min():.2g})."
        )
    unscored = score.index[result["triples"].to_numpy() == 0]
    if len(unscored):
        lines.append(
            f"There is no score for {join(map(str, unscored), most=2)}, as a score needs a chain, "
            "omnivory or competition with two other species."
        )
    return lines


def _named(scores: "pd.Series[float]") -> str:
    """The first three, with their scores."""
    names = [f"{name} (score {score:+.3g})" for name, score in scores.head(3).items()]
    return f"{'is' if len(names) == 1 else 'are'} {join(names)}"
