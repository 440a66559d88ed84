"""Many functions resolved on one set of panels, in doubles: their integrals and their values."""

from __future__ import annotations

from collections.abc import Callable
from functools import lru_cache

import numpy as np
from numpy.polynomial import legendre

from psym.numeric.arithmetic import DOUBLE, Array
from psym.numeric.estimate import Estimate
from psym.numeric.quadrature import is_wide, place, rule, split

_ROUNDS = 14
_MOST_PANELS = 400
_TOLERANCE = 2e-13


class Grid:
    """`function(x)` gives all the functions at the flat array x, along its last axis.

    Panels are cut until every function is resolved, relative to its own size or to `floor`.

    >>> grid = Grid(lambda x: Estimate.rounded(np.sqrt(x), DOUBLE), np.array([0.0, 1.0]))
    >>> print(f"{grid.integral(grid.values).value:.12f}")
    0.666666666667
    """

    def __init__(
        self,
        function: Callable[[Array], Estimate],
        edges: Array,
        floor: Array = 0,
        interpolated: bool = False,
    ) -> None:
        unit, weights, last = rule(DOUBLE)
        low, high = edges[:-1], edges[1:]
        kept: list[tuple[Array, Array, Array, Array, Estimate]] = []
        mass = floor
        for round_ in range(_ROUNDS):
            nodes, stretch = place(low, high, unit, DOUBLE)
            values = function(nodes.ravel())
            values = values.reshape(*values.value.shape[:-1], *nodes.shape)
            scaled = values * stretch
            size, roughness = abs(scaled.value) @ weights, abs(scaled.value @ last).sum(axis=-1)
            scale = np.asarray(mass + size.sum(axis=-1))[..., None]
            missed = roughness if interpolated else _missed(roughness, size, low)
            rough = (missed > _TOLERANCE * scale) & (roughness > 8 * scaled.error @ weights)
            again = rough.reshape(-1, low.size).any(axis=0)
            if (
                round_ == _ROUNDS - 1
                or 3 * again.sum() + sum(k[0].size for k in kept) > _MOST_PANELS
            ):
                again[:] = False
            kept.append(
                (low[~again], high[~again], nodes[~again], stretch[~again], values[..., ~again, :])
            )
            mass = mass + size[..., ~again].sum(axis=-1)
            if not again.any():
                break
            low, high, _ = split(low[again], high[again], low[again], min(round_, 1), DOUBLE)
        order = np.argsort(np.concatenate([part[0] for part in kept]))
        self.low, self.high, self.nodes, self.stretch = (
            np.concatenate([part[field] for part in kept])[order] for field in range(4)
        )
        self.values = Estimate.concatenate((part[4] for part in kept), axis=-2)[..., order, :]

    def _panels(self, values: Estimate) -> Estimate:
        _, weights, last = rule(DOUBLE)
        scaled = values * self.stretch
        size, tail = abs(scaled.value) @ weights, abs(scaled.value @ last).sum(axis=-1)
        return Estimate(
            scaled.value @ weights,
            scaled.error @ weights + DOUBLE.eps * size + _missed(tail, size, self.low),
        )

    def integral(self, values: Estimate) -> Estimate:
        """Over all panels, of values that are laid out as `nodes` in their last two axes."""
        return self._panels(values).sum()

    def running(self, values: Estimate) -> Estimate:
        """The integral from the start to each node, as a factor in a further integral."""
        panels, scaled = self._panels(values), values.value * self.stretch
        before = np.cumsum(panels.value, axis=-1) - panels.value
        error = np.cumsum(panels.error, axis=-1)
        found = before[..., None] + scaled @ _matrices()[1]
        return Estimate(found, np.broadcast_to(error[..., None], found.shape))

    def at(self, values: Estimate, points: Array) -> Estimate:
        """Interpolate such values, which have one axis of rows, at a flat array of points."""
        from scipy.sparse import csr_array

        panel: Array = np.clip(
            np.searchsorted(self.low, points, side="right") - 1, 0, self.low.size - 1
        )
        low, high = self.low[panel], self.high[panel]
        wide = is_wide(low, high, DOUBLE)
        unit = (points - low) / (high - low)
        unit[wide] = np.log(points[wide] / low[wide]) / np.log(high[wide] / low[wide])
        order = self.nodes.shape[1]
        entries = legendre.legvander(2 * unit - 1, order - 1) @ _matrices()[0].T
        columns = panel[:, None] * order + np.arange(order)
        shape = (points.size, self.nodes.size)
        matrix = csr_array(
            (entries.ravel(), columns.ravel(), order * np.arange(points.size + 1)), shape
        )
        tail = order * abs(values.value @ rule(DOUBLE)[2]).sum(axis=-1)
        error = 2 * values.error.mean(axis=-1) + tail / 8
        return Estimate((matrix @ values.value.reshape(-1, shape[1]).T).T, error[:, panel])


def _missed(roughness: Array, size: Array, low: Array) -> Array:
    """Gauss's rule integrates twice the degree that it interpolates, away from a singular end."""
    return roughness * np.where(low > 0, np.fmin(1, 30 * np.sqrt(roughness / (size + 1e-300))), 1)


@lru_cache(maxsize=1)
def _matrices() -> tuple[Array, Array]:
    """From the values on a panel to Legendre coefficients, and to the integrals up to each node."""
    unit, weights, _ = rule(DOUBLE)
    table = legendre.legvander(2 * unit - 1, unit.size - 1)
    coefficients = table * weights[:, None] * (2 * np.arange(unit.size) + 1)
    return coefficients, legendre.legval(2 * unit - 1, legendre.legint(coefficients.T, lbnd=-1)) / 2
