"""Ecopath's tables: Rpath's model and diet, and EwE's "Basic estimates" and "Diet composition"."""

import math
import re
from collections import Counter
from collections.abc import Sequence
from itertools import chain, takewhile
from typing import TYPE_CHECKING

import numpy as np

from timlab import limits
from timlab.errors import TimlabError
from timlab.io.ecopath import (
    CONSUMER,
    DETRITUS,
    FLEET,
    PRODUCER,
    WET_WEIGHT,
    EcopathModel,
    Group,
)
from timlab.io.ecopath_balance import Floats
from timlab.io.label_pairs import plain
from timlab.io.networks import check_size
from timlab.io.numbers import parse_number
from timlab.io.table import Table, as_text, frame_table
from timlab.notes import Note

if TYPE_CHECKING:
    import pandas as pd

_HEADINGS = {
    "name": ("group", "groupname", "functionalgroup"),
    "type": ("type",),
    "biomass": ("biomass", "b"),
    "habitat_biomass": ("biomassinhabitatarea", "biomassinhabarea"),
    "area": ("habitatarea", "habarea"),
    "pb": ("pb", "productionbiomass", "prodbiom"),
    "z": ("z", "totalmortality"),
    "qb": ("qb", "consumptionbiomass", "consbiom"),
    "ee": ("ee", "ecotrophicefficiency"),
    "pq": ("pq", "prodcons", "productionconsumption", "ge"),
    "unassimilated": ("unassim", "unassimconsumption", "unassimilatedconsumption"),
    "other_loss": ("bioacc", "biomassaccumulation", "ba"),
    "catch": ("removals", "catch", "totalcatch"),
    "level": ("trophiclevel", "tl"),
    "detritus_input": ("detinput",),
}
_MEANINGS = {word: meaning for meaning, spellings in _HEADINGS.items() for word in spellings}
_AS_GIVEN = ("biomass", "pb", "qb", "ee", "pq", "unassimilated")
_NOT_PREY = ("sum", "1sum", "total")
_IMPORT = ("import", "imports")
DETRITUS_NAME = re.compile(
    r"(?i:d[eé]trit(us|os?)(?![a-z])(?!.?(feed|eat))|discard|offal|carrion|carcass)|\b[DP]O[CM]\b"
)


def _columns(header: Sequence[str]) -> dict[str, str]:
    """The first column with each meaning."""
    meanings = ((_MEANINGS.get(plain(column.partition("(")[0])), column) for column in header)
    return {meaning: column for meaning, column in reversed(list(meanings)) if meaning}


def lists_groups(header: Sequence[str]) -> bool:
    return {"name", "pb", "qb"} <= _columns(header).keys()


def is_ewe_diet(header: Sequence[str]) -> bool:
    """EwE numbers the prey in a first column, and heads each predator with its number."""
    predators = [cell for cell in header[2:] if cell]
    numbered = bool(predators) and all(cell.isdigit() for cell in predators)
    return numbered and plain(header[1]) == "preypredator"


def model_from_rpath(name: str, model: "pd.DataFrame", diet: "pd.DataFrame") -> EcopathModel:
    """The `model` and `diet` tables of an Rpath.params object."""
    tables = frame_table(model), frame_table(diet)
    for table in tables:
        table.name = name
    return model_from_tables(name, *tables)


def model_from_tables(name: str, groups: Table, diet: Table) -> EcopathModel:
    model = read_groups(groups)
    model.name = name
    read_diet(model, diet)
    if not states_types(groups):
        infer_types(model)
    return model


def states_types(table: Table) -> bool:
    column = _columns(table.header).get("type")
    return column is not None and table.is_numeric(column)


def read_groups(table: Table) -> EcopathModel:
    """A model with no diets yet."""
    found = _columns(table.header)
    if not lists_groups(table.header):
        raise TimlabError(
            f"'{table.name}' is no table of Ecopath groups. It needs 'Group', 'PB' and 'QB'."
        )
    check_size(table.name, len(table.rows))
    if not states_types(table):
        found.pop("type", None)
    names = table.texts(found.pop("name"))
    numbers = {meaning: table.numbers(column) for meaning, column in found.items()}
    blank = np.full(len(names), np.nan)

    def either(first: str, second: Floats) -> Floats:
        return np.where(np.isnan(numbers.get(first, blank)), second, numbers.get(first, blank))

    in_habitat = numbers.get("habitat_biomass", blank) * either("area", np.ones(len(names)))
    numbers["biomass"] = either("biomass", in_habitat)
    numbers["pb"] = either("pb", numbers.get("z", blank))
    kinds = numbers.get("type", np.zeros(len(names)))
    for index, kind in enumerate(kinds):
        if names[index] and not (CONSUMER <= kind <= PRODUCER or kind in (DETRITUS, FLEET)):
            table.complain(index, found["type"], "is no type; use 0, 1, 2 or 3")
    fleets = [name for name, kind in zip(names, kinds, strict=True) if kind == FLEET]
    catch = np.nan_to_num(numbers.get("catch", blank)) + _catches(table, found, kinds, fleets)
    table.check()
    # EwE heads the stages of a population with a row that has its name, and no number.
    headings = np.isnan(list(numbers.values())).sum(axis=0) == len(numbers)
    groups = [
        Group(
            name,
            kinds[i],
            **{number: numbers.get(number, blank)[i] for number in _AS_GIVEN},
            catch=catch[i],
            other_loss=np.nan_to_num(numbers.get("other_loss", blank)[i]),
        )
        for i, name in enumerate(names)
        if name and kinds[i] != FLEET and not (headings[i] and not DETRITUS_NAME.search(name))
    ]
    model = EcopathModel(table.name, groups, fleets=fleets, notes=list(table.notes))
    _take_units(model, found)
    return model


def _catches(table: Table, found: dict[str, str], kinds: Floats, fleets: list[str]) -> Floats:
    """Rpath goes by position: after DetInput, each pool's fate, then landings, then discards."""
    for fleet in fleets:
        # Older models head both a fleet's landings and its discards with its bare name.
        places = [i for i, column in enumerate(table.header) if column == fleet]
        if len(places) == 2:
            table.header[places[1]] = f"{fleet}.disc"
    columns = [c for c in table.header if c.removesuffix(".disc") in fleets]
    if "detritus_input" in found:
        start = table.position(found["detritus_input"]) + 1 + int((kinds == DETRITUS).sum())
        if len(table.header) >= start + 2 * len(fleets) > start + len(columns):
            columns = table.header[start : start + 2 * len(fleets)]
    if not columns and "catch" not in found and (fleets or "type" not in found):
        text = (
            f"'{table.name}' gives no catches, so fishing counts among other deaths. If the "
            "biomass of a fished group has to be estimated, it will be too low."
        )
        table.notes.append(Note("ecopath-no-catches", text))
        fleets.clear()
    total = np.zeros(len(kinds))
    for column in columns:
        total += np.nan_to_num(table.numbers(column, at_least=0))
    return total


def _take_units(model: EcopathModel, found: dict[str, str]) -> None:
    heading = found.get("biomass") or found.get("habitat_biomass", "")
    if unit := re.search(r"\((.+)\)", heading):
        is_usual = re.fullmatch(r"t/km\W*[2²]?", unit[1])
        model.biomass_unit = WET_WEIGHT if is_usual else unit[1]
    if re.search(r"\(.*\bday\b", found["pb"]):
        put_in_years(model)


def put_in_years(model: EcopathModel) -> None:
    """For a model whose rates are per day."""
    for group in model.groups:
        for rate in ("pb", "qb", "catch", "other_loss", "other_loss_rate"):
            setattr(group, rate, getattr(group, rate) * 365.25)


def prey_names(table: Table) -> list[str]:
    """By row. Some of them are margins."""
    return [as_text(cells[_label_column(table)]) for _, cells in table.rows]


def _label_column(table: Table) -> int:
    """EwE and R's write.csv put row numbers first."""
    headed = plain(table.header[1]) in ("group", "diets", "prey")
    return int(is_ewe_diet(table.header) or (headed and not table.header[0]))


def diet_groups(table: Table) -> list[Group]:
    margins = ("", *_NOT_PREY, *_IMPORT)
    return [Group(name) for name in prey_names(table) if plain(name) not in margins]


def read_diet(model: EcopathModel, table: Table) -> None:
    check_size(table.name, max(len(table.rows) - 3, len(table.header) - 2))
    if len(table.header) < 2:
        raise TimlabError(f"'{table.name}' has no diets. Give a column for each predator.")
    first = _label_column(table) + 1
    if len(table.rows) * len(table.header) > limits.LINKS:
        filled = Counter(chain.from_iterable(cells[first:] for _, cells in table.rows))
        shared = sum(n for cell, n in filled.items() if (parse_number(cell) or 0) > 0)
        check_size(table.name, links=shared - _margin_cells(table, first))
    labels, groups = prey_names(table), {group.name: group for group in model.groups}
    # R puts points in place of the spaces in a column's name, and an X before a digit.
    spellings = {plain(name): name for name in groups}
    spellings |= {f"x{key}": name for key, name in spellings.items() if key[:1].isdigit()}
    if len(set(spellings.values())) < len(groups):
        spellings = {}

    def named(label: str) -> str:
        return label if label in groups else spellings.get(plain(label), label)

    prey = [named(label) for label in labels]
    if is_ewe_diet(table.header):
        table.header[0] = "number"
        by_number = dict(zip(table.texts("number"), prey, strict=True))
        predators = {column: by_number.get(column, column) for column in table.header[2:] if column}
    else:
        predators = {column: named(column) for column in table.header[first:] if column}
        _match_in_order(model, table, predators)
    for column, predator in predators.items():
        shares = table.numbers(column)
        for index in np.flatnonzero(np.nan_to_num(shares)):
            name = prey[index]
            if name not in groups and plain(name) in _NOT_PREY:
                continue
            if name not in groups and plain(name) in _IMPORT and predator in groups:
                groups[predator].imported = max(shares[index], 0.0)
            elif (name, predator) in model.diet:
                table.complain(int(index), column, f"is a second share of '{name}'; keep one")
            else:
                model.diet[name, predator] = float(shares[index])
    table.check()
    if is_ewe_diet(table.header) and not any(plain(x) in (*_IMPORT, *_NOT_PREY) for x in labels):
        _check_whole(model, table, list(predators.values()))


def _margin_cells(table: Table, first: int) -> int:
    rows = zip(prey_names(table), table.rows, strict=True)
    return sum(len(row[1][first:]) for name, row in rows if plain(name) in (*_IMPORT, *_NOT_PREY))


def _check_whole(model: EcopathModel, table: Table, predators: list[str]) -> None:
    """With no row of sums, only whole diets show that no row is lost."""
    sums = dict.fromkeys(predators, 0.0)
    for (_, predator), share in model.diet.items():
        sums[predator] += share
    if min(sums.values()) < 0.98:
        raise TimlabError(
            f"'{table.name}' seems cut short: it has no row 'Import', and its diets sum to less "
            "than 1. Export it again, or add that row."
        )


def _match_in_order(model: EcopathModel, table: Table, predators: dict[str, str]) -> None:
    """Rpath takes the columns for the living groups in their order, whatever their headings."""
    names = [group.name for group in model.groups]
    placed = zip(predators, names, strict=False)
    odd = {column: name for column, name in placed if predators[column] != name}
    unclaimed = not any(predators[c] in names or odd[c] in predators.values() for c in odd)
    if odd and len(odd) <= len(predators) / 2 and unclaimed:
        predators.update(odd)
        pairs = ", ".join(f"'{column}' as '{name}'" for column, name in odd.items())
        text = f"'{table.name}': by their places, these columns were read: {pairs}."
        model.notes.append(Note("ecopath-matched-in-order", text))


def infer_types(model: EcopathModel) -> None:
    """For tables that have none. Detritus has no P/B, and Ecopath lists it after the living."""
    eaters = {predator for _, predator in model.diet}
    has_rates = any(group.pb > 0 for group in model.groups)
    for group in model.groups:
        eats = group.name in eaters or group.imported or group.qb > 0
        group.type = CONSUMER if eats else PRODUCER
    last = list(takewhile(lambda g: g.type == PRODUCER and not g.pb > 0, reversed(model.groups)))
    for group in model.groups:
        if group.type == PRODUCER and not group.pb > 0 and DETRITUS_NAME.search(group.name):
            group.type = DETRITUS
    # A producer with no P/B has an EE from which to estimate it.
    for group in last if has_rates else ():
        if math.isnan(group.ee) or group is last[0]:
            group.type = DETRITUS
