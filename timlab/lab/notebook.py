"""A lab as a notebook that needs no other file."""

from collections.abc import Mapping
from typing import Any

from timlab.lab.calls import IMPORTS, Call, definition, script
from timlab.version import __version__


def notebook_text(inputs: Mapping[str, Any], results: Mapping[str, Mapping[str, Call[Any]]]) -> str:
    """`inputs` are the web, design and data. Users' text goes only into code, as strings."""
    import nbformat

    v4: Any = nbformat.v4
    intro = (
        f"# A timlab {__version__} notebook\n\nRun all the cells to work out again the results "
        "that the lab showed. `tl.Lab(web)` opens the widgets."
    )
    cells = [v4.new_markdown_cell(intro), v4.new_code_cell(IMPORTS)]
    for name, value in inputs.items():
        if value is not None:
            cells.append(v4.new_markdown_cell(f"## The {name}"))
            cells.append(v4.new_code_cell(f"{name} = {definition(value)}\n{name}"))
    for title, calls in results.items():
        cells += [v4.new_markdown_cell(f"## {title}"), v4.new_code_cell(script(calls))]
    return notebook_of(cells)


def notebook_of(cells: list[Any]) -> str:
    import nbformat

    v4: Any = nbformat.v4
    kernel = {"name": "python3", "display_name": "Python 3", "language": "python"}
    return str(v4.writes(v4.new_notebook(cells=cells, metadata={"kernelspec": kernel})))
