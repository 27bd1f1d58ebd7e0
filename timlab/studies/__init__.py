"""Ensembles of many simulated webs."""

from timlab.studies.importance_study import importance
from timlab.studies.robustness_study import robustness

__all__ = ["importance", "robustness"]
