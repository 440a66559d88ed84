"""The random variables that a queue hands out."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import sympy as sp

from psym.distributions.base import Distribution
from psym.distributions.vocabulary import MOST_ORDER, Vocabulary
from psym.errors import ArgumentError, NoTheoremError
from psym.progress import working
from psym.queues import display
from psym.symbolic.answers import Inputs
from psym.symbolic.exact import whole_number
from psym.theory.eps.expansions import LIMITS, expansion
from psym.theory.variable import Transient

if TYPE_CHECKING:
    from psym.queues.derivation import Derivation


@dataclass(frozen=True, eq=False)
class RandomVariable(Vocabulary):
    """A quantity of a queue, defined by one theorem. Ask it for moments, probabilities, transforms.

    ================  ==========================================================
    moments           `mean()`, `var()`, `std()`, `moment(n)`, `cumulant(n)`
    probabilities     `cdf(x)`, `sf(x)`, `pdf(x)`, `pmf(k)`, `ppf(p)`
    transforms        `lst(s)`, `pgf(z)`, `time_transform(argument, s)`
    limits            `tail_asymptote(x)`, `expansion(n, limit)`
    to look at        `plot()`, `derivation(n)`, and `psym.latex` of any result
    ================  ==========================================================

    >>> from psym import MG1, Exponential
    >>> busy = MG1(1, Exponential(3)).busy_period()
    >>> busy.mean(), round(busy.sf(2.0), 6)
    (1/2, 0.040149)
    """

    _distribution: Distribution
    _inputs: Inputs
    # The call that made it, and the conditions that could not be checked for want of numbers.
    _call: str
    _assumptions: tuple[sp.Basic, ...] = ()

    def _subject(self) -> tuple[Distribution, Inputs]:
        return self._distribution, self._inputs

    def time_transform(self, argument: Any, s: Any) -> Any:
        """The integral over all t of e^(-st) times `pgf(argument)`, or `lst(argument)`, at t.

        The papers state their transient results in this form. It needs Re s > 0.

        >>> from psym import MG1, General
        >>> lam, t, s = sp.symbols("lambda t s", positive=True)
        >>> print(sp.latex(MG1(lam, General()).queue_length(t).time_transform(0, s)))
        \\frac{1}{\\lambda \\left(1 - \\pi\\left(s\\right)\\right) + s}
        """
        if not isinstance(self._distribution, Transient):
            raise NoTheoremError(
                f"{self._call} has no transform in time: pass t= to the queue length, "
                "the workload, or the EPS sojourn time of a given size"
            )
        return self._ask(lambda w, s, x: x._in_time(w, s, sp.oo), {"argument": argument, "s": s})

    def expansion(self, n: Any, limit: str, *, cumulant: bool = False) -> Any:
        """The leading terms of the n-th moment, or cumulant, of a steady EPS sojourn time V(u).

        `limit` is "small size" (two terms), "large size" (all that do not vanish; the size's
        moment n + 1 must be finite) or "heavy load" (the leading term as ρ → 1). They follow from
        Yashkova and Yashkov (2003), (3.4) and (3.8).

        >>> from psym import MG1, General
        >>> rho, u = sp.symbols("rho u", positive=True)
        >>> MG1.at_load(rho, General()).sojourn_time(u).expansion(2, "heavy load")
        2*u**2/(1 - rho)**2
        """
        order = whole_number(n, "the order", 1, MOST_ORDER)
        if limit not in LIMITS:
            raise ArgumentError(
                f"limit must be one of {', '.join(map(repr, LIMITS))}, not {limit!r}"
            )
        return self._ask(lambda x: expansion(x, order, limit, cumulant))

    def derivation(self, n: Any, cumulant: bool = False) -> Derivation:
        """The steps by which the n-th moment, or cumulant, is obtained.

        They are the theorem with its citation, the expansion, and the result. The object has
        `.steps` (each with `.text` and `.latex`), `.citation` and `.result`.

        >>> from psym import MG1, Exponential
        >>> steps = MG1(1, Exponential(3)).busy_period().derivation(2)
        >>> print(steps.citation, steps.result)
        Yashkov (2009), (1.1) 3/4
        """
        from psym.queues.derivation import derive  # it loads the printer, and so the parser

        with working("deriving"):
            return derive(self, whole_number(n, "the order", 1, MOST_ORDER), bool(cumulant))

    def __repr__(self) -> str:
        assumed = " and ".join(map(str, self._assumptions))
        return self._call + (f", assuming {assumed}" if assumed else "")

    def _repr_latex_(self) -> str:
        return display.variable_latex(self)


display.register()
