"""Published food webs by name, each with its citation and licence.

A web's file is downloaded once, and checked by its hash at every use. The environment variable
TIMLAB_MIRROR names another address that has the files, and TIMLAB_DATA the folder that keeps them.
"""

import os
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from timlab.errors import NotFoundError, TimlabError, suggest
from timlab.io.webs import read_web
from timlab.model.exchange import Orientation
from timlab.model.web import FoodWeb
from timlab.notes import Note
from timlab.storage import home

if TYPE_CHECKING:
    import pandas as pd

__all__ = ["catalogue", "load"]

_SECONDS_TO_ANSWER = 5


class _Package(NamedTuple):
    name: str
    folder: str
    licence: str


class _Dataset(NamedTuple):
    title: str
    description: str
    citation: str
    package: _Package
    file: str
    sha256: str
    member: str | None = None
    orientation: Orientation | None = None

    @property
    def address(self) -> str:
        return f"https://raw.githubusercontent.com/{self.package.folder}/data/{self.file}"


_CHEDDAR = _Package(
    "cheddar", "quicklizard99/cheddar/c2fea5ff5b22e95d46d5c63baffe4b2301b80ad2", "BSD 2-clause"
)
_MULTIWEB = _Package(
    "multiweb", "lsaravia/multiweb/4234c2c5232b7dc71bf25e4ace5a4bc62a39113b", "MIT"
)
_RPATH = _Package(
    "Rpath", "NOAA-EDAB/Rpath/189d789db68ae1ac69c31ca44589416fb6a258c2", "US government work"
)
_MARINE_WEBS = (
    "Angola", "Baltic Sea", "Barents Sea Arctic", "Barents Sea Boreal", "Beach Peru",
    "Beagle Channel", "Benguela", "Caribbean Reef", "Cayman Is", "Celtic Sea", "Chilean rocky",
    "Cuba", "Florida", "Gulf Alaska", "Gulf Cadiz", "Gulf Lions", "Gulf Tortugas", "Jamaica",
    "Kerguelen Plateau", "La Guajira", "Monterey Bay", "NE US Shelf", "Potter Cove",
    "Sanak intertidal", "Sanak nearshore", "Simon Bay", "Southern Brazil", "SW Pacific Ocean",
    "Weddell Sea",
)  # fmt: skip
# The collection doesn't say which way its arrows run. In these they end at algae and detritus, or
# start at the sharks and cod, so they run from consumer to resource.
_DRAWN_DOWNWARDS = (
    "Caribbean Reef", "Cayman Is", "Celtic Sea", "Cuba", "Jamaica", "NE US Shelf",
    "SW Pacific Ocean",
)  # fmt: skip
_FAULTS = {
    "NE US Shelf": "In this copy of the web, nothing eats detritus and detritus eats 'Man', so "
    "worms and sea cucumbers count as basal."
}
_DATASETS = {
    "tuesday_lake": _Dataset(
        "Tuesday Lake",
        "The open water of a Michigan lake in 1984, with body masses and densities.",
        "Cohen, Jonsson & Carpenter (2003) PNAS 100: 1781–1786; Jonsson, Cohen & Carpenter (2005) "
        "Advances in Ecological Research 36: 1–84",
        _CHEDDAR,
        "TL84.RData",
        "13060f81f91e0710170fe29e552520c05584cf78d92001d26b63d778c465f062",
    ),
    "ythan_estuary": _Dataset(
        "Ythan Estuary",
        "A Scottish estuary, with body masses and densities.",
        "Hall & Raffaelli (1991) Journal of Animal Ecology 60: 823–841; Emmerson & Raffaelli "
        "(2004) Journal of Animal Ecology 73: 399–409",
        _CHEDDAR,
        "YthanEstuary.RData",
        "cd1ae255e92c9b43bc90f457c55697b2a1c97f59a7cbaa53940ad3ae3fa1e37d",
    ),
    "broadstone_stream": _Dataset(
        "Broadstone Stream",
        "The invertebrates of an English stream, with body masses and densities.",
        "Woodward, Speirs & Hildrew (2005) Advances in Ecological Research 36: 85–135",
        _CHEDDAR,
        "BroadstoneStream.RData",
        "f48ca0c7d75954f947ed8e815cddbcd63c0d58f386ca73c17b3cc79df19fe0f1",
    ),
    "benguela": _Dataset(
        "Benguela",
        "The upwelling off south-western Africa, with body masses and diet shares.",
        # cheddar's manual says 1988, but the journal's volume 67 is of 1998.
        "Yodzis (1998) Journal of Animal Ecology 67: 635–658",
        _CHEDDAR,
        "Benguela.RData",
        "31173b7de290cf4a4bde19897c6ac3266a3ba28912b962e747ae797fc64dc5b1",
    ),
    "gulf_of_alaska": _Dataset(
        "Gulf of Alaska",
        "An Ecopath model of the western and central gulf in the 1990s, with biomasses, P/B, Q/B "
        "and diets.",
        "Whitehouse & Aydin (2020) Ecological Modelling, doi:10.1016/j.ecolmodel.2020.109074; "
        "aggregated from Aydin et al. (2007) NOAA Technical Memorandum NMFS-AFSC-178",
        _RPATH,
        "Ecosense.GOA.rda",
        "090e9e8a5f55675635d0358089fa855b01e4ce9b43112d86ad8687b94cc93afa",
    ),
} | {
    "marine_" + member.lower().replace(" ", "_"): _Dataset(
        f"{member} (marine collection)",
        f"Who eats whom, from a collection of marine webs. {_FAULTS.get(member, '')}".strip(),
        "Marina et al. (2018) PLoS ONE 13: e0198217, the compilation on which the collection "
        "builds; multiweb's table 'metadata' has each web's own source",
        _MULTIWEB,
        "netData.rda",
        "88000e45b8e04089622b956e730b1030da4188887480e4568343ae1688d06336",
        member,
        "consumer-resource" if member in _DRAWN_DOWNWARDS else "resource-consumer",
    )
    for member in _MARINE_WEBS
}


def catalogue() -> "pd.DataFrame":
    """List the webs that `load` gives. This downloads nothing.

    Returns
    -------
    DataFrame
        A row for each web, indexed by its name, with its `title`, `description`, `citation` and
        `licence`, the R `package` that publishes it, and its file's `address` and `sha256`.

    Examples
    --------
    >>> tl.datasets.catalogue().loc["tuesday_lake", "licence"]
    'BSD 2-clause'
    """
    import pandas as pd

    rows = {
        name: {
            "title": dataset.title,
            "description": dataset.description,
            "citation": dataset.citation,
            "licence": dataset.package.licence,
            "package": dataset.package.name,
            "address": dataset.address,
            "sha256": dataset.sha256,
        }
        for name, dataset in _DATASETS.items()
    }
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("name")


def load(name: str) -> FoodWeb:
    """Open a published web, downloading its file the first time.

    Parameters
    ----------
    name : str
        A name from `catalogue`, such as "tuesday_lake", or its title.

    Returns
    -------
    FoodWeb
        The web. Its `citation` gives the source and the licence.

    Raises
    ------
    TimlabError
        If the file can't be downloaded. The message gives its address, and where to put it.

    Examples
    --------
    >>> "tuesday_lake" in tl.datasets.catalogue().index
    True
    >>> web = tl.datasets.load("tuesday_lake")  # doctest: +SKIP
    """
    dataset = _find(name)
    web = read_web(_fetch(dataset), sheet=dataset.member, orientation=dataset.orientation)
    if dataset.member in _FAULTS:
        web = web.replace(notes=[Note("dataset-fault", _FAULTS[dataset.member]), *web.notes])
    package = dataset.package
    citation = f"{dataset.citation}. From the R package {package.name} ({package.licence})."
    return web.replace(title=dataset.member or dataset.title, citation=citation)


def _find(name: str) -> _Dataset:
    wanted = str(name).strip().casefold()
    for key, dataset in _DATASETS.items():
        if wanted in (key, dataset.title.casefold()):
            return dataset
    fix = suggest(name, _DATASETS, otherwise="datasets.catalogue() lists them.")
    if Path(wanted).suffix[1:].isalpha():
        fix = f"To open a file of your own, use timlab.read_web({str(name)!r})."
    raise NotFoundError(f"There is no dataset '{name}'. {fix}")


def _fetch(dataset: _Dataset) -> Path:
    import pooch
    import requests

    named, mirror = os.environ.get("TIMLAB_DATA"), os.environ.get("TIMLAB_MIRROR")
    folder = Path(named).expanduser().resolve() if named else home() / "datasets"
    path = folder / dataset.file
    address = f"{mirror.rstrip('/')}/{dataset.file}" if mirror else dataset.address
    download = pooch.HTTPDownloader(timeout=_SECONDS_TO_ANSWER)
    try:
        pooch.retrieve(address, f"sha256:{dataset.sha256}", path.name, folder, downloader=download)
    except requests.HTTPError as error:
        problem = f"the server answered with error {error.response.status_code}"
    except (requests.ConnectionError, requests.Timeout):
        problem = "the server didn't answer, so this computer may be offline"
    except requests.RequestException:
        problem = "the address is not valid, or the connection broke"
    except ValueError:
        problem = "what came is not the published file, perhaps because the network wants a login"
    except OSError as error:
        raise TimlabError(
            f"Can't keep '{dataset.file}' in '{folder}': {error.strerror or error}. "
            "Set TIMLAB_DATA to a folder that you can write to."
        ) from None
    else:
        return path
    tried = f" from {address}" if mirror else ""
    stale = " The file that is there now is not the published one." if path.exists() else ""
    raise TimlabError(
        f"{dataset.title} couldn't be downloaded{tried}: {problem}. Try again, or get "
        f"{dataset.address} some other way, and save it as '{path}'.{stale}"
    )
