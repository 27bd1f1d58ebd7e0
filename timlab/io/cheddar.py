"""Communities saved by the R package cheddar: nodes.csv, trophic.links.csv and properties.csv."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from timlab.errors import TimlabError, quoted, suggest
from timlab.io.files import File
from timlab.io.link_columns import is_header, link_columns
from timlab.io.link_rows import read_links
from timlab.io.link_weights import with_shares
from timlab.io.table import HeaderTest, Table, read_grid, table_of
from timlab.io.web_options import WebOptions
from timlab.model.parts import Species
from timlab.model.units import grams_in
from timlab.model.web import FoodWeb
from timlab.notes import Note

NODES, LINKS, PROPERTIES = FILES = ("nodes.csv", "trophic.links.csv", "properties.csv")
# cheddar leaves the category of detritus empty.
_KINDS = {"producer": "producer", "": "nonliving", "detritus": "nonliving"}


def read_cheddar(name: str, files: Sequence[File], options: WebOptions) -> FoodWeb:
    def read(file: File, is_header: HeaderTest | None = None) -> Table:
        grid = read_grid(
            file, encoding=options.encoding, decimal=options.decimal, separator=options.separator
        )
        return table_of(grid, is_header)

    found: dict[str, File] = {}
    for file in files:
        role = file.name.casefold()
        if role in FILES and found.setdefault(role, file) is not file:
            raise TimlabError(f"'{name}' holds more than one {file.name}. Open one web at a time.")
    if lacking := [needed for needed in (NODES, LINKS) if needed not in found]:
        raise TimlabError(
            f"'{name}' has no {quoted(lacking)}. A cheddar web is a folder of {quoted(FILES)}: "
            "open them together, or open a single edge list."
        )
    nodes = read(found[NODES], is_header=lambda header: "node" in map(str.casefold, header))
    rows = read(found[LINKS], is_header=is_header)
    properties = _properties(read(found[PROPERTIES])) if PROPERTIES in found else {}
    return web_from_community(name, nodes, rows, properties, options)


def web_from_community(
    name: str,
    nodes: Table,
    rows: Table,
    properties: dict[str, str],
    options: WebOptions | None = None,
) -> FoodWeb:
    options = options or WebOptions()
    species = _species(nodes)
    columns = link_columns(rows, WebOptions(resource=options.resource, consumer=options.consumer))
    for column in columns:
        for index, member in enumerate(rows.texts(column)):
            if member and member not in species:
                fix = suggest(member, species, otherwise="Add it there.") if index < 500 else ""
                rows.complain(index, column, f"is not in {NODES} ({fix.rstrip('.')})")
    categories = nodes.texts("category") if nodes.find("category") is not None else []
    declared = zip(species, categories, strict=False)
    producers = [Species(n, kind="producer") for n, c in declared if c.casefold() == "producer"]
    links = read_links(rows, *columns, producers)

    for label in options.drop:
        if label not in species:
            fix = suggest(label, species, otherwise="Take it out of drop.")
            raise TimlabError(f"'{name}' has no '{label}' to drop. {fix}")
    links = [link for link in links if set(options.drop).isdisjoint(link.key)]
    links = with_shares(links, {}, options)
    eaters = {link.consumer for link in links if link.consumer != link.resource}
    unfed = []
    for member, category in zip(list(species), categories if any(categories) else [], strict=False):
        if member in options.drop or (member in eaters and category.casefold() != "producer"):
            continue
        if kind := _KINDS.get(category.casefold()):
            species[member] = species[member].replace(kind=kind)
        else:
            unfed.append(member)
    notes = nodes.notes + rows.notes
    if unfed:
        notes.append(
            Note(
                "unfed-consumers",
                f"{quoted(unfed, most=4)} eat nothing in this web, and are modelled as producers.",
            )
        )
    unit = f"{properties.get('m.units', '')} {properties.get('n.units', '')}".strip()
    unit = "" if "unknown" in unit else unit
    has_biomass = any(one.biomass is not None for one in species.values())
    biomass_unit = unit if has_biomass and unit and "m.units" in properties else None
    mass_unit = properties.get("m.units")
    return FoodWeb(
        [one for member, one in species.items() if member not in options.drop],
        links,
        biomass_unit=biomass_unit,
        mass_unit=mass_unit if biomass_unit is None and grams_in(mass_unit) else None,
        title=properties.get("title", name),
        notes=notes,
    )


def _properties(table: Table) -> dict[str, str]:
    values = {column.casefold(): table.texts(column) for column in table.header if column}
    return {name: texts[0] for name, texts in values.items() if texts and texts[0]}


def _species(nodes: Table) -> dict[str, Species]:
    names = nodes.texts("node", required=True)
    blank = np.full(len(names), np.nan)
    mass = nodes.numbers("M", above=0) if nodes.find("M") is not None else blank
    density = nodes.numbers("N", at_least=0) if nodes.find("N") is not None else blank
    first_row: dict[str, int] = {}
    for index, name in enumerate(names):
        if name and (earlier := first_row.setdefault(name, index)) != index:
            nodes.complain(index, "node", f"is also in row {nodes.rows[earlier][0]}; keep one")
    others: dict[str, list[Any]] = {
        column: nodes.numbers(column).tolist() if nodes.is_numeric(column) else nodes.texts(column)
        for column in nodes.header
        if column.casefold() not in ("", "node", "m", "n")
    }
    nodes.check()
    species = {}
    for i, name in enumerate(names):
        known = {"body_mass": mass[i], "density": density[i], "biomass": mass[i] * density[i]}
        columns = {column: values[i] for column, values in others.items()}
        species[name] = Species(
            name,
            **{number: value for number, value in known.items() if not np.isnan(value)},
            columns={
                c: v for c, v in columns.items() if (v if isinstance(v, str) else not np.isnan(v))
            },
        )
    return species
