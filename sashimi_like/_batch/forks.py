"""Workers that are forks of this process: they start with its tables, and share no GIL.

`ProcessPoolExecutor` stalls its workers on one narrow pipe. After a SIGKILL they also live on, and
keep the output locked.
"""

import gc
import os
import pickle
import signal
import sys
import threading
import warnings
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from multiprocessing.connection import Connection, Pipe, wait
from pathlib import Path
from typing import Any, NamedTuple, NoReturn

_TASKS_IN_HAND = 2
"""A worker has its next task before it ends the last."""
_TASKS_AHEAD = 4
"""For each worker, so many tasks may be handed out from the one whose turn it is."""
_PIPE_BYTES = 2**20
_DESCRIPTORS = Path("/proc/self/fd")


def can_fork() -> bool:
    """A fork inherits the locks of other threads, and off Linux system libraries break in it."""
    return sys.platform == "linux" and _DESCRIPTORS.is_dir() and threading.active_count() == 1


class _Outcome(NamedTuple):
    value: Any = None
    error: Exception | None = None
    notes: tuple[Warning | str, ...] = ()

    def result(self) -> Any:
        for note in self.notes:
            warnings.warn(note, stacklevel=2)
        if self.error:
            raise self.error
        return self.value


class _Fork:
    def __init__(self, function: Callable[[Any], Any]) -> None:
        import fcntl  # Windows has none.

        (their_tasks, self._tasks), (self.results, their_results) = Pipe(False), Pipe(False)
        with suppress(OSError):  # With room for a whole result, a worker never waits.
            fcntl.fcntl(their_results, fcntl.F_SETPIPE_SZ, _PIPE_BYTES)
        self.in_hand: deque[int] = deque()
        # A signal must not make the fork unwind our stack.
        mask = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT, signal.SIGTERM})
        try:
            self._pid = os.fork() or _serve(function, their_tasks, their_results)
        finally:
            signal.pthread_sigmask(signal.SIG_SETMASK, mask)
            their_tasks.close()
            their_results.close()

    def give(self, number: int, task: Any) -> None:
        self.in_hand.append(number)
        with suppress(BrokenPipeError):  # `take` reports it.
            self._tasks.send(task)

    def take(self) -> tuple[int, _Outcome]:
        try:
            outcome = self.results.recv()
        except (EOFError, OSError):
            outcome = _Outcome(error=ChildProcessError("a worker was killed, maybe for its memory"))
        return self.in_hand.popleft(), outcome

    def stop(self) -> None:
        with suppress(ProcessLookupError, ChildProcessError):  # If SIGCHLD is ignored, it is gone.
            os.kill(self._pid, signal.SIGKILL)
            os.waitpid(self._pid, 0)
        self._tasks.close()
        self.results.close()


def _serve(function: Callable[[Any], Any], tasks: Connection, results: Connection) -> NoReturn:
    """A fork's life, which ends with its pipes: when the run's process does, however that ends."""
    try:
        gc.freeze()  # What it inherited is not its to clean up.
        needed = {0, 1, 2, tasks.fileno(), results.fileno()}
        for descriptor in {int(path.name) for path in _DESCRIPTORS.iterdir()} - needed:
            with suppress(OSError):  # The listing's own is closed already.
                os.close(descriptor)
        # Ctrl-C reaches the whole group, and is for the run's process to answer.
        signal.pthread_sigmask(signal.SIG_SETMASK, {signal.SIGINT})
        while True:
            task = tasks.recv()
            with warnings.catch_warnings(record=True) as caught:
                try:
                    outcome = _Outcome(function(task))
                except Exception as error:
                    outcome = _Outcome(error=error)
            outcome = outcome._replace(notes=tuple(note.message for note in caught))
            results.send_bytes(pickle.dumps(outcome, 5))  # This protocol copies arrays less often.
    finally:
        os._exit(1)


@contextmanager
def forked_map(
    function: Callable[[Any], Any], tasks: Iterable[Any], count: int
) -> Iterator[Iterator[tuple[Any, Callable[[], Any]]]]:
    """Each task in order, with a function that gives its result or raises its error."""
    with ExitStack() as stack:
        forks = []
        for _ in range(count):
            forks.append(_Fork(function))
            stack.callback(forks[-1].stop)
        yield _in_order(forks, enumerate(tasks))


def _in_order(
    forks: list[_Fork], tasks: Iterator[tuple[int, Any]]
) -> Iterator[tuple[Any, Callable[[], Any]]]:
    under_way: deque[tuple[int, Any]] = deque()
    finished: dict[int, _Outcome] = {}
    while True:
        while len(under_way) < _TASKS_AHEAD * len(forks):
            idlest = min(forks, key=lambda fork: len(fork.in_hand))
            if len(idlest.in_hand) == _TASKS_IN_HAND or not (numbered := next(tasks, None)):
                break
            idlest.give(*numbered)
            under_way.append(numbered)
        if not under_way:
            return
        if under_way[0][0] in finished:
            number, task = under_way.popleft()
            yield task, finished.pop(number).result
        else:
            busy: dict[Any, _Fork] = {fork.results: fork for fork in forks if fork.in_hand}
            finished.update(busy[results].take() for results in wait(busy))
