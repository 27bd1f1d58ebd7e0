"""The TIMs that a design can test, but that the web lacks."""

from collections.abc import Sequence

from timlab.errors import join
from timlab.experiment.cages.informed import choose
from timlab.experiment.cages.stock import Stock
from timlab.model.addresses import Address
from timlab.model.forms import Linear
from timlab.model.parts import TIM
from timlab.model.web import FoodWeb
from timlab.notes import Note

_BY_DESIGN = 1.5  # Starts that differ by a smaller factor may be only scatter.


def untested_tims(web: FoodWeb, stock: Stock, fitted: Sequence[Address] = ()) -> list[TIM]:
    """One for each third species that varies where a link's feeding shows. `web` is the cages'."""
    missing = []
    for key in web.links:
        together = stock.holding(*key)
        shows = key[0] in stock.counted or ("attack", *key) in fitted
        if not (shows and together.any()):
            continue
        known = {name for tim in web.tims.values() if tim.link == key for name in tim.species}
        for third, starts in zip(stock.species, stock.as_intended().starts.T, strict=True):
            is_varied = starts[together].max() > _BY_DESIGN * starts[together].min()
            if is_varied and third not in (*key, *known):
                missing.append(TIM(key[0], key[1], third, Linear(0.0)))
    return missing


def intended_tims(web: FoodWeb, stock: Stock, cues: Sequence[str]) -> list[TIM]:
    """Those that the cages were plainly set up to test, and can.

    They are the only one that is possible, or those of a cue that would otherwise do nothing.
    """
    missing = untested_tims(web, stock)
    if web.tims or len(missing) > 1:
        modifiers = {name for tim in web.tims.values() for name in tim.species}
        missing = [tim for tim in missing if tim.modifier in set(cues) - modifiers]
    if not missing:
        return []
    fitted = choose(web.add(*missing), stock, None).model.fitted
    return [tim for tim in missing if ("c", *tim.key) in fitted]


def added_note(tims: Sequence[TIM]) -> Note:
    text = (
        f"These cages test {_questions(tims)}. The web had no such TIM, so "
        f"{'a linear one was' if len(tims) == 1 else 'linear ones were'} added and fitted."
    )
    return Note("tim-added", text)


def not_fitted_note(tims: Sequence[TIM]) -> Note:
    first = tims[0]
    names = ", ".join(map(repr, (first.resource, first.consumer, first.modifier)))
    text = (
        f"This fit leaves open {_questions(tims)}, because the web has no such TIM. If "
        "there is one, the feeding rate is biased, and predictions from it are too sure. To test "
        "it, add the TIM to the web and fit again: in Python, "
        f"web = web.add(tl.TIM({names}, tl.forms.Linear(0)))."
    )
    return Note("tim-not-fitted", text)


def _questions(tims: Sequence[TIM]) -> str:
    asked = [f"whether {t.modifier} changes how {t.consumer} feeds on {t.resource}" for t in tims]
    return join(asked, most=4)
