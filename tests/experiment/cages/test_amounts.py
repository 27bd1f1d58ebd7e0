from itertools import product

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import timlab as tl
from timlab.experiment.cages.estimates.amounts import amounts_by_treatment


def cages_of(**columns):
    return tl.read_cages(pd.DataFrame({"aphid_initial": 10, **columns}), duration=1)


def test_every_kept_cage_is_a_dot_in_the_units_of_the_sheet():
    sheet = pd.DataFrame({"aphid_initial": 10, "aphid_final": [20, 30, 99, 0, 5, np.nan]})
    sheet["wasp_initial"] = [0, 0, 0, 2, 2, 2]
    cages = tl.read_cages(sheet, duration=1, unit_mass={"aphid": 0.5, "wasp": 3}, biomass_unit="mg")
    cages = tl.exclude_cages(cages, {"row 3": "torn"})
    rows = amounts_by_treatment(cages, "aphid")
    assert [(one.label, one.amounts.tolist()) for one in rows] == [
        ("no wasp", [20, 30]),
        ("wasp 2", [0, 5]),
    ]
    figure = tl.plots.amounts(cages)
    _, dots, means, _ = figure.marks
    assert dots.x == approx(figure.across([20, 30, 0, 5]))
    assert means.x[:, 0] == approx(figure.across([25, 2.5]))


def test_sixteen_treatments_have_distinct_names_that_fit_a_phone():
    names = ["Lithobius forficatus", "Pardosa lugubris", "Hypoaspis miles", "Abax ater"]
    starts = pd.DataFrame([*product([0, 4], repeat=4)] * 2, columns=names).add_suffix("_initial")
    rows = amounts_by_treatment(cages_of(**starts, aphid_final=np.arange(32)), "aphid")
    assert len({one.label for one in rows}) == 16 and rows[0].label.startswith("no Lithobius")
    assert max(len(line) for one in rows for line in one.label_lines) <= 50


def test_a_measured_level_is_split_at_its_quartiles():
    rows = amounts_by_treatment(cages_of(ant_initial=np.arange(20), aphid_final=5), "aphid")
    assert [one.label for one in rows] == [f"ant {n} to {n + 4}" for n in (0, 5, 10, 15)]


def test_the_species_must_be_named_where_there_are_several():
    cages = cages_of(aphid_final=[3, 4], wasp_initial=[1, 2], wasp_final=[1, 2])
    with pytest.raises(tl.TimlabError, match="'aphid' or 'wasp'"):
        tl.plots.amounts(cages)
    with pytest.raises(tl.TimlabError, match="Did you mean 'wasp'"):
        tl.plots.amounts(cages, "wasps")
