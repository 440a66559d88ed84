"""Evaluates SymPy expressions on arrays, in either arithmetic, with a running error estimate."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from fractions import Fraction
from functools import lru_cache, reduce
from operator import add
from typing import Any, TypeVar

import numpy as np
import sympy as sp

from psym.errors import ArgumentError
from psym.numeric.arithmetic import Arithmetic, Array
from psym.numeric.estimate import Batch, Estimate, holds
from psym.symbolic import elementary
from psym.symbolic.exact import exact_number
from psym.symbolic.model import Model

Result = TypeVar("Result")
_CANCELLATION = 200  # in units of rounding: worse than this is worth a second way


@lru_cache(maxsize=8192)
def free_symbols(expr: sp.Basic) -> frozenset[sp.Symbol]:
    return frozenset(expr.free_symbols)


@lru_cache(maxsize=1024)
def _parameters(expr: sp.Basic) -> frozenset[sp.Symbol]:
    """The free symbols that sit inside a model, but for those that `compute` can vary."""
    if hasattr(expr, "fixed_parts"):
        parts = map(free_symbols, expr.fixed_parts())
    elif isinstance(expr, Model):
        parts = map(free_symbols, [expr])
    else:
        parts = map(_parameters, expr.args)
    return frozenset().union(*parts) & free_symbols(expr)


def as_estimate(values: Array | Estimate, arithmetic: Arithmetic) -> Estimate:
    return values if isinstance(values, Estimate) else Estimate.rounded(values, arithmetic, 0.5)


@lru_cache(maxsize=4096)
def constant(expr: sp.Expr, arithmetic: Arithmetic) -> Estimate:
    """The value of an expression without symbols. Inner loops ask for the same few many times."""
    return Scope(arithmetic)._compute(expr)


class Scope:
    """Values for symbols: flat arrays or estimates of one common length, or of length 1.

    An object evaluates itself through a method `compute(scope)`. If it can give 1 - itself
    without cancellation it also has `complement(scope)`.
    """

    def __init__(self, arithmetic: Arithmetic, bindings: dict[sp.Symbol, Array] | None = None):
        self.arithmetic = arithmetic
        self._known: dict[Any, Any] = {
            symbol: as_estimate(values, arithmetic) for symbol, values in (bindings or {}).items()
        }
        self._own = frozenset(bindings or ())
        self._parent: Scope | None = None
        self._owner: Array = None
        self._shares_results = False

    def inner(self, owner: Array, bindings: dict[sp.Symbol, Array] | None = None) -> Scope:
        """The scope whose point `i` is this one's point `owner[i]`, with further symbols.

        With bindings, whatever does not depend on them is computed once, out here. Without, it
        is a selection, and nothing is computed at the points left out.
        """
        scope = Scope(self.arithmetic, bindings)
        scope._parent, scope._owner, scope._shares_results = self, owner, bool(bindings)
        return scope

    def function_of(self, variable: sp.Symbol, expr: sp.Expr) -> Batch:
        """The expression as a batch of functions of `variable`, one for each point of the scope."""
        return lambda points, owner: self.inner(owner, {variable: points}).value(expr)

    def cached(self, key: Hashable, compute: Callable[[], Result]) -> Result:
        if key not in self._known:
            self._known[key] = compute()
        return self._known[key]

    def size(self, *exprs: sp.Basic) -> int:
        """The number of points on which these expressions vary."""
        symbols = frozenset().union(*map(free_symbols, exprs))
        return max((np.size(self.value(symbol).value) for symbol in symbols), default=1)

    def values(self, *exprs: sp.Expr) -> list[Estimate]:
        """Several expressions, brought to one length."""
        results = list(map(self.value, exprs))
        size = max(np.size(result.value) for result in results)
        return [result.broadcast(size) for result in results]

    def value(self, expr: sp.Expr) -> Estimate:
        if expr not in self._known:
            if not free_symbols(expr):
                return constant(expr, self.arithmetic)
            self._known[expr] = self._inherit(expr, Scope.value) or self._compute(expr)
        return self._known[expr]

    def _inherit(self, expr: sp.Expr, how: Callable[[Scope, sp.Expr], Estimate]) -> Estimate | None:
        if self._parent is None or not self._own.isdisjoint(free_symbols(expr)):
            return None
        if not (self._shares_results or expr.is_Symbol or not free_symbols(expr)):
            return None
        result = how(self._parent, expr)
        return result if np.size(result.value) == 1 else result[self._owner]

    def _compute(self, expr: sp.Expr) -> Estimate:
        if expr.is_Rational:
            number = self.arithmetic.full(1, Fraction(expr.p, expr.q))
            return Estimate(
                number, abs(number) * self.arithmetic.eps + self.arithmetic.tiny * bool(expr)
            )
        if expr.is_Symbol:
            raise ArgumentError(f"a number is needed, but the symbol {expr} has no value")
        if expr.is_Add:
            return self._sum(expr)
        if expr.is_Mul:
            # A partial product may underflow, and a later factor be huge.
            hidden = Estimate(0, self.arithmetic.tiny)
            return reduce(
                lambda product, factor: product * factor + hidden, map(self.value, expr.args)
            )
        if hasattr(expr, "compute"):
            return self._with_fixed_models(expr, lambda node, scope: node.compute(scope))
        return elementary.compute(expr, self)

    def _with_fixed_models(self, expr: sp.Expr, how: Callable[[Any, Scope], Estimate]) -> Estimate:
        """Models take numbers only, so their parameters are put in one value at a time."""
        if symbols := _parameters(expr):
            return self.each_value(expr, symbols, lambda fixed, scope: scope.value(fixed))
        return how(expr, self)

    def each_value(
        self,
        expr: sp.Expr,
        symbols: frozenset[sp.Symbol],
        how: Callable[[sp.Expr, Scope], Estimate],
    ) -> Estimate:
        """Substitute each distinct value of the symbols exactly, and evaluate on its points."""
        size, order = self.size(expr), tuple(symbols)
        columns = [np.broadcast_to(self.value(symbol).value, size) for symbol in order]
        groups: dict[tuple[Any, ...], list[int]] = {}
        for index in range(size):
            groups.setdefault(tuple(column[index] for column in columns), []).append(index)
        result = Estimate.zeros(size, self.arithmetic)
        for point, indices in groups.items():
            fixed = expr.xreplace(dict(zip(order, map(exact_number, point), strict=True)))
            result[indices] = how(fixed, self.inner(np.array(indices))).broadcast(len(indices))
        return result

    def _sum(self, expr: sp.Add) -> Estimate:
        terms = list(map(self.value, expr.args))
        total: Estimate = reduce(add, terms)
        if not self._has_cancelled(total, terms):
            return total
        rest, pairs = _near_one(expr)
        if not pairs:
            return total
        # Each c·X becomes c - c·(1 - X), and SymPy has cancelled the c's exactly.
        other = self.value(rest)
        for coefficient, factor in pairs:
            other = other - self.value(coefficient) * self.complement(factor)
        return total.best(other)

    def _has_cancelled(self, total: Estimate, terms: list[Estimate]) -> bool:
        """Whether a sum has lost digits that its terms had."""
        fine = total.within(_CANCELLATION * self.arithmetic.eps)
        if fine.all():
            return False
        return not (fine | holds(4 * abs(total.value) > sum(abs(t.value) for t in terms))).all()

    def complement(self, expr: sp.Expr) -> Estimate:
        """1 - expr, without cancellation where its form allows."""
        return self.cached(
            ("complement", expr),
            lambda: self._inherit(expr, Scope.complement) or self._complement(expr),
        )

    def _complement(self, expr: sp.Expr) -> Estimate:
        arithmetic = self.arithmetic
        if hasattr(expr, "complement") and not _parameters(expr):
            return expr.complement(self)
        if isinstance(expr, sp.exp):
            return -self.value(expr.exp).expm1(arithmetic)
        leads = [term for term in sp.Add.make_args(expr) if hasattr(term, "complement")]
        if expr.is_Add and len(leads) == 1:  # one term near 1, and small corrections
            return (self.complement(leads[0]) - self.value(expr - leads[0])).improved(
                _CANCELLATION * arithmetic.eps,
                lambda chosen: self.value(1 - expr).broadcast(self.size(expr))[chosen],
            )
        if expr.is_Add or expr.is_Number:
            return self.value(1 - expr)
        terms = [self.value(sp.S.One), self.value(expr)]
        plain = terms[0] - terms[1]
        if not self._has_cancelled(plain, terms):
            return plain
        if expr.is_Pow:
            logarithm = (-self.complement(expr.base)).log1p(arithmetic)
            return plain.best(-(logarithm * self.value(expr.exp)).expm1(arithmetic))
        if expr.is_Mul and all(map(_has_complement, expr.args)):
            first, others = expr.as_two_terms()
            return plain.best(self.complement(first) + self.value(first) * self.complement(others))
        top, bottom = sp.fraction(expr)
        if bottom.is_Number:
            return plain
        return plain.best(self.value(bottom - top) * self.value(bottom).reciprocal(arithmetic))


def _has_complement(expr: sp.Expr) -> bool:
    if expr.is_Pow:
        return _has_complement(expr.base) or (expr.base.is_Add and sp.S.One in expr.base.args)
    return isinstance(expr, sp.exp) or hasattr(expr, "complement")


@lru_cache(maxsize=1024)
def _near_one(expr: sp.Add) -> tuple[sp.Expr, list[tuple[sp.Expr, sp.Expr]]]:
    """The sum with such factors as may be near 1 set to 1, and those factors with coefficients."""
    coefficients, pairs = [], []
    for term in expr.args:
        factors = sp.Mul.make_args(term)
        coefficient = sp.Mul(*(factor for factor in factors if not _has_complement(factor)))
        coefficients.append(coefficient)
        if coefficient != term:
            pairs.append((coefficient, sp.Mul(*filter(_has_complement, factors))))
    return sp.Add(*coefficients), pairs


def number(expr: sp.Expr, arithmetic: Arithmetic) -> Any:
    """The value of a constant expression, without its error."""
    return constant(expr, arithmetic).value[0]


def at(expr: sp.Expr, arithmetic: Arithmetic, bindings: dict[sp.Symbol, Any]) -> Estimate:
    """An expression at points given as flat arrays or estimates, all of one length."""
    size = max(np.size(getattr(values, "value", values)) for values in bindings.values())
    return Scope(arithmetic, bindings).value(expr).broadcast(size)


def function_of(variable: sp.Symbol, expr: sp.Expr, arithmetic: Arithmetic) -> Batch:
    """An expression in one variable as a batch of identical functions."""
    return Scope(arithmetic).function_of(variable, expr)
