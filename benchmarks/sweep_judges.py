"""The sweep's judges. Each gives two numbers that must agree, and perhaps its own error."""

import warnings
from dataclasses import replace
from itertools import pairwise

import numpy as np
import sympy as sp
from sweep_cases import (
    ATOMIC,
    BATCH,
    MOMENTS,
    OF_A_BUSY_PERIOD,
    OF_A_JOB,
    OF_MEMORY,
    PHASES,
    TRACE,
    TWINS,
    R,
)

import psym
from psym.witnesses import MarkovChain

# Where the laws are not smooth, in the unit of time.
KINKS = {
    "deterministic": [0.8],
    "discrete": [0.5, 2],
    "empirical": sorted({k / 20 for k in TRACE}),
    "uniform": [0.25, 1.5],
    "pareto": [0.5],
    "bounded pareto": [0.25, 40],
    "mixture": [1],
    "capped": [2],
    "excess": [2],
}


class Vacuous(Exception):
    """The judge does not apply to this case, or would agree with any code."""


def require(condition):
    if not condition:
        raise Vacuous


def telling(found, known):
    """Two runs of one code that agree on 0, 1 or infinity have shown nothing."""
    found, known = float(found), float(known)
    require(found != known or found not in (0, 1, np.inf))
    return found, known


def integral(function, edges):
    """Gauss's rule on each piece, and its distance from a rule of lower order."""
    low, width = np.array(edges[:-1])[:, None], np.diff(edges)[:, None]
    (x, w), (y, v) = map(np.polynomial.legendre.leggauss, (14, 11))
    values = function(low + width * (np.r_[x, y] + 1) / 2) * width / 2
    fine, coarse = (values[:, :14] @ w).sum(), (values[:, 14:] @ v).sum()
    return fine, abs(fine - coarse)


def change_of_units(case):
    return telling(case.answer(), replace(case, unit=R(7, 10)).answer())


def exact_against_float(case):
    require(case.law not in ("empirical", "scipy"))  # they hold floats
    return telling(case.answer(), replace(case, exact=True).answer())


def twenty_digits(case):
    require(case.law not in ("empirical", "scipy") and case.time is None)
    require(case.statistic in (*MOMENTS, "lst") or case.quantity not in (*OF_A_JOB, "queue_length"))
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", psym.AccuracyWarning)
        known = sp.N(replace(case, exact=True).answer(), 20)
    require(all(getattr(w.message, "error", 0) < 1e-16 for w in caught))  # else it used doubles
    return telling(case.answer(), known)


def the_law_built_another_way(case):
    require(case.law in TWINS)
    require(case.discipline != "Gittins" or case.size is None)  # ties may be served either way
    return telling(case.answer(), replace(case, twin=True).answer())


def markov_chain(case):
    name, rule = case.quantity, case.discipline
    require(case.law in PHASES and rule in ("EPS", "FCFS"))
    require(case.statistic not in ("pdf", "ppf", "lst" if case.is_count else "pmf"))
    require(
        name in ("queue_length", "busy_period")
        or (name == "sojourn_time" and (rule == "EPS" or case.size is None))
        or (name == "waiting_time" and rule == "FCFS" and case.size is None)
    )
    initial, generator = PHASES[case.law]
    highest = 0.95 if rule == "FCFS" or len(initial) == 1 else 0.7 if len(initial) == 2 else 0.3
    require(case.time is not None or float(case.load) <= highest)  # else its states are too many
    require(R(case.point) <= 60)
    chain = MarkovChain(
        float(case.queue().arrival_rate),
        initial,
        np.array(generator) / float(case.unit),
        rule,
        permanent_jobs=case.permanent_jobs,
        batch=BATCH if case.batches else None,
        max_states=20_000,
    )
    try:
        known = float(np.real(case.answer(chain)))
    except psym.AccuracyError:
        raise Vacuous from None
    require(known > 1e-3)  # the chain's errors are absolute
    return telling(case.answer(), known)


def exponential_sizes_make_disciplines_agree(case):
    require(case.law == "exponential" and case.quantity == "queue_length")
    require(case.discipline in ("EPS", "FBPS", "LCFS-PR", "Gittins") and not case.permanent_jobs)
    return telling(case.answer(), replace(case, discipline="FCFS").answer())


def a_long_time_gives_the_steady_state(case):
    require(case.time is not None and float(case.load) <= 0.7 and R(case.point) <= 11)
    require(case.law not in ("weibull", "pareto", "lomax", "lognormal", "own survival"))  # heavy
    require(case.law not in ("own transform", "scipy") and not case.permanent_jobs)
    relaxation = case.queue().relaxation_time() / float(case.unit)
    late = replace(case, time=f"{60 * relaxation + 60:.3g}")
    return telling(late.answer(), replace(case, time=None, initial_jobs=0).answer())


def littles_law(case):
    """Under FCFS it holds for the whole distribution (Keilson and Servi, 1988)."""
    require(case.quantity in ("queue_length", "memory: queue_length") and case.time is None)
    queue = case.queue()
    rate = float(queue.arrival_rate) * (2 if case.batches else 1)
    if case.quantity in OF_MEMORY:
        rate *= 1 - queue.loss_probability()
    elif case.statistic == "lst" and case.discipline == "FCFS" and not case.batches:
        z = float(case.level)
        return queue.queue_length().pgf(z), queue.sojourn_time().lst(rate * (1 - z))
    require(case.statistic == "mean")
    return telling(queue.queue_length().mean(), rate * queue.sojourn_time().mean())


def work_is_conserved(case):
    """Kleinrock's law: if sizes are not known, the mean work is λ∫E V(x) P(B > x) dx."""
    require(case.quantity == "sojourn_time" and case.statistic == "mean" and case.time is None)
    require(case.discipline in ("EPS", "FBPS", "FCFS", "LCFS-PR", "Gittins"))
    require(not case.permanent_jobs and case.law != "lomax")  # its mean work is infinite
    queue, law, unit = case.queue(), case.sizes(), float(case.unit)
    edges = unit * np.unique([0, *2.0 ** np.arange(-20, 80), *KINKS.get(case.law, [])])
    edges = edges[: 1 + np.count_nonzero(law.sf(edges) * (1 + edges / unit) ** 2 > 1e-13)]

    def work(x):
        tail = law.sf(x)
        return tail * queue.sojourn_time(np.where(tail > 0, x, unit / 2)).mean()

    total, error = integral(work, edges)
    rate = float(queue.arrival_rate) * (2 if case.batches else 1)
    return rate * total, queue.workload().mean(), error / total


def the_tail_integrates(case):
    """To a moment, or to the transform: E f(X) = f(0) + ∫ f'(x) P(X > x) dx."""
    require(case.statistic in ("mean", "moment", "lst") and case.quantity != OF_MEMORY[2])
    require(replace(case, statistic="sf").has_theorem())
    is_smooth = case.law not in KINKS and case.quantity not in OF_A_JOB
    is_smooth |= case.law not in KINKS and case.discipline == "FCFS" and case.size is None
    require(case.is_count or case.quantity == "size" or is_smooth)
    require(case.statistic != "lst" or 0.5 <= R(case.point) <= 11)
    known, variable, scale = float(case.answer()), case.variable(), float(case.scale)
    require(0 < known < np.inf)
    s, order = float(case.point), MOMENTS.get(case.statistic)

    def weight(x):
        return x**order if order else -np.expm1(-s * x)

    def rest(x):  # about what lies past x
        return variable.sf(x * scale) * (max(x**order, known) if order else np.exp(-s * x))

    known = known if order else 1 - known
    ends = [15, 30, 60, 120] if case.is_count else [4.0 * 4**k for k in range(8)]
    end = next((x for x in ends if rest(x) < 1e-11 * known), None)
    require(end)
    if case.is_count:
        counts = np.arange(end + 1.0)
        return variable.sf(counts[:-1]) @ np.diff(weight(counts)), known
    edges = [0, *2.0 ** np.arange(-24, -2, 2), *2.0 ** np.arange(-2, 17), *KINKS.get(case.law, [])]
    edges = np.unique([*edges, 4])
    total, error = integral(
        lambda x: (
            variable.sf(x * scale) * (order * x ** (order - 1) if order else s / np.exp(s * x))
        ),
        edges[edges <= end],
    )
    return total, known, error / total


def the_density_integrates(case):
    """Over a short piece past the point, which holds no atom or kink; for a count, one step."""
    require(case.statistic == ("pmf" if case.is_count else "pdf"))
    variable, x = case.variable(), case.place()
    if case.is_count:
        edges, found, error = [x - 1, x], variable.pmf(x), 0
    else:
        edges = x + float(case.scale) * np.array([0.011, 0.019])
        found, error = integral(variable.pdf, edges)
    low, high = variable.sf(edges)
    if low > 0.5:
        high, low = variable.cdf(edges)
    require(found or low != high)
    return found + high, low, error / low if low else 0  # a difference would cancel


def the_cdf_rises_to_meet_the_tail(case):
    require(case.statistic == "cdf")
    variable, x = case.variable(), case.place()
    points = [x, x + 1, x + 2] if case.is_count else [x / 2, x, x + 0.7 * float(case.scale)]
    cdf, tail = variable.cdf(points), variable.sf(points)
    require(((cdf != 0) & (tail != 0)).any())
    if cdf.min() < 0 or cdf.max() > 1 or tail.min() < 0 or tail.max() > 1:
        return np.nan, 1
    falls = [(a - b) / a for a, b in [*pairwise(cdf), *pairwise(tail[::-1])] if a > b]
    return 1 + max([*abs(cdf + tail - 1), *falls]), 1


def quantile_inverts_the_cdf(case):
    require(case.statistic == "ppf")
    variable, level = case.variable(), float(case.level)
    x = variable.ppf(level)
    if x == np.inf:  # in overload
        return max(level, variable.cdf(1e4 * float(case.scale))), level
    # The quantile itself may be off by 1e-9.
    below, upto = variable.cdf([x * (1 - 2e-9) if x else -1.0, x * (1 + 2e-9)])
    return min(max(level, below), upto), level


def atoms_are_jumps(case):
    require(case.statistic == "pmf" and not case.is_count)
    variable, x = case.variable(), case.place()
    mass = variable.pmf(x)
    require(mass > 0 or (case.law in ATOMIC and case.quantity in OF_A_BUSY_PERIOD))
    # One call would warn of its worse value only, and both errors count here.
    below, upto = map(variable.cdf, [x * (1 - 1e-11) if x else -1.0, x])
    require(upto > 0)
    return below + mass, upto


# With the weights that give the narrow judges their share.
JUDGES = {
    change_of_units: 1,
    exact_against_float: 0.5,
    twenty_digits: 0.7,
    the_law_built_another_way: 1.5,
    markov_chain: 30,
    exponential_sizes_make_disciplines_agree: 30,
    a_long_time_gives_the_steady_state: 12,
    littles_law: 8,
    work_is_conserved: 12,
    the_tail_integrates: 6,
    the_density_integrates: 6,
    the_cdf_rises_to_meet_the_tail: 6,
    quantile_inverts_the_cdf: 8,
    atoms_are_jumps: 8,
}
