"""A web as flat arrays. Every web has the same types, so one compilation serves all."""

from collections.abc import Iterable, Sequence
from typing import Literal, NamedTuple, get_args

import numpy as np
from numpy.typing import NDArray

from timlab.errors import TimlabError, check_choice, join
from timlab.model.forms import FORMS, MAX_CONSTANTS, RelativeForm
from timlab.model.parts import TARGETS, TIM, Link
from timlab.model.web import COMBINATIONS, FoodWeb

Floats = NDArray[np.float64]
Indices = NDArray[np.uint32]  # Unsigned, so that kernels need not check for negative indices.

Representation = Literal["full", "none", "pairwise"]
REPRESENTATIONS = get_args(Representation)
ATTACK, HANDLING, HILL, FLUX, INTERFERENCE = range(len(TARGETS))
MULTIPLY, ADD, STRONGEST, ANTAGONISTIC, PAIRWISE = range(len(COMBINATIONS) + 1)
LINK_RATES = ("attack", "efficiency", "handling", "hill", "interference", "gain_interference")
_FORM_NUMBERS = {form: number for number, form in enumerate(FORMS.values())}


class PackedSpecies(NamedTuple):
    growth: Floats
    self_limitation: Floats
    start: Floats
    effect_source: Indices
    effect_target: Indices
    effect_strength: Floats


class PackedLinks(NamedTuple):
    resource: Indices
    consumer: Indices
    attack: Floats
    efficiency: Floats
    linear: Indices  # The links whose flux is attack μ B_i B_j.


class PackedResponses(NamedTuple):
    """What the links that are not linear need besides."""

    curved: Indices
    handling: Floats
    hill: Floats
    ln_pivot: Floats
    interference: Floats
    gain_interference: Floats
    # Consumer j's saturation depends on the links and TIMs in terms[bounds[j]:bounds[j + 1]],
    # where TIM t has the number (links + t).
    terms: Indices
    bounds: Indices


class PackedTIMs(NamedTuple):
    """Sorted by form. Those beyond the last of `form_bounds` keep their `start_mu`."""

    modifier: Indices
    link: Indices
    slot: Indices  # target × links + link: the multiplier that this TIM has a part in.
    constants: Floats
    form_bounds: Indices
    start_mu: Floats
    combine: int


class Packed(NamedTuple):
    species: PackedSpecies
    links: PackedLinks
    responses: PackedResponses
    tims: PackedTIMs


def missing_numbers(web: FoodWeb, *, biomass: bool) -> list[str]:
    """The unknown numbers that the equations need, and with `biomass` the unknown starts."""
    missing = []
    for name, one in web.species.items():
        needed = ["biomass"] if one.held or biomass else []
        needed += [] if one.held else ["growth", "self_limitation"]
        missing += [f"the {n} of '{name}'" for n in needed if getattr(one, n) is None]
    for link in web.links.values():
        for rate in LINK_RATES:
            if getattr(link, rate) is None:
                missing.append(f"the {rate} of '{link.resource}' → '{link.consumer}'")
    for effect in web.effects.values():
        if effect.strength is None:
            missing.append(f"the strength of '{effect.source}' on '{effect.target}'")
    for tim in web.tims.values():
        if isinstance(tim.form, RelativeForm) and tim.form.reference is None:
            missing.append(f"the biomass of '{tim.modifier}'")
    return list(dict.fromkeys(missing))


def require_numbers(web: FoodWeb, *, biomass: bool) -> None:
    missing = missing_numbers(web, biomass=biomass)
    if missing:
        raise TimlabError(
            f"The web lacks {join(missing, most=4)}. "
            "Set what you know, and let fill_rates(web) assume the rest."
        )


def curved_links(web: FoodWeb) -> set[tuple[str, str]]:
    """The links whose flux is anything but attack μ B_i B_j."""
    saturating = {link.consumer for link in web.links.values() if link.handling}

    def is_curved(link: Link) -> bool:
        crowded = bool(link.interference or link.gain_interference)
        return crowded or link.hill != 1 or link.consumer in saturating

    curved = {key for key, link in web.links.items() if is_curved(link)}
    return curved | {t.link for t in web.tims.values() if t.target in ("hill", "interference")}


def is_lotka_volterra(web: FoodWeb) -> bool:
    """Whether per-capita growth is linear in the biomasses that can change."""
    fixed = all(web.species[tim.modifier].held for tim in web.tims.values())
    return fixed and not curved_links(web)


def tim_order(web: FoodWeb) -> list[TIM]:
    return sorted(web.tims.values(), key=lambda tim: _FORM_NUMBERS[type(tim.form)])


def pack(web: FoodWeb, *, representation: str = "full") -> Packed:
    """Pack a web, keeping the order of its species and links. An unknown biomass becomes NaN.

    `representation` is "full", "none" (each μ frozen at its start) or "pairwise" (each TIM as two
    direct effects of its modifier; Terry, Morris & Bonsall 2019).
    """
    check_choice("representation", representation, REPRESENTATIONS)
    require_numbers(web, biomass=representation != "full")
    index = {name: i for i, name in enumerate(web.species)}
    members, effects, links = web.species.values(), web.effects.values(), web.links.values()
    species = PackedSpecies(
        growth=_floats(one.growth or 0 for one in members),
        self_limitation=_floats(one.self_limitation or 0 for one in members),
        start=_floats(one.biomass for one in members),
        effect_source=_indices(index[effect.source] for effect in effects),
        effect_target=_indices(index[effect.target] for effect in effects),
        effect_strength=_floats(effect.strength for effect in effects),
    )
    curved = curved_links(web)
    if representation == "pairwise":
        _refuse_curved(web, curved)
    else:
        curved |= {tim.link for tim in web.tims.values() if tim.target == "flux"}
    is_curved = np.array([key in curved for key in web.links], dtype=bool)
    feeding = PackedLinks(
        resource=_indices(index[link.resource] for link in links),
        consumer=_indices(index[link.consumer] for link in links),
        attack=_floats(link.attack for link in links),
        efficiency=_floats(link.efficiency for link in links),
        linear=np.flatnonzero(~is_curved).astype(np.uint32),
    )
    tims = _pack_tims(web, index, representation)
    if representation == "pairwise":
        tims = _as_pairwise(feeding, tims)
    return Packed(species, feeding, _pack_responses(web, feeding, tims, is_curved), tims)


def _floats(values: Iterable[float | None]) -> Floats:
    return np.array(list(values), dtype=np.float64)


def _indices(values: Iterable[int]) -> Indices:
    return np.fromiter(values, dtype=np.uint32)


def _bounds(groups: Sequence[int] | Indices, size: int) -> Indices:
    """Where each group starts and ends, once the items are sorted by group."""
    sizes = np.bincount(np.asarray(groups, dtype=np.int64), minlength=size)
    return np.concatenate([[0], np.cumsum(sizes)]).astype(np.uint32)


def _pack_tims(web: FoodWeb, index: dict[str, int], representation: str) -> PackedTIMs:
    tims = tim_order(web)
    link_number = {key: e for e, key in enumerate(web.links)}
    padding = (0.0,) * MAX_CONSTANTS
    constants = [(tim.form._constants() + padding)[:MAX_CONSTANTS] for tim in tims]
    modifier = _indices(index[tim.modifier] for tim in tims)
    link = _indices(link_number[tim.link] for tim in tims)
    forms = [] if representation == "none" else [_FORM_NUMBERS[type(tim.form)] for tim in tims]
    start_mu = np.ones(len(tims))  # The full representation has no use for it.
    if representation != "full":
        start_mu = _floats(tim.form._at(web.species[tim.modifier].biomass or 0.0) for tim in tims)
    return PackedTIMs(
        modifier=modifier,
        link=link,
        slot=_indices(TARGETS.index(tim.target) * len(link_number) for tim in tims) + link,
        constants=np.reshape(constants, (-1, MAX_CONSTANTS)).T.copy(),
        form_bounds=_bounds(forms, len(FORMS)),
        start_mu=start_mu,
        combine=COMBINATIONS.index(web.combine),
    )


def _pack_responses(
    web: FoodWeb, feeding: PackedLinks, tims: PackedTIMs, is_curved: NDArray[np.bool_]
) -> PackedResponses:
    links = web.links.values()
    handling = _floats(link.handling for link in links)
    link_of_term = np.concatenate([np.arange(len(links)), tims.link])
    terms = np.flatnonzero(handling[link_of_term] > 0)
    consumers = feeding.consumer[link_of_term[terms]]
    return PackedResponses(
        curved=np.flatnonzero(is_curved).astype(np.uint32),
        handling=handling,
        hill=_floats(link.hill for link in links),
        ln_pivot=np.log(_floats(link.hill_pivot for link in links)),
        interference=_floats(link.interference for link in links),
        gain_interference=_floats(link.gain_interference for link in links),
        terms=terms[np.argsort(consumers, kind="stable")].astype(np.uint32),
        bounds=_bounds(consumers, len(web.species)),
    )


def _refuse_curved(web: FoodWeb, curved: set[tuple[str, str]]) -> None:
    for tim in web.tims.values():
        if tim.link in curved:
            raise TimlabError(
                f"{tim.label} has no pairwise equivalent, because that link is not linear: it "
                "has a handling time, a Hill exponent or interference. Use representation='full'."
            )


def _as_pairwise(links: PackedLinks, tims: PackedTIMs) -> PackedTIMs:
    """Fold each starting multiplier into its link's attack rate, in place."""
    size = links.attack.size
    # A linear link has no handling time for a TIM to change.
    acts = tims.slot // size != HANDLING
    for slot in np.unique(tims.slot[acts]):
        mu = tims.start_mu[tims.slot == slot]
        if tims.combine == MULTIPLY:
            together = mu.prod()
        elif tims.combine == ADD:
            together = max(0.0, 1 + (mu - 1).sum())
        else:
            together = mu.min() if mu.min() * mu.max() <= 1 else mu.max()
        links.attack[slot % size] *= together
    return tims._replace(slot=np.where(acts, tims.link, tims.slot), combine=PAIRWISE)
