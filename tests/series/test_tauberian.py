import mpmath
import pytest
import sympy as sp

from psym import ArgumentError, NoTheoremError
from psym.series import tauberian

x, s, a, C = sp.symbols("x s a C", positive=True)


def pareto_remainder(index, n, point):
    """d_n of the law with the tail x^(-index) from 1 on, by the exponential integral."""
    with mpmath.workdps(140):
        index, point = mpmath.mpf(index.p) / index.q, mpmath.mpf(point)
        taylor = sum(index / (index - i) * (-point) ** i / mpmath.fac(i) for i in range(n + 1))
        return float((-1) ** (n + 1) * (index * mpmath.expint(index + 1, point) - taylor))


@pytest.mark.parametrize("index", [sp.Rational(a) for a in ("1/2", "3/2", "7/3", "7/2")])
def test_remainder_of_a_power_tail_matches_the_pareto_transform(index):
    n, remainder = tauberian.remainder_from_tail(x**-index, x, s)
    assert n == int(index)
    assert float(remainder.subs(s, 1e-24)) == pytest.approx(
        pareto_remainder(index, n, 1e-24), 1e-9, 0
    )


@pytest.mark.parametrize("index", [sp.S(1), sp.S(2), sp.S(3)])
def test_a_whole_index_brings_a_logarithm(index):
    n, remainder = tauberian.remainder_from_tail(x**-index, x, s)
    # The difference between two points is free of the constant beside the logarithm.
    exact = [pareto_remainder(index, n, p) / p ** int(index) for p in (1e-24, 1e-12)]
    found = [float((remainder / s**index).subs(s, p)) for p in (1e-24, 1e-12)]
    assert found[0] - found[1] == pytest.approx(exact[0] - exact[1], rel=1e-9)
    moment = tauberian.truncated_moment_from_remainder(remainder, s, x)
    assert moment == sp.integrate(index / s, (s, 1, x))


@pytest.mark.parametrize("slow", [C, C * sp.log(x) ** 2, 1 / sp.log(sp.log(x))])
@pytest.mark.parametrize("between", [(0, 1), (1, 2), (3, 4)])
def test_the_two_directions_undo_each_other(slow, between):
    n, remainder = tauberian.remainder_from_tail(slow * x**-a, x, s, between)
    assert n == between[0]
    assert remainder.subs({a: n + 0.3, C: 2, s: 1e-9}) > 0
    assert sp.simplify(tauberian.tail_from_remainder(remainder, s, x, between) / slow) == x**-a


def test_a_slow_factor_can_make_the_moment_of_a_whole_index_finite():
    assert tauberian.remainder_from_tail(1 / (x * sp.log(x)) ** 2, x, s) == (
        2,
        s**2 / sp.log(1 / s),
    )


def test_a_float_index_can_be_whole():
    assert tauberian.remainder_from_tail(x**-2.0, x, s) == (1, s**2 * sp.log(1 / s))


def test_the_range_may_follow_from_assumptions():
    assert tauberian.remainder_from_tail(x ** -(1 + 1 / (1 + C)), x, s)[0] == 1


def test_the_asymptotic_root_solves_its_equation():
    function = 3 * x ** sp.Rational(3, 2) * sp.log(1 / x) ** 2
    root = tauberian.asymptotic_root(function, x, s)
    assert float((function.subs(x, root) / s).subs(s, sp.Float("1e-100000"))) == pytest.approx(
        1, 1e-3
    )


@pytest.mark.parametrize(
    "call",
    [
        lambda: tauberian.tail_from_remainder(s**2 * sp.log(1 / s), s, x),
        lambda: tauberian.tail_from_remainder(-sp.sqrt(s), s, x),
        lambda: tauberian.truncated_moment_from_remainder(sp.sqrt(s), s, x),
        lambda: tauberian.remainder_from_tail(x**-a, x, s),
        lambda: tauberian.remainder_from_tail(x**-a, x, s, between=(1, 3)),
        lambda: tauberian.remainder_from_tail(sp.exp(-x), x, s),
        lambda: tauberian.remainder_from_tail(1 / sp.log(x), x, s),
        lambda: tauberian.remainder_from_tail((2 + sp.sin(sp.log(x))) / x**2, x, s),
        lambda: tauberian.monotone_from_transform(sp.sqrt(s), s, x),
    ],
)
def test_what_the_theorems_do_not_give_is_refused(call):
    with pytest.raises(NoTheoremError):
        call()


@pytest.mark.parametrize("between", [(2, 1), "ab", 3, (2, 3)])
def test_a_wrong_range_is_refused(between):
    with pytest.raises(ArgumentError):
        tauberian.remainder_from_tail(x ** -sp.Rational(3, 2), x, s, between)
