"""What is said about cages has a code, which outlives the wording."""

import pickle

import pandas as pd
import pytest
import xarray as xr

import timlab as tl
from timlab.experiment.cages.estimates.overview import overview
from timlab.experiment.cages.species_notes import species_of


def codes(result):
    return [note.code for note in tl.notes_of(result)]


@pytest.fixture
def cages():
    """Invented. Without its zeros the wasp seems to help the aphid, and with them to harm it."""
    sheet = pd.DataFrame(
        {
            "aphid_initial": 20,
            "aphid_final": [20, 22, 21, 19, 0, 0, 25, 27],
            "wasp_initial": [99] * 4 + [2] * 4,
        }
    )
    return tl.read_cages(sheet, duration=1, absent=99)


@pytest.mark.parametrize("analyse", [tl.dynamic_index, tl.interaction_matrix])
def test_a_warning_has_the_code_of_its_note(cages, analyse):
    with pytest.warns(tl.TimlabWarning) as caught:
        result = analyse(cages)
    assert [warning.message.code for warning in caught] == ["sign-depends-on-zeros"]
    assert {"start-read-as-absent", "ended-at-zero", "sign-depends-on-zeros"} <= set(codes(result))
    assert "note" not in codes(result)


@pytest.mark.filterwarnings("ignore::timlab.errors.TimlabWarning")
def test_rows_and_saved_results_keep_their_codes(cages, tmp_path):
    assert list(tl.dynamic_index(cages)["note_codes"]) == ["ended-at-zero sign-depends-on-zeros"]
    matrix = tl.interaction_matrix(cages)
    matrix.to_netcdf(tmp_path / "matrix.nc", engine="h5netcdf")
    assert codes(xr.load_dataset(tmp_path / "matrix.nc", engine="h5netcdf")) == codes(matrix)


@pytest.mark.filterwarnings("ignore::timlab.errors.TimlabWarning")
def test_a_note_knows_its_focal_species(cages):
    notes = overview(tl.exclude_cages(cages, {"row 1": "torn,\nthen flooded"})).notes
    species = {note.code: species_of(note) for note in pickle.loads(pickle.dumps(notes))}
    assert species["ended-at-zero"] == "aphid" and "constant-source" not in species
    assert species["cage-excluded"] is None


def test_an_estimate_that_is_not_applied_says_why_by_code(web, palmer):
    indices = tl.dynamic_index(tl.virtual_experiment(web, palmer.replace(duration=0.01)))
    assert "simulated" in codes(indices)
    indices["estimate"] *= -1
    with pytest.warns(tl.TimlabWarning) as caught:
        tl.apply_estimates(web, indices, effects=[("aphid", "lacewing")])
    assert [warning.message.code for warning in caught] == ["impossible-sign"]
