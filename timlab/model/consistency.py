"""The checks and inferences that need a web's parts together."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from os import PathLike
from pathlib import PurePath
from typing import Any, TypeVar, cast

from timlab.errors import TimlabError, suggest
from timlab.model.catalogue import Catalogue
from timlab.model.forms import RelativeForm
from timlab.model.parts import TIM, Effect, InferredKind, Link, Species, SpeciesKind, species_in
from timlab.model.tim_kinds import cue_biomass

P = TypeVar("P", Species, Link, Effect, TIM)


def by_key(kind: type[P], parts: Iterable[P] | Mapping[Any, P]) -> dict[Any, P]:
    """The parts by their keys, with no duplicate and nothing of another kind."""
    noun = kind.__name__
    if isinstance(parts, str | PathLike) and PurePath(parts).suffix[1:].isalpha():
        raise TimlabError(f"To open a file as a web, use timlab.read_web({str(parts)!r}).")
    if hasattr(parts, "columns"):
        raise TimlabError(
            f"A web takes a list of {noun} objects, not a table. To open the table's file as a "
            "web, use timlab.read_web(path)."
        )
    if isinstance(parts, str) or not isinstance(parts, Iterable):
        raise TimlabError(f"A web takes a list of {noun} objects, not {parts!r}. Put it in [ ].")
    found: dict[Any, P] = {}
    for part in parts.values() if isinstance(parts, Mapping) else parts:
        if type(part) is not kind:
            raise TimlabError(f"{part!r} is not a {noun}. Make it with timlab.{noun}(...).")
        if part.key in found:
            fix = "Give one of them another name." if kind is Species else "Keep one of them."
            raise TimlabError(f"{part.label} appears twice. {fix}")
        found[part.key] = part
    return found


def check_names(parts: Iterable[Link | Effect | TIM], species: Mapping[str, Species]) -> None:
    for part in parts:
        for name in species_in(part):
            if name not in species:
                fix = suggest(name, species, otherwise="Add that species first.")
                raise TimlabError(f"{part.label}: no species is named '{name}'. {fix}")


def with_kinds(species: Mapping[str, Species], links: Catalogue[Link]) -> dict[str, Species]:
    eaters = {consumer for resource, consumer in links if consumer != resource} if species else ()
    settled = dict(species)
    for name, one in species.items():
        if one._declared_kind is None:
            kind = "consumer" if name in eaters or (one.growth or 0) < 0 else "producer"
            if kind != one.kind:
                settled[name] = replace(one, kind=cast(SpeciesKind, InferredKind(kind)))
    return settled


def checked_tim(tim: TIM, species: Mapping[str, Species], links: Catalogue[Link]) -> TIM:
    """The TIM, checked against its link and given its reference biomass if that is now known."""
    if tim.link not in links:
        if tim.link[::-1] in links:
            fix = f"'{tim.resource}' eats '{tim.consumer}': name the resource first."
        else:
            fix = "Add that link first."
        raise TimlabError(f"{tim.label}: '{tim.consumer}' doesn't eat '{tim.resource}'. {fix}")
    if tim.modulator is not None:
        tim = _with_reference(tim, "modulation", "modulator", species[tim.modulator].biomass)
    return _with_reference(tim, "form", "cue" if tim.cue else "modifier", cue_biomass(tim, species))


def _with_reference(tim: TIM, curve: str, source: str, biomass: float | None) -> TIM:
    form = getattr(tim, curve)
    if not isinstance(form, RelativeForm) or form.reference is not None or biomass is None:
        return tim
    if biomass == 0:
        raise TimlabError(
            f"{tim.label}: the {source} starts at 0, so its biomass can't be the form's "
            "reference. Give the form a positive reference, the biomass at which μ is 1."
        )
    return tim.replace(**{curve: replace(form, reference=biomass)})
