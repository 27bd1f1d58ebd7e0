"""How reading grows with a web's size, and how soon input past a limit is refused."""

import io
import math
import sys
import time
import tracemalloc
import zipfile
from collections.abc import Callable, Iterable, Iterator
from unittest.mock import patch

import numpy as np
import xlsxwriter

import timlab as tl
from benchmarks.r_files import too_large_for_r
from benchmarks.timing import alternate, run
from timlab import limits
from timlab.io.files import File
from timlab.io.web_writers import LAYOUTS, web_file

TINY_LIMITS = {"FILE_BYTES": 200_000, "SPECIES": 100, "LINKS": 500, "TABLE_ROWS": 1_000}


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


def growth(tiny: bool) -> None:
    """Ten times the links at one connectance, so ten times the cells of a matrix too."""
    sizes = [(6, 10), (19, 100)] if tiny else [(200, 2_000), (632, 20_000)]
    for layout, endings in LAYOUTS.items():
        files = [web_file(random_web(*size), f"web{endings[0]}", layout) for size in sizes]
        reads = [lambda file=file: tl.read_web(file) for file in files]
        seconds = alternate(*reads, tiny=tiny)
        ratio, (small, large) = np.median(seconds[:, 1] / seconds[:, 0]), map(peak, reads)
        print(
            f"{layout}: {np.median(seconds[:, 1]):.2f} s, {ratio:.1f} times the time; "
            f"{large / 1e6:.0f} MB, {large / small:.1f} times the memory"
        )


def zipped(members: dict[str, bytes]) -> File:
    with zipfile.ZipFile(packed := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in members.items():
            archive.writestr(name, data)
    return File("web.zip", packed.getvalue())


def too_large() -> Iterator[tuple[str, File]]:
    def text(header: str, rows: Iterator[str]) -> File:
        return File("web.csv", "\n".join([header, *rows]).encode())

    def matrix(size: int, cell: str) -> File:
        header = "".join(f",s{n}" for n in range(size))
        return text(header, (f"s{n},1" + f",{cell}" * (size - 1) for n in range(size)))

    side = math.isqrt(limits.LINKS) + 1

    def links() -> Iterator[tuple[int, int]]:
        return (divmod(n, side) for n in range(limits.LINKS + 1))

    yield "bytes", File("web.csv", b"a,b\n" * (limits.FILE_BYTES // 4 + 1))
    yield "unpacked bytes", zipped({"nodes.csv": b"a" * (4 * limits.FILE_BYTES)})
    yield "rows", text("prey,predator", ("a,b" for _ in range(limits.TABLE_ROWS + 1)))
    yield "species in a list", text("prey,predator", (f"a,b{n}" for n in range(limits.SPECIES)))
    yield "species in a matrix", matrix(limits.SPECIES + 1, "")
    yield (
        "links in a list",
        text("prey,predator", (f"a{i},b{j}" for i, j in links())),
    )
    yield "links in a matrix", matrix(side, "1")
    pairs = (f'{{"resource": "a{i}", "consumer": "b{j}"}}' for i, j in links())
    document = f'{{"format_version": 1, "web": {{"links": [{",".join(pairs)}]}}}}'
    yield "links in JSON", File("web.json", document.encode())
    arcs = (f"{i + 1} {j + 1}" for i, j in links())
    yield "links in Pajek", text(f"*vertices {side}\n*arcs", arcs)
    edges = (f'<edge source="{i}" target="{j}"/>' for i, j in links())
    yield "links in GraphML", text("<graphml><graph>", edges)
    yield "links in GML", text("graph [", (f"edge [ source {i} target {j} ]" for i, j in links()))
    yield "species in GML", text("graph [", (f"node [ id {n} ]" for n in range(2 * limits.SPECIES)))
    yield "species in SCOR", text("Bay", iter([f"{limits.SPECIES + 1} 1", "moss", " -1 0"]))
    globi = text(
        "sourceTaxonName,interactionTypeName,targetTaxonName",
        (f"a{i},eats,b{j}" for i, j in links()),
    )
    yield "links in GloBI", globi
    yield (
        "links in Mangal",
        text("sp_taxon_1;sp_taxon_2;value;type", (f"a{i};b{j};1;predation" for i, j in links())),
    )
    yield "links in a zip", zipped({"links.csv": globi.data, "nodes.csv": b"id,name\n1,a"})
    nodes = text("id,name", (f"{n},s{n}" for n in range(limits.TABLE_ROWS)))
    yield "nodes in a zip", zipped({"links.csv": b"from,to\n1,2", "nodes.csv": nodes.data})
    yield "files in a zip", zipped({f"{n}.csv": b"" for n in range(limits.PACKED_FILES + 1)})
    bomb = zipped({"web.csv": b"a" * (4 * limits.FILE_BYTES)}).data
    sizes = ((4 * limits.FILE_BYTES).to_bytes(4, "little"), (100).to_bytes(4, "little"))
    yield "a zip with a false size", File("web.zip", bomb.replace(*sizes))
    with xlsxwriter.Workbook(stray := io.BytesIO()) as book:
        page = book.add_worksheet()
        page.write("A1", "x")
        page.write("XFD900000", "x")
    yield "cells", File("web.xlsx", stray.getvalue())
    yield from too_large_for_r()
    yield from too_large_for_ecopath(side)


def too_large_for_ecopath(side: int) -> Iterator[tuple[str, File]]:
    def eiixml(groups: int, diets: Iterable[str]) -> File:
        listed = "".join(f"<Row>{n},g{n},0</Row>" for n in range(groups))
        shares = "".join(f"<Row>{row}</Row>" for row in diets)
        text = (
            "<EwEModel>"
            f'<Table Name="EcopathGroup" Columns="GroupID,GroupName,Type">{listed}</Table>'
            f'<Table Name="EcopathDietComp" Columns="Diet,PredID,PreyID">{shares}</Table>'
            "</EwEModel>"
        )
        return File("web.eiixml", text.encode())

    yield "groups in eiixml", eiixml(limits.SPECIES + 1, [])
    yield "links in eiixml", eiixml(side, (f"1,{n // side},{n % side}" for n in range(side**2)))
    rows = "".join(f"\ng{n},0,1,1,5" for n in range(limits.SPECIES + 1))
    yield "groups in Rpath's table", File("base.csv", f"Group,Type,Biomass,PB,QB{rows}".encode())
    header = ",Prey \\ predator" + "".join(f",{n + 1}" for n in range(side))
    rows = "".join(f"\n{n + 1},g{n}" + ",1" * side for n in range(side))
    yield "links in EwE's diets", File("diet.csv", (header + rows).encode())


def refusals() -> None:
    for name, file in too_large():
        began = time.perf_counter()
        try:
            tl.read_web(file, orientation="resource-consumer")
        except tl.TimlabError as error:
            print(f"{name}: {time.perf_counter() - began:.2f} s. {error}")
        else:
            raise SystemExit(f"{name}: not refused")


def main(tiny: bool) -> None:
    growth(tiny)
    if tiny:
        with patch.multiple(limits, **TINY_LIMITS):
            refusals()
        return
    if sys.platform == "linux":
        import resource  # Windows has no such module.

        resource.setrlimit(resource.RLIMIT_AS, (2_000_000_000,) * 2)
    refusals()


if __name__ == "__main__":
    run(main, __doc__)
