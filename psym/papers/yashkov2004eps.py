"""Yashkov and Yashkova (2004, EPS): the queue length on the first busy period."""

from __future__ import annotations

from psym.papers.results import ALGEBRA, CHAIN, PHASE_TYPE, Result, by_numbers

_PSI = (
    r"\frac{q+s+\lambda-\lambda z+\lambda z\beta(q+s+\lambda)}"
    r"{(q+s+\lambda)(q+\lambda\beta(q+s+\lambda))}"
)
_RENEWAL = r"\kappa_1(s,t) = e^{-\lambda t} + h_1 * \kappa_1(s,t)"
_CONVOLVED = r"\kappa_1(s,t) = e^{-\lambda t} + \int_0^t h_1(s,y) \kappa_1(s,t-y) \, dy"
_RATIO = r"\lim_{t \to \infty} \frac{\kappa_2(s,t)}{\kappa_1(s,t)} = "
_AT_LARGE_TIMES = by_numbers("the inverse of (2.7) at large t", PHASE_TYPE)
_INVERSE = by_numbers("the inverse of (2.7)", PHASE_TYPE)


def results() -> list[Result]:
    return [
        Result("2.1", r"\pi(s) = \beta(s + \lambda - \lambda \pi(s))", CHAIN),
        Result(
            "2.2",
            r"p_n(z,s) = \int_0^\infty e^{-st} \mathsf{E}[z^{L(t)}"
            r" \mathbf{1}_{(\zeta > t)} | L(0) = n] \, dt",
            reading="it defines a symbol",
        ),
        Result(
            "2.3",
            r"p_n(z,s) = \frac{z}{\lambda^n} \int_0^\infty \frac{\partial}{\partial z}"
            r" \left[-\frac{\partial}{\partial t} \ln \psi(z,s,t) \right]^n dt",
            CHAIN,
            read=r"p_n(z,s) = \frac{z}{\lambda^n}"
            r" \int_0^{40/(s+\lambda)} \frac{\partial}{\partial z}"
            r" \left[-\frac{\partial}{\partial t} \ln \psi(z,s,t) \right]^n dt",
            reading="The n jobs are fresh. The integral is cut where its integrand is negligible.",
        ),
        Result(
            "2.4",
            rf"\tilde{{\psi}}(z,s,q) = {_PSI}",
            by_numbers("the function ψ for which a Markov chain confirms (2.3)", PHASE_TYPE),
            read=rf"\psi(z,s,t) = \mathcal{{L}}^{{-1}}_q\left[{_PSI}\right](t)",
        ),
        Result("2.5", r"p_1(z,s) = \frac{z(1-\pi(s))}{s+\lambda(1-z)(1-\pi(s))}", CHAIN),
        Result(
            "2.6",
            r"\tilde{\psi}(z,s,q) = \tilde{\kappa}_1(s,q) - z\tilde{\kappa}_2(s,q)",
            ALGEBRA,
            read=rf"{_PSI} = \tilde{{\kappa}}_1(s,q) - z\tilde{{\kappa}}_2(s,q)",
        ),
        Result("2.7", r"\tilde{\kappa}_1(s,q) = [q + \lambda\beta(q+s+\lambda)]^{-1}", ALGEBRA),
        Result(
            "2.7, κ₂",
            r"\tilde{\kappa}_2(s,q) = (\lambda"
            r" - \lambda\beta(q+s+\lambda))\tilde{\kappa}_1(s,q)(q+s+\lambda)^{-1}",
            ALGEBRA,
        ),
        Result(
            "2.8",
            r"p_1(z,s) = \frac{z}{\lambda} \int_0^\infty \frac{\partial}{\partial z}"
            r" \left[-\frac{\partial}{\partial t} \ln(\kappa_1(s,t) - z\kappa_2(s,t)) \right] dt",
            CHAIN,
            read=r"p_1(z,s) = \frac{z}{\lambda} \int_0^{40/(s+\lambda)} \frac{\partial}{\partial z}"
            r" \left[-\frac{\partial}{\partial t} \ln(\kappa_1(s,t) - z\kappa_2(s,t)) \right] dt",
            reading="The integral is cut where its integrand is negligible.",
        ),
        Result(
            "2.9",
            r"p_1(z,s) = \frac{z}{\lambda} \lim_{t \to \infty}"
            r" \frac{\kappa_2(s,t)}{\kappa_1(s,t) - z\kappa_2(s,t)}",
            CHAIN,
        ),
        Result(
            "2.10",
            r"\tilde{\kappa}_1(s,q) = \frac{1}{q+\lambda}"
            r" + \lambda \frac{1 - \beta(q+s+\lambda)}{q+\lambda}"
            r" \tilde{\kappa}_1(s,q)",
            ALGEBRA,
        ),
        Result(
            "2.11",
            _RENEWAL,
            _INVERSE,
            read=_CONVOLVED,
            reading="The convolution is an ordinary one.",
        ),
        Result(
            "2.11, as a Stieltjes convolution",
            _RENEWAL,
            _INVERSE,
            read=r"\kappa_1(s,t) = e^{-\lambda t} + h_1(s,t) + \int_0^t h_1(s,t-y)"
            r" \frac{\partial \kappa_1(s,y)}{\partial y} dy",
            mended=_CONVOLVED,
            reading="The text calls the convolution a Stieltjes one, but h₁ is a density.",
        ),
        Result(
            "2.12",
            r"\lim_{t \to \infty} \kappa_1(s, t) e^{\lambda"
            r" \pi(s)t} = \frac{1}{C_1(s)} \int_0^\infty"
            r" e^{-t(\lambda - \lambda \pi(s))} dt = \frac{1}{C_1(s)(\lambda - \lambda \pi(s))}",
            _AT_LARGE_TIMES,
        ),
        Result(
            "2.13",
            r"\lim_{t \to \infty} \kappa_2(s, t) e^{\lambda \pi(s)t}"
            r" = \frac{1}{C_2(s)(s + \lambda - \lambda \pi(s))}",
            _AT_LARGE_TIMES,
        ),
        Result(
            "2.14",
            _RATIO + r"\frac{\lambda(1-\pi(s))}{s+\lambda-\pi(s)}",
            _AT_LARGE_TIMES,
            mended=_RATIO + r"\frac{\lambda(1-\pi(s))}{s+\lambda-\lambda\pi(s)}",
        ),
    ]
