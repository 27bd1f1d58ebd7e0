"""An Ecopath model, whatever file it came from, and the web that it describes."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import PurePath

import numpy as np

from timlab.errors import TimlabError, quoted
from timlab.io.ecopath_balance import Budgets, Floats, Mask, stage_shares
from timlab.io.networks import Pair, check_size
from timlab.model import ecopath_columns as columns
from timlab.model.parts import Link, Species, SpeciesKind
from timlab.model.web import FoodWeb
from timlab.notes import Note

CONSUMER, PRODUCER, DETRITUS, FLEET = range(4)
WET_WEIGHT = "t/km2"
_DETRITUS_TURNOVER = 0.5  # A year. It is Rpath's default.


@dataclass
class Group:
    """Rates are per year, and NaN is unknown. A `type` between 0 and 1 is partly a producer.

    `catch` has landings and dead discards. `other_loss` is accumulation and net emigration, and
    `other_loss_rate` is what is given of those per unit of biomass.
    """

    name: str
    type: float = CONSUMER
    biomass: float = math.nan
    pb: float = math.nan
    qb: float = math.nan
    ee: float = math.nan
    pq: float = math.nan
    unassimilated: float = math.nan
    catch: float = 0.0
    other_loss: float = 0.0
    other_loss_rate: float = 0.0
    imported: float = 0.0


@dataclass
class Stanzas:
    """The groups that are one population's stages, from the youngest, with their first months."""

    groups: list[str]
    first_months: list[float]
    growth_k: float
    accumulation: float = 0.0


@dataclass
class EcopathModel:
    """`name` is the file's. `diet` has the share of each (prey, predator)."""

    name: str
    groups: list[Group]
    diet: dict[Pair, float] = field(default_factory=dict)
    fleets: list[str] = field(default_factory=list)
    stanzas: list[Stanzas] = field(default_factory=list)
    title: str | None = None
    biomass_unit: str | None = WET_WEIGHT
    notes: list[Note] = field(default_factory=list)


def web_from_ecopath(model: EcopathModel, drop: Sequence[str] = ()) -> FoodWeb:
    """The web, with whatever the model leaves to Ecopath estimated by its mass balance."""
    _check(model)
    groups, notes = model.groups, list(model.notes)
    budgets, imported = _budgets(model, notes)
    _solve(model, budgets, notes)
    fed = budgets.diet.sum(axis=0) > 0
    eaters = {group.name for group, eats in zip(groups, budgets.eats, strict=True) if eats}
    place = {group.name: i for i, group in enumerate(groups)}
    species = [
        _species(group, budgets, i, imported[i], outside=imported[i] > 0 and not fed[i])
        for i, group in enumerate(groups)
    ]
    links = [
        Link(prey, predator, diet_share=budgets.diet[place[prey], place[predator]])
        for (prey, predator), share in model.diet.items()
        if share > 0 and predator in eaters
    ]
    if model.fleets:
        text = f"the catches of {quoted(model.fleets)} are kept as fishing mortality, not as links"
        notes.append(Note("ecopath-fleets", f"'{model.name}': {text}."))
    if imported.any():
        text = f"{_names(model, imported > 0)} find food outside the web. Its share is kept"
        if (outside := (imported > 0) & ~fed).any():
            text += f". {_names(model, outside)} find all of it there, and so count as producers"
        notes.append(Note("ecopath-imports", f"'{model.name}': {text}."))
    title = model.title or PurePath(model.name).stem
    web = FoodWeb(species, links, title=title, biomass_unit=model.biomass_unit, notes=notes)
    return web.remove(*drop) if drop else web


def _names(model: EcopathModel, chosen: Mask) -> str:
    return quoted(group.name for group, yes in zip(model.groups, chosen, strict=True) if yes)


def _check(model: EcopathModel) -> None:
    check_size(model.name, len(model.groups), sum(share > 0 for share in model.diet.values()))
    names = Counter(group.name for group in model.groups)
    if not names or "" in names:
        raise TimlabError(f"'{model.name}' has no groups, or one with no name. Export it again.")
    if twice := [name for name, times in names.items() if times > 1]:
        raise TimlabError(f"'{model.name}' has two groups named {quoted(twice)}. Rename one.")
    if strangers := sorted({name for pair in model.diet for name in pair} - names.keys()):
        raise TimlabError(
            f"'{model.name}' has diets with {quoted(strangers)}, which its groups lack. "
            "Spell the names alike in both tables."
        )
    for (prey, predator), share in model.diet.items():
        if not 0 <= share < math.inf:
            raise TimlabError(
                f"'{model.name}': '{prey}' is {share:g} of the diet of '{predator}'. "
                "Make it 0 or more."
            )


def _values(model: EcopathModel, number: str) -> Floats:
    return np.array([getattr(group, number) for group in model.groups], dtype=float)


def _budgets(model: EcopathModel, notes: list[Note]) -> tuple[Budgets, Floats]:
    """The model as arrays, and the imported share of each diet."""
    place = {group.name: i for i, group in enumerate(model.groups)}
    kinds = _values(model, "type")
    diet, eats = np.zeros((len(place), len(place))), kinds < PRODUCER
    for (prey, predator), share in model.diet.items():
        diet[place[prey], place[predator]] = share
    eats |= (kinds == PRODUCER) & diet.any(axis=0) & (_values(model, "qb") > 0)
    diet, imported = diet * eats, _values(model, "imported") * eats
    total = diet.sum(axis=0) + imported
    whole = 100 if total.any() and np.median(total[total > 0]) > 50 else 1
    if (uneven := (total > 0) & (np.abs(total / whole - 1) > 0.01)).any():
        text = f"the diets of {_names(model, uneven)} don't sum to {whole}, and were scaled to"
        notes.append(Note("ecopath-diets-scaled", f"'{model.name}': {text}. Check them."))
    total[total == 0] = 1
    # Ecopath marks an unknown with a negative number, and some files with 0.
    given = (_values(model, number) for number in ("biomass", "pb", "qb", "ee", "pq"))
    biomass, pb, qb, ee, pq = (np.where(np.isfinite(x) & (x > 0), x, np.nan) for x in given)
    removed = _values(model, "catch") + _values(model, "other_loss")
    rate, living = _values(model, "other_loss_rate"), kinds < DETRITUS
    budgets = Budgets(biomass, pb, qb, ee, pq, removed, rate, diet / total, living, eats)
    return budgets, imported / total


def _solve(model: EcopathModel, budgets: Budgets, notes: list[Note]) -> None:
    def unknown() -> dict[str, Mask]:
        return {
            "biomass": np.isnan(budgets.biomass),
            "P/B": np.isnan(budgets.pb) & budgets.living,
            "Q/B": np.isnan(budgets.qb) & budgets.eats,
        }

    def listed(which: dict[str, Mask]) -> str:
        return "; ".join(f"the {n} of {_names(model, x)}" for n, x in which.items() if x.any())

    before = unknown()
    if before["P/B"][budgets.living].all() and before["Q/B"][budgets.eats].all():
        return  # It has only diets, or biomasses too.
    if not model.diet:
        return
    _fill_stages(model, budgets)
    budgets.solve()
    after = unknown()
    if found := listed({number: before[number] & ~after[number] for number in before}):
        text = f"Ecopath's mass balance gave what the model leaves to it: {found}"
        notes.append(Note("ecopath-estimated", f"'{model.name}': {text}."))
    after["biomass"] &= budgets.living
    if missing := listed(after):
        text = f"these are not given, and its mass balance doesn't settle them: {missing}"
        notes.append(Note("ecopath-unknown", f"'{model.name}': {text}. Fill them in."))
    elif (pools := np.isnan(budgets.biomass)).any():
        turnover = np.where(np.isnan(budgets.pb), _DETRITUS_TURNOVER, budgets.pb)
        eaten = budgets.eaten()
        budgets.biomass[pools] = np.where(eaten > 0, eaten / turnover, 1.0)[pools]
        text = (
            f"no biomass is given for {_names(model, pools)}. It was set from what is eaten of "
            "it, and affects how fast the pool changes, but no flow"
        )
        notes.append(Note("ecopath-detritus-biomass", f"'{model.name}': {text}."))
    if (over := budgets.living & (budgets.ee > 1.01)).any():
        text = f"more of {_names(model, over)} is used than is produced (EE is above 1)"
        notes.append(Note("ecopath-unbalanced", f"'{model.name}' doesn't balance: {text}."))


def _fill_stages(model: EcopathModel, budgets: Budgets) -> None:
    """One stage's biomass and Q/B set those of the others."""
    place = {group.name: i for i, group in enumerate(model.groups)}
    for stanzas in model.stanzas:
        stages = [place[name] for name in stanzas.groups]
        if np.isnan(budgets.pb[stages]).any() or not stanzas.growth_k > 0:
            continue
        with np.errstate(all="ignore"):
            biomass, intake = stage_shares(
                stanzas.first_months, budgets.pb[stages], stanzas.growth_k, stanzas.accumulation
            )
            for values, relative in ((budgets.biomass, biomass), (budgets.qb, intake / biomass)):
                known = ~np.isnan(values[stages])
                if known.any():
                    found = relative * (values[stages] / relative)[known][-1]
                    found[~(np.isfinite(found) & (found > 0))] = np.nan
                    values[stages] = np.where(known, values[stages], found)


def _species(group: Group, budgets: Budgets, i: int, imported: float, *, outside: bool) -> Species:
    biomass = budgets.biomass[i]
    kind: SpeciesKind = "nonliving"
    numbers = {}
    if budgets.living[i]:
        kind = "consumer" if budgets.eats[i] and not outside else "producer"
        numbers = {columns.PB: budgets.pb[i], columns.EE: budgets.ee[i]}
        if group.catch > 0:
            numbers[columns.FISHING] = group.catch / biomass
    if budgets.eats[i]:
        numbers |= {columns.QB: budgets.qb[i], columns.UNASSIMILATED: group.unassimilated}
        if imported:
            numbers[columns.IMPORTED] = imported
        if 0 < group.type < PRODUCER:
            numbers[columns.SELF_MADE] = group.type
    return Species(
        group.name,
        kind=kind,
        biomass=None if np.isnan(biomass) else biomass,
        columns={column: value for column, value in numbers.items() if np.isfinite(value)},
    )
