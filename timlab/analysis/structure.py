"""What is the shape of a web, whatever its rates?"""

import threading
from typing import Any

import numpy as np
import xarray as xr
from scipy import sparse
from scipy.sparse import csgraph

from timlab.analysis.options import refuses_unknown_options
from timlab.analysis.results import attributes, text_array, variable
from timlab.model.paths import Floats, shortest_paths
from timlab.model.topology import components, diets, trophic_levels
from timlab.model.triads import MOTIFS, POSITIONS, position_counts
from timlab.model.web import FoodWeb, check_web
from timlab.tasks.progress import Progress, long_running
from timlab.watching import check_in

_ROLES = ("isolated", "basal", "top", "intermediate")


@long_running("structure")
@refuses_unknown_options
def structure(
    web: FoodWeb,
    *,
    progress: Progress = False,
    cancel: threading.Event | None = None,
) -> xr.Dataset:
    """Measure who eats whom, for each species and for the whole web.

    Parameters
    ----------
    web : FoodWeb
        Any web. No rates are needed.
    progress : bool or callable, optional
        Left out, a bar appears if the work is slow. True always shows one, and False never. A
        function is given the steps done and their total.
    cancel : threading.Event, optional
        Setting it stops the work with a `CancelledError`.

    Returns
    -------
    xarray.Dataset
        By species: `trophic_level`, `generality`, `vulnerability`, `betweenness`, `clustering`,
        `omnivory`, `role` and `component`. For the web: `richness`, `links`, `connectance`, the
        share of species in each role, and means of levels, paths, clustering and chain lengths.
        `motif_count(motif)` has the 13 three-species motifs, and
        `position_count(species, position)` their 30 positions. docs/structure.md defines them all.

    Notes
    -----
    Connectance is L / S², for L links and S species. A trophic level is 1 plus the mean level of
    the species' resources. Cannibal links count in `links` and `connectance`, and nowhere else.
    Paths, clustering and betweenness ignore the links' direction. The motifs are S1 to S5 and D1 to
    D8 of Stouffer et al. (2007).

    Examples
    --------
    >>> shape = tl.structure(tl.examples.omnivory())
    >>> shape.trophic_level.round(2).values.tolist()
    [1.0, 2.0, 2.5]
    >>> round(shape.connectance.item(), 3)
    0.333
    """
    check_web(web)
    size, diet, level = len(web.species), diets(web), trophic_levels(web)
    generality, vulnerability = (diet.sum(axis=axis).astype(int) for axis in (1, 0))
    role = text_array(_ROLES)[2 * (generality > 0) + (vulnerability > 0)]
    eater, food = diet.nonzero()
    # A level is 1 above the mean of the resources' levels, so they differ if any is off that.
    omnivory = np.bincount(eater, np.abs(level[food] + 1 - level[eater]) > 5e-10, size) > 0
    neighbours = sparse.csr_array((diet + diet.T) > 0).astype(float)
    degree, closed = neighbours.sum(axis=1), ((neighbours @ neighbours) * neighbours).sum(axis=1)
    clustering = _ratio(closed, degree * (degree - 1))
    paths, part, counts = shortest_paths(web), components(diet), position_counts(diet)
    joined = np.isfinite(paths.distance)
    chains = _chain_length_counts(diet, level)
    by_species = {
        "trophic_level": (level, "trophic level"),
        "generality": (generality, "number of resources"),
        "vulnerability": (vulnerability, "number of consumers"),
        "betweenness": (paths.betweenness, "betweenness"),
        "clustering": (clustering, "clustering coefficient"),
        "omnivory": (omnivory, "whether its resources' levels differ"),
        "role": (role, "basal, intermediate, top or isolated"),
        "component": (part, "connected part"),
    }
    total = paths.distance.sum(where=joined, dtype=float)
    whole: dict[str, tuple[Any, str]] = {
        "richness": (size, "species"),
        "links": (len(web.links), "links"),
        "connectance": (len(web.links) / size**2, "connectance"),
        "components": (part.max() + 1, "connected parts"),
        **{
            f"{name}_share": ((role == name).mean(), f"share of species that are {name}")
            for name in ("basal", "intermediate", "top", "isolated")
        },
        "omnivore_share": (omnivory.mean(), "share of species that are omnivores"),
        "mean_trophic_level": (level.mean(), "mean trophic level"),
        "mean_shortest_path": (_ratio(total, joined.sum() - size), "mean shortest path"),
        "mean_clustering": (np.nan_to_num(clustering).mean(), "mean clustering"),
        "transitivity": (_ratio(closed.sum(), (degree * (degree - 1)).sum()), "transitivity"),
        "mean_chain_length": (
            _ratio(chains @ np.arange(chains.size), chains.sum()),
            "mean chain length",
        ),
        "max_chain_length": (chains.size - 1, "longest chain"),
    }
    motifs = [sum(counts[p].sum() for p in POSITIONS if p[0] == name) // 3 for name in MOTIFS]
    numbers = [
        sum(other[0] == p[0] for other in POSITIONS[: n + 1]) for n, p in enumerate(POSITIONS)
    ]
    return xr.Dataset(
        {
            **{name: variable("species", *entry) for name, entry in by_species.items()},
            **{name: variable((), *entry) for name, entry in whole.items()},
            "motif_count": variable("motif", motifs, "number of triples that form the motif"),
            "position_count": variable(
                ("species", "position"),
                np.transpose([counts[position] for position in POSITIONS]),
                "number of triples in which the species holds the position",
            ),
        },
        coords={
            "species": text_array(web.species),
            "motif": text_array(MOTIFS),
            "motif_meaning": ("motif", text_array(meaning for meaning, _ in MOTIFS.values())),
            "position": text_array(f"{p[0]}.{n}" for p, n in zip(POSITIONS, numbers, strict=True)),
            "position_motif": ("position", text_array(name for name, _ in POSITIONS)),
            "position_resources": ("position", [own[0] for _, own in POSITIONS]),
            "position_consumers": ("position", [own[1] for _, own in POSITIONS]),
        },
        attrs=attributes(web),
    )


def _ratio(top: Any, bottom: Any) -> Floats:
    return np.where(bottom > 0, top / np.where(bottom > 0, bottom, 1), np.nan)


def _chain_length_counts(diet: sparse.csr_array, level: Floats) -> Floats:
    """How many chains have 0, 1, 2… links, from a basal species to one that nothing eats.

    Within a feeding loop, a chain follows only the links that lead to a higher level.
    """
    loop = csgraph.connected_components(diet, connection="strong")[1]
    eater, food = diet.nonzero()
    kept = (loop[eater] != loop[food]) | (level[eater] > level[food])
    upward = sparse.csr_array((np.ones(kept.sum()), (eater[kept], food[kept])), shape=diet.shape)
    ends, reaching, counts = upward.sum(axis=0) == 0, (diet.sum(axis=1) == 0) * 1.0, [0.0]
    reaching = upward @ reaching
    while reaching.any():
        check_in()
        counts.append(reaching[ends].sum())
        reaching = upward @ reaching
    return np.array(counts)


def describe_structure(result: xr.Dataset) -> str:
    central, common = (result[name].to_series() for name in ("betweenness", "motif_count"))
    lines = []
    if central.max() > 0:
        lines.append(
            f"{central.idxmax()} is the most central species: more of the shortest paths between "
            "other species run through it than through any other."
        )
    if common.max() > 0:
        name, share = str(common.idxmax()), f"{common.max():,} of {common.sum():,}"
        lines.append(
            f"The commonest motif, or pattern of three linked species, is {name} "
            f"({MOTIFS[name][0]}), with {share}."
        )
    return "\n".join(lines) or "No three species are joined by feeding links."
