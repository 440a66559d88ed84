import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

from psym import check
from psym.checking.budget import OutOfTime, within


def forever():
    while True:
        try:
            sum(range(100))
        except Exception:
            continue


def test_endless_work_is_stopped_off_the_main_thread():
    with ThreadPoolExecutor(2) as pool:
        futures = [pool.submit(within, 0.05, forever) for _ in range(2)]
        assert all(isinstance(future.exception(), OutOfTime) for future in futures)


def test_an_inner_limit_does_not_swallow_the_outer_one():
    def inner():
        try:
            within(1e6, forever)
        except OutOfTime:
            return "swallowed"

    with pytest.raises(OutOfTime):
        within(0.05, inner)


def test_work_that_ends_near_its_limit_leaves_no_alarm_behind():
    outcomes = set()
    for size in range(0, 300_000, 3000):
        try:
            outcomes.add(within(0.001, lambda size=size: all(True for _ in range(size))))
        except OutOfTime:
            outcomes.add(False)
    for thread in threading.enumerate():
        if thread.name == "psym time limit":
            thread.join()
    assert outcomes <= {True, False}
    assert within(1e6, lambda: 7) == 7


def test_checks_run_side_by_side():
    formulas = [r"E[L] = \rho/(1-\rho)", r"E[L] = \rho"] * 2
    with ThreadPoolExecutor(4) as pool:
        assert [bool(verdict) for verdict in pool.map(check, formulas)] == [True, False] * 2
