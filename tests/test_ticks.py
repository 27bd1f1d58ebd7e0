import numpy as np

from timlab.ticks import round_ticks


def test_every_range_has_ticks_enough_to_show_its_scale():
    rng = np.random.default_rng(0)
    for low, width in zip(rng.uniform(-9, 2, 500), rng.uniform(0.1, 12, 500), strict=True):
        assert 2 <= len(round_ticks(low, low + width, 4)) <= 6
