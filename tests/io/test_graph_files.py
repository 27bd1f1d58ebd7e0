"""Pajek, SCOR and GraphML, and the limits on every layout."""

import io

import openpyxl
import pytest

import timlab as tl
from timlab import limits
from timlab.io.files import File

PAJEK = """% A pond
*partition ECO types
*vertices 5
1
1
2
3
5
*network pond
*vertices 5
1 "green alga" 0.1 0.2
2 worm
3 "mud"
4 "Input"
5 "Respiration"
*arcs
4 1 50
1 2 30
3 2 10
2 3 8
2 5 32
*vector bio-masses
*vertices 5
100
2.5
900
0
0
"""
SCOR = """A pond
  3  2
green alga
worm
mud
  1 .1000000E+03
  2 .25000000+01
  3 900
 -1 .0000000E+00
  1 50
 -1
 -1
  2 32
 -1
  1  2 .3000000D+02
  3  2 10
  2  3 8
 -1 -1 0
"""
GRAPHML = """<?xml version="1.0"?><graphml xmlns="http://graphml.graphdrawing.org/xmlns">
<key id="n" for="node" attr.name="label" attr.type="string"/><graph edgedefault="directed">
<node id="0"><data key="n">alga</data></node><node id="1"><data key="n">worm</data></node>
<edge source="1" target="0"/></graph></graphml>"""


def read(content, **options):
    return tl.read_web(
        File("web", content.encode() if isinstance(content, str) else content), **options
    )


@pytest.mark.parametrize("content", [PAJEK, SCOR], ids=["pajek", "scor"])
@pytest.mark.parametrize(
    ("end", "encoding"), [("\n", "utf-8"), ("\r\n", "utf-16"), ("\r", "utf-8-sig")]
)
def test_a_flow_network_gives_its_feeding_links(content, end, encoding):
    assert read(content.replace("\n", end).encode(encoding)) == tl.FoodWeb(
        [
            tl.Species("green alga", biomass=100),
            tl.Species("worm", biomass=2.5),
            tl.Species("mud", biomass=900, kind="nonliving"),
        ],
        [tl.Link("green alga", "worm", diet_share=0.75), tl.Link("mud", "worm", diet_share=0.25)],
    )


@pytest.mark.parametrize("content", [GRAPHML, '*Vertices 2\n1 "alga"\n2 "worm"\n*Arcslist\n2 1\n'])
def test_bare_arrows_need_an_orientation(content):
    with pytest.raises(tl.TimlabError, match=r"are 'worm'.*are 'alga'"):
        read(content)
    assert list(read(content, orientation="consumer-resource").links) == [("alga", "worm")]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (PAJEK.replace("3 2 10", "3 9 10"), "line 19: '3 9 10'"),
        (PAJEK.replace("*arcs", "*edges"), "no direction"),
        (PAJEK.replace("900\n", ""), "4 lines follow, for 5"),
        (PAJEK + PAJEK, "2 networks"),
        (SCOR.replace("2 10", "2 ten"), "line 16"),
        (SCOR.replace(" -1 -1 0\n", ""), "4 of the 5 blocks"),
        (GRAPHML.replace('"directed"', '"undirected"'), "undirected"),
        (GRAPHML[:-20], "can't be read as GraphML"),
        (GRAPHML.replace("?>", '?><!DOCTYPE graphml [<!ENTITY a "b">]>'), "entities"),
    ],
    ids=range(9),
)
def test_faults_are_named(content, message):
    with pytest.raises(tl.TimlabError, match=message):
        read(content)


def stray_cell():
    book, out = openpyxl.Workbook(), io.BytesIO()
    book.active["A1"] = book.active["XFD900000"] = "x"
    book.save(out)
    return out.getvalue()


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: "*vertices 999999999\n", "species, and the limit"),
        (
            lambda: "," + ",".join(f"s{n}" for n in range(5001)) + "\ns0" + ",1" * 5001,
            "5,001 species",
        ),
        (
            lambda: (
                "prey,predator\n" + "".join(f"a{n // 999},b{n % 999}\n" for n in range(500_001))
            ),
            "500,001 links",
        ),
        (stray_cell, "column XFD or row 900000"),
    ],
)
def test_limits(make, message):
    with pytest.raises(tl.TimlabError, match=message):
        read(make())


def test_a_list_at_the_limit_is_read(monkeypatch):
    monkeypatch.setattr(limits, "SPECIES", 30)
    monkeypatch.setattr(limits, "LINKS", 225)
    rows = "".join(f"a{n // 15},b{n % 15},1\n" for n in range(225))
    assert len(read(f"prey,predator,n\n{rows}{rows}Total,450,\n").links) == 225
