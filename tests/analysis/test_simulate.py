import math
import threading

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from pytest import approx
from scipy.optimize import brentq

import timlab as tl
from tests import oracle
from tests.webs import AWKWARD, random_web


def test_logistic_growth_at_chosen_times():
    web = tl.FoodWeb([tl.Species("alga", growth=2, self_limitation=0.5, biomass=1)])
    run = tl.simulate(web, 6, times=[0.1, 1, 2.5], start=pd.Series({"alga": 0.01}))
    assert run.time.values.tolist() == [0.1, 1, 2.5, 6]
    assert_allclose(run.biomass[:, 0], 4 / (1 + 399 * np.exp(-2 * run.time)), rtol=1e-7)


@pytest.mark.parametrize("speed", [1e2, 1e4, 1e7])
def test_automatic_times_catch_the_early_peak_of_a_fast_species(speed):
    web = tl.FoodWeb(
        species=[
            tl.Species("prey", growth=0, self_limitation=0, biomass=4),
            tl.Species("predator", growth=-speed, self_limitation=0, biomass=0.1),
        ],
        links=[tl.Link("prey", "predator", attack=speed, efficiency=1)],
    )
    # prey + predator - ln(prey) is conserved, and the predator peaks where prey = 1.
    peak = 4 + 0.1 - math.log(4) - 1
    drawn, even = (tl.simulate(web, 50, times=times) for times in ("auto", 501))
    assert drawn.biomass.sel(species="predator").max() == approx(peak, rel=0.01)
    assert even.biomass.sel(species="predator").max() < peak / 2
    assert drawn.time[0] == 0 and drawn.time[-1] == 50 and (np.diff(drawn.time) > 0).all()


def test_automatic_times_are_even_where_no_species_is_fast():
    web = tl.examples.linear_chain()
    xr.testing.assert_identical(tl.simulate(web, 10, times="auto"), tl.simulate(web, 10))


def test_the_default_threshold_follows_each_species_start():
    web = tl.FoodWeb(
        [tl.Species(str(x), growth=-1, self_limitation=0, biomass=x) for x in (1e-12, 1, 1e9)]
    )
    assert tl.simulate(web, 20).extinction_time.values == approx([math.log(1e6)] * 3)


def test_a_dip_below_the_threshold_is_fatal_even_between_outputs():
    # The prey's ln B is a valley, and the threshold lies just above its floor.
    web = tl.FoodWeb(
        [
            tl.Species("prey", growth=1, self_limitation=0, biomass=1),
            tl.Species("eater", growth=-0.1, self_limitation=0, biomass=3),
        ],
        [tl.Link("prey", "eater", attack=1, efficiency=0)],
    )

    def ln_prey(t):
        return t - 30 * (1 - math.exp(-0.1 * t))

    lowest = 10 * math.log(3)
    limit = ln_prey(lowest) + 1e-3
    run = tl.simulate(web, 30, threshold=math.exp(limit), times=2)
    expected = brentq(lambda t: ln_prey(t) - limit, 0, lowest)
    assert run.extinction_time[0].item() == approx(expected, rel=1e-4)
    assert run.biomass[-1, 0] == 0


def test_fluxes_and_modifications_are_labelled_in_the_webs_order():
    web = random_web(4)
    run = tl.simulate(web, 2, fluxes=True).isel(time=-1)
    biomass = run.biomass.to_pandas().to_dict()
    assert run.flux.values == approx([f for f, _ in oracle.fluxes(web, biomass).values()])
    tims = web.tims.values()
    assert run.modification.values == approx([oracle.mu(t.form, biomass[t.modifier]) for t in tims])
    assert run.modifier.values.tolist() == [tim.modifier for tim in tims]
    assert "flux" not in tl.simulate(web, 2)


def test_a_run_past_its_budget_returns_what_it_has_and_says_so():
    with pytest.warns(tl.TimlabWarning, match="stalled at t = .*work budget.*'grazer'|'plant'"):
        run = tl.simulate(tl.examples.cycling_chain(), 1e12, budget=1e-3)
    assert run.attrs["status"].startswith("stalled")
    assert 0 < run.time[-1] < 1e12 and (run.biomass > 0).all()


def test_unchecked_growth_ends_as_a_blow_up_and_not_as_infinity():
    web = tl.FoodWeb([tl.Species("weed", growth=1, self_limitation=0, biomass=1)])
    with pytest.warns(tl.TimlabWarning, match="blow-up.*'weed'"):
        run = tl.simulate(web, 5000)
    assert np.isfinite(run.biomass).all() and run.time[-1] < 5000


def test_a_rate_that_overflows_at_the_start_is_a_stall():
    web = tl.examples.saturating_chain(c=1e4).set(("attack", "grazer", "predator"), 1e9)
    with pytest.warns(tl.TimlabWarning, match="stalled at t = 0"):
        assert np.isfinite(tl.simulate(web, 1).biomass).all()


def test_a_web_in_which_nothing_can_change():
    web = tl.FoodWeb([tl.Species("plastic", biomass=3, held=True)])
    assert (tl.simulate(web, 1e6).biomass == 3).all()
    assert tl.equilibrium(web).stability == "stable"


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"until": -1}, "until is -1"),
        ({"until": math.nan}, "until is NaN"),
        ({"until": 1, "threshold": -1}, "threshold is -1"),
        ({"until": 1, "start": {"plnt": 1}}, "Did you mean 'plant'"),
        ({"until": 1, "start": [1, 2, 3]}, "by name"),
        ({"until": 1, "times": [0.5, 0.2]}, "`times` must rise"),
        ({"until": 1, "times": "log"}, "the times themselves, or 'auto'"),
        ({"until": 1, "times": 10**9}, "the limit is 2,000,000,000"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(tl.TimlabError, match=message):
        tl.simulate(tl.examples.linear_chain(), **options)


@pytest.mark.parametrize("example", ["linear_chain", "bean_aphid_lacewing", "disconnected"])
@pytest.mark.parametrize(
    "analyse",
    [lambda web: tl.simulate(web, 3, fluxes=True), tl.equilibrium, tl.net_effects, tl.structure],
)
def test_results_are_labelled_and_survive_netcdf(example, analyse, tmp_path):
    web = getattr(tl.examples, example)()
    for old, new in zip(list(web.species), AWKWARD[::3], strict=True):
        web = web.rename(old, new)
    result = analyse(web)
    assert all("long_name" in variable.attrs for variable in result.data_vars.values())
    assert result.attrs["timlab_version"] == tl.__version__
    result.to_netcdf(tmp_path / "result.nc")
    xr.testing.assert_identical(xr.load_dataset(tmp_path / "result.nc"), result)


def test_a_long_run_reports_its_progress_and_can_be_cancelled():
    web, told, stop = tl.examples.cycling_chain(), [], threading.Event()
    run = tl.simulate(web, 2e4, progress=lambda *share: told.append(share))
    assert (told[0], told[-1]) == ((0, 100), (100, 100)) and run.equals(tl.simulate(web, 2e4))
    threading.Timer(0.2, stop.set).start()
    with pytest.raises(tl.CancelledError):
        tl.simulate(web, 1e9, cancel=stop)
