"""Long formulas broken into lines, at the places where a person would break them."""

from __future__ import annotations

import re

import sympy as sp

from psym.laws.averages import SizeAverage
from psym.printing.arranging import is_negative, ordered_terms
from psym.printing.printer import Printer
from psym.symbolic.integral import FadingIntegral
from psym.symbolic.inverse import Coefficient, InverseLaplace

NARROWEST = 15
_INDENT = 2.0
_TOKEN = re.compile(r"\\(?:begin|end)\{\w+\}|\\[A-Za-z]+|\\.|\S")
# Widths in ems, a little above those of Computer Modern.
_WIDTHS = {
    **dict.fromkeys(("+", "-"), 1.25),
    **dict.fromkeys(("=", "<", ">", r"\le", r"\ge", r"\ne", r"\sim", r"\int", r"\sum"), 1.45),
    **dict.fromkeys("()[]|'", 0.4),
    **dict.fromkeys("0123456789,/", 0.51),
    **dict.fromkeys((r"\left", r"\right", r"\Bigl", r"\Bigr"), 0.45),
    **dict.fromkeys((r"\exp", r"\min", r"\max", r"\sin", r"\cos", r"\sinh", r"\cosh"), 2.0),
    **dict.fromkeys((r"\mathbb", r"\mathrm", r"\mathsf", r"\mathcal", r"\operatorname"), 0),
    **dict.fromkeys((r"\text", r"\bar", r"\overline", r"\tilde", r"\widetilde", r"\limits"), 0),
    r"\sqrt": 1.05,
    r"\ln": 1.1,
    r"\cdot": 0.75,
    r"\,": 0.2,
    r"\quad": 1.0,
    r"\infty": 1.0,
    "&": 1.0,
    "m": 0.9,
    "W": 1.1,
}


def width_of(text: str) -> float:
    """How wide TeX sets this in a display, in ems. It errs on the wide side."""
    return _run(_TOKEN.findall(text)[::-1], None)


def _run(tokens: list[str], closer: str | None) -> float:
    rows, script = [0.0], 0.0
    while tokens and (token := tokens.pop()) != closer:
        if token in ("^", "_"):  # an index and an exponent stand above each other
            size = 0.78 * _item(tokens.pop(), tokens) + 0.06 if tokens else 0
            rows[-1], script = rows[-1] + max(0, size - script), size
        elif token == r"\\":
            rows.append(0)
        else:
            rows[-1], script = rows[-1] + _item(token, tokens), 0
    return max(rows)


def _item(token: str, tokens: list[str]) -> float:
    if token == "{":
        return _run(tokens, "}")
    if token in (r"\frac", r"\binom"):
        return (
            max(_item(tokens.pop(), tokens), _item(tokens.pop(), tokens))
            + 0.3
            + 1.5 * (token != r"\frac")
        )
    if token.startswith(r"\begin"):
        return _run(tokens, token.replace("begin", "end")) + 1.2
    return _WIDTHS.get(token, 0.82 if token.isupper() else 0.6)


def broken(expr: sp.Basic, printer: Printer, width: float) -> str:
    whole = printer.doprint(expr)
    if width_of(whole) <= width:
        return whole
    lines = [""]
    for piece in _Breaker(printer, width - _INDENT).pieces(expr, 0):
        if lines[-1] and width_of(f"{lines[-1]} {piece}") > width - _INDENT:
            is_joined = piece.startswith(("+", "-", "=", r"\cdot", r"\Bigr")) or lines[-1].endswith(
                ("(", "[")
            )
            lines.append(piece if is_joined or piece.startswith(r"\,") else rf"\times {piece}")
        else:
            lines[-1] = f"{lines[-1]} {piece}".strip()
    if len(lines) == 1:
        return lines[0]
    rows = [f"&{lines[0]}", *(rf"&\quad {line}" for line in lines[1:])]
    return "\\begin{aligned}\n" + " \\\\\n".join(rows) + "\n\\end{aligned}"


class _Breaker:
    def __init__(self, printer: Printer, width: float) -> None:
        self.printer, self.width = printer, width

    def pieces(self, expr: sp.Basic, taken: float) -> list[str]:
        """Parts between which a line may end. `taken` is the room for signs and brackets."""
        text = self.printer.doprint(expr)
        if width_of(text) + min(taken, self.width / 2) + 1.3 <= self.width:
            return [text]
        if isinstance(expr, sp.Eq):
            return self.pieces(expr.lhs, taken) + _around("= ", self.pieces(expr.rhs, taken + 1.5))
        if expr.is_Add:
            found: list[str] = []
            for term in ordered_terms(expr):
                parts = self.pieces(term, taken + 1.3)
                is_signed = parts[0].startswith("-") or not found
                found += parts if is_signed else _around("+ ", parts)
            return found
        if expr.is_Mul or (expr.is_Pow and expr.exp.is_Rational and is_negative(expr.exp)):
            return self.product(expr, taken)
        if expr.is_Pow:
            return self.enclosed(
                expr.base, taken + 1, after=f"^{{{self.printer.inline(expr.exp)}}}"
            )
        if isinstance(expr, sp.exp | sp.log):
            name = r"\exp" if isinstance(expr, sp.exp) else r"\ln"
            return self.enclosed(expr.args[0], taken + 2, before=name)
        if isinstance(expr, SizeAverage | FadingIntegral | sp.Integral):
            sign, _, differential = self.printer.integral(expr)
            if sign:
                return self.enclosed(expr.args[0], taken + 4, sign, differential, "[]")
        if isinstance(expr, InverseLaplace | Coefficient):
            variable, point = map(self.printer.doprint, expr.args[1:])
            if isinstance(expr, Coefficient):
                sign, _, at = self.printer.coefficient(expr)
                return self.enclosed(expr.body, taken + 6, sign, at, "[]")
            sign, at = rf"\mathcal{{L}}^{{-1}}_{{{variable}}}", rf"\left({point}\right)"
            return self.enclosed(expr.body, taken + 3, sign, at, "[]")
        return [text]

    def enclosed(
        self, expr: sp.Basic, taken: float, before: str = "", after: str = "", shape: str = "()"
    ) -> list[str]:
        inside = self.pieces(expr, taken + 1.7)
        return _around(rf"{before}\Bigl{shape[0]} ", inside, rf" \Bigr{shape[1]}{after}")

    def product(self, expr: sp.Expr, taken: float) -> list[str]:
        sign, above, below = self.printer.fraction(expr)
        found, bar = [], self.printer.product(below, alone=True)
        if below and width_of(bar) + taken + 2 <= self.width:
            found, below = [rf"\frac{{1}}{{{bar}}}"], []
        for factor in above:
            parts = self.enclosed(factor, taken) if factor.is_Add else self.pieces(factor, taken)
            is_unclear = found and not parts[0].startswith((r"\int", r"\exp", r"\mathcal"))
            found += _around(r"\cdot " if is_unclear else "", parts)
        for factor in below:
            if factor.is_Number:
                found.insert(0, rf"\frac{{1}}{{{factor}}}")
                continue
            base, power = factor.as_base_exp() if factor.is_Pow else (factor, sp.S.One)
            parts = self.enclosed(base, taken + 1.5, after=f"^{{{self.printer.inline(-power)}}}")
            found += _around(r"\cdot " if found else "", parts)
        return _around(sign, found)


def _around(before: str, pieces: list[str], after: str = "") -> list[str]:
    pieces = [before + pieces[0], *pieces[1:]]
    return [*pieces[:-1], pieces[-1] + after]
