"""Everything in a lab at one moment, and the checks that every edit passes."""

from collections.abc import Mapping
from typing import Any, Literal, NamedTuple, TypedDict

import pandas as pd
import xarray as xr

from timlab.errors import TimlabError, suggest
from timlab.experiment.cages.dataset import check_cages
from timlab.experiment.cages.planning.design import Design, check_design
from timlab.experiment.common.tables import Data, as_frame
from timlab.lab.fit_settings import Fits
from timlab.lab.journal.journal import Journal
from timlab.lab.settings import Plan
from timlab.lab.sheet import Sheet
from timlab.model.catalogue import Frozen
from timlab.model.quantities import check_number
from timlab.model.web import FoodWeb, check_web

Selection = str | tuple[str, ...] | None
TableKind = Literal["trials", "series"]
Layout = Mapping[str, tuple[float, float]]


class State(NamedTuple):
    web: FoodWeb
    layout: Layout = Frozen()
    sheet: Sheet | None = None
    cages: xr.Dataset | None = None
    design: Design | None = None
    plan: Plan = Plan()
    trials: pd.DataFrame | None = None
    series: pd.DataFrame | None = None
    fits: Fits = Fits()
    selection: Selection = None

    @property
    def work(self) -> tuple[object, ...]:
        """All that is saved and undone, which the selection isn't."""
        return self[:-1]


TRAITS = list(State._fields)


class Changes(TypedDict, total=False):
    """What an edit may give for each field of the state, and entries to add to the journal."""

    web: FoodWeb
    layout: Layout
    sheet: Sheet | None
    cages: xr.Dataset | None
    design: Design | None
    plan: Mapping[str, Any]
    trials: Data | None
    series: Data | None
    fits: Mapping[str, Any]
    selection: Selection
    journal: Journal


def edited(state: State, changes: Mapping[str, Any]) -> State:
    for name in changes:
        if name not in TRAITS:
            raise TimlabError(f"A lab has no '{name}'. {suggest(name, TRAITS)}")
    new = state._replace(**changes)
    check_web(new.web, allow_empty=True)
    if new.cages is not None:
        check_cages(new.cages)
    if new.design is not None:
        check_design(new.design)
    if not isinstance(new.sheet, Sheet | None):
        raise TimlabError(f"The sheet is {new.sheet!r:.60}. Give another lab's sheet, or None.")
    if new.cages is not state.cages and "sheet" not in changes:
        new = new._replace(sheet=None)
    is_placed = new.layout is state.layout and set(new.layout) <= set(new.web.species)
    layout = new.layout if is_placed else _checked_layout(new.layout, new.web)
    selection = _present_key(new.selection, new.web, required="selection" in changes)
    return new._replace(
        plan=Plan.of(new.plan, "plan"),
        fits=Fits.of(new.fits, "fits"),
        trials=_table(new.trials, state.trials, "trials"),
        series=_table(new.series, state.series, "series"),
        layout=state.layout if is_placed or layout == state.layout else layout,
        selection=state.selection if selection == state.selection else selection,
    )


def _table(given: Data | None, old: pd.DataFrame | None, role: str) -> pd.DataFrame | None:
    if given is None:
        return None
    if given is old:
        return old
    frame = as_frame(given)
    frame.attrs["role"] = role
    return frame


def _checked_layout(layout: Layout, web: FoodWeb) -> Layout:
    positions = {}
    for name, (x, y) in layout.items():
        if name in web.species:
            what = f"The position of '{name}'"
            positions[name] = check_number(what, x), check_number(what, y)
    return Frozen(positions)


def _present_key(key: Selection, web: FoodWeb, *, required: bool) -> Selection:
    """The selection's full key. It goes with its part, unless it has just been asked for."""
    if key is None:
        return None
    parts: Mapping[Any, Any] = web.tims
    if isinstance(key, str):
        parts = web.species
    elif len(key) == 2:
        parts = web.links
    if key in parts or required:
        full: Selection = parts[key].key
        return full
    return None
