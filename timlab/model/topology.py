"""What follows from who eats whom, without any rate."""

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse import csgraph
from scipy.sparse.linalg import spsolve

from timlab.errors import TimlabError, quoted
from timlab.model.web import FoodWeb, check_web
from timlab.notes import Note


class UnfedError(TimlabError):
    """Some species have no trophic level. `reason` says which, without the fix for Python."""

    def __init__(self, names: list[str]) -> None:
        super().__init__(names)
        self.reason = (
            f"{quoted(names)} have no trophic level, because no chain of links leads to them "
            "from a basal species. Give one of them a resource from outside their loop, or "
            "leave them out"
        )

    def __str__(self) -> str:
        return f"{self.reason} with drop_unfed(web)."


def link_ends(web: FoodWeb) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """The place of each link's resource and consumer among the species."""
    species = {name: n for n, name in enumerate(web.species)}
    ends = np.array([(species[i], species[j]) for i, j in web.links], dtype=np.intp).reshape(-1, 2)
    return ends[:, 0], ends[:, 1]


def diets(web: FoodWeb) -> sparse.csr_array:
    """A matrix with 1 where the row's species eats the column's, cannibal links left out."""
    resource, consumer = link_ends(web)
    apart, size = resource != consumer, len(web.species)
    return sparse.csr_array(
        (np.ones(apart.sum()), (consumer[apart], resource[apart])), (size, size)
    )


def reached_from(diet: sparse.csr_array, sources: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """The species that energy from `sources` can reach."""
    reached = sources
    while True:
        wider = reached | (diet @ reached > 0)
        if np.array_equal(wider, reached):
            return reached
        reached = wider


def components(diet: sparse.csr_array) -> NDArray[np.int32]:
    """For each species, the number of its connected part, counted from 0."""
    labels: NDArray[np.int32] = csgraph.connected_components(diet, directed=False)[1]
    return labels


def starving(web: FoodWeb) -> list[str]:
    """Consumers that have nothing to eat."""
    fed = {consumer for resource, consumer in web.links if resource != consumer}
    return [
        name
        for name, one in web.species.items()
        if one.kind == "consumer" and not one.held and name not in fed
    ]


def unfed_species(web: FoodWeb) -> list[str]:
    """Those in a feeding loop that no basal species supplies, and those that live on it alone."""
    diet = diets(web)
    fed = reached_from(diet, diet.sum(axis=1) == 0)
    return [name for name, is_fed in zip(web.species, fed, strict=True) if not is_fed]


def drop_unfed(web: FoodWeb) -> FoodWeb:
    """Leave out the species to which no chain of links leads from a basal species.

    Some published webs have a few species that are recorded as eating only each other. They have
    no trophic level, which `structure` and `fill_rates` need.

    Parameters
    ----------
    web : FoodWeb
        The web.

    Returns
    -------
    FoodWeb
        The web without those species and their links, and with a note that names them.

    Examples
    --------
    >>> pairs = [("alga", "snail"), ("eel", "pike"), ("pike", "eel")]
    >>> species = [tl.Species(name) for name in ("alga", "snail", "eel", "pike")]
    >>> web = tl.FoodWeb(species, [tl.Link(*pair) for pair in pairs])
    >>> list(tl.drop_unfed(web).species)
    ['alga', 'snail']
    """
    check_web(web)
    names = unfed_species(web)
    if not names:
        return web
    if len(names) == len(web.species):
        raise TimlabError(
            "The web has no basal species, so nothing would be left. Add a producer, and a link "
            "from it."
        )
    note = Note(
        "unfed-left-out",
        f"{quoted(names, most=30)} were left out, because no chain of links leads to them from a "
        "basal species.",
    )
    return web.remove(*names).replace(notes=[*web.notes, note])


def trophic_levels(web: FoodWeb) -> NDArray[np.float64]:
    """1 plus the mean level of each species' resources, ignoring cannibal links."""
    diet = diets(web)
    generality = diet.sum(axis=1)
    fed = reached_from(diet, generality == 0)
    if not fed.all():
        raise UnfedError(unfed_species(web))
    shares = sparse.diags_array(1 / np.maximum(generality, 1)) @ diet
    system = (sparse.eye_array(len(fed)) - shares).tocsc()
    # Rounding lets species that are at the same level compare equal.
    levels: NDArray[np.float64] = np.round(spsolve(system, np.ones(len(fed))), 12)
    return levels


def rough_levels(web: FoodWeb) -> NDArray[np.float64]:
    """For drawing: if a loop that nothing feeds leaves no trophic levels, consumers are at 2."""
    if not web.species:
        return np.zeros(0)
    try:
        return trophic_levels(web)
    except UnfedError:
        return np.where(diets(web).sum(axis=1) > 0, 2.0, 1.0)
