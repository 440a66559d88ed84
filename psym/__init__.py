"""The theory of time-shared M/G/1 queues, executable: derive, check and typeset.

>>> from psym import MG1, Exponential
>>> MG1(2, Exponential(3)).busy_period().mean()
1
"""

import importlib
from typing import Any

from psym.errors import (
    AccuracyError,
    AccuracyWarning,
    ArgumentError,
    NoTheoremError,
    ParseError,
    PsymError,
    UnstableQueueError,
)
from psym.laws import (
    BoundedPareto,
    Deterministic,
    Discrete,
    Empirical,
    Erlang,
    Exponential,
    Gamma,
    General,
    HyperExponential,
    Law,
    LogNormal,
    Lomax,
    Mixture,
    Pareto,
    PhaseType,
    RegularlyVarying,
    Uniform,
    Weibull,
)
from psym.queues import MG1, RandomVariable

__version__ = "0.1.0"

# These load the parser or SciPy, so they are imported when first used.
_LATER = {
    "Asymptotics": "psym.theory.asymptotics",
    "LimitedMemoryQueue": "psym.queues.limited_memory",
    "Report": "psym.reports",
    "Verdict": "psym.checking",
    "check": "psym.checking",
    "check_document": "psym.checking",
    "compare": "psym.queues.comparison",
    "latex": "psym.printing",
}


def __getattr__(name: str) -> Any:
    if name == "papers":
        return importlib.import_module("psym.papers")
    if name in _LATER:
        return getattr(importlib.import_module(_LATER[name]), name)
    raise AttributeError(f"module 'psym' has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*__all__, *_LATER, "papers"})


__all__ = [
    "MG1",
    "AccuracyError",
    "AccuracyWarning",
    "ArgumentError",
    "BoundedPareto",
    "Deterministic",
    "Discrete",
    "Empirical",
    "Erlang",
    "Exponential",
    "Gamma",
    "General",
    "HyperExponential",
    "Law",
    "LogNormal",
    "Lomax",
    "Mixture",
    "NoTheoremError",
    "Pareto",
    "ParseError",
    "PhaseType",
    "PsymError",
    "RandomVariable",
    "RegularlyVarying",
    "Uniform",
    "UnstableQueueError",
    "Weibull",
]
