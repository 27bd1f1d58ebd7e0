"""Equilibria, and edits in a Lab, at 3,000 species, against the first release.

Both webs are balanced niche webs of about 15 links a species. One has type II responses; the other
has the bioenergetic model's, with a Hill exponent of 1.2 and interference.
"""

import warnings
from collections.abc import Callable
from functools import cache, partial

import timlab as tl
from benchmarks.released import against_release
from benchmarks.timing import run

RESPONSES = {
    "type_two": {"handling": 0.3},
    "bioenergetic": {"handling": 0.3, "hill": 1.2, "interference": 1.0},
}


@cache
def balanced_web(kind: str, tiny: bool) -> tl.FoodWeb:
    warnings.simplefilter("ignore", tl.TimlabWarning)
    web = tl.niche_web(20, 0.12, seed=1) if tiny else tl.niche_web(3000, 0.005, seed=1)
    links = [link.replace(**RESPONSES[kind]) for link in web.links.values()]
    return tl.fill_rates(web.replace(links=links))


def growth_of(web: tl.FoodWeb, kind: str) -> tuple[str, str]:
    return "growth", next(name for name, one in web.species.items() if one.kind == kind)


def edited(web: tl.FoodWeb, factor: float = 1.05) -> tl.FoodWeb:
    address = growth_of(web, "producer")
    return web.set(address, factor * web.get(address))


def leading(result) -> str:
    return " ".join(f"{x:.10g}" for x in result["leading_eigenvalue"].values.flat)


def at_rest(web: tl.FoodWeb) -> Callable[[], str]:
    return lambda: leading(tl.equilibrium(web))


def moved(web: tl.FoodWeb) -> Callable[[], str]:
    return at_rest(edited(web))


def bare_edits(web: tl.FoodWeb) -> Callable[[], str]:
    lab, link = tl.Lab(web), next(iter(web.links))

    def work() -> str:
        for step in range(10):
            lab.edit(web=edited(lab.web, 1.001))
            lab.edit(web=lab.web.set(("attack", *link), 0.1 * step))
        return "20 edits"

    return work


def judged_edit(web: tl.FoodWeb) -> Callable[[], str]:
    from timlab.widgets import status

    lab, judge = tl.Lab(web), getattr(status, "judge_web", None) or status.judge  # Its old name.

    def work() -> str:
        lab.edit(web=edited(web))
        return judge(lab.web).text

    return work


def stressed(web: tl.FoodWeb) -> Callable[[], str]:
    stressors = {kind: {growth_of(web, kind): 1.05} for kind in ("producer", "consumer")}
    return lambda: f"{abs(tl.stress(web, stressors)['change']).max():.10g}"


def swept(web: tl.FoodWeb) -> Callable[[], str]:
    address = growth_of(web, "producer")
    return lambda: leading(tl.sweep(web, address, [web.get(address) * x for x in (1.02, 1.05)]))


def workload(prepare: Callable, kind: str, tiny: bool) -> Callable[[], str]:
    return prepare(balanced_web(kind, tiny))


CASES = [(at_rest, kind) for kind in RESPONSES]
CASES += [(prepare, kind) for prepare in (moved, judged_edit) for kind in RESPONSES]
CASES += [(bare_edits, "type_two"), (stressed, "type_two"), (swept, "bioenergetic")]
WORKLOADS = {f"{one.__name__}:{kind}": partial(workload, one, kind) for one, kind in CASES}
globals().update(WORKLOADS)  # `against_release` looks them up by name.


def main(tiny: bool) -> None:
    for name, work in WORKLOADS.items():
        if tiny:
            print(name, work(tiny)())
        else:
            against_release(__file__, name, tiny=False, rounds=1)


if __name__ == "__main__":
    run(main, __doc__)
