"""A colleague's sheet, with codes for its treatments, a lost cage and a key at its foot."""

import numpy as np
import pytest

import timlab as tl
from timlab.io.files import File
from timlab.lab import cage_roles
from timlab.lab.cage_guesses import spelt_out
from timlab.lab.sheet import Sheet

KEY = "C = control; S = one stonefly; F = trout cue; SF = both"


def coded_sheet(lost="lost"):
    """Simulated: the cue halves the stonefly's feeding."""
    random, rates = np.random.default_rng(1), {"C": 0, "F": 0, "S": 0.8, "SF": 0.4}
    lines = ["Cage,Block,Trt,Baetis in,Baetis left,Hrs"]
    for cage, code in enumerate([*rates] * 6):
        left = lost if cage == 10 else random.binomial(50, np.exp(-0.08 - rates[code]))
        lines.append(f"{cage + 1},{'ABCDEF'[cage // 4]},{code},50,{left},96")
    return File("beck.csv", "\n".join([*lines, "", KEY]).encode())


def opened(file):
    designer = tl.ExperimentDesigner(step="Data")
    data = designer._tabs.pages["3 Data"]
    data.receive(file)
    return designer, data


def test_codes_lead_on_to_the_change_in_feeding():
    designer, data = opened(coded_sheet())
    assert KEY in data._summary.value
    assert data.chooser.button.disabled
    data._blank.click()
    data.chooser.button.click()
    cages, estimates = designer.lab.cages, designer._tabs.pages["4 Estimates"]
    assert (cages["initial"] == 50).all() and cages.attrs["time_unit"] == "hour"
    assert "Nothing was recorded at the end for 1 cage." in estimates._summary.value
    assert "only compared them" in estimates._unexplained.value

    estimates._explain.click()
    assert designer._tabs.current == "3 Data" and data.details.stocking.shown
    stocked = {
        "stonefly": {"C": 0, "F": 0, "S": 1, "SF": 1},
        "trout cue": {"C": 0, "F": 1, "S": 0, "SF": 1},
    }
    data._read_as(cage_roles.with_stocking(data._reading, "Trt", stocked))
    data.chooser.button.click()
    assert "the feeding of stonefly on Baetis" in estimates._answer.value
    assert estimates._explain.layout.display == "none"


@pytest.mark.parametrize("typo", ["2O", "12?", "O"])
def test_a_mistyped_count_is_not_offered_for_blanking(typo):
    _, data = opened(coded_sheet(typo))
    assert data.chooser.button.disabled and data._blank.layout.display == "none"


@pytest.mark.parametrize("header", ["Baetis (in)", "Stoneflies in", "Length in"])
def test_in_is_a_start_only_beside_the_same_species(header):
    file = File("a.csv", f"{header},Baetis left\n50,20\n50,31\n50,26\n".encode())
    assert header not in spelt_out(Sheet(file)).initial.values()


@pytest.mark.parametrize(("growth", "is_offered"), [(0.6, True), (1.4, False)])
def test_prey_that_fell_from_many_densities_are_offered_as_trials(growth, is_offered):
    rows = [f"{code},{n},{round(n * growth)}" for code in "AABB" for n in (5, 10, 20, 40)]
    _, data = opened(File("a.csv", "\n".join(["Trt,Baetis in,Baetis left", *rows]).encode()))
    assert (data._as_trials.layout.display != "none") == is_offered
