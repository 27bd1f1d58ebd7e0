"""What the benchmarks share: their command line, and timing things in turn."""

import argparse
import time
from collections.abc import Callable
from typing import Any

import numpy as np


def run(main: Callable[[bool], None], description: str | None) -> None:
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument(
        "--tiny", action="store_true", help="only check that it runs; the figures mean nothing"
    )
    main(parser.parse_args().tiny)


def timed(work: Callable[[], Any]) -> tuple[float, Any]:
    began = time.perf_counter()
    result = work()
    return time.perf_counter() - began, result


def alternate(*cases: Callable[[], object], tiny: bool) -> np.ndarray:
    """Seconds by (round, case): seven rounds, after one to warm up."""
    warm_ups, rounds = (0, 1) if tiny else (1, 7)
    seconds = [[timed(case)[0] for case in cases] for _ in range(warm_ups + rounds)]
    return np.array(seconds[warm_ups:])
