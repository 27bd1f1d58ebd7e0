"""A design as tables of levels and replicates, for those who would set them themselves."""

from collections.abc import Callable
from functools import partial
from typing import Any

import ipywidgets as ipw

from timlab.errors import join
from timlab.experiment.cages.dataset import describe_level
from timlab.experiment.cages.planning.design import Design
from timlab.experiment.cages.planning.palmer import palmer_design
from timlab.experiment.cages.planning.proposals import propose_design
from timlab.experiment.cages.rows import rows_of
from timlab.experiment.common.units import INDIVIDUALS, RELATIVE, describe_duration
from timlab.generate.assuming import guessed_biomasses
from timlab.lab.lab import Lab
from timlab.lab.question import plan_about
from timlab.lab.required import required_design
from timlab.lab.settings import Question
from timlab.model.units import split_mass
from timlab.model.web import FoodWeb
from timlab.widgets.designer.base.step import offer_time_units
from timlab.widgets.designer.cages.design_tables import (
    FactorTable,
    SpeciesTable,
    is_presence,
    with_masses,
)
from timlab.widgets.designer.cages.sheet_download import SheetDownload
from timlab.widgets.designer.cages.typed_answers import sites_text, typed_sites
from timlab.widgets.toolkit.controls import (
    Choice,
    Entry,
    Tick,
    button,
    required_number,
    whole_number,
)
from timlab.widgets.toolkit.feedback import Banner
from timlab.widgets.toolkit.fold import Fold
from timlab.widgets.toolkit.markup import Text, column, format_number, row, show
from timlab.widgets.toolkit.table import Table
from timlab.widgets.toolkit.watch import Watch

_MOST_OFFERED = 2000
_HINT = (
    "A level is an amount to put in a cage, and a level of 0 is the control. Every combination of "
    "levels is one treatment, unless a species would lack its food. A species that is only a cue "
    "can't feed (it is behind mesh, say), and its levels may be 'no, yes'. A maintained consumer "
    "feeds, and you replace any that die. To take a species out, delete its name."
)
_NUMBERS: dict[str, tuple[str, Callable[[str, str], Any]]] = {
    "replicates": ("Replicates in each block", whole_number),
    "blocks": ("Blocks (a number, or names)", typed_sites),
    "duration": ("Duration", required_number),
    "cage_size": ("Size of a cage", required_number),
}


class DesignEditor(ipw.Box):
    """It may show a design that is only proposed. Any edit makes the result the lab's."""

    def __init__(self, lab: Lab, banner: Banner, field: bool) -> None:
        self.lab, self.field, self._watch = lab, field, Watch()
        self._design: Design | None = None
        self._start = Choice("Start from", banner, self._start_from)
        self._species = SpeciesTable(banner, self._adopt)
        self._factors = FactorTable(banner, self._adopt)
        self._masses = Tick("Give results per unit of mass", banner, self._use_masses)
        self._mass_unit = Choice("in", banner, lambda unit: self._change(biomass_unit=unit))
        self._numbers = {
            name: Entry(label, banner, partial(self._typed, name))
            for name, (label, _) in _NUMBERS.items()
        }
        for name in ("replicates", "duration", "cage_size"):
            self._numbers[name].add_class("timlab-short")
        self._numbers["blocks"].add_class("timlab-list")
        self._size_unit = Text()
        self._unit = Choice("", banner, lambda unit: self._change(time_unit=unit))
        self._unit.named("Unit of time")
        self._summary, self._welcome = Text(style="preview"), Text(style="reading")
        self._caveats = Text(style="status")
        self._sheet = SheetDownload(banner, self._shown)
        self._coefficients = Table("what it can estimate", banner, cards=True)
        self._layout = Table("layout", banner, page_size=12)
        shuffle = button("Shuffle again", banner, lambda: self._change(seed=self._shown().seed + 1))
        replicates, blocks, duration, size = self._numbers.values()
        self._size = row(size, self._size_unit)
        self._rest = column(
            Text(_HINT, "hint"),
            row(self._masses, self._mass_unit),
            self._factors,
            row(replicates, blocks, row(duration, self._unit), self._size),
            self._summary,
            self._caveats,
            self._sheet,
            row(
                Fold("What it can estimate", banner, self._coefficients, shown=not self.field),
                Fold("Cage layout", banner, self._layout, row(shuffle), shown=not self.field),
                style="panes",
            ),
        )
        super().__init__([row(self._start), self._welcome, self._species, self._rest])
        self.add_class("timlab-column")

    def display(self, design: Design | None, *, offers_sheet: bool) -> None:
        web, self._design = self.lab.web, design
        show(self._sheet, offers_sheet)
        if not self._watch.changed(web, design):
            return
        starts: list[Any] = [("choose…", ""), ("nothing", "nothing")]
        if not self.field:
            starts += [(f"the TIM of {k} on {i} → {j}", (i, j, k)) for i, j, k, _ in web.tims]
            starts += [(f"the link {i} → {j}", (i, j)) for i, j in sorted(web.links)]
        self._start.offer(dict.fromkeys(starts[:_MOST_OFFERED]), "")
        self._species.display(design)
        show(self._rest, design is not None)
        self._welcome.say(_welcome(design))
        if design is None:
            return
        self._factors.display(design)
        self._masses.put(bool(design.unit_mass))
        show(self._masses, bool(design.unit_mass) or design.biomass_unit in (None, INDIVIDUALS))
        unit = design.biomass_unit or "mass unit"
        self._mass_unit.offer(dict.fromkeys(["µg", "mg", "g", "kg", unit]), unit)
        show(self._mass_unit, bool(design.unit_mass))
        space = split_mass(web.biomass_unit or "")[1]
        is_in_web = set(design.levels) <= set(web.species)
        is_density = bool(split_mass(design.biomass_unit or "")[1])
        show(self._size, bool(design.cage_size or (space and is_in_web and not is_density)))
        for name in ("replicates", "duration", "cage_size"):
            self._numbers[name].put(format_number(getattr(design, name), 12))
        self._numbers["blocks"].put(sites_text(design.block_names or design.blocks))
        self._size_unit.say(design.size_unit or space)
        offer_time_units(self._unit, design.time_unit or "day")
        self._summary.say(*_summary(design))
        self._caveats.say(*[] if self.field else _caveats(web, design))
        self._coefficients.list_rows(
            ["Effect of", "Can be estimated", "Tested for change with"],
            [
                [
                    f"{r.source} on {r.focal}",
                    f"no: {r.reason}" if r.reason else "yes",
                    join(r.modifiers),
                ]
                for r in rows_of(design.coefficients)
            ],
        )
        layout = design.layout().drop(columns="treatment")
        self._layout.fill(
            ["Cage", "Block", *layout.columns[2:]],
            len(layout),
            lambda i: [describe_level(layout[name].iloc[i]) for name in layout],
        )

    def _shown(self) -> Design:
        return self._design or required_design(self.lab)

    def _adopt(self, design: Design | None) -> None:
        plan = self.lab.plan
        if plan.question.is_complete:
            plan = plan.updated(question=plan.question.updated(is_adopted=True))
        self.lab.edit(design=design, plan=plan)

    def _change(self, **changes: Any) -> None:
        self._adopt(self._shown().replace(**changes))

    def _typed(self, name: str, text: str) -> None:
        label, read = _NUMBERS[name]
        self._change(**{name: read(label.partition(" (")[0], text)})

    def _use_masses(self, wanted: bool) -> None:
        if wanted:
            self._adopt(Design(**with_masses(self._shown()._stated() | {"biomass_unit": None})))
        else:
            self._change(unit_mass={}, weighed=[], biomass_unit=None)

    def _start_from(self, start: Any) -> None:
        self._start.put("")
        lab = self.lab
        if start == "nothing":
            plan = lab.plan.updated(question=Question()) if lab.plan.question else lab.plan
            lab.edit(design=None, plan=plan)
        elif start:
            lab.edit(design=propose_design(lab.web, start), plan=plan_about(lab, start))


def _welcome(design: Design | None) -> str:
    if design is None:
        return "Name the species to put in the cages, the food first, or start from the list above."
    if design == palmer_design():
        return "This is an example (Palmer 2014). Type over it, or start from nothing."
    return ""


def _caveats(web: FoodWeb, design: Design) -> list[str]:
    """What a design that was proposed from the web takes on trust."""
    if design.time_unit != RELATIVE or not set(design.levels) <= set(web.species):
        return []
    guessed = guessed_biomasses(web, design.levels)
    caveats = [
        "The web's time is relative, so the duration isn't a real one yet. Choose a unit, and type "
        "in real rates in the Power step.",
    ]
    if guessed:
        caveats.append(
            f"The biomass of {join(guessed)} is assumed, and the levels and duration rest on it. "
            "Type a real one in the web, and start from it again."
        )
    return caveats


def _summary(design: Design) -> list[str]:
    amounts = design.biomass_unit not in (None, INDIVIDUALS) and not design.unit_mass
    unit = "units" if design.biomass_unit == RELATIVE else design.biomass_unit
    of = f" {unit} of" if amounts else ""
    needed = (
        str(name) if is_presence(design, str(name)) else f"{total:,.12g}{of} {name}"
        for name, total in design.organisms.items()
    )
    lines = [
        f"{design}, for {describe_duration(design.duration, design.time_unit)}.",
        # Densities don't add up over cages.
        "" if amounts and split_mass(unit or "")[1] else f"You will need {join(needed, most=20)}.",
    ]
    fractional = [name for name, levels in design.levels.items() if any(x % 1 for x in levels)]
    if fractional and not amounts:
        lines.append(f"The levels of {join(fractional)} are not whole numbers of individuals.")
    if not design.coefficients["estimable"].any():
        lines.append("It can't estimate anything yet: add a species, or a second level.")
    elif design.replicates * design.blocks < 2:
        lines.append("With one cage for each treatment, the indices will have no intervals.")
    return lines
