"""TIMs that are delayed, cue-mediated or modulated: what they act on, and who can't take them."""

from collections.abc import Collection, Mapping
from typing import Literal

from timlab.errors import TimlabError, join
from timlab.model.contents import WebContents
from timlab.model.parts import TIM, Species

Kind = Literal["lag", "cue", "modulator"]
_KINDS: tuple[Kind, ...] = ("lag", "cue", "modulator")


def kinds_of(tim: TIM) -> list[Kind]:
    return [kind for kind in _KINDS if getattr(tim, kind) is not None]


def require_plain(web: WebContents, analysis: str, *, allow: Collection[str] = ()) -> None:
    """Refuse a TIM that has a "lag", "cue" or "modulator" not allowed.

    `analysis` starts the sentence. The combination "antagonistic" is not looked at.
    """
    for tim in web.tims.values():
        if kinds := [kind for kind in kinds_of(tim) if kind not in allow]:
            raise TimlabError(
                f"{analysis} can't take the {tim.label}, which has "
                f"{join([f'a {kind}' for kind in kinds])}. Remove the {join(kinds)} first."
            )


def cue_biomass(tim: TIM, species: Mapping[str, Species]) -> float | None:
    """What the form acts on at the start: the modifier's biomass, or the cue's weighted sum."""
    total = 0.0
    for name, weight in tim.weights.items():
        biomass = species[name].biomass
        if biomass is None:
            return None
        total += weight * biomass
    return total


def without(tim: TIM, gone: Collection[str], taken: Collection[object] = ()) -> TIM | None:
    """What is left of a TIM when these species go. `taken` has the keys of the other TIMs."""
    cue = {name: weight for name, weight in tim.weights.items() if name not in gone}
    if not cue or tim.resource in gone or tim.consumer in gone:
        return None
    if not any(name in gone for name in tim.species):
        return tim
    free = [n for n in cue if n == tim.modifier or (*tim.link, n, tim.target) not in taken]
    if not free:
        raise TimlabError(
            f"Without '{tim.modifier}', the {tim.label} would pass to '{next(iter(cue))}', which "
            "already modifies that link. Remove one of the two TIMs first."
        )
    modulator = None if tim.modulator in gone else tim.modulator
    return tim.replace(modifier=free[0], cue=cue, modulator=modulator)


def sources_of(tim: TIM) -> list[str]:
    """The species whose biomass sets μ: the modifier, the rest of any cue, and any modulator."""
    return [*tim.weights, *([] if tim.modulator is None else [tim.modulator])]
