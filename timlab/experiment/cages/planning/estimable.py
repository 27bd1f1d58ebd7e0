"""Which coefficients a set of treatments can estimate, and why not the others."""

from collections.abc import Sequence

import numpy as np
import pandas as pd


def estimable(
    treatments: pd.DataFrame, species: list[str], cues: Sequence[str], maintained: Sequence[str]
) -> pd.DataFrame:
    rows = []
    for focal in species:
        own = treatments[treatments[focal] > 0]
        for source in species:
            reason, modifiers = _why_not(own, focal, source, cues, maintained), list[str]()
            if not reason:
                modifiers = [name for name in own.columns if _is_crossed(own, source, name)]
                if source == focal:
                    modifiers = [name for name in modifiers if name == focal or name not in species]
            rows.append((focal, source, not reason, reason, modifiers))
    return pd.DataFrame(rows, columns=["focal", "source", "estimable", "reason", "modifiers"])


def _backgrounds(own: pd.DataFrame, *varied: str) -> pd.Series:
    others = [name for name in own if name not in varied]
    return own.groupby(others).ngroup() if others else pd.Series(0, own.index)


def _why_not(
    own: pd.DataFrame, focal: str, source: str, cues: Sequence[str], maintained: Sequence[str]
) -> str:
    if focal in cues:
        return f"{focal} is only a cue, and doesn't grow"
    if focal in maintained:
        return f"{focal} is maintained, so its number doesn't change"
    if own.empty:
        return f"{focal} is in no cage, since it never has its food"
    if own[source].nunique() < 2:
        if source == focal:
            return f"{focal} needs a second level above 0"
        return f"{source} needs a second level in the cages with {focal}"
    if not _backgrounds(own, source).duplicated().any():
        return f"no two treatments differ in just {source}"
    return ""


def _is_crossed(own: pd.DataFrame, source: str, modifier: str) -> bool:
    """Whether some pair of the source's levels occurs at two of the modifier's."""
    if modifier == source:
        return bool(_backgrounds(own, source).value_counts().max() > 2)
    for _, part in own.groupby(_backgrounds(own, source, modifier)):
        rows, columns = (pd.factorize(part[name])[0] for name in (modifier, source))
        grid = np.zeros((rows.max() + 1, columns.max() + 1))
        grid[rows, columns] = 1
        if (np.triu(grid @ grid.T, 1) > 1).any():
            return True
    return False
