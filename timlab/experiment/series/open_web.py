"""A web for time series that come without one."""

from collections.abc import Sequence

from timlab.errors import TimlabError
from timlab.model.parts import Effect, Species
from timlab.model.web import FoodWeb

_MOST_SPECIES = 8


def fully_linked_web(names: Sequence[str], time_unit: str | None, source: str) -> FoodWeb:
    """Every species acts on every other, and no rate is known."""
    if not 0 < len(names) <= _MOST_SPECIES:
        raise TimlabError(
            f"The table has {len(names)} species, and this is for 1 to {_MOST_SPECIES}, since "
            "every pair has two rates. Build the web first, in the app's Web tab."
        )
    effects = [Effect(one, other) for one in names for other in names if one != other]
    return FoodWeb(
        map(Species, names), effects=effects, time_unit=time_unit, title=f"From {source}"
    )
