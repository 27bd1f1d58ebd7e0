"""Draws of a web's uncertain numbers, as arrays."""

from collections import Counter
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from timlab.analysis.coexistence import find_coexistence, refine_equilibrium
from timlab.analysis.prediction.unknown_tims import plausible_tims
from timlab.engine.packing import Floats
from timlab.engine.stability import classify
from timlab.engine.system import System
from timlab.engine.tuning import Tunable
from timlab.errors import TimlabError, caution, quoted
from timlab.generate.assuming import estimate_biomasses
from timlab.generate.linear_draws import draw_linear, is_linear
from timlab.generate.mass_balance import turnover
from timlab.generate.recipe_inputs import Mask, freedoms
from timlab.generate.sampling import Redrawer
from timlab.generate.spreads import Input, check_spread
from timlab.model.addresses import Address
from timlab.model.quantities import check_count, check_number
from timlab.model.topology import trophic_levels
from timlab.model.web import FoodWeb, check_web
from timlab.notes import Note
from timlab.watching import check_in

UNBALANCED, UNSTABLE = "unbalanced", "unstable"
_STREAM = 7919  # Keeps these variates apart from any others made from the same seed and draw.
_CELLS_AT_ONCE = 200_000
_TRACE = 1e-200  # Stands for a biomass of 0 that is divided by.


class Draws(NamedTuple):
    values: Floats  # By (draw, address). A draw that can't be balanced has the web's own.
    usable: Mask
    reasons: NDArray[np.str_]  # By draw: "", "unbalanced" or "unstable".


class Sampler:
    """The ensemble of a web. It can be pickled, and threads may share it.

    `web` is the template: the given web, and any unknown TIMs at a slope of 0. A draw is a value
    for each of `addresses`, made from a standard-normal variate for each of `inputs`.
    """

    def __init__(
        self,
        web: FoodWeb,
        *,
        seed: int = 0,
        unknown_tims: float = 0,
        spread: Mapping[str, Any] | None = None,
    ) -> None:
        check_web(web)
        self.seed = check_count("The seed", seed, at_least=0)
        self.unknown_tims = check_number("unknown_tims", unknown_tims, at_least=0)
        self.spread = check_spread(spread)
        system = System(web)
        self._redrawer = redrawer = Redrawer(system, _biomass_to_hold(system), self.spread)
        self._is_balanced = bool((redrawer.freedoms.balanced | ~system.free).all())
        self.notes = _notes(system, redrawer)

        # Only guesses are held to stability: what was measured stands, even if it cycles.
        self._checks = redrawer.assumes and self._is_balanced
        self._state = redrawer.biomass
        if not self._checks and (redrawer.assumes or self.unknown_tims):
            found = self._state if self._is_balanced else find_coexistence(system, restarts=2)
            if found is not None:
                self._state, self._checks = found, _is_stable(system, found)

        tims, exposure = (
            plausible_tims(system, self._state) if self.unknown_tims else ([], np.zeros(0))
        )
        self._checks = self._checks and bool(redrawer.assumes or tims)
        self._slope_errors = self.unknown_tims * exposure
        # Each unknown TIM is 1 at its draw's own equilibrium, and so leaves that where it is.
        moving = redrawer.moving if self._is_balanced else system.free | redrawer.moving
        index = {name: i for i, name in enumerate(web.species)}
        following = [tim for tim in tims if redrawer.addresses and moving[index[tim.modifier]]]
        self._followed = np.array([index[tim.modifier] for tim in following], dtype=np.intp)
        self.web = web.add(*tims) if tims else web
        self.inputs: list[Input] = [*redrawer.inputs, *(Input("tim", *t.key[:3]) for t in tims)]
        self.addresses: list[Address] = [
            *redrawer.addresses,
            *(("c", *tim.key[:3]) for tim in tims),
            *(("reference", *tim.key[:3]) for tim in following),
        ]
        self._system = Tunable(self.web, self.addresses) if tims else redrawer.system

    @property
    def slope_errors(self) -> Floats:
        """The standard deviation of each unknown TIM's slope. They are the last of `inputs`."""
        return self._slope_errors

    def normals(self, first: int, count: int) -> Floats:
        """The variates of some draws, by (draw, input)."""
        z = np.empty((count, len(self.inputs)))
        for row in range(count):
            check_in()
            seed = np.random.SeedSequence(self.seed, spawn_key=(_STREAM, first + row))
            np.random.default_rng(seed).standard_normal(out=z[row])
        return z

    def draw(self, first: int, count: int) -> Draws:
        """Each draw depends only on the seed and on its own index."""
        return self.from_normals(self.normals(first, count))

    def from_normals(self, z: ArrayLike, *, check: bool = True) -> Draws:
        """The draws for variates by (draw, input). Without `check`, none counts as unstable."""
        z = np.asarray(z, dtype=float)
        if z.ndim != 2 or z.shape[1] != len(self.inputs):
            raise ValueError(f"Variates of shape {z.shape} for {len(self.inputs)} inputs")
        values = np.tile(self._system.web_values, (len(z), 1))
        reasons = np.full(len(z), "", dtype=f"U{len(UNBALANCED)}")
        check, own = check and self._checks, len(self._redrawer.inputs)
        plain = self._redrawer.system.copy()
        modified = self._system.copy() if check and self._slope_errors.size else plain
        # Where the web holds its biomasses and has no unknown TIM, a draw needs nothing more.
        is_plain = self._is_balanced and not self._slope_errors.size
        for row, ready in enumerate(self._at_once(z[:, :own], check and is_plain)):
            check_in()
            if ready is None:
                try:
                    with np.errstate(all="ignore"):
                        numbers, biomass = self._redrawer.draw(plain, z[row, :own])
                except TimlabError:
                    reasons[row] = UNBALANCED
                    continue
            else:
                numbers, biomass, is_stable = ready
                if is_stable:
                    values[row] = numbers
                    continue
                plain.tune(numbers)
            state = self._equilibrium(plain, biomass) if check or self._followed.size else None
            references = (self._state if state is None else state)[self._followed]
            values[row] = np.concatenate([numbers, self._slope_errors * z[row, own:], references])
            if check and state is not None:
                if modified is not plain:
                    modified.tune(values[row])
                reasons[row] = "" if _is_stable(modified, state) else UNSTABLE
        return Draws(values, reasons == "", reasons)

    def _at_once(self, z: Floats, check: bool) -> Iterator[tuple[Floats, Floats, bool] | None]:
        """By draw: its values, its biomasses and whether it is plainly stable, or else None."""
        if not is_linear(self._redrawer):
            yield from [None] * (len(z) if self.addresses else 0)
            return
        step = max(1, _CELLS_AT_ONCE // self._state.size**2)
        for first in range(0, len(z), step):
            check_in()
            with np.errstate(all="ignore"):
                done, values, biomass, jacobian = draw_linear(self._redrawer, z[first:][:step])
            stable = np.zeros(done.size, dtype=bool)
            if check and jacobian[done].size:
                roots = np.linalg.eigvals(jacobian[done])
                stable[done] = roots.real.max(axis=1) < -1e-9 * np.abs(roots).max(axis=1)
            for row in range(done.size):
                check_in()
                yield (values[row], biomass[row], bool(stable[row])) if done[row] else None

    @property
    def is_checked(self) -> bool:
        """Whether each usable draw is known to be stable at the biomasses that it holds."""
        return self._checks and self._is_balanced

    def _equilibrium(self, system: System, biomass: Floats) -> Floats | None:
        if self._is_balanced:
            return biomass
        if not self._redrawer.addresses:
            return self._state
        return refine_equilibrium(system, np.where(system.free, self._state, biomass))

    def report(self, draws: int, unbalanced: int, unstable: int) -> list[Note]:
        """Notes on an ensemble. It warns if most draws were left out, and raises if all were."""
        left_out = unbalanced + unstable
        if not left_out:
            return list(self.notes)
        causes = {"couldn't be balanced": unbalanced, "had no stable equilibrium": unstable}
        counts = " and ".join(f"{number:,} {cause}" for cause, number in causes.items() if number)
        if 2 * left_out <= draws:
            text = f"Of {draws:,} draws, {counts}. They were left out."
            return [*self.notes, Note("draws-left-out", text)]
        cause = self._why_unbalanced(draws) if unbalanced >= unstable else self._why_unstable()
        if left_out == draws:
            raise TimlabError(f"No draw of the web is balanced and stable: {counts}. {cause}")
        note = Note(
            "most-draws-left-out",
            f"Most draws were left out: of {draws:,}, {counts}. The rest may not be "
            f"typical. {cause}",
        )
        caution(note)
        return [*self.notes, note]

    def _why_unbalanced(self, draws: int) -> str:
        redrawer, causes = self._redrawer, Counter[str]()
        system = redrawer.system.copy()
        for z in self.normals(0, min(draws, 20))[:, : len(redrawer.inputs)]:
            check_in()
            try:
                with np.errstate(all="ignore"):
                    redrawer.draw(system, z)
            except TimlabError as error:
                causes[str(error)] += 1
        cause = max(causes, key=causes.__getitem__, default="")
        if redrawer.assumes and self.from_normals(np.zeros((1, len(self.inputs)))).usable[0]:
            cause += " Or narrow `spread`: with each input at its centre, the web does balance."
        return cause

    def _why_unstable(self) -> str:
        if self._slope_errors.size:
            z = self.normals(0, 20)
            z[:, len(self._redrawer.inputs) :] = 0
            if self.from_normals(z).usable.mean() > 0.5:
                return (
                    f"The unknown TIMs unsettle the web. Lower unknown_tims from "
                    f"{self.unknown_tims:g}."
                )
        links = self.web.links.values()
        suspects = {
            "handling times": any(link.handling for link in links),
            "TIMs": self._redrawer.web.tims,
            "direct effects": self.web.effects,
        }
        found = " or ".join(name for name, present in suspects.items() if present)
        return (
            f"The web has too little self-limitation for its {found or 'feeding links'}. Check "
            "those, give the self-limitation, or raise it with "
            "spread={'self_limitation': (0.5, 0.95)}."
        )


def _is_stable(system: System, biomass: Floats) -> bool:
    matrix = system.stability_matrix(biomass)
    return bool(np.isfinite(matrix).all()) and classify(matrix)[1] == "stable"


def _changing(system: System, biomass: Floats) -> Mask:
    now = turnover(system, biomass)
    terms = np.abs(system.packed.species.growth) + now.income + now.grazing
    return np.asarray(np.abs(system.per_capita(biomass)) > 1e-6 * terms)


def _biomass_to_hold(system: System) -> Floats:
    """The web's biomasses. If all are guesses, its own equilibrium is a better one."""
    web, links = system.web, system.packed.links
    biomass = estimate_biomasses(web, trophic_levels(web))[1]
    # An absent species is balanced as if present, as in the recipe, unless it only modifies links.
    linked = np.isin(np.arange(biomass.size), [links.resource, links.consumer])
    biomass[(system.start == 0) & ~system.free & ~linked] = _TRACE
    if freedoms(system).biomass[system.free].all() and _changing(system, biomass).any():
        found = find_coexistence(system, restarts=0)
        if found is not None:
            return np.where(system.free, found, biomass)
    return biomass


def _notes(system: System, redrawer: Redrawer) -> list[Note]:
    balanced, names = redrawer.freedoms.balanced, np.array(system.names, dtype=object)
    changing, unbalanced = _changing(system, redrawer.biomass), system.free & ~balanced
    notes = []
    if (changing & balanced).any():
        notes.append(
            Note(
                "draws-rebalanced",
                f"The web's own rates don't hold the biomass of "
                f"{quoted(names[changing & balanced], most=4)}. Every draw was balanced so that "
                "they do.",
            )
        )
    if balanced.any() and unbalanced.any():
        notes.append(
            Note(
                "draws-not-equilibrium",
                f"No assumed rate can balance {quoted(names[unbalanced], most=4)}, so a draw may "
                "settle away from the web's biomasses.",
            )
        )
    return notes
