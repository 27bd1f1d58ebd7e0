"""Fitting cultures that were thinned or topped up. The data are simulated."""

import numpy as np
import pandas as pd
import pytest

import timlab as tl
from timlab.events import Press, Pulse

RATES = [("growth", "yeast"), ("self_limitation", "yeast")]
BLANK = tl.FoodWeb([tl.Species("yeast")])
THINNING = [Pulse("yeast", at=day, factor=0.3) for day in (3, 6, 9)]


def culture(start, pulses, name="A"):
    """Logistic growth in closed form, counted each day before any pulse."""
    amounts = [start]
    for day in range(10):
        x = amounts[-1]
        for pulse in pulses:
            x = x * (pulse.factor or 1) + (pulse.add or 0) if pulse.at == day else x
        amounts.append(100 * x / (x + (100 - x) * np.exp(-0.8)))
    return pd.DataFrame({"time": np.arange(11), "yeast": amounts, "series": name})


def rates(fit):
    return [fit.web.get(address) for address in RATES]


def test_each_series_has_its_own_pulses_and_may_start_empty():
    events = {"A": THINNING, "B": [Pulse("yeast", at=2, add=4)]}
    table = pd.concat([culture(5, events["A"]), culture(0, events["B"], "B"), culture(2, [], "C")])
    with pytest.warns(tl.TimlabWarning, match="taken to come before"):
        fit = tl.fit_series(BLANK, table, RATES, events=events, starts=2)
    assert [note.code for note in fit.notes] == ["census-at-pulse"]
    np.testing.assert_allclose(rates(fit), [0.8, 0.008], rtol=1e-6)
    curves = fit.predict(np.arange(11)).biomass.to_numpy()
    np.testing.assert_allclose(curves.ravel(), table["yeast"], rtol=1e-6)


def test_a_simulated_run_is_counted_after_its_pulses():
    web = tl.FoodWeb([tl.Species("yeast", growth=0.8, self_limitation=0.008, biomass=5)])
    events = [Pulse("yeast", add=1), *THINNING]
    run = tl.simulate(web, 10, times=11, events=events)
    fit = tl.fit_series(BLANK, run, RATES, events=events, starts=2)
    np.testing.assert_allclose(rates(fit), [0.8, 0.008], rtol=1e-5)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"events": [Pulse("yeast", at=11, add=1)]}, "outside the series"),
        ({"events": [Pulse("yest", at=1, add=1)]}, "Did you mean 'yeast'"),
        ({"events": {"Z": THINNING}}, "No series is named 'Z'"),
        ({"events": [Press(RATES[0], factor=2)]}, "only events are pulses"),
        ({"events": THINNING, "counted": "during"}, "'before' or 'after'"),
        ({"pulses": THINNING}, "Did you mean 'events'"),
    ],
)
def test_bad_pulses_are_refused(options, words):
    with pytest.raises(tl.TimlabError, match=words):
        tl.fit_series(BLANK, culture(5, []), RATES, **options)
