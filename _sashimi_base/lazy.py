"""Names that a module offers, and imports only when they are asked for."""

import sys
from collections.abc import Callable
from importlib import import_module
from typing import Any


def on_first_use(module: str, *homes: str) -> Callable[[str], Any]:
    """A `__getattr__` for `module`, which seeks the rest of its `__all__` in `homes`, in turn."""

    def find(name: str) -> Any:
        if name in sys.modules[module].__all__:
            for home in map(import_module, homes):
                if hasattr(home, name):
                    return getattr(home, name)
        raise AttributeError(f"module {module!r} has no attribute {name!r}")

    return find
