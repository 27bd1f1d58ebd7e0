"""Repeating a virtual experiment, and scoring each analysis of it against the truth."""

import threading
from collections.abc import Collection, Sequence
from functools import partial
from typing import Any, Literal, get_args

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from timlab.errors import TimlabError, check_choice
from timlab.experiment.cages.dataset import factor_names, levels_of, species_names
from timlab.experiment.cages.estimates.comparing import unpooled
from timlab.experiment.cages.estimates.growth import ZEROS, Zeros, growth_rates
from timlab.experiment.cages.estimates.indices import describe_step
from timlab.experiment.cages.estimates.loglinear import Sample, fit_many
from timlab.experiment.cages.estimates.matrix import factor_terms, varying_species
from timlab.experiment.cages.estimates.modifications import (
    describe_change,
    holm_by_contrast,
    number_contrasts,
)
from timlab.experiment.cages.estimates.regression import fixed_blocks
from timlab.experiment.cages.estimates.terms import replicate_groups
from timlab.experiment.cages.estimates.treatments import Treatments
from timlab.experiment.cages.planning.virtual_cages import VirtualCages
from timlab.experiment.inference.welch import ALPHA, Contrast, Floats
from timlab.model.quantities import check_count
from timlab.notes import Note
from timlab.tasks.checkpoint import Arrays
from timlab.tasks.progress import Progress
from timlab.tasks.runner import run_tasks

Effect = tuple[str, ...]  # A focal species and a source, and for a modification its modifier.
AnalysisName = Literal["interaction_matrix", "dynamic_index", "modification_test"]
AnalysisKind = Literal["index", "fit"]
MATRIX: AnalysisName = "interaction_matrix"
INDEX: AnalysisName = "dynamic_index"
MODIFICATION: AnalysisName = "modification_test"
SIMULATED = Note("simulated", "These figures come from simulated cages.")
LABELS = [
    *("analysis", "focal", "source", "modifier", "kind"),
    *("low", "high", "modifier_low", "modifier_high", "background"),
]
CRASH = 0.01
_CAGES_PER_TASK = 12_000


class _Focal:
    """The three analyses of one focal species, each as its public function does it."""

    def __init__(
        self,
        experiment: VirtualCages,
        chosen: NDArray[np.bool_],
        focal: str,
        pool: Sequence[str],
        wanted: Collection[Effect] | None,
    ) -> None:
        cages, names = experiment.cages, species_names(experiment.cages)
        self.species, self.focal = names.index(focal), focal
        self.cages = np.flatnonzero(chosen & (experiment.nominal[:, self.species] > 0))
        own = cages.isel(cage=self.cages)
        everyone = np.ones(self.cages.size, dtype=bool)
        self._block = experiment.block[self.cages]
        self._factors = factor_terms({n: own[n].to_numpy() for n in factor_names(own)}, everyone)
        self._treatments = groups = Treatments(unpooled(levels_of(own), pool), everyone, names)
        self._replicates = replicate_groups(levels_of(own).values(), self.cages.size)
        self._sources = [
            s
            for s in np.flatnonzero(varying_species(experiment.nominal[self.cages]))
            if wanted is None or (focal, names[s]) in wanted
        ]
        self._steps = groups.steps() if wanted is None else []
        self.changes = [
            change
            for change in groups.changes(focal)
            if wanted is None or (focal, change.before.source, change.modifier) in wanted
        ]
        kinds = {name: "intraspecific" if name == focal else "interspecific" for name in names}
        pooled = {"analysis": MATRIX, "focal": focal, "background": {}}
        self.rows = [
            *({**pooled, "source": names[s], "kind": kinds[names[s]]} for s in self._sources),
            *({"analysis": INDEX, **describe_step(focal, groups, step)} for step in self._steps),
            *(
                {"analysis": MODIFICATION, **describe_change(focal, groups, c)}
                for c in self.changes
            ),
        ]

    def estimate(self, starts: Floats, rates: Floats) -> Contrast:
        """From arrays by (repeat, this species' cages)."""
        parts = []
        if self._sources:
            terms = np.flatnonzero(varying_species(starts))
            factors = np.broadcast_to(self._factors, (len(starts), *self._factors.shape))
            fit = fixed_blocks(
                np.concatenate([starts[..., terms], factors], -1), rates, self._block
            )
            columns = 1 + np.searchsorted(terms, self._sources)
            parts.append(Contrast(*(values[:, columns] for values in fit.terms)))
        if self._steps or self.changes:
            parts += self._compare(starts, rates)
        return _joined(parts)

    def estimate_from_means(self, starts: Floats, end: Floats, duration: float) -> Contrast:
        """As `estimate`, for zeros="keep"."""
        parts, start = [], starts[..., self.species]
        if self._sources:
            terms = np.flatnonzero(varying_species(starts))
            fixed = np.hstack([self._factors, self._block[:, None] == np.unique(self._block)])
            fixed = np.broadcast_to(fixed, (len(starts), *fixed.shape))
            x = np.concatenate([starts[..., terms], fixed], -1) * duration
            offset = np.log(np.where(start > 0, start, np.nan))
            fit = fit_many(Sample(x, offset, end, self._replicates))
            parts.append(fit.contrast(np.eye(x.shape[-1])[np.searchsorted(terms, self._sources)]))
        if self._steps or self.changes:
            parts += self._compare(starts, self._treatments.rates_of_means(start, end, duration))
        return _joined(parts)

    def _compare(self, starts: Floats, rates: Floats) -> list[Contrast]:
        summary = self._treatments.summarise(rates, starts)
        return [
            self._treatments.indices(summary, self._steps),
            self._treatments.differences(summary, self.changes),
        ]

    def share(self, by_cage: Floats) -> Floats:
        """For each row, the mean over the cages that it uses."""
        groups = self._treatments.cages
        sums, sizes = np.array([(by_cage[group].sum(), group.size) for group in groups]).T
        used: list[Sequence[int]] = [range(len(groups))] * len(self._sources)
        used += [*(step[1:] for step in self._steps), *(c.treatments for c in self.changes)]
        return np.array([sums[t].sum() / sizes[t].sum() for t in map(np.unique, used)])


def _joined(parts: list[Contrast]) -> Contrast:
    return Contrast(*(np.concatenate(values, axis=-1) for values in zip(*parts, strict=True)))


class Analysis:
    """The estimates that some of an experiment's cages give, or just the `wanted` ones."""

    def __init__(
        self,
        experiment: VirtualCages,
        chosen: NDArray[np.bool_],
        *,
        zeros: Zeros,
        pool: Sequence[str],
        wanted: Collection[Effect] | None = None,
    ) -> None:
        check_choice("zeros", zeros, ZEROS)
        names = species_names(experiment.cages)
        counted = experiment.system.free & (experiment.nominal > 0).any(axis=0)
        focals = (
            _Focal(experiment, chosen, names[s], pool, wanted) for s in np.flatnonzero(counted)
        )
        self._focals = [focal for focal in focals if focal.rows]
        self._zeros, self._one = zeros, experiment.one
        self.rows = pd.DataFrame([row for f in self._focals for row in f.rows], columns=LABELS)
        if self.rows.empty:
            raise TimlabError(
                "The design can estimate nothing. Give a species a second level, such as 0 for a "
                "control."
            )
        self._tests = np.flatnonzero(self.rows["analysis"] == MODIFICATION)
        self._contrasts = number_contrasts([(f.focal, c) for f in self._focals for c in f.changes])
        self.truth = self._truth(experiment.nominal, experiment.instant_rates(), names)

    def _truth(self, starts: Floats, rates: Floats, names: list[str]) -> Floats:
        parts = [
            f.estimate(starts[None, f.cages], rates[None, f.cages, f.species]) for f in self._focals
        ]
        truth = _joined(parts).estimate[0]
        focal, source = (self.rows[role].map(names.index) for role in ("focal", "source"))
        rounding = 1e-10 * np.fmax.reduce(np.abs(rates))[focal] / starts.max(axis=0)[source]
        return np.where(np.abs(truth) <= rounding, 0.0, truth)

    def tally(self, starts: Floats, ends: Floats, duration: float) -> Floats:
        """Sums over the repeats, in the order that `scores` reads them."""
        parts, crashed = [], []
        for f in self._focals:
            own = starts[:, f.cages]
            start, end = own[..., f.species], ends[:, f.cages, f.species]
            if self._zeros == "keep":
                parts.append(f.estimate_from_means(own, end, duration))
            else:
                rates = growth_rates(start, end, duration, self._one[f.species], self._zeros)
                parts.append(f.estimate(own, rates))
            crashed.append(f.share((~(end >= CRASH * start)).sum(axis=0)))
        found = _joined(parts)
        error, p = found.estimate - self.truth, found.p()
        corrected = np.zeros(len(self.rows))
        corrected[self._tests] = (holm_by_contrast(p[:, self._tests], self._contrasts) < ALPHA).sum(
            0
        )
        terms = [
            ~np.isnan(error),
            error,
            error**2,
            ~np.isnan(p),
            found.covers(self.truth),
            p < ALPHA,
        ]
        return np.array(
            [*(np.nansum(x, axis=0) for x in terms), corrected, np.concatenate(crashed)]
        )

    def scores(self, sums: Floats, repeats: int) -> pd.DataFrame:
        estimated, error, square, tested, covered, found, corrected, crashed = sums
        power = found / repeats
        with np.errstate(divide="ignore", invalid="ignore"):
            bias = error / estimated
            table = self.rows.assign(
                truth=self.truth,
                bias=bias,
                relative_bias=np.where(self.truth != 0, bias / self.truth, np.nan),
                bias_se=np.sqrt(np.maximum(square / estimated - bias**2, 0) / estimated),
                rmse=np.sqrt(square / estimated),
                coverage=covered / tested,
                power=power,
                power_se=np.sqrt(power * (1 - power) / repeats),
                power_holm=np.where(self.rows["analysis"] == MODIFICATION, corrected, np.nan)
                / repeats,
                tested=tested / repeats,
                crashed=crashed / repeats,
            )
        return table


def effects_of(rows: pd.DataFrame) -> list[Effect]:
    names = rows[["focal", "source", "modifier"]].itertuples(index=False)
    return [tuple(name for name in effect if isinstance(name, str)) for effect in names]


def check_analysis(analysis: AnalysisKind, pool: Sequence[str], addresses: object) -> None:
    check_choice("analysis", analysis, get_args(AnalysisKind))
    if analysis == "fit" and len(pool):
        raise TimlabError("A fit uses every level, and so can't `pool` any. Leave that out.")
    if analysis == "index" and addresses is not None:
        raise TimlabError("Only a fit has `addresses`. Add analysis='fit', or leave them out.")


def _task(
    experiment: VirtualCages,
    analyses: Sequence[Analysis],
    times: Floats,
    sizes: list[int],
    index: int,
    seed: np.random.SeedSequence,
) -> Arrays:
    starts, ends = experiment.run(np.random.default_rng(seed), sizes[index], times)
    return {
        str(a): np.array([analysis.tally(starts, *at) for at in zip(ends, times, strict=True)])
        for a, analysis in enumerate(analyses)
    }


def score_repeats(
    experiment: VirtualCages,
    analyses: Sequence[Analysis],
    times: Floats,
    *,
    repeats: int,
    seed: int,
    workers: int | None,
    progress: Progress,
    cancel: threading.Event | None,
) -> list[list[pd.DataFrame]]:
    """The scores of each analysis at each time. All share the same simulated cages."""
    repeats = check_count("The number of repeats", repeats, at_least=1)
    most = max(1, _CAGES_PER_TASK // len(experiment.nominal))
    sizes = [min(most, repeats - done) for done in range(0, repeats, most)]
    options: dict[str, Any] = {"workers": workers, "progress": progress, "cancel": cancel}
    task = partial(_task, experiment, analyses, times, sizes)
    outcome = run_tasks("power", task, len(sizes), seed=seed, **options)
    if outcome.failures:
        raise TimlabError(f"The virtual experiments failed: {min(outcome.failures.items())[1]}")
    totals = (sum(sums[str(a)] for sums in outcome.results.values()) for a in range(len(analyses)))
    return [
        [analysis.scores(sums, repeats) for sums in np.asarray(by_time)]
        for analysis, by_time in zip(analyses, totals, strict=True)
    ]
