"""Random webs, with links and no rates."""

import math
import threading
from collections import Counter
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from timlab import limits
from timlab.errors import TimlabError
from timlab.model.parts import Link, Species
from timlab.model.quantities import check_count, check_number
from timlab.model.topology import components, reached_from
from timlab.model.web import FoodWeb
from timlab.tasks.progress import Progress, long_running
from timlab.watching import check_in

Seed = int | np.random.SeedSequence | np.random.Generator | None
Pairs = tuple[NDArray[np.int64], NDArray[np.int64]]  # Resources and their consumers.
Draw = Callable[[np.random.Generator, int, float], Pairs]

_MARGIN = 0.03


@long_running("drawing a web")
def niche_web(
    species: int,
    connectance: float,
    seed: Seed = None,
    *,
    progress: Progress = False,
    cancel: threading.Event | None = None,
) -> FoodWeb:
    """Draw a web from the niche model.

    Parameters
    ----------
    species : int
        The number of species, S.
    connectance : float
        The number of links over S², called C. It must be below 0.5.
    seed : int, SeedSequence or Generator, optional
        The same seed gives the same web. By default, each call differs.
    progress : bool or callable, optional
        Left out, a bar appears if the work is slow. True always shows one, and False never. A
        function is given the steps done and their total.
    cancel : threading.Event, optional
        Setting it stops the work with a `CancelledError`.

    Returns
    -------
    FoodWeb
        A web with links and no rates. Its species "sp1", "sp2", … are in order of niche value.

    Notes
    -----
    Each species has a niche value n ~ U(0, 1), and eats all those within a range of width n Beta(1,
    1/(2C) − 1), centred on U(width/2, n). The smallest species is basal. Webs are redrawn until the
    connectance, cannibal links counted, is within 3% of C, the web is connected and a producer
    feeds every species. Cannibal links are then removed.

    References
    ----------
    .. [1] Williams & Martinez (2000). Nature 404: 180–183.

    Examples
    --------
    >>> web = tl.niche_web(20, 0.15, seed=1)
    >>> len(web.species), tl.structure(web).components.item()
    (20, 1)
    """
    return _redraw(_niche, "Niche", species, connectance, seed)


@long_running("drawing a web")
def cascade_web(
    species: int,
    connectance: float,
    seed: Seed = None,
    *,
    progress: Progress = False,
    cancel: threading.Event | None = None,
) -> FoodWeb:
    """Draw a web from the cascade model.

    Parameters
    ----------
    species : int
        The number of species, S.
    connectance : float
        The number of links over S², called C. It must be below 0.5.
    seed : int, SeedSequence or Generator, optional
        The same seed gives the same web. By default, each call differs.
    progress : bool or callable, optional
        Left out, a bar appears if the work is slow. True always shows one, and False never. A
        function is given the steps done and their total.
    cancel : threading.Event, optional
        Setting it stops the work with a `CancelledError`.

    Returns
    -------
    FoodWeb
        A web with links and no rates, whose species are "sp1", "sp2", and so on.

    Notes
    -----
    In the model of Cohen & Newman (1985), each species eats each lower-numbered one with
    probability 2CS/(S − 1). Webs are redrawn as in `niche_web`.

    Examples
    --------
    >>> web = tl.cascade_web(20, 0.15, seed=1)
    >>> round(tl.structure(web).connectance.item(), 2)
    0.15
    """
    return _redraw(_cascade, "Cascade", species, connectance, seed)


def random_generator(seed: Seed) -> np.random.Generator:
    try:
        return np.random.default_rng(seed)
    except (TypeError, ValueError):
        raise TimlabError(f"The seed is {seed!r}. Give a whole number, 0 or more.") from None


def _niche(draws: np.random.Generator, species: int, connectance: float) -> Pairs:
    niche = np.sort(draws.random(species))
    width = niche * draws.beta(1, 1 / (2 * connectance) - 1, species)
    centre = draws.uniform(width / 2, niche)
    first = np.searchsorted(niche, centre - width / 2)
    diet = np.searchsorted(niche, centre + width / 2) - first
    diet[0] = 0
    consumer = np.repeat(np.arange(species), diet)
    return np.arange(diet.sum()) + (first - diet.cumsum() + diet)[consumer], consumer


def _cascade(draws: np.random.Generator, species: int, connectance: float) -> Pairs:
    pairs = species * (species - 1) // 2
    links = draws.binomial(pairs, min(1.0, connectance * species**2 / pairs))
    chosen = np.sort(draws.choice(pairs, links, replace=False))
    first = np.arange(species) * (np.arange(species) - 1) // 2
    consumer = np.searchsorted(first, chosen, side="right") - 1
    return chosen - first[consumer], consumer


def _redraw(draw: Draw, model: str, species: int, connectance: float, seed: Seed) -> FoodWeb:
    species = check_count("The number of species", species, at_least=2)
    connectance = check_number("connectance", connectance, above=0)
    fewest, most = _link_range(draw, species, connectance)
    draws, failures = random_generator(seed), Counter[str]()
    attempts = int(np.clip(2e6 / (species + 0.1 * most), 100, 10_000))
    for _ in range(attempts):
        check_in()
        resource, consumer = draw(draws, species, connectance)
        if not fewest <= resource.size <= most:
            failures["connectance"] += 1
            continue
        others = resource != consumer
        resource, consumer = resource[others], consumer[others]
        diet = sparse.csr_array((np.ones(resource.size), (consumer, resource)), (species, species))
        if components(diet).any():
            failures["connected"] += 1
        elif not reached_from(diet, diet.sum(axis=1) == 0).all():
            failures["fed"] += 1
        else:
            names = [f"sp{i + 1}" for i in range(species)]
            return FoodWeb(
                [Species(name) for name in names],
                [Link(names[i], names[j]) for i, j in zip(resource, consumer, strict=True)],
                title=f"{model} web" + (f", seed {seed}" if isinstance(seed, int) else ""),
            )
    raise TimlabError(
        f"No {model.lower()} web of {species} species and connectance {connectance:g} turned up "
        f"in {attempts:,} attempts: {failures['connectance']:,} missed the connectance by over 3%, "
        f"{failures['connected']:,} were not connected, and {failures['fed']:,} had a species "
        "that no producer feeds. Raise the connectance."
    )


def _link_range(draw: Draw, species: int, connectance: float) -> tuple[int, int]:
    """The numbers of links that would do; an error if no web could have them."""
    asked = f"{species} species at connectance {connectance:g}"
    target = connectance * species**2
    limits.check_limit("The web", species, limits.SPECIES, "species", "Ask for fewer.")
    limits.check_limit("The web", round(target), limits.LINKS, "links", "Lower the connectance.")
    fewest = math.ceil((1 - _MARGIN) * target - 1e-9)
    most = math.floor((1 + _MARGIN) * target + 1e-9)
    if connectance >= 0.5 or (draw is _cascade and fewest > species * (species - 1) // 2):
        ceiling = 0.5 if draw is _niche else (species - 1) / (2 * species)
        raise TimlabError(f"This model can't give {asked}. Use a connectance below {ceiling:.3g}.")
    if most < species - 1:
        least = math.ceil(1e3 * (species - 1) / species**2) / 1e3
        raise TimlabError(
            f"{asked} have {target:.3g} links, and a connected web needs {species - 1}. "
            f"Raise the connectance to at least {least}."
        )
    if fewest > most:
        raise TimlabError(
            f"{asked} have {target:.3g} links, and no whole number is within 3% of that. "
            f"Use a connectance of {round(target) / species**2:.3g}."
        )
    return fewest, most
