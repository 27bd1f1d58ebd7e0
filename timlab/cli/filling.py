"""A web from a file, with its rates filled as the flags say."""

from typing import Any, Literal

from timlab.cli.web_options import naming_flags, web_arguments
from timlab.errors import TimlabError
from timlab.generate.body_masses import suits_metabolism
from timlab.generate.ecopath import suits_ecopath
from timlab.generate.recipes import fill_rates
from timlab.io.webs import read_web
from timlab.model import topology
from timlab.model.web import FoodWeb

_ALLOMETRIC_OPTIONS = ("temperature", "mass_unit", "activity", "energy_density", "missing_masses")


def filled_web(
    file: str,
    recipe: Literal["balanced", "allometric", "ecopath"] | None,
    *,
    prefer_days: bool = False,
    drop_unfed: bool | None = None,
    **options: Any,
) -> FoodWeb:
    """The `options` are those of the allometric recipe, and of `read_web`."""
    flags = {name: options.pop(name) for name in _ALLOMETRIC_OPTIONS}
    given = {name: value for name, value in flags.items() if value is not None}
    if given and recipe in ("balanced", "ecopath"):
        raise TimlabError(f"`{next(iter(given))}` is for `recipe` allometric. Leave one out.")
    with naming_flags():
        web = read_web(file, **web_arguments(options))
    if drop_unfed:
        web = topology.drop_unfed(web)
    if recipe is None and not given and suits_ecopath(web) and _lacks_rates(web):
        recipe = "ecopath"
    in_days = given or (prefer_days and suits_metabolism(web))
    return fill_rates(web, recipe or ("allometric" if in_days else "balanced"), **given)


def _lacks_rates(web: FoodWeb) -> bool:
    return any(link.attack is None for link in web.links.values())
