import os
import sys
import threading
import time
import warnings
from itertools import count, islice

import psutil
import pytest

from sashimi_like._batch.forks import can_fork, forked_map

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="only Linux forks")


def uneven(number):
    """Some results are slow, and some are larger than a pipe."""
    time.sleep(0.02 * (number % 7 == 0))
    return os.getpid(), bytes([number]) * (3_000_000 if number % 11 == 0 else 10)


@pytest.mark.parametrize(("tasks", "forks"), [(0, 2), (1, 3), (40, 1), (40, 3)])
def test_results_come_in_order_and_no_fork_is_left(tasks, forks):
    with forked_map(uneven, range(tasks), forks) as outcomes:
        results = [(task, *result()) for task, result in outcomes]
    assert [(task, data) for task, _, data in results] == [(k, uneven(k)[1]) for k in range(tasks)]
    workers = {pid for _, pid, _ in results}
    assert len(workers) == min(tasks, forks)
    assert not any(map(psutil.pid_exists, workers))


def test_a_slow_task_holds_the_others_back():
    tasks = count()
    with forked_map(lambda k: time.sleep(0.3 * (k == 0)), tasks, 2) as outcomes:
        assert [task for task, _ in islice(outcomes, 2)] == [0, 1]
    assert next(tasks) < 12


@pytest.mark.filterwarnings("always::RuntimeWarning")
def test_warnings_errors_and_deaths_arrive_in_their_turn():
    def troubled(number):
        if number == 1:
            warnings.warn("take care", RuntimeWarning, stacklevel=1)
        return os._exit(0) if number == 3 else 1 / (number - 2)

    with forked_map(troubled, range(30), 2) as outcomes:
        results = [result for _, result in outcomes]
    assert results[0]() == -0.5
    with pytest.warns(RuntimeWarning, match="take care"):
        assert results[1]() == -1
    with pytest.raises(ZeroDivisionError):
        results[2]()
    with pytest.raises(ChildProcessError, match="killed"):
        results[3]()


def test_a_fork_holds_none_of_our_files(tmp_path):
    def open_files(_):
        return [file.path for file in psutil.Process().open_files() if file.fd > 2]

    with (tmp_path / "lock").open("w"), forked_map(open_files, [0], 1) as outcomes:
        assert str(tmp_path / "lock") in open_files(0)
        assert [result() for _, result in outcomes] == [[]]


def test_nothing_forks_beside_another_thread():
    answers = []
    thread = threading.Thread(target=lambda: answers.append(can_fork()))
    thread.start()
    thread.join()
    assert answers == [False]
