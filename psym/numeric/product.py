"""Laplace transforms over [0, x] for many pairs (s, x), by product integration in doubles.

The function may be singular at 0 and have kinks. Up to the last edge below x it is folded once
into the weights of a Gauss rule that needs to resolve only e^(-su). The rest is one smooth panel.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence

import numpy as np

from psym.numeric.arithmetic import DOUBLE, Array
from psym.numeric.estimate import Estimate

LARGEST_PHASE = 400.0  # of |s|·x
_ORDER = 24
_VALUES_AT_ONCE = 1 << 17


class ProductRule:
    """For a function of u ≥ 0 that is smooth between the `marks` and between powers of two."""

    def __init__(self, function: Callable[[Array], Estimate], marks: Sequence[float]) -> None:
        self._function = function
        self._edges = np.union1d(2.0 ** np.arange(-1000, 1000), [m for m in marks if m > 0])
        self._least = min((m for m in marks if m > 0), default=1.0)
        self._folded: dict[tuple[float, int], tuple[Array, float]] = {}

    def transform(self, s: Array, x: Array) -> Estimate:
        """The integral of e^(-su) times the function, for x > 0 and |s|x within range."""
        edge = self._edges[np.maximum(np.searchsorted(self._edges, x) - 1, 0)]
        orders = np.stack([_order(abs(s) * edge, 0.5, 8), _order(abs(s) * (x - edge), 0.3, 14)])
        result = Estimate.zeros(s.size, DOUBLE)
        for part, order in zip((self._head, self._rest), orders, strict=True):
            for count in np.unique(order):
                chosen = np.flatnonzero(order == count)
                for block in np.array_split(chosen, 1 + chosen.size * count // _VALUES_AT_ONCE):
                    nodes, weights, error = part(edge[block], x[block], int(count))
                    # The nodes are symmetric, and a division is cheaper than an exponential.
                    half, middle = count // 2, (nodes[:, 0] + nodes[:, -1]) / 2
                    kernel = np.exp(s[block, None] * (middle[:, None] - nodes[:, :half]))
                    value = np.einsum("ij,ij->i", kernel, weights[:, :half])
                    value += np.einsum("ij,ij->i", 1 / kernel, weights[:, : half - 1 : -1])
                    value *= np.exp(-s[block] * middle)
                    growth = np.exp(np.maximum(-s[block].real, 0) * nodes[:, -1])
                    result[block] += Estimate(value, error * growth)
        return result

    def _head(self, edge: Array, x: Array, count: int) -> tuple[Array, Array, Array]:
        distinct, which = np.unique(edge, return_inverse=True)
        weights, errors = zip(*(self._fold(end, count) for end in distinct), strict=True)
        nodes = edge[:, None] * (DOUBLE.gauss(count)[0] + 1) / 2
        return nodes, np.array(weights)[which], np.array(errors)[which]

    def _rest(self, edge: Array, x: Array, count: int) -> tuple[Array, Array, Array]:
        distinct, first, which = np.unique(x, return_index=True, return_inverse=True)
        nodes, weights, error = self._panels(edge[first], distinct, count)
        return nodes[which], weights[which], error[which]

    def _panels(self, low: Array, high: Array, count: int) -> tuple[Array, Array, Array]:
        unit, unit_weights = DOUBLE.gauss(count)
        half = (high - low)[:, None] / 2
        nodes = low[:, None] + half * (unit + 1)
        values = self._function(nodes.ravel()).broadcast(nodes.size).reshape(*nodes.shape)
        weighted = values * (half * unit_weights)
        mass = abs(weighted.value).sum(axis=1)
        last = abs(weighted.value @ np.polynomial.legendre.legvander(unit, count - 1)[:, -2:])
        # The rule integrates twice the degree that it interpolates.
        unresolved = last.sum(axis=1) * np.sqrt(np.fmin(last.sum(axis=1) / mass, 1))
        return (
            nodes,
            weighted.value,
            weighted.error.sum(axis=1) + 8 * DOUBLE.eps * mass + unresolved,
        )

    def _fold(self, end: float, count: int) -> tuple[Array, float]:
        if (end, count) not in self._folded:
            lowest = min(end, self._least) * 1e-17
            inner = self._edges[(self._edges > lowest) & (self._edges < end)]
            waves = end * (1 - np.cos(np.linspace(0, math.pi, 2 + count // 8))) / 2
            edges = np.union1d(inner, waves)
            nodes, weights, error = self._panels(edges[:-1], edges[1:], _ORDER)
            legendre = np.polynomial.legendre.legvander
            moments = weights.ravel() @ legendre(2 * nodes.ravel() / end - 1, count - 1)
            unit, unit_weights = DOUBLE.gauss(count)
            folded = legendre(unit, count - 1) @ (moments * (np.arange(count) + 0.5)) * unit_weights
            if len(self._folded) > 4096:
                self._folded.clear()
            self._folded[end, count] = folded, 2 * error.sum()
        return self._folded[end, count]


def _order(phase: Array, rate: float, least: int) -> Array:
    """Nodes for e^(-su) over this phase, rounded up to one of a few sizes."""
    needed = (
        least + rate * phase + 14 * rate * np.cbrt(phase) + 8 * rate * np.minimum(phase, 1) ** 0.25
    )
    step = np.where(needed > 64, 32, 8)
    return (step * np.ceil(needed / step)).astype(int)
