"""Carrying a species' new name into the plans and fits that know it by name."""

from collections.abc import Collection, Mapping
from typing import Any

from timlab.experiment.cages.planning.design import Design
from timlab.lab.lab import Lab
from timlab.lab.question import digest
from timlab.lab.state import Changes
from timlab.lab.table_columns import series_options

_IN_DESIGN = ("levels", "requires", "unit_mass", "cues", "weighed", "maintained")
_IN_QUESTION = ("resource", "consumer", "modifier")


def renamed(lab: Lab, names: Mapping[str, str]) -> Changes:
    """The edit. Data keep their own names, and a series' columns stay matched."""

    def anew(value: Any) -> Any:
        if isinstance(value, Mapping):
            return {names.get(key, key): anew(item) for key, item in value.items()}
        if isinstance(value, list | tuple):
            return list(map(anew, value))
        return names.get(value, value) if isinstance(value, str) else value

    def address(old: Any) -> list[Any]:
        return [old[0], *anew(old[1:4]), *old[4:]]

    changes, plan, fits = Changes(), lab.plan, lab.fits
    if lab.design and _takes(lab.design.levels, names):
        stated = lab.design._stated()
        design = Design(**stated | {n: anew(stated[n]) for n in _IN_DESIGN if n in stated})
        changes["design"] = design
        if plan.proposed == digest(lab.design):
            plan = plan.updated(proposed=digest(design))
    asked = {role: getattr(plan.question, role) for role in _IN_QUESTION}
    if _takes(asked.values(), names):
        roles = {role: anew(name) for role, name in asked.items()}
        plan = plan.updated(question=plan.question.updated(**roles))
    if plan.effect:
        plan = plan.updated(effect=anew(plan.effect))
    if plan.noise:
        plan = plan.updated(noise={name: anew(value) for name, value in plan.noise.items()})
    if plan.stressors:
        plan = plan.updated(stressors=[[n, address(x), size] for n, x, size in plan.stressors])
    if plan.exposure:
        plan = plan.updated(exposure=[[anew(name), process] for name, process in plan.exposure])
    if plan.what_if:
        what_if = plan.what_if.updated(
            species=anew(plan.what_if.species), focal=anew(plan.what_if.focal)
        )
        plan = plan.updated(what_if=what_if)
    if _takes(fits.censuses.levels, names):
        fits = fits.updated(censuses=fits.censuses.updated(levels=anew(fits.censuses.levels)))
    if fits.series_model.addresses:
        addresses = list(map(address, fits.series_model.addresses))
        fits = fits.updated(series_model=fits.series_model.updated(addresses=addresses))
    if fits.additions.made:
        made = [x.updated(species=names.get(x.species, x.species)) for x in fits.additions.made]
        fits = fits.updated(additions=fits.additions.updated(made=made))
    options = {} if lab.series is None else series_options(lab)
    if options and "species" not in options:
        columns = {names.get(name, name): column for name, column in options["abundance"].items()}
        fits = fits.updated(series=fits.series.updated(abundance=columns))
    changes.update(Changes(plan=plan, fits=fits))
    return changes


def _takes(levels: Collection[str], names: Mapping[str, str]) -> bool:
    """Not if it already has the new name, as when the web is being matched to it."""
    return any(old in levels for old in names) and not any(new in levels for new in names.values())
