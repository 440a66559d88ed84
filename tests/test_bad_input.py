"""Every public call meets bad input with an error that names the cause."""

from math import inf, nan

import numpy as np
import pytest
import sympy as sp
from pytest import approx
from scipy import stats

import psym
from psym import MG1, ArgumentError, Discrete, Erlang, Law, LimitedMemoryQueue
from psym.cli import main

LAW, COUNT, Y = Erlang(2, 3), Discrete([1, 2], ["1/2", "1/2"]), sp.Symbol("y", positive=True)
EPS, FBPS, FCFS, SRPT = (MG1(0.5, LAW, name) for name in ("EPS", "FBPS", "FCFS", "SRPT"))
EXACT, MEMORY = MG1("1/2", LAW), LimitedMemoryQueue(0.5, COUNT, LAW, 6)

NO_NUMBER = [nan, True, "a", {}, [[1], [1, 2]]]
NOT_REAL = [*NO_NUMBER, 1j]
NEGATIVE = [*NOT_REAL, inf, -inf, -1, [1, -1]]
NOT_POSITIVE = [*NEGATIVE, 0]
PARAMETER = [*NOT_POSITIVE, None, []]
EXTREME = [10**400, 1e308, 1e-320, sp.Rational(1, 10**400)]
SHAPE = [*PARAMETER, *EXTREME, 10**9]
TIME = [*NEGATIVE, *EXTREME, [0, 1e-320, 1], [1, inf]]
WHOLE = [*NEGATIVE, 2.5, 10**9, 10**400]
NO_OBJECT = [*NOT_REAL, None, 1, [], 10**400]

CALLS = {
    "rate": (psym.Exponential, PARAMETER),
    "phases": (lambda v: Erlang(v, 2), [*WHOLE, 0]),
    "gamma": (lambda v: psym.Gamma(v, 2), PARAMETER),
    "weibull": (lambda v: psym.Weibull(v, 2), SHAPE),
    "pareto": (lambda v: psym.Pareto(v, 2), SHAPE),
    "lomax": (lambda v: psym.Lomax(v, 2), SHAPE),
    "bounded pareto": (lambda v: psym.BoundedPareto(v, 1, 3), SHAPE),
    "lognormal": (lambda v: psym.LogNormal(1, v), PARAMETER),
    "uniform": (lambda v: psym.Uniform(v, 3), [*NEGATIVE, 3, 4]),
    "deterministic": (psym.Deterministic, NEGATIVE),
    "values": (lambda v: Discrete(v, [0.5, 0.5]), [*PARAMETER, [1], range(10**9), range(10**30)]),
    "probabilities": (lambda v: Discrete([1, 2], [v, 0.5]), [*PARAMETER, 0.4, 0.500001, Y]),
    "branches": (lambda v: psym.HyperExponential([0.5, 0.5], [v, 1]), PARAMETER),
    "generator": (lambda v: psym.PhaseType([1], [[v]]), [*NOT_REAL, 0, 1, -inf]),
    "mixture": (lambda v: psym.Mixture([1], v), NO_OBJECT),
    "samples": (psym.Empirical, [*PARAMETER, [1, nan], [1, inf], [True]]),
    "weights": (lambda v: psym.Empirical([1, 2], v), [*NOT_POSITIVE, [0, 0], [1]]),
    "transform": (lambda v: Law.from_transform(v, Y), [*NO_OBJECT, 2 / (1 + Y)]),
    "survival": (lambda v: Law.from_survival(v, Y), [*NO_OBJECT, sp.exp(Y)]),
    "scipy": (Law.from_scipy, [*NO_OBJECT, *map(stats.gamma, (nan, -1, 1j, 10**400, [1, 2]))]),
    "moment": (LAW.moment, [*WHOLE, None, 401, range(10**9)]),
    "cumulant": (psym.Weibull(0.7, 2).cumulant, [*WHOLE, 0, 41]),
    "cdf": (LAW.cdf, [*NOT_REAL, None, range(10**9), range(10**30)]),
    "ppf": (LAW.ppf, [*NEGATIVE, 2.5]),
    "lst": (LAW.lst, [*NO_NUMBER, -inf, [1, -inf]]),
    "pgf": (COUNT.pgf, [*NO_NUMBER, inf, -inf, [1, inf]]),
    "hazard": (LAW.hazard, NEGATIVE),
    "sample": (LAW.sample, [*WHOLE, (10**5, 10**5)]),
    "seed": (lambda v: LAW.sample(seed=v), [nan, True, "a", -1, 2.5]),
    "arrival rate": (lambda v: MG1(v, LAW), PARAMETER),
    "load": (lambda v: MG1.at_load(v, LAW), PARAMETER),
    "service": (lambda v: MG1(0.5, v), [*NO_OBJECT, Erlang]),
    "discipline": (lambda v: MG1(0.5, LAW, v), NO_OBJECT),
    "permanent jobs": (lambda v: MG1(0.5, LAW, permanent_jobs=v), WHOLE),
    "batch": (lambda v: MG1(0.5, LAW, batch=v), [*WHOLE, 0, LAW]),
    "initial jobs": (lambda v: EPS.queue_length(1, initial_jobs=v), WHOLE),
    "time": (EPS.queue_length, TIME),
    "size": (FBPS.sojourn_time, TIME),
    "slowdown": (EPS.slowdown, [*TIME, 0]),
    "jobs found": (lambda v: EPS.sojourn_time(1, jobs_found=v), [*WHOLE, [1] * 1001]),
    "age": (FBPS.age_density, TIME),
    "cost": (lambda v: FBPS.age_functional(v, Y), [*NOT_REAL, -1, 1 - Y]),
    "flag": (lambda v: FBPS.age_functional(Y, Y, first_busy_period=v), [nan, "a", np.ones(2)]),
    "general order": (MG1(Y, psym.General()).busy_period().moment, [41, 400]),
    "srpt order": (SRPT.sojourn_time().moment, [13, 400]),
    "fbps order": (FBPS.queue_length().cumulant, [17, 400]),
    "derivation": (SRPT.sojourn_time(1).derivation, [*WHOLE, 0, 13]),
    "expansion": (lambda v: EPS.sojourn_time(1).expansion(v, "large size"), [*WHOLE, 0, 21]),
    "limit": (lambda v: EPS.sojourn_time(1).expansion(2, v), [*NO_OBJECT, np.ones(2)]),
    "exact count": (EXACT.queue_length().sf, [10**9, 10**400]),
    "exact atom": (EXACT.sojourn_time(1).pmf, [10**9, 10**400]),
    "asymptote": (EPS.busy_period().tail_asymptote, NOT_POSITIVE),
    "rate in time": (lambda v: EPS.queue_length(1).time_transform(0.5, v), NOT_POSITIVE),
    "z in time": (
        lambda v: EPS.queue_length(1).time_transform(v, 1),
        [*NO_NUMBER, 1e9, 3 + 1j, inf],
    ),
    "s in time": (lambda v: FCFS.workload(1).time_transform(v, 1), [*NO_NUMBER, -1, -inf]),
    "plot": (EPS.busy_period().plot, [*NOT_REAL, 1]),
    "simulate": (lambda v: EPS.simulate(v).queue_length().mean(), [*WHOLE, 0]),
    "capacity": (lambda v: LimitedMemoryQueue(0.5, COUNT, LAW, v), [*TIME, 0, None]),
    "volume": (MEMORY.sojourn_time, [*TIME, 7]),
    "loss": (MEMORY.smallest_capacity, [*PARAMETER, *EXTREME, 1]),
    "compare": (lambda v: psym.compare(v, LAW), [*PARAMETER, 1, 10**400]),
    "quantiles": (lambda v: psym.compare(0.5, LAW, quantiles=v), [*NOT_POSITIVE, 1]),
    "row": (lambda v: psym.compare(0.5, LAW, ["FCFS"], quantiles=[])[v], [[], "SRPT", "a"]),
    "asymptotics": (psym.Asymptotics, NO_OBJECT),
    "far point": (psym.Asymptotics(EPS).busy_tail, NOT_POSITIVE),
    "terms": (lambda v: psym.Asymptotics(EPS).busy_tail(9, v), [*WHOLE, 0, 9]),
    "claim": (psym.check, [nan, True, None, [], "", "E[L] ="]),
    "seconds": (lambda v: psym.check("E[L] = 1", seconds=v), [*NOT_REAL, -1, 0]),
    "title": (psym.Report, [nan, True, 1, []]),
}


@pytest.mark.parametrize("name", CALLS)
def test_bad_input_gets_a_short_argument_error(name):
    call, values = CALLS[name]
    for value in values:
        with pytest.raises(ArgumentError, match=r"(?s)^.{10,600}$"):
            call(value)


@pytest.mark.parametrize(
    "words",
    [
        "derive queue-length --rate nan",
        "derive queue-length --rate -1",
        "derive queue-length -d FBSP",
        "derive queue-length --law Pareto(1e9,1) --load 0.5",
        "derive busy-period --moment 400",
        "derive busy-period --moment 1000000000",
        "derive queue-length --time 1e400",
        "compare Discrete([1,2],[0.5,0.6]) --load 0.5",
        "compare Exponential(2) --load inf",
    ],
)
def test_the_command_reports_bad_input_in_one_line(words, capsys):
    assert main(words.split()) == 2
    assert capsys.readouterr().err.startswith("psym: error: ")


def test_an_unknown_discipline_gets_the_nearest_name():
    with pytest.raises(ArgumentError, match="Did you mean 'SRPT'"):
        MG1(0.5, LAW, "SRTP")


def test_values_at_the_limits_are_right():
    assert psym.Exponential(2).moment(400) == sp.factorial(400) / 2**400
    assert psym.Pareto(1e5, 2).mean() == approx(2e5 / (1e5 - 1), rel=1e-12)
    assert psym.Empirical([1, 1e308]).mean() == approx(5e307, rel=1e-12)
    assert EPS.sojourn_time([1e-100, 1e100]).mean() / [1e-100, 1e100] == approx(1.5, rel=1e-12)
    assert EPS.busy_period(initial_jobs=10**6).mean() == approx(1e6, rel=1e-12)
    assert EXACT.queue_length().sf(1e9) == 0
    assert MG1(0.5, psym.Pareto(3, 1), "SRPT").sojourn_time().moment(400) == inf
