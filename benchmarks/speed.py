"""psym beside each peer or baseline: CPU times, their ratio, and each side's error.

    python benchmarks/speed.py [WORD ...]

With words, it runs only the rows whose work names one of them. docs/performance.md has the method.
"""

import contextlib
import io
import json
import platform
import sys
import time
from collections.abc import Callable
from fractions import Fraction
from functools import partial
from importlib.metadata import version
from math import factorial
from statistics import median
from typing import NamedTuple

import numpy as np
import peers
import sympy as sp
import truths
import workloads as work
from fresh import (
    apart,
    compile_psym,
    figure,
    preload,
    print_header,
    print_row,
    psym_modules,
    repeated,
)

import psym

IMPORT_REPEATS = 9
DIGITS = 70  # with which values are passed on and compared


def two_branches():
    return psym.HyperExponential(["3/5", "2/5"], [3, "1/2"])


def lomax():
    return psym.Lomax("5/2", "3/2")


def general_moment(order):
    rate = sp.Symbol("lambda", positive=True)
    return [psym.MG1(rate, psym.General()).busy_period().moment(order)]


def busy_cdf(law):
    return psym.MG1(work.RATE, law()).busy_period().cdf(work.BUSY_TIMES)


def precise_probability():
    return [psym.MG1(str(work.RATE), lomax()).busy_period().cdf(work.PRECISE_TIME).evalf(50)]


def sojourn_cdf():
    return psym.MG1(work.RATE, psym.Exponential(1)).sojourn_time().cdf(work.SOJOURN_TIMES)


def sojourn_variance():
    return [psym.MG1(work.RATE, two_branches()).sojourn_time().var()]


def means_in_a_loop():
    law = two_branches()
    queues = (psym.MG1(rate, law, name) for name in ("FBPS", "SRPT") for rate in work.LOADS)
    return [queue.sojourn_time().mean() for queue in queues]


def means_by_lambdify():
    rate, law = sp.Symbol("rate", positive=True), two_branches()
    means = (psym.MG1(rate, law, name).sojourn_time().mean() for name in ("FBPS", "SRPT"))
    return np.concatenate([sp.lambdify(rate, mean)(work.LOADS) for mean in means])


def simulation(discipline):
    run = psym.MG1(work.RATE, two_branches(), discipline).simulate(work.JOBS, seed=1)
    return [run.sojourn_time().mean().estimate]


class Rival(NamedTuple):
    name: str
    modules: tuple[str, ...] = ()


class Row(NamedTuple):
    work: str
    rival: Rival
    target: float  # for the rival's time over psym's
    ours: Callable
    theirs: Callable
    truth: Callable
    share: float = 1.0  # of the work that the rival does; its time is divided by this


MPMATH = Rival("mpmath `invertlaplace`, `findroot`")
LINE = Rival("LINE", ("line_solver.api.qsys",))
MOST_QUEUE = Rival(
    "most-queue", ("most_queue.theory.srpt", "most_queue.sim.single_server_disciplines")
)


def moment_row(order, rival, target, theirs):
    sides = (partial(side, order) for side in (general_moment, theirs, truths.busy_moment))
    return Row(f"{order}th busy-period moment, general law", Rival(rival), target, *sides)


def means_row(how, ours):
    what = f"FBPS and SRPT mean sojourn at 50 loads, H2, {how}"
    return Row(what, MOST_QUEUE, 20, ours, peers.most_queue_means, truths.means)


def simulation_row(discipline, rival, theirs):
    return Row(
        f"simulation of {work.JOBS:,} jobs, {discipline}, H2",
        rival,
        10,
        partial(simulation, discipline),
        theirs,
        lambda: [truths.mean_sojourn(discipline, work.RATE)],
    )


ROWS = [
    moment_row(10, "SymPy `diff`, `solve`", 500, peers.moment_by_solving),
    moment_row(30, "only building the expression", 1 / 1.5, peers.moment_by_building),
    Row(
        "busy-period cdf at 200 times, H2",
        MPMATH,
        300,
        partial(busy_cdf, two_branches),
        partial(peers.busy_cdf, peers.two_branches, work.BUSY_TIMES),
        truths.two_branch_busy_cdf,
    ),
    Row(
        "busy-period cdf at 200 times, Lomax",
        MPMATH,
        300,
        lambda: busy_cdf(lomax)[work.SAMPLED],
        partial(peers.busy_cdf, peers.lomax, work.BUSY_TIMES[work.SAMPLED]),
        truths.lomax_busy_cdf,
        share=work.BUSY_TIMES[work.SAMPLED].size / work.BUSY_TIMES.size,
    ),
    Row(
        "M/M/1-EPS sojourn cdf at 100 times",
        LINE,
        50,
        sojourn_cdf,
        partial(peers.line, [1.0], [1.0], "cdfUncond", t=work.SOJOURN_TIMES),
        truths.sojourn_cdf,
    ),
    Row(
        "EPS sojourn variance, H2",
        LINE,
        50,
        sojourn_variance,
        partial(peers.line, work.WEIGHTS, work.RATES, "varUncond"),
        truths.sojourn_variance,
    ),
    means_row("in a loop", means_in_a_loop),
    means_row("by `lambdify`", means_by_lambdify),
    simulation_row("EPS", Rival("Ciw", ("ciw",)), peers.ciw_simulation),
    simulation_row("EPS", MOST_QUEUE, partial(peers.most_queue_simulation, "EPS")),
    simulation_row("FBPS", MOST_QUEUE, partial(peers.most_queue_simulation, "FBPS")),
    Row(
        "one busy-period probability at 50 digits, Lomax",
        MPMATH,
        5,
        precise_probability,
        partial(peers.busy_cdf, peers.lomax, [work.PRECISE_TIME], 50),
        truths.precise_probability,
    ),
]

# What a new process runs on each side, and the target if there is one.
STARTS = [
    ("import psym", "import sympy", 1 / 1.5),
    (
        "from psym import MG1, Exponential; MG1(2, Exponential(3)).busy_period().mean()",
        "from sympy import Symbol; (Symbol('x') + 1).subs('x', 2)",
        None,
    ),
]


def as_number(value):
    """A result with all its digits. A general moment is taken at the trial M/M/1 queue."""
    if isinstance(value, Fraction):
        value = sp.Rational(value)
    if not isinstance(value, sp.Basic):
        return sp.Float(value, DIGITS)
    trial = {}
    for symbol in value.free_symbols:
        if symbol.name == "lambda":
            trial[symbol] = sp.Rational(work.TRIAL_ARRIVALS)
        else:
            order = int(symbol.name.removeprefix("beta_"))
            trial[symbol] = sp.Rational(factorial(order) / work.TRIAL_SERVICE**order)
    return sp.Float(value.xreplace(trial), DIGITS)


def measure(row, side):
    """Time one side in this process, which has done nothing else."""
    preload(psym_modules() if side == "ours" else row.rival.modules)
    with contextlib.redirect_stdout(io.StringIO()):
        start = time.process_time()
        values = getattr(row, side)()
        seconds = time.process_time() - start
    print(json.dumps([seconds, [str(as_number(value)) for value in values]]))


def time_and_error(index, side, truth):
    runs = repeated(__file__, "--side", index, side)
    pairs = zip(runs[0][1], truth, strict=True)
    error = max(abs(sp.Float(found, DIGITS) / true - 1) for found, true in pairs)
    is_exact = error < 10.0 ** (2 - DIGITS)
    return median(run[0] for run in runs), "0" if is_exact else f"{float(error):.0e}"


def timing_cells(ours, theirs, target):
    verdict = "" if target is None else figure(target) + ", missed" * (theirs / ours < target)
    return figure(ours), figure(theirs), figure(theirs / ours), verdict


def start_times(*codes):
    timer = "import time; start = time.process_time(); {}; print(time.process_time() - start)"
    rounds = [[apart("-c", timer.format(code)) for code in codes] for _ in range(IMPORT_REPEATS)]
    return map(median, zip(*rounds, strict=True))


def main(words):
    def is_wanted(what):
        return not words or any(word in what for word in words)

    compile_psym()
    names = ("sympy", "mpmath", "numpy", "line-solver", "most-queue", "ciw")
    versions = ", ".join(f"{name} {version(name)}" for name in names)
    print(f"Python {platform.python_version()} on {platform.machine()}, with\n{versions}.\n")
    print_header(
        *("work", "beside", "psym, s", "other, s", "times faster", "target"),
        *("psym's error", "other's error"),
    )
    for index, row in enumerate(ROWS):
        if is_wanted(row.work):
            truth = [as_number(value) for value in row.truth()]
            ours, our_error = time_and_error(index, "ours", truth)
            theirs, their_error = time_and_error(index, "theirs", truth)
            times = timing_cells(ours, theirs / row.share, row.target)
            print_row(row.work, row.rival.name, *times, our_error, their_error)
    for ours, theirs, target in STARTS:
        if is_wanted(ours):
            times = timing_cells(*start_times(ours, theirs), target)
            print_row(f"`{ours}`", f"`{theirs}`", *times, "", "")


if __name__ == "__main__":
    if sys.argv[1:2] == ["--side"]:
        measure(ROWS[int(sys.argv[2])], sys.argv[3])
    else:
        main(sys.argv[1:])
