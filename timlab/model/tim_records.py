"""A TIM as one flat record. The columns for a lag, a cue or a modulator appear only when used."""

import json
from collections.abc import Mapping
from dataclasses import MISSING, fields
from numbers import Real
from typing import Any

from timlab.errors import TimlabError, check_choice, quoted
from timlab.model.addresses import MODULATION
from timlab.model.forms import FORMS, Form
from timlab.model.parts import NAME_FIELDS, TIM

_PARAMETERS = tuple(dict.fromkeys(f.name for form in FORMS.values() for f in fields(form)))
_MODULATIONS = tuple(MODULATION + name for name in _PARAMETERS)
USUAL_HEADINGS = (*NAME_FIELDS[TIM], "target", "form", *_PARAMETERS)
HEADINGS = (*USUAL_HEADINGS, "lag", "cue", "modulator", "modulation", *_MODULATIONS)
NUMBERS = frozenset(x for x in (*_PARAMETERS, "lag", *_MODULATIONS) if not x.endswith("mirrored"))
_TRUTHS = {"yes": True, "true": True, "1": True, "no": False, "false": False, "0": False, "": False}


def as_name(value: Any) -> Any:
    whole = isinstance(value, Real) and float(value).is_integer()
    return str(int(value)) if whole else str(value) if isinstance(value, Real) else value


def yes_or_no(name: str, value: Any) -> bool:
    word = "" if value is None else as_name(value).strip().casefold()
    if word not in _TRUTHS:
        raise TimlabError(f"{name} is {value!r}. Use yes or no.")
    return _TRUTHS[word]


def tim_record(tim: TIM) -> dict[str, Any]:
    record = {**tim._stated(), "form": type(tim.form).__name__, **vars(tim.form)}
    if tim.cue:
        record["cue"] = json.dumps(dict(tim.cue), ensure_ascii=False)
    if tim.modulation:
        record["modulation"] = type(tim.modulation).__name__
        record |= {MODULATION + name: value for name, value in vars(tim.modulation).items()}
    return record


def read_tim(record: Mapping[str, Any]) -> TIM:
    modulated = any(record.get(name) is not None for name in ("modulation", *_MODULATIONS))
    return TIM(
        record["resource"],
        record["consumer"],
        record["modifier"],
        _form(record, "form", ""),
        target=record.get("target") or "attack",
        lag=record.get("lag"),
        cue=_cue(record.get("cue")),
        modulator=as_name(record.get("modulator")),
        modulation=_form(record, "modulation", MODULATION) if modulated else None,
    )


def _form(record: Mapping[str, Any], heading: str, prefix: str) -> Form:
    check_choice(heading, record.get(heading), list(FORMS))
    form = FORMS[record[heading]]
    given = {x: record[prefix + x] for x in _PARAMETERS if record.get(prefix + x) is not None}
    needed = {f.name: f.default is MISSING for f in fields(form)}
    if stray := sorted(prefix + name for name in given if name not in needed):
        raise TimlabError(f"{form.__name__} has no {quoted(stray)}. Leave it blank.")
    if lacking := [prefix + name for name in needed if needed[name] and name not in given]:
        raise TimlabError(f"{form.__name__} needs {quoted(lacking)}. Fill it in.")
    if "mirrored" in given:
        given["mirrored"] = yes_or_no(prefix + "mirrored", given["mirrored"])
    return form(**given)


def _cue(cell: Any) -> Any:
    """The TIM checks the names and weights."""
    if not isinstance(cell, str):
        return cell
    try:
        pairs = json.loads(cell, object_pairs_hook=tuple)
    except (ValueError, RecursionError):
        pairs = None
    if not isinstance(pairs, tuple) or len(dict(pairs)) < len(pairs):
        raise TimlabError(
            f"The cue is {cell!r:.60}. Give each species once, with its weight, as in "
            '{"crab": 1, "whelk": 0.5}.'
        )
    return dict(pairs)
