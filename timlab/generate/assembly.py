"""Building a feasible, stable web one species at a time (after Palmer 2014, chapter 3)."""

import threading
from typing import Literal, get_args

from timlab.errors import TimlabError, check_choice
from timlab.generate.assembly_simplified import simplified_community
from timlab.generate.assembly_thesis import FOUNDERS, thesis_community
from timlab.generate.metabolic import EFFICIENCY
from timlab.generate.random_webs import Seed, random_generator
from timlab.model.parts import Link, Species
from timlab.model.quantities import check_count
from timlab.model.web import FoodWeb
from timlab.tasks.progress import Progress, long_running

AssemblyName = Literal["thesis", "simplified"]

_GROUPS = ("producer", "herbivore", "carnivore")
_MOST_SPECIES = 300


@long_running("assembling a web")
def assemble_web(
    species: int = 50,
    seed: Seed = None,
    *,
    assembly: AssemblyName = "thesis",
    progress: Progress = False,
    cancel: threading.Event | None = None,
) -> FoodWeb:
    """Build a feasible, stable web by adding random species one at a time.

    It starts from 7 producers, and is offered a random producer, herbivore or carnivore again and
    again. Diets and rates follow from body masses. A newcomer stays if the equilibrium with it is
    feasible and stable. Producers compete until the web is complete. The competition is then
    removed, and each producer's growth is lowered to keep the equilibrium.

    Parameters
    ----------
    species : int, default 50
        How many species the web ends with, from 7 to 300.
    seed : int, SeedSequence or Generator, optional
        The same seed gives the same web. By default, each call differs.
    assembly : {"thesis", "simplified"}, default "thesis"
        "simplified" gives the webs of timlab's first release, whose producers never compete.
    progress : bool or callable, optional
        Left out, a bar appears if the work is slow. True always shows one, and False never. A
        function is given the steps done and their total.
    cancel : threading.Event, optional
        Setting it stops the work with a `CancelledError`.

    Returns
    -------
    FoodWeb
        A Lotka–Volterra web at its equilibrium, in kg and days.

    Notes
    -----
    Preference is Gaussian in the log10 mass ratio. Growth, attack and efficiency are those of the
    "metabolic" recipe of `fill_rates`. The thesis omits the other constants, so they were
    calibrated to its figures, and docs/structure.md lists them.

    References
    ----------
    .. [1] Palmer (2014). Interaction strengths and net effects in food web models. PhD thesis,
       University College Cork. Chapter 3.

    Examples
    --------
    >>> web = tl.assemble_web(12, seed=1)
    >>> len(web.species), tl.equilibrium(web).stability.item()
    (12, 'stable')
    """
    species, draws = (
        check_count("The number of species", species, at_least=FOUNDERS),
        random_generator(seed),
    )
    check_choice("assembly", assembly, get_args(AssemblyName))
    if species > _MOST_SPECIES:
        raise TimlabError(
            f"Assembly stops at {_MOST_SPECIES} species, not {species}. Ask for fewer."
        )
    web = (thesis_community if assembly == "thesis" else simplified_community)(species, draws)
    names = [f"{_GROUPS[g]} {(web.group[: n + 1] == g).sum()}" for n, g in enumerate(web.group)]
    members = zip(names, web.mass, web.growth, web.limitation, web.biomass, strict=True)
    return FoodWeb(
        [
            Species(n, body_mass=m, growth=r, self_limitation=s, biomass=b)
            for n, m, r, s, b in members
        ],
        [
            Link(names[i], names[j], attack=a, efficiency=EFFICIENCY)
            for i, j, a in zip(*web.links, strict=True)
        ],
        time_unit="day",
        biomass_unit="kg",
        title="Assembled web",
    )
