"""Second opinions that share no formula with the theorems: Markov chains and simulation."""

from psym.witnesses.chain import MarkovChain

__all__ = ["MarkovChain"]
