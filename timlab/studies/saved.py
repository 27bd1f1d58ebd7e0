"""Opening a study that was saved as netCDF."""

import io

import xarray as xr

from timlab import limits
from timlab.errors import TimlabError
from timlab.io.files import File, Source, load
from timlab.studies.summaries import SUMMARIES


def read_study(source: Source) -> xr.Dataset:
    """The result that `timlab study --out`, `to_netcdf` or the Studies view saved."""
    file = load(source)
    try:
        if file.data.startswith(b"\x89HDF"):
            _check_contents(file)
        study = xr.load_dataset(io.BytesIO(file.data), engine=_engine(file))
    except (OSError, ValueError, TypeError, KeyError, IndexError, RuntimeError):
        raise TimlabError(
            f"'{file.name}' is damaged, or isn't netCDF. Open the .nc file that a study saved."
        ) from None
    name = study.attrs.get("study")
    if not isinstance(name, str) or name not in SUMMARIES:
        raise TimlabError(f"'{file.name}' holds no timlab study. Open it with xarray instead.")
    if lacking := [variable for variable in SUMMARIES[name] if variable not in study]:
        raise TimlabError(f"'{file.name}' has lost its '{lacking[0]}'. Open the whole study.")
    return study


def _engine(file: File) -> str:
    return "scipy" if file.data.startswith(b"CDF") else "h5netcdf"


def _check_contents(file: File) -> None:
    """HDF5 can point into other files, and an upload must not read the server's."""
    import h5py

    with h5py.File(io.BytesIO(file.data), "r") as opened:
        size = 0
        for name in opened:
            item = (
                opened[name] if isinstance(opened.get(name, getlink=True), h5py.HardLink) else None
            )
            if not isinstance(item, h5py.Dataset) or item.external or item.is_virtual:
                raise TimlabError(
                    f"'{file.name}' has a group, or refers to another file, at '{name}'. "
                    "Open the .nc file that a study saved."
                )
            size += item.nbytes
    fix = "Open it with xarray instead."
    limits.check_limit(f"'{file.name}', unpacked,", size, 10 * limits.FILE_BYTES, "bytes", fix)
