"""Which of a matrix's columns is which of its rows, when their labels aren't quite the same."""

import re
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import pairwise, product

from rapidfuzz import process
from rapidfuzz.distance import OSA, Indel

from timlab.errors import ChoiceNeededError, TimlabError, count, join
from timlab.io.web_options import WebOptions

_REMARK = re.compile(r"[(\[][^()\[\]=]*=.*|\b[nN] ?= ?\d+\W*$|[*†‡]+$")
_BRACKETS = re.compile(r"(?<=\S)\s*[(\[{][^(\[{]*$")
_SERIAL = re.compile(r"\d+|(?<![^\W_])(?:[IVX]+|[ivx]+|[^\W\d_](?![.'’]))(?![^\W_])")
_CONTRAST = re.compile(r"m[ia]cro|meso|meio|e(?:nd|ct|x)o|i[dn]ae\b")


def plain(label: str) -> str:
    return re.sub(r"[\W_]+", "", label.casefold())


def without_remark(label: str) -> str:
    """Without a footnote's mark, or a suffix such as (N=10), which is never part of a name."""
    return _REMARK.sub("", label[:300]).strip() or label


def stem(label: str) -> str:
    return plain(_BRACKETS.sub("", without_remark(label)))


def _words(label: str) -> list[str]:
    return re.findall(r"[^\W_]+", without_remark(label).casefold())


def _are_siblings(first: str, second: str) -> bool:
    """Whether they differ as 'sp. 1' and 'sp. 2' do, or as micro- and macro-."""
    first, second = without_remark(first), without_remark(second)
    contrasts = [_CONTRAST.findall(label.casefold()) for label in (first, second)]
    serials = [list(map(str.casefold, _SERIAL.findall(label))) for label in (first, second)]
    return serials[0] != serials[1] or (all(contrasts) and contrasts[0] != contrasts[1])


def _are_numbered(first: str, second: str) -> bool:
    numbered = all(_SERIAL.search(without_remark(label)) for label in (first, second))
    return numbered and _are_siblings(first, second)


def _are_akin(first: str, second: str) -> bool:
    """Whether one could be the other cut short, abbreviated or retyped."""
    short, long = sorted((stem(first), stem(second)), key=len)
    letters = iter(long)
    abbreviates = short[:1] == long[:1] and all(letter in letters for letter in short)
    return bool(short) and (abbreviates or Indel.normalized_similarity(short, long) >= 0.7)


@dataclass
class Pairing:
    """`row_of` has the row of each column that has one. The columns in `doubtful` need the user's
    word, and those in `placed` were paired by their position alone."""

    rows: Sequence[str]
    columns: Sequence[str]
    row_of: dict[int, int] = field(default_factory=dict)
    doubtful: set[int] = field(default_factory=set)
    placed: set[int] = field(default_factory=set)

    def free(self) -> tuple[list[int], list[int]]:
        taken = set(self.row_of.values())
        return (
            [i for i in range(len(self.rows)) if i not in taken],
            [j for j in range(len(self.columns)) if j not in self.row_of],
        )

    def groups(
        self, row_key: Callable[[str], str], column_key: Callable[[str], str] | None = None
    ) -> list[tuple[list[int], list[int]]]:
        """The unpaired rows and columns that have a key in common."""
        found: dict[str, tuple[list[int], list[int]]] = defaultdict(lambda: ([], []))
        rows, columns = self.free()
        for i in rows:
            found[row_key(self.rows[i])][0].append(i)
        for j in columns:
            found[(column_key or row_key)(self.columns[j])][1].append(j)
        return [group for key, group in found.items() if key and all(group)]

    def add(self, i: int, j: int, *, sure: bool = True) -> None:
        self.row_of[j] = i
        if not sure:
            self.doubtful.add(j)

    def is_square(self) -> bool:
        """Whether at least half the columns are paired, each with the row in the same place."""
        size = len(self.rows)
        level = all(i == j for j, i in self.row_of.items())
        return size == len(self.columns) and level and 2 * len(self.row_of) >= size

    def coverage(self) -> float:
        return len(self.row_of) / max(min(len(self.rows), len(self.columns)), 1)

    def gaps(self) -> Iterator[tuple[int, int]]:
        """The unpaired rows and columns that lie level, between the same two pairs."""
        taken = set(self.row_of.values())
        ends = [(-1, -1), *sorted(self.row_of.items()), (len(self.columns), len(self.rows))]
        for (left, top), (right, bottom) in pairwise(ends):
            if right - left == bottom - top and taken.isdisjoint(range(top + 1, bottom)):
                yield from zip(range(top + 1, bottom), range(left + 1, right), strict=True)

    def beside(self, j: int) -> set[int]:
        """The rows where a column would be, to judge by its neighbours."""
        rows = {self.row_of[j + step] - step for step in (-1, 1) if j + step in self.row_of}
        return {i for i in rows if 0 <= i < len(self.rows)}

    def describe(self, columns: Sequence[int], most: int = 8) -> str:
        pairs = (f"'{self.columns[j]}' with '{self.rows[self.row_of[j]]}'" for j in columns)
        return join(pairs, most=most)


def _pair_equal(pairing: Pairing, keys: Sequence[Callable[[str], str]]) -> None:
    """A label that is repeated as often on each side pairs in order. Otherwise its place tells."""
    for key in keys:
        for rows, columns in pairing.groups(key):
            if len(rows) == len(columns):
                pairing.row_of.update(zip(columns, rows, strict=True))
    level = dict(pairing.gaps()) if pairing.row_of else {}
    for key in keys:
        for rows, columns in pairing.groups(key):
            placed = [(i, level[i]) for i in rows if level.get(i) in columns]
            sure = len(placed) == min(len(rows), len(columns))
            for i, j in placed if sure else zip(rows, columns, strict=False):
                pairing.add(i, j, sure=sure)


def _pair_numbered(pairing: Pairing) -> None:
    """R puts an X before a leading digit, and a header may give only each row's number."""

    def with_x(label: str) -> str:
        return f"x{plain(label)}" if label[:1].isdigit() else ""

    def number(label: str) -> str:
        return label.split()[0] if re.match(r"\d+ ", label) else ""

    for key in (with_x, number):
        for rows, columns in pairing.groups(key, plain):
            if len(rows) == len(columns) == 1:
                pairing.add(rows[0], columns[0])


def _pair_bracketed(pairing: Pairing) -> None:
    """'Cod (juvenile)' may not be 'Cod', so one such pair alone is doubtful."""
    groups = pairing.groups(stem)
    habit = len(groups) >= max(3, len(pairing.row_of))
    for rows, columns in groups:
        labels = [pairing.rows[i] for i in rows] + [pairing.columns[j] for j in columns]
        remarked = any(label != without_remark(label) for label in labels)
        bare = any(plain(without_remark(label)) == stem(label) for label in labels)
        if len(rows) == len(columns) == 1 and bare:
            pairing.add(rows[0], columns[0], sure=remarked or habit)
        elif (remarked or habit or not pairing.row_of) and (
            bare or not _are_siblings(*labels[-2:])
        ):
            for i, j in zip(rows, columns, strict=False):
                pairing.add(i, j, sure=False)


def _pair_slips(pairing: Pairing) -> None:
    """A letter dropped, doubled or swapped is a slip. A changed one may make another name."""
    rows, columns = pairing.free()
    spelled = {i: stem(pairing.rows[i]) for i in rows}
    near: dict[int, list[int]] = defaultdict(list)
    for j in columns:
        label = pairing.columns[j]
        word = stem(label)
        if len(word) < 5 or len(_SERIAL.sub("", word)) < 5:
            continue
        most = 1 + (len(word) >= 12)
        found = process.extract(word, spelled, scorer=OSA.distance, score_cutoff=most, limit=20)
        like = [
            i
            for other, distance, i in found
            if distance and other[:1] == word[0] and not _are_siblings(pairing.rows[i], label)
        ]
        if len(like) == 1:
            near[like[0]].append(j)
    shared = bool(pairing.row_of) or min(len(rows), len(columns)) < 4
    for i, (j, *others) in near.items():
        first, second = spelled[i], stem(pairing.columns[j])
        changed = set(_words(pairing.rows[i])) ^ set(_words(pairing.columns[j]))
        if others or max(map(len, changed)) < 4:
            continue
        slip = len(first) != len(second) or sorted(first) == sorted(second)
        pairing.add(i, j, sure=shared and slip and OSA.distance(first, second) == 1)


def _pair_by_place(pairing: Pairing) -> None:
    """Where the two sides list the same species in one order, the labels left over lie level."""
    rows, columns, row_of = pairing.rows, pairing.columns, pairing.row_of
    square, settled = pairing.is_square(), len(row_of) - len(pairing.doubtful)
    for i, j in list(pairing.gaps()) if settled >= 3 else ():
        if not columns[j]:
            pairing.add(i, j)
    retyped = sum(rows[i] != columns[j] for j, i in row_of.items())
    habit = settled >= 3 and 2 * retyped > len(row_of) and pairing.coverage() >= 0.5
    if not (square or habit):
        return
    if settled >= 3:
        pairing.doubtful -= {
            j
            for j in pairing.doubtful
            if (square or row_of[j] in pairing.beside(j))
            and not _are_siblings(rows[row_of[j]], columns[j])
        }
    for i, j in list(pairing.gaps()):
        if _are_akin(rows[i], columns[j]) and not _are_siblings(rows[i], columns[j]):
            pairing.add(i, j, sure=settled >= 3)
    taken = set(row_of.values())
    for j in pairing.free()[1] if habit else ():
        akin = [i for i in pairing.beside(j) - taken if _are_akin(rows[i], columns[j])]
        if len(akin) == 1 and not _are_numbered(rows[akin[0]], columns[j]):
            pairing.add(akin[0], j)
            taken.add(akin[0])
    if settled >= 5 and pairing.coverage() >= 0.7:
        long = settled >= 15 and pairing.coverage() >= 0.85
        for i, j in list(pairing.gaps()):
            if long or not _are_siblings(rows[i], columns[j]):
                pairing.add(i, j, sure=long and not _are_numbered(rows[i], columns[j]))
                pairing.placed.add(j)
    if habit:
        for i, j in _extensions(pairing):
            pairing.add(i, j, sure=False)


def _extensions(pairing: Pairing) -> list[tuple[int, int]]:
    """Unpaired rows and columns of which one has the other's words and more."""
    rows, columns = pairing.free()
    sides = [
        {i: _words(_BRACKETS.sub("", without_remark(pairing.rows[i]))) for i in rows},
        {j: _words(_BRACKETS.sub("", without_remark(pairing.columns[j]))) for j in columns},
    ]
    for side, end in product(sides, (-1, 0)):  # A tag that a whole side has, such as _prey.
        tagged = len(side) > 1 and all(len(words) > 1 for words in side.values())
        if tagged and len({words[end] for words in side.values()}) == 1:
            for words in side.values():
                del words[end]
    found: set[tuple[int, int]] = set()
    for step in (1, -1):
        shorter, longer = sides[::step]
        index = {tuple(w): n for n, w in shorter.items() if _SERIAL.sub("", " ".join(w)).strip()}
        for m, words in longer.items():
            starts = (tuple(words[:k]) for k in range(min(len(words), 12), 0, -1))
            if (n := next((index[start] for start in starts if start in index), None)) is not None:
                found.add((n, m) if step == 1 else (m, n))
    row_of = {j: i for i, j in dict(sorted(found, reverse=True)).items()}
    return [(i, j) for j, i in row_of.items()]


def _pair_extended(pairing: Pairing) -> None:
    """If many labels extend others, they may be the same species, or be named after their hosts."""
    found = _extensions(pairing)
    many = len(found) > max(1, len(pairing.row_of))
    many = many and 3 * len(found) >= min(map(len, pairing.free()))
    tags = set()
    for labels in (pairing.rows, pairing.columns):
        endings = Counter(word for label in labels for word in _words(label)[1:][-1:])
        tags |= {word for word, times in endings.items() if 2 * times > max(len(labels), 2)}
    for i, j in found:
        extra = set(_words(pairing.rows[i])) ^ set(_words(pairing.columns[j]))
        if many or (extra and extra <= tags):
            pairing.add(i, j, sure=False)


def _pair_abbreviated(pairing: Pairing) -> None:
    rows, columns = pairing.rows, pairing.columns
    if len(rows) == len(columns) > 2 and all(i == j for j, i in pairing.row_of.items()):
        free = pairing.free()[1]
        akin = sum(
            _are_akin(rows[j], columns[j]) and not _are_siblings(rows[j], columns[j]) for j in free
        )
        if len(free) > 2 and akin >= 0.7 * len(free):
            for j in free:
                pairing.add(j, j, sure=False)


def propose_pairs(rows: Sequence[str], columns: Sequence[str], *, exact: bool = False) -> Pairing:
    """From the strongest evidence to the weakest."""
    pairing = Pairing(rows, columns)
    if exact:
        _pair_equal(pairing, [str])
        return pairing
    _pair_equal(pairing, [str, plain, lambda label: plain(without_remark(label))])
    for step in (
        _pair_numbered,
        _pair_bracketed,
        _pair_slips,
        _pair_by_place,
        _pair_extended,
        _pair_abbreviated,
    ):
        step(pairing)
    return pairing


def pair_labels(
    name: str, rows: Sequence[str], columns: Sequence[str], options: WebOptions, *, hollow: bool
) -> Pairing:
    """A `hollow` table has an empty row and an empty column, as a web of two levels wouldn't."""
    square, match = len(rows) == len(columns), options.match
    if match == "position":
        if not square:
            raise TimlabError(
                f"'{name}' has {count(len(rows), 'row')} and {count(len(columns), 'column')} of "
                "species, which can't be paired by position. Drop those that are not species, or "
                "leave match out."
            )
        return Pairing(rows, columns, {n: n for n in range(len(rows))})
    pairing = propose_pairs(rows, columns, exact=match == "labels")
    if match is not None:
        return pairing
    choices = {"labels": "Only labels that are written the same are one species"}
    if square:
        choices["position"] = "The columns are the same species as the rows, in the same order"
    if options.repeated == "merge":  # Namesakes become one, whichever of them is paired.
        pairing.doubtful -= {j for j, i in pairing.row_of.items() if rows[i] == columns[j]}
    if pairing.doubtful:
        pairs = pairing.describe(sorted(pairing.doubtful))
        raise ChoiceNeededError(
            f"In '{name}', some columns may be the same species as rows.",
            "match",
            {"similar": f"Pair the column {pairs}", **choices},
        )
    if square and hollow and len(rows) > 2 and not pairing.row_of:
        problem = f"'{name}' has as many columns as rows, but they share no labels."
        raise ChoiceNeededError(problem, "match", choices)
    return pairing
