"""Events, against solve_ivp on the plain equations."""

from itertools import pairwise
from math import exp, pi, sin

import numpy as np
import pytest
import xarray as xr
from scipy.integrate import solve_ivp
from scipy.linalg import solve_continuous_lyapunov

import timlab as tl
from tests import oracle
from timlab import TIM, Effect, FoodWeb, Link, Species, forms
from timlab.engine.schedule import Schedule, lasting_changes
from timlab.events import Fluctuation, Press, Pulse, Seasons, Warming
from timlab.model.forms import FORMS
from timlab.model.quantities import quantities

GROWTH, LOSS, FISH = ("growth", "alga"), ("growth", "fish"), ("biomass", "fish")
GRAZING, FEAR = ("attack", "alga", "flea"), ("c", "alga", "flea", "fish")
WEB = FoodWeb(
    [
        Species("alga", growth=1, self_limitation=0.5, biomass=1, metabolism="protist"),
        Species("flea", growth=-0.1, self_limitation=0.1, biomass=0.6, metabolism="invertebrate"),
        Species("fish", growth=-0.05, self_limitation=0.1, biomass=0.3, metabolism="ectotherm"),
    ],
    [
        Link("alga", "flea", attack=1, efficiency=0.5, handling=0.3),
        Link("flea", "fish", attack=0.6, efficiency=0.3),
    ],
    [TIM("alga", "flea", "fish", forms.Exponential(-0.5))],
)
TIMES = np.linspace(0, 12, 17)


def solved(web_at, *, jumps=None, corners=(), times=TIMES, method="DOP853"):
    """`web_at(t, begun)` is the web at time t, in the stretch that began at `begun`."""
    jumps, rows = jumps or {}, {}
    state = np.array([one.biomass for one in web_at(0, 0).species.values()])
    bounds = np.unique([0, *jumps, *(t for t in corners if t < times[-1]), *times])
    for begun, end in pairwise(bounds):
        rows[begun] = state = jumps.get(begun, np.array)(state)
        state = solve_ivp(
            lambda t, x, begun=begun: oracle.rates(web_at(t, begun), x),
            (begun, end),
            state,
            method=method,
            rtol=1e-9,
            atol=1e-13,
        ).y[:, -1]
    return np.array([rows.get(t, state) for t in times])


def agrees(events, expected, web=WEB, times=TIMES, seed=0):
    run = tl.simulate(web, times[-1], times=times, events=events, seed=seed)
    np.testing.assert_allclose(run.biomass, expected, rtol=1e-6)
    batch = Schedule(web, events, []).run(np.zeros((1, 0)), times, seed=seed)
    np.testing.assert_allclose(batch[0], expected, rtol=1e-6)
    return run


def holding(web, name):
    return web.update(web.species[name].replace(held=True))


@pytest.mark.parametrize(
    ("address", "change", "value"),
    [
        (LOSS, {"add": -0.2}, -0.25),
        (GRAZING, {"factor": 0.5}, 0.5),
        (FEAR, {"factor": 3}, -1.5),
        (("handling", "flea", "fish"), {"add": 2}, 2),
    ],
)
def test_a_press_agrees_with_the_oracle(address, change, value):
    pressed = WEB.set(address, value)
    expected = solved(lambda t, begun: pressed if 2.2 <= begun < 7 else WEB, corners=[2.2, 7])
    agrees([Press(address, **change, start=2.2, end=7)], expected)


def test_pulses_agree_with_the_oracle_and_an_output_at_one_comes_after_it():
    jumps = {0: lambda x: x * [2, 1, 1], 3: lambda x: x * [1, 1, 0.2] + [0, 0.5, 0]}
    events = [
        Pulse("fish", at=3, factor=0.2),
        Pulse("flea", at=3, add=0.5),
        Pulse("alga", factor=2),
    ]
    agrees(events, solved(lambda t, begun: WEB, jumps=jumps))


@pytest.mark.parametrize("factor", [0.5, 0])
def test_a_press_on_biomass_holds_the_species_and_lets_it_go(factor):
    held, jumps = holding(WEB, "fish"), {2: lambda x: np.array([*x[:2], 0.3 * factor])}
    expected = solved(lambda t, begun: held if 2 <= begun < 8 else WEB, jumps=jumps, corners=[8])
    run = agrees([Press(FISH, factor=factor, start=2, end=8)], expected)
    np.testing.assert_equal(run.extinction_time.values[2], np.nan if factor else 2)


def test_an_absent_or_removed_species_can_be_stocked():
    web = WEB.set(FISH, 0)
    events = [Pulse("fish", at=t, **x) for t, x in [(2, {"add": 0.2}), (5, {"add": -9})]]
    fish = np.array([0, 0, 1])
    jumps = {2: lambda x: x + 0.2 * fish, 5: lambda x: x * (1 - fish), 8: lambda x: x + 0.1 * fish}
    expected = solved(lambda t, begun: web, jumps=jumps)
    assert (
        agrees([*events, Pulse("fish", at=8, add=0.1)], expected, web)
        .extinction_time.isnull()
        .all()
    )
    assert tl.simulate(web, 12, events=events).extinction_time.values[2] == 5


def test_a_species_restocked_late_in_a_long_run_has_its_links(monkeypatch):
    # At a pause, a run without events drops its idle links.
    monkeypatch.setattr("timlab.engine.trajectory._FIRST_SLICE", 1e3)
    web = WEB.set(("handling", "alga", "flea"), 0)
    run = tl.simulate(web, 3000, events=[Pulse("fish", factor=0), Pulse("fish", at=200, add=0.1)])
    np.testing.assert_allclose(run.biomass[-1], tl.equilibrium(web).biomass, rtol=1e-6)


def test_seasons_and_presses_on_one_number_agree_with_the_oracle():
    def web_at(t, begun):
        swing = exp(0.5 * sin(2 * pi * t / 5 + 1))
        return WEB.set(GROWTH, 1.5 * swing - 0.2 if begun >= 4 else swing)

    events = [
        Press(GROWTH, add=-0.2, start=4),
        Seasons(GROWTH, amplitude=0.5, period=5, phase=1),
        Press(GROWTH, factor=1.5, start=4),
    ]
    agrees(events, solved(web_at, corners=[4]))


def test_seasons_are_accurate_in_a_stiff_web():
    web = WEB.update(WEB.species["alga"].replace(growth=1e5, self_limitation=1e5))
    times = np.linspace(0, 3, 4)
    expected = solved(
        lambda t, _: web.set(GROWTH, 1e5 * exp(0.5 * sin(pi * t / 2))), times=times, method="LSODA"
    )
    run = agrees([Seasons(GROWTH, amplitude=0.5, period=4)], expected, web, times)
    assert run.attrs["steps"] < 5000  # Explicit steps would number 100,000.


def test_a_held_species_can_be_seasonal():
    web = holding(WEB, "fish")
    run = tl.simulate(web, 12, times=TIMES, events=[Seasons(FISH, amplitude=1, period=2 * pi)])
    np.testing.assert_allclose(run.biomass[:, 2], 0.3 * np.exp(np.sin(TIMES)))
    expected = solve_ivp(
        lambda t, x: oracle.rates(web, [*x, 0.3 * exp(sin(t))])[:2],
        (0, 12),
        [1, 0.6],
        rtol=1e-9,
        atol=1e-12,
    )
    np.testing.assert_allclose(run.biomass[-1, :2], expected.y[:, -1], rtol=1e-6)


@pytest.mark.parametrize("kind", FORMS.values())
def test_every_number_of_every_form_can_be_seasonal(kind):
    """A season of endless length, at its peak, is a press."""
    form = kind._typical(0.3, rising=True)
    if kind is forms.Gompertz:
        form = kind(1, 0.2, 1.5, mirrored=True)
    web = WEB.replace(tims=[TIM("alga", "flea", "fish", form)])
    for number in quantities(kind):
        address = (number, "alga", "flea", "fish")
        peak = Seasons(address, amplitude=0.4, period=1e12, phase=pi / 2)
        run = tl.simulate(web, 5, times=2, events=[peak])
        pressed = tl.simulate(web.set(address, web.get(address) * exp(0.4)), 5, times=2)
        np.testing.assert_allclose(run.biomass, pressed.biomass, rtol=1e-6)


def test_fluctuations_agree_with_the_oracle_whatever_the_outputs():
    events = [
        Fluctuation(GROWTH, sd=0.4, correlation_time=4),
        Fluctuation(GRAZING, sd=0.3, correlation_time=7),
    ]
    first, second = (one.path(3, seed=5, position=k) for k, one in enumerate(events))

    def web_at(t, _):
        return WEB.set(GROWTH, exp(np.interp(t, *first))).set(GRAZING, exp(np.interp(t, *second)))

    times = np.array([0, 1.3, 3])
    expected = solved(web_at, corners=[*first[0], *second[0]], times=times, method="RK45")
    agrees(events, expected, times=times, seed=5)
    longer = tl.simulate(WEB, 30, times=[3], events=events, seed=5)
    np.testing.assert_allclose(longer.biomass[0], expected[-1], rtol=1e-6)
    assert not np.allclose(tl.simulate(WEB, 3, events=events, seed=6).biomass[-1], expected[-1])


@pytest.mark.slow
def test_a_small_fluctuation_gives_the_variance_of_the_lyapunov_equation():
    rest = tl.equilibrium(WEB).biomass.to_numpy()
    sd, memory, draws, step = 0.01, 4.0, 2000, 1e-6
    drift = np.zeros((4, 4))  # Of the three biomasses, and the noise.
    for k, nudge in enumerate(step * np.eye(3)):
        drift[:3, k] = (
            (oracle.rates(WEB, rest + nudge) - oracle.rates(WEB, rest - nudge)) / step / 2
        )
    drift[0, 3], drift[3, 3] = rest[0] * WEB.get(GROWTH), -1 / memory
    variance = np.diag(solve_continuous_lyapunov(drift, np.diag([0, 0, 0, -2 * sd**2 / memory])))
    starts = [("biomass", name) for name in WEB.species]
    events = [Fluctuation(GROWTH, sd=sd, correlation_time=memory)]
    ends = Schedule(WEB, events, starts).run(np.tile(rest, (draws, 1)), [60])[:, 0]
    np.testing.assert_allclose(ends.var(axis=0), variance[:3], rtol=3 * np.sqrt(2 / draws))


def test_warming_agrees_with_the_oracle_and_leaves_endotherms_alone():
    web = WEB.update(WEB.species["fish"].replace(metabolism="endotherm")).replace(temperature=10)
    warm = web
    energies = {GRAZING: 0.48, ("handling", "alga", "flea"): -0.19}
    for name, energy in [("alga", 0.387), ("flea", 0.6)]:
        energies |= {("growth", name): energy, ("self_limitation", name): energy}
    for address, energy in energies.items():
        factor = exp(energy / 8.617333e-5 * (1 / 283.15 - 1 / 287.15))
        warm = warm.set(address, web.get(address) * factor)
    expected = solved(lambda t, begun: warm if begun >= 3 else web)
    options = {"start": 3, "energies": {"invertebrate": 0.6}}
    agrees([Warming(4, **options)], expected, web)
    agrees([Warming(1, **options), Warming(3, **options)], expected, web)


def test_an_event_that_assumes_or_does_nothing_says_so():
    with pytest.warns(tl.TimlabWarning, match="'y' and 'z' to be 'invertebrate'") as caught:
        tl.simulate(tl.examples.chain(), 1, events=[Warming(2)])
    assert caught[0].message.code == "warming-assumed-metabolism"
    with pytest.warns(tl.TimlabWarning) as caught:
        tl.simulate(WEB, 1, events=Press(("handling", "flea", "fish"), factor=2))
    assert caught[0].message.code == "event-on-zero"


def test_each_draw_is_its_own_web_however_it_is_batched():
    web = WEB.replace(tims=[TIM("alga", "flea", "fish", forms.Power(-1, 0.5))])
    addresses = [LOSS, FISH, ("scale", "alga", "flea", "fish", "attack"), GRAZING]
    values = [web.get(a) for a in addresses] * np.random.default_rng(0).lognormal(0, 0.3, (4, 4))
    events = [Press(FISH, factor=0.5, start=2, end=4), Press(FEAR, factor=2, start=1), Warming(2)]
    batch = Schedule(web, events, addresses).run(values, TIMES)
    for row, found in zip(values, batch, strict=True):
        own = web
        for address, value in zip(addresses, row, strict=True):
            own = own.set(address, value)
        np.testing.assert_allclose(found, tl.simulate(own, 12, times=TIMES, events=events).biomass)
    schedule = Schedule(web, [Fluctuation(GRAZING, sd=0.3, correlation_time=2)], addresses)
    later = schedule.run(values[2:], TIMES, first_draw=2)
    np.testing.assert_array_equal(schedule.run(values, TIMES)[2:], later)


def test_lasting_changes_are_those_that_never_end():
    events = [
        Press(LOSS, add=-0.1, start=5),
        Press(GROWTH, factor=2, end=3),
        Press(FISH, factor=0.5),
        Pulse("flea", factor=0),
    ]
    addresses, values = lasting_changes(WEB, events, [LOSS], [[-0.1], [-0.3]])
    assert addresses == [LOSS, FISH]
    np.testing.assert_allclose(values, [[-0.2, 0.15], [-0.4, 0.15]])


def test_a_blow_up_after_a_press_is_reported_and_spoils_no_other_draw():
    web = FoodWeb(
        [Species("a", growth=1, self_limitation=2, biomass=1)],
        [],
        [],
        [Effect("a", "a", strength=1)],
    )
    events = [Press(("self_limitation", "a"), factor=0.25, start=5)]
    with pytest.warns(tl.TimlabWarning, match="'a' grew without bound"):
        assert 5 < tl.simulate(web, 20, events=events).time[-1] < 7
    batch = Schedule(web, events, [("self_limitation", "a")]).run([[2], [8]], [5, 30])
    np.testing.assert_allclose(batch[:, 1, 0], [np.nan, 1], rtol=1e-6)


def test_jumps_a_rounding_error_apart_are_no_trouble():
    events = [Pulse("fish", at=0.3, factor=2), Pulse("fish", at=0.1 * 3, factor=0.5)]
    run = tl.simulate(WEB, 1, times=2, events=events)
    np.testing.assert_allclose(run.biomass, tl.simulate(WEB, 1, times=2).biomass, rtol=1e-6)


def test_fluxes_follow_the_events():
    events = [Press(FEAR, factor=2, start=6), Seasons(GRAZING, amplitude=0.5, period=48)]
    end = tl.simulate(WEB, 12, events=events, fluxes=True).isel(time=-1)
    biomass = dict(zip(WEB.species, end.biomass.values, strict=True))
    expected = oracle.fluxes(WEB.set(FEAR, -1).set(GRAZING, exp(0.5)), biomass)
    np.testing.assert_allclose(end.flux, [loss for loss, _ in expected.values()])
    np.testing.assert_allclose(end.modification, exp(-biomass["fish"]))


def test_events_are_recorded_and_survive_netcdf(tmp_path):
    events = [Press(LOSS, add=-0.1, start=1, end=2), Pulse("fish", at=3, factor=0), Warming(2)]
    web = WEB.replace(time_unit="day")
    tl.simulate(web, 5, events=events, times="auto").to_netcdf(tmp_path / "run.nc")
    run = xr.load_dataset(tmp_path / "run.nc")
    assert run.event.values.tolist() == [
        "Add a death rate of 0.1 per day to fish from day 1 to day 2",
        "Remove all of fish at day 3",
        "Warm the web by 2 °C from now on",
    ]
    np.testing.assert_equal(run.event_end.values, [2, 3, np.nan])
    assert run.event_code.values.tolist() == [repr(event) for event in events]
    assert run.biomass.sel(time=slice(3 - 1e-6, 3), species="fish").values.astype(
        bool
    ).tolist() == [True, False]


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: Press(("growth", "fsh"), factor=2), "Did you mean 'fish'"),
        (lambda: Press(("attack", "flea", "alga"), factor=2), "there is 'alga → flea'"),
        (lambda: Press("fish", factor=2), "not an address"),
        (lambda: Press(LOSS), "no change"),
        (lambda: Press(LOSS, factor=np.nan), "factor is NaN"),
        (lambda: Press(LOSS, factor=2, start=3, end=2), "later end"),
        (lambda: Press(LOSS, factor=2, start=10), "outside the run"),
        (lambda: Press(GRAZING, add=-2), "attack of flea on alga out of bounds"),
        (lambda: Press(FISH, add=-1), "biomass of fish out of bounds"),
        (lambda: Press(("body_mass", "fish"), factor=2), "doesn't enter the dynamics"),
        (lambda: Pulse("cod", add=1), "No species is named 'cod'"),
        (lambda: Pulse("fish", at=11, add=1), "outside the run"),
        (lambda: Pulse("fish", factor=-1), "0 or more"),
        (lambda: [Press(FISH, factor=1), Pulse("fish", at=1, add=1)], "holding 'fish'"),
        (lambda: Seasons(FISH, amplitude=1, period=1), "follows from the dynamics"),
        (lambda: Seasons(GROWTH, amplitude=20, period=1), "log scale"),
        (lambda: Seasons(("hill", "alga", "flea"), amplitude=1, period=1), "out of bounds"),
        (lambda: Fluctuation(GROWTH, sd=0.1, correlation_time=1e-9), "too short"),
        (lambda: Warming(293), "from 20 to 313 °C"),
        (lambda: Warming(2, energies={"fish": 0.5}), "metabolic class"),
        (lambda: Warming(2, attack=46), "in eV"),
        (lambda: ["remove fish"], "not an event"),
    ],
)
def test_a_bad_event_is_refused_with_its_cause(make, words):
    with pytest.raises(tl.TimlabError, match=words):
        tl.simulate(WEB, 10, events=make())


@pytest.mark.parametrize(
    "analysis",
    [
        tl.equilibrium,
        tl.sweep,
        tl.stress,
        tl.robustness,
        tl.net_effects,
        tl.rank_tims,
        tl.fit_cages,
    ],
)
def test_an_analysis_that_takes_no_events_says_so(analysis):
    events = [Press(LOSS, factor=2)]
    with pytest.raises(tl.TimlabError, match=f"{analysis.__name__} can't take events"):
        analysis(WEB, events=events)
    with pytest.raises(tl.TimlabError, match="can't take events"):
        analysis(WEB, events)


def test_the_plot_names_and_marks_events():
    events = [Press(LOSS, factor=2, start=2, end=4), Pulse("flea", at=5, factor=0.5)]
    chart = tl.plots.dynamics(tl.simulate(WEB, 10, events=events))
    np.testing.assert_allclose(chart.events.x[:, 0], [0.2, 0.4, 0.5])
    assert chart.captions.text.tolist() == [event.describe(WEB) for event in events]
    chart.show(tl.simulate(WEB, 10))
    assert chart.events not in chart.marks
    assert chart.captions not in chart.marks
    chart.close()


def test_a_change_at_time_zero_is_drawn_against_the_biomass_before_it():
    run = tl.simulate(WEB, 10, events=[Press(FISH, factor=0.5)])
    chart = tl.plots.dynamics(run, species=["fish"], relative=True)
    np.testing.assert_allclose(chart.lines.y, chart.up(0.5))
    chart.close()
