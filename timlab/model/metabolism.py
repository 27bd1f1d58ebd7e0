"""The classes of metabolism, and the words that published webs use for them."""

from collections.abc import Mapping
from typing import Literal, cast, get_args

Metabolism = Literal["invertebrate", "ectotherm", "endotherm", "protist", "plant"]
METABOLISMS: tuple[Metabolism, ...] = get_args(Metabolism)

BOLTZMANN = 8.617333e-5  # In eV per kelvin.
FREEZING = 273.15
# In eV, from least-squares fits to the compilation of Hatton et al. (2019, PNAS 116: 21616).
ACTIVATION_ENERGIES: Mapping[Metabolism, float] = {
    "invertebrate": 0.684,
    "ectotherm": 0.466,
    "endotherm": 0.0,
    "protist": 0.387,
    "plant": 0.0,
}
_LARGEST_PROTIST = 1e-3  # In grams.

# cheddar's categories and GATEWAy's metabolic types. A producer's class depends on its size.
_WORDS: Mapping[str, Metabolism] = {
    **{name: name for name in METABOLISMS},
    "vert.ecto": "ectotherm",
    "vert.endo": "endotherm",
    "ectotherm vertebrate": "ectotherm",
    "endotherm vertebrate": "endotherm",
    "heterotrophic bacteria": "protist",
    "heterotrophic fungi": "protist",
}
_HEADINGS = ("metabolism", "metabolic type", "metabolic.type", "metabolic_type", "category")


class InferredMetabolism(str):
    """A class that was read from one of a species' `columns`, and follows that column."""

    __slots__ = ()


def assumed_metabolism(is_consumer: bool, grams: float) -> Metabolism:
    if is_consumer:
        return "invertebrate"
    return "protist" if grams < _LARGEST_PROTIST else "plant"


def metabolism_named(word: object) -> Metabolism | None:
    return _WORDS.get(str(word).strip().casefold())


def metabolism_in(columns: Mapping[str, str | float]) -> Metabolism | None:
    by_heading = {heading.casefold(): value for heading, value in columns.items()}
    for heading in _HEADINGS:
        found = metabolism_named(by_heading[heading]) if heading in by_heading else None
        if found:
            return cast(Metabolism, InferredMetabolism(found))
    return None
