"""Writing estimates back into a web."""

import threading
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from timlab.errors import TimlabError, caution, quoted
from timlab.experiment.cages.estimates.findings import describe_effect
from timlab.experiment.cages.estimates.shared_noise import (
    Noise,
    Reading,
    covariance_of,
    noises_with,
)
from timlab.experiment.cages.readings import Estimates, Modification, read_estimates
from timlab.experiment.common.applied import Applied, refill_assumed_rates
from timlab.experiment.common.measured_tims import in_place_of_old
from timlab.experiment.common.units import RELATIVE, anchored, biomass_factors, time_factor
from timlab.experiment.inference.fitted_errors import completed, stand_in_notes, with_errors
from timlab.model.addresses import Address
from timlab.model.forms import Linear
from timlab.model.parts import TIM, Effect
from timlab.model.uncertainty import correlated_groups, full_address
from timlab.model.web import FoodWeb, check_web
from timlab.notes import Note
from timlab.tasks.progress import Progress, long_running

Pair = tuple[str, str]
Triple = tuple[str, str, str]


@long_running("applying estimates")
def apply_estimates(
    web: FoodWeb,
    estimates: Estimates | Sequence[Estimates],
    *,
    effects: Sequence[Sequence[str]] | None = None,
    tims: Sequence[Sequence[str]] | None = None,
    names: Mapping[str, str | None] | None = None,
    anchor: Mapping[Address, float] | None = None,
    cage_size: float | None = None,
    progress: Progress = False,
    cancel: threading.Event | None = None,
) -> FoodWeb:
    """Put the estimates from cages into a web.

    Parameters
    ----------
    web : FoodWeb
        The web to start from.
    estimates : pandas.DataFrame, xarray.Dataset or a list of them
        Results of `dynamic_index`, `interaction_matrix` or `modification_test`. Where two have
        the same coefficient, the first is used.
    effects : sequence of tuple, optional
        Those that you trust, each as (focal, source) or (focal, source, modifier), in the cages'
        names. A modification and its mirror go together. By default every row is used.
    tims : sequence of tuple, optional
        The (resource, consumer, modifier) to apply. Needed where two of them are one contrast.
    names : mapping, optional
        The web's name for a species of the cages, or None to leave it out.
    anchor : mapping, optional
        For a web in relative units: one growth rate and one biomass in the estimates' units, by
        address, as in `{("growth", "bean"): 0.1, ("biomass", "bean"): 2}`.
    cage_size : float, optional
        The cages' area or volume, for a web that is per such a unit.
    progress : bool or callable, optional
        Left out, a bar appears if the work is slow. True always shows one, and False never. A
        function is given the steps done and their total.
    cancel : threading.Event, optional
        Setting it stops the work with a `CancelledError`.

    Returns
    -------
    FoodWeb
        A new web, with its assumed rates filled afresh. It keeps the estimates' standard errors
        and correlations, and its `notes` list what was done.

    Warns
    -----
    TimlabWarning
        For each estimate that is left out, such as one with an impossible sign.

    Notes
    -----
    Where j eats i, −a_ij becomes the attack rate and a_ji / attack the efficiency. −a_ii becomes
    self-limitation, and any other coefficient a direct effect. A third species' modification
    becomes a `Linear` TIM, with::

        c = change in the index / (index without the modifier × the modifier's amount)

    Examples
    --------
    >>> web = tl.examples.bean_aphid_lacewing()
    >>> cages = tl.virtual_experiment(web, tl.palmer_design().replace(duration=0.01))
    >>> attack = ("attack", "aphid", "lacewing")
    >>> wrong = web.set(attack, 1.0)
    >>> indices = tl.dynamic_index(cages)
    >>> measured = tl.apply_estimates(wrong, indices, effects=[("aphid", "lacewing")])
    >>> round(measured.get(attack) / web.get(attack), 1)
    1.0
    """
    applied = apply_and_list_changes(
        web, estimates, effects=effects, tims=tims, names=names, anchor=anchor, cage_size=cage_size
    )
    for problem in applied.problems:
        caution(problem)
    return applied.web


def apply_and_list_changes(
    web: FoodWeb,
    estimates: Estimates | Sequence[Estimates],
    *,
    effects: Sequence[Sequence[str]] | None = None,
    tims: Sequence[Sequence[str]] | None = None,
    names: Mapping[str, str | None] | None = None,
    anchor: Mapping[Address, float] | None = None,
    cage_size: float | None = None,
) -> Applied:
    check_web(web)
    found = read_estimates(estimates, names or {}, effects)
    species = list(
        dict.fromkeys(n for key in (*found.coefficients, *found.modifications) for n in key)
    )
    if unknown := [name for name in species if name not in web.species]:
        raise TimlabError(
            f"The estimates are for {quoted(unknown)}, but not the web. "
            f"{web.species.explain(unknown[0])} Match them with `names`."
        )
    for what in ("time_unit", "biomass_unit"):
        if getattr(found, what) == RELATIVE and getattr(web, what):
            raise TimlabError(
                f"The estimates' {what} is relative, and the web's is '{getattr(web, what)}'. "
                "Say which unit the cages were in."
            )
    before = anchored(web, anchor, found.time_unit, found.biomass_unit)
    time = time_factor(found.time_unit, before) if before.time_unit else 1.0
    sources = list(
        dict.fromkeys(n for key in (*found.coefficients, *found.modifications) for n in key[1:])
    )
    size = dict(
        zip(sources, biomass_factors(found.biomass_unit, before, sources, cage_size), strict=True)
    )
    per = {name: 1 / (time * one) for name, one in size.items()}
    coefficients = {(i, j): a.times(per[j]) for (i, j), a in found.coefficients.items()}
    modifications = {
        (i, j, k): Modification(index.times(per[j]), slope.times(per[j] / size[k]))
        for (i, j, k), (index, slope) in found.modifications.items()
    }

    edit = _Edit(before)
    for effect in dict.fromkeys(found.bounded):
        edit.problems.append(
            Note(
                "only-a-bound",
                f"Not applied: a comparison for {describe_effect(*effect)} in which everything "
                "died, as it gives only a bound. Any others may understate the effect.",
            )
        )
    if found.other_modifiers:
        which = quoted(dict.fromkeys(found.other_modifiers))
        edit.problems.append(
            Note(
                "not-a-third-species",
                f"Not applied: changes with {which} come from a factor or a curved response, "
                "not a third species.",
            )
        )
    for key, modification in _chosen(edit, modifications, tims).items():
        if edit.modify(key, modification):
            coefficients[key[:2]] = modification.without
            found.company.get(key[:2], set()).discard(key[2])
            # Measured beside the consumer, the modifier's own coefficient holds part of the TIM.
            focal, source, modifier = key
            if source in found.company.get((focal, modifier), ()):
                if mirror := modifications.get((focal, modifier, source)):
                    coefficients[focal, modifier] = mirror.without
                else:
                    del coefficients[focal, modifier]
                    edit.refuse(
                        "includes-tim",
                        describe_effect(focal, modifier),
                        "it includes part of the TIM",
                    )
    # An efficiency is relative to the attack rate, so those go last.
    for pair in sorted(coefficients, key=lambda pair: pair[::-1] in web.links):
        edit.write(pair, coefficients[pair])
    for tim in edit.web.tims.values():
        measured = edit.web.links[tim.link].attack != before.links[tim.link].attack
        was_there = any(name in found.company.get(tim.link, ()) for name in tim.weights)
        if measured and (was_there or tim.form._at(0) != 1):
            edit.problems.append(
                Note(
                    "tim-counted-twice",
                    f"The measured attack rate already includes any {tim.label} in those cages, "
                    "and the web applies it again. Test that TIM too, or check its strength.",
                )
            )
    edit.keep_errors()
    return refill_assumed_rates(edit.web, before, edit.changes, edit.problems)


def _as_tim(web: FoodWeb, key: Triple) -> Triple | None:
    focal, source, modifier = key
    links = (link for link in ((focal, source), (source, focal)) if link in web.links)
    return next(((*link, modifier) for link in links), None)


def _chosen(
    edit: "_Edit", found: Mapping[Triple, Modification], tims: Sequence[Sequence[str]] | None
) -> dict[Triple, Modification]:
    """One reading of each contrast and of each TIM. The resource's losses are the best guide."""
    web = edit.web
    candidates = {key: _as_tim(web, key) for key in found}
    linked = {key: tim for key, tim in candidates.items() if tim}
    if tims is not None:
        wanted: list[Any] = [tuple(tim.key if isinstance(tim, TIM) else tim)[:3] for tim in tims]
        if missing := [tim for tim in wanted if tim not in linked.values()]:
            raise TimlabError(
                f"The estimates don't test the TIM {missing[0]}. Write it as (resource, consumer, "
                "modifier), for a link of the web."
            )
        linked = {key: tim for key, tim in linked.items() if tim in wanted}
    chosen: dict[Triple, Triple] = {}
    for key in sorted(linked, key=lambda key: (linked[key] != key, linked[key] not in web.tims)):
        twin = (key[0], key[2], key[1])
        if twin in chosen:
            even = (linked[key] == key) == (linked[twin] == twin)
            if even and (linked[key] in web.tims) == (linked[twin] in web.tims):
                raise TimlabError(
                    f"'{key[2]}' modifying '{key[1]}' and '{key[1]}' modifying '{key[2]}' are one "
                    f"contrast in the growth of '{key[0]}', and the cages can't say which it is. "
                    f"Choose one: tims=[{linked[twin]}] or tims=[{linked[key]}]."
                )
        elif linked[key] not in chosen.values():
            chosen[key] = linked[key]
    for key in found:
        if tims is None and key not in linked and (key[0], key[2], key[1]) not in linked:
            edit.refuse(
                "no-link",
                describe_effect(*key),
                f"neither of '{key[0]}' and '{key[1]}' eats the other",
            )
    return {key: found[key] for key in chosen}


class _Edit:
    def __init__(self, web: FoodWeb) -> None:
        self.web, self.changes, self.problems = web, list[str](), list[Note]()
        self._noises: dict[Address, Noise] = {}

    def keep_errors(self) -> None:
        addresses = list(self._noises)
        covariance = covariance_of(list(self._noises.values()))
        sizes = np.array([abs(self.web.get(address) or 0.0) for address in addresses])
        variances = np.diag(covariance).tolist()
        lacking = [a for a, x in zip(addresses, variances, strict=True) if not 0 < x < np.inf]
        self.web = with_errors(self.web, addresses, completed(covariance, sizes))
        self.changes += stand_in_notes(self.web, [], lacking)

    def _reading_at(self, address: Address) -> Reading:
        """A number that was measured earlier brings along all those that it is correlated with."""
        web = self.web
        if address in web.errors and address not in self._noises:
            groups = (group for group in correlated_groups(web.correlations) if address in group)
            group = [full_address(web, one) for one in next(groups, [address])]
            self._noises.update(
                zip(group, noises_with(web.covariance(group), address), strict=True)
            )
        return Reading(web.get(address) or 0.0, self._noises.get(address, {}))

    def refuse(self, code: str, what: str, reason: str) -> None:
        self.problems.append(Note(code, f"Not applied: {what}, as {reason}."))

    def _set(self, address: Address, what: str, reading: Reading) -> None:
        value, self._noises[address] = reading
        old, self.web = self.web.get(address), self.web.set(address, float(value))
        self.changes.append(f"{what} is {value:.4g}{'' if old is None else f' (was {old:.4g})'}.")

    def modify(self, key: Triple, found: Modification) -> bool:
        resource, consumer, modifier = tim = _as_tim(self.web, key) or key
        without = found.without.value
        if without * (-1 if tim == key else 1) <= 0:
            reason = f"without '{modifier}' the index would be {without:.3g}, which isn't feeding"
            self.refuse("impossible-sign", describe_effect(*key), reason)
            return False
        strength = found.slope.over(found.without)
        new = TIM(resource, consumer, modifier, Linear(strength.value))
        new, losses = in_place_of_old(self.web, new)
        self.problems += losses
        self._noises[("c", *new.key)] = strength.noise
        others = [old for old in self.web.tims.values() if old.key[:3] != tim]
        replaced = ", in place of the old one" if len(others) < len(self.web.tims) else ""
        self.web = self.web.replace(tims=[*others, new])
        self.changes.append(
            f"the TIM of {modifier} on {resource} → {consumer} is linear, with c = "
            f"{strength.value:.4g}{replaced}."
        )
        return True

    def write(self, pair: Pair, index: Reading) -> None:
        a, loss = index.value, index.times(-1)
        (focal, source), web, what = pair, self.web, describe_effect(*pair)
        eaten, eats = pair in web.links, pair[::-1] in web.links
        if focal != source and eaten and eats:
            self.refuse(
                "mutual-feeding", what, "each eats the other, and one index can't separate the two"
            )
        elif (focal == source or eaten) and a > 0:
            rate = "self-limitation" if focal == source else "attack rate"
            self.refuse(
                "impossible-sign",
                what,
                f"it is positive ({a:.3g}), which would make the {rate} negative",
            )
        elif focal == source:
            self._set(("self_limitation", focal), f"the self-limitation of {focal}", loss)
        elif eaten:
            self._set(("attack", *pair), f"the attack rate of {source} on {focal}", loss)
            self._check_linear(pair)
        elif eats:
            self._efficiency((source, focal), index, what)
        else:
            if pair[::-1] not in web.effects:
                self.web = web.add(Effect(source, focal))
            what = f"the direct effect of {source} on {focal}"
            self._set(("strength", source, focal), what, index)

    def _efficiency(self, link: Pair, index: Reading, what: str) -> None:
        a, attack = index.value, self.web.links[link].attack
        if a < 0:
            self.refuse(
                "impossible-sign",
                what,
                f"it is negative ({a:.3g}), which would make the efficiency negative",
            )
        elif not attack:
            self.refuse("no-attack-rate", what, "an efficiency needs that link's attack rate")
        else:
            ratio = index.over(self._reading_at(("attack", *link)))
            self._set(("efficiency", *link), f"the efficiency of {link[1]} on {link[0]}", ratio)
            if "attack" in self.web.links[link].assumed:  # Refilling it would undo the estimate.
                self.web = self.web.set(("attack", *link), attack)
                self.changes[-1] += " It rests on the assumed attack rate, which is now fixed."

    def _check_linear(self, pair: Pair) -> None:
        link = self.web.links[pair]
        if link.handling or link.interference or link.hill not in (1, None):
            self.problems.append(
                Note(
                    "curved-response",
                    f"{link.label} has a curved response, but an index is the slope at the cages' "
                    "densities, so it gives that attack rate only roughly.",
                )
            )
