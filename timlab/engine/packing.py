"""A web as flat arrays. Every web has the same types, so one compilation serves all."""

import weakref
from collections import deque
from collections.abc import Collection, Iterable, Sequence
from itertools import accumulate, chain
from operator import attrgetter, itemgetter
from typing import Any, Literal, NamedTuple, get_args

import numpy as np
from numpy.typing import NDArray

from timlab.engine.diets import Diets, arrange
from timlab.errors import TimlabError, check_choice, join
from timlab.model.forms import FORMS, MAX_CONSTANTS, Form, RelativeForm
from timlab.model.parts import TARGETS, TIM, Link
from timlab.model.tim_kinds import cue_biomass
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


class PackedTIMs(NamedTuple):
    """Sorted by form. Those beyond the last of `form_bounds` keep their `start_mu`.

    Any modulations follow the TIMs in `modifier`, `constants` and `form_bounds`.
    """

    modifier: Indices
    column: Indices  # Of the Jacobian: the modifier's, or one of its own if it is not plain.
    link: Indices
    slot: Indices  # target × links + link: the multiplier that this TIM has a part in.
    constants: Floats
    form_bounds: Indices
    start_mu: Floats
    combine: int
    antagonism: float


class PackedKinds(NamedTuple):
    """The TIMs that are not plain. Those with a lag come first."""

    tim: Indices
    lag: Floats
    cue_bounds: Indices  # The k-th has the cue's terms from cue_bounds[k] to cue_bounds[k + 1].
    cue_species: Indices
    cue_weight: Floats
    modulation: Indices  # Its place after the packed TIMs, or 0 for none.


class Packed(NamedTuple):
    species: PackedSpecies
    links: PackedLinks
    responses: PackedResponses
    tims: PackedTIMs
    kinds: PackedKinds
    diets: Diets


# Webs are immutable, and one is often asked several questions in a row.
_RECENT: deque[tuple[weakref.ref[FoodWeb], object, Packed]] = deque(maxlen=4)


def missing_numbers(web: FoodWeb, *, biomass: bool) -> list[str]:
    """The unknown numbers that the equations need, and with `biomass` the unknown starts."""
    return _missing(web, web.links.values(), biomass)


def _missing(web: FoodWeb, links: Iterable[Link], biomass: bool) -> list[str]:
    missing = []
    for name, one in web.species.items():
        if None not in (one.biomass, one.growth, one.self_limitation):
            continue
        needed = ["biomass"] if one.held or biomass else []
        needed += [] if one.held else ["growth", "self_limitation"]
        missing += [f"the {n} of '{name}'" for n in needed if getattr(one, n) is None]
    for link in links:
        for rate in LINK_RATES:
            if getattr(link, rate) is None:
                missing.append(f"the {rate} of '{link.resource}' → '{link.consumer}'")
    for effect in web.effects.values():
        if effect.strength is None:
            missing.append(f"the strength of '{effect.source}' on '{effect.target}'")
    for tim in web.tims.values():
        if isinstance(tim.form, RelativeForm) and tim.form.reference is None:
            unknown = [name for name in tim.weights if web.species[name].biomass is None]
            missing += [f"the biomass of '{name}'" for name in unknown or [tim.modifier]]
        if isinstance(tim.modulation, RelativeForm) and tim.modulation.reference is None:
            missing.append(f"the biomass of '{tim.modulator}'")
    return list(dict.fromkeys(missing))


def require_numbers(web: FoodWeb, *, biomass: bool) -> None:
    _refuse(missing_numbers(web, biomass=biomass))


def _refuse(missing: list[str]) -> None:
    if missing:
        raise TimlabError(
            f"The web lacks {join(missing, most=4)}. "
            "Set what you know, and let web = fill_rates(web) assume the rest."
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
    sensed = (name for tim in web.tims.values() for name in (*tim.weights, tim.modulator))
    fixed = all(name is None or web.species[name].held for name in sensed)
    return fixed and not curved_links(web)


def tim_order(web: FoodWeb) -> list[TIM]:
    return sorted(web.tims.values(), key=lambda tim: _FORM_NUMBERS[type(tim.form)])


def pack(
    web: FoodWeb,
    *,
    representation: str = "full",
    varying: frozenset[tuple[str, str]] = frozenset(),
    biomass: bool = False,
) -> Packed:
    """Pack a web, keeping the order of its species and links, into arrays that are the caller's.

    `representation` is "full", "none" (each μ frozen at its start) or "pairwise" (each TIM as two
    direct effects of its modifier; Terry, Morris & Bonsall 2019). Only the `varying` links can have
    their Hill exponent or interference changed in place. An unknown biomass becomes NaN, unless
    `biomass` requires them all.
    """
    check_choice("representation", representation, REPRESENTATIONS)
    options, biomass = (representation, varying), biomass or representation != "full"
    packed = next((p for w, o, p in tuple(_RECENT) if w() is web and o == options), None)
    if packed is None:
        packed = _pack(web, representation, varying, biomass)
        _RECENT.append((weakref.ref(web), options, packed))
    if biomass and np.count_nonzero(np.isnan(packed.species.start)):
        require_numbers(web, biomass=True)
    return Packed(*map(_copied, packed))


def _copied(group: Any) -> Any:
    return group._make([x.copy() if type(x) is np.ndarray and x.size else x for x in group])


def _pack(
    web: FoodWeb, representation: str, varying: frozenset[tuple[str, str]], biomass: bool
) -> Packed:
    index = {name: i for i, name in enumerate(web.species)}
    members, effects, links = web.species.values(), web.effects.values(), list(web.links.values())
    names = (*LINK_RATES, "hill_pivot")
    table = np.fromiter(chain.from_iterable(map(attrgetter(*names), links)), np.float64)
    rates = dict(zip(names, table.reshape(-1, len(names)).T.copy(), strict=True))
    # Looking at each link in turn is slow, so it is done only to name what they lack.
    _refuse(_missing(web, links if np.count_nonzero(np.isnan(table)) else [], biomass))
    species = PackedSpecies(
        growth=_floats([one.growth or 0 for one in members]),
        self_limitation=_floats([one.self_limitation or 0 for one in members]),
        start=_column(members, "biomass"),
        effect_source=_indices(index[effect.source] for effect in effects),
        effect_target=_indices(index[effect.target] for effect in effects),
        effect_strength=_column(effects, "strength"),
    )
    resource = _indices(map(index.__getitem__, map(itemgetter(0), web.links)))
    consumer = _indices(map(index.__getitem__, map(itemgetter(1), web.links)))
    numbers = {key: e for e, key in enumerate(web.links)} if web.tims or varying else {}
    tims, kinds = _pack_tims(web, index, numbers, representation), _NO_KINDS
    odd = rates["gain_interference"] != 0
    saturates = np.bincount(consumer, rates["handling"], len(index)) > 0
    curved = odd | saturates[consumer] | (rates["hill"] != 1) | (rates["interference"] != 0)
    if numbers:
        target = tims.slot // len(links)
        curved[tims.link[(target == HILL) | (target == INTERFERENCE)]] = True
        if representation == "pairwise":
            _refuse_curved(web, {key for key, e in numbers.items() if curved[e]})
        else:
            curved[tims.link[target == FLUX]] = True
        odd[tims.link] = odd[[numbers[key] for key in varying]] = True
    linear = (~curved).nonzero()[0].astype(np.uint32)
    feeding = PackedLinks(resource, consumer, rates["attack"], rates["efficiency"], linear)
    responses = PackedResponses(
        curved=curved.nonzero()[0].astype(np.uint32),
        handling=rates["handling"],
        hill=rates["hill"],
        ln_pivot=np.log(rates["hill_pivot"]),
        interference=rates["interference"],
        gain_interference=rates["gain_interference"],
    )
    diets = arrange(
        len(index), resource, consumer, rates["hill"], rates["interference"], curved=curved, odd=odd
    )
    if representation != "none" and not all(tim.is_plain for tim in web.tims.values()):
        tims, kinds = _with_kinds(tim_order(web), index, tims)
    if representation == "pairwise":
        tims = _as_pairwise(feeding, tims)
    return Packed(species, feeding, responses, tims, kinds, diets)


def _column(parts: Collection[object], name: str) -> Floats:
    """With NaN for None."""
    return np.fromiter(map(attrgetter(name), parts), np.float64, len(parts))


def _floats(values: Iterable[float | None]) -> Floats:
    return np.array(list(values), dtype=np.float64)


def _indices(values: Iterable[int]) -> Indices:
    return np.fromiter(values, dtype=np.uint32)


def _bounds(groups: Sequence[int] | Indices, size: int) -> Indices:
    """Where each group starts and ends, once the items are sorted by group."""
    sizes = np.bincount(np.asarray(groups, dtype=np.int64), minlength=size)
    return np.concatenate([[0], np.cumsum(sizes)]).astype(np.uint32)


_NO_KINDS = PackedKinds(
    _indices([]), _floats([]), _indices([0]), _indices([]), _floats([]), _indices([])
)


def _constants(forms: Iterable[Form]) -> Floats:
    padding = (0.0,) * MAX_CONSTANTS
    constants = [(form._constants() + padding)[:MAX_CONSTANTS] for form in forms]
    return np.reshape(constants, (-1, MAX_CONSTANTS)).T.copy()


_NO_TIMS = PackedTIMs(
    modifier=_indices([]),
    column=_indices([]),
    link=_indices([]),
    slot=_indices([]),
    constants=_constants([]),
    form_bounds=_bounds([], len(FORMS)),
    start_mu=_floats([]),
    combine=MULTIPLY,
    antagonism=1.0,
)


def _start_mu(web: FoodWeb, tim: TIM) -> float:
    mu = tim.form._at(cue_biomass(tim, web.species) or 0.0)
    if tim.modulator is None or tim.modulation is None:
        return mu
    return float(mu ** tim.modulation._at(web.species[tim.modulator].biomass or 0.0))


def _pack_tims(
    web: FoodWeb,
    index: dict[str, int],
    link_number: dict[tuple[str, str], int],
    representation: str,
) -> PackedTIMs:
    if not web.tims:
        return _NO_TIMS
    tims = tim_order(web)
    # With p = 1 antagonism is multiplication, which has no corners.
    antagonism = float(web.antagonism or 1.0) if web.combine == "antagonistic" else 1.0
    multiplies = web.combine == "antagonistic" and antagonism == 1
    modifier = _indices(index[tim.modifier] for tim in tims)
    link = _indices(link_number[tim.link] for tim in tims)
    forms = [] if representation == "none" else [_FORM_NUMBERS[type(tim.form)] for tim in tims]
    start_mu = np.ones(len(tims))  # The full representation has no use for it.
    if representation != "full":
        start_mu = _floats(_start_mu(web, tim) for tim in tims)
    return PackedTIMs(
        modifier=modifier,
        column=modifier,
        link=link,
        slot=_indices(TARGETS.index(tim.target) * len(link_number) for tim in tims) + link,
        constants=_constants(tim.form for tim in tims),
        form_bounds=_bounds(forms, len(FORMS)),
        start_mu=start_mu,
        combine=MULTIPLY if multiplies else COMBINATIONS.index(web.combine),
        antagonism=antagonism,
    )


def _with_kinds(
    tims: list[TIM], index: dict[str, int], packed: PackedTIMs
) -> tuple[PackedTIMs, PackedKinds]:
    places = [t for t, tim in enumerate(tims) if not tim.is_plain]
    places.sort(key=lambda t: not tims[t].lag)
    cues = [tims[t].weights for t in places]
    modulations = {t: form for t in places if (form := tims[t].modulation) is not None}
    modulated = sorted(modulations, key=lambda t: _FORM_NUMBERS[type(modulations[t])])
    place_of_modulation = {t: len(tims) + m for m, t in enumerate(modulated)}
    kinds = PackedKinds(
        tim=_indices(places),
        lag=_floats(tims[t].lag for t in places if tims[t].lag),
        cue_bounds=_indices(accumulate(map(len, cues), initial=0)),
        cue_species=_indices(index[name] for cue in cues for name in cue),
        cue_weight=_floats(weight for cue in cues for weight in cue.values()),
        modulation=_indices(place_of_modulation.get(t, 0) for t in places),
    )
    column = packed.modifier.copy()
    column[places] = len(index) + np.arange(len(places))
    if modulated:
        forms = [modulations[t] for t in modulated]
        modulators = _indices(index[str(tims[t].modulator)] for t in modulated)
        bounds = _bounds([_FORM_NUMBERS[type(form)] for form in forms], len(FORMS)) + len(tims)
        packed = packed._replace(
            modifier=np.append(packed.modifier, modulators),
            constants=np.hstack([packed.constants, _constants(forms)]),
            form_bounds=np.append(packed.form_bounds, bounds),
        )
    return packed._replace(column=column), kinds


def _refuse_curved(web: FoodWeb, curved: set[tuple[str, str]]) -> None:
    for tim in web.tims.values():
        if tim.link in curved:
            raise TimlabError(
                f"{tim.label} has no pairwise equivalent, because that link is not linear: it "
                "has a handling time, a Hill exponent or interference. Use representation='full'."
            )


def _antagonistic(mu: Floats, p: float) -> float:
    if not mu.all():
        return 0.0
    x = np.log(mu)
    up, down = (np.exp(np.logaddexp.reduce(p * np.log(side[side > 0])) / p) for side in (x, -x))
    return float(np.exp(up - down))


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
        elif tims.combine == ANTAGONISTIC:
            together = _antagonistic(mu, tims.antagonism)
        else:
            together = mu.min() if mu.min() * mu.max() <= 1 else mu.max()
        links.attack[slot % size] *= together
    return tims._replace(slot=np.where(acts, tims.link, tims.slot), combine=PAIRWISE)
