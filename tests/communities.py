"""The communities of Terry, Morris & Bonsall (2019), from the reference folder."""

from functools import cache

import pandas as pd

import timlab as tl

SCENARIOS = {
    "none": (None, "full"),
    "sparse": ("tims_sparse", "full"),
    "sparse_pairwise": ("tims_sparse", "pairwise"),
    "dense": ("tims_dense", "full"),
}


@cache
def _table(folder, name):
    return pd.read_csv(folder / "robustness" / f"{name}.csv", dtype={"extinct": str})


def _rows(folder, name, number):
    table = _table(folder, name)
    return table[table.community == number]


def numbers(folder):
    return _table(folder, "species").community.unique().tolist()


def community(folder, number, scenario):
    species = [
        tl.Species(
            str(r.species), growth=r.growth, self_limitation=r.self_limitation, biomass=r.biomass
        )
        for r in _rows(folder, "species", number).itertuples()
    ]
    links = [
        tl.Link(str(r.resource), str(r.consumer), attack=r.attack, efficiency=r.efficiency)
        for r in _rows(folder, "links", number).itertuples()
    ]
    source = SCENARIOS[scenario][0]
    tims = [
        tl.TIM(
            *map(str, (r.resource, r.consumer, r.modifier)),
            tl.forms.Gompertz(r.slope, r.threshold, r.span, r.mirrored),
        )
        for r in (_rows(folder, source, number).itertuples() if source else ())
    ]
    return tl.FoodWeb(species, links, tims)


def outcomes(folder, number, scenario):
    """The authors' results, by target."""
    rows = _rows(folder, "outcomes", number)
    return rows[rows.scenario == scenario].astype({"target": str}).set_index("target")
