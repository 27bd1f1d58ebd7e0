"""What a TIM does to its link."""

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


def sentence(web: FoodWeb, tim: TIM) -> str:
    verb = {1: "strengthens", 0: "doesn't change", -1: "weakens"}[direction(web, tim)]
    return f"More {tim.modifier} {verb} {tim.consumer} feeding on {tim.resource}."
