"""What a TIM does to its link."""

from timlab.errors import join
from timlab.model.event_words import duration
from timlab.model.parts import TIM
from timlab.model.web import FoodWeb


def flux_follows_mu(web: FoodWeb, link: tuple[str, str], target: str) -> bool:
    """Whether a larger μ on this target means more feeding."""
    if target == "hill":
        biomass = web.species[link[0]].biomass
        return biomass is None or biomass >= web.links[link].hill_pivot
    return target in ("attack", "flux")


def direction(web: FoodWeb, tim: TIM) -> int:
    """1 if the TIM is facilitating (the flux rises with the modifier), −1 if interfering, or 0."""
    absent, abundant = tim.form._ends()
    if absent == abundant or (tim.target == "handling" and web.links[tim.link].handling == 0):
        return 0
    return 1 if (abundant > absent) == flux_follows_mu(web, tim.link, tim.target) else -1


def source_of(tim: TIM) -> str:
    """What the form acts on."""
    if tim.cue is None:
        return f"biomass of {tim.modifier}"
    return f"cue from {join(tim.cue)}"


def sentence(web: FoodWeb, tim: TIM) -> str:
    verb = {1: "strengthens", 0: "doesn't change", -1: "weakens"}[direction(web, tim)]
    lag = f", with a lag of {duration(web, tim.lag)}" if tim.lag else ""
    modifiers = join(tim.weights, last="or")
    text = f"More {modifiers} {verb} {tim.consumer} feeding on {tim.resource}{lag}."
    if tim.modulation is None:
        return text
    absent, abundant = tim.modulation._ends()
    if absent == abundant:
        return f"{text} More {tim.modulator} doesn't change that effect."
    size = "larger" if abundant > absent else "smaller"
    return f"{text} More {tim.modulator} makes that effect {size}."


def starting_power(web: FoodWeb, tim: TIM) -> float:
    """The ν of μ^ν at the modulator's starting biomass: 1 if there is none, or it is unknown."""
    biomass = None if tim.modulator is None else web.species[tim.modulator].biomass
    return 1.0 if biomass is None or tim.modulation is None else float(tim.modulation(biomass))
