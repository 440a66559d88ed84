"""Yashkov (2009): the busy period at the critical load."""

from __future__ import annotations

import sympy as sp

from psym.laws import General, RegularlyVarying
from psym.papers.results import CHAIN, PHASE_TYPE, Result, by_numbers, general
from psym.queues import MG1

_INVERTED = "the exact transform, inverted at large arguments"
_SOLVED = "the root of (1.1) at small s"
_HEAVY = r", \quad 1 < a < 2"
_ROOT = r"\sqrt[a]{\frac{\beta_1}{-\Gamma(1-a)}} \sqrt[a]{s}, \quad s \downarrow 0"
_POWER = r"\left(\frac{\beta_1}{-\Gamma(1 - a)} \right)^{1/a} x^{-1/a}, \quad x \rightarrow \infty"
_REMAINDER = r"(-1)^{{n+1}} \left[{name}(s) - \sum_{{i=0}}^n {moment}(-s)^i / i! \right]"
_TAUBERIAN = r" \sim (-1)^n \Gamma(1-a) C s^a, \quad s \downarrow 0, \quad n = 1, \quad 1 < a < 2"


def results() -> list[Result]:
    critical = MG1.at_load(1, General())
    heavy = MG1.at_load(1, RegularlyVarying(*sp.symbols("a C", positive=True)))
    inverted, solved = by_numbers(_INVERTED, PHASE_TYPE), by_numbers(_SOLVED, PHASE_TYPE)
    taylor = by_numbers("the transform of the size at small s", PHASE_TYPE)
    tail = r"\mathbb{P}(\Pi > x) \sim "
    return [
        Result("1.1", r"\pi(s) = \beta(s + \lambda - \lambda\pi(s))", CHAIN),
        Result("1.2", r"\mathbb{E}[\Pi] = \pi_1 = \beta_1/(1 - \rho)", CHAIN),
        Result(
            "text on ρ > 1",
            r"P(x < \Pi < \infty) = 1 - \Pi(x)",
            by_numbers("the root of (1.1), inverted", PHASE_TYPE),
            general(),
            read=r"P(\Pi < \infty) - \Pi(x) = 1 - \Pi(x), \quad \rho > 1",
            mended=r"P(x < \Pi < \infty) = p^* - \Pi(x)",
            mended_read=r"P(\Pi < \infty) - \Pi(x) = p^* - \Pi(x), \quad \rho > 1",
            reading="The text says this in words, of a busy period that outlasts x and then ends.",
        ),
        Result(
            "1.3",
            r"p_{00}(s) = \int_{0-}^{\infty} e^{-st} P_{00}(t) dt"
            r" = \frac{1}{s + \lambda - \lambda\pi(s)}",
            CHAIN,
        ),
        Result(
            "2.1",
            r"P(\Pi > x) \sim \beta_1 \sqrt{\frac{x\beta_1}{2\pi\beta_2}},"
            r" \quad x \rightarrow \infty",
            inverted,
            critical,
            mended=r"P(\Pi > x) \sim \beta_1 \sqrt{\frac{2\beta_1}{\pi\beta_2"
            r" x}}, \quad x \rightarrow \infty",
        ),
        Result(
            "2.2",
            r"1 - \varepsilon = 1 - \beta_1(s + \lambda\varepsilon)"
            r" + \frac{\beta_2}{2!}(s + \lambda\varepsilon)^2"
            r" + o((s + \lambda\varepsilon)^2)",
            solved,
            critical,
            read=r"1 - \varepsilon = 1 - \beta_1 \cdot (s + \lambda\varepsilon)"
            r" + \frac{\beta_2}{2!}(s + \lambda\varepsilon)^2"
            r" + o((s + \lambda\varepsilon)^2), \quad s \downarrow 0".replace(
                r"\varepsilon", r"(1 - \pi(s))"
            ),
            reading="ε is 1 − π(s).",
        ),
        Result(
            "2.3",
            r"1 - \pi(s) = \beta_1 \sqrt{\frac{2\beta_1"
            r" s}{\beta_2}} [1 + o(1)], \quad s \downarrow 0",
            solved,
            critical,
        ),
        Result(
            "2.4",
            r"p_{00}(s) = \sqrt{\frac{\beta_2}{2\beta_1 s}}"
            r" + o\left(\frac{1}{\sqrt{s}}\right), \quad s \downarrow 0",
            solved,
            critical,
        ),
        Result(
            "2.5",
            r"\mathbb{P}(L(t) = 0 | L(0) = 0) = \sqrt{\frac{\beta_2}{2\pi\beta_1 t}}"
            r" + o\left(\frac{1}{\sqrt{t}}\right), \quad t \rightarrow +\infty",
            inverted,
            critical,
        ),
        Result(
            "2.6",
            tail + r"\frac{1}{C \Gamma(1 - 1/a)} " + _POWER + _HEAVY,
            by_numbers(_INVERTED),
            heavy,
            mended=tail + r"\frac{\beta_1}{C^{1/a} \Gamma(1 - 1/a)} " + _POWER + _HEAVY,
        ),
        Result(
            "2.7",
            r"\beta(s) = 1 - \beta_1 s + (-\Gamma(1-a))Cs^a + o(s^a), \quad s \downarrow 0"
            + _HEAVY,
            taylor,
            heavy,
            reading="The slowly varying function is 1.",
        ),
        Result(
            "2.8",
            r"1 - \pi(s) \sim \frac{1}{C} " + _ROOT + _HEAVY,
            by_numbers(_SOLVED),
            heavy,
            mended=r"1 - \pi(s) \sim \frac{\beta_1}{C^{1/a}} " + _ROOT + _HEAVY,
        ),
        Result(
            "Appendix, d_n",
            "d_n(s) = " + _REMAINDER.format(name="q", moment=""),
            taylor,
            heavy,
            read=_REMAINDER.format(name=r"\beta", moment="") + _TAUBERIAN,
            mended="d_n(s) = " + _REMAINDER.format(name="q", moment="q_i "),
            mended_read=_REMAINDER.format(name=r"\beta", moment=r"\beta_i \cdot ") + _TAUBERIAN,
            reading="It is put into the theorem that follows it, with the size as the variable.",
        ),
    ]
