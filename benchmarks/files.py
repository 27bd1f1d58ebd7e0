"""How reading grows with a web's size, and how soon input past a limit is refused."""

import io
import resource
import sys
import time
import tracemalloc
import zipfile
from collections.abc import Callable, Iterator

import numpy as np
import xlsxwriter

import timlab as tl
from benchmarks.press import alternate
from timlab.io.files import File
from timlab.io.web_writers import LAYOUTS, web_file


def random_web(species: int, links: int) -> tl.FoodWeb:
    pairs = np.random.default_rng(0).choice(species**2, links, replace=False)
    names = [f"species {n}" for n in range(species)]
    ends = (divmod(pair, species) for pair in pairs)
    return tl.FoodWeb(map(tl.Species, names), [tl.Link(names[i], names[j]) for i, j in ends])


def peak(read: Callable[[], object]) -> int:
    tracemalloc.start()
    read()
    most = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return most


def growth() -> None:
    """Ten times the links at one connectance, so ten times the cells of a matrix too."""
    sizes = (200, 2_000), (632, 20_000)
    for layout, endings in LAYOUTS.items():
        files = [web_file(random_web(*size), f"web{endings[0]}", layout) for size in sizes]
        reads = [lambda file=file: tl.read_web(file) for file in files]
        seconds = alternate(*reads)
        ratio, (small, large) = np.median(seconds[:, 1] / seconds[:, 0]), map(peak, reads)
        print(
            f"{layout}: {np.median(seconds[:, 1]):.2f} s, {ratio:.1f} times the time; "
            f"{large / 1e6:.0f} MB, {large / small:.1f} times the memory"
        )


def too_large() -> Iterator[tuple[str, File]]:
    def text(header: str, rows: Iterator[str]) -> File:
        return File("web.csv", "\n".join([header, *rows]).encode())

    def matrix(size: int, cell: str) -> File:
        header = "".join(f",s{n}" for n in range(size))
        return text(header, (f"s{n},1" + f",{cell}" * (size - 1) for n in range(size)))

    yield "bytes", File("web.csv", b"a,b\n" * 12_500_001)
    with zipfile.ZipFile(packed := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("nodes.csv", b"a" * 200_000_000)
    yield "unpacked bytes", File("web.zip", packed.getvalue())
    yield "rows", text("prey,predator", ("a,b" for _ in range(1_000_001)))
    yield "species in a list", text("prey,predator", (f"a,b{n}" for n in range(5_000)))
    yield "species in a matrix", matrix(5_001, "")
    yield (
        "links in a list",
        text("prey,predator", (f"a{n // 999},b{n % 999}" for n in range(500_001))),
    )
    yield "links in a matrix", matrix(708, "1")
    pairs = (f'{{"resource": "a{n // 999}", "consumer": "b{n % 999}"}}' for n in range(500_001))
    document = f'{{"format_version": 1, "web": {{"links": [{",".join(pairs)}]}}}}'
    yield "links in JSON", File("web.json", document.encode())
    arcs = (f"{n // 999 + 1} {n % 999 + 1}" for n in range(500_001))
    yield "links in Pajek", text("*vertices 1000\n*arcs", arcs)
    edges = (f'<edge source="{n // 999}" target="{n % 999}"/>' for n in range(500_001))
    yield "links in GraphML", text("<graphml><graph>", edges)
    with xlsxwriter.Workbook(stray := io.BytesIO()) as book:
        page = book.add_worksheet()
        page.write("A1", "x")
        page.write("XFD900000", "x")
    yield "cells", File("web.xlsx", stray.getvalue())


def refusals() -> None:
    if sys.platform == "linux":
        resource.setrlimit(resource.RLIMIT_AS, (2_000_000_000,) * 2)
    for name, file in too_large():
        began = time.perf_counter()
        try:
            tl.read_web(file, orientation="resource-consumer")
        except tl.TimlabError as error:
            print(f"{name}: {time.perf_counter() - began:.2f} s. {error}")
        else:
            raise SystemExit(f"{name}: not refused")


if __name__ == "__main__":
    growth()
    refusals()
