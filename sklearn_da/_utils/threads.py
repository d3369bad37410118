"""Running independent work in threads, within the limits that users set."""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import copy_context
from functools import cache
from threading import Lock
from typing import Any, TypeVar

from joblib import cpu_count
from threadpoolctl import ThreadpoolController

from sklearn_da._utils.progress import progress

_Result = TypeVar("_Result")
_MAX_THREADS = 4  # Each may hold a copy of a large model matrix.
_BLAS_LOCK = Lock()


def thread_limit() -> int:
    """Return the usable cores, within the limit that scikit-learn's own threads obey.

    That is OpenMP's, which `threadpool_limits` sets, and joblib in its workers.
    """
    pools = _controller().select(user_api="openmp").info()
    return min([cpu_count(), *(pool["num_threads"] for pool in pools)])


def map_in_threads(
    work: Callable[[Any], _Result], items: Sequence[Any], what: str, is_large: bool
) -> list[_Result]:
    """Do some work on each item, with progress, and in threads if each item is large.

    The threads end with the call, so forks are safe.
    """
    n_threads = min(thread_limit(), _MAX_THREADS, len(items)) if is_large else 1
    if n_threads < 2:
        return [work(item) for item in progress(items, len(items), what)]
    pool = ThreadPoolExecutor(n_threads)
    try:
        # A copy of the context carries NumPy's handling of errors into each thread.
        futures = [pool.submit(copy_context().run, work, item) for item in items]
        return [future.result() for future in progress(futures, len(items), what)]
    finally:
        pool.shutdown(cancel_futures=True)


@contextmanager
def meanwhile(work: Callable[[], object]) -> Iterator[None]:
    """Do some work in a second thread while the block runs, and wait for it after."""
    pool = ThreadPoolExecutor(1)
    try:
        future = pool.submit(copy_context().run, work)
        yield
        future.result()
    except BaseException:  # An interrupt does not wait. The thread ends with its work.
        pool.shutdown(wait=False)
        raise
    pool.shutdown()


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Keep linear algebra to one thread.

    NumPy and SciPy each bring a pool. In a loop that calls both on small matrices the
    two pools fight, and the loop can take thirty times as long.

    OpenBLAS has one limit for the whole process. From threadpoolctl 3.8 on, only the
    thread that set it can lift it, by leaving the `with`. A second thread would save
    our limit as the user's, and put it back for good. So one call at a time sets it.
    """
    if not _BLAS_LOCK.acquire(blocking=False):
        yield
        return
    try:
        with _controller().limit(limits=1, user_api="blas"):
            yield
    finally:
        _BLAS_LOCK.release()


@cache
def _controller() -> ThreadpoolController:
    return ThreadpoolController()
