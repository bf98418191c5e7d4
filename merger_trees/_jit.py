"""How this package's formulae and kernels are compiled."""

from collections.abc import Callable
from typing import TypeVar

import numpy as np
from numba.extending import register_jitable

from merger_trees._cache import compile_cached

Function = TypeVar("Function", bound=Callable)


def formula(function: Function) -> Function:
    """Inline `function` into the kernels that call it."""
    return register_jitable(forceinline=True, error_model="numpy", _nrt=False)(function)


def kernel(function: Function) -> Function:
    return compile_cached(function, ["merger_trees"])


def broadcast(function: Callable[..., np.ndarray], *arrays: np.ndarray) -> np.ndarray:
    """Apply a `function` of flat arrays to `arrays` of any shapes that broadcast."""
    spread = np.broadcast_arrays(*arrays)
    return function(*(array.flatten() for array in spread)).reshape(spread[0].shape)[()]
