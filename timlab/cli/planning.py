"""`timlab plan`: from its flags to a plan's text and data sheet."""

from collections.abc import Mapping, Sequence
from typing import Any

from timlab.analysis.tims.candidates import candidate_tims
from timlab.cli.filling import filled_web
from timlab.cli.reports import wrapped
from timlab.errors import TimlabError, join
from timlab.experiment.cages.planning.feeding_web import feeding_web
from timlab.experiment.cages.planning.plan import plan_experiment
from timlab.model.web import FoodWeb
from timlab.storage import check_writable

_ROLES = ("resource", "consumer", "modifier")
_FEEDING = ("offered", "eaten", "duration", "time_unit")
_SEARCH = ("change", "cages", "longest", "cage_size", "target", "seed")


def plan_report(
    file: str | None, *, blocks: str, most: Sequence[str], out: str | None, **options: Any
) -> str:
    names, feeding, search = (
        {name: options.pop(name) for name in group} for group in (_ROLES, _FEEDING, _SEARCH)
    )
    search |= {"blocks": _blocks(blocks), "most": _caps(most)}
    if out:
        check_writable(out)
    if file is None:
        _refuse_any(options, "is for a web. Give its FILE, or leave that out.")
        web = _from_feeding(names, feeding)
    else:
        _refuse_any(feeding, "is for planning with no web. Leave out either it or the FILE.")
        web = filled_web(file, prefer_days=True, **options)
    lines = []
    if not any(names.values()):
        names, sentence = _top_candidate(web)
        lines += [f"The candidate TIM of highest priority: {sentence.rstrip('.')}.", ""]
    _require({role: names[role] for role in _ROLES[:2]}, "The question")
    plan = plan_experiment(web, [name for name in names.values() if name is not None], **search)
    lines += plan.text.splitlines()
    if out and plan.is_enough:
        plan.design.write_sheet(out)
        lines += [
            "",
            f"The data sheet is in '{out}'. Once it is filled in, give it to timlab index.",
        ]
    elif out:
        lines += ["", "No data sheet was written. To accept less power, lower --target."]
    return "\n".join(map(wrapped, lines))


def _refuse_any(options: Mapping[str, Any], reason: str) -> None:
    for name, value in options.items():
        if value is not None:
            raise TimlabError(f"`{name}` {reason}")


def _require(options: Mapping[str, Any], what: str, advice: str = "") -> None:
    lacking = [f"`{name}`" for name, value in options.items() if value is None]
    if lacking:
        raise TimlabError(f"{what} needs {join(lacking)}. {advice}")


def _from_feeding(names: Mapping[str, Any], feeding: Mapping[str, Any]) -> FoodWeb:
    given = {**names, **feeding, "time_unit": feeding["time_unit"] or "day"}
    _require(
        {name: value for name, value in given.items() if name != "modifier"},
        "With no web FILE, a plan",
        "If one snail eats 3 of 50 barnacles in 7 days, give --resource barnacle --consumer snail "
        "--offered 50 --eaten 3 --duration 7.",
    )
    return feeding_web(**given)


def _top_candidate(web: FoodWeb) -> tuple[dict[str, Any], str]:
    candidates = candidate_tims(web, by="priority")
    if candidates.empty:
        raise TimlabError("The web has no candidate TIM. Name a `resource` and its `consumer`.")
    first = candidates.iloc[0]
    return {role: first[role] for role in _ROLES}, str(first["sentence"])


def _blocks(text: str) -> int | list[str]:
    try:
        return int(text)
    except ValueError:
        return text.split(",")


def _caps(pairs: Sequence[str]) -> dict[str, float]:
    caps = {}
    for pair in pairs:
        name, _, number = pair.rpartition("=")
        try:
            caps[name.strip()] = float(number)
        except ValueError:
            name = ""
        if not name:
            raise TimlabError(f"`most` is '{pair}'. Give a species and a number, as in snail=200.")
    return caps
