"""Builds the manual: python -m sphinx -W -c docs . build/site

The source folder is the whole repository, so a relative link means the same here as on GitHub.
"""

import inspect
import json
import os
import shutil
import sys
import tempfile
from pathlib import Path

from docutils import nodes
from traitlets import TraitType

ROOT = Path(__file__).resolve().parent.parent
sys.path.insert(0, str(ROOT))

import timlab  # noqa: E402

project = "timlab"
author = "the timlab developers"
copyright = f"2026, {author}"
release = timlab.__version__

extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.autosummary", "numpydoc"]
root_doc = "docs/index"
include_patterns = ["docs/*.md", "docs/generated/*.rst", "notebooks/*.ipynb", "CONTRIBUTING.md"]
exclude_patterns = [".*", "build", "docs/_site"]
templates_path = [str(ROOT / "docs/_site/templates")]
myst_heading_anchors = 4
smartquotes = False  # Readers copy quoted options into their code.

html_theme = "furo"
html_title = f"timlab {release}"
html_static_path = ["_site/static"]
html_css_files = ["manual.css"]
html_extra_path = ["_site/root"]
html_copy_source = False

# The tutorials run on this checkout, and leave the user's own files alone.
_home = tempfile.TemporaryDirectory()
os.environ["PYTHONPATH"] = str(ROOT)
os.environ["TIMLAB_HOME"] = _home.name
os.environ["TIMLAB_PROGRESS"] = "0"
os.environ["TIMLAB_NO_BACKGROUND_COMPILING"] = "1"
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


def has_tuesday_lake():
    """One tutorial opens this web. It comes from the tests' reference data, or is downloaded."""
    reference = os.environ.get("TIMLAB_REFERENCE")
    if reference and (copy := Path(reference, "collections/cheddar_rdata/TL84.RData")).exists():
        os.environ["TIMLAB_DATA"] = _home.name
        shutil.copy(copy, _home.name)
    try:
        timlab.datasets.load("tuesday_lake")
    except timlab.TimlabError:
        if os.environ.get("TIMLAB_NO_SKIPS"):
            raise
        return False
    return True


NOT_RUN = """

> This page has no results or figures, because the lake's data couldn't be downloaded when the
> manual was built. Run the notebook to see them."""
nb_execution_excludepatterns = [] if has_tuesday_lake() else ["*-real-lake.ipynb"]

WIDGET = "application/vnd.jupyter.widget-view+json"
nb_execution_mode = "force"
nb_execution_in_temp = True
nb_execution_timeout = 300
nb_execution_show_tb = True
nb_output_stderr = "warn"
nb_mime_priority_overrides = [("html", WIDGET, None)]


def foreign_bases():
    """Other libraries' classes that ours inherit from. Their members aren't our interface."""
    public = [getattr(timlab, name) for name in timlab.__all__]
    bases = {base for kind in filter(inspect.isclass, public) for base in kind.__mro__}
    return sorted(base.__name__ for base in bases if not base.__module__.startswith("timlab"))


default_role = "py:obj"
autosummary_generate = ["docs/api.md"]
autosummary_context = {"foreign_bases": ", ".join(foreign_bases())}
autodoc_typehints = "none"
numpydoc_show_class_members = False
toc_object_entries_show_parents = "hide"


def extend_source(app, name, source):
    """Add what would be clutter in the repository: the sidebar, and the tutorials' last check."""
    if name == root_doc:
        contents = (ROOT / "docs/_site/contents.md").read_text(encoding="utf-8")
        source[0] += f"\n{contents}"
    elif name.startswith("notebooks/"):
        notebook = json.loads(source[0])
        check = {
            "cell_type": "code",
            "id": "last-check",
            "metadata": {"tags": ["remove-cell"]},
            "source": (ROOT / "tests/tutorial_check.py").read_text(encoding="utf-8"),
            "execution_count": None,
            "outputs": [],
        }
        notebook["cells"].append(check)
        if any(Path(f"{name}.ipynb").match(skipped) for skipped in nb_execution_excludepatterns):
            notebook["cells"][0]["source"].append(NOT_RUN)
        source[0] = json.dumps(notebook)


def show_stand_ins(app, page):
    """A widget needs a kernel, so show the picture or summary that timlab puts after each one."""
    for output in list(page.findall(nodes.container)):
        if output.get("mime_type") != "text/html" or "timlab-stand-in" not in output.astext():
            continue
        stand_in = output.astext().partition('<div class="timlab-stand-in" hidden>')[2]
        output.children.clear()
        output += nodes.raw("", f'<div class="stand-in">{stand_in}', format="html")
        bundle = output.parent
        bundle.parent.remove(bundle.previous_sibling())
    # These are the widgets' state, and scripts from the internet that would draw it.
    app.env.nb_metadata.get(app.env.docname, {}).pop("js_files", None)


def drop_trait_docstrings(app, what, name, item, options, lines):
    """A trait has only its type's docstring. Its class's docstring says what it holds."""
    if isinstance(item, TraitType):
        lines.clear()


def setup(app):
    app.connect("autodoc-process-docstring", drop_trait_docstrings)
    app.connect("source-read", extend_source)
    app.connect("doctree-read", show_stand_ins, priority=100)
