"""Margins, label pairs, odd cells and repeated names: read from evidence, or asked about."""

from pathlib import Path

import pytest
from pytest import approx

import timlab as tl
from timlab.io.files import File

WEBS = Path(__file__).parents[1] / "data" / "webs"
UP = "resource-consumer"


def read(content, **options):
    return tl.read_web(File("web.csv", content.encode()), **{"orientation": UP, **options})


def note(web, code):
    return next(one for one in web.notes if one.code == code)


def question(content, **options):
    with pytest.raises(tl.ChoiceNeededError) as caught:
        read(content, **options)
    return caught.value


def matrix(rows, columns):
    """Each column eats the first row, and one other."""
    cells = [[int(i in (0, j)) for j in range(len(columns))] for i in range(len(rows))]
    lines = [["", *columns], *([row, *line] for row, line in zip(rows, cells, strict=True))]
    return "\n".join(",".join(map(str, line)) for line in lines)


@pytest.mark.parametrize(
    ("name", "asks", "species", "links", "code"),
    [
        ("orientation_guess.csv", True, 14, 13, None),
        ("margin_hosts_sampled.csv", True, 4, 3, "column-left-out"),
        ("margin_flow_table.csv", False, 4, 3, "column-left-out"),
        ("margin_biomasses_row.csv", False, 3, 2, "totals-left-out"),
        ("label_mismatch_square.csv", True, 5, 6, "labels-paired"),
        ("label_mismatch_rect.csv", True, 5, 6, "labels-paired"),
        ("label_typo.csv", False, 3, 2, "labels-paired"),
        ("link_codes_as_weights.csv", False, 4, 5, "values-as-weights"),
        ("empty_row_dropped.csv", True, 4, 2, None),
        ("minus_one_cells.csv", False, 3, 3, "negatives-as-links"),
        ("duplicate_names.csv", False, 5, 4, "names-numbered"),
        ("duplicate_names.graphml", False, 3, 2, "names-numbered"),
        ("duplicate_codes.txt", False, 3, 3, "labels-in-order"),
        ("text_cells.csv", False, 3, 3, "text-cells"),
    ],
)
def test_each_kind_of_fault(name, asks, species, links, code):
    if asks:
        with pytest.raises(tl.ChoiceNeededError, match="who eats whom"):
            tl.read_web(WEBS / name)
    web = tl.read_web(WEBS / name, orientation=UP if asks else None)
    assert (len(web.species), len(web.links)) == (species, links)
    assert code is None or note(web, code)


def test_a_flow_tables_margins_give_biomasses_and_say_what_is_alive():
    web = tl.read_web(WEBS / "margin_flow_table.csv")
    assert [one.biomass for one in web.species.values()] == [10, 4, 1, 90]
    assert web.species["Mud"].kind == "nonliving"


CHAIN = """,alga,grub,fish,pike,{}
alga,0,{},{},0,{}
grub,0,0,{},{},{}
fish,0,0,0,{},{}
pike,0,0,0,0,{}
"""


@pytest.mark.parametrize(
    "cells",
    [
        (1, 1, 2, 1, 1, 2, 1, 1, 0),
        (1, 1, 0.5, 1, 1, 2.2, 1, 3.1, 3.9),
        (3, 4, 7, 5, 6, 11, 2, 2, 0),
    ],
    ids=["counts", "another kind", "sums"],
)
def test_a_margin_under_an_unknown_label_is_left_out_unless_kept(cells):
    content = CHAIN.format("Yhteensä", *cells)
    assert "'Yhteensä'" in note(read(content), "column-left-out")
    assert len(read(content).species) == 4 and len(read(content, keep="Yhteensä").species) == 5


def test_a_doubtful_margin_is_a_question_with_two_answers():
    content = CHAIN.format("Effort", 3, 4, 20, 5, 6, 31, 2, 9, 14)
    asked = question(content)
    assert (asked.option, list(asked.choices)) == ("drop", ["Effort"])
    assert len(read(content, drop="Effort").links) == 5
    assert len(read(content, keep="Effort").links) == 9
    with pytest.raises(tl.TimlabError, match="Did you mean 'Effort'"):
        read(content, keep="Effort", drop="Efort")


def test_a_food_of_every_consumer_is_a_species():
    diets = ",a,b,c,d\nmoss,0.9,0.2,0.5,0.7\na,0,0.8,0,0\nb,0,0,0.5,0\nc,0,0,0,0.3\nd,0.1,0,0,0\n"
    assert "moss" in read(diets).species
    assert "moss" in read(matrix(["moss", *"abcde"], [*"abcdef"])).species


def test_keep_overrules_a_label_and_drop_takes_a_species_from_both_sides():
    assert list(read(",Total,b\nInput,1,0\nTotal,0,1\n", keep=["Total", "Input"]).links) == [
        ("Input", "Total"),
        ("Total", "b"),
    ]
    web = tl.read_web(WEBS / "label_mismatch_square.csv", orientation=UP, drop="Fennic grub")
    assert list(web.species) == ["Glowmoss", "Silt", "Dartling", "Pikelet"]


@pytest.mark.parametrize(
    ("row", "column"),
    [
        ("Baetis sp. 1", "Baetis sp. 2"),
        ("Oligochaeta Type I", "Oligochaeta Type II"),
        ("Microzooplankton", "Macrozooplankton"),
        ("Chironomidae", "Chironominae"),
        ("Hydora (larva)", "Hydora (adult)"),
        ("fish eggs", "fish"),
        ("plants", "ants"),
    ],
)
def test_names_that_are_merely_alike_stay_distinct(row, column):
    web = read(matrix(["moss", "grub", "snail", row], ["grub", "snail", column]))
    assert {row, column} <= set(web.species)


@pytest.mark.parametrize(
    ("rows", "columns"),
    [
        (["Plant 1", "Plant 2", "Plant 3"], ["Animal 1", "Animal 2", "Animal 3"]),
        (["Bellis perennis", "Rosa canina"], ["Apis mellifera", "Bombus terrestris"]),
    ],
)
def test_a_web_of_two_levels_stays_so(rows, columns):
    assert list(read(matrix(rows, columns)).species) == rows + columns


@pytest.mark.parametrize(
    ("rows", "columns", "paired"),
    [
        (["moss", "grub", "Cod (young)"], ["grub", "Cod"], 3),
        (["moss", "grub", "Mouse"], ["grub", "Moose"], 3),
        (["Oak", "Pine", "Elm"], ["Oak aphid", "Pine moth"], 3),
        (["Glowmoss", "Grub", "Dartling"], ["GLM", "GRB", "DRT"], 3),
    ],
)
def test_doubtful_pairs_are_a_question(rows, columns, paired):
    content = matrix(rows, columns)
    asked = question(content)
    assert asked.option == "match" and f"'{columns[-1]}' with" in asked.choices["similar"]
    assert len(read(content, match="similar").species) == paired
    assert set(read(content, match="labels").species) == {*rows, *columns}


def test_a_square_with_other_words_on_each_side_is_paired_by_position_if_asked():
    content = ",levä,toukka,kala\nalga,0,1,0\ngrub,0,0,1\nfish,0,0,0\n"
    assert "position" in question(content).choices
    assert list(read(content, match="position").links) == [("alga", "grub"), ("grub", "fish")]
    with pytest.raises(tl.TimlabError, match="3 rows and 2 columns"):
        read(content, match="position", drop="kala")


def test_the_pairs_are_listed_and_a_blank_heading_takes_its_place():
    web = tl.read_web(WEBS / "label_mismatch_square.csv", orientation=UP)
    assert "'Dartling major (N=4)' with 'Dartling'" in note(web, "labels-paired")
    assert len(read(matrix(["moss", *"abcd"], ["a", "b", "", "d", "e"])).species) == 6
    with pytest.raises(tl.TimlabError, match="column 3 has no heading"):
        read(matrix(["moss", "a"], ["a", "", "e"]))


def test_a_community_matrix_is_not_read_as_links():
    content = ",a,b,c\na,-1,0.2,0\nb,-0.9,0,0.1\nc,0,-0.5,0\n"
    asked = question(content)
    assert asked.option == "negative" and "community matrix" in asked.problem
    links = read(content, negative="ignore").links
    assert list(links) == [("a", "b"), ("b", "c")] and links["a", "b"].diet_share is None
    assert question(",a,b\na,0,1\nb,-1,0\n").option == "negative"


def test_odd_cells_and_the_options_that_overrule_them():
    assert len(tl.read_web(WEBS / "minus_one_cells.csv", negative="ignore").links) == 2
    coded = tl.read_web(WEBS / "link_codes_as_weights.csv", weights=False)
    assert {link.diet_share for link in coded.links.values()} == {None}
    links = tl.read_web(WEBS / "text_cells.csv").links
    assert links["Glowmoss", "Dartling"].diet_share == approx(0.005)
    links = read(",a,b,c\na,0,2a,+/-\nb,0,6,3\nc,0,0,0\n").links
    assert [link.diet_share for link in links.values()] == [0.25, None, 0.75, None]


def test_repeated_names_merge_on_request():
    web = tl.read_web(WEBS / "duplicate_names.csv", repeated="merge")
    assert (len(web.species), len(web.links)) == (4, 4)
    web = read(",grub,grub,fish\nmoss,1,0.5,0\nsilt,0,0.5,0\ngrub,0,0,1\n", repeated="merge")
    assert web.links["moss", "grub"].diet_share == 0.75
    assert len(tl.read_web(WEBS / "duplicate_names.graphml", repeated="merge").species) == 2
