"""Standard errors in the builder and the TIM editor."""

import pytest

import timlab as tl

ATTACK, GROWTH = ("attack", "aphid", "lacewing"), ("growth", "bean")
C = ("c", "aphid", "lacewing", "bean")


@pytest.fixture
def lab():
    web = tl.examples.bean_aphid_lacewing().add(tl.TIM(*C[1:], tl.forms.Linear(-0.2)))
    errors = {ATTACK: 0.512345, GROWTH: 0.01, C: 0.05}
    web = (
        web.set(GROWTH, 0.1)
        .set(ATTACK, 3.14159265)
        .replace(errors=errors, correlations={(ATTACK, C): 0.5})
    )
    return tl.Lab(web)


def test_the_builder_shows_errors_and_takes_typed_ones(lab):
    builder = tl.WebBuilder(lab)
    lab.edit(selection=ATTACK[1:])
    table = builder._inspector._table
    assert [cell["text"] for cell in table.view["rows"][0][1:3]] == ["3.14", "0.512"]
    table.apply([(0, 2, "0,25")])
    assert (lab.web.get(ATTACK), lab.web.errors[ATTACK]) == (3.14159265, 0.25)
    assert lab.web.correlations
    table.apply([(0, 1, "3.142 +- 0.1")])
    assert (lab.web.get(ATTACK), lab.web.errors[ATTACK]) == (3.14159265, 0.1)
    for column, text in ((2, "-1"), (2, "much"), (1, "± 2"), (1, "2 ± -1")):
        with pytest.raises(tl.TimlabError, match="attack"):
            table.apply([(0, column, text)])
    table.apply([(0, 1, "1e+1")])
    assert lab.web.get(ATTACK) == 10 and set(lab.web.errors) == {GROWTH, C}
    table.apply([(0, 1, "2"), (0, 2, "0.3")])
    assert (lab.web.get(ATTACK), lab.web.errors[ATTACK]) == (2, 0.3)
    table.apply([(0, 2, "")])
    assert ATTACK not in lab.web.errors
    builder.close()


def test_the_tim_editor_shows_an_error_and_takes_a_typed_one(lab):
    editor = tl.TIMEditor(lab)
    controls = editor._controls[tl.forms.Linear]
    assert controls._errors["c"].value == "0.05"
    controls._errors["c"].value = "0.08"
    assert lab.web.errors[C] == 0.08
    controls._boxes["c"].value = "-0.3"
    assert C not in lab.web.errors and controls._errors["c"].value == ""
    editor.close()
