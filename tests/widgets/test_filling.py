from pytest import approx

import timlab as tl
from tests.generate.test_real_time import POND, losses
from timlab.widgets.builder.fields import apply_edits


def test_fill_rates_uses_the_temperature_and_a_refill_follows_an_edited_class():
    builder = tl.WebBuilder(POND)
    lab, status = builder.lab, builder._status
    status._options._temperature.value = "12"
    status._buttons[0].click()
    assert lab.web == tl.fill_rates(POND, "allometric", temperature=12)
    lab.edit(selection=("flea", "fish"))
    assert "one fish eats" in builder._inspector._feeding.value

    apply_edits(lab, [(lab.web.species["fish"], "metabolism", "invertebrate")])
    status._buttons[0].click()
    edited = POND.update(POND.species["fish"].replace(metabolism="invertebrate"))
    assert losses(lab.web) == approx(losses(tl.fill_rates(edited, "allometric", temperature=12)))


def test_each_question_is_put_in_turn():
    builder = tl.WebBuilder(POND.replace(biomass_unit=None).set(("body_mass", "fish"), None))
    status, banner = builder._status, builder._banner
    assert status._options._recipe.value == "balanced"
    status._options._recipe.value = "allometric"
    status._buttons[0].click()
    assert "what unit" in banner.message
    next(x for x in banner._choices.children if "masses in g:" in x.description).click()
    assert "no body mass for 'fish'" in banner.message
    banner._choices.children[0].click()
    assert (builder.lab.web.time_unit, builder.lab.web.mass_unit) == ("day", "g")


def test_the_candidates_are_filtered_by_mechanism():
    editor = tl.TIMEditor(tl.examples.omnivory())
    editor._worth.unfold()
    editor._candidates._mechanism.value = "fear"
    (row,) = editor._candidates._table.view["rows"]
    assert row[0] == "1. z may frighten y off its food, x."
