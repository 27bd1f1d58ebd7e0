"""Flow networks in Pajek's and SCOR's text formats.

networkx's Pajek reader takes neither project files nor partitions, and merges nodes of one name.
"""

import re
from collections.abc import Iterator
from contextlib import contextmanager

from timlab.errors import TimlabError
from timlab.io.decoding import tidy
from timlab.io.networks import Network, check_size
from timlab.model.exchange import ORIENTATIONS
from timlab.notes import Note

Line = tuple[int, str]
_FORTRAN = re.compile(r"(?<=[\d.])[dD]?(?=[+-]\d+$)|[dD](?=\d+$)")
_VERTEX = re.compile(r'(\d+)\s*(?:"([^"]*)"|(\S+))?')
# Two numbers, which run together from 100 up. Some files put a point or more numbers after them.
_SIZES = r"[ \t]*(?:(\d+)\.?[ \t]+(\d+)|(\d{3})(\d{3}))\.?(?:[ \t]+[\d.]+)*[ \t]*"
_SCOR_START = re.compile(rf"[^\n]*\n{_SIZES}\n[^\n]*[^\d\s.,+-]")


def _lines(text: str) -> list[Line]:
    numbered = enumerate(re.split(r"\r\n?|\n", text), 1)
    return [(number, line.strip()) for number, line in numbered if line.strip()]


@contextmanager
def _words_of_line(network: Network, line: Line, expected: str) -> Iterator[list[str]]:
    try:
        yield line[1].split()
    except (ValueError, LookupError, TypeError):
        raise TimlabError(
            f"'{network.name}', line {line[0]}: '{line[1][:60]}' should be {expected}. Correct it."
        ) from None


def _number(text: str) -> float:
    """Fortran drops the E from a number that fills its field, as in .35673275+06."""
    return float(_FORTRAN.sub("e", text))


def is_pajek(start: str) -> bool:
    return bool(re.search(r"(^|[\r\n])\s*\*vertices\s+\d", start, re.IGNORECASE))


def read_pajek(name: str, text: str) -> Network:
    network, blocks = Network(name), list[tuple[str, Line, list[Line]]]()
    for line in _lines(text):
        keyword = line[1].split(None, 1)[0].casefold() if line[1][0] == "*" else ""
        just_begun = blocks and blocks[-1][0] in ("*partition", "*vector") and not blocks[-1][2]
        if keyword == "*vertices" and just_begun:
            continue
        if keyword:
            blocks.append((keyword, line, []))
        elif blocks and line[1][0] != "%":
            blocks[-1][2].append(line)
    vertices = [block for block in blocks if block[0] == "*vertices"]
    if len(vertices) != 1:
        raise TimlabError(
            f"'{name}' holds {len(vertices)} networks. Save one in a file of its own."
        )
    with _words_of_line(network, vertices[0][1], "the number of vertices") as words:
        size = int(words[1])
    check_size(name, size - 3, sum(len(lines) for key, _, lines in blocks if key == "*arcs"))
    names = {n: str(n) for n in range(1, size + 1)}
    for line in vertices[0][2]:
        with _words_of_line(network, line, f"a number up to {size} and a name"):
            number, within, bare = _VERTEX.findall(line[1])[0]
            unnamed = names[int(number)]
            names[int(number)] = tidy(within or bare) or unnamed
    names = {n: network.add_node(node) for n, node in names.items()}
    for keyword, heading, lines in blocks:
        _read_block(network, names, keyword, heading, lines)
    return network


def _read_block(
    network: Network, names: dict[int, str], keyword: str, heading: Line, lines: list[Line]
) -> None:
    title = heading[1].casefold().replace("-", "")
    by_node = (keyword == "*partition" and re.search(r"\beco\b", title)) or (
        keyword == "*vector" and "biomass" in title
    )
    if keyword in ("*edges", "*edgeslist") and lines:
        raise TimlabError(
            f"'{network.name}', line {heading[0]}: edges have no direction, so they don't say who "
            "eats whom. List them under *arcs."
        )
    if (by_node or keyword == "*matrix") and len(lines) != len(names):
        raise TimlabError(
            f"'{network.name}', line {heading[0]}: {len(lines)} lines follow, for {len(names)} "
            "vertices. Give one for each."
        )
    for n, line in enumerate(lines, 1):
        with _words_of_line(network, line, "numbers, with only listed vertices") as words:
            if by_node and keyword == "*partition":
                network.classify(names[n], int(words[0]))
            elif by_node and _number(words[0]) > 0:
                network.nodes[names[n]]["biomass"] = _number(words[0])
            elif keyword == "*arcs":
                weight = _number(words[2]) if len(words) > 2 and not words[2].isalpha() else 1
                network.add_arc(names[int(words[0])], names[int(words[1])], weight)
            elif keyword == "*arcslist":
                for end in words[1:]:
                    network.add_arc(names[int(words[0])], names[int(end)], 1)
            elif keyword == "*matrix":
                for other, word in zip(names.values(), words, strict=True):
                    network.add_arc(names[n], other, _number(word))


def is_scor(name: str, start: str) -> bool:
    sizes = _SCOR_START.match(re.sub(r"\r\n?", "\n", start))
    ended = re.search(r"[\r\n] *-1[\s\\]", start)
    return bool(sizes and (ended or name.casefold().endswith((".dat", ".scor"))))


def read_scor(name: str, text: str) -> Network:
    """A title; the numbers of compartments and of living ones; their names; and five blocks, each
    ended by −1: biomasses, inputs, exports, respirations and flows."""
    lines = _lines(text)
    lines = lines if lines[0][0] == 1 else [(1, ""), *lines]
    size, living = (int(n[:9]) for n in re.findall(f"^{_SIZES}$", lines[1][1])[0] if n)
    check_size(name, size, len(lines) - 5 * size - 7)
    evidence = ORIENTATIONS[0], "that is the SCOR format"
    network = Network(name, evidence=evidence, stated=True, typed=True, title=lines[0][1])
    names = {n: tidy(line) for n, (_, line) in enumerate(lines[2 : 2 + size], 1)}
    for n, node in names.items():
        names[n] = network.add_node(node, kind="nonliving" if n > living else None)
    block, last = 0, lines[-1]
    for line in lines[2 + size :]:
        if block == 5:
            network.notes.append(
                Note("lines-left-out", f"'{name}': what follows line {last[0]} was left out.")
            )
            break
        last = line
        ends = 2 if block == 4 else 1
        with _words_of_line(
            network, line, f"{ends} of the numbers 1 to {size}, and an amount"
        ) as words:
            if words[0].startswith("-1"):
                block += 1
                continue
            if len(words) == ends and ends == 2:  # Numbers from 100 up fill their three columns.
                words = [words[0][:-3], words[0][-3:], words[1]]
            *nodes, amount = words
            first, *rest = (names[int(node)] for node in nodes)
            if len(nodes) != ends:
                raise ValueError
            if block == 4:
                network.add_arc(first, rest[0], _number(amount))
            elif block == 0 and _number(amount) > 0:
                network.nodes[first]["biomass"] = _number(amount)
    if block < 5:
        raise TimlabError(
            f"'{name}' ends after {block} of the 5 blocks of a SCOR file. If nothing is cut off, "
            "end each block with a line of -1."
        )
    return network
