"""Chains and three-level webs with rates from one mass ratio (Palmer 2014, chapters 4, 5)."""

from collections.abc import Iterable, Mapping, Sequence
from itertools import pairwise
from typing import Literal, get_args

import numpy as np

from timlab import limits
from timlab.errors import TimlabError, check_choice
from timlab.generate.metabolic import EFFICIENCY, metabolic
from timlab.model.parts import Link, Species
from timlab.model.quantities import check_count, check_number
from timlab.model.topology import trophic_levels
from timlab.model.web import FoodWeb

Limitation = Literal["constant", "own"]


def allometric_chain(
    species: int,
    q: float | Sequence[float] = 10.0,
    *,
    producer_limitation: float = 1.0,
    consumer_limitation: float = 0.01,
    efficiency: float = EFFICIENCY,
    limitation: Limitation = "constant",
) -> FoodWeb:
    """Make a food chain whose rates all follow from one ratio of body masses.

    Species "1", "2", … each eat the one before, and are q⁴ times as heavy.

    Parameters
    ----------
    species : int
        The length of the chain, 2 or more.
    q : float or sequence of float, default 10.0
        The fourth root of the ratio of a consumer's mass to its resource's: one value, or one for
        each link.
    producer_limitation : float, default 1.0
        The producer's self-limitation, as a multiple of the first attack rate.
    consumer_limitation : float, default 0.01
        A consumer's self-limitation, as a multiple of the attack rate that `limitation` chooses.
    efficiency : float, default 0.1
        The share of what is eaten that a consumer gains.
    limitation : {"constant", "own"}, default "constant"
        Whether each consumer's self-limitation follows the chain's second attack rate, or its own.

    Returns
    -------
    FoodWeb
        A Lotka–Volterra chain with all its rates. It need not be feasible.

    Notes
    -----
    The attack rate is (m_i m_j)^−¼, and the producer's mass is 1. So with one `q`, the attack rates
    up the chain are q⁻¹, q⁻³, q⁻⁵…

    References
    ----------
    .. [1] Palmer (2014). Interaction strengths and net effects in food web models. PhD thesis,
       University College Cork. Chapter 4.

    Examples
    --------
    >>> web = tl.allometric_chain(3, q=10)
    >>> [round(link.attack, 6) for link in web.links.values()]
    [0.1, 0.001]
    """
    species = check_count("The number of species", species, at_least=2)
    limits.check_limit("The chain", species, limits.SPECIES, "species", "Shorten it.")
    check_choice("limitation", limitation, get_args(Limitation))
    qs = [check_number("q", x, above=0) for x in np.ravel(q).tolist()]
    if len(qs) not in (1, species - 1):
        raise TimlabError(
            f"q has {len(qs)} values. Give one, or one for each of {species - 1} links."
        )
    qs = qs * species if len(qs) == 1 else [*qs, qs[-1]]
    roots = np.append(0, np.cumsum(np.log10(qs)))
    if np.abs(roots).max() > 70:
        raise TimlabError("The chain's masses would span over 280 orders of magnitude. Lower q.")
    attack, names = 10 ** -(roots[1:] + roots[:-1]), [str(n + 1) for n in range(species)]
    own = attack[:-1] if limitation == "own" else np.full(species - 1, attack[1])
    crowding = _self_limitations(producer_limitation, attack[:1]) + _self_limitations(
        consumer_limitation, own
    )
    members = dict(zip(names, zip(10 ** (4 * roots), crowding, strict=False), strict=True))
    return _metabolic_web(members, pairwise(names), efficiency, "Allometric chain")


def three_level_web(
    links: Iterable[tuple[int | str, int | str]],
    q: float = 10.0,
    *,
    producer_limitation: float = 1.0,
    consumer_limitation: float = 0.01,
    efficiency: float = EFFICIENCY,
) -> FoodWeb:
    """Make a web of producers, herbivores and carnivores, with rates from one mass ratio.

    Parameters
    ----------
    links : iterable of (resource, consumer)
        Pairs of names or numbers. A consumer of both producers and herbivores is a carnivore.
    q : float, default 10.0
        Each level is q⁴ times as heavy as the one below.
    producer_limitation : float, default 1.0
        A producer's self-limitation is this over q.
    consumer_limitation : float, default 0.01
        A consumer's self-limitation is this over q³.
    efficiency : float, default 0.1
        The share of what is eaten that a consumer gains.

    Returns
    -------
    FoodWeb
        A Lotka–Volterra web with all its rates. It need not be feasible.

    Notes
    -----
    The attack rate is (m_i m_j)^−¼ / n, for a consumer with n resources. So a herbivore attacks
    producers at 1/(n q), and a carnivore attacks herbivores at 1/(n q³).

    References
    ----------
    .. [1] Palmer (2014). Interaction strengths and net effects in food web models. PhD thesis,
       University College Cork. Chapter 5.

    Examples
    --------
    >>> web = tl.three_level_web([("oak", "moth"), ("ash", "moth"), ("moth", "tit")])
    >>> round(web.get(("attack", "oak", "moth")), 6)
    0.05
    """
    q = check_number("q", q, above=0)
    if not 1e-15 < q < 1e15:
        raise TimlabError("The masses would span over 120 orders of magnitude. Bring q nearer 1.")
    try:
        pairs = [(str(resource), str(consumer)) for resource, consumer in links]
    except (TypeError, ValueError):
        raise TimlabError("Give the links as (resource, consumer) pairs, as [(1, 2)].") from None
    names = sorted({n for pair in pairs for n in pair}, key=_numbers_in_order)
    bare = FoodWeb(map(Species, names), [Link(*pair) for pair in pairs])
    level = dict(zip(names, np.ceil(trophic_levels(bare) - 1e-9) if names else (), strict=True))
    for resource, consumer in pairs:
        if not level[resource] < level[consumer] <= 3:
            raise TimlabError(
                f"'{consumer}' eating '{resource}' doesn't fit three levels. Remove it."
            )
    crowding = _self_limitations(producer_limitation, [1 / q]) + _self_limitations(
        consumer_limitation, [q**-3] * 2
    )
    members = {name: (q ** (4 * (n - 1)), crowding[int(n) - 1]) for name, n in level.items()}
    return _metabolic_web(members, pairs, efficiency, "Three-level web")


def _numbers_in_order(name: str) -> tuple[int, str]:
    """A sort key that puts "2" before "10"."""
    return (len(name) if name.isdigit() else 0), name


def _self_limitations(ratio: float, attacks: Iterable[float]) -> list[float]:
    return [check_number("A limitation", ratio, at_least=0) * attack for attack in attacks]


def _metabolic_web(
    members: Mapping[str, tuple[float, float]],
    links: Iterable[tuple[str, str]],
    efficiency: float,
    title: str,
) -> FoodWeb:
    if not members:
        raise TimlabError("The web has no links. List some, as (resource, consumer) pairs.")
    web = FoodWeb(
        [Species(name, body_mass=m, self_limitation=s) for name, (m, s) in members.items()],
        [Link(*pair) for pair in links],
        title=title,
        citation="Palmer (2014), PhD thesis, University College Cork, chapters 4 and 5",
    )
    return metabolic(web, None, efficiency=efficiency).web
