"""A slider in the TIM editor, and the list of candidate TIMs."""

import os
import threading
import time
from pathlib import Path
from types import SimpleNamespace
from unittest.mock import patch

import numpy as np

import timlab as tl
from benchmarks.timing import run
from timlab.widgets.tim_editor import preview as tim_preview
from timlab.widgets.toolkit import feedback


def editor_for(form: type[tl.forms.Form]) -> tuple[tl.Lab, object]:
    """The whole lab, on its TIM page, and the first slider there."""
    web = tl.fill_rates(tl.niche_web(20, 0.15, seed=1))
    drawn = tl.add_random_tims(web, 0.1, form=form, seed=1).tims
    lab = tl.Lab(tl.fill_rates(web.replace(tims=list(drawn.values())[:40]), refill=True))
    assert len(lab.web.tims) == 40
    lab._repr_mimebundle_()
    lab._view._tabs.select("TIMs")
    controls = lab._view._tabs.pages["TIMs"]._controls[form]
    return lab, next(iter(controls._sliders.values()))


def slider(moves: int) -> None:
    """Outside a kernel all the work is done at once, so the time includes every analysis."""
    for form in (tl.forms.Gompertz, tl.forms.Exponential, tl.forms.Saturating):
        lab, control = editor_for(form)
        seconds = []
        for position in np.linspace(0.2, 1.5, moves):
            began = time.perf_counter()
            control.value = position
            seconds.append(time.perf_counter() - began)
        assert not lab._view._banner.message
        median, worst = 1000 * np.quantile(seconds, [0.5, 0.9])
        print(f"One move, {form.__name__}: median {median:.0f} ms, 90% under {worst:.0f} ms")
        print("   ", lab._view._tabs.pages["TIMs"]._status._text.value)

    with (
        patch.object(feedback, "get_ipython", lambda: SimpleNamespace(kernel=True)),
        patch.object(tim_preview, "tim_strength", wraps=tl.tim_strength) as strength,
        patch.object(tim_preview, "simulate", wraps=tl.simulate) as simulate,
    ):
        for position in np.linspace(1.4, 0.3, moves):
            control.value = position
        for thread in threading.enumerate():
            if thread.name.endswith("(_work)"):
                thread.join()
    last = strength.call_args.args[0] is lab.web
    print(
        f"A burst of {moves} moves: strength worked out {strength.call_count} time(s) and the "
        f"dynamics {simulate.call_count // 2}; for the last move: {last}"
    )


def by_inversion(web: tl.FoodWeb, candidates: object, sample: int) -> float:
    """Seconds to invert one matrix for each candidate and compare signs, from a sample."""
    jacobian, place = tl.equilibrium(web).jacobian.values, list(web.species).index
    signs, changes = np.sign(np.linalg.inv(jacobian)), []
    for row in candidates.sample(sample, random_state=0).itertuples():
        efficiency = web.links[row.resource, row.consumer].efficiency
        rows, column = [place(row.resource), place(row.consumer)], place(row.modifier)
        changes.append((rows, column, 0.25 * row.direct_effect * np.array([-1, efficiency])))
    began = time.perf_counter()
    for rows, column, change in changes:
        changed = jacobian.copy()
        changed[rows, column] += change
        np.mean(np.sign(np.linalg.inv(changed)) == signs)
    return (time.perf_counter() - began) * len(candidates) / sample


def candidates(tiny: bool) -> None:
    folder = os.environ.get("TIMLAB_REFERENCE")
    rounds, sample = (1, 10) if tiny else (7, 1500)
    if tiny:
        web = tl.niche_web(12, 0.15, 0)
    elif folder:
        web = tl.read_web(Path(folder) / "webs/cheddar/YthanEstuary")
    else:
        web = tl.niche_web(92, 0.05, 0)
    web = tl.fill_rates(web)
    everything = tl.candidate_tims(web)

    def timed(top: int | None) -> float:
        began = time.perf_counter()
        tl.candidate_tims(web, top=top)
        return time.perf_counter() - began

    seconds = np.array(
        [[by_inversion(web, everything, sample), timed(50), timed(None)] for _ in range(rounds)]
    )
    print(f"{len(everything):,} candidates in {web.title}; medians of {rounds} rounds")
    for name, own in zip(("An inversion for each", "The top 50", "All"), seconds.T, strict=True):
        print(
            f"{name:24}{np.median(own):8.3f} s{np.median(seconds[:, 0] / own):8.0f} times as fast"
        )


def main(tiny: bool) -> None:
    slider(moves=2 if tiny else 40)
    candidates(tiny)


if __name__ == "__main__":
    run(main, __doc__)
