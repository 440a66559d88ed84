"""A seeded sweep over laws, disciplines, quantities, statistics, loads and units.

    python benchmarks/sweep.py --cases 300

Each answer is set against a witness, a route with more digits, or an identity. The script exits
with 1 if one is wrong without a warning that covers its error, or if psym crashes.
"""

import argparse
import signal
import sys
import time
import traceback
import warnings
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack
from functools import partial
from typing import NamedTuple

import numpy as np
from sweep_cases import MOMENTS, OF_A_JOB, PHASES, Case
from sweep_judges import (
    JUDGES,
    Vacuous,
    a_long_time_gives_the_steady_state,
    the_tail_integrates,
    twenty_digits,
)

import psym

TOLERANCE = 2e-9  # each side of an identity may be off by 1e-9
OUTCOMES = {
    "right": "right to 1e-9, with no warning",
    "cautious": "right to 1e-9, with a warning that states more",
    "warned": "less accurate, within the error that its warning states",
    "refused": "refused with an error",
    "too slow": "stopped at the cap on time",
    "silently wrong": "silently wrong",
    "crashed": "crashed",
}


class Result(NamedTuple):
    seed: int
    judge: str
    case: Case
    outcome: str
    detail: str
    seconds: float


class OutOfTime(BaseException):
    pass


def share_kept(judge, case):
    """Each numerical method that runs inside another makes a case dearer, and so rarer."""
    is_probability = case.statistic not in (*MOMENTS, "lst") or judge is the_tail_integrates
    by_size = case.discipline not in ("FCFS", "LCFS-PR")
    nested = [
        is_probability and case.is_averaged,
        is_probability and case.quantity in (*OF_A_JOB, "queue_length") and by_size,
        case.time is not None and (is_probability or case.is_averaged),
        case.time is not None and by_size and (case.initial_jobs or case.permanent_jobs),
        case.statistic == "ppf",
        case.law not in PHASES,
        judge in (twenty_digits, the_tail_integrates) and is_probability,
        judge is a_long_time_gives_the_steady_state,
    ]
    return min(1, 0.25 ** (sum(map(bool, nested)) - 1.5))


def questions(seed):
    """This seed's judges and cases. The first that is not vacuous counts."""
    rng, judges = np.random.default_rng(seed), list(JUDGES)
    weights = np.array(list(JUDGES.values())) / sum(JUDGES.values())
    while True:
        judge, case = judges[rng.choice(len(judges), p=weights)], Case.drawn(rng)
        if rng.random() < share_kept(judge, case) and case.has_theorem():
            yield judge, case


def verdict(judge, case):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("error", RuntimeWarning)
        warnings.simplefilter("always", psym.AccuracyWarning)
        found, known, *own_error = map(float, judge(case))
    stated = sum(w.message.error for w in caught if isinstance(w.message, psym.AccuracyWarning))
    gap = 0 if found == known else abs(found - known) / max(abs(found), abs(known))
    detail = f"{found!r} against {known!r}, stated error {stated:.1e}"
    if gap <= TOLERANCE + stated:
        return ("warned" if gap > TOLERANCE else "cautious" if stated else "right"), detail
    if gap <= 30 * sum(own_error):  # the judge's own quadrature cannot tell
        raise Vacuous
    return "silently wrong", detail


def stop(*_):
    raise OutOfTime


def run(seed, seconds):
    signal.signal(signal.SIGPROF, stop)
    start = time.process_time()
    for judge, case in questions(seed):
        signal.setitimer(signal.ITIMER_PROF, seconds)
        try:
            outcome, detail = verdict(judge, case)
        except Vacuous:
            continue
        except OutOfTime:
            outcome, detail = "too slow", ""
        except psym.PsymError as error:
            outcome, detail = "refused", str(error)
        except Exception:
            outcome, detail = "crashed", traceback.format_exc(-3)
        finally:
            signal.setitimer(signal.ITIMER_PROF, 0)
        return Result(seed, judge.__name__, case, outcome, detail, time.process_time() - start)
    raise AssertionError("the questions never end")


def summary(results, cap):
    """A table in Markdown, as docs/accuracy.md holds it."""
    counts, seconds = Counter(r.outcome for r in results), [r.seconds for r in results]
    rows = [
        f"| {text} | {counts[name]} | {counts[name] / len(results):.1%} |"
        for name, text in OUTCOMES.items()
    ]
    times = (
        f"The {len(results)} cases took {sum(seconds):.0f} s of CPU time, the median one "
        f"{np.median(seconds):.2f} s. {sum(s > 10 for s in seconds)} took over 10 s, and the cap "
        f"on each was {cap:g} s."
    )
    return "\n".join(["| outcome | cases | share |", "|---|---|---|", *rows, "", times])


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--cases", type=int, default=300)
    parser.add_argument("--first", type=int, default=0, help="the seed of the first case")
    parser.add_argument("--seconds", type=float, default=120, help="of CPU time for one case")
    parser.add_argument("--jobs", type=int, default=1, help="processes to run at once")
    parser.add_argument("--verbose", action="store_true", help="print the right cases too")
    options = parser.parse_args()
    if min(options.cases, options.jobs, options.seconds) <= 0 or options.first < 0:
        parser.error("--cases, --jobs and --seconds must be positive, and --first not negative")
    seeds, results = range(options.first, options.first + options.cases), []
    with ExitStack() as stack:
        each = (
            stack.enter_context(ProcessPoolExecutor(options.jobs)).map if options.jobs > 1 else map
        )
        for result in each(partial(run, seconds=options.seconds), seeds):
            results.append(result)
            if options.verbose or result.outcome != "right" or result.seconds > 10:
                seed, judge, case, outcome, detail, seconds = result
                print(f"{seed}: {outcome}: {seconds:.2f} s: {judge}: {case}: {detail}", flush=True)
    print("", summary(results, options.seconds), sep="\n")
    return int(any(result.outcome in ("silently wrong", "crashed") for result in results))


if __name__ == "__main__":
    sys.exit(main())
