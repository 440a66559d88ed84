"""The values against which both sides are judged. None comes from psym's theorems or engines."""

from functools import cache
from math import factorial

import mpmath
import numpy as np
from peers import busy_cdf, lomax
from workloads import (
    BUSY_TIMES,
    LOADS,
    PRECISE_TIME,
    RATE,
    RATES,
    SAMPLED,
    SOJOURN_TIMES,
    TRIAL_ARRIVALS,
    TRIAL_SERVICE,
    WEIGHTS,
)


def busy_moment(order):
    """For M/M/1, exactly: equate the powers of -s in λπ² - (λ + μ + s)π + μ = 0."""
    terms = [1]
    for n in range(1, order + 1):
        square = sum(terms[k] * terms[n - k] for k in range(1, n))
        terms.append((terms[-1] + TRIAL_ARRIVALS * square) / (TRIAL_SERVICE - TRIAL_ARRIVALS))
    return [terms[order] * factorial(order)]


def _chain(initial, rates, discipline):
    from psym.witnesses import MarkovChain

    return MarkovChain(RATE, initial, -np.diag(rates), discipline, tolerance=1e-17)


def two_branch_busy_cdf():
    return _chain(WEIGHTS, RATES, "FCFS").busy_period().cdf(BUSY_TIMES)


def lomax_busy_cdf():
    return busy_cdf(lomax, BUSY_TIMES[SAMPLED], 22)


def precise_probability():
    return busy_cdf(lomax, [PRECISE_TIME], 60)


def sojourn_cdf():
    return _chain([1.0], [1.0], "EPS").sojourn_time().cdf(SOJOURN_TIMES)


def sojourn_variance():
    return [_chain(WEIGHTS, RATES, "EPS").sojourn_time().var()]


@cache
def _cut_at(x):
    """The density and tail of H2 at x, and E[min(B, x)] and E[min(B, x)²]."""
    density = tail = first = second = 0
    for weight, rate in zip(WEIGHTS, RATES, strict=True):
        p, beyond = mpmath.mpf(str(weight)), mpmath.exp(-rate * x)
        density += p * rate * beyond
        tail += p * beyond
        first += p * (1 - beyond) / rate
        second += 2 * p * (1 - beyond * (1 + rate * x)) / rate**2
    return density, tail, first, second


def mean_sojourn(discipline, load):
    """The classical means given the size, averaged over H2 by mpmath's quadrature."""

    def integrand(x):
        density, tail, first, second = _cut_at(x)
        spare = 1 - rate * (first if discipline == "FBPS" else first - x * tail)
        served = {"FBPS": x * density, "SRPT": tail}[discipline]
        return density * rate * second / (2 * spare**2) + served / spare

    with mpmath.workdps(20):
        rate = mpmath.mpf(str(load))
        if discipline == "EPS":
            return 1 / (1 - rate)  # the mean size is 1
        return mpmath.quad(integrand, [0, 2, 8, 24, 140])


@cache
def means():
    return [mean_sojourn(discipline, load) for discipline in ("FBPS", "SRPT") for load in LOADS]
