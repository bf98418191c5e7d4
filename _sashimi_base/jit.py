"""How formulae and kernels are compiled."""

import signal
import threading
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any, TypeVar

import numpy as np
from numba.extending import overload, register_jitable

from _sashimi_base.cache import compile_cached

Function = TypeVar("Function", bound=Callable)

INLINED = {"forceinline": True, "error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}
"""Numba's options for a formula. A wrapper for C would be a second copy to compile."""
_STOPPING_SIGNALS = [int(n) for n in signal.Signals if n.name in ("SIGINT", "SIGTERM", "SIGALRM")]


def formula(function: Function) -> Function:
    """Leave `function` plain NumPy for Python callers, and inline it into kernels."""
    return register_jitable(**INLINED)(function)


def formula_by_class(cases: Mapping[type, Any]) -> Callable:
    """A formula that is the case for the class of its first argument, which is a named tuple.

    A kernel compiles only the case that it meets.
    """

    def chosen(first: Any, *others: Any) -> Any:
        return cases[type(first)](first, *others)

    @overload(chosen, jit_options=INLINED, strict=False)
    def _choose(first: Any, *others: Any) -> Callable:
        return cases[first.instance_class]

    return chosen


def kernel(
    *packages: str, allocates: bool = False, fuses: bool = False
) -> Callable[[Function], Function]:
    """Compile an entry point and cache it on disk.

    `packages` are those whose formulae or constants it uses, besides its own folder and this one.
    One that `fuses` lets the compiler join a product and a sum of single numbers, as it always may
    for lanes. That is quicker, but the last bit then depends on the processor.

    Kernels release the GIL. Only one that `allocates` can make arrays, and it pays for that with
    reference counting. Numba crashes if Ctrl-C comes while it converts a `Generator` or a tuple of
    arrays. So return one array at most, and pass a generator only with `signals_postponed`.
    """

    def decorate(function: Function) -> Function:
        folder = function.__module__.rpartition(".")[0]
        options = {"_nrt": allocates, "fastmath": {"contract"} if fuses else False}
        return compile_cached(function, [__package__, folder, *packages], **options)

    return decorate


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
