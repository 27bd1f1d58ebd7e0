"""What a reader merged, left out or assumed has a code."""

import io

import pytest

import timlab as tl
from timlab.io.files import File

CASES = {
    "repeated-links": "prey,predator\na,b\na,b",
    "similar-names": "prey,predator\nalga,b\nAlga,c",
    "encoding-assumed": "prey,predator\nÉlodée,b",
    "rate-unknown": "prey,predator,attack\na,b,1\nb,c,",
    "non-feeding-rows": "prey,predator,type\na,b,trophic\nb,c,competition",
    "trait-averaged": "prey,predator,prey mass\na,b,1\na,c,4",
    "no-links": "species,biomass\na,1\nb,2",
    "order-assumed": "0,1,0\n0,0,1\n0,0,0",
    "missing-links": ",a,b\na,0,1\nb,NA,0",
}


@pytest.mark.parametrize("code", CASES)
def test_a_reader_gives_its_note_a_code(code):
    file = File("web.csv", CASES[code].encode("cp1252"))
    web = tl.read_web(file, orientation="resource-consumer")
    assert [note.code for note in web.notes] == [code]


def test_codes_survive_edits_and_the_workbook(tmp_path):
    web = tl.read_web(io.StringIO(CASES["repeated-links"]))
    web = web.replace(notes=[*web.notes, "Sown in May."]).rename("a", "alga")
    tl.write_web(web, tmp_path / "web.xlsx")
    notes = tl.read_web(tmp_path / "web.xlsx").notes
    assert notes == web.notes
    assert [note.code for note in notes] == ["repeated-links", "note"]


def test_the_warning_about_a_lossy_layout_has_a_code(tmp_path):
    with pytest.warns(tl.TimlabWarning) as caught:
        tl.write_web(tl.examples.bean_aphid_lacewing(), tmp_path / "web.csv")
    assert [warning.message.code for warning in caught] == ["not-saved"]
