"""timlab's own JSON. docs/files.md describes the format."""

import dataclasses
import json
from collections.abc import Callable
from typing import Any, TypeVar

from timlab import limits
from timlab.errors import TimlabError, suggest
from timlab.io.decoding import decode
from timlab.io.files import File
from timlab.io.migrations import FORMAT_VERSION, migrate
from timlab.model import error_records
from timlab.model.forms import FORMS, Form
from timlab.model.parts import TIM, Effect, Link, Species
from timlab.model.records import settings_of
from timlab.model.web import FoodWeb
from timlab.notes import Note
from timlab.version import __version__

T = TypeVar("T")


def dump_document(web: FoodWeb, **sections: Any) -> str:
    """JSON with a line for each species, link, effect and TIM."""
    document = {"format": "timlab", "format_version": FORMAT_VERSION, "web": web_data(web)}
    return _dump({**document, **sections}, 0) + "\n"


def _dump(value: Any, depth: int) -> str:
    if not value or depth >= 3 or not isinstance(value, dict | list):
        return json.dumps(value, ensure_ascii=False, allow_nan=False)
    if isinstance(value, list):
        brackets, lines = "[]", [_dump(item, 3) for item in value]
    else:
        brackets, lines = "{}", [f"{_dump(k, 3)}: {_dump(v, depth + 1)}" for k, v in value.items()]
    indent = "\n" + "  " * depth
    return f"{brackets[0]}{indent}  {f',{indent}  '.join(lines)}{indent}{brackets[1]}"


def web_data(web: FoodWeb) -> dict[str, Any]:
    def tim_data(tim: TIM) -> dict[str, Any]:
        return {
            name: {"type": type(x).__name__, **vars(x)} if isinstance(x, Form) else x
            for name, x in tim._stated().items()
        }

    data = {
        **settings_of(web),
        "notes": list(web.notes),
        "note_codes": [note.code for note in web.notes],
        "species": [one._stated() for one in web.species.values()],
        "links": [link._stated() for link in web.links.values()],
        "effects": [effect._stated() for effect in web.effects.values()],
        "tims": [tim_data(tim) for tim in web.tims.values()],
    }
    if web.errors:
        data["errors"] = error_records.error_entries(web)
        data["correlations"] = error_records.correlation_entries(web)
    return data


def is_document(file: File) -> bool:
    start = file.data[:200].translate(None, b"\xef\xbb\xbf\xff\xfe\x00").lstrip()
    return file.name.casefold().endswith(".json") or start.startswith(b"{")


def load_document(file: File) -> dict[str, Any]:
    """The file's sections, with "web" as a FoodWeb."""
    text = decode(file)[0]
    try:
        document = json.loads(text, object_pairs_hook=_without_repeats)
    except (ValueError, RecursionError) as error:
        raise TimlabError(
            f"'{file.name}' is not valid JSON: {error}. Correct it, or open an earlier copy."
        ) from None
    version = document.get("format_version") if isinstance(document, dict) else None
    if not isinstance(version, int | float) or not version >= 1:
        raise TimlabError(
            f"'{file.name}' was not saved by timlab: it has no number for format_version. "
            "Open a file from write_web or Save, or a web in another layout."
        )
    if version > FORMAT_VERSION:
        raise TimlabError(
            f"'{file.name}' has format_version {version}, and timlab {__version__} reads up to "
            f"{FORMAT_VERSION}. Upgrade timlab to open it."
        )
    document = migrate(document, int(version))
    try:
        return {**document, "web": web_from_data(document.get("web"))}
    except TimlabError as error:
        raise TimlabError(f"'{file.name}': {error}") from None


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    entries = dict(pairs)
    if len(entries) < len(pairs):
        names = [name for name, _ in pairs]
        raise ValueError(f"'{max(entries, key=names.count)}' is given twice in one entry")
    return entries


def _build(cls: type[T], data: Any, where: str, **readers: Callable[[Any], Any]) -> T:
    """An object from a JSON entry, refusing any field that it doesn't have."""
    if not isinstance(data, dict):
        raise TimlabError(f"{where} is {data!r:.40}. It must be an entry in braces.")
    known = [field.name for field in dataclasses.fields(cls)]  # type: ignore[arg-type]
    for name in data:
        if name not in known:
            raise TimlabError(f"{where} has the unknown field '{name}'. {suggest(name, known)}")
    try:
        return cls(**{k: readers[k](v) if k in readers else v for k, v in data.items()})
    except (TypeError, ValueError) as error:
        detail = str(error).rpartition("() ")[2]
        raise TimlabError(f"{where} is incomplete or malformed ({detail}). Correct it.") from None


def _form(data: Any) -> Form:
    name = data.get("type") if isinstance(data, dict) else data
    if not isinstance(data, dict) or not isinstance(name, str) or name not in FORMS:
        raise TimlabError(f"There is no TIM form {name!r}. {suggest(name, FORMS)}")
    return _build(FORMS[name], {k: v for k, v in data.items() if k != "type"}, f"A {name} form")


def _with_coded_notes(data: dict[str, Any]) -> dict[str, Any]:
    """Notes that were added or removed by hand no longer match the codes, and go without."""
    rest = dict(data)
    notes, codes = data.get("notes"), rest.pop("note_codes", None)
    if isinstance(notes, list) and isinstance(codes, list) and len(notes) == len(codes):
        rest["notes"] = [Note(str(code), str(x)) for code, x in zip(codes, notes, strict=True)]
    return rest


def web_from_data(data: Any) -> FoodWeb:
    def each(cls: type[T], **readers: Callable[[Any], Any]) -> Callable[[Any], list[T]]:
        return lambda entries: [
            _build(cls, entry, f"{cls.__name__} {number}", **readers)
            for number, entry in enumerate(entries, 1)
        ]

    if isinstance(data, dict):
        data = _with_coded_notes(data)
        for group, most in (("species", limits.SPECIES), ("links", limits.LINKS)):
            if isinstance(parts := data.get(group), list):
                limits.check_limit("The web", len(parts), most, group, "Merge some species.")
    return _build(
        FoodWeb,
        data,
        "The web",
        species=each(Species),
        links=each(Link),
        effects=each(Effect),
        tims=each(TIM, form=_form, modulation=lambda x: None if x is None else _form(x)),
        errors=error_records.read_errors,
        correlations=error_records.read_correlations,
    )
