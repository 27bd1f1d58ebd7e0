"""The options of the analyses of cages: where a lab keeps them, and the controls that set them."""

from collections.abc import Sequence
from functools import partial
from itertools import combinations
from typing import Any

import ipywidgets as ipw
import pandas as pd
import xarray as xr

from timlab.errors import TimlabError
from timlab.experiment.cages.dataset import describe_level, factor_names, levels_of
from timlab.experiment.cages.estimates.answer import cages_at_zero
from timlab.experiment.cages.estimates.overview import (
    Overview,
    baselines_of,
    terms_of,
    varied_names,
)
from timlab.experiment.cages.estimates.terms import with_lower_orders
from timlab.lab.lab import Lab
from timlab.lab.settings import Analysis
from timlab.lab.sheet import Sheet
from timlab.widgets.toolkit.closing import discard
from timlab.widgets.toolkit.controls import Choice, Ticks, button
from timlab.widgets.toolkit.feedback import Banner
from timlab.widgets.toolkit.markup import Text, row, show

_ZEROS = (("are kept", "keep"), ("are left out", "drop"), ("are kept by adding one", "plus_one"))
_BLOCKS = (
    ("each have their own level", "fixed"),
    ("are the replicates (clustered errors)", "cluster"),
    ("are random, for pooled coefficients", "random"),
    ("are ignored", "none"),
)
_MOST_FOR_TRIPLES = 5


def chosen_analysis(lab: Lab) -> Analysis:
    """It goes with the sheet, where the cages came from one."""
    return lab.sheet.analysis if lab.sheet else lab.plan.analysis


def change_analysis(lab: Lab, **changes: Any) -> None:
    analysis = chosen_analysis(lab).updated(**changes)
    if lab.sheet:
        lab.edit(sheet=Sheet(lab.sheet.file, lab.sheet.reading, analysis, lab.sheet.confirmed))
    else:
        lab.edit(plan=lab.plan.updated(analysis=analysis))


def analysis_of(lab: Lab) -> dict[str, Any]:
    """The arguments of `overview`, less any choice about something that these cages lack."""
    chosen, cages = chosen_analysis(lab), lab.cages
    known = () if cages is None else levels_of(cages)
    factors = {} if cages is None else _factor_levels(cages)
    terms = [term for term in chosen.terms if all(name in known for name in term)]
    return {
        "zeros": chosen.zeros,
        "blocks": chosen.blocks,
        "pool": [name for name in chosen.pool if name in known],
        "terms": [term if len(term) > 1 else term[0] for term in terms] or None,
        "baseline": {
            name: factors[name][level]
            for name, level in chosen.baseline.items()
            if level in factors.get(name, ())
        },
    }


def _factor_levels(cages: xr.Dataset) -> dict[str, dict[str, Any]]:
    """For each factor that varies, its levels by their words."""
    return {
        name: {
            describe_level(level): level
            for level in sorted(pd.Series(cages[name].to_numpy()).dropna().unique().tolist())
        }
        for name in factor_names(cages)
        if name in varied_names(cages)
    }


class AnalysisOptions(ipw.Box):
    """Only the options that could change these cages' results are shown."""

    def __init__(self, lab: Lab, banner: Banner) -> None:
        self._lab, self._banner = lab, banner
        self._zeros = Choice(
            "In the indices, zeros", banner, partial(self._change, "zeros"), _ZEROS
        )
        self._blocks = Choice("Blocks", banner, partial(self._change, "blocks"), _BLOCKS)
        self._baselines: dict[str, Choice] = {}
        self._baseline_row = row()
        self._varied: list[str] = []
        self._used: Sequence[tuple[str, ...]] = ()
        self._terms = Ticks("Estimate the effects of", banner, self._choose_terms)
        self._usual = button("Use the usual terms", banner, partial(self._change, "terms", ()))
        self._crossing = Text("A × B asks whether the effect of A depends on B.", "hint")
        self._pool = Ticks(
            "In the indices, pool the levels of", banner, partial(self._change, "pool")
        )
        super().__init__(
            [
                self._baseline_row,
                self._terms,
                row(self._crossing, self._usual),
                row(self._blocks, self._zeros),
                self._pool,
            ]
        )
        self.add_class("timlab-column")

    def display(self, cages: xr.Dataset, found: Overview | None) -> None:
        options, varied = analysis_of(self._lab), varied_names(cages)
        effects = None if found is None else found.effects
        by_species = not set(varied) <= set(factor_names(cages))
        self._zeros.put(options["zeros"])
        show(self._zeros, by_species and (found is None or cages_at_zero(found) > 0))
        self._blocks.put(options["blocks"])
        has_blocks = "block" in cages and len(set(cages["block"].to_numpy())) > 1
        show(self._blocks, has_blocks or options["blocks"] != "fixed")
        self._pool.offer(list(dict.fromkeys([*varied, *options["pool"]])), options["pool"])
        show(self._pool, by_species)
        self._used = chosen_analysis(self._lab).terms if effects is None else terms_of(effects)
        self._varied = varied
        self._offer_terms()
        show(self._usual, options["terms"] is not None)
        self._offer_baselines(cages, {} if effects is None else baselines_of(effects))

    def _offer_terms(self) -> None:
        varied = self._varied
        sizes = (1, 2, 3) if len(varied) <= _MOST_FOR_TRIPLES else (1, 2)
        terms = [term for size in sizes for term in combinations(varied, size)]
        in_use = {frozenset(term) for term in self._used}
        self._terms.offer(
            {term: " × ".join(term) for term in terms},
            [term for term in terms if frozenset(term) in in_use],
        )
        show(self._terms, len(varied) > 1)
        show(self._crossing, len(varied) > 1)

    def _offer_baselines(self, cages: xr.Dataset, used: dict[str, str]) -> None:
        factors = {name: x for name, x in _factor_levels(cages).items() if name in used}
        if list(factors) != list(self._baselines):
            old = self._baselines.values()
            self._baselines = {
                name: Choice(
                    f"Compare {name} against", self._banner, partial(self._choose_baseline, name)
                )
                for name in factors
            }
            self._baseline_row.children = list(self._baselines.values())
            for choice in old:
                discard(choice)
        for name, choice in self._baselines.items():
            choice.offer(factors[name], used.get(name))

    def _change(self, name: str, value: Any) -> None:
        change_analysis(self._lab, **{name: value})

    def _choose_baseline(self, factor: str, level: str) -> None:
        self._change("baseline", {**chosen_analysis(self._lab).baseline, factor: level})

    def _choose_terms(self, terms: list[tuple[str, ...]]) -> None:
        complete = with_lower_orders(terms)
        if not terms or set(map(frozenset, complete)) == set(map(frozenset, self._used)):
            self._offer_terms()
            raise TimlabError(
                "That term is needed: an interaction is made of it. Untick the interaction first."
                if terms
                else "At least one term is needed. Tick another first."
            )
        self._change("terms", complete)
