"""A measured TIM, put in the place of one that may have a lag, a cue or a modulator."""

from timlab.errors import join
from timlab.model.parts import TIM
from timlab.model.tim_kinds import kinds_of, sources_of
from timlab.model.web import FoodWeb
from timlab.notes import Note


def in_place_of_old(web: FoodWeb, new: TIM) -> tuple[TIM, list[Note]]:
    """A plain estimate says nothing of a lag, so it takes that of the TIM that it replaces.

    The notes say what else of the old TIM is lost, and what now counts the modifier twice.
    """
    notes = []
    for old in web.tims.values():
        if old.key[:3] == new.key[:3]:
            new = new.replace(lag=new.lag or old.lag)
            lost = [kind for kind in kinds_of(old) if kind not in kinds_of(new)]
            if lost:
                text = (
                    f"The old {old.label} had {join([f'a {kind}' for kind in lost])}, and the "
                    f"measured one depends on '{new.modifier}' alone. Add the {join(lost)} again "
                    "if that still holds."
                )
                notes.append(Note("tim-made-plain", text))
        elif old.link == new.link and new.modifier in sources_of(old):
            text = (
                f"'{new.modifier}' also acts through the {old.label}, so the web now counts its "
                "effect twice. Take it out of that TIM."
            )
            notes.append(Note("tim-counted-twice", text))
    return new, notes
