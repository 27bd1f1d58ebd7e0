"""TIMs with a lag, a cue or a modulator, and the antagonistic combination."""

import io
import json
import pickle

import pytest

import timlab as tl
from tests.webs import AWKWARD
from timlab.forms import Gompertz, Linear, LogLinear, Reciprocal
from timlab.lab.calls import definition
from timlab.lab.differences import web_differences
from timlab.model.meaning import sentence
from timlab.model.tim_kinds import require_plain

KEY = ("alga", "snail", "crab")
LAG, C, MODULATION = ("lag", *KEY), ("c", *KEY), ("modulation_slope", *KEY)
KINDS = {
    "lag": {"lag": 1 / 3},
    "cue": {"cue": {"whelk": 0.5, "crab": 1}},
    "modulator": {"modulator": "kelp", "modulation": Gompertz(-1, 0, 1, mirrored=True)},
}


def shore(*kinds, **settings):
    biomasses = {"alga": 1, "snail": 1, "crab": 2, "whelk": 4, "kelp": 5}
    options = {name: value for kind in kinds for name, value in KINDS[kind].items()}
    tims = [tl.TIM(*KEY, LogLinear(-0.3), **options), tl.TIM(*KEY[:2], "kelp", Linear(0.1))]
    species = [tl.Species(name, biomass=biomass) for name, biomass in biomasses.items()]
    return tl.FoodWeb(species, [tl.Link(*KEY[:2])], tims, time_unit="day", **settings)


def measured():
    errors = {LAG: 0.1, C: 0.02, MODULATION: 0.3}
    settings = {"errors": errors, "correlations": {(LAG, MODULATION): 0.4}}
    return shore(*KINDS, combine="antagonistic", antagonism=3.5, **settings)


@pytest.mark.parametrize(
    ("modifier", "options", "message"),
    [
        ("crab", {"lag": -1}, "TIM of 'crab' on 'alga' → 'snail': lag"),
        ({}, {}, "'alga' → 'snail': the cue has no species"),
        ("crab", {"cue": {}}, "'crab'.*the cue has no species"),
        ("crab", {"cue": {"whelk": 1}}, "the cue lacks 'crab'"),
        ({"crab": 1, "whelk": -1}, {}, "weight of 'whelk'"),
        ({"crab": 1, "welk": 1}, {}, "no species is named 'welk'.*whelk"),
        ("crab", {"modulator": "crab", "modulation": Linear(1)}, "'crab'.*modulate itself"),
        ({"crab": 1, "kelp": 1}, KINDS["modulator"], "modulate itself, as 'kelp'"),
        ("crab", {"modulator": "kelp"}, "modulation by 'kelp'.*Give a form"),
        ("crab", {"modulation": Linear(1)}, "no modulator"),
    ],
)
def test_refusals_name_the_tim(modifier, options, message):
    with pytest.raises(tl.TimlabError, match=message):
        shore().replace(tims=[tl.TIM(*KEY[:2], modifier, Linear(1), **options)])


def test_an_antagonism_belongs_to_its_combination():
    assert shore(combine="antagonistic").antagonism == 2
    assert measured().replace(combine="add").antagonism is None
    assert measured() != measured().replace(antagonism=4)
    for settings in ({"antagonism": 2}, {"combine": "antagonistic", "antagonism": 0.5}):
        with pytest.raises(tl.TimlabError, match="antagonism"):
            shore(**settings)


def test_a_tim_without_them_is_plain():
    plain = tl.TIM(*KEY, Linear(1))
    assert tl.TIM(*KEY[:2], {"crab": 1}, Linear(1), lag=0) == plain and plain.is_plain
    assert repr(plain).endswith("form=Linear(c=1.0), target='attack')")
    assert len({shore(), *map(shore, KINDS)}) == 4
    require_plain(shore("lag"), "This", allow=["lag"])
    with pytest.raises(tl.TimlabError, match=r"This can't take the TIM of 'crab'.*has a cue"):
        require_plain(shore("lag", "cue"), "This", allow=["lag"])


def test_references_and_units():
    web = measured()
    tim = web.tims[KEY]
    assert (tim.form.reference, tim.modulation.reference) == (2 + 0.5 * 4, 5)
    web = web.rescale(time_unit="hour", biomass=10)
    tim = web.tims[KEY]
    assert (tim.form.reference, tim.modulation.reference, tim.cue["whelk"]) == (40, 50, 0.5)
    assert (web.get(LAG), web.errors[LAG]) == pytest.approx((8, 2.4))
    assert web.set(LAG, 0).get(LAG) == 0 and LAG not in web.set(LAG, 2).errors
    assert web.set(MODULATION, 2).tims[KEY].modulation.slope == 2


def test_a_tim_outlasts_its_modulator_and_part_of_its_cue():
    web = measured()
    assert set(web.remove("kelp").errors) == {LAG, C}
    assert web.remove("kelp", "whelk").tims[KEY].species == KEY
    passed = web.remove("crab")
    assert passed.tims["alga", "snail", "whelk"].cue == {"whelk": 0.5}
    assert passed.errors["lag", "alga", "snail", "whelk"] == 0.1 and passed.correlations
    assert len(web.remove("crab", "whelk").tims) == 1
    with pytest.raises(tl.TimlabError, match="would pass to 'whelk'"):
        web.add(tl.TIM(*KEY[:2], "whelk", Linear(1))).remove("crab")


def renamed(names):
    web = measured()
    for old, new in zip(("crab", "whelk", "kelp"), names, strict=True):
        web = web.rename(old, new)
    return web


@pytest.mark.parametrize(
    "web",
    [
        *map(shore, KINDS),
        shore(combine="antagonistic"),
        shore().set(LAG, 0, error=2),
        *map(renamed, [AWKWARD[:3], AWKWARD[-3:], ['a": 1, "b', " 1 ", "007"]]),
    ],
)
def test_every_format_keeps_them(web, tmp_path):
    for name in ("web.json", "web.xlsx", "web.graphml"):
        tl.write_web(web, tmp_path / name)
        assert tl.read_web(tmp_path / name) == web
    lab = tl.Lab()
    tl.Lab(web).save(tmp_path / "lab.json")
    lab.open(tmp_path / "lab.json")
    assert lab.web == web
    assert tl.FoodWeb.from_frames(**web.to_frames()) == web
    assert tl.FoodWeb.from_frames(**web.to_frames(), combine="add") == web.replace(combine="add")
    assert tl.FoodWeb.from_networkx(web.to_networkx()) == web
    assert eval(definition(web), {"tl": tl}) == web
    assert pickle.loads(pickle.dumps(web)) == web


def test_files_without_them_say_nothing_of_them(tmp_path):
    web = shore()
    tl.write_web(web, tmp_path / "web.json")
    saved = (tmp_path / "web.json").read_text("utf-8")
    texts = saved, definition(web), str(web.to_networkx().graph), str(list(web.to_frames()["tims"]))
    for word in ("lag", "cue", "modula", "antagonism"):
        assert not any(word in text for text in texts)
    document = json.loads(saved)
    document["web"]["tims"][0]["lag"] = -2
    with pytest.raises(tl.TimlabError, match=r"'crab'.*lag"):
        tl.read_web(io.BytesIO(json.dumps(document).encode()))


@pytest.mark.parametrize(
    ("column", "cell", "message"),
    [
        ("cue", "crab, whelk", "Give each species once"),
        ("cue", '{"crab": 1, "crab": 2}', "Give each species once"),
        ("cue", '{"crab": "much"}', "weight of 'crab'"),
        ("modulation", None, "modulation can't be"),
        ("modulation", "Linear", "Linear has no .*'modulation_slope'"),
    ],
)
def test_a_bad_cell_is_refused_by_its_row(column, cell, message):
    frames = measured().to_frames()
    frames["tims"].loc[0, column] = cell
    with pytest.raises(tl.TimlabError, match=f"Row 1 of the tims.*{message}"):
        tl.FoodWeb.from_frames(**frames)


def test_they_are_put_into_words():
    plain = shore()
    tim = plain.tims[KEY].replace(lag=3, modulator="kelp", modulation=Reciprocal(1), **KINDS["cue"])
    web = plain.update(tim)
    assert sentence(web, tim) == (
        "More crab or whelk weakens snail feeding on alga, with a lag of 3 days. "
        "More kelp makes that effect smaller."
    )
    (change,) = web_differences(plain, web)
    for words in ("lag went from not set to 3", "'whelk' in the cue went from 0 to 0.5", "'kelp'"):
        assert words in change
