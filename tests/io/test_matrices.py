"""Matrices as people really save them."""

import csv
import io

import openpyxl
import pytest
from pytest import approx

import timlab as tl
from timlab.io.files import File

UP, DOWN = "resource-consumer", "consumer-resource"
NAMES = ["Élodée", "NA", "a, b", "prey"]
LINKS = {("Élodée", "NA"), ("Élodée", "a, b"), ("NA", "a, b"), ("a, b", "prey")}


def cells(yes=1, no=0, corner=""):
    rows = [[a, *(yes if (a, b) in LINKS else no for b in NAMES)] for a in NAMES]
    return [[corner, *NAMES], *rows]


def text(rows, separator=",", end="\n"):
    out = io.StringIO()
    csv.writer(out, delimiter=separator, lineterminator=end).writerows(rows)
    return out.getvalue()


def xlsx(rows):
    book, out = openpyxl.Workbook(), io.BytesIO()
    for row in rows:
        book.active.append(row)
    book.save(out)
    return out.getvalue()


def read(content, orientation=UP, **options):
    data = content.encode() if isinstance(content, str) else content
    return tl.read_web(File("web.csv", data), orientation=orientation, **options)


HEADER, *BODY = cells()
SAVED = {
    **{name: text(cells()).encode(name) for name in ("utf-8-sig", "utf-16", "cp1252")},
    "cr": text(cells(), end="\r"),
    "tabs": text(cells(), "\t"),
    "decimal commas": text(cells("1,0", "0,0"), ";"),
    "blanks": text(cells(no="")),
    "crosses": text(cells("x", "")),
    "truths": text(cells("TRUE", "FALSE")),
    "title": "A pond\n\n" + text(cells(corner="Species")),
    "title with commas": "Smith, J., Jones, K., Pond\n" + text(cells()),
    "totals": text([[*HEADER, "Total"], *([*r, sum(r[1:])] for r in BODY), ["Sum", 0, 1, 2, 1, 4]]),
    "remark": text(cells()) + "\nFrom gut contents\n",
    "repeated header": text([HEADER, *BODY[:2], HEADER, *BODY[2:]]),
    "shuffled rows": text([HEADER, *BODY[::-1]]),
    "no corner, as R writes": text([HEADER[1:], *BODY], "\t"),
    "no row labels": text([row[1:] for row in cells()]),
    "numbered": text(
        [["", "", 4, 7, 8, 9], *([n, *r] for n, r in zip((4, 7, 8, 9), BODY, strict=True))]
    ),
    "header respelled by R": text([["", "élodée", "NA.", "a..b", "prey"], *BODY]),
    "trailing separators": text([[*row, ""] for row in cells()]),
    "blank first column": text([["", *row] for row in cells()]),
    "labels last": text([[*row[1:], row[0]] for row in cells()]),
    "a column of remarks": text([[*HEADER, "source"], *([*row, "gut contents"] for row in BODY)]),
    "full-width digits": text(cells("１", "０")),
    "xlsx": xlsx([["A pond"], [], *cells()]),
    "xlsx with blanks": xlsx(cells(no=None)),
}


@pytest.mark.parametrize("way", SAVED)
def test_every_way_of_saving_gives_the_clean_web(way):
    web = read(SAVED[way])
    assert (set(web.species), set(web.links)) == (set(NAMES), LINKS)


def test_a_list_and_a_matrix_each_way_round_give_the_same_levels():
    pairs = [(b, a) for a, b in LINKS]
    for content, way in (
        (text([["from", "to"], *LINKS]), UP),
        (text([["from", "to"], *pairs]), DOWN),
        (text(cells()), UP),
        (text(zip(*cells(), strict=True)), DOWN),
    ):
        levels = tl.structure(read(content, way)).trophic_level.sel(species=NAMES)
        assert levels.values == approx([1, 2, 2.5, 3.5])
        with pytest.raises(tl.TimlabError, match=r"basal species are '(Élodée|prey)'.*are '"):
            read(content, None)


def test_rows_and_columns_are_matched_by_name():
    web = read(",snail,fish,crab\nalga,1,0,0\nsnail,0,1,1\n")
    assert list(web.species) == ["alga", "snail", "fish", "crab"]
    assert set(web.links) == {("alga", "snail"), ("snail", "fish"), ("snail", "crab")}
    assert set(read("Plant,moth,bee\noak,1,0\nivy,0,1\n").links) == {
        ("oak", "moth"),
        ("ivy", "bee"),
    }


def test_a_corner_can_state_the_orientation():
    content = text(zip(*cells(corner="Predator \\ Prey"), strict=True))
    assert set(read(content, None).links) == LINKS
    with pytest.raises(tl.TimlabError, match="contradicts"):
        read(content, UP)


def test_diets_show_the_orientation_and_become_shares():
    web = read(";alga;snail\nsnail;100;0\nfish;12,5;87,5\n", None)
    shares = {key: link.diet_share for key, link in web.links.items()}
    assert shares == {("alga", "snail"): 1, ("alga", "fish"): 0.125, ("snail", "fish"): 0.875}
    assert "rows eat columns, because its diets then sum to 100" in web.notes[-1]


def test_flows_across_the_boundary_or_into_detritus_are_not_feeding():
    content = ",worm,detritus,Export\nImport,0,9,0\nalga,30,5,1\ndetritus,10,0,2\nworm,0,7,3\n"
    web = read(content, None)
    shares = {key: link.diet_share for key, link in web.links.items()}
    assert shares == {("alga", "worm"): 0.75, ("detritus", "worm"): 0.25}
    assert len(web.species) == 3 and web.species["detritus"].kind == "nonliving"


@pytest.mark.parametrize("cell", ["NA", "-999", ""])
def test_a_missing_value_is_reported(cell):
    web = read(f",a,b,c\na,0,1,{cell}\nb,0,0,1\nc,0,0,0\n")
    assert len(web.links) == 2 and "row 2, column 'c'" in web.notes[0]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (",a,b,c\na,0,l,0\nb,0,0,?\nc,0,0,0\n", "Row 2, column 'b': 'l'.*Row 3.*not a number"),
        (",a,b,c\na,0,1,0\nb,0,1\nc,0,0,0\n", "row 3 has 3 cells"),
        (",a,b,c\na,0,1,0\nb,0,0,5,1\nc,0,0,0\n", "row 3 has 5 cells"),
        (",a,b\na,0,1\n,1,0\nb,0,0\n", "row 3 has no name"),
        (",x,y,z\n,-,-,-\na,0,1,0\nb,1,0,1\n", "several columns are labelled '-'"),
        ("x,y,z\n1,1,0\n1,0,0\n0,1,1\n0,0,1\n0,0,0\n", "several rows are labelled"),
        (";a;b\na;0;1,234\nb;0;0\n", "thousands or have three decimals"),
    ],
)
def test_bad_matrices_are_refused(content, message):
    with pytest.raises(tl.TimlabError, match=message):
        read(content)


def test_layers_become_effects_and_add_up():
    web, layer = read(text(cells())), File("layer.csv", b",NA,prey\nNA,0,1\nprey,0,0\n")
    unknown = tl.read_effects(web, layer, orientation="target-source")
    assert list(unknown.effects.values()) == [tl.Effect("prey", "NA")]
    web = tl.read_effects(web, layer, orientation="source-target", strength=-0.5)
    web = tl.read_effects(web, File("more.csv", b"target,source,strength\nprey,NA,0.125\n"))
    assert list(web.effects.values()) == [tl.Effect("NA", "prey", strength=-0.375)]
    with pytest.raises(tl.TimlabError, match="'pray', which the web lacks"):
        tl.read_effects(web, File("typo.csv", b"source,target\nNA,pray\n"))


def test_a_table_of_species_adds_their_numbers():
    table = File("species.csv", b"Species;Body mass (g);habitat\nprey;0,5;reed\nheron;900;\n")
    web = tl.read_traits(read(text(cells())), table)
    assert web.species["prey"].body_mass == 0.5 and web.species["prey"].columns["habitat"] == "reed"
    assert "'heron' left out" in web.notes[-1]


@pytest.mark.parametrize(
    ("content", "names"),
    [
        (",V1,V2,V3\n1,0,1,0\n2,0,0,1\n3,0,0,0\n", "123"),
        ("0,1,2\n0,1,0\n0,0,1\n0,0,0\n", "012"),
        ("0,1,0\n0,0,1\n0,0,0\n", "123"),
        (",1,2,3\na,0,1,0\nb,0,0,1\nc,0,0,0\n", "abc"),
        (",a,b,c\n0,0,1,0\n1,0,0,1\n2,0,0,0\n", "abc"),
        (",2,3\n1 a,1,0\n2 b,0,1\n3 c,0,0\n", ["1 a", "2 b", "3 c"]),
        ("prey,b,c,All\na,1,0,1\nb,0,1,1\nAll,1,1,2\n", "abc"),
        (",b,c,Biomass (g)\na,100,0,7\nb,0,100,2\nTotal (%),100,100,\nn,12,30,\n", "abc"),
        ("resource,consumer\n0,1\n1,2\n", "012"),
        (",V1,V2,V3\n1,a,b,1\n2,b,c,1\n", "abc"),
        ("Var1,Var2,value\na,b,1\na,c,0\nb,c,1\n", "abc"),
        ("prey,predator,eaten\na,b,TRUE\na,c,FALSE\nb,c,TRUE\n", "abc"),
        ("prey,predator,interaction type\na,b,grazing\na,c,competition\nb,c,predation\n", "abc"),
    ],
)
def test_numbering_margins_and_absent_links_add_nothing_to_a_chain(content, names):
    web, (a, b, c) = read(content), names
    assert (list(web.species), list(web.links)) == ([a, b, c], [(a, b), (b, c)])


def test_a_lists_weights_are_diet_shares_and_odd_names_are_pointed_out():
    web = read('prey,predator,flow\na,c,3\nb,c,1\nNA,a,1\n"a, b",d,1\n')
    assert web.links["a", "c"].diet_share == 0.75
    assert "'NA' and 'a, b' was read as the name" in web.notes[-1]


@pytest.mark.parametrize("content", ["source,target,sign\na,b,-\nb,a,+\n", ",a,b\na,,-\nb,+,\n"])
def test_a_layer_keeps_its_signs(content):
    web, layer = read("prey,predator\na,b\n"), File("layer.csv", content.encode())
    effects = tl.read_effects(web, layer, strength=0.1, orientation="source-target").effects
    assert (effects["a", "b"].strength, effects["b", "a"].strength) == (-0.1, 0.1)


@pytest.mark.parametrize("heading", ["mass_g", "Body.mass..g.", "weight (g)", "mass mean"])
def test_masses_under_any_heading_and_in_mixed_units(heading):
    table = File("species.csv", f"species,{heading},unit\na,2,mg\nb,0.1,kg\n".encode())
    web = tl.read_traits(read("prey,predator\na,b\n"), table)
    assert [one.body_mass for one in web.species.values()] == approx([0.002, 100])
