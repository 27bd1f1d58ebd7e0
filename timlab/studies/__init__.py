"""Ensembles of many simulated webs."""

from timlab.studies.importance_study import importance
from timlab.studies.link_permutations_study import link_permutations
from timlab.studies.net_effects_study import net_effects
from timlab.studies.robustness_study import robustness
from timlab.studies.stressors_study import stressors

__all__ = ["importance", "link_permutations", "net_effects", "robustness", "stressors"]
