"""A published design, to start from."""

from timlab.experiment.cages.planning.design import Design


def palmer_design() -> Design:
    """The 84 cages of Palmer (2014, chapter 2), for the web `bean_aphid_lacewing`."""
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
