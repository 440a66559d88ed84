from itertools import pairwise

import mpmath
import pytest
import sympy as sp

from psym.series.fractional import Expansion, TooFewTerms, order
from psym.series.ranges import Range
from psym.series.tauberian import at_large_times

s, a = sp.symbols("s a", positive=True)
ROOT = Expansion({order(1): 1})
R = sp.Rational


@pytest.mark.parametrize(
    ("terms", "point", "gain"),
    [
        ({order(R(3, 2)): 3, order(2): -2, order(R(7, 3)): 5}, "1e-30", 1e-3),
        ({order(2): 3, order(3, 1): 2, order(4): 7}, "1e-30", 0.2),
        ({order(2, 1): 3, order(2): 5}, "1e-3000", 0.02),
    ],
)
def test_each_term_brings_the_root_closer(terms, point, gain):
    function = Expansion(terms, [order(9)])
    root, errors = ROOT.at_root_of(function, 5), []
    for count in range(1, 5):
        found = root.leading(count).expression(s).subs(s, sp.Float(point, 80))
        errors.append(abs((function.expression(found) / sp.Float(point, 80) - 1).evalf(60)))
    assert all(later < gain * earlier for earlier, later in pairwise(errors))


def test_no_term_is_given_beyond_the_error():
    root = ROOT.at_root_of(Expansion({order(2): 3, order(3): 1}, [order(3)]), 6)
    assert len(list(root.settled())) == 2
    with pytest.raises(TooFewTerms):
        root.leading(3)


def test_terms_whose_order_depends_on_a_symbol_need_a_narrower_range():
    def count(low, high):
        known = Range(a, R(low), R(high))
        function = Expansion({order(a): 1, order(2): 1, order(a + 1): 1}, [order(4)], known)
        return len(list(Expansion({order(1): 1}, (), known).at_root_of(function, 3).settled()))

    assert (count(1, 2), count("3/2", 2)) == (2, 3)


def test_logarithms_are_carried_to_large_times():
    transform = Expansion(
        {order(R(-1, 2), 2): sp.S(3), order(R(1, 3), 1): sp.S(2), order(1, 2): sp.S.One}
    )
    exact = mpmath.invertlaplace(sp.lambdify(s, transform.expression(s), "mpmath"), 7)
    assert float(at_large_times(transform).expression(R(1, 7))) == pytest.approx(
        float(exact), rel=1e-12
    )
