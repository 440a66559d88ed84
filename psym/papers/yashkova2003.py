"""Yashkova and Yashkov (2003): the sojourn time under processor sharing."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial

import numpy as np
import sympy as sp
from scipy.integrate import quad

from psym.laws import Exponential, Lomax
from psym.papers.chains import markov_chain, solved
from psym.papers.results import (
    CHAIN,
    PHASE_TYPE,
    Case,
    Result,
    Route,
    by_numbers,
    general,
)
from psym.queues import MG1
from psym.series.rational import invert_rational

_PSI = r"\frac{q + r + \lambda\beta(q + r + \lambda)}{(q + r + \lambda)(q + \lambda\beta(q + r + \lambda))}"
_ALPHA = (
    r"\frac{\lambda}{c+r-q-s} \left\{ \tilde{\psi}(r, c)[\beta(q+s+\lambda) - \beta(c+r+\lambda)]"
    r" + \frac{1}{q+s+\lambda}(1 - \beta(q+s+\lambda))"
    r" - \frac{1}{c+r+\lambda}(1 - \beta(c+r+\lambda)) \right\}"
)
_WITH_ALPHA = {"c": "rate", r"\tilde{\alpha}(r, s, q, c)": _ALPHA}
_BY_ALPHA = (
    r"\tilde{v}_0(r, s, u) = \tilde{p}_{00}(s) \frac{\delta(r, u)}"
    r"{1 - \mathcal{L}^{-1}_c[\tilde{\alpha}(r, s, -\lambda\pi(s), c)](u)/\psi(r, u)}"
)
_AVERAGED = r"\int_0^\infty \frac{\delta(r, u)}{1 - \tilde{a}(r, s, u)/\psi(r, u)} dB(u)"
_IN_TIME = r"\int_0^\infty e^{-st} \mathbb{E} \left[e^{-rV(t)} | L(0) = 0 \right] dt = "
_KERNEL = (
    r"\lambda \int_0^u \psi(r, u-x) e^{-x(r+\lambda)} (1 - B(x)) dx"
    r" + \lambda e^{-u(r+\lambda)} \int_u^\infty (1 - B(x)) dx"
)
_XI = {r"\xi_n(u)": r"\frac{n}{(1-\rho)^n} \int_0^u (u-x)^{n-1} W^{(n-1)*}(x) dx"}
_RECURSION = r"v_n(u) = \sum_{i=1}^n \binom{n}{i} v_{n-i}(u) \xi_i(u) (-1)^{i+1}"
_SERIES = r"\frac{1}{q} \left[1 + \frac{1}{1-\rho} \frac{r}{q} \frac{1}{1 - \frac{1}{1-\rho} \frac{r}{q} w(q)} \right]"
_WHOLE_AXIS = (
    r"\tilde{v}_K(r, s, u) = \tilde{p}_{0K}(s)[\delta(r, u) + \lambda\tilde{v}_1^B(r, s, u)]"
    r" + \tilde{v}_K^B(r, s, u)"
)
_PERMANENT = "K counts permanent jobs, as the paper says."
_INITIAL = "K counts ordinary jobs that are present at time 0."
_DEFINES = "it defines a symbol"
_ORDINARY = "The convolution is an ordinary one, and W^(k*) is the cdf of a sum of k waits."
_EXPONENTIAL = MG1("4/5", Exponential("3/2"))
_R, _S, _U = sp.Rational(7, 10), sp.Rational(1, 2), sp.Rational(3, 2)
_POINT = {"r": _R, "s": _S, "u": _U}
r, s, u = map(float, _POINT.values())


def results() -> list[Result]:
    permanent = general(permanent=True)
    return [
        Result("2.1", r"\pi(s) = \beta(s + \lambda - \lambda\pi(s))", CHAIN),
        Result(
            "2.2",
            r"\tilde{v}_0(r, s, u) \doteq \int_0^\infty e^{-st} E[e^{-rV(t,u)} \mid L(0) = 0] dt",
            reading=_DEFINES,
        ),
        Result(
            "2.3",
            r"\tilde{v}_0(r, s, u) = \tilde{p}_{00}(s) \frac{\delta(r, u)}{1 - \tilde{a}(r, s, u)/\psi(r, u)}",
            CHAIN,
        ),
        Result("2.4", r"\tilde{p}_{00}(s) = [s + \lambda - \lambda\pi(s)]^{-1}", CHAIN),
        Result("2.5", r"\delta(r, u) = e^{-u(r+\lambda)} / \psi(r, u)", CHAIN),
        Result(
            "2.6",
            rf"\tilde{{\psi}}(r, q) = {_PSI}",
            CHAIN,
            read=rf"e^{{-u(r+\lambda)}}/\delta(r, u) = \mathcal{{L}}^{{-1}}_q[{_PSI}](u)",
            reading="It is inverted and put into (2.5).",
        ),
        *(
            Result(
                label,
                printed,
                CHAIN,
                read=_BY_ALPHA,
                notation=_WITH_ALPHA,
                reading="(2.7) and (2.8) are put into (2.3).",
            )
            for label, printed in (
                (
                    "2.7",
                    r"\tilde{a}(r, s, u) = \int_0^\infty e^{\lambda\pi(s)t} \alpha(r, s, t, u) dt",
                ),
                ("2.8", rf"\tilde{{\alpha}}(r, s, q, c) = {_ALPHA}"),
            )
        ),
        Result(
            "2.9",
            _IN_TIME + _AVERAGED,
            Route("the average over u of (2.3), which a Markov chain confirms", laws=PHASE_TYPE),
            mended=rf"{_IN_TIME}\tilde{{p}}_{{00}}(s) {_AVERAGED}",
            notation={"V(t)": "V(t, B)"},
        ),
        Result(
            "2.10",
            r"\int_0^\infty e^{-st} \mathbb{E} \left[e^{-rW(t)} | L(0) = 0 \right] dt = \frac{s + \lambda"
            r" - \lambda\pi(s) - r}{(s + \lambda - \lambda\beta(r) - r)[s + \lambda - \lambda\pi(s)]}",
            CHAIN,
            cases=_workload,
        ),
        Result(
            "Remark 2.3",
            r"\tilde{p}_{00}(s) = [s + \lambda - \lambda\beta(1/\tilde{p}_{00}(s))]^{-1}",
            CHAIN,
        ),
        Result(
            "Proposition 3.1",
            r"v_1(s, u) = \frac{\delta_1(u)}{s^2 \tilde{p}_{00}(s)} - \frac{\lambda}{s^2 \tilde{p}_{00}(s)}"
            r" \int_0^u \delta_1(u-x) \left[e^{x/\tilde{p}_{00}(s)} \int_x^\infty"
            r" e^{-y/\tilde{p}_{00}(s)} dB(y) \right] dx",
            CHAIN,
        ),
        Result(
            "Proposition 3.1, δ₁",
            r"\delta_1(u) = u + \int_0^u \sum_{n=1}^\infty \rho^n F^{n*}(x) dx",
            CHAIN,
        ),
        Result(
            "3.1",
            r"v(r, u) = \frac{(1 - \rho)\delta(r, u)}{1 - \tilde{a}(r, 0, u)/\psi(r, u)}",
            CHAIN,
        ),
        Result(
            "3.2",
            rf"\tilde{{a}}(r, 0, u) = {_KERNEL}",
            CHAIN,
            read=rf"v(r, u) = \frac{{(1 - \rho)\delta(r, u)}}{{1 - [{_KERNEL}]/\psi(r, u)}}",
            reading="It is put into (3.1).",
        ),
        Result("3.3", r"\frac{1}{v(r, u)} = \sum_{n=0}^{\infty} \frac{r^n}{n!} \xi_n(u)", CHAIN),
        Result(
            "3.4",
            r"\xi_n(u) = \frac{n}{(1-\rho)^n} u^{n-1} * W^{(n-1)*}(u)",
            CHAIN,
            read=_RECURSION,
            notation=_XI,
            reading=f"{_ORDINARY} It is put into (3.8).",
        ),
        Result("3.5", r"w(q) = \frac{1-\rho}{1-\rho f(q)}", CHAIN),
        Result(
            "3.6",
            rf"\int_0^{{\infty}} e^{{-qu}} \frac{{1}}{{v(r, u)}} du = {_SERIES}",
            CHAIN,
            read=rf"\frac{{1}}{{v(r, u)}} = \mathcal{{L}}^{{-1}}_q\left[{_SERIES}\right](u)",
        ),
        Result("3.7", r"\text{Var}[V(u)] = \frac{2}{(1-\rho)^2} \int_0^u (u-x)(1-W(x)) dx", CHAIN),
        Result("3.8", _RECURSION, CHAIN),
        Result(
            "3.9",
            r"v(r, u) = 1 - \frac{r}{1!} v_1(u) + \frac{r^2}{2!} v_2(u) - \frac{r^3}{3!} v_3(u) + \dots",
            by_numbers("the transform at small r", PHASE_TYPE),
            read=r"v(r, u) = 1 - r v_1(u) + \frac{r^2}{2} v_2(u) - \frac{r^3}{6} v_3(u) + O(r^4), r \to 0",
        ),
        Result(
            "Proposition 3.4, the term in r³",
            r"v_3(u) - 3v_2(u)\xi_1(u) - 3v_1(u)\xi_2(u) - \xi_3(u) = 0",
            CHAIN,
            mended=r"v_3(u) - 3v_2(u)\xi_1(u) + 3v_1(u)\xi_2(u) - \xi_3(u) = 0",
            mended_read=r"v_3(u) + 3v_1(u)\xi_2(u) = 3v_2(u)\xi_1(u) + \xi_3(u)",
            reading="This is a step of the proof, and (3.8) is not affected.",
        ),
        Result(
            "4.1",
            r"\tilde{v}_K^B(r, s, u) \doteq \int_0^\infty e^{-st} E[e^{-rV(t,u)} \mathbf{1}_{(\zeta > t)} | K] dt",
            reading=_DEFINES,
        ),
        Result(
            "4.2",
            r"\tilde{v}_K(r, s, u) \doteq \int_0^\infty e^{-st} E[e^{-rV(t,u)} | K] dt",
            reading=_DEFINES,
        ),
        Result(
            "4.3",
            _WHOLE_AXIS,
            CHAIN,
            permanent,
            mended=r"\int_0^\infty e^{-st} E[e^{-rV(t,u)} \mid L(0) = K] dt = \pi^K(s) \tilde{p}_{00}(s)"
            r"[\delta(r, u) + \lambda\tilde{v}_1^B(r, s, u)] + \tilde{v}_K^B(r, s, u)",
            mended_cases=_from_initial_jobs,
            reading=f"{_PERMANENT} The theorem holds for K ordinary initial jobs.",
        ),
        Result(
            "4.4",
            r"\tilde{p}_{0K}(s) = \pi^K(s)\tilde{p}_{00}(s)",
            CHAIN,
            permanent,
            mended=r"\int_0^\infty e^{-st} P(L(t) = 0 \mid L(0) = K) dt = \pi^K(s)\tilde{p}_{00}(s)",
            mended_cases=_empty_from_initial_jobs,
            reading=f"{_PERMANENT} The theorem holds for K ordinary initial jobs.",
        ),
        Result(
            "4.5",
            r"\tilde{v}_K^B(r, s, u) = \frac{1}{\lambda^K} \delta(r, u) \int_0^\infty"
            r" \left[-\frac{\partial}{\partial t} \ln \psi^V(r, s, t, u) \right]^K dt",
            CHAIN,
            mended=r"\tilde{v}_K^B(r, s, u) = \frac{1}{\lambda^K} \delta(r, u) \int_0^\infty"
            r" \frac{\partial}{\partial\varepsilon} \left[-\frac{\partial}{\partial t}"
            r" \ln \psi_\varepsilon^V(r, s, t, u) \right]^K \Big|_{\varepsilon=1} dt",
            cases=partial(_first_period, mended=False),
            mended_cases=partial(_first_period, mended=True),
            reading=f"{_INITIAL} The printed integrand tends to a positive limit. In the correction, "
            "εα̃ stands for α̃ in (4.6).",
        ),
        Result(
            "4.6",
            r"\tilde{\psi}^V(r, s, q, u) = \frac{\psi(r, u) - \tilde{\alpha}(r, s, q, u)}{q + \lambda\beta(s + \lambda + q)}",
            CHAIN,
            cases=partial(_first_period, mended=True),
            reading=f"{_INITIAL} It is put into the corrected (4.5).",
        ),
        Result(
            "4.7",
            r"\tilde{v}_1^B(r, s, u) = \frac{e^{-u(r+\lambda)}a(r, s, u)}{\lambda[\psi(r, u) - a(r, s, u)]}",
            CHAIN,
            mended=r"\tilde{v}_1^B(r, s, u) = \frac{\delta(r, u) a(r, s, u)}{\lambda[\psi(r, u) - a(r, s, u)]}",
            notation={"a(r, s, u)": r"\tilde{a}(r, s, u)"},
        ),
        Result(
            "4.8",
            r"\mathbb{E}[e^{-rV(u)}] = v(r, u)^{K+1}",
            CHAIN,
            permanent,
            notation={"v(r,u)": "E[e^{-rV(u)}|K=0]"},
        ),
        Result(
            "4.9",
            r"V_n(u; x_1, \dots, x_n) = D(u) + \sum_{i=1}^n \Phi(x_i, u)",
            CHAIN,
            cases=_independent_delays,
            reading="The terms are independent. It is tested on transforms, averaged over the x_i.",
        ),
        Result(
            "4.9, with K permanent jobs",
            r"V_n(u; x_1, \dots, x_n | K) = (K + 1)D(u) + \sum_{i=1}^n \Phi(x_i, u)",
            CHAIN,
            mended=r"V_n(u; x_1, \dots, x_n | K) = \sum_{j=0}^K D_j(u) + \sum_{i=1}^n \Phi(x_i, u)",
            cases=partial(_alone, mended=False),
            mended_cases=partial(_alone, mended=True),
            reading="The sides are transforms at r, for n = 0. The multiple of D(u) must be a sum of "
            "independent copies.",
        ),
        Result("Corollary 4.1, mean", r"E[V(u)|K] = (K + 1)u/(1 - \rho)", CHAIN, permanent),
        Result(
            "Corollary 4.1, variance",
            r"\text{Var}[V(u)|K] = 2(K + 1)/(1 - \rho)^2 \int_0^u (u - x)(1 - W(x))dx",
            CHAIN,
            permanent,
            read=r"\text{Var}[V(u)|K] = \frac{2(K + 1)}{(1 - \rho)^2} \int_0^u (u - x)(1 - W(x))dx",
        ),
        Result(
            "4.10",
            r"P(V > x | K) \sim P(B > (K + 1)(1 - \rho)x), \quad x \to \infty",
            Route("Chebyshev's bounds on the tail, from Corollary 4.1"),
            mended=r"P(V > x | K) \sim P(B > (1 - \rho)x/(K + 1)), \quad x \to \infty",
            cases=partial(_tail, mended=False),
            mended_cases=partial(_tail, mended=True),
            reading="The left side below is the ratio of the two tails.",
        ),
    ]


def _workload() -> Iterator[Case]:
    for law in PHASE_TYPE:
        queue = MG1.at_load("2/5", law)
        lam, pi = float(queue.arrival_rate), markov_chain(float(queue.arrival_rate), law, "FCFS")
        theta = s + lam - lam * pi.busy_period().lst(s)
        left, error = solved(queue, lambda chain: chain.in_time(chain.workload(r), s))
        right = (theta - r) / ((s + lam - lam * law.lst(r) - r) * theta)
        yield Case(queue, {"r": _R, "s": _S}, left, right, error + 1e-9)


def _empty_from_initial_jobs() -> Iterator[Case]:
    for law, jobs in zip(PHASE_TYPE, (2, 3, 1), strict=True):
        queue = MG1.at_load("2/5", law)
        pi = markov_chain(float(queue.arrival_rate), law, "FCFS").busy_period().lst(s)
        left, error = solved(queue, lambda c, jobs=jobs: c.in_time(c.jobs == 0, s, jobs))
        right = pi**jobs * solved(queue, lambda c: c.in_time(c.jobs == 0, s))[0]
        yield Case(queue, {"K": jobs, "s": _S}, left, right, error + 1e-9)


def _from_initial_jobs() -> Iterator[Case]:
    for law, jobs in zip(PHASE_TYPE, (2, 3, 1), strict=True):
        queue = MG1.at_load("2/5", law)

        def right(c, jobs=jobs):  # type: ignore[no-untyped-def]
            given = c.sojourn(r, u)
            one, first = (c.in_time(given, s, n, first_period=True) for n in (1, jobs))
            return c.in_time(c.jobs == 0, s, jobs) * (given[0] + c.rate * one) + first

        left, error = solved(queue, lambda c, jobs=jobs: c.in_time(c.sojourn(r, u), s, jobs))
        yield Case(queue, {"K": jobs, **_POINT}, left, solved(queue, right)[0], error + 1e-9)


def _first_period(mended: bool) -> Iterator[Case]:
    """(4.5) with (4.6), (2.8) and (2.6), whose transforms are rational for exponential sizes."""
    q, c, t, weight = sp.symbols("q c t epsilon", positive=True)
    lam, beta = _EXPONENTIAL.arrival_rate, _EXPONENTIAL.service.lst
    p, other = c + _R + lam, q + _S + lam
    psi_transform = (c + _R + lam * beta(p)) / (p * (c + lam * beta(p)))
    braces = psi_transform * (beta(other) - beta(p)) + (1 - beta(other)) / other - (1 - beta(p)) / p
    in_c, in_q = sp.factor(lam / (p - other) * braces).as_independent(q)
    psi, alpha = (invert_rational(sp.cancel(f), c, _U).evalf(20) for f in (psi_transform, in_c))
    plain, weighted = (
        invert_rational(sp.cancel(f / (q + lam * beta(other))), q, t) for f in (1, in_q)
    )
    slope = -sp.log(psi * plain - weight * alpha * weighted).diff(t)
    for jobs in (2, 1, 3):
        body = (slope**jobs).diff(weight) if mended else slope**jobs
        integrand = sp.lambdify(t, body.subs(weight, 1))
        factor = float(sp.exp(-_U * (_R + lam)) / psi / lam**jobs)
        far = [integrand(time) for time in (40, 80)]
        diverges = far[1] > 1e-6 and abs(far[1] - far[0]) < 1e-6 * far[1]
        right = np.inf if diverges else factor * quad(integrand, 0, 40, epsabs=1e-11)[0]
        left, error = solved(
            _EXPONENTIAL,
            lambda c, jobs=jobs: c.in_time(c.sojourn(r, u), s, jobs, first_period=True),
        )
        yield Case(_EXPONENTIAL, {"K": jobs, **_POINT}, left, right, error + 1e-9)


def _independent_delays() -> Iterator[Case]:
    """Each job that is found multiplies the transform by the same factor."""
    for law in PHASE_TYPE:
        queue = MG1.at_load("2/5", law)

        def found(c, jobs):  # type: ignore[no-untyped-def]
            return (c.arrive**jobs @ c.sojourn(r, u))[0]

        (none, _), (one, _), (three, error) = (
            solved(queue, partial(found, jobs=n)) for n in (0, 1, 3)
        )
        yield Case(
            queue, {"n": 3, "r": _R, "u": _U}, three, none * (one / none) ** 3, error + 1e-10
        )


def _alone(mended: bool) -> Iterator[Case]:
    for law in PHASE_TYPE:
        queue = MG1.at_load("2/5", law)
        left, error = solved(queue, lambda chain: chain.sojourn(r, u)[0], permanent=2)
        lone = solved(queue, lambda chain: chain.sojourn(r if mended else 3 * r, u)[0])[0]
        yield Case(
            queue, {"K": 2, "r": _R, "u": _U}, left, lone**3 if mended else lone, error + 1e-10
        )


def _tail(mended: bool) -> Iterator[Case]:
    """A job's sojourn is near its mean, so V > x where its mean is, but for a band around x.

    The variance is at most 2(K + 1)u E[min(W, u)]/(1 − ρ)², which bounds what the band leaves out.
    """
    law, jobs, x, band = Lomax("3/2", 2), 2, 1e30, 1e-3
    queue, free = MG1.at_load("2/5", law, permanent_jobs=jobs), 0.6
    slowed, rate = (jobs + 1) / free, float(queue.arrival_rate)
    tail = sp.lambdify(size := sp.Symbol("u", positive=True), law.sf(size))
    # W is a sum of ρ/(1 − ρ) excesses on average, which bounds E[min(W, u)].
    waited = sp.lambdify(size, rate / free * law.mean() * law.excess().truncated_moment(1, size))

    def variance(u: float) -> float:
        return 2 * (jobs + 1) * u * waited(u) / free**2

    low, high = x / slowed * (1 - band), x / slowed * (1 + band)
    density = sp.lambdify(size, law.pdf(size))

    def stray(log_size: float) -> float:
        u = np.exp(log_size)
        return u * density(u) * variance(u) / (x - slowed * u) ** 2

    upper = tail(low) + quad(stray, -20, np.log(low), epsabs=0, limit=200)[0]
    lower = tail(high) * (1 - variance(high) / (x * band) ** 2)
    claimed = tail(x / slowed if mended else (jobs + 1) * free * x)
    middle, error = (upper + lower) / 2 / claimed, (upper - lower) / 2 / claimed
    yield Case(queue, {"x": sp.Integer(10) ** 30}, middle, 1, error)
