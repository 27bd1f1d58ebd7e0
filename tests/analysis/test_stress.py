import numpy as np
import pytest
import xarray as xr
from pytest import approx

import timlab as tl

MORTALITY, ATTACK = ("growth", "z"), ("attack", "y", "z")
PAIR = {"fishing": {MORTALITY: 1.2}, "noise": {ATTACK: 0.8}}


@pytest.mark.parametrize(
    ("motif", "expected"),
    [
        ("chain", [800, 20, 79]),
        ("omnivory", [428.571, 571.429, 142.857]),
        ("exploitative_competition", [401.993, 29.900, 29.900]),
        ("apparent_competition", [50, 50, 95]),
        ("partly_connected", [100, 90, 1000]),
        ("disconnected", [1000, 1000, 1000]),
    ],
)
def test_the_motifs_equilibria(motif, expected):
    assert tl.equilibrium(getattr(tl.examples, motif)()).biomass.values == approx(
        expected, abs=5e-4
    )


def test_the_stressed_chain(tmp_path):
    found = tl.stress(tl.examples.chain(), PAIR)
    assert found.combination.values.tolist() == ["fishing", "noise", "fishing + noise"]
    expected = [[-5, 20, -5.063], [-6.25, 25, 17.089], [-12.5, 50, 9.177]]
    assert found.change.values == approx(np.array(expected), abs=5e-4)
    assert found.excess[2].values == approx([-1.25, 5, -2.848], abs=5e-4)
    assert found.interaction[2].values.tolist() == ["synergistic", "synergistic", "antagonistic"]
    found.to_netcdf(tmp_path / "stress.nc")
    xr.testing.assert_equal(xr.load_dataset(tmp_path / "stress.nc"), found)
    product = tl.stress(tl.examples.chain(), PAIR, null="multiplicative")
    assert product.interaction[2, 1] == "additive" and product.excess[2, 1] == approx(0, abs=1e-9)


def test_each_kind_of_interaction():
    def kinds(motif, one, other):
        found = tl.stress(getattr(tl.examples, motif)(), {"one": one, "other": other})
        return found.interaction[2].values.tolist()

    assert kinds("disconnected", {("growth", "x"): 0.5}, {("growth", "y"): 0.5})[1:] == [
        "dominant",
        "none",
    ]
    assert kinds("chain", {("growth", "x"): 0.9}, {("growth", "y"): 2})[2] == "additive"
    assert kinds("disconnected", {("growth", "x"): 1.8}, {("growth", "x"): 0.4})[0] == "reversed"


def test_a_lost_species_is_a_result_and_its_tim_takes_its_value_at_zero():
    tim = tl.TIM("x", "y", "z", tl.forms.LogLinear(0.05, reference=79))
    found = tl.stress(tl.examples.chain().add(tim), {"cull": {MORTALITY: 40}}).isel(combination=0)
    attack = 0.01 * (1 + 0.05 * np.log(1e-3))
    x = 0.01 / (0.1 * attack)
    assert found.biomass.values == approx([x, (1 - 0.001 * x) / attack, 0])
    assert found.change[2] == -100 and found.stability == "stable"
    everyone = tl.stress(tl.examples.chain(), {"salt": {("growth", "x"): 0}})
    assert (everyone.change == -100).all()


def test_a_species_just_past_its_limit_is_lost_however_slowly():
    found = tl.stress(tl.examples.chain(), {"cull": {MORTALITY: 4.95 * (1 + 1e-6)}})
    assert found.biomass[0].values == approx([10, 99, 0])


@pytest.mark.parametrize("seed", range(4))
def test_the_survivors_are_where_a_long_run_ends(seed):
    web, draws = tl.fill_rates(tl.niche_web(15, 0.16, seed)), np.random.default_rng(seed)
    web = tl.add_random_tims(web, 0.02, form=tl.forms.LogLinear, c=(-0.1, 0.1), seed=seed)
    hit = {
        ("growth", name): 3 if one.growth < 0 else 0.5
        for name, one in web.species.items()
        if draws.random() < 0.5
    }
    found = tl.stress(web, {"all": hit})
    for address, factor in hit.items():
        web = web.set(address, factor * web.get(address))
    assert (found.change == -100).any()
    assert found.biomass[0].values == approx(
        tl.simulate(web, 1e7, threshold=1e-25).biomass[-1], rel=1e-5
    )


def test_a_blow_up_is_nan_with_a_warning_and_the_rest_stands():
    stressors = {"release": {("self_limitation", "x"): 0}, "drought": {("growth", "y"): 0.5}}
    with pytest.warns(tl.TimlabWarning, match="Under 'release.*'x' grew without bound"):
        found = tl.stress(tl.examples.disconnected(), stressors)
    assert found.change[0].isnull().all() and found.change[1].values == approx([0, -50, 0])


@pytest.mark.parametrize(
    ("stressors", "message"),
    [
        ({"fishing": {("growth", "zed"): 2}}, "Stressor 'fishing'.*'zed'"),
        ({"fishing": {("grwth", "z"): 2}}, "Stressor 'fishing'.*Did you mean 'growth'"),
        ({"noise": {("attack", "z", "y"): 2}}, "but there is 'y → z'"),
        ({"noise": {("handling", "y", "z"): 2}}, "is 0 or unknown"),
        ({"cull": {("biomass", "z"): 0.5}}, "doesn't move the equilibrium"),
        ({"noise": {ATTACK: -1}}, "Under 'noise'.*attack is -0.01"),
        ({"noise": {ATTACK: "a lot"}}, "not a number"),
        ({"noise": {}}, "changes nothing"),
        ({}, "Name at least one"),
        ({str(n): {ATTACK: 1} for n in range(13)}, "8,191 combinations, and the limit is 4,096"),
    ],
)
def test_a_bad_stressor_is_refused_by_name(stressors, message):
    with pytest.raises(tl.TimlabError, match=message):
        tl.stress(tl.examples.chain(), stressors)


def test_a_species_exactly_at_its_limit_is_lost_in_any_units():
    web, stressors = tl.examples.apparent_competition(), {"b": {("growth", "x"): 0.9}}
    for scale in (1, 1000):
        result = tl.stress(web.rescale(biomass=scale), stressors)
        assert (result.change.sel(species="x").item(), result.stability.item()) == (-100, "stable")


def test_survivors_are_found_when_the_run_is_too_stiff():
    rates = {"a": (0.003, 3e-6), "b": (-1, 0), "c": (-0.1, 0)}
    web = tl.FoodWeb(
        [tl.Species(n, growth=r, self_limitation=s, biomass=1) for n, (r, s) in rates.items()],
        [
            tl.Link("a", "b", attack=0.1, efficiency=0.5),
            tl.Link("b", "c", attack=20 / 0.003, efficiency=0.5),
        ],
    )
    assert tl.stress(web, {"f": {("growth", "c"): 1000}}).biomass[0].values == approx(
        [20, 0.0294, 0]
    )
