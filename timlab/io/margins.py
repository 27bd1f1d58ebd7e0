"""The rows and columns round a matrix that are not species: totals, sample sizes and traits."""

import re
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from timlab.errors import ChoiceNeededError
from timlab.io.label_pairs import Pairing
from timlab.io.matrix_cells import TEXT, Cells
from timlab.io.networks import is_detritus

BIOMASS = re.compile(r"biomass(es)?\W*(\(.*\))?", re.IGNORECASE)
ALIVE = re.compile(r"(is.?)?(alive|living)\W*", re.IGNORECASE)
_NAMED = re.compile(
    r"\(?(1 ?- ?)?((grand|row|column) )?(sum|totals?|summe|gesamt)( (diet|prey|items))?\W*"
    r"|all|(abundance|density|(body.)?mass|trophic.?level)\W*(\(.*\))?|(numbers?|no\.|num\.?) of .*"
    rf"|{BIOMASS.pattern}|{ALIVE.pattern}",
    re.IGNORECASE,
)
_SAMPLE_SIZES = ("n", "N", "TL")
_BINOMIAL = re.compile(
    r"[A-Z][a-z]*\.?[ _](spp?(?![a-z]).*|[a-z]{2,}([aeiox]|[uieoanp]s|um|[eo]r|[oe]n)\b.*)"
)
_DEEPEST = 8
SIDES = ("row", "column")

Mask = NDArray[np.bool_]


def is_named_margin(label: str, opposite: Collection[str] = ()) -> bool:
    """A short label such as N is a species if the `opposite` side has it too."""
    return bool(_NAMED.fullmatch(label)) or (label in _SAMPLE_SIZES and label not in opposite)


class Finding(NamedTuple):
    reason: str
    sure: bool


@dataclass
class Side:
    """The rows, or the columns. `species` are those still taken for species, `outside` those such
    as Import, and `margins` has the reason for each that was found to be one."""

    labels: Sequence[str]
    species: list[int]
    outside: list[int] = field(default_factory=list)
    margins: dict[int, str] = field(default_factory=dict)
    paired: set[int] = field(default_factory=set)

    def mask(self, lines: Collection[int]) -> Mask:
        chosen = np.zeros(len(self.labels), bool)
        chosen[list(lines)] = True
        return chosen

    def edges(self) -> Iterator[list[int]]:
        """From each edge inwards, the lines that the other side lacks."""
        for lines in (self.species[::-1], self.species):
            outer = lines[: min(_DEEPEST, len(lines) - 1)]
            yield outer[: next((k for k, n in enumerate(outer) if n in self.paired), None)]


class _View:
    """The table as one side sees it: its lines, and those across them."""

    def __init__(self, cells: Cells, sides: Sequence[Side], axis: int) -> None:
        self.own, self.other = sides[axis], sides[1 - axis]
        known = ~np.isnan(cells.value)
        self.line = (cells.row, cells.column)[axis][known]
        self.across = (cells.column, cells.row)[axis][known]
        self.value = cells.value[known]

    def values(self, line: int) -> NDArray[np.float64]:
        values = np.zeros(len(self.other.labels))
        values[self.across[self.line == line]] = self.value[self.line == line]
        return values

    def select(self, lines: Collection[int], across: Collection[int]) -> Mask:
        chosen: Mask = self.own.mask(lines)[self.line] & self.other.mask(across)[self.across]
        return chosen & np.isfinite(self.value)

    def sums(self, lines: Collection[int], *, counting: bool = False) -> NDArray[np.float64]:
        """Over these lines, for each line across them."""
        chosen = self.select(lines, range(len(self.other.labels)))
        weights = None if counting else self.value[chosen]
        return np.bincount(self.across[chosen], weights, len(self.other.labels)).astype(float)

    def fullness(self) -> NDArray[np.float64]:
        lines = self.line[self.other.mask(self.other.species)[self.across]]
        return np.bincount(lines, minlength=len(self.own.labels)) / len(self.other.species)

    def core(self) -> list[int]:
        """The species, less any at an edge that are full enough to be margins."""
        fullness = self.fullness()
        suspects = {n for edge in self.own.edges() for n in edge[:4] if fullness[n] >= 0.5}
        return [n for n in self.own.species if n not in suspects] or self.own.species

    def has_empty_pair(self) -> bool:
        return bool((self.fullness()[list(self.own.paired)] == 0).any())


def _totals(view: _View, line: int, across: list[int]) -> Finding | None:
    values = view.values(line)[across]
    others = [n for n in view.own.species if n != line]
    core = [n for n in view.core() if n != line]
    for lines in (others, others + view.own.outside, core):
        counts = view.sums(lines, counting=True)[across]
        for sums in (view.sums(lines)[across], counts):
            if (counts > 1).any() and np.allclose(values, sums, rtol=0.005, atol=0):
                return Finding("it totals the others", int(sum(counts > 1)) > 1)
    return None


def _near_whole(sums: NDArray[np.float64], total: int) -> NDArray[np.bool_]:
    return np.abs(sums / total - 1) < 0.03


def _diets(view: _View, line: int, core: list[int]) -> bool | None:
    """If the table holds diets, whether the line is part of them."""
    values, lines = view.values(line), [*view.own.species, *view.own.outside]
    crossing = [*view.other.species, *view.other.outside]
    chosen = view.select(core, crossing)
    along = np.bincount(view.line[chosen], view.value[chosen]).astype(float)
    fed = [n for n in view.other.species if values[n]]
    without = view.sums([n for n in lines if n != line])[fed]
    inner = view.sums([*core, *view.own.outside])[fed]
    for total in (1, 100):
        if _near_whole(without + values[fed], total).mean() > 0.5:
            return True
        if len(fed) > 1 and max(_near_whole(s, total).mean() for s in (without, inner)) > 0.6:
            return bool(np.median(values[fed]) <= 0.1 * total)
        if (along > 0).sum() > 1 and _near_whole(along[along > 0], total).mean() > 0.7:
            return bool(values[crossing].sum() < 1.2 * total)
    return None


def _other_kind(values: NDArray[np.float64], body: NDArray[np.float64]) -> str | None:
    if len(body) < 2:
        return None
    if (np.abs(body) == 1).all():
        return "only 0s and 1s" if (np.abs(values) != 1).mean() >= 0.4 else None
    if (body % 1 == 0).all():
        return "whole numbers" if (values % 1 != 0).mean() >= 0.4 else None
    return None


def _is_meant_square(view: _View, opposite: _View) -> bool:
    """Whether species with nothing to show are listed too, so that each should be on both sides."""
    own = view.own
    at_edges = {n for edge in own.edges() for n in edge}
    mostly = len(own.paired) >= 0.6 * len(own.species) and set(own.species) - own.paired <= at_edges
    return mostly and view.has_empty_pair() and opposite.has_empty_pair()


def _judge(view: _View, opposite: _View, line: int) -> Finding | None:
    """What shows that an unpaired line at an edge is no species."""
    own, crossing, cells = view.own, view.other.species, view.values(line)
    filled = [n for n in crossing if cells[n]]
    values = cells[filled]
    if (values == TEXT).sum() > max(1, len(crossing) / 2):
        return Finding("it holds text", True)
    if not filled or TEXT in values or is_detritus(own.labels[line]):
        return None
    core, across = [n for n in view.core() if n != line], opposite.core()
    # Margins may be blank where they cross, so look at the inner lines alone too.
    for lines in (crossing, across, filled):
        if (lines is crossing or len(lines) > 3) and (totals := _totals(view, line, lines)):
            wide = lines is not filled and 2 * len(lines) > len(crossing)
            return totals._replace(sure=totals.sure and wide)
    spans = [crossing, *(lines for lines in (across, view.other.paired) if len(lines) > 3)]
    share = max(np.count_nonzero(cells[list(lines)]) / len(lines) for lines in spans)
    if view.select(core, across).sum() < 3:
        core, across = [n for n in own.species if n != line], crossing
    body = view.value[view.select(core, across)]
    full, binary = share >= 0.9 and len(values) > 2, bool((np.abs(body) == 1).all())
    square, whole = _is_meant_square(view, opposite), (values % 1 == 0).all()
    in_diets = None if binary and whole else _diets(view, line, core)
    if in_diets:
        return None
    if in_diets is False and not binary:
        return Finding("the diets add up without it", full or square)
    taxa = [n for n in own.species if _BINOMIAL.fullmatch(own.labels[n])]
    taxon = line in taxa and 2 * len(taxa) > len(own.species) and not square
    inner = cells[across][cells[across] != 0]
    if len(inner) >= (1 if square else 2) and (kind := _other_kind(inner, body)):
        sure = bool(share >= 0.75) and len(body) >= 5 and not taxon and (binary or square)
        return Finding(f"its values are of another kind, where the rest are {kind}", sure)
    if taxon or (binary and not square):
        return None
    if full and len(body) <= 0.8 * len(core) * len(across) and (square or len(values) > 3):
        return Finding("it is full, where the rest of the table has gaps", False)
    if binary:
        return None
    blank = [n for n in crossing if not cells[n]]
    at_edges = {n for edge in view.other.edges() for n in edge[:3]}
    cornered = blank and at_edges.issuperset(blank) and len(values) > 3
    if cornered and opposite.fullness()[blank].min() >= 0.65 and len(blank) < len(values):
        return Finding("it is full, except where it crosses another full line", False)
    if full and whole and len(values) > 3 and (body % 1 != 0).mean() > 0.8:
        return Finding("it is full of whole numbers, where the rest have decimals", False)
    if full and not own.paired and len(taxa) >= max(2, 0.7 * len(own.species) - 1):
        return Finding("it is full, and lacks a Latin name such as the others have", False)
    return Finding("every other species has both a row and a column", False) if square else None


def _question(name: str, side: str, label: str, reason: str) -> ChoiceNeededError:
    return ChoiceNeededError(
        f"In '{name}', the {side} '{label}' may not be a species: it stands at an edge, and "
        f"{reason}. If it is one, use keep='{label}'.",
        "drop",
        {label: f"Leave out '{label}', which is not a species"},
    )


def _findings(views: Sequence[_View], keep: Collection[str]) -> Iterator[tuple[int, int, Finding]]:
    for axis, view in enumerate(views):
        own = view.own
        for edge in own.edges():
            for line in edge:
                if own.labels[line] in keep:
                    continue
                if finding := _judge(view, views[1 - axis], line):
                    yield axis, line, finding
        last = own.species[-1]
        if last in own.paired and own.labels[last] not in keep and len(own.species) > 2:
            totals = _totals(view, last, view.other.species)
            if totals and _totals(views[1 - axis], view.other.species[-1], own.species):
                yield axis, last, totals
                yield 1 - axis, view.other.species[-1], totals


def find_margins(
    name: str, cells: Cells, sides: Sequence[Side], pairing: Pairing, keep: Collection[str]
) -> None:
    """Move the margins out of each side's species, or ask about one that is in doubt."""
    rows, columns = sides
    for j, i in pairing.row_of.items():
        if j not in pairing.placed:
            rows.paired.add(rows.species[i])
            columns.paired.add(columns.species[j])
    views = [_View(cells, sides, axis) for axis in (0, 1)]
    for _ in range(_DEEPEST):
        if not (rows.species and columns.species):
            return
        found = {(axis, line): finding for axis, line, finding in _findings(views, keep)}
        outermost = {(axis, side.species[k]) for axis, side in enumerate(sides) for k in (0, -1)}
        sure = [place for place, finding in found.items() if finding.sure and place in outermost]
        for axis, line in sure:
            sides[axis].species.remove(line)
            sides[axis].paired.discard(line)
            sides[axis].margins[line] = found[axis, line].reason
        if sure:
            continue
        for (axis, line), finding in found.items():
            side = sides[axis]
            if finding.sure or line in _ends(side, keep):
                raise _question(name, SIDES[axis], side.labels[line], finding.reason)
        return


def _ends(side: Side, keep: Collection[str]) -> list[int]:
    lines = [n for n in side.species if side.labels[n] not in keep]
    return lines[:1] + lines[-1:]
