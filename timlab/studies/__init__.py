"""Ensembles of many simulated webs."""

from timlab.studies.robustness_study import robustness

__all__ = ["robustness"]
