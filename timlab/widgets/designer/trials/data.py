"""The data step of feeding trials."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import ipywidgets as ipw
import pandas as pd

from timlab.errors import TimlabError, attempt, count
from timlab.experiment.common.guessing import time_unit_in
from timlab.experiment.trials.data import read_trials
from timlab.experiment.trials.design import virtual_trials
from timlab.lab.required import required_table
from timlab.lab.table_columns import columns_of
from timlab.lab.table_roles import TRIAL_ROLES, trial_roles, with_trial_role
from timlab.lab.trial_options import controls, has_mortality, trial_options, unticked_controls
from timlab.model.quantities import check_number
from timlab.widgets.designer.base import choices
from timlab.widgets.designer.base.step import offer_time_units
from timlab.widgets.designer.base.table_step import TableStep
from timlab.widgets.designer.trials.covariates import CovariateRates
from timlab.widgets.designer.trials.left_out import LeftOut
from timlab.widgets.designer.trials.reading_back import describe_trials, in_app_words, is_queried
from timlab.widgets.toolkit.controls import Choice, Entry, Tick, required_number
from timlab.widgets.toolkit.markup import format_number, row, show

_ROUTINE = (
    "columns-used",
    "blank-trials",
    "empty-trials",
    "labels-merged",
    "trials-excluded",
    "cells-corrected",
)
_CONSTANTS = {"consumers": "Consumers in every trial", "duration": "Duration of every trial"}


class TrialData(TableStep):
    kind = "trials"
    ticked = "modifier"
    welcome = (
        "Bring a sheet with a row for each trial: the prey offered, the number eaten or left, and "
        "any modifier. Excel, CSV and text all work."
    )

    def sources(self) -> dict[str, Callable[[], None]]:
        return {
            "Type the counts": partial(self._from_design, False),
            "Try simulated counts": partial(self._from_design, True),
        }

    def details(self) -> list[ipw.Widget]:
        banner = self.banner
        self._baseline = Choice(
            "The modifier is absent at", banner, lambda x: self.change(baseline=x or None)
        )
        self._constants = {
            role: Entry(label, banner, partial(self._set_number, role)).add_class("timlab-short")
            for role, label in _CONSTANTS.items()
        }
        self._unit = Choice("Time is in", banner, lambda unit: self.change(time_unit=unit))
        self._replaced = Tick("Prey were replaced as they were eaten", banner, self._replace)
        self._mortality = Tick("", banner, lambda x: self.change(mortality=x))
        self._growth = Tick("Prey grew or bred", banner, lambda x: self.change(growth=x))
        self._covariates = CovariateRates(self.lab, banner)
        return [
            self._covariates,
            row(*self._constants.values(), self._unit, self._baseline),
            row(self._mortality, self._growth, self._replaced),
        ]

    def folds(self) -> list[ipw.Widget]:
        self._left_out = LeftOut(self.lab, self.banner)
        return [self._left_out]

    def assign(self, column: str, role: str) -> None:
        self.lab.edit(fits=with_trial_role(self.lab, column, role))

    def show_choices(self, frame: pd.DataFrame) -> None:
        options = columns_of(self.lab, self.kind)
        columns = self.columns(trial_roles(self.lab), said=self.lab.fits.trials)
        outcome = attempt(self.describe)
        notes = () if isinstance(outcome, TimlabError) else outcome[1]
        columns = [
            x._replace(warning="may matter") if not x.role and is_queried(x.name, notes) else x
            for x in columns
        ]
        self.chooser.grid.display(columns, TRIAL_ROLES, {}, "")
        for role, entry in self._constants.items():
            value = options.get(role, 1)
            show(entry, not isinstance(value, str))
            entry.put("" if isinstance(value, str) else format_number(value, 12))
        stated = time_unit_in(str(options.get("duration", "")))
        offer_time_units(self._unit, stated or options.get("time_unit", "day"))
        self._unit.disabled = bool(stated)
        levels = frame.get(options.get("modifier"))
        words = [] if levels is None else [x for x in levels.unique() if isinstance(x, str)]
        self._baseline.offer([("automatic", ""), *sorted(words)], options.get("baseline", ""))
        show(self._baseline, len(words) > 1)
        self._replaced.put(options.get("replaced", False))
        free, is_on = controls(self.lab), has_mortality(self.lab)
        label = f"Allow for background deaths, from {count(free, 'trial')} with no consumer"
        self._mortality.put(is_on, description=label)
        show(self._mortality, bool(free) or is_on)
        self._growth.put(self.lab.fits.trials.growth)
        self._covariates.refresh()
        self._left_out.refresh()

    def describe(self) -> tuple[str, Sequence[str]]:
        options: dict[str, Any] = {"replaced": False} | trial_options(self.lab)
        trials = read_trials(required_table(self.lab, "trials"), **options)
        notes = [unticked_controls(self.lab), *map(in_app_words, trials.notes)]
        return describe_trials(trials), [note for note in notes if note]

    def is_warning(self, note: str) -> bool:
        return getattr(note, "code", "") not in _ROUTINE

    def _set_number(self, role: str, text: str) -> None:
        what = _CONSTANTS[role]
        self.change(**{role: check_number(what, required_number(what, text), above=0)})

    def _replace(self, replaced: bool) -> None:
        fits = self.lab.fits
        model = fits.trials_model.updated(likelihood=None)
        reading = fits.trials.updated(replaced=replaced)
        self.lab.edit(fits=fits.updated(trials=reading, trials_model=model))

    def _from_design(self, simulated: bool) -> None:
        lab, design = self.lab, choices.planned_design(self.lab)
        sheet = (
            virtual_trials(choices.expected_response(lab), design) if simulated else design.layout()
        )
        sheet.attrs.setdefault("name", "the design's sheet")
        fits = lab.fits.updated(trials={"replaced": design.replaced}, trials_model={})
        lab.edit(trials=sheet, fits=choices.with_confirmed(fits, self.kind, True))
        self._fold.unfold(not simulated)
