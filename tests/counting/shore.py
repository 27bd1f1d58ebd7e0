"""A small design, and values typed into its cards."""

import timlab as tl
from timlab.counting.cards import cards_of
from timlab.counting.entries import Entry, new_id

DESIGN = tl.Design(
    {"barnacle": [50], "snail": [0, 4], "crab scent": [0, 1]},
    cues=["crab scent"],
    maintained=["snail"],
    blocks=["North"],
    factors={"shade": ["no", "yes"]},
    replicates=1,
)
CARDS = cards_of(DESIGN)
BARNACLES, NOTES = (cell.column for cell in CARDS.cards[0].cells)


def typed(who, value, *replaced, row=0, column=BARNACLES):
    return Entry(
        id=new_id(),
        device=who.encode().hex().zfill(16)[:16],
        who=who,
        time=0,
        row=row,
        column=column,
        value=value,
        replaces=[entry.id for entry in replaced],
        is_confirmed=False,
    )
