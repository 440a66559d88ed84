import pickle

import pytest
import sympy as sp

from psym.errors import ParseError
from psym.notation import parse

UNCLEAR = [
    # The text, the part that the caret marks, and words of the message.
    (r"E[V] = 1/(\mu(1-\rho))", r"\mu", "not declared"),
    (r"E[V] = g(1-\rho)", "g", "not declared"),
    (r"\lambda(t)", r"\lambda", "not declared"),
    (r"\pi_2(0)", r"\pi_2", "not declared"),
    (r"\beta^{(2)}", r"\beta^{(2)}", "not declared"),
    (r"p_{01}", "p_{01}", "not declared"),
    ("sum(x)", "sum", "not declared"),
    (r"\beta_e", "e", "whole number"),
    (r"\beta", r"\beta", "is a function"),
    (r"v(u)", "v", "1 argument"),
    (r"\rho(u-x)", r"\rho", "product or the function"),
    (r"\rho(d-1)", r"\rho", "product or the function"),
    (r"\int_0^1 \rho(1-a)\,da", r"\rho", "product or the function"),
    (r"\pi(1-\rho)", r"\pi", "product or the function"),
    (r"1/(s+\lambda-\lambda\pi)", r"\pi", "the number or"),
    (r"E[V(t)]", "V", "size t"),
    (r"E[1 - W(B)]", "W", "Declare which"),
    (r"v(r,u)^{K+1}", "v(r,u)", "permanent jobs"),
    (r"\int_0^\infty x f(x)\,dx", "x", "takes a rate"),
    (r"E[e^{itV}]", "e^{itV}", "imaginary"),
    (r"E[V] = 5\,\mathrm{s}", r"\mathrm{s}", "unit"),
    (r"L = \rho", "L", "random variable"),
    (r"E[\rho]", r"\rho", "no random variable"),
    (r"E(B - \beta_1)^2", r"E(B - \beta_1)", "square the sum"),
    (r"\lambda\beta_2/2(1-\rho)", r"2(1-\rho)", "a/bc"),
    (r"2\frac12", r"2\frac12", "mixed number"),
    (r"\rho2", "2", "missing"),
    (r"\rho^10", "^10", "script ends"),
    ("e^-st", "^-s", "script ends"),
    ("2**3**2", "**", "second exponent"),
    (r"\lambda mu", "mu", "ambiguous"),
    (r"{1-\rho}^2", r"{1-\rho}", "braces"),
    (r"2{1-\rho}", r"{1-\rho}", "braces"),
    (r"\ln 2x", r"\ln 2", "argument of this function ends"),
    (r"\ln(1-\rho)^2", r"\ln(1-\rho)^2", "argument of this function ends"),
    (r"B^{-1}(x)", "B^{-1}", "inverse"),
    (r"\sum_{k=0}^n \rho^k + k", "k", "bound here"),
    (r"\pi(s) + s\Big|_{s=0}", r"\pi(s)", "bound here"),
    (r"\prod_{k=1}^n k \rho", r"\prod_{k=1}^n k \rho", "how far"),
    (r"\frac{d}{ds} s\pi(s)", r"\frac{d}{ds} s\pi(s)", "how far"),
    (r"\frac{d^2}{ds}\pi(s)", "d^2", "orders"),
    (r"\int_0^u x + 1\,dx", r"\int_0^u", "no differential"),
    (r"\int_0^u x\,dx\,B(x)", "B(x)", "after its differential"),
    (r"\int_0^\rho x\,d\rho(x)", r"\rho", "limits of the variable"),
    (r"\int_0^1 w(1-w)\,dw", "w", "another letter"),
    (r"\rho u^2 * W(u)", "*", "convolution"),
    ("B(x) * B(x)", "*", "convolution"),
    (r"1 + \rho + \dots", r"\dots", "dots"),
    (r"E[L] = 0,8", ",", "decimal comma"),
    (r"E[L] = 5% \rho", r"% \rho", "percentage"),
    (r"E[L] = \frac12 (3)", "(3)", "label"),
    (r"p_k = \rho^k \; k \ge 0", "k", "new relation"),
    ("E[L] = \\rho\nE[V] = 2", "E", "new relation"),
    (r"$E[L] = \rho$ $E[V] = 2$", "E[V]", "second formula"),
    (r"p_k = 0, k = 1, 3, \dots", r"k = 1, 3, \dots", "dots only"),
    (r"P(\Pi > x) \sim 1/x", r"P(\Pi > x) \sim 1/x", "which limit"),
    (r"E[L] \stackrel{d}{=} 1", r"\stackrel", "only a limit"),
    (r"(1-\rho]", "]", "does not close"),
    (r"\frac{1}{1-\rho", "{", "never closed"),
    (r"\foo", r"\foo", "macro"),
    ("\beta_1", "\b", "backslash"),
    ("1/(1-1)", "1/(1-1)", "no value"),
    ("__import__('os')", "_", "missing"),
]
TOO_LARGE = [
    "9^{9^{9^9}}",
    "(9^{999})^{999}",
    "((1+x)^{999})^{999}",
    "1.5^{10^9}",
    "2^{10^9 x}",
    "e^{e^{e^{e^e}}}",
    r"\exp(\exp(\exp(9)))",
    "2^{2^{2^{2^x}}}",
    r"\sqrt[10^{-9}]{9}",
    "12^{9999999/10000001}",
    "(10^6)!",
    "((9!)!)!",
    r"\Gamma(10^9)",
    r"\binom{10^9}{10^8}",
    r"\sum_{k=1}^{10^9} k",
    r"\sum_{k=1}^{999}\sum_{j=1}^{999} jk",
    r"\frac{d^{5000}}{ds^{5000}}\pi(s)",
    r"\pi^{(5000)}(s)",
    r"\pi_{10000}",
    r"E[\Pi^{999}]",
    r"\sum_{k=1}^{99} 9^{9^k}",
    "9^x|_{x=9^9}",
    r"\sqrt{999!+1}",
    r"\sqrt{2-" * 20 + "2" + "}" * 20,
    "1e99999",
    "7" * 5000,
    r"\cdot".join(["9^{999}"] * 500),
    "x+" * 6000 + "x",
    "(" * 3000 + "x" + ")" * 3000,
    "{" * 3000 + "x" + "}" * 3000,
    r"\sqrt" * 1500 + "2",
    r"\ln" * 3000 + "2",
    r"\def\a{\a} \a",
    r"\def\a{\b\b} \def\b{\a\a} \a",
    r"\def\a#1{#1#1#1#1#1#1#1#1} \a{\a{\a{\a{\a{\a{\a{x}}}}}}}",
]


@pytest.mark.parametrize(("text", "place", "words"), UNCLEAR, ids=[row[0] for row in UNCLEAR])
def test_what_is_unclear_is_refused_at_its_place(text, place, words):
    with pytest.raises(ParseError, match=words) as caught:
        parse(text, symbols=[sp.Symbol("d", positive=True)] if "(d-" in text else [])
    assert text[slice(*caught.value.span)] == place


@pytest.mark.parametrize("text", TOO_LARGE, ids=[text[:40] for text in TOO_LARGE])
def test_what_is_too_large_is_refused(text):
    with pytest.raises(ParseError, match="beyond the limit"):
        parse(text)


def test_nothing_is_worked_out_while_it_is_read():
    side = parse(r"\lfloor |1 - \sum_{k=1}^\infty k^k| \rfloor").sides[0]
    assert side.expr.has(sp.Sum, sp.floor)


def test_a_definition_cannot_get_round_the_limits():
    with pytest.raises(ParseError, match="beyond the limit"):
        parse("g(g(9))", {"g(x)": "9^x"})


def test_the_message_shows_the_line_and_a_caret_and_pickles():
    with pytest.raises(ParseError) as caught:
        parse("E[L] =\n 1 + \\theta")
    assert str(caught.value).splitlines()[1:] == [
        "  line 2:",
        "     1 + \\theta",
        "         ^^^^^^",
    ]
    assert str(pickle.loads(pickle.dumps(caught.value))) == str(caught.value)
