import numpy as np
import pandas as pd
import pytest
from pytest import approx

import timlab as tl
from tests.webs import from_links
from timlab.analysis.tims import priority

ROLES = ["modifier", "resource", "consumer"]


def test_omnivory():
    table = tl.candidate_tims(tl.examples.omnivory(), by="priority")
    assert table[ROLES].agg("".join, axis=1).tolist() == ["xyz", "zxy", "yxz"]
    assert table.priority.tolist() == approx([1.984127, 1.873016, 0.834921], abs=5e-7)
    assert table.mechanism.tolist() == ["food of prey", "fear", "shared prey"]
    assert table.sentence[1] == "z may frighten y off its food, x."


def test_ythans_first(reference):
    web = tl.fill_rates(tl.read_web(reference / "webs/cheddar/YthanEstuary"))
    (best,) = tl.candidate_tims(web, by="priority", top=1).to_dict("records")
    names = ["Nereis diversicolor", "POM (detritus)", "Corophium volutator"]
    assert [best[role] for role in ROLES] == names
    assert best["priority"] == approx(0.8069, abs=5e-5)


def test_leverage_is_the_equilibriums_response_to_the_attack_rate():
    web = from_links("AB", "BC", "DC", "CE").set(("handling", "B", "C"), 0.5)
    web = tl.fill_rates(web.update(tl.Species("E", held=True)))
    before = tl.equilibrium(web).biomass
    for row in tl.candidate_tims(web, by="priority").itertuples():
        attack = ("attack", row.resource, row.consumer)
        after = tl.equilibrium(web.set(attack, web.get(attack) * (1 + 1e-5))).biomass
        assert row.leverage == approx(abs(np.log(after / before)).mean().item() / 1e-5, rel=1e-3)


def test_ties_share_a_rank_even_when_the_list_is_cut_between_them():
    web = tl.fill_rates(from_links("AB", "BC", "BD"))
    fears = tl.candidate_tims(web, by="priority", mechanisms="fear")
    assert fears[["rank", "modifier", "tied"]].values.tolist() == [[1, "C", True], [1, "D", True]]
    assert tl.candidate_tims(web, by="priority", mechanisms="fear", top=1).tied.tolist() == [True]


def test_the_best_and_the_filtered_are_those_of_the_whole_list(monkeypatch):
    web = tl.fill_rates(tl.niche_web(25, 0.15, seed=2))
    whole = tl.candidate_tims(web, by="priority").drop(columns=["rank", "tied"])
    monkeypatch.setattr(priority, "_CELLS_AT_ONCE", 100)
    name, wanted = whole.modifier[5], ["fear", "other prey"]
    for options, kept in (
        ({}, whole),
        ({"mechanisms": wanted}, whole[whole.mechanism.isin(wanted)]),
        ({"involving": name}, whole[(whole[ROLES] == name).any(axis=1)]),
    ):
        found = tl.candidate_tims(web, by="priority", top=12, **options)
        pd.testing.assert_frame_equal(found[whole.columns], kept.head(12).reset_index(drop=True))


def test_species_with_no_mechanism_are_left_out():
    assert tl.candidate_tims(tl.fill_rates(from_links("AB", "CD")), by="priority").empty


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"by": "luck"}, "by can't be 'luck'"),
        ({"mechanisms": "fear"}, "Add by='priority'"),
        ({"by": "priority", "mechanisms": ["envy"]}, "can't be 'envy'"),
        ({"by": "priority", "mechanisms": []}, "is empty"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(tl.TimlabError, match=message):
        tl.candidate_tims(tl.examples.omnivory(), **options)
