"""Second opinions that share no formula with the theorems: Markov chains and simulation."""

from psym.witnesses.chain import MarkovChain
from psym.witnesses.interval import Interval
from psym.witnesses.limited_memory import LimitedMemorySimulation
from psym.witnesses.sample import Sample
from psym.witnesses.simulation import Simulation

__all__ = ["Interval", "LimitedMemorySimulation", "MarkovChain", "Sample", "Simulation"]
