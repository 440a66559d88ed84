"""The integral in x of the transient EPS theorems, for many s at once and as a series in z or r.

W_s, Z_s and the h of those theorems all solve h' = sh + λB̄ * h' + F with h(0) = 1, where B̄ is the
tail of the size. F is λB̄ for W_s, 0 for Z_s, and λE[1 - w(B - x); B > x] for the weight w.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import sympy as sp

from psym.distributions.functions import Tail
from psym.numeric.arithmetic import DOUBLE, Array
from psym.numeric.correlation import correlate
from psym.numeric.estimate import Estimate
from psym.numeric.grid import Grid
from psym.numeric.jets import Jet
from psym.numeric.panels import Panels
from psym.numeric.volterra import Solution, Volterra
from psym.symbolic.kinks import sums_up_to
from psym.symbolic.scope import Scope, at, number
from psym.theory.busy import busy_period_lst, exponent_root
from psym.theory.traffic import Traffic

_S, _X = sp.symbols("s x", cls=sp.Dummy)
_PHASE = 10  # how far e^(θx) turns in a panel
_MOST_KINKS = 48
_SERIES_AT_ONCE = 1 << 10  # of (order, centre, s), each with a whole grid
_ROWS = 32
_TYPICAL_NODE = 7


class _Equation:
    """That equation for one traffic, as far as `reach`."""

    def __init__(self, traffic: Traffic, reach: float) -> None:
        self.traffic, self.rate = traffic, number(traffic.arrival_rate, DOUBLE)
        marks = np.array([number(mark, DOUBLE) for mark in traffic._landmarks()])
        ladder = marks.max(initial=number(traffic.law._scale(), DOUBLE)) * 8.0 ** np.arange(20)
        self.kernel = Grid(self.tail, edges_to(reach, marks, ladder), interpolated=True)
        sums = sums_up_to(traffic._kinks(), reach, DOUBLE)
        self.kinks = np.zeros(0) if sums is None else sums[:_MOST_KINKS]
        self.solver = Volterra(self.kernel)

    def tail(self, x: Array) -> Estimate:
        return at(Tail(_X, self.traffic.law), DOUBLE, {_X: x}) * self.rate

    def edges(self, end: float, pitch: float, *more: Array) -> Array:
        marks = edges_to(end, self.kernel.low, self.kinks, *more)
        counts = 1 + (pitch * np.diff(marks) / _PHASE).astype(int)
        return edges_to(end, *map(np.linspace, marks[:-1], marks[1:], counts + 1))

    def solve(
        self, s: Array, forcing: Callable[[Array], Estimate], start: Array, edges: Array
    ) -> Solution:
        """W_s, and after it the solutions for these forcings and starts."""

        def both(x: Array) -> Estimate:
            own = forcing(x)
            tail = self.tail(x)
            return Estimate.concatenate([tail.broadcast((1, *own.value.shape[1:])), own])

        return self.solver.solve(s, both, np.r_[1.0, start], edges)

    def scales(self, r: Array, count: int, size: float) -> tuple[Panels, Estimate, Jet]:
        """As series in r: the values of W_r up to the size, and Z_r there."""
        edges, rows = self.edges(size, abs(r).max()), []

        def nothing(x: Array) -> Estimate:
            return Estimate.zeros((0, r.size, x.size), DOUBLE)

        found = self.solve(r, nothing, np.zeros(0), edges)
        for order in range(count):
            if order:  # a derivative in r is forced by the one before
                found = self.solve(r, _last(found), np.zeros(1), found.panels.edges)
            rows.append(_last(found))
        panels = found.panels
        values = Estimate.concatenate(row(panels.nodes.ravel()) for row in rows)
        values = values.reshape(count, r.size, *panels.nodes.shape)
        values = values * Estimate(1.0, count * found.carried[:, None, None])
        return panels, values, Jet([r, 1.0], count) * _series(panels.integral(values)) + 1.0


def edges_to(end: float, *inner: Array) -> Array:
    """From 0 to the end, through the points between them. Points a rounding apart are one."""
    points = np.unique(np.concatenate([[0.0], *inner]))
    points = np.append(points[(points >= 0) & (points < end)], end)
    return points[np.r_[np.diff(points) > 1e-14 * points[1:], True]]


def _last(solution: Solution) -> Callable[[Array], Estimate]:
    return lambda x: solution.panels.at(solution.values[-1:], x)


def _series(terms: Estimate) -> Jet:
    return Jet([terms[order] for order in range(len(terms.value))], len(terms.value))


def _blocks(points: Array, most: int) -> Iterator[Array]:
    """Indices in groups of like frequency, so that slow functions do not pay for quick ones."""
    yield from np.array_split(np.argsort(abs(points.imag)), -(-points.size // max(most, 12)))


def _in_order(parts: list[Estimate], points: Array, axis: int) -> Estimate:
    order = np.argsort(np.argsort(abs(points.imag)))
    return Estimate.concatenate(parts, axis).rearranged(lambda field: field.take(order, axis))


class SharedService:
    """The queue from n initial and K permanent jobs. Results are by order, centre and s."""

    def __init__(
        self, traffic: Traffic, jobs: tuple[int, int], s: Array, horizon: float, size: float = 0
    ):
        (self.initial, self.permanent), self.s, self.size = jobs, s, size
        self.theta, self.pi = Scope(DOUBLE, {_S: s}).values(
            exponent_root(traffic, _S), busy_period_lst(traffic, _S)
        )
        depth = (DOUBLE.depth + 4) / self.theta.value.real
        self.ends = np.minimum(horizon, depth) / max(self.permanent, 1)
        self.equation = _Equation(traffic, self.ends.max() + size)

    def length(self, centres: Array, count: int) -> Estimate:
        """h = (1 - z)W_s + zZ_s. Its slope in z is solved for too, which saves its digits."""
        equation, z, parts = self.equation, centres[:, None, None], []

        def weighted(found: Any) -> list[Any]:
            return [found[0] * (1 - z) + found[1] * z, found[2]]

        def forcing(x: Array) -> Estimate:
            return equation.tail(x) * np.array([[[0]], [[-1]]])

        for columns in _blocks(self.s, _SERIES_AT_ONCE // (centres.size * (count + 4))):
            found = equation.solve(self.s[columns], forcing, np.array([1, 0]), self._edges(columns))
            parts.append(self._while_shared(columns, found, weighted, count))
        spent = Jet([1 - centres[:, None], -1.0], count) * ((1 - self.pi) * equation.rate)
        return self._with_later(_series(_in_order(parts, self.s, -1)), lambda: spent).stacked()

    def sojourn(self, centres: Array, count: int) -> Estimate:
        most = _ROWS if self.initial or self.permanent else 8 * _ROWS
        rows = [self._sojourn(centres[block], count) for block in _blocks(centres, most)]
        return _in_order(rows, centres, 1)

    def _sojourn(self, r: Array, count: int) -> Estimate:
        """For the weight φ of (4.9), F(x) = λr ∫₀ᵘ W_r(u - a) B̄(x + a) da / Z_r(u)."""
        equation = self.equation
        ages, scale_w, scale_z = equation.scales(r, count, self.size)
        alone = scale_z.reciprocal().each(lambda term: term[:, None])
        factor = alone * Jet([r[:, None], 1.0], count)
        forcing = Grid(
            lambda x: (factor * _series(correlate(ages, scale_w, equation.kernel, x))).stacked(),
            equation.edges(self.ends.max(), 0, equation.kinks - self.size),
            interpolated=True,
        )
        is_empty = self.initial == self.permanent == 0
        total = Jet([0.0], count) if is_empty else self._forced(forcing, r.size, count)
        total = self._with_later(total, lambda: self._spent(forcing))
        return (total * alone ** (self.permanent + 1)).stacked()

    def _spent(self, forcing: Grid) -> Jet:
        """θ times the transform of F at θ."""
        edges = self.equation.edges(self.ends.max(), abs(self.theta.value).max() / 2, forcing.low)
        panels = Panels(edges[:-1], edges[1:])
        x, weights = panels.nodes.ravel(), panels.weights.ravel()
        fading = (-self.theta[None] * x[:, None]).exp(DOUBLE) * weights[:, None]
        return _series(forcing.at(forcing.values, x) @ fading) * self.theta

    def _forced(self, forcing: Grid, rows: int, count: int) -> Jet:
        """The times before the server idles, for forcings by order and row."""

        def weighted(found: Any) -> list[Any]:
            return [found[start : start + rows] for start in range(1, 1 + count * rows, rows)]

        parts = []
        for columns in _blocks(self.s, _SERIES_AT_ONCE // (rows * count + 1)):
            found = self.equation.solve(
                self.s[columns],
                lambda x: forcing.at(forcing.values, x).reshape(-1, 1, x.size),
                np.repeat(np.arange(count) == 0, rows),
                self._edges(columns, forcing.low),
            )
            parts.append(self._while_shared(columns, found, weighted, count))
        return _series(_in_order(parts, self.s, -1))

    def _edges(self, columns: Array, *more: Array) -> Array:
        pitch = abs(self.theta.value[columns]).max()
        return self.equation.edges(self.ends[columns].max(), pitch, *more)

    def _with_later(self, total: Jet, spent: Callable[[], Jet]) -> Jet:
        """Add the times after the server first idles, which it does without permanent jobs."""
        if self.permanent:
            return total
        return total + (spent() + self.s).reciprocal() * Jet([self.pi], total.count) ** self.initial

    def _integrand(self, h: Any, turned: Any, w: Any, turned_w: Any) -> Any:
        """In series or in bare values. A function turned is ((s + λ)f - f')/λ."""
        n, k, inverse = self.initial, self.permanent, h**-1
        if not n:
            return inverse ** (k + 1) * (w * k)
        g = turned * inverse
        total = (g * (w * (k + n)) - turned_w * n) * (inverse ** (k + 1) if k else inverse)
        return g ** (n - 1) * total if n > 1 else total

    def _while_shared(
        self, columns: Array, found: Solution, weighted: Callable[[Any], list[Any]], count: int
    ) -> Estimate:
        """`weighted` makes the Taylor coefficients of h from the solutions, of which W is first."""
        panels, both = found.panels, (found.values, found.values - found.drift / self.equation.rate)

        def series(values: Estimate, turned: Estimate) -> Estimate:
            jets = (Jet(weighted(part), count) for part in (values, turned))
            return self._integrand(*jets, values[0], turned[0]).stacked()

        def body(x: Array) -> Estimate:
            if count > 1:
                total = series(*(panels.at(part, x) for part in both))
            else:  # there may be millions of values, and one error serves a whole panel
                values, turned = (panels.values_at(part.value, x) for part in both)
                bare = self._integrand(
                    weighted(values)[0], weighted(turned)[0], values[0], turned[0]
                )
                total = Estimate(bare[None], rough.error[..., panels.panel_of(x)])
            # Past its own end an integrand is negligible, and its parts may have overflowed.
            wanted = panels.low[panels.panel_of(x)] < self.ends[columns, None]
            return total if wanted.all() else total.where(wanted, Estimate(0, 0))

        rough = series(*(part[..., _TYPICAL_NODE] for part in both))
        grid = Grid(body, panels.edges)
        carried = found.carried * (self.initial + self.permanent + 2)
        return grid.total + Estimate(0, grid.mass * carried)
