"""What is the shape of a web, whatever its rates?"""

import xarray as xr

from timlab.analysis.results import attributes, text, variable
from timlab.model.topology import components, diets, trophic_levels
from timlab.model.web import FoodWeb, check_web


def structure(web: FoodWeb) -> xr.Dataset:
    """Measures of who eats whom.

    `trophic_level(species)` is 1 plus the mean level of a species' resources, cannibal links
    ignored (Levine 1980). `component(species)` numbers the parts that feeding links connect, and
    `components` counts them. `connectance` is L/S², cannibal links counted.
    """
    check_web(web)
    part = components(diets(web))
    connectance = len(web.links) / len(web.species) ** 2
    return xr.Dataset(
        {
            "trophic_level": variable("species", trophic_levels(web), "trophic level"),
            "component": variable("species", part, "connected part"),
            "components": variable((), part.max() + 1, "number of connected parts"),
            "connectance": variable((), connectance, "connectance"),
        },
        coords={"species": text(web.species)},
        attrs=attributes(web),
    )
