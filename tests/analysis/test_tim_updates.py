"""Switching TIMs off and updating scores must give what starting afresh for each TIM does."""

import threading

import numpy as np
import pytest

import timlab as tl
from tests.webs import random_web, starts
from timlab.analysis.coexistence import find_coexistence, refine_equilibrium
from timlab.analysis.tims import cumulative
from timlab.analysis.tims.metrics import Strengths
from timlab.analysis.tims.secular import follow_leading
from timlab.analysis.tims.subsets import Subsets
from timlab.engine.sensitivities import jacobian_slopes
from timlab.engine.system import System
from timlab.model.forms import FORMS
from timlab.model.parts import TARGETS
from timlab.model.web import COMBINATIONS
from timlab.watching import Stop, Wait, within

REMOVAL = ["direct_flux_change", "flux_change", "resource_ratio"]


def with_kinds(web, seed):
    """The web with lags, cues and modulators on some of its TIMs, and any rule of combination."""
    draws, tims = np.random.default_rng(seed), []
    for tim in web.tims.values():
        other = str(draws.choice([name for name in web.species if name != tim.modifier]))
        kinds = [
            {},
            {"lag": 2.0},
            {"cue": {tim.modifier: 0.8, other: 0.3}},
            {"modulator": other, "modulation": tl.forms.Saturating(2, 1)},
        ]
        tims.append(tim.replace(**kinds[draws.integers(len(kinds))]))
    combine = COMBINATIONS[seed % len(COMBINATIONS)]
    antagonism = {"antagonism": 3} if combine == "antagonistic" else {}
    return web.replace(tims=tims, combine=combine, **antagonism)


def by_rebuilding(web, biomass, restarts):
    fluxes, rows = System(web).fluxes(biomass)[0], []
    for tim in web.tims.values():
        plain = System(web.remove(tim))
        e, i = list(web.links).index(tim.link), list(web.species).index(tim.resource)
        found = refine_equilibrium(plain, biomass)
        found = find_coexistence(plain, restarts=restarts) if found is None else found
        rows.append([fluxes[e] - plain.fluxes(biomass)[0][e], np.nan, np.nan])
        if found is not None:
            rows[-1][1:] = fluxes[e] - plain.fluxes(found)[0][e], biomass[i] / found[i]
    return np.transpose(rows)


def check_removals(web, restarts=0):
    """The TIMs that were compared, and how many of them the equilibrium needs."""
    biomass = find_coexistence(System(web), restarts=restarts)
    if biomass is None:
        return [], 0
    found = tl.tim_strength(web, metrics=REMOVAL, restarts=restarts)
    expected = by_rebuilding(web, biomass, restarts)
    np.testing.assert_allclose(found[REMOVAL].to_array(), expected, rtol=1e-9, atol=1e-12)
    return list(web.tims.values()), int(np.isnan(expected[1]).sum())


@pytest.mark.parametrize(
    "webs", [80, pytest.param(600, marks=[pytest.mark.slow, pytest.mark.release])]
)
def test_switching_a_tim_off_equals_rebuilding_the_web_without_it(webs):
    tims, rules, needed = [], set(), 0
    for seed in range(webs):
        web = with_kinds(random_web(seed), seed)
        compared, lost = check_removals(web)
        tims, needed = tims + compared, needed + lost
        rules |= {web.combine} if compared else set()
    assert rules == set(COMBINATIONS)
    assert {tim.target for tim in tims} == set(TARGETS)
    assert {type(tim.form) for tim in tims} == set(FORMS.values())
    assert all(any(getattr(tim, kind) for tim in tims) for kind in ("lag", "cue", "modulator"))
    assert 0 < needed < len(tims)


def test_a_tim_that_keeps_a_species_alive_has_no_ratio():
    species = [
        tl.Species("plant", growth=1, self_limitation=1, biomass=0.5),
        tl.Species("grazer", growth=-0.6, self_limitation=0, biomass=0.3),
        tl.Species("shelter", biomass=1, held=True),
    ]
    link = tl.Link("plant", "grazer", attack=1, efficiency=0.5)
    web = tl.FoodWeb(species, [link], [tl.TIM("plant", "grazer", "shelter", tl.forms.Linear(1))])
    assert check_removals(web, restarts=24)[1] == 1
    found = tl.tim_strength(web)
    assert found.direct_flux_ratio.item() == pytest.approx(2)
    assert "no-equilibrium-without-tim" in found.attrs["note_codes"]


def test_a_line_of_equilibria_is_left_where_it_is():
    twins = [tl.Species(name, growth=-0.2, self_limitation=0, biomass=0.3) for name in "ab"]
    web = tl.FoodWeb(
        [tl.Species("plant", growth=1, self_limitation=1, biomass=0.4), *twins],
        [tl.Link("plant", name, attack=1, efficiency=0.5) for name in "ab"],
        [tl.TIM("plant", "a", "plant", tl.forms.LogLinear(c=0.3))],
    )
    assert check_removals(web)[1] == 0
    assert tl.tim_strength(web, metrics="resource_ratio").resource_ratio == pytest.approx(1)


def web_to_rank(seed, form=tl.forms.Exponential, species=25):
    web = tl.add_random_tims(tl.niche_web(species, 0.12, seed=seed), 0.03, form=form, seed=seed)
    return tl.fill_rates(with_kinds(web, seed) if form is tl.forms.Exponential else web)


def check_scores(web):
    subsets = Subsets(Strengths(web, list(web.tims.values())))
    order = np.random.default_rng(0).permutation(len(web.tims))
    matrices = np.array([subsets.matrix(order[:size]) for size in range(order.size + 1)])
    leading, psi = subsets.scores_of(matrices)
    found = list(cumulative.cumulative_leading(subsets, order))
    np.testing.assert_allclose(found, leading, rtol=1e-9)
    np.testing.assert_array_equal(list(cumulative.cumulative_psi(subsets, order)), psi)
    assert found[-1] == subsets.leading


@pytest.mark.parametrize("seed", range(4))
def test_updated_scores_equal_fresh_ones(seed, monkeypatch):
    monkeypatch.setattr(cumulative, "_FEWEST_SPECIES", 0)
    web = web_to_rank(seed, tl.forms.Gompertz if seed == 3 else tl.forms.Exponential)
    held = web.species[next(iter(web.tims.values())).modifier].replace(held=True)
    check_scores(web.update(held) if seed % 2 else web)


@pytest.mark.parametrize("limitation", [0.0, 0.3])
def test_updated_scores_where_net_effects_are_zero_or_missing(limitation, monkeypatch):
    """Separate chains, which only TIMs join. Unlimited, each has no eigenvalue off the axis."""
    monkeypatch.setattr(cumulative, "_FEWEST_SPECIES", 0)
    chains = [(f"plant {n}", f"grazer {n}", f"predator {n}") for n in range(8)]
    growths = (limitation + 1, limitation + 0.5, limitation - 0.5)
    species = [
        tl.Species(name, growth=growth, self_limitation=limitation, biomass=1)
        for chain in chains
        for name, growth in zip(chain, growths, strict=True)
    ]
    links = [
        tl.Link(*chain[n : n + 2], attack=1, efficiency=0.5) for chain in chains for n in (0, 1)
    ]
    tims = [
        tl.TIM(*chain[:2], chains[n - 1][2], tl.forms.LogLinear(c=0.1 * n - 0.35))
        for n, chain in enumerate(chains)
    ]
    check_scores(tl.FoodWeb(species, links, tims))


@pytest.mark.parametrize("strength", [1e-3, 0.3])
def test_the_leader_is_followed_through_a_nearly_neutral_spectrum(strength):
    draws = np.random.default_rng(1)
    feeding = np.zeros((40, 40))
    feeding[:28, 28:] = draws.random((28, 12))  # Which leaves 16 eigenvalues at 0.
    matrix = feeding.T - feeding + strength * np.diag(draws.random(39), 1) * (np.arange(40) > 28)
    columns, changes = draws.integers(40, size=30), strength * draws.normal(size=(30, 40))
    found, expected = list(follow_leading(matrix, columns, changes)), []
    for column, change in zip(columns, changes, strict=True):
        matrix[:, column] += change
        expected.append(np.linalg.eigvals(matrix).real.max())
    np.testing.assert_allclose(found, expected, rtol=1e-9)


def test_cancel_stops_the_slopes_within_a_batch():
    web, stop = random_web(0), threading.Event()
    slopes = jacobian_slopes(System(web), starts(web), species=web.species)
    stop.set()
    with within(Wait(stop)), pytest.raises(Stop):
        next(slopes)


@pytest.mark.parametrize("analysis", [tl.tim_strength, tl.rank_tims])
def test_progress_counts_the_tims_and_cancel_stops_the_work(analysis):
    web, told, stop = tl.fill_rates(web_to_rank(0, tl.forms.LogLinear, 12)), [], threading.Event()
    analysis(web, progress=lambda *counts: told.append(counts))
    assert told[-1][0] == told[-1][1] >= len(web.tims)
    with pytest.raises(tl.CancelledError):
        analysis(web, progress=lambda *_: stop.set(), cancel=stop)
