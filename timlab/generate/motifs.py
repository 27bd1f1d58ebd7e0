"""The three-species motifs of Beauchesne, Gravel & Archambault, each near its equilibrium."""

from timlab.model.parts import Effect, Link, Species
from timlab.model.web import FoodWeb

_CITATION = "Beauchesne, Gravel & Archambault, Effects of multiple stressors on food web structure"


def _producer(name: str, biomass: float) -> Species:
    return Species(name, growth=1, self_limitation=0.001, biomass=biomass)


def _consumer(name: str, biomass: float, growth: float = -0.1, limitation: float = 0) -> Species:
    return Species(name, growth=growth, self_limitation=limitation, biomass=biomass)


def _link(resource: str, consumer: str, attack: float = 0.01, efficiency: float = 0.1) -> Link:
    return Link(resource, consumer, attack=attack, efficiency=efficiency)


def _motif(title: str, *parts: Species | Link | Effect) -> FoodWeb:
    return FoodWeb(title=f"Motif: {title}", citation=_CITATION).add(*parts)


def chain() -> FoodWeb:
    """Make the motif in which z eats y, which eats x.

    Returns
    -------
    FoodWeb
        A Lotka–Volterra web of "x", "y" and "z", near its equilibrium.

    References
    ----------
    .. [1] Beauchesne, Gravel & Archambault. Effects of multiple stressors on food web structure.

    Examples
    --------
    >>> tl.structure(tl.examples.chain()).role.values.tolist()
    ['basal', 'intermediate', 'top']
    """
    species = _producer("x", 720), _consumer("y", 23, growth=-0.01), _consumer("z", 72)
    return _motif("chain", *species, _link("x", "y"), _link("y", "z", efficiency=0.5))


def omnivory() -> FoodWeb:
    """Make the motif in which y eats x, and z eats both.

    Returns
    -------
    FoodWeb
        A Lotka–Volterra web of "x", "y" and "z", near its equilibrium.

    References
    ----------
    .. [1] Beauchesne, Gravel & Archambault. Effects of multiple stressors on food web structure.

    Examples
    --------
    >>> tl.structure(tl.examples.omnivory()).role.values.tolist()
    ['basal', 'intermediate', 'top']
    """
    return _motif(
        "omnivory",
        *(_producer("x", 470), _consumer("y", 520), _consumer("z", 155)),
        _link("x", "y", 0.0008, 0.375),
        _link("x", "z", 0.0008, 0.125),
        _link("y", "z", 0.0002, 0.5),
    )


def exploitative_competition() -> FoodWeb:
    """Make the motif in which y and z both eat x.

    Returns
    -------
    FoodWeb
        A Lotka–Volterra web of "x", "y" and "z", near its equilibrium. The two consumers also harm
        each other directly.

    References
    ----------
    .. [1] Beauchesne, Gravel & Archambault. Effects of multiple stressors on food web structure.

    Examples
    --------
    >>> tl.structure(tl.examples.exploitative_competition()).role.values.tolist()
    ['basal', 'top', 'top']
    """
    return _motif(
        "exploitative competition",
        *(_producer("x", 440), _consumer("y", 27, -0.1, 0.01), _consumer("z", 33, -0.1, 0.01)),
        *(_link("x", "y"), _link("x", "z")),
        *(Effect("y", "z", strength=-0.0001), Effect("z", "y", strength=-0.0001)),
    )


def apparent_competition() -> FoodWeb:
    """Make the motif in which z eats both x and y.

    Returns
    -------
    FoodWeb
        A Lotka–Volterra web of "x", "y" and "z", near its equilibrium.

    References
    ----------
    .. [1] Beauchesne, Gravel & Archambault. Effects of multiple stressors on food web structure.

    Examples
    --------
    >>> tl.structure(tl.examples.apparent_competition()).role.values.tolist()
    ['basal', 'basal', 'top']
    """
    species = _producer("x", 58), _producer("y", 46), _consumer("z", 88)
    return _motif("apparent competition", *species, _link("x", "z"), _link("y", "z"))


def partly_connected() -> FoodWeb:
    """Make the motif in which y eats x, and z stands apart.

    Returns
    -------
    FoodWeb
        A Lotka–Volterra web of "x", "y" and "z", near its equilibrium.

    References
    ----------
    .. [1] Beauchesne, Gravel & Archambault. Effects of multiple stressors on food web structure.

    Examples
    --------
    >>> tl.structure(tl.examples.partly_connected()).role.values.tolist()
    ['basal', 'top', 'isolated']
    """
    species = _producer("x", 112), _consumer("y", 82), _producer("z", 900)
    return _motif("partly connected", *species, _link("x", "y"))


def disconnected() -> FoodWeb:
    """Make the motif of three producers with no links.

    Returns
    -------
    FoodWeb
        A Lotka–Volterra web of "x", "y" and "z", near its equilibrium.

    References
    ----------
    .. [1] Beauchesne, Gravel & Archambault. Effects of multiple stressors on food web structure.

    Examples
    --------
    >>> tl.structure(tl.examples.disconnected()).role.values.tolist()
    ['isolated', 'isolated', 'isolated']
    """
    return _motif("disconnected", _producer("x", 900), _producer("y", 1100), _producer("z", 850))
