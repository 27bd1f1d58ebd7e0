"""A web that has been given estimates, with what that changed."""

import math
from typing import NamedTuple

from timlab.generate.balanced import typical_loss_rate
from timlab.generate.recipes import fill_rates
from timlab.model.addresses import Address, describe_address
from timlab.model.web import FoodWeb
from timlab.notes import Note


class Applied(NamedTuple):
    web: FoodWeb
    before: FoodWeb  # The old web, in the new one's units.
    changes: list[str]
    problems: list[Note]
    refills: int  # How many assumed numbers moved too.


def with_estimate(web: FoodWeb, address: Address, value: float) -> tuple[FoodWeb, str]:
    """The web with a fitted number, and the change in words."""
    old = web.get(address)
    was = "" if old is None else f" (was {old:.4g})"
    return web.set(address, value), f"the {describe_address(web, address)} is {value:.4g}{was}."


def refill_assumed_rates(
    web: FoodWeb, before: FoodWeb, changes: list[str], problems: list[Note]
) -> Applied:
    """A web that has just been given estimates, with its assumed rates filled afresh."""
    old = {address: web.get(address) for address in web.assumed}
    if changes and old:
        from_metabolism = web.temperature is not None
        pace = None if from_metabolism else typical_loss_rate(before)
        web = fill_rates(web, refill=True, loss_rate=pace)
    refills = sum(not math.isclose(x or 0, web.get(a) or 0, rel_tol=1e-6) for a, x in old.items())
    notes = [
        Note(x.code if isinstance(x, Note) else "from-experiment", f"From an experiment: {x}")
        for x in changes
    ]
    notes += problems
    return Applied(web.replace(notes=[*web.notes, *notes]), before, changes, problems, refills)
