"""One colour for each species, the same on every screen."""

from collections.abc import Iterable

# From Okabe & Ito's and Paul Tol's sets for colour-blind readers, less the palest and darkest,
# which fail on a light or a dark theme. The blue is a little lighter, for the dark one.
_PALETTE = (
    *("#009E73", "#E69F00", "#1A80C4", "#D55E00", "#CC79A7"),
    *("#56B4E9", "#999933", "#AA4499", "#44AA99", "#CC6677"),
)
INK_ON_PAPER = "#222"
INK = f"var(--jp-ui-font-color1, {INK_ON_PAPER})"
GREY = "#8c8c8c"
ACCENT = "#1A80C4"
ORDERED = ("#999933", "#44AA99", "#56B4E9", "#1A80C4")
DIVERGING = ("#b2182b", "#ef8a62", "#f7f7f7", "#67a9cf", "#2166ac")


def species_colours(names: Iterable[str]) -> dict[str, str]:
    return {name: _PALETTE[i % len(_PALETTE)] for i, name in enumerate(names)}
