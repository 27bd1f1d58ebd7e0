"""The one table reader, on a table saved as people save it."""

import csv
import io

import numpy as np
import openpyxl
import pytest
from numpy.testing import assert_array_equal

import timlab as tl
from timlab import limits
from timlab.io.files import File
from timlab.io.table import read_table

ROWS = [["name", "mass", "count"], ["Écrevisse", 0.25, 1200], ["NA", 1.125, ""], ["a, b", 3, 7]]


def delimited(separator=",", decimal=".", end="\n"):
    out = io.StringIO()
    cells = [[str(c).replace(".", decimal) for c in row] for row in ROWS]
    csv.writer(out, delimiter=separator, lineterminator=end).writerows(cells)
    return out.getvalue()


def workbook(*sheets):
    book, out = openpyxl.Workbook(), io.BytesIO()
    for title in sheets:
        page = book.create_sheet(title)
        for row in [["Survey of 2020"], [], *ROWS]:
            page.append(row)
    book.save(out)
    return out.getvalue()


def table(content, **options):
    data = content.encode() if isinstance(content, str) else content
    return read_table(File("survey.csv", data), **options)


SAVED = {
    **{name: delimited().encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "cp1252")},
    "crlf": delimited(end="\r\n"),
    "cr": delimited(end="\r"),
    "tabs": delimited("\t"),
    "semicolons": delimited(";", ","),
    "quoted decimal commas": delimited(",", ","),
    "spaces": delimited(" "),
    "declared separator": "sep=;\n" + delimited(";"),
    "title": "Survey of 2020\n\n" + delimited(),
    "padded title": "Survey;;\n;;\n" + delimited(";"),
    "total": delimited() + "Total,4.375,1207\n",
    "remark": delimited() + "\nweighed wet\n",
    "repeated header": delimited().replace("NA,", "name,mass,count\nNA,"),
    "untidy": delimited().replace("mass,", " MASS ,").replace("\n", " ,\n\n"),
    "missing": delimited().replace("1.125,", "1.125,-999"),
    "thousands": delimited().replace("1200", '"1,200"'),
    "decomposed accent": delimited().replace("É", "E\u0301"),
    "xlsx": workbook("data"),
}


@pytest.mark.parametrize("way", SAVED)
def test_every_way_of_saving_gives_the_clean_table(way):
    read = table(SAVED[way])
    assert read.texts("name") == ["Écrevisse", "NA", "a, b"]
    assert_array_equal(read.numbers("mass"), [0.25, 1.125, 3])
    assert_array_equal(read.numbers("count"), [1200, np.nan, 7])
    read.check()


def test_a_last_row_with_only_a_name_is_data():
    assert table(delimited() + "POM (detritus),,\n").texts("name")[-1] == "POM (detritus)"


def test_all_bad_cells_are_reported_at_once():
    read = table("title\nname,mass\na,1O\nb,2\nc,-3\n")
    read.numbers("mass", at_least=0)
    expected = "'survey.csv' has 2 bad cells. Row 3, column 'mass': '1O'.*Row 5.*'-3' must be 0"
    with pytest.raises(tl.TimlabError, match=expected):
        read.check()


def test_a_number_that_reads_two_ways_needs_the_decimal_mark():
    content = "name;count\na;1,200\nb;7\n"
    with pytest.raises(tl.TimlabError, match="row 2, column 'count': '1,200'.*decimal=','"):
        table(content).numbers("count")
    assert table(content, decimal=",").numbers("count")[0] == 1.2
    assert table(content, decimal=".").numbers("count")[0] == 1200


def test_a_workbook_of_several_sheets_needs_one_chosen():
    with pytest.raises(tl.TimlabError, match="sheet='May' or sheet='June'"):
        table(workbook("May", "June"))
    assert table(workbook("May", "June"), sheet="June").rows[0][0] == 4


def test_the_only_sheet_with_a_fitting_header_is_chosen():
    book, out = openpyxl.load_workbook(io.BytesIO(workbook("data"))), io.BytesIO()
    book.create_sheet("Read me", 0).append(["Collected in May"])
    book.save(out)
    read = table(out.getvalue(), is_header=lambda header: "mass" in header)
    assert len(read.rows) == 3 and "only its sheet 'data'" in read.notes[0]


def test_an_assumed_encoding_is_noted_and_can_be_overruled():
    content = "name,mass\nЩука,1\n".encode("cp1251")
    assert "read as Windows-1252" in table(content).notes[0]
    assert table(content, encoding="cp1251").texts("name") == ["Щука"]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "is empty"),
        ("name\nÉlodée\nLimnée\n".encode() + b"Lymn\xe9e", "UTF-8, but row 4"),
        (bytes(range(256)), "is not a table"),
        (workbook("data")[:500], "damaged"),
        (b"\xd0\xcf\x11\xe0 not a workbook", "can't be read as a workbook"),
        ("name,mass\na,1,5\nb,2\nc,3\n", "row 2 has more cells than the header"),
        ('name,mass\n"a,1\nb,2\nc,3\n', "row 2: a quotation mark is never closed"),
    ],
)
def test_unreadable_files_are_refused(content, message):
    with pytest.raises(tl.TimlabError, match=message):
        table(content)


def test_limits(tmp_path):
    with (tmp_path / "huge.csv").open("wb") as file:
        file.truncate(limits.FILE_BYTES + 1)
    with pytest.raises(tl.TimlabError, match="limit is 50,000,000"):
        read_table(tmp_path / "huge.csv")
    with pytest.raises(tl.TimlabError, match="limit is 1,000,000"):
        table("a,b\n" * 1_000_002)


def test_one_column_of_names_is_not_split_at_their_spaces():
    names = [f"species {n}" for n in range(40)]
    assert table("\n".join(["node", *names])).texts("node") == names
