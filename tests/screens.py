"""Walking through a lab's screens with no browser."""

import logging
from contextlib import contextmanager

import timlab as tl
from timlab.widgets.journal_page import JournalPage
from timlab.widgets.toolkit.fold import Fold
from timlab.widgets.toolkit.transfer import Download

# The kinds of experiment whose steps read each section of a saved lab.
KINDS = {
    "web": [],
    "layout": [],
    "what_if": [],
    "journal": [],
    "started_from": [],
    "trials": ["trials"],
    "series": ["series"],
    "fits": ["trials", "series"],
}


@contextmanager
def unexpected_errors():
    """A banner shows any error, and logs those that aren't refusals."""
    found, handler = [], logging.Handler()
    handler.emit = lambda record: found.append(handler.format(record))
    logging.getLogger("timlab").addHandler(handler)
    try:
        yield found
    finally:
        logging.getLogger("timlab").removeHandler(handler)


def press_downloads(screen, banner):
    """Those that can be seen, with every fold opened."""
    if screen.layout.display == "none":
        return
    with banner.catching():
        if isinstance(screen, Download):
            screen._make()
        if isinstance(screen, Fold):
            screen.unfold()
    for child in getattr(screen, "children", ()):
        press_downloads(child, banner)


def read_journal(lab, banner):
    with banner.catching():
        page = JournalPage(lab, banner)
        page.refresh()
        for entry in lab.journal:
            page._second.value = entry
            assert entry.numbers is not None and entry.figures is not None
            lab.restore(entry)
        press_downloads(page, banner)


def visit_every_step(lab, section):
    """Open the screens that use a section, press their downloads, and list what went wrong."""
    with unexpected_errors() as errors:
        widgets = [tl.ExperimentDesigner(lab)]
        if section in ("web", "layout"):
            widgets += [tl.WebBuilder(lab), tl.TIMEditor(lab), tl.ResultsExplorer(lab)]
        if section == "plan":
            widgets += [tl.ResultsExplorer(lab, view=name) for name in ("Stressors", "Exposure")]
        if section in ("plan", "what_if"):
            explorer = tl.ResultsExplorer(lab, view="What if?")
            view = explorer._tabs.pages["What if?"]
            view._predict.click()
            press_downloads(view, explorer._banner)
            widgets += [explorer, tl.ResultsExplorer(lab)]
        if section == "journal":
            read_journal(lab, widgets[0]._banner)
        designer = widgets[0]
        for kind in KINDS.get(section, ["cages"]):
            designer._kind.put(kind)
            for step in designer._tabs._makers:
                if "Power" in step and section in ("sheet", "cages", "trials", "series"):
                    continue  # It reads no data, and is slow.
                with designer._banner.catching():
                    designer._go_to(step, kind)
                    press_downloads(designer._tabs.pages[step], designer._banner)
        for widget in widgets:
            press_downloads(widget._toolbar, widget._banner)
            widget.close()
    return errors
