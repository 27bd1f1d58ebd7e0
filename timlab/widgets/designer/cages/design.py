"""The design step: what goes in each cage, and the data sheet to take to the field."""

from functools import partial
from typing import Any

import ipywidgets as ipw

from timlab.errors import join
from timlab.experiment.cages.dataset import describe_level
from timlab.experiment.cages.planning.design import Design
from timlab.experiment.cages.planning.palmer import palmer_design
from timlab.experiment.cages.planning.proposals import propose_design
from timlab.experiment.cages.rows import rows_of
from timlab.experiment.cages.sheets.writing import sheet_of
from timlab.experiment.common.units import INDIVIDUALS, RELATIVE, describe_duration
from timlab.generate.assuming import guessed_biomasses
from timlab.generate.published import bean_aphid_lacewing
from timlab.io.files import File
from timlab.io.writers import table_file
from timlab.lab.required import required_design
from timlab.model.units import split_mass
from timlab.model.web import FoodWeb
from timlab.widgets.designer.base.step import DATA, POWER, Step, offer_time_units
from timlab.widgets.designer.cages.design_tables import FactorTable, SpeciesTable, with_masses
from timlab.widgets.toolkit.controls import (
    Choice,
    Entry,
    Tick,
    button,
    required_number,
    whole_number,
)
from timlab.widgets.toolkit.fold import Fold
from timlab.widgets.toolkit.markup import Text, column, format_number, row, show
from timlab.widgets.toolkit.table import Table
from timlab.widgets.toolkit.transfer import Download

_FORMATS = {
    "Excel": ("xlsx", ","),
    "CSV, with commas": ("csv", ","),
    "CSV, with semicolons": ("csv", ";"),
}
_MOST_OFFERED = 2000
_HINT = (
    "Every combination of levels is a treatment, unless a species would lack its food. A level "
    "of 0 is the control. A cue is present but can't feed. Clear a name to take it out."
)


class DesignStep(Step):
    def build(self) -> list[ipw.Widget]:
        banner = self.banner
        self._start = Choice("Start from", banner, self._start_from)
        self._species = SpeciesTable(banner, self._adopt)
        self._factors = FactorTable(banner, self._adopt)
        self._masses = Tick("Give results per unit of mass", banner, self._use_masses)
        self._mass_unit = Choice("in", banner, lambda unit: self._change(biomass_unit=unit))
        self._numbers = {
            name: Entry(label, banner, partial(self._typed, name, label)).add_class("timlab-short")
            for name, label in (
                ("replicates", "Replicates in each block"),
                ("blocks", "Blocks"),
                ("duration", "Duration"),
            )
        }
        self._unit = Choice("", banner, lambda unit: self._change(time_unit=unit))
        self._summary, self._welcome = Text(style="status"), Text(style="reading")
        self._summary.add_class("timlab-good")
        self._caveats = Text(style="status")
        self._format = Choice("as", banner, options=_FORMATS.items())
        sheet = Download("Download the data sheet", banner, self._sheet)
        self._coefficients = Table("what it can estimate", banner, cards=True)
        self._layout = Table("layout", banner, page_size=12)
        shuffle = button(
            "Shuffle again", banner, lambda: self._change(seed=required_design(self.lab).seed + 1)
        )
        replicates, blocks, duration = self._numbers.values()
        self._rest = column(
            Text(_HINT, "hint"),
            row(self._masses, self._mass_unit),
            self._factors,
            row(replicates, blocks, row(duration, self._unit)),
            self._summary,
            self._caveats,
            row(sheet.add_class("timlab-primary"), self._format),
            row(
                Fold("What it can estimate", banner, self._coefficients, shown=not self.field),
                Fold("Cage layout", banner, self._layout, row(shuffle), shown=not self.field),
                style="panes",
            ),
            row(self.link("Next: is it enough?", POWER)),
        )
        have_data = self.link("I already have data", DATA)
        return [row(self._start, have_data), self._welcome, self._species, self._rest]

    def refresh(self) -> None:
        web, design = self.lab.web, self.lab.design
        if not self.watch.changed(web, design):
            return
        starts: list[Any] = [("choose…", ""), ("nothing", "nothing"), ("an example", "example")]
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
        for name, entry in self._numbers.items():
            entry.put(format_number(getattr(design, name), 12))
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

    def _adopt(self, design: Design | None) -> None:
        self.lab.edit(design=design)

    def _change(self, **changes: Any) -> None:
        self._adopt(required_design(self.lab).replace(**changes))

    def _typed(self, name: str, label: str, text: str) -> None:
        self._change(
            **{name: (required_number if name == "duration" else whole_number)(label, text)}
        )

    def _use_masses(self, wanted: bool) -> None:
        if wanted:
            self._adopt(
                Design(**with_masses(required_design(self.lab)._stated() | {"biomass_unit": None}))
            )
        else:
            self._change(unit_mass={}, weighed=[], biomass_unit=None)

    def _start_from(self, start: Any) -> None:
        self._start.put("")
        if start == "example" and (self.field or not self.lab.web.species):
            self.lab.edit(design=palmer_design(), web=bean_aphid_lacewing())
        elif start == "example":
            self._adopt(palmer_design())
        elif start:
            self._adopt(None if start == "nothing" else propose_design(self.lab.web, start))

    def _sheet(self) -> File:
        suffix, separator = self._format.value
        return table_file(
            f"data-sheet.{suffix}", sheet_of(required_design(self.lab).blank_cages()), separator
        )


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
    needed = (f"{total:,.6g}{of} {name}" for name, total in design.organisms.items())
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
