from html.parser import HTMLParser
from pathlib import Path

import timlab as tl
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
