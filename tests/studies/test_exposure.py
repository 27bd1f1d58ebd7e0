"""The protocol and the scores of Beauchesne et al. (2021)."""

import io
from itertools import permutations

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from pytest import approx

import timlab as tl
from timlab.cli import main
from timlab.studies import exposure as scoring
from timlab.studies.motif_sets import PARAMETERS

SHAPES = {
    "chain": {"xy", "yz"},
    "omnivory": {"xy", "xz", "yz"},
    "exploitative_competition": {"xy", "xz"},
    "apparent_competition": {"xz", "yz"},
}
CHAIN = {
    "motif": "chain",
    "growth_y": -0.02,
    "growth_z": -0.2,
    "attack_xy": 6e-4,
    "attack_yz": 5e-4,
}
SCORES = ["sensitivity", "amplification"]


def pathway_name(parameters):
    return "+".join(sorted(parameters, key=PARAMETERS.index))


def web_of(names, links):
    return tl.FoodWeb().add(*map(tl.Species, names), *(tl.Link(*link) for link in links))


def study_of(*rows):
    return tl.studies.stressors(sets=pd.DataFrame(rows), progress=False)


@pytest.fixture(scope="module")
def drawn():
    return tl.studies.stressors(3, protocol="beauchesne", progress=False)


@pytest.fixture(scope="module")
def archive(reference):
    def read(name):
        return pd.read_csv(reference / f"stressors/{name}.csv")

    study = tl.studies.stressors(sets=read("beauchesne_parameters"), progress=False)
    return study, read


def st_lawrence(read):
    links, scores = read("st_lawrence_links"), read("st_lawrence_scores")
    for name, exposure in read("st_lawrence_exposure").groupby("web"):
        own = links[links.web == name]
        web = web_of(exposure.species, zip(own.resource, own.consumer, strict=True))
        yield web, exposure, scores[scores.web == name].set_index("species").loc[exposure.species]


def test_every_archived_pathway(archive):
    study, read = archive
    rows = read("beauchesne_pathways")
    found = study.sel(
        motif=xr.DataArray(rows.motif.tolist()),
        member=xr.DataArray(rows.species.tolist()),
        pathway=xr.DataArray([pathway_name(text.split("+")) for text in rows.pathway]),
    )
    assert len(rows) == 2522
    for name in (*SCORES, "variance"):
        assert found[f"pathway_{name}"].values == approx(rows[name].values, abs=1e-9, nan_ok=True)


def lettered_scores(web, study, exposure, *, with_y, mirrored=False):
    """With the competitors lettered in the order of the species, as the archive has them."""
    exposed, scores = scoring.read_exposure(web, exposure), np.zeros((len(web.species), 2))
    tables = {motif: scoring.pathway_scores(study, motif) for motif in SHAPES}
    for motif, members in scoring.motif_triples(web):
        pair = {"exploitative_competition": (1, 2), "apparent_competition": (0, 1)}.get(motif)
        if pair:
            members = members[(members[:, pair[0]] < members[:, pair[1]]) != mirrored]
        added = tables[motif][scoring.pathway_numbers(motif, exposed[members])]
        if pair and not with_y:
            added[:, 1] = 0
        np.add.at(scores, members, added)
    return scores


def test_the_st_lawrence_scores_with_the_archives_quirk_and_without(archive):
    study, read = archive
    checked = 0
    for web, exposure, expected in st_lawrence(read):
        quirky = lettered_scores(web, study, exposure, with_y=False)
        assert quirky == approx(expected[SCORES].values, abs=1e-9)
        both = [lettered_scores(web, study, exposure, with_y=True, mirrored=m) for m in (0, 1)]
        assert both[0] == approx(expected.filter(like="_all_positions").values, abs=1e-9)
        ours = tl.species_profiles(web, study, exposure=exposure)[SCORES].to_dataframe()
        assert ours.values == approx(np.mean(both, axis=0), abs=1e-9)
        backwards = web_of(list(web.species)[::-1], web.links)
        again = tl.species_profiles(backwards, study, exposure=exposure)[SCORES].to_dataframe()
        assert again.values[::-1] == approx(ours.values, abs=1e-12)
        checked += len(expected)
    assert checked == 103


@pytest.mark.parametrize("seed", range(3))
def test_scores_are_those_of_listing_every_triple_in_any_order(drawn, seed):
    random, names = np.random.default_rng(seed), list("abcdefg")
    links = {(a, b) for a in names for b in names if random.random() < 0.33}  # Cannibals, loops.
    exposure = {n: [p for p in scoring.PROCESSES if random.random() < 0.3] for n in names}
    expected = pd.DataFrame(0.0, names, [*SCORES, "triples"])
    for triple in permutations(names, 3):
        who = dict(zip("xyz", triple, strict=True))
        shape = {a + b for a, b in permutations("xyz", 2) if (who[a], who[b]) in links}
        for motif in (motif for motif in SHAPES if SHAPES[motif] == shape):
            stressed = [f"growth_{m}" for m in "xyz" if "mortality" in exposure[who[m]]]
            for rate, process in (("attack", "behaviour"), ("efficiency", "physiology")):
                hit = {m for m in "xyz" if process in exposure[who[m]]}
                stressed += [f"{rate}_{link}" for link in shape if hit & set(link)]
            added = np.array([[0.0, 0, 1]] * 3)
            if stressed:
                own = drawn.sel(motif=motif, pathway=pathway_name(stressed))
                added[:, :2] = np.nan_to_num([own[f"pathway_{name}"] for name in SCORES]).T
            expected.loc[list(triple)] += added / (2 if "competition" in motif else 1)
    assert expected.sensitivity.abs().sum() > 0
    web = web_of(random.permutation(names).tolist(), sorted(links))
    found = tl.species_profiles(web, drawn, exposure=exposure).sel(species=names)
    assert found[list(expected)].to_dataframe().values == approx(expected.values, abs=1e-11)


def test_a_pathway_is_what_stress_gives():
    web = tl.examples.chain().set(("efficiency", "x", "y"), 0.5)
    for name, value in list(CHAIN.items())[1:]:
        rate, members = name.split("_")
        web = web.set((rate, *members), value)
    stressors = {"a": {("growth", "z"): 1.01}, "b": {("attack", "x", "y"): 0.99}}
    result = tl.stress(web, stressors)
    both, own = result.isel(combination=2), study_of(CHAIN).sel(motif="chain")
    own = own.sel(pathway="growth_z+attack_xy")
    assert own.pathway_sensitivity.values == approx(both.change.values / 100)
    assert own.pathway_amplification.values == approx(both.excess.values / 100, abs=1e-10)
    a, b, joint = result.change.values / 100
    assert both.variance.values == approx((joint / 2 - a) ** 2 + (joint / 2 - b) ** 2)
    assert own.pathway_variance.values == approx(both.variance.values)
    assert result.variance[:2].isnull().all()


def test_a_table_from_a_spreadsheet_equals_a_mapping(drawn):
    web = tl.examples.omnivory()
    sheet = io.BytesIO(b"Species;Mortality;Behavior;notes\nz;yes;;fished\nx;0;X;\n")
    indexed = pd.DataFrame({"mortality": [True, False], "behaviour": [0, 1]}, ["z", "x"])
    expected = tl.species_profiles(web, drawn, exposure={"z": "mortality", "x": ["behaviour"]})
    for table in (sheet, indexed):
        assert tl.species_profiles(web, drawn, exposure=table).equals(expected)


@pytest.mark.parametrize(
    ("exposure", "message"),
    [
        ({"w": "mortality"}, "'w', which isn't in the web"),
        ({"x": "death"}, "can't be 'death'"),
        ({"x": {"mortality": 0}}, "List what is affected"),
        (["x"], "doesn't say what is affected"),
        (pd.DataFrame({"species": ["x"], "mortalty": [1]}), "Did you mean 'mortality'"),
        (pd.DataFrame({"species": ["x"], "mortality": [0.5]}), "row 1, column 'mortality'"),
        (pd.DataFrame({"species": ["x", "x"], "mortality": [0, 1]}), "listed twice"),
    ],
)
def test_a_bad_exposure_is_refused_by_name(drawn, exposure, message):
    with pytest.raises(tl.TimlabError, match=message):
        tl.species_profiles(tl.examples.chain(), drawn, exposure=exposure)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"motif": "loop"}, "'loop' is no motif"),
        ({"growth_z": 0.2}, "'growth_z': '0.2' must be less than 0"),
        ({"attack_yz": None}, "'attack_yz': the cell must be more than 0"),
        ({"attack_xz": 0.1}, "a link that 'chain' lacks"),
        ({"attack_yx": 0.1}, "No motif has 'attack_yx'"),
        ({"growth_y": -0.5}, "row 1: z has no positive equilibrium"),
    ],
)
def test_a_bad_parameter_set_is_refused_by_name(change, message):
    with pytest.raises(tl.TimlabError, match=message):
        study_of(CHAIN | change)


def test_a_study_without_the_webs_pathways_is_refused():
    chains, exposure = study_of(CHAIN), {"z": "mortality"}
    assert tl.species_profiles(tl.examples.chain(), chains).sensitivity.notnull().all()
    with pytest.raises(tl.TimlabError, match="no parameter set"):
        tl.species_profiles(tl.examples.omnivory(), chains, exposure=exposure)
    with pytest.raises(tl.TimlabError, match="protocol='beauchesne'"):
        study = tl.studies.stressors(1, progress=False)
        tl.species_profiles(tl.examples.chain(), study, exposure=exposure)


def test_a_study_saved_from_the_command_line_scores_a_web(tmp_path):
    sets, saved = str(tmp_path / "sets.csv"), str(tmp_path / "study.nc")
    pd.DataFrame([CHAIN]).to_csv(sets, index=False)
    assert main(["study", "stressors", "--sets", sets, "--out", saved]) == 0
    web, exposure = tl.examples.chain(), {"z": "mortality"}
    scores = tl.species_profiles(web, tl.read_study(saved), exposure=exposure)
    assert scores.sensitivity.sel(species="y") == approx(0.01)  # y is z's mortality over its gain.
