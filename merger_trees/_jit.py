"""How this package's formulae and kernels are compiled."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TypeVar

import numpy as np
from numba.extending import register_jitable

from merger_trees._cache import compile_cached

Function = TypeVar("Function", bound=Callable)

_STOPPING_SIGNALS = [int(n) for n in signal.Signals if n.name in ("SIGINT", "SIGTERM", "SIGALRM")]


def formula(function: Function) -> Function:
    """Inline `function` into the kernels that call it."""
    return register_jitable(forceinline=True, error_model="numpy", _nrt=False)(function)


def kernel(function: Function) -> Function:
    """Compile `function`, and cache it on disk.

    Numba crashes if Ctrl-C comes while it converts a `Generator` or a tuple of arrays. So return
    one array at most, and pass a generator only with `signals_postponed`.
    """
    return compile_cached(function, ["merger_trees"])


@contextmanager
def signals_postponed() -> Iterator[None]:
    """Run the handlers of signals that stop a program after the block, and not inside it."""
    in_main = threading.current_thread() is threading.main_thread()  # Only there do they run.
    numbers = _STOPPING_SIGNALS if in_main else []
    handlers = {n: handler for n in numbers if callable(handler := signal.getsignal(n))}
    caught = []
    try:
        for number in handlers:
            signal.signal(number, lambda number, frame: caught.append((number, frame)))
        yield
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)
        for came, frame in caught:
            handlers[came](came, frame)


def broadcast(function: Callable[..., np.ndarray], *arrays: np.ndarray) -> np.ndarray:
    """Apply a `function` of flat arrays to `arrays` of any shapes that broadcast."""
    spread = np.broadcast_arrays(*arrays)
    return function(*(array.flatten() for array in spread)).reshape(spread[0].shape)[()]
