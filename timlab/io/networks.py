"""What matrices and graph files have in common: arcs whose direction and meaning need settling."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import PurePath
from typing import Any

from timlab import limits
from timlab.errors import ChoiceNeededError, TimlabError, count, quoted, suggest
from timlab.io.web_options import WebOptions
from timlab.model.exchange import ORIENTATIONS, Orientation
from timlab.model.parts import Link, Species
from timlab.model.web import FoodWeb
from timlab.notes import Note

_INFLOWS = re.compile(r"imports?|inputs?", re.IGNORECASE)
_OUTFLOWS = re.compile(r"exports?|outputs?|respirations?", re.IGNORECASE)
_DETRITUS = re.compile(r"(?i:\bdetritus\b(?!.?(feed|eat)))|\b[CF]?[DP]O[CM]\b")

Pair = tuple[str, str]
Evidence = tuple[Orientation, str]


@dataclass
class Network:
    """`nodes` has the arguments of each `Species`. `evidence` is an orientation and its reason;
    if it is `stated`, no other is accepted. `typed` files say which nodes are not alive.
    `repeats` has the name as written of each node that was numbered, `unsized` the arcs whose
    value means nothing, and `dropped` the labels that the reader has already left out."""

    name: str
    nodes: dict[str, dict[str, Any]] = field(default_factory=dict)
    arcs: dict[Pair, float] = field(default_factory=dict)
    outside: set[str] = field(default_factory=set)
    evidence: Evidence | None = None
    stated: bool = False
    typed: bool = False
    readings: Pair = (
        "Arrows run from resource to consumer",
        "Arrows run from consumer to resource",
    )
    title: str | None = None
    notes: list[Note] = field(default_factory=list)
    repeats: dict[str, str] = field(default_factory=dict)
    unsized: set[Pair] = field(default_factory=set)
    dropped: set[str] = field(default_factory=set)
    _uses: Counter[str] = field(default_factory=Counter)

    def add_node(self, name: str, **arguments: Any) -> str:
        """Gives the name for its arcs to use, which is numbered if another node has it."""
        distinct = name
        while distinct in self.nodes:
            self._uses[name] += 1
            distinct = f"{name} ({self._uses[name] + 1})"
        if distinct != name:
            self.repeats[distinct] = name
        self.nodes[distinct] = arguments
        return distinct

    def add_arc(self, first: str, second: str, value: float) -> None:
        if not value >= 0:
            raise TimlabError(
                f"'{self.name}': the flow from '{first}' to '{second}' is {value:g}. "
                "Make it 0 or more."
            )
        if value:
            self.arcs[first, second] = self.arcs.get((first, second), 0) + value

    def classify(self, name: str, eco_type: float) -> None:
        """By Ulanowicz's ECO types: 1 lives, 2 doesn't, and the rest are outside."""
        self.typed = True
        if eco_type == 2:
            self.nodes[name]["kind"] = "nonliving"
        elif eco_type > 2:
            self.outside.add(name)


def is_detritus(name: str) -> bool:
    return bool(_DETRITUS.search(name))


def is_outside(name: str) -> bool:
    return bool(_INFLOWS.fullmatch(name) or _OUTFLOWS.fullmatch(name))


def check_size(name: str, species: int = 0, links: int = 0) -> None:
    limits.check_limit(f"'{name}'", species, limits.SPECIES, "species", "Merge some.")
    limits.check_limit(f"'{name}'", links, limits.LINKS, "links", "Merge some species.")


def orientation_question(
    name: str, pairs: Iterable[Pair], readings: Sequence[str]
) -> ChoiceNeededError:
    """The question, with the basal species under each of the two `readings`."""
    pairs = [pair for pair in pairs if pair[0] != pair[1]]
    left, right = (dict.fromkeys(pair[side] for pair in pairs) for side in (0, 1))
    basal = [n for n in left if n not in right], [n for n in right if n not in left]
    choices: dict[str, str] = {
        way: f"{reading}, so the basal species are {quoted(names, most=4) or 'none'}"
        for way, reading, names in zip(ORIENTATIONS, readings, basal, strict=True)
    }
    return ChoiceNeededError(f"'{name}' doesn't say who eats whom.", "orientation", choices)


def _boundary_evidence(network: Network) -> Evidence | None:
    ways = {
        ORIENTATIONS[side != bool(_OUTFLOWS.fullmatch(name))]: name
        for pair in network.arcs
        for side, name in enumerate(pair)
        if name in network.outside and is_outside(name)
    }
    return next(((w, f"of where '{n}' is") for w, n in ways.items() if len(ways) == 1), None)


def _diet_total(arcs: dict[Pair, float], side: int) -> int | None:
    """1 or 100, if the arcs at nearly every node on that side sum to it, as diets do.

    A lone 1 sums to 1 whatever it means, so most diets of several foods must fit too.
    """
    diets = defaultdict(list)
    for pair, value in arcs.items():
        diets[pair[side]].append(value)
    mixed = sum(len(diet) > 1 for diet in diets.values())
    if not mixed or set(arcs.values()) == {1}:
        return None
    for total in (1, 100):
        fits = [len(diet) > 1 for diet in diets.values() if abs(sum(diet) / total - 1) < 0.02]
        if len(fits) >= 0.9 * len(diets) and 2 * sum(fits) >= mixed:
            return total
    return None


def _diet_evidence(network: Network) -> Evidence | None:
    sized = {pair: value for pair, value in network.arcs.items() if pair not in network.unsized}
    totals = [_diet_total(sized, side) for side in (1, 0)]
    if totals.count(None) != 1:
        return None
    return ORIENTATIONS[totals[0] is None], f"its diets then sum to {totals[0] or totals[1]}"


def _settle_orientation(network: Network, orientation: Orientation | None) -> Orientation:
    evidence = network.evidence or _boundary_evidence(network) or _diet_evidence(network)
    if evidence is None:
        if orientation is None and network.arcs:
            inside = (pair for pair in network.arcs if network.outside.isdisjoint(pair))
            raise orientation_question(network.name, inside, network.readings)
        return orientation or ORIENTATIONS[0]
    way, reason = evidence
    reading = network.readings[ORIENTATIONS.index(way)].lower()
    if orientation is None or orientation == way:
        if orientation is None and not network.stated:
            network.notes.append(
                Note(
                    "orientation-inferred",
                    f"'{network.name}' was read so that {reading}, because {reason}.",
                )
            )
        return way
    finding = f"In '{network.name}', {reading}, it seems, because {reason}."
    if network.stated:
        raise TimlabError(f"{finding} That contradicts orientation='{orientation}'. Leave it out.")
    network.notes.append(
        Note("orientation-overruled", f"{finding} It was read the other way, as asked.")
    )
    return orientation


def _drop_nodes(network: Network, labels: Sequence[str]) -> None:
    known = {*network.nodes, *network.dropped}
    for label in labels:
        if label not in known:
            fix = suggest(label, known)
            raise TimlabError(f"'{network.name}' has no '{label}' to drop. {fix}")
    gone = [n for n in network.nodes if n in labels or network.repeats.get(n) in labels]
    if gone:
        for node in gone:
            del network.nodes[node]
            network.repeats.pop(node, None)
        network.arcs = {p: v for p, v in network.arcs.items() if network.nodes.keys() >= set(p)}
        network.notes.append(
            Note("labels-dropped", f"'{network.name}': {quoted(gone)} left out, as asked.")
        )


def _settle_repeats(network: Network, merge: bool) -> set[str]:
    """Gives the species that others were merged into."""
    repeats = {
        node: written
        for node, written in network.repeats.items()
        if node not in network.outside and written in network.nodes
    }
    if not repeats:
        return set()
    start = f"'{network.name}' has more than one {quoted(dict.fromkeys(repeats.values()))}."
    if not merge:
        text = (
            f"{start} They were kept apart, by numbering the later ones: {quoted(repeats)}. "
            "If they are one species, use repeated='merge'."
        )
        network.notes.append(Note("names-numbered", text))
        return set()
    for node, written in repeats.items():
        first, other = network.nodes[written], network.nodes.pop(node)
        for amount in ("biomass", "density"):
            if first.get(amount) and other.get(amount):
                first[amount] += other[amount]
        network.nodes[written] = other | first

    def merged(pair: Pair) -> Pair:
        return repeats.get(pair[0], pair[0]), repeats.get(pair[1], pair[1])

    arcs: dict[Pair, float] = defaultdict(float)
    for pair, value in network.arcs.items():
        arcs[merged(pair)] += value
    network.arcs = dict(arcs) if set(network.arcs.values()) - {1} else dict.fromkeys(arcs, 1)
    network.unsized = set(map(merged, network.unsized))
    network.notes.append(Note("names-merged", f"{start} Each name was made one species, as asked."))
    return set(repeats.values())


def web_from_network(network: Network, options: WebOptions) -> FoodWeb:
    """Weights become diet shares. Flows across the boundary, or into detritus, are not feeding."""
    name, notes, outside = network.name, network.notes, network.outside
    _drop_nodes(network, options.drop)
    outside.update(n for n in network.nodes if is_outside(network.repeats.get(n, n)))
    outside.difference_update(options.keep)
    inner = network.nodes.keys() - outside
    check_size(name, len(inner), sum(map(outside.isdisjoint, network.arcs)))
    asked = len(notes)
    step = 1 if _settle_orientation(network, options.orientation) == ORIENTATIONS[0] else -1
    merged = _settle_repeats(network, options.repeated == "merge")
    nodes = {node: arguments for node, arguments in network.nodes.items() if node not in outside}
    arcs = {(pair[::step][0], pair[::step][1]): value for pair, value in network.arcs.items()}
    unsized = {pair[::step][1] for pair in network.unsized}
    sized = {pair: value for pair, value in arcs.items() if pair[1] not in unsized}
    weighted = bool(set(arcs.values()) - {1} if options.weights is None else options.weights)
    total = _diet_total({pair: v for pair, v in sized.items() if pair[1] not in merged}, 1)
    if weighted and options.weights is None and not (total or network.typed or outside):
        text = (
            f"'{name}': its values were taken as weights, and made into diet shares. If they are "
            "codes that only mark links, use weights=False."
        )
        notes.insert(asked, Note("values-as-weights", text))
    fed = {consumer for _, consumer in arcs}
    dead = [node for node in nodes if node in fed and _DETRITUS.search(node)]
    if dead and not network.typed:
        if weighted:
            nodes |= {node: {**nodes[node], "kind": "nonliving"} for node in dead}
        else:
            notes.append(
                Note(
                    "detritus-feeds",
                    f"In '{name}', {quoted(dead)} eats. If it is not alive, remove its food.",
                )
            )
    inside = {pair: value for pair, value in arcs.items() if outside.isdisjoint(pair)}
    feeding = {p: v for p, v in inside.items() if nodes[p[1]].get("kind") != "nonliving"}
    if outside:
        notes.append(
            Note(
                "outside-web", f"'{name}': {quoted(sorted(outside))} left out, as outside the web."
            )
        )
    if len(feeding) < len(inside):
        sinks = dict.fromkeys(pair[1] for pair in inside if pair not in feeding)
        flows = count(len(inside) - len(feeding), "flow")
        notes.append(
            Note(
                "non-feeding-flows",
                f"'{name}': {flows} into {quoted(sinks)} left out, as not feeding.",
            )
        )
    intake: dict[str, float] = defaultdict(float)
    for (_, consumer), value in feeding.items():
        intake[consumer] += value
    if total:
        intake |= dict.fromkeys(intake.keys() - merged, total)
    links = [
        Link(*pair, diet_share=value / intake[pair[1]] if weighted and pair in sized else None)
        for pair, value in feeding.items()
    ]
    try:
        species = [Species(node, **arguments) for node, arguments in nodes.items()]
    except TimlabError as error:
        raise TimlabError(f"'{name}': {error}") from None
    notes += similar_name_notes(name, list(nodes))
    return FoodWeb(species, links, title=network.title or PurePath(name).stem, notes=notes)


def similar_name_notes(file: str, names: Sequence[str]) -> list[Note]:
    """Notes on names that differ only in letter case or spacing."""
    groups = defaultdict(list)
    for name in names:
        groups["".join(name.casefold().split())].append(name)
    return [
        Note(
            "similar-names",
            f"'{file}': {quoted(group)} were read as different species. If they are one, spell "
            "it one way.",
        )
        for group in groups.values()
        if len(group) > 1
    ]
