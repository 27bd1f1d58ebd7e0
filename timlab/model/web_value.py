"""What a food web holds, and the checks that it passes when it is made."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, Literal, TypedDict, TypeVar, get_args

from timlab import limits
from timlab.errors import TimlabError, check_choice
from timlab.model import consistency, uncertainty
from timlab.model.addresses import Address
from timlab.model.catalogue import Catalogue, Frozen
from timlab.model.parts import TIM, Effect, Link, Species
from timlab.model.quantities import check_number
from timlab.model.uncertainty import Errors, Pair
from timlab.notes import Note, as_note

Combination = Literal["multiply", "add", "strongest", "antagonistic"]
COMBINATIONS: tuple[Combination, ...] = get_args(Combination)
USUAL_ANTAGONISM = 2.0
_COLDEST, _HOTTEST = -10, 50  # In °C.

P = TypeVar("P")
Parts = Iterable[P] | Mapping[Any, P]


class WebSettings(TypedDict, total=False):
    combine: Combination
    antagonism: float | None
    time_unit: str | None
    biomass_unit: str | None
    title: str | None
    citation: str | None
    notes: Iterable[str]
    mass_unit: str | None
    temperature: float | None
    activity: float | None
    energy_density: float | None
    errors: Mapping[Address, float] | None
    correlations: Mapping[Pair, float] | None


class WebArguments(WebSettings, total=False):
    species: Parts[Species]
    links: Parts[Link]
    tims: Parts[TIM]
    effects: Parts[Effect]


@dataclass(frozen=True, init=False, repr=False)
class WebValue:
    """`FoodWeb` documents the arguments, and adds the edits."""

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
    mass_unit: str | None = field(compare=False)
    temperature: float | None = field(compare=False)
    activity: float | None = field(compare=False)
    energy_density: float | None = field(compare=False)
    errors: Errors
    correlations: Frozen[Pair, float]
    antagonism: float | None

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
        mass_unit: str | None = None,
        temperature: float | None = None,
        activity: float | None = None,
        energy_density: float | None = None,
        errors: Mapping[Address, float] | None = None,
        correlations: Mapping[Pair, float] | None = None,
        antagonism: float | None = None,
    ) -> None:
        check_choice("combine", combine, COMBINATIONS)
        if combine == "antagonistic":
            given = USUAL_ANTAGONISM if antagonism is None else antagonism
            antagonism = check_number("The antagonism", given, at_least=1)
        elif antagonism is not None:
            raise TimlabError(
                f"The web has an antagonism, but its combine is '{combine}'. "
                "Make that 'antagonistic', or leave the antagonism out."
            )
        texts = {
            "time_unit": time_unit,
            "biomass_unit": biomass_unit,
            "title": title,
            "citation": citation,
            "mass_unit": mass_unit,
        }
        for name, text in texts.items():
            if text is not None and not isinstance(text, str):
                raise TimlabError(f"The web's {name} is {text!r}. Give text, or None.")
        if temperature is not None:
            temperature = check_number("The temperature", temperature)
            if not _COLDEST <= temperature <= _HOTTEST:
                raise TimlabError(
                    f"The temperature is {temperature:g}. Give it in °C, from {_COLDEST} to "
                    f"{_HOTTEST}."
                )
        if activity is not None:
            activity = check_number("The activity", activity, above=0)
        if energy_density is not None:
            energy_density = check_number("The energy density", energy_density, above=0)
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
            modifications[key] = consistency.checked_tim(tim, members, feeding)
        vars(self).update(
            texts,
            species=Catalogue("species", consistency.with_kinds(members, feeding)),
            links=feeding,
            tims=Catalogue("TIM", modifications),
            effects=Catalogue("effect", direct),
            combine=combine,
            antagonism=antagonism,
            temperature=temperature,
            activity=activity,
            energy_density=energy_density,
            notes=tuple(map(as_note, [notes] if isinstance(notes, str) else notes)),
        )
        self._take_errors(errors, correlations)

    def _updated_groups(
        self,
        species: dict[str, Species],
        links: dict[Any, Link],
        effects: dict[Any, Effect],
        tims: dict[Any, TIM],
    ) -> dict[str, Catalogue[Any]]:
        """The four groups with these parts in the place of those with their keys, all checked."""
        members = self.species.updated(consistency.with_kinds(species, self.links))
        consistency.check_names(tims.values(), members)
        # A TIM's reference may have been waiting for a biomass.
        if any(self.species[name].biomass is None for name in species):
            tims = dict(self.tims.items()) | tims
        tims = {key: consistency.checked_tim(tim, members, self.links) for key, tim in tims.items()}
        return {
            "species": members,
            "links": self.links.updated(links),
            "effects": self.effects.updated(effects),
            "tims": self.tims.updated(tims),
        }

    def _take_errors(self, errors: object, correlations: object) -> None:
        """The last step in making a web."""
        vars(self)["errors"], vars(self)["correlations"] = uncertainty.checked(
            self, {} if errors is None else errors, {} if correlations is None else correlations
        )
