"""Would a net effect keep its sign if the interactions were only roughly known?"""

import threading
from functools import partial
from typing import Literal

import numpy as np

from timlab.analysis.inverses import clean_inverses
from timlab.engine.packing import Floats
from timlab.errors import TimlabError
from timlab.model.quantities import check_count, check_number
from timlab.tasks.checkpoint import Arrays
from timlab.tasks.progress import Progress
from timlab.tasks.runner import run_tasks

Uncertainty = float | Literal["sign"]

_CELLS_PER_TASK = 200_000


def sign_certainty(
    matrix: Floats,
    uncertainty: Uncertainty,
    draws: int,
    seed: int,
    progress: Progress,
    cancel: threading.Event | None,
) -> tuple[Floats, int]:
    """The share of stable draws that keep each sign of the inverse, and how many were stable.

    `matrix` has the Jacobian's eigenvalues and the signs of the community matrix.
    """
    if isinstance(uncertainty, str) and uncertainty != "sign":
        raise TimlabError(f"uncertainty can't be '{uncertainty}'. Give a factor, or 'sign'.")
    factor = None if uncertainty == "sign" else check_number("uncertainty", uncertainty, at_least=1)
    draws, most = check_count("draws", draws, at_least=1), max(1, _CELLS_PER_TASK // matrix.size)
    sizes = [min(most, draws - done) for done in range(0, draws, most)]
    signs = np.sign(clean_inverses(matrix[None], matrix)[0])
    task = partial(_count_kept_signs, matrix, signs, factor, sizes)
    outcome = run_tasks("signs", task, len(sizes), seed=seed, progress=progress, cancel=cancel)
    if outcome.failures:
        raise TimlabError(f"The draws failed: {min(outcome.failures.items())[1]}")
    stable = sum(int(part["stable"]) for part in outcome.results.values())
    kept = np.sum([part["kept"] for part in outcome.results.values()], axis=0)
    return kept / stable if stable else np.full(matrix.shape, np.nan), stable


def _count_kept_signs(
    matrix: Floats,
    signs: Floats,
    factor: float | None,
    sizes: list[int],
    index: int,
    seed: np.random.SeedSequence,
) -> Arrays:
    uniform = np.random.default_rng(seed).random((sizes[index], *matrix.shape))
    like = np.sign(matrix) if factor is None else matrix
    drawn = like * (uniform if factor is None else factor ** (2 * uniform - 1))
    roots = np.linalg.eigvals(drawn)
    stable = drawn[roots.real.max(axis=1) < -1e-14 * np.abs(roots).max(axis=1)]
    kept = (np.sign(clean_inverses(stable, like)) == signs).sum(axis=0)
    return {"stable": np.array(len(stable)), "kept": kept.astype(np.int32)}
