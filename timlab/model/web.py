"""The food web: an immutable value, checked when made and addressed by species name."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from itertools import chain
from typing import Any, Literal, TypeVar, get_args

from timlab import limits
from timlab.errors import TimlabError, check_choice, count
from timlab.model import addresses, consistency, units
from timlab.model.addresses import Address
from timlab.model.catalogue import Catalogue
from timlab.model.parts import NAME_FIELDS, TIM, Effect, Link, Part, Species, names_in
from timlab.notes import Note, as_note

Combination = Literal["multiply", "add", "strongest"]
COMBINATIONS: tuple[Combination, ...] = get_args(Combination)
_GROUPS: Mapping[type, str] = {Species: "species", Link: "links", Effect: "effects", TIM: "tims"}

P = TypeVar("P")
Parts = Iterable[P] | Mapping[Any, P]


@dataclass(frozen=True, init=False, repr=False)
class FoodWeb:
    """Species, who eats whom, direct effects and TIMs.

    `species`, `links`, `effects` and `tims` are read-only mappings, keyed by name, by (resource,
    consumer), by (source, target) and by (resource, consumer, modifier, target). Every edit
    returns a new web. `combine` says how TIMs on one target of one link act together:
    "multiply", "add" or "strongest". A unit of None is relative.

    Webs are equal when their parts and units are, whatever their order, title and notes.
    """

    species: Catalogue[Species]
    links: Catalogue[Link]
    tims: Catalogue[TIM]
    effects: Catalogue[Effect]
    combine: Combination
    time_unit: str | None
    biomass_unit: str | None
    title: str | None = field(compare=False)
    citation: str | None = field(compare=False)
    notes: tuple[Note, ...] = field(compare=False)

    def __init__(
        self,
        species: Parts[Species] = (),
        links: Parts[Link] = (),
        tims: Parts[TIM] = (),
        effects: Parts[Effect] = (),
        *,
        combine: Combination = "multiply",
        time_unit: str | None = None,
        biomass_unit: str | None = None,
        title: str | None = None,
        citation: str | None = None,
        notes: Iterable[str] = (),
    ) -> None:
        check_choice("combine", combine, COMBINATIONS)
        texts = {
            "time_unit": time_unit,
            "biomass_unit": biomass_unit,
            "title": title,
            "citation": citation,
        }
        for name, text in texts.items():
            if text is not None and not isinstance(text, str):
                raise TimlabError(f"The web's {name} is {text!r}. Give text, or None.")
        members = consistency.by_key(Species, species)
        feeding = Catalogue("link", consistency.by_key(Link, links))
        direct = consistency.by_key(Effect, effects)
        modifications = consistency.by_key(TIM, tims)
        limits.check_limit("The web", len(members), limits.SPECIES, "species", "Merge some.")
        limits.check_limit("The web", len(feeding), limits.LINKS, "links", "Merge some species.")
        consistency.check_names(
            [*feeding.values(), *direct.values(), *modifications.values()], members
        )
        for key, tim in modifications.items():
            modifications[key] = consistency.anchored(tim, members, feeding)
        vars(self).update(
            texts,
            species=Catalogue("species", consistency.with_kinds(members, feeding.values())),
            links=feeding,
            tims=Catalogue("TIM", modifications),
            effects=Catalogue("effect", direct),
            combine=combine,
            notes=tuple(map(as_note, [notes] if isinstance(notes, str) else notes)),
        )

    def __repr__(self) -> str:
        title = f" {self.title!r}" if self.title else ""
        return f"<FoodWeb{title}: {describe_size(self)}>"

    @property
    def assumed(self) -> frozenset[Address]:
        """The addresses of the numbers that were filled in and not given."""
        return frozenset(
            (number, *names_in(part))
            for part in self._parts()
            if not isinstance(part, TIM)
            for number in part.assumed
        )

    def get(self, address: Address) -> float | None:
        """The number at an address, such as ("growth", "cod") or ("attack", "capelin", "cod")."""
        return addresses.read(addresses.locate(self, address), address[0])

    def set(self, address: Address, value: float | None) -> "FoodWeb":
        """A web with one number changed. None makes it unknown."""
        part = addresses.locate(self, address)
        return self.update(addresses.written(part, address[0], value))

    def add(self, *parts: Part) -> "FoodWeb":
        """A web with more species, links, effects or TIMs."""
        return self._from_parts(chain(self._parts(), parts))

    def update(self, *parts: Part) -> "FoodWeb":
        """A web in which each of these parts takes the place of the one with the same key."""
        new = {id(self._own(part)): part for part in parts}
        return self._from_parts(new.get(id(part), part) for part in self._parts())

    def remove(self, *items: Part | str | tuple[str, ...]) -> "FoodWeb":
        """A web without these parts, or anything that needs them.

        Give a part or its key. A pair of names means a link, or else an effect. A consumer that
        loses all its food stays a consumer, and starves.
        """
        gone = {id(part): part for part in map(self._own, items)}
        species = {part.name for part in gone.values() if isinstance(part, Species)}
        links = {part.key for part in gone.values() if isinstance(part, Link)}
        web = self._from_parts(
            part
            for part in self._parts()
            if id(part) not in gone
            and species.isdisjoint(names_in(part))
            and not (isinstance(part, TIM) and part.link in links)
        )
        starving = [
            one.replace(kind="consumer")
            for name, one in web.species.items()
            if self.species[name].kind == "consumer"
            and one._declared_kind is None
            and (one.kind == "producer" or "growth" in one.assumed)
            and _eats(self, name)
            and not _eats(web, name)
        ]
        return web.update(*starving) if starving else web

    def rename(self, old: str, new: str) -> "FoodWeb":
        """A web in which a species has another name."""
        self.species[old]
        if new != old and new in self.species:
            raise TimlabError(f"There is already a species named '{new}'. Choose another name.")

        def renamed(part: Part) -> Part:
            roles = [role for role in NAME_FIELDS[type(part)] if getattr(part, role) == old]
            return part.replace(**dict.fromkeys(roles, new)) if roles else part

        return self._from_parts(map(renamed, self._parts()))

    def replace(self, **changes: Any) -> "FoodWeb":
        """A web with other arguments, as in `web.replace(tims=[])`."""
        return FoodWeb(**{**vars(self), **changes})

    def rescale(
        self,
        *,
        time_unit: str | None = None,
        biomass_unit: str | None = None,
        time: float | None = None,
        biomass: float | None = None,
    ) -> "FoodWeb":
        """The same web with every number restated in other units.

        Common units convert by name: `rescale(time_unit="hour", biomass_unit="mg")`. Otherwise
        `time` and `biomass` say how many new units make one of the present ones.
        """
        time, time_unit = units.conversion("time", self.time_unit, time_unit, time)
        biomass, biomass_unit = units.conversion(
            "biomass", self.biomass_unit, biomass_unit, biomass
        )
        pivoting = {tim.link for tim in self.tims.values() if tim.target == "hill"}
        parts = (
            units.restated(part, time=time, biomass=biomass, hill_modified=part.key in pivoting)
            for part in self._parts()
        )
        return self._from_parts(parts, time_unit=time_unit, biomass_unit=biomass_unit)

    def to_frames(self) -> dict[str, Any]:
        """A DataFrame each of the "species", "links", "effects" and "tims"; NaN is unknown."""
        from timlab.model import exchange

        return exchange.to_frames(self)

    @classmethod
    def from_frames(
        cls,
        species: Any = None,
        links: Any = None,
        tims: Any = None,
        effects: Any = None,
        **settings: Any,
    ) -> "FoodWeb":
        """A web from DataFrames with columns as in `to_frames`, of which only names are needed."""
        from timlab.model import exchange

        frames = {"species": species, "links": links, "effects": effects, "tims": tims}
        return exchange.from_frames(species if isinstance(species, dict) else frames, settings)

    def to_networkx(self) -> Any:
        """A DiGraph with arrows from resource to consumer. Effects and TIMs are in its `graph`."""
        from timlab.model import exchange

        return exchange.to_networkx(self)

    @classmethod
    def from_networkx(cls, graph: Any, *, orientation: str = "resource-consumer") -> "FoodWeb":
        """A web from a DiGraph. Attributes such as `biomass` and `attack` set those numbers."""
        from timlab.model import exchange

        return exchange.from_networkx(graph, orientation)

    def _parts(self) -> Iterator[Part]:
        for group in _GROUPS.values():
            yield from getattr(self, group).values()

    def _from_parts(self, parts: Iterable[Part], **changes: Any) -> "FoodWeb":
        groups: dict[str, list[Part]] = {group: [] for group in _GROUPS.values()}
        for part in parts:
            groups[_group(part)].append(part)
        return self.replace(**groups, **changes)

    def _own(self, item: Part | str | tuple[str, ...]) -> Part:
        """This web's part for a key, or for a part with the same key."""
        if isinstance(item, str):
            return self.species[item]
        if not isinstance(item, tuple):
            part: Part = getattr(self, _group(item))[item.key]
            return part
        if len(item) > 2:
            return self.tims[item]
        is_effect = item in self.effects and item not in self.links
        return self.effects[item] if is_effect else self.links[item]


def _group(part: object) -> str:
    if type(part) not in _GROUPS:
        raise TimlabError(
            f"{part!r} is not a Species, Link, Effect or TIM. Pass each one as its own argument."
        )
    return _GROUPS[type(part)]


def _eats(web: FoodWeb, name: str) -> bool:
    return any((other, name) in web.links for other in web.species if other != name)


def describe_size(web: FoodWeb) -> str:
    sizes = [count(len(web.species), "species"), count(len(web.links), "link")]
    if web.effects:
        sizes.append(count(len(web.effects), "direct effect"))
    return ", ".join([*sizes, count(len(web.tims), "TIM")])


def check_web(web: object, *, allow_empty: bool = False) -> None:
    if not isinstance(web, FoodWeb):
        raise TimlabError(
            f"Expected a FoodWeb, not {type(web).__name__} {web!r:.60}. "
            "Make one with FoodWeb(...), read_web(path) or an example."
        )
    if not web.species and not allow_empty:
        raise TimlabError("The web has no species. Add some first.")
