"""How real cages differ from the model, and from one another."""

import dataclasses
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import xarray as xr

from timlab.errors import TimlabError
from timlab.experiment.cages.planning.pilot import pilot_noise
from timlab.experiment.cages.planning.virtual_cages import BySpecies
from timlab.model.catalogue import Frozen
from timlab.model.quantities import check_number
from timlab.model.web import FoodWeb


@dataclass(frozen=True, kw_only=True)
class Noise:
    """Coefficients of variation, each of a log-normal factor with mean 1. `Noise()` has none.

    Each growth rate, self-limitation, attack rate and direct effect varies on its own from `cage`
    to cage and from `block` to block. `stocking` is the scatter of the recorded starts round
    their level, and `measurement` the error of the final amounts; both may be given by species.
    `counts` makes the final numbers Poisson counts, of all species or of those listed.
    """

    cage: float = 0.0
    block: float = 0.0
    stocking: BySpecies = 0.0
    measurement: BySpecies = 0.0
    counts: bool | Sequence[str] = False

    def __post_init__(self) -> None:
        for name in ("cage", "block", "stocking", "measurement"):
            value, what = getattr(self, name), f"The {name} noise"
            if isinstance(value, Mapping) and name in ("stocking", "measurement"):
                vars(self)[name] = Frozen(
                    (n, check_number(f"{what} of '{n}'", x, at_least=0)) for n, x in value.items()
                )
            else:
                vars(self)[name] = check_number(what, value, at_least=0)
        if not isinstance(self.counts, bool):
            if not isinstance(self.counts, str | list | tuple | set):
                raise TimlabError(f"`counts` is {self.counts!r}. Give True, or species' names.")
            vars(self)["counts"] = tuple(
                [self.counts] if isinstance(self.counts, str) else self.counts
            )

    def replace(self, **changes: Any) -> "Noise":
        return dataclasses.replace(self, **changes)

    def _stated(self) -> dict[str, Any]:
        """The arguments that make this noise again, in types that JSON has."""
        values = dict(vars(self))
        for name, value in values.items():
            if isinstance(value, Mapping):
                values[name] = dict(value)
            elif isinstance(value, tuple):
                values[name] = list(value)
        return values

    @classmethod
    def from_cages(
        cls,
        cages: xr.Dataset,
        web: FoodWeb | None = None,
        *,
        counts: bool | Sequence[str] = False,
    ) -> "Noise":
        """The noise that pilot cages show.

        One census can't tell varying rates from measurement error, so all scatter between
        replicates becomes `measurement`, less what Poisson `counts` explain. The blocks' scatter
        is added to it, unless a `web` says how much variation in rates that takes.
        """
        checked = cls(counts=counts)
        return checked.replace(**pilot_noise(cages, web, checked.counts))


def check_noise(noise: object) -> Noise:
    if noise is not None and not isinstance(noise, Noise):
        raise TimlabError(f"Expected a Noise, not {noise!r:.60}. Try Noise(measurement=0.1).")
    return noise or Noise()
