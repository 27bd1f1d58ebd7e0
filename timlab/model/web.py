"""The food web: an immutable value, checked when made and addressed by species name."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from itertools import chain
from typing import Any, Unpack

from timlab.errors import TimlabError, count
from timlab.model import addresses, tim_kinds, uncertainty, units
from timlab.model.addresses import Address
from timlab.model.exchange import ExchangeableWeb
from timlab.model.parts import TIM, Effect, Link, Part, Species, names_in, renamed
from timlab.model.uncertainty import Matrix
from timlab.model.web_value import COMBINATIONS as COMBINATIONS
from timlab.model.web_value import WebArguments, WebSettings

_GROUPS: Mapping[type, str] = {Species: "species", Link: "links", Effect: "effects", TIM: "tims"}


@dataclass(frozen=True, init=False, repr=False)
class FoodWeb(ExchangeableWeb):
    """Species, who eats whom, direct effects and TIMs.

    A web never changes: every edit returns a new one. Its `species`, `links`, `effects` and `tims`
    are read-only mappings, keyed by name, by (resource, consumer), by (source, target) and by
    (resource, consumer, modifier, target).

    Webs are equal when their parts, units and errors are, whatever their order, title and notes.
    The arguments from `mass_unit` to `energy_density` only guide `fill_rates`, and don't count.

    Parameters
    ----------
    species : iterable or mapping of Species, optional
        The populations and pools.
    links : iterable or mapping of Link, optional
        Who eats whom.
    tims : iterable or mapping of TIM, optional
        The modifications of those links.
    effects : iterable or mapping of Effect, optional
        Direct competition and facilitation.
    combine : {"multiply", "add", "strongest", "antagonistic"}, default "multiply"
        How TIMs on one target of one link act together: as the product of their μ, as 1 + Σ(μ − 1)
        but at least 0, or as the μ with the largest absolute logarithm. With "antagonistic", TIMs
        that push the same way partly mask each other.
    time_unit, biomass_unit : str, optional
        The units of the numbers. A unit of None is relative.
    title, citation : str, optional
        The web's name, and where it comes from.
    notes : iterable of str, optional
        Remarks on the web. Each is kept as a `Note`, with its code if it has one.
    mass_unit : str, optional
        The unit of the body masses, such as "g", where `biomass_unit` doesn't give it.
    temperature, activity, energy_density : float, optional
        The options of the "allometric" recipe, which records them here. `fill_rates` takes the
        loss rates of a web with a temperature from metabolism.
    errors : mapping of address to float, optional
        The standard errors of measured numbers, each in its number's units. An error lasts until
        its number is changed. The web's `errors` lists them.
    correlations : mapping of (address, address) to float, optional
        The correlations between those errors, as among the estimates of one fit.
    antagonism : float, optional
        The p of "antagonistic", 1 or more, and 2 if left out. With x = ln μ, the TIMs together give
        ln μ = ‖x₊‖_p − ‖x₋‖_p. So 1 multiplies, and a large p keeps the strongest each way.

    Examples
    --------
    >>> species = [tl.Species("alga", growth=1), tl.Species("snail")]
    >>> web = tl.FoodWeb(species, [tl.Link("alga", "snail")], time_unit="day")
    >>> web
    <FoodWeb: 2 species, 1 link, 0 TIMs>
    >>> web.species["snail"].kind
    'consumer'
    """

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
        """Look up the number at an address.

        Parameters
        ----------
        address : tuple of str
            The name of the number, then the key of its part, as in ("growth", "cod"), ("attack",
            "capelin", "cod") or ("c", resource, consumer, modifier).

        Returns
        -------
        float or None
            The number, or None if it is unknown.

        Examples
        --------
        >>> species = [tl.Species("alga", growth=1), tl.Species("snail")]
        >>> web = tl.FoodWeb(species, [tl.Link("alga", "snail")], time_unit="day")
        >>> web.get(("growth", "alga"))
        1.0
        """
        return addresses.number_in(addresses.locate(self, address), address[0])

    def set(
        self, address: Address, value: float | None, *, error: float | None = None
    ) -> "FoodWeb":
        """Change one number.

        Parameters
        ----------
        address : tuple of str
            The name of the number, then the key of its part, as in ("growth", "cod"), ("attack",
            "capelin", "cod") or ("c", resource, consumer, modifier).
        value : float or None
            The new number. None makes it unknown.
        error : float, optional
            Its standard error, in the same units. Without one, the number is taken as exact.
            Either way, its old error and its correlations with other numbers go.

        Returns
        -------
        FoodWeb
            A web with that number changed.

        Examples
        --------
        >>> species = [tl.Species("alga", growth=1), tl.Species("snail")]
        >>> web = tl.FoodWeb(species, [tl.Link("alga", "snail")], time_unit="day")
        >>> web.set(("attack", "alga", "snail"), 0.3).links["alga", "snail"].attack
        0.3
        >>> web.set(("growth", "alga"), 1.2, error=0.1).errors
        {('growth', 'alga'): 0.1}
        """
        part = addresses.locate(self, address)
        web = self.update(addresses.with_number(part, address[0], value))
        if error is None and not web.errors:
            return web
        own = uncertainty.full_address(web, address)
        errors, correlations = uncertainty.moved(web, lambda one: None if one == own else one)
        if error is not None:
            errors = {**errors, own: error}
        return web.replace(errors=errors, correlations=correlations)

    def covariance(self, addresses: Iterable[Address]) -> Matrix:
        """Give the covariances among the errors of some numbers.

        Parameters
        ----------
        addresses : iterable of tuple of str
            The numbers, addressed as for `get`.

        Returns
        -------
        ndarray
            A row and a column for each, in the numbers' own units. Those of a number without a
            standard error are 0.

        Examples
        --------
        >>> web = tl.FoodWeb([tl.Species("alga")]).set(("growth", "alga"), 1.2, error=0.5)
        >>> web.covariance([("growth", "alga"), ("biomass", "alga")]).tolist()
        [[0.25, 0.0], [0.0, 0.0]]
        """
        return uncertainty.covariance(self, addresses)

    def add(self, *parts: Part) -> "FoodWeb":
        """Add species, links, effects or TIMs.

        Parameters
        ----------
        *parts : Species, Link, Effect or TIM
            The new parts, in any order.

        Returns
        -------
        FoodWeb
            A web with these parts too.

        Examples
        --------
        >>> species = [tl.Species("alga", growth=1), tl.Species("snail")]
        >>> web = tl.FoodWeb(species, [tl.Link("alga", "snail")], time_unit="day")
        >>> web.add(tl.Species("crab"), tl.Link("snail", "crab"))
        <FoodWeb: 3 species, 2 links, 0 TIMs>
        """
        return self._from_parts(chain(self._parts(), parts))

    def update(self, *parts: Part) -> "FoodWeb":
        """Put each of these parts in the place of the one with the same key.

        Parameters
        ----------
        *parts : Species, Link, Effect or TIM
            The parts as they are to be.

        Returns
        -------
        FoodWeb
            A web with these parts in place of the old ones.

        Examples
        --------
        >>> species = [tl.Species("alga", growth=1), tl.Species("snail")]
        >>> web = tl.FoodWeb(species, [tl.Link("alga", "snail")], time_unit="day")
        >>> web.update(tl.Species("alga", growth=2)).species["alga"].growth
        2.0
        """
        new: dict[str, dict[Any, Any]] = {group: {} for group in _GROUPS.values()}
        for part in parts:
            new[_group(part)][self._own_part(part).key] = part
        # The keys stay, so only the new parts need checking, and untouched groups are shared.
        web = object.__new__(FoodWeb)
        vars(web).update(vars(self), **self._updated_groups(**new))
        web._take_errors(*uncertainty.surviving(self, web))
        return web

    def remove(self, *items: Part | str | tuple[str, ...]) -> "FoodWeb":
        """Remove parts, and anything that needs them.

        A consumer that loses all its food stays a consumer, and starves. A TIM outlasts its
        modulator, and lasts as long as any species of its cue.

        Parameters
        ----------
        *items : Species, Link, Effect, TIM, str or tuple of str
            Each is a part or its key. A pair of names means a link, or else an effect.

        Returns
        -------
        FoodWeb
            A web without them.

        Examples
        --------
        >>> species = [tl.Species("alga", growth=1), tl.Species("snail")]
        >>> web = tl.FoodWeb(species, [tl.Link("alga", "snail")], time_unit="day")
        >>> web.remove("alga")
        <FoodWeb: 1 species, 0 links, 0 TIMs>
        """
        gone = {id(part): part for part in map(self._own_part, items)}
        species = {part.name for part in gone.values() if isinstance(part, Species)}
        links = {part.key for part in gone.values() if isinstance(part, Link)}
        staying = [part for part in self._parts() if id(part) not in gone]
        tims = {x.key: x for x in staying if isinstance(x, TIM) and x.link not in links}
        left: dict[Address, TIM] = {}
        taken: set[object] = set(tims)
        for key, tim in tims.items():
            if rest := tim_kinds.without(tim, species, taken):
                left[key] = rest
                taken.add(rest.key)
        others = (x for x in staying if not isinstance(x, TIM) and species.isdisjoint(names_in(x)))
        web = self._from_parts([*others, *left.values()])
        if self.errors and any(key != tim.key for key, tim in left.items()):
            errors, correlations = uncertainty.surviving(
                self, web, {key: tim.key for key, tim in left.items()}
            )
            web = web.replace(errors=errors, correlations=correlations)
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
        """Give a species another name, wherever it appears.

        Parameters
        ----------
        old : str
            Its present name.
        new : str
            A name that no other species has.

        Returns
        -------
        FoodWeb
            A web with the new name.

        Examples
        --------
        >>> species = [tl.Species("alga", growth=1), tl.Species("snail")]
        >>> web = tl.FoodWeb(species, [tl.Link("alga", "snail")], time_unit="day")
        >>> list(web.rename("snail", "limpet").links)
        [('alga', 'limpet')]
        """
        self.species[old]
        if new != old and new in self.species:
            raise TimlabError(f"There is already a species named '{new}'. Choose another name.")

        errors, correlations = uncertainty.renamed(self, old, new)
        parts = (renamed(part, old, new) for part in self._parts())
        return self._from_parts(parts, errors=errors, correlations=correlations)

    def replace(self, **changes: Unpack[WebArguments]) -> "FoodWeb":
        """Make a web with other arguments, as in `web.replace(tims=[])`.

        Parameters
        ----------
        **changes
            Any arguments of `FoodWeb`.

        Returns
        -------
        FoodWeb
            A web with those, and otherwise the same. A number that changes loses its error.

        Examples
        --------
        >>> species = [tl.Species("alga", growth=1), tl.Species("snail")]
        >>> web = tl.FoodWeb(species, [tl.Link("alga", "snail")], time_unit="day")
        >>> web.replace(title="Rock pool", links=[])
        <FoodWeb 'Rock pool': 2 species, 0 links, 0 TIMs>
        """
        arguments: dict[str, Any] = {**vars(self), **changes, "errors": None, "correlations": None}
        if arguments["combine"] != "antagonistic" and "antagonism" not in changes:
            arguments["antagonism"] = None
        web = FoodWeb(**arguments)
        errors, correlations = uncertainty.surviving(self, web)
        if "errors" in changes:
            errors = uncertainty.checked(web, changes["errors"] or {}, {})[0]
            correlations = {
                pair: value
                for pair, value in correlations.items()
                if all(a in errors for a in pair)
            }
        web._take_errors(errors, changes.get("correlations", correlations))
        return web

    def rescale(
        self,
        *,
        time_unit: str | None = None,
        biomass_unit: str | None = None,
        time: float | None = None,
        biomass: float | None = None,
    ) -> "FoodWeb":
        """Restate every number in other units.

        Parameters
        ----------
        time_unit, biomass_unit : str, optional
            The new units. Common ones, such as "hour" and "mg", convert by name.
        time, biomass : float, optional
            How many new units make one of the present ones, for units that don't convert by name.

        Returns
        -------
        FoodWeb
            The same web in the new units.

        Examples
        --------
        >>> species = [tl.Species("alga", growth=1), tl.Species("snail")]
        >>> web = tl.FoodWeb(species, [tl.Link("alga", "snail")], time_unit="day")
        >>> web.rescale(time_unit="week").species["alga"].growth
        7.0
        """
        time, time_unit = units.conversion("time", self.time_unit, time_unit, time)
        biomass, biomass_unit = units.conversion(
            "biomass", self.biomass_unit, biomass_unit, biomass
        )
        pivoting = {tim.link for tim in self.tims.values() if tim.target == "hill"}
        parts = (
            units.in_new_units(part, time=time, biomass=biomass, hill_modified=part.key in pivoting)
            for part in self._parts()
        )
        mass_unit = self._rescaled_mass_unit(biomass, biomass_unit)
        errors, correlations = units.errors_in_new_units(self, time=time, biomass=biomass)
        return self._from_parts(
            parts,
            time_unit=time_unit,
            biomass_unit=biomass_unit,
            mass_unit=mass_unit,
            errors=errors,
            correlations=correlations,
        )

    def _rescaled_mass_unit(self, factor: float, biomass_unit: str | None) -> str | None:
        """Body masses are rescaled with the biomass, so their unit must follow."""
        if factor == 1 and biomass_unit == self.biomass_unit:
            return self.mass_unit
        grams = units.grams_in(self.mass_unit or self.biomass_unit)
        if grams is None or (self.mass_unit is None and self.temperature is None):
            return None
        unit = units.name_of_mass(grams / factor)
        return None if units.grams_in(unit) == units.grams_in(biomass_unit) else unit

    def _parts(self) -> Iterator[Part]:
        for group in _GROUPS.values():
            yield from getattr(self, group).values()

    def _from_parts(self, parts: Iterable[Part], **changes: Unpack[WebSettings]) -> "FoodWeb":
        groups: dict[str, Any] = {group: [] for group in _GROUPS.values()}
        for part in parts:
            groups[_group(part)].append(part)
        return self.replace(**groups, **changes)

    def _own_part(self, item: Part | str | tuple[str, ...]) -> Part:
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
