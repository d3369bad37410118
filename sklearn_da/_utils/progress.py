"""No silent wait: long work shows its progress, and very long work is refused."""

import multiprocessing
import sys
import threading
from collections.abc import Iterable, Iterator
from time import monotonic
from typing import TypeVar

_Item = TypeVar("_Item")

_LONG, _PAUSE = 10, 1  # Seconds: of work that is worth a line, and between two lines.


def progress(items: Iterable[_Item], total: int, what: str) -> Iterator[_Item]:
    """Yield the items, and count them aloud if all will take long at this pace."""
    if not _is_watched():
        yield from items
        return
    start = said = monotonic()
    line = ""
    try:
        for done, item in enumerate(items):
            now = monotonic()
            is_long = 0 < done < total and (now - start) * total / done > _LONG
            if is_long and now - said > _PAUSE:
                left = (now - start) * (total - done) / done
                line = f"{what}: {done / total:.0%}, about {left:.0f} s left".ljust(
                    len(line)
                )
                print(f"\r{line}", end="", file=sys.stderr, flush=True)
                said = now
            yield item
    finally:
        if line:
            print(f"\r{' ' * len(line)}\r", end="", file=sys.stderr, flush=True)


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
