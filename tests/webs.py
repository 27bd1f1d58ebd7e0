"""Webs that several test files use."""

import numpy as np

import timlab as tl
from timlab.model.forms import FORMS, RelativeForm
from timlab.model.parts import TARGETS
from timlab.model.web import COMBINATIONS

AWKWARD = ["=1+1", "<i>x</i>", "a$b$", 'O\'Brien "big"', "NA", "null", "Šťika, 鲈鱼"]


def from_links(*pairs):
    """from_links("AB", "BC"): B eats A, and C eats B."""
    names = dict.fromkeys(name for pair in pairs for name in pair)
    return tl.FoodWeb([tl.Species(name) for name in names], [tl.Link(*pair) for pair in pairs])


def random_form(draws, kind, target):
    """A form with parameters from anywhere on its sliders, or None if the target refuses it."""
    for _ in range(50):
        values = {name: draws.uniform(s.low, s.high) for name, s in kind._sliders().items()}
        if "c" in values:
            values["c"] *= 0.4
        if issubclass(kind, RelativeForm):
            values["reference"] = draws.uniform(0.3, 1.5)
            values["floor"] = 1.0 if target == "interference" else draws.choice([1e-3, 0.5])
        if kind is tl.forms.Gompertz:
            values |= {"mirrored": draws.random() < 0.5, "span": draws.uniform(0.3, 1)}
            values["slope"] *= 0.5
        form = kind(**values)
        if target != "interference" or min(form._ends()) >= 1:
            return form
    return None


def random_web(seed, *, linear=False):
    """A small web with loops, cannibals, effects, held species and every kind of response."""
    draws = np.random.default_rng(seed)
    names = [f"s{i}" for i in range(draws.integers(3, 7))]
    species = [
        tl.Species(
            name,
            growth=draws.uniform(0.5, 2) if i < 2 else -draws.uniform(0.05, 0.3),
            self_limitation=draws.uniform(0.5, 1.5),
            biomass=draws.uniform(0.2, 1.5),
            held=i > 0 and draws.random() < 0.1,
        )
        for i, name in enumerate(names)
    ]

    def sometimes(low, high, otherwise):
        return draws.uniform(low, high) if not linear and draws.random() < 0.35 else otherwise

    links = [
        tl.Link(
            names[i],
            names[j],
            attack=draws.uniform(0.2, 1.5),
            efficiency=draws.uniform(0.1, 0.8),
            handling=sometimes(0.1, 1, 0),
            hill=sometimes(1, 2.5, 1),
            interference=sometimes(0.1, 1, 0),
            gain_interference=sometimes(0.1, 1, 0),
            hill_pivot=sometimes(0.5, 2, 1),
        )
        for j in range(2, len(names))
        for i in range(len(names))
        if i == j - 1 or draws.random() < (0.5 if i < j else 0.12)
    ]
    effects = [
        tl.Effect(source, target, strength=draws.uniform(-0.3, 0.1))
        for source in names
        for target in names
        if draws.random() < 0.1
    ]
    tims = {}
    for _ in range(6):
        link = links[draws.integers(len(links))]
        target = "attack" if linear else TARGETS[draws.integers(len(TARGETS))]
        for modifier in draws.choice(names, draws.integers(1, 3), replace=False):
            kind = list(FORMS.values())[draws.integers(len(FORMS))]
            if form := random_form(draws, kind, target):
                tim = tl.TIM(*link.key, modifier, form, target=target)
                tims[tim.key] = tim
    return tl.FoodWeb(species, links, tims, effects, combine=COMBINATIONS[seed % 3])


def reversed_web(web):
    groups = ("species", "links", "effects", "tims")
    return web.replace(**{group: list(getattr(web, group).values())[::-1] for group in groups})


def starts(web):
    return np.array([one.biomass for one in web.species.values()])
