"""A lab notebook for food webs and their trophic interaction modifications (TIMs).

The names here are the public interface. Each loads on first use, so importing is quick.
"""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING as _TYPE_CHECKING

from timlab.errors import TimlabError, TimlabWarning
from timlab.version import __version__

if _TYPE_CHECKING:
    from timlab import examples, forms, plots, studies
    from timlab.analysis.equilibrium import NoEquilibriumError, equilibrium
    from timlab.analysis.losses import (
        compare_extinctions,
        effects_on_losses,
        extinction_regression,
        loss_distances,
    )
    from timlab.analysis.net_effects import net_effects
    from timlab.analysis.robustness import robustness
    from timlab.analysis.simulate import simulate
    from timlab.analysis.structure import structure
    from timlab.experiment.indices import dynamic_index
    from timlab.experiment.reading import read_cages
    from timlab.generate.random_tims import add_random_tims
    from timlab.generate.random_webs import cascade_web, niche_web
    from timlab.generate.recipes import fill_rates
    from timlab.io.webs import read_web, write_web
    from timlab.model.parts import TIM, Effect, Link, Species
    from timlab.model.web import FoodWeb
    from timlab.tasks.progress import CancelledError
    from timlab.widgets.builder import WebBuilder
    from timlab.widgets.designer import ExperimentDesigner
    from timlab.widgets.explorer import ResultsExplorer
    from timlab.widgets.lab import Lab
    from timlab.widgets.tim_editor import TIMEditor

_MODULES = ("examples", "forms", "plots", "studies")
_HOMES = {
    "CancelledError": "tasks.progress",
    "Effect": "model.parts",
    "ExperimentDesigner": "widgets.designer",
    "FoodWeb": "model.web",
    "Lab": "widgets.lab",
    "Link": "model.parts",
    "NoEquilibriumError": "analysis.equilibrium",
    "ResultsExplorer": "widgets.explorer",
    "Species": "model.parts",
    "TIM": "model.parts",
    "TIMEditor": "widgets.tim_editor",
    "WebBuilder": "widgets.builder",
    "add_random_tims": "generate.random_tims",
    "cascade_web": "generate.random_webs",
    "compare_extinctions": "analysis.losses",
    "dynamic_index": "experiment.indices",
    "effects_on_losses": "analysis.losses",
    "equilibrium": "analysis.equilibrium",
    "extinction_regression": "analysis.losses",
    "fill_rates": "generate.recipes",
    "loss_distances": "analysis.losses",
    "net_effects": "analysis.net_effects",
    "niche_web": "generate.random_webs",
    "read_cages": "experiment.reading",
    "read_web": "io.webs",
    "robustness": "analysis.robustness",
    "simulate": "analysis.simulate",
    "structure": "analysis.structure",
    "write_web": "io.webs",
}

__all__ = [
    "TIM",
    "CancelledError",
    "Effect",
    "ExperimentDesigner",
    "FoodWeb",
    "Lab",
    "Link",
    "NoEquilibriumError",
    "ResultsExplorer",
    "Species",
    "TIMEditor",
    "TimlabError",
    "TimlabWarning",
    "WebBuilder",
    "__version__",
    "add_random_tims",
    "cascade_web",
    "compare_extinctions",
    "dynamic_index",
    "effects_on_losses",
    "equilibrium",
    "examples",
    "extinction_regression",
    "fill_rates",
    "forms",
    "loss_distances",
    "net_effects",
    "niche_web",
    "plots",
    "read_cages",
    "read_web",
    "robustness",
    "simulate",
    "structure",
    "studies",
    "write_web",
]


def __getattr__(name: str) -> object:
    if name in _MODULES:
        return _import_module(f"timlab.{name}")
    if name not in _HOMES:
        raise AttributeError(f"module 'timlab' has no attribute {name!r}", name=name)
    globals()[name] = value = getattr(_import_module(f"timlab.{_HOMES[name]}"), name)
    return value


def __dir__() -> list[str]:
    return sorted(__all__)
