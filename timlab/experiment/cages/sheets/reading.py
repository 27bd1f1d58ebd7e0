"""A data sheet as cages."""

import threading
from collections.abc import Mapping, Sequence
from typing import Any, get_args

import xarray as xr

from timlab.errors import TimlabError, caution, check_choice
from timlab.experiment.cages.dataset import cage_names, exclude_cages
from timlab.experiment.cages.sheets import selection, vocabulary
from timlab.experiment.cages.sheets.amounts import Mass
from timlab.experiment.cages.sheets.assembly import assemble
from timlab.experiment.cages.sheets.given import (
    Given,
    Role,
    Rows,
    Start,
    block_columns,
    by_name,
    by_species,
    cage_columns,
    columns_in,
    listed_columns,
    spelt,
)
from timlab.experiment.cages.sheets.long import Layout
from timlab.experiment.cages.sheets.merging import Resolution, RowNames
from timlab.experiment.cages.sheets.opening import Sources, open_sheet
from timlab.experiment.cages.sheets.reshaping import reshape
from timlab.experiment.common.census_times import DateOrder
from timlab.experiment.common.corrections import Correction
from timlab.experiment.common.guessing import Measure
from timlab.io.numbers import DecimalMark
from timlab.notes import notes_of
from timlab.tasks.progress import Progress, long_running

# The notes that say that the sheet may have been misread.
WARNINGS = frozenset(
    {
        "unused-design-column",
        "rows-may-share-cage",
        "split-cages",
        "lone-sample",
        "samples-repeat",
        "label-may-be-slip",
        "level-may-be-no-treatment",
        "cages-not-submitted",
        "submissions-in-doubt",
        "column-in-some-sheets",
    }
)


@long_running("reading cages")
def read_cages(
    source: Sources,
    *,
    initial: Mapping[str, Start | None] | Role | None = None,
    final: Mapping[str, Role] | Sequence[str] | str | None = None,
    duration: Role | None = None,
    measure: Measure | None = None,
    level: Mapping[str, Role] | str | None = None,
    treatment: str | None = None,
    stocking: Mapping[Any, Mapping[str, float]] | None = None,
    block: Role | Sequence[str] | None = None,
    factors: Sequence[str] | None = None,
    cage: str | Sequence[str] | None = None,
    species: str | None = None,
    census: str | None = None,
    amount: str | None = None,
    dates: DateOrder | None = None,
    absent: float | None = None,
    unit_mass: Mapping[str, Mass] | None = None,
    time_unit: str | None = None,
    biomass_unit: str | None = None,
    exclude: Mapping[Any, str | None] | None = None,
    corrections: Sequence[Correction] = (),
    sheet: str | int | None = None,
    encoding: str | None = None,
    decimal: DecimalMark | None = None,
    where: Mapping[str, object] | None = None,
    between: Sequence[object] | None = None,
    rows: Rows | None = None,
    resolutions: Sequence[Resolution] = (),
    progress: Progress = False,
    cancel: threading.Event | None = None,
) -> xr.Dataset:
    """Read the data sheet of a cage experiment. One that timlab wrote needs no options.

    Each role takes a column or a constant. Roles left out are guessed where the sheet gives
    evidence, such as the headers x_initial and x_final, or live and dead. Otherwise it asks.
    docs/sheets.md has more on each.

    Parameters
    ----------
    source : path, file or pandas.DataFrame, or a list of them
        The sheet, or an export of the form that `Design.write_form` wrote. Several are merged by
        cage: a blank never replaces an entry, and entries that differ are refused.
    initial : mapping, str or float, optional
        By species, the column or constant of its amounts at the start, or a list of columns to
        add up. A species may have only a start, or None for no start. A bare column or number is
        the start of whatever is in `final`, and "" says that there is none.
    final : mapping, str or sequence of str, optional
        By species, the column of its amounts at the end, or just the columns. A species needs no
        start. Where each species has its own row, give a plain column name.
    duration : str or float, optional
        How long the cages ran. Without one, estimates are for the whole experiment.
    measure : {"counts", "biomass"}, optional
        Which to use, where a sheet has both.
    level : mapping or str, optional
        The intended stocking, for starts that were weighed.
    treatment : str, optional
        The column of labels that `stocking` explains. Without `stocking`, it is a factor.
    stocking : mapping, optional
        For each label of `treatment`, the amounts by species that it stands for.
    block : str, sequence of str or float, optional
        The column of blocks, or several that together name a block, or a number for just one.
    factors : sequence of str, optional
        Columns of treatments other than species, which become coordinates. [] turns a guess off.
    cage : str or sequence of str, optional
        The column of the cages' names, or several that together name a cage. Rows of one cage
        that differ in neither census nor species are samples, and are added up.
    species, census : str, optional
        In a long sheet, the columns that tell a cage's rows apart. "" turns a guess off.
    amount : str, optional
        In a long sheet, the column of what was found.
    dates : {"day-first", "month-first"}, optional
        How to read a census such as 03/06/2024.
    absent : float, optional
        A number that the sheet has in place of a start of 0.
    unit_mass : mapping, optional
        Turns counts into biomass. For every species, the mass of one individual, or a line's
        (intercept, slope).
    time_unit : str, optional
        Time is in days, unless this or the duration's header says otherwise.
    biomass_unit : str, optional
        The unit of the amounts, after any `unit_mass`. By default it is read from the headers.
    exclude : mapping, optional
        A reason for each cage to leave out, as in `exclude_cages`.
    corrections : sequence of tuple, optional
        Each (row, column, content) to read in place of what the file has.
    sheet : str or int, optional
        The sheet of a workbook that has several.
    encoding : str, optional
        The text encoding, where the file doesn't show it.
    decimal : {".", ","}, optional
        The decimal mark, where the file doesn't show it.
    where : mapping, optional
        By column, the value or list of values of the rows to read.
    between : sequence, optional
        The two censuses to compare, the earlier first. By default, the first and the last.
    rows : {"cage", "sample", "species", "census"}, optional
        What one row is: a cage, a sample within a cage, a species in a cage, or a census.
    resolutions : sequence of tuple, optional
        Each (cage, column, content) that settles a conflict. None leaves the cell blank.
    progress : bool or callable, optional
        Left out, a bar appears if the work is slow. True always shows one, and False never. A
        function is given the steps done and their total.
    cancel : threading.Event, optional
        Setting it stops the work with a `CancelledError`.

    Returns
    -------
    xarray.Dataset
        With `initial`, `final` and `level` by (cage, species), and `duration` and `block` by
        cage. A blank is missing, never 0. `attrs["columns"]` has each column's role, as JSON.

    Raises
    ------
    ChoiceNeededError
        If the sheet reads two ways, and an option must say which.
    ConflictError
        If sheets, or submissions of a form, disagree about a cage.
    TimlabError
        With every bad cell, by row and column.

    Warns
    -----
    TimlabWarning
        If an unused column looks like part of the design, or the sheet may have been misread.

    Examples
    --------
    >>> invented = pd.DataFrame({"ttt": ["none", "none", "fish", "fish"], "left": [9, 8, 4, 6]})
    >>> cages = tl.read_cages(
    ...     invented,
    ...     duration=1,
    ...     initial={"goby": 10},
    ...     final={"goby": "left"},
    ...     treatment="ttt",
    ...     stocking={"none": {}, "fish": {"grouper": 1}},
    ... )
    >>> cages["initial"].sel(species="grouper").values.tolist()
    [0.0, 0.0, 1.0, 1.0]
    """
    if rows is not None:
        check_choice("`rows`", rows, get_args(Rows))
    if exclude is not None and not isinstance(exclude, Mapping):
        raise TimlabError(f"`exclude` is {exclude!r}. Give each a reason: {{'43': 'flooded'}}.")
    table = open_sheet(
        source,
        columns_in([initial, final]) or columns_in([level, amount]),
        corrections=corrections,
        resolutions=resolutions,
        row_names=RowNames(cage, block, species, census),
        sheet=sheet,
        encoding=encoding,
        decimal=decimal,
    )
    selection.drop_empty_lines(table)
    if stocking and treatment is None:
        headed = [column for column in table.header if vocabulary.is_treatment(column)]
        treatment = headed[0] if len(headed) == 1 else None
    treatment = treatment and spelt(table, treatment)
    factors = None if factors is None else listed_columns(table, "factors", factors)
    blocks = block_columns(table, block)
    given = Given(
        initial=_stated_starts(initial),
        denies_starts=isinstance(initial, Mapping) and any(x is None for x in initial.values()),
        final=final if isinstance(final, Mapping | str | None) else by_species(table, final),
        level=level,
        amount=amount,
        measure=measure,
        duration=duration,
        treatment=treatment,
        factors=factors,
        cage=cage_columns(table, cage, columns_in([treatment, factors, blocks])),
        block=blocks,
        cage_is_guessed=cage is None,
        rows=rows,
    )
    selection.fill_down(table, given.cage, given.labels)
    selection.pick_rows(table, where)
    censuses = None if between is None else selection.check_between(between)
    cages = assemble(
        table,
        reshape(table, given, Layout(species, census, dates, censuses)),
        stocking=stocking,
        absent=absent,
        unit_mass=unit_mass,
        time_unit=time_unit,
        biomass_unit=biomass_unit,
        where=where,
    )
    cages = exclude_cages(cages, _by_cage(cages, by_name(exclude)))
    for note in notes_of(cages):
        if note.code in WARNINGS:
            caution(note)
    return cages


def _by_cage(cages: xr.Dataset, reasons: Mapping[str, str | None]) -> dict[str, str | None]:
    """A cage that has a name may still be called by its row."""
    names = cage_names(cages)
    by_row = {f"row {row}": name for row, name in zip(cages["row"].values, names, strict=True)}
    return {name if name in names else by_row.get(name, name): why for name, why in reasons.items()}


def _stated_starts(
    initial: Mapping[str, Start | None] | Role | None,
) -> Mapping[str, Start] | Role | None:
    if isinstance(initial, Mapping):
        return {name: start for name, start in initial.items() if start is not None}
    return initial
