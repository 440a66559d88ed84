"""Job-size laws."""

from psym.laws.atomic import Deterministic, Discrete
from psym.laws.base import Law
from psym.laws.continuous import LogNormal, Uniform, Weibull
from psym.laws.derived import Mixture
from psym.laws.empirical import Empirical
from psym.laws.gamma import Erlang, Exponential, Gamma
from psym.laws.general import General, RegularlyVarying
from psym.laws.phases import HyperExponential, PhaseType
from psym.laws.power_tails import BoundedPareto, Lomax, Pareto

__all__ = [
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
    "Pareto",
    "PhaseType",
    "RegularlyVarying",
    "Uniform",
    "Weibull",
]
