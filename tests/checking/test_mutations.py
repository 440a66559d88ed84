"""Single edits to true formulas: none that changes the value is accepted, and most are mended."""

import random
import re

import pytest
import sympy as sp

from psym import MG1, Exponential, General, ParseError, check
from psym.notation import parse

lam, mu = sp.symbols("lambda mu", positive=True)
EPS, FCFS, FBPS = (MG1(lam, General(), name) for name in ("EPS", "FCFS", "FBPS"))
MM1 = MG1(lam, Exponential(mu))
TRUE = [
    (r"E[\Pi] = \frac{\beta_1}{1-\rho}", EPS),
    (r"\pi_2 = \frac{\beta_2}{(1-\rho)^3}", EPS),
    (r"\pi_3 = \frac{\beta_3}{(1-\rho)^4} + \frac{3\lambda\beta_2^2}{(1-\rho)^5}", EPS),
    (
        r"\pi_4 = \frac{\beta_4}{(1-\rho)^5} + \frac{10\lambda\beta_2\beta_3}{(1-\rho)^6}"
        r" + \frac{15\lambda^2\beta_2^3}{(1-\rho)^7}",
        EPS,
    ),
    (r"\mathrm{Var}[\Pi] = \frac{\beta_2 - \beta_1^2(1-\rho)}{(1-\rho)^3}", EPS),
    (r"\mathrm{Var}[N] = \frac{\rho(1-\rho) + \lambda^2\beta_2}{(1-\rho)^3}", EPS),
    (r"\pi(s) = \beta(s + \lambda - \lambda\pi(s))", EPS),
    (r"p_{00}(s) = \frac{1}{s + \lambda - \lambda\pi(s)}", EPS),
    (r"p_1(z,s) = \frac{z(1-\pi(s))}{s+\lambda(1-z)(1-\pi(s))}", EPS),
    (r"w(q) = \frac{(1-\rho) q}{q - \lambda + \lambda\beta(q)}", EPS),
    (r"E[W^2] = \frac{\lambda\beta_3}{3(1-\rho)} + \frac{\lambda^2\beta_2^2}{2(1-\rho)^2}", EPS),
    (r"\mathrm{Var}[L] = \frac{\rho}{(1-\rho)^2}", EPS),
    (r"P(L = k) = (1-\rho)\rho^k", EPS),
    (r"\mathrm{Var}[V(u)] = \frac{2}{(1-\rho)^2} \int_0^u (u-x)(1-W(x))\,dx", EPS),
    (r"E[L] = \rho + \frac{\lambda^2\beta_2}{2(1-\rho)}", FCFS),
    (r"E[V] = \beta_1 + \frac{\lambda\beta_2}{2(1-\rho)}", FCFS),
    (r"E[V(u)] = \frac{\lambda h_2(u)}{2(1-\rho(u))^2} + \frac{u}{1-\rho(u)}", FBPS),
    (
        r"\mathrm{Var}[V(u)] = \frac{\lambda h_3(u)}{3(1-\rho(u))^3}"
        r" + \frac{\lambda u h_2(u)}{(1-\rho(u))^3} + \frac{3\lambda^2 h_2(u)^2}{4(1-\rho(u))^4}",
        FBPS,
    ),
    (r"\pi(s) = \frac{\lambda+\mu+s-\sqrt{(\lambda+\mu+s)^2-4\lambda\mu}}{2\lambda}", MM1),
    (
        r"\mathrm{Var}[V(u)] = \frac{2\rho u}{\mu(1-\rho)^3}"
        r" - \frac{2\rho}{\mu^2(1-\rho)^4}\left(1-e^{-(1-\rho)\mu u}\right)",
        MM1,
    ),
]
# Written on the text, and so apart from the checker's own edits, which work on the tree.
SLIPS = [
    (r"\+", lambda m: "-"),
    (r"-", lambda m: "+"),
    (r"\d+", lambda m: str(int(m[0]) + 1)),
    (r"(?<![\d{])[2-9](?!\d)", lambda m: str(int(m[0]) - 1)),
    (r"\^\d", lambda m: ""),
    (r"\\(?:lambda|mu)(?!\^)|\\beta_\d(?!\^)|(?<![\d_^])\d+(?=[\\(])", lambda m: " "),
    (r"\\lambda", lambda m: r"\rho "),
    (r"\\rho(?!\()", lambda m: r"\lambda "),
    (r"(?<=\\rho)\(u\)", lambda m: ""),
    (r"\\(?:lambda|mu|rho)(?![\^(])", lambda m: m[0] + "^2 "),
    (r"(?<=\\frac\{)(?=\\)", lambda m: "2"),
]


def mutants():
    for formula, queue in TRUE:
        start, original = formula.index(" = "), parse(formula, symbols=[mu]).sides[1].expr
        for pattern, slip in SLIPS:
            for match in re.compile(pattern).finditer(formula, start):
                text = formula[: match.start()] + slip(match) + formula[match.end() :]
                try:
                    changed = parse(text, symbols=[mu]).sides[1].expr != original
                except ParseError:
                    continue
                if changed:
                    yield text, queue


def outcomes(cases):
    accepted, mended = [], 0
    for text, queue in cases:
        verdict = check(text, queue)
        if verdict:
            accepted.append(text)
        elif verdict.edit is not None:
            assert check(verdict.suggestion, queue), text
            mended += 1
    return accepted, mended


@pytest.mark.parametrize(("formula", "queue"), TRUE)
def test_the_formulas_are_true(formula, queue):
    assert check(formula, queue)


@pytest.mark.slow
def test_no_mutant_is_accepted_and_most_are_mended():
    cases = list(mutants())
    random.Random(0).shuffle(cases)
    accepted, mended = outcomes(cases)
    print(f"{len(cases)} mutants, {len(accepted)} accepted, {mended} mended")
    assert len(cases) >= 300
    assert accepted == []
    assert mended >= 0.8 * len(cases)
