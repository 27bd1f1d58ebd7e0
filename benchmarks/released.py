"""Today's code against the first release, on the same workload, in alternating processes."""

import io
import json
import os
import subprocess
import sys
import tarfile
import tempfile
from pathlib import Path

import numpy as np

RELEASE = "827be48"
ROOT = Path(__file__).parent.parent
_CHILD = """
import json, runpy, sys, time
import timlab
assert timlab.__file__.startswith(sys.argv[1]), timlab.__file__
workload = runpy.run_path(sys.argv[2])[sys.argv[3]]
for tiny in (True, sys.argv[4] == "True"):
    began = time.process_time()
    answer = workload(tiny)
    if callable(answer):
        began = time.process_time()
        answer = answer()
print(json.dumps([time.process_time() - began, str(answer)]))
"""


def against_release(
    script: str, workload: str, *, tiny: bool, rounds: int = 3, only_today: bool = False
) -> float | None:
    """Time a function of a script in both versions, and return how many times faster it is now.

    The function takes `tiny`, and returns a short answer, which is printed so that the versions can
    be seen to agree. A tiny run comes first, untimed, to load the compiled kernels. The script may
    import only what the release has, which is left out with `tiny`, `only_today` or no git history.
    A function that needs untimed preparation does that, and returns the function to be timed.
    """
    with tempfile.TemporaryDirectory() as folder:
        roots = {"today": ROOT}
        if not (tiny or only_today) and export(Path(folder)):
            roots[RELEASE] = Path(folder)
        runs = [
            [_timed(root, script, workload, tiny) for root in roots.values()]
            for _ in range(1 if tiny else rounds)
        ]
    seconds = np.array([[took for took, _ in run] for run in runs])
    for name, own, (_, answer) in zip(roots, seconds.T, runs[-1], strict=True):
        print(f"{workload:24}{name:9}{np.median(own):7.2f} CPU s   {answer}")
    if len(roots) == 1:
        return None
    ratio = float(np.median(seconds[:, 1] / seconds[:, 0]))
    print(f"{workload:24}{ratio:.1f} times faster than {RELEASE}")
    return ratio


def export(folder: Path, commit: str = RELEASE) -> bool:
    command = ["git", "archive", commit, "timlab"]
    try:
        archive = subprocess.run(command, cwd=ROOT, capture_output=True, check=True).stdout
    except (OSError, subprocess.CalledProcessError):
        print(f"Commit {commit} isn't here, so only today's code is timed.")
        return False
    with tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall(folder, filter="data")
    return True


def _timed(root: Path, script: str, workload: str, tiny: bool) -> tuple[float, str]:
    root = root.resolve()
    path = os.pathsep.join([str(root), str(ROOT.resolve())])  # The second is for `benchmarks`.
    arguments = [str(root), str(Path(script).resolve()), workload, str(tiny)]
    output = subprocess.check_output(
        [sys.executable, "-c", _CHILD, *arguments],
        cwd=root,
        env=os.environ | {"PYTHONPATH": path},
        text=True,
    )
    seconds, answer = json.loads(output.splitlines()[-1])
    return seconds, answer
