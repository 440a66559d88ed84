"""Numerical inversion of Laplace transforms.

The Bromwich integral is summed by the trapezoidal rule on a vertical line (Abate and Whitt),
so a transform is needed only where it converges. The slowly converging sum is cut by a smooth
window, which in time is a kernel that reaches no further than the origin; doubling the number
of terms halves that reach, until it clears any kink near the point. Exactly on a kink the sums
have an expansion in 1/terms, and are extrapolated.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from psym.numeric.arithmetic import Arithmetic, Array
from psym.numeric.estimate import Batch, Estimate, on_grid

MOST_TERMS = 1 << 16
_MOST_PRECISE_DOUBLINGS = 5
_NODES_AT_ONCE = 1 << 19
_EXTRAPOLATIONS = 8


@dataclass(frozen=True)
class Contour:
    """Nodes (damping/2 + iπk)/(spacing·t). A wider spacing costs terms and amplifies less noise."""

    spacing: int
    damping: float
    sharpness: float  # the window leaks e^(-sharpness)

    @classmethod
    def of(cls, arithmetic: Arithmetic, spacing: int | None = None) -> Contour:
        spacing = spacing or (2 if arithmetic.is_double else 1)
        # Balance aliasing, e^(-damping), against rounding, e^(damping/(2 spacing) - depth).
        damping = arithmetic.depth / (1 + 0.5 / spacing)
        return cls(spacing, damping, arithmetic.depth)

    @property
    def terms(self) -> int:
        """Enough for a function that is smooth away from the origin."""
        return 12 * math.ceil(self.sharpness * self.spacing / 12.4)

    def nodes(self, index: Array, t: Array, arithmetic: Arithmetic) -> Array:
        unit = arithmetic.array(index) * (arithmetic.pi * arithmetic.j) + self.damping / 2
        return unit / (t[:, None] * self.spacing)

    def weights(self, terms: int, arithmetic: Arithmetic) -> Array:
        """The inverse at t is the real part of `weights · F(nodes) / t`."""
        return _weights(self, terms, arithmetic)


@lru_cache(maxsize=64)
def _weights(contour: Contour, terms: int, arithmetic: Arithmetic) -> Array:
    # The window falls as the integral of a bump whose spectrum is as compact as can be.
    flat = terms // 6
    x = arithmetic.array(2 * np.arange(terms - flat) + 1) / (terms - flat) - 1
    bump = arithmetic.exp((arithmetic.sqrt(1 - x * x) - 1) * contour.sharpness)
    falling = np.cumsum(bump[::-1])[::-1]
    window = np.concatenate([arithmetic.full(flat, 1), falling / falling[0]])
    window[0] /= 2
    turns = arithmetic.array(np.arange(2 * contour.spacing)) * (arithmetic.pi * arithmetic.j)
    phases = arithmetic.exp((turns + contour.damping / 2) / contour.spacing)
    return window * phases[np.arange(terms) % phases.size] / contour.spacing


def invert(
    transform: Batch,
    t: Array,
    arithmetic: Arithmetic,
    *,
    shift: Array = 0,
    bandwidth: Array = 0,
    real: bool = True,
    spacing: int | None = None,
    most_terms: int = MOST_TERMS,
) -> Estimate:
    """The inverse of transform number `i` at the positive time `t[i]`.

    The transform must be analytic right of `shift`. A shift near the saddle point keeps the
    relative accuracy of a small value. `bandwidth` is an angular frequency at which the function
    is known to ring, which the sum must pass before it may stop. At a jump the error estimate is
    of the size of the jump.

    >>> from psym.numeric.arithmetic import DOUBLE
    >>> def sine(s, owner):
    ...     return Estimate.rounded(1 / (s * s + 1), DOUBLE)
    >>> print(f"{invert(sine, np.array([2.0]), DOUBLE).value[0]:.10f}")
    0.9092974268
    """
    if not real:
        return _invert_complex(transform, t, arithmetic, shift, bandwidth, spacing, most_terms)
    contour = Contour.of(arithmetic, spacing)
    if not arithmetic.is_double:
        most_terms = min(most_terms, contour.terms << _MOST_PRECISE_DOUBLINGS)
    shift = arithmetic.array(np.broadcast_to(shift, t.shape))
    least_terms = np.asarray(2.5 * contour.spacing / math.pi * bandwidth * t, dtype=float)

    def shifted(s: Array, owner: Array) -> Estimate:
        return transform(s + shift[owner], owner)

    result = Estimate.zeros(t.size, arithmetic)
    step = max(1, _NODES_AT_ONCE // (8 * contour.terms))
    for start in range(0, t.size, step):
        owners = np.arange(start, min(start + step, t.size))
        sums = _Sums(shifted, t, contour, arithmetic, least_terms, most_terms, result)
        sums.refine(owners, None, [])
    return result * Estimate.rounded(shift * t, arithmetic).exp(arithmetic)


def _invert_complex(
    transform: Batch,
    t: Array,
    arithmetic: Arithmetic,
    shift: Array,
    bandwidth: Array,
    spacing: int | None,
    most_terms: int,
) -> Estimate:
    """Invert the real and the imaginary part of a complex function side by side."""

    def parts(s: Array, owner: Array) -> Estimate:
        upper, lower = transform(s, owner % t.size), transform(np.conj(s), owner % t.size)
        mirrored = Estimate(np.conj(lower.value), lower.error, lower.stalled)
        first = owner < t.size
        return ((upper + mirrored) / 2).where(first, (upper - mirrored) / (2 * arithmetic.j))

    def twice(values: Array) -> Array:
        return np.tile(np.broadcast_to(values, t.shape), 2)

    both = invert(
        parts,
        twice(t),
        arithmetic,
        shift=twice(shift),
        bandwidth=twice(bandwidth),
        spacing=spacing,
        most_terms=most_terms,
    )
    return both[: t.size] + both[t.size :] * arithmetic.j


@dataclass
class _Sums:
    """Windowed sums with ever more terms, written into `result` as they settle."""

    transform: Batch
    t: Array
    contour: Contour
    arithmetic: Arithmetic
    least_terms: Array
    most_terms: int
    result: Estimate

    def refine(self, owners: Array, known: Estimate | None, table: list[Array]) -> None:
        arithmetic, t = self.arithmetic, self.t[owners]
        have = 0 if known is None else known.value.shape[1]
        terms = 2 * have or self.contour.terms
        if known is not None and owners.size > 1 and owners.size * terms > _NODES_AT_ONCE:
            for half in np.array_split(np.arange(owners.size), 2):
                self.refine(owners[half], known[half], [column[half] for column in table])
            return
        nodes = self.contour.nodes(np.arange(have, terms), t, arithmetic)
        values = on_grid(self.transform, nodes, owners)
        if known is not None:
            values = Estimate.concatenate([known, values], axis=1)

        weights = self.contour.weights(terms, arithmetic)
        fewer = self.contour.weights(5 * terms // 6, arithmetic)
        total = values.value @ weights / t
        noise = 2 * _norm(values.error * abs(weights), arithmetic) / t
        # The sums are compared as complex numbers: beside a jump the real parts agree, wrongly.
        gap = 10 * abs(total - values.value[:, : fewer.size] @ fewer / t)
        best, row = Estimate(total, gap), [total]
        for order, earlier in enumerate(table[:_EXTRAPOLATIONS], start=1):
            if order > 1:
                best = best.best(Estimate(row[-1], 3 * abs(row[-1] - earlier)))
            row.append(row[-1] + (row[-1] - earlier) / (2**order - 1))

        value = arithmetic.real(best.value)
        goal_tolerance = arithmetic.tolerance * (100 if arithmetic.is_double else 1)
        goal = np.maximum(20 * noise, abs(value) * goal_tolerance)
        unheard = self.least_terms[owners] > terms
        rough = np.asarray(best.error > goal, dtype=bool)
        last = 2 * terms > self.most_terms
        # A gap within the noise says nothing of truncation, and needs no safety factor.
        error = noise + np.where(best.error <= 20 * noise, best.error / 10, best.error)
        if last:  # what rings above the last node may be as large as the last node's share
            error = np.where(unheard, error + abs(values.value[:, -1]) * terms / t, error)
        done = last | ~(rough | unheard)
        if done.any():
            stalled = values.stalled.any(axis=1) | rough | unheard
            error = error[done] + self._aliasing(owners[done])
            self.result[owners[done]] = Estimate(value[done], error, stalled[done])
        if not done.all():
            self.refine(owners[~done], values[~done], [column[~done] for column in row])

    def _aliasing(self, owners: Array) -> Array:
        """The rule adds the function one period later; the transform bounds its size there."""
        later = self.t[owners] * (1 + 2 * self.contour.spacing)
        size = abs(self.transform(2 / later + 0 * self.arithmetic.j, owners).value)
        return size / later * self.arithmetic.exp(self.arithmetic.number(2 - self.contour.damping))


def _norm(rows: Array, arithmetic: Arithmetic) -> Array:
    """Euclidean norms of the rows, without underflow: rounding errors add at random."""
    largest = rows.max(axis=1)
    scaled = rows / np.where(np.asarray(largest > 0, dtype=bool), largest, 1)[:, None]
    return largest * arithmetic.sqrt((scaled * scaled).sum(axis=1))


def saddle(transform: Batch, t: Array, abscissa: Array, arithmetic: Arithmetic) -> Array:
    """The real s right of `abscissa` that about minimises e^(st) F(s), for a positive function.

    As the shift of `invert`, it makes the terms of the sum no larger than the result needs.
    """
    owners = np.arange(t.size)
    centre = np.zeros(t.size)
    for grid in (np.arange(-1.0, 24.0), np.arange(-4, 5) / 4, np.arange(-4, 5) / 16):
        exponents = centre[:, None] + grid
        reach = arithmetic.exp(arithmetic.array(exponents * math.log(2)))
        values = on_grid(transform, abscissa + reach / t[:, None], owners)
        size = abs(values.value)
        usable = values.within(1e-3) & arithmetic.isfinite(size) & np.asarray(size > 0, dtype=bool)
        height = np.asarray(reach + arithmetic.log(np.where(usable, size, 1)), dtype=float)
        centre = exponents[owners, np.argmin(np.where(usable, height, np.inf), axis=1)]
    reach = np.maximum(2.0**centre - 2, 0)  # the contour's own damping moves it right again
    return abscissa + arithmetic.array(reach) / t
