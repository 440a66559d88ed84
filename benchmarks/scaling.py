"""How time and peak memory grow when a job is made ten times as large.

    python benchmarks/scaling.py [WORD ...]

With words, it runs only the rows whose work names one of them. docs/performance.md has the method.
"""

import json
import sys
import tempfile
import time
import tracemalloc
from functools import partial
from pathlib import Path
from statistics import median

import numpy as np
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
from workloads import JOBS, RATE, RATES, WEIGHTS

import psym

GROWTH = 10


def queue(discipline="EPS"):
    return psym.MG1(RATE, psym.HyperExponential(WEIGHTS, RATES), discipline)


def cdf(quantity, points, folder):
    return lambda: getattr(queue(), quantity)().cdf(np.linspace(0.25, 50, points))


def trace(rows, folder):
    path, sizes = folder / "trace.csv", np.random.default_rng(1).lognormal(0, 1, rows)
    table = np.column_stack([np.arange(rows), sizes])
    np.savetxt(path, table, ["%d", "%.9g"], ",", header="job,size", comments="")

    def work():
        law = psym.Empirical.from_file(path, "size")
        return psym.MG1.at_load(RATE, law, "FBPS").sojourn_time().mean()

    return work


def loss(capacity, folder):
    def work():
        volume = psym.Discrete(range(1, 101), ["1/100"] * 100)
        model = psym.LimitedMemoryQueue(1.0, volume, psym.Exponential(1), capacity)
        return model.loss_probability()

    return work


def simulation(jobs, folder):
    return lambda: queue("FBPS").simulate(jobs, seed=1).sojourn_time().mean()


# The work, what grows, its usual size, and what prepares the work at a size.
ROWS = [
    ("busy-period cdf, H2", "points", 200, partial(cdf, "busy_period")),
    ("EPS sojourn cdf, H2", "points", 100, partial(cdf, "sojourn_time")),
    ("reading a trace, then its FBPS mean sojourn", "rows", 50_000, trace),
    ("`LimitedMemoryQueue` loss, 100 volumes", "units of capacity", 100_000, loss),
    ("simulation, FBPS, H2", "jobs", JOBS, simulation),
]


def seconds(work):
    start = time.process_time()
    work()
    return time.process_time() - start


def megabytes(work):
    tracemalloc.start()
    work()
    return tracemalloc.get_traced_memory()[1] / 1e6


def measure(index, size, gauge):
    """One figure from this process, which has done nothing else. Tracing would spoil a time."""
    with tempfile.TemporaryDirectory() as folder:
        work = ROWS[index][3](size, Path(folder))
        preload(psym_modules())
        print(json.dumps([{"seconds": seconds, "megabytes": megabytes}[gauge](work)]))


def median_seconds(index, size):
    return median(run[0] for run in repeated(__file__, "--one", index, size, "seconds"))


def peak_megabytes(index, size):
    return apart(__file__, "--one", index, size, "megabytes")[0]


def cells(gauge, index, size):
    usual, large = gauge(index, size), gauge(index, GROWTH * size)
    return figure(usual), figure(large), figure(large / usual)


def main(words):
    compile_psym()
    larger = f"at {GROWTH}×"
    print()
    print_header("work", "usual size", "time, s", larger, "ratio", "peak, MB", larger, "ratio")
    for index, (work, unit, size, _) in enumerate(ROWS):
        if not words or any(word in work for word in words):
            times = cells(median_seconds, index, size)
            print_row(work, f"{size:,} {unit}", *times, *cells(peak_megabytes, index, size))


if __name__ == "__main__":
    if sys.argv[1:2] == ["--one"]:
        measure(int(sys.argv[2]), int(sys.argv[3]), sys.argv[4])
    else:
        main(sys.argv[1:])
