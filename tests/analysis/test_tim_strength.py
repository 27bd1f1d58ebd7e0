import numpy as np
import pandas as pd
import pytest
import xarray as xr
from pytest import approx

import timlab as tl
from tests import oracle
from tests.webs import random_web, reversed_web, starts
from timlab.model.forms import FORMS
from timlab.model.parts import TARGETS

WEIGHTS = {1: 4 / 5, 2: -1 / 5, 3: 4 / 105, 4: -1 / 280}
SEEDS = range(60)
LONG = [pytest.mark.slow, pytest.mark.release]
SLOPES = [
    *("jacobian_slope_on_resource", "jacobian_slope_on_consumer"),
    *("net_slope_on_resource", "net_slope_on_consumer"),
]
IMPACTS = ["impact_on_direct_effect", "impact_on_net_effect"]


def derivative(function, h):
    """At 0, by central differences of the eighth order."""
    return sum(w * (function(n * h) - function(-n * h)) for n, w in WEIGHTS.items()) / h


def balanced(seed):
    """A random web whose growth rates make its biomasses an equilibrium."""
    web = random_web(seed)
    rates = oracle.rates(web, starts(web)) / starts(web)
    members = zip(web.species.values(), rates, strict=True)
    return web.update(*(one.replace(growth=one.growth - rate) for one, rate in members))


def numerical_jacobian(web, state):
    columns = [
        derivative(lambda d, k=k: oracle.rates(web, state + d * np.eye(state.size)[k]), 2e-3 * x)
        for k, x in enumerate(state)
    ]
    return np.transpose(columns)


def net(web, jacobian):
    free = np.ix_(*[[not one.held for one in web.species.values()]] * 2)
    effects = np.zeros_like(jacobian)
    effects[free] = -np.linalg.inv(jacobian[free])
    return effects


def test_every_column_of_the_symbolic_table(reference):
    rows = pd.read_csv(reference / "strength/metrics.csv")
    columns = rows.columns[4:].drop("leading_eigenvalue").tolist()
    assert len(rows) == 12 and len(columns) == 13
    for _, row in rows.iterrows():
        found = tl.tim_strength(getattr(tl.examples, row.system)(c=row.c), metrics=columns)
        for name in columns:
            assert found[name].item() == approx(row[name], rel=1e-6, abs=0), name


def expected_metrics(web, tim, monkeypatch, h):
    state, names, mu = starts(web), list(web.species), oracle.mu
    i, j, k = map(names.index, tim.key[:3])
    unit = np.eye(state.size)[k]

    def entries(jacobian):
        effects = net(web, jacobian)
        return np.array([jacobian[i, j], jacobian[j, i], effects[i, j], effects[j, i]])

    def with_mu_moved(d, compute):
        """As if the modifier had risen by d, for the value of this TIM's μ alone."""
        shift = mu(tim.form, state[k] + d) - mu(tim.form, state[k])
        with monkeypatch.context() as patch:
            patch.setattr(oracle, "mu", lambda form, x: mu(form, x) + shift * (form is tim.form))
            return compute(web, state)

    step = h * state[k]
    whole = derivative(lambda d: entries(numerical_jacobian(web, state + d * unit)), step)
    alone = derivative(lambda d: entries(with_mu_moved(d, numerical_jacobian)), step)
    direct = derivative(lambda d: with_mu_moved(d, oracle.rates)[i], step)
    return np.array([*whole, *alone[[0, 2]], direct, *numerical_jacobian(web, state)[[i, j], k]])


@pytest.mark.parametrize("seed", [*SEEDS[:18], *(pytest.param(n, marks=LONG) for n in SEEDS[18:])])
def test_each_derivative_agrees_with_a_high_order_numerical_one(seed, monkeypatch):
    web = balanced(seed)
    names = [*SLOPES, *IMPACTS, "direct_effect", "jacobian_on_resource", "jacobian_on_consumer"]
    tims = list(web.tims.values())[:3]
    found, compared = tl.tim_strength(web, tims=tims, metrics=names), 0
    for t, tim in enumerate(tims):
        coarse, fine = (expected_metrics(web, tim, monkeypatch, h) for h in (2e-3, 1e-3))
        ours = np.array([found[name][t] for name in names])
        held = any(web.species[name].held for name in tim.link)
        assert np.isnan(ours).any() == held and (found.reason[t] != "") == held
        # Within a step of a kink, as at a floor, differences mean nothing: two sizes disagree.
        if coarse == approx(fine, rel=1e-6, abs=1e-7):
            known = ~np.isnan(ours)
            assert ours[known] == approx(fine[known], rel=1e-6, abs=1e-7)
            compared += 1
    assert compared


def test_those_webs_cover_every_form_and_target():
    tims = [tim for seed in SEEDS for tim in list(random_web(seed).tims.values())[:3]]
    assert {type(tim.form) for tim in tims} == set(FORMS.values())
    assert {tim.target for tim in tims} == set(TARGETS)


def test_a_log_linear_tim_has_the_papers_formulas():
    web = tl.fill_rates(tl.examples.linear_chain().replace(tims=[]))
    plant, grazer, predator = tl.equilibrium(web).biomass.values
    form = tl.forms.LogLinear(0.3, reference=plant)
    found = tl.tim_strength(web.add(tl.TIM("grazer", "predator", "plant", form))).isel(tim=0)
    assert (found.parameter, found.term, found.flux_ratio) == approx((0.3, 1, 1))
    assert found.direct_effect == approx(-5 * grazer * predator * 0.3 / plant)
    assert found.impact_on_direct_effect == approx(-5 * grazer * 0.3 / plant)
    assert (found.attack, found.flux) == approx((5, 5 * grazer * predator))


@pytest.mark.parametrize(
    ("c", "name", "cv"),
    [(-0.1, "term", 0.00462), (0.2, "term", 0.0166), (-0.4, "term", 0), (0, "consumer", 0.285)],
)
def test_variation_on_the_cycling_chains_attractor(c, name, cv):
    web = tl.examples.cycling_chain(c)
    members = zip(web.species.values(), tl.equilibrium(web).biomass.values, strict=True)
    for start in (web, web.update(*(one.replace(biomass=x) for one, x in members))):
        found = tl.tim_strength(start.rescale(time=1e3, biomass=1e-6))
        assert found[f"{name}_cv"].item() == approx(cv, rel=0.02, abs=0) and found.notes == ""


def test_a_metric_that_doesnt_exist_is_nan_with_its_reason():
    needed = tl.examples.linear_chain(c=5).set(("attack", "grazer", "predator"), 0.6)
    found = tl.tim_strength(needed)
    missing = [name for name in found if name != "reason" and found[name].isnull()]
    assert missing == ["flux_ratio", "flux_change", "resource_ratio"]
    assert "Without the TIM, no equilibrium" in found.reason.item()
    assert found.flux_ratio.attrs["reason"] == found.reason.item() == found.notes
    none = tl.tim_strength(needed.set(("growth", "predator"), -50))
    assert none.parameter == 5 and none.term.isnull() and "'predator' would be lost" in none.notes


def test_a_held_modifier_at_zero_still_has_a_slope():
    web = tl.examples.linear_chain().replace(tims=[]).add(tl.Species("cue", biomass=0, held=True))
    found = tl.tim_strength(web.add(tl.TIM("grazer", "predator", "cue", tl.forms.Linear(2))))
    assert found.direct_effect.item() == approx(-2 * found.flux.item())
    assert found.jacobian_slope_on_resource.item() == approx(-2 * 5 * 0.2)


def test_an_absent_consumer_has_no_slope_against_itself():
    web = tl.examples.linear_chain().replace(tims=[]).add(tl.Species("owl", biomass=0, held=True))
    web = web.add(tl.Link("grazer", "owl", attack=1, efficiency=0.5, handling=0.3))
    found = tl.tim_strength(web.add(tl.TIM("grazer", "owl", "owl", tl.forms.Linear(2))))
    assert found.jacobian_slope_on_resource.isnull() and "'owl' is held at 0" in found.notes
    assert found.impact_on_direct_effect.item() < 0


def test_no_tims_give_empty_results():
    web = tl.examples.linear_chain().replace(tims=[])
    for result in (tl.tim_strength(web), tl.tim_position(web)):
        assert result.sizes == {"tim": 0} and len(result) >= 7
    assert tl.rank_tims(web).empty and "psi" in tl.rank_tims(web)


def test_results_dont_depend_on_order_and_survive_netcdf(tmp_path):
    web = balanced(3)
    found = tl.tim_strength(web)
    other = tl.tim_strength(reversed_web(web)).sel(tim=found.tim)
    xr.testing.assert_allclose(found.drop_vars("reason"), other.drop_vars("reason"), atol=1e-10)
    chain = tl.examples.linear_chain()
    address = ("c", "grazer", "predator", "plant")
    for result in (
        found,
        tl.tim_position(web),
        tl.tim_strength(web.replace(tims=[])),
        tl.sweep(chain, address, [-9, 0], tl.tim_strength),
        tl.sweep(chain, address, [0, 1]),
        tl.stability_map(chain, (address, [0, 1]), (("growth", "plant"), [1, 4])),
    ):
        result.to_netcdf(tmp_path / "result.nc")
        xr.testing.assert_equal(xr.load_dataset(tmp_path / "result.nc"), result)


def test_tims_are_chosen_by_any_collection():
    web = tl.examples.cycling_chain()
    for tims in (web.tims, web.tims.values(), np.array(list(web.tims))):
        assert tl.tim_strength(web, tims=tims, metrics="term").sizes["tim"] == 1


def test_a_web_of_held_species_has_its_direct_metrics():
    web = tl.examples.cycling_chain()
    held = web.replace(species=[one.replace(held=True) for one in web.species.values()])
    (tim,) = web.tims.values()
    assert tl.tim_strength(held).term.item() == approx(tim.form(web.species["plant"].biomass))
