"""What a widget's output says where the widget can't be shown."""

import html

from timlab.errors import count
from timlab.lab.lab import Lab
from timlab.model.web import describe_size

_TO_RESUME = "This was the lab when the cell was run. Run the notebook to use its controls."


def static_summary(heading: str, lab: Lab) -> dict[str, str]:
    """The web, and any design and data, as the HTML and the plain text of a notebook's output."""
    lines = [*_contents(lab), _TO_RESUME]
    paragraphs = "<br>".join(map(html.escape, lines))
    # The two classes keep MathJax from reading a title with dollar signs as mathematics.
    opening = '<div class="tex2jax_ignore mathjax_ignore">'
    return {
        "text/html": f"{opening}<b>{html.escape(heading)}</b><br>{paragraphs}</div>",
        "text/plain": "\n".join([heading, *lines]),
    }


def _contents(lab: Lab) -> list[str]:
    web = lab.web
    name = f"The web '{web.title}'" if web.title else "The web"
    lines = [f"{name} has {describe_size(web)}." if web.species else f"{name} has no species yet."]
    if lab.design is not None:
        lines.append(f"The design has {lab.design}.")
    if lab.cages is not None:
        lines.append(f"There are data from {count(lab.cages.sizes['cage'], 'cage')}.")
    elif lab.sheet is not None:
        lines.append("A sheet of cages is open, and hasn't been read yet.")
    for what, table in (("feeding trials", lab.trials), ("time series", lab.series)):
        if table is not None:
            lines.append(f"The table of {what} has {count(len(table), 'row')}.")
    return lines
