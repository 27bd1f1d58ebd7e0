"""A web's parts as flat records, which tables and graphs can hold."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import MISSING, fields
from functools import cache
from numbers import Real
from typing import Any

from timlab.errors import TimlabError, caution, check_choice, join, quoted, suggest
from timlab.model.addresses import Address, address_of
from timlab.model.error_records import SUFFIX
from timlab.model.forms import FORMS
from timlab.model.metabolism import METABOLISMS
from timlab.model.parts import NAME_FIELDS, TIM, Effect, Link, Part, Species
from timlab.model.quantities import quantities
from timlab.notes import Note

GROUPS: Mapping[str, Any] = {"species": Species, "links": Link, "effects": Effect, "tims": TIM}
_ALWAYS_SAVED = ("title", "citation", "time_unit", "biomass_unit", "combine")
NUMERIC_SETTINGS = ("temperature", "activity", "energy_density", "antagonism")
SETTINGS = (*_ALWAYS_SAVED, "mass_unit", *NUMERIC_SETTINGS)
_PARAMETERS = tuple(dict.fromkeys(f.name for form in FORMS.values() for f in fields(form)))
_EXTRA_COLUMN = "column: "
_TRUTHS = {"yes": True, "true": True, "1": True, "no": False, "false": False, "0": False, "": False}
_MOST_PROBLEMS = 50

Record = dict[str, Any]
Rows = Iterable[tuple[str, Record]]  # Each with the words that say where it is.


def settings_of(web: object) -> Record:
    """Those that only guide the filling of rates are left out unless they are set."""
    values = {name: getattr(web, name) for name in SETTINGS}
    return {k: v for k, v in values.items() if k in _ALWAYS_SAVED or v is not None}


def headings(kind: type) -> list[str]:
    if kind is TIM:
        return [*NAME_FIELDS[TIM], "target", "form", *_PARAMETERS]
    extra = ["kind", "held"] if kind is Species else []
    return [*NAME_FIELDS[kind], *quantities(kind), *extra, "assumed"]


def numeric_headings(kind: type) -> set[str]:
    return set(_PARAMETERS) - {"mirrored"} if kind is TIM else set(quantities(kind))


def _error_headings(kind: type) -> Mapping[str, str]:
    """Each with the number that it belongs to."""
    numbers = numeric_headings(kind)
    return {name + SUFFIX: name for name in headings(kind) if name in numbers}


error_headings: Callable[[type], Mapping[str, str]] = cache(_error_headings)


def record_of(part: Part, errors: Mapping[Address, float]) -> Record:
    """None stands for an unknown number."""
    record = _numbers_and_names(part)
    for heading, number in error_headings(type(part)).items() if errors else ():
        address = address_of(part, number)
        if address in errors:
            record[heading] = errors[address]
    return record


def _numbers_and_names(part: Part) -> Record:
    if isinstance(part, TIM):
        return {**part._stated(), "form": type(part.form).__name__, **vars(part.form)}
    record = {name: getattr(part, name) for name in headings(type(part))}
    record["assumed"] = " ".join(sorted(part.assumed)) or None
    if isinstance(part, Species):
        record["kind"] = part._declared_kind
        if part._declared_metabolism:
            record["metabolism"] = part._declared_metabolism
        for name, value in part.columns.items():
            clashes = (
                _field(name) in (*record, "species", *error_headings(Species))
                or name.startswith(_EXTRA_COLUMN)
                or not name
            )
            clashes = clashes or _is_metabolism(name, value)
            record[_EXTRA_COLUMN + name if clashes else name] = value
    return record


def _is_metabolism(heading: str, value: object) -> bool:
    """Anything else under this heading is one of the user's own columns."""
    return heading == "metabolism" and value in METABOLISMS


def _field(heading: str) -> str:
    return heading.strip().casefold().replace(" ", "_").replace("-", "_")


def field_of(kind: type, heading: str) -> str:
    """The field that a heading means in any letter case, or else the heading."""
    field = "name" if kind is Species and _field(heading) == "species" else _field(heading)
    return field if field in headings(kind) or field in error_headings(kind) else heading


def as_name(value: Any) -> Any:
    whole = isinstance(value, Real) and float(value).is_integer()
    return str(int(value)) if whole else str(value) if isinstance(value, Real) else value


def _yes_or_no(name: str, value: Any) -> bool:
    word = "" if value is None else as_name(value).strip().casefold()
    if word not in _TRUTHS:
        raise TimlabError(f"{name} is {value!r}. Use yes or no.")
    return _TRUTHS[word]


def _part(kind: Any, record: Record, known: set[str]) -> Any:
    own = {name: value for name, value in record.items() if name in known}
    own |= {name: as_name(own.get(name)) for name in NAME_FIELDS[kind]}
    if kind is TIM:
        return _tim(own)
    own["assumed"] = str(own.get("assumed") or "").replace(",", " ").split()
    if kind is Species:
        others = {k: v for k, v in record.items() if k not in known and v is not None}
        if _is_metabolism("metabolism", others.get("metabolism")):
            own["metabolism"] = others.pop("metabolism")
        own["columns"] = {
            k.removeprefix(_EXTRA_COLUMN): str(v)
            if isinstance(v, bool) or not isinstance(v, Real)
            else v
            for k, v in others.items()
        }
        own["held"] = _yes_or_no("held", own.get("held"))
    elif own.get("hill_pivot", 1) is None:
        del own["hill_pivot"]
    return kind(**own)


def _tim(record: Record) -> TIM:
    check_choice("form", record.get("form"), list(FORMS))
    form = FORMS[record["form"]]
    given = {name: record[name] for name in _PARAMETERS if record.get(name) is not None}
    needed = {f.name: f.default is MISSING for f in fields(form)}
    if stray := given.keys() - needed.keys():
        raise TimlabError(f"{form.__name__} has no {quoted(sorted(stray))}. Leave it blank.")
    if lacking := [name for name in needed if needed[name] and name not in given]:
        raise TimlabError(f"{form.__name__} needs {quoted(lacking)}. Fill it in.")
    if "mirrored" in given:
        given["mirrored"] = _yes_or_no("mirrored", given["mirrored"])
    resource, consumer, modifier = (record[name] for name in NAME_FIELDS[TIM])
    return TIM(resource, consumer, modifier, form(**given), target=record.get("target") or "attack")


def feeding_producer_notes(
    species: Iterable[Species], rows: Iterable[tuple[str, Link]]
) -> list[Note]:
    """A note on the rows in which a declared producer eats. Mixotrophs do, so it is no error."""
    producers = {one.name for one in species if one._declared_kind == "producer"}
    odd = [
        f"{where} says that '{link.consumer}' eats '{link.resource}'"
        for where, link in rows
        if link.consumer in producers and link.consumer != link.resource
    ]
    fix = "Are the resource and the consumer swapped? Nothing was changed."
    if not odd:
        return []
    note = Note("producer-feeds", f"A declared producer feeds: {join(odd, most=3)}. {fix}")
    caution(note)
    return [note]


def web_arguments(rows: Mapping[str, Rows], **settings: Any) -> dict[str, Any]:
    """The arguments of a `FoodWeb`. Without species, the other parts name them.

    Every bad row is reported at once.
    """
    parts: dict[str, list[tuple[str, Any]]] = {group: [] for group in GROUPS}
    notes, problems = list(settings.pop("notes", ())), []
    errors: dict[Address, Any] = {}
    for group, kind in GROUPS.items():
        known, ignored = set(headings(kind)), dict[str, None]()
        numbers = error_headings(kind)
        for where, whole in rows.get(group, ()):
            record = {name: cell for name, cell in whole.items() if name not in numbers}
            if lacking := [name for name in NAME_FIELDS[kind] if name not in record]:
                raise TimlabError(f"The {group} have no column {quoted(lacking)}. Add it.")
            ignored |= dict.fromkeys(record.keys() - known)
            try:
                part = _part(kind, record, known)
            except TimlabError as error:
                problems.append(f"{where[0].upper()}{where[1:]}: {error}")
                continue
            parts[group].append((where, part))
            for heading, number in numbers.items():
                if whole.get(heading) is not None:
                    errors[address_of(part, number)] = whole[heading]
        for name in sorted(ignored) if kind is not Species else ():
            notes.append(
                Note(
                    "column-left-out",
                    f"The {group}' column '{name}' was left out. {suggest(name, known)}",
                )
            )
    if problems:
        shown = problems[:_MOST_PROBLEMS]
        if len(problems) > len(shown):
            shown.append(f"And {len(problems) - len(shown):,} more.")
        raise TimlabError(" ".join(shown))
    found: dict[str, Any] = {group: [part for _, part in pairs] for group, pairs in parts.items()}
    if not found["species"]:
        ends = (name for part in found["links"] + found["effects"] for name in part.key)
        names = dict.fromkeys([*ends, *(tim.modifier for tim in found["tims"])])
        found["species"] = [Species(name) for name in names]
    notes += feeding_producer_notes(found["species"], parts["links"])
    for rate in ("attack", "efficiency"):
        blank = [where for where, link in parts["links"] if getattr(link, rate) is None]
        if 0 < len(blank) < len(found["links"]):
            notes.append(Note("rate-unknown", f"The {rate} is unknown in {join(blank)}."))
    return {"errors": errors, **settings, **found, "notes": list(dict.fromkeys(notes))}
