import io

import h5py
import pytest
import xarray as xr

import timlab as tl
from timlab.io.files import File

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def view():
    return tl.ResultsExplorer(view="Studies")._tabs.pages["Studies"]


@pytest.mark.parametrize("name", tl.studies.__all__)
def test_any_study_is_run_saved_and_opened(view, name):
    view._study.value = name
    view._size.put("500" if name == "link_permutations" else "2")
    view.recompute()
    result, reading, file = view.result, view.reading.value, view._dataset()
    assert view.banner.message == "" and result.attrs["study"] == name
    assert all(frame._holder.children[0].marks for frame in view._panes.children)
    assert len(view._csv().data.splitlines()) > 4
    view._study.value = "stressors" if name == "importance" else "importance"
    assert view.result is None
    view._read(file)
    xr.testing.assert_equal(view.result, result)
    assert (view._study.value, view.reading.value) == (name, reading)
    assert view._size.value in ("500", "2")


def test_a_file_that_is_no_study_is_refused(tmp_path):
    tl.equilibrium(tl.examples.chain()).to_netcdf(tmp_path / "other.nc")
    whole = (tmp_path / "other.nc").read_bytes()
    for data, message in ((whole, "no timlab study"), (whole[:900], "damaged"), (b"a,b", "isn't")):
        with pytest.raises(tl.TimlabError, match=message):
            tl.read_study(File("x.nc", data))


@pytest.mark.parametrize("way", ["link", "storage"])
def test_a_study_cannot_bring_in_another_file(tmp_path, way):
    (own := tmp_path / "own.bin").write_bytes(b"12345678")
    with h5py.File(stream := io.BytesIO(), "w") as file:
        if way == "link":
            file["x"] = h5py.ExternalLink(str(own), "/x")
        else:
            file.create_dataset("x", (8,), "u1", external=[(str(own), 0, 8)])
    with pytest.raises(tl.TimlabError, match="refers to another file"):
        tl.read_study(File("x.nc", stream.getvalue()))
