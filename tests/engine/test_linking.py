"""Kernels call the equations that their host has."""

import subprocess
import sys

import numba
import numpy as np
import pytest
from numpy.testing import assert_array_equal

import timlab as tl
from timlab.engine.jacobian import log_jacobian
from timlab.engine.pipeline import EntryCompiler
from timlab.engine.rates import per_capita
from timlab.engine.references import reference
from timlab.engine.scratch import scratch_for
from timlab.engine.system import System


@numba.njit(pipeline_class=EntryCompiler, _nrt=False, no_cfunc_wrapper=True)
def slopes(packed, scratch, out):
    web, work = reference(packed), reference(scratch)
    per_capita(web, work)
    log_jacobian(web, work, out)


def test_a_kernel_calls_the_shared_equations_and_only_with_their_own_types():
    system = System(tl.examples.linear_chain())
    scratch, out = scratch_for(system.packed), np.zeros((3, 3))
    scratch.state.biomass[:], scratch.state.ln_biomass[:] = system.start, np.log(system.start)
    slopes(system.packed, scratch, out)
    assert_array_equal(out, system.linearise(system.start)[1])
    (code,) = slopes.inspect_llvm().values()
    assert "@timlab_shared_per_capita" in code and "_shared_feeding" not in code
    with pytest.raises(TypeError, match="log_jacobian"):
        slopes(system.packed, scratch, out.T)


def test_a_cached_solver_loads_the_equations_first():
    tl.simulate(tl.examples.chain(), 1)
    program = "from timlab.engine.warmup import prepare; prepare(); print('done')"
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert done.stdout == "done\n", done.stderr
