import math
import shutil
import sys
from pathlib import Path

import pytest
from pytest import approx

import timlab as tl
from timlab import limits
from timlab.io.ecopath import EcopathModel, Group, Stanzas, web_from_ecopath
from timlab.io.ecopath_database import read_eiixml
from timlab.io.files import File
from timlab.io.webs import web_from_files

WEBS = Path(__file__).parent.parent / "data/webs"
ACCESS = "collections/ewe_generic_37_ewemdb/Generic_37.EwEmdb"
GULF = "collections/ewe_wgoa_9may2025_eiixml/WGOA_9May2025.eiixml"

BASE = File(
    "bay_base.csv",
    b"""Group,Type,Biomass,PB,QB,EE,ProdCons,BioAcc,Unassim,DetInput,Fate,F_Net,D_Net
Grey seal,0,0.1,0.1,20,,,0,0.2,,1,0,0
Cod,0,,0.5,,0.8,0.2,0,0.2,,1,0.3,0.1
Krill,0,10,,20,0.5,,0,0.2,,1,0,0
Algae,1,20,50,,,,0,0,,1,0,0
Mud,2,,,,,,0,0,0,0,0,0
Nets,3,,,,,,,,,1,,
""",
)
DIET = File(
    "bay_diet.csv",
    b"""Group,Grey.seal,Cod,Krill
Grey seal,,,
Cod,0.6,0.04,
Krill,,0.96,
Algae,,,0.75
Mud,,,0.25
Import,0.4,0,0
""",
)


def bay():
    return web_from_files("bay", [BASE, DIET])


def codes(web):
    return {note.code for note in web.notes}


def test_the_mass_balance_gives_what_the_model_leaves_to_it():
    web = bay()
    seal, cod, krill, _, mud = web.species.values()
    # B × 0.5 × 0.8 = 0.1 × 20 × 0.6 + B × 2.5 × 0.04 + 0.4
    assert cod.biomass == approx(1.6 / 0.3)
    assert cod.columns["Q/B (/year)"] == approx(2.5)
    assert cod.columns["fishing mortality (/year)"] == approx(0.4 / cod.biomass)
    assert krill.columns["P/B (/year)"] == approx(cod.biomass * 2.5 * 0.96 / (10 * 0.5))
    assert seal.columns["imported share of diet"] == approx(0.4)
    assert (mud.kind, web.biomass_unit, web.title) == ("nonliving", "t/km2", "bay")
    assert {"ecopath-estimated", "ecopath-fleets", "ecopath-imports"} <= codes(web)
    assert not web.assumed


def test_a_fleets_name_may_head_both_its_landings_and_its_discards():
    base = BASE._replace(data=BASE.data.replace(b"F_Net,D_Net", b"Nets,Nets"))
    assert web_from_files("bay", [base, DIET]) == bay()


def test_what_the_balance_cannot_settle_is_named():
    web = web_from_files("bay", [BASE._replace(data=BASE.data.replace(b",0.8,", b",,")), DIET])
    (note,) = (note for note in web.notes if note.code == "ecopath-unknown")
    assert "the biomass of 'Cod'; the P/B of 'Krill'" in note
    with pytest.raises(tl.TimlabError, match=r"a biomass above 0 for 'Cod'.*for 'Krill'"):
        tl.fill_rates(web, "ecopath")


def test_a_folder_a_zip_and_traits_added_afterwards_agree(tmp_path):
    (folder := tmp_path / "bay").mkdir()
    for file in (BASE, DIET, File("bay_pedigree.csv", b"Group,Biomass,PB,QB\nCod,1,1,1\n")):
        (folder / file.name).write_bytes(file.data)
    assert tl.read_web(folder) == bay()
    assert tl.read_web(shutil.make_archive(str(folder), "zip", tmp_path, "bay")) == bay()
    diet = DIET._replace(data=DIET.data.replace(b"Grey.seal", b"Grey seal"))
    assert tl.read_traits(tl.read_web(diet), BASE) == bay()


def test_several_models_are_a_question():
    other = [
        File(f.name.replace("bay", "sea"), f.data.replace(b"Cod", b"Hake")) for f in (BASE, DIET)
    ]
    with pytest.raises(tl.ChoiceNeededError) as asked:
        web_from_files("both", [BASE, DIET, *other])
    assert list(asked.value.choices) == ["bay_diet.csv", "sea_diet.csv"]
    assert "Hake" in web_from_files("both", [BASE, DIET, *other], sheet="sea_diet.csv").species


@pytest.mark.parametrize("name", ["ewe_basic_estimates.csv", "rpath_base.csv"])
def test_a_table_of_groups_is_added_to_ewe_diets(name):
    diets = tl.read_web(WEBS / "ewe_diet.csv")
    assert (diets.species["Detritus"].kind, len(diets.links)) == ("nonliving", 3)
    web = tl.read_traits(diets, WEBS / name)
    assert [one.biomass for one in web.species.values()] == [0.5, 3, 10, 90]
    assert web.species["Detritus"].kind == "nonliving"
    assert tl.fill_rates(web, "ecopath").links["Glowmoss", "Grub"].efficiency == approx(5 / 25)


def test_ewe_heads_life_stages_with_a_row_that_is_no_group():
    estimates = (
        ',"Group name","Hab area (proportion)","Biomass in habitat area (t/km²)",'
        '"Total mortality (/year)","Production / biomass (/year)",'
        '"Consumption / biomass (/year)",\n'
        ",Darters,,,,,,\n1,Dartling,0.5,1,0.8,,4,\n2,Grub,1,3,,5,25,\n3,Glowmoss,1,10,,40,,\n"
        "4,Detritus,1,90,,,,\n"
    )
    diet = File("diet.csv", (WEBS / "ewe_diet.csv").read_bytes())
    web = web_from_files("fen", [File("input.csv", estimates.encode()), diet])
    assert list(web.species) == ["Dartling", "Grub", "Glowmoss", "Detritus"]
    assert web.species["Dartling"].biomass == 0.5
    assert web.species["Dartling"].columns["P/B (/year)"] == 0.8


def test_an_eiixml_file():
    web = tl.read_web(WEBS / "ewe.eiixml")
    assert list(web.links) == [("Grub", "Dartling"), ("Glowmoss", "Grub")]
    assert [one.biomass for one in web.species.values()] == [0.5, 3, 10]
    assert list(tl.read_web(WEBS / "ewe.eiixml", drop="Dartling").species) == ["Grub", "Glowmoss"]


def test_a_doctype_and_too_many_groups_are_refused(monkeypatch):
    data = (WEBS / "ewe.eiixml").read_bytes()
    with pytest.raises(tl.TimlabError, match="DOCTYPE"):
        tl.read_web(File("a.eiixml", data.replace(b"<EwEModel", b"<!DOCTYPE a><EwEModel")))
    monkeypatch.setattr(limits, "SPECIES", 2)
    for name in ("ewe.eiixml", "ewe_diet.csv", "rpath_base.csv"):
        with pytest.raises(tl.TimlabError, match="limit is 2"):
            tl.read_web(WEBS / name)


def test_files_that_are_cut_short_are_refused():
    data = (WEBS / "ewe.eiixml").read_bytes().strip()
    for end in range(1, len(data), 7):
        with pytest.raises(tl.TimlabError):
            tl.read_web(File("a.eiixml", data[:end]))
    data = (WEBS / "ewe_diet.csv").read_bytes()
    for end in range(data.index(b"\n"), data.index(b"0.4") + 2):
        with pytest.raises(tl.TimlabError):
            tl.read_web(File("a.csv", data[:end]))


@pytest.mark.parametrize("ending", [".json", ".xlsx", ".graphml"])
def test_all_survives_saving(tmp_path, ending):
    tl.write_web(bay(), tmp_path / f"bay{ending}")
    opened = tl.read_web(tmp_path / f"bay{ending}")
    assert tl.fill_rates(opened, "ecopath") == tl.fill_rates(bay(), "ecopath")


def test_one_stage_sets_the_others():
    groups = [
        Group("young", pb=2.026),
        Group("adult", biomass=1.39, pb=0.42, qb=2.19),
        Group("alga", 1, 10, 100),
    ]
    diet = {("alga", "young"): 1.0, ("alga", "adult"): 1.0}
    stanzas = [Stanzas(["young", "adult"], [0, 24], 0.145)]
    young = web_from_ecopath(EcopathModel("m", groups, diet, stanzas=stanzas)).species["young"]
    # What Rpath finds for the first roundfish of its example.
    assert (young.biomass, young.columns["Q/B (/year)"]) == approx((0.13043, 8.41386), rel=1e-3)


def test_life_stages_agree_with_those_that_ewe_saved(reference):
    model = read_eiixml("gulf", (reference / GULF).read_text("utf-8-sig"))
    saved = web_from_ecopath(model)
    young = [g for g in model.groups if any(g.name == s.groups[0] for s in model.stanzas)]
    for group in young:
        group.biomass = group.qb = math.nan
    solved = web_from_ecopath(model)
    assert len(young) == 9
    for group in young:
        assert solved.species[group.name].biomass == approx(
            saved.species[group.name].biomass, rel=0.01
        )


def test_access_without_its_package_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "access_parser", None)
    with pytest.raises(tl.TimlabError, match="pip install access-parser"):
        tl.read_web(File("a.EwEmdb", b"\0\1\0\0Standard Jet DB".ljust(4096, b"\0")))


def test_a_damaged_access_file_is_refused():
    with pytest.raises(tl.TimlabError, match="damaged"):
        tl.read_web(File("a.EwEmdb", b"\0\1\0\0Standard Jet DB".ljust(8192, b"\0")))


@pytest.mark.slow
def test_an_access_database_whole_and_cut_short(reference):
    data = (reference / ACCESS).read_bytes()
    web = tl.read_web(File("a.EwEmdb", data))
    assert (len(web.species), len(web.links)) == (37, 162)
    assert web.species["Seals"].columns["P/B (/year)"] == 0.07
    for end in (100, len(data) - 1, *range(4096, len(data), 31 * 4096)):
        with pytest.raises(tl.TimlabError, match="cut short"):
            tl.read_web(File("a.EwEmdb", data[:end]))
