"""Small webs from the literature. Each starts near its equilibrium, at the default `c`."""

from timlab.model.forms import Exponential, Linear
from timlab.model.parts import TIM, Effect, Link, Species
from timlab.model.web import FoodWeb

_TERRY = "Terry, Morris & Bonsall (2017), Ecology Letters"


def _chain(
    plant: Species, grazer: Species, predator: Species, *parts: Link | TIM, title: str
) -> FoodWeb:
    return FoodWeb([plant, grazer, predator], title=title, citation=_TERRY).add(*parts)


def linear_chain(c: float = 0.4) -> FoodWeb:
    """Make a Lotka–Volterra chain, in which the plant changes the predator's attack rate.

    Parameters
    ----------
    c : float, default 0.4
        The attack rate is multiplied by max(0, 1 + c × plant). The c of [1]_ is 5 times this one.

    Returns
    -------
    FoodWeb
        A chain of "plant", "grazer" and "predator". At the default `c` it starts near its
        equilibrium.

    References
    ----------
    .. [1] Terry, Morris & Bonsall (2017). Trophic interaction modifications: an empirical and
       theoretical framework. Ecology Letters.

    Examples
    --------
    >>> tl.equilibrium(tl.examples.linear_chain()).biomass.round(2).values.tolist()
    [0.89, 0.15, 0.25]
    """
    return _chain(
        Species("plant", growth=4, self_limitation=4, biomass=0.85),
        Species("grazer", growth=-1, self_limitation=0, biomass=0.2),
        Species("predator", growth=-1, self_limitation=0, biomass=0.3),
        Link("plant", "grazer", attack=3, efficiency=1),
        Link("grazer", "predator", attack=5, efficiency=1),
        TIM("grazer", "predator", "plant", Linear(c)),
        title="Linear chain",
    )


def saturating_chain(c: float = -0.4) -> FoodWeb:
    """Make a chain with type II responses, in which the plant changes the predator's attack rate.

    Parameters
    ----------
    c : float, default -0.4
        The attack rate is multiplied by exp(c × plant).

    Returns
    -------
    FoodWeb
        A chain of "plant", "grazer" and "predator". At the default `c` it starts near its
        equilibrium.

    References
    ----------
    .. [1] Terry, Morris & Bonsall (2017). Trophic interaction modifications: an empirical and
       theoretical framework. Ecology Letters.

    Examples
    --------
    >>> tl.equilibrium(tl.examples.saturating_chain()).biomass.round(2).values.tolist()
    [0.6, 0.35, 0.13]
    """
    return _chain(
        Species("plant", growth=2, self_limitation=2, biomass=0.65),
        Species("grazer", growth=-1, self_limitation=0, biomass=0.32),
        Species("predator", growth=-1, self_limitation=0, biomass=0.14),
        Link("plant", "grazer", attack=5, efficiency=1, handling=0.4),
        Link("grazer", "predator", attack=6, efficiency=1, handling=0.4),
        TIM("grazer", "predator", "plant", Exponential(c)),
        title="Saturating chain",
    )


def cycling_chain(c: float = 0.2) -> FoodWeb:
    """Make a chain with type II responses that cycles unless c is below −0.214.

    Parameters
    ----------
    c : float, default 0.2
        The predator's attack rate is multiplied by exp(c × plant).

    Returns
    -------
    FoodWeb
        A chain of "plant", "grazer" and "predator". At the default `c` it starts near its
        equilibrium.

    References
    ----------
    .. [1] Terry, Morris & Bonsall (2017). Trophic interaction modifications: an empirical and
       theoretical framework. Ecology Letters.

    Examples
    --------
    >>> [tl.equilibrium(tl.examples.cycling_chain(c)).stability.item() for c in (-0.3, 0.2)]
    ['stable', 'unstable']
    """
    return _chain(
        Species("plant", growth=1, self_limitation=1 / 0.58, biomass=0.48),
        Species("grazer", growth=-0.4, self_limitation=0, biomass=0.125),
        Species("predator", growth=-0.08, self_limitation=0, biomass=0.29),
        Link("plant", "grazer", attack=5, efficiency=1, handling=1.24),
        Link("grazer", "predator", attack=0.8, efficiency=1, handling=2.5),
        TIM("grazer", "predator", "plant", Exponential(c)),
        title="Cycling chain",
    )


def aphid_parasitoid(c: float = 0.0434) -> FoodWeb:
    """Make a web in which a non-host aphid distracts a wasp from its host.

    The wasps' interference lowers their gain but not the host's loss, as in the figure of [2]_.

    Parameters
    ----------
    c : float, default 0.0434
        The distraction adds c × non-hosts to the denominator of the wasp's functional response.

    Returns
    -------
    FoodWeb
        The wasp Aphidius ervi, its host Acyrthosiphon pisum and the non-host Megoura viciae of
        [1]_, in individuals. At the default `c` it starts near its equilibrium.

    References
    ----------
    .. [1] van Veen, van Holland & Godfray (2005). Ecology 86: 3182–3189.
    .. [2] Terry, Morris & Bonsall (2017). Trophic interaction modifications: an empirical and
       theoretical framework. Ecology Letters.

    Examples
    --------
    >>> [(tim.modifier, tim.target) for tim in tl.examples.aphid_parasitoid().tims.values()]
    [('Megoura viciae', 'interference')]
    """
    wasp, host, other = "Aphidius ervi", "Acyrthosiphon pisum", "Megoura viciae"
    parasitism = Link(
        host, wasp, attack=0.281, efficiency=0.5, handling=0.0233 / 0.281, gain_interference=1.26
    )
    return FoodWeb(
        species=[
            Species(wasp, growth=-0.634, self_limitation=0, biomass=33),
            Species(host, growth=3.22, self_limitation=3.22 * 0.000382, biomass=750),
            Species(other, growth=2.82, self_limitation=2.82 * 0.000382, biomass=1800),
        ],
        links=[parasitism],
        tims=[TIM(host, wasp, other, Linear(c), target="interference")],
        effects=[
            Effect(other, host, strength=-3.22 * 0.00037),
            Effect(host, other, strength=-2.82 * 0.000397),
        ],
        biomass_unit="individuals",
        title="Aphids and a parasitoid",
        citation="van Veen, van Holland & Godfray (2005), Ecology 86: 3182–3189",
    )


def bean_aphid_lacewing() -> FoodWeb:
    """Make the cage chain of Palmer (2014), in grams of dry mass and days.

    The bean's self-limitation, the aphid's attack rate and the animals' masses are hers. The rest
    are marked as assumed: they give an equilibrium near her stocking, at 2 g of bean, 0.04 g of
    aphids and 0.0012 g of lacewings.

    Returns
    -------
    FoodWeb
        A Lotka–Volterra chain of "bean", "aphid" and "lacewing".

    References
    ----------
    .. [1] Palmer (2014). Interaction strengths and net effects in food web models. PhD thesis,
       University College Cork. Chapter 2.

    Examples
    --------
    >>> tl.equilibrium(tl.examples.bean_aphid_lacewing()).biomass.round(4).values.tolist()
    [2.0, 0.04, 0.0012]
    """
    chosen = frozenset({"growth", "biomass"})
    animal = chosen | {"self_limitation"}
    return FoodWeb(
        species=[
            Species(
                "bean",
                growth=0.118,
                self_limitation=0.009,
                biomass=1.8,
                body_mass=0.6,
                assumed=chosen | {"body_mass"},
            ),
            Species(
                "aphid",
                growth=-0.2,
                self_limitation=6,
                biomass=0.045,
                body_mass=0.000264,
                assumed=animal,
            ),
            Species(
                "lacewing",
                growth=-0.164,
                self_limitation=30,
                biomass=0.0014,
                body_mass=0.000195,
                assumed=animal,
            ),
        ],
        links=[
            Link("bean", "aphid", attack=2.5, efficiency=0.1, assumed=frozenset({"efficiency"})),
            Link(
                "aphid",
                "lacewing",
                attack=50,
                efficiency=0.1,
                assumed=frozenset({"attack", "efficiency"}),
            ),
        ],
        time_unit="day",
        biomass_unit="g",
        title="Bean, aphid and lacewing",
        citation="Palmer (2014), PhD thesis, University College Cork, chapter 2",
    )
