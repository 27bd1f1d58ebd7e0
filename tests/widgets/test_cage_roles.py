"""Roles above a sheet's columns, to and from the arguments of `read_cages`."""

from pathlib import Path

import pytest
from pytest import approx

import timlab as tl
from timlab.io.files import File, load
from timlab.lab import cage_roles
from timlab.lab.cage_guesses import cells_of, spelt_out, with_rows
from timlab.lab.cage_species import species_of
from timlab.lab.sheet import Sheet

DATA = Path(__file__).parent.parent / "data"


def chosen(file, *roles, rows=None):
    sheet = Sheet(file)
    reading = with_rows(sheet, rows) if rows else spelt_out(sheet)
    for column, role in roles:
        reading = cage_roles.with_role(reading, cells_of(sheet), column, role)
    return reading


def data_step(name=None, lab=None):
    designer = tl.ExperimentDesigner(lab, step="Data")
    data = designer._tabs.pages["3 Data"]
    if name:
        data.receive(load(DATA / "sheets" / name))
    return data


def roles_shown(data):
    return {name: x.role for name, x in data.chooser.grid.columns.items() if x.role}


@pytest.mark.parametrize("rows", cage_roles.ROW_KINDS)
def test_any_role_given_to_any_column_is_the_role_read_back(rows):
    sheet = Sheet(load(DATA / "cages.csv"))
    table, start = cells_of(sheet), chosen(sheet.file, rows=rows)
    assert cage_roles.row_kind(start) == rows
    for column in table.header:
        for role in ["", *cage_roles.offered_roles(start)]:
            reading = cage_roles.with_role(start, table, column, role)
            roles = cage_roles.roles_of(spelt_out(sheet.with_reading(reading)))
            assert roles.get(column, "") == role, (column, role)


def test_a_start_joins_an_end_only_if_their_headers_agree():
    file = File("seeds.csv", b"seeds left,mice,seeds sown\n1,2,9\n")
    roles = [("seeds left", "end"), ("mice", "start"), ("seeds sown", "start")]
    pairs = {(one.start, one.end) for one in species_of(chosen(file, *roles))}
    assert pairs == {("seeds sown", "seeds left"), ("mice", None)}


def test_two_columns_make_the_blocks():
    sheet = load(DATA / "sheets/09_two_block_columns.csv")
    cages = tl.read_cages(sheet, **chosen(sheet, ("site", "block"), ("field", "block")))
    assert tl.interaction_matrix(cages).estimate.sel(source="vole").item() == approx(-0.3355, 1e-3)


def test_guesses_give_no_estimates_until_they_are_confirmed(tmp_path):
    data = data_step("06_ignored_column.csv")
    lab, grid = data.lab, data.chooser.grid
    assert lab.cages is None and grid.columns["midge_final"].is_guess
    assert grid.columns["temperature"].warning
    grid.assign("temperature", "treatment")
    assert not grid.columns["temperature"].warning and not grid.columns["temperature"].is_guess
    lab.save(tmp_path / "lab.json")
    (again := tl.Lab()).open(tmp_path / "lab.json")
    assert again.cages is None and not again.sheet.confirmed
    data.chooser.button.click()
    assert "temperature" in lab.cages.coords and lab.sheet.analysis.zeros == "keep"
    lab.undo()
    assert lab.cages is None


def test_ticks_pick_the_treatments_and_the_stocking_explains_them():
    data = data_step("22_sham_rows.csv")
    data.chooser.grid.keep("treatment", ["caged", "open"])
    data.details.stocking.table.apply([(0, 0, "enemy"), (0, 2, "1")])
    data.chooser.button.click()
    assert tl.dynamic_index(data.lab.cages).estimate.item() == approx(-0.1616, abs=1e-4)
    data.chooser.grid.keep("treatment", ["caged", "open", "sham"])
    data.refresh()
    assert data.lab.cages is None and "sham" in data.chooser.verdict.value
    with pytest.raises(tl.TimlabError, match="no rows"):
        data.chooser.grid.keep("treatment", [])


def test_a_census_sheet_is_read_by_its_roles():
    data = data_step("14_tub_census.csv")
    data.chooser.grid.set_rows("census")
    roles = {"Tub": "cage", "Date": "census", "Species": "species", "Count": "amount"}
    for column, role in roles.items():
        data.chooser.grid.assign(column, role)
    assert roles_shown(data) == roles
    data.chooser.button.click()
    assert tl.dynamic_index(data.lab.cages).estimate.item() == approx(-0.016985, rel=1e-4)


def test_two_of_three_censuses_are_chosen():
    lines = [
        f"{cage},{cage % 2},{day},{10 + day * (1 + cage)},5"
        for cage in range(4)
        for day in (0, 3, 9)
    ]
    data = data_step()
    data.receive(File("s.csv", "\n".join(["cage,heat,day,snail,pH", *lines]).encode()))
    data.chooser.grid.set_rows("census")
    for column, role in {"day": "census", "snail": "amount", "pH": "", "heat": "treatment"}.items():
        data.chooser.grid.assign(column, role)
    data.details.censuses[1].value = "3"
    data.chooser.button.click()
    cages = data.lab.cages
    assert cages.final.values.tolist() == [[13], [16], [19], [22]]
    assert set(cages.duration.values) == {3}


@pytest.mark.parametrize("file", sorted(DATA.glob("lab_version_*.json")), ids=lambda x: x.name)
def test_a_lab_saved_earlier_is_confirmed_and_shows_its_choices(file):
    (lab := tl.Lab()).open(file)
    data, before = data_step(lab=lab), lab.cages
    assert roles_shown(data) == {
        "cage": "cage",
        "block": "block",
        "days": "duration",
        "aphid_initial": "start",
        "aphid_final": "end",
        "lacewing_initial": "start",
    }
    assert not any(column.is_guess for column in data.chooser.grid.columns.values())
    data.details.species.table.apply([(0, 0, "greenfly")])
    assert lab.cages.final.sel(species="greenfly").values == approx(before.final[:, 0].values)
    assert lab.sheet.analysis.zeros == "plus_one"
