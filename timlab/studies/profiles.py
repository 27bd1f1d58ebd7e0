"""How each species of a real web may respond to multiple stressors, from its links alone."""

import threading
from functools import cache

import numpy as np
import xarray as xr

from timlab.analysis.options import refuses_unknown_options
from timlab.analysis.results import attributes, text_array, variable
from timlab.errors import TimlabError
from timlab.model.topology import diets
from timlab.model.triads import APART, PAIR, position_counts
from timlab.model.web import FoodWeb, check_web
from timlab.studies.exposure import Exposure, exposure_scores
from timlab.studies.motif_positions import MEASURES, POSITIONS
from timlab.studies.stressors_study import stressors
from timlab.tasks.progress import Progress, long_running


@long_running("species profiles")
@refuses_unknown_options
def species_profiles(
    web: FoodWeb,
    study: xr.Dataset | None = None,
    *,
    connected: bool = False,
    exposure: Exposure | None = None,
    progress: Progress = False,
    cancel: threading.Event | None = None,
) -> xr.Dataset:
    """Estimate how each species of any web may respond to multiple stressors, from its links.

    The summaries of `studies.stressors` are weighted by how often the species holds each of the
    14 positions. With `exposure`, each species is instead scored for the stresses that reach it
    and its neighbours [1]_.

    Parameters
    ----------
    web : FoodWeb
        Only its links are used.
    study : xarray.Dataset, optional
        A result of `studies.stressors`. Without it, one of 20 draws is run. With `exposure` it
        must follow the protocol "beauchesne", and the default has 100 drawn parameter sets.
    connected : bool, default False
        Leave out the unconnected triples, which in a large web are most of them. Scores under
        `exposure` always do.
    exposure : DataFrame, path, file or mapping, optional
        Whose "mortality", "behaviour" or "physiology" the stressors affect. A table has a column
        `species`, and 1 or 0 in a column for each of those. A mapping is like
        ``{"cod": ["mortality"]}``. Species that are left out aren't exposed.
    progress : bool or callable, optional
        Left out, a bar appears if the work is slow. True always shows one, and False never. A
        function is given the steps done and their total.
    cancel : threading.Event, optional
        Setting it stops the work with a `CancelledError`.

    Returns
    -------
    xarray.Dataset
        The study's summaries by `species`, and the `position_count` behind them. A species that
        holds no position gets NaN.

        With `exposure`: the scores `sensitivity` (below 0 for a decline) and `amplification`
        (below 0 where stresses together are worse than their sum), the number of `triples` that
        they are summed over, the `mean_change` in one triple, and who is `exposed`.

    Notes
    -----
    Scores use each triple that is exactly a chain, omnivory, exploitative or apparent competition.
    Its pathway has the growth or mortality of each member marked "mortality", the attack of each
    link with an end marked "behaviour", and the efficiency of each link with an end marked
    "physiology". Each member adds the study's result for that pathway. The two ways to letter a
    pair of competitors are averaged, so the order of the species doesn't matter. The scores rank
    species, and don't predict the size of a change.

    References
    ----------
    .. [1] Beauchesne et al. (2021). On the sensitivity of food webs to multiple stressors. Ecology
       Letters.

    Examples
    --------
    >>> study = tl.studies.stressors(2, progress=False)
    >>> profiles = tl.species_profiles(tl.examples.linear_chain(), study)
    >>> profiles["position_count"].sel(species="grazer").idxmax().item()
    'chain: middle'
    >>> scores = tl.species_profiles(tl.examples.linear_chain(), exposure={"predator": "mortality"})
    >>> np.sign(scores["sensitivity"].values).tolist()
    [-1.0, 1.0, -1.0]
    """
    check_web(web)
    if study is None:
        study = _small_study() if exposure is None else _pathway_study()
    if getattr(study, "attrs", {}).get("study") != "stressors":
        raise TimlabError("Expected the result of studies.stressors(). Pass that, or nothing.")
    if exposure is not None:
        return exposure_scores(web, study, exposure)
    census = position_counts(diets(web))
    left_out = (PAIR, APART) if connected else ()
    held = [
        np.zeros_like(census[key]) if key[0] in left_out else census[key]
        for *_, key in POSITIONS.values()
    ]
    counts = xr.DataArray(
        variable(("species", "position"), np.transpose(held), "times that it holds the position"),
        coords={"species": text_array(web.species), "position": text_array(POSITIONS)},
    )
    weights = counts / counts.sum("position").where(counts.any("position"))
    profiles = {
        name: (weights * study[name])
        .where(weights != 0, 0)
        .sum("position", skipna=False)
        .assign_attrs(study[name].attrs)
        for name in (*MEASURES, "share")
    }
    return xr.Dataset({**profiles, "position_count": counts}, attrs=attributes(web))


@cache
def _small_study() -> xr.Dataset:
    return stressors(20, progress=False)


@cache
def _pathway_study() -> xr.Dataset:
    return stressors(protocol="beauchesne", progress=False)
