"""Every Dataset survives netCDF, with awkward names."""

import pytest
import xarray as xr

import timlab as tl
from tests.webs import AWKWARD

pytestmark = pytest.mark.filterwarnings("ignore::timlab.TimlabWarning")
GROWTH, QUIET = ("growth", AWKWARD[0]), {"progress": False, "workers": 1}


def experiment():
    return tl.examples.bean_aphid_lacewing(), tl.palmer_design(), tl.Noise()


RESULTS = {
    "simulate": lambda web: tl.simulate(web, 5, fluxes=True),
    **{
        name: getattr(tl, name)
        for name in (
            *("equilibrium", "structure", "tim_strength", "tim_position"),
            *("robustness", "extinction_sequence", "species_profiles"),
        )
    },
    "net_effects": lambda web: tl.net_effects(web, uncertainty="sign", draws=20),
    "sweep": lambda web: tl.sweep(web, GROWTH, [0.1, 4], tl.tim_strength),
    "stability_map": lambda web: tl.stability_map(
        web, (GROWTH, [1, 4]), (("growth", "NA"), [-1, -9])
    ),
    "stress": lambda web: tl.stress(web, {"é": {GROWTH: 0.9}, "=2": {GROWTH: 0.1}}),
    "cages": lambda _: tl.virtual_experiment(*experiment(), seed=0),
    "matrix": lambda _: tl.interaction_matrix(tl.virtual_experiment(*experiment(), seed=0)),
    "permutations": lambda _: tl.studies.link_permutations(500, **QUIET),
    "stressors": lambda _: tl.studies.stressors(2, **QUIET),
    "assembly": lambda _: tl.studies.net_effects(2, species=15, sequences=1, **QUIET),
}


@pytest.mark.parametrize("name", RESULTS)
def test_a_result_comes_back_the_same(name, tmp_path):
    web = tl.examples.linear_chain().rename("plant", AWKWARD[0]).rename("grazer", AWKWARD[-1])
    result = RESULTS[name](web.rename("predator", "NA"))
    result.to_netcdf(tmp_path / "result.nc")
    back = xr.load_dataset(tmp_path / "result.nc")
    xr.testing.assert_equal(back, result)
    assert back.attrs.keys() == result.attrs.keys()
