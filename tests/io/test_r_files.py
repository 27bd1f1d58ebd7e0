"""R's files. tests/data/webs/r/make.R wrote those that are read here."""

import bz2
import gzip
import lzma
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import timlab as tl
from tests.io import r_bytes as r
from timlab import limits
from timlab.io.files import File
from timlab.model import ecopath_columns as columns

WEBS = Path(__file__).parents[1] / "data" / "webs"
WORKSPACE = WEBS / "r" / "workspace.RData"
UP = "resource-consumer"
LINKS = {
    ("Glowmoss", "Grüb"),
    ("Grüb", "Dartling"),
    ("Glowmoss", "Dartling"),
    ("Dartling", "Pikelet"),
}
CHAIN = r.frame(prey=r.texts("alga", "snail"), predator=r.texts("snail", "crab"))


def read(value, **options):
    return tl.read_web(File("web.rds", r.rds(value)), **options)


@pytest.mark.parametrize("name", ["links.rda", "links.rds"])
def test_a_data_frame_of_links(name):
    assert list(tl.read_web(WEBS / name).links) == [("Glowmoss", "Grub"), ("Grub", "Dartling")]


@pytest.mark.parametrize("name", ["bzip2.rds", "xz.rds", "plain.rds", "ascii.rda"])
def test_each_way_of_saving_is_known_by_its_contents(name):
    assert set(tl.read_web(File("download", (WEBS / "r" / name).read_bytes())).links) == LINKS


@pytest.mark.parametrize("sheet", ["frame", "factors", "subset", "latin", "table", "crossed"])
def test_tables_that_say_who_eats_whom(sheet):
    assert set(tl.read_web(WORKSPACE, sheet=sheet).links) == LINKS


@pytest.mark.parametrize(
    "sheet", ["pairs", "matrix", "logical", "columns_only", "matrix_frame", "sparse", "graph"]
)
def test_those_that_dont_say_are_asked_about(sheet):
    with pytest.raises(tl.ChoiceNeededError) as question:
        tl.read_web(WORKSPACE, sheet=sheet)
    assert question.value.option == "orientation"
    assert set(tl.read_web(WORKSPACE, sheet=sheet, orientation=UP).links) == LINKS


def test_a_workspace_lists_its_webs_and_not_its_functions_or_fits():
    with pytest.raises(tl.ChoiceNeededError) as question:
        tl.read_web(WORKSPACE)
    offered = set(question.value.choices)
    assert question.value.option == "sheet"
    assert {"frame", "graph", "North", "South"} <= offered
    assert not offered & {"script", "bytes", "fit", "model", "countdown"}
    assert set(tl.read_web(WORKSPACE, sheet=0).links) == LINKS
    with pytest.raises(tl.TimlabError, match="Did you mean 'North'"):
        tl.read_web(WORKSPACE, sheet="Nort")


def test_the_only_web_among_many_variables_is_read_with_a_note():
    variables = {f"x{n}": r.numbers([n]) for n in range(2 * limits.R_DEPTH)}
    variables |= {
        "weather": r.frame(day=r.texts("Mon", "Tue"), rain=r.numbers([0, 4])),
        "web": CHAIN,
    }
    web = tl.read_web(File("work.RData", b"RDX2\n" + r.rds(r.pairs(variables))))
    assert len(web.links) == 2
    assert [note.code for note in web.notes] == ["sheet-chosen"]


def test_members_that_share_a_name_or_have_none_can_each_be_chosen():
    other = r.frame(prey=r.texts("moss"), predator=r.texts("mite"))
    sites = [r.r_list([links], {"names": r.texts("links")}) for links in (CHAIN, other)]
    both = r.r_list(sites, {"names": r.texts("pond", "wood")})
    assert list(read(both, sheet="wood$links").links) == [("moss", "mite")]
    assert list(read(r.r_list([CHAIN, other]), sheet="item 2").links) == [("moss", "mite")]


def test_igraph_keeps_its_attributes():
    web = tl.read_web(WORKSPACE, sheet="graph", orientation=UP)
    assert web.species["Grüb"].biomass == 8
    assert web.links["Grüb", "Dartling"].diet_share == 0.75
    with pytest.raises(tl.TimlabError, match="undirected"):
        tl.read_web(WORKSPACE, sheet="undirected", orientation=UP)


def test_an_old_igraph_without_names_is_numbered_as_in_r():
    assert list(read(r.igraph(3, [0, 1], [1, 2]), orientation=UP).links) == [("1", "2"), ("2", "3")]


def test_a_community_of_a_collection():
    web = tl.read_web(WORKSPACE, sheet="ponds$South")
    assert (web.title, web.biomass_unit, set(web.links)) == ("South", "g m^-2", LINKS)
    assert web.species["Grüb"].biomass == 100
    assert web.species["Dartling"].density is None


def test_a_balanced_rpath_model():
    web = tl.read_web(WEBS / "r" / "balanced.rds")
    assert (web.title, set(web.links)) == ("Pond", {*LINKS, ("Mud", "Grüb")})
    assert [web.species[name].kind for name in ("Glowmoss", "Mud")] == ["producer", "nonliving"]
    assert web.links["Dartling", "Pikelet"].diet_share == pytest.approx(0.9)
    pike = web.species["Pikelet"].columns
    assert [pike[c] for c in (columns.QB, columns.FISHING, columns.IMPORTED)] == pytest.approx(
        [3, 0.1, 0.1]
    )


@pytest.mark.parametrize("name", ["TL84", "YthanEstuary", "BroadstoneStream", "Benguela"])
def test_cheddars_own_files_equal_its_folders(reference, name):
    saved = tl.read_web(reference / "collections" / "cheddar_rdata" / f"{name}.RData")
    assert saved == tl.read_web(reference / "webs" / "cheddar" / name)


@pytest.mark.parametrize("name", ["bzip2.rds", "xz.rds", "plain.rds", "ascii.rda", "balanced.rds"])
def test_a_file_cut_anywhere_is_refused(name):
    data = (WEBS / "r" / name).read_bytes()
    for end in range(1, len(data)):
        with pytest.raises(tl.TimlabError):
            tl.read_web(File(name, data[:end]))


def test_changed_bytes_never_crash():
    data, rng = (
        gzip.decompress((WEBS / "r" / "balanced.rds").read_bytes()),
        np.random.default_rng(0),
    )
    refused = 0
    for place in rng.integers(len(data), size=200):
        changed = data[:place] + rng.bytes(1) + data[place + 1 :]
        try:
            tl.read_web(File("web.rds", changed))
        except tl.TimlabError:
            refused += 1
    assert refused > 20


@pytest.mark.parametrize("packing", [gzip, bz2, lzma])
def test_unpacking_stops_at_the_limit(packing, monkeypatch):
    monkeypatch.setattr(limits, "FILE_BYTES", 10_000)
    with pytest.raises(tl.TimlabError, match="unpacked, has more than the limit"):
        tl.read_web(File("web.rds", packing.compress(r.rds(r.numbers([0] * 3000)))))


@pytest.mark.parametrize(
    ("value", "message"),
    [
        *((r.ints(kind, 2**31 - 1), "damaged") for kind in (13, 14, 16, 19, 21, 24)),
        (r.ints(14, -5), "damaged"),
        (r.ints(19, 1) * 5000 + r.NULL, "levels of nesting"),
        (r.sequence(2e9), "2,000,000,000 numbers"),
        (r.frame(prey=r.sequence(2e6), predator=r.sequence(2e6)), "2,000,000 rows"),
        (r.numbers([1], {"dim": r.numbers([100_000, 100_000])}), "100,000 species"),
        (r.numbers([1], {"dim": r.numbers([3, 3])}), "damaged"),
        (r.igraph(10**9, [0], [1]), "species"),
        (r.igraph(2, [0], [-1]), "damaged"),
        (r.frame(prey=r.factor([-1], ["a"]), predator=r.texts("b")), "damaged"),
        (r.frame(prey=r.factor([1] * 9000, ["a" * 9000])), "81,000,000 letters"),
        (r.frame(prey=r.texts(), predator=r.texts()), "empty"),
        (r.numbers([1, 2]), "holds no data frame"),
    ],
)
def test_sizes_that_a_file_states_are_not_trusted(value, message):
    with pytest.raises(tl.TimlabError, match=message):
        read(value, orientation=UP)


@pytest.mark.slow
def test_rdata_and_pooch_load_only_when_needed():
    code = (
        "import sys, timlab as tl; tl.read_web; tl.datasets.catalogue();"
        "assert not {'rdata', 'pooch'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code], check=True)
