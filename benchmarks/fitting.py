"""A type II fit of 200 trials against a plain SciPy one, and a full comparison of models."""

import threading
import time
from contextlib import suppress

import numpy as np
from scipy import optimize, special, stats

import timlab as tl
from benchmarks.released import against_release
from benchmarks.timing import alternate, run

DESIGN = tl.TrialDesign(offered=[5, 10, 20, 40, 80], modifier=[0, 1, 2, 4], replicates=10)
TRUTH = tl.Response(attack=1, handling=0.05, form=tl.forms.Exponential(-0.3), overdispersion=0.05)
TRIALS = tl.virtual_trials(TRUTH, DESIGN)
OFFERED, EATEN = TRIALS["offered"].to_numpy(), TRIALS["eaten"].to_numpy()


def plain_scipy() -> float:
    """One Nelder–Mead search from given values, with no errors or intervals."""

    def loss(ln: np.ndarray) -> float:
        a, h = np.exp(ln)
        left = special.lambertw(a * h * OFFERED * np.exp(-a * (1 - h * OFFERED))).real / (a * h)
        return -stats.binom.logpmf(EATEN, OFFERED, 1 - left / OFFERED).sum()

    return -optimize.minimize(loss, np.log([0.5, 0.1]), method="Nelder-Mead").fun


def compare_responses(tiny: bool) -> str:
    responses, forms = ("type2", "exponential") if tiny else (["type1", "type2", "type3"], None)
    ranking = tl.compare_responses(TRIALS, modifier="modifier", responses=responses, forms=forms)
    return f"{len(ranking)} models, the best with AICc {ranking['aicc'][0]:.3f}"


def trial_power(tiny: bool) -> str:
    table = tl.trial_power(TRUTH, DESIGN, replicates=[2, 5, 10], repeats=2 if tiny else 50)
    return f"mean coverage {table['coverage'].mean():.3f}, power {table['power'].mean():.3f}"


def main(tiny: bool) -> None:
    plain = TRIALS.drop(columns="modifier")
    cases = {
        "plain SciPy, one start, no intervals": plain_scipy,
        "type II, binomial": lambda: tl.fit_response(plain, likelihood="binomial"),
        "type II, beta-binomial": lambda: tl.fit_response(plain),
        "with an exponential TIM": lambda: tl.fit_response(TRIALS, modifier="modifier"),
    }
    seconds = alternate(*cases.values(), tiny=tiny)
    for name, own in zip(cases, seconds.T, strict=True):
        print(f"{name:40}{np.median(own):7.3f} s{np.median(own / seconds[:, 0]):6.1f} times")
    print("Log-likelihoods:", plain_scipy(), cases["type II, binomial"]().log_likelihood)

    # Without the modifier there are few models to compare.
    modifier, patience = (None, 0.01) if tiny else ("modifier", 2)
    began, reports = time.perf_counter(), []
    ranking = tl.compare_responses(TRIALS, modifier=modifier, progress=lambda *x: reports.append(x))
    print(f"{len(ranking)} models: {time.perf_counter() - began:.1f} s, {len(reports)} reports")
    stop, began = threading.Event(), time.perf_counter()
    threading.Timer(patience, stop.set).start()
    with suppress(tl.CancelledError):
        tl.compare_responses(TRIALS, modifier=modifier, cancel=stop)
    print(f"Stopped {time.perf_counter() - began - patience:.2f} s after Cancel")
    for workload in (compare_responses, trial_power):
        against_release(__file__, workload.__name__, tiny=tiny)


if __name__ == "__main__":
    run(main, __doc__)
