import numpy as np
import pytest
import sympy as sp
from matplotlib.figure import Figure
from scipy import stats

from psym import MG1, ArgumentError, Deterministic, Empirical, Erlang, General, Lomax, Uniform

SIZES = np.random.default_rng(1).lognormal(1, 1.5, 500)


@pytest.mark.parametrize("count", [1, 2, 3])
@pytest.mark.parametrize("law", [Empirical(SIZES), Empirical(SIZES**3), Uniform(1, 4)], ids=str)
def test_the_fit_has_the_first_moments(law, count):
    orders = range(1, count + 1)
    fitted = law.phase_type_fit(count).law
    assert fitted.moment(orders) == pytest.approx(law.moment(orders), rel=1e-10)


def test_an_erlang_law_is_found_again():
    assert Erlang(3, 2).phase_type_fit().law == Erlang(3, 2).phase_type_fit(2).law == Erlang(3, 2)


def test_the_fit_is_shown_and_gives_closed_forms():
    fit = Empirical(SIZES).phase_type_fit()
    assert fit.distance == pytest.approx(stats.kstest(SIZES, fit.law.cdf).statistic)
    assert f"{fit.distance:.3g}" in repr(fit)
    assert f"{np.mean(SIZES**4):.6g}" in fit._repr_html_()
    assert len(fit.plot(Figure().subplots()).lines) == 2
    x = sp.Symbol("x", positive=True)
    tail = MG1.at_load("4/5", fit.law, "FCFS").waiting_time().sf(x)
    assert {type(part) for part in tail.atoms(sp.Function)} == {sp.exp}


@pytest.mark.parametrize(
    ("law", "count", "message"),
    [
        (Lomax(2.5, 1), 3, "moment 3 .* is infinite"),
        (Deterministic(2), 2, "more than 100 phases"),
        (General(), 2, "needs numbers"),
        (Uniform(1, 2), 4, "moments"),
    ],
)
def test_what_cannot_be_fitted_is_refused(law, count, message):
    with pytest.raises(ArgumentError, match=message):
        law.phase_type_fit(count)
