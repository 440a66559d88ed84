"""Yashkova and Yashkov (2003): the sojourn time under processor sharing."""

from __future__ import annotations

from functools import partial

from psym.papers import eps_cases as cases
from psym.papers.results import (
    CHAIN,
    PHASE_TYPE,
    Result,
    Route,
    by_numbers,
    general,
)

_PSI = (
    r"\frac{q + r + \lambda\beta(q + r + \lambda)}{(q"
    r" + r + \lambda)(q + \lambda\beta(q + r + \lambda))}"
)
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
_SERIES = (
    r"\frac{1}{q} \left[1 + \frac{1}{1-\rho} \frac{r}{q} \frac{1}{1"
    r" - \frac{1}{1-\rho} \frac{r}{q} w(q)} \right]"
)
_WHOLE_AXIS = (
    r"\tilde{v}_K(r, s, u) = \tilde{p}_{0K}(s)[\delta(r, u) + \lambda\tilde{v}_1^B(r, s, u)]"
    r" + \tilde{v}_K^B(r, s, u)"
)
_PERMANENT = "K counts permanent jobs, as the paper says."
_INITIAL = "K counts ordinary jobs that are present at time 0."
_DEFINES = "it defines a symbol"
_ORDINARY = "The convolution is an ordinary one, and W^(k*) is the cdf of a sum of k waits."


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
            r"\tilde{v}_0(r, s, u) = \tilde{p}_{00}(s) \frac{\delta(r, u)}{1"
            r" - \tilde{a}(r, s, u)/\psi(r, u)}",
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
                Route(CHAIN.words, cases.transforms_only, PHASE_TYPE),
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
            r"\int_0^\infty e^{-st} \mathbb{E} \left[e^{-rW(t)} | L(0)"
            r" = 0 \right] dt = \frac{s + \lambda"
            r" - \lambda\pi(s) - r}{(s + \lambda - \lambda\beta(r)"
            r" - r)[s + \lambda - \lambda\pi(s)]}",
            CHAIN,
            cases=cases.workload,
        ),
        Result(
            "Remark 2.3",
            r"\tilde{p}_{00}(s) = [s + \lambda - \lambda\beta(1/\tilde{p}_{00}(s))]^{-1}",
            CHAIN,
        ),
        Result(
            "Proposition 3.1",
            r"v_1(s, u) = \frac{\delta_1(u)}{s^2 \tilde{p}_{00}(s)}"
            r" - \frac{\lambda}{s^2 \tilde{p}_{00}(s)}"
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
            r"v(r, u) = 1 - \frac{r}{1!} v_1(u)"
            r" + \frac{r^2}{2!} v_2(u) - \frac{r^3}{3!} v_3(u) + \dots",
            by_numbers("the transform at small r", PHASE_TYPE),
            read=r"v(r, u) = 1 - r v_1(u) + \frac{r^2}{2} v_2(u)"
            r" - \frac{r^3}{6} v_3(u) + O(r^4), r \to 0",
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
            r"\tilde{v}_K^B(r, s, u) \doteq \int_0^\infty e^{-st}"
            r" E[e^{-rV(t,u)} \mathbf{1}_{(\zeta > t)} | K] dt",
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
            mended=r"\int_0^\infty e^{-st} E[e^{-rV(t,u)} \mid L(0)"
            r" = K] dt = \pi^K(s) \tilde{p}_{00}(s)"
            r"[\delta(r, u) + \lambda\tilde{v}_1^B(r, s, u)] + \tilde{v}_K^B(r, s, u)",
            mended_cases=cases.from_initial_jobs,
            reading=f"{_PERMANENT} The theorem holds for K ordinary initial jobs.",
        ),
        Result(
            "4.4",
            r"\tilde{p}_{0K}(s) = \pi^K(s)\tilde{p}_{00}(s)",
            CHAIN,
            permanent,
            mended=r"\int_0^\infty e^{-st} P(L(t) = 0 \mid L(0)"
            r" = K) dt = \pi^K(s)\tilde{p}_{00}(s)",
            mended_cases=cases.empty_from_initial_jobs,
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
            cases=partial(cases.first_period, mended=False),
            mended_cases=partial(cases.first_period, mended=True),
            reading=f"{_INITIAL} The printed integrand tends"
            f" to a positive limit. In the correction, "
            "εα̃ stands for α̃ in (4.6).",
        ),
        Result(
            "4.6",
            r"\tilde{\psi}^V(r, s, q, u) = \frac{\psi(r, u)"
            r" - \tilde{\alpha}(r, s, q, u)}{q + \lambda\beta(s + \lambda + q)}",
            CHAIN,
            cases=partial(cases.first_period, mended=True),
            reading=f"{_INITIAL} It is put into the corrected (4.5).",
        ),
        Result(
            "4.7",
            r"\tilde{v}_1^B(r, s, u) = \frac{e^{-u(r+\lambda)}a(r,"
            r" s, u)}{\lambda[\psi(r, u) - a(r, s, u)]}",
            CHAIN,
            mended=r"\tilde{v}_1^B(r, s, u) = \frac{\delta(r, u)"
            r" a(r, s, u)}{\lambda[\psi(r, u) - a(r, s, u)]}",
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
            cases=cases.independent_delays,
            reading="The terms are independent. It is tested on transforms, averaged over the x_i.",
        ),
        Result(
            "4.9, with K permanent jobs",
            r"V_n(u; x_1, \dots, x_n | K) = (K + 1)D(u) + \sum_{i=1}^n \Phi(x_i, u)",
            CHAIN,
            mended=r"V_n(u; x_1, \dots, x_n | K) = \sum_{j=0}^K D_j(u) + \sum_{i=1}^n \Phi(x_i, u)",
            cases=partial(cases.alone, mended=False),
            mended_cases=partial(cases.alone, mended=True),
            reading="The sides are transforms at r, for n"
            " = 0. The multiple of D(u) must be a sum of "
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
            cases=partial(cases.tail, mended=False),
            mended_cases=partial(cases.tail, mended=True),
            reading="The left side below is the ratio of the two tails.",
        ),
    ]
