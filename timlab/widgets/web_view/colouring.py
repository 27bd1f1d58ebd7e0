"""Colour by trophic level, for webs with more species than there are colours."""

from collections.abc import Iterable

from timlab.model.web import FoodWeb
from timlab.plots.colours import species_colours
from timlab.widgets.web_view.placement import levels_of

_MOST_TOLD_APART = 10
_LEVELS = {"1": "#009E73", "2": "#E69F00", "3": "#1A80C4", "4": "#CC79A7", "5 or more": "#D55E00"}


def is_coloured_by_level(web: FoodWeb) -> bool:
    return len(web.species) > _MOST_TOLD_APART


def level_colours(levels: Iterable[float]) -> list[str]:
    """Each level takes the colour of the nearest whole one."""
    palette = list(_LEVELS.values())
    return [palette[min(int(round(level, 9) + 0.5), len(palette)) - 1] for level in levels]


def level_key(colours: Iterable[str]) -> list[list[str]]:
    """The level that each of these colours stands for, and the colour."""
    used = set(colours)
    return [[level, colour] for level, colour in _LEVELS.items() if colour in used]


def web_colours(web: FoodWeb) -> dict[str, str]:
    if not is_coloured_by_level(web):
        return species_colours(web.species)
    return dict(zip(web.species, level_colours(levels_of(web)), strict=True))
