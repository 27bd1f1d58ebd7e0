"""The state that the widgets share. It is the only thing in timlab that changes."""

import os
import uuid
from collections.abc import Callable, Hashable, Mapping
from typing import Any, TypeVar, Unpack

import pandas as pd
import traitlets
import xarray as xr
from traitlets.utils.bunch import Bunch

from timlab.experiment.cages.planning.design import Design
from timlab.experiment.common.tables import Data
from timlab.io.document import is_document
from timlab.io.files import File, Source
from timlab.io.numbers import DecimalMark
from timlab.io.webs import gather, web_from_files
from timlab.lab.calls import INPUTS, Call
from timlab.lab.fit_settings import Fits
from timlab.lab.history import History
from timlab.lab.notebook import notebook_text
from timlab.lab.saved import dump_state, saved_changes
from timlab.lab.settings import Plan
from timlab.lab.sheet import Sheet
from timlab.lab.state import TRAITS, Changes, Layout, Selection, State, edited
from timlab.locks import SCREEN
from timlab.model.exchange import Orientation
from timlab.model.web import FoodWeb
from timlab.storage import write_atomically

Held = TypeVar("Held")
Given = TypeVar("Given")


class _Field(traitlets.TraitType[Held, Given]):
    """A trait that lives in the lab's state, so that assigning to it is an edit."""

    def get(self, obj: Any, cls: Any = None) -> Any:
        return getattr(obj._state, str(self.name))

    def set(self, obj: Any, value: Given) -> None:
        obj.edit(**{str(self.name): value})


class Lab(traitlets.HasTraits):
    """A web, a design, data and the selection, with undo. Displaying it shows all four widgets.

    Each attribute is an observable trait, and assigning to one is an edit.

    Parameters
    ----------
    web : FoodWeb, optional
        The web to start with. The default is an empty one.

    Attributes
    ----------
    web : FoodWeb
        The web that every widget shows.
    design : Design or None
        The planned cages.
    cages : Dataset or None
        The counted cages, as `read_cages` gives them.
    trials, series : DataFrame or None
        The tables of feeding trials and of time series. Each takes a file or a DataFrame.
    selection : str, tuple or None
        A species' name, or the key of a link or a TIM.
    layout : mapping
        The positions of the species that were moved on screen.
    sheet : object or None
        The file that the cages were read from, with the choices made about it.
    plan, fits : mapping
        What was set on screen for cages and stressors, and for the two tables. They are read-only:
        assign a new mapping, whose keys and values are checked.

    Examples
    --------
    >>> lab = tl.Lab(tl.examples.linear_chain())
    >>> lab.web = lab.web.set(("growth", "plant"), 5)
    >>> lab.undo()
    >>> lab.web.get(("growth", "plant"))
    4.0
    """

    web = _Field[FoodWeb, FoodWeb]()
    layout = _Field[Layout, Layout]()
    sheet = _Field[Sheet | None, Sheet | None]()
    cages = _Field[xr.Dataset | None, xr.Dataset | None]()
    design = _Field[Design | None, Design | None]()
    plan = _Field[Plan, Mapping[str, Any]]()
    trials = _Field[pd.DataFrame | None, Data | None]()
    series = _Field[pd.DataFrame | None, Data | None]()
    fits = _Field[Fits, Mapping[str, Any]]()
    selection = _Field[Selection, Selection]()
    _design_requests = traitlets.Int()  # Rises when a widget asks for the design to be shown.

    def __init__(self, web: FoodWeb | None = None) -> None:
        super().__init__()
        self._results: dict[str, Mapping[str, Call[Any]]] = {}
        self._state = edited(State(FoodWeb()), {} if web is None else {"web": web})
        self._history = History()
        self._identity = uuid.uuid4().hex
        self._view: Any = None

    def __repr__(self) -> str:
        return f"<Lab of {self.web!r}>"

    def edit(self, *, merge: Hashable = None, **changes: Unpack[Changes]) -> None:
        """Change several traits as one step.

        Parameters
        ----------
        merge : hashable, optional
            Edits in quick succession with the same key, as from a slider, are undone together.
        **changes
            New values, by the names of the traits. If one is refused, none is changed.
        """
        with SCREEN:
            old, new = self._state, edited(self._state, changes)
            if any(a is not b for a, b in zip(old.work, new.work, strict=True)):
                self._history.record(old, merge)
            self._become(new)

    @property
    def can_undo(self) -> bool:
        """Whether there is an edit to take back."""
        return bool(self._history.past)

    @property
    def can_redo(self) -> bool:
        """Whether there is an undone edit to make again."""
        return bool(self._history.future)

    def undo(self) -> None:
        """Take back the last edit, if there is one."""
        with SCREEN:
            self._become(self._history.undo(self._state))

    def redo(self) -> None:
        """Make the last undone edit again, if there is one."""
        with SCREEN:
            self._become(self._history.redo(self._state))

    def open(
        self,
        path: Source,
        *,
        orientation: Orientation | None = None,
        sheet: str | int | None = None,
        encoding: str | None = None,
        decimal: DecimalMark | None = None,
    ) -> None:
        """Open a saved lab, or anything that `read_web` reads. This too can be undone.

        A file that is refused changes nothing.

        Parameters
        ----------
        path : str, path or file
            The file, or a cheddar folder.
        orientation, sheet, encoding, decimal : optional
            As in `read_web`.
        """
        name, files = gather(path)
        self.edit(
            **changes_in(
                name,
                files,
                orientation=orientation,
                sheet=sheet,
                encoding=encoding,
                decimal=decimal,
            )
        )

    def save(self, path: str | os.PathLike[str]) -> None:
        """Save everything but the selection, as JSON.

        Parameters
        ----------
        path : str or path
            Where to write. A save that fails leaves any old file whole.
        """
        write_atomically(path, dump_state(self._state).encode())

    def export_notebook(self, path: str | os.PathLike[str]) -> None:
        """Write a notebook that works out again each result that the widgets have shown.

        It holds the web, the design and the data, so it needs no other file.

        Parameters
        ----------
        path : str or path
            Where to write the .ipynb file.
        """
        write_atomically(path, self._notebook().encode())

    def _notebook(self) -> str:
        inputs = {name: getattr(self, name) for name in INPUTS}
        current = {
            title: calls
            for title, calls in self._results.items()
            if calls and all(call.is_about(inputs) for call in calls.values())
        }
        return notebook_text(inputs, current)

    def _become(self, state: State) -> None:
        # The whole state changes before anyone is told, so no observer sees half an edit.
        before, self._state = self._state, state
        for name, old, new in zip(TRAITS, before, state, strict=True):
            if old is not new:
                self.notify_change(Bunch(name=name, old=old, new=new, owner=self, type="change"))

    def _repr_mimebundle_(self, **options: Any) -> Any:
        return self._workbench()._repr_mimebundle_(**options)

    def _ipython_display_(self) -> None:
        self._workbench()._ipython_display_()

    def _workbench(self) -> Any:
        from timlab.widgets.workbench import Workbench

        if self._view is None or self._view.comm is None:
            self._view = Workbench(self)
        return self._view


def changes_in(name: str, files: list[File], **options: Any) -> Changes:
    """The edit that opens a saved lab or a web. The `options` are those of `read_web`."""
    if len(files) == 1 and is_document(files[0]):
        changes = saved_changes(files[0])
    else:
        changes = Changes(web=web_from_files(name, files, **options), layout={})
    changes["selection"] = None
    return changes


def snapshot(lab: Lab) -> Callable[[], str]:
    """A function that gives the lab's present state as JSON, even after it has changed."""
    state = lab._state
    return lambda: dump_state(state)


def forget_history(lab: Lab) -> None:
    lab._history = History()
