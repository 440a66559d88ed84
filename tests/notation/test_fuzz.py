"""Whatever the text, a claim or a ParseError comes out; and a claim's echo means what it does."""

import random
import re

import pytest
import sympy as sp

from psym.errors import ParseError
from psym.notation import Claim, parse_each, read_document
from psym.notation.builtin import BUILDERS

SEEDS = [
    r"\mathsf{E}\left[\Pi^3\right] = \frac{\beta_3}{(1-\rho)^4} + 3\lambda\beta_2^2/(1-\rho)^5",
    r"\text{Var}[V(u)] = \frac{2}{(1-\rho)^2} \int_0^u (u-x)(1-W(x))\,dx \tag{3}",
    r"P(\Pi > x) \sim \beta_1\sqrt{\frac{\beta_1}{2\pi x}} + o(1/x), \quad x \to \infty",
    r"v_n(u) = \sum_{i=1}^n \binom{n}{i} v_{n-i}(u) (-1)^{i+1}, \ n = 1, 2, \dots",
    r"\left.\frac{d^2}{ds^2}\pi(s)\right|_{s=0} &= \pi''(0+) \\ &= \lim_{s\downarrow0} d\pi(s)/ds",
    r"E[z^{L(t)} \mathbf{1}_{(\zeta>t)} | L(0)=n] \le \int_{0-}^\infty \frac{x\,dB(x)}{|1-z|}",
    r"B(x) = \begin{cases} 0.5 & x \in (0,1) \\ \ln x & \text{otherwise} \end{cases}",
    r"\def\a#1{\overline{#1^2}} W = \lambda\a x/(2 - 2\rho) + B^*(s) \cdot {n \choose 2}!",
    "E[L]_FCFS = rho**2/(1-rho) + exp(-mu*t) - 1e-3 * min(x, 2)^-1, rho < 1",
    "𝔼[Π²] ≈ β₂/(1−ρ)³ + √x · p̃₀₀(s) (s > 0)",
]
PIECE = re.compile(r"\\[A-Za-z]+ ?|\\.|.")
PIECES = sorted({piece for seed in SEEDS for piece in PIECE.findall(seed)} | set("$%#~;\n\0\\∂∞"))
MU = [sp.Symbol("mu", positive=True)]


def mutant(generator, text):
    pieces = PIECE.findall(text)
    for _ in range(generator.choice([1, 1, 2, 4])):
        start = generator.randrange(len(pieces) + 1)
        other = PIECE.findall(generator.choice(SEEDS))
        cut = generator.randrange(len(other))
        new = generator.choice([[], [generator.choice(PIECES)], other[cut : cut + 6]])
        pieces[start : start + generator.choice([0, 1, 1, 3])] = new
    return "".join(pieces)


def without_dummies(expr):
    return re.sub(r"_x\b", "x", str(expr))


def fuzz(seed, count):
    generator, read = random.Random(seed), 0
    for _ in range(count):
        text = mutant(generator, generator.choice(SEEDS))
        notation = generator.choice(["yashkov"] * 6 + list(BUILDERS))
        for result in parse_each(text, notation, MU):
            if not isinstance(result, Claim):
                assert isinstance(result, ParseError), text
                assert "^" in str(result).splitlines()[-1], text
                continue
            read += 1
            (again, *_) = parse_each(result.echo, notation, MU)
            for side, echoed in zip(result.sides, getattr(again, "sides", ()), strict=False):
                same = without_dummies(side.expr) == without_dummies(echoed.expr)
                assert same or sp.expand(side.expr - echoed.expr) == 0, (text, result.echo)
    return read


def test_mutated_formulas():
    assert fuzz(1, 1200) > 60


@pytest.mark.slow
def test_many_mutated_formulas():
    assert fuzz(2, 20_000) > 1000


def test_mutated_documents(tmp_path):
    generator, displays = random.Random(3), 0
    frame = (
        r"\newcommand{\b}[1][2]{#1} \let\c=\b $$ x $$ (1) % psym: load = 1, batch = Erlang(2, [3])"
        r"¶\begin{align} \b \end{align} \input{a} \iffalse \fi <!-- psym: reset --> \[ \c \]¶```"
    )
    for index in range(200):
        file = tmp_path / ("a.tex" if index % 2 else "a.md")
        file.write_text(mutant(generator, frame).replace("¶", "\n"), encoding="utf-8")
        try:
            equations = read_document(file).equations
        except ParseError:
            continue
        displays += sum(len(equation.read()) for equation in equations)
    assert displays > 200
