"""The integral in x of the transient EPS theorems, for many s at once and as a series in z or r.

Every function of x is divided by e^(θx), so that none overflows.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import sympy as sp

from psym.numeric.arithmetic import DOUBLE, Array
from psym.numeric.estimate import Estimate
from psym.numeric.grid import Grid
from psym.numeric.jets import Jet
from psym.symbolic.kinks import sums_up_to
from psym.symbolic.scope import Scope, number
from psym.theory.busy import busy_period_lst, exponent_root
from psym.theory.eps.scale import MixedScale, Scale, ScaleRemainder
from psym.theory.eps.scale_values import CONVOLVED, CONVOLVED_INTEGRAL
from psym.theory.traffic import Traffic

_R, _S, _X = sp.symbols("r s x", cls=sp.Dummy)
_VALUES_AT_ONCE = 1 << 11  # of (order, centre, s), each with a whole grid


@dataclass
class _Parts:
    """For a block of s, as columns: θ, π, 1/κ'(θ), and the remainders at given points."""

    s: Array
    theta: Estimate
    pi: Estimate
    residue: Estimate
    remainder: Callable[[int, Array], Estimate]


class SharedService:
    """The queue until the server first idles, from n initial and K permanent jobs."""

    def __init__(
        self, traffic: Traffic, jobs: tuple[int, int], s: Array, horizon: float, size: float = 0
    ):
        self.traffic, (self.initial, self.permanent), self.s, self.size = traffic, jobs, s, size
        self.rate, theta = number(traffic.arrival_rate, DOUBLE), exponent_root(traffic, _S)
        slope = traffic.exponent(_X).diff(_X).xreplace({_X: theta})
        self.theta, self.pi, self.residue = Scope(DOUBLE, {_S: s}).values(
            theta, busy_period_lst(traffic, _S), 1 / slope
        )
        self.end = min(horizon, (DOUBLE.depth + 4) / self.theta.value.real.min()) / max(
            self.permanent, 1
        )
        top = self.end + size
        kinks = sums_up_to(traffic._kinks(), top, DOUBLE)
        marks = [number(mark, DOUBLE) for mark in traffic._landmarks()]
        self.marks = np.array([*marks, *(() if kinks is None else kinks[:24])])
        self.grid = Grid(
            self._remainders,
            self._edges(top, self.marks),
            abs(self.residue.value) * min(top, 1 / abs(self.theta.value).max()),
            True,
        )

    def _edges(self, end: float, inner: Array) -> Array:
        return np.union1d([0, end], inner[(inner > 0) & (inner < end)])

    def _remainders(self, y: Array) -> Estimate:
        """Of W, ∫W, λB*W and its integral; the integrals times s. Later ones matter ever less."""
        scope = Scope(DOUBLE, {_S: np.repeat(self.s, y.size), _X: np.tile(y, self.s.size)})
        orders = (0, 1, CONVOLVED, CONVOLVED_INTEGRAL)
        rows = (
            _S ** (k % 2) * ScaleRemainder(_S, _X, self.traffic, m, 1) for k, m in enumerate(orders)
        )
        found = Estimate.concatenate(scope.values(*rows)).reshape(4, self.s.size, y.size)
        return found * np.exp(-self.theta.value.real[:, None] * np.maximum(y - self.size, 0))

    def _parts(self, rows: Array) -> _Parts:
        def remainder(kind: int, y: Array) -> Estimate:
            """Of W, Z, and the two turned by (s + λ)f - f'."""
            found = self.grid.at(self.grid.values[kind, rows], y)
            growth = np.exp(self.theta.value.real[rows, None] * np.maximum(y - self.size, 0))
            return found * growth + (0, 1, 0, self.rate)[kind]

        theta, pi, residue = (part[rows, None] for part in (self.theta, self.pi, self.residue))
        return _Parts(self.s[rows, None], theta, pi, residue, remainder)

    def _integral(
        self, width: int, weighted: Callable[[Array, _Parts, Array], tuple[Jet, Jet]]
    ) -> Estimate:
        """`weighted(rows, parts, x)` gives h and (s + λ)h - h', by centre, s and x."""
        n, k, blocks = self.initial, self.permanent, []
        by_pitch = np.argsort(abs(self.s.imag))
        count = max(self.s.size * width // _VALUES_AT_ONCE, self.s.size // 48, 1)
        for rows in np.array_split(by_pitch, min(count, self.s.size)):
            parts = self._parts(rows)

            def body(x: Array, rows: Array = rows, parts: _Parts = parts) -> Estimate:
                fading = (-parts.theta * x).exp(DOUBLE)
                w = parts.residue + parts.remainder(0, x) * fading
                turned_w = parts.pi * parts.residue + parts.remainder(2, x) * fading / self.rate
                h, turned = weighted(rows, parts, x)
                inverse = h.reciprocal()
                total = Jet([w * k], h.count)
                if n:
                    g = turned * inverse * (1 / self.rate)
                    total = g ** (n - 1) * (g * (w * (k + n)) - turned_w * n)
                return (total * inverse ** (k + 1) * (-k * parts.theta * x).exp(DOUBLE)).stacked()

            waves = 1 + int(abs(parts.s).max() * self.end * max(k, 1) / 14)
            inner = [np.linspace(0, self.end, waves + 1), self.marks, self.marks - self.size]
            grid = Grid(body, self._edges(self.end, np.concatenate(inner)))
            blocks.append(grid.integral(grid.values))
        return Estimate.concatenate(blocks, axis=-1)[..., np.argsort(by_pitch)]

    def length(self, centres: Array, count: int) -> Estimate:
        z = Jet([centres[:, None, None], 1.0], count)

        def weighted(rows: Array, parts: _Parts, x: Array) -> tuple[Jet, Jet]:
            fading, share = (-parts.theta * x).exp(DOUBLE), parts.theta.reciprocal(DOUBLE) * parts.s
            poles = parts.residue, parts.residue * parts.pi * self.rate
            both = [
                [
                    pole * factor + parts.remainder(2 * i + j, x) * fading
                    for j, factor in enumerate((1, share))
                ]
                for i, pole in enumerate(poles)
            ]
            h, turned = (z * (of_z - of_w) + of_w for of_w, of_z in both)
            return h, turned

        total = self._integral(centres.size * count, weighted)
        if self.permanent:
            return total
        idle = (
            Jet([1 - centres[:, None], -1.0], count) * ((1 - self.pi) * self.rate) + self.s
        ).reciprocal()
        return total + (idle * Jet([self.pi], count) ** self.initial).stacked()

    def sojourn(self, centres: Array, count: int) -> Estimate:
        traffic, u, r = self.traffic, self.size, Jet([centres[:, None], 1.0], count)

        def series(node: Callable[[int], sp.Expr], other: sp.Symbol, points: Array) -> Jet:
            scope = Scope(
                DOUBLE, {_R: np.repeat(centres, points.size), other: np.tile(points, centres.size)}
            )
            return Jet(
                [scope.value(node(k + 1)).reshape(centres.size, -1) for k in range(count)], count
            )

        def scale_z(y: Array) -> Jet:
            return r * series(lambda k: Scale(_R, _X, traffic, 1, k), _X, y) + 1.0

        size = sp.Rational(u)
        mixed = series(lambda k: MixedScale(_R, size, traffic, _S, k), _S, self.s)
        inverse_empty, alone = r * mixed * self.theta + self.s, scale_z(np.array([u])).reciprocal()
        waves = 1 + int(abs(centres).max() * u / 14)
        edges = self._edges(u, np.concatenate([np.linspace(0, u, waves + 1), self.marks]))
        ages = Grid(lambda y: scale_z(y).stacked(), edges, interpolated=True)
        kernel = (ages.values * (ages.stretch * DOUBLE.gauss(ages.nodes.shape[1])[1] / 2)).reshape(
            count * centres.size, -1
        )
        later = u - ages.nodes.ravel()

        def correlated(parts: _Parts, kind: int, x: Array) -> Jet:
            values = parts.remainder(kind, (x[:, None] + later).ravel()).reshape(-1, later.size)
            rough = ages.integral(values.reshape(-1, *ages.nodes.shape)).error
            error = np.outer(abs(kernel.value).sum(axis=1) * 3 / u, rough) + np.outer(
                kernel.error.sum(axis=1), abs(values.value).max(axis=1)
            )
            found = Estimate(kernel.value @ values.value.T, error).reshape(
                count, centres.size, -1, x.size
            )
            return Jet([found[k] for k in range(count)], count)

        def weighted(rows: Array, parts: _Parts, x: Array) -> tuple[Jet, Jet]:
            deep, gap = (
                jet.each(lambda term: term.reshape(*np.shape(term.value), 1)) for jet in (alone, r)
            )
            growing = inverse_empty.each(lambda term: term[:, rows, None]) * (
                parts.residue * parts.theta.reciprocal(DOUBLE)
            )
            fading = (-parts.theta * x).exp(DOUBLE)

            def rest(kind: int) -> Jet:
                return (
                    (gap - parts.s) * correlated(parts, kind, x) + parts.remainder(kind + 1, x + u)
                ) * fading

            h = (growing + rest(0)) * deep
            return h, (growing * (parts.pi * self.rate) + rest(2)) * deep if self.initial else h

        shared = self._integral(centres.size * count, weighted)
        total = Jet([shared[k] for k in range(count)], count) * alone ** (self.permanent + 1)
        if not self.permanent:
            total = total + inverse_empty.reciprocal() * Jet([self.pi], count) ** self.initial
        return total.stacked()
