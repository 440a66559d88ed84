"""Yashkov and Yashkova (2004, FBPS): the queue length under foreground-background sharing."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial

from psym.laws import Erlang, Lomax
from psym.papers import fbps_cases as cases
from psym.papers.chains import chain_witness
from psym.papers.results import (
    CHAIN,
    DEFINITION,
    EXPONENTIAL,
    PHASE_TYPE,
    Result,
    Route,
    by_numbers,
    general,
)
from psym.queues import MG1

_MM1 = Route("a Markov chain for exponential sizes", chain_witness, EXPONENTIAL)
_SIMULATED = Route("a seeded simulation")
_SERIES = by_numbers("the series of (2.6) in z", PHASE_TYPE)
_LITTLE = Route("Little's law, with the mean sojourn time", cases.by_little, PHASE_TYPE)
_BY_PGF = by_numbers("the generating function of Corollary 3.3", PHASE_TYPE)
_DEFINES = "it defines a symbol"
_STEP = "it is a step of the proof about sample paths, and is tested through (2.5)"
_FIRST_PERIOD = (
    r"\tilde{\mathcal{L}}_1(z, s) = \lambda^{-1} \left[\exp \left(\lambda z \int_0^\infty"
    r" \frac{\partial Q(z, s, y)}{\partial z} dy \right) - 1 \right]"
)
_STEADY = (
    r"\mathbb{E}[z^L] = (1 - \rho) \exp \left(\lambda z \int_0^\infty"
    r" \frac{\partial Q(z, 0, u)}{\partial z} du \right)"
)
_WHOLE_AXIS = (
    r"\tilde{\mathcal{L}}_0(z, s) = [s + \lambda - \lambda\pi(s)]^{-1}"
    r" [1 + \lambda\tilde{\mathcal{L}}_1(z, s)]"
)
_CONSTANT = "It is tested for a constant f."
_PRINTED = {
    "H2": ("3.57", "4.00", "6.13", "14.98", "20.00", "52.45"),
    "E2": ("4.43", "4.00", "3.20", "26.08", "20.00", "11.80"),
}


def results() -> list[Result]:
    fbps = partial(Result, queue=general("FBPS"))
    return [
        Result("2.1–2.4", r"M(x) = L(\tau(x), \infty)", reading="they define symbols"),
        fbps(
            "2.5",
            r"\tilde{\mathcal{L}}_1(f, s) = \lambda^{-1}"
            r" \left[\exp \left(\lambda \int_0^\infty \left(z"
            r" \frac{\partial Q(z, s, y)}{\partial z} \right)"
            r" \Big|_{z=e^{-f(y)}} dy \right) - 1 \right]",
            _MM1,
            read=_FIRST_PERIOD,
            reading=_CONSTANT,
        ),
        Result(
            "2.6",
            r"Q(z, s, x) = \beta(s + \lambda - \lambda Q(z, s, x); x)"
            r" + z(1 - B(x)) \exp(-x(s + \lambda - \lambda Q(z, s, x)))",
            _SIMULATED,
            cases=partial(cases.level_transform, "larger"),
        ),
        Result(
            "2.7–2.12, 2.14",
            r"\tilde{\mathcal{L}}_1(f, s) = \lim_{x \rightarrow"
            r" \infty} \tilde{\mathcal{L}}_1(f, s, x)",
            reading=_STEP,
        ),
        Result(
            "2.13",
            r"Q(z, s, x) \doteq E[e^{-s\tau(x)} z^{M(x)}]",
            _SIMULATED,
            mended=r"Q(z, s, x) \doteq E[e^{-s(\tau(x) \wedge \zeta)} z^{M(x)}]",
            cases=partial(cases.level_transform, "reached"),
            mended_cases=partial(cases.level_transform, "larger"),
            reading="Q is the root of (2.6). τ(x) is infinite if the busy period ends before a job "
            "reaches the age x.",
        ),
        fbps("2.15", r"h(s; x) = \int_0^x e^{-su} dB(u) + e^{-sx}(1 - B(x))", DEFINITION),
        Result(
            "2.16",
            r"F(z, s, x) = zh(s + \lambda - \lambda F(z, s, x); x)",
            _SIMULATED,
            cases=cases.served_transform,
            reading="The time in F is τ(x) ∧ ζ.",
        ),
        Result(
            "Step 3",
            r"M(x) = \begin{cases} N(x) - 1 & \text{if } u"
            r" < x \\ N(x) & \text{if } u \geq x \end{cases}",
            _SIMULATED,
            mended=r"M(x) = \sum_{i=1}^{N(x)} \mathbf{1}_{(u_i > x)}",
            cases=partial(cases.level_transform, "printed"),
            mended_cases=partial(cases.level_transform, "larger"),
            reading="The sides are Q by (2.6) and by this rule;"
            " u_i are the sizes. (2.6) is not affected.",
        ),
        fbps("2.17", r"\pi(s) = \beta(s + \lambda - \lambda\pi(s))", CHAIN),
        Result(
            "3.1",
            r"\tilde{\mathcal{L}}_0(f, s) = \int_0^\infty \exp(-st) \mathcal{L}_0(f, t) dt",
            reading=_DEFINES,
        ),
        Result(
            "Theorem 3.1",
            _WHOLE_AXIS.replace("(z,", "(f,"),
            CHAIN,
            read=_WHOLE_AXIS,
            reading=f"{_CONSTANT} It holds under any discipline, and the chain is that of EPS.",
        ),
        fbps("Corollary 3.2", _FIRST_PERIOD, _MM1),
        Result(
            "Theorem 3.2",
            r"\tilde{\mathcal{L}}_1(z, s) = \frac{1 - \beta(s"
            r" + \lambda - \lambda z)}{s + \lambda - \lambda z}"
            r" \frac{z - \pi(s)}{1 - z^{-1}\beta(s + \lambda - \lambda z)}",
            CHAIN,
            general("FCFS"),
        ),
        Result(
            "Theorem 3.3",
            r"\tilde{\mathcal{L}}_1(z, s) = \frac{z(1 - \pi(s))}{s + \lambda(1 - z)(1 - \pi(s))}",
            CHAIN,
        ),
        fbps("Corollary 3.3", _STEADY, _MM1),
        fbps("3.2", r"\mathbb{E}[L] = \lambda \int_0^\infty m_2(x) dx", _LITTLE),
        fbps("3.3", r"\text{Var}[L] = \lambda \int_0^\infty m_3(x) dx", _MM1),
        fbps(
            "3.4",
            r"m_2(x) = (1 - \rho(x))^{-1} \lambda^2 m_1^2(x) h_2(x) + 2\lambda x m_1^2(x) + m_1(x)",
            _SERIES,
        ),
        fbps(
            "3.5",
            r"m_3(x) = (1 - \rho(x))^{-1} [\lambda^3 m_1^3(x) h_3(x)"
            r" + 3\lambda^2 m_1(x)(m_2(x) - m_1(x))h_2(x)]"
            r" + 3\lambda^2 x^2 m_1^3(x) + 3\lambda x(m_2(x) - m_1(x))m_1(x) + 3m_2(x) - 2m_1(x)",
            _SERIES,
        ),
        fbps(
            "3.6", r"h_j(x) = j \int_0^x y^{j-1} (1 - B(y)) dy, \quad j = 1, 2, \dots", DEFINITION
        ),
        fbps("after 3.6", r"\lambda \int_0^\infty m_1(x) dx = -\ln(1 - \rho)", _SERIES),
        Result(
            "Corollary 3.4",
            r"p_{00}(s) = [s + \lambda - \lambda \pi(s)]^{-1}",
            CHAIN,
            reading="It holds under any discipline, and the chain is that of EPS.",
        ),
        Result(
            "Corollary 3.5",
            "T_c = -s_0^{-1}",
            Route("the spectrum of the Markov chain"),
            cases=cases.relaxation,
            reading="s₀ is a branch point of π(s).",
        ),
        Result(
            "Remark 3.6(iii)",
            r"\mu''(x) = 0 \text{ for a Pareto law}",
            DEFINITION,
            MG1("1/5", Lomax(3, 2), "FBPS"),
            read=r"\mu(x) + \operatorname{\mu}(3x) = 2\operatorname{\mu}(2x)",
            mended=r"\mu(x) = \frac{\alpha}{x + \sigma} \text{ for"
            r" the index } \alpha \text{ and the scale } \sigma",
            mended_read=r"\mu(x) = \frac{3}{x + 2}",
            reading="The remark says in words that the failure rate falls linearly. The sides are "
            "μ(x) + μ(3x) and 2μ(2x). A Pareto law that starts at its scale is not even DFR.",
        ),
        fbps(
            "Corollary 3.6",
            r"E[L] = \int_0^\infty (1 - \rho(u)) \int_{\rho(u)}^\rho"
            r" \frac{\mu(x)}{(1 - \rho(x))^2} d\rho(x) du",
            _BY_PGF,
            read=r"E[L] = \int_0^\infty (1 - \rho(u)) \left[\int_u^\infty"
            r" \frac{\lambda}{(1 - \rho(x))^2} dB(x)\right] du",
            reading="x runs from u on, and μ(x) dρ(x) = λ dB(x).",
        ),
        Result(
            "Theorem 3.4",
            r"P(L(t)_{FBPS} = k) \leq P(L_{FCFS}(t) = k)",
            Route("a Markov chain for FCFS, and Theorem 3.1 for FBPS"),
            mended=r"P(L_{FBPS}(t) \geq k) \leq P(L_{FCFS}(t) \geq k)",
            cases=partial(cases.ordering, tails=False),
            mended_cases=partial(cases.ordering, tails=True),
            relation="<=",
            reading="The printed right side is for exponential sizes;"
            " the corrected one is for the same DFR law.",
        ),
        Result(
            "Corollary 3.7",
            r"P(L_{FBPS} \geq k) \leq \rho^k, \quad k = 1, 2, \dots",
            by_numbers(
                "the generating function of Corollary 3.3, for DFR laws", cases.DECREASING_HAZARD
            ),
            general("FBPS"),
        ),
        *_example(),
        Result(
            "Appendix, Theorem 1",
            r"v(s, u) = w(s + \lambda - \lambda\pi(s, u), u)e^{-u(s + \lambda - \lambda\pi(s, u))}",
            _SIMULATED,
            cases=cases.sojourn_transform,
        ),
        fbps(
            "Appendix, Corollary 1, mean",
            r"E[V(u)] = \frac{\lambda h_2(u)}{2(1 - \rho(u))^2} + \frac{u}{1 - \rho(u)}",
            Route("the series of the Appendix's Theorem 1"),
        ),
        fbps(
            "Appendix, Corollary 1, variance",
            r"\text{Var}[V(u)] = \frac{\lambda h_3(u)}{3(1"
            r" - \rho(u))^3} + \frac{\lambda u h_2(u)}{(1 - \rho(u))^3}"
            r" + \frac{3(\lambda h_2(u))^2}{4(1 - \rho(u))^4}",
            Route("the series of the Appendix's Theorem 1"),
        ),
        fbps(
            "A.1",
            r"E[V] = \int_0^\infty v_1(u) dB(u) = \int_0^\infty (1 - B(x)) dv_1(x)",
            _BY_PGF,
            read=r"E[L]/\lambda = \int_0^\infty v_1(u) dB(u) = \int_0^\infty (1 - B(x)) dv_1(x)",
            reading="E[V] is E[L]/λ.",
        ),
        fbps(
            "A.2",
            r"E[L] = \lambda \int_0^\infty \left[\frac{\lambda"
            r" \int_0^x u(1 - B(u)) du}{(1 - \rho(x))^2}"
            r" + \frac{x}{1 - \rho(x)} \right] dB(x)",
            _BY_PGF,
        ),
        Result(
            "A.3",
            r"J(a) = \sup_{x \geq a} \frac{\int_a^x dB(u)}{\int_a^x (1 - B(u)) du}",
            reading=_DEFINES,
        ),
        Result(
            "Appendix, Theorem 3, IMRL",
            r"E[L]_{FBPS} \le E[L] \text{ under any rule blind to sizes, for an IMRL law}",
            Route("the mean under the rule that is FCFS up to the age 1 and FBPS beyond"),
            mended=r"E[L]_{FBPS} \le E[L] \text{ under any rule blind to sizes, for a DFR law}",
            cases=partial(cases.least_mean, is_dfr=False),
            mended_cases=partial(cases.least_mean, is_dfr=True),
            relation="<=",
            reading="The theorem says in words that L(t) is"
            " stochastically least, which implies this.",
        ),
        Result(
            "Appendix, Theorem 3, DMRL",
            r"E[L]_{EPS} \le E[L]_{FCFS} \text{ for a DMRL law}",
            CHAIN,
            MG1("4/5", Erlang(2, 2)),
            read=r"E[L]_{EPS} \le E[L]_{FCFS}",
            mended=r"E[L]_{FCFS} \le E[L]_{EPS} \le E[L]_{FBPS} \text{ for an IFR law}",
            mended_read=r"E[L]_{FCFS} \le E[L]_{EPS} \le E[L]_{FBPS}",
            reading="The theorem says in words that FCFS makes L(t) greatest, which implies this.",
        ),
    ]


def _example() -> Iterator[Result]:
    for name, law in (("H2", cases.EXAMPLE_LAW), ("E2", Erlang(2, 2))):
        printed = iter(_PRINTED[name])
        for statistic, operator in (("mean", "E"), ("variance", r"\text{Var}")):
            for discipline in ("FBPS", "EPS", "FCFS"):
                queue = MG1("4/5", law, discipline)
                left, mended = f"{operator}[L]_{{{discipline}}} = ", None
                if discipline == "FCFS":
                    length = queue.queue_length()
                    mended = (
                        f"{left}{float(length.mean() if statistic == 'mean' else length.var()):.2f}"
                    )
                route = _BY_PGF if discipline == "FBPS" else CHAIN
                label = f"Example, {name}, {discipline}, {statistic}"
                yield Result(label, left + next(printed), route, queue, mended=mended)
