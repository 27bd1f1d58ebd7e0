"""Which rows belong to one cage, and what each cage is called."""

from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple

from timlab.errors import ChoiceNeededError, join, quoted
from timlab.experiment.cages.sheets import patterns, vocabulary
from timlab.experiment.cages.sheets.given import ROW_MEANINGS, Given
from timlab.experiment.cages.sheets.labels import tidy_labels
from timlab.experiment.cages.sheets.patterns import Labels
from timlab.io.table import Table
from timlab.notes import Note


class Grouping(NamedTuple):
    rows: list[list[int]]  # For each cage, positions in the table.
    names: list[str]
    places: Sequence[str] = ()  # Columns within whose levels the cages' names start again.
    samples: Sequence[str] = ()  # Columns that name the samples within a cage.


class RowDesign(NamedTuple):
    """What is known of each row. Rows that differ in any of it are never added up."""

    blocks: Sequence[str]
    treatments: Mapping[str, Sequence[str]]  # By factor, or by species that was added.
    densities: Mapping[str, Sequence[str]]  # The starts of the species that were counted.
    durations: Sequence[str]


def group_rows(
    table: Table, given: Given, design: RowDesign, spent: Collection[str], *, may_ask: bool
) -> Grouping:
    """Where the evidence is mixed it asks, or else keeps each row as a cage and warns."""
    size = len(table.rows)
    singly = [[row] for row in range(size)]
    free = patterns.free_columns(table, spent)
    names = _names(table, given, free)
    if not any(names) and given.rows != "sample":
        return Grouping(singly, _unique(table, singly, names, []))
    own = [name or row for row, name in enumerate(names)] if given.cage else names
    named = patterns.combined(size, own, design.blocks)
    places = enclosing_places(table, given, free, named)
    place_labels = [tidy_labels(table, column) for column in places]
    qualifiers = [[f"in block {block}" for block in design.blocks]] if given.block else []
    qualifiers += [[f"in {column} {text}" for text in table.texts(column)] for column in places]
    named = patterns.combined(size, named, *place_labels)
    if places:
        table.notes.append(
            Note(
                "cage-names-restart",
                f"The names in {quoted(given.cage)} recur for each {quoted(places)}, and were "
                "taken for different cages there.",
            )
        )
    samples = [
        column
        for column in free
        if vocabulary.is_sample(column) and patterns.varies(table.texts(column), named)
    ]
    treatments = dict(design.treatments)
    if not samples and given.rows != "sample":
        treatments |= {n: x for n, x in design.densities.items() if patterns.has_few_levels(x)}
    treatments = {name: _written_once(labels, named) for name, labels in treatments.items()}
    cages = patterns.combined(size, named, *treatments.values())
    groups = patterns.rows_by(cages)
    free = [column for column in free if column not in places]
    is_summed = (
        len(groups) < size
        and given.rows != "cage"
        and _are_samples(table, given, design, cages, free, bool(samples), may_ask)
    )
    if is_summed:
        _query_samples(table, groups, samples)
    else:
        groups = singly
    if is_summed or places:
        qualifiers += [[f"with {name} {x}" for x in labels] for name, labels in treatments.items()]
    _note_shared_names(table, given, groups, names, named, treatments)
    unique = _unique(table, groups, names, qualifiers)
    return Grouping(groups, unique, places, samples if is_summed else ())


def _names(table: Table, given: Given, free: Sequence[str]) -> list[str]:
    if given.cage:
        parts = zip(*map(table.texts, given.cage), strict=True)
        return [" / ".join(texts) if any(texts) else "" for texts in parts]
    if given.rows == "sample" and not given.block and free:
        repeating = [c for c in free if 1 < len(set(table.texts(c))) < len(table.rows)]
        raise ChoiceNeededError(
            f"Which column of '{table.name}' names the cage that each sample came from?",
            "cage",
            {column: column for column in repeating or free},
        )
    return ["cage" if given.rows == "sample" else ""] * len(table.rows)


def enclosing_places(table: Table, given: Given, free: Sequence[str], named: Labels) -> list[str]:
    """The sites or runs in which the same names are used again."""
    if any(map(vocabulary.is_site, given.cage)):
        return []
    is_place = vocabulary.is_place if given.cage_is_guessed else vocabulary.is_site
    likely = [c for c in free if is_place(c)]
    if given.rows != "sample":
        likely += [c for c in free if vocabulary.is_round(c)]
    places = []
    for column in likely:
        labels = patterns.folded(table, column)
        if patterns.varies(labels, named):
            places.append(column)
            named = patterns.combined(len(labels), named, labels)
    return places


def _written_once(labels: Sequence[str], named: Labels) -> list[str]:
    """With the blanks filled, in cages whose other rows agree."""
    filled = list(labels)
    for rows in patterns.rows_by(named):
        written = {labels[row] for row in rows} - {""}
        if len(written) == 1:
            for row in rows:
                filled[row] = next(iter(written))
    return filled


def _are_samples(
    table: Table,
    given: Given,
    design: RowDesign,
    cages: Labels,
    free: Sequence[str],
    has_sample_column: bool,
    may_ask: bool,
) -> bool:
    groups = patterns.rows_by(cages)
    durations_differ = patterns.varies(design.durations, cages)
    if given.rows == "sample":
        return True
    repeated = [rows for rows in groups if len(rows) > 1]
    if 2 * len(repeated) < len(groups) and not has_sample_column:
        return False  # A few repeats are slips in the names.
    varying = [c for c in free if patterns.share_varying(patterns.folded(table, c), cages) > 0.25]
    times = [column for column in varying if vocabulary.is_time(column)]
    labels = [
        column
        for column in varying
        if patterns.looks_designed(table, column) and not vocabulary.is_replicate(column)
    ]
    treatments = patterns.combined(len(cages), *design.treatments.values())
    if times or durations_differ:
        objection = f"they differ in {quoted(times) or 'duration'}"
    elif has_sample_column:
        return True
    elif labels:
        objection = f"they differ in {quoted(labels)}"
    elif given.cage_is_guessed and not patterns.varies(cages, treatments):
        objection = "as samples they would leave one cage in each treatment"
    else:
        return True
    first, second = (table.rows[row][0] for row in repeated[0][:2])
    problem = (
        f"'{table.name}': rows such as {first} and {second} have the same name in "
        f"{quoted(given.cage)}, but {objection}."
    )
    if may_ask:
        kinds = ["cage", "sample", "census"] if times or durations_differ else ["cage", "sample"]
        raise ChoiceNeededError(
            f"{problem} What is one row?", "rows", {kind: ROW_MEANINGS[kind] for kind in kinds}
        )
    table.notes.append(
        Note(
            "rows-may-share-cage",
            f"{problem} Each was taken for a cage of its own. If they are samples or censuses "
            "of one cage, the intervals are too narrow: say so with `rows`.",
        )
    )
    return False


def _query_samples(table: Table, groups: list[list[int]], samples: Sequence[str]) -> None:
    alone = [str(table.rows[rows[0]][0]) for rows in groups if len(rows) == 1]
    if alone and 4 * len(alone) <= len(groups):
        table.notes.append(
            Note(
                "lone-sample",
                f"Row {join(alone)} is the only sample of its cage, though the other cages have "
                "several. If one of its labels is a slip, mend it in the sheet or with "
                "`corrections`.",
            )
        )
    if not samples:
        return
    names = patterns.combined(len(table.rows), *map(table.texts, samples))
    with_repeats = sum(len({names[row] for row in rows}) < len(rows) for rows in groups)
    if 2 * with_repeats > len(groups):
        table.notes.append(
            Note(
                "samples-repeat",
                f"Most cages have the same {quoted(samples)} more than once, and all were added "
                "up. If those rows are different cages or censuses, name the column that tells "
                "them apart with `cage` or `census`.",
            )
        )


def _note_shared_names(
    table: Table,
    given: Given,
    groups: list[list[int]],
    names: Sequence[str],
    named: Labels,
    treatments: Mapping[str, Sequence[str]],
) -> None:
    times = Counter(named[rows[0]] for rows in groups)
    repeats = dict.fromkeys(names[rows[0]] for rows in groups if times[named[rows[0]]] > 1)
    if not repeats or not given.cage:
        return
    shares = {name: patterns.share_varying(labels, named) for name, labels in treatments.items()}
    within = [name for name, share in shares.items() if share > 0.5]
    whole = [n for n, share in shares.items() if share == 0 and len(set(treatments[n])) > 1]
    if within and whole and given.rows != "cage":
        note = Note(
            "split-cages",
            f"Each cage has one level of {quoted(whole)} but several of {quoted(within)}, and each "
            f"part was taken for a cage. The parts aren't independent, so judge {quoted(whole)} "
            f"without {quoted(within)} among the `factors`, or make the cages the `block` and "
            "cluster the errors.",
        )
    else:
        each = "row" if len(groups) == len(names) else "treatment"
        note = Note(
            "repeated-cage-name",
            f"'{table.name}': {quoted(repeats)} appears more than once in column "
            f"{quoted(given.cage)}. Each {each} was taken for a separate cage.",
        )
    table.notes.append(note)


def _unique(
    table: Table, groups: list[list[int]], names: Sequence[str], qualifiers: list[list[str]]
) -> list[str]:
    """Names with as much added as tells them apart, or else the numbers of their rows."""
    firsts = [rows[0] for rows in groups]
    plain = longer = [names[row] for row in firsts]
    for qualifier in qualifiers:
        added = [f"{name} {qualifier[row]}" for name, row in zip(longer, firsts, strict=True)]
        if all(plain) and len(set(added)) > len(set(longer)):
            longer = added
    if len(set(longer)) - len(set(plain)) < len(plain) - len(set(longer)):
        longer = plain  # What was added tells too few apart to be worth reading.
    times = Counter(longer)
    return [
        name if name and times[name] == 1 else f"row {table.rows[row][0]}"
        for name, row in zip(longer, firsts, strict=True)
    ]
