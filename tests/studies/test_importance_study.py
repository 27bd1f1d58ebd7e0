import pytest
import xarray as xr
from pytest import approx

import timlab as tl
from timlab.cli import main


@pytest.fixture(scope="module")
def study():
    return tl.studies.importance(100, progress=False, executor="processes")


@pytest.mark.slow
def test_strength_beats_chance_in_every_setting_and_centrality_hardly_does(study):
    error, gain = study.median_stability_error, study.median_psi_gain
    assert study.stability_error.shape == (3, 2, 25, 100) and study.failed == 0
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
