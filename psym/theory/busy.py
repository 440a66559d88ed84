"""The busy period, and the number of jobs in it. They are the same under every discipline."""

from __future__ import annotations

from typing import Any

import numpy as np
import sympy as sp
from sympy import Expr

from psym.distributions.base import RATE, Show
from psym.distributions.functions import Density
from psym.distributions.inversion import invert
from psym.laws import Deterministic, Gamma, Law
from psym.numeric.accuracy import FLOAT_TOLERANCE
from psym.numeric.arithmetic import Arithmetic, Array
from psym.numeric.estimate import Estimate, holds
from psym.series.expand import Expander
from psym.series.power import Series
from psym.symbolic.implicit import FixedPoint, Root
from psym.symbolic.kinks import common_span, reachable
from psym.symbolic.node import bound_symbol
from psym.symbolic.scope import Scope, constant, number
from psym.theory.far_tails import far_value
from psym.theory.lattice_steps import Steps
from psym.theory.sources import theorem
from psym.theory.traffic import Traffic
from psym.theory.variable import Variable


@theorem(source="yashkov2009", label="1.1")
def kendall_takacs(traffic: Traffic, s: Expr, pi: Expr) -> Expr:
    r"""The right side of the equation for the busy period's transform. It holds at any load.

    .. math:: \pi(s) = \beta(s + \lambda - \lambda G(\pi(s)))

    G generates the batch size, and is G(z) = z for single arrivals.
    """
    return traffic.size_transform(s + traffic.arrival_rate * (1 - traffic.batch_pgf(pi)))


class BusyPeriodTransform(FixedPoint):
    """`BusyPeriodTransform(s, traffic)`: π(s), for the busy period that one job starts.

    It is the root of the Kendall–Takács equation that is least in modulus, at any load.
    `doit()` gives the closed form for M/M/1 and M/D/1.

    >>> from psym import Exponential
    >>> pi = BusyPeriodTransform(0, Traffic(3, Exponential(2)))
    >>> pi.evalf(20), pi.doit()
    (0.66666666666666666667, 2/3)
    """

    @classmethod
    def eval(cls, s: Expr, traffic: Traffic) -> Expr | None:
        if s == sp.oo or traffic.arrival_rate == 0:
            return traffic.size_transform(s)
        return sp.S.One if s.is_zero and ends_surely(traffic) else None

    def equation(self, y: Expr) -> Expr:
        return kendall_takacs(self.args[1], self.args[0], y)

    def is_bounded(self, inputs: list[Array], scope: Scope) -> Array:
        return holds(scope.arithmetic.real(inputs[0]) >= 0)

    def symbol(self, show: Show) -> str:
        return rf"\pi\left({show(self.args[0])}\right)"

    def closed_form(self) -> Expr | None:
        s, traffic = self.args
        lam, law = traffic.arrival_rate, traffic.law
        if traffic.is_single and isinstance(law, Deterministic):
            size = law._moment(1)
            return -sp.LambertW(-traffic.load * sp.exp(-size * (s + lam))) / traffic.load
        if not (traffic.is_single and isinstance(law, Gamma) and law._phases == 1):
            return None
        mu = 1 / law._moment(1)
        total, product = lam + mu + s, 4 * lam * mu
        if s.is_extended_real:
            return (total - sp.sqrt(total**2 - product)) / (2 * lam)
        return total * (1 - sp.sqrt(1 - product / total**2)) / (2 * lam)  # on the whole half-plane

    def taylor(self, expander: Expander) -> Series:
        s, traffic = self.args
        if expander.varies(traffic):
            return super().taylor(expander)
        # θ = s + λ - λG(π) inverts κ, so Lagrange's formula gives each coefficient by itself.
        point, q = expander.centre(s), sp.Dummy("q")
        start = sp.S.Zero if point.is_zero and traffic.is_stable else exponent_root(traffic, point)
        theta = expander.inverse_of(traffic.exponent(q), q, start, s)
        known = Expander(expander.algebra, expander.bindings | {q: theta})
        if traffic.is_single:
            return known.series(1 + (s - q) / traffic.arrival_rate)
        return known.series(traffic.size_transform(q))

    def _eval_nseries(self, x: sp.Symbol, n: int, logx: Any = None, cdir: Any = 0) -> Expr:
        """At load 1, the series at 0 is in fractional powers."""
        s, traffic = self.args
        if traffic.regime != 0 or x in traffic.free_symbols or s.subs(x, 0) != 0:
            return super()._eval_nseries(x, n, logx, cdir)
        from psym.theory.asymptotes import critical_series  # it is built on this module

        power = s.as_leading_term(x).as_coeff_exponent(x)[1]
        return (1 - critical_series(traffic, s, n / power)).nseries(x, 0, n) + sp.Order(x**n, x)

    def compute(self, scope: Scope) -> Estimate:
        return self._unless_divergent(super().compute(scope), scope, 1)

    def complement(self, scope: Scope) -> Estimate:
        return self._unless_divergent(super().complement(scope), scope, -1)

    def _unless_divergent(self, found: Estimate, scope: Scope, sign: int) -> Estimate:
        """Left of the abscissa the equation has roots, but none is the expectation."""
        arithmetic, s = scope.arithmetic, scope.value(self.args[0]).value
        if not holds(arithmetic.real(s) < 0).any():
            return found
        beyond = holds(arithmetic.real(s) < -number(relaxation_rate(self.args[1]), arithmetic))
        other = Estimate.unknown(s.size, arithmetic)
        if self.args[1].law._decay_is_sharp:
            other[holds(arithmetic.imag(s) == 0)] = Estimate(sign * arithmetic.inf, 0)
        return other.where(beyond, found)

    def _eval_is_extended_real(self) -> bool | None:
        return self.args[0].is_extended_nonnegative or None

    _eval_is_positive = _eval_is_extended_real


def ends_surely(traffic: Traffic) -> bool:
    """Whether ρ ≤ 1. That is assumed of a general law only, whose load `subs` cannot change."""
    return traffic.regime in (-1, 0) or (traffic.regime is None and traffic.law._is_abstract)


def busy_period_lst(traffic: Traffic, s: Expr) -> Expr:
    """π(s)."""
    return BusyPeriodTransform(s, traffic)


def exponent_root(traffic: Traffic, s: Expr) -> Expr:
    """θ = s + λ - λG(π(s)): the root of κ(q) = s in the right half-plane."""
    return s + traffic.arrival_rate * (1 - traffic.batch_pgf(busy_period_lst(traffic, s)))


@theorem(source="yashkov2009", label="1.3")
def empty_probability_transform(traffic: Traffic, s: Expr, initial_jobs: Expr = sp.S.Zero) -> Expr:
    r"""Transform in t of the probability of an empty queue, at any load and in any discipline.

    .. math:: p_{00}(s) = \frac{1}{s + \lambda - \lambda\pi(s)}

    Each initial job adds a factor π(s).
    """
    return busy_period_lst(traffic, s) ** initial_jobs / exponent_root(traffic, s)


def exponent_minimum(traffic: Traffic) -> Expr:
    """Where κ is least on the real axis: the root of 1 + λβ'(q) = 0, or else β's abscissa."""
    law, load = traffic.law, traffic.load
    if traffic.regime == 0:
        return sp.S.Zero
    if traffic.is_single and isinstance(law, Deterministic):
        return sp.log(load) / law._moment(1)
    if traffic.is_single and isinstance(law, Gamma):
        shape, rate = law._parameters
        return rate * (load ** (1 / (shape + 1)) - 1)
    if traffic.is_stable and not law._is_abstract and law._decay_rate() == 0:
        return sp.S.Zero
    q = bound_symbol("q a", traffic, real=True)
    edge = -sp.oo if law._is_abstract else -law._decay_rate()
    return Root(traffic.exponent(q).diff(q), q, traffic.arrival_rate, edge)


@theorem(source="yashkov2004fbps", label="Corollary 3.5")
def relaxation_rate(traffic: Traffic) -> Expr:
    r"""The rate at which the queue forgets its start, and the busy period's density falls.

    .. math:: \gamma = -\min_q \, (q - \lambda + \lambda\beta(q))

    π has its branch point at -γ. It is 0 at ρ = 1, and for a heavy tail at ρ < 1.
    """
    if traffic.arrival_rate == 0:
        return traffic.law._decay_rate()
    lam, law = traffic.arrival_rate, traffic.law
    if traffic.is_single and isinstance(law, Gamma) and law._phases == 1:
        return (sp.sqrt(1 / law._moment(1)) - sp.sqrt(lam)) ** 2
    return -traffic.exponent(exponent_minimum(traffic))


class _OfBusyPeriod(Variable):
    """Has the arguments (traffic, the law of the number of jobs that start the period)."""

    _extra_moments = 0

    @property
    def start(self) -> Law:
        return self.args[1]

    @property
    def _decay_is_sharp(self) -> bool:  # type: ignore[override]
        return self.traffic.law._decay_is_sharp

    def _total(self) -> Expr:
        return self.start._generating(busy_period_lst(self.traffic, sp.S.Zero))

    def _has_moment(self, order: Expr) -> sp.Basic:
        if self.start._support()[1] == 0:
            return sp.true
        return super()._has_moment(order) if self.traffic.is_stable else sp.false

    def _jobs_at_start(self) -> Expr | None:
        """The number of initial jobs, if it is fixed and later ones come singly."""
        is_fixed = self.traffic.is_single and isinstance(self.start, Deterministic)
        return self.start._moment(1) if is_fixed else None

    def _lattice(self) -> tuple[Expr, Expr] | None:
        """The widest span, and the least point from 0 on, of a lattice that holds it."""
        raise NotImplementedError

    def _computed(self, kind: str, x: Array, arithmetic: Arithmetic) -> Estimate | None:
        lattice = self._lattice()
        is_wider = lattice is not None and lattice[0] != self._span()
        return Steps(self).probability(kind, x, arithmetic) if is_wider else None


class BusyPeriod(_OfBusyPeriod):
    """Π, the time until the queue is empty."""

    _theorem = kendall_takacs
    _fragile = ("density", "mass")

    def _symbol(self, show: Show) -> str:
        return r"\Pi"

    def _transform(self, s: Expr) -> Expr:
        return self.start._generating(busy_period_lst(self.traffic, s))

    def _support(self) -> tuple[Expr, Expr]:
        return self.start._support()[0] * self.traffic.law._support()[0], sp.oo

    def _decay_rate(self) -> Expr:
        return relaxation_rate(self.traffic)

    def _span(self) -> Expr | None:
        return self.traffic.law._span()

    def _has_atoms(self) -> bool:
        return self.traffic.law._has_atoms()

    def _has_density(self) -> bool:
        return self.traffic.law._has_density()

    def _mass_at_zero(self) -> Expr:
        return self.start._generating(self.traffic.law._mass_at_zero())

    def _lattice(self) -> tuple[Expr, Expr] | None:
        if self._span() is None:
            return None
        first, *others = self.traffic.law._atoms()
        span = common_span([*(size - first for size in others), first * self.traffic.batch._span()])
        steps = self.start._support()[0] * first / span
        return span, span * (steps - sp.floor(steps))

    def _periods(self) -> list[Expr]:
        own = super()._periods()
        if self.traffic.is_single:
            return own
        counts = JobsInBusyPeriod(*self.args)._periods()
        together = [period * count for period in self.traffic.law._periods() for count in counts]
        return list(dict.fromkeys([*own, *together, *(self._lattice() or ())[:1]]))

    def _can_be(self, index: Array) -> Array:
        span = self._span()
        if isinstance(self.traffic.law, Deterministic):
            return JobsInBusyPeriod(*self.args)._can_be(index)
        step, offset = (int(length / span) for length in self._lattice() or ())
        sizes = [int(size / span) for size in self.traffic.law._atoms()]
        return reachable(sizes, index) & (index % step == offset)

    def _computed(self, kind: str, x: Array, arithmetic: Arithmetic) -> Estimate | None:
        law = self.traffic.law
        if not law._has_density():
            return super()._computed(kind, x, arithmetic)
        if kind not in ("tail", "density") or not arithmetic.is_double or self.traffic.regime != -1:
            return None
        if law._decay_rate() != 0 or law._is_inverted():
            return None
        slack, result = float(1 - self.traffic.load), Estimate.zeros(x.size, arithmetic)

        def later(rows: Array) -> Estimate:
            return invert(self, kind, x[rows], arithmetic).improved(
                FLOAT_TOLERANCE / 2,
                lambda i: far_value(
                    self._transform(RATE), RATE, self, law, x[rows[i]], slack, kind == "tail"
                ),
            )

        start = 1 - self._mass_at_zero() if kind == "tail" else self._density_at_zero()
        if start is None and (x == 0).any():
            return None
        result.fill(x == 0, lambda _: constant(start, arithmetic))
        result.fill(x > 0, later)
        return Estimate(
            np.minimum(result.value, 1 if kind == "tail" else np.inf), *list(result)[1:]
        )

    def _density_at_zero(self) -> Expr | None:
        law, y = self.traffic.law, sp.Dummy()
        if law._mass_at_zero() != 0:
            return None
        alone = self.start._generating(y).diff(y).subs(y, 0)
        first = Density(0, law)
        return alone * first if alone != 0 or first.doit().is_finite else None

    def _density(self, x: Expr) -> Expr | None:
        lam, law, jobs = self.traffic.arrival_rate, self.traffic.law, self._jobs_at_start()
        if jobs is None or not (isinstance(law, Gamma) and law._phases == 1):
            return None
        mu = 1 / law._moment(1)
        bessel = sp.besseli(jobs, 2 * x * sp.sqrt(lam * mu))
        return jobs / x * (mu / lam) ** (jobs / 2) * sp.exp(-(lam + mu) * x) * bessel

    def _mass(self, x: Expr) -> Expr | None:
        if not isinstance(self.traffic.law, Deterministic):
            return None
        return JobsInBusyPeriod(*self.args)._mass(x / self._span())

    def _asymptote(self, x: Expr) -> Expr:
        from psym.theory.asymptotes import time_expansion  # it is built on this module

        return time_expansion(self.traffic, self.start, x, 1)


@theorem(source="takacs1962", label="the number served in a busy period")
def jobs_equation(traffic: Traffic, z: Expr, count: Expr) -> Expr:
    r"""The right side of the equation for E[z^N], N the number of jobs served. At any load.

    .. math:: \Gamma(z) = z \beta(\lambda - \lambda G(\Gamma(z)))
    """
    return z * kendall_takacs(traffic, sp.S.Zero, count)


def jobs_branch_point(traffic: Traffic) -> Expr:
    """The value y of the generating function at its branch point, where y/φ(y) is greatest."""
    law, load = traffic.law, traffic.load
    if traffic.is_single and isinstance(law, Deterministic):
        return 1 / load
    if traffic.is_single and isinstance(law, Gamma):
        shape = law._parameters[0]
        return (shape + load) / (load * (shape + 1))
    y = bound_symbol("y", traffic, positive=True)
    offspring = jobs_equation(traffic, sp.S.One, y)
    return Root(y * offspring.diff(y) - offspring, y, sp.S.Zero, sp.oo)


class JobsGenerating(FixedPoint):
    """`JobsGenerating(z, traffic)`: E[z^N] for the busy period that one job starts."""

    @classmethod
    def eval(cls, z: Expr, traffic: Traffic) -> Expr | None:
        if z.is_zero or traffic.arrival_rate == 0:
            return z
        return busy_period_lst(traffic, sp.S.Zero) if z == 1 else None

    def equation(self, y: Expr) -> Expr:
        return jobs_equation(self.args[1], self.args[0], y)

    def is_bounded(self, inputs: list[Array], scope: Scope) -> Array:
        return holds(abs(inputs[0]) <= 1)

    def symbol(self, show: Show) -> str:
        return rf"\nu\left({show(self.args[0])}\right)"

    def closed_form(self) -> Expr | None:
        z, traffic = self.args
        law, rho = traffic.law, traffic.load
        if traffic.is_single and isinstance(law, Deterministic):
            return -sp.LambertW(-rho * z * sp.exp(-rho)) / rho
        if traffic.is_single and isinstance(law, Gamma) and law._phases == 1:
            return (1 + rho - sp.sqrt((1 + rho) ** 2 - 4 * rho * z)) / (2 * rho)
        return None

    def taylor(self, expander: Expander) -> Series:
        z, traffic = self.args
        if expander.varies(traffic):
            return super().taylor(expander)
        point, y = expander.centre(z), sp.Dummy("y")
        start = sp.S.One if point == 1 and traffic.is_stable else self.func(point, traffic)
        return expander.inverse_of(y / jobs_equation(traffic, sp.S.One, y), y, start, z)


class JobsInBusyPeriod(_OfBusyPeriod):
    """N, the number of jobs served until the queue is empty."""

    _theorem = jobs_equation
    _is_count = True
    _fragile = ("mass",)

    def _symbol(self, show: Show) -> str:
        return "N"

    def _generating(self, z: Expr) -> Expr:
        return self.start._generating(JobsGenerating(z, self.traffic))

    def _support(self) -> tuple[Expr, Expr]:
        return self.start._support()[0], sp.oo

    def _lattice(self) -> tuple[Expr, Expr]:
        span = self.traffic.batch._span()
        return span, self.start._support()[0] % span

    def _periods(self) -> list[Expr]:
        sizes = [*self.traffic.batch._atoms()]
        return [] if self.traffic.is_single else [self.traffic.batch._span(), *sizes]

    def _can_be(self, index: Array) -> Array:
        steps = [int(size) for size in self.traffic.batch._atoms()]
        starts = (reachable(steps, index - int(first)) for first in self.start._atoms())
        return np.any(list(starts), axis=0)

    def _decay_rate(self) -> Expr:
        traffic = self.traffic
        if traffic.regime == 0 or (traffic.is_stable and traffic.law._decay_rate() == 0):
            return sp.S.Zero
        top = jobs_branch_point(traffic)
        return sp.log(top / jobs_equation(traffic, sp.S.One, top))

    def _asymptote(self, x: Expr) -> Expr:
        from psym.theory.asymptotes import jobs_asymptote  # it is built on this module

        return jobs_asymptote(self.traffic, self.start, x)

    def _most_exact_masses(self) -> int:
        law = self.traffic.law
        return 40 if law._may_be_rational() and not self.free_symbols else 7

    def _mass(self, x: Expr) -> Expr | None:
        lam, law, jobs = self.traffic.arrival_rate, self.traffic.law, self._jobs_at_start()
        if jobs is None or not isinstance(law, (Deterministic, Gamma)):
            return None
        later = x - jobs
        if isinstance(law, Deterministic):  # Borel and Tanner
            mean = self.traffic.load * x
            return jobs / x * sp.exp(-mean) * mean**later / sp.factorial(later)
        shape, rate = law._parameters
        ways = sp.binomial(x * shape + later - 1, later)
        return (
            jobs / x * ways * (lam / (lam + rate)) ** later * (rate / (lam + rate)) ** (x * shape)
        )
