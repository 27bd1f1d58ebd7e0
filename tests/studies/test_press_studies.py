import numpy as np
import pytest
import xarray as xr
from pytest import approx
from scipy import stats

import timlab as tl
from timlab.cli import main
from timlab.studies import link_permutations_study as permutations
from timlab.studies import stressors_study


def test_the_family_has_every_web_once():
    masks = permutations.masks_of(np.arange(0, permutations.WEBS, 3826))
    assert permutations.WEBS == 14_630_625
    assert [np.unique(row).size for row in masks] == [1, 1, 15, 255] * 2
    assert (
        np.unique(masks[:4], axis=1).shape[1] == np.unique(masks[4:], axis=1).shape[1] == 15 * 255
    )


@pytest.mark.filterwarnings("ignore:The web is not feasible", "ignore:An input array is constant")
def test_the_reduced_algebra_gives_what_net_effects_and_scipy_do():
    masks = permutations.masks_of(np.random.default_rng(0).integers(permutations.WEBS, size=70))
    rho = permutations.correlations(masks, np.array([10, 1 / 10, 0.01 / 1000, 0.1]))
    for own, found in zip(masks.T, rho.T, strict=True):
        linked = [(o, h + 5) for o in range(8) for h in range(8) if own[o] >> h & 1]
        web = tl.three_level_web((o + 1, h) if o < 4 else (h, o + 9) for o, h in linked)
        effects = tl.net_effects(web)
        links, totals = effects.links.values, np.log(effects.total_net_effect.values).round(8)
        groups = (slice(0, 16), slice(0, 4), slice(4, 12), slice(12, 16))
        assert found == approx(
            [stats.spearmanr(links[g], totals[g])[0] for g in groups], nan_ok=True
        )


def test_a_seeded_sample_gives_the_published_means_and_shares():
    found = tl.studies.link_permutations(400_000, progress=False)
    assert found.mean_rho.values == approx([0.046, -0.201, -0.227, 0.675], abs=0.005)
    assert found.share_negative.values == approx([0.002, 0.312, 0.366, 0.055], abs=0.01)
    weighted = (found.share_by_connectance * found.webs_by_connectance).sum("connectance") / 400_000
    assert weighted.values == approx(found.share_negative.values)
    hers = [[0.318, 0.339], [0.319, 0.340], [0.306, 0.334]]
    assert found.mean_connectance.values[1:] == approx(np.array(hers), abs=0.002)
    assert found.rule_error.values[1:3] == approx([0.23, 0.30], abs=0.01)
    assert found.rule_error.values[3] == approx(0.005, abs=0.003)
    assert found.rule_error[0] == found.share_negative[0]
    assert found.palmer_connectance.values == approx(2 * found.connectance.values + 1 / 16)


@pytest.mark.parametrize("motif", stressors_study.MOTIFS)
def test_the_stacked_motifs_agree_with_stress(motif):
    web, draws = getattr(tl.examples, motif)(), np.random.default_rng(1)
    ways = stressors_study.harmful_ways(web)
    factors = 1 + np.array(list(ways.values())) * draws.uniform(0, 0.4, len(ways))
    active, change = stressors_study.motif_changes(web, factors)
    assert len(np.unique(active, axis=0)) == 2 ** len(ways) - 1
    for row in draws.choice(len(active), 15):
        moved = {a: x for a, x, on in zip(ways, factors, active[row], strict=True) if on}
        assert tl.stress(web, {"all": moved}).change[0].values == approx(change[row], abs=1e-7)


def test_the_stressor_study_and_a_webs_profiles():
    study = tl.studies.stressors(30, progress=False)
    assert study.sizes["position"] == 14 and study.share.sum("interaction").values == approx(1)
    # A lone producer is at growth / self-limitation, each of which half the combinations move.
    expected = 100 * (1 - (0.5 + 0.5 * 0.8) * (0.5 + 0.5 * np.log(1.4) / 0.4)) * 64 / 63
    lone = study.sel(position="disconnected")
    assert lone.sensitivity == approx(expected, abs=3 * lone.sensitivity_se.item())
    profiles = tl.species_profiles(tl.examples.chain(), study)
    assert profiles.sensitivity.values == approx(study.sensitivity[:3].values)
    longer = tl.species_profiles(tl.allometric_chain(4), study, connected=True)
    assert longer.excess[1] == approx(study.excess[:2].mean().item())


@pytest.mark.parametrize(
    ("arguments", "text"),
    [
        ("net-effects --webs 2 --sequences 1 --workers 1", "mass slope is positive in 2"),
        ("link_permutations --sample 1000", "Webs: 1,000."),
        ("stressors --draws 2", "omnivory: omnivore"),
    ],
)
def test_each_study_runs_from_the_command_line(arguments, text, tmp_path, capsys):
    assert main(["study", *arguments.split(), "--out", str(tmp_path / "study.nc")]) == 0
    assert text in capsys.readouterr().out and xr.load_dataset(tmp_path / "study.nc").failed == 0
