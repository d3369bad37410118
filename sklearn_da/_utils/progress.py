"""No silent wait: long work shows its progress, and very long work is refused."""

import multiprocessing
import sys
import threading
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from time import monotonic
from typing import TypeVar

_Item = TypeVar("_Item")

MAX_SECONDS = 60  # By a rough count of multiplications; defaults refuse more.
_LONG, _PAUSE = 10, 1  # Seconds: of work that is worth a line, and between two lines.


class _Status:
    """The one line that is written over, and wiped when the work ends."""

    def __init__(self) -> None:
        self._lock, self._text = threading.Lock(), ""
        self.has_clock = self.has_count = False

    def show(self, text: str) -> None:
        with self._lock:
            self._text = text.ljust(len(self._text))
            print(f"\r{self._text}", end="", file=sys.stderr, flush=True)

    def wipe(self) -> None:
        with self._lock:
            if blank := " " * len(self._text):
                print(f"\r{blank}\r", end="", file=sys.stderr, flush=True)
            self._text, self.has_count = "", False


_STATUS = _Status()


def progress(items: Iterable[_Item], total: int, what: str) -> Iterator[_Item]:
    """Yield the items, and count them aloud if all will take long at this pace."""
    if not _is_watched():
        yield from items
        return
    start = said = monotonic()
    try:
        for done, item in enumerate(items):
            now = monotonic()
            is_long = 0 < done < total and (now - start) * total / done > _LONG
            if is_long and now - said > _PAUSE:
                left = (now - start) * (total - done) / done
                _STATUS.has_count, said = True, now
                _STATUS.show(f"{what}: {done / total:.0%}, about {left:.0f} s left")
            yield item
    finally:
        if said > start:
            _STATUS.wipe()


@contextmanager
def with_clock(what: str) -> Iterator[None]:
    """Show the time so far of work whose steps cannot be counted, once it drags on."""
    if _STATUS.has_clock or not _is_watched():
        yield
        return
    start, done = monotonic(), threading.Event()

    def tick() -> None:
        while not done.wait(_PAUSE):
            so_far = monotonic() - start
            if so_far > _LONG / 2 and not _STATUS.has_count:
                _STATUS.show(f"{what}: {so_far:.0f} s so far")

    clock = threading.Thread(target=tick, daemon=True)
    clock.start()
    _STATUS.has_clock = True
    try:
        yield
    finally:
        _STATUS.has_clock = False
        done.set()
        clock.join()
        _STATUS.wipe()


def _is_watched() -> bool:
    """Tell whether this is the main thread of a terminal or a notebook."""
    if multiprocessing.parent_process() or sys.stderr is None:
        return False
    in_notebook = type(sys.stderr).__module__.startswith("ipykernel")
    is_main = threading.current_thread() is threading.main_thread()
    return is_main and (in_notebook or sys.stderr.isatty())


def too_slow(what: str, seconds: float, advice: str) -> ValueError:
    """Return the error that refuses some work before it starts."""
    minutes = max(round(seconds / 60), 1)
    return ValueError(
        f"{what} could take about {minutes:,} min on this table. {advice}"
    )
