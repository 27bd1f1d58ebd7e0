"""Standard errors and their correlations, through every edit and every file."""

import json
import pickle

import numpy as np
import openpyxl
import pandas as pd
import pytest

import timlab as tl
from timlab.lab.calls import definition
from timlab.lab.differences import web_differences

GROWTH, ATTACK = ("growth", "bean"), ("attack", "aphid", "lacewing")
C, STRENGTH = ("c", "aphid", "lacewing", "bean"), ("strength", "lacewing", "bean")
ALL = [GROWTH, ATTACK, C, STRENGTH]
EXACT = tl.examples.bean_aphid_lacewing().add(
    tl.TIM("aphid", "lacewing", "bean", tl.forms.Linear(-0.2)),
    tl.Effect("lacewing", "bean", strength=0.5),
)
EXACT = EXACT.set(GROWTH, 0.1).set(ATTACK, 4.0)
WEB = EXACT.replace(
    errors={GROWTH: 0.01, ATTACK: 1 / 3, C: 0.05, STRENGTH: 0.2},
    correlations={(GROWTH, ATTACK): 0.3, (C, ATTACK): -2 / 3},
)


def test_an_error_is_recorded_and_makes_its_number_a_measured_one():
    filled = tl.fill_rates(tl.FoodWeb.from_frames(links=EXACT.to_frames()["links"].iloc[:, :2]))
    web = filled.set(ATTACK, 0.4, error=0.1)
    assert web.errors == {ATTACK: 0.1} and ATTACK not in web.assumed
    assert web != filled.set(ATTACK, 0.4) == filled.set(ATTACK, 0.4, error=0)
    for recipe in ("balanced", "bioenergetic"):
        assert tl.fill_rates(web, recipe, refill=True).errors == {ATTACK: 0.1}
    with pytest.raises(TypeError):
        web.errors[ATTACK] = 1


def test_the_covariance_follows_the_order_of_the_addresses():
    found = WEB.covariance([(*C, "attack"), ("growth", "aphid"), ATTACK])
    shared = -2 / 3 * 0.05 / 3
    assert found == pytest.approx(np.array([[0.0025, 0, shared], [0, 0, 0], [shared, 0, 1 / 9]]))


@pytest.mark.parametrize(
    "edited",
    [
        WEB.set(ATTACK, 2.0),
        WEB.set(ATTACK, WEB.get(ATTACK)),
        WEB.set(ATTACK, None),
        WEB.update(WEB.links[ATTACK[1:]].replace(attack=2.0)),
    ],
)
def test_a_number_changed_without_an_error_loses_its_own_and_no_other(edited):
    assert set(edited.errors) == {GROWTH, C, STRENGTH} and not edited.correlations


def test_errors_go_with_their_parts():
    assert set(WEB.remove("lacewing").errors) == {GROWTH}
    assert set(WEB.remove(ATTACK[1:]).errors) == {GROWTH, STRENGTH}
    reshaped = WEB.update(WEB.tims[C[1:]].replace(form=tl.forms.Exponential(-0.2)))
    assert C not in reshaped.errors
    second = WEB.add(tl.TIM(*C[1:], tl.forms.Linear(-0.2), target="flux"))
    assert second.errors[(*C, "attack")] == 0.05 and (*C, "flux") not in second.errors
    assert second.remove((*C[1:], "flux")) == WEB


def test_renaming_keeps_errors_even_for_a_name_that_is_a_word_of_an_address():
    renamed = WEB.rename("bean", "attack")
    assert renamed.errors["c", "aphid", "lacewing", "attack"] == 0.05
    assert renamed.rename("attack", "bean") == WEB


def test_rescaling_keeps_relative_errors_and_correlations():
    new = WEB.rescale(time_unit="hour", biomass_unit="mg")
    for address in ALL:
        relative = WEB.errors[address] / WEB.get(address)
        assert new.errors[address] / new.get(address) == pytest.approx(relative)
    assert new.correlations == WEB.correlations


def test_a_doubtful_hill_exponent_reaches_the_attack_rate_in_other_units():
    hill = ("hill", *ATTACK[1:])
    web = WEB.set(hill, 1.5, error=0.1)
    new = web.rescale(biomass_unit="mg")
    relative = np.hypot(web.errors[ATTACK] / web.get(ATTACK), 0.1 * np.log(1000))
    assert new.errors[ATTACK] / new.get(ATTACK) == pytest.approx(relative)
    back = new.rescale(biomass_unit="g")
    assert back.covariance([*ALL, hill]) == pytest.approx(web.covariance([*ALL, hill]))


@pytest.mark.parametrize("ending", ["json", "xlsx", "graphml"])
def test_files_keep_errors(tmp_path, ending):
    own = WEB.species["bean"].replace(columns={"growth_standard_error": "see notebook"})
    web = WEB.update(own).rename("aphid", 'Aphis "fabæ", 1')
    tl.write_web(web, tmp_path / f"web.{ending}")
    assert tl.read_web(tmp_path / f"web.{ending}") == web


def test_frames_graphs_code_and_pickles_keep_errors():
    assert tl.FoodWeb.from_frames(**WEB.to_frames()) == WEB
    assert tl.FoodWeb.from_networkx(WEB.to_networkx()) == WEB
    assert eval(definition(WEB)) == WEB
    assert hash(pickle.loads(pickle.dumps(WEB))) == hash(WEB)
    assert tl.FoodWeb.from_frames(WEB.to_frames()["species"]).errors == {GROWTH: 0.01}


def test_a_lab_saves_errors_and_undoes_them(tmp_path):
    lab = tl.Lab(EXACT)
    lab.edit(web=WEB.replace(title="Only the lab holds this"))
    lab.edit(web=EXACT)
    lab.undo()
    lab.save(tmp_path / "lab.json")
    opened = tl.Lab()
    opened.open(tmp_path / "lab.json")
    assert opened.web == WEB
    assert "standard error of the growth of bean" in web_differences(EXACT, WEB)[0]


def test_a_layout_that_drops_errors_says_so(tmp_path):
    with pytest.warns(tl.TimlabWarning, match="4 standard errors"):
        tl.write_web(WEB, tmp_path / "web.csv")


@pytest.mark.parametrize("error", [-0.1, np.nan, np.inf, 1e200, "0.1", True])
def test_a_bad_error_is_refused_by_name(error):
    with pytest.raises(tl.TimlabError, match="standard error of the growth of bean"):
        EXACT.set(GROWTH, 1.0, error=error)


def pair(first, second, value):
    return {"first": first, "second": second, "correlation": value}


@pytest.mark.parametrize(
    ("key", "entries", "words"),
    [
        ("errors", [{"address": GROWTH, "error": -1}], "growth of bean is -1"),
        ("errors", [{"address": ["growth", "pea"], "error": 1}], "pea"),
        ("errors", [{"address": ["density", "bean"], "error": 1}], "no value"),
        ("errors", [{"address": GROWTH, "error": 1}] * 2, "repeats"),
        ("errors", [{"address": 3, "error": 1}], "Entry 1"),
        ("errors", {"bean": 1}, "errors"),
        ("correlations", [pair(GROWTH, ATTACK, 1.2)], "growth of bean is 1.2"),
        ("correlations", [pair(GROWTH, GROWTH, 0.5)], "itself"),
        ("correlations", [pair(GROWTH, ATTACK, None)], "not a number"),
        ("correlations", [pair(GROWTH, C, 0.5), pair(C, GROWTH, 0.4)], "twice"),
        ("correlations", [pair(GROWTH, ["growth", "aphid"], 0.5)], "needs a standard error"),
        (
            "correlations",
            [pair(GROWTH, C, 0.9), pair(C, ATTACK, 0.9), pair(GROWTH, ATTACK, -0.9)],
            "growth of bean.*contradict",
        ),
    ],
)
def test_a_file_with_impossible_errors_is_refused_by_name(tmp_path, key, entries, words):
    path = tmp_path / "web.json"
    tl.write_web(WEB, path)
    document = json.loads(path.read_text(encoding="utf-8"))
    document["web"][key] = entries
    path.write_text(json.dumps(document))
    with pytest.raises(tl.TimlabError, match=words):
        tl.read_web(path)


def test_errors_can_be_typed_into_a_workbook(tmp_path):
    path = tmp_path / "web.xlsx"
    tl.write_web(EXACT, path)
    book = openpyxl.load_workbook(path)
    sheet, column = book["species"], book["species"].max_column + 1
    sheet.cell(1, column, "Growth standard error")
    sheet.cell(2, column, "0,02")
    book.save(path)
    assert tl.read_web(path).errors == {GROWTH: 0.02}


def test_an_error_on_an_assumed_number_is_questioned():
    row = {"name": "a", "growth": 1, "growth_standard_error": 0.1, "assumed": "growth"}
    with pytest.raises(tl.TimlabError, match="growth of a .* assumed"):
        tl.FoodWeb.from_frames(pd.DataFrame([row]))
