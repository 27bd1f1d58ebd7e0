"""What a beginner types in a notebook, and whether the answer puts them right."""

import io
import linecache

import pandas as pd
import pytest

import timlab as tl

POND = """Predator,Prey,Predator mass (g),Prey mass (g)
flea,algae,0.0005,0.00000001
midge,flea,0.004,0.0005
fish,midge,40,0.004
"""
HALF = tl.events.Press(("biomass", "fish"), factor=0.5)


@pytest.fixture(scope="module")
def pond():
    return tl.fill_rates(tl.read_web(io.StringIO(POND)), "allometric")


@pytest.mark.parametrize(
    "attempt",
    [
        lambda: tl.FoodWeb("pond.csv"),
        lambda: tl.FoodWeb(pd.read_csv(io.StringIO(POND))),
        lambda: tl.datasets.load("pond.csv"),
        lambda: tl.read_csv,
        lambda: tl.open,
    ],
)
def test_each_guess_at_opening_a_file_leads_to_read_web(attempt):
    with pytest.raises((tl.TimlabError, AttributeError), match=r"read_web\("):
        attempt()


def test_a_misspelt_name_and_a_reversed_address_are_put_right(pond):
    with pytest.raises(AttributeError, match="Did you mean 'TIM'"):
        _ = tl.tim
    with pytest.raises(tl.TimlabError, match=r"Write \('biomass', 'fish'\)"):
        tl.predict(pond, tl.events.Press(("fish", "biomass"), factor=0.5))


def test_a_notebook_shows_the_message_first_and_only_the_users_lines(monkeypatch):
    cell = "tl.simulate('pond', 30)"
    monkeypatch.setitem(linecache.cache, "cell", (len(cell), None, [cell], "cell"))
    with pytest.raises(tl.TimlabError) as caught:
        exec(compile(cell, "cell", "exec"), {"__name__": "__main__", "tl": tl})
    shown = caught.value._render_traceback_()
    assert shown[0] == f"TimlabError: {caught.value}"
    assert shown[-1] == f"  at line 1: {cell}"
    assert not any("check_web" in line for line in shown)


def test_guessed_biomasses_are_owned_up_to(pond):
    assert "filled-guessed-biomasses" in [note.code for note in tl.notes_of(pond)]
    counted = pond.replace(species=[tl.Species(n, biomass=1, body_mass=1) for n in pond.species])
    notes = tl.notes_of(tl.fill_rates(counted, "allometric"))
    assert "filled-guessed-biomasses" not in [note.code for note in notes]


def test_a_strength_on_the_wrong_scale_is_pointed_out(pond):
    copied = pond.add(tl.TIM("algae", "flea", "fish", tl.forms.Linear(-0.6)))
    with pytest.warns(tl.TimlabWarning, match="by under 1%.*LogLinear"):
        tl.predict(copied, HALF, draws=10)
    relative = pond.add(tl.TIM("algae", "flea", "fish", tl.forms.LogLinear(-0.5)))
    notes = tl.notes_of(tl.predict(relative, HALF, draws=10))
    assert "tim-faint" not in [note.code for note in notes]


def test_a_new_tim_on_a_guessed_biomass_is_relative_to_it(pond):
    lab = tl.Lab(pond)
    tl.TIMEditor(lab)._drawn("fish", "algae", "flea")
    (tim,) = lab.web.tims.values()
    assert tim.form(pond.species["fish"].biomass) == pytest.approx(1)
    assert tim.form.c < 0
