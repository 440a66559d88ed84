"""The calls that take longest or warn: the time of each, and the error that psym states.

    python benchmarks/hard_cases.py [WORD ...]

With words, it runs only the calls that hold one of them. Each runs in a fresh process.
"""

import json
import sys
import time
import warnings

from fresh import apart, compile_psym, figure, preload, print_header, print_row, psym_modules

import psym

LAWS = {
    "H2": lambda: psym.HyperExponential([0.6, 0.4], [3, 0.5]),
    "Lomax": lambda: psym.Lomax(2.5, 1.5),
    "Uniform": lambda: psym.Uniform(0.25, 1.75),
    "Deterministic": lambda: psym.Deterministic(1.0),
    "Mixed": lambda: psym.Mixture([0.5, 0.5], [psym.Deterministic(0.8), psym.Exponential(1.0)]),
}
# The discipline, the law, the quantity with its arguments, and the statistic with its own.
ROWS = [
    ("EPS", "Uniform", "sojourn_time", {"size": 1.2}, "cdf", 2.4),
    ("EPS", "H2", "sojourn_time", {}, "sf", 1000.0),
    ("EPS", "Lomax", "sojourn_time", {}, "sf", 5.0),
    ("EPS", "Lomax", "sojourn_time", {}, "sf", 1000.0),
    ("EPS", "Lomax", "sojourn_time", {}, "ppf", 0.9),
    ("EPS", "Uniform", "sojourn_time", {}, "sf", 5.0),
    ("EPS", "Deterministic", "queue_length", {"t": 2.5, "initial_jobs": 2}, "mean"),
    ("EPS", "Deterministic", "sojourn_time", {"size": 0.6, "t": 2.5, "initial_jobs": 2}, "mean"),
    ("EPS", "H2", "sojourn_time", {"size": 0.6, "t": 2.5, "initial_jobs": 2}, "cdf", 2.0),
    ("EPS", "Uniform", "sojourn_time", {"size": 0.6, "t": 2.5}, "cdf", 2.0),
    (
        "EPS",
        "Deterministic",
        "sojourn_time",
        {"size": 0.6, "t": 2.5, "initial_jobs": 2},
        "cdf",
        2.0,
    ),
    ("EPS", "Deterministic", "sojourn_time", {"size": 0.6, "t": 2.5}, "pmf", 1.2),
    ("EPS", "H2", "sojourn_time", {"t": 2.5}, "var"),
    ("EPS", "H2", "sojourn_time", {"t": 2.5}, "cdf", 3.0),
    ("EPS", "H2", "sojourn_time", {"t": 2.5, "initial_jobs": 2}, "mean"),
    ("EPS", "H2", "sojourn_time", {"t": 2.5, "initial_jobs": 2}, "cdf", 3.0),
    ("EPS", "Lomax", "waiting_time", {"t": 2.5, "initial_jobs": 1}, "cdf", 3.0),
    ("FBPS", "H2", "sojourn_time", {}, "sf", 5.0),
    ("FBPS", "H2", "queue_length", {"t": 2.5}, "mean"),
    ("FBPS", "Lomax", "queue_length", {"t": 2.5}, "mean"),
    ("FCFS", "Mixed", "workload", {"t": 2.5, "initial_jobs": 2}, "cdf", 0.7),
    ("FCFS", "Lomax", "jobs_in_busy_period", {}, "sf", 500),
    ("SRPT", "H2", "sojourn_time", {"size": 1.2}, "ppf", 0.9),
    ("SRPT", "H2", "slowdown", {}, "cdf", 1.5),
    ("SRPT", "Mixed", "sojourn_time", {"size": 1.3}, "pmf", 2.1),
]


def call_of(row):
    _, _, quantity, options, statistic, *point = row
    arguments = ", ".join(f"{name}={value:g}" for name, value in options.items())
    return f"{quantity}({arguments}).{statistic}({', '.join(f'{x:g}' for x in point)})"


def measure(row):
    discipline, law, quantity, options, statistic, *point = row
    preload(psym_modules())
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", psym.AccuracyWarning)
        start = time.process_time()
        queue = psym.MG1(0.5, LAWS[law](), discipline)
        getattr(getattr(queue, quantity)(**options), statistic)(*point)
    errors = (getattr(found.message, "error", 0) for found in caught)
    print(json.dumps([time.process_time() - start, max(errors, default=0)]))


def main(words):
    compile_psym()
    print()
    print_header("discipline", "law", "call", "time, s", "stated error")
    for index, row in enumerate(ROWS):
        if not words or any(word in " ".join([*row[:2], call_of(row)]) for word in words):
            seconds, error = apart(__file__, "--one", index)
            stated = f"{error:.0e}" if error else "no warning"
            print_row(*row[:2], f"`{call_of(row)}`", figure(seconds), stated)


if __name__ == "__main__":
    if sys.argv[1:2] == ["--one"]:
        measure(ROWS[int(sys.argv[2])])
    else:
        main(sys.argv[1:])
