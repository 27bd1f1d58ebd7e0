"""Several uploaded sheets as one, with a question for each cell that they disagree about."""

from collections.abc import Callable, Mapping, Sequence
from pathlib import PurePath
from typing import Any

import pandas as pd

from timlab.errors import ChoiceNeededError, attempt
from timlab.experiment.cages.sheets.conflicts import Conflict, ConflictError
from timlab.experiment.cages.sheets.opening import open_sheet
from timlab.io.document import is_document
from timlab.io.files import File
from timlab.io.writers import table_file
from timlab.model.catalogue import Frozen
from timlab.widgets.toolkit.feedback import Banner

_BLANK, _ALL_BLANK = "blank", "all blank"


class SheetMerger:
    """Calls `receive` with one file, once every conflict has been settled."""

    def __init__(self, banner: Banner, receive: Callable[[File], None]) -> None:
        self._banner, self._receive = banner, receive

    def take(self, files: Sequence[File], options: Mapping[str, Any] = Frozen()) -> None:
        if len(files) == 1 and is_document(files[0]):
            self._receive(files[0])
            return
        found = attempt(lambda: open_sheet(files, **options))
        if isinstance(found, ConflictError):
            self._ask(files, options, found.conflicts, {})
        elif len(files) == 1:
            self._receive(files[0])
        elif isinstance(found, ChoiceNeededError):
            option = found.option
            self._banner.ask(found, lambda x: self.take(files, {**options, option: x}))
        else:
            self._receive(_merged_file(files, options, {}))

    def _ask(
        self,
        files: Sequence[File],
        options: Mapping[str, Any],
        conflicts: Sequence[Conflict],
        settled: Mapping[Conflict, str],
    ) -> None:
        if not conflicts:
            self._receive(_merged_file(files, options, settled))
            return
        conflict, *rest = conflicts
        contents = {str(i): value for i, (value, _) in enumerate(conflict.values)} | {_BLANK: ""}
        choices = {str(i): f"{x} ({origin})" for i, (x, origin) in enumerate(conflict.values)}
        choices[_BLANK] = "Leave it blank"
        if rest:
            choices[_ALL_BLANK] = f"Leave all {len(conflicts):,} blank, to type in later"

        def answer(choice: str) -> None:
            if choice == _ALL_BLANK:
                self._ask(files, options, [], {**settled, **dict.fromkeys(conflicts, "")})
            else:
                self._ask(files, options, rest, {**settled, conflict: contents[choice]})

        problem = (
            f"{ConflictError(conflicts).summary} Which is right for '{conflict.column}' in "
            f"cage {conflict.cage}?"
        )
        self._banner.ask(ChoiceNeededError(problem, "resolutions", choices), answer)


def _merged_file(
    files: Sequence[File], options: Mapping[str, Any], settled: Mapping[Conflict, str]
) -> File:
    """The lab keeps only this file, so each conflict is recorded in its cage's notes."""
    resolutions = [(x.cage, x.column, content) for x, content in settled.items()]
    table = open_sheet(files, resolutions=resolutions, **options)
    frame = pd.DataFrame([cells for _, cells in table.rows], columns=table.header, dtype=object)
    if settled:
        position = table.find("notes")
        column = "notes" if position is None else table.header[position]
        notes = [""] * len(frame) if position is None else table.texts(column)
        for conflict, content in settled.items():
            i = conflict.row - table.rows[0][0]
            notes[i] = "; ".join(filter(None, [notes[i], conflict.settled_as(content)]))
        frame[column] = notes
    stems = " + ".join(PurePath(file.name).stem for file in files)
    return table_file(f"{stems[:60]} (merged).csv", frame)
