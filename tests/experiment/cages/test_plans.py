import threading

import numpy as np
import pandas as pd
import pytest

import timlab as tl
from timlab.errors import quiet
from timlab.experiment.cages.planning.question import MissingControlError, question_power
from timlab.experiment.cages.planning.question_model import QuestionModel
from timlab.experiment.common.spaces import parse_space

CRAB = ("barnacle", "snail", "crab scent")
POND = ("alga", "flea", "fish")
SITES = ["north", "mid", "south"]


@pytest.fixture(scope="module")
def shore():
    return tl.feeding_web(*CRAB, offered=50, eaten=3, duration=7)


@pytest.fixture(scope="module")
def crab_plan(shore):
    return tl.plan_experiment(shore, CRAB, blocks=SITES, longest=28)


@pytest.fixture(scope="module")
def pond():
    masses = {"alga": 1e-9, "flea": 1e-4, "fish": 2.0}
    biomasses = {"alga": 2.0, "flea": 0.5, "fish": 0.4}
    species = [tl.Species(name, body_mass=masses[name], biomass=biomasses[name]) for name in POND]
    links = [tl.Link("alga", "flea"), tl.Link("flea", "fish")]
    with quiet():
        return tl.fill_rates(tl.FoodWeb(species, links, biomass_unit="g m^-3"), "allometric")


def codes(result):
    return {note.code for note in result.notes}


def answer(cages, question):
    """The row that the Estimates step gives for the question."""
    effects = tl.treatment_effects(cages).query("focal == @question[0]")
    return effects[effects["high"].map(set) == set(question[1:])].iloc[0]


def test_in_a_feeding_web_one_animal_eats_what_was_said(shore):
    design = tl.Design({"barnacle": [50], "snail": [1]}, duration=7, replicates=1)
    assert tl.virtual_experiment(shore, design)["final"][0, 0] == pytest.approx(47, rel=1e-5)
    with pytest.raises(tl.TimlabError, match="none is left"):
        tl.feeding_web("barnacle", "snail", offered=5, eaten=5, duration=1)


def test_a_maintained_consumer_feeds_at_a_steady_number():
    web = tl.examples.bean_aphid_lacewing().remove("bean").set(("self_limitation", "aphid"), 0)
    design = tl.Design({"aphid": [100], "lacewing": [0, 4]}, maintained=["lacewing"], duration=3)
    cages = tl.virtual_experiment(web, design)
    hunters = cages["initial"].sel(species="lacewing").to_numpy()
    rate = web.get(("growth", "aphid")) - web.get(("attack", "aphid", "lacewing")) * hunters
    assert np.log(cages["final"] / cages["initial"])[:, 0].values == pytest.approx(3 * rate, 1e-4)
    assert cages["final"].sel(species="lacewing").isnull().all()
    assert not design.coefficients.query("focal == 'lacewing'")["estimable"].any()
    assert tl.guess_web(design).species["lacewing"].held
    with pytest.raises(tl.TimlabError, match="can't be both"):
        design.replace(cues=["lacewing"])


def test_blocks_have_names_and_still_a_number():
    design = tl.Design({"a": [5], "cue": ["no", "yes"]}, blocks=SITES, cues=["cue"])
    assert (design.blocks, design.block_names) == (3, tuple(SITES))
    assert design.levels["cue"] == (0, 1)
    assert list(design.replace(replicates=1).layout()["block"].unique()) == SITES
    assert design.replace(blocks=2).block_names == ()
    assert tl.Design(**design._stated()) == design != design.replace(blocks=3)
    with pytest.raises(tl.TimlabError, match="Two blocks"):
        design.replace(blocks=["north", "North"])


def test_a_filled_sheet_gives_back_the_planted_change(pond, tmp_path):
    plan, path = tl.plan_experiment(pond, POND, blocks=SITES), tmp_path / "sheet.csv"
    plan.design.write_sheet(path)
    sheet = pd.read_csv(path)
    assert [name for name in sheet if name.startswith("final")] == ["final: alga (count)"]
    virtual = tl.virtual_experiment(plan.web, plan.design, tl.Noise(measurement=0.002))
    sheet["final: alga (count)"] = (virtual["final"] / virtual["unit_mass"])[:, 0].round()
    cages = tl.read_cages(sheet)
    assert (cages.attrs["maintained"], cages.attrs["cues"]) == ("flea", "fish")
    assert set(cages["block"].values) == set(SITES) and not tl.notes_of(cages)
    assert answer(cages, POND).ratio == pytest.approx(0.5, abs=0.05)
    with quiet():
        fit = tl.fit_cages(pond.add(tl.TIM(*POND, tl.forms.Linear(0))), cages)
    assert fit.web.get(("c", *POND)) == pytest.approx(plan.web.get(("c", *POND)), rel=0.05)
    attack = ("attack", "alga", "flea")
    assert fit.web.get(attack) == pytest.approx(pond.get(attack), rel=0.05)


def test_a_fit_of_heavy_feeding_does_not_stick_where_the_cue_stops_it(crab_plan):
    cages = tl.virtual_experiment(crab_plan.web, crab_plan.design, tl.Noise(measurement=0.01))
    with quiet():
        fit = tl.fit_cages(tl.web_for_cages(cages, {"snail": "barnacle"}, [CRAB]), cages, starts=1)
    assert fit.web.get(("c", *CRAB)) == pytest.approx(-0.5, abs=0.02)


def test_a_saved_lab_keeps_the_plan(pond, tmp_path):
    design = tl.Design(
        {"alga": [1e6], "flea": [0, 5]},
        maintained=["flea"],
        blocks=SITES,
        cage_size=2,
        size_unit="L",
    )
    lab = tl.Lab(pond)
    lab.design, lab.cages = design, tl.virtual_experiment(pond, design)
    assert lab.cages["initial"].sel(species="flea").max() == pytest.approx(5 * 1e-4 / 0.002)
    lab.save(tmp_path / "lab.json")
    again = tl.Lab()
    again.open(tmp_path / "lab.json")
    assert again.design == design and again.cages.attrs["maintained"] == "flea"


@pytest.mark.parametrize(
    ("text", "name", "size"),
    [("m^-3", "m³", 1), ("per litre", "L", 1e-3), ("C m-2", "m²", 1), ("/km²", "km²", 1e6)],
)
def test_units_of_space(text, name, size):
    assert parse_space(text)[::2] == (name, size)


@pytest.mark.parametrize("wider", [{}, {"barnacle": [30, 60], "snail": [0, 2, 5]}])
def test_the_power_is_for_the_test_that_the_user_is_shown(crab_plan, wider):
    design = crab_plan.design.replace(levels={**crab_plan.design.levels, **wider})
    if wider:
        design = design.replace(factors={"shade": ["no", "yes"]})
    cages = tl.virtual_experiment(crab_plan.web, design, crab_plan.noise.replace(block=0.2), seed=4)
    model, shown = QuestionModel(cages, "barnacle", CRAB[1:]), answer(cages, CRAB)
    found = model.answers(cages["initial"].values[None], cages["final"].values[None])
    assert (found.p[0], found.ratio[0]) == pytest.approx((shown.p, shown.ratio), rel=1e-4)


def test_the_crab_question(crab_plan):
    design = crab_plan.design
    assert crab_plan.is_enough and crab_plan.power >= 0.8 and crab_plan.limit is None
    assert design.levels["barnacle"] == (50,) and design.levels["snail"][1] % 1 == 0
    assert (design.maintained, design.cues) == (("snail",), ("crab scent",))
    assert len(design.treatments) == 4 and design.duration <= 28
    assert crab_plan.stocking["cages"].sum() == design.cages <= 40
    assert crab_plan.text.startswith(f"Use {design.cages} cages for")
    assert "rates-assumed" in codes(crab_plan) and crab_plan.slower_power < crab_plan.power


@pytest.mark.parametrize(("change", "handling"), [(0.5, 0), (2, 0), (0, 0), (0.5, 1.0)])
def test_the_cue_multiplies_the_feeding_by_the_change(shore, change, handling):
    web = shore.set(("handling", "barnacle", "snail"), handling)
    plan = tl.plan_experiment(web, CRAB, change=change)
    cages = tl.virtual_experiment(plan.web, plan.design.replace(duration=0.01))
    eaten = (cages["initial"] - cages["final"])[:, 0].to_series()
    by_treatment = eaten.groupby([cages["level"].values[:, i] > 0 for i in (1, 2)]).mean()
    assert by_treatment[True, True] / by_treatment[True, False] == pytest.approx(change, abs=2e-3)
    assert plan.is_enough


def test_a_prey_that_also_eats_its_consumer_does_not_fatten_on_it(shore):
    web = shore.add(tl.Link("snail", "barnacle", attack=0.01, efficiency=5))
    plan = tl.plan_experiment(web, CRAB)
    assert plan.is_enough and abs(plan.table["relative_bias"].iloc[-1]) < 0.05


@pytest.mark.parametrize(
    ("limits", "binds"),
    [
        ({"cages": 10}, "cages"),
        ({"change": 0.9}, "cages"),
        ({"longest": 0.1}, "longest"),
        ({"most": {"snail": 8}}, "most"),
        ({"most": {"snail": 2}}, "most"),
    ],
)
def test_the_limit_that_binds_is_named(shore, limits, binds):
    plan = tl.plan_experiment(shore, CRAB, **limits)
    assert (plan.is_enough, plan.limit) == (False, binds)
    assert plan.text.startswith("No design")


def test_limits_are_kept_and_crowding_draws_a_note(shore):
    capped = tl.plan_experiment(shore, CRAB, most={"snail": 60, "barnacle": 2000})
    assert capped.is_enough and (capped.design.organisms[:2] <= [2000, 60]).all()
    hurried = tl.plan_experiment(shore, CRAB, longest=2)
    assert hurried.design.duration <= 2 and 10 < hurried.design.levels["snail"][1] <= 100
    assert "may-interfere" in codes(hurried)
    assert "more-prey-to-a-cage" in codes(tl.plan_experiment(shore, CRAB, cages=12))


def test_a_missing_mass_or_unit_is_named(pond):
    weighed = tl.plan_experiment(pond.set(("body_mass", "alga"), None), POND, cage_size=0.01)
    assert "no-body-mass" in codes(weighed) and weighed.design.cage_size == 0.01
    assert weighed.is_enough and not weighed.noise.counts
    relative = pond.replace(time_unit=None, biomass_unit=None)
    assert {"relative-time", "relative-biomass"} <= codes(tl.plan_experiment(relative, POND))
    with pytest.raises(tl.TimlabError, match="cage size means nothing"):
        tl.plan_experiment(relative, POND, cage_size=1)
    with pytest.raises(tl.TimlabError, match=r"1 'fish'.*cage_size"):
        tl.plan_experiment(pond, ("flea", "fish"), cage_size=0.001)


@pytest.mark.parametrize(
    ("item", "options", "message"),
    [
        (("snail", "barnacle"), {}, "other way round"),
        (("barnacle", "snail", "snail"), {}, "two parts"),
        (CRAB, {"change": 1}, "nothing to find"),
        (CRAB, {"longest": 0.01}, "at least an hour"),
        (CRAB, {"most": {"snial": 5}}, "snail"),
        (CRAB, {"noise": tl.Noise()}, "no test is possible"),
        (CRAB, {"target": 80}, "below 1"),
    ],
)
def test_refusals(shore, item, options, message):
    with pytest.raises(tl.TimlabError, match=message):
        tl.plan_experiment(shore, item, **options)


@pytest.mark.parametrize(
    "changes",
    [
        {"levels": {"barnacle": [50], "snail": [0, 6]}, "cues": []},
        {"levels": {"barnacle": [50], "snail": [6], "crab scent": [0, 1]}},
        {"levels": {"barnacle": [50], "snail": [0, 6], "crab scent": [1]}},
        {"requires": {"snail": "crab scent"}},
        {"cues": ["snail", "crab scent"], "maintained": []},
        {"replicates": 1, "blocks": 1},
    ],
)
def test_a_design_that_cannot_answer_is_refused_with_one_that_can(shore, crab_plan, changes):
    with pytest.raises(MissingControlError) as refusal:
        question_power(shore, crab_plan.design.replace(**changes), CRAB)
    assert question_power(shore, refusal.value.fixed, CRAB, repeats=100).power > 0.4


def test_a_design_that_wipes_out_the_resource_is_not_enough(shore, crab_plan):
    design = crab_plan.design.replace(duration=300)
    found = question_power(shore, design, CRAB, repeats=100)
    assert not found.is_enough() and "wiped-out" in codes(found)


def test_progress_and_cancel(shore):
    steps, stop = [], threading.Event()
    tl.plan_experiment(shore, CRAB[:2], progress=lambda done, total: steps.append(done / total))
    assert (steps[0], steps[-1]) == (0, 1)
    with pytest.raises(tl.CancelledError):
        tl.plan_experiment(shore, CRAB, progress=lambda *_: stop.set(), cancel=stop)


@pytest.mark.slow
def test_real_webs_get_plans_whose_power_holds(reference):
    """The fresh experiments are run as the blocks of one, and fitted together for speed."""
    recipes = {"TL84": "allometric", "BroadstoneStream": "allometric", "Benguela": "balanced"}
    repeats, enough = 600, 0
    for name, recipe in recipes.items():
        with quiet():
            web = tl.fill_rates(tl.read_web(reference / "webs/cheddar" / name), recipe)
        top = tl.candidate_tims(web, by="priority").head(5)
        for question in zip(top.resource, top.consumer, top.modifier, strict=True):
            plan = tl.plan_experiment(web, question, longest=28 if web.time_unit else None)
            design = plan.design
            enough += plan.is_enough and plan.power >= 0.8 and design.cages <= 40
            if web.biomass_unit:
                assert all(x % 1 == 0 for levels in design.levels.values() for x in levels)
            cages = tl.virtual_experiment(plan.web, design.replace(blocks=repeats), plan.noise, 99)
            layout = cages["level"].values.reshape(repeats, design.cages, 3)
            order = np.lexsort(layout.transpose(2, 0, 1)) + design.cages * np.c_[:repeats]
            first = cages.isel(cage=order[0])
            model = QuestionModel(first, question[0], question[1:])
            found = model.answers(cages["initial"].values[order], cages["final"].values[order])
            assert found.p[0] == pytest.approx(answer(first, question).p, rel=1e-3)
            power = np.mean((found.p < 0.05) & (found.estimate > 0))
            assert power == pytest.approx(plan.power, abs=0.05)
            assert np.median(found.ratio) == pytest.approx(0.5, abs=0.06)
    assert enough >= 14
