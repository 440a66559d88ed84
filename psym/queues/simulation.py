"""Hands a queue to the simulator, in the plain numbers that it takes."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from psym.errors import ArgumentError
from psym.laws import Law
from psym.symbolic.model import abstract_model
from psym.witnesses import Simulation

if TYPE_CHECKING:
    from psym.queues.mg1 import MG1

_OPTIONS = ("confidence", "horizon", "warm_up", "executor", "progress")


def _draw(law: Law, rng: np.random.Generator, count: int) -> np.ndarray:
    return law._draw(rng, count)


def simulation(queue: MG1, jobs: int, seed: Any, options: dict[str, Any]) -> Simulation:
    traffic = queue._traffic
    if traffic.free_symbols or queue.permanent_jobs.free_symbols or abstract_model(traffic):
        raise ArgumentError(f"{queue} cannot be simulated: give it a concrete law and numbers")
    if unknown := set(options) - set(_OPTIONS):
        raise ArgumentError(
            f"simulate has no option {min(unknown)!r}; it has {', '.join(_OPTIONS)}"
        )
    return Simulation(
        float(traffic.arrival_rate),
        partial(_draw, traffic.law),
        queue.discipline,
        permanent_jobs=int(queue.permanent_jobs),
        batch=None if traffic.is_single else partial(_draw, traffic.batch),
        load=float(traffic.load),
        jobs=jobs,
        seed=seed,
        **options,
    )
