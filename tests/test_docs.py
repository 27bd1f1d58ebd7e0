import re
from pathlib import Path

import pytest

import timlab as tl
from tests.test_docstrings import PUBLIC

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted(ROOT.glob("docs/*.md"))]


@pytest.mark.slow
@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_examples_run_and_links_lead_somewhere(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text, names = page.read_text(encoding="utf-8"), {}
    for example in re.findall(r"```python\n(.*?)```", text, re.DOTALL):
        exec(example, names)
    targets = re.findall(r"\]\(([^)#:]+)[)#]", text)
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_the_manual_has_an_entry_for_each_public_name_and_no_other():
    page = (ROOT / "docs/api.md").read_text(encoding="utf-8")
    listed = re.findall(r"^   ([\w.]+)$", page, re.MULTILINE)
    assert sorted(f"timlab.{name}" for name in listed) == sorted(PUBLIC)


def test_the_citation_is_of_this_version():
    assert f"\nversion: {tl.__version__}\n" in (ROOT / "CITATION.cff").read_text(encoding="utf-8")
