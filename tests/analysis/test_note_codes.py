"""Results say what they warn of by code, and each choice's type lists what is accepted."""

from typing import get_args

import pytest
import xarray as xr

import timlab as tl
from timlab.analysis.tims.metrics import STRENGTHS, StrengthMetric
from timlab.analysis.tims.position import POSITIONS, PositionMetric
from timlab.errors import quiet
from timlab.generate.recipes import RECIPES, Recipe

C = ("c", "grazer", "predator", "plant")
STARVED = tl.examples.chain().set(("growth", "z"), -10)
EXPLODING = tl.FoodWeb([tl.Species("weed", growth=1, self_limitation=0, biomass=1)])
STRANGER = tl.examples.partly_connected().add(tl.TIM("x", "y", "z", tl.forms.Linear(1e-4)))
MILD = {"fishing": {("growth", "predator"): 1.01}}


def codes(result):
    return [note.code for note in tl.notes_of(result)]


@pytest.mark.parametrize(
    ("analyse", "code"),
    [
        (lambda: tl.net_effects(STARVED), "infeasible"),
        (lambda: tl.net_effects(tl.examples.cycling_chain()), "not-stable"),
        (lambda: tl.simulate(EXPLODING, 1e4), "run-stopped-early"),
        (lambda: tl.robustness(STARVED), "lost-without-target"),
        (lambda: tl.stress(tl.examples.cycling_chain(), MILD), "not-stable"),
    ],
)
def test_a_warning_and_its_note_share_a_code(analyse, code, tmp_path):
    with pytest.warns(tl.TimlabWarning) as caught:
        result = analyse()
    assert [one.message.code for one in caught] == codes(result) == [code]
    result.to_netcdf(tmp_path / "result.nc")
    assert codes(xr.load_dataset(tmp_path / "result.nc")) == [code]


@pytest.mark.parametrize(
    ("analyse", "code"),
    [
        (lambda: tl.tim_position(STRANGER), "no-span"),
        (lambda: tl.candidate_tims(STRANGER), "no-span"),
        (lambda: tl.rank_tims(STRANGER, "span"), "no-span"),
        (lambda: tl.tim_strength(tl.examples.linear_chain(-5)), "no-equilibrium"),
        (lambda: tl.sweep(tl.examples.cycling_chain(), C, [0, 0.1], "net_effects"), "not-stable"),
        (
            lambda: tl.extinction_regression(tl.robustness(tl.examples.linear_chain())),
            "tim-kinds-inseparable",
        ),
    ],
)
def test_notes_that_come_without_a_warning_have_codes_too(analyse, code):
    assert codes(analyse()).count(code) == 1


def test_a_result_with_nothing_to_note_still_has_the_attribute():
    web = tl.examples.linear_chain()
    losses = tl.robustness(web)
    results = [
        *(analyse(web) for analyse in (tl.equilibrium, tl.structure, tl.extinction_sequence)),
        tl.stability_map(web, (C, [0.4]), (("growth", "plant"), [4])),
        tl.loss_distances(losses),
        tl.effects_on_losses(losses),
        tl.compare_extinctions(losses, losses),
    ]
    assert {one.attrs["note_codes"] for one in results} == {""}


@pytest.mark.parametrize("recipe", [one for one in get_args(Recipe) if one != "ecopath"])
def test_a_refill_replaces_the_notes_of_a_filling_whatever_their_words(recipe):
    users = "Filled rates: I should check these against the 1998 survey."
    earlier = tl.Note("filled-rates", "Worded as another release had it.")
    web = tl.niche_web(10, 0.15, seed=1).replace(mass_unit="g")
    web = web.update(*(one.replace(body_mass=2) for one in web.species.values()))
    with quiet():
        web = tl.fill_rates(web, seed=1).replace(notes=[users, earlier])
        web = tl.fill_rates(web, recipe, refill=True, seed=2)
    assert web.notes[0] == users and earlier not in web.notes
    assert {code.partition("-")[0] for code in codes(web)[1:]} == {"filled"}


@pytest.mark.parametrize(
    ("choices", "table"),
    [(StrengthMetric, STRENGTHS), (PositionMetric, POSITIONS), (Recipe, RECIPES)],
)
def test_a_type_of_choice_lists_what_its_table_holds(choices, table):
    assert get_args(choices) == tuple(table)
