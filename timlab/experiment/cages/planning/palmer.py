"""A published design, to start from."""

from timlab.experiment.cages.planning.design import Design


def palmer_design() -> Design:
    """Give Palmer's design of 84 cages, for the web `bean_aphid_lacewing`.

    Returns
    -------
    Design
        Two levels of beans, three of aphids and three of lacewings, in three blocks, for 7 days.

    References
    ----------
    Palmer (2014), PhD thesis, University College Cork, chapter 2.

    Examples
    --------
    >>> print(tl.palmer_design())
    14 treatments × 2 replicates × 3 blocks = 84 cages
    """
    return Design(
        levels={"bean": [1, 3], "aphid": [0, 100, 200], "lacewing": [0, 4, 8]},
        requires={"aphid": "bean", "lacewing": "aphid"},
        unit_mass={"bean": 0.6, "aphid": 0.000264, "lacewing": 0.000195},
        weighed=["bean"],
        replicates=2,
        blocks=3,
        duration=7,
        time_unit="day",
        biomass_unit="g",
    )
