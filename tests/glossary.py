"""Writes docs/glossary.md from the sentences that the app shows: `python -m tests.glossary`."""

import textwrap
from pathlib import Path

from timlab.widgets.toolkit.terms import TERMS

PAGE = Path(__file__).parent.parent / "docs/glossary.md"
_OPENING = """\
<!-- Written by `python -m tests.glossary`, from timlab/widgets/toolkit/terms.py. -->
# Glossary

In the app, these words have a dotted line under them where they first appear on a screen. Point at
one, tap it, or reach it with the Tab key to see what it means. Escape closes the explanation."""


def page():
    entries = [f"**{term}**: {TERMS[term]}" for term in sorted(TERMS, key=str.casefold)]
    wrapped = [textwrap.fill(entry, 100, break_on_hyphens=False) for entry in entries]
    return "\n\n".join([_OPENING, *wrapped]) + "\n"


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
