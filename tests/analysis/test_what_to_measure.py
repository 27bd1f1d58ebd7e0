import numpy as np
import pytest
from pytest import approx

import timlab as tl
from tests.webs import from_links
from timlab.analysis.prediction.responses import SettledResponse
from timlab.analysis.prediction.sampler import Sampler
from timlab.engine.tuning import Tunable
from timlab.model.events import Fluctuation, Press, Pulse, Seasons, Warming

pytestmark = pytest.mark.filterwarnings("ignore::timlab.TimlabWarning")

LINKS = [
    ("alga", "flea"),
    ("alga", "snail"),
    ("moss", "snail"),
    ("flea", "fish"),
    ("snail", "fish"),
]
CULL = Press(("biomass", "fish"), factor=0.5)
NAMES = ["resource", "consumer", "modifier", "species"]


@pytest.fixture(scope="module")
def pond():
    return tl.fill_rates(from_links(*LINKS))


def as_given(web):
    groups = {"species": web.species, "links": web.links}
    return web.replace(
        **{name: [x.replace(assumed=()) for x in parts.values()] for name, parts in groups.items()}
    )


def real_web(reference, name):
    web = tl.read_web(reference / "webs/cheddar" / name)
    if name == "TL84":
        return tl.fill_rates(web, "allometric", temperature=20)
    return tl.fill_rates(web)


def shares_by_input(rows, sampler):
    found = {(row.kind, *(getattr(row, n) for n in NAMES)): row.share for row in rows.itertuples()}
    keys = [(one.kind.replace("diet_share", "link"), *one[1:5]) for one in sampler.inputs]
    # A producer's loss rate has no row of its own, and so counts as 0 here.
    return np.array([found.get(key, 0.0) for key in keys])


def brute_force_shares(z, change, bins=20):
    """The variance of the change's mean in slices of each input, less that of chance."""
    means = change[np.argsort(z, axis=0)].reshape(bins, -1, z.shape[1]).mean(axis=1)
    return means.var(axis=0, ddof=1) / change.var() - bins / len(change)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "pressed", "focal", "most"),
    [
        ("Benguela", "Hakes", "Anchovy", 0.55),
        ("TL84", "Chaoborus punctipennis", "Daphnia pulex", 0.7),
        ("BroadstoneStream", "Cordulegaster boltonii", "Nemurella pictetii", 0.95),
    ],
)
def test_learning_the_top_five_tims_cuts_the_error(reference, name, pressed, focal, most):
    web = as_given(real_web(reference, name))
    rows = tl.what_to_measure(web, Press(("growth", pressed), factor=1.01), focal, top=5)
    sampler = Sampler(web, seed=1, unknown_tims=0.25)
    system, learnt = Tunable(sampler.web, sampler.addresses), shares_by_input(rows, sampler) > 0
    f, p = system.names.index(focal), system.names.index(pressed)

    def net_effect(values):
        system.tune(values)
        return -np.linalg.inv(system.linearise(system.start)[1])[f, p]

    truths = sampler.draw(0, 600)
    errors = [
        np.abs([net_effect(truth * known) - net_effect(truth) for known in (0, learnt)])
        for truth in truths.values[truths.usable]
    ]
    before, after = np.median(errors, axis=0)
    assert learnt.sum() == 5 and len(errors) > 100
    assert after <= most * before


def assert_shares_agree(shares, z, change):
    kept = len(change) // 20 * 20
    truth = brute_force_shares(z[:kept], change[:kept].clip(*np.quantile(change, [0.01, 0.99])))
    # The brute force has an error of about 0.005, so it can't order shares that are closer.
    ordered = np.subtract.outer(truth, truth) > 0.02
    assert ordered.sum() > 50
    assert (np.subtract.outer(shares, shares)[ordered] > 0).mean() >= 0.95
    assert shares == approx(truth, abs=0.1)


@pytest.mark.slow
def test_shares_agree_with_a_brute_force_decomposition(pond):
    sampler = Sampler(pond, seed=5, unknown_tims=0.25)
    z = sampler.normals(0, 5000)
    draws, system = sampler.from_normals(z), Tunable(sampler.web, sampler.addresses)
    flea, fish = map(system.names.index, ("flea", "fish"))
    others, change = np.arange(len(system.names)) != fish, []
    for values in draws.values[draws.usable]:
        system.tune(values)
        matrix = system.linearise(system.start)[1][others]
        change.append(np.linalg.solve(matrix[:, others], matrix[:, fish])[flea - (fish < flea)])
    rows = tl.what_to_measure(pond, Press(("biomass", "fish"), factor=0.99), "flea", top=None)
    assert_shares_agree(shares_by_input(rows, sampler), z[draws.usable], np.array(change))


@pytest.mark.slow
@pytest.mark.release
@pytest.mark.parametrize(
    ("event", "until"), [(CULL, None), (Pulse("fish", factor=0.5), 10)], ids=["held", "pulse"]
)
def test_shares_agree_with_a_decomposition_of_predict_after_a_large_event(pond, event, until):
    rows = tl.what_to_measure(pond, event, "snail", top=None, until=until)
    result = tl.predict(pond, event, until=until, times=2, draws=4000, seed=5, unknown_tims=0.25)
    change = result["change"].sel(species="snail").to_numpy()
    sampler = Sampler(pond, seed=5, unknown_tims=0.25)
    z = sampler.normals(0, 4000)[result["draw"]]
    change = change[:, -1] if until else change
    change = change.clip(*np.quantile(change, [0.04, 0.96], method="nearest"))
    assert_shares_agree(shares_by_input(rows, sampler), z, change)


@pytest.mark.parametrize(
    "events",
    [
        [CULL],
        [Warming(2)],
        [Press(("attack", "flea", "fish"), factor=1.2), Pulse("moss", factor=0)],
    ],
    ids=["held", "warming", "attack and removal"],
)
def test_slopes_equal_those_of_solving_again_when_consumers_saturate(events):
    web = from_links(*LINKS)
    web = tl.fill_rates(web.update(*(x.replace(handling=0.3) for x in web.links.values())))
    sampler = Sampler(web, unknown_tims=1e-3)
    response, size = SettledResponse(sampler, events, 0), len(sampler.inputs)
    steps = 1e-4 * np.vstack([np.zeros(size), np.eye(size)])
    own = size - sampler.slope_errors.size
    steps[:, own:] *= 1e3
    values = sampler.from_normals(0.3 * sampler.normals(0, 1) + steps, check=False).values
    solved = response.solve(values[0])
    again = np.array([response.solve(row).change for row in values[1:]]) - solved.change
    assert response.shifts(solved, values[1:]) == approx(again, rel=0.01, abs=1e-8)
    assert 0.1 * response.tim_slopes(solved) == approx(again[own:], rel=0.01, abs=1e-9)


def test_measured_numbers_share_the_variance_as_their_errors_say():
    # At rest, the alga's biomass is the flea's loss over efficiency times attack, so a death rate
    # added to the flea raises it by add / loss, and no other number matters.
    web = tl.FoodWeb(
        [
            tl.Species("alga", growth=1, self_limitation=0.1, biomass=1),
            tl.Species("flea", growth=-0.5, self_limitation=0, biomass=0.9),
        ],
        [tl.Link("alga", "flea", attack=1, efficiency=0.5)],
    )
    web = web.set(("growth", "flea"), -0.5, error=0.05).set(("growth", "alga"), 1, error=0.1)
    rows = tl.what_to_measure(web, Press(("growth", "flea"), add=-0.05), "alga", unknown_tims=0)
    assert rows[["kind", "species"]].values.tolist() == [["growth", "flea"]]
    assert rows["share"][0] == approx(1, abs=0.02)
    assert rows["sentence"][0].startswith("Measure the growth of flea more precisely.")


@pytest.mark.slow
def test_an_empty_list_says_why(pond):
    def notes(web, event, focal, **options):
        rows = tl.what_to_measure(web, event, focal, **options)
        assert rows.empty and list(rows) == ["kind", *NAMES, "share", "sentence"]
        return rows.attrs["notes"]

    assert "nothing to measure" in notes(as_given(pond), CULL, "flea", unknown_tims=0)
    assert "doesn't depend" in notes(pond, CULL, "fish")
    assert "is lost" in notes(pond, Pulse("fish", factor=0), "fish")


@pytest.mark.slow
def test_a_passing_event_is_ranked_when_its_effect_is_least_certain(pond):
    rows = tl.what_to_measure(pond, Pulse("fish", at=5, factor=0.5), "flea")
    assert rows.attrs["until"] > 5 and "The effect fades" in rows.attrs["notes"]
    assert f"at time {rows.attrs['until']:g}." in rows["sentence"][0]


@pytest.mark.parametrize(
    ("events", "focal", "message"),
    [
        ([], "flea", "no event"),
        (CULL, "fleas", "'flea'"),
        (Seasons(("growth", "alga"), amplitude=0.1, period=5), "flea", "Seasons.*until"),
        (Fluctuation(("growth", "alga"), sd=0.1, correlation_time=5), "flea", "Fluctuation"),
    ],
)
def test_a_question_with_no_answer_is_refused_by_name(pond, events, focal, message):
    with pytest.raises(tl.TimlabError, match=message):
        tl.what_to_measure(pond, events, focal)


@pytest.mark.slow
def test_tuesday_lakes_top_rows_go_to_the_planner(reference, few_repeats):
    web = real_web(reference, "TL84")
    rows = tl.what_to_measure(web, Press(("biomass", "Umbra limi"), factor=0.5), "Daphnia pulex")
    assert rows["share"].is_monotonic_decreasing and 0 < rows["share"].sum() <= 1
    for kind in ("link", "tim"):
        row = rows[rows["kind"] == kind].iloc[0]
        design = tl.plan_experiment(web, row).design
        assert {row.resource, row.consumer, row.modifier} - {None} == set(design.levels)
    with pytest.raises(tl.TimlabError, match="about one species"):
        tl.plan_experiment(web, rows[rows["species"].notna()].iloc[0])


def learnt(web, row):
    numbers = {"link": ["attack"], "loss_rate": ["growth", "self_limitation"]}
    for number in numbers.get(row.kind, [row.kind]):
        address = (number, *row[NAMES].dropna())
        web = web.set(address, web.get(address), error=0.1 * abs(web.get(address)))
    return web


@pytest.mark.slow
def test_learning_the_top_row_narrows_the_prediction_on_tuesday_lake(reference):
    def width(web):
        result = tl.predict(web, press, draws=150).sel(species="Daphnia pulex")
        return float(result["high"] - result["low"])

    web = real_web(reference, "TL84")
    press = Press(("biomass", "Chaoborus punctipennis"), factor=0.5)
    row = tl.what_to_measure(web, press, "Daphnia pulex", unknown_tims=0).iloc[0]
    assert width(learnt(web, row)) < 0.9 * width(web)


@pytest.mark.slow
def test_a_cull_is_ranked_on_a_lake_whose_central_draw_is_unstable(reference):
    web = tl.fill_rates(tl.read_web(reference / "webs/cheddar/TL84"), "allometric", temperature=20)
    cull = tl.events.Pulse("Umbra limi", factor=0.5)
    best = tl.what_to_measure(web, cull, "Phoxinus neogaeus", unknown_tims=0, until=400).iloc[0]
    assert (best["resource"], best["consumer"]) == ("Phoxinus neogaeus", "Umbra limi")
