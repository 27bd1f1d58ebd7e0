import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy import stats

import timlab as tl
from timlab import TIM, Effect, FoodWeb, Link, Species, forms
from timlab.analysis.prediction.sample import Input, Sampler
from timlab.engine.packing import pack
from timlab.engine.slots import Slots, flatten
from timlab.engine.system import System
from timlab.model.forms import FORMS
from timlab.model.quantities import quantities

BIOMASS = {"algae": 80.0, "weed": 200.0, "snail": 9.0, "shrimp": 6.0, "crab": 1.5, "fish": 0.4}
MASS = {"algae": 1e-6, "weed": 2.0, "snail": 0.5, "shrimp": 0.1, "crab": 8.0, "fish": 300.0}
DIETS = {
    "snail": ["algae", "weed"],
    "shrimp": ["algae", "weed"],
    "crab": ["snail", "shrimp", "crab"],
    "fish": ["crab", "shrimp"],
}
CRABBING = ("attack", "snail", "crab")
NO_SPREAD = {"loss_rate": 0, "diet_share": 0, "biomass": 0, "self_limitation": (0.5, 0.5)}


def shore(**link_numbers):
    return FoodWeb(
        [Species(name, biomass=b, body_mass=MASS[name]) for name, b in BIOMASS.items()],
        [Link(food, eater, **link_numbers) for eater, foods in DIETS.items() for food in foods],
        biomass_unit="g",
    )


def with_species(web, name, **changes):
    return web.update(web.species[name].replace(**changes))


def column(webs, address):
    return webs.values[:, webs.addresses.index(address)]


def codes(webs):
    return [note.code for note in webs.notes]


def assert_holds(webs, given=BIOMASS):
    assert len(webs) >= 3
    for web in webs[:3]:
        system = System(web)
        rates, matrix = system.linearise(system.start)
        assert (np.abs(rates) < 1e-9 * np.abs(matrix).sum(axis=1)).all()
        assert np.linalg.eigvals(matrix).real.max() < 0
        assert {name: web.species[name].biomass for name in given} == given


def modified_shore():
    return shore(handling=0.3, hill=1.3, interference=0.1, gain_interference=0.05).add(
        TIM("snail", "crab", "fish", forms.Exponential(-0.8)),
        TIM("algae", "snail", "crab", forms.Saturating(2.0, 1.0), target="handling"),
        TIM("shrimp", "fish", "weed", forms.LogLinear(-0.2), target="flux"),
        Effect("weed", "algae", strength=-1e-4),
        Effect("shrimp", "snail", strength=-2e-3),
    )


@pytest.mark.parametrize(
    "bare",
    [
        shore(),
        shore(handling=0.5),
        modified_shore(),
        with_species(shore(), "fish", held=True),
        with_species(shore(), "weed", kind="nonliving"),
        with_species(shore(), "weed", kind="nonliving", held=True),
        with_species(shore(), "crab", self_limitation=0.02),
        shore(diet_share=0.5),
    ],
)
def test_draws_hold_the_biomasses_and_are_centred_on_the_web(bare):
    web = tl.fill_rates(bare)
    webs = tl.sample_webs(web, 12)
    assert_holds(webs)
    assert np.log(column(webs, CRABBING)).std() > 0.2
    centre = tl.sample_webs(web, 1, spread=NO_SPREAD)
    assert centre.values[0] == pytest.approx([web.get(a) for a in centre.addresses], rel=1e-9)


@pytest.mark.filterwarnings("ignore::timlab.TimlabWarning")
@pytest.mark.parametrize("recipe", ["allometric", "bioenergetic", "search_rate", "metabolic"])
def test_every_recipe_can_be_drawn(recipe):
    assert_holds(tl.sample_webs(tl.fill_rates(shore(), recipe, seed=1), 20))


def test_the_inputs_have_their_stated_spreads():
    bare = with_species(shore(), "crab", biomass=None)
    web = tl.fill_rates(bare.add(TIM("algae", "snail", "crab", forms.LogLinear(-0.1))))
    sampler = Sampler(web)
    values = sampler.from_normals(sampler.normals(0, 400), check=False).values
    drawn = dict(zip(sampler.addresses, values.T, strict=True))
    crowding = drawn["self_limitation", "fish"] * BIOMASS["fish"]
    loss = crowding - drawn["growth", "fish"]
    ratio = drawn["attack", "algae", "shrimp"] / drawn["attack", "weed", "shrimp"]
    usual_loss = 2 * web.species["fish"].self_limitation * BIOMASS["fish"]
    expected = [
        (loss / usual_loss, stats.lognorm(0.7)),
        (crowding / loss, stats.loguniform(0.02, 0.95)),
        (ratio, stats.lognorm(np.sqrt(2))),
        (drawn["biomass", "crab"] / web.species["crab"].biomass, stats.lognorm(1)),
    ]
    for sample, law in expected:
        assert stats.kstest(sample, law.cdf).pvalue > 0.001
    assert (drawn["reference", *next(iter(web.tims))] == drawn["biomass", "crab"]).all()


def test_given_diets_and_counted_biomasses_are_fixed():
    bare = with_species(shore(diet_share=0.5), "crab", biomass=None, density=0.2)
    web = tl.fill_rates(bare)
    assert {one.kind for one in Sampler(web).inputs} == {"loss_rate", "self_limitation"}
    webs = tl.sample_webs(web.set(("density", "crab"), 0.2, error=0.02), 100)
    assert np.log(column(webs, ("biomass", "crab")) / 1.6).std() == pytest.approx(0.1, rel=0.25)
    assert_holds(webs, {"fish": 0.4})


def test_published_flows_are_the_same_in_every_draw():
    links = [link.replace(assumed=[]) for link in tl.fill_rates(shore()).links.values()]
    web = tl.fill_rates(shore().replace(links=links))
    webs = tl.sample_webs(web, 10)
    assert {address[0] for address in webs.addresses} == {"growth", "self_limitation"}
    loss = column(webs, ("self_limitation", "crab")) * 1.5 - column(webs, ("growth", "crab"))
    assert loss == pytest.approx(loss[0])
    assert_holds(webs)


def test_a_measured_rate_stays_as_drawn_and_narrows_the_ensemble():
    web = tl.fill_rates(shore())
    attack = 0.8 * web.get(CRABBING)
    measured = tl.fill_rates(web.set(CRABBING, attack, error=0.1 * attack), refill=True)
    sampler = Sampler(measured)
    z = sampler.normals(0, 30)
    own = z[:, sampler.inputs.index(Input("attack", "snail", "crab", address=CRABBING))]
    drawn = sampler.from_normals(z).values[:, sampler.addresses.index(CRABBING)]
    assert drawn == pytest.approx(attack * np.exp(0.1 * own))
    assert np.log(drawn).std() < np.log(column(tl.sample_webs(web, 30), CRABBING)).std() / 4
    assert_holds(tl.sample_webs(measured, 10))


@pytest.mark.parametrize("factor", [1, 5])
def test_a_measured_link_never_shuts_its_consumers_other_links(factor):
    web = tl.fill_rates(shore())
    other = ("attack", "shrimp", "crab")
    measured = tl.fill_rates(web.set(CRABBING, factor * web.get(CRABBING)), refill=True)
    webs = tl.sample_webs(measured, 40)
    assert column(webs, other).min() > 0
    assert 0.2 < np.median(column(webs, other)) / web.get(other) < 2
    assert_holds(webs)


@pytest.mark.slow
def test_simulated_cages_narrow_the_ensemble_about_their_link():
    true, rate = tl.examples.bean_aphid_lacewing(), ("attack", "aphid", "lacewing")
    web = tl.fill_rates(true, refill=True)
    design = tl.palmer_design().replace(duration=0.5)
    cages = tl.virtual_experiment(true, design, tl.Noise(measurement=0.02), seed=1)
    measured = tl.apply_estimates(web, tl.dynamic_index(cages), effects=[("aphid", "lacewing")])
    before, after = (tl.sample_webs(one, 60) for one in (web, measured))
    assert np.log(column(after, rate)).std() < np.log(column(before, rate)).std() / 2
    assert_holds(after, {})


def test_errors_keep_their_correlation_and_their_bounds():
    web = tl.examples.chain().add(TIM("x", "y", "z", forms.Linear(0.01)))
    rate, slope = ("attack", "x", "y"), ("c", "x", "y", "z")
    errors = {rate: 0.1 * web.get(rate), slope: 0.05, ("handling", "y", "z"): 0.1}
    webs = tl.sample_webs(web.replace(errors=errors, correlations={(rate, slope): -0.8}), 500)
    assert len(webs) == 500
    assert np.corrcoef(np.log(column(webs, rate)), column(webs, slope))[0, 1] == pytest.approx(
        -0.8, abs=0.05
    )
    assert column(webs, slope).std() == pytest.approx(0.05, rel=0.1)
    assert column(webs, slope).min() < 0 == column(webs, ("handling", "y", "z")).min()


@pytest.mark.parametrize(
    ("address", "factor"),
    [
        (CRABBING, 0.5),
        (("biomass", "snail"), 2),
        (("growth", "crab"), 1.5),
        (("growth", "weed"), 3),
        (("self_limitation", "weed"), 2),
        (("self_limitation", "fish"), 10),
        (("efficiency", "snail", "crab"), 0.5),
    ],
)
def test_a_hand_edit_is_kept_and_the_rest_balanced_around_it(address, factor):
    web = tl.fill_rates(shore())
    web = web.set(address, factor * web.get(address))
    webs = tl.sample_webs(web, 10)
    assert_holds(webs, {name: one.biomass for name, one in web.species.items()})
    assert webs[0].get(address) == web.get(address)
    assert "draws-rebalanced" in codes(webs)


def cycling():
    return FoodWeb(
        [
            Species("prey", growth=1, self_limitation=0.05, biomass=3),
            Species("predator", growth=-0.2, self_limitation=0, biomass=1),
        ],
        [Link("prey", "predator", attack=1, efficiency=0.5, handling=1)],
    )


def test_with_nothing_assumed_every_draw_is_the_web():
    for web in (cycling(), cycling().set(("growth", "predator"), -5.0)):
        assert list(tl.sample_webs(web, 3)) == [web] * 3
        assert len(tl.sample_webs(web.set(("growth", "prey"), 1.0, error=0.1), 5)) == 5


def test_a_species_that_no_assumed_rate_can_balance_is_named():
    web = tl.fill_rates(with_species(shore(), "weed", growth=0.3, self_limitation=1e-3))
    webs = tl.sample_webs(web, 10)
    assert "'weed'" in webs.notes[codes(webs).index("draws-not-equilibrium")]


def test_unknown_tims_follow_exposure_and_leave_the_equilibrium():
    bare = with_species(shore(), "crab", biomass=None)
    web = tl.fill_rates(bare.add(TIM("snail", "crab", "fish", forms.Linear(-0.5))))
    table = tl.candidate_tims(web, by="priority").query("exposure >= 0.05 and not in_web")
    expected = {(r.resource, r.consumer, r.modifier): r.exposure for r in table.itertuples()}
    sampler = Sampler(web, unknown_tims=0.1)
    values = sampler.from_normals(np.ones((1, len(sampler.inputs)))).values[0]
    slopes = {a[1:]: x / 0.1 for a, x in zip(sampler.addresses, values, strict=True) if a[0] == "c"}
    assert slopes == pytest.approx(expected)
    assert_holds(tl.sample_webs(web, 10, unknown_tims=0.1), {"fish": 0.4})


def test_unknown_tims_leave_the_equilibrium_of_a_web_that_starts_away_from_it():
    rate = ("attack", "x", "y")
    web = tl.examples.chain()
    drawn = tl.sample_webs(web.set(rate, web.get(rate), error=1e-3), 5, unknown_tims=0.1)[0]
    without = tl.equilibrium(drawn.replace(tims=[])).biomass.values
    assert drawn.tims
    assert System(drawn).per_capita(without) == pytest.approx(0, abs=1e-10)


def test_a_draw_depends_only_on_its_seed_and_index():
    sampler = Sampler(tl.fill_rates(modified_shore()), seed=3, unknown_tims=0.2)
    whole = sampler.draw(0, 8)
    copy = pickle.loads(pickle.dumps(sampler))
    with ThreadPoolExecutor(2) as pool:
        parts = list(pool.map(copy.draw, [5, 0, 2], [3, 2, 3]))
    assert (np.vstack([parts[i].values for i in (1, 2, 0)]) == whole.values).all()
    other = Sampler(tl.fill_rates(modified_shore()), seed=4, unknown_tims=0.2)
    assert (other.draw(0, 1).values != whole.values[0]).any()


def test_draws_left_out_are_counted_and_their_cause_named():
    web = tl.fill_rates(shore())
    with pytest.warns(tl.TimlabWarning, match="Lower unknown_tims"):
        webs = tl.sample_webs(web, 40, unknown_tims=1.5)
    assert len(webs) + webs.unstable == 40
    assert codes(webs) == ["most-draws-left-out"]
    with pytest.raises(tl.TimlabError, match=r"No draw .* eaten of 'algae'"):
        tl.sample_webs(web.set(("growth", "algae"), 1e-9), 5)
    with pytest.raises(tl.TimlabError, match=r"No draw .* 'fish' can't be balanced"):
        tl.sample_webs(web.set(("handling", "crab", "fish"), 1e9), 5)
    with pytest.raises(tl.TimlabError, match=r"No draw .* no stable .* direct effects"):
        mutual = [Effect(a, b, strength=1.0) for a, b in [("algae", "weed"), ("weed", "algae")]]
        tl.sample_webs(web.add(*mutual), 5)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"spread": {"loss": 1}}, "loss_rate"),
        ({"spread": 0.5}, "Give a dict"),
        ({"spread": {"biomass": -1}}, "0 or more"),
        ({"spread": {"biomass": 50}}, "natural logarithm"),
        ({"spread": {"self_limitation": 0.5}}, "least and greatest"),
        ({"spread": {"self_limitation": (0.5, 1.2)}}, "between 0 and 1"),
        ({"unknown_tims": -1}, "unknown_tims"),
        ({"draws": 0}, "number of draws"),
        ({"seed": "a"}, "seed"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(tl.TimlabError, match=message):
        tl.sample_webs(tl.examples.chain(), **options)


def test_the_parameters_of_every_form_are_encoded_as_they_are_packed():
    curves = [form._typical(1.0, rising=True) for form in FORMS.values()]
    curves += [forms.Gompertz(1, 0.2, 1, mirrored=True), forms.Gompertz(2, 0.1, 1)]
    web = tl.fill_rates(shore())
    places = [(*link, k) for link in web.links for k in web.species if k not in link]
    web = web.add(*(TIM(*place, f) for place, f in zip(places, curves * 2, strict=False)))
    addresses = [(n, *key) for key, t in web.tims.items() for n in quantities(type(t.form))][::-1]
    values = np.array([1.1 * web.get(address) + 0.01 for address in addresses])
    packed, numbers = flatten(pack(web))
    slots = Slots(web, packed, addresses)
    numbers[slots.positions] = slots.encode(np.array([2 * values, values]))[1]
    with pytest.raises(tl.TimlabError, match="must be"):
        slots.encode(-values[None])
    for address, value in zip(addresses, values, strict=True):
        web = web.set(address, value)
    assert packed.tims.constants == pytest.approx(pack(web).tims.constants, rel=1e-14)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["Benguela", "BroadstoneStream", "TL84", "YthanEstuary"])
def test_real_webs_are_mostly_stable(reference, name):
    web = tl.fill_rates(tl.read_web(reference / "webs" / "cheddar" / name))
    webs = tl.sample_webs(web, 100)
    assert len(webs) >= 90
    assert_holds(webs, {})
