import pytest

import timlab as tl


@pytest.fixture
def web():
    return tl.examples.bean_aphid_lacewing()


@pytest.fixture
def palmer():
    return tl.Design(
        levels={"bean": [1, 3], "aphid": [0, 100, 200], "lacewing": [0, 4, 8]},
        requires={"aphid": "bean", "lacewing": "aphid"},
        unit_mass={"bean": 0.6, "aphid": 0.000264, "lacewing": 0.000195},
        replicates=2,
        blocks=3,
        duration=7,
    )


@pytest.fixture
def noise():
    return tl.Noise(cage=0.1, block=0.1, stocking=0.05, measurement=0.1)


@pytest.fixture
def crossed():
    """For `linear_chain`: the predator at two levels of the plant, which modifies it."""
    levels = {"plant": [0.5, 1.5], "grazer": [0.2], "predator": [0, 0.3]}
    return tl.Design(levels, replicates=6, duration=0.01)
