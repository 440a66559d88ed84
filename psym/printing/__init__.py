"""LaTeX as the papers write it."""

from psym.printing.subjects import latex

__all__ = ["latex"]
