"""The robustness study of Terry, Morris & Bonsall (2019), on fresh simulated communities."""

import os
import threading
from functools import partial

import numpy as np
import xarray as xr

from timlab.analysis import robustness as one_web
from timlab.analysis.results import text_array, variable
from timlab.errors import check_choice
from timlab.generate.random_tims import add_random_tims
from timlab.model.quantities import check_count, check_number
from timlab.studies.communities import POOL, draw_community
from timlab.studies.failures import failure_report
from timlab.tasks.checkpoint import Arrays
from timlab.tasks.executors import ExecutorChoice
from timlab.tasks.progress import Progress, long_running
from timlab.tasks.runner import Outcome, run_tasks

SCENARIOS = ("none", "sparse", "sparse_pairwise", "dense")
_SPECIES = [f"sp{i + 1}" for i in range(POOL)]
_BY_TEST = (
    *("extinctions", "functional_extinctions", "explosions", "settled"),
    *("facilitating_tims", "interfering_tims", "tim_share", "richness"),
)
_BY_SPECIES = (
    *("extinct", "is_target", "trophic_distance", "degree", "links_to_target", "beneficial"),
    *("detrimental", "beneficial_from_target", "detrimental_from_target", "lost_without_target"),
)
_SAME_IN_ALL_SCENARIOS = ("richness", "is_target", "trophic_distance", "degree", "links_to_target")


@long_running("robustness study")
def robustness(
    communities: int = 200,
    *,
    seed: int = 0,
    mortality: float | None = 1.0,
    protocol: one_web.ProtocolName = "published",
    workers: int | None = None,
    executor: ExecutorChoice = None,
    checkpoint: str | os.PathLike[str] | None = None,
    progress: Progress = True,
    cancel: threading.Event | None = None,
) -> xr.Dataset:
    """Count the extinctions that follow a press in simulated communities, with and without TIMs.

    Every species of each community is targeted in four scenarios: no TIMs, sparse TIMs, the same
    TIMs as pairwise effects, and dense TIMs (Terry, Morris & Bonsall 2019).

    Parameters
    ----------
    communities : int, default 200
        How many to draw. Each is what is left of a niche web of 35 species once it has settled.
    seed : int, default 0
        The result depends only on this and the settings, and not on where the tasks run.
    mortality : float or None, default 1.0
        The mortality added to the target. None removes it.
    protocol : {"published", "scaled"}, default "published"
        How each run is judged, as in `timlab.robustness`.
    workers : int, optional
        The number of threads or processes; one for each core by default.
    executor : "processes", Executor, distributed.Client or str, optional
        Where the tasks run, if not on threads: new processes, a `concurrent.futures` executor, a
        Dask client, or a Dask scheduler's address.
    checkpoint : path, optional
        A folder that keeps the finished tasks, so that a run that was stopped resumes.
    progress : bool or callable, default True
        True for a bar, or a function of the number of tasks done and their total.
    cancel : threading.Event, optional
        Setting it stops the run with a `CancelledError`.

    Returns
    -------
    xarray.Dataset
        The variables of `timlab.robustness` by (scenario, test), where each test has a
        `community` and a `target`; their means over the settled runs, by scenario; and for each
        task that failed, its `failure`.

    Examples
    --------
    >>> study = tl.studies.robustness(1, progress=False)
    >>> study["mean_extinctions"].scenario.values.tolist()
    ['none', 'sparse', 'sparse_pairwise', 'dense']
    >>> study["extinctions"].dims
    ('scenario', 'test')
    """
    communities = check_count("communities", communities, at_least=1)
    check_choice("protocol", protocol, one_web.PROTOCOLS)
    if mortality is not None:
        mortality = check_number("mortality", mortality, at_least=0)
    settings = {"mortality": "removal" if mortality is None else mortality, "protocol": protocol}
    outcome = run_tasks(
        "robustness",
        partial(_test_one_community, mortality, protocol),
        communities,
        seed=seed,
        settings=settings,
        executor=executor,
        workers=workers,
        checkpoint=checkpoint,
        progress=progress,
        cancel=cancel,
    )
    result = _as_dataset(outcome)
    result.attrs |= {"study": "robustness", "communities": communities, "seed": seed, **settings}
    return result


def _test_one_community(
    mortality: float | None,
    protocol: one_web.ProtocolName,
    index: int,
    seed: np.random.SeedSequence,
) -> Arrays:
    """One community's tests, with a place for every species of the pool."""
    for_web, for_sparse, for_dense = map(np.random.default_rng, seed.spawn(3))
    web = draw_community(for_web)
    sparse = add_random_tims(web, 0.05, one_per_link=True, seed=for_sparse)
    dense = add_random_tims(web, 0.08, slope=(-3, 3), span=(0.1, 3), seed=for_dense)
    test = partial(one_web.robustness, mortality=mortality, protocol=protocol, workers=1)
    runs = [test(web), test(sparse), test(sparse, representation="pairwise"), test(dense)]
    size, places = len(web.species), [_SPECIES.index(name) for name in web.species]
    arrays = {"target": text_array(web.species)}
    for name in _BY_TEST:
        arrays[name] = np.array([np.broadcast_to(run[name], size) for run in runs])
    for name in _BY_SPECIES:
        kind = {"f": np.float32, "b": np.bool_}.get(runs[0][name].dtype.kind, np.int16)
        arrays[name] = np.full((len(runs), size, POOL), np.nan if kind is np.float32 else 0, kind)
        arrays[name][:, :, places] = [np.broadcast_to(run[name], (size, size)) for run in runs]
    labelled = (*_BY_TEST, *_BY_SPECIES)
    return {
        **arrays,
        "long_names": text_array(runs[0][name].attrs["long_name"] for name in labelled),
    }


def _as_dataset(outcome: Outcome) -> xr.Dataset:
    failures, attrs = failure_report(outcome, "Community", "failed_community")
    parts = list(outcome.results.values())
    variables = {}
    for name, long_name in zip(
        (*_BY_TEST, *_BY_SPECIES), parts[0]["long_names"].tolist(), strict=True
    ):
        values = np.concatenate([part[name] for part in parts], axis=1)
        dims = ("scenario", "test", "species")[: values.ndim]
        if name in _SAME_IN_ALL_SCENARIOS:
            dims, values = dims[1:], values[0]
        variables[name] = variable(dims, values, long_name)
        variables[name].encoding = {"zlib": True}  # They are mostly zeros, and files are large.
    settled = variables["settled"]
    for name in ("extinctions", "functional_extinctions", "explosions"):
        means = xr.DataArray(variables[name]).where(xr.DataArray(settled)).mean("test")
        variables[f"mean_{name}"] = variable(
            "scenario", means.values, f"mean {name.replace('_', ' ')}, in runs that settled"
        )
    variables["share_settled"] = variable(
        "scenario", settled.mean("test").values, "share of runs that settled"
    )
    variables["failure"] = failures
    sizes = [part["target"].size for part in parts]
    return xr.Dataset(
        variables,
        coords={
            "scenario": text_array(SCENARIOS),
            "species": text_array(_SPECIES),
            "community": ("test", np.repeat(list(outcome.results), sizes)),
            "target": ("test", np.concatenate([part["target"] for part in parts])),
            "failed_community": np.array(list(outcome.failures), dtype=np.int64),
        },
        attrs=attrs,
    )
