"""The models and grids that both sides of a comparison, and its truth, work on."""

from fractions import Fraction

import numpy as np

RATE = 0.8
WEIGHTS, RATES = (0.6, 0.4), (3.0, 0.5)  # H2, whose mean is 1
SHAPE, SCALE = 2.5, 1.5  # Lomax, whose mean is 1
BUSY_TIMES = np.linspace(0.25, 50, 200)
SAMPLED = slice(9, None, 20)  # the Lomax times that mpmath can afford, spread evenly
PRECISE_TIME = 5
SOJOURN_TIMES = np.linspace(0.5, 50, 100)
LOADS = np.linspace(0.05, 0.95, 50).round(6)
JOBS = 200_000
# A general moment is judged at this rate of arrivals and this rate of exponential service.
TRIAL_ARRIVALS, TRIAL_SERVICE = Fraction(2), Fraction(3)
