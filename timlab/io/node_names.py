"""Names for nodes that a file tells apart by number, and may call the same."""

from collections import Counter
from collections.abc import Mapping
from typing import TypeVar

from timlab.errors import quoted
from timlab.io.web_options import WebOptions
from timlab.notes import Note

K = TypeVar("K")


def distinct_names(
    file: str, labels: Mapping[K, str], options: WebOptions, notes: list[Note]
) -> dict[K, str]:
    """Each node's name. Repeated ones are numbered, unless they are to be merged."""
    times = Counter(labels.values())
    if not (repeated := [label for label, n in times.items() if n > 1]):
        return dict(labels)
    problem = f"'{file}' has more than one {quoted(repeated, most=4)}"
    if options.repeated == "merge":
        notes.append(Note("names-merged", f"{problem}. Those of one name were merged, as asked."))
        return dict(labels)
    advice = "They were numbered; repeated='merge' makes them one."
    notes.append(Note("names-numbered", f"{problem}. {advice}"))
    names, used = {}, Counter[str]()
    for node, label in labels.items():
        used[label] += 1
        while used[label] > 1 and f"{label} ({used[label]})" in times:
            used[label] += 1
        names[node] = label if used[label] == 1 else f"{label} ({used[label]})"
    return names
