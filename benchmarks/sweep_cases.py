"""What the sweep asks: a law, a queue, one of its quantities and a statistic of that."""

from dataclasses import dataclass, fields

import numpy as np
import sympy as sp
from scipy import stats

import psym
from psym import MG1, Law
from psym.laws.derived import Capped

R, X = sp.Rational, sp.Symbol("x")
TRACE = np.ceil(20 * np.random.default_rng(0).lognormal(-0.5, 0.8, 40)).astype(int).tolist()

# (initial, generator) in the unit 1, for the Markov chain.
PHASES = {
    "exponential": ([1], [[-1.5]]),
    "erlang": ([1, 0, 0], [[-4, 4, 0], [0, -4, 4], [0, 0, -4]]),
    "two branches": ([0.9, 0.1], [[-5, 0], [0, -1 / 6]]),
    "phases": ([1, 0, 0], [[-4, 4, 0], [0, -5, 5], [1, 0, -6]]),
    "own transform": ([1, 0], [[-2, 2], [0, -3]]),
}
# Each takes the unit of time.
LAWS = {
    "exponential": lambda c: psym.Exponential(R(3, 2) / c),
    "erlang": lambda c: psym.Erlang(3, 4 / c),
    "long erlang": lambda c: psym.Erlang(40, 50 / c),
    "two branches": lambda c: psym.HyperExponential(["9/10", "1/10"], [5 / c, R(1, 6) / c]),
    "phases": lambda c: psym.PhaseType([1, 0, 0], sp.Matrix(PHASES["phases"][1]) / c),
    "deterministic": lambda c: psym.Deterministic(R(4, 5) * c),
    "discrete": lambda c: psym.Discrete([0, c / 2, 2 * c], ["1/5", "1/2", "3/10"]),
    "empirical": lambda c: psym.Empirical([float(c * k / 20) for k in TRACE]),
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
    "capped": lambda c: Capped(psym.Exponential(R(6, 5) / c), 2 * c),
    "excess": lambda c: psym.Uniform(0, 2 * c).excess(),
    "own transform": lambda c: Law.from_transform(6 / ((X * c + 2) * (X * c + 3)), X),
    "own survival": lambda c: Law.from_survival((1 + X / (3 * c)) ** R(-9, 2), X),
    "scipy": lambda c: Law.from_scipy(stats.gamma(2.5, scale=float(c * R(3, 10)))),
}
# The same laws, built another way and so computed by other code.
TWINS = {
    "exponential": lambda c: Law.from_survival(sp.exp(-R(3, 2) * X / c), X),
    "erlang": lambda c: psym.PhaseType([1, 0, 0], sp.Matrix(PHASES["erlang"][1]) / c),
    "two branches": lambda c: psym.Mixture(
        ["9/10", "1/10"], [psym.Exponential(5 / c), psym.Exponential(R(1, 6) / c)]
    ),
    "discrete": lambda c: psym.Empirical([0.0] * 2 + [float(c / 2)] * 5 + [float(2 * c)] * 3),
    "empirical": lambda c: psym.Discrete(
        [c * k / 20 for k in set(TRACE)], [R(TRACE.count(k), len(TRACE)) for k in set(TRACE)]
    ),
    "uniform": lambda c: Law.from_scipy(stats.uniform(float(c / 4), float(c * R(5, 4)))),
    "capped": lambda c: Law.from_survival(
        sp.Piecewise((sp.exp(-R(6, 5) * X / c), 2 * c > X), (0, True)), X
    ),
    "excess": lambda c: Law.from_survival(
        sp.Piecewise(((1 - X / (2 * c)) ** 2, 2 * c > X), (0, True)), X
    ),
    "own transform": lambda c: psym.PhaseType([1, 0], sp.Matrix(PHASES["own transform"][1]) / c),
    "own survival": lambda c: psym.Lomax("9/2", 3 * c),
    "scipy": lambda c: psym.Gamma("5/2", R(10, 3) / c),
}
ATOMIC = {"deterministic", "discrete", "empirical"}
DISCIPLINES = ["EPS", "FBPS", "FCFS", "LCFS-PR", "SRPT", "PSJF", "SJF", "Gittins"]
OF_A_JOB = ("sojourn_time", "waiting_time", "slowdown")
OF_A_BUSY_PERIOD = ("busy_period", "jobs_in_busy_period")
OF_MEMORY = ("memory: queue_length", "memory: occupied_memory", "memory: loss_probability")
COUNTS = ("queue_length", "jobs_in_busy_period", "memory: queue_length")
MOMENTS = {"mean": 1, "var": 2, "moment": 3}
BATCH = [0, 0.5, 0, 0.5]  # the probability of each number of jobs

# An option that stands twice is drawn twice as often. With the size 1.3, the points are at 0, on
# atoms of the laws and of V(u), just past those, and in the tail.
OPTIONS = {
    "law": list(LAWS),
    "discipline": [*DISCIPLINES, "EPS", "FBPS"],
    "load": ["0.01", "0.3", "0.3", "0.7", "0.7", "0.95", "0.999", "1", "1.5"],
    "unit": [R(10) ** k for k in (-6, -3, 0, 0, 3, 6)],
    "quantity": [
        "size",
        "workload",
        *OF_A_BUSY_PERIOD,
        *OF_MEMORY,
        *OF_A_JOB * 3,
        *["queue_length", "sojourn_time"] * 4,
    ],
    "size": [None, None, None, "0.05", "0.5", "1.3", "1.3", "1.3", "6"],
    "time": [None] * 5 + ["0.3", "2", "9"],
    "initial_jobs": [0, 0, 0, 1, 3],
    "permanent_jobs": [0, 0, 0, 2],
    "batches": [False, False, False, True],
    "statistic": [*MOMENTS, "mean", "cdf", "sf", "sf", "pdf", "pmf", "ppf", "lst"],
    "point": ["0", "0.001", "0.5", "0.8", "1", "1.300001", "2.6", "3.7", "11", "60", "1000"],
    "level": ["0.01", "0.5", "0.9", "0.999"],
}


@dataclass(frozen=True)
class Case:
    """One question. Sizes, times and points are decimals, in the `unit` of time."""

    law: str
    discipline: str
    load: str
    unit: sp.Rational
    quantity: str
    size: str | None
    time: str | None
    initial_jobs: int
    permanent_jobs: int
    batches: bool
    statistic: str
    point: str
    level: str
    exact: bool = False
    twin: bool = False

    @classmethod
    def drawn(cls, rng):
        """A draw of everything, without the options that its quantity does not take."""
        draw = {name: values[rng.integers(len(values))] for name, values in OPTIONS.items()}
        quantity = draw["quantity"]
        if quantity not in OF_A_JOB:
            draw["size"] = None
        if quantity not in ("queue_length", "workload", "sojourn_time", "waiting_time"):
            draw["time"] = None
        if draw["time"] is None and quantity not in OF_A_BUSY_PERIOD:
            draw["initial_jobs"] = 0
        if draw["discipline"] != "EPS" or quantity not in (*OF_A_JOB, "queue_length"):
            draw["permanent_jobs"] = 0
        if quantity == "size" or quantity in OF_MEMORY:
            draw["batches"] = False
        return cls(**draw)

    @property
    def is_count(self):
        return self.quantity in COUNTS

    @property
    def is_averaged(self):
        return self.quantity in OF_A_JOB and self.size is None

    @property
    def scale(self):
        """The unit of the quantity."""
        return R(1) if self.is_count or self.quantity == "slowdown" else self.unit

    def has_theorem(self):
        """By docs/quantities.md, and not by asking psym: a wrong refusal must count against it."""
        name, rule = self.quantity, self.discipline
        if name == "memory: loss_probability":
            return self.statistic == "mean"
        if self.statistic == "pdf" and (self.is_count or self.law in ATOMIC):
            return False
        if name == "size" or name in OF_MEMORY + OF_A_BUSY_PERIOD:
            return True
        if self.time is None and R(self.load) >= 1:
            return False
        if name == "workload":
            return True
        if self.batches and rule not in ("FBPS", "FCFS"):
            return False
        if self.batches and name == "slowdown" and rule == "FBPS" and self.size is None:
            return False
        if self.time is not None and rule == "LCFS-PR":
            return name != "queue_length" and R(self.load) < 1
        if self.initial_jobs and rule == "EPS" and self.statistic == "pmf" and name in OF_A_JOB:
            return self.law not in (*ATOMIC, "mixture", "capped")
        if self.time is not None:
            return rule in ("EPS", "FCFS") or (rule, name) == ("FBPS", "queue_length")
        if rule == "Gittins" and self.size and self.sizes().sf(self.number(self.size)) == 0:
            return False
        mean_only = DISCIPLINES[4:] if name == "queue_length" else ["Gittins"]
        return self.statistic == "mean" or rule not in mean_only

    def number(self, decimal, unit=None):
        value = R(decimal) * (self.unit if unit is None else unit)
        return value if self.exact else float(value)

    def sizes(self):
        return (TWINS if self.twin else LAWS)[self.law](self.unit)

    def queue(self):
        load = self.number(self.load, 1)
        if self.quantity in OF_MEMORY:  # the law is that of the volumes
            length = psym.Deterministic if self.discipline == "EPS" else psym.Erlang(2, 3)
            mean = self.sizes().mean() if self.discipline == "EPS" else R(2, 3)
            return psym.LimitedMemoryQueue(load / mean, self.sizes(), length, self.number("4"))
        batch = psym.Discrete([1, 3], ["1/2", "1/2"]) if self.batches else None
        return MG1.at_load(
            load, self.sizes(), self.discipline, permanent_jobs=self.permanent_jobs, batch=batch
        )

    def variable(self, model=None):
        """The random variable of this case's queue, or of a witness with the same calls."""
        if self.quantity == "size":
            return self.sizes()
        options = {"size": self.size, "t": self.time}
        options = {name: self.number(value) for name, value in options.items() if value}
        options |= {"initial_jobs": self.initial_jobs} if self.initial_jobs else {}
        return getattr(model or self.queue(), self.quantity.split()[-1])(**options)

    def place(self):
        """Where the statistic is asked. Counts stop at 60, inside the limit for a finite time."""
        if self.is_count:
            return min(int(R(self.point)), 60)
        return self.number(self.point, self.scale)

    def answer(self, model=None):
        """The statistic, in a form that does not depend on the unit."""
        variable, name, scale = self.variable(model), self.statistic, self.scale
        if self.quantity == "memory: loss_probability":
            return variable
        if name in MOMENTS:
            value = variable.moment(3) if name == "moment" else getattr(variable, name)()
            return value / scale ** MOMENTS[name]
        if name == "ppf":
            return variable.ppf(self.number(self.level, 1)) / scale
        if name == "lst":
            return variable.lst(self.number(self.point, 1 / scale))
        return getattr(variable, name)(self.place()) * (scale if name == "pdf" else 1)

    def __str__(self):
        values = ((field.name, getattr(self, field.name)) for field in fields(self))
        return ", ".join(f"{name}={value}" for name, value in values if value)
