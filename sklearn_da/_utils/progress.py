"""No silent wait: long work shows its progress in a terminal or a notebook."""

import multiprocessing
import sys
import threading
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeVar

from tqdm import tqdm

_Item = TypeVar("_Item")
_DELAY, _TICK = 3, 1  # Seconds before the line appears, and between its updates.
_titles: ContextVar[list[str] | None] = ContextVar("titles", default=None)


class _Line(tqdm):
    """One line of plain text, which a notebook shows without widgets."""

    monitor_interval = 0  # Our own thread keeps it moving, and ends with the work.


# tqdm's own lock is one of multiprocessing, and making it fixes the start method.
_Line.set_lock(threading.RLock())


@contextmanager
def with_clock(what: str) -> Iterator[None]:
    """Show the time so far of some work, and within it the `progress` of any loop."""
    if _titles.get() is not None or not _is_watched():
        yield
        return
    titles, done = [f"{what}:"], threading.Event()  # The last title is shown.
    line = _Line(
        desc=titles[0],
        bar_format="{desc} {elapsed} so far",
        delay=_DELAY,
        leave=False,
        miniters=0,
        mininterval=0,
    )

    def tick() -> None:  # So the line moves on during one long step.
        while not done.wait(_TICK):
            line.set_description_str(titles[-1], refresh=False)
            line.update(0)

    token, clock = _titles.set(titles), threading.Thread(target=tick, daemon=True)
    clock.start()
    try:
        yield
    finally:
        done.set()
        clock.join()
        line.close()
        _titles.reset(token)


def progress(items: Iterable[_Item], total: int, what: str) -> Iterator[_Item]:
    """Yield the items, and show what share is done. An inner loop shows nothing."""
    titles = _titles.get()
    if titles is None or len(titles) > 1 or not _is_watched():
        yield from items
        return
    titles.append(f"{what}:")
    try:
        for done, item in enumerate(items):
            titles[-1] = f"{what}: {done / max(total, 1):.0%},"
            yield item
    finally:
        titles.pop()


def _is_watched() -> bool:
    """Tell whether this is the main thread of a terminal or a notebook."""
    is_main = threading.current_thread() is threading.main_thread()
    if multiprocessing.parent_process() or not is_main:
        return False
    try:
        return (
            type(sys.stderr).__module__.startswith("ipykernel") or sys.stderr.isatty()
        )
    except (AttributeError, OSError, ValueError):  # It is a log, closed, or None.
        return False
