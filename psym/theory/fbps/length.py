"""The queue length under FBPS."""

from __future__ import annotations

from sympy import Expr

from psym.distributions.base import Show
from psym.numeric.arithmetic import Array
from psym.numeric.estimate import Estimate
from psym.theory.fbps.functional import steady_functional, transient_functional
from psym.theory.fbps.tables import length_table
from psym.theory.tabulated import Tabulated
from psym.theory.variable import Variable


class QueueLength(Variable):
    """L in the steady state. All its moments are finite, however heavy the tail of the size."""

    _theorem = steady_functional
    _is_count = True

    def _symbol(self, show: Show) -> str:
        return "L"

    def _generating(self, z: Expr) -> Expr:
        return steady_functional(self.traffic, lambda age: z)

    def _mass_at_zero(self) -> Expr:
        return 1 - self.traffic.load


class TransientLength(Tabulated):
    """L(t), with the arguments (traffic, t, n)."""

    _theorem = transient_functional
    _is_count = True

    def _symbol(self, show: Show) -> str:
        return rf"L\left({show(self.time)}\right)"

    def _in_time(self, w: Expr, s: Expr, horizon: Expr) -> Expr:
        return transient_functional(self.traffic, lambda age: w, s, self.initial_jobs, horizon)

    def _table(self, centres: Array, count: int, s: Array, horizon: float) -> Estimate:
        return length_table(self.traffic, int(self.initial_jobs), centres, count, s, horizon)
