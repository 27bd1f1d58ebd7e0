"""How soon each long call shows progress, and how soon it answers Ctrl+C or `cancel`.

Each call gets a large input and is stopped after 3 s, once with the defaults and Ctrl+C, and once
with a `progress` function and `cancel`. Times are on the wall clock, and count from when the stop
was due. "Idle" is when the abandoned work had ended too. Each run is in a fork of this process, so
that what it abandons can't slow the next.
"""

import io
import multiprocessing
import os
import signal
import sys
import tempfile
import threading
import time
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple
from unittest.mock import patch

import numpy as np
import pandas as pd

import timlab as tl
from benchmarks.timing import run
from timlab.cli.first_calls import compile_engine
from timlab.tasks.abandoning import WORK

Calls = dict[str, Callable[..., Any]]
LINGERING = 3.0  # How long abandoned work is waited for.


def has_abandoned_work() -> bool:
    return any(thread.name == WORK for thread in threading.enumerate())


class Times(NamedTuple):
    first: float
    silence: float
    answer: float | None  # None if the call had ended by itself.
    idle: float | None
    whole: float


def web_calls(size: int, folder: Path) -> Calls:
    connectance = min(0.15, 15 / size)
    bare = tl.niche_web(size, connectance, seed=1)
    web = tl.fill_rates(bare)
    names, link = list(web.species), next(key for key in web.links if key[0] != key[1])
    rng = np.random.default_rng(1)
    links = [key for key in web.links if key[0] != key[1]][:: max(1, len(web.links) // 300)]
    form = tl.forms.Exponential(1e-4)
    others = [rng.choice([name for name in names[:20] if name not in key]) for key in links]
    modified = web.add(*(tl.TIM(*k, str(m), form) for k, m in zip(links, others, strict=True)))
    masses = [
        one.replace(body_mass=10 ** (6 * n / size)) for n, one in enumerate(bare.species.values())
    ]
    attack, growth = ("attack", *link), ("growth", link[0])
    attacks, growths = (web.get(x) * np.linspace(0.9, 1.1, 5) for x in (attack, growth))
    press, start = tl.events.Press(attack, factor=1.5), {link[0]: 1e-3}
    stressors = {name: {("growth", name): 0.01} for name in names[:3]}
    for suffix in ("csv", "json"):
        tl.write_web(web if suffix == "json" else bare, folder / f"web.{suffix}")
    return {
        "simulate": partial(tl.simulate, web, 1e4, start=start, fluxes=True),
        "equilibrium": partial(tl.equilibrium, web),
        "net_effects": partial(tl.net_effects, web),
        "stress": partial(tl.stress, web, stressors),
        "sweep": partial(tl.sweep, web, attack, attacks),
        "stability_map": partial(tl.stability_map, web, (attack, attacks), (growth, growths)),
        "structure": partial(tl.structure, web),
        "candidate_tims": partial(tl.candidate_tims, web, top=1000),
        "tim_position": partial(tl.tim_position, modified),
        "tim_strength": partial(tl.tim_strength, modified),
        "rank_tims": partial(tl.rank_tims, modified),
        "robustness": partial(tl.robustness, web),
        "extinction_sequence": partial(tl.extinction_sequence, web),
        "permanence": partial(tl.permanence, tl.fill_rates(tl.niche_web(min(size, 18), 0.15, 1))),
        "sample_webs": partial(tl.sample_webs, web, min(size, 500)),
        "predict": partial(tl.predict, web, press, until=50),
        "what_to_measure": partial(tl.what_to_measure, web, press, link[0]),
        "species_profiles": partial(tl.species_profiles, web),
        "fill_rates": partial(tl.fill_rates, bare),
        "fill_rates, allometric": partial(
            tl.fill_rates, bare.update(*masses), "allometric", mass_unit="g"
        ),
        "niche_web": partial(tl.niche_web, size, min(0.15, 50 / size), 2),
        "cascade_web": partial(tl.cascade_web, size, min(0.15, 50 / size), 2),
        "assemble_web": partial(tl.assemble_web, max(10, size // 10), 1),
        "add_random_tims": partial(tl.add_random_tims, web, 1 / size, seed=1),
        "plan_experiment": partial(tl.plan_experiment, modified, next(iter(modified.tims))[:3]),
        "write_web": partial(tl.write_web, web, folder / "web.xlsx"),
        "read_web, json": partial(tl.read_web, folder / "web.json"),
        "read_web, csv": partial(tl.read_web, folder / "web.csv"),
    }


def experiment_calls(size: int, folder: Path) -> Calls:
    web, noise = tl.examples.bean_aphid_lacewing(), tl.Noise(cage=0.2, measurement=0.1)
    design = tl.palmer_design()
    large = design.replace(replicates=max(1, size // 20))
    cages = tl.virtual_experiment(web, large, noise)
    tl.write_cages(cages, folder / "cages.csv")
    truth = tl.Response(attack=0.8, handling=0.03, form=tl.forms.Exponential(-0.3))
    layout = tl.TrialDesign(offered=[5, 20, 80, 320], modifier=[0, 1, 2], replicates=size // 3)
    trials = tl.virtual_trials(truth, layout)
    levels = {name: [one.biomass, 2 * one.biomass] for name, one in web.species.items()}
    runs = tl.SeriesDesign(levels, duration=design.duration, replicates=max(1, size // 100))
    series: pd.DataFrame = tl.virtual_series(web, runs)
    return {
        "read_cages": partial(tl.read_cages, folder / "cages.csv"),
        "treatment_effects": partial(tl.treatment_effects, cages),
        "interaction_matrix": partial(tl.interaction_matrix, cages),
        "modification_test": partial(tl.modification_test, cages),
        "flag_cages": partial(tl.flag_cages, cages),
        "experiment_report": partial(tl.experiment_report, cages),
        "fit_cages": partial(tl.fit_cages, web, cages),
        "power": partial(tl.power, web, large, noise),
        "recommend_design": partial(tl.recommend_design, web, design, noise, analysis="fit"),
        "fit_response": partial(tl.fit_response, trials, modifier="modifier"),
        "compare_responses": partial(tl.compare_responses, trials, modifier="modifier"),
        "trial_power": partial(tl.trial_power, truth, layout),
        "fit_series": partial(tl.fit_series, web, series),
        "series_power": partial(tl.series_power, web, runs),
        **{
            f"studies.{name}": getattr(tl.studies, name)
            for name in (
                "importance",
                "link_permutations",
                "net_effects",
                "robustness",
                "stressors",
            )
        },
    }


def measure(call: Callable[..., Any], after: float, *, by_keyboard: bool) -> Times:
    reports: list[float] = []

    class Screen(io.StringIO):
        def write(self, text: str) -> int:
            reports.append(time.monotonic())
            return len(text)

    cancel = threading.Event()
    options = {"progress": lambda *_: reports.append(time.monotonic()), "cancel": cancel}
    interrupt = partial(signal.pthread_kill, threading.get_ident(), signal.SIGINT)
    timer = threading.Timer(after, interrupt if by_keyboard else cancel.set)
    began, is_stopped = time.monotonic(), False
    try:
        timer.start()
        with patch.object(sys, "stderr", Screen()), warnings.catch_warnings(action="ignore"):
            call(**{} if by_keyboard else options)
    except (tl.CancelledError, KeyboardInterrupt):
        is_stopped = True
    finally:
        timer.cancel()
    ended = time.monotonic()
    while has_abandoned_work() and time.monotonic() < ended + LINGERING:
        time.sleep(0.02)
    gaps = np.diff([began, *(moment for moment in reports if moment < ended), ended])
    answer, idle = (ended - began - after, time.monotonic() - began - after)
    return Times(
        gaps[0], gaps.max(), *((answer, idle) if is_stopped else (None, None)), ended - began
    )


def report(name: str, call: Callable[..., Any], after: float, *, by_keyboard: bool) -> None:
    start = f"{name:28}{'Ctrl+C' if by_keyboard else 'cancel':8}"
    try:
        times = measure(call, after, by_keyboard=by_keyboard)
    except tl.TimlabError as error:
        print(f"{start}refused: {error}"[:160], flush=True)
        return
    end = f"  ended by itself in {times.whole:.2f}"
    if times.answer is not None:
        end = f"{times.answer:8.2f}{times.idle:8.2f}{'+' if has_abandoned_work() else ''}"
    print(f"{start}{times.first:8.2f}{times.silence:8.2f}{end}", flush=True)


def report_in_a_fork(name: str, call: Callable[..., Any], *, by_keyboard: bool) -> None:
    def child() -> None:
        report(name, call, 3.0, by_keyboard=by_keyboard)
        os._exit(0)

    process = multiprocessing.get_context("fork").Process(target=child)
    process.start()
    process.join()


def main(tiny: bool) -> None:
    with tempfile.TemporaryDirectory() as name, warnings.catch_warnings(action="ignore"):
        size, folder = 12 if tiny else 3000, Path(name)
        calls = web_calls(size, folder) | experiment_calls(size, folder)
        if not tiny:
            compile_engine()
        print(f"{'Seconds':36}{'first':>8}{'silence':>8}{'answer':>8}{'idle':>8}", flush=True)
        for name, call in calls.items():
            if tiny:
                report(name, call, 0.02, by_keyboard=False)
            else:
                report_in_a_fork(name, call, by_keyboard=True)
                report_in_a_fork(name, call, by_keyboard=False)


if __name__ == "__main__":
    run(main, __doc__)
