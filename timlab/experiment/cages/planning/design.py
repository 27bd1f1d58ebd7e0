"""A factorial cage experiment, as planned."""

import dataclasses
import math
import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from timlab import limits
from timlab.analysis.results import text_array
from timlab.errors import TimlabError, count, quoted, suggest
from timlab.experiment.cages.dataset import RESERVED, make_cages, size_attributes
from timlab.experiment.cages.planning.estimable import estimable
from timlab.experiment.cages.sheets.blanks import DEFAULT_TITLE
from timlab.experiment.cages.sheets.printout import printout_file
from timlab.experiment.cages.sheets.writing import write_cages
from timlab.experiment.cages.sheets.xlsform import QUERY_ABOVE, form_file
from timlab.experiment.common.units import INDIVIDUALS, SOME_MASS
from timlab.io.writers import Separator
from timlab.model.catalogue import Frozen
from timlab.model.quantities import check_count, check_number
from timlab.storage import write_atomically

_FEWER = "Use fewer levels, replicates or blocks."
_PRESENCE = {"no": 0, "yes": 1}


@dataclass(frozen=True)
class Design:
    """A cage experiment, with every combination of the levels and factors in each block.

    Parameters
    ----------
    levels : mapping of str to sequence of float
        What to stock of each species, as numbers of individuals. With a `biomass_unit` and no
        `unit_mass`, they are amounts in that unit. "no" and "yes" stand for 0 and 1. The empty
        cage is left out.
    duration : float, default 1
        How long the cages run.
    replicates : int, default 3
        Cages of each treatment in each block.
    blocks : int or sequence of str, default 1
        How many blocks there are, or their names. It reads back as the number, and any names
        are in `block_names`.
    requires : mapping, optional
        A consumer's food, or several of which any will do. Treatments that lack it are left out.
    unit_mass : mapping of str to float, optional
        For every species, the mass of one, which turns its levels into `biomass_unit`.
    factors : mapping, optional
        Other things to cross, such as `{"shade": ["no", "yes"]}`. They do nothing in a virtual
        experiment.
    cues : sequence of str, optional
        Species that are present but neither feed, grow nor get eaten.
    maintained : sequence of str, optional
        Consumers that feed, and whose number is kept up. Like cues, they are not counted at the
        end. One is never eaten by its own prey.
    weighed : sequence of str, optional
        Species that are stocked by number but recorded by mass.
    time_unit, biomass_unit : str, optional
        A unit left as None is days, or individuals, on the data sheet. In a virtual experiment
        it is the web's own, except that whole-numbered levels are individuals.
    cage_size : float, optional
        The area or volume of a cage, for a web whose biomass is per such a unit.
    size_unit : str, optional
        The unit of `cage_size`, such as "m²" or "L". By default it is the web's own.
    seed : int, default 1
        Shuffles the layout.

    Examples
    --------
    >>> design = tl.Design(
    ...     {"aphid": [100, 200], "lacewing": [0, 4]}, requires={"lacewing": "aphid"}, duration=2
    ... )
    >>> print(design)
    4 treatments × 3 replicates × 1 block = 12 cages
    """

    levels: Mapping[str, Sequence[float]]
    duration: float = field(default=1.0, kw_only=True)
    replicates: int = field(default=3, kw_only=True)
    blocks: Any = field(default=1, kw_only=True)  # Takes a number or names, and gives a number.
    block_names: tuple[str, ...] = field(default=(), init=False)
    requires: Mapping[str, str | Sequence[str]] = field(default_factory=Frozen, kw_only=True)
    unit_mass: Mapping[str, float] = field(default_factory=Frozen, kw_only=True)
    factors: Mapping[str, Sequence[str | float]] = field(default_factory=Frozen, kw_only=True)
    cues: Sequence[str] = field(default=(), kw_only=True)
    maintained: Sequence[str] = field(default=(), kw_only=True)
    weighed: Sequence[str] = field(default=(), kw_only=True)
    time_unit: str | None = field(default=None, kw_only=True)
    biomass_unit: str | None = field(default=None, kw_only=True)
    cage_size: float | None = field(default=None, kw_only=True)
    size_unit: str | None = field(default=None, kw_only=True)
    seed: int = field(default=1, kw_only=True)

    def __post_init__(self) -> None:
        levels = {name: _amounts(name, x) for name, x in _named("levels", self.levels).items()}
        if not levels:
            raise TimlabError("The design has no species. Add one, with the amounts to stock.")
        factors = {name: _labels(name, x) for name, x in _named("factors", self.factors).items()}
        _check_names([*levels, *factors])
        for unit in (self.time_unit, self.biomass_unit, self.size_unit):
            if unit is not None and not (isinstance(unit, str) and unit.strip()):
                raise TimlabError(f"A unit of the design is {unit!r}. Give text, or None.")
        vars(self).update(levels=Frozen(levels), factors=Frozen(factors))
        requires, masses = _named("requires", self.requires), _named("unit_mass", self.unit_mass)
        self._species("requires", requires)
        self._species("unit_mass", masses)
        blocks, block_names = checked_blocks(self.blocks)
        if self.cage_size is not None:
            vars(self)["cage_size"] = check_number("The cage size", self.cage_size, above=0)
        vars(self).update(
            duration=check_number("The duration", self.duration, above=0),
            replicates=check_count("The number of replicates", self.replicates, at_least=1),
            blocks=blocks,
            block_names=block_names,
            seed=check_count("The seed", self.seed, at_least=0),
            requires=Frozen((n, self._species("requires", x)) for n, x in requires.items() if x),
            unit_mass=Frozen(
                (n, check_number(f"The unit mass of '{n}'", x, above=0)) for n, x in masses.items()
            ),
            cues=self._species("cues", self.cues),
            maintained=self._species("maintained", self.maintained),
            weighed=self._species("weighed", self.weighed),
        )
        both = [name for name in self.maintained if name in self.cues]
        if both:
            raise TimlabError(
                f"A cue doesn't feed and a maintained consumer does, so {quoted(both)} can't be "
                "both. Choose one."
            )
        lacking = [name for name in levels if name not in masses]
        if (masses or self.weighed) and lacking:
            raise TimlabError(
                f"The design lacks the unit mass of {quoted(lacking)}. Once one species has a "
                "mass or is weighed, each needs a mass, even a rough one."
            )
        crossed = math.prod(map(len, [*levels.values(), *factors.values()]))
        limits.check_limit("The design", crossed, limits.CAGES, "combinations", _FEWER)
        if not self._treatments:
            raise TimlabError("Every cage would be empty or unfed. Check the levels and the foods.")
        limits.check_limit("The design", self.cages, limits.CAGES, "cages", _FEWER)

    def _species(self, what: str, names: Any) -> tuple[str, ...]:
        listed = _listed(names)
        for name in listed:
            if name not in self.levels:
                fix = suggest(name, self.levels)
                raise TimlabError(f"`{what}` names '{name}', which is not in the design. {fix}")
        return tuple(dict.fromkeys(listed))

    def __repr__(self) -> str:
        return f"Design({', '.join(f'{name}={x!r}' for name, x in self._stated().items())})"

    def __str__(self) -> str:
        return (
            f"{count(len(self._treatments), 'treatment')} × {count(self.replicates, 'replicate')} "
            f"× {count(self.blocks, 'block')} = {count(self.cages, 'cage')}"
        )

    def _stated(self) -> dict[str, Any]:
        """The arguments that make this design again, in types that JSON has."""

        def plain(value: Any) -> Any:
            if isinstance(value, Mapping):
                return {name: plain(item) for name, item in value.items()}
            return list(value) if isinstance(value, tuple) else value

        values = {f.name: plain(getattr(self, f.name)) for f in dataclasses.fields(self)}
        values["blocks"] = values.pop("block_names") or self.blocks
        return {name: value for name, value in values.items() if value or value == 0}

    def replace(self, **changes: Any) -> "Design":
        """Make a copy with some arguments changed.

        Parameters
        ----------
        **changes
            Any arguments of `Design`.

        Returns
        -------
        Design
            The copy, checked afresh.
        """
        changes.setdefault("blocks", self.block_names or self.blocks)
        return dataclasses.replace(self, **changes)

    @cached_property
    def _treatments(self) -> list[tuple[Any, ...]]:
        def is_possible(levels: tuple[Any, ...]) -> bool:
            present = {name for name, x in zip(self.levels, levels, strict=False) if x}
            hungry = (present.intersection(self.requires)).difference(self.cues)
            fed = all(present.intersection(self.requires[name]) for name in hungry)
            return fed and bool(present.difference(self.cues, self.maintained))

        return list(filter(is_possible, product(*self.levels.values(), *self.factors.values())))

    @property
    def treatments(self) -> pd.DataFrame:
        """A row for each treatment, with a column for each species and factor."""
        numbers = pd.RangeIndex(1, len(self._treatments) + 1, name="treatment")
        return pd.DataFrame(self._treatments, numbers, [*self.levels, *self.factors])

    @property
    def cages(self) -> int:
        """How many cages it takes."""
        return len(self._treatments) * self.replicates * int(self.blocks)

    @property
    def organisms(self) -> pd.Series:
        """How much of each species it takes to stock every cage."""
        totals = self.treatments[list(self.levels)].sum() * self.replicates * int(self.blocks)
        return totals.rename("needed")

    @property
    def coefficients(self) -> pd.DataFrame:
        """Each effect of a `source` on a `focal` species: whether it is `estimable`, with the
        `reason` if not, and the `modifiers` that it can be tested against."""
        return estimable(self.treatments, list(self.levels), self.cues, self.maintained)

    def layout(self, seed: int | None = None) -> pd.DataFrame:
        """Assign the treatments to cages, shuffled within each block.

        Parameters
        ----------
        seed : int, optional
            Shuffles the layout. By default it is the design's own.

        Returns
        -------
        pandas.DataFrame
            A row for each `cage`, with its `block`, `treatment`, levels and factors.
        """
        draws = np.random.default_rng(
            self.seed if seed is None else check_count("The seed", seed, at_least=0)
        )
        treatments = self.treatments
        once = np.repeat(treatments.index, self.replicates)
        order = np.concatenate([draws.permutation(once) for _ in range(self.blocks)])
        cages = treatments.loc[order].reset_index()
        blocks = self.block_names or np.arange(self.blocks) + 1
        cages.insert(0, "block", np.repeat(blocks, once.size))
        cages.insert(0, "cage", np.arange(order.size) + 1)
        return cages

    def blank_cages(self, seed: int | None = None) -> xr.Dataset:
        """Make the cages of the layout, before anything is measured.

        Parameters
        ----------
        seed : int, optional
            Shuffles the layout. By default it is the design's own.

        Returns
        -------
        xarray.Dataset
            As `read_cages` gives, with NaN for whatever has yet to be measured.
        """
        layout, names = self.layout(seed), list(self.levels)
        level, weighed = layout[names].to_numpy(dtype=float), np.isin(names, self.weighed)
        one = np.array([self.unit_mass.get(name, 1.0) for name in names])
        labels: dict[str, Any] = {
            name: text_array(map(str, layout[name])) for name in ("cage", "block")
        }
        labels |= {name: np.array(layout[name].tolist()) for name in self.factors}
        amounts = {
            "initial": np.where(weighed & (level > 0), np.nan, level * one),
            "final": np.full(level.shape, np.nan),
            "level": level,
            "duration": np.full(len(layout), self.duration),
            "unit_mass": one,
        }
        return make_cages(
            labels,
            names,
            amounts,
            time_unit=self.time_unit or "day",
            biomass_unit=self.biomass_unit or (SOME_MASS if self.unit_mass else INDIVIDUALS),
            weighed="\n".join(self.weighed),
            cues="\n".join(self.cues),
            maintained="\n".join(self.maintained),
            **size_attributes(self.cage_size, self.size_unit),
        )

    def write_sheet(
        self, path: str | os.PathLike[str], *, seed: int | None = None, separator: Separator = ","
    ) -> None:
        """Save the data sheet, with blank cells for the counts.

        Parameters
        ----------
        path : str or path-like
            A file name that ends in .xlsx or .csv.
        seed : int, optional
            Shuffles the layout. By default it is the design's own.
        separator : {",", ";", "\\t"}, default ","
            For CSV. With ";", decimals have commas.
        """
        write_cages(self.blank_cages(seed), path, separator=separator)

    def write_form(
        self,
        path: str | os.PathLike[str],
        *,
        seed: int | None = None,
        title: str = DEFAULT_TITLE,
        query_above: float = QUERY_ABOVE,
    ) -> None:
        """Save an XLSForm, for counting in KoboCollect or ODK Collect with no connection.

        Each submission is one cage, and carries the design, so that `read_cages` reads the
        server's export with no options.

        Parameters
        ----------
        path : str or path-like
            A file name that ends in .xlsx.
        seed : int, optional
            Shuffles the layout. By default it is the design's own.
        title : str, default "Cage counts"
            The form's name on the phone.
        query_above : float, default 3
            An amount more than this many times what was stocked has to be confirmed.
        """
        cages = self.blank_cages(seed)
        file = form_file(Path(path).name, cages, title=title, query_above=query_above)
        write_atomically(path, file.data)

    def write_printout(
        self,
        path: str | os.PathLike[str],
        *,
        seed: int | None = None,
        title: str = DEFAULT_TITLE,
        date: str = "",
        observer: str = "",
    ) -> None:
        """Save a sheet for a clipboard, as a web page to print.

        Parameters
        ----------
        path : str or path-like
            A file name that ends in .html.
        seed : int, optional
            Shuffles the layout. By default it is the design's own.
        title : str, default "Cage counts"
            Heads every page.
        date, observer : str, optional
            Printed under the title. By default there is a line to write each on.
        """
        cages = self.blank_cages(seed)
        file = printout_file(Path(path).name, cages, title=title, date=date, observer=observer)
        write_atomically(path, file.data)


def check_design(design: object) -> None:
    if not isinstance(design, Design):
        raise TimlabError(f"Expected a Design, not {design!r:.60}. Make one with Design(levels).")


def checked_blocks(blocks: object) -> tuple[int, tuple[str, ...]]:
    """The number of blocks, and their names if they have any."""
    if isinstance(blocks, str) or not isinstance(blocks, Iterable):
        return check_count("The number of blocks", blocks, at_least=1), ()
    names: dict[str, str] = {}
    for given in blocks:
        if not isinstance(given, str) or not given.strip():
            raise TimlabError(f"A block is called {given!r}. Give each a name, such as 'north'.")
        name = " ".join(given.split())
        if name.casefold() in names:
            raise TimlabError(f"Two blocks are called '{name}'. Rename one.")
        names[name.casefold()] = name
    if not names:
        raise TimlabError("The list of blocks is empty. Give their names, or their number.")
    return len(names), tuple(names.values())


def _named(what: str, mapping: Any) -> dict[str, Any]:
    if mapping is not None and not isinstance(mapping, Mapping):
        raise TimlabError(f"`{what}` is {mapping!r}. Give a mapping by name, as {{'aphid': ...}}.")
    return dict(mapping or {})


def _listed(values: Any) -> list[Any]:
    return (
        list(values) if isinstance(values, Iterable) and not isinstance(values, str) else [values]
    )


def _amounts(name: str, values: Any) -> tuple[float, ...]:
    levels = [_PRESENCE.get(x.casefold(), x) if isinstance(x, str) else x for x in _listed(values)]
    amounts = [check_number(f"A level of '{name}'", x, at_least=0) for x in levels]
    if not any(amounts):
        raise TimlabError(f"'{name}' is never stocked. Give it a level above 0, or take it out.")
    return tuple(sorted(_distinct(name, amounts)))


def _labels(name: str, values: Any) -> tuple[Any, ...]:
    labels = _listed(values)
    if not labels or "" in labels:
        raise TimlabError(f"The factor '{name}' lacks a level. List them, as in 'shade', 'sun'.")
    if any(isinstance(label, str) for label in labels):
        return _distinct(name, [str(label) for label in labels])
    return _distinct(name, [check_number(f"A level of '{name}'", label) for label in labels])


def _distinct(name: str, levels: list[Any]) -> tuple[Any, ...]:
    if len(set(levels)) < len(levels):
        twice = max(levels, key=levels.count)
        raise TimlabError(f"'{name}' has the level {twice} twice. Use replicates for that.")
    return tuple(levels)


def _check_names(names: list[Any]) -> None:
    seen = set()
    for name in names:
        if not isinstance(name, str) or not name or name != " ".join(name.split()):
            raise TimlabError(f"{name!r} can't head a column. Give a name with no stray spaces.")
        if name in (*RESERVED, "treatment"):
            raise TimlabError(f"A data sheet has its own '{name}'. Choose another name.")
        if name.casefold() in seen:
            raise TimlabError(f"'{name}' is in the design twice. Rename one.")
        seen.add(name.casefold())
