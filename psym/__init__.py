"""The theory of time-shared M/G/1 queues, executable: derive, check and typeset.

>>> from psym import MG1, Exponential
>>> MG1(2, Exponential(3)).busy_period().mean()
1
"""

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
