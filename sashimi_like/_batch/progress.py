"""Telling the user how a run is going, on standard error."""

import builtins
import math
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

from numba.core import event

_COMPILING = "Compiling for this processor. That takes up to 30 s, and is kept for next time."
_DRAWS_PER_SECOND = 4


def say(message: object) -> None:
    print(message, file=sys.stderr, flush=True)


def is_watched() -> bool:
    """Whether standard error is a terminal or a notebook."""
    return sys.stderr.isatty() or _in_notebook()


def _in_notebook() -> bool:
    if not hasattr(builtins, "get_ipython"):  # Then a run that writes a log need not import Rich.
        return False
    from rich.console import Console

    return Console().is_jupyter


@contextmanager
def progress_bar(
    total: int, done: int, shown: bool, label: str = "hosts"
) -> Iterator[Callable[[float], None]]:
    """Gives a function to call with each number of finished hosts. Silent in a log."""
    if not (shown and is_watched()):
        yield lambda hosts: None
        return
    if _in_notebook():
        with _notebook_bar(total, done, label) as advance:
            yield advance
        return
    from rich.console import Console
    from rich.progress import BarColumn, MofNCompleteColumn, Progress, TimeRemainingColumn

    columns = label, BarColumn(), MofNCompleteColumn(), TimeRemainingColumn(), "left"
    with Progress(
        *columns, console=Console(stderr=True), transient=True, refresh_per_second=_DRAWS_PER_SECOND
    ) as bar:
        task = bar.add_task(label, total=total, completed=done)
        yield lambda hosts: bar.advance(task, hosts)


@contextmanager
def _notebook_bar(total: int, done: float, label: str) -> Iterator[Callable[[float], None]]:
    """Rich's bar would need ipywidgets there, and would stand still without them."""
    from IPython.display import display

    drawn_at = -math.inf

    def picture() -> dict[str, str]:
        count = f"{done:,.0f}/{total:,}"
        bar = f'<progress max="{total}" value="{done}"></progress>'
        return {"text/html": f"{label} {bar} {count}", "text/plain": f"{label} {count}"}

    def advance(more: float) -> None:
        nonlocal done, drawn_at
        done += more
        if time.monotonic() - drawn_at > 1 / _DRAWS_PER_SECOND:
            handle.update(picture(), raw=True)
            drawn_at = time.monotonic()

    handle = display(picture(), raw=True, display_id=True)
    try:
        yield advance
    finally:
        handle.update({"text/html": "", "text/plain": ""}, raw=True)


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
