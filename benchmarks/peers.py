"""The other side of each comparison: a peer's own call, or what a user would write without psym."""

from math import factorial, prod

import mpmath
import numpy as np
import sympy as sp
from workloads import JOBS, LOADS, RATE, RATES, SCALE, SHAPE, WEIGHTS


def _symbols(order):
    betas = sp.symbols(f"beta_1:{order + 1}", positive=True)
    return sp.Symbol("lambda", positive=True), dict(enumerate(betas, 1))


def moment_by_solving(order):
    """Differentiate π(s) = β(s + λ - λπ(s)) again and again, and solve at 0 for each moment."""
    rate, betas = _symbols(order)
    s, unknown = sp.symbols("s m")
    pi, beta = sp.Function("pi")(s), sp.Function("beta")
    equation, found = pi - beta(s + rate - rate * pi), []
    for _ in range(order):
        equation = equation.diff(s)
        known = {pi.diff(s, k): (-1) ** k * m for k, m in enumerate([*found, unknown], 1)}
        for derivative in equation.atoms(sp.Subs):
            k = derivative.expr.derivative_count
            known[derivative] = (-1) ** k * betas[k]
        found.append(sp.solve(equation.xreplace(known), unknown)[0])
    return [found[-1]]


def moment_by_building(order):
    """Lagrange's sum over partitions, which leaves SymPy nothing to do but hold the result."""
    rate, betas = _symbols(order)
    spare, terms = 1 - rate * betas[1], []
    for parts in sp.utilities.iterables.partitions(order - 1):
        k = sum(parts.values())
        ways = prod(factorial(m) * factorial(j + 1) ** m for j, m in parts.items())
        powers = (betas[j + 1] ** m for j, m in parts.items())
        weight = sp.Rational(factorial(order + k - 1), ways)
        terms.append(sp.Mul(weight, rate ** (k - 1), spare ** (-order - k), *powers))
    return [sp.Add(*terms)]


def two_branches(q):
    return sum(mpmath.mpf(str(p)) * r / (r + q) for p, r in zip(WEIGHTS, RATES, strict=True))


def lomax(q):
    return SHAPE * mpmath.exp(SCALE * q) * mpmath.expint(SHAPE + 1, SCALE * q)


def busy_cdf(beta, times, digits=15):
    """mpmath's default inverter and, unless told, its default precision."""

    def transform(s):
        rate = mpmath.mpf(str(RATE))
        return mpmath.findroot(lambda y: y - beta(s + rate - rate * y), 0) / s

    with mpmath.workdps(digits):
        return [mpmath.invertlaplace(transform, t) for t in times]


def line(initial, rates, key, **options):
    from line_solver.api.qsys import qsys_mg1_ps

    return np.ravel(qsys_mg1_ps(RATE, np.array(initial), -np.diag(rates), **options)[key])


def _served_by_two_branches(model):
    from most_queue.random.utils.params import H2Params

    model.set_servers(H2Params(mu1=RATES[0], mu2=RATES[1], p1=WEIGHTS[0]), "H")
    return model


def most_queue_means():
    from most_queue.theory.srpt import MG1FbCalc, MG1SrptCalc

    found = []
    for kind in (MG1FbCalc, MG1SrptCalc):
        for rate in LOADS:
            model = kind()
            model.set_sources(rate)
            found.append(_served_by_two_branches(model).run().v[0])
    return found


def most_queue_simulation(discipline):
    from most_queue.sim.single_server_disciplines import FBSim, ProcessorSharingSim

    model = {"EPS": ProcessorSharingSim, "FBPS": FBSim}[discipline]()
    model.set_sources(RATE, "M")
    return [_served_by_two_branches(model).run(JOBS).v[0]]


def ciw_simulation():
    import ciw

    ciw.seed(1)
    branches = [ciw.dists.Exponential(rate) for rate in RATES]
    network = ciw.create_network(
        arrival_distributions=[ciw.dists.Exponential(RATE)],
        service_distributions=[ciw.dists.MixtureDistribution(branches, list(WEIGHTS))],
        number_of_servers=[float("inf")],
    )
    run = ciw.Simulation(network, node_class=ciw.PSNode)
    run.simulate_until_max_customers(JOBS)
    return [np.mean([job.exit_date - job.arrival_date for job in run.get_all_records()])]
