"""Small workbooks that stand for huge sheets are refused before they are loaded."""

import io
import struct
import zipfile

import openpyxl
import pytest
import python_calamine

import timlab as tl
from timlab.io.extents import check_extent
from timlab.io.files import File

LINKS = [["resource", "consumer"], ["alga", "snail"], ["snail", "crab"]]


def zipped(members):
    out = io.BytesIO()
    with zipfile.ZipFile(out, "w", zipfile.ZIP_DEFLATED) as archive:
        for path, content in members.items():
            archive.writestr(path, content)
    return out.getvalue()


def ods_cell(text=None, repeats=1):
    start = f'<table:table-cell table:number-columns-repeated="{repeats}"'
    if text is None:
        return f"{start}/>"
    return f'{start} office:value-type="string"><text:p>{text}</text:p></table:table-cell>'


def ods_row(*cells, repeats=1):
    start = f'<table:table-row table:number-rows-repeated="{repeats}">'
    return f"{start}{''.join(cells)}</table:table-row>"


def ods(*more_rows, sheets=1):
    rows = [ods_row(*map(ods_cell, row), ods_cell(repeats=16382)) for row in LINKS]
    body = "".join([*rows, *more_rows])
    tables = "".join(f'<table:table table:name="s{n}">{body}</table:table>' for n in range(sheets))
    members = {
        "mimetype": "application/vnd.oasis.opendocument.spreadsheet",
        "META-INF/manifest.xml": "<manifest:manifest/>",
        "content.xml": f"<office:document-content>{tables}</office:document-content>",
    }
    return File("web.ods", zipped(members))


def far_ods(row, column, sheets=1):
    far = ods_row(ods_cell(repeats=column - 1), ods_cell("x"))
    return ods(ods_row(ods_cell(), repeats=row - 4), far, sheets=sheets)


def xlsx(more_rows=""):
    book, out = openpyxl.Workbook(), io.BytesIO()
    for row in LINKS:
        book.active.append(row)
    book.save(out)
    with zipfile.ZipFile(out) as archive:
        members = {path: archive.read(path) for path in archive.namelist()}
    path, end = "xl/worksheets/sheet1.xml", b"</sheetData>"
    members[path] = members[path].replace(end, more_rows.encode() + end)
    return File("web.xlsx", zipped(members))


def cells_with(far):
    cells = [(i, j, text) for i, row in enumerate(LINKS) for j, text in enumerate(row)]
    return [*cells, (*far, "x")] if far else cells


def xls(far=None, claimed=(3, 2)):
    def record(kind, body=b""):
        return struct.pack("<HH", kind, len(body)) + body

    def begin(part):
        return record(0x809, struct.pack("<HH12x", 0x600, part))

    stream = begin(5) + record(0x85, struct.pack("<I2xBx", 37, 1) + b"s") + record(0xA)
    stream += begin(16) + record(0x200, struct.pack("<4xI2xH2x", *claimed))
    for i, j, text in cells_with(far):
        stream += record(0x204, struct.pack("<HH2xHx", i, j, len(text)) + text.encode())
    stream = (stream + record(0xA)).ljust(4096, b"\0")

    # The container: a header, a sector for the chains, one for the names, and eight of data.
    def entry(name, kind, child, start, size):
        spelled = f"{name}\0".encode("utf-16-le")
        return struct.pack(
            "<64sHBB3i36xiQ", spelled, len(spelled), kind, 1, -1, -1, child, start, size
        )

    header = b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1" + struct.pack(
        "<16x5H10x9i", 62, 3, 0xFFFE, 9, 6, 1, 1, 0, 4096, -2, 0, -2, 0, 0
    )
    chains = struct.pack("<10i", -3, -2, *range(3, 10), -2)
    names = entry("Root Entry", 5, 1, -2, 0) + entry("Workbook", 2, -1, 2, 4096)
    names += 2 * struct.pack("<68x3i48x", -1, -1, -1)
    return File("web.xls", header.ljust(512, b"\xff") + chains.ljust(512, b"\xff") + names + stream)


def xlsb(far=None):
    def record(kind, body=b""):
        start = [kind] if kind < 128 else [kind & 127 | 128, kind >> 7]
        return bytes([*start, len(body)]) + body

    def wide(text):
        return struct.pack("<I", len(text)) + text.encode("utf-16-le")

    sheet = record(0x81) + record(0x94, bytes(16)) + record(0x91)
    for i, j, text in cells_with(far):
        sheet += record(0, struct.pack("<I13x", i)) + record(6, struct.pack("<I4x", j) + wide(text))
    listing = record(0x9C, bytes(8) + wide("rId1") + wide("s"))
    target = '<Relationship Id="rId1" Target="worksheets/sheet1.bin" Type="x/worksheet"/>'
    root = (
        '<Relationship Id="rId1" Target="xl/workbook.bin" Type="http://schemas.openxmlformats.org'
        '/officeDocument/2006/relationships/officeDocument"/>'
    )
    members = {
        "_rels/.rels": f"<Relationships>{root}</Relationships>",
        "xl/workbook.bin": listing + record(0x90) + record(0x9D) + record(0x84),
        "xl/_rels/workbook.bin.rels": f"<Relationships>{target}</Relationships>",
        "xl/worksheets/sheet1.bin": sheet + record(0x92) + record(0x82),
    }
    return File("web.xlsb", zipped(members))


ORDINARY = {
    "ods padded as by LibreOffice": ods(ods_row(ods_cell(repeats=16384), repeats=1_048_573)),
    "xlsx with a far cell that is only styled": xlsx('<row r="999999"><c r="XFD999999"/></row>'),
    "xls": xls(),
    "xls styled to its edges": xls(claimed=(65536, 256)),
    "xlsb": xlsb(),
}


@pytest.mark.parametrize("case", ORDINARY)
def test_ordinary_workbooks_open(case):
    assert list(tl.read_web(ORDINARY[case]).links) == [("alga", "snail"), ("snail", "crab")]


HUGE = {
    "ods, far cell": (far_ods(1_000_000, 1024), "column AMJ or row 1000000"),
    "ods, far cell within the limit on cells": (far_ods(900_000, 26), "column Z or row 900000"),
    "ods, far row": (far_ods(10**12, 2), "row 1000000000000"),
    "ods, far column": (far_ods(5, 10**10), "cells"),
    "ods, many sheets": (far_ods(100_000, 26, sheets=20), "column Z or row 100000"),
    "ods, repeated value": (ods(ods_row(ods_cell("x", 6000), repeats=6000)), "row 6003"),
    "ods, repeated text": (ods(ods_row(ods_cell("x" * 9000), repeats=900_000)), "characters"),
    "ods, repeated space": (ods(ods_row(ods_cell('<text:s text:c="2000000000"/>'))), "characters"),
    "ods, empty runs": (ods(ods_row(ods_cell(repeats=2 * 10**9), ods_cell())), "cells"),
    "ods, negative run": (ods(ods_row(ods_cell(), repeats=-5)), "can't be read"),
    "xlsx, far cell": (xlsx("<row><c r='XFD900000'><v>1</v></c></row>"), "XFD or row 900000"),
    "xlsx, unnamed cells": (
        xlsx(f'<row r="900000">{"<c/>" * 700}<c><v>1</v></c></row>'),
        "column ZY or row 900000",
    ),
    "xls, far cell": (xls((65535, 255)), "column IV or row 65536"),
    "xls, cell beyond the edge": (xls((65535, 65535)), "row 65536"),
    "xls, claimed size": (xls(claimed=(2**32 - 1, 256)), "claims"),
    "xlsb, far cell": (xlsb((999_999, 16383)), "column XFD or row 1000000"),
}


@pytest.mark.parametrize("case", HUGE)
def test_a_huge_sheet_is_refused_before_it_is_loaded(case, monkeypatch):
    file, message = HUGE[case]
    # Loading may abort Python. Opening an xlsx or xlsb loads no sheet yet.
    if file.name.endswith((".xlsx", ".xlsb")):
        monkeypatch.setattr("timlab.io.grids._raw_rows", None)
    else:
        monkeypatch.setattr(python_calamine, "CalamineWorkbook", None)
    assert len(file.data) < 6000
    with pytest.raises(tl.TimlabError, match=message):
        tl.read_web(file)


def test_the_blanks_of_a_labelled_matrix_are_not_gaps():
    labels = ods_row(ods_cell("a", 5000))
    check_extent(ods(labels, ods_row(ods_cell("a"), repeats=5000)))
    with pytest.raises(tl.TimlabError, match="empty rows and columns"):
        check_extent(ods(labels, ods_row(ods_cell(), repeats=4999), ods_row(ods_cell("a"))))
