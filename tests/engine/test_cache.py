"""A damaged cache is compiled again. A small kernel stands for the engine."""

import runpy

import numba
import pytest

KERNEL = """
from timlab.engine.compiling import entry

@entry
def triple(x):
    return 3 * x
"""


def flip_a_bit(data):
    middle = len(data) // 2
    return data[:middle] + bytes([data[middle] ^ 1]) + data[middle + 1 :]


DAMAGE = {
    "empty": lambda data: b"",
    "cut short": lambda data: data[: len(data) // 2],
    "garbage": lambda data: b"not a pickle" * 20,
    "one bit": flip_a_bit,
}


@pytest.mark.parametrize("ending", ["nbi", "nbc"])
@pytest.mark.parametrize("damage", DAMAGE)
def test_a_damaged_file_is_replaced(tmp_path, monkeypatch, ending, damage):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "cache"))
    (source := tmp_path / "kernel.py").write_text(KERNEL)

    def comes_from_disk():
        triple = runpy.run_path(str(source), run_name=__name__)["triple"]
        assert triple(2.0) == 6
        return bool(triple.stats.cache_hits)

    assert [comes_from_disk(), comes_from_disk()] == [False, True]
    (file,) = tmp_path.rglob(f"*.{ending}")
    file.write_bytes(DAMAGE[damage](file.read_bytes()))
    assert [comes_from_disk(), comes_from_disk()] == [False, True]
