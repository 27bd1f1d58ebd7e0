"""A list, a matrix and a cage sheet give one result on the command line, however they are saved."""

from pathlib import Path

import pytest

from tests.io.test_matrices import text, xlsx
from timlab.cli import main

SHEET = (Path(__file__).parent.parent / "data/cages.csv").read_text("utf-8")
WAYS = {
    "mark": lambda rows: text(rows).encode("utf-8-sig"),
    "utf-16": lambda rows: text(rows, "\t", "\r\n").encode("utf-16"),
    "windows": lambda rows: text(rows, end="\r\n").encode("cp1252"),
    "old mac": lambda rows: text(rows, end="\r").encode(),
    "decimal commas": lambda rows: text(rows, ";").replace(".", ",").encode(),
    "titled": lambda rows: text([["Pond survey"], [], *rows[:2], [], *rows[2:]]).encode(),
    "padded": lambda rows: text([[f"{cell} " for cell in row] for row in rows]).encode(),
    "xlsx": lambda rows: xlsx([["Pond survey"], *rows]),
}


def tables(a, b):
    sheet = SHEET.replace("aphid", a).replace("lacewing", b)
    yield "web", [["prey", "predator", "efficiency"], ["alga", a, 0.5], [a, b, 0.25]]
    yield "web", [["prey \\ predator", a, b], ["alga", 1, 0.25], [a, 0, 0.75]]
    yield "index", [line.split(",") for line in sheet.splitlines()]


@pytest.mark.parametrize("way", WAYS)
def test_each_gives_the_clean_files_result(way, tmp_path, capsys):
    def result(command, data):
        (tmp_path / "data").write_bytes(data)
        assert main([command, str(tmp_path / "data")]) == 0
        return [line for line in capsys.readouterr().out.splitlines() if "UTF-8" not in line]

    names = ("écrevisse", "héron" if way == "windows" else "鲈鱼")
    for command, rows in tables(*names):
        clean = result(command, text(rows).encode())
        assert all(name in "".join(clean) for name in names)
        assert result(command, WAYS[way](rows)) == clean
