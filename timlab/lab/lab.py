"""The state that the widgets share. It is the only thing in timlab that changes."""

import os
import sys
import uuid
from collections.abc import Callable, Hashable, Mapping
from functools import partial
from pathlib import Path
from typing import Any, TypeVar, Unpack

import pandas as pd
import traitlets
import xarray as xr
from traitlets.utils.bunch import Bunch

from timlab.errors import TimlabError, caution
from timlab.experiment.cages.planning.design import Design
from timlab.experiment.common.tables import Data
from timlab.io.document import is_document
from timlab.io.files import File, Source
from timlab.io.numbers import DecimalMark
from timlab.io.webs import gather, web_from_files
from timlab.lab.calls import INPUTS, Call
from timlab.lab.fit_settings import Fits
from timlab.lab.history import History
from timlab.lab.journal.entry import Entry, calling_code, new_entry
from timlab.lab.journal.journal import Journal, joined
from timlab.lab.notebook import notebook_text
from timlab.lab.own_file import OwnFile, superseded_note
from timlab.lab.resuming import disagreement, web_digest
from timlab.lab.saved import dump_state, read_saved
from timlab.lab.settings import Plan
from timlab.lab.sheet import Sheet
from timlab.lab.state import TRAITS, Changes, Layout, Selection, State, edited
from timlab.locks import SCREEN
from timlab.model.exchange import Orientation
from timlab.model.web import FoodWeb, check_web
from timlab.notes import Note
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
    file : str or path, optional
        A .json file in which each edit is saved. If it exists, the lab picks up the work in it, and
        warns if its web isn't `web`. A damaged file is refused, and left as it is.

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
    journal : Journal
        The results that were kept. It is read-only, and undo doesn't touch it.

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
    journal = traitlets.Instance(Journal, args=(), read_only=True)
    _file_events = traitlets.Int()  # Rises when there is news of the lab's own file.
    _design_requests = traitlets.Int()  # Rises when a widget asks for the design to be shown.

    def __init__(
        self, web: FoodWeb | None = None, *, file: str | os.PathLike[str] | None = None
    ) -> None:
        super().__init__()
        self._results: dict[str, Mapping[str, Call[Any]]] = {}
        self._state = edited(State(FoodWeb()), {} if web is None else {"web": web})
        self._history = History()
        self._identity = uuid.uuid4().hex
        self._view: Any = None
        self._has_new_entries = False
        self._cell_web = web
        self._started_from: str | None = None
        self._disagreement: Note | None = None
        self._file: OwnFile | None = None
        if file is not None:
            self._resume(OwnFile(file, self._tell_of_file))

    def _resume(self, file: OwnFile) -> None:
        saved, cell = file.read(), self._cell_web
        if saved:
            changes, self._started_from = read_saved(saved)
            self.edit(**changes)
            forget_history(self)
        if cell is not None:
            self._disagreement = disagreement(file.path.name, cell, self.web, self._started_from)
            if self._disagreement is None:
                self._started_from = web_digest(cell)
        file.take_over()
        self._file = file
        if not saved:
            self.save()
        if self._disagreement:
            caution(self._disagreement)

    @property
    def notes(self) -> list[Note]:
        """Why the lab's file lacks the latest work, and how it differed from the cell's web."""
        if self._file and self._file.is_superseded:
            return [superseded_note(self._file.path.name)]
        trouble = self._file.trouble if self._file else None
        return [note for note in (trouble, self._disagreement) if note]

    def use_cell_web(self) -> None:
        """Go back to the web that the lab was given, keeping the present one in the journal."""
        if self._cell_web is None:
            raise TimlabError("This lab was given no web. Assign one to `lab.web`.")
        with SCREEN:
            if web_digest(self.web) != web_digest(self._cell_web):
                add_entry(self, new_entry(None, self.web, title="The web before the cell's"))
            self.edit(web=self._cell_web)

    def __repr__(self) -> str:
        return f"<Lab of {self.web!r}>"

    def edit(self, *, merge: Hashable = None, **changes: Unpack[Changes]) -> None:
        """Change several traits as one step.

        Parameters
        ----------
        merge : hashable, optional
            Edits in quick succession with the same key, as from a slider, are undone together.
        **changes
            New values, by the names of the traits. If one is refused, none is changed. The
            entries of a `journal` are added to the lab's.
        """
        with SCREEN:
            journal = joined(self.journal, changes.pop("journal", ()))
            old, new = self._state, edited(self._state, changes)
            if _work_differs(old, new):
                self._history.record(old, merge)
            self._become(new, journal, in_burst=merge is not None)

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
            self._become(self._history.undo(self._state), self.journal)

    def redo(self) -> None:
        """Make the last undone edit again, if there is one."""
        with SCREEN:
            self._become(self._history.redo(self._state), self.journal)

    def open(
        self,
        path: Source,
        *,
        orientation: Orientation | None = None,
        sheet: str | int | None = None,
        encoding: str | None = None,
        decimal: DecimalMark | None = None,
        **options: Any,
    ) -> None:
        """Open a saved lab, or anything that `read_web` reads. This too can be undone.

        A file that is refused changes nothing. The entries of its journal join the lab's.

        Parameters
        ----------
        path : str, path or file
            The file, or a cheddar folder.
        orientation, sheet, encoding, decimal : optional
            As in `read_web`.
        **options
            Any other option of `read_web`, such as `drop` or `match`.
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
                **options,
            )
        )

    def save(self, path: str | os.PathLike[str] | None = None) -> None:
        """Save everything but the selection, as JSON.

        Parameters
        ----------
        path : str or path, optional
            Where to write. The default is the lab's own file. A save that fails leaves any old file
            whole.
        """
        with SCREEN:
            if self._file and (
                path is None or Path(path).expanduser().resolve() == self._file.path
            ):
                self._file.save_now(self._own_text(), overwrite=path is not None)
            elif path is None:
                raise TimlabError("This lab has no file of its own. Give a path.")
            else:
                write_atomically(path, snapshot(self)().encode())

    def keep(
        self,
        result: Any = None,
        note: str = "",
        *,
        figure: Any = None,
        title: str | None = None,
        code: str | None = None,
        web: FoodWeb | None = None,
    ) -> Entry:
        """Add a result to the journal, with the time, its figure and numbers, the code and the web.

        What the journal already has isn't added again, so a notebook can be run many times.

        Parameters
        ----------
        result : Dataset, DataFrame, Fit, plan, number or dict of those, optional
            Up to 4,500 of its values are kept, to six significant figures, and the entry says what
            was left out. With none, the entry has just the note and the web.
        note : str, optional
            Your own words.
        figure : figure, bytes or False, optional
            One from `timlab.plots` or matplotlib, a PNG image, or False for none. The default is
            the result's usual figure, if it has one.
        title : str, optional
            The default names the kind of result.
        code : str, optional
            The default is the notebook's cell that calls this, or in a script the call itself.
        web : FoodWeb, optional
            The web that gave the result, if it isn't the lab's present one.

        Returns
        -------
        entry
            As in `Journal`.
        """
        from timlab.widgets.workbench import usual_picture

        if web is None:
            web = result if isinstance(result, FoodWeb) else self.web
        check_web(web, allow_empty=True)
        kind, picture = usual_picture(result, draw=figure is None)
        if figure is not None and figure is not False:
            picture = figure
        entry = new_entry(
            result,
            web,
            title=kind if title is None else title,
            note=note,
            code=calling_code(sys._getframe(1)) if code is None else code,
            figures=[] if picture is None else [(picture, "")],
        )
        return add_entry(self, entry)

    def restore(self, entry: Entry | int) -> None:
        """Bring back the web of a journal's entry. This can be undone.

        Parameters
        ----------
        entry : entry or int
            The entry, or its index in the journal.
        """
        self.edit(web=self.journal._entry(entry).web)

    def delete_entry(self, entry: Entry | int) -> None:
        """Take an entry out of the journal. This can't be undone.

        Parameters
        ----------
        entry : entry or int
            The entry, or its index in the journal.
        """
        with SCREEN:
            key = self.journal._entry(entry)._key
            self._become(self._state, Journal(x for x in self.journal if x._key != key))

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

    def _become(self, state: State, journal: Journal, *, in_burst: bool = False) -> None:
        # The whole state changes before anyone is told, so no observer sees half an edit.
        before, self._state = self._state, state
        is_unsaved = _work_differs(before, state) or journal is not self.journal
        if self._disagreement and self._cell_web is not None and state.web is self._cell_web:
            self._disagreement, self._started_from = None, web_digest(state.web)
        self._has_new_entries |= journal is not self.journal
        try:
            self.set_trait("journal", journal)
            self._tell_of_changes(before, state)
        finally:  # An observer that fails mustn't cost the edit.
            if self._file and is_unsaved:
                self._file.save(self._own_text(), in_burst=in_burst)

    def _own_text(self) -> Callable[[], str]:
        return partial(dump_state, self._state, self.journal, self._started_from)

    def _tell_of_file(self) -> None:
        with SCREEN:
            self._file_events += 1

    def _tell_of_changes(self, before: State, state: State) -> None:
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
        changes = read_saved(files[0])[0]
    else:
        changes = Changes(web=web_from_files(name, files, **options), layout={})
    changes["selection"] = None
    return changes


def snapshot(lab: Lab) -> Callable[[], str]:
    """A function that gives the lab's present state as JSON, even after it has changed."""
    return partial(dump_state, lab._state, lab.journal)


def add_entry(lab: Lab, entry: Entry) -> Entry:
    """Gives the entry, or the like one that the journal already had."""
    with SCREEN:
        lab.edit(journal=Journal([entry]))
        return next(kept for kept in lab.journal if kept._key == entry._key)


def _work_differs(old: State, new: State) -> bool:
    return any(a is not b for a, b in zip(old.work, new.work, strict=True))


def forget_history(lab: Lab) -> None:
    lab._history, lab._has_new_entries = History(), False
