"""Telling the user how a run is going, on standard error."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

from numba.core import event
from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TimeRemainingColumn

_COMPILING = "Compiling for this processor. That takes about 15 s, and is kept for next time."


def say(message: object) -> None:
    print(message, file=sys.stderr, flush=True)


def is_watched() -> bool:
    """Whether standard error is a terminal or a notebook."""
    return sys.stderr.isatty() or Console().is_jupyter


@contextmanager
def progress_bar(
    total: int, done: int, shown: bool, label: str = "hosts"
) -> Iterator[Callable[[float], None]]:
    """Gives a function to call with each number of finished hosts. Silent in a log."""
    if not (shown and is_watched()):
        yield lambda hosts: None
        return
    columns = label, BarColumn(), MofNCompleteColumn(), TimeRemainingColumn(), "left"
    with Progress(
        *columns, console=Console(stderr=True), transient=True, refresh_per_second=4
    ) as bar:
        task = bar.add_task(label, total=total, completed=done)
        yield lambda hosts: bar.advance(task, hosts)


@cache
def _say_once(message: str) -> None:
    say(message)


class _CompilationNotice(event.Listener):
    def __init__(self, wanted: bool, message: str) -> None:
        self._wanted, self._message = wanted, message

    def on_start(self, _: Any) -> None:
        if self._wanted:
            _say_once(self._message)

    def on_end(self, _: Any) -> None:
        """Nothing to add."""


def compilation_notice(shown: bool, message: str = _COMPILING) -> Any:
    """A context in which a compilation gets a word, unless this process has given it already."""
    return event.install_listener("numba:compile", _CompilationNotice(shown, message))
