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
    """How real cages differ from the model, and from one another.

    Each number is the coefficient of variation of a log-normal factor with mean 1. `Noise()` has
    none.

    Parameters
    ----------
    cage, block : float, default 0
        How much each growth rate, self-limitation, attack rate and direct effect varies, on its
        own, from cage to cage and from block to block.
    stocking : float or mapping of str to float, default 0
        The scatter of the recorded starts round their level, for all or by species.
    measurement : float or mapping of str to float, default 0
        The error of the final amounts, for all or by species.
    counts : bool or sequence of str, default False
        Makes the starts whole individuals and the final numbers Poisson counts, of all species or
        of those listed. Without it, simulated amounts can have fractions of an individual.

    Notes
    -----
    The factor is exp(σz − σ² / 2), where z is standard normal and σ² = ln(1 + CV²).

    Examples
    --------
    >>> noise = tl.Noise(cage=0.1, measurement={"aphid": 0.2})
    >>> noise.measurement["aphid"]
    0.2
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
        """Make a copy with some arguments changed.

        Parameters
        ----------
        **changes
            Any arguments of `Noise`.

        Returns
        -------
        Noise
            The copy, checked afresh.
        """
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
        """Estimate the noise that pilot cages show.

        Parameters
        ----------
        cages : xarray.Dataset
            The pilot. Some treatment must have two cages.
        web : FoodWeb, optional
            Says how much variation in rates the blocks' scatter takes. Without one, that scatter
            is added to `measurement`.
        counts : bool or sequence of str, default False
            Whether the final numbers are Poisson counts, of all species or of those listed.

        Returns
        -------
        Noise
            With `measurement` and any `stocking` by species.

        Notes
        -----
        One census can't tell varying rates from measurement error, so all scatter between
        replicates becomes `measurement`, less what Poisson `counts` explain. For an experiment
        longer than the pilot, the power is then likely to be overestimated. The variances within
        and between blocks come from Henderson's (1953) third method.

        Examples
        --------
        >>> invented = pd.DataFrame({
        ...     "aphid_initial": [100, 100, 100, 100, 100, 100],
        ...     "aphid_final": [210, 190, 200, 95, 105, 100],
        ...     "lacewing_initial": [0, 0, 0, 4, 4, 4],
        ... })
        >>> cages = tl.read_cages(invented, duration=2)
        >>> round(tl.Noise.from_cages(cages).measurement["aphid"], 2)
        0.05
        """
        checked = cls(counts=counts)
        return checked.replace(**pilot_noise(cages, web, checked.counts))


def check_noise(noise: object) -> Noise:
    if noise is not None and not isinstance(noise, Noise):
        raise TimlabError(f"Expected a Noise, not {noise!r:.60}. Try Noise(measurement=0.1).")
    return noise or Noise()
