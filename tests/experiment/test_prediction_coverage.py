"""From simulated cages to a prediction: does its 90% range hold the truth that often?"""

import numpy as np
import pytest

import timlab as tl

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::timlab.TimlabWarning")]

TRUTH = tl.FoodWeb(
    [
        tl.Species("alga", growth=0.5, self_limitation=0.002, biomass=150),
        tl.Species("snail", growth=-0.1, self_limitation=0.001, biomass=20),
        tl.Species("crab", growth=-0.05, self_limitation=0.01, biomass=4),
    ],
    [
        tl.Link("alga", "snail", attack=0.01, efficiency=0.15),
        tl.Link("snail", "crab", attack=0.02, efficiency=0.25),
    ],
    [tl.TIM("alga", "snail", "crab", tl.forms.Exponential(-0.08))],
    time_unit="day",
    biomass_unit="g",
)
RATES = [
    *((rate, name) for rate in ("growth", "self_limitation") for name in TRUTH.species),
    *((rate, *link) for rate in ("attack", "efficiency") for link in TRUTH.links),
    ("c", "alga", "snail", "crab"),
]
DESIGN = tl.Design(
    {"alga": [80, 240], "snail": [0, 10, 30], "crab": [0, 3, 8]},
    requires={"crab": "snail"},
    replicates=2,
    blocks=2,
    duration=5,
    time_unit="day",
    biomass_unit="g",
)
NOISE = tl.Noise(cage=0.1, block=0.05, stocking=0.05, measurement=0.1)
HARVEST = tl.events.Press(("growth", "crab"), add=-0.02)


def coverage(repeats, noise=NOISE):
    """For each species' change after 40 days. Every rate is estimated."""
    after_40_days = {"until": 40, "times": 2, "workers": 1}
    truth = tl.predict(TRUTH, HARVEST, draws=1, **after_40_days)["median"].to_numpy()[-1]
    unknown = TRUTH.set(RATES[-1], 0)
    for address in RATES[:-1]:
        unknown = unknown.set(address, None)
    covered = []
    for seed in range(repeats):
        cages = tl.virtual_experiment(TRUTH, DESIGN, noise, seed=seed)
        web = tl.fit_cages(
            unknown, cages, RATES, starts=1, compare=False, missing_tims=False
        ).apply(unknown)
        found = tl.predict(web, HARVEST, draws=200, seed=seed, **after_40_days).isel(time=-1)
        covered.append((found["low"] <= truth) & (truth <= found["high"]))
    return np.mean(covered, axis=0)


def test_the_range_usually_covers_the_true_response():
    # With 40 repeats, a true 90% gives less than 75% about once in 700.
    assert (coverage(40) >= 0.75).all()


@pytest.mark.release
@pytest.mark.parametrize("block", [0, 0.05])
def test_the_range_covers_the_true_response_nine_times_in_ten(block):
    found = coverage(500, NOISE.replace(block=block))
    print("Coverage by species:", found)
    assert ((found >= 0.86) & (found <= 0.94)).all()


def test_the_errors_in_the_web_match_the_scatter_among_experiments_in_other_blocks():
    design, attack = DESIGN.replace(blocks=6), ("attack", "alga", "snail")
    webs = []
    for seed in range(40):
        cages = tl.virtual_experiment(
            TRUTH, design, tl.Noise(block=0.3, measurement=0.02), seed=seed
        )
        webs.append(
            tl.fit_cages(TRUTH, cages, RATES, starts=1, compare=False, missing_tims=False).web
        )
    typical_error = np.sqrt(np.mean([web.errors[attack] ** 2 for web in webs]))
    # The fits' own errors, which are for the blocks that were run, are a third of the scatter.
    assert typical_error == pytest.approx(np.std([web.get(attack) for web in webs]), rel=0.3)
