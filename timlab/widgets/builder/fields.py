"""A web's parts as cells of text, and typed text back into the web."""

from collections.abc import Iterable
from typing import Any

from timlab.errors import check_choice
from timlab.lab.lab import Lab
from timlab.lab.renaming import renamed
from timlab.lab.state import Changes
from timlab.model.addresses import Address, address_of
from timlab.model.error_records import SUFFIX
from timlab.model.metabolism import METABOLISMS
from timlab.model.parts import KINDS, Effect, Link, Species
from timlab.model.quantities import quantities
from timlab.model.uncertainty import with_typed_errors
from timlab.model.web import FoodWeb
from timlab.widgets.toolkit.markup import format_number
from timlab.widgets.toolkit.measurements import (
    format_error,
    format_estimate,
    typed_error,
    typed_measurement,
)
from timlab.widgets.toolkit.table import Cell, Input

Editable = Species | Link | Effect
FIELDS: dict[type, tuple[str, ...]] = {
    Species: (
        *("name", "biomass", "growth", "self_limitation", "body_mass"),
        *("kind", "held", "metabolism"),
    ),
    Link: (
        *("attack", "efficiency", "handling", "hill"),
        *("interference", "gain_interference", "diet_share"),
    ),
    Effect: ("strength",),
}
_MEANINGS = {
    "name": "",
    "kind": "",
    "held": "kept at its biomass, as if caged",
    "metabolism": "for filling rates; an ectotherm is a fish, amphibian or reptile",
}
_UNKNOWN = "unknown"
_YES_NO = ("no", "yes")


def heading(field: str) -> str:
    return {"self_limitation": "Self-limitation"}.get(field, field.replace("_", " ").capitalize())


def meaning(part: Editable, field: str) -> str:
    return _MEANINGS[field] if field in _MEANINGS else quantities(type(part))[field].meaning


def error_cell(web: FoodWeb, part: Editable, field: str) -> Cell:
    if field not in quantities(type(part)):
        return ""
    return {"text": format_error(web.errors.get(address_of(part, field)))}


def cell(web: FoodWeb, part: Editable, field: str, *, with_error: bool = True) -> Input:
    value = getattr(part, field)
    if field == "name":
        return {"text": value}
    if field == "kind":
        return {"text": str(value), "choices": KINDS}
    if field == "metabolism":
        return {"text": str(value or _UNKNOWN), "choices": (_UNKNOWN, *METABOLISMS)}
    if field == "held":
        return {"text": _YES_NO[value], "choices": _YES_NO}
    assumed, error = field in part.assumed, web.errors.get(address_of(part, field))
    if error:
        text = format_estimate(value, error)
        return {"text": f"{text} ± {format_error(error)}" if with_error else text, "assumed": False}
    return {"text": format_number(value, 4 if assumed else 8), "assumed": assumed}


def apply_edits(lab: Lab, edits: Iterable[tuple[Editable, str, str]]) -> None:
    """Make all of these edits as one step, or none if any is refused.

    A field that ends in `SUFFIX` is the standard error of that number.
    """
    errors: dict[Address, float | None] = {}
    changed: dict[Any, Editable] = {}
    renames = {}
    for part, field, text in edits:
        if field == "name":
            renames[str(part.key)] = text
            continue
        value: Any = text
        if field == "held":
            check_choice(f"{part.label}: held", text, _YES_NO)
            value = text == "yes"
        elif field == "metabolism":
            value = None if text in ("", _UNKNOWN) else text
        elif field.endswith(SUFFIX):
            field = field.removesuffix(SUFFIX)
            error = errors[address_of(part, field)] = typed_error(f"{part.label}: {field}", text)
            if not error:
                continue
            value = getattr(changed.get(part.key, part), field)  # It is no longer assumed.
        elif field != "kind":
            address = address_of(part, field)
            shown = getattr(part, field), lab.web.errors.get(address)
            value, errors[address] = typed_measurement(f"{part.label}: {field}", text, *shown)
        changed[part.key] = changed.get(part.key, part).replace(**{field: value})
    web, layout, selection = lab.web.update(*changed.values()), dict(lab.layout), lab.selection
    if web.errors or any(errors.values()):
        kept, correlations = with_typed_errors(web, errors)
        web = web.replace(errors=kept, correlations=correlations)
    for old, new in renames.items():
        web = web.rename(old, new)
        if old in layout:
            layout[new] = layout.pop(old)
    changes = Changes(web=web, layout=layout)
    if renames:
        selection = renames.get(selection, selection) if isinstance(selection, str) else None
        changes.update(renamed(lab, renames))
    changes["selection"] = selection
    lab.edit(**changes)
