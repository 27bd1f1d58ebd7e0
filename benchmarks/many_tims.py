"""`tim_strength` and `rank_tims` with 1,000 TIMs on the Mojave web, against the first release."""

import os
from pathlib import Path

import timlab as tl
from benchmarks.released import against_release
from benchmarks.timing import run

TIMS, HANDLING, SLOPE = 1000, 0.5, "net_slope_on_resource"


def web_with_tims(tiny: bool, handling: float | None = None) -> tl.FoodWeb:
    """The TIMs' μ are not 1 at the equilibrium, so that removing any of them moves it."""
    folder = os.environ.get("TIMLAB_REFERENCE")
    if tiny:
        web = tl.niche_web(12, 0.15, seed=0)
    elif folder:
        web = tl.read_web(
            Path(folder) / "webs/edgelist/FoodwebEdgelist.csv", orientation="consumer-resource"
        )
    else:
        web = tl.niche_web(300, 0.045, seed=0)
    if handling:
        web = web.replace(links=[link.replace(handling=handling) for link in web.links.values()])
    chance = 0.05 if tiny else 1.2 * TIMS / len(web.links) / len(web.species)
    drawn = tl.add_random_tims(web, chance, form=tl.forms.Exponential, c=(-1, 1), seed=0).tims
    return tl.fill_rates(web.replace(tims=list(drawn.values())[:TIMS]))


def peak_memory() -> str:
    """Of this whole process. `getrusage` would count that of its parent too."""
    status = Path("/proc/self/status")
    if not status.exists():
        return "peak memory unknown"
    kilobytes = int(status.read_text().split("VmHWM:")[1].split()[0])
    return f"peak {kilobytes * 1024 / 1e6:.0f} MB"


def strength(tiny: bool) -> str:
    found = tl.tim_strength(web_with_tims(tiny))
    flux, resource = found.flux_ratio.mean().item(), found.resource_ratio.mean().item()
    return f"{peak_memory()}; mean ratios {flux:.12f} and {resource:.12f}"


def ranking(tiny: bool) -> str:
    table = tl.rank_tims(web_with_tims(tiny))
    error, psi = table.stability_error.mean(), table.psi.mean()
    return f"{peak_memory()}; mean error {error:.10f}, mean psi {psi:.12f}"


def type_ii_strength(tiny: bool) -> str:
    found = tl.tim_strength(web_with_tims(tiny, HANDLING))
    slope, impact = (abs(found[name]).mean().item() for name in (SLOPE, "impact_on_net_effect"))
    return f"{peak_memory()}; mean sizes of slope and impact {slope:.10g} and {impact:.10g}"


def type_ii_ranking(tiny: bool) -> str:
    table = tl.rank_tims(web_with_tims(tiny, HANDLING), SLOPE)
    return f"{peak_memory()}; mean psi {table.psi.mean():.12f}"


def main(tiny: bool) -> None:
    too_slow_before = (type_ii_strength, type_ii_ranking)
    for workload in (strength, ranking, *too_slow_before):
        answer = workload(True)  # So that the measured process has nothing to compile.
        if tiny:
            print(answer)
        else:
            alone = workload in too_slow_before
            against_release(__file__, workload.__name__, tiny=False, rounds=1, only_today=alone)


if __name__ == "__main__":
    run(main, __doc__)
