"""How formulae and kernels are compiled."""

from collections.abc import Callable
from typing import TypeVar

from numba.extending import register_jitable

from orbits._cache import compile_cached

Function = TypeVar("Function", bound=Callable)


def formula(function: Function) -> Function:
    """Leave `function` plain NumPy for Python callers, and inline it into kernels."""
    return register_jitable(forceinline=True, error_model="numpy", _nrt=False)(function)


def kernel(*packages: str, allocates: bool = False) -> Callable[[Function], Function]:
    """Compile an entry point that inlines formulae from `packages`, and cache it on disk.

    Kernels release the GIL. Only one that `allocates` can make arrays, and it pays for that with
    reference counting. None may return a tuple of arrays, or take a `Generator`: Numba crashes if
    Ctrl-C comes while it converts those.
    """
    return lambda function: compile_cached(function, packages, _nrt=allocates)
