"""A colour for each species of a small web, and for each trophic level of a large one."""

from collections.abc import Iterable, Mapping

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from timlab.model.topology import rough_levels
from timlab.model.web import FoodWeb

# From Okabe & Ito's and Paul Tol's sets for colour-blind readers, less the palest and darkest,
# which fail on a light or a dark theme. The blue is a little lighter, for the dark one.
_PALETTE = (
    *("#009E73", "#E69F00", "#1A80C4", "#D55E00", "#CC79A7"),
    *("#56B4E9", "#999933", "#AA4499", "#44AA99", "#CC6677"),
)
_LEVELS = {"1": "#009E73", "2": "#E69F00", "3": "#1A80C4", "4": "#CC79A7", "5 or more": "#D55E00"}
INK_ON_PAPER = "#222"
INK = f"var(--jp-ui-font-color1, {INK_ON_PAPER})"
GREY = "#8c8c8c"
ACCENT = "#1A80C4"
ORDERED = ("#999933", "#44AA99", "#56B4E9", "#1A80C4")
DIVERGING = ("#b2182b", "#ef8a62", "#f7f7f7", "#67a9cf", "#2166ac")


def species_colours(names: Iterable[str]) -> dict[str, str]:
    return {name: _PALETTE[i % len(_PALETTE)] for i, name in enumerate(names)}


class LevelColours(dict[str, str]):
    """Species' colours that stand for their trophic levels, and so need a key."""


def are_too_many(names: Iterable[str]) -> bool:
    """Whether there are more names than colours."""
    return len(list(names)) > len(_PALETTE)


def level_colours(names: Iterable[str], levels: Iterable[float]) -> LevelColours:
    """Each species takes the colour of its nearest whole level."""
    palette = list(_LEVELS.values())
    wholes = (min(int(round(level, 9) + 0.5), len(palette)) for level in levels)
    return LevelColours(zip(names, (palette[whole - 1] for whole in wholes), strict=True))


def web_colours(web: FoodWeb) -> dict[str, str]:
    if not are_too_many(web.species):
        return species_colours(web.species)
    return level_colours(web.species, rough_levels(web))


def level_key(colours: Mapping[str, str]) -> dict[str, str]:
    """The colour of each level that occurs. It is empty if the colours aren't those of levels."""
    used = set(colours.values()) if isinstance(colours, LevelColours) else set()
    return {level: colour for level, colour in _LEVELS.items() if colour in used}


def selection_colours(names: Iterable[str], chosen: Iterable[str]) -> dict[str, str]:
    """For a few lines: if the species are too many, only those that are drawn take up colours."""
    names = list(names)
    return species_colours(dict.fromkeys(chosen) if are_too_many(names) else names)


def row_colours(names: Iterable[str]) -> dict[str, str]:
    """For dots that are named by their rows: if the species are too many, all are alike."""
    names = list(names)
    return dict.fromkeys(names, ACCENT) if are_too_many(names) else species_colours(names)


def levels_in(result: xr.Dataset, dim: str) -> NDArray[np.float64]:
    """A result that was saved without its trophic levels has all its species at one."""
    if "trophic_level" not in result:
        return np.ones(result.sizes[dim])
    return result["trophic_level"].to_numpy()


def colours_in(result: xr.Dataset, dim: str) -> dict[str, str]:
    names = result[dim].to_numpy().tolist()
    if "trophic_level" not in result or not are_too_many(names):
        return row_colours(names)
    return level_colours(names, levels_in(result, dim))
