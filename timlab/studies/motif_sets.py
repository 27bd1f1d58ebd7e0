"""Parameter sets for the motifs of Beauchesne et al. (2021): their equilibria, drawn or read."""

from functools import cache

import numpy as np
from numpy.typing import NDArray

from timlab.engine.packing import Floats
from timlab.errors import TimlabError, quoted, suggest
from timlab.experiment.common.tables import Data, open_table
from timlab.generate import motifs
from timlab.io.table import Table, words
from timlab.studies.motif_positions import MEMBERS, MOTIFS

LINKS = ("xy", "xz", "yz")  # The resource, then its consumer.
PARAMETERS = (
    *(f"growth_{member}" for member in MEMBERS),
    *(f"attack_{link}" for link in LINKS),
    *(f"efficiency_{link}" for link in LINKS),
)
GROWTH, ATTACK, EFFICIENCY = slice(0, 3), slice(3, 6), slice(6, 9)

_PRODUCER_GROWTH, _EFFICIENCY, _SELF_LIMITATION, _INTERFERENCE = 1.0, 0.5, 0.001, 1e-6
_MORTALITIES, _ATTACKS = (0.01, 0.5), (0.0001, 0.01)
_CANDIDATES = 1000


@cache
def links_of(motif: str) -> tuple[str, ...]:
    return tuple("".join(link) for link in getattr(motifs, motif)().links)


def consumers_of(motif: str) -> NDArray[np.bool_]:
    return np.isin(list(MEMBERS), [consumer for _, consumer in map(tuple, links_of(motif))])


def parameters_of(motif: str) -> NDArray[np.bool_]:
    """Which of the PARAMETERS it has."""
    linked = [link in links_of(motif) for link in LINKS]
    return np.array([True, True, True, *linked, *linked])


def interior_equilibria(motif: str, sets: Floats) -> Floats:
    """For each row of PARAMETERS, whether or not it is positive or stable. NaN if there is none."""
    matrix = np.zeros((len(sets), 3, 3))
    matrix[:, range(3), range(3)] = np.where(consumers_of(motif), 0, -_SELF_LIMITATION)
    if motif == "exploitative_competition":
        matrix[:, [1, 2], [1, 2]] = -_SELF_LIMITATION
        matrix[:, [1, 2], [2, 1]] = -_INTERFERENCE
    for link in links_of(motif):
        resource, consumer = map(MEMBERS.index, link)
        attack, efficiency = (sets[:, rate][:, LINKS.index(link)] for rate in (ATTACK, EFFICIENCY))
        matrix[:, resource, consumer] -= attack
        matrix[:, consumer, resource] += efficiency * attack
    matrix[np.linalg.det(matrix) == 0] = np.nan
    return np.asarray(np.linalg.solve(matrix, -sets[:, GROWTH, None])[..., 0], dtype=float)


def draw_sets(draws: int, seed: int) -> dict[str, Floats]:
    """Each set is the one of many uniform candidates whose scarcest species is most abundant.

    A species near extinction changes by an unbounded share, so the mean over all feasible sets
    never settles.
    """
    streams = np.random.default_rng(seed).spawn(len(MOTIFS))
    return {
        motif: np.array([_draw_set(motif, stream) for _ in range(draws)])
        for motif, stream in zip(MOTIFS, streams, strict=True)
    }


def _draw_set(motif: str, stream: np.random.Generator) -> Floats:
    shape = (_CANDIDATES if links_of(motif) else 1, 3)
    while True:
        mortality = stream.uniform(*_MORTALITIES, shape)
        growth = np.where(consumers_of(motif), -mortality, _PRODUCER_GROWTH)
        sets = np.hstack([growth, stream.uniform(*_ATTACKS, shape), np.full(shape, _EFFICIENCY)])
        scarcest = np.nan_to_num(interior_equilibria(motif, sets).min(axis=1))
        if scarcest.max() > 0:
            return np.asarray(sets[scarcest.argmax()])


def read_sets(source: Data) -> dict[str, Floats]:
    """By motif, a row of PARAMETERS for each of the table's rows."""
    table = open_table(source)
    names = np.array(["_".join(words(text)) for text in table.texts("motif", required=True)])
    table.check()
    for row in np.flatnonzero(~np.isin(names, MOTIFS)).tolist():
        table.complain(row, "motif", f"is no motif; use {quoted(MOTIFS, last='or')}")
    for column in table.header:
        is_rate = words(column)[:1] in (["growth"], ["attack"], ["efficiency"])
        if is_rate and column.casefold() not in PARAMETERS:
            raise TimlabError(f"No motif has '{column}'. {suggest(column, PARAMETERS)}")
    blank = np.full(len(names), np.nan)
    values = np.column_stack(
        [blank if table.find(name) is None else table.numbers(name) for name in PARAMETERS]
    )
    table.check()
    rows = {motif: np.flatnonzero(names == motif) for motif in MOTIFS if motif in names}
    sets = {motif: _completed(table, motif, own, values[own]) for motif, own in rows.items()}
    table.check()
    for motif, own in rows.items():
        absent = np.argwhere(~(interior_equilibria(motif, sets[motif]) > 0))
        if absent.size:
            row, member = absent[0]
            raise TimlabError(
                f"'{table.name}', row {table.rows[own[row]][0]}: {MEMBERS[member]} has no positive "
                "equilibrium with these rates, so it can't change by a share. Correct the row, or "
                "leave it out."
            )
    return sets


def _completed(table: Table, motif: str, rows: NDArray[np.intp], values: Floats) -> Floats:
    """With the protocol's constants in the blanks. What is wrong is left with the table."""
    usual = np.full(len(PARAMETERS), np.nan)
    usual[GROWTH] = np.where(consumers_of(motif), np.nan, _PRODUCER_GROWTH)
    usual[EFFICIENCY] = _EFFICIENCY
    sets = np.where(np.isnan(values), usual, values)
    for n, (name, is_used) in enumerate(zip(PARAMETERS, parameters_of(motif), strict=True)):
        if not is_used:
            wrong = np.nan_to_num(values[:, n]) != 0
            problem = f"is for a link that '{motif}' lacks; leave it blank"
        elif n < len(MEMBERS) and consumers_of(motif)[n]:
            wrong = ~(sets[:, n] < 0)
            problem = "must be less than 0, as a consumer's growth is minus its mortality"
        else:
            wrong, problem = ~(sets[:, n] > 0), "must be more than 0"
        for row in rows[wrong].tolist():
            table.complain(row, name, problem)
    return sets
