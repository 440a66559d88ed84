"""A seeded sweep over laws, disciplines, loads and units. Each answer is judged by an identity.

    python benchmarks/sweep.py --cases 300

It exits with 1 if an answer is wrong without a warning that covers its error.
"""

import argparse
import signal
import sys
import time
import warnings
from collections import Counter

import numpy as np
import sympy as sp

import psym
from psym import MG1

TOLERANCE = 2e-9  # each side of an identity may be off by 1e-9
R = sp.Rational
LAWS = {
    "exponential": lambda c: psym.Exponential(R(3, 2) / c),
    "erlang": lambda c: psym.Erlang(3, 4 / c),
    "long erlang": lambda c: psym.Erlang(40, 50 / c),
    "two branches": lambda c: psym.HyperExponential(["9/10", "1/10"], [5 / c, R(1, 6) / c]),
    "phases": lambda c: psym.PhaseType(
        [1, 0, 0], sp.Matrix([[-4, 4, 0], [0, -5, 5], [1, 0, -6]]) / c
    ),
    "deterministic": lambda c: psym.Deterministic(R(4, 5) * c),
    "discrete": lambda c: psym.Discrete([0, c / 2, 2 * c], ["1/5", "1/2", "3/10"]),
    "uniform": lambda c: psym.Uniform(c / 4, R(3, 2) * c),
    "gamma": lambda c: psym.Gamma("1/2", R(2, 3) / c),
    "weibull": lambda c: psym.Weibull("2/3", R(3, 5) * c),
    "steep weibull": lambda c: psym.Weibull(2, c),
    "pareto": lambda c: psym.Pareto("5/2", c / 2),
    "bounded pareto": lambda c: psym.BoundedPareto("6/5", c / 4, 40 * c),
    "lomax": lambda c: psym.Lomax("3/2", R(2, 5) * c),
    "lognormal": lambda c: psym.LogNormal(sp.log(c / 2), 1),
    "mixture": lambda c: psym.Mixture(
        ["1/4", "3/4"], [psym.Deterministic(c), psym.Exponential(2 / c)]
    ),
}
DISCIPLINES = ["EPS", "FBPS", "FCFS", "LCFS-PR", "SRPT", "PSJF", "SJF"]
STABLE = [0.01, 0.3, 0.7, 0.95, 0.999]
POINTS = [0, 0.5, 0.8, 1.0, 1.300001, 2.6, 3.7, 11.0, 60.0]


class Case:
    """One draw of everything; an identity uses what it needs."""

    def __init__(self, seed):
        rng = np.random.default_rng(seed)

        def pick(options):
            return options[rng.integers(len(options))]

        self.identity, self.law_name = pick(IDENTITIES), pick(list(LAWS))
        self.discipline, self.unit = pick(DISCIPLINES), R(10) ** pick([-6, 0, 0, 3, 6])
        self.load, self.any_load = pick(STABLE), pick([*STABLE, 1.0, 1.5])
        self.point, self.level = pick(POINTS), pick([0.01, 0.5, 0.9, 0.999])
        self.kind = pick(["busy", "workload", "given size", "given size", "length", "jobs"])

    def queue(self, unit=None, discipline=None, load=None):
        law = LAWS[self.law_name](self.unit if unit is None else unit)
        return MG1.at_load(load or self.load, law, discipline or self.discipline)

    def variable(self, unit=None, exact=False):
        """A random variable, and the point at which to ask it."""
        unit = self.unit if unit is None else unit
        load = self.any_load if self.kind in ("busy", "jobs") else self.load
        discipline = self.discipline
        if self.kind == "length" and discipline not in DISCIPLINES[:4]:
            discipline = "FCFS"
        queue = self.queue(unit, discipline, R(str(load)) if exact else load)
        if self.kind in ("length", "jobs"):
            count = queue.queue_length() if self.kind == "length" else queue.jobs_in_busy_period()
            return count, int(self.point)
        if self.kind == "given size":
            return queue.sojourn_time(R(13, 10) * unit), R(str(self.point)) * unit
        time = queue.busy_period() if self.kind == "busy" else queue.workload()
        return time, R(str(self.point)) * unit

    def __str__(self):
        return ", ".join(f"{k}={getattr(v, '__name__', v)}" for k, v in vars(self).items())


def change_of_units(case):
    (first, x), (second, y) = case.variable(), case.variable(R(7, 10))
    return first.sf(x), second.sf(y)


def cdf_and_tail_add_up(case):
    variable, x = case.variable()
    return variable.cdf(x) + variable.sf(x), 1


def exact_against_float(case):
    (inexact, x), (exact, _) = case.variable(), case.variable(exact=True)
    return inexact.sf(x), float(exact.sf(x))


def quantile_inverts_the_cdf(case):
    variable, _ = case.variable()
    x = variable.ppf(case.level)
    if x == np.inf:
        return max(variable.cdf(x), case.level), case.level
    below, upto = variable.cdf([x * (1 - 1e-6) - 1e-300, x])
    return min(max(case.level, below), upto), case.level


def littles_law(case):
    queue = case.queue()
    return queue.queue_length().mean(), float(queue.arrival_rate) * queue.sojourn_time().mean()


def exponential_sizes_make_disciplines_agree(case):
    case.law_name = "exponential"
    t, k = float(case.unit) * (case.point / 4 + 0.1), int(10 * case.level) % 4
    first, second = (
        case.queue(discipline=name, load=case.any_load).queue_length(t, initial_jobs=k % 3).pmf(k)
        for name in ("FCFS", "EPS" if case.discipline in DISCIPLINES[::2] else "FBPS")
    )
    return first, second


def a_long_time_gives_the_steady_state(case):
    queue = case.queue(
        discipline="FCFS" if case.discipline == "FCFS" else "EPS", load=min(case.load, 0.7)
    )
    t = 40 * queue.relaxation_time()
    if t == np.inf:
        return 1, 1
    return queue.queue_length(t).mean(), queue.queue_length().mean()


IDENTITIES = [
    change_of_units,
    change_of_units,
    cdf_and_tail_add_up,
    exact_against_float,
    quantile_inverts_the_cdf,
    littles_law,
    exponential_sizes_make_disciplines_agree,
    a_long_time_gives_the_steady_state,
]


class OutOfTime(BaseException):
    pass


def judge(case, seconds):
    """The outcome's name, and what to print of it."""
    signal.setitimer(signal.ITIMER_PROF, seconds)
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            found, known = case.identity(case)
    except OutOfTime:
        return "too slow", ""
    except psym.PsymError as error:
        return "refused", str(error)
    finally:
        signal.setitimer(signal.ITIMER_PROF, 0)
    stated = sum(w.message.error for w in caught if isinstance(w.message, psym.AccuracyWarning))
    gap = 0 if found == known else abs(found - known) / max(abs(found), abs(known))
    detail = f"{found!r} against {known!r}, stated error {stated:.1e}"
    if not gap <= TOLERANCE + stated:
        return "silently wrong", detail
    return ("warned" if stated else "right"), detail


def stop(*_):
    raise OutOfTime


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cases", type=int, default=300)
    parser.add_argument("--first", type=int, default=0, help="the seed of the first case")
    parser.add_argument("--seconds", type=float, default=30, help="of CPU time for one case")
    options = parser.parse_args()
    signal.signal(signal.SIGPROF, stop)
    counts, start = Counter(), time.process_time()
    for seed in range(options.first, options.first + options.cases):
        case = Case(seed)
        outcome, detail = judge(case, options.seconds)
        counts[outcome] += 1
        if outcome != "right":
            print(f"{seed}: {outcome}: {case}: {detail}", flush=True)
    print(dict(counts), f"in {time.process_time() - start:.0f} s of CPU time")
    return int(counts["silently wrong"] > 0)


if __name__ == "__main__":
    sys.exit(main())
