import h5py
import numpy as np
import pytest
import xarray as xr

import timlab as tl
from timlab import limits


@pytest.fixture(scope="module")
def study():
    return tl.studies.robustness(2, seed=5, progress=False)


def repeated(study, communities):
    return study.isel(test=np.tile(np.arange(study.sizes["test"]), communities // 2))


def test_a_study_past_the_limit_on_uploads_opens_by_its_path(study, tmp_path):
    large = repeated(study, 1600).drop_encoding()
    large.to_netcdf(path := tmp_path / "large.nc", engine="h5netcdf")
    assert path.stat().st_size > limits.FILE_BYTES
    xr.testing.assert_equal(tl.read_study(path), large)


def test_a_study_of_that_size_is_saved_small_enough_to_upload(study, tmp_path):
    large = repeated(study, 1600)
    large.to_netcdf(path := tmp_path / "large.nc", engine="h5netcdf")
    with path.open("rb") as upload:
        xr.testing.assert_equal(tl.read_study(upload), large)


def test_a_study_in_classic_netcdf_opens(study, tmp_path):
    study.to_netcdf(tmp_path / "classic.nc", engine="scipy")
    xr.testing.assert_equal(tl.read_study(tmp_path / "classic.nc"), study)


@pytest.mark.parametrize("padding", [0, 11_000_000])
def test_a_file_that_unpacks_to_far_more_than_its_size_is_refused(tmp_path, padding):
    with h5py.File(tmp_path / "hollow.nc", "w") as file:
        file["padding"] = np.ones(padding, dtype="u1")
        file.create_dataset("x", (600_000_000,), "u1", chunks=True)
    with pytest.raises(tl.TimlabError, match="'hollow.nc', unpacked"):
        tl.read_study(tmp_path / "hollow.nc")
