"""The invented cage sheets: how each is read, and what must be said of it."""

import shlex
from pathlib import Path
from typing import NamedTuple

import timlab as tl
from timlab.errors import quiet


class Case(NamedTuple):
    """The `cells` are numbers that some table must have. They come from SciPy and statsmodels."""

    number: str
    cells: tuple
    flags: str = ""
    reading: dict | None = None

    @property
    def path(self):
        return next((Path(__file__).parent / "data/sheets").glob(f"{self.number}_*.csv"))

    @property
    def arguments(self):
        return ["index", str(self.path), *shlex.split(self.flags)]

    def cages(self):
        with quiet():
            return tl.read_cages(self.path, **self.reading or {})

    def missing_from(self, text):
        """The numbers that the text lacks, to the digits given."""
        numbers = []
        for word in text.split():
            try:
                numbers.append(float(word))
            except ValueError:
                continue
        return [
            cell
            for cell in self.cells
            if not any(f"{x:.{len(cell.partition('.')[2])}f}" == cell for x in numbers)
        ]


CASES = {
    case.number: case
    for case in [
        Case("02", ("-1.06471", "0.49826")),
        Case("03", ("-1.75209", "0.35613")),
        Case("06", ("-0.684", "0.0206"), "--factor temperature", {"factors": ["temperature"]}),
        Case("07", ("-0.16252", "0.10613")),
        Case(
            "09",
            ("-0.3355", "0.0174"),
            "--block site --block field",
            {"block": ["site", "field"]},
        ),
        Case("10", ("0.03", "0.06")),
        Case(
            "11",
            ("-1.3207", "0.42331"),
            "--final kelp=kelp_cover --treatment fence --stocking fenced --stocking open:urchin=1",
            {
                "final": {"kelp": "kelp_cover"},
                "treatment": "fence",
                "stocking": {"fenced": {}, "open": {"urchin": 1}},
            },
        ),
        Case(
            "12",
            ("-0.24512", "-0.15657", "-0.91464", "0.12834"),
            "--factor heat --factor salt",
            {"factors": ["heat", "salt"]},
        ),
        Case("13", ("-0.79566", "0.0764")),
        Case("14", ("-0.016985", "0.002571"), "--amount Count", {"amount": "Count"}),
        Case(
            "15",
            ("-0.0341", "0.0059"),
            "--census day --amount seeds --treatment treatment --stocking closed "
            "--stocking open:mouse=1",
            {
                "census": "day",
                "amount": "seeds",
                "treatment": "treatment",
                "stocking": {"closed": {}, "open": {"mouse": 1}},
            },
        ),
        Case(
            "22",
            ("-0.1616", "0.0175"),
            "--treatment treatment --stocking caged --stocking open:enemy=1 "
            "--where treatment=caged --where treatment=open",
            {
                "treatment": "treatment",
                "stocking": {"caged": {}, "open": {"enemy": 1}},
                "where": {"treatment": ["caged", "open"]},
            },
        ),
    ]
}
