import itertools
import pickle
from fractions import Fraction
from math import comb, factorial

import mpmath
import numpy as np
import pytest
import sympy as sp

import psym
from psym import ArgumentError, Deterministic, Discrete, Exponential, Uniform
from psym import LimitedMemoryQueue as Queue

a, f, c, V = sp.symbols("a f c V", positive=True)
R = sp.Rational
THREE = Discrete([1, 2, 4], ["1/2", "3/10", "1/5"])
HUNDRED = Discrete(list(range(1, 101)), ["1/100"] * 100)
LENGTH = psym.Erlang(2, 4)
WITH_ATOMS = psym.Mixture([0.2, 0.3, 0.5], [Deterministic(0), Deterministic(1), Exponential(2)])


def halved(x):
    return Exponential(2 / x)


def balance(rate, classes, capacity):
    """Stationary law of the chain that counts the jobs of each (volume, share, service rate)."""
    ranges = (range(int(capacity / volume) + 1) for volume, _, _ in classes)
    used = {
        n: sum(k * row[0] for k, row in zip(n, classes, strict=True))
        for n in itertools.product(*ranges)
    }
    states = [n for n in used if used[n] <= capacity]
    generator = np.zeros((len(states), len(states)))
    for row, n in enumerate(states):
        for i, (_, share, speed) in enumerate(classes):
            for step, flow in ((1, rate * share), (-1, speed * n[i] / max(sum(n), 1))):
                if (moved := (*n[:i], n[i] + step, *n[i + 1 :])) in states:
                    generator[row, states.index(moved)] += flow
                    generator[row, row] -= flow
    generator[:, 0] = 1
    weights = np.linalg.solve(generator.T, np.eye(len(states))[0])
    return weights, np.array([sum(n) for n in states]), np.array([used[n] for n in states])


@pytest.mark.parametrize("rate", ["7/10", 0.7, 3.0])
def test_discrete_volumes_match_the_chain(rate):
    classes = [(1, 0.5, 2), (2, 0.3, 1), (4, 0.2, 0.5)]
    weights, jobs, used = balance(float(Fraction(rate)), classes, 7)
    queue = Queue(rate, THREE, halved, 7)
    losses = [weights @ (used + volume > 7) for volume, _, _ in classes]
    assert [float(queue.loss_probability(v)) for v in (0, 1, 2, 4, 8)] == pytest.approx(
        [0, *losses, 1]
    )
    assert float(queue.loss_probability()) == pytest.approx(
        np.dot(losses, [0.5, 0.3, 0.2]), rel=1e-12
    )
    for variable, values in ((queue.queue_length(), jobs), (queue.occupied_memory(), used)):
        found = [variable.pmf(3), variable.cdf(2), variable.sf(4), variable.moment(3)]
        expected = [values == 3, values <= 2, values > 4, values**3, (-0.5) ** values]
        found.append(variable.pgf("-1/2"))
        assert list(map(float, found)) == pytest.approx([weights @ e for e in expected], rel=1e-11)


def test_exact_inputs_give_fractions_and_formulas():
    assert Queue(1, THREE, halved, 6).loss_probability() == R(342335, 1534649)
    for capacity in (6, V):
        formula = Queue(a, THREE, halved, capacity).loss_probability()
        assert formula.subs({a: 1, V: 6}) == R(342335, 1534649)


def test_volumes_may_be_multiples_of_a_symbol():
    queue = Queue(
        1, Discrete([c, 4 * c, 2 * c], ["1/2", "1/5", "3/10"]), lambda x: halved(x / c), 6 * c
    )
    assert queue.loss_probability() == R(342335, 1534649)


@pytest.mark.parametrize(
    ("volume", "most"),
    [
        (Deterministic(2), 6),
        (Discrete([3, 5], [0.5, 0.5]), 6),
        (Uniform(3, 3.25), 6.5),
        (THREE, 7),
        (Uniform(8, 9), 0),
    ],
)
def test_the_memory_may_never_be_full(volume, most):
    assert Queue(1.0, volume, LENGTH, 7).occupied_memory().ppf(1) == most


def test_a_rounded_trace_keeps_its_lattice():
    trace = np.random.default_rng(1).lognormal(size=500).round(2)
    memory = Queue(1.0, psym.Empirical(trace), LENGTH, 6).occupied_memory()
    level = memory.ppf(0.9)
    assert level == pytest.approx(round(level, 2), rel=1e-15, abs=0)
    assert memory.cdf(level - 0.01) < 0.9 <= memory.cdf(level)


def test_jobs_that_fit_exactly_are_admitted():
    assert Queue(1.0, Deterministic(0.1), LENGTH, 0.3).loss_probability() == pytest.approx(1 / 15)
    volumes = Discrete([1, sp.sqrt(2)], ["1/2", "1/2"])
    # One job of either kind fits, and so do two jobs unless both are large.
    empty = Queue(1.0, volumes, LENGTH, 1 + sp.sqrt(2)).queue_length().pmf(0)
    assert empty == pytest.approx(1 / (1 + 1 / 2 + 3 / 16))


@pytest.mark.parametrize("rate", [1, 2, 5])
def test_one_volume_gives_the_finite_queue(rate):
    queue = Queue(a, Deterministic(c), LENGTH, V)
    point, weights = {a: rate, c: 2, V: 7}, [R(rate, 2) ** k for k in range(4)]
    assert queue.loss_probability().subs(point) == weights[-1] / sum(weights)
    mean = sum(k * w for k, w in enumerate(weights)) / sum(weights)
    assert queue.queue_length().mean().subs(point) == mean
    assert queue.occupied_memory().mean().subs(point) == 2 * mean


def gamma_weights(load, shape, reach, count=400):
    """p_k/p₀ when the volumes weighted by length are gamma."""
    fit = (mpmath.gammainc(k * shape, 0, reach, regularized=True) for k in range(1, count))
    return [mpmath.mpf(1), *(mpmath.mpf(load) ** k * p for k, p in enumerate(fit, 1))]


@pytest.mark.parametrize("rate", ["6/5", "2", "3"])
def test_the_proportional_closed_forms_hold_at_every_load(rate):
    queue = Queue(a, Exponential(f), lambda x: Deterministic(c * x), V)
    point = {a: R(rate), f: 3, c: R(3, 2), V: 2}
    weights = gamma_weights(float(R(rate)) / 2, 2, 6, 40)
    empty, count = 1 / sum(weights), queue.queue_length()
    loss = empty * mpmath.exp(-6) * mpmath.cosh(6 * mpmath.sqrt(float(R(rate)) / 2))
    formulas = [queue.loss_probability(), count.pmf(3), count.mean()]
    assert not any(formula.has(Deterministic, Exponential) for formula in formulas)
    expected = [loss, empty * weights[3], empty * np.dot(range(40), weights)]
    assert [float(e.subs(point)) for e in formulas] == pytest.approx(
        list(map(float, expected)), 1e-12
    )


@pytest.mark.parametrize("rate", [0.9, 2.0, 5.0])
def test_a_singular_density_matches_the_gamma_series(rate):
    queue = Queue(rate, psym.Gamma("1/2", 2), LENGTH, 4)
    weights = np.array(gamma_weights(rate / 2, 0.5, 8), dtype=float)
    masses, count = weights / weights.sum(), queue.queue_length()
    assert count.pmf([0, 5, 120]) == pytest.approx(masses[[0, 5, 120]], rel=1e-9, abs=0)
    assert count.sf(120) == pytest.approx(masses[121:].sum(), rel=1e-9, abs=0)
    assert count.cdf(2) == pytest.approx(masses[:3].sum(), rel=1e-9, abs=0)
    assert count.pgf(0.3) == pytest.approx(masses @ 0.3 ** np.arange(400), rel=1e-9, abs=0)
    below = float(sum(gamma_weights(rate / 2, 0.5, 3))) / weights.sum()
    assert queue.occupied_memory().cdf(1.5) == pytest.approx(below, rel=1e-9, abs=0)


def uniform_total(load, room):
    """U for volumes uniform on [0, 1], by the Irwin–Hall law."""
    return 1 + sum(
        load**k
        * sum((-1) ** j * comb(k, j) * (room - j) ** k for j in range(k + 1) if j < room)
        / factorial(k)
        for k in range(1, 130)
    )


@pytest.mark.parametrize("room", [Fraction(1), Fraction(201, 100), Fraction(35, 2)])
def test_losses_at_kinks_and_of_1e_18_keep_their_digits(room):
    queue, load = Queue(0.5, Uniform(0, 3), LENGTH, 3 * room), Fraction(1, 4)
    total = uniform_total(load, room)
    assert queue.loss_probability() == pytest.approx(
        float(1 - (1 - 1 / total) / load), rel=1e-9, abs=0
    )
    expected = 1 - uniform_total(load, room - Fraction(1, 2)) / total
    assert queue.loss_probability(1.5) == pytest.approx(float(expected), rel=1e-9, abs=0)


def test_a_tiny_loss_of_heavy_volumes_is_that_of_jobs_too_large():
    # To first order a job is lost if it exceeds what is free, and E[σ] = 3/2·ρ/(1 - ρ).
    loss = Queue(1.0, psym.Pareto(3, 1), LENGTH, 1e6).loss_probability()
    assert loss * 1e18 - 1 == pytest.approx(3 * (1.5 + 1.5) / 1e6, rel=1e-3)


def test_many_digits():
    found = Queue(1, Uniform(0, 3), LENGTH, "3/2").queue_length().pmf(0).evalf(25)
    assert abs(found - sp.exp(-R(1, 4))) < 1e-24


@pytest.mark.parametrize(
    ("volume", "service", "capacity"),
    [
        (WITH_ATOMS, lambda x: Exponential(1 / (x + 1)), 2),
        (psym.Pareto("1/2", 1), lambda x: psym.Gamma(2, 2 / x), 9),
        (
            Discrete([0, 0.1, 0.2], [0.2, 0.4, 0.4]),
            lambda x: LENGTH if x < 0.15 else Uniform(1, 4),
            0.3,
        ),
        pytest.param(
            psym.LogNormal(0, 1), lambda x: Uniform(0, sp.sqrt(x)), 5, marks=pytest.mark.slow
        ),
        pytest.param(
            psym.Weibull(2, 2),
            lambda x: psym.HyperExponential([0.5, 0.5], [1, sp.Piecewise((3, x < 2), (0.5, True))]),
            5,
            marks=pytest.mark.slow,
        ),
    ],
)
def test_the_simulator_agrees(volume, service, capacity):
    queue = Queue(0.7, volume, service, capacity)
    run = queue.simulate(60_000, seed=3, confidence=0.9999)
    assert queue.loss_probability() in run.loss_probability()
    assert queue.queue_length().var() in run.queue_length().var()
    assert queue.occupied_memory().var() in run.occupied_memory().var()
    assert queue.sojourn_time().mean() in run.sojourn_time().mean()
    for size in set(volume.atoms()):
        assert queue.sojourn_time(size).mean() in run.sojourn_time(size).mean()
        assert queue.occupied_memory().pmf(size) in run.occupied_memory().pmf(size)


@pytest.mark.parametrize("volume", [WITH_ATOMS, Uniform(1, 2)])
def test_the_density_of_the_memory_is_the_slope_of_its_cdf(volume):
    memory = Queue(1.4, volume, LENGTH, 4).occupied_memory()
    x = np.array([0.5, 1.5, 2.5, 3.7])
    assert memory.pdf(x) == pytest.approx(
        (memory.cdf(x + 1e-3) - memory.cdf(x - 1e-3)) / 2e-3, 1e-5, 1e-8
    )


@pytest.mark.parametrize("load", [1, 1.5])
def test_a_million_units_and_a_hundred_classes(load):
    queue = Queue(2.0 * load, HUNDRED, LENGTH, 10**6)
    # At load 1 the renewal theorem gives U(V) = (V + 1/2)/E[ζ] + E[ζ²]/(2E[ζ]²), and P = 1/U.
    expected = 1 / ((10**6 + 0.5) / 50.5 + 3383.5 / (2 * 50.5**2)) if load == 1 else 1 / 3
    assert queue.loss_probability() == pytest.approx(expected, rel=1e-9)
    count = queue.queue_length()
    assert count.sf(19_799) - count.sf(19_800) == pytest.approx(
        count.pmf(19_800), rel=1e-6, abs=1e-10
    )


def test_the_loss_is_not_monotone_in_the_capacity():
    volume = Discrete([1, 5], ["9/10", "1/10"])
    queue = Queue(1, volume, lambda x: Exponential(40 / (79 * x - 75)), [4, 5, 7, 9, 10])
    assert queue.loss_probability() == pytest.approx(
        [0.1001, 0.4265, 0.0552, 0.0469, 0.2428], abs=5e-5
    )
    assert queue.smallest_capacity(0.11) == 2


def test_smallest_capacities():
    assert Queue("4/5", THREE, halved, V).smallest_capacity("1/100") == 29
    assert Queue(1, Deterministic(3), LENGTH, 1).smallest_capacity("1/7") == 6  # met exactly
    proportional = Queue(1.2, Exponential(2), Deterministic, 1)
    assert proportional.smallest_capacity(0.01) == pytest.approx(6.720219918, rel=1e-9)
    assert Queue(1.0, WITH_ATOMS, LENGTH, 1).smallest_capacity(0.3) == 1  # met on a jump
    with pytest.raises(ArgumentError, match=r"levels off at 0\.1835"):
        Queue(3, Exponential(2), Deterministic, 1).smallest_capacity(0.1)


@pytest.mark.slow
def test_the_smallest_capacity_for_heavy_volumes_meets_the_target():
    model = 0.5, psym.Pareto(2.5, 1), Deterministic
    capacity = Queue(*model, 1).smallest_capacity(1e-6)
    assert Queue(*model, capacity).loss_probability() == pytest.approx(1e-6, rel=1e-8, abs=0)


def test_units_do_not_matter():
    plain = Queue(1.0, psym.Gamma(3, 2), LENGTH, 5)
    scaled = Queue(1e6, psym.Gamma(3, 2e-9), psym.Erlang(2, 4e6), 5e9)
    assert scaled.loss_probability() == pytest.approx(plain.loss_probability(), rel=1e-9)
    assert scaled.smallest_capacity(1e-6) == pytest.approx(
        1e9 * plain.smallest_capacity(1e-6), rel=1e-8
    )


def test_a_queue_is_a_value():
    queue = Queue(2, THREE, lambda x: Exponential(2 / x), 6)
    assert pickle.loads(pickle.dumps(queue)) == queue == Queue(2, THREE, halved, 6)
    assert len({queue, Queue(2, THREE, halved, 6), Queue(2, THREE, halved, 7)}) == 2


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Queue(2, THREE, LENGTH, 0), "capacity must be positive"),
        (lambda: Queue(2, THREE, 3, 5), "service must be a law"),
        (lambda: Queue(2, THREE, lambda x: x, 5), "must be a law"),
        (lambda: Queue(2, Exponential(2), lambda x: LENGTH if x < 1 else THREE, 5), "Piecewise"),
        (
            lambda: Queue(2, Exponential(2), lambda x: Deterministic(x - 1), 5),
            "fails at the volume",
        ),
        (lambda: Queue(2, Exponential(2), Exponential, 5), "infinite load"),
        (lambda: Queue(2, THREE, psym.Pareto(1, 1), 5), "mean length"),
        (lambda: Queue(20, WITH_ATOMS, LENGTH, 5), "volume 0"),
        (lambda: Queue(2, THREE, LENGTH, 3).sojourn_time(4), "never fits"),
        (lambda: Queue(2, THREE, LENGTH, 3).smallest_capacity(1), "between 0 and 1"),
        (lambda: Queue(a, THREE, LENGTH, 3).simulate(), "cannot be simulated"),
    ],
)
def test_bad_input_is_refused(call, message):
    with pytest.raises(ArgumentError, match=message):
        call()


def test_only_the_mean_sojourn_time_is_known():
    with pytest.raises(psym.NoTheoremError, match="simulate"):
        Queue(2, THREE, LENGTH, 5).sojourn_time().sf(1.0)
