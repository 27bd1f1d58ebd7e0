"""Opening a study that was saved as netCDF."""

import io
import os
import threading
from pathlib import Path
from typing import IO

import xarray as xr

from timlab import limits
from timlab.errors import TimlabError
from timlab.io.files import Source, load
from timlab.studies.summaries import SUMMARIES
from timlab.tasks.progress import Progress, long_running

_UNPACKED_BYTES = 10 * limits.FILE_BYTES
# A file on disk may unpack to this many times its size, which is well above what studies do.
_MOST_COMPRESSION = 50


@long_running("reading a study")
def read_study(
    source: Source,
    *,
    progress: Progress = False,
    cancel: threading.Event | None = None,
) -> xr.Dataset:
    """Open the result that `timlab study --out`, `to_netcdf` or the Studies view saved.

    Parameters
    ----------
    source : path or file
        A netCDF file. One that is named by its path may have any size; an open file or an upload
        may have up to 50 MB.
    progress : bool or callable, optional
        Left out, a bar appears if the work is slow. True always shows one, and False never. A
        function is given the steps done and their total.
    cancel : threading.Event, optional
        Setting it stops the work with a `CancelledError`.

    Returns
    -------
    xarray.Dataset
        The study, as it was saved.

    Examples
    --------
    >>> tl.studies.stressors(2, progress=False).to_netcdf("stressors.nc")
    >>> study = tl.read_study("stressors.nc")
    >>> study.attrs["study"], int(study.attrs["draws"])
    ('stressors', 2)
    """
    path = _large_file(source)
    if path is None:
        file = load(source)
        return _read(io.BytesIO(file.data), file.name, _UNPACKED_BYTES)
    try:
        with path.open("rb") as stream:
            return _read(stream, path.name, _MOST_COMPRESSION * path.stat().st_size)
    except OSError as error:
        raise TimlabError(
            f"Can't read '{path}': {error.strerror}. Check the path and its owner."
        ) from None


def _large_file(source: Source) -> Path | None:
    """The path of a file that is too large to unpack within the usual limit, if it is one."""
    if not isinstance(source, str | os.PathLike):
        return None
    path = Path(source).expanduser()
    try:
        is_large = path.is_file() and _MOST_COMPRESSION * path.stat().st_size > _UNPACKED_BYTES
    except OSError:
        return None  # `load` says what is wrong.
    return path if is_large else None


def _read(stream: IO[bytes], name: str, most_bytes: int) -> xr.Dataset:
    try:
        is_classic = stream.read(3) == b"CDF"
        if not is_classic:
            _check_hdf5(stream, name, most_bytes)
        stream.seek(0)
        study = xr.load_dataset(stream, engine="scipy" if is_classic else "h5netcdf")
    except (OSError, ValueError, TypeError, KeyError, IndexError, RuntimeError):
        raise TimlabError(
            f"'{name}' is damaged, or isn't netCDF. Open the .nc file that a study saved."
        ) from None
    kind = study.attrs.get("study")
    if not isinstance(kind, str) or kind not in SUMMARIES:
        raise TimlabError(f"'{name}' holds no timlab study. Open it with xarray instead.")
    for variable in SUMMARIES[kind]:
        if variable not in study:
            raise TimlabError(f"'{name}' has lost its '{variable}'. Open the whole study.")
    return study


def _check_hdf5(stream: IO[bytes], name: str, most_bytes: int) -> None:
    """HDF5 can point into other files, and an upload must not read the server's."""
    import h5py

    with h5py.File(stream, "r") as opened:
        size = 0
        for key in opened:
            is_own = isinstance(opened.get(key, getlink=True), h5py.HardLink)
            item = opened[key] if is_own else None
            if not isinstance(item, h5py.Dataset) or item.external or item.is_virtual:
                raise TimlabError(
                    f"'{name}' has a group, or refers to another file, at '{key}'. "
                    "Open the .nc file that a study saved."
                )
            size += item.nbytes
    fix = "Give read_study its path, or open it with xarray."
    limits.check_limit(f"'{name}', unpacked,", size, most_bytes, "bytes", fix)
