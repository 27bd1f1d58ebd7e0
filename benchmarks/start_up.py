"""Seconds from starting Python to a first result, with an empty cache and with a full one."""

import os
import statistics
import subprocess
import sys
import tempfile
import time

from benchmarks.timing import run
from timlab.engine.background import SWITCH

FIRST_RESULT = """
import timlab as tl
web = tl.examples.linear_chain()
tl.simulate(web, 50), tl.equilibrium(web), tl.net_effects(web)
"""
BACKGROUND_ENDS = """
import filelock, timlab.engine.background as background
filelock.FileLock(background.lock_path()).acquire()
"""
LIBRARIES = "import numba, scipy.linalg, xarray"


def seconds(program: str, cache: str | None) -> float:
    started = time.perf_counter()
    environment = os.environ | ({"NUMBA_CACHE_DIR": cache, SWITCH: ""} if cache else {})
    subprocess.run([sys.executable, "-c", program], env=environment, check=True)
    return time.perf_counter() - started


def main(tiny: bool) -> None:
    with tempfile.TemporaryDirectory() as empty:
        cache = None if tiny else empty  # A tiny run uses the usual cache, to save compiling.
        first = seconds(FIRST_RESULT, cache)
        rest = 0.0 if tiny else seconds(BACKGROUND_ENDS, cache)
        programs = (FIRST_RESULT, LIBRARIES, "import timlab")
        rounds = [
            [seconds(program, cache) for program in programs] for _ in range(1 if tiny else 5)
        ]
    later, floor, bare = map(statistics.median, zip(*rounds, strict=True))
    print(f"{'':42}seconds  aim  × libraries")
    for label, value, aim in (
        ("first-ever result, compiling", first, 15),
        ("the rest, in the background after that", rest, ""),
        ("later start to a first result", later, 3),
        ("importing numba, SciPy and xarray alone", floor, ""),
        ("import timlab", bare, ""),
    ):
        print(f"{label:42}{value:7.2f}  {aim:>3}  {value / floor:11.2f}")


if __name__ == "__main__":
    run(main, __doc__)
