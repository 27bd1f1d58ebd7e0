"""What becomes of a TIM in cages that lack its modulator, or some species of its cue."""

from collections.abc import Collection

from timlab.errors import TimlabError
from timlab.model.forms import Logistic
from timlab.model.parts import TIM
from timlab.model.web import FoodWeb


def without_absent_modulators(web: FoodWeb, species: Collection[str]) -> FoodWeb:
    """An absent modulator leaves the exponent at its value for no biomass, which may not be 1."""
    for tim in web.tims.values():
        exponent = _fixed_exponent(tim, species)
        if exponent == 0:
            web = web.remove(tim)
        elif exponent != 1:
            # A flat curve gives that exponent, whichever species it is given to read.
            reader = next((name for name in species if name not in tim.weights), None)
            if reader is None:
                raise TimlabError(_lacks_modulator(tim))
            flat = Logistic(start=exponent, end=exponent, steepness=1, midpoint=0)
            web = web.update(tim.replace(modulator=reader, modulation=flat))
    return web


def check_fittable_tims(web: FoodWeb, part: FoodWeb) -> None:
    """The numbers fitted to the `part` in the cages must be those of the web's own TIMs."""
    for tim in web.tims.values():
        if tim.link not in part.links or not any(name in part.species for name in tim.weights):
            continue
        if tim.modifier not in part.species:
            present = next(name for name in tim.weights if name in part.species)
            raise TimlabError(
                f"The {tim.label} can't be fitted to cages that hold '{present}' of its cue but "
                f"not '{tim.modifier}'. Make '{present}' the first species of the cue."
            )
        if _fixed_exponent(tim, part.species) not in (0, 1):
            raise TimlabError(_lacks_modulator(tim))


def _fixed_exponent(tim: TIM, species: Collection[str]) -> float:
    is_caged = all(name in species for name in tim.link) and any(k in species for k in tim.weights)
    if tim.modulation is None or tim.modulator in species or not is_caged:
        return 1.0
    return tim.modulation._at(0.0)


def _lacks_modulator(tim: TIM) -> str:
    return (
        f"The {tim.label} can't be used in cages that lack its modulator, '{tim.modulator}', "
        "whose absence changes it. Remove the modulator from the TIM first."
    )
