import numpy as np
import pytest
from pytest import approx

import timlab as tl
from tests import oracle
from tests.webs import random_form
from timlab import forms
from timlab.model.forms import FORMS


@pytest.mark.parametrize("kind", FORMS.values())
def test_a_form_called_from_python_follows_its_formula(kind):
    draws, biomass = np.random.default_rng(0), [0, 1e-4, 0.3, 1, 4]
    for _ in range(10):
        form = random_form(draws, kind, "attack")
        assert form(biomass) == approx([oracle.mu(form, x) for x in biomass], rel=1e-12)
        assert form.rescaled(1e3)(300) == approx(form(0.3))
    assert getattr(forms, kind.__name__) is kind


@pytest.mark.parametrize("mirrored", [False, True])
def test_gompertz_is_steepest_at_its_threshold(mirrored):
    form = forms.Gompertz(-2, 0.4, 3, mirrored, reference=5)
    x = np.linspace(-2, 2, 4001)
    slopes = np.gradient(np.log10(form(5 * 10**x)), x)
    assert (slopes.min(), x[slopes.argmin()]) == approx((-2, 0.4), rel=1e-4)
    assert form(5) == approx(1)


@pytest.mark.parametrize(
    "form",
    [
        forms.Linear(-0.1),
        forms.Reciprocal(1),
        forms.Saturating(0.9, 1),
        forms.Logistic(0.5, 2, 1, 3),
        forms.LogLinear(0.1),
        forms.Gompertz(1, 0, 1),
    ],
)
def test_interference_refuses_a_form_that_can_fall_below_one(form):
    with pytest.raises(tl.TimlabError, match="can fall below 1"):
        tl.TIM("a", "b", "c", form, target="interference")


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: forms.Reciprocal(-1), "Reciprocal: c is -1. It must be 0 or more"),
        (lambda: forms.DoseResponse(-2, 1, 1), "c is -2. It must be -1 or more"),
        (lambda: forms.LogLinear(1, reference=0), "reference is 0. It must be more than 0"),
        (lambda: forms.Linear(None), "c is None"),
        (lambda: forms.LogLinear(1)(2), "no reference biomass yet"),
    ],
)
def test_bad_parameters_are_refused(make, message):
    with pytest.raises(tl.TimlabError, match=message):
        make()
