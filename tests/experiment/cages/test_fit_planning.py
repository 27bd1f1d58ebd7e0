"""Planning cages that will be fitted."""

import threading

import pytest

import timlab as tl
from timlab.experiment.cages.planning.planned_fit import PlannedFit

WEB = tl.FoodWeb(
    [
        tl.Species("barnacle", growth=0.05, self_limitation=0.0002),
        tl.Species("snail", growth=-0.15, self_limitation=0),
        tl.Species("crab", biomass=1, held=True),
    ],
    [tl.Link("barnacle", "snail", attack=0.05, efficiency=0.002)],
    [tl.TIM("barnacle", "snail", "crab", tl.forms.Linear(-0.15))],
    time_unit="day",
    biomass_unit="individuals",
)
DESIGN = tl.Design(
    {"barnacle": [100, 200], "snail": [0, 4], "crab": [0, 2]},
    requires={"snail": "barnacle"},
    duration=14,
    blocks=2,
    replicates=2,
)
NOISE = tl.Noise(cage=0.1, block=0.05, measurement=0.15, counts=["barnacle"])


def test_the_expected_errors_are_those_of_simulated_fits():
    expected = PlannedFit(WEB, DESIGN, NOISE).expected_errors()
    simulated = tl.power(WEB, DESIGN, NOISE, analysis="fit", repeats=100)
    main = [address[0] in ("attack", "c") for address in expected["address"]]
    assert expected["se"][main].tolist() == pytest.approx(simulated["rmse"][main], rel=0.25)
    assert expected["power"][main].tolist() == pytest.approx(simulated["power"][main], abs=0.15)


def test_a_long_strong_experiment_is_refused_for_the_index_but_not_for_a_fit():
    options = {"durations": [14], "repeats": 40, "budget": 128}
    assert tl.recommend_design(WEB, DESIGN, NOISE, **options).design is None
    best = tl.recommend_design(WEB, DESIGN, NOISE, analysis="fit", **options)
    assert best.effects == (("barnacle", "snail"), ("barnacle", "snail", "crab"))
    chosen = best.table[best.table["cages"] == best.design.cages]
    assert chosen["simulated"].all()
    assert (chosen["power"] >= 0.8).all()


def test_a_hopeless_budget_gets_the_best_power_to_expect():
    noisy = NOISE.replace(measurement=0.8)
    best = tl.recommend_design(WEB, DESIGN, noisy, analysis="fit", durations=[1, 2], repeats=10)
    assert best.design is None
    assert "the best is about" in best.text


def test_the_power_of_a_fit_reports_progress_and_ignores_the_number_of_workers():
    reports, options = [], {"analysis": "fit", "repeats": 12}
    one = tl.power(WEB, DESIGN, NOISE, workers=1, progress=lambda *x: reports.append(x), **options)
    assert one.equals(tl.power(WEB, DESIGN, NOISE, workers=2, **options))
    assert reports[-1] == (2, 2)
    stop = threading.Event()
    stop.set()
    with pytest.raises(tl.CancelledError):
        tl.recommend_design(WEB, DESIGN, NOISE, cancel=stop, **options)
    with pytest.raises(tl.TimlabError, match="pool"):
        tl.power(WEB, DESIGN, NOISE, pool=["crab"], **options)
