"""What happens as one number of a web changes?"""

import threading
from collections.abc import Callable
from functools import partial
from typing import Any, Literal, get_args

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from timlab import limits
from timlab.analysis.assumed import format_result
from timlab.analysis.branches import INFEASIBLE, Branches, BranchPoint
from timlab.analysis.equilibrium import equilibrium
from timlab.analysis.net_effects import net_effects
from timlab.analysis.options import refuses_unknown_options
from timlab.analysis.results import attributes, text_array, variable
from timlab.analysis.tims.strength import tim_strength
from timlab.engine.packing import Floats
from timlab.errors import TimlabError, attempt, check_choice, join, quiet
from timlab.model.addresses import Address, describe_address
from timlab.model.quantities import check_number
from timlab.model.web import FoodWeb, check_web
from timlab.notes import note_attributes, notes_of
from timlab.tasks.progress import (
    CancelledError,
    Progress,
    long_running,
    raise_if_cancelled,
    tracked,
)

Analysis = Callable[[FoodWeb], Any]
AnalysisName = Literal["equilibrium", "net_effects", "tim_strength"]
_AT_EQUILIBRIUM: dict[AnalysisName, Analysis] = {
    "equilibrium": equilibrium,
    "net_effects": net_effects,
    "tim_strength": tim_strength,
}
_NONE_FOUND = "No equilibrium with all the species was found."


@long_running("sweep")
@refuses_unknown_options
def sweep(
    web: FoodWeb,
    address: Address,
    values: ArrayLike,
    analysis: Analysis | AnalysisName = equilibrium,
    *,
    follow: bool | None = None,
    progress: Progress = False,
    cancel: threading.Event | None = None,
) -> xr.Dataset:
    """Repeat an analysis at each of several values of one number of a web.

    The equilibrium is followed outwards from the web's own value, in steps small enough to stay on
    its branch, and each value at which its stability or feasibility changes is located.

    Parameters
    ----------
    web : FoodWeb
        A web with all its rates.
    address : tuple of str
        The number to vary, such as ``("attack", "grazer", "predator")``.
    values : array_like
        The values to give it.
    analysis : callable or {"equilibrium", "net_effects", "tim_strength"}, default equilibrium
        Any function from a web to a Dataset, or the name of one of these three.
    follow : bool, optional
        Whether the web that is analysed starts at the equilibrium that was followed. By default it
        does for `equilibrium`, `net_effects` and `tim_strength`, also under `functools.partial`.
    progress : bool or callable, optional
        Left out, a bar appears if the work is slow. True always shows one, and False never. A
        function is given the steps done and their total.
    cancel : threading.Event, optional
        Setting it stops the work with a `CancelledError`.

    Returns
    -------
    xarray.Dataset
        The analysis's results, stacked along `value`. Where it is refused, they are NaN and
        `refusal` says why. Each value also has its `stability` ("infeasible" where there is no
        equilibrium), `leading_eigenvalue` and `feasible`. Each `boundary` between two values has
        its `boundary_kind` ("stability" or "feasibility"), the stability `below` and `above` it,
        and its `cause`.

    See Also
    --------
    stability_map : Stability over a grid of two numbers.

    Notes
    -----
    Boundaries are located to about ten digits. Two changes that cancel between neighbouring values
    can be missed, as can a separate branch that is unstable.

    Examples
    --------
    >>> c = ("c", "grazer", "predator", "plant")
    >>> result = tl.sweep(tl.examples.cycling_chain(), c, [-0.4, -0.3, -0.2, -0.1])
    >>> result.stability.values.tolist()
    ['stable', 'stable', 'unstable', 'unstable']
    >>> result.boundary.values.round(3).tolist()
    [-0.214]
    """
    if isinstance(analysis, str):
        check_choice("analysis", analysis, get_args(AnalysisName))
        analysis = _AT_EQUILIBRIUM[analysis]
    if not callable(analysis):
        raise TimlabError(
            f"The analysis is {analysis!r:.40}. Give a function, such as equilibrium."
        )
    if follow is None:
        follow = getattr(analysis, "func", analysis) in _AT_EQUILIBRIUM.values()
    given = _checked_values(web, address, values)
    rising, place = np.unique(given, return_inverse=True)
    branches = Branches(web, address, rising, tick=partial(raise_if_cancelled, cancel))
    points = [branches.points[n] for n in place]
    cases = tracked(list(zip(given, points, strict=True)), "sweep", progress, cancel)
    results = [_analyse(analysis, web.set(address, x), point, follow) for x, point in cases]
    found = branches.boundaries
    kinds = (
        "feasibility" if INFEASIBLE in (one.below, one.above) else "stability" for one in found
    )
    refusals = text_array(str(one) if isinstance(one, TimlabError) else "" for one in results)
    noted = [one for one in results if isinstance(one, xr.Dataset) and "notes" in one.attrs]
    notes = dict.fromkeys(note for one in noted for note in notes_of(one))
    result = (
        _stacked(results)
        .assign(_stability_variables("value", points))
        .assign(
            refusal=variable("value", refusals, "why the analysis gave no result"),
            boundary_kind=variable("boundary", text_array(kinds), "what changes"),
            below=variable("boundary", text_array(one.below for one in found), "state just below"),
            above=variable("boundary", text_array(one.above for one in found), "state just above"),
            cause=variable(
                "boundary", text_array(one.cause for one in found), "what happens there"
            ),
        )
    )
    label = describe_address(web, address)
    result.attrs = attributes(web, address=list(address)) | note_attributes(notes)
    return result.assign_coords(
        value=variable("value", given, label),
        boundary=variable("boundary", np.array([one.value for one in found], dtype=float), label),
    )


@long_running("stability map")
@refuses_unknown_options
def stability_map(
    web: FoodWeb,
    across: tuple[Address, ArrayLike],
    up: tuple[Address, ArrayLike],
    *,
    progress: Progress = False,
    cancel: threading.Event | None = None,
) -> xr.Dataset:
    """Map the equilibrium's stability over a grid of two numbers of a web.

    Parameters
    ----------
    web : FoodWeb
        A web with all its rates.
    across, up : tuple of (address, array_like)
        For each axis, the number to vary and its values, which are sorted and used once each.
    progress : bool or callable, optional
        Left out, a bar appears if the work is slow. True always shows one, and False never. A
        function is given the steps done and their total.
    cancel : threading.Event, optional
        Setting it stops the work with a `CancelledError`.

    Returns
    -------
    xarray.Dataset
        `stability`, `leading_eigenvalue` and `feasible`, by `up` and `across`. Stability is
        "stable", "neutral", "unstable", or "infeasible" where no equilibrium with all the species
        was found.

    See Also
    --------
    sweep : Any analysis along one number, with the boundaries located.

    Examples
    --------
    >>> c = (("c", "grazer", "predator", "plant"), [-0.4, 0])
    >>> attack = (("attack", "grazer", "predator"), [0.65, 0.8])
    >>> tl.stability_map(tl.examples.cycling_chain(), c, attack).stability.values.tolist()
    [['stable', 'stable'], ['stable', 'unstable']]
    """
    for axis in (across, up):
        if not isinstance(axis, tuple | list) or len(axis) != 2 or isinstance(axis[0], str):
            raise TimlabError(f"An axis is {axis!r:.60}. Give (address, values).")
    x, y = (np.unique(_checked_values(web, *axis)) for axis in (across, up))
    labels = [describe_address(web, axis[0]) for axis in (across, up)]
    if labels[0] == labels[1]:
        raise TimlabError(f"Both axes are the {labels[0]}. Choose another number for one of them.")
    limits.check_limit("The map", x.size * y.size, limits.TABLE_ROWS, "points", "Use fewer values.")
    rows, home = (
        dict[int, list[BranchPoint | None]](),
        int(np.abs(y - (web.get(up[0]) or 0)).argmin()),
    )
    outwards = [*range(home, y.size), *range(home - 1, -1, -1)]
    for n in tracked(outwards, "stability map", progress, cancel):
        seeds, row = rows.get(n - 1 if n > home else n + 1), web.set(up[0], y[n])
        tick = partial(raise_if_cancelled, cancel)
        rows[n] = Branches(row, across[0], x, precision=1e-2, seeds=seeds, tick=tick).points
    points = [point for n in range(y.size) for point in rows[n]]
    return xr.Dataset(
        _stability_variables(("up", "across"), points, (y.size, x.size)),
        coords={"across": variable("across", x, labels[0]), "up": variable("up", y, labels[1])},
        attrs=attributes(web, across_address=list(across[0]), up_address=list(up[0])),
    )


def _checked_values(web: FoodWeb, address: Address, values: ArrayLike) -> Floats:
    check_web(web)
    limits.check_limit("The sweep", np.size(values), limits.TABLE_ROWS, "values", "Use fewer.")
    given = np.array([check_number("A value of the sweep", x) for x in np.ravel(values).tolist()])
    if not given.size:
        raise TimlabError("The sweep has no values. Give some, as numpy.linspace(0, 1, 21) does.")
    for end in (given.min(), given.max()):
        web.set(address, end)
    return given


def _analyse(analysis: Analysis, web: FoodWeb, point: BranchPoint | None, follow: bool) -> Any:
    if follow and point is None:
        return TimlabError(_NONE_FOUND)
    if follow and point:
        members = zip(web.species.values(), point.biomass, strict=True)
        web = web.update(*(one.replace(biomass=amount) for one, amount in members))
    with quiet():
        result = attempt(lambda: analysis(web))
    if isinstance(result, CancelledError):
        raise result
    if not isinstance(result, xr.Dataset | xr.DataArray) and hasattr(result, "to_xarray"):
        result = result.to_xarray()
    if isinstance(result, xr.DataArray):
        return result.to_dataset(name=result.name or "result")
    if isinstance(result, xr.Dataset | TimlabError):
        return result
    return xr.Dataset(
        {"result": variable((), check_number("The analysis's result", result), "result")}
    )


def _stacked(results: list[Any]) -> xr.Dataset:
    done = {n: one for n, one in enumerate(results) if not isinstance(one, TimlabError)}
    if not done:
        return xr.Dataset()
    if any("value" in one.variables for one in done.values()):
        raise TimlabError(
            "The analysis's result has a 'value' of its own. Rename that, as in "
            "result.rename(value='inner')."
        )
    stack: xr.Dataset = xr.concat(
        list(done.values()),
        "value",
        data_vars="all",
        coords="minimal",
        compat="override",
        join="outer",
    )
    texts = {name: "" for name, values in stack.data_vars.items() if values.dtype.kind in "UO"}
    return stack.assign_coords(value=list(done)).reindex(
        value=range(len(results)), fill_value=texts
    )


def _stability_variables(
    dims: Any, points: list[BranchPoint | None], shape: tuple[int, ...] = (-1,)
) -> dict[str, xr.Variable]:
    stability = text_array(one.stability if one else INFEASIBLE for one in points).reshape(shape)
    leading = np.reshape([one.leading if one else np.nan for one in points], shape)
    return {
        "stability": variable(dims, stability, "local stability"),
        "leading_eigenvalue": variable(dims, leading, "real part of leading eigenvalue"),
        "feasible": variable(dims, stability != INFEASIBLE, "whether all species can coexist"),
    }


def describe_sweep(result: xr.Dataset) -> list[str]:
    """A `sweep`'s boundaries, or a `stability_map`'s regions, in sentences."""
    states, sizes = np.unique(result["stability"], return_counts=True)
    if "boundary" not in result.dims or (not result.sizes["boundary"] and states.size > 1):
        shares = (
            f"{state} in {n / sizes.sum():.0%}" for state, n in zip(states, sizes, strict=True)
        )
        return [f"The equilibrium is {join(shares)} of this range."]
    varied, values = result["value"].attrs["long_name"], result["value"].to_numpy()
    if not result.sizes["boundary"]:
        return [
            f"The equilibrium is {states[0]} over the whole range, as the {varied} goes from "
            f"{values.min():.5g} to {values.max():.5g}."
        ]
    changes: dict[str, list[str]] = {}  # A sliver between two that print alike is rounding.
    for at, below, above, why in result[["below", "above", "cause"]].to_dataframe().itertuples():
        changes.setdefault(f"{at:.5g}", [below])[1:] = above, why
    turns = [
        f"{format_result(float(at), 5)}, the equilibrium turns from {a} to {b}: {why}."
        for at, (a, b, why) in changes.items()
    ]
    return [f"As the {varied} rises past {turns[0]}", *(f"At {turn}" for turn in turns[1:])]
