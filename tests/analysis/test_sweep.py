import threading

import numpy as np
import pytest
from pytest import approx

import timlab as tl

C, ATTACK = ("c", "grazer", "predator", "plant"), ("attack", "grazer", "predator")


@pytest.mark.parametrize("points", [2, 21])
def test_the_cycling_chains_boundaries_however_coarse_the_grid(points):
    web = tl.examples.cycling_chain()
    by_c = tl.sweep(web, C, np.linspace(-1, 1, points))
    assert by_c.boundary.values == approx([-0.21362], abs=5e-6)
    assert (by_c.below.item(), by_c.above.item()) == ("stable", "unstable")
    assert "cycles" in by_c.cause.item() and by_c.boundary_kind.item() == "stability"
    by_attack = tl.sweep(web.replace(tims=[]), ATTACK, np.linspace(1, 0.4, points))
    assert by_attack.boundary.values == approx([0.69027], abs=5e-6)
    plant = tl.equilibrium(web.set(C, by_c.boundary.item())).biomass[0]
    assert 0.8 * np.exp(by_c.boundary.item() * plant) == approx(0.722, abs=5e-4)


@pytest.mark.parametrize("own", [5, 0.1])
def test_feasibility_ends_where_the_algebra_says(own):
    web = tl.examples.linear_chain().replace(tims=[]).set(ATTACK, own)
    found = tl.sweep(web, ATTACK, [0.5, 1, 2, 9])
    # The predator is (3 plant − 1) / attack, with plant = 1 − 0.75 / attack.
    assert found.boundary.values == approx([9 / 8], rel=1e-8)
    assert found.boundary_kind.item() == "feasibility" and "'predator' falls" in found.cause.item()
    assert found.stability.values.tolist() == ["infeasible"] * 2 + ["stable"] * 2
    assert found.biomass.sel(species="grazer").values == approx(
        [np.nan, np.nan, 0.5, 1 / 9], nan_ok=True
    )
    assert (found.refusal != "").values.tolist() == [True, True, False, False]


def test_a_branch_is_followed_to_its_fold_and_not_swapped_for_another():
    plant = tl.Species("plant", growth=1, self_limitation=0.1, biomass=9)
    link = tl.Link("plant", "cow", attack=1, efficiency=0, handling=1)
    web = tl.FoodWeb([plant, tl.Species("cow", biomass=0.5, held=True)], [link])
    found = tl.sweep(web, ("biomass", "cow"), np.linspace(0.5, 4, 8))
    # (1 − x / 10)(1 + x) = cows has its upper root until cows = 3.025.
    cows = found.value.values[:6]
    assert found.biomass[:6, 0].values == approx(4.5 + np.sqrt(30.25 - 10 * cows))
    assert found.boundary.values == approx([3.025], rel=1e-7) and "ends" in found.cause.item()


def test_any_analysis_is_stacked_along_the_values_as_given():
    web, values = tl.examples.linear_chain(), [1, -0.2, 0.4]
    strength = tl.sweep(web, C, values, tl.tim_strength)
    runs = tl.sweep(web, C, values, lambda web: tl.simulate(web, 5, times=3))
    for n, c in enumerate(values):
        alone = tl.examples.linear_chain(c)
        assert strength.flux_ratio[n].item() == approx(tl.tim_strength(alone).flux_ratio.item())
        assert runs.biomass[n].values == approx(tl.simulate(alone, 5, times=3).biomass.values)
    assert strength.value.long_name == "c of plant on grazer → predator"
    assert tl.sweep(web, C, values, lambda web: web.get(C)).result.values.tolist() == values


def test_a_map_is_a_sweep_for_each_row():
    web, cs, attacks = tl.examples.cycling_chain(), np.linspace(-1, 1, 7), [0.2, 0.45, 0.8, 1.4]
    found = tl.stability_map(web, (C, cs), (ATTACK, attacks))
    assert set(found.stability.values.ravel()) == {"stable", "unstable", "infeasible"}
    for attack in attacks:
        row = tl.sweep(web.set(ATTACK, attack), C, cs).leading_eigenvalue.values
        assert found.leading_eigenvalue.sel(up=attack).values == approx(row, nan_ok=True)


def test_a_bad_sweep_is_refused_by_name():
    web, stop = tl.examples.linear_chain(), threading.Event()
    stop.set()
    for action, message in [
        (lambda: tl.sweep(web, ATTACK, [-1, 1]), "attack is -1"),
        (lambda: tl.sweep(web, ("growth", "plnt"), [1]), "Did you mean 'plant'"),
        (lambda: tl.sweep(web, C, []), "no values"),
        (lambda: tl.sweep(web, C, [np.nan]), "is NaN"),
        (lambda: tl.sweep(web, C, [1], "simulate"), "can't be 'simulate'"),
        (lambda: tl.sweep(web, C, [1], cancel=stop), "Cancelled"),
        (lambda: tl.stability_map(web, (C, [1]), (C, [1])), "Both axes"),
    ]:
        with pytest.raises(tl.TimlabError, match=message):
            action()


def test_a_series_is_stacked_and_a_second_value_is_refused():
    web, growth = tl.examples.cycling_chain(), ("growth", "plant")
    series = tl.sweep(web, growth, [0.9, 1], lambda w: tl.equilibrium(w).biomass.to_series())
    assert series.biomass.values == approx(tl.sweep(web, growth, [0.9, 1]).biomass.values)
    with pytest.raises(tl.TimlabError, match="'value' of its own"):
        tl.sweep(web, growth, [0.9, 1], lambda w: tl.sweep(w, growth, [1, 2, 3]))
