"""Recognising Ecopath's tables among files, and adding a table of groups to a web of diets."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from pathlib import PurePath
from typing import Any

from timlab.errors import ChoiceNeededError, TimlabError, quoted
from timlab.io import ecopath_tables as tables
from timlab.io.ecopath import DETRITUS, PRODUCER, EcopathModel, Group, web_from_ecopath
from timlab.io.files import File
from timlab.io.table import Grid, Table, as_text, read_table, table_of
from timlab.io.web_options import WebOptions
from timlab.model import ecopath_columns as columns
from timlab.model.web import FoodWeb
from timlab.notes import Note

_MOST_FILES = 200


def _first_line(file: File) -> list[str]:
    line = file.data[:100_000].decode("utf-8-sig", "replace").partition("\n")[0]
    return [cell.strip('" \r') for cell in re.split("[,;\t]", line)]


def _is_diet(file: File) -> bool:
    header = _first_line(file)
    named = "diet" in PurePath(file.name).name.casefold() or header[0].casefold() == "diets"
    return tables.is_ewe_diet(header) or (named and not tables.lists_groups(header))


def read_ecopath_tables(files: Sequence[File], options: WebOptions) -> FoodWeb | None:
    """The web, if the files have a table of Ecopath groups and one of diets."""
    texts = [file for file in files[:_MOST_FILES] if file.name.lower().endswith((".csv", ".txt"))]
    texts = [file for file in texts if "pedigree" not in PurePath(file.name).name.casefold()]
    bases = [file for file in texts if tables.lists_groups(_first_line(file))]
    diets = [file for file in texts if _is_diet(file)]
    if not bases or not diets or options.sheet not in (None, *(f.name for f in bases + diets)):
        return None
    chosen = next((file for file in bases + diets if file.name == options.sheet), None)
    if chosen is None and len(diets) > 1:
        choices = {file.name: f"The model whose diets are in '{file.name}'" for file in diets}
        raise ChoiceNeededError("There are several Ecopath models.", "sheet", choices)
    diet = chosen if chosen in diets else _companion(chosen or diets[0], diets)
    base = chosen if chosen in bases else _companion(diet, bases)
    groups, shares = (
        read_table(file, is_header=any, encoding=options.encoding, decimal=options.decimal)
        for file in (base, diet)
    )
    model = tables.model_from_tables(base.name, groups, shares)
    model.title = _shared_start(base, diet).rstrip(" _-./").rpartition("/")[2] or None
    return web_from_ecopath(model, options.drop)


def _shared_start(first: File, second: File) -> str:
    pairs = enumerate(zip(first.name, second.name, strict=False))
    return first.name[: next((i for i, (a, b) in pairs if a != b), None)]


def _companion(file: File, others: list[File]) -> File:
    """The one named most like it. EwE's "Basic estimates" has more than its "Basic input"."""
    return max(
        others,
        key=lambda other: (len(_shared_start(file, other)), "estimates" in other.name.casefold()),
    )


def read_ecopath_grid(grid: Grid, options: WebOptions) -> FoodWeb | None:
    """The web of one table of diets or groups. Any options for a matrix leave it to that reader."""
    header = [as_text(cell) for cell in grid.rows[0][1]]
    if tables.lists_groups(header):
        model = tables.read_groups(table := table_of(grid, any))
        if not tables.states_types(table):
            tables.infer_types(model)
        text = f"'{grid.name}' lists groups, and no links. Open it together with its diets."
        model.notes.append(Note("no-links", text))
        return web_from_ecopath(model, options.drop)
    plain = WebOptions(orientation="resource-consumer")
    reading: dict[str, Any] = dict.fromkeys(("sheet", "encoding", "decimal", "separator"))
    if replace(options, orientation=options.orientation or plain.orientation, **reading) != plain:
        return None
    if not (tables.is_ewe_diet(header) or _is_rpath_diet(header, grid)):
        return None
    table = table_of(grid, any)
    model = EcopathModel(grid.name, tables.diet_groups(table), biomass_unit=None)
    if max(Counter(group.name for group in model.groups).values(), default=0) > 1:
        return None
    tables.read_diet(model, table)
    tables.infer_types(model)
    if pools := [group.name for group in model.groups if group.type == DETRITUS]:
        text = f"'{grid.name}': {quoted(pools)} taken to be nonliving, by name and place."
        model.notes.append(Note("ecopath-nonliving", text))
    return web_from_ecopath(model)


def _is_rpath_diet(header: list[str], grid: Grid) -> bool:
    """The predators head the columns in the order of the rows, and the last row is of imports."""
    labels = [as_text(cells[0]) for _, cells in grid.rows]
    in_order = len(labels) > len(header) > 2 and labels[: len(header)] == header
    return in_order and header[0].lower() in ("group", "diets") and labels[-1].lower() == "import"


def with_groups(web: FoodWeb, table: Table) -> FoodWeb | None:
    """The web with a table's Ecopath numbers, unless it lacks the diet shares that they need."""
    foods = Counter(consumer for _, consumer in web.links)
    if any(link.diet_share is None and foods[j] > 1 for (_, j), link in web.links.items()):
        return None
    model = tables.read_groups(table)
    spare = [group.name for group in model.groups if group.name not in web.species]
    model.groups = [group for group in model.groups if group.name in web.species]
    listed = {group.name for group in model.groups}
    if not listed:
        raise TimlabError(f"'{table.name}' names none of the web's species. Spell them as it does.")
    if spare:
        text = f"'{table.name}': {quoted(spare)} left out, as not in the web."
        model.notes.append(Note("species-not-in-web", text))
    model.diet = {
        pair: 1.0 if link.diet_share is None else link.diet_share
        for pair, link in web.links.items()
    }
    for group in model.groups:
        group.imported = columns.column_number(web.species[group.name], columns.IMPORTED) or 0.0
    if not tables.states_types(table):
        tables.infer_types(model)
    model.groups += [_group_of(web, name) for name in web.species if name not in listed]
    read = web_from_ecopath(model)
    changed = []
    for name, new in read.species.items():
        old = web.species[name]
        biomass = {} if new.biomass is None else {"biomass": new.biomass}
        if name in listed:
            changed.append(
                old.replace(kind=new.kind, columns={**old.columns, **new.columns}, **biomass)
            )
    outdated = {"ecopath-imports", "ecopath-nonliving", "ecopath-unknown"}
    return web.update(*changed).replace(
        biomass_unit=read.biomass_unit,
        notes=[*(note for note in web.notes if note.code not in outdated), *read.notes],
    )


def _group_of(web: FoodWeb, name: str) -> Group:
    one = web.species[name]
    group = Group(name, {"producer": PRODUCER, "nonliving": DETRITUS}.get(one.kind or "", 0))
    group.biomass = one.biomass or group.biomass
    group.pb = columns.column_number(one, columns.PB) or group.pb
    group.qb = columns.column_number(one, columns.QB) or group.qb
    group.imported = columns.column_number(one, columns.IMPORTED) or 0.0
    return group
