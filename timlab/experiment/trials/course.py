"""From the rates of each prey to what is left of it, through the integrator."""

from collections.abc import Callable, Sequence

import numpy as np

from timlab.engine.packing import Floats
from timlab.experiment.trials.integrating import SWITCHING, integrate

# One of the integrator's terms in each trial, with its derivatives by (unknown, trial).
Term = tuple[Floats, Floats]


def own_terms(term: Callable[[int], Term]) -> Term:
    """All of a prey's terms by (trial, term), with their derivatives by (term, unknown, trial)."""
    found: Sequence[Term] = [term(i) for i in range(SWITCHING)]
    return np.column_stack([one[0] for one in found]), np.array([one[1] for one in found])


def single_course(term: Callable[[int], Term], offered: Floats, replaced: bool) -> Term:
    """The feeding on one prey, as `counts` wants it, with its derivatives by (unknown, trial)."""
    terms, slopes = own_terms(term)
    found, by_term = integrate(terms[:, None], offered[:, None], replaced)
    return found[:, 0], np.einsum("ta,aut->ut", by_term[:, 0, 0], slopes)
