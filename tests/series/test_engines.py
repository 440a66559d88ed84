"""The series engines on textbook series, and against SymPy's own."""

import itertools

import pytest
import sympy as sp

import psym
from psym.series import moments
from psym.series.algebra import derive
from psym.series.expand import Expander, taylor_coefficients
from psym.series.rational import invert_rational

s, t, a, y = sp.symbols("s t a y", positive=True)


@pytest.mark.parametrize(
    "function",
    [sp.exp(a * s) / (1 - s), sp.sqrt(1 + a * s + s**2), sp.log(1 + s) / s, (1 - sp.cos(s)) / s**2],
)
def test_coefficients_are_sympys(function):
    theirs = sp.series(function, s, 0, 5).removeO().expand()
    for order, ours in enumerate(taylor_coefficients(function, s, 5)):
        assert sp.simplify(ours - theirs.coeff(s, order)) == 0


def test_reversion_counts_labelled_trees():
    def work(algebra):
        tree = Expander.about(algebra, s, sp.S.Zero).inverse_of(y * sp.exp(-y), y, sp.S.Zero, s)
        return [algebra.expression(tree[n]) * sp.factorial(n) for n in range(1, 8)]

    assert derive(work) == [n ** (n - 1) for n in range(1, 8)]


def test_an_implicit_series_counts_binary_trees():
    def work(algebra):
        tree = Expander.about(algebra, s, sp.S.Zero).fixed_point(1 + s * y**2, y, sp.S.One)
        return [algebra.expression(tree[n]) for n in range(8)]

    assert derive(work) == [sp.catalan(n) for n in range(8)]


def test_three_kinds_of_moments_of_a_poisson_law():
    pgf = sp.exp(a * (s - 1))
    assert moments.moment(pgf, s, moments.generating, 4) == sp.bell(4, a)
    assert moments.moment(pgf, s, moments.falling, 4) == a**4
    assert moments.cumulant(pgf, s, moments.generating, 4) == a


@pytest.mark.parametrize("function", [1 / s, sp.sqrt(s), sp.log(s)])
def test_a_singular_point_has_no_series(function):
    with pytest.raises(psym.NoTheoremError, match="no power series"):
        taylor_coefficients(function, s, 3)


@pytest.mark.parametrize(
    "transform", [1 / (s * (s + a) ** 2), (s + 3) / (s**2 + 2 * s + 5) ** 2, 1 / (s**2 + 3 * s + 1)]
)
def test_rational_inverses_transform_back(transform):
    inverse = invert_rational(transform, s, t).subs(a, 2)
    back = sp.Integral(inverse * sp.exp(-t), (t, 0, 200)).evalf(12)
    assert float(back) == pytest.approx(float(transform.subs({a: 2, s: 1})), rel=1e-10)


@pytest.mark.parametrize(
    "parts",
    [
        (a, y, 1 - s * t),
        (1 + a, 2 + 2 * y, s - t),
        (a, a, y),
        (a, sp.sqrt(a), y),
        (a, 1 / a, sp.exp(y)),
        (1 + sp.I, 1 + sp.sqrt(2), a),
        (sp.S(2), sp.S.Half, 1 + a),
        (a + 0.5, y * s, y),
    ],
    ids=str,
)
def test_a_coefficient_is_the_very_expression_that_sympy_builds(parts):
    names = sp.symbols("p q r")
    powers = itertools.product((-2, 0, 1, 3), repeat=3)
    terms = [(sp.Rational(k % 7 - 3, 1 + k % 2), row) for k, row in enumerate(powers)]

    def built(bases):
        return sp.Add(*(sp.Mul(weight, *map(pow, bases, row)) for weight, row in terms))

    def work(algebra):
        return algebra.expression(
            algebra.polynomial(built(names)), dict(zip(names, parts, strict=True)).get
        )

    assert derive(work) == built(parts)
