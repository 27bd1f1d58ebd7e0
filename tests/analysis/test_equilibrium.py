import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pytest import approx

import timlab as tl
from tests import oracle
from tests.webs import random_web, starts


def pair(limitation=0, loss=0.5):
    return tl.FoodWeb(
        [
            tl.Species("hare", growth=1, self_limitation=limitation),
            tl.Species("lynx", growth=-loss, self_limitation=0),
        ],
        [tl.Link("hare", "lynx", attack=0.1, efficiency=0.2)],
    )


def test_the_examples_match_symbolic_equilibria_and_eigenvalues(reference):
    rows = pd.read_csv(reference / "strength/metrics.csv")
    assert len(rows) == 12
    for row in rows.itertuples():
        web = getattr(tl.examples, row.system)(c=row.c)
        (tim,), state = web.tims.values(), tl.equilibrium(web)
        found = state.biomass.sel(species=[tim.consumer, tim.resource, tim.modifier])
        expected = [row.consumer_biomass, row.resource_biomass, row.modifier_biomass]
        assert_allclose(found, expected, rtol=1e-7)
        assert_allclose(state.leading_eigenvalue, row.leading_eigenvalue, rtol=1e-7)
        assert state.stability == ("stable" if row.leading_eigenvalue < 0 else "unstable")
        column = state.jacobian.sel(source=tim.modifier, affected=[tim.resource, tim.consumer])
        assert_allclose(column, [row.jacobian_on_resource, row.jacobian_on_consumer], rtol=1e-7)


def test_lotka_and_volterras_pair_is_neutral_and_needs_no_biomasses():
    state = tl.equilibrium(pair())
    assert state.biomass.values == approx([25, 10], rel=1e-14)
    assert state.stability == "neutral" and state.leading_eigenvalue == 0
    assert_allclose(state.jacobian, [[0, -2.5], [0.2, 0]], atol=1e-14)


@pytest.mark.parametrize(("c", "stability"), [(-0.2137, "stable"), (-0.2135, "unstable")])
def test_the_cycling_chain_turns_at_its_known_boundary(c, stability):
    assert tl.equilibrium(tl.examples.cycling_chain(c)).stability == stability


@pytest.mark.parametrize("example", tl.examples.__all__)
@pytest.mark.parametrize("factor", [0, 1e-3, 0.1, 30])
def test_the_equilibrium_is_found_from_afar_and_in_any_units(example, factor):
    web = getattr(tl.examples, example)()
    expected = tl.equilibrium(web)
    far = web.update(*(one.replace(biomass=factor * one.biomass) for one in web.species.values()))
    found = tl.equilibrium(far.rescale(time=1e5, biomass=1e-9))
    assert_allclose(found.biomass, 1e-9 * expected.biomass, rtol=1e-10)
    assert_allclose(found.leading_eigenvalue, 1e-5 * expected.leading_eigenvalue, rtol=1e-8)


@pytest.mark.filterwarnings("ignore:The run stopped early")
@pytest.mark.parametrize("seed", range(60))
def test_a_random_web_has_its_equilibrium_found_or_its_losses_named(seed):
    web = random_web(seed)
    run = tl.simulate(web, 20_000, threshold=1e-25, tolerance=1e-6, budget=0.01)
    try:
        biomass = tl.equilibrium(web).biomass.values
    except tl.NoEquilibriumError as error:
        if run.attrs["status"] == "ok":
            dead = set(run.extinction_time.dropna("species").species.values)
            assert set(error.lost) == dead != set()
        elif run.attrs["status"].startswith("blow-up"):
            assert "would grow without bound" in str(error)
        else:
            assert "Opposing TIMs" in run.attrs["status"]
    else:
        assert (biomass > 0).all()
        assert_allclose(oracle.rates(web, biomass) / biomass, 0, atol=1e-12)


def test_the_error_says_who_is_lost_and_how_to_go_on():
    web = pair(limitation=0.1)
    with pytest.raises(tl.TimlabError, match=r"'lynx' would be lost.*web.remove\('lynx'\)") as lost:
        tl.equilibrium(web)
    error = pickle.loads(pickle.dumps(lost.value))
    assert tl.equilibrium(web.remove(*error.lost)).biomass.item() == approx(10)
    with pytest.raises(tl.NoEquilibriumError, match="'hare' would grow without bound"):
        tl.equilibrium(pair().remove("lynx"))


def test_a_consumer_that_just_breaks_even_does_not_coexist():
    with pytest.raises(tl.NoEquilibriumError, match="'lynx' would be lost"):
        tl.equilibrium(pair(limitation=0.04))


def test_identical_consumers_have_a_line_of_neutral_equilibria():
    web = pair(limitation=0.01).add(
        tl.Species("fox", growth=-0.5, self_limitation=0),
        tl.Link("hare", "fox", attack=0.1, efficiency=0.2),
    )
    state = tl.equilibrium(web)
    assert state.stability == "neutral" and state.biomass[1:].sum() == approx(7.5)
    with pytest.raises(tl.TimlabError, match="singular.*'lynx' and 'fox'.*self-limitation"):
        tl.net_effects(web)


@pytest.mark.parametrize("example", ["linear_chain", "aphid_parasitoid", "omnivory"])
def test_net_effects_predict_a_small_press(example):
    web = getattr(tl.examples, example)()
    result = tl.net_effects(web)
    for name, one in web.species.items():
        up, down = (
            tl.equilibrium(web.set(("growth", name), one.growth + d)) for d in (1e-6, -1e-6)
        )
        slope = (up.biomass - down.biomass) / 2e-6
        total = result.total_net_effect.sel(source=name)
        assert_allclose(result.net_effect.sel(source=name), slope, atol=1e-7 * total.item())
        assert total == approx(np.abs(slope).sum().item())
    assert result.mean_net_effect == approx(np.abs(result.net_effect).mean().item())


def test_net_effects_of_palmers_chain_which_need_no_equilibrium():
    web = tl.FoodWeb(
        [
            tl.Species("1", growth=1, self_limitation=0.1),
            tl.Species("2", growth=-9, self_limitation=1e-5),
            tl.Species("3", growth=-9, self_limitation=1e-5),
        ],
        [
            tl.Link("1", "2", attack=0.1, efficiency=0.1),
            tl.Link("2", "3", attack=1e-3, efficiency=0.1),
        ],
    )
    with pytest.warns(tl.TimlabWarning, match="not feasible"):
        totals = tl.net_effects(web).total_net_effect
    assert totals.values == approx([59.97501, 599.7001, 60019.99], rel=2e-7)


def test_net_effects_warn_at_an_unstable_equilibrium():
    with pytest.warns(tl.TimlabWarning, match="unstable"):
        assert "unstable" in tl.net_effects(tl.examples.cycling_chain()).attrs["notes"]


def test_net_effects_keep_their_digits_across_thirty_orders_of_magnitude():
    web = tl.fill_rates(tl.niche_web(12, 0.15, seed=3))
    unit = dict(zip(web.species, 10.0 ** np.linspace(-15, 15, 12), strict=True))
    skewed = web.update(
        *(
            s.replace(biomass=s.biomass * unit[n], self_limitation=s.self_limitation / unit[n])
            for n, s in web.species.items()
        ),
        *(
            link.replace(
                attack=link.attack / unit[j], efficiency=link.efficiency * unit[j] / unit[i]
            )
            for (i, j), link in web.links.items()
        ),
    )
    ratio = starts(skewed) / starts(web)
    expected = tl.net_effects(web).net_effect
    assert_allclose(tl.net_effects(skewed).net_effect / ratio[:, None], expected, rtol=1e-8)


def test_a_logistic_species_halves_a_disturbance_at_its_growth_rate():
    web = tl.FoodWeb([tl.Species("alga", growth=2, self_limitation=1, biomass=1)])
    assert tl.equilibrium(web).halving_time.item() == pytest.approx(np.log(2) / 2)
