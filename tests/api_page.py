"""Writes docs/api.md from the code: python -m tests.api_page."""

import dataclasses
import inspect
import re
from pathlib import Path

import timlab as tl

PAGE = Path(__file__).parent.parent / "docs/api.md"
INTRO = """# API

This is all of the public interface, besides the command line (`timlab --help`). The names are in
`timlab`, or in the module that heads their section. `help()` gives each one's full description."""
SECTIONS = {
    "Webs": ("model", "generate", "io"),
    "Analyses": ("analysis", "studies"),
    "Experiments": ("experiment",),
    "The lab and its widgets": ("lab", "widgets"),
    "Errors and notes": ("errors", "notes", "tasks"),
}


def called(name, function):
    parameters = [
        one.replace(annotation=one.empty)
        for one in inspect.signature(function).parameters.values()
        if one.name != "self" and not one.name.startswith("_")
    ]
    text = f"{name}{inspect.Signature(parameters)}".replace(", *)", ")")
    return re.sub(r"<(?:class|function) '?(?:[\w.]+\.)?(\w+)[^>]*>", r"\1", text)


def members(kind):
    ours = [vars(base) for base in kind.__mro__ if base.__module__.startswith("timlab")]
    names = {name for own in ours for name in [*own, *inspect.get_annotations(kind)]}
    names |= {f.name for f in dataclasses.fields(kind)} if dataclasses.is_dataclass(kind) else set()
    for name in sorted(name for name in names if not name.startswith("_")):
        member = getattr(kind, name, None)
        yield called(name, member) if inspect.isroutine(member) and callable(member) else name


def entry(name, item):
    is_class = inspect.isclass(item)
    made_by_users = not (is_class and issubclass(item, Exception | tl.Fit | tl.Recommendation))
    paragraphs = (inspect.getdoc(item) or "").split("\n\n")[:2]
    # The second is left out if it is a section, or leads into a formula or a list.
    prose = [text for text in paragraphs if text.endswith(".") and not re.search(r"\n[- ]", text)]
    summary = " ".join(" ".join(prose).split())
    text = f"- `{called(name, item) if made_by_users else name}`  \n  {summary}"
    if is_class and (own := ", ".join(f"`{member}`" for member in members(item))):
        text += f"  \n  Has {own}."
    return text


def page():
    items = {name: getattr(tl, name) for name in tl.__all__}
    items = {name: x for name, x in items.items() if callable(x)}
    parts = [INTRO]
    for title, layers in SECTIONS.items():
        own = [name for name, x in items.items() if x.__module__.split(".")[1] in layers]
        parts += [f"## {title}", "\n".join(entry(n, items.pop(n)) for n in sorted(own))]
    assert not items, f"no section for {list(items)}"
    for name in ("forms", "examples", "datasets", "studies", "plots"):
        module = getattr(tl, name)
        parts += [f"## `{name}`", "\n".join(entry(n, getattr(module, n)) for n in module.__all__)]
    return "\n\n".join(parts) + "\n"


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
