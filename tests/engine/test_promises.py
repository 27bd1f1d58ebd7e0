import math
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numba
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import timlab as tl
from tests.webs import random_web
from timlab.engine import system, warmup
from timlab.engine.exponential import exp
from timlab.engine.multistep import advance_far


def test_one_compilation_serves_all_webs_without_the_gil():
    for web in (random_web(1), tl.examples.disconnected(), tl.examples.aphid_parasitoid()):
        tl.simulate(web, 1, fluxes=True, times=[0.5])
    tl.equilibrium(tl.examples.chain())
    for kernel in (advance_far, system._compute):
        assert len(kernel.signatures) == 1
        assert kernel.targetoptions["nogil"]


def test_a_new_process_loads_the_engine_from_disk():
    warmup.prepare()
    program = (
        "from timlab.engine import multistep, warmup; warmup.prepare();"
        "print(sum(multistep.advance_far.stats.cache_hits.values()))"
    )
    assert subprocess.check_output([sys.executable, "-c", program], text=True).strip() == "1"


def test_threads_give_the_same_runs():
    webs = [random_web(seed) for seed in range(8)]
    with ThreadPoolExecutor(4) as pool:
        together = list(pool.map(lambda web: tl.simulate(web, 20).biomass, webs))
    for web, run in zip(webs, together, strict=True):
        assert_array_equal(run, tl.simulate(web, 20).biomass)


def test_the_engines_exponential_is_right_to_rounding():
    compiled = numba.njit(lambda x: exp(x))
    points = np.random.default_rng(0).uniform(-1, 1, 3000) * np.repeat([1e-3, 2, 708], 1000)
    assert_allclose([compiled(x) for x in points], np.exp(points), rtol=5e-16)
    assert (compiled(0.0), compiled(-1e300), compiled(-math.inf)) == (1, 0, 0)
    assert compiled(1e300) == pytest.approx(math.exp(709))
    assert math.isnan(compiled(math.nan))
