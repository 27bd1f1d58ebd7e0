"""Opening a file in the lab, after asking about any counts that it would replace."""

from collections.abc import Callable

from timlab.io.files import File
from timlab.lab.lab import Lab, changes_in
from timlab.lab.own_counts import counts_replaced
from timlab.lab.state import Changes
from timlab.widgets.toolkit.feedback import Banner


def edit_asking(
    lab: Lab, banner: Banner, changes: Changes, then: Callable[[], None] = lambda: None
) -> None:
    def edit() -> None:
        lab.edit(**changes)
        then()

    banner.replace(counts_replaced(lab, changes), edit)


def open_asking(lab: Lab, banner: Banner, name: str, files: list[File]) -> None:
    edit_asking(lab, banner, changes_in(name, files))
