"""A lab's "What if?" question: its events, its words, and the calls that answer it."""

import math
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from timlab.analysis.output_times import natural_duration
from timlab.analysis.prediction.predict import predict
from timlab.analysis.prediction.what_to_measure import what_to_measure
from timlab.errors import TimlabError
from timlab.generate.ecopath import was_filled_from_ecopath
from timlab.lab.calls import Call
from timlab.lab.settings import Span, WhatIf
from timlab.lab.spans import (
    every_words,
    in_web_time,
    own_unit,
    round_span,
    span_words,
    suits,
)
from timlab.model.ecopath_columns import FISHING, column_number
from timlab.model.events import Event, Press, Pulse, Warming
from timlab.model.topology import trophic_levels
from timlab.model.web import FoodWeb

UNKNOWN_TIMS = 0.25
_COURSE_DRAWS = 200  # A run through time costs far more than a settled state.
_PASSING_TIMES = 301  # The height of a passing effect is read from these.
_TURNOVERS = 10  # Of the species that is hit, to see most of what follows.


class Scenario:
    """A question put to one web. What it leaves open, or the web lacks, is chosen to suit."""

    def __init__(self, question: WhatIf | None, web: FoodWeb) -> None:
        self.web = web
        self.question = asked = question or WhatIf()
        self.action = asked.action
        self.choices = _open_to(self.action, web)
        self.species = asked.species if asked.species in self.choices else self._usual_species()
        self.is_held = bool(self.species) and web.species[self.species].held
        self.moves_biomass = self.action in ("remove", "add")
        self.removes_all = self.action == "remove" and asked.percent == 100
        self.every = self._own(asked.every)
        if self.is_held or self.removes_all or (asked.how == "repeated" and not self.every):
            self.how = "kept"
        else:
            self.how = asked.how
        self.is_once = self.moves_biomass and self.how == "once"
        self.can_end = not (self.is_once or self.removes_all or self.action == "warm")
        self.when = "now" if asked.when == "while" and not self.can_end else asked.when
        self._pace = self._turnover_time()
        self.start = self._own(asked.start) or round_span(self._pace, web)
        self.lasting = self._own(asked.lasting) or round_span(2 * self._pace, web)
        self.begins = in_web_time(self.start, web) if self.when == "later" else 0.0
        self.ends = in_web_time(self.lasting, web) if self.when == "while" else None
        usual = max(_TURNOVERS * self._pace, natural_duration(web))
        self.usual_until = round_span(usual + 2 * (self.ends or self.begins), web)
        self.until = self._own(asked.until) or self.usual_until

    def _own(self, span: Span | None) -> Span | None:
        return span if suits(span, self.web) else None

    def _usual_species(self) -> str:
        levels = dict(zip(self.web.species, trophic_levels(self.web), strict=True))
        free = [name for name in self.choices if not self.web.species[name].held]
        return max(free or self.choices, key=lambda name: np.nan_to_num(levels[name]), default="")

    def _turnover_time(self) -> float:
        growth = self.web.species[self.species].growth if self.species else None
        return 1 / abs(growth) if growth else natural_duration(self.web) / _TURNOVERS

    @property
    def is_lasting(self) -> bool:
        """Whether there is a new state to settle to."""
        return not (self.is_once or self.ends)

    @property
    def run_time(self) -> float:
        until = in_web_time(self.until, self.web)
        if until <= self.begins or (self.ends and until < self.ends):
            raise TimlabError(
                f"The web is followed for {span_words(self.until, self.web)}, which is too short "
                "for this change. Type a longer time in 'Follow it for', or clear that box."
            )
        return until

    def events(self) -> list[Event]:
        if self.is_once:
            return [Pulse(self.species, at=self.begins, factor=self._factor())]
        return self._presses(self.begins, self.ends)

    def _factor(self) -> float:
        percent = self.question.percent
        if not self.choices:
            lacking = {
                "fishing": "a fishing mortality",
                "deaths": "a death rate",
                "growth": "growth of its own",
            }
            raise TimlabError(
                f"No species has {lacking.get(self.action, 'any biomass')}. Ask about another "
                "change."
            )
        if percent == 0 or (self.moves_biomass and percent < 0):
            raise TimlabError(f"The change is {percent:g}%. Type a percentage above 0.")
        if self.action == "remove" and percent > 100:
            raise TimlabError(f"{percent:g}% of {self.species} can't be removed. Type 100 or less.")
        return (100 - percent if self.action == "remove" else 100 + percent) / 100

    def _presses(self, start: float, end: float | None) -> list[Event]:
        if self.action == "warm":
            return [Warming(self.question.degrees, start=start)]
        factor = self._factor()
        if self.moves_biomass and self.how == "repeated" and self.every:
            rate = float(f"{math.log(factor) / in_web_time(self.every, self.web):.6g}")
            return [Press(("growth", self.species), add=rate, start=start, end=end)]
        if known := self._known_death_rate():
            rate = float(f"{(1 - factor) * known:.6g}")
            return [Press(("growth", self.species), add=rate, start=start, end=end)]
        number = "biomass" if self.moves_biomass else "growth"
        return [Press((number, self.species), factor=factor, start=start, end=end)]

    def _known_death_rate(self) -> float | None:
        """The rate to be raised, if an Ecopath model gives it.

        Draws put more or less of it down to crowding, so a factor on their `growth` would kill a
        different share in each.
        """
        if self.action == "fishing":
            return self._fishing() / in_web_time((1.0, "year"), self.web)
        if self.action == "deaths" and was_filled_from_ecopath(self.web):
            return -(self.web.species[self.species].growth or 0.0)
        return None

    def _fishing(self) -> float:
        """The species' fishing mortality, per year."""
        one = self.web.species[self.species] if self.species else None
        return (column_number(one, FISHING) or 0.0) if one else 0.0

    def words(self) -> str:
        """Such as 'If 50% of cod is removed each year, from now on'."""
        web, name, percent = self.web, self.species, self.question.percent
        degrees, way = self.question.degrees, "rise" if percent > 0 else "fall"
        fishing = self._fishing()
        change = {
            "fishing": f"the fishing mortality of {name} {way}s from {fishing:.3g} to "
            f"{fishing * (1 + percent / 100):.3g} a year",
            "remove": f"{percent:g}% of {name} is removed",
            "add": f"{percent:g}% is added to {name}",
            "deaths": f"the death rate of {name} {way}s by {abs(percent):g}%",
            "growth": f"the growth rate of {name} {way}s by {abs(percent):g}%",
            "warm": f"the web {'warms' if degrees > 0 else 'cools'} by {abs(degrees):g} °C",
        }[self.action]
        if self.is_once:
            when = f"in {span_words(self.start, web)}" if self.begins else "now"
            return f"If {change} once, {when}"
        if self.removes_all:
            change = f"{name} is kept out"
        elif self.moves_biomass and self.how == "repeated" and self.every:
            change += f" {every_words(self.every, web)}"
        elif self.moves_biomass:
            change = f"{name} is kept at {100 * self._factor():g}% of its present biomass"
        when = {
            "now": "from now on",
            "later": f"starting in {span_words(self.start, web)}",
            "while": f"for {span_words(self.lasting, web)}",
        }[self.when]
        return f"If {change}, {when}"

    def _options(self) -> dict[str, Any]:
        return {"unknown_tims": UNKNOWN_TIMS} if self.question.unknown_tims else {}

    def answer_call(self) -> Call[xr.Dataset]:
        """The settled state. A passing change has none of its own, so it is followed in time."""
        if self.is_lasting:
            return Call(predict, self.web, self.events(), **self._options())
        return self.course_call()

    def course_call(self) -> Call[xr.Dataset]:
        options = {"until": self.run_time, "draws": _COURSE_DRAWS, **self._options()}
        if not self.is_lasting:
            options["times"] = _PASSING_TIMES
        return Call(predict, self.web, self.events(), **options)

    def measuring_call(self, focal: str, moment: xr.Dataset) -> Call[pd.DataFrame]:
        """For the answer at this `moment`, unless that is before a passing change is over."""
        options: dict[str, Any] = {"unknown_tims": 0, **self._options()}
        if "time" in moment.coords and float(moment["time"]) > (self.ends or self.begins):
            options["until"] = float(f"{float(moment['time']):.12g}")
        return Call(what_to_measure, self.web, self.events(), focal, **options)

    def focal(self, result: xr.Dataset) -> str:
        """The species that was chosen, or else the other one that is likely to change most."""
        if self.question.focal in self.web.species:
            return self.web.species[self.question.focal].name
        sizes = abs(result["median"]).fillna(0)
        ranked = (sizes.max("time") if "time" in sizes.dims else sizes).to_series()
        others = ranked.drop(self.species, errors="ignore")
        return str((others if len(others) else ranked).idxmax())


def fished_species(web: FoodWeb) -> list[str]:
    """Those with a fishing mortality. It is per year, so the web's time must be real."""
    fished = (one for one in web.species.values() if column_number(one, FISHING))
    return [one.name for one in fished if not one.held] if own_unit(web) else []


def _open_to(action: str, web: FoodWeb) -> list[str]:
    """The species that an action can be taken on."""
    free = [one for one in web.species.values() if not one.held]
    names = {
        "fishing": fished_species(web),
        "deaths": [one.name for one in free if (one.growth or 0) < 0],
        "growth": [one.name for one in free if (one.growth or 0) > 0],
        "warm": [],
    }.get(action, [one.name for one in web.species.values() if one.biomass != 0])
    return sorted(names, key=str.casefold)


def in_order_of_reach(moment: xr.Dataset, focal: str) -> list[str]:
    """The focal species, and then those that could change most."""
    reach = abs(moment[["low", "median", "high"]].to_array()).clip(max=10).sum("variable")
    ranked = reach.to_series().sort_values(ascending=False, kind="stable")
    return list(dict.fromkeys([focal, *ranked.index]))


def at_its_height(result: xr.Dataset, focal: str) -> xr.Dataset:
    """A prediction through time, at the moment when the focal species' likely change is largest."""
    if "time" not in result.dims:
        return result
    sizes = abs(result["median"].sel(species=focal)).fillna(0)
    return result.isel(time=int(np.argmax(sizes.to_numpy())))
