"""psym beside each peer or baseline, as ratios of CPU time in one run.

    python benchmarks/speed.py [ROW ...]

Each side runs in a fresh process, so caches are cold. Imports are not timed; building the model is.
"""

import contextlib
import io
import json
import subprocess
import sys
import time

import mpmath
import numpy as np
import sympy as sp

RATE, WEIGHTS, RATES = 0.8, (0.6, 0.4), (3.0, 0.5)
BUSY_TIMES, SOJOURN_TIMES = np.linspace(0.25, 50, 200), np.linspace(0.5, 50, 100)
LOADS = np.linspace(0.05, 0.95, 50)
SAMPLED = 40  # the baseline inverts every 40th time, and its cost is scaled up
JOBS = 60_000


def two_branches():
    import psym

    return psym.HyperExponential(["3/5", "2/5"], [3, "1/2"])


def general_moment(order):
    import psym

    rate = sp.Symbol("lambda", positive=True)
    return psym.MG1(rate, psym.General()).busy_period().moment(order)


def at_a_point(moment):
    values = {s: sp.Rational(1, 2) if s.name == "lambda" else 1 for s in moment.free_symbols}
    return lambda: [float(moment.xreplace(values))]


def moment_by_differentiating(order=10):
    rate, s = sp.symbols("lambda s", positive=True)
    betas, unknown = sp.symbols(f"beta_1:{order + 1}", positive=True), sp.Symbol("m")
    pi, found = sp.Function("pi")(s), []
    theta = s + rate - rate * pi
    equation = pi - 1 - sum(b * (-theta) ** k / sp.factorial(k) for k, b in enumerate(betas, 1))
    for _ in range(order):
        equation = equation.diff(s)
        known = {pi.diff(s, k): (-1) ** k * m for k, m in enumerate([*found, unknown], 1)}
        at_zero = equation.xreplace(known).xreplace({pi: 1}).xreplace({s: 0})
        found.append(sp.solve(at_zero, unknown, simplify=False, check=False)[0])
    return at_a_point(found[-1])


def build_only(order=30):
    """The same expression from Lagrange's sum over partitions, with no engine."""
    from math import factorial, prod

    rate = sp.Symbol("lambda", positive=True)
    betas = [None, *sp.symbols(f"beta_1:{order + 1}", positive=True)]
    spare, terms = 1 - rate * betas[1], []
    for parts in sp.utilities.iterables.partitions(order - 1):
        k = sum(parts.values())
        ways = prod(factorial(m) * factorial(j + 1) ** m for j, m in parts.items())
        powers = (betas[j + 1] ** m for j, m in parts.items())
        weight = sp.Rational(factorial(order + k - 1), ways)
        terms.append(sp.Mul(weight, rate ** (k - 1), spare ** (-order - k), *powers))
    return at_a_point(sp.Add(*terms))


def busy_by_mpmath(lomax, times, digits=15):
    def beta(q):
        if lomax:
            return 2.5 * mpmath.exp(1.5 * q) * mpmath.expint(3.5, 1.5 * q)
        return sum(mpmath.mpf(str(p)) * r / (r + q) for p, r in zip(WEIGHTS, RATES, strict=True))

    def transform(s):
        rate = mpmath.mpf(4) / 5
        return mpmath.findroot(lambda y: y - beta(s + rate - rate * y), 0) / s

    with mpmath.workdps(digits):
        return [mpmath.invertlaplace(transform, t, method="cohen") for t in times]


def busy_by_psym(lomax):
    import psym

    law = psym.Lomax(2.5, 1.5) if lomax else two_branches()
    return psym.MG1(RATE, law).busy_period().cdf(BUSY_TIMES)[::SAMPLED]


def fifty_digits():
    import psym

    return [psym.MG1("4/5", psym.Lomax("5/2", "3/2")).busy_period().cdf(5).evalf(50)]


def by_line(initial, generator, key, **options):
    from line_solver.api.qsys import qsys_mg1_ps

    return np.ravel(qsys_mg1_ps(RATE, np.array(initial), np.array(generator), **options)[key])


def sojourn_by_psym(law, ask):
    import psym

    return np.ravel(ask(psym.MG1(RATE, law(psym)).sojourn_time()))


def means_by_psym():
    import psym

    queues = (psym.MG1(rate, two_branches(), name) for name in ("FBPS", "SRPT") for rate in LOADS)
    return [queue.sojourn_time().mean() for queue in queues]


def means_by_most_queue():
    from most_queue.random.utils.params import H2Params
    from most_queue.theory.srpt import MG1FbCalc, MG1SrptCalc

    found = []
    for kind in (MG1FbCalc, MG1SrptCalc):
        for rate in LOADS:
            model = kind()
            model.set_sources(rate)
            model.set_servers(H2Params(mu1=3.0, mu2=0.5, p1=0.6), "H")
            found.append(model.run().v[0])
    return found


def simulate_by_psym():
    import psym

    queues = (psym.MG1(RATE, two_branches(), name) for name in ("EPS", "FBPS"))
    return [queue.simulate(JOBS, seed=1).sojourn_time().mean().estimate for queue in queues]


def simulate_by_most_queue():
    from most_queue.random.utils.params import H2Params
    from most_queue.sim.single_server_disciplines import FBSim, ProcessorSharingSim

    found = []
    for kind in (ProcessorSharingSim, FBSim):
        model = kind()
        model.set_sources(RATE, "M")
        model.set_servers(H2Params(mu1=3.0, mu2=0.5, p1=0.6), "H")
        found.append(model.run(JOBS).v[0])
    return found


# name: (psym, the other side, the factor on the other's time, the target ratio)
ROWS = {
    "10th moment": (lambda: at_a_point(general_moment(10)), moment_by_differentiating, 1, 500),
    "30th moment": (lambda: at_a_point(general_moment(30)), build_only, 1, 1 / 1.5),
    "busy cdf, H2": (
        lambda: busy_by_psym(False),
        lambda: busy_by_mpmath(False, BUSY_TIMES[::SAMPLED]),
        SAMPLED,
        300,
    ),
    "busy cdf, Lomax": (
        lambda: busy_by_psym(True),
        lambda: busy_by_mpmath(True, BUSY_TIMES[::SAMPLED]),
        SAMPLED,
        300,
    ),
    "EPS cdf": (
        lambda: sojourn_by_psym(lambda p: p.Exponential(1), lambda v: v.cdf(SOJOURN_TIMES)),
        lambda: by_line([1.0], [[-1.0]], "cdfUncond", t=SOJOURN_TIMES),
        1,
        50,
    ),
    "EPS variance": (
        lambda: sojourn_by_psym(lambda _: two_branches(), lambda v: v.var()),
        lambda: by_line(WEIGHTS, -np.diag(RATES), "varUncond"),
        1,
        50,
    ),
    "FBPS and SRPT means": (means_by_psym, means_by_most_queue, 1, 20),
    "simulation": (simulate_by_psym, simulate_by_most_queue, 1, 10),
    "50 digits": (fifty_digits, lambda: busy_by_mpmath(True, [5], 50), 1, 5),
}
IMPORTS = (
    ["psym", "psym.witnesses", "scipy.special", "scipy.stats", "threadpoolctl"],
    [
        "line_solver.api.qsys",
        "most_queue.theory.srpt",
        "most_queue.sim.single_server_disciplines",
    ],
)


def measure(row, side):
    for module in IMPORTS[side]:
        __import__(module)
    start = time.process_time()
    with contextlib.redirect_stdout(io.StringIO()):
        values = ROWS[row][side]()
    seconds = time.process_time() - start
    print(json.dumps([seconds, [str(v) for v in (values() if callable(values) else values)]]))


def apart(*arguments):
    output = subprocess.run(
        [sys.executable, *arguments], capture_output=True, text=True, check=True
    )
    return json.loads(output.stdout.splitlines()[-1])


def main(rows):
    print(
        "| work | psym, s | other, s | ratio | target | worst relative gap |\n" + "|---" * 6 + "|"
    )
    for row in rows or ROWS:
        (ours, found), (theirs, known) = (apart(__file__, "--side", row, side) for side in "01")
        theirs *= ROWS[row][2]
        gap = max(
            abs(sp.Float(a, 60) / sp.Float(b, 60) - 1) for a, b in zip(found, known, strict=True)
        )
        cells = " | ".join(f"{x:.3g}" for x in (ours, theirs, theirs / ours, ROWS[row][3]))
        print(f"| {row} | {cells} | {float(gap):.0e} |", flush=True)
    timer = "import time; t = time.process_time(); import {}; print(time.process_time() - t)"
    ours, theirs = (
        min(apart("-c", timer.format(name)) for _ in range(3)) for name in ("psym", "sympy")
    )
    print(f"| import | {ours:.3g} | {theirs:.3g} | {theirs / ours:.3g} | {1 / 1.5:.3g} | |")


if __name__ == "__main__":
    if sys.argv[1:2] == ["--side"]:
        measure(sys.argv[2], int(sys.argv[3]))
    else:
        main(sys.argv[1:])
