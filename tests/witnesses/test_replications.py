"""Seeds, executors, progress and interruption."""

import multiprocessing
import pickle
import threading
from concurrent.futures import Executor, Future, ProcessPoolExecutor, ThreadPoolExecutor
from functools import partial
from operator import methodcaller

import numpy as np
import pytest

from psym import MG1, HyperExponential
from psym.errors import ArgumentError
from psym.witnesses import Simulation

# NumPy's own method can be pickled, which a function in a test module cannot.
simulate = partial(Simulation, 0.6, np.random.Generator.standard_exponential, jobs=4000)
SPAWNED = partial(ProcessPoolExecutor, mp_context=multiprocessing.get_context("spawn"))


def answers(run):
    samples = run.sojourn_time(), run.sojourn_time(0.4), run.queue_length(2), run.busy_period()
    return list(map(methodcaller("cdf", [1, 2]), samples))


@pytest.mark.parametrize("pool", [ThreadPoolExecutor, SPAWNED])
def test_a_seed_gives_one_answer_however_the_work_is_split(pool):
    with pool(2) as executor:
        run = simulate(seed=3, executor=executor)
        assert answers(run) == answers(simulate(seed=3)) != answers(simulate(seed=4))
    assert answers(pickle.loads(pickle.dumps(run))) == answers(simulate(seed=3))
    with pytest.raises(ArgumentError, match="inside the executor's"):
        run.workload()


class Backwards(Executor):
    """Runs nothing until it holds all 64 replications, and then runs the last one first."""

    def __init__(self):
        self.waiting = []

    def submit(self, function, *task):
        self.waiting.append((future := Future(), partial(function, *task)))
        if len(self.waiting) == 64:
            while self.waiting:
                last, work = self.waiting.pop()
                last.set_result(work())
        return future


@pytest.mark.parametrize(
    "pool",
    [
        Backwards,
        partial(ThreadPoolExecutor, 1),
        partial(ThreadPoolExecutor, 7),
        partial(SPAWNED, 3),
    ],
    ids=["backwards", "one thread", "seven threads", "three processes"],
)
def test_a_queue_simulates_alike_in_any_order_and_on_any_workers(pool):
    sizes = HyperExponential([0.6, 0.4], [3, 0.7])
    with pool() as executor:
        for name in ("EPS", "FBPS"):
            start = partial(MG1(0.7, sizes, name).simulate, 4000, seed=3)
            split, whole = start(executor=executor), start()
            assert answers(split) == answers(whole)
            assert split.sojourn_time().var() == whole.sojourn_time().var()


def test_an_unseeded_run_can_be_repeated():
    run = simulate()
    assert f"seed {run.seed}" in repr(run)
    assert run.queue_length().cdf(1) == simulate(seed=run.seed).queue_length().cdf(1)


def test_progress_counts_replications_and_one_path_serves_several_quantities():
    calls = []
    run = simulate(seed=1, progress=lambda *counts: calls.append(counts))
    run.sojourn_time(), run.queue_length(), run.slowdown()
    assert calls == [(done, 64) for done in range(1, 65)]


def test_an_interrupt_cancels_the_waiting_replications():
    futures, gate = [], threading.Event()

    class Pool(ThreadPoolExecutor):
        def submit(self, *task):
            futures.append(super().submit(gate.wait, 10) if futures else super().submit(*task))
            return futures[-1]

    def interrupt(done, total):
        raise KeyboardInterrupt

    with Pool(1) as executor:
        with pytest.raises(KeyboardInterrupt):
            simulate(seed=1, executor=executor, progress=interrupt).queue_length()
        gate.set()
    assert sum(future.cancelled() for future in futures) >= 62
