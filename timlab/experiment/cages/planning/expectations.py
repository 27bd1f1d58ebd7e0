"""A web's rates as a field worker would state them: per cent, for each individual stocked."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import NamedTuple

from timlab.errors import TimlabError, attempt
from timlab.experiment.cages.planning.design import Design
from timlab.experiment.cages.planning.virtual import web_units
from timlab.experiment.cages.stock import web_in_cages
from timlab.experiment.common.units import INDIVIDUALS, RELATIVE, describe_duration
from timlab.model.addresses import Address
from timlab.model.forms import Linear
from timlab.model.parts import TIM
from timlab.model.tim_kinds import sources_of
from timlab.model.web import FoodWeb


class Expectation(NamedTuple):
    question: str
    value: float | None
    assumed: bool
    answer: Callable[[float], FoodWeb] | None  # None for what only the TIM editor can change.


def stocked_change(web: FoodWeb, design: Design, key: Sequence[str]) -> float | None:
    """What the web's TIM on this attack rate multiplies it by, from the least stocked to the most.

    It is None if the web has no such TIM, if that does nothing, or if it depends on others too.
    """
    found = [tim for tim in web.tims.values() if tim.key == (*key, "attack")]
    sizes = attempt(lambda: web_units(web, design)[1])
    if not found or found[0].cue or found[0].modulator or isinstance(sizes, TimlabError):
        return None
    levels, size = design.levels[key[2]], sizes[list(design.levels).index(key[2])]
    least = min(levels) if len(levels) > 1 else 0
    low, high = (found[0].form._at(level * size) for level in (least, max(levels)))
    return float(f"{high / low:.3g}") if low > 0 and high > 0 and high != low else None


def expectations(
    web: FoodWeb, design: Design, leave_out: Sequence[str] = ()
) -> Iterator[Expectation]:
    """`leave_out` is a TIM whose size is set elsewhere."""
    part = web_in_cages(web, list(design.levels), design.cues, design.maintained)
    time, sizes = web_units(web, design)
    size = dict(zip(design.levels, sizes, strict=True))
    counted = design.unit_mass or design.biomass_unit in (None, INDIVIDUALS)
    unit = "unit" if design.biomass_unit == RELATIVE else design.biomass_unit
    each = "each" if counted else f"each {unit} of"
    per = "per " + describe_duration(1, design.time_unit or web.time_unit).removeprefix("1 ")

    def rate(question: str, address: Address, scale: float) -> Expectation:
        value, scale = web.get(address), 100 * time * scale
        return Expectation(
            f"{question} (% {per})",
            None if value is None else value * scale,
            address in web.assumed,
            (lambda typed: web.set(address, typed / scale)) if scale else None,
        )

    def modification(i: str, j: str, k: str) -> Expectation:
        most = max(design.levels[k])
        question = f"{j} feeds on {i} this many times as fast with {most:g} {k} as with none"
        return _modification(web, question, (i, j, k), most * size[k])

    triples = [(i, j, k) for i, j in part.links if i != j for k in design.levels if k not in (i, j)]
    for i, j in part.links:
        yield rate(f"Share of the {i} that {each} {j} eats", ("attack", i, j), size[j])
    yield from (modification(*key) for key in triples if key != tuple(leave_out))
    for name in (name for name, one in part.species.items() if not one.held):
        yield rate(f"Growth of {name} when alone and rare", ("growth", name), 1)
        address = ("self_limitation", name)
        yield rate(f"Growth of {name} lost to {each} {name}", address, size[name])
    for (i, j), link in part.links.items():
        if j in design.maintained:
            continue
        scale = (link.attack or 0) * size[i]
        yield rate(f"Growth of {j} gained from {each} {i}", ("efficiency", i, j), scale)


def _modification(
    web: FoodWeb, question: str, key: tuple[str, str, str], amount: float
) -> Expectation:
    found = [tim for tim in web.tims.values() if tim.link == key[:2] and key[2] in sources_of(tim)]
    if not all(x.is_plain and x.target == "attack" and isinstance(x.form, Linear) for x in found):
        return Expectation(question, None, False, None)
    now = found[0].form._at(amount) if found else 1.0
    return Expectation(question, now, not found, partial(_modified, web, key, amount))


def _modified(web: FoodWeb, key: tuple[str, str, str], amount: float, times: float) -> FoodWeb:
    if times < 0:
        raise TimlabError(f"Feeding can't be {times:g} times as fast. Type 0.5 for half as fast.")
    plain = web.remove(key) if key in web.tims else web
    return plain if times == 1 else plain.add(TIM(*key, Linear((times - 1) / amount)))
