import re

import pytest

from tests import glossary
from timlab.widgets.toolkit.terms import TERMS, pattern


def test_the_manuals_glossary_has_the_apps_sentences():
    assert glossary.PAGE.read_text(encoding="utf-8") == glossary.page(), "python -m tests.glossary"


def terms_in(text):
    return {term for term in TERMS if re.search(rf"(?<![\w-])(?:{pattern(term)})(?!\w)", text)}


@pytest.mark.parametrize(
    ("text", "terms"),
    [
        ("Two TIMs change the net effects of a press.", {"TIM", "net effect", "press"}),
        ("Both equilibria are unstable.", {"equilibrium", "stable"}),
        ("Attack rates, under type II", {"attack rate", "type II"}),
        ("Power wanted", {"power"}),
        ("Tim's timing: press Enter, or paste a smaller block.", set()),
        ("Finches eat seeds, by a power law.", set()),
    ],
)
def test_a_term_is_found_in_its_forms_and_not_in_its_everyday_sense(text, terms):
    assert terms_in(text) == terms
