from dataclasses import replace

import numpy as np
import pytest
import xarray as xr
from pytest import approx

import timlab as tl
from timlab.analysis.tims.metrics import Strengths
from timlab.analysis.tims.subsets import Subsets
from timlab.cli import main
from timlab.studies.summaries import describe_study

SIGN_ONLY = ["sign only (random size)", "sign only (fixed size)"]


@pytest.fixture(scope="module")
def study():
    return tl.studies.importance(100, progress=False, executor="processes")


@pytest.mark.slow
def test_strength_beats_chance_in_every_setting_and_centrality_hardly_does(study):
    error, gain = study.median_stability_error, study.median_psi_gain
    assert study.stability_error.shape == (3, 2, 27, 100) and study.failed == 0
    strong = {"selection": ["direct_effect (high)", "flux (high)"]}
    central = {"selection": [name for name in study.selection.values if "betweenness" in name]}
    chance_error, chance_gain = (x.sel(selection="random", drop=True) for x in (error, gain))
    assert (error.sel(strong) < chance_error).all() and (gain.sel(strong) > chance_gain).all()
    assert (study.p_stability_error.sel(strong) < 0.01).all()
    assert error.sel(central).mean().item() == approx(chance_error.mean().item(), rel=0.2)
    assert gain.sel(central).mean().item() == approx(chance_gain.mean().item(), rel=0.2)


@pytest.mark.slow
def test_the_metrics_correlate_as_their_formulas_say(study):
    correlation = study.correlation.sel(g=0.1, regulation="producers").to_pandas()
    assert correlation.values.diagonal() == approx(1) and correlation.shape == (14, 14)
    assert correlation.loc["flux", "direct_effect"] > 0.7
    assert correlation.loc["modifier_level", "direction"] < -0.6
    assert abs(correlation.loc["parameter", "flux"]) < 0.1


@pytest.mark.slow
def test_the_command_gives_the_first_webs_of_the_same_study(study, tmp_path, capsys):
    out = str(tmp_path / "study.nc")
    assert main(["study", "importance", "--webs", "2", "--workers", "1", "--out", out]) == 0
    assert "direct_effect (high)" in capsys.readouterr().out
    xr.testing.assert_allclose(xr.load_dataset(out).psi_gain, study.psi_gain[..., :2])


@pytest.mark.slow
@pytest.mark.release
def test_signs_alone_gain_what_the_paper_found():
    found = tl.studies.importance(400, g=0.1, regulation="producers", progress=False)
    for gain in (found.mean_psi_gain, found.median_psi_gain):
        assert gain.sel(selection=SIGN_ONLY).values.ravel() == approx([0.098, 0.15], abs=0.03)


def test_a_wrong_size_gives_the_jacobian_of_a_web_with_that_size():
    web = tl.niche_web(10, 0.15, 1).replace(combine="add")
    web = tl.add_random_tims(web, 0.1, form=tl.forms.LogLinear, c=(-0.5, 0.5), seed=1)
    web = tl.fill_rates(web, "search_rate", seed=1)
    tims = list(web.tims.values())
    slopes = np.array([tim.form.c for tim in tims])
    wrong = [tim.replace(form=replace(tim.form, c=0.25 * np.sign(tim.form.c))) for tim in tims]
    found = Subsets(Strengths(web, tims)).rescaled(0.25 / np.abs(slopes))
    assert found == approx(tl.equilibrium(web.replace(tims=wrong)).jacobian.values)


def test_the_exponent_is_used_and_a_study_without_the_signs_is_still_described():
    settings = {"g": 0.1, "regulation": "mean", "workers": 1, "progress": False}
    new = tl.studies.importance(1, **settings)
    old = tl.studies.importance(1, mass_exponent=-0.32, **settings)
    assert (new.mass_exponent, old.mass_exponent) == (-0.15, -0.32)
    assert not new.stability_error.equals(old.stability_error)
    best, signs = describe_study(new)
    assert "sign of every TIM" in signs
    assert describe_study(new.drop_sel(selection=SIGN_ONLY)) == [best]
    with pytest.raises(tl.TimlabError, match="mass_exponent is 32"):
        tl.studies.importance(1, mass_exponent=32)
