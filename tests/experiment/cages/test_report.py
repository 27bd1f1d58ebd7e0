import re
from html.parser import HTMLParser
from pathlib import Path

import pandas as pd
import pytest

import timlab as tl
from tests.cage_sheets import CASES
from timlab.errors import quiet
from timlab.io.files import File

SHEET = (Path(__file__).parents[2] / "data/cages.csv").read_text("utf-8")


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.text = set(), ""
        self.feed(html)

    def handle_starttag(self, tag, attrs):
        self.tags.add(tag)

    def handle_data(self, data):
        self.text += data


def test_names_stay_text():
    sheet = SHEET.replace("aphid", "<i>x</i>").replace("lacewing", "=1+1")
    cages = tl.read_cages(File("<blink>.csv", sheet.encode()), factors=["days"])
    page = Page(tl.experiment_report(cages))
    assert "<i>x</i>" in page.text and "=1+1" in page.text
    assert not page.tags & {"i", "blink", "script"}


@pytest.mark.parametrize("case", CASES.values(), ids=CASES)
def test_each_sheet_leads_with_its_answer_and_has_no_empty_column(case):
    cages = case.cages()
    html = tl.experiment_report(cages)
    assert not case.missing_from(Page(html.replace("</td>", " </td>")).text)
    in_sight = html.partition("<details>")[0]
    assert tl.findings(tl.treatment_effects(cages))[0] in Page(in_sight).text
    assert in_sight.index('class="timlab-answer"') < in_sight.index("<svg")
    assert in_sight.count("<circle") == cages.sizes["cage"] and "<table" not in in_sight
    for table in re.findall("<table>(.*?)</table>", html, re.DOTALL):
        rows = [re.findall("<td[^>]*>(.*?)</td>", row) for row in table.splitlines()[1:]]
        assert all(any(column) for column in zip(*rows, strict=True))


def methods(case, **options):
    html = tl.experiment_report(CASES[case].cages(), **options)
    return Page(html.partition("<summary>Methods")[2].partition("</details>")[0]).text


def test_the_methods_are_those_that_were_used():
    factors = methods("12", baseline={"heat": "yes"})
    assert "heat, salt and heat × salt" in factors and "against heat yes and salt no" in factors
    assert not re.search("index|[Bb]lock|ended at 0", factors)
    assert "offset" not in methods("11") and "ran for" not in methods("11")
    assert "left out" in methods("02") and "left out" not in methods("02", zeros="keep")
    assert "Blocks were fixed terms" in methods("09") and "were added" in methods("07")


def test_what_could_change_the_answer_is_not_folded_away():
    sheet = pd.read_csv(CASES["06"].path)
    sheet.loc[sheet.newt_initial > 0, "midge_final"] = 0
    with quiet():
        cages = tl.read_cages(sheet).assign_attrs(simulated=1)
    in_sight = Page(tl.experiment_report(cages).partition("<details>")[0]).text
    for text in ("temperature", "ended at 0 in every cage with newt", "simulated"):
        assert text in in_sight
    assert "`" not in in_sight


def test_a_refused_answer_leaves_the_other_analyses():
    page = Page(tl.experiment_report(CASES["13"].cages(), blocks="cluster")).text
    assert "There are no per cent changes" in page and "-0.316537" in page


def test_a_bound_is_drawn_and_written_as_one():
    sheet = pd.read_csv(CASES["02"].path)
    sheet.loc[sheet.crab_initial > 0, "snail_final"] = 0
    cages = tl.read_cages(sheet)
    html = tl.experiment_report(cages, zeros="keep")
    assert "<td>at most -" in html and 'class="interval"' in html
    assert not re.search(r"\b(inf|nan)\b", html)
    line = tl.plots.indices(tl.dynamic_index(cages, zeros="keep")).marks[1]
    assert line.x.min() == 0 < line.x.max() < 1
