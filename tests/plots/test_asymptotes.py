import pytest
import sympy as sp
from matplotlib.figure import Figure

from psym import MG1, ArgumentError, Erlang, General, Lomax, NoTheoremError, Weibull
from psym.plots.asymptotes import plot_tail


def drawn(variable, x=None):
    return plot_tail(variable, x, Figure().subplots())


def test_a_power_tail_is_drawn_on_logarithmic_axes():
    busy = MG1.at_load(1, Erlang(2, 3)).busy_period()
    ax = drawn(busy)
    (x, exact), (_, asymptote) = (line.get_data() for line in ax.lines)
    assert (ax.get_xscale(), ax.get_yscale()) == ("log", "log")
    assert exact == pytest.approx(busy.sf(x))
    assert asymptote[-1] == pytest.approx(exact[-1], rel=1e-2)


def test_the_mass_at_infinity_is_taken_off():
    busy = MG1.at_load(2, Erlang(2, 3)).busy_period()
    ax = drawn(busy)
    x, exact = ax.lines[0].get_data()
    assert ax.get_xscale() == "linear"
    assert exact == pytest.approx(1 - busy.cdf(x) - (1 - busy.lst(0.0)), abs=1e-9)


def test_what_cannot_be_drawn_is_refused():
    with pytest.raises(NoTheoremError):
        drawn(MG1.at_load(0.5, Weibull(0.7, 2)).busy_period())
    with pytest.raises(ArgumentError, match="concrete law"):
        drawn(MG1.at_load(1, General()).busy_period())
    for x in (3, [0, 1], "ab", [sp.Symbol("x"), 2]):
        with pytest.raises(ArgumentError, match="positive numbers"):
            drawn(Lomax(2, 3), x)
