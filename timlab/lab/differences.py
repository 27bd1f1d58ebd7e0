"""What differs between two webs, in sentences."""

import dataclasses
from collections.abc import Iterator
from typing import Any

from timlab.errors import join
from timlab.model.addresses import describe_address
from timlab.model.parts import TIM, Part
from timlab.model.records import GROUPS, SETTINGS
from timlab.model.web import FoodWeb

_WORDS = {
    "combine": "rule for combining TIMs",
    "attack": "attack rate",
    "handling": "handling time",
    "hill": "Hill exponent",
    "self_limitation": "self-limitation",
}


def web_differences(before: FoodWeb, after: FoodWeb) -> list[str]:
    """What was added or removed comes first, then the settings, then each changed part."""
    membership, changes = [], []
    for group in GROUPS:
        old, new = dict(getattr(before, group)), dict(getattr(after, group))
        membership += [f"{_name(old[key])} was removed." for key in old if key not in new]
        membership += [f"{_name(new[key])} was added." for key in new if key not in old]
        for key in old:
            if key in new and old[key] is not new[key]:
                found = list(_part_changes(old[key], new[key]))
                if found:
                    changes.append(f"{_name(old[key])}: {join(found, most=20)}.")
    settings = [
        f"The web's {_change(name, getattr(before, name), getattr(after, name))}."
        for name in SETTINGS
        if getattr(before, name) != getattr(after, name)
    ]
    changes += _error_changes(before, after)
    if before.notes != after.notes:
        changes.append("The web's notes changed.")
    return membership + settings + changes


def _error_changes(before: FoodWeb, after: FoodWeb) -> list[str]:
    changes = []
    for address in {**before.errors, **after.errors}:
        old, new = before.errors.get(address), after.errors.get(address)
        if old != new:
            number = describe_address(after if new else before, address)
            changes.append(f"The {_change(f'standard error of the {number}', old, new)}.")
    if not changes and before.correlations != after.correlations:
        changes.append("The correlations among the errors changed.")
    return changes


def _name(part: Part) -> str:
    if isinstance(part, TIM) and part.target != "attack":
        return f"{part.label} ({part.target})"
    return part.label


def _part_changes(old: Any, new: Any) -> Iterator[str]:
    if isinstance(old, TIM):
        yield from _tim_changes(old, new)
        return
    values = [(f.name, getattr(old, f.name), getattr(new, f.name)) for f in dataclasses.fields(old)]
    changed = {name: (a, b) for name, a, b in values if a != b}
    for name, (a, b) in changed.items():
        if name == "columns":
            for column in {**a, **b}:
                if a.get(column) != b.get(column):
                    yield _change(f"column '{column}'", a.get(column), b.get(column))
        elif name == "assumed":
            for number in sorted((a ^ b) - changed.keys()):
                yield f"{_words(number)} is {'now' if number in b else 'no longer'} assumed"
        else:
            yield _change(name, a, b)


def _tim_changes(old: TIM, new: TIM) -> Iterator[str]:
    for curve, prefix in (("form", ""), ("modulation", "the modulation's ")):
        before, after = getattr(old, curve), getattr(new, curve)
        if type(before) is not type(after):
            yield f"the {curve} went from {before or 'not set'} to {after or 'not set'}"
        elif before is not None:
            yield from (prefix + change for change in _part_changes(before, after))
    for name in ("lag", "modulator"):
        if getattr(old, name) != getattr(new, name):
            yield _change(name, getattr(old, name), getattr(new, name))
    for name in {**old.weights, **new.weights}:
        before, after = old.weights.get(name, 0), new.weights.get(name, 0)
        if before != after:
            yield _change(f"the weight of '{name}' in the cue", before, after)


def _words(name: str) -> str:
    return _WORDS.get(name, name.replace("_", " ") if name.isidentifier() else name)


def _change(name: str, old: Any, new: Any) -> str:
    """With as many digits as it takes to tell the two apart."""
    digits = next((n for n in range(3, 17) if _shown(old, n) != _shown(new, n)), 17)
    return f"{_words(name)} went from {_shown(old, digits)} to {_shown(new, digits)}"


def _shown(value: Any, digits: int) -> str:
    if value is None:
        return "not set"
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, int | float):
        return f"{float(f'{value:.{digits}g}'):.{max(digits, 6)}g}"
    return f"'{value}'"
