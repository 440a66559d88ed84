"""Small values of tails that inherit a heavy tail from a law."""

from __future__ import annotations

import math
from functools import lru_cache

import numpy as np
import sympy as sp
from sympy import Expr

from psym.distributions.functions import Density, Tail
from psym.laws import Law
from psym.numeric import heavy, laplace
from psym.numeric.arithmetic import DOUBLE, Array
from psym.numeric.estimate import Estimate
from psym.series.expand import taylor_coefficients
from psym.symbolic.kinks import roughness_of
from psym.symbolic.model import Model
from psym.symbolic.scope import at, function_of

_MOST_DERIVATIVES = 7
_FAR = 1e-4  # the law's tail where the method starts to pay
_SIZE = sp.Dummy("x", positive=True)


def far_value(
    transform: Expr, s: sp.Symbol, model: Model, law: Law, x: Array, stretch: float, is_tail: bool
) -> Estimate:
    """The density with this transform, or its integral beyond x, in doubles.

    It must fall about as the law's own does at stretch·x. Where that is not far, it is unknown.
    """
    size = {_SIZE: stretch * x}
    tail = at(Tail(_SIZE, law), DOUBLE, size).value
    index = stretch * x * at(Density(_SIZE, law), DOUBLE, size).value / tail
    is_far = (tail < _FAR) & (index > 0.5) & (index < 50)

    def far(chosen: Array) -> Estimate:
        order = min(math.ceil(index[chosen].max() + 0.25), _MOST_DERIVATIVES)
        function = function_of(s, _derivative(transform, s, order), DOUBLE)

        def density(y: Array) -> Estimate:
            roughness = laplace.Roughness(roughness_of([model], y, DOUBLE).periods, most_terms=2048)
            return laplace.invert_closely(function, y, DOUBLE, roughness) * (-1 / y) ** order

        if is_tail:
            return heavy.integral_beyond(density, x[chosen], index[chosen])
        return density(x[chosen])

    result = Estimate.unknown(x.size, DOUBLE)
    result.fill(is_far, far)
    return Estimate(result.value, np.nan_to_num(result.error, nan=np.inf, posinf=np.inf))


@lru_cache(maxsize=64)
def _derivative(transform: Expr, s: sp.Symbol, order: int) -> Expr:
    """By the series engine, whose result is far shorter than that of repeated differentiation."""
    point = sp.Dummy(positive=True)
    coefficient = taylor_coefficients(transform, s, order + 1, point)[order]
    return math.factorial(order) * coefficient.xreplace({point: s})
