"""Cages as a Dataset: how one is made, checked and described."""

import json
from collections import Counter
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike, NDArray

from timlab.analysis.results import text_array, variable
from timlab.errors import TimlabError, count, join, quoted, suggest
from timlab.experiment.cages.species_notes import species_note_attributes
from timlab.experiment.common.units import INDIVIDUALS, RELATIVE
from timlab.notes import Note
from timlab.version import __version__

Levels = Mapping[str, NDArray[Any]]  # For each species or factor, its level in each cage.

RESERVED = (
    *("cage", "species", "row", "block", "excluded"),
    *("initial", "final", "level", "duration", "unit_mass"),
)


def make_cages(
    labels: Mapping[str, ArrayLike],
    species: list[str],
    amounts: Mapping[str, ArrayLike],
    *,
    time_unit: str,
    biomass_unit: str,
    **attrs: Any,
) -> xr.Dataset:
    """`labels` has the cages' names, blocks and factors; `amounts` has all the numbers."""
    grid, coords = ("cage", "species"), {name: ("cage", x) for name, x in labels.items()}
    return xr.Dataset(
        {
            "initial": variable(grid, amounts["initial"], "amount at the start", biomass_unit),
            "final": variable(grid, amounts["final"], "amount at the end", biomass_unit),
            "level": variable(grid, amounts["level"], "intended stocking"),
            "duration": variable("cage", amounts["duration"], f"duration ({time_unit})"),
            "block": variable("cage", coords.pop("block")[1], "block"),
            "unit_mass": variable("species", amounts["unit_mass"], "amount per unit on the sheet"),
        },
        coords={**coords, "species": text_array(species)},
        attrs={
            "time_unit": time_unit,
            "biomass_unit": biomass_unit,
            **attrs,
            "timlab_version": __version__,
        },
    )


def check_cages(cages: object) -> None:
    if not isinstance(cages, xr.Dataset):
        raise TimlabError(
            f"Expected cages, not a {type(cages).__name__}. Use read_cages(...) first."
        )
    if lacking := [name for name in ("initial", "final", "level", "duration") if name not in cages]:
        raise TimlabError(f"The cages have no {quoted(lacking)}. Make them with read_cages(...).")
    if set(cages["initial"].dims) != {"cage", "species"}:
        raise TimlabError("The cages have lost a dimension. Select with a list, as in cage=[0].")


def remarks_on(cages: xr.Dataset) -> list[str]:
    """For each cage, what its sheet had under Notes."""
    remarks = json.loads(cages.attrs.get("remarks", "{}"))
    return [remarks.get(name, "") for name in cage_names(cages)]


def exclude_cages(cages: xr.Dataset, reasons: Mapping[Any, str | None]) -> xr.Dataset:
    """Leave some cages out of every analysis, each for a reason.

    Parameters
    ----------
    cages : xarray.Dataset
        From `read_cages` or `virtual_experiment`.
    reasons : mapping
        By the cage's name, why it is left out: `{"43": "waterlogged"}`. None takes a cage back.

    Returns
    -------
    xarray.Dataset
        The same cages, all still there, with each reason in `excluded(cage)`.

    Examples
    --------
    >>> invented = pd.DataFrame({
    ...     "aphid_initial": [100, 100, 100, 100, 100, 100],
    ...     "aphid_final": [210, 190, 200, 95, 105, 100],
    ...     "lacewing_initial": [0, 0, 0, 4, 4, 4],
    ... })
    >>> cages = tl.read_cages(invented, duration=2)
    >>> fewer = tl.exclude_cages(cages, {"row 5": "net torn"})
    >>> tl.dynamic_index(fewer)["n_high"].tolist()
    [2]
    """
    check_cages(cages)
    if not isinstance(reasons, Mapping):
        raise TimlabError(f"Say why each cage is excluded, as in {{'43': 'flooded'}}: {reasons!r}.")
    excluded = dict(zip(cage_names(cages), exclusions(cages).tolist(), strict=True))
    for name, reason in reasons.items():
        if str(name) not in excluded:
            raise TimlabError(f"There is no cage '{name}' to exclude. {suggest(name, excluded)}")
        if reason is not None and not (isinstance(reason, str) and reason.strip()):
            raise TimlabError(f"Cage '{name}' has no reason for its exclusion. Give one in words.")
        excluded[str(name)] = (reason or "").strip()
    if not any(excluded.values()):
        return cages.drop_vars("excluded", errors="ignore")
    why = variable("cage", text_array(excluded.values()), "reason for leaving the cage out")
    return cages.assign(excluded=why)


def exclusions(cages: xr.Dataset) -> NDArray[np.str_]:
    """Each cage's reason for being left out, or ""."""
    if "excluded" in cages:
        return cages["excluded"].to_numpy().astype(str)
    return np.full(cages.sizes["cage"], "")


def cage_names(cages: xr.Dataset) -> list[str]:
    return [str(name) for name in cages["cage"].to_numpy()]


def species_names(cages: xr.Dataset) -> list[str]:
    return [str(name) for name in cages["species"].to_numpy()]


def without_start(cages: xr.Dataset) -> list[str]:
    """The species that were measured only at the end, whose `initial` and `level` are NaN."""
    listed = cages.attrs.get("no_start", "").splitlines()
    return [name for name in species_names(cages) if name in listed]


def cues_of(cages: xr.Dataset) -> list[str]:
    return str(cages.attrs.get("cues", "")).splitlines()


def maintained_in(cages: xr.Dataset) -> list[str]:
    return str(cages.attrs.get("maintained", "")).splitlines()


def size_attributes(size: float | None, unit: str | None) -> dict[str, Any]:
    """The attrs that record a cage's area or volume, if it is known."""
    return {} if size is None else {"cage_size": size, "size_unit": unit or ""}


def factor_names(cages: xr.Dataset) -> list[str]:
    return [str(n) for n, c in cages.coords.items() if c.dims == ("cage",) and n not in RESERVED]


def levels_of(cages: xr.Dataset) -> dict[str, NDArray[Any]]:
    by_species = cages["level"].transpose("species", "cage").to_numpy()
    levels = dict(zip(species_names(cages), by_species, strict=True))
    for name in without_start(cages):
        del levels[name]
    return levels | {name: cages[name].to_numpy() for name in factor_names(cages)}


def are_measured(starts: Iterable[object]) -> bool:
    """Whether starts were found rather than set, as most of their values occur only once."""
    times = Counter(starts)
    return len(times) > 2 and 2 * list(times.values()).count(1) > len(times)


def describe_layout(cages: xr.Dataset) -> str:
    """Such as "36 cages in 3 blocks; 3 treatments"."""
    text = count(cages.sizes["cage"], "cage")
    blocks = len(set(cages["block"].to_numpy().tolist())) if "block" in cages else 1
    if blocks > 1:
        text += f" in {count(blocks, 'block')}"
    by_name = {name: own.tolist() for name, own in levels_of(cages).items()}
    for name in species_names(cages):
        was_counted = bool(cages["final"].sel(species=name).notnull().any())
        if was_counted and are_measured(by_name.get(name, ())):
            by_name[name] = [level > 0 for level in by_name[name]]
    levels = zip(*by_name.values(), strict=True)
    known = {cage for cage in levels if all(level == level for level in cage)}
    return f"{text}; {count(max(len(known), 1), 'treatment')}"


def which_cages(cages: xr.Dataset, chosen: NDArray[np.bool_]) -> str:
    labels = map(str, cages["cage"].to_numpy()[chosen])
    return f"{count(int(chosen.sum()), 'cage')} ({join(labels, most=5)})"


def describe_level(level: Any) -> str:
    if not isinstance(level, float):
        return str(level)
    return f"{level:,.0f}" if 1e6 <= level < 1e12 else f"{level:g}"


def describe_background(background: Mapping[str, Any]) -> str:
    """What was in the cages, in words; species that were absent are left out."""
    present = {name: value for name, value in background.items() if value not in (0, None)}
    return ", ".join(f"{name} {describe_level(value)}" for name, value in present.items())


def estimate_attributes(
    cages: xr.Dataset, notes: Iterable[Note], **settings: Any
) -> dict[str, Any]:
    """The attrs of estimates made from these cages."""
    clock, unit = cages.attrs.get("time_unit", "day"), cages.attrs.get("biomass_unit", INDIVIDUALS)
    amount = {INDIVIDUALS: "individual", RELATIVE: "unit of biomass"}.get(unit, unit)
    return {
        **settings,
        "time_unit": clock,
        "biomass_unit": unit,
        "units": f"per {amount} per {'time unit' if clock == RELATIVE else clock}",
        **species_note_attributes(notes),
        "timlab_version": __version__,
    }
