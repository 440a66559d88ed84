"""Verdicts on formulas and on whole documents."""

from psym.checking.formulas import check
from psym.checking.verdict import Counterexample, Verdict

__all__ = ["Counterexample", "Verdict", "check"]
