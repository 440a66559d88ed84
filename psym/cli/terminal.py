"""What a subcommand hands back, and output that any terminal can show."""

from __future__ import annotations

import codecs
import math
import sys
import unicodedata
from collections.abc import Callable
from typing import Any, NamedTuple

DONE, REFUTED, BAD_INPUT, UNDECIDED, FAULT = range(5)

_ASCII = {
    "−": "-",
    "–": "-",
    "—": "-",
    "·": "*",
    "×": "*",
    "±": "+/-",
    "≈": "~=",
    "∼": "~",
    "≤": "<=",
    "≥": ">=",
    "≠": "!=",
    "→": "->",
    "∞": "inf",
    "√": "sqrt",
    "∫": "int ",
    "∂": "d",
    "λ": "lambda",
    "Λ": "Lambda",
    "‘": "'",
    "’": "'",
    "“": '"',
    "”": '"',
    "′": "'",
    "\u0304": "_bar",
    "\u0305": "_bar",
    "\u0303": "_tilde",
}


class Outcome(NamedTuple):
    """The same result as `text` and as `data` for JSON, and the exit `status`."""

    text: str
    data: dict[str, Any]
    status: int = DONE


def _in_ascii(sign: str) -> str:
    if sign in _ASCII:
        return _ASCII[sign]
    name = unicodedata.name(sign, "")
    if name.startswith("GREEK"):
        return name.split()[-1].title() if sign.isupper() else name.split()[-1].lower()
    mark = "_" if "SUBSCRIPT" in name else "^" if "SUPERSCRIPT" in name else ""
    base = "".join(_ASCII.get(part, part) for part in unicodedata.normalize("NFKD", sign)[:1])
    return mark + base if base.isascii() else ascii(sign)[1:-1]


def _spelled_out(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeEncodeError)
    return "".join(map(_in_ascii, error.object[error.start : error.end])), error.end


codecs.register_error("psym", _spelled_out)


def say(text: str, *, aside: bool = False) -> None:
    """Print, to stderr if `aside`. Signs that the stream cannot encode are spelled out."""
    stream = sys.stderr if aside else sys.stdout
    encoding = getattr(stream, "encoding", None) or "utf-8"
    text = "".join(sign if sign.isprintable() or sign == "\n" else " " for sign in text)
    print(text.encode(encoding, "psym").decode(encoding), file=stream, flush=True)


def typed(argument: str) -> str:
    """An argument's text: under an ASCII locale, Python leaves its UTF-8 bytes undecoded."""
    return argument.encode("utf-8", "surrogateescape").decode("utf-8", "replace")


def counter(name: str) -> Callable[[int, int], None] | None:
    """A line of progress, if a person is watching."""

    def show(done: int, total: int) -> None:
        line = f"{name!a:.50}: {done} of {total}"
        print(" " * len(line) if done == total else line, end="\r", file=sys.stderr, flush=True)

    return show if sys.stderr.isatty() else None


def for_json(value: Any) -> Any:
    """JSON has no infinity, so that becomes the string "inf"."""
    if isinstance(value, dict):
        return {key: for_json(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [for_json(item) for item in value]
    return str(float(value)) if isinstance(value, float) and not math.isfinite(value) else value
