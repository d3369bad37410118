"""No silent wait: long work shows its progress in a terminal or a notebook."""

import multiprocessing
import sys
import threading
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, TypeVar

from tqdm import tqdm

_Item = TypeVar("_Item")
_DELAY, _TICK = 3, 1  # Seconds before the line appears, and between its updates.
_CLOCK = "{desc}: {elapsed} so far"
_COUNT = "{desc}: {percentage:.0f}%, {elapsed} so far"
_line: ContextVar[Any] = ContextVar("line", default=None)


class _Line(tqdm):
    """One line of plain text, which a notebook shows without widgets."""

    monitor_interval = 0  # Our own thread keeps it moving, and ends with the work.


@contextmanager
def with_clock(what: str) -> Iterator[None]:
    """Show the time so far of some work, and within it the `progress` of any loop."""
    if _line.get() is not None or not _is_watched():
        yield
        return
    line = _Line(
        desc=what,
        bar_format=_CLOCK,
        delay=_DELAY,
        leave=False,
        miniters=0,
        mininterval=0,
    )
    token, done = _line.set(line), threading.Event()

    def tick() -> None:  # So the line moves on during one long step.
        while not done.wait(_TICK):
            line.update(0)

    clock = threading.Thread(target=tick, daemon=True)
    clock.start()
    try:
        yield
    finally:
        done.set()
        clock.join()
        line.close()
        _line.reset(token)


def progress(items: Iterable[_Item], total: int, what: str) -> Iterator[_Item]:
    """Yield the items, and show what share is done. An inner loop shows nothing."""
    line = _line.get()
    if line is None or line.total or not _is_watched():
        yield from items
        return
    title = line.desc
    line.desc, line.total, line.bar_format = what, total, _COUNT
    try:
        for done, item in enumerate(items):
            line.n = done
            yield item
    finally:
        line.bar_format, line.desc, line.total, line.n = _CLOCK, title, None, 0


def _is_watched() -> bool:
    """Tell whether this is the main thread of a terminal or a notebook."""
    if multiprocessing.parent_process() or sys.stderr is None:
        return False
    in_notebook = type(sys.stderr).__module__.startswith("ipykernel")
    is_main = threading.current_thread() is threading.main_thread()
    return is_main and (in_notebook or sys.stderr.isatty())
