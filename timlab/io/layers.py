"""What comes in a file of its own beside the links: direct effects, and a table of species."""

import threading
from collections.abc import Sequence
from typing import Any, Literal, get_args

import numpy as np

from timlab.errors import ChoiceNeededError, TimlabError, check_choice, count, quoted, suggest
from timlab.io import matrices
from timlab.io.ecopath_files import with_groups
from timlab.io.ecopath_tables import lists_groups
from timlab.io.files import Source
from timlab.io.matrix_layout import find_layout
from timlab.io.networks import Pair
from timlab.io.numbers import DecimalMark
from timlab.io.table import Grid, Table, read_grid, read_table, table_of, words
from timlab.model.parts import Effect, Species
from timlab.model.quantities import check_number
from timlab.model.units import GRAMS, grams_in
from timlab.model.web import FoodWeb, check_web
from timlab.notes import Note
from timlab.tasks.progress import Progress, long_running

EffectOrientation = Literal["source-target", "target-source"]
EFFECT_ORIENTATIONS: tuple[EffectOrientation, ...] = get_args(EffectOrientation)
_SIGNS = {
    **dict.fromkeys(("+", "1", "positive", "pos", "facilitation"), 1),
    **dict.fromkeys(("-", "−", "-1", "negative", "neg", "competition"), -1),
}
_NAMES = (
    *("species", "speciesname", "speciesnames", "name", "names"),
    *("taxon", "node", "group", "groupname"),
)
_UNIT_HEADINGS = ("massunit", "unit", "units")
_TRAITS = {
    **dict.fromkeys(("bodymass", "mass", "m", "weight", "bodyweight"), "body_mass"),
    **dict.fromkeys(("density", "abundance", "n"), "density"),
    **dict.fromkeys(("growth", "growthrate"), "growth"),
    "biomass": "biomass",
    "selflimitation": "self_limitation",
}


def _heading_word(column: str) -> str:
    said = words(column.partition("(")[0])
    return "".join(word for word in said if word not in ("mean", "average", *GRAMS)) or column


def _lists_effects(header: Sequence[str]) -> bool:
    return {"source", "target"} <= set(map(_heading_word, header))


@long_running("reading effects")
def read_effects(
    web: FoodWeb,
    path: Source,
    *,
    strength: float | None = None,
    orientation: EffectOrientation | None = None,
    sheet: str | int | None = None,
    encoding: str | None = None,
    decimal: DecimalMark | None = None,
    progress: Progress = False,
    cancel: threading.Event | None = None,
) -> FoodWeb:
    r"""Add a layer of direct effects: a matrix, or a list under 'source' and 'target'.

    Effects on one pair add up.

    Parameters
    ----------
    web : FoodWeb
        A web that has every species that the file names.
    path : str, path or open file
        The table of effects.
    strength : float, optional
        What the file's values are multiplied by, which is negative for competition. Without it, a
        layer of 0s and 1s has unknown strengths.
    orientation : {"source-target", "target-source"}, optional
        Rows then columns. A matrix needs it, unless it is symmetric.
    sheet : str or int, optional
        The name of a workbook's sheet, or its position from 0, if more than one could be meant.
    encoding : str, optional
        The text's encoding, such as "cp1251". It is needed only where the file doesn't show it.
    decimal : {".", ","}, optional
        The decimal mark. It is needed only where the file doesn't show it.
    progress : bool or callable, optional
        Left out, a bar appears if the work is slow. True always shows one, and False never. A
        function is given the steps done and their total.
    cancel : threading.Event, optional
        Setting it stops the work with a `CancelledError`.

    Returns
    -------
    FoodWeb
        The web with these effects too.

    Raises
    ------
    ChoiceNeededError
        If the file reads more than one way. It names the option that settles it.

    Examples
    --------
    >>> import io
    >>> web = tl.FoodWeb([tl.Species("mussel"), tl.Species("barnacle")])
    >>> layer = io.StringIO("source,target\nmussel,barnacle")
    >>> tl.read_effects(web, layer, strength=-0.2).effects["mussel", "barnacle"].strength
    -0.2
    """
    check_web(web)
    if orientation is not None:
        check_choice("orientation", orientation, EFFECT_ORIENTATIONS)
    scale = None if strength is None else check_number("strength", strength)
    grid = read_grid(path, sheet=sheet, encoding=encoding, decimal=decimal)
    layout = find_layout(grid.rows)
    if layout and (layout.key is not None or not _lists_effects(layout.header)):
        network = matrices.read_matrix(grid, layout, signed=True)
        values, notes = _effects_by_source(grid.name, network.arcs, orientation), network.notes
        measured = bool(set(values.values()) - {1, -1})
    else:
        (values, measured), notes = _listed_effects(grid, orientation), grid.notes
    if strangers := list({n: 0 for pair in values for n in pair if n not in web.species}):
        fix = suggest(strangers[0], web.species, otherwise="Add or rename them first.")
        raise TimlabError(f"'{grid.name}' names {quoted(strangers)}, which the web lacks. {fix}")
    effects, shared = dict(web.effects), web.effects.keys() & values.keys()
    for pair, value in values.items():
        size = value * (1 if scale is None else scale) if measured or scale is not None else np.nan
        if pair in shared and "strength" not in effects[pair].assumed:
            earlier = effects[pair].strength
            size += np.nan if earlier is None else earlier
        effects[pair] = Effect(*pair, strength=None if np.isnan(size) else size)
    if shared:
        notes.append(
            Note(
                "effects-added",
                f"'{grid.name}': {count(len(shared), 'effect')} added to those already there.",
            )
        )
    if scale is None and not measured:
        notes.append(
            Note(
                "strengths-unknown",
                f"'{grid.name}' gives no strengths, so those of its effects are unknown.",
            )
        )
    return web.replace(effects=effects, notes=[*web.notes, *notes])


def _effects_by_source(
    name: str, arcs: dict[Pair, float], orientation: EffectOrientation | None
) -> dict[Pair, float]:
    if orientation is None and any(arcs.get((b, a)) != value for (a, b), value in arcs.items()):
        row, column = next((a, b) for (a, b), value in arcs.items() if arcs.get((b, a)) != value)
        choices: dict[str, str] = {
            EFFECT_ORIENTATIONS[0]: f"Rows affect columns, so '{row}' affects '{column}'",
            EFFECT_ORIENTATIONS[1]: f"Columns affect rows, so '{column}' affects '{row}'",
        }
        raise ChoiceNeededError(f"'{name}' doesn't say who affects whom.", "orientation", choices)
    return (
        {(b, a): value for (a, b), value in arcs.items()}
        if orientation == EFFECT_ORIENTATIONS[1]
        else arcs
    )


def _listed_effects(
    grid: Grid, orientation: EffectOrientation | None
) -> tuple[dict[Pair, float], bool]:
    table = table_of(grid, _lists_effects)
    columns = {_heading_word(column): column for column in table.header}
    if not _lists_effects(table.header):
        raise TimlabError(
            f"'{grid.name}' is no matrix, and has no columns 'source' and 'target'. Add them."
        )
    ends = [columns["source"], columns["target"]]
    if orientation not in (
        None,
        EFFECT_ORIENTATIONS[table.position(ends[0]) > table.position(ends[1])],
    ):
        raise TimlabError(f"The header of '{grid.name}' contradicts the orientation. Leave it out.")
    measure = next((columns[c] for c in ("strength", "weight", "value") if c in columns), None)
    sizes = table.numbers(measure).tolist() if measure else [1.0] * len(table.rows)
    signing = (columns[name] for name in ("sign", "type", "effect") if name in columns)
    for column in signing:
        signs = [_SIGNS.get(text.casefold()) for text in table.texts(column)]
        for index, sign in enumerate(signs if any(signs) else ()):
            if sign is None:
                table.complain(index, column, "is no sign; use + or -")
            else:
                sizes[index] = sign * abs(sizes[index])
    pairs = zip(*(table.texts(end, required=True) for end in ends), strict=True)
    values: dict[Pair, float] = {}
    for index, ((source, target), size) in enumerate(zip(pairs, sizes, strict=True)):
        if repr(values.setdefault((source, target), size)) != repr(size):
            table.complain(index, ends[0], f"has another effect on '{target}' above; keep one")
    table.check()
    return values, measure is not None


def lists_species(header: Sequence[str]) -> bool:
    spelled = set(map(_heading_word, header))
    return bool(spelled & set(_NAMES) and spelled & _TRAITS.keys() - {"m", "n"})


def species_rows(table: Table) -> list[Species]:
    """A species for each row. Columns that aren't its numbers are kept in `columns`."""
    spelled = {_heading_word(column): column for column in table.header if column}
    heading = next((spelled[name] for name in _NAMES if name in spelled), None)
    if heading is None:
        raise TimlabError(f"'{table.name}' has no column 'species' or 'name'. Add one.")
    names, seen = table.texts(heading, required=True), set()
    for index, name in enumerate(names):
        if name in seen:
            table.complain(index, heading, "is in an earlier row too; keep one")
        seen.add(name)
    numbers, others = {}, dict[str, list[Any]]()
    for word, column in spelled.items():
        if trait := _TRAITS.get(word):
            numbers[trait] = table.numbers(column, at_least=None if trait == "growth" else 0)
        elif column != heading:
            numeric = table.is_numeric(column)
            others[column] = table.numbers(column).tolist() if numeric else table.texts(column)
    unit = next((spelled[word] for word in _UNIT_HEADINGS if word in spelled), None)
    if unit and "body_mass" in numbers and len(set(filter(None, table.texts(unit)))) > 1:
        for index, text in enumerate(table.texts(unit)):
            if text not in GRAMS and numbers["body_mass"][index] > 0:
                table.complain(index, unit, "is no unit of mass; use mg, g or kg")
        numbers["body_mass"] *= [GRAMS.get(text, 1) for text in table.texts(unit)]
        table.notes.append(
            Note(
                "masses-converted",
                f"'{table.name}' has masses in several units. All were put in grams.",
            )
        )
        del others[unit]
    table.check()
    if "body_mass" in numbers:  # A mass of 0 is how some tables say that detritus has none.
        numbers["body_mass"][numbers["body_mass"] == 0] = np.nan
    return [
        Species(
            name,
            **{trait: x[i] for trait, x in numbers.items() if not np.isnan(x[i])},
            columns={c: x[i] for c, x in others.items() if x[i] == x[i] != ""},
        )
        for i, name in enumerate(names)
    ]


def stated_mass_unit(table: Table) -> str | None:
    """The unit of the masses that `species_rows` gives, from their heading or a column of units."""
    spelled = {_heading_word(column): column for column in table.header if column}
    masses = [column for word, column in spelled.items() if _TRAITS.get(word) == "body_mass"]
    if not masses:
        return None
    for word in _UNIT_HEADINGS:
        if word in spelled:
            stated = set(filter(None, table.texts(spelled[word])))
            if len(stated) > 1:
                return "g"
            if stated & GRAMS.keys():
                return stated.pop()
    return next((word for word in words(masses[-1]) if word in GRAMS), None)


def _mass_unit_with(web: FoodWeb, rows: dict[str, Species], unit: str | None) -> str | None:
    """The web's mass unit once it has the masses of these rows, which are in `unit`."""
    weighed = {name for name, row in rows.items() if row.body_mass}
    if not weighed or unit is None:
        return web.mass_unit
    kept = (one for name, one in web.species.items() if name not in weighed)
    if not any(one.body_mass and "body_mass" not in one.assumed for one in kept):
        return None if grams_in(unit) == grams_in(web.biomass_unit) else unit
    return web.mass_unit if grams_in(unit) == grams_in(web.mass_unit) else None


@long_running("reading traits")
def read_traits(
    web: FoodWeb,
    path: Source,
    *,
    sheet: str | int | None = None,
    encoding: str | None = None,
    decimal: DecimalMark | None = None,
    progress: Progress = False,
    cancel: threading.Event | None = None,
) -> FoodWeb:
    r"""Add the masses, densities, biomasses and other columns of a table of species.

    Rows are matched by name, or by the identifiers that the web's matrix had if those match more of
    them.

    Parameters
    ----------
    web : FoodWeb
        The web whose species the table describes.
    path : str, path or open file
        A table with a row for each species.
    sheet : str or int, optional
        The name of a workbook's sheet, or its position from 0, if more than one could be meant.
    encoding : str, optional
        The text's encoding, such as "cp1251". It is needed only where the file doesn't show it.
    decimal : {".", ","}, optional
        The decimal mark. It is needed only where the file doesn't show it.
    progress : bool or callable, optional
        Left out, a bar appears if the work is slow. True always shows one, and False never. A
        function is given the steps done and their total.
    cancel : threading.Event, optional
        Setting it stops the work with a `CancelledError`.

    Returns
    -------
    FoodWeb
        The web with those traits. Its `notes` name the rows that matched no species.

    Raises
    ------
    ChoiceNeededError
        If the file reads more than one way. It names the option that settles it.

    Examples
    --------
    >>> import io
    >>> web = tl.FoodWeb([tl.Species("snail")])
    >>> traits = io.StringIO("species,body mass,zone\nsnail,2.5,upper shore")
    >>> snail = tl.read_traits(web, traits).species["snail"]
    >>> snail.body_mass, snail.columns["zone"]
    (2.5, 'upper shore')
    """
    check_web(web)
    table = read_table(
        path, is_header=lists_species, sheet=sheet, encoding=encoding, decimal=decimal
    )
    if lists_groups(table.header) and (with_rates := with_groups(web, table)):
        return with_rates
    rows = species_rows(table)
    best = {one.name: one for one in rows if one.name in web.species}
    notes, named = table.notes, dict(best)
    for label in dict.fromkeys(key for one in web.species.values() for key in one.columns):
        owners = {one.columns.get(label): name for name, one in web.species.items()}
        for column in filter(None, table.header):
            pairs = zip(table.texts(column), rows, strict=True)
            found = {owners[text]: row for text, row in pairs if text in owners}
            agrees = all(found.get(name) is row for name, row in named.items())
            if len(found) > len(best) and agrees and (named or len(found) == len(web.species)):
                best, joined = found, column
    if not best:
        raise TimlabError(f"'{table.name}' names none of the web's species. Spell them as it does.")
    if len(best) > len(named):
        notes.append(
            Note(
                "matched-by-column",
                f"'{table.name}' was matched to the web by its column '{joined}'.",
            )
        )
    if all(row._stated().keys() <= {"name", "columns"} for row in rows):
        notes.append(
            Note(
                "no-traits",
                f"'{table.name}' has no column such as 'body mass', so it set no number.",
            )
        )
    matched = set(map(id, best.values()))
    if spare := [one.name for one in rows if id(one) not in matched]:
        notes.append(
            Note(
                "species-not-in-web",
                f"'{table.name}': {quoted(spare)} left out, as not in the web.",
            )
        )
    changed = []
    for name, row in best.items():
        one = web.species[name]
        columns = {"columns": {**one.columns, **row.columns}}
        changed.append(one.replace(**{**row._stated(), "name": name, **columns}))
    mass_unit = _mass_unit_with(web, best, stated_mass_unit(table))
    return web.update(*changed).replace(notes=[*web.notes, *notes], mass_unit=mass_unit)
