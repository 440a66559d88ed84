"""What is not a usable number is refused by name."""

import numpy as np
import pytest

from psym.errors import ArgumentError
from psym.witnesses import MarkovChain, Simulation


def simulate(**options):
    return Simulation(0.6, np.random.Generator.standard_exponential, jobs=2000, **options)


@pytest.mark.parametrize("value", [True, np.True_, 10**400], ids=["True", "NumPy's", "huge"])
@pytest.mark.parametrize(
    ("name", "call"),
    [
        ("seed", lambda value: simulate(seed=value)),
        ("warm_up", lambda value: simulate(warm_up=value)),
        ("t", lambda value: simulate().queue_length(value)),
        ("n", lambda value: simulate().queue_length().moment(value)),
        ("x", lambda value: simulate().queue_length().sf(value)),
        ("generator", lambda value: MarkovChain(0.6, [1], value)),
    ],
)
def test_a_truth_value_or_a_number_past_the_floats_is_refused(name, call, value):
    with pytest.raises(ArgumentError, match=f"^{name} must"):
        call(value)
