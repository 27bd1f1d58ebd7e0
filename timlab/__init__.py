"""A lab notebook for food webs and their trophic interaction modifications (TIMs).

To begin, open a web, let timlab assume the rates that it lacks, and show its screens::

    import timlab as tl

    web = tl.read_web("pond.csv")
    web = tl.fill_rates(web)
    tl.Lab(web)

`help(tl.TIM)` and `help(tl.predict)` show the next steps in code. The names here are the public
interface. Each loads on first use, so importing is quick.
"""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING as _TYPE_CHECKING

from timlab.errors import ChoiceNeededError, TimlabError, TimlabWarning
from timlab.errors import suggest as _suggest
from timlab.notes import Note, notes_of
from timlab.version import __version__

if _TYPE_CHECKING:
    from timlab import datasets, events, examples, forms, plots, studies
    from timlab.analysis.equilibrium import NoEquilibriumError, equilibrium
    from timlab.analysis.extinction_sequence import extinction_sequence
    from timlab.analysis.losses import (
        compare_extinctions,
        effects_on_losses,
        extinction_regression,
        loss_distances,
    )
    from timlab.analysis.net_effects import net_effects
    from timlab.analysis.permanence import permanence
    from timlab.analysis.prediction.percent import percent_changes
    from timlab.analysis.prediction.predict import predict
    from timlab.analysis.prediction.sample import sample_webs
    from timlab.analysis.prediction.what_to_measure import what_to_measure
    from timlab.analysis.robustness import robustness
    from timlab.analysis.simulate import simulate
    from timlab.analysis.stress import stress
    from timlab.analysis.structure import structure
    from timlab.analysis.sweep import stability_map, sweep
    from timlab.analysis.tims.candidates import candidate_tims
    from timlab.analysis.tims.position import tim_position
    from timlab.analysis.tims.ranking import rank_tims
    from timlab.analysis.tims.strength import tim_strength
    from timlab.experiment.cages.applying import apply_estimates
    from timlab.experiment.cages.dataset import exclude_cages
    from timlab.experiment.cages.estimates.effects import treatment_effects
    from timlab.experiment.cages.estimates.findings import findings
    from timlab.experiment.cages.estimates.flags import flag_cages
    from timlab.experiment.cages.estimates.indices import dynamic_index
    from timlab.experiment.cages.estimates.matrix import interaction_matrix
    from timlab.experiment.cages.estimates.modifications import modification_test
    from timlab.experiment.cages.fit import fit_cages
    from timlab.experiment.cages.model import web_for_cages
    from timlab.experiment.cages.planning.design import Design
    from timlab.experiment.cages.planning.feeding_web import feeding_web
    from timlab.experiment.cages.planning.noise import Noise
    from timlab.experiment.cages.planning.palmer import palmer_design
    from timlab.experiment.cages.planning.plan import ExperimentPlan, plan_experiment
    from timlab.experiment.cages.planning.power import power
    from timlab.experiment.cages.planning.proposals import guess_web, propose_design
    from timlab.experiment.cages.planning.recommending import Recommendation, recommend_design
    from timlab.experiment.cages.planning.virtual import virtual_experiment
    from timlab.experiment.cages.report.page import experiment_report
    from timlab.experiment.cages.result import CageFit
    from timlab.experiment.cages.sheets.conflicts import ConflictError
    from timlab.experiment.cages.sheets.reading import read_cages
    from timlab.experiment.cages.sheets.writing import write_cages
    from timlab.experiment.inference.fit import Fit
    from timlab.experiment.series.design import SeriesDesign, virtual_series
    from timlab.experiment.series.fit import fit_series
    from timlab.experiment.series.power import series_power
    from timlab.experiment.series.result import SeriesFit
    from timlab.experiment.trials.design import TrialDesign, virtual_trials
    from timlab.experiment.trials.fit import fit_response
    from timlab.experiment.trials.power import trial_power
    from timlab.experiment.trials.ranking import compare_responses
    from timlab.experiment.trials.response import Response
    from timlab.experiment.trials.result import ResponseFit
    from timlab.generate.allometric import allometric_chain, three_level_web
    from timlab.generate.assembly import assemble_web
    from timlab.generate.random_tims import add_random_tims
    from timlab.generate.random_webs import cascade_web, niche_web
    from timlab.generate.recipes import fill_rates
    from timlab.io.layers import read_effects, read_traits
    from timlab.io.web_writers import write_web
    from timlab.io.webs import read_web
    from timlab.lab.journal.journal import Journal
    from timlab.lab.lab import Lab
    from timlab.model.parts import TIM, Effect, Link, Species
    from timlab.model.topology import drop_unfed
    from timlab.model.web import FoodWeb
    from timlab.studies.profiles import species_profiles
    from timlab.studies.saved import read_study
    from timlab.tasks.progress import CancelledError
    from timlab.widgets.builder.widget import WebBuilder
    from timlab.widgets.designer.widget import ExperimentDesigner
    from timlab.widgets.explorer.widget import ResultsExplorer
    from timlab.widgets.tim_editor.widget import TIMEditor

_MODULES = ("datasets", "events", "examples", "forms", "plots", "studies")
_HOMES = {
    "CageFit": "experiment.cages.result",
    "CancelledError": "tasks.progress",
    "ConflictError": "experiment.cages.sheets.conflicts",
    "Design": "experiment.cages.planning.design",
    "Effect": "model.parts",
    "ExperimentDesigner": "widgets.designer.widget",
    "Fit": "experiment.inference.fit",
    "FoodWeb": "model.web",
    "Journal": "lab.journal.journal",
    "Lab": "lab.lab",
    "Link": "model.parts",
    "NoEquilibriumError": "analysis.equilibrium",
    "ExperimentPlan": "experiment.cages.planning.plan",
    "Noise": "experiment.cages.planning.noise",
    "Recommendation": "experiment.cages.planning.recommending",
    "Response": "experiment.trials.response",
    "ResponseFit": "experiment.trials.result",
    "ResultsExplorer": "widgets.explorer.widget",
    "SeriesDesign": "experiment.series.design",
    "SeriesFit": "experiment.series.result",
    "Species": "model.parts",
    "TIM": "model.parts",
    "TIMEditor": "widgets.tim_editor.widget",
    "TrialDesign": "experiment.trials.design",
    "WebBuilder": "widgets.builder.widget",
    "add_random_tims": "generate.random_tims",
    "allometric_chain": "generate.allometric",
    "apply_estimates": "experiment.cages.applying",
    "assemble_web": "generate.assembly",
    "sample_webs": "analysis.prediction.sample",
    "what_to_measure": "analysis.prediction.what_to_measure",
    "candidate_tims": "analysis.tims.candidates",
    "cascade_web": "generate.random_webs",
    "compare_extinctions": "analysis.losses",
    "compare_responses": "experiment.trials.ranking",
    "drop_unfed": "model.topology",
    "dynamic_index": "experiment.cages.estimates.indices",
    "effects_on_losses": "analysis.losses",
    "equilibrium": "analysis.equilibrium",
    "exclude_cages": "experiment.cages.dataset",
    "experiment_report": "experiment.cages.report.page",
    "extinction_regression": "analysis.losses",
    "extinction_sequence": "analysis.extinction_sequence",
    "fill_rates": "generate.recipes",
    "findings": "experiment.cages.estimates.findings",
    "fit_cages": "experiment.cages.fit",
    "fit_response": "experiment.trials.fit",
    "fit_series": "experiment.series.fit",
    "flag_cages": "experiment.cages.estimates.flags",
    "feeding_web": "experiment.cages.planning.feeding_web",
    "guess_web": "experiment.cages.planning.proposals",
    "interaction_matrix": "experiment.cages.estimates.matrix",
    "loss_distances": "analysis.losses",
    "modification_test": "experiment.cages.estimates.modifications",
    "net_effects": "analysis.net_effects",
    "niche_web": "generate.random_webs",
    "palmer_design": "experiment.cages.planning.palmer",
    "percent_changes": "analysis.prediction.percent",
    "permanence": "analysis.permanence",
    "plan_experiment": "experiment.cages.planning.plan",
    "power": "experiment.cages.planning.power",
    "predict": "analysis.prediction.predict",
    "propose_design": "experiment.cages.planning.proposals",
    "rank_tims": "analysis.tims.ranking",
    "read_cages": "experiment.cages.sheets.reading",
    "read_effects": "io.layers",
    "read_study": "studies.saved",
    "read_traits": "io.layers",
    "read_web": "io.webs",
    "recommend_design": "experiment.cages.planning.recommending",
    "robustness": "analysis.robustness",
    "series_power": "experiment.series.power",
    "simulate": "analysis.simulate",
    "species_profiles": "studies.profiles",
    "stability_map": "analysis.sweep",
    "stress": "analysis.stress",
    "structure": "analysis.structure",
    "sweep": "analysis.sweep",
    "three_level_web": "generate.allometric",
    "tim_position": "analysis.tims.position",
    "tim_strength": "analysis.tims.strength",
    "treatment_effects": "experiment.cages.estimates.effects",
    "trial_power": "experiment.trials.power",
    "virtual_experiment": "experiment.cages.planning.virtual",
    "virtual_series": "experiment.series.design",
    "virtual_trials": "experiment.trials.design",
    "web_for_cages": "experiment.cages.model",
    "write_cages": "experiment.cages.sheets.writing",
    "write_web": "io.web_writers",
}

__all__ = [
    "TIM",
    "CageFit",
    "CancelledError",
    "ChoiceNeededError",
    "ConflictError",
    "Design",
    "Effect",
    "ExperimentDesigner",
    "ExperimentPlan",
    "Fit",
    "FoodWeb",
    "Journal",
    "Lab",
    "Link",
    "NoEquilibriumError",
    "Noise",
    "Note",
    "Recommendation",
    "Response",
    "ResponseFit",
    "ResultsExplorer",
    "SeriesDesign",
    "SeriesFit",
    "Species",
    "TIMEditor",
    "TimlabError",
    "TimlabWarning",
    "TrialDesign",
    "WebBuilder",
    "__version__",
    "add_random_tims",
    "allometric_chain",
    "apply_estimates",
    "assemble_web",
    "candidate_tims",
    "cascade_web",
    "compare_extinctions",
    "compare_responses",
    "datasets",
    "drop_unfed",
    "dynamic_index",
    "effects_on_losses",
    "equilibrium",
    "events",
    "examples",
    "exclude_cages",
    "experiment_report",
    "extinction_regression",
    "extinction_sequence",
    "feeding_web",
    "fill_rates",
    "findings",
    "fit_cages",
    "fit_response",
    "fit_series",
    "flag_cages",
    "forms",
    "guess_web",
    "interaction_matrix",
    "loss_distances",
    "modification_test",
    "net_effects",
    "niche_web",
    "notes_of",
    "palmer_design",
    "percent_changes",
    "permanence",
    "plan_experiment",
    "plots",
    "power",
    "predict",
    "propose_design",
    "rank_tims",
    "read_cages",
    "read_effects",
    "read_study",
    "read_traits",
    "read_web",
    "recommend_design",
    "robustness",
    "sample_webs",
    "series_power",
    "simulate",
    "species_profiles",
    "stability_map",
    "stress",
    "structure",
    "studies",
    "sweep",
    "three_level_web",
    "tim_position",
    "tim_strength",
    "treatment_effects",
    "trial_power",
    "virtual_experiment",
    "virtual_series",
    "virtual_trials",
    "web_for_cages",
    "what_to_measure",
    "write_cages",
    "write_web",
]


def _load(name: str) -> object:
    if name in _MODULES:
        return _import_module(f"timlab.{name}")
    if name not in _HOMES:
        if name.startswith(("open", "load", "read_csv", "read_excel")):
            fix = "To open a food web, use read_web(path)."
        else:
            fix = _suggest(name, __all__, otherwise="help(timlab) shows where to begin.")
        raise AttributeError(f"module 'timlab' has no attribute {name!r}. {fix}", name=name)
    globals()[name] = value = getattr(_import_module(f"timlab.{_HOMES[name]}"), name)
    return value


if not _TYPE_CHECKING:  # A type checker would take any misspelt name for one that it loads.
    __getattr__ = _load


def __dir__() -> list[str]:
    return sorted(__all__)
