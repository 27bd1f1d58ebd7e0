"""The state that the widgets share. It is the only thing in timlab that changes."""

import os
import time
import uuid
from collections import deque
from collections.abc import Hashable, Mapping
from typing import Any, NamedTuple

import pandas as pd
import traitlets
import xarray as xr
from traitlets.utils.bunch import Bunch

from timlab.errors import TimlabError, suggest
from timlab.experiment.cages.dataset import check_cages
from timlab.experiment.cages.planning.design import Design, check_design
from timlab.experiment.cages.sheets.saved import (
    Sheet,
    cages_data,
    cages_from,
    sheet_data,
    sheet_from,
)
from timlab.experiment.common.tables import as_frame, frame_data, frame_from
from timlab.io.document import dump_document, is_document, load_document
from timlab.io.files import File, Source
from timlab.io.webs import gather, web_from_files
from timlab.lab.calls import INPUTS, Call
from timlab.lab.notebook import notebook_text
from timlab.model.catalogue import Frozen
from timlab.model.quantities import check_number
from timlab.model.web import FoodWeb, check_web
from timlab.storage import write_atomically
from timlab.widgets.toolkit.feedback import SCREEN

Selection = str | tuple[str, ...] | None
_MOST_UNDONE = 200
_MERGE_SECONDS = 2.0


class _State(NamedTuple):
    web: FoodWeb
    layout: Mapping[str, tuple[float, float]] = Frozen()
    sheet: Sheet | None = None
    cages: xr.Dataset | None = None
    design: Design | None = None
    plan: Mapping[str, Any] = Frozen()
    trials: pd.DataFrame | None = None
    series: pd.DataFrame | None = None
    fits: Mapping[str, Any] = Frozen()
    selection: Selection = None


TRAITS = list(_State._fields)


class _Field(traitlets.TraitType[Any, Any]):
    """A trait that lives in the lab's state, so that assigning to it is an edit."""

    def get(self, obj: Any, cls: Any = None) -> Any:
        return getattr(obj._state, str(self.name))

    def set(self, obj: Any, value: Any) -> None:
        obj.edit(**{str(self.name): value})


class Lab(traitlets.HasTraits):
    """A web, a design, cages and the selection, with undo. Displaying it shows all four widgets.

    Each of these is an observable trait. `web`, `design` and `cages` are as the functions take
    them. `trials` and `series` are the tables of feeding trials and time series, and take a file or
    a DataFrame. `selection` is a species' name, a link's or a TIM's key, or None. The rest keep
    what was set on screen: `layout` the positions of species, `sheet` the file that the cages were
    read from, `plan` the power step, and `fits` the columns and models of the two tables.
    """

    web: Any = _Field()
    layout: Any = _Field()
    sheet: Any = _Field()
    cages: Any = _Field()
    design: Any = _Field()
    plan: Any = _Field()
    trials: Any = _Field()
    series: Any = _Field()
    fits: Any = _Field()
    selection: Any = _Field()
    _design_requests = traitlets.Int()  # Rises when a widget asks for the design to be shown.

    def __init__(self, web: FoodWeb | None = None) -> None:
        super().__init__()
        self._results: dict[str, Mapping[str, Call]] = {}
        self._state = _checked(_State(FoodWeb()), {} if web is None else {"web": web})
        self._past: deque[_State] = deque(maxlen=_MOST_UNDONE)
        self._future: list[_State] = []
        self._last_edit: tuple[Hashable, float] = (None, 0.0)
        self._identity = uuid.uuid4().hex
        self._view: Any = None

    def __repr__(self) -> str:
        return f"<Lab of {self.web!r}>"

    def edit(self, *, merge: Hashable = None, **changes: Any) -> None:
        """Change several traits as one step. Edits in quick succession with the same `merge`
        key, as from a slider, are undone together."""
        with SCREEN:
            old, new = self._state, _checked(self._state, changes)
            if any(a is not b for a, b in zip(old[:-1], new[:-1], strict=True)):
                key, when = self._last_edit
                if merge is None or merge != key or time.monotonic() - when > _MERGE_SECONDS:
                    self._past.append(old)
                self._future.clear()
                self._last_edit = merge, time.monotonic()
            self._become(new)

    @property
    def can_undo(self) -> bool:
        return bool(self._past)

    @property
    def can_redo(self) -> bool:
        return bool(self._future)

    def undo(self) -> None:
        """Take back the last edit, if there is one."""
        self._step(self._past, self._future)

    def redo(self) -> None:
        self._step(self._future, self._past)

    def open(self, path: Source, **options: Any) -> None:
        """Open a saved lab, or anything that `read_web` reads. This too can be undone."""
        self._open(*gather(path), **options)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Save everything but the selection, as JSON."""
        write_atomically(path, _dump(self._state).encode())

    def export_notebook(self, path: str | os.PathLike[str]) -> None:
        """Write a notebook that holds the web, the design and the data, and works out again each
        result that the widgets have shown for them."""
        write_atomically(path, self._notebook().encode())

    def _notebook(self) -> str:
        inputs = {name: getattr(self, name) for name in INPUTS}
        current = {
            title: calls
            for title, calls in self._results.items()
            if calls and all(call.is_about(inputs) for call in calls.values())
        }
        return notebook_text(inputs, current)

    def _open(self, name: str, files: list[File], **options: Any) -> None:
        if len(files) == 1 and is_document(files[0]):
            self.edit(**_sections(files[0]), selection=None)
        else:
            self.edit(web=web_from_files(name, files, **options), layout={}, selection=None)

    def _step(self, source: deque[_State] | list[_State], to: deque[_State] | list[_State]) -> None:
        with SCREEN:
            if source:
                to.append(self._state)
                self._last_edit = None, 0.0
                self._become(source.pop())

    def _become(self, state: _State) -> None:
        # The whole state changes before anyone is told, so no observer sees half an edit.
        before, self._state = self._state, state
        for name, old, new in zip(_State._fields, before, state, strict=True):
            if old is not new:
                self.notify_change(Bunch(name=name, old=old, new=new, owner=self, type="change"))

    def _repr_mimebundle_(self, **options: Any) -> Any:
        from timlab.widgets.workbench import Workbench

        self._view = self._view or Workbench(self)
        return self._view._repr_mimebundle_(**options)


def _checked(state: _State, changes: dict[str, Any]) -> _State:
    for name in changes:
        if name not in _State._fields:
            raise TimlabError(f"A lab has no '{name}'. {suggest(name, _State._fields)}")
    new = state._replace(**changes)
    check_web(new.web, allow_empty=True)
    if new.cages is not None:
        check_cages(new.cages)
    if new.design is not None:
        check_design(new.design)
    for name in ("plan", "fits"):
        if not isinstance(value := getattr(new, name), Mapping):
            raise TimlabError(f"The {name} is {value!r}. Give a mapping, or {{}}.")
    for name in ("trials", "series"):
        if (value := getattr(new, name)) is not None and value is not getattr(state, name):
            frame = as_frame(value)
            frame.attrs["role"] = name
            new = new._replace(**{name: frame})
    if new.cages is not state.cages and "sheet" not in changes:
        new = new._replace(sheet=None)
    layout = Frozen(
        (name, (check_number(f"The position of '{name}'", x), check_number("A position", y)))
        for name, (x, y) in new.layout.items()
        if name in new.web.species
    )
    key = new.selection
    if key is not None:
        parts = (
            new.web.species
            if isinstance(key, str)
            else new.web.links
            if len(key) == 2
            else new.web.tims
        )
        key = parts[key].key if key in parts or "selection" in changes else None
    return new._replace(
        layout=state.layout if layout == state.layout else layout,
        selection=state.selection if key == state.selection else key,
    )


def _dump(state: _State) -> str:
    return dump_document(
        state.web,
        layout=dict(state.layout),
        sheet=state.sheet and sheet_data(state.sheet),
        cages=None if state.cages is None else cages_data(state.cages),
        design=state.design and state.design._stated(),
        plan=dict(state.plan),
        trials=None if state.trials is None else frame_data(state.trials),
        series=None if state.series is None else frame_data(state.series),
        fits=dict(state.fits),
    )


def _sections(file: File) -> dict[str, Any]:
    """What a saved file changes. One that holds only a web leaves the cages alone."""
    document = load_document(file)
    try:
        layout = {name: (x, y) for name, (x, y) in document.get("layout", {}).items()}
        changes = {"web": document["web"], "layout": layout}
        readers: dict[str, Any] = {
            "sheet": sheet_from,
            "cages": cages_from,
            "design": lambda data: Design(**data),
            "trials": frame_from,
            "series": frame_from,
        }
        for name, read in readers.items():
            if name in document:
                changes[name] = document[name] and read(document[name])
        changes |= {name: dict(document[name]) for name in ("plan", "fits") if name in document}
    except (KeyError, TypeError, ValueError, AttributeError) as error:
        raise TimlabError(
            f"'{file.name}' has a damaged section besides the web ({error}). "
            "Open an earlier copy, or remove that section to open the web alone."
        ) from None
    return changes


def snapshot(lab: Lab) -> Any:
    """A function that gives the lab's present state as JSON, even after it has changed."""
    state = lab._state
    return lambda: _dump(state)


def fresh(lab: Lab) -> Lab:
    """The lab, with nothing to undo."""
    lab._past.clear()
    return lab
