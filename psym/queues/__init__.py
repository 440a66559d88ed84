"""What users hold: queues, and the random variables that they hand out."""

from psym.queues.mg1 import MG1
from psym.queues.variables import RandomVariable

__all__ = ["MG1", "RandomVariable"]
