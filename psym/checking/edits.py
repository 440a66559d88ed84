"""Single edits to a formula's text, the likeliest slips first."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from psym.notation import Claim
from psym.notation.place import Span
from psym.notation.tree import Node

_TERM_PARENTS = ("add", "frac", "neg", "bracket", "call", "apply", "pow", "integral", "sum")
_FLIPPED = {"<": ">", ">": "<", r"\le": r"\ge", r"\ge": r"\le"}


@dataclass(frozen=True)
class Edit:
    """`text` is the whole claim after the edit, and `words` say what was done."""

    text: str
    words: str


class Editor:
    """Edits the given sides of a claim. `symbols` are the spellings that may have been dropped."""

    def __init__(self, claim: Claim, sides: Sequence[Node], symbols: Sequence[str]) -> None:
        self.claim, self.sides, self.symbols = claim, sides, symbols
        self.nodes = [node for side in sides for node in side.walk()]
        self.parents = {id(child): node for node in self.nodes for child in node.children}
        self.plain = "\\" not in claim.text

    def edits(self) -> Iterator[Edit]:
        kinds = (self.signs, self.numbers, self.powers, self.removals, self.swaps, self.factors)
        seen = {self.claim.text}
        for edit in itertools.chain.from_iterable(kind() for kind in kinds):
            if edit.text not in seen:
                seen.add(edit.text)
                yield edit

    def source(self, node: Node) -> str:
        return self.claim.text[self.span(node).start : self.span(node).end]

    def span(self, node: Node) -> Span:
        """A node's place, with the sizes of its brackets and with its braces in balance."""
        text, (start, end) = self.claim.text, node.span
        for size in (r"\left", r"\bigl", r"\Bigl", r"\biggl", r"\big", r"\Big"):
            if text[:start].endswith(size):
                start -= len(size)
        while text[start:end].count("{") > text[start:end].count("}") and "}" in text[end:]:
            end = text.index("}", end) + 1
        while text[start:end].count("}") > text[start:end].count("{") and "{" in text[:start]:
            start = text.rindex("{", 0, start)
        return Span(start, end)

    def replaced(self, node: Node, new: str, words: str) -> Edit:
        span = self.span(node)
        before, after = self.claim.text[: span.start], self.claim.text[span.end :]
        if before.rstrip().endswith(("^", "_", r"\frac", r"\sqrt")) and len(new) > 1:
            is_plain = self.plain and before.rstrip().endswith("^")
            new = f"({new})" if is_plain else new if new[0] + new[-1] == "{}" else f"{{{new}}}"
        elif before.rstrip().endswith("**") and len(new) > 1:
            new = f"({new})"
        if before[-1:].isalpha() and new[:1].isalpha():
            new = " " + new
        if new[-1:].isalpha() and after[:1].isalpha():
            new += " "
        return Edit(before + new + after, words)

    def role(self, node: Node) -> str:
        parent = self.parents.get(id(node))
        if parent and parent.kind == "pow" and parent.children[1] is node:
            return "exponent"
        if parent and parent.kind in ("name", "call") and parent.data.data.index:
            return "index" if parent.children[0] is node else "argument"
        if parent and parent.kind in ("sum", "prod", "integral") and parent.children[0] is not node:
            return "limit"
        return "number"

    def where(self, node: Node) -> str:
        """The nearest part that tells which of several equal pieces is meant."""
        parent = self.parents.get(id(node))
        while parent and parent.kind == "brace":
            parent = self.parents.get(id(parent))
        return f" in {' '.join(self.source(parent).split())}" if parent else ""

    def signs(self) -> Iterator[Edit]:
        for token in self.claim.tokens:
            is_inside = any(s.span.start <= token.span.start < s.span.end for s in self.sides)
            column = f"at character {token.span.start + 1}"
            if token.kind == "SIGN" and is_inside:
                is_leading = any(
                    n.span.start == token.span.start and n.kind in ("neg", "add")
                    for n in self.nodes
                )
                new = "-" if token.text == "+" else "" if is_leading else "+"
                words = f"change the sign {column} from {token.text} to {new or '+'}"
                yield Edit(self.claim.edited(token.span, new), words)
            elif token.kind == "RELATION" and token.text in _FLIPPED:
                new = _FLIPPED[token.text] + " " * (len(token.text) > 1)
                yield Edit(self.claim.edited(token.span, new), f"reverse the inequality {column}")
        for node in self.nodes:
            if node in self.sides or self.role(node) == "exponent" or self._is_argument(node):
                yield self.replaced(
                    node, "-" + self.source(node), f"put a minus before {self.source(node)}"
                )

    def _is_argument(self, node: Node) -> bool:
        parent = self.parents.get(id(node))
        return bool(parent and parent.kind in ("apply", "bracket") and node.kind != "neg")

    def numbers(self) -> Iterator[Edit]:
        whole = [n for n in self.nodes if n.kind == "number" and n.data.text.isdigit()]
        for step in range(6):
            for node in whole:
                old, role = int(node.data.text), self.role(node)
                new = (old + 1, old - 1, old + 2, old - 2, 2 * old, old // 2)[step]
                if new >= 0:
                    words = f"change the {role} {old} to {new}{self.where(node)}"
                    yield self.replaced(node, str(new), words)
        for node in self.nodes:
            if node.kind == "name" and not node.children and self._is_count(node):
                for shift in ("+1", "-1"):
                    old, role = self.source(node), self.role(node)
                    new = old + shift if role != "number" else f"({old}{shift})"
                    yield self.replaced(
                        node, new, f"change {old} to {old}{shift}{self.where(node)}"
                    )

    def _is_count(self, node: Node) -> bool:
        entry = node.data.data.entry
        return bool(entry and entry.meaning is not None and entry.meaning.is_integer)

    def _is_value(self, node: Node) -> bool:
        """Whether it is a factor or a term, and no variable of an operator or random variable."""
        parent = self.parents.get(id(node))
        is_bound = parent and parent.kind in ("sum", "prod", "integral", "lim", "at")
        return (
            not (is_bound and parent and parent.children[1] is node) and self.role(node) != "index"
        )

    def powers(self) -> Iterator[Edit]:
        for power in "23":
            for node in self.nodes:
                parent = self.parents.get(id(node))
                is_base = parent and parent.kind == "pow" and parent.children[0] is node
                if node.kind in ("name", "call", "bracket", "average") and not is_base:
                    if self._is_value(node):
                        old = self.source(node)
                        words = f"raise {old} to the power {power}{self.where(node)}"
                        yield self.replaced(node, f"{old}^{power}", words)
                elif node.kind == "add" and parent and parent.kind == "frac":
                    old = self.source(node)
                    yield self.replaced(
                        node, f"({old})^{power}", f"raise {old} to the power {power}"
                    )

    def removals(self) -> Iterator[Edit]:
        for node in self.nodes:
            if node.kind == "pow":
                base, old = self.source(node.children[0]), self.source(node)
                yield self.replaced(node, base, f"drop the exponent of {old}")
                if node.children[0].kind == "average" and base[-1] in ")]":
                    new = f"{base[:-1]}^{{{self.source(node.children[1])}}}{base[-1]}"
                    yield self.replaced(node, new, f"move the exponent of {old} into the mean")
            if node.kind == "average" and (power := node.children[0]).kind == "pow":
                base, exponent = map(self.source, power.children)
                old = self.source(node)
                new = f"{old.replace(self.source(power), base)}^{{{exponent}}}"
                yield self.replaced(node, new, f"move the exponent of {old} out of the mean")
            if node.kind not in ("mul", "add"):
                continue
            for index, child in enumerate(node.children):
                spans = [self.span(c) for c in node.children]
                cut = Span(spans[index - 1].end, spans[index].end) if index else None
                if cut is None and node.kind == "add" and node.data[1] == "-":
                    cut = (
                        Span(
                            node.span.start,
                            self.claim.text.index("-", spans[0].end, spans[1].start + 1),
                        )
                        if "-" in self.claim.text[spans[0].end : spans[1].start]
                        else None
                    )
                cut = cut or Span(self.span(node).start, spans[1].start)
                what = "factor" if node.kind == "mul" else "term"
                words = f"drop the {what} {self.source(child)}{self.where(child)}"
                yield Edit(
                    self.claim.edited(
                        cut, " " * (cut.start > 0 and self.claim.text[cut.start - 1].isalpha())
                    ),
                    words,
                )

    def swaps(self) -> Iterator[Edit]:
        leaves = [n for n in self.nodes if n.kind in ("name", "call") and self._is_value(n)]
        for node in leaves:
            old = self.source(node)
            if node.kind == "call":
                head, bracket, rest = old.partition("(")
                others = [self.source(n).partition("(")[0] for n in leaves if n.kind == "call"]
                news = [h + bracket + rest for h in (*others, *self.heads())]
                news.append(head.removesuffix(r"\left"))
            else:
                news = [s for s in self.symbols if s[0] != "(" and not s.isdigit()]
                news += [f"{old}({s})" for s in self.symbols if len(s) == 1 and s.isalpha()]
            for new in news:
                yield self.replaced(node, new, f"change {old} to {new}{self.where(node)}")

    def heads(self) -> list[str]:
        return [s.partition("(")[0] for s in self.symbols if s.endswith(")") and s[0] != "("]

    def factors(self) -> Iterator[Edit]:
        """A factor that a term, a numerator or a denominator has lost."""
        places = [n for n in self.nodes if self._takes_factor(n)]
        for symbol in self.symbols:
            for node in places:
                old = self.source(node)
                words = f"multiply {' '.join(old.split())} by {symbol}{self.where(node)}"
                yield self.replaced(node, self._product(symbol, node), words)
        for symbol in self.symbols:
            for node in places:
                parent = self.parents.get(id(node))
                if node.kind != "frac" and not (parent and parent.kind == "frac"):
                    old = self.source(node)
                    new = f"({old})/{symbol}" if self.plain else rf"\frac{{{old}}}{{{symbol}}}"
                    yield self.replaced(node, new, f"divide {old} by {symbol}{self.where(node)}")

    def _takes_factor(self, node: Node) -> bool:
        parent = self.parents.get(id(node))
        if parent is None:
            return node.kind != "frac"
        if parent.kind == "mul":  # the divisor of a/b
            return parent.data[[c is node for c in parent.children].index(True)] == "/"
        is_base = parent.kind == "pow" and parent.children[0] is node
        takes = parent.kind in _TERM_PARENTS and self._is_value(node) and not is_base
        return (
            takes
            and node.kind not in ("frac", "neg")
            and self.role(node) != "limit"
            and not (node.kind == "add" and parent.kind == "bracket")
        )

    def _product(self, symbol: str, node: Node) -> str:
        old, parent = self.source(node), self.parents.get(id(node))
        if old == "1":
            return symbol
        old = f"({old})" if node.kind in ("add", "neg") else old
        if self.plain:
            new = f"{symbol}*{old}"
        elif old[0].isdigit():
            new = (
                rf"{symbol} \cdot {old}"
                if symbol.isdigit() or node.kind != "number"
                else f"{old}{symbol}"
            )
        elif (
            old.startswith(("(", "[", r"\left", r"\big"))
            and symbol[-1] != ")"
            and not symbol.isdigit()
        ):
            new = rf"{symbol} \cdot {old}"
        else:
            new = f"{symbol} {old}"
        return f"({new})" if parent and parent.kind == "mul" else new
