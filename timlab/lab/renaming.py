"""Carrying a species' new name into the plans and fits that know it by name."""

from collections.abc import Mapping
from typing import Any

from timlab.experiment.cages.planning.design import Design
from timlab.lab.lab import Lab
from timlab.widgets.designer.base import choices

_IN_DESIGN = ("levels", "requires", "unit_mass", "cues", "weighed")


def renamed(lab: Lab, names: Mapping[str, str]) -> dict[str, Any]:
    """The edit. Data keep their own names, and a series' columns stay matched."""

    def anew(value: Any) -> Any:
        if isinstance(value, Mapping):
            return {names.get(key, key): anew(item) for key, item in value.items()}
        if isinstance(value, list | tuple):
            return list(map(anew, value))
        return names.get(value, value) if isinstance(value, str) else value

    def address(old: Any) -> list[Any]:
        return [old[0], *anew(old[1:4]), *old[4:]]

    changes: dict[str, Any] = {}
    if lab.design and _takes(lab.design.levels, names):
        stated = lab.design._stated()
        changes["design"] = Design(
            **stated | {n: anew(stated[n]) for n in _IN_DESIGN if n in stated}
        )
    plan, fits = dict(lab.plan), dict(lab.fits)
    plan |= {name: anew(plan[name]) for name in ("effect", "noise") if name in plan}
    if "stressors" in plan:
        plan["stressors"] = [[name, address(x), size] for name, x, size in plan["stressors"]]
    if (design := fits.get(choices.CENSUSES)) and _takes(design["levels"], names):
        fits[choices.CENSUSES] = {**design, "levels": anew(design["levels"])}
    if addresses := (model := choices.chosen(lab, "series model")).get("addresses"):
        fits["series model"] = model | {"addresses": list(map(address, addresses))}
    if lab.series is not None and "species" not in (options := choices.series_options(lab)):
        columns = {names.get(name, name): column for name, column in options["abundance"].items()}
        fits["series"] = choices.chosen(lab, "series") | {"abundance": columns}
    return changes | {"plan": plan, "fits": fits}


def _takes(levels: Mapping[str, Any], names: Mapping[str, str]) -> bool:
    """Not if it already has the new name, as when the web is being matched to it."""
    return any(old in levels for old in names) and not any(new in levels for new in names.values())
