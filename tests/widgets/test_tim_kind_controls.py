"""Lags, cues, modulators and the combination in the TIM editor."""

import pytest

import timlab as tl

KEY = ("plant", "grazer", "predator")


def test_each_kind_is_given_changed_and_taken_away():
    web = tl.examples.cycling_chain().replace(tims=[tl.TIM(*KEY, tl.forms.LogLinear(-0.1))])
    web = web.add(*(tl.Species(name, biomass=2, held=True) for name in ("owl", "shrub")))
    editor = tl.TIMEditor(web)
    lab, kinds, combining = editor.lab, editor._kinds, editor._combining
    assert not editor._more.shown
    kinds._lag.value = "2,5"
    kinds._lag_error.value = "0.5"
    kinds._joining.value = "owl"
    kinds._weights["owl"].value = "0.25"
    kinds._modulator.value = "shrub"
    kinds._form.value = "Exponential"
    kinds._controls[tl.forms.Exponential]._boxes["c"].value = "0.1"
    kinds._controls[tl.forms.Exponential]._errors["c"].value = "0.01"
    combining._rule.value = "antagonistic"
    combining._antagonism.value = "3"
    assert lab.web.tims[KEY] == tl.TIM(
        *KEY[:2],
        {"predator": 1, "owl": 0.25},
        tl.forms.LogLinear(-0.1, reference=web.species["predator"].biomass + 0.5),
        lag=2.5,
        modulator="shrub",
        modulation=tl.forms.Exponential(0.1),
    )
    assert lab.web.errors == {("lag", *KEY): 0.5, ("modulation_c", *KEY): 0.01}
    assert lab.web.antagonism == 3 and "leave 42%" in combining._meaning.value
    (arrow,) = editor._canvas.graph["tims"]
    assert (arrow["sharers"], arrow["modulator"]) == (["owl"], "shrub") and "2.5" in arrow["lag"]
    with pytest.raises(tl.TimlabError, match="weight must be above 0"):
        kinds._change_weight("predator", "0")
    kinds._lag.value = ""
    kinds._weights["owl"].value = "0"
    kinds._modulator.value = ""
    combining._rule.value = "multiply"
    assert lab.web == web
    editor.close()
