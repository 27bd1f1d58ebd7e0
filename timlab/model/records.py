"""A web's parts as flat records, which tables and graphs can hold."""

from collections.abc import Callable, Iterable, Mapping
from functools import cache
from numbers import Real
from typing import Any

from timlab.errors import TimlabError, caution, join, quoted, suggest
from timlab.model import tim_records
from timlab.model.addresses import Address, address_of
from timlab.model.error_records import SUFFIX
from timlab.model.metabolism import METABOLISMS
from timlab.model.parts import NAME_FIELDS, TIM, Effect, Link, Part, Species
from timlab.model.quantities import quantities
from timlab.model.tim_records import as_name as as_name
from timlab.notes import Note

GROUPS: Mapping[str, Any] = {"species": Species, "links": Link, "effects": Effect, "tims": TIM}
_ALWAYS_SAVED = ("title", "citation", "time_unit", "biomass_unit", "combine")
NUMERIC_SETTINGS = ("temperature", "activity", "energy_density", "antagonism")
SETTINGS = (*_ALWAYS_SAVED, "mass_unit", *NUMERIC_SETTINGS)
_EXTRA_COLUMN = "column: "
_MOST_PROBLEMS = 50

Record = dict[str, Any]
Rows = Iterable[tuple[str, Record]]  # Each with the words that say where it is.


def settings_of(web: object) -> Record:
    """Those that only guide the filling of rates are left out unless they are set."""
    values = {name: getattr(web, name) for name in SETTINGS}
    return {k: v for k, v in values.items() if k in _ALWAYS_SAVED or v is not None}


def headings(kind: type) -> list[str]:
    if kind is TIM:
        return list(tim_records.HEADINGS)
    extra = ["kind", "held"] if kind is Species else []
    return [*NAME_FIELDS[kind], *quantities(kind), *extra, "assumed"]


def numeric_headings(kind: type) -> set[str]:
    return set(tim_records.NUMBERS if kind is TIM else quantities(kind))


def table_headings(kind: type, records: Iterable[Record]) -> list[str]:
    """The usual ones and any others in use, with each error beside its number."""
    used = dict.fromkeys(name for record in records for name in record)
    errors = {number: name for name, number in error_headings(kind).items() if name in used}
    usual = tim_records.USUAL_HEADINGS if kind is TIM else headings(kind)
    columns = []
    for name in headings(kind):
        if name in usual or name in used or name in errors:
            columns += [name, errors[name]] if name in errors else [name]
    return list(dict.fromkeys([*columns, *used]))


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
        return tim_records.tim_record(part)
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


def _part(kind: Any, record: Record, known: set[str]) -> Any:
    own = {name: value for name, value in record.items() if name in known}
    own |= {name: as_name(own.get(name)) for name in NAME_FIELDS[kind]}
    if kind is TIM:
        return tim_records.read_tim(own)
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
        own["held"] = tim_records.yes_or_no("held", own.get("held"))
    elif own.get("hill_pivot", 1) is None:
        del own["hill_pivot"]
    return kind(**own)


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
        names = dict.fromkeys([*ends, *(name for tim in found["tims"] for name in tim.species)])
        found["species"] = [Species(name) for name in names]
    notes += feeding_producer_notes(found["species"], parts["links"])
    for rate in ("attack", "efficiency"):
        blank = [where for where, link in parts["links"] if getattr(link, rate) is None]
        if 0 < len(blank) < len(found["links"]):
            notes.append(Note("rate-unknown", f"The {rate} is unknown in {join(blank)}."))
    return {"errors": errors, **settings, **found, "notes": list(dict.fromkeys(notes))}
