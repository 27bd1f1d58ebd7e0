"""Which rows of a long sheet belong to one cage, or to one sample within it."""

from collections import Counter
from collections.abc import Sequence

from timlab.errors import ChoiceNeededError, TimlabError, quoted
from timlab.experiment.cages.sheets import patterns, vocabulary
from timlab.experiment.cages.sheets.given import Given
from timlab.experiment.cages.sheets.patterns import Labels
from timlab.experiment.common import guessing
from timlab.experiment.common.tables import is_mostly_numbers
from timlab.io.table import Table


def rows_of_cages(
    table: Table, given: Given, others: Sequence[str], telling: Sequence[str]
) -> list[list[int]]:
    """Where a cage's name doesn't settle which rows are its own, the other labels must."""

    def labels(columns: Sequence[str]) -> Labels:
        return patterns.combined(len(table.rows), *(patterns.folded(table, c) for c in columns))

    within = labels(telling)
    others = [column for column in others if column and not guessing.is_remark(column)]
    rounds = [c for c in others if vocabulary.is_round(c) or vocabulary.is_site(c)]
    named = [*given.cage, *given.block, *rounds]
    kinds = (vocabulary.is_treatment, vocabulary.is_place)
    design = [*named, *given.design, *(c for c in others if any(kind(c) for kind in kinds))]
    numbered = [c for c in others if vocabulary.is_sample(c) or vocabulary.is_replicate(c)]
    worded = [column for column in others if not is_mostly_numbers(table, column)]
    keys = [named, design, design + numbered, design + numbered + worded, design + others]
    for key in keys:
        cages = labels(key)
        groups = patterns.rows_by(cages)
        is_settled = len(set(zip(cages, within, strict=True))) == len(cages)
        # Columns of measurements tell every row apart, and so make no cages.
        if is_settled and (key is named or len(groups) < 0.9 * len(cages)):
            return groups
    cages = labels(design)
    cells = list(zip(cages, within, strict=True))
    repeated = [rows for rows in patterns.rows_by(cells) if len(rows) > 1]
    if not repeated:
        return patterns.rows_by(cages)
    times = [c for c in table.header if vocabulary.is_time(c) and c not in telling]
    times = [column for column in times if patterns.varies(table.texts(column), cells)]
    if times and given.rows != "sample":
        raise ChoiceNeededError(
            f"'{table.name}': a cage has several rows for the same {quoted(telling)}. "
            "Which column says when each census was made?",
            "census",
            {column: column for column in times},
        )
    if given.rows == "sample" or (given.cage and 2 * len(repeated) > len(set(cells))):
        return patterns.rows_by(list(zip(cages, _occurrences(cells), strict=True)))
    first, second = repeated[0][:2]
    what = [table.texts(column)[first] for column in telling]
    raise TimlabError(
        f"'{table.name}': rows {table.rows[first][0]} and {table.rows[second][0]} are both for "
        f"{quoted(what)} in what looks like one cage. Remove one, name the columns that tell "
        "cages apart with `cage`, or say what a row is with `rows`."
    )


def _occurrences(labels: Labels) -> list[int]:
    seen: Counter[object] = Counter()
    numbers = []
    for label in labels:
        seen[label] += 1
        numbers.append(seen[label])
    return numbers
